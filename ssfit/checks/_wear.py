"""Checks of a fitted model of wear against the readings, and of any model by its residuals."""

import numpy as np
from scipy import special

from ssfit._accuracy import noting
from ssfit.checks._curve import ALARM, Misfit
from ssfit.checks._residuals import uniform_residuals
from ssfit.data._readings import Readings
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import AnyModel, in_conditions, without_formulas
from ssfit.numerics._rows import Rows
from ssfit.parts._settings import random_effects

# Any model is wrong for enough data, so residuals must also stray by this share to matter.
_MATERIAL_GAP = 0.05
# The test is so conservative that a true model passes this level about as rarely as `ALARM`.
_RESIDUAL_ALARM = 0.01


def residual_warnings(model: AnyModel, rows: Rows) -> list[str]:
    """Kolmogorov's test that the residuals are uniform. After a fit it is conservative.

    Each run of equal residuals, as rounding gives, counts as right if the line passes through it.
    """
    shares = uniform_residuals(model, rows)[0]
    values, counts = np.unique(shares[~np.isnan(shares)], return_counts=True)
    if not (size := counts.sum()):
        return []
    above, below = counts.cumsum() / size, (counts.cumsum() - counts) / size
    gap = np.maximum(values - above, below - values).max()
    pvalue = special.kolmogorov(np.sqrt(size) * gap)
    if not (pvalue < _RESIDUAL_ALARM and gap > _MATERIAL_GAP):
        return []
    message = (
        f"The residuals do not follow the fitted law (p = {max(pvalue, 1e-300):.1g}). Look at "
        "their plot. Try another model, or if units differ, a formula in the columns that say how."
    )
    return [Misfit(message)]


def trend_warnings(model: AnyModel, rows: Rows) -> list[str]:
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
    if not pvalue < ALARM:
        return []
    steady = getattr(getattr(without_formulas(model), "process", None), "exponent", None) == 1
    advice = "Estimate the process's exponent, with exponent=None" if steady else "Try another path"
    message = (
        f"Wear does not follow the fitted course: it speeds up or slows down with age "
        f"(p = {max(pvalue, 1e-300):.1g}). The life may be far from right, however narrow its "
        f"limits. {advice}."
    )
    return [Misfit(message)]


def spread_warnings(model: AnyModel, rows: Readings) -> list[str]:
    """Whether a process is alike for all units, or some wear steadily faster than others."""
    alike = hasattr(without_formulas(model), "process") and not random_effects(
        without_formulas(model)
    )
    if not (alike and len(rows) > 2):
        return []
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    scores = (scores - scores.mean()) / max(scores.std(), 1e-9)
    between = (rows.series.sums(scores) ** 2 / rows.series.per_row).sum()
    pvalue = special.chdtrc(len(rows) - 1, between)
    if not pvalue < ALARM:
        return []
    message = (
        f"Units differ: some wear steadily faster than others (p = {max(pvalue, 1e-300):.1g}), so "
        "lives scatter more than this fit says. Give a parameter of the process a distribution, "
        "as in WienerProcess(drift=Normal()), or fit a DegradationPath with form='speed'."
    )
    return [Misfit(message)]


def direction_warnings(model: AnyModel) -> list[str]:
    """Whether the readings head for the threshold at all."""
    one = on_own_clock(in_conditions(model, np.array(0)))
    with noting():
        never = float(np.exp(one._rough_tails(np.array([np.inf])).above[0]))
    if not never > 0.5:
        return []
    return [
        f"Under this fit {never:.0%} of the units never reach the threshold, "
        f"{one.threshold:g}. If the readings move away from it, check its sign."
    ]
