"""Checks by residuals: of their law under any model, and of their drift under a model of wear."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ssfit._accuracy import noting
from ssfit._alarms import ALARM, MILD_ALARM, p_value
from ssfit._findings import Finding
from ssfit.checks._fitted import Fitted
from ssfit.checks._residuals import residuals_decide, uniform_residuals
from ssfit.data._readings import Readings
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import in_conditions, without_formulas
from ssfit.parts._settings import random_effects

# Any model is wrong for enough data, so residuals must also stray by this share to matter.
_MATERIAL_GAP = 0.05


def law_of_residuals(fitted: Fitted) -> Iterator[Finding]:
    """Kolmogorov's test that the residuals are uniform. After a fit it is conservative.

    Each run of equal residuals, as rounding gives, counts as right if the line passes through it.
    """
    if not residuals_decide(fitted.model, fitted.data):
        return
    shares = uniform_residuals(fitted.model, fitted.rows)[0]
    values, counts = np.unique(shares[~np.isnan(shares)], return_counts=True)
    if not (size := counts.sum()):
        return
    above, below = counts.cumsum() / size, (counts.cumsum() - counts) / size
    gap = np.maximum(values - above, below - values).max()
    pvalue = special.kolmogorov(np.sqrt(size) * gap)
    if not (pvalue < MILD_ALARM and gap > _MATERIAL_GAP):
        return
    message = (
        f"The residuals do not follow the fitted law ({p_value(pvalue)}). Look at "
        "their plot. Try another model, or if units differ, a formula in the columns that say how."
    )
    yield Finding("misfit", message, pvalue=pvalue)


def course_of_wear(fitted: Fitted) -> Iterator[Finding]:
    """Whether wear follows its fitted course, or the residuals drift as the units age."""
    model, rows = fitted.model, fitted.rows
    if not isinstance(rows, Readings):
        return
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    known = ~np.isnan(scores)
    age, scores = rows.series.time[known] / rows.series.time.max(), scores[known]
    if scores.size < 8 or not np.ptp(age):
        return
    # The variance that a parabola in age explains is chi-square on two degrees of freedom.
    powers = np.stack([x - x.mean() for x in (age, age**2)])
    moments = powers @ scores
    explained = moments @ np.linalg.solve(powers @ powers.T + 1e-9 * np.eye(2), moments)
    pvalue = np.exp(-explained / max(scores.var(), 1e-9) / 2)
    if not pvalue < ALARM:
        return
    steady = getattr(getattr(without_formulas(model), "process", None), "exponent", None) == 1
    advice = "Estimate the process's exponent, with exponent=None" if steady else "Try another path"
    message = (
        f"Wear does not follow the fitted course: it speeds up or slows down with age "
        f"({p_value(pvalue)}). The life may be far from right, however narrow its "
        f"limits. {advice}."
    )
    yield Finding("misfit", message, pvalue=pvalue)


def spread_of_wear(fitted: Fitted) -> Iterator[Finding]:
    """Whether a process is alike for all units, or some wear steadily faster than others."""
    model, rows, plain = fitted.model, fitted.rows, without_formulas(fitted.model)
    if not isinstance(plain, DegradationProcess) or random_effects(plain) or len(rows) <= 2:
        return
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    scores = (scores - scores.mean()) / max(scores.std(), 1e-9)
    between = (rows.series.sums(scores) ** 2 / rows.series.per_row).sum()
    pvalue = special.chdtrc(len(rows) - 1, between)
    if not pvalue < ALARM:
        return
    message = (
        f"Units differ: some wear steadily faster than others ({p_value(pvalue)}), so "
        "lives scatter more than this fit says. Give a parameter of the process a distribution, "
        "as in WienerProcess(drift=Normal()), or fit a DegradationPath with form='speed'."
    )
    yield Finding("misfit", message, pvalue=pvalue)


def direction_of_wear(fitted: Fitted) -> Iterator[Finding]:
    """Whether the readings head for the threshold at all."""
    if not isinstance(fitted.rows, Readings):
        return
    one = on_own_clock(in_conditions(fitted.model, np.array(0)))
    with noting():
        never = float(np.exp(one._rough_tails(np.array([np.inf])).above[0]))
    if never > 0.5:
        text = (
            f"Under this fit {never:.0%} of the units never reach the threshold, "
            f"{one.threshold:g}. If the readings move away from it, check its sign."
        )
        yield Finding("never-fails", text, share=never)
