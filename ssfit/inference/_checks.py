"""Checks of a fitted model's own assumptions, cheap enough to run with every fit."""

import numpy as np
from scipy import special

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._readings import Readings
from ssfit.inference._residuals import uniform_residuals
from ssfit.numerics._rows import Rows
from ssfit.parts._accuracy import noting
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part

# A check warns below this p-value.
_ALARM = 0.001
# Any model is wrong for enough data, so a count must also be off by this factor to matter.
_MATERIAL = 1.25
_SPANS, _FEWEST_IN_A_SPAN = 5, 6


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


def curve_warnings(model: Part, rows: Rows) -> list[str]:
    """Whether each span of age holds about the failures that the fitted hazard leads to expect."""
    if not (isinstance(rows, Observations) and isinstance(model, Lifetime)) or rows.measured:
        return []
    failures, entry = rows.sum(rows.failed)[0], 0.0 if rows.entry is None else rows.entry
    spans = int(min(failures // _FEWEST_IN_A_SPAN, _SPANS))
    if spans < 3 or (rows.outcome == Outcome.FOUND_FAILED).any():
        return []

    def quantiles(shares: FloatArray) -> FloatArray:
        weights = rows.frequency * rows.failed
        return np.quantile(rows.time, shares, weights=weights, method="inverted_cdf")

    edges = np.unique(np.r_[0, quantiles(np.arange(1, spans) / spans), rows.time.max()])
    grid = np.union1d(quantiles(np.linspace(0, 1, 30)), np.linspace(0, edges[-1], 30))
    try:
        with noting():
            hazard = np.minimum(-model._rough_tails(grid).above, 50)
    except NotApplicable:
        return []
    expected = np.diff(
        [rows.sum(np.interp(np.clip(edge, entry, rows.time), grid, hazard))[0] for edge in edges]
    )
    observed = np.diff([rows.sum(rows.failed & (rows.time <= edge))[0] for edge in edges])
    excess = (observed - expected) ** 2 / (expected + 1)
    excess[np.abs(np.log(observed / expected)) < np.log(_MATERIAL)] = 0
    if not special.chdtrc(excess.size, excess.sum()) < _ALARM:
        return []
    worst = excess.argmax()
    return [
        f"The fitted curve does not follow the data: {observed[worst]:,.0f} units failed between "
        f"the ages {edges[worst]:.4g} and {edges[worst + 1]:.4g}, where it expects "
        f"{expected[worst]:,.1f}. Look at the plot, and try another model."
    ]
