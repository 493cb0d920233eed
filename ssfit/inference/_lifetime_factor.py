"""Fitting a distribution to failure times alone, right- or interval-censored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray
from ssfit.data._observations import Outcome, Samples
from ssfit.data._records import Records
from ssfit.inference._chart import Chart
from ssfit.inference._likelihood import TIMES, Factor, Likelihood, builder
from ssfit.numerics._batch import Rows
from ssfit.numerics._tails import log_difference
from ssfit.parts._distribution import Distribution


class LifetimeFactor(Factor):
    """The chance of each unit's time, under any lifetime."""

    step = 1e-4

    def __init__(self, model: Any, samples: Samples) -> None:
        self.model, self.rows = model, samples.outcome.shape[1]
        log_time = np.log(np.abs(samples.time).mean(axis=1))
        self.chart = Chart(model._free(), log_time, log_time)
        found = samples.outcome == Outcome.FOUND_FAILED
        self.working = Rows.where(~samples.failed, samples.time)
        self.timed = Rows.where(samples.failed & ~found, samples.time)
        # The first interval takes in whatever a law puts below zero.
        since = np.where(samples.worked > 0, samples.worked, -np.inf)
        self.found = Rows.where(found, since, samples.time)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        def between(case: IntArray, early: FloatArray, late: FloatArray) -> FloatArray:
            life = model._take(case)
            return log_difference(life._tails(late), life._tails(early))

        return (
            self.working.total(lambda case, time: model._take(case)._tails(time).above, shape)
            + self.timed.total(lambda case, time: model._take(case)._log_pdf(time), shape)
            + self.found.total(between, shape)
        )


def require_failures(samples: Samples) -> None:
    if not samples.failed.any():
        raise DataError(
            "No unit failed, so the data set no upper limit on life, and the model cannot be "
            "estimated. Test for longer, or fix its parameters."
        )


@builder.register
def _builder(model: Distribution, data: Records | None) -> Callable[[Samples], Likelihood]:
    samples = data and data._samples()
    if samples and model._free():
        require_failures(samples)
    return lambda samples: Likelihood(model, (LifetimeFactor(model, samples),), TIMES)
