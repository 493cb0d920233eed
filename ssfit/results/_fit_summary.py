"""What the summary of a fit or of a posterior says."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ssfit._accuracy import noting
from ssfit._arguments import limits_in_words
from ssfit._errors import NotApplicable
from ssfit._findings import Finding, holding_back, notes_among, warn
from ssfit._types import FloatArray
from ssfit.limits._quantities import Incidence, SlopeTimesExponent, TimeBetween
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import (
    AnyModel,
    cause_names,
    conditions_of,
    covariates_of,
    formulas_of,
    has_life,
    is_slope,
    owner_of,
    risks_in,
    tested_conditions,
    without_formulas,
)
from ssfit.models._present_hazard import PresentHazard
from ssfit.models._regression import SPEED
from ssfit.models._shock_types import cause_of_type
from ssfit.parts._parameters import LOGARITHM, POSITIVE
from ssfit.parts._poisson import PowerLawPoisson
from ssfit.parts._settings import free_parameters
from ssfit.results._brief import (
    FAR,
    MARK,
    ages_seen,
    beyond_the_data,
    extrapolation_in_words,
    in_brief,
    marked,
)
from ssfit.results._repairs import restoration_in_words, trend_in_words
from ssfit.results._shock_types import (
    SYMPTOM,
    half_life,
    table_of_types,
    types_in_words,
    weightiest_type,
)
from ssfit.results._summary import Content, Summary
from ssfit.results._tables import parameter_table, table_of
from ssfit.results._views import at_condition, competing_risks, has_curve, own_lives

# The life is tabulated at each tested condition, if there are no more than this.
_MOST_CONDITIONS = 8

Section = tuple[str, Content]


def title_of(fit: Any) -> str:
    return f"{type(fit).__name__} of {fit._template!r}{fit._view.words}"


def roles_of(fit: Any) -> dict[str, str | None]:
    """The role of each column, with the covariates that formulas use."""
    return fit.data.roles | dict.fromkeys(covariates_of(fit._template), "covariate")


def _columns(fit: Any) -> list[str]:
    """Which column played which role and which played none, and any rows that were set aside."""
    roles = roles_of(fit)
    played = [
        name if name == role else f"{name!r} as {role}" for name, role in roles.items() if role
    ]
    unused = ", ".join(repr(name) for name, role in roles.items() if not role)
    notes = notes_among(fit.data._findings)
    return [f"Read: {', '.join(played)}.", *[f"No role: {unused}."] * bool(unused), *notes]


def round_times(fit: Any) -> FloatArray:
    """A few round times that span the failures in the data, or else those of the model."""
    if (rows := own_lives(fit)) is not None:
        failures = rows.time[rows.failed] if rows.failed.any() else rows.time
        first, last = failures.min(), rows.time.max()
    elif not has_curve(fit):
        first, last = 0.0, fit.data.time.max()
    else:
        shares = [0.001, 0.01, 0.1] if fit.data._hold_lives else [0.05, 0.5, 0.95]
        ends = [end for end in fit.model.ppf(shares) if 0 < end < np.inf]
        first, last = (ends[0], ends[-1]) if ends else (0.0, fit.data.time.max())
    first = first if 0 < first < 0.9 * last else last / 2
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((last - first) / 7))
    step = steps[steps >= (last - first) / 7][0]
    multiples = np.arange(np.ceil(first / step), np.round(last / step) + 1)
    return np.array([float(f"{step * multiple:.12g}") for multiple in multiples])


def summarise(
    fit: Any,
    level: float,
    method: str | None,
    side: str,
    times: ArrayLike | None = None,
    more_doubts: Sequence[Finding] = (),
) -> Summary:
    """`more_doubts` are warnings from checks that the fit does not make by itself."""
    how = {"level": level, "method": method, "side": side}
    parameters = parameter_table(fit, level, method, side)
    limits = limits_in_words(level, side, fit._limits.kind(method))
    sections: list[Section] = [
        ("Data", fit.data._describe()),
        ("Columns", _columns(fit)),
        ("Why this model", list(fit._reasons)),
        ("Assumed", _assumed(fit)),
        ("Priors", fit._priors()),
        (f"Parameters, with {limits}", parameters),
        *_effect_table(fit, parameters, limits, how),
    ]
    lives = shocks = None
    typed = bool(cause_of_type(on_own_clock(fit.model))) and fit.data._hold_counts
    sections += [] if typed else _half_lives(fit, parameters, limits)
    try:
        if typed:
            types = table_of_types(fit, parameters, how)
            sections += types_in_words(fit, types, limits)
            shocks = weightiest_type(types, level)
        if has_curve(fit):
            lives, ages = _lives(fit, how), round_times(fit) if times is None else times
            sf = fit.reliability(ages, **how)
            sf = marked(sf.rename(index="at {:.10g}".format), beyond_the_data(fit, sf.index))
            sections += [
                (f"Life{fit._view.words}, with {limits}", lives),
                (f"Reliability{fit._view.words}, with {limits}", sf),
            ]
            if len(risks_in(fit.model)) > 1 and not (typed or isinstance(fit.model, PresentHazard)):
                shares, shocks = _causes(fit, limits, how)
                sections += shares
        if not has_life(fit.model) and conditions_of(fit.model) is None:
            sections += _time_between(fit, limits, how)
        if formulas_of(fit._template) and has_life(fit._template):
            sections += _conditions(fit, limits, how)
    except NotApplicable as reason:
        sections.append(("Reliability", f"It has no formula, and so no intervals. {reason}"))
    doubts = [*fit.warnings, *more_doubts]
    if any(isinstance(x, pd.DataFrame) and MARK in x for _, x in sections):
        sections.append(("Extrapolated", extrapolation_in_words(fit)))
    sections += [("Fit", fit._verdict()), ("Warnings", doubts)]
    brief = in_brief(fit, lives, f"{100 * level:g}%", shocks, doubts)
    if not has_life(fit._template):
        verdicts = (f(fit, parameters, level) for f in (trend_in_words, restoration_in_words))
        brief = [*chain(*verdicts), *brief]
    return Summary.of(title_of(fit), ("In brief", brief), *sections)


def assumptions(model: AnyModel, noun: str) -> list[str]:
    """A model's own account of itself. Arrivals alone go by the records' word for an event."""
    first, *rest = model._assumptions()
    if not has_life(model):
        first = f"{noun.capitalize()}s come {without_formulas(model)._describe()}."
    return [first, *rest]


def _assumed(fit: Any) -> list[str]:
    assumed, settings = assumptions(fit._template, fit.data._noun), fit._template._settings()
    if fit._view.profile and not tested_conditions(fit._template).changing:
        assumed += fit._template._steps_in_words(fit._view.condition)
    if fixed := [f"{s.name} = {s.value:.10g}" for s in settings if s.value is not None]:
        assumed.append(f"Fixed, not estimated: {', '.join(fixed)}.")
    ends = [getattr(fit.model, name, 0) for name in ("failed_at_start", "never_fails")]
    if max(ends) > 1e-9:
        assumed.append(
            f"A share of {ends[0]:.3g} has failed at time 0, and {ends[1]:.3g} never fail."
        )
    return assumed


def _effect_table(
    fit: Any, parameters: pd.DataFrame, limits: str, how: dict[str, Any]
) -> list[Section]:
    """Each slope as a ratio, if its formula is for a logarithm; and for a fit, Wald's p-value."""
    model = fit._template
    if not (slopes := [x for x in parameters.index if is_slope(model, x)]):
        return []
    own, free = parameters.loc[slopes], free_parameters(without_formulas(model))
    owners = [owner_of(model, name) for name in slopes]
    logs = np.array(
        [name == SPEED or free[name].domain in (POSITIVE, LOGARITHM) for name in owners]
    )
    logarithms = own[["estimate", "lower", "upper"]].copy()
    of_counts = _effects_on_counts(fit, slopes, how)
    logarithms.update(of_counts)
    with np.errstate(over="ignore"):
        ratios = np.exp(logarithms)
    table = ratios.where(np.broadcast_to(logs[:, None], ratios.shape), "").astype(object)
    table = table.rename(columns={"estimate": "ratio"}).iloc[:, : 3 * logs.any()]
    about = [f"the ratio for a rise of 1 in each term, with {limits}"] * bool(logs.any())
    if len(of_counts):
        about.append(
            f"under a power law, it is the ratio of the rates of {fit.data._noun}s at one age, "
            "exp(slope * exponent)"
        )
    if not fit._priors():
        table["p-value"] = 2 * special.ndtr(-(own["estimate"] / own["se"]).abs())
        about.append("Wald's test of no effect")
    return [(f"Effects: {'; '.join(about)}", table)] if about else []


