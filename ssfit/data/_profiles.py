"""Profiles: the distinct sequences of conditions that units go through."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import members
from ssfit.numerics._rows import Details


@dataclass(eq=False, kw_only=True)
class Profiles(Details):
    """Each profile's steps: the age at which each starts, and its place among the conditions."""

    start: FloatArray
    condition: IntArray
    # The age after which the steps repeat, if they do.
    period: float | None = None

    @cached_property
    def length(self) -> FloatArray:
        """How long each step lasts. The last goes on for ever, or until the period is over."""
        end = np.roll(self.start, -1)
        end[self.starts + self.per_row - 1] = self.period or np.inf
        return end - self.start

    @cached_property
    def _keys(self) -> np.ndarray:
        # Complex numbers sort by their real part, then by their imaginary part.
        return self.row + 1j * self.start

    def step_at(self, profile: IntArray, age: FloatArray) -> IntArray:
        """The step that covers each age. At a change, that is the one which has just ended."""
        if self.period:
            age = age - self.period * np.maximum(np.ceil(age / self.period) - 1, 0)
        found = np.searchsorted(self._keys, profile + 1j * np.fmin(age, 1e300)) - 1
        return np.maximum(found, self.starts[profile])

    def without_repeats(self) -> Self:
        """The same profiles, without the steps that have no length or that change nothing."""
        lasting = self.where(self.length > 0)
        first = np.diff(lasting.row, prepend=-1) > 0
        return lasting.where(first | (np.diff(lasting.condition, prepend=-1) != 0))

    @cached_property
    def _beginnings(self) -> IntArray:
        """A number for each step, which is the same wherever all the steps up to it are."""
        kind = pd.factorize(self.condition + 1j * self.start)[0]
        number, taken = np.zeros(kind.size, dtype=int), 0
        for depth, steps in enumerate(members(np.arange(kind.size) - self.starts[self.row])):
            before = number[steps - 1] if depth else 0
            codes, distinct = pd.factorize(before * kind.size + kind[steps])
            number[steps], taken = taken + codes, taken + len(distinct)
        return number

    def continued(self, seen: FloatArray) -> Self:
        """With the steps that units would have had after they were last `seen`.

        Each goes on as does another that had the same steps and outlasted it, picked at random.
        No likelihood depends on that. But without it, a profile would lack its early failures.
        """
        last = self.starts + self.per_row - 1
        end = self.start + self.length
        end[last] = seen
        # Of steps that end together, those that are followed by another come last.
        order = np.lexsort((self.length < np.inf, end, self._beginnings))
        beginning, place = self._beginnings[order], np.argsort(order)[last]
        later = np.searchsorted(beginning, beginning[place], side="right") - place - 1
        picked = place + np.ceil(later * np.random.default_rng(0).random(seen.size)).astype(int)
        like = self.row[order[picked]]
        for _ in range(seen.size.bit_length()):
            like = like[like]
        return self[like]

    def distinct(self, conditions: int) -> tuple[Self, IntArray]:
        """Each profile once, after one for staying in each condition; and the place of each."""
        changes = np.flatnonzero(self.per_row > 1)
        kind = pd.factorize(self._beginnings[(self.starts + self.per_row - 1)[changes]])[0]
        place = self.condition[self.starts]
        place[changes] = conditions + kind
        kept = self[changes[np.unique(kind, return_index=True)[1]]]
        every = type(self)(
            per_row=np.r_[np.ones(conditions, dtype=int), kept.per_row],
            start=np.r_[np.zeros(conditions), kept.start],
            condition=np.r_[np.arange(conditions), kept.condition],
            period=self.period,
        )
        return every, place
