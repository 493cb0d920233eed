"""Simulating any mechanism from its chance of working.

Given its shocks, a unit outlives an age with the chance W, which never rises. So each unit draws
one uniform number, and fails when W first falls below it.
"""

import numpy as np

from ssfit._past import Episodes, Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.models._mechanism import Mechanism
from ssfit.numerics._roots import bisect
from ssfit.parts._effects import drawn


class ByInversion:
    """Each unit's draw, and the times of the shocks that it has had."""

    def __init__(self, model: Mechanism, units: int, rng: np.random.Generator) -> None:
        self.model = drawn(model, units, rng)
        self.log_uniform = -rng.standard_exponential(units)
        self.times = np.empty((units, 0))

    def survey(self, start: float, end: float) -> None:
        """There is nothing to prepare."""

    def wait(self, units: IntArray, since: FloatArray, end: FloatArray) -> FloatArray:
        life = np.full(units.size, np.inf)
        if (failed := np.flatnonzero(self._has_failed(units, end))).size:
            some = units[failed]
            life[failed] = bisect(
                lambda age: self._has_failed(some, age), since[failed], end[failed]
            )
        return life

    def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
        self.times = np.c_[self.times, np.full(len(self.times), np.nan)]
        self.times[units, -1] = time
        return self._has_failed(units, time)

    def _has_failed(self, units: IntArray, age: FloatArray) -> BoolArray:
        times = self.times[units]
        came = ~np.isnan(times)
        shocks = Episodes.of_shocks(came.sum(axis=1), times[came])
        count = 1.0 * shocks.per_row
        past = Past(age=age, shocks=count, until=age, counted=count, episodes=shocks)
        return self.model._take(units)._log_working(past) < self.log_uniform[units]
