"""When shocks come."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._gamma import gamma_log_kernel
from ssfit.parts._parameters import Param, positive
from ssfit.parts._part import Part

# Given some units and a number of shocks, the times of their next shocks, a column to a unit.
Stream: TypeAlias = Callable[[IntArray, int], FloatArray]


class Arrivals(Part, ABC):
    """A law for the times of shocks."""

    @abstractmethod
    def _log_count(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """Log chance of exactly `count` shocks by `time`."""

    @abstractmethod
    def _log_arrival(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """Log density of the arrival of shock number `count` at `time`."""

    @abstractmethod
    def _expected(self, time: FloatArray) -> FloatArray:
        """The mean number of shocks by `time`."""

    @abstractmethod
    def _time_of(self, count: FloatArray) -> FloatArray:
        """About when `count` shocks will have come."""

    @abstractmethod
    def _stream(self, units: int, rng: np.random.Generator) -> Stream: ...

    def _reach(self, time: FloatArray) -> FloatArray:
        """A count that is all but never exceeded by `time`."""
        expected = self._expected(time)
        return expected + 9 * np.sqrt(expected) + 16


def running_sums(steps: FloatArray, totals: FloatArray, units: IntArray) -> FloatArray:
    """Turn columns of steps into running sums, in place, carrying on from `totals`."""
    steps[0] += totals[units]
    if len(steps) > units.size:
        steps.cumsum(axis=0, out=steps)
    else:
        # numpy's cumsum is several times slower down the short axis of a wide array.
        for row in range(1, len(steps)):
            steps[row] += steps[row - 1]
    totals[units] = steps[-1]
    return steps


@dataclass(frozen=True, kw_only=True)
class Poisson(Arrivals):
    """Shocks that come at random, at the same steady `rate` for every unit.

    Examples
    --------
    >>> ss.Poisson(rate=0.3)
    Poisson(rate=0.3)
    """

    rate: Param = positive(time=-1)

    def _describe(self) -> str:
        return "at random, at one steady rate for all units (a Poisson process)"

    def _expected(self, time: FloatArray) -> FloatArray:
        return self.rate * time

    def _time_of(self, count: FloatArray) -> FloatArray:
        return count / self.rate

    def _log_count(self, count: FloatArray, time: FloatArray) -> FloatArray:
        log_mean = np.log(np.maximum(self._expected(time), 1e-300))
        chance = gamma_log_kernel(count, log_mean) - np.log(count)
        return np.where(count == 0, -self._expected(time), chance)

    def _log_arrival(self, count: FloatArray, time: FloatArray) -> FloatArray:
        following = np.log(self.rate) + self._log_count(np.maximum(count - 1, 0), time)
        return np.where(count == 0, -np.inf, following)

    def _stream(self, units: int, rng: np.random.Generator) -> Stream:
        clock = np.zeros(units)

        def following(active: IntArray, shocks: int) -> FloatArray:
            gaps = rng.standard_exponential((shocks, active.size))
            return self._time_of(running_sums(gaps, clock, active))

        return following
