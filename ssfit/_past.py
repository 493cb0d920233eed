"""A unit's past: what is known of its shocks, whatever kind of record that came from.

It is a sequence of episodes, like the (start, stop] rows of R's survival.

    a failure time alone      one episode, not counted
    Plan I                    one, counted
    Plan II                   one for each span between inspections
    a history                 each shock is an episode of no length
    a log that began late     the first episode is not counted
    a prediction              the last episode, from now on, is not counted

Only the first and the last can be uncounted, so they are given by their ends. Where shocks have
types, a unit has such a past for each.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._rows import Details


@dataclass(eq=False, kw_only=True)
class Episodes(Details):
    """Each unit's counted episodes in order of age. At other ages it is known to have had none."""

    start: FloatArray
    end: FloatArray
    shocks: FloatArray
    # Whether each is one shock at a known time, and its size if that was measured.
    timed: bool = False
    size: Any = None
    # Each shock's place among the records' types, or -1 if it has none.
    type: Any = None
    # Where a model has a cause for each type: the place of each shock's own among its causes.
    cause: Any = None

    @classmethod
    def of_shocks(cls, per_row: IntArray, time: FloatArray, size: Any = None) -> Self:
        ones = np.ones(time.size)
        return cls(per_row=per_row, start=time, end=time, shocks=ones, timed=True, size=size)

    @property
    def gap(self) -> FloatArray:
        """The time from the end of the unit's previous episode, or from new, to each one's end."""
        gap, first = np.diff(self.end, prepend=0), self.starts[self.per_row > 0]
        gap[first] = self.end[first]
        return gap


@dataclass(eq=False, kw_only=True)
class Gaps(Details):
    """The spans of age in which each unit was not watched. Only arrivals alone allow for them."""

    start: FloatArray
    end: FloatArray


@dataclass(frozen=True, kw_only=True)
class Past:
    """The pasts of some units, which run along the last axis of each array."""

    # The age that is asked about, and the counted shocks that had come by then.
    age: FloatArray
    shocks: FloatArray
    # Shocks were counted from `since` (None: from new) to `until`, and there were so many in all.
    since: FloatArray | None = None
    until: FloatArray
    counted: FloatArray
    # Where they fell. With None there is one counted episode, which holds them all.
    episodes: Episodes | None = None
    gaps: Gaps | None = None
    # Whether one of the `shocks`, apart from those in the episodes, came at `age` itself.
    at_shock: bool = False
    # Whether shocks go on, uncounted, from `until` to `age`.
    goes_on: bool = False
    # Within a sum over the number of uncounted shocks: that number.
    supposed: FloatArray | None = None

    @classmethod
    def of_totals(cls, shocks: FloatArray, age: FloatArray, at_shock: bool = False) -> Self:
        """Units that have had so many shocks from new."""
        return cls(age=age, shocks=shocks, until=age, counted=shocks, at_shock=at_shock)

    @classmethod
    def uncounted(cls, age: FloatArray) -> Self:
        """Units of which only the age is known."""
        none = np.zeros(())
        return cls(age=age, shocks=none, until=none, counted=none, goes_on=True)

    @property
    def total(self) -> FloatArray:
        """The shocks by `age`, whether counted or supposed."""
        return self.shocks if self.supposed is None else self.shocks + self.supposed

    @property
    def uncounted_spans(self) -> list[tuple[FloatArray, FloatArray]]:
        """The start and the end of each episode that was not counted."""
        first = [] if self.since is None else [(0 * self.since, self.since)]
        return [*first, (self.until, self.age)] if self.goes_on else first

    def of_cause(self, cause: int) -> Self:
        """The same units, if only the shocks that belong to one cause are counted."""
        known = vars(self).setdefault("_of_causes", {})
        if cause not in known:
            assert self.episodes is not None
            own = self.episodes.where(self.episodes.cause == cause)
            count = 1.0 * own.per_row
            known[cause] = replace(self, shocks=count, counted=count, episodes=own)
        return known[cause]

    def going_on(self, age: FloatArray) -> Self:
        """The same units at a later age, with whatever shocks come meanwhile."""
        return replace(self, age=age, goes_on=True)

    def earlier(self, age: FloatArray, to_come: Any) -> Self:
        """The same units at an age within their last episode, before so many of its shocks."""
        episodes = self.episodes
        if episodes is not None:
            last = episodes.per_row.cumsum() - 1
            ends, shocks = episodes.end.copy(), episodes.shocks.copy()
            ends[last] = age
            shocks[last] -= to_come
            episodes = replace(episodes, end=ends, shocks=shocks)
        left = np.maximum(self.shocks - to_come, 0)
        return replace(self, age=age, shocks=left, episodes=episodes)

    def before_last_shock(self) -> Self:
        """For units whose last shock came at `age`: the moment before it."""
        return self.earlier(self.age, 1)

    def with_shock_now(self) -> Self:
        return replace(self, shocks=self.shocks + 1, at_shock=True)

    def __getitem__(self, units: IntArray) -> Self:
        """Some of the units, which may repeat."""
        taken = {name: x[..., units] for name, x in self._arrays().items() if np.ndim(x)}
        episodes = None if self.episodes is None else self.episodes[units]
        return replace(self, episodes=episodes, gaps=self.gaps and self.gaps[units], **taken)

    def flattened(self, part: Any) -> tuple[Any, Self, tuple[int, ...]]:
        """A part and these pasts, broadcast to one row of cases; and the shape to restore."""
        arrays, episodes = self._arrays(), self.episodes
        unit = np.zeros((), int) if episodes is None else np.arange(episodes.per_row.size)
        part, (unit, *flat), shape = part._flattened(unit, *arrays.values())
        columns: dict[str, Any] = dict(zip(arrays, flat, strict=True))
        return part, replace(self, episodes=episodes and episodes[unit], **columns), shape

    def _arrays(self) -> dict[str, Any]:
        names = ("age", "shocks", "since", "until", "counted", "supposed")
        return {name: x for name in names if (x := getattr(self, name)) is not None}
