"""The sentences that open a summary and a report, and the mark of an extrapolated figure."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray
from ssfit.checks._curve import spans_to_check
from ssfit.checks._residuals import has_residuals, residuals_decide
from ssfit.data._conditions import Conditions
from ssfit.data._records import counted
from ssfit.models._interface import (
    formulas_of,
    has_life,
    has_profiles,
    mechanism_of,
    risks_in,
    tested_conditions,
    without_formulas,
)

# The header of the column that marks a figure.
MARK = " "
_EXTRAPOLATED = "extrapolated"
# An age lies far outside those at which units were watched, if it does by this factor.
FAR = 1.5


def beyond_the_data(fit: Any, ages: ArrayLike) -> BoolArray:
    """Which figures are for an age far from those seen, or for a condition outside them."""
    outside = bool(fit._view.extrapolations(fit._whole.model))
    ages, (first, last) = np.asarray(ages, dtype=float), ages_seen(fit)
    return outside | (ages > FAR * last) | ((ages > 0) & (ages < first / FAR))


def ages_seen(fit: Any) -> tuple[float, float]:
    """The youngest and the oldest. At a chosen condition, the oldest is that of its own group."""
    data, chosen = fit.data, fit._view.condition
    last = data.time.max() if chosen is None else oldest_alike(fit, chosen).min()
    return float(data.entry.min()) if data._hold_lives else 0.0, float(last)


def oldest_alike(fit: Any, asked: Conditions) -> FloatArray:
    """For each unit that is asked about, the oldest age at which any of its levels was seen.

    If it has several levels, the least of those ages counts. A number with two values is a level.
    """
    tested, asked = tested_conditions(fit._template).at_first(), asked.at_first()
    age, oldest = fit.data._of_units(fit.data.time), np.full(len(asked), fit.data.time.max())
    for name, column in tested.table.items():
        if (name in tested.levels or column.nunique() == 2) and not has_profiles(fit._template):
            by_level = pd.Series(age).groupby(column.to_numpy()[tested.of_unit]).max()
            oldest = np.fmin(oldest, by_level.reindex(asked.table[name]).to_numpy(float))
    return oldest[asked.of_unit]


def marked(table: pd.DataFrame, far: BoolArray) -> pd.DataFrame:
    return table.assign(**{MARK: np.where(far, _EXTRAPOLATED, "")}) if far.any() else table


def extrapolation_in_words(fit: Any) -> str:
    first, last = ages_seen(fit)
    where = f"far outside the ages seen, {first:.6g} to {last:.6g}"
    if fit._view.extrapolations(fit._whole.model):
        where = "outside the conditions tested"
    return (
        f"The figures so marked lie {where}. They and their limits rest on the model's form, "
        "which the data cannot check there."
    )


def in_brief(
    fit: Any, lives: pd.DataFrame | None, level: str, shocks: str | None, doubts: Sequence[Finding]
) -> list[str]:
    """From the table of `lives`, any sentence on the share of `shocks`, and every warning."""
    misfits = [doubt for doubt in doubts if doubt.code == "misfit"]
    sentences = [
        what_was_fitted(fit),
        *([] if lives is None else _life(fit, lives, level)),
        *_suitability(fit, misfits),
        *([shocks] if shocks else _role_of_shocks(fit)),
    ]
    # A search that failed spoils every figure. Otherwise, a misfit is the gravest.
    if gravest := (misfits if misfits and getattr(fit, "converged", True) else doubts)[:1]:
        which = f"The gravest of {len(doubts)} warnings" if len(doubts) > 1 else "Warning"
        sentences.append(f"{which}: {first_sentence(gravest[0])}")
    return sentences


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]


def what_was_fitted(fit: Any) -> str:
    model = fit._template
    name = _plain_name(without_formulas(model))
    formulas = " and ".join(f"{name} ~ {text}" for name, text in formulas_of(model).items())
    article = "An" if name[0].lower() in "aeiou" else "A"
    verb = "was fitted to" if fit.likelihood.names else "with every parameter given was set against"
    return (
        f"{article} {name} model{f', with {formulas},' * bool(formulas)} {verb} "
        f"{counted(fit.data._units, 'unit')}."
    )


def _plain_name(part: Any) -> str:
    """Such as 'cumulative damage', from the name of its class."""
    words = re.findall(r"[A-Z][^A-Z]*", type(part).__name__) or [type(part).__name__]
    return " ".join(x if x in ("Weibull", "Poisson", "Gaussian") else x.lower() for x in words)


def _life(fit: Any, lives: pd.DataFrame, level: str) -> list[str]:
    def figure(name: str) -> str:
        row = lives.loc[name]
        estimate, lower, upper = (_rounded(row[x]) for x in ("estimate", "lower", "upper"))
        mark = f"; {_EXTRAPOLATED}" * bool(row.get(MARK))
        if lower == upper == estimate:
            return f"{estimate}{unit}" + f" ({_EXTRAPOLATED})" * bool(mark)
        return f"{estimate}{unit} ({level} limits {lower} to {upper}{mark})"

    def at_least(name: str) -> str:
        lower = lives.at[name, "lower"]
        known = 0 < lower < np.inf and fit.likelihood.names
        return f" Its lower {level} limit is {_rounded(lower)}{unit}." * bool(known)

    unit = f" {fit.data._time_unit}" if fit.data._time_unit else ""
    where = fit._view.words.strip()
    early = f"one unit in ten fails by the age of {figure('B10')}, which is B10."
    if lives.at["B10", "estimate"] == np.inf:
        early = f"under the model, B10 is never reached.{at_least('B10')}"
    mean = f"The mean life is {figure('mean')}."
    if lives.at["mean", "estimate"] == np.inf:
        mean = (
            "The mean life is infinite under the model, which lets some share of the units, "
            f"however small, last for ever or nearly so.{at_least('mean')}"
        )
    early = f"{where}, {early}" if where else early
    return [early[0].upper() + early[1:], mean]


def _rounded(value: float) -> str:
    """To four figures, with commas."""
    value = float(f"{value:.4g}")
    return (
        "infinity" if value == np.inf else f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:g}"
    )


def _suitability(fit: Any, misfits: list[Finding]) -> list[str]:
    if misfits:
        return ["The model does not fit the data."]
    model, rows = fit._whole.model, fit.likelihood._evidence.rows
    if not (has_life(model) or residuals_decide(model, fit.data)):
        return []
    if without_formulas(model)._residuals_are_noise:
        return [
            "The checks find no fault in the course of the wear or in its crossings. They do not "
            "test the law of the readings' errors."
        ] * bool(fit.likelihood.names)
    if has_residuals(model, fit.data):
        # With warnings of the counts, such a sentence would mislead.
        sure = fit.likelihood.names and (has_life(model) or not fit.warnings)
        return ["The checks find no sign that the model is wrong."] * bool(sure)
    if spans_to_check(rows):
        return ["The checks find no sign that the model is wrong about when units fail."]
    return ["There are too few failures to show whether the model suits the data."]


def _role_of_shocks(fit: Any) -> list[str]:
    if not (fit.data._hold_lives and fit.data._hold_counts and has_life(fit._template)):
        return []
    if mechanism_of(fit._template) is None:
        return ["This model makes no use of the shocks."]
    if len(risks_in(fit._template)) > 1:
        return []
    return ["The model takes it that shocks matter. ss.shock_effect tests whether they do."]
