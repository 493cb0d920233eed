"""The one form in which likelihoods see data: many samples of the same units, side by side."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray


class Outcome(IntEnum):
    """How the record of a unit ends. The first three are Plan I's codes for the mode."""

    CENSORED = -1
    WEAR = 0
    SHOCK = 1
    FOUND_FAILED = 2
    # Seen to fail, by a mode that was not recorded.
    FAILED = 3


@dataclass(frozen=True)
class Intervals:
    """Spans of time and the shocks in each, shaped (samples, spans), in order of unit.

    A span that a sample never reached has no length and no shocks.
    """

    unit: IntArray
    start: FloatArray
    end: FloatArray
    shocks: FloatArray


@dataclass(frozen=True)
class Samples:
    """What became of each unit, shaped (samples, units).

    A unit last worked at `worked`, with `worked_shocks`, and was last seen at `time`, with
    `shocks`. The two times differ only for a unit that an inspection found failed.
    """

    worked: FloatArray
    worked_shocks: FloatArray
    time: FloatArray
    shocks: FloatArray
    outcome: IntArray
    intervals: Intervals

    @property
    def failed(self) -> BoolArray:
        return self.outcome != Outcome.CENSORED

    @property
    def unshaken(self) -> BoolArray:
        """The units that cannot have failed at a shock."""
        unrecorded = (self.outcome == Outcome.FAILED) & (self.shocks > 0)
        return self.failed & (self.shocks == self.worked_shocks) & ~unrecorded

    @classmethod
    def watched(cls, time: FloatArray, shocks: IntArray, outcome: IntArray) -> "Samples":
        """From units whose time of failure was seen (Plan I)."""
        count = shocks.astype(float)
        intervals = Intervals(np.arange(time.shape[1]), np.zeros_like(time), time, count)
        return cls(time, count - (outcome == Outcome.SHOCK), time, count, outcome, intervals)

    @classmethod
    def inspected(
        cls, unit: IntArray, time: FloatArray, shocks: IntArray, last: IntArray, failed: BoolArray
    ) -> "Samples":
        """From inspections (Plan II), sorted by unit and time.

        `shocks` is shaped (samples, inspections). `last`, the index of each unit's final
        inspection, and `failed`, what it found, are shaped (samples, units).
        """
        count = shocks.astype(float)
        first = np.diff(unit, prepend=-1) > 0
        start = np.where(first, 0.0, np.roll(time, 1))
        earlier = np.where(first, 0.0, np.roll(count, 1, axis=1))
        reached = np.arange(unit.size) <= last[:, unit]
        intervals = Intervals(
            unit,
            np.broadcast_to(start, count.shape),
            np.where(reached, time, start),
            np.where(reached, count - earlier, 0.0),
        )
        final = np.take_along_axis(count, last, axis=1)
        return cls(
            worked=np.where(failed, start[last], time[last]),
            worked_shocks=np.where(failed, np.take_along_axis(earlier, last, axis=1), final),
            time=time[last],
            shocks=final,
            outcome=np.where(failed, Outcome.FOUND_FAILED, Outcome.CENSORED),
            intervals=intervals,
        )
