"""The design behind a data set, so that its test can be repeated.

Records do not say how long a unit that failed would have been followed. Its end is drawn from
the censoring times at or after its failure, with the chances that the Kaplan-Meier estimate of
censoring gives them (the conditional bootstrap). With one censoring time, that is simply it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._plans import PlanI, PlanII, Schedule
from ssfit.numerics._batch import members

_MOST_ADDED_INSPECTIONS = 200
# Conditions that all hold this many units each have their own censoring.
_OWN_END = 8


@dataclass(frozen=True)
class Design:
    """For each unit or group: the longest that it could be followed, and when it would end."""

    schedule: Schedule
    # Its place in the records, and the number of units that it stands for.
    unit: IntArray
    frequency: IntArray
    # When it was last seen, and whether that was the planned end.
    seen: FloatArray
    ended: BoolArray
    # Its age at entry; and among inspected units, whether it is watched all the same.
    entry: Any = None
    watched: Any = None
    # The share of failures whose mode was not recorded, and whether shocks were timed.
    unrecorded: float = 0.0
    timed: bool = False
    # The share of failures whose cause was recorded, and each group's condition.
    recorded: float = 0.0
    condition: Any = None
    # Whether shocks were counted only from entry.
    late_counts: bool = False

    @classmethod
    def planned(cls, plan: PlanI | PlanII) -> "Design":
        schedule, ones = plan._schedule(), np.ones(plan.units, dtype=int)
        entry = None if plan.entry is None else plan.entry * np.ones(plan.units)
        end, late_counts = schedule.time[schedule.last], plan.counted_from == "entry"
        design = cls(schedule, np.arange(plan.units), ones, end, ones > 0, entry)
        return replace(design, late_counts=late_counts and entry is not None)

    @classmethod
    def behind(cls, rows: Observations) -> "Design":
        schedule, ended, watched = Schedule.watching(rows.time), ~rows.failed, None
        unrecorded = rows.outcome == Outcome.FAILED
        if rows.spans is not None:
            schedule = _continued(Schedule(rows.spans.row, rows.spans.end, False), rows.failed)
        elif (rows.outcome == Outcome.FOUND_FAILED).any():
            if rows.lower[rows.failed].any():
                schedule, watched = _inspections_behind(rows)
            else:
                # No unit that failed was ever seen working, so each was inspected only once.
                schedule = schedule._replace(watched=False)
                ended = np.ones(len(rows), dtype=bool)
        share = rows.sum(unrecorded)[0] / max(rows.sum(rows.failed)[0], 1)
        units, timed = rows.frequency.astype(int), rows.history is not None
        named = (
            0.0 if rows.cause is None else rows.sum(rows.cause >= 0)[0] / rows.sum(rows.failed)[0]
        )
        design = cls(
            schedule, rows.unit, units, rows.time, ended, rows.entry, watched, share, timed
        )
        return replace(
            design,
            recorded=named,
            condition=rows.condition,
            late_counts=rows.counted_from is not None,
        )

    def __getitem__(self, which: IntArray) -> "Design":
        return self.groups(which, self.frequency[which])

    def groups(self, which: IntArray, frequency: IntArray) -> "Design":
        """The design of some groups, which may repeat, with other numbers of units."""
        names = ("unit", "seen", "ended", "entry", "watched", "condition")
        columns = {n: x[which] for n in names if (x := getattr(self, n)) is not None}
        return replace(self, schedule=self.schedule.of_units(which), frequency=frequency, **columns)

    def split(self, singly: BoolArray) -> "Design":
        """The same design, in which these groups are given unit by unit."""
        which = np.repeat(np.arange(self.unit.size), np.where(singly, self.frequency, 1))
        return self.groups(which, np.where(singly, 1, self.frequency)[which])

    def thinned(self, share: float) -> "Design":
        """An even share of the units."""
        kept = np.diff(np.round(share * self.frequency.cumsum()).astype(int), prepend=0)
        return self.groups(np.flatnonzero(kept), kept[kept > 0])

    @cached_property
    def _origin(self) -> FloatArray:
        """What ends are counted from: entry if units were followed for like spans, or else 0."""
        if self.entry is None or not self.ended.any():
            return np.zeros(self.seen.size)
        ages, units = self.seen[self.ended], self.frequency[self.ended]

        def spread(times: FloatArray) -> float:
            return np.average(np.abs(times - np.average(times, weights=units)), weights=units)

        return self.entry * (spread(ages - self.entry[self.ended]) < spread(ages))

    def ends(self, samples: int, rng: np.random.Generator) -> FloatArray:
        """Each group's end in each sample; infinite for one that runs until it fails."""
        units = (
            np.zeros(1) if self.condition is None else np.bincount(self.condition, self.frequency)
        )
        if not units.any() or units[units > 0].min() < _OWN_END:
            return self._pooled_ends(samples, rng)
        # An accelerated test stops at another time in each condition.
        ends = np.empty((samples, self.unit.size))
        for which in members(self.condition):
            ends[:, which] = self[which]._pooled_ends(samples, rng)
        return ends

    def _pooled_ends(self, samples: int, rng: np.random.Generator) -> FloatArray:
        ends, seen = np.tile(self.seen, (samples, 1)), self.seen - self._origin
        times, which = np.unique(seen[self.ended], return_inverse=True)
        stopped = np.bincount(which, self.frequency[self.ended], times.size)
        later = _units_after(times, seen, self.frequency)
        if self.entry is not None:
            later -= _units_after(times, self.entry - self._origin, self.frequency)
        # A gap in which no unit was watched stops those before it, and no others.
        hazard = np.r_[0, np.cumsum(np.log1p(stopped / np.maximum(later, 1e-20)))]
        passed = hazard[np.searchsorted(times, seen[~self.ended])]
        drawn = passed + rng.standard_exponential((samples, passed.size))
        stops = np.r_[times, np.inf][np.searchsorted(hazard[1:], drawn)]
        ends[:, ~self.ended] = self._origin[~self.ended] + stops
        return ends


