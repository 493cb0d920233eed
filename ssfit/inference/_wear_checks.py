"""Checks of a fitted model of wear, against the readings."""

import numpy as np
from scipy import special

from ssfit.data._readings import Readings
from ssfit.inference._checks import ALARM
from ssfit.inference._residuals import uniform_residuals
from ssfit.models._exposure import on_own_clock
from ssfit.numerics._rows import Rows
from ssfit.parts._accuracy import noting
from ssfit.parts._part import Part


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
    if not pvalue < ALARM:
        return []
    steady = getattr(getattr(model._base(), "process", None), "exponent", None) == 1
    advice = "Estimate the process's exponent, with exponent=None" if steady else "Try another path"
    return [
        f"Wear does not follow the fitted course: it speeds up or slows down with age "
        f"(p = {max(pvalue, 1e-300):.1g}). The life may be far from right, however narrow its "
        f"limits. {advice}."
    ]


def spread_warnings(model: Part, rows: Readings) -> list[str]:
    """Whether a process is alike for all units, or some wear steadily faster than others."""
    alike = hasattr(model._base(), "process") and not model._base()._effects()
    if not (alike and len(rows) > 2):
        return []
    scores = special.ndtri(np.clip(uniform_residuals(model, rows)[0], 1e-9, 1 - 1e-9))
    scores = (scores - scores.mean()) / max(scores.std(), 1e-9)
    between = (rows.series.sums(scores) ** 2 / rows.series.per_row).sum()
    pvalue = special.chdtrc(len(rows) - 1, between)
    if not pvalue < ALARM:
        return []
    return [
        f"Units differ: some wear steadily faster than others (p = {max(pvalue, 1e-300):.1g}), so "
        "lives scatter more than this fit says. Give a parameter of the process a distribution, "
        "as in WienerProcess(drift=Normal()), or fit a DegradationPath with form='speed'."
    ]


def direction_warnings(model: Part) -> list[str]:
    """Whether the readings head for the threshold at all."""
    one = on_own_clock(model._in(np.array(0)))
    with noting():
        never = float(np.exp(one._rough_tails(np.array([np.inf])).above[0]))
    if not never > 0.5:
        return []
    return [
        f"Under this fit {never:.0%} of the units never reach the threshold, "
        f"{one.threshold:g}. If the readings move away from it, check its sign."
    ]
