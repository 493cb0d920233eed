"""The design behind a data set, so that its test can be repeated.

Records do not say how long a unit that failed would have been followed. Its end is drawn from
the censoring times at or after its failure, with the chances that the Kaplan-Meier estimate of
censoring gives them (the conditional bootstrap). With one censoring time, that is simply it.
"""

from dataclasses import dataclass

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Outcome
from ssfit.data._plans import Schedule
from ssfit.data._records import Records

_MOST_ADDED_INSPECTIONS = 200


@dataclass(frozen=True)
class Design:
    """The longest that each unit could be followed, and what is known of when it would end."""

    schedule: Schedule
    # When each unit was last seen, and whether that was the planned end.
    seen: FloatArray
    ended: BoolArray
    # The share of failures whose mode was not recorded.
    unrecorded: float = 0.0

    @classmethod
    def planned(cls, schedule: Schedule) -> "Design":
        end = schedule.time[schedule.last]
        return cls(schedule, end, np.ones(end.size, dtype=bool))

    @classmethod
    def behind(cls, data: Records) -> "Design":
        schedule, samples = data._schedule(), data._samples()
        failed, seen = samples.failed[0], schedule.time[schedule.last]
        unrecorded = np.count_nonzero(samples.outcome == Outcome.FAILED) / max(failed.sum(), 1)
        longest = schedule if schedule.watched else _continued(schedule, failed)
        return cls(longest, seen, ~failed, unrecorded)

    def ends(self, samples: int, rng: np.random.Generator) -> FloatArray:
        """Each unit's end in each sample; infinite for a unit that runs until it fails."""
        ends = np.tile(self.seen, (samples, 1))
        times, stopped = np.unique(self.seen[self.ended], return_counts=True)
        later = self.seen.size - np.searchsorted(np.sort(self.seen), times, side="right")
        with np.errstate(divide="ignore"):
            hazard = np.r_[0, np.cumsum(np.log1p(stopped / later))]
        passed = hazard[np.searchsorted(times, self.seen[~self.ended])]
        drawn = passed + rng.standard_exponential((samples, passed.size))
        ends[:, ~self.ended] = np.r_[times, np.inf][np.searchsorted(hazard[1:], drawn)]
        return ends


def _continued(schedule: Schedule, failed: BoolArray) -> Schedule:
    """Add the inspections that each failed unit would have had.

    It follows the longest schedule that began as its own did. If that unit failed too, the
    inspections go on at their mean spacing, up to the latest in the data.
    """
    own = [tuple(times.tolist()) for times in np.split(schedule.time, schedule.last[:-1] + 1)]
    finished = {times for times, cut in zip(own, failed, strict=True) if not cut}
    latest = schedule.time.max()
    longest: dict[tuple[float, ...], tuple[float, ...]] = {}
    for times in sorted(set(own), key=lambda times: (times[-1], times)):
        whole = times
        if times not in finished:
            spacing = max(times[-1] / len(times), latest / _MOST_ADDED_INSPECTIONS)
            whole += tuple(np.arange(times[-1] + spacing, latest * (1 + 1e-9), spacing))
        longest |= {times[:length]: whole for length in range(1, len(times) + 1)}
    planned = [longest[times] if cut else times for times, cut in zip(own, failed, strict=True)]
    unit = np.repeat(np.arange(len(own)), [len(times) for times in planned])
    return Schedule(unit, np.concatenate(planned), watched=False)
