"""Checks of a fitted model's own assumptions, cheap enough to run with every fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._readings import Readings
from ssfit.data._records import Records
from ssfit.inference._residuals import uniform_residuals
from ssfit.models._regression import Regression
from ssfit.numerics._rows import Rows
from ssfit.parts._accuracy import noting
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part

# A check warns below this p-value.
_ALARM = 0.001
# Any model is wrong for enough data, so a count must also be off by this factor to matter.
_MATERIAL = 1.25
_SPANS, _FEWEST_IN_A_SPAN = 5, 6
_MOST_GROUPS = 12


def trend_warnings(model: Part, rows: Rows) -> list[str]:
    """Whether wear follows its fitted course, or the residuals drift as the units age."""
    if not isinstance(rows, Readings):
        return []
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    known = ~np.isnan(scores)
    age, scores = rows.series.time[known] / rows.series.time.max(), scores[known]
    if scores.size < 8 or not np.ptp(age):
        return []
    # The variance that a parabola in age explains is chi-square on two degrees of freedom.
    powers = np.stack([x - x.mean() for x in (age, age**2)])
    moments = powers @ scores
    explained = moments @ np.linalg.solve(powers @ powers.T + 1e-9 * np.eye(2), moments)
    pvalue = np.exp(-explained / max(scores.var(), 1e-9) / 2)
    if not pvalue < _ALARM:
        return []
    steady = getattr(getattr(model._base(), "process", None), "exponent", None) == 1
    advice = "Estimate the process's exponent, with exponent=None" if steady else "Try another path"
    return [
        f"Wear does not follow the fitted course: it speeds up or slows down with age "
        f"(p = {max(pvalue, 1e-300):.1g}). The life may be far from right, however narrow its "
        f"limits. {advice}."
    ]


def spread_warnings(model: Part, rows: Rows) -> list[str]:
    """Whether a process is alike for all units, or some wear steadily faster than others."""
    alike = hasattr(model._base(), "process") and not model._base()._effects()
    if not (isinstance(rows, Readings) and alike and len(rows) > 2):
        return []
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    scores = (scores - scores.mean()) / max(scores.std(), 1e-9)
    between = (rows.series.sums(scores) ** 2 / rows.series.per_row).sum()
    pvalue = special.chdtrc(len(rows) - 1, between)
    if not pvalue < _ALARM:
        return []
    return [
        f"Units differ: some wear steadily faster than others (p = {max(pvalue, 1e-300):.1g}), so "
        "lives scatter more than this fit says. Give a parameter of the process a distribution, "
        "as in WienerProcess(drift=Normal())."
    ]


def direction_warnings(model: Part, rows: Rows) -> list[str]:
    """Whether the readings head for the threshold at all."""
    if not isinstance(rows, Readings):
        return []
    one: Any = model._one(0) if isinstance(model, Regression) else model
    with noting():
        never = float(np.exp(one._rough_tails(np.array([np.inf])).above[0]))
    if not never > 0.5:
        return []
    return [
        f"Under this fit {never:.0%} of the units never reach the threshold, "
        f"{one.threshold:g}. If the readings move away from it, check its sign."
    ]


def _hazard_curve(model: Part, rows: Rows) -> Callable[[Any], Any] | None:
    """The fitted cumulative hazard, if the rows are of lives whose failures were seen."""
    if not (isinstance(rows, Observations) and isinstance(model, Lifetime)) or rows.measured:
        return None
    if not rows.failed.any() or (rows.outcome == Outcome.FOUND_FAILED).any():
        return None
    evenly = np.linspace(0, 1, 30)
    grid = np.union1d(_failed_by(rows, evenly), rows.time.max() * evenly)
    try:
        with noting():
            return partial(np.interp, xp=grid, fp=np.minimum(-model._rough_tails(grid).above, 50))
    except NotApplicable:
        return None


def _failed_by(rows: Observations, shares: FloatArray) -> FloatArray:
    failures = np.flatnonzero(rows.failed)
    time, units = rows.upper[failures], rows.frequency[failures]
    return np.quantile(time, shares, weights=units, method="inverted_cdf")


def _excess(observed: FloatArray, expected: FloatArray) -> FloatArray | None:
    """Pearson's terms for counts of failures, if together they are alarming."""
    excess = (observed - expected) ** 2 / (expected + 1)
    excess[np.abs(np.log(observed / expected)) < np.log(_MATERIAL)] = 0
    return excess if special.chdtrc(excess.size, excess.sum()) < _ALARM else None


def curve_warnings(model: Part, rows: Any) -> list[str]:
    """Whether each span of age holds about the failures that the fitted hazard leads to expect."""
    if (hazard := _hazard_curve(model, rows)) is None:
        return []
    if (spans := int(min(rows.sum(rows.failed)[0] // _FEWEST_IN_A_SPAN, _SPANS))) < 3:
        return []
    time, entry = rows.time, 0.0 if rows.entry is None else rows.entry
    edges = np.unique(np.r_[0, _failed_by(rows, np.arange(1, spans) / spans), time.max()])
    at_entry, at_exit = hazard(entry), hazard(time)
    expected = np.diff([rows.sum(np.clip(x, at_entry, at_exit))[0] for x in hazard(edges)])
    observed = np.diff([rows.sum(rows.failed & (time <= edge))[0] for edge in edges])
    if (excess := _excess(observed, expected)) is None:
        return []
    worst = excess.argmax()
    return [
        f"The fitted curve does not follow the data: {observed[worst]:,.0f} units failed between "
        f"the ages {edges[worst]:.4g} and {edges[worst + 1]:.4g}, where it expects "
        f"{expected[worst]:,.1f}. Look at the plot, and try another model."
    ]


def pooling_warnings(model: Part, rows: Any, data: Records) -> list[str]:
    """Whether a column with a few values, which the model ignores, tells units' risks apart."""
    if data.covariates.empty or (hazard := _hazard_curve(model, rows)) is None:
        return []
    expected = hazard(rows.time) - (0.0 if rows.entry is None else hazard(rows.entry))
    found = []
    for name, column in data._unit_covariates(()).items():
        group, values = pd.factorize(column)
        if (group < 0).any() or not 1 < len(values) <= _MOST_GROUPS:
            continue
        totals: Any = (
            np.bincount(group[rows.unit], rows.frequency * x) for x in (rows.failed, expected)
        )
        if _excess(*totals) is not None:
            found.append(
                f"Units fail at different rates by {name!r}, and this fit pools them. Give a "
                "parameter a formula in that column, with formulas= (--formula)."
            )
    return found
