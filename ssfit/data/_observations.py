"""The one table in which the likelihood sees every kind of failure record."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from ssfit._past import Episodes, Gaps, Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._batch import members
from ssfit.numerics._rows import Rows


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
    # Where the shocks fell. With None, only their total is known.
    episodes: Episodes | None = None
    # The age from which the unit was watched, and that from which its shocks were counted.
    entry: Any = None
    counted_from: Any = None
    gaps: Gaps | None = None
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
    def last_working(self) -> FloatArray:
        """When each unit is last known to have worked. It did at its entry, inspected or not."""
        return self.lower if self.entry is None else np.maximum(self.lower, self.entry)

    @cached_property
    def past(self) -> Past:
        """Each unit's past when it was last seen."""
        age, shocks = self.time, self.shocks
        if shocks is None:
            return Past.uncounted(age)
        since, episodes = self.counted_from, self.episodes
        past = Past(
            age=age, shocks=shocks, since=since, until=age, counted=shocks, episodes=episodes
        )
        return past if self.gaps is None else replace(past, gaps=self.gaps)

    @property
    def time_counted(self) -> FloatArray:
        """For how long each unit's shocks were counted."""
        whole = self.time if self.counted_from is None else self.time - self.counted_from
        return whole - self.in_gaps(lambda age: age)

    def in_gaps(self, curve: Callable[[FloatArray], FloatArray]) -> Any:
        """How much a curve of age rises, in all, while each unit was not watched."""
        gaps = self.gaps
        return 0.0 if gaps is None else gaps.sums(curve(gaps.end) - curve(gaps.start))

    @property
    def shocked(self) -> BoolArray:
        """The units that had a shock, or may have had one that was not counted."""
        return (self.shocks > 0) | (self.counted_from is not None and self.counted_from > 0)

    @property
    def history(self) -> Episodes | None:
        """The episodes, if they are the times of shocks."""
        return self.episodes if self.episodes and self.episodes.timed else None

    @property
    def spans(self) -> Episodes | None:
        """The episodes, if they are the spans between inspections."""
        return self.episodes if self.episodes and not self.episodes.timed else None

    @cached_property
    def alike(self) -> list[tuple[IntArray, Self]]:
        """The places and the rows of each kind that have one outcome and one recorded cause."""
        kind = self.outcome if self.cause is None else self.outcome + len(Outcome) * self.cause
        return [(which, self[which]) for which in members(kind)]

    def may_be_due_to(self, cause: int) -> Any:
        """The rows that record this cause, or none."""
        return np.True_ if self.cause is None else np.isin(self.cause, [-1, cause])

    @property
    def measured(self) -> bool:
        """Whether the sizes of the shocks are known, as in a sensor's log."""
        return self.history is not None and self.history.size is not None

    @property
    def totals_only(self) -> bool:
        """Whether each unit's shocks are known only by their number when it was last seen."""
        return self.history is None and (self.spans is None or self.spans.per_row.max() <= 1)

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
        episodes = self.episodes
        shocks: FloatArray
        if self.counted_from is not None:
            age, shocks, episodes = entry, np.zeros(len(self)), None
        elif episodes is None:
            age, shocks = self.time * (entry > 0), self.shocks * (entry > 0)
        elif episodes.timed:
            episodes = episodes.where(
                (episodes.end <= entry[episodes.row]) & (entry > 0)[episodes.row]
            )
            age, shocks = entry, 1.0 * episodes.per_row
        else:
            episodes = episodes.where(episodes.start < entry[episodes.row])
            age, shocks = np.zeros(len(self)), episodes.sums(episodes.shocks)
            np.maximum.at(age, episodes.row, episodes.end)
        ended = self.failed & (age == self.time)
        return self.replace(
            lower=age,
            upper=np.where(ended, age, np.inf),
            outcome=np.where(ended, self.outcome, Outcome.CENSORED),
            shocks_before=None,
            shocks=shocks,
            episodes=episodes,
            entry=None,
            gaps=None,
        )

    def counted_since_entry(self) -> Self:
        """The same units, if only the shocks from each one's entry on were counted.

        Any earlier shocks here have to lie in episodes that end by then.
        """
        entry, episodes = self.entry, self.episodes
        if entry is None:
            return self
        late = self.replace(counted_from=entry, lower=self.last_working)
        if episodes is None:
            return late
        since = entry[episodes.row]
        early = episodes.end < since if episodes.timed else episodes.end <= since
        missed = episodes.sums(episodes.shocks * early)
        start, shocks = np.maximum(episodes.start, since), episodes.shocks * ~early
        # A unit that was last inspected at its entry keeps that one empty span.
        kept = ~early | (not episodes.timed and episodes.end == self.time[episodes.row])
        return late.replace(
            shocks=self.shocks - missed,
            shocks_before=self.shocks_before - missed,
            episodes=replace(episodes, start=start, shocks=shocks).where(kept),
        )

    def with_only(self, shocks: BoolArray) -> Self:
        """The same units, if only some of their timed shocks were counted.

        A failure at another shock becomes one between shocks.
        """
        assert self.episodes is not None
        own = self.episodes.where(shocks)
        count, just_came = 1.0 * own.per_row, own.sums(1.0 * (own.end == self.time[own.row])) > 0
        outcome = np.where((self.outcome == Outcome.SHOCK) & ~just_came, Outcome.WEAR, self.outcome)
        before = count - (outcome == Outcome.SHOCK)
        return self.replace(episodes=own, shocks=count, shocks_before=before, outcome=outcome)

    def of_cause(self, cause: int) -> Self:
        """The same, for the shocks that belong to one of a model's causes."""
        known = vars(self).setdefault("_of_causes", {})
        if cause not in known:
            assert self.episodes is not None
            known[cause] = self.with_only(self.episodes.cause == cause).replace(cause=None)
        return known[cause]

    def censored(self) -> Self:
        """The same units with their shocks, as if each had outlived its record."""
        time, working = self.time, np.full(len(self), Outcome.CENSORED, dtype=np.int8)
        return self.replace(
            lower=time, upper=time + np.inf, outcome=working, shocks_before=self.shocks, cause=None
        )

    def without_shocks(self) -> Self:
        """The same units, as they would be known if no one had counted shocks."""
        seen = self.failed & (self.outcome != Outcome.FOUND_FAILED)
        outcome = np.where(seen, Outcome.FAILED, self.outcome)
        unknown = dict.fromkeys(("shocks", "shocks_before", "episodes", "counted_from"))
        return self.replace(lower=self.last_working, outcome=outcome, **unknown)

    def working_at(self, age: FloatArray) -> Self:
        """The same units, of which all that is known is that they worked at these ages."""
        working = np.full(len(self), Outcome.CENSORED, dtype=np.int8)
        return self.without_shocks().replace(
            lower=age, upper=np.full(len(self), np.inf), outcome=working, entry=None, cause=None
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
            episodes=Episodes(
                per_row=np.diff(last, prepend=-1), start=start, end=time, shocks=count - earlier
            ),
        )
