"""Checks of a fitted life against the failures, by age and by the columns that it ignores.

Each compares counts of failures with their expected values, the cumulative hazard that the units
bore while they were watched.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._accuracy import noting
from ssfit._alarms import ALARM, MATERIAL
from ssfit._errors import NotApplicable
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray
from ssfit.checks._fitted import Fitted
from ssfit.checks._residuals import cox_snell
from ssfit.checks._trend import has_trend
from ssfit.data._observations import Observations, Outcome
from ssfit.data._readings import Readings
from ssfit.models._interface import AnyModel, conditions_of, covariates_of, has_life
from ssfit.parts._lifetime import Lifetime

_SPANS, _FEWEST_SPANS, _FEWEST_IN_A_SPAN = 5, 3, 6
# An interval that holds less cumulative hazard than this is as good as an exact age.
_NO_WIDTH = 1e-9
_MOST_GROUPS = 12


def _hazard_curve(model: AnyModel, rows: Observations) -> Callable[[Any], Any] | None:
    """The fitted cumulative hazard, if the rows are of lives and it is the same for all."""
    if not (isinstance(model, Lifetime) and rows.failed.any()):
        return None
    evenly = np.linspace(0, 1, 30)
    grid = np.union1d(_failed_by(rows, evenly), rows.time.max() * evenly)
    try:
        with noting():
            return partial(np.interp, xp=grid, fp=np.minimum(-model._rough_tails(grid).above, 50))
    except NotApplicable:
        return None


def _with_their_hazard(model: AnyModel, rows: Any) -> tuple[Observations, Any]:
    """The lives, and the cumulative hazard as a function of their times, or None if it has none.

    Under formulas each unit has its own curve, so the times become Cox and Snell's residuals.
    """
    rows = rows.without_shocks()
    if conditions_of(model) is None:
        return rows, _hazard_curve(model, rows)
    with noting():
        return cox_snell(model, rows), np.asarray


def _failed_by(rows: Observations, shares: FloatArray) -> FloatArray:
    """The ages by which these shares of the observed failures had come."""
    failures = np.flatnonzero(rows.failed)
    time, units = rows.upper[failures], rows.frequency[failures]
    return np.quantile(time, shares, weights=units, method="inverted_cdf")


def _far_apart(observed: FloatArray, expected: FloatArray) -> BoolArray:
    return (observed > MATERIAL * expected) | (expected > MATERIAL * observed)


def alarming_excess(observed: FloatArray, expected: FloatArray) -> FloatArray | None:
    """Pearson's terms for counts of failures, if together they are alarming."""
    excess = (observed - expected) ** 2 / (expected + 1) * _far_apart(observed, expected)
    return excess if special.chdtrc(excess.size, excess.sum()) < ALARM else None


