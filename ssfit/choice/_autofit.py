"""Choosing a model that suits the records, and fitting it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from ssfit._errors import ModelError
from ssfit._findings import warn
from ssfit.choice._by_type import cause_for_each_type
from ssfit.choice._default_model import Choice, default_model, model_of_repairs, recorded_causes
from ssfit.data._history import ShockHistory
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._read import Source, read_quietly
from ssfit.data._readings import DegradationReadings
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._options import Options
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import covariates_of
from ssfit.models._regression import SPEED
from ssfit.parts._location_scale import Weibull
from ssfit.results._fit import Fit, fit


def autofit(data: Source, formulas: Mapping[str, str] | None = None) -> Fit:
    """Choose a model that suits the records, and fit it, as ``ssfit fit`` does.

    Lifetimes get a Weibull life, and a list of repairs gets a power-law process or a virtual age.
    Records of shocks and failures get cumulative damage, or where the data call for it, another
    mechanism beside a cause that needs no shocks. Types of shock get their own causes where the
    data earn it. The summary gives the reasons.

    Parameters
    ----------
    data : records, DataFrame or path
        Anything that `read` accepts.
    formulas : dict, optional
        As in `fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = ss.autofit(ss.datasets.battery())
    >>> type(fit.model).__name__, [finding.code for finding in fit.findings]
    ('CumulativeDamage', ['model-choice'])
    """
    records = data if isinstance(data, Records) else read_quietly(data, Options())
    used: list[str] = []
    try:
        result = fit_of(choose(records, formulas or ()), records, formulas)
        used = covariates_of(result._template)
    finally:
        # The reader's doubts may also explain an error.
        warn(*records._reading_doubts(used) if records is not data else ())
    return result


def choose(
    data: Records, formulas: Collection[str], arrivals: Any = None, damage: Any = None
) -> Choice:
    """A model with these parts, where they are given. Formulas keep it to a single mechanism."""
    alone, types = bool(formulas), all(name == SPEED for name in formulas)
    if isinstance(data, DegradationReadings):
        raise ModelError(
            "Readings of wear need a model with a threshold, for ss.fit or --model, such as "
            '"process(gamma, threshold=10)" or '
            '"path(linear(rate=1), lognormal, threshold=10, form=multiplicative)".'
        )
    if isinstance(data, ShockLog):
        raise ModelError("A log of shocks needs --strength (ss.fit), in the unit of its sizes.")
    if isinstance(data, Lifetimes) and arrivals is None and damage is None:
        advice = "Choose another with --model (ss.fit)."
        if len(recorded_causes(data)) > 1:
            advice = (
                "For a life for each recorded cause, give --model competing (ss.CompetingRisks)."
            )
        return Choice(
            Weibull(), [f"With no counts of shocks, life is taken to be Weibull. {advice}"]
        )
    if isinstance(data, ShockHistory) and damage is None and not data._observations().failed.any():
        reason = f"No unit failed, so the {data._noun}s are fitted alone."
        if data._noun == "shock":
            reason += (
                " Choose their law with --arrivals (ss.fit). For a limit on reliability, use "
                "ssfit posterior --model cumulative."
            )
        chosen = Choice(arrivals, []) if arrivals else model_of_repairs(data, formulas)
        return chosen._replace(reasons=[reason, *chosen.reasons])
    typed, reasons = cause_for_each_type(data, arrivals) if damage is None and types else (None, [])
    chosen = Choice(typed, []) if typed else default_model(data, arrivals, damage, alone=alone)
    return chosen._replace(reasons=[*reasons, *chosen.reasons])


def fit_of(choice: Choice, data: Records, formulas: Mapping[str, str] | None) -> Fit:
    """The chosen model's fit, with its reasons. Choosing may have made that fit already."""
    if choice.fit is None or formulas:
        return replace(fit(choice.model, data, formulas=formulas), _reasons=choice.notes)
    warn(*choice.fit._quick_doubts)
    return replace(choice.fit, _reasons=choice.notes)


def life_for_each_cause(data: Records) -> CompetingRisks:
    if not (names := recorded_causes(data)):
        raise ModelError(
            "No cause is recorded. Say which column holds them with --column cause=NAME, or "
            'name them, as in --model "competing(early=weibull, late=lognormal)".'
        )
    return CompetingRisks(**dict.fromkeys(names, Weibull()))