def _units_after(times: FloatArray, own: FloatArray, units: IntArray) -> IntArray:
    """The number of units whose own time is after each of these."""
    order = np.argsort(own)
    return (
        units.sum() - np.r_[0, units[order].cumsum()][np.searchsorted(own[order], times, "right")]
    )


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


def _inspections_behind(rows: Observations) -> tuple[Schedule, BoolArray]:
    """Inspections that would have given these intervals, and the units that were watched instead.

    If the intervals lie between neighbours on one grid, all units share it. Otherwise a unit is
    inspected as often as its own interval shows. One that still works follows one that failed.
    """
    failed = np.flatnonzero(rows.failed)
    found = rows.outcome == Outcome.FOUND_FAILED
    like = np.arange(len(rows))
    like[~rows.failed] = np.resize(failed, len(rows) - failed.size)
    grid = np.unique(np.r_[rows.lower[found | ~rows.failed], rows.upper[found]])
    neighbours = np.searchsorted(grid, rows.upper[found]) - np.searchsorted(grid, rows.lower[found])
    if (neighbours == 1).all() and grid.size <= _MOST_ADDED_INSPECTIONS:
        unit, place = np.indices((len(rows), grid.size)).reshape(2, -1)
        time = grid[place]
    else:
        latest = rows.time.max()
        spacing = np.where(found, rows.upper - rows.lower, latest)[like]
        spacing = np.maximum(spacing, latest / _MOST_ADDED_INSPECTIONS)
        earlier = np.floor(rows.time / spacing)
        later = np.ceil((latest - rows.time) / spacing)
        count = (earlier + later + 1).astype(int)
        unit = np.repeat(np.arange(len(rows)), count)
        steps = np.arange(unit.size) - (count.cumsum() - count + earlier)[unit]
        time = rows.time[unit] + spacing[unit] * steps
    return Schedule(unit, np.maximum(time, 0), watched=False), ~found[like]
