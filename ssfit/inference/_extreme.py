"""Fitting `ExtremeShock`: which data it can explain, and its likelihood.

Given their number, the shocks of a span fall independently, and each is harmless with the same
chance: one less the span's share of fatal shocks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Outcome, Samples
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._arrival_factor import arrival_chart, arrival_factor, require_plain
from ssfit.inference._damage_chart import DamageChart
from ssfit.inference._joint import JoinedChart, JointFactor, require_identified
from ssfit.inference._lifetime_factor import LifetimeFactor, require_failures
from ssfit.inference._likelihood import COUNTS, TIMES, Factor, Likelihood, builder
from ssfit.inference._log_factor import log_builder
from ssfit.models._extreme import ExtremeShock
from ssfit.numerics._batch import Rows
from ssfit.numerics._tails import log_complement
from ssfit.parts._arrivals import PoissonType


class _BlowChart(DamageChart):
    """The margin is that of the strength over the largest of a typical unit's damages."""

    def _location(self, damage: Any) -> tuple[FloatArray, FloatArray]:
        score = np.sqrt(2 * np.log(self.count))
        low, high = (np.log(np.maximum(damage._at_score(score + k), 1e-300)) for k in (-0.5, 0))
        return high, np.clip(2 * (high - low), 1e-6, 50)


class BlowFactor(Factor):
    """The chance of the units' outcomes, given their counts of shocks."""

    def __init__(self, model: ExtremeShock, samples: Samples) -> None:
        self.model, spans = model, samples.intervals
        self.rows, self.chart = spans.unit.size, _BlowChart(model, samples, None)
        outcome, end = samples.outcome[:, spans.unit], samples.time[:, spans.unit]
        last = (spans.end == end) & (spans.end > spans.start)
        ended = np.where(last, outcome, Outcome.CENSORED).astype(float)
        self.spans = Rows.where(
            (spans.shocks > 0) | (ended != Outcome.CENSORED),
            spans.start,
            spans.end,
            spans.shocks,
            ended,
        )

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        # A rate scales both means alike, and so drops out.
        if "rate" in model.arrivals._free():
            model = model._changed(arrivals=model.arrivals._changed(rate=1 / self.chart.time))  # type: ignore[attr-defined]

        def span(case: IntArray, *columns: FloatArray) -> FloatArray:
            some, (start, end, shocks, outcome) = model._take(case), columns
            ends = np.array([start, end]).reshape(2, *(1,) * len(shape), -1)
            fatal, every = some._fatal_mean(ends), some.arrivals._expected(ends)
            harmless = np.log1p(-np.clip((fatal[1] - fatal[0]) / (every[1] - every[0]), 0, 1))
            before = shocks - (outcome == Outcome.SHOCK)
            lasted = np.where(before > 0, before * harmless, 0.0)
            struck = lasted + np.where(outcome == Outcome.SHOCK, some._one_shock(end).above, 0.0)
            return np.where(outcome == Outcome.FOUND_FAILED, log_complement(lasted), struck)

        return self.spans.total(span, shape)


def _with_counts(model: ExtremeShock, samples: Samples) -> Likelihood:
    # Every failure is at a shock, whether or not the record says so.
    outcome = np.where(samples.outcome == Outcome.FAILED, Outcome.SHOCK, samples.outcome)
    samples = replace(samples, outcome=outcome)
    factors: tuple[Factor, ...] = BlowFactor(model, samples), arrival_factor(model, samples)
    if "exponent" in model.arrivals._free():
        factors = (JointFactor(*factors),)
    return Likelihood(model, factors, COUNTS)


def _without_counts(model: ExtremeShock, samples: Samples) -> Likelihood:
    log_time = np.log(samples.time.mean(axis=1))
    known = 3.0 if model.arrivals._free() else model.arrivals._expected(np.exp(log_time))[:, None]
    count = known + np.zeros_like(samples.time)
    samples = replace(samples, shocks=count, worked_shocks=count)
    factor = LifetimeFactor(model, samples)
    charts = _BlowChart(model, samples, None), arrival_chart(model.arrivals, log_time - 1)
    return Likelihood(model, (factor._changed(chart=JoinedChart(*charts), step=1e-3),), TIMES)


@builder.register
def _builder(model: ExtremeShock, data: Records | None) -> Callable[[Any], Likelihood]:
    if isinstance(data, ShockLog):
        return log_builder(model, data)
    require_plain(model)
    if not isinstance(model.arrivals, PoissonType):
        raise ModelError("ExtremeShock can be fitted only with arrivals of Poisson type.")
    build = partial(_without_counts if isinstance(data, Lifetimes) else _with_counts, model)
    if data is None:
        plain = np.ones((1, 2), dtype=int)
        samples = Samples.watched(1.0 * plain, 3 * plain, plain)
        _require_identified(model, build(samples), samples)
        return build
    samples = data._samples()
    if model.damage._free() or model.strength._free():
        require_failures(samples)
    if not isinstance(data, Lifetimes) and samples.unshaken.any():
        raise ModelError(
            f"{data._where(int(samples.unshaken.argmax()))} failed by wear, with no shock, but "
            "under ExtremeShock every failure is at a shock. Use CumulativeDamage."
        )
    _require_identified(model, build(samples), samples)
    return build


def _require_identified(model: ExtremeShock, likelihood: Likelihood, samples: Samples) -> None:
    time, chart = np.linspace(0.1, 1, 12) * samples.time.max(), likelihood.factors[0].chart
    constant = model.strength._fades is False
    if likelihood.of == TIMES:
        reason = "failure times reveal only the rate of fatal shocks"
        reason += ", not how many shocks were harmless." if constant else " over time."
        require_identified(model, chart, lambda m: m._log_hazard(time), reason)
        return
    reason = "counts reveal only the chance that a shock is fatal"
    reason = f"under constant strength, {reason}." if constant else f"{reason}, over time."
    require_identified(
        model,
        _BlowChart(model, samples, None),
        lambda m: np.subtract(*m._one_shock(time)),
        f"{reason} Exponential damage has one parameter.",
    )
