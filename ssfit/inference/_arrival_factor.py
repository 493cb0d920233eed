"""The likelihood of the counts of shocks."""

from typing import Any

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.data._samples import Fate, Samples
from ssfit.inference._chart import Chart
from ssfit.inference._likelihood import Factor


class PoissonFactor(Factor):
    """Poisson counts, which matter only through their total and the total time."""

    def __init__(self, model: Any, samples: Samples) -> None:
        self.model = model
        self.shocks, self.exposure = samples.shocks.sum(axis=1), samples.time.sum(axis=1)
        intervals = samples.intervals
        length, count = intervals.end - intervals.start, intervals.shocks
        self.constant = (special.xlogy(count, length) - special.gammaln(count + 1)).sum(axis=1)
        # A fatal shock came at a known time: its density is n / t times the chance of n shocks.
        fatal = np.where(samples.fate == Fate.SHOCK, samples.shocks / samples.time, 1.0)
        self.constant += np.log(fatal).sum(axis=1)
        log_gap = np.log(self.exposure / np.maximum(self.shocks, 1))
        self.chart = Chart(model.arrivals._free("arrivals."), log_gap)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        rate = model.arrivals.rate
        return self.shocks * np.log(rate) - rate * self.exposure + self.constant

    def solution(self) -> FloatArray:
        # The chart's origin is shocks / exposure, which is the maximum.
        return np.where(self.shocks > 0, 0.0, self.chart.lower)