def _effects_on_counts(fit: Any, slopes: list[str], how: dict[str, Any]) -> pd.DataFrame:
    """Each slope's effect on the log rate of shocks, where it sets the speed of a power law."""
    model, found = fit._template, []
    plain = without_formulas(model)
    for name in slopes:
        owner = owner_of(model, name)
        *path, last = owner.split(".")
        arrivals: Any = reduce(lambda part, inner: part._inner()[inner], path, plain)
        exponent = ".".join([*path, "exponent"])
        steep = isinstance(arrivals, PowerLawPoisson) and exponent not in formulas_of(model)
        if steep and last in ("rate", SPEED):
            found.append((name, exponent, arrivals.exponent))
    if not found:
        return pd.DataFrame()
    names = pd.Index([name for name, _, _ in found])
    return table_of(fit, SlopeTimesExponent(found), names, **how)


def _half_lives(fit: Any, parameters: pd.DataFrame, limits: str) -> list[Section]:
    """log(2) over each rate of decay that is the same for all units."""
    base = without_formulas(fit._template)
    sections: list[Section] = []
    if not has_life(base) or SPEED in formulas_of(fit._template):
        return []
    for prefix, life in risks_in(base).items():
        for name, what in life._decay_rates().items():
            if prefix + name in parameters.index:
                table = half_life(parameters.loc[prefix + name]).to_frame("half-life").T
                sections.append((f"Half-life of {what}, with {limits}", table))
    return sections


