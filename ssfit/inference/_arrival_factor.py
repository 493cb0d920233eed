"""The likelihood of the counts of shocks."""

from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.data._failures import FailureRecords
from ssfit.data._inspections import InspectionRecords
from ssfit.data._observations import Outcome, Samples
from ssfit.data._records import Records
from ssfit.inference._chart import Chart
from ssfit.inference._likelihood import Factor
from ssfit.numerics._batch import Rows
from ssfit.numerics._newton import Optimum
from ssfit.parts._arrivals import Poisson, PoissonType
from ssfit.parts._distribution import Distribution


class ArrivalFactor(Factor):
    """The chance of each unit's count, and of how it split between inspections."""

    def __init__(self, model: Any, samples: Samples) -> None:
        self.model, self.rows = model, samples.intervals.unit.size
        self.chart = _chart(model, samples)
        # A shock at a set time has a chance, not a density.
        fatal = (samples.outcome == Outcome.SHOCK) & model.arrivals._has_density()
        self.counted = Rows.where(~fatal, samples.shocks, samples.time)
        self.timed = Rows.where(fatal, samples.shocks, samples.time)
        # Given the total, the counts in a unit's intervals are multinomial.
        spans = samples.intervals
        total, time = samples.shocks[:, spans.unit], samples.time[:, spans.unit]
        partial = (spans.shocks > 0) & (spans.end - spans.start < time)
        self.split = Rows.where(partial, spans.shocks, spans.start, spans.end, time)
        orders = special.gammaln(total + 1) / np.bincount(spans.unit)[spans.unit]
        self.constant = (orders - special.gammaln(spans.shocks + 1)).sum(axis=1)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        arrivals = model.arrivals

        def split(case: IntArray, count: FloatArray, *times: FloatArray) -> FloatArray:
            start, end, whole = map(arrivals._take(case)._expected, times)
            return count * np.log((end - start) / whole)

        return (
            self.counted.total(lambda case, *x: arrivals._take(case)._log_count(*x), shape)
            + self.timed.total(lambda case, *x: arrivals._take(case)._log_arrival(*x), shape)
            + self.split.total(split, shape)
            + self.constant
        )


class PoissonFactor(Factor):
    """The same for Poisson counts, which matter only through their total and the total time."""

    def __init__(self, model: Any, samples: Samples) -> None:
        self.model, self.chart = model, _chart(model, samples)
        self.shocks, self.exposure = samples.shocks.sum(axis=1), samples.time.sum(axis=1)
        intervals = samples.intervals
        length, count = intervals.end - intervals.start, intervals.shocks
        self.constant = (special.xlogy(count, length) - special.gammaln(count + 1)).sum(axis=1)
        # A fatal shock came at a known time: its density is n / t times the chance of n shocks.
        fatal = np.where(samples.outcome == Outcome.SHOCK, samples.shocks / samples.time, 1.0)
        self.constant += np.log(fatal).sum(axis=1)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        rate = model.arrivals.rate
        return self.shocks * np.log(rate) - rate * self.exposure + self.constant

    def optimum(self) -> Optimum:
        # The chart's origin is shocks / exposure, which is the maximum.
        point = np.where(self.shocks > 0, 0.0, self.chart.lower)
        hessian = -self.shocks * np.ones((len(point), len(point), 1))
        return Optimum(point, self.value(point), hessian, np.ones(self.shocks.size, dtype=bool))


def _chart(model: Any, samples: Samples) -> Chart:
    log_gap = np.log(samples.time.sum(axis=1) / np.maximum(samples.shocks.sum(axis=1), 1))
    return arrival_chart(model.arrivals, log_gap)


def arrival_chart(arrivals: Any, log_gap: FloatArray) -> Chart:
    chart = Chart(arrivals._free("arrivals."), log_gap, log_gap)
    if hasattr(arrivals, "gap"):
        chart.bound_sharpness(arrivals.gap, "arrivals.gap.", 1.0, 1.0, summed=True)
    return chart


def arrival_factor(model: Any, samples: Samples) -> Factor:
    inspected = (
        samples.outcome == Outcome.FOUND_FAILED
    ).any() or samples.intervals.unit.size > samples.outcome.shape[1]
    if inspected and not isinstance(model.arrivals, PoissonType):
        raise ModelError(
            f"Plan II has no tractable likelihood with {type(model.arrivals).__name__} arrivals: "
            "the counts between inspections depend on when the last shock came. Use Plan I data, "
            "or Poisson, MixedPoisson or PowerLawPoisson arrivals."
        )
    return (PoissonFactor if isinstance(model.arrivals, Poisson) else ArrivalFactor)(model, samples)


def counted_samples(model: Any, data: Records) -> Samples:
    """The samples of records that must hold counts of shocks."""
    if not isinstance(data, FailureRecords | InspectionRecords):
        raise ModelError(
            f"{type(model).__name__} cannot be identified from {type(data).__name__}: it needs "
            "each unit's count of shocks. For failure times alone, fit a law such as ss.Weibull()."
        )
    return data._samples()


def require_plain(model: Any) -> None:
    """Refuse a model whose units or shocks share something unseen, for records of counts."""
    if not (isinstance(model.damage, Distribution) and model.strength._is_curve()):
        raise ModelError(
            "Counts and times can be fitted only with independent, identical damages and one "
            f"strength curve for all units, not with {model!r}."
        )
    if model.damage._free():
        law = model.damage._linked({name: np.zeros(1) for name in model.damage._free()})
        if law._atoms(np.inf)[0].any() or law._negative() > 0:
            raise ModelError(
                f"{model.damage!r} cannot be estimated from counts and times. Use a positive, "
                "continuous law, such as Gamma, Weibull, Lognormal or a mixture of them."
            )
