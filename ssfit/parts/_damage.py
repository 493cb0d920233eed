"""What the damages of successive shocks must provide: their sums, and draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import distinct
from ssfit.numerics._convolution import TOLERANCE, Summands, Sums, sum_tails
from ssfit.numerics._tails import Tails
from ssfit.parts._part import Part
from ssfit.parts._settings import batched_parameters

# Given some units, the number of their next shock and their damage so far, what it does to each.
Source: TypeAlias = Callable[[IntArray, int, FloatArray], FloatArray]
# Damage that is negative more often than this can undo a failure, so first passage must be used.
NEGLIGIBLY_NEGATIVE = 1e-6


class Damage(Part, ABC):
    """A law for the damages of a unit's shocks, one after another."""

    # Whether they are independent draws from one law.
    _identical: ClassVar[bool] = False

    @abstractmethod
    def _summands(self, most: int) -> Summands:
        """Independent terms that add up to the damage of any count of shocks up to `most`."""

    def _source(self, units: int, rng: np.random.Generator) -> Source:
        raise NotImplementedError

    def _typical_size(self) -> Any:
        """Roughly, the damage of an early shock."""
        raise NotImplementedError

    @abstractmethod
    def _negative(self) -> float:
        """The chance that a damage is below zero."""

    @abstractmethod
    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        """A count, at most `reach`, beyond which the sum all but surely reaches each level."""

    def _assumption(self) -> str:
        return f"The damages of the shocks are {self!r}."

    def _variation(self) -> Any:
        """A lower bound on the coefficient of variation that smooths a long sum; 0 if unknown."""
        return 0.0

    def _has_formula(self) -> bool:
        """Whether `_sums` is a closed form."""
        return False

    def _sums(
        self,
        count: FloatArray,
        log_level: FloatArray,
        plus: Any = None,
        tolerance: float = TOLERANCE,
        relative: bool = True,
    ) -> Sums:
        """The sum of `count` damages, and of a draw from the law `plus`, against the level."""
        arrays = {} if plus is None else batched_parameters(plus)
        damage, columns, cases = self._flattened(*arrays.values())
        first, case = distinct(
            np.zeros(math.prod(cases)), *batched_parameters(damage).values(), *columns
        )
        case, count, log_level = np.broadcast_arrays(case.reshape(cases), count, log_level)
        shape = count.shape
        summands = damage._take(first)._summands(int(count.max(initial=0)))
        if plus is not None:
            summands = summands.plus(
                plus._with(dict(zip(arrays, columns, strict=True)))._take(first)
            )
        sums = sum_tails(
            summands, case.ravel(), count.ravel(), log_level.ravel(), tolerance, relative
        )
        return Sums(*(part.reshape(shape) for part in sums))

    def _total_tails(self, count: FloatArray, log_level: FloatArray) -> Tails:
        """Log chances that the sum of `count` damages is below the level, and that it is not."""
        return Tails(*self._sums(count, log_level)[:2])

    def _total_log_density(self, count: FloatArray, log_level: FloatArray) -> FloatArray:
        """The log density of the log of that sum."""
        return self._sums(count, log_level).log_density