def time_between(fit: Any, **how: Any) -> pd.DataFrame:
    """For arrivals alone: one over the rate of shocks, at the oldest age in the data."""
    age = np.array([fit.data._observations().time.max()])
    return table_of(fit, TimeBetween(age), pd.Index(age, name="time"), **how)


def _time_between(fit: Any, limits: str, how: dict[str, Any]) -> list[Section]:
    if not fit.model._of_poisson_type:
        return []
    table = time_between(fit, **how).rename(index="at {:.10g}".format)
    when = "Present mean" if fit.data._units == 1 else "Mean"
    return [(f"{when} time between {fit.data._noun}s (MTBF), with {limits}", table)]


def _lives(fit: Any, how: dict[str, Any]) -> pd.DataFrame:
    """B10, the median and the mean."""
    table = fit.life([0.1, 0.5], **how).set_axis(["B10", "median"])
    with holding_back() as found:
        table.loc["mean"] = fit.mean_life(**how).iloc[0]
    # The summary has its own words for an infinite mean. Far in the tail, a reliability may be good
    # to only five decimals, which is enough for the four figures shown.
    minor = [x for x in found if x.code == "inexact" and x.facts["error"] < 1e-4]
    warn(*(x for x in found if x.code != "infinite-mean" and x not in minor))
    far = beyond_the_data(fit, table["estimate"])
    # The mean depends on every age, so it is in doubt if many units last far beyond those seen.
    with noting():
        lasting = fit.model._rough_tails(np.array([FAR * ages_seen(fit)[1]])).above[0]
    far[2] |= lasting > np.log(0.1)
    return marked(table, far)


def _causes(fit: Any, limits: str, how: dict[str, Any]) -> tuple[list[Section], str | None]:
    """Each cause's share of the failures by the last age seen, and a sentence on that of shocks."""
    names, shocked = cause_names(fit.model), competing_risks(fit)._shocked
    age = fit.data.time.max()
    # Of two causes, one share says all.
    asked = np.arange(len(names)) if shocked is None or len(names) > 2 else np.array([shocked])
    shares = Incidence(np.full(asked.size, age), asked, share=True)
    table = table_of(fit, shares, pd.Index(names)[asked], **how)
    sections: list[Section] = []
    if asked.size > 1:
        sections.append((f"Share of the failures by age {age:.6g}, with {limits}", table))
    if shocked is None:
        return sections, None
    share, _, lower, upper = table.loc[names[shocked]]
    return sections, (
        f"Shocks explain {share:.0%} of the failures by age {age:.6g} "
        f"({100 * how['level']:g}% limits {lower:.0%} to {upper:.0%}). {SYMPTOM}"
    )


def _conditions(fit: Any, limits: str, how: dict[str, Any]) -> list[Section]:
    """The median life at each tested condition, and its acceleration against a chosen one."""
    tested, chosen = tested_conditions(fit._template), fit._view.condition is not None
    if tested.table.empty:
        return []
    if len(tested) > _MOST_CONDITIONS:
        advice = "It depends on the condition. Choose one with fit.at, or --at."
        return [] if chosen else [("Life", advice)]
    values = {tested.words(number): tested.values(number) for number in tested.in_order()}
    if chosen:
        title = f"Acceleration of each tested condition over that{fit._view.words}, by median lives"
        rows = [fit.acceleration(condition, **how) for condition in values.values()]
    else:
        title = "Median life at each tested condition"
        rows = [fit.at(condition).life(0.5, **how) for condition in values.values()]
    table = pd.concat(rows).set_axis(list(values))
    far = beyond_the_data(fit, 0 * table["estimate"])
    if not chosen:
        each = zip(values.values(), table["estimate"], strict=True)
        far = np.array([beyond_the_data(at_condition(fit, x), age) for x, age in each])
    return [(f"{title}, with {limits}", marked(table, far))]
