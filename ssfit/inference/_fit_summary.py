"""What the summary of a fit or of a posterior says."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import limits_in_words
from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.data._records import Records
from ssfit.inference._quantities import Incidence, TimeBetween
from ssfit.inference._summary import Content, Summary
from ssfit.models._present_hazard import PresentHazard
from ssfit.models._regression import SPEED

# The life is tabulated at each tested condition, if there are no more than this.
_MOST_CONDITIONS = 8

Section = tuple[str, Content]


def column_roles(data: Records, roles: dict[str, str | None]) -> list[str]:
    """Which column played which role and which played none, and any rows that were set aside."""
    played = [
        name if name == role else f"{name!r} as {role}" for name, role in roles.items() if role
    ]
    unused = ", ".join(repr(name) for name, role in roles.items() if not role)
    return [f"Read: {', '.join(played)}.", *[f"No role: {unused}."] * bool(unused), *data._remarks]


def round_times(fit: Any) -> FloatArray:
    """A few round times that span the failures in the data, or else those of the model."""
    if (rows := fit._own_lives()) is not None:
        failures = rows.time[rows.failed] if rows.failed.any() else rows.time
        first, last = failures.min(), rows.time.max()
    elif not fit._has_curve:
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
    fit: Any, level: float, method: str | None, side: str, times: ArrayLike | None = None
) -> Summary:
    how = {"level": level, "method": method, "side": side}
    parameters = fit._parameters(level, method, side)
    limits = limits_in_words(level, side, fit._kind_of_limit(method))
    sections: list[Section] = [
        ("Data", fit.data._describe()),
        ("Columns", column_roles(fit.data, fit._roles())),
        ("Assumed", _assumed(fit)),
        ("Priors", fit._priors()),
        (f"Parameters, with {limits}", parameters),
        *_half_lives(fit, parameters, limits),
    ]
    try:
        if fit._has_curve:
            sections += _curves(fit, round_times(fit) if times is None else times, limits, how)
            if len(fit.model._risks()) > 1 and not isinstance(fit.model, PresentHazard):
                sections += _causes(fit, limits, how)
        if not fit.model._has_life and fit.model._conditions is None:
            sections += _time_between(fit, limits, how)
        if fit._template._formulas() and fit._template._has_life:
            sections += _conditions(fit, limits, how)
    except NotApplicable as reason:
        sections.append(("Reliability", f"It has no formula, and so no intervals. {reason}"))
    sections += [("Fit", fit._verdict()), ("Warnings", list(fit.warnings))]
    return Summary.of(fit._title(), *sections)


def _assumed(fit: Any) -> list[str]:
    assumed, settings = fit._template._assumptions(), fit._template._settings()
    if fit._view.profile and not fit._template._conditions.changing:
        assumed += fit._template._steps_in_words(fit._view.condition)
    if fixed := [f"{s.name} = {s.value:.10g}" for s in settings if s.value is not None]:
        assumed.append(f"Fixed, not estimated: {', '.join(fixed)}.")
    ends = [getattr(fit.model, name, 0) for name in ("failed_at_start", "never_fails")]
    if max(ends) > 1e-9:
        assumed.append(
            f"A share of {ends[0]:.3g} has failed at time 0, and {ends[1]:.3g} never fail."
        )
    return assumed


def _half_lives(fit: Any, parameters: pd.DataFrame, limits: str) -> list[Section]:
    """log(2) over each rate of decay that is the same for all units."""
    base = fit._template._base()
    sections: list[Section] = []
    if not base._has_life or SPEED in fit._template._formulas():
        return []
    for prefix, life in base._risks().items():
        for name, what in life._decay_rates().items():
            if prefix + name in parameters.index:
                rate, error, low, high = parameters.loc[prefix + name].to_numpy()
                with np.errstate(divide="ignore"):
                    row = np.log(2) * np.array([1 / rate, error / rate**2, 1 / high, 1 / low])
                table = pd.DataFrame([row], ["half-life"], parameters.columns)
                sections.append((f"Half-life of {what}, with {limits}", table))
    return sections


def time_between(fit: Any, **how: Any) -> pd.DataFrame:
    """For arrivals alone: one over the rate of shocks, at the oldest age in the data."""
    age = np.array([fit.data._observations().time.max()])
    return fit._table(TimeBetween(age), pd.Index(age, name="time"), **how)


def _time_between(fit: Any, limits: str, how: dict[str, Any]) -> list[Section]:
    if not fit.model._of_poisson_type:
        return []
    table = time_between(fit, **how).rename(index="at {:.10g}".format)
    when = "Present mean" if fit.data._units == 1 else "Mean"
    return [(f"{when} time between shocks or repairs (MTBF), with {limits}", table)]


def _curves(fit: Any, times: ArrayLike, limits: str, how: dict[str, Any]) -> list[Section]:
    life = fit.life([0.1, 0.5], **how)
    sf = fit.reliability(times, **how)
    where = fit._view.words
    return [
        (f"Life{where}, with {limits}", life.set_axis(["B10", "median"])),
        (f"Reliability{where}, with {limits}", sf.rename(index="at {:.10g}".format)),
    ]


def _causes(fit: Any, limits: str, how: dict[str, Any]) -> list[Section]:
    """Each cause's share of the failures by the last age in the data."""
    names, shocked = fit.model._cause_names(), fit._competing()._shocked
    age = fit.data.time.max()
    # Of two causes, one share says all.
    asked = np.arange(len(names)) if shocked is None or len(names) > 2 else np.array([shocked])
    shares = Incidence(np.full(asked.size, age), asked, share=True)
    table = fit._table(shares, pd.Index(names)[asked], **how)
    sections: list[Section] = []
    if asked.size > 1:
        sections.append((f"Share of the failures by age {age:.6g}, with {limits}", table))
    if shocked is not None:
        share, _, lower, upper = table.loc[names[shocked]]
        sentence = (
            f"Shocks explain {share:.0%} of the failures by age {age:.6g}, with {limits} from "
            f"{lower:.0%} to {upper:.0%}."
        )
        sections.append(("Do shocks matter?", sentence.replace("intervals from", "limits of")))
    return sections


def _conditions(fit: Any, limits: str, how: dict[str, Any]) -> list[Section]:
    """The median life at each tested condition, and its acceleration against a chosen one."""
    tested, chosen = fit._template._conditions, fit._view.condition is not None
    if tested.table.empty:
        return []
    if len(tested) > _MOST_CONDITIONS:
        advice = "It depends on the condition. Choose one with fit.at, or --at."
        return [] if chosen else [("Life", advice)]
    values = {tested.words(number): tested.values(number) for number in tested.in_order()}
    if chosen:
        title = f"Acceleration of each tested condition over that{fit._view.words}"
        rows = [fit.acceleration(condition, **how) for condition in values.values()]
    else:
        title = "Median life at each tested condition"
        rows = [fit.at(condition).life(0.5, **how) for condition in values.values()]
    return [(f"{title}, with {limits}", pd.concat(rows).set_axis(list(values)))]