def spans_to_check(rows: Observations) -> int:
    """How many spans of age the failures can fill, or 0 if they are too few for a check."""
    spans = int(min(rows.sum(rows.failed)[0] // _FEWEST_IN_A_SPAN, _SPANS))
    return spans if spans >= _FEWEST_SPANS else 0


def failures_by_age(fitted: Fitted) -> Iterator[Finding]:
    """Whether each span of age holds about the failures that the fitted hazard leads to expect.

    Under formulas, the spans are of each unit's own cumulative hazard.
    """
    model, rows = fitted.model, fitted.rows
    if isinstance(rows, Readings) or not (has_life(model) and (spans := spans_to_check(rows))):
        return
    rows, hazard = _with_their_hazard(model, rows)
    if hazard is None:
        return
    edges = np.unique(np.r_[0, _failed_by(rows, np.arange(1, spans) / spans), rows.time.max()])
    each = np.array(
        [later - sooner for sooner, later in pairwise(_by_each_age(edges, rows, hazard))]
    )
    observed, expected = (each @ rows.frequency).T
    residuals, variance = each[:, 0] - each[:, 1], expected
    if (rows.outcome == Outcome.FOUND_FAILED).any():
        # Much of each count is then the model's own, so the gap scatters less than Poisson's.
        variance = np.minimum(residuals**2 @ rows.frequency, expected)
    excess = alarming_excess(variance + observed - expected, variance)
    if excess is None and _drifts(residuals, rows.frequency):
        excess = (observed - expected) ** 2 / (variance + 1) * _far_apart(observed, expected)
    if excess is None or not excess.any():
        return
    worst = excess.argmax()
    span = f"between the ages {edges[worst]:.6g} and {edges[worst + 1]:.6g}"
    if conditions_of(model) is not None:
        first, last = -np.expm1(-edges[worst : worst + 2])
        span = f"as their own fitted chance of failure went from {first:.0%} to {last:.0%}"
    text = (
        f"The fitted curve does not follow the data: {observed[worst]:,.0f} units failed {span}, "
        f"where it expects {expected[worst]:,.1f}. Look at the plot, and try another model."
    )
    yield Finding("misfit", text, observed=observed[worst], expected=expected[worst])


def _drifts(residuals: FloatArray, units: FloatArray) -> bool:
    """The score test for a hazard that rises or falls against the fitted one, from span to span.

    `residuals` are each row's observed less expected failures, shaped (spans, rows).
    """
    level, slope = np.vander(np.arange(len(residuals)), 2, increasing=True).T @ residuals
    slope = slope - level * (units @ (level * slope)) / (units @ level**2)
    score, variance = units @ slope, units @ slope**2 + 1
    material = abs(score) / variance * (len(residuals) - 1) > 2 * np.log(MATERIAL)
    return bool(material and special.chdtrc(1, score**2 / variance) < ALARM)


def _by_each_age(
    ages: FloatArray, rows: Observations, hazard: Callable[[Any], Any]
) -> Iterator[FloatArray]:
    """Whether each unit had failed by then, and the cumulative hazard that it had borne.

    For a unit that was found failed, both are means over when it did. In terms of the cumulative
    hazard, its further life is standard exponential, cut off at the width of its interval.
    """
    entry, working = 0.0 if rows.entry is None else hazard(rows.entry), hazard(rows.lower)
    found = np.flatnonzero(rows.outcome == Outcome.FOUND_FAILED)
    width = np.maximum(hazard(rows.upper[found]) - working[found], _NO_WIDTH)
    for age, now in zip(ages, hazard(ages), strict=True):
        failed, exposure = 1.0 * (rows.upper <= age), np.clip(now, entry, working) - entry
        into = np.where(failed[found], width, np.clip(now - working[found], 0, width))
        failed[found] = np.expm1(-into) / np.expm1(-width)
        exposure[found] += failed[found] - into / np.expm1(width)
        yield np.array([failed, exposure])


def pooled_columns(fitted: Fitted) -> Iterator[Finding]:
    """Whether one of the units' columns that the model ignores tells their risks apart."""
    model, data, rows = fitted.model, fitted.data, fitted.rows
    if isinstance(rows, Readings) or not has_life(model) or not rows.failed.any():
        return
    accounted_for = [*covariates_of(model), *data._changing()]
    unused = data._unit_covariates(()).drop(columns=accounted_for, errors="ignore")
    if unused.empty or (rows.outcome == Outcome.FOUND_FAILED).any():
        return
    rows, hazard = _with_their_hazard(model, rows)
    if hazard is None:
        return
    expected = hazard(rows.time) - (0.0 if rows.entry is None else hazard(rows.entry))

    def groups_differ(column: pd.Series) -> bool:
        group, values = pd.factorize(column)
        if (group < 0).any() or not 1 < len(values) <= _MOST_GROUPS:
            return False
        totals: Any = (
            np.bincount(group[rows.unit], rows.frequency * x) for x in (rows.failed, expected)
        )
        return alarming_excess(*totals) is not None

    for name, column in unused.items():
        if groups_differ(column) or has_trend(column, rows, ALARM, MATERIAL):
            text = (
                f"Units fail at different rates by {name!r}, and this fit pools them. Give a "
                "parameter a formula in that column, with formulas= (--formula)."
            )
            yield Finding("unused-column", text, str(name))
