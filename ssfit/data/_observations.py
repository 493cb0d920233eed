"""The one table in which the likelihood sees every kind of failure record."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._rows import Details, Rows


class Outcome(IntEnum):
    """How the record of a unit ends. The first three are Plan I's codes for the mode."""

    CENSORED = -1
    WEAR = 0
    SHOCK = 1
    # Failed at some time between two bounds.
    FOUND_FAILED = 2
    # Seen to fail, by a mode that was not recorded.
    FAILED = 3


@dataclass(eq=False, kw_only=True)
class Spans(Details):
    """The spans between each unit's inspections, and the number of shocks in each."""

    start: FloatArray
    end: FloatArray
    shocks: FloatArray


@dataclass(eq=False, kw_only=True)
class ShockTimes(Details):
    """When each unit's shocks came, in order, and their sizes if those were measured."""

    time: FloatArray
    size: Any = None

    @property
    def gap(self) -> FloatArray:
        """The time since the unit's previous shock, or since it was new."""
        gap, first = np.diff(self.time, prepend=0), self.starts[self.per_row > 0]
        gap[first] = self.time[first]
        return gap


@dataclass(eq=False, kw_only=True)
class Observations(Rows):
    """A row for each unit, or group of identical units, of one sample or of many.

    A unit was last seen working at `lower` and first seen failed at `upper`. The two are equal
    for a failure that was seen as it happened, and `upper` is infinite for a unit still working.
    """

    # The unit's place in the records, or in the plan.
    unit: IntArray
    lower: FloatArray
    upper: FloatArray
    outcome: IntArray
    # The columns below are None where the records do not hold them.
    # The count of shocks when last seen working, and when last seen.
    shocks_before: Any = None
    shocks: Any = None
    spans: Spans | None = None
    history: ShockTimes | None = None
    # The age from which the unit was watched.
    entry: Any = None
    # The place of a failure's recorded cause among those of the model, or -1.
    cause: Any = None
    # The size below which shocks went unrecorded.
    threshold: float = 0.0

    @property
    def time(self) -> FloatArray:
        """When each unit was last seen."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @property
    def failed(self) -> BoolArray:
        return self.outcome != Outcome.CENSORED

    @property
    def measured(self) -> bool:
        """Whether the sizes of the shocks are known, as in a sensor's log."""
        return self.history is not None and self.history.size is not None

    @property
    def totals_only(self) -> bool:
        """Whether each unit's shocks are known only by their number when it was last seen."""
        return self.history is None and (self.spans is None or len(self.spans.row) == len(self))

    @property
    def counted_across_entry(self) -> BoolArray:
        """The late units whose records never tell shocks after entry from those before."""
        if self.entry is None:
            return np.zeros(len(self), dtype=bool)
        return (self.entry < self.time) & (self.until_entry().time == self.time)

    def until_entry(self) -> Self:
        """Each record, cut at the first age from its entry on at which its count is known.

        A late unit is in the records only because it survived these shocks, so they are not a
        fair sample of the arrivals. That age is the entry if shocks were timed, and otherwise an
        inspection or the record's end. It is 0 for a unit that was watched from new.
        """
        entry = np.zeros(len(self)) if self.entry is None else self.entry
        history, spans = self.history, self.spans
        if history is not None:
            history = history.where((history.time <= entry[history.row]) & (entry > 0)[history.row])
            age, shocks = entry, 1.0 * history.per_row
        elif spans is not None:
            spans = spans.where(spans.start < entry[spans.row])
            age, shocks = np.zeros(len(self)), spans.sums(spans.shocks)
            np.maximum.at(age, spans.row, spans.end)
        else:
            age, shocks = self.time * (entry > 0), self.shocks * (entry > 0)
        ended = self.failed & (age == self.time)
        return self.replace(
            lower=age,
            upper=np.where(ended, age, np.inf),
            outcome=np.where(ended, self.outcome, Outcome.CENSORED),
            shocks_before=None,
            shocks=shocks,
            spans=spans,
            history=history,
            entry=None,
        )

    @property
    def failed_by_wear(self) -> BoolArray:
        """The units that failed with no new shock, so cannot have failed at one."""
        unrecorded = (self.outcome == Outcome.FAILED) & (self.shocks > 0)
        return self.failed & (self.shocks == self.shocks_before) & ~unrecorded

    @classmethod
    def between(cls, lower: FloatArray, upper: FloatArray, samples: int = 1) -> Self:
        """From the bounds on each unit's life, for samples of equal size laid end to end."""
        sample, unit = np.indices((samples, lower.size // samples)).reshape(2, -1)
        failure = np.where(lower == upper, Outcome.FAILED, Outcome.FOUND_FAILED)
        return cls(
            samples=samples,
            sample=sample,
            unit=unit,
            frequency=np.ones(lower.size),
            lower=lower,
            upper=upper,
            outcome=np.where(upper == np.inf, Outcome.CENSORED, failure).astype(np.int8),
        )

    @classmethod
    def watched(
        cls, time: FloatArray, shocks: FloatArray | IntArray, outcome: IntArray, samples: int = 1
    ) -> Self:
        """From units whose failures were seen as they happened (Plan I)."""
        rows = cls.between(time, np.where(outcome == Outcome.CENSORED, np.inf, time), samples)
        count = shocks.astype(float)
        before = count - (outcome == Outcome.SHOCK)
        return rows.replace(outcome=outcome.astype(np.int8), shocks=count, shocks_before=before)

    @classmethod
    def inspected(
        cls,
        unit: IntArray,
        time: FloatArray,
        shocks: FloatArray | IntArray,
        failed: BoolArray,
        samples: int = 1,
    ) -> Self:
        """From inspections (Plan II), in order of unit and time. `failed` has a value a unit."""
        first, count = np.diff(unit, prepend=-1) > 0, shocks.astype(float)
        start, earlier = (np.where(first, 0.0, np.roll(x, 1)) for x in (time, count))
        last = np.flatnonzero(np.roll(first, -1))
        lower = np.where(failed, start[last], time[last])
        return cls.between(lower, np.where(failed, time[last], np.inf), samples).replace(
            shocks_before=np.where(failed, earlier[last], count[last]),
            shocks=count[last],
            spans=Spans(
                per_row=np.diff(last, prepend=-1), start=start, end=time, shocks=count - earlier
            ),
        )
