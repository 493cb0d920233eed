"""The model to fit when the user names only some of its parts, or none."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ssfit._alarms import MILD_ALARM, p_value
from ssfit._errors import ModelError
from ssfit._findings import Finding, Note, holding_back
from ssfit.checks._curve import failures_by_age
from ssfit.checks._fitted import Fitted
from ssfit.checks._poisson import has_counts, rates_differ
from ssfit.data._observations import Outcome
from ssfit.data._records import Records, counted
from ssfit.models._competing import CompetingRisks
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative._records import failed_undamaged
from ssfit.models._extreme import ExtremeShock
from ssfit.models._interface import AnyModel
from ssfit.models._mixed import MixedShock
from ssfit.models._regression import SPEED
from ssfit.models._virtual_age import VirtualAge
from ssfit.optimize._likelihood import checked, likelihood
from ssfit.parts._arrivals import Poisson
from ssfit.parts._gamma_laws import Exponential, Gamma
from ssfit.parts._location_scale import Weibull
from ssfit.parts._poisson import MixedPoisson, PowerLawPoisson
from ssfit.parts._settings import free_parameters
from ssfit.parts._strengths import (
    ConstantStrength,
    ExponentialStrength,
    GeometricStrength,
    LinearStrength,
)
from ssfit.results._fit import Fit, fit, point_if_hopeless

# Half of the 95% point of chi-square on one degree of freedom.
_CLEAR_GAIN = 1.92
# The gain in AIC that earns a second cause.
_CLEARLY_BETTER = 10.0
# The gain in log-likelihood that earns a history's model one more parameter: p = 0.01.
_EARNED = 3.32
# A fading that is so many standard errors from 0 needs no fit without it.
_PLAINLY = 4.0
# Damage alone is not tried if more than this share of the failures had no shock since entry.
_MOST_UNSHOCKED = 0.25
# With fewer failures than this, a history keeps the first model if its curve suits them.
_FEW_FAILURES = 30


def with_unit_of_damage(damage: Any, strength: type) -> Any:
    """A strength of this kind, starting at 1 unless the damage law already sets the unit."""
    sizes = [setting for setting in damage._settings() if setting.parameter.size]
    return strength(initial=1 if sizes and all(s.value is None for s in sizes) else None)


# With more timed shocks than this, a full search for jumps in the hazard takes seconds.
_MANY_SHOCKS = 20_000


class Choice(NamedTuple):
    """A model, the reasons for it, and its fit if choosing it took one."""

    model: Any
    reasons: list[str]
    fit: Fit | None = None

    @property
    def notes(self) -> tuple[Finding, ...]:
        return tuple(Note("model-choice", reason) for reason in self.reasons)


def default_model(data: Records, arrivals: Any, damage: Any, *, alone: bool = False) -> Choice:
    """Cumulative damage; with a background cause if it cannot explain the failures `alone`.

    `arrivals` and `damage` are None unless the user named them.
    """
    if not data._hold_counts:
        # This refuses the records in the usual words.
        checked(CumulativeDamage(Poisson(), Gamma(), 1), data)
    rows = data._observations()
    reasons: list[str] = []
    if arrivals is None and rows.history is not None and not alone:
        arrivals, reasons, _ = supported_arrivals(data, Poisson())
    chosen = _default_mechanism(data, arrivals, damage, alone)
    return chosen._replace(reasons=[*reasons, *chosen.reasons])


def supported_arrivals(data: Records, simplest: Poisson | PowerLawPoisson) -> Choice:
    """The `simplest` arrivals, with a trend or with rates that differ if the shocks show them."""
    kinds: list[Any] = [simplest, PowerLawPoisson(dispersion=None)]
    if simplest._is_steady:
        kinds += [MixedPoisson(), PowerLawPoisson()]
    fits = [_fit_if_possible(kind, data) for kind in kinds] if has_counts(data) else []
    if not (fits and fits[0]):
        return Choice(simplest, [])
    best = max(filter(None, fits), key=lambda x: x.llf - _EARNED * x.params.size)
    if best is fits[0]:
        return Choice(simplest, [], best)
    ways = []
    if "exponent" in best.params and simplest._is_steady:
        ways.append("ever faster" if best.params["exponent"] > 1 else "ever more slowly")
    if "dispersion" in best.params:
        ways.append("at a rate that differs between units")
    reason = (
        f"{data._noun.capitalize()}s are taken to come {' and '.join(ways)}, since that adds "
        f"{best.llf - fits[0].llf:,.1f} to their log-likelihood. Choose others with --arrivals "
        "(ss.fit)."
    )
    return Choice(best._template, [reason], best)


def model_of_repairs(data: Records, formulas: Collection[str]) -> Choice:
    """A power law, unless machines that differ or repairs that restore explain the records better.

    Either can pass for the other, since both tie a machine's next repair to its earlier ones.
    """
    chosen, rows = supported_arrivals(data, PowerLawPoisson()), data._observations()
    # Formulas name the power law's parameters, and a virtual age needs each machine's whole past.
    unknown = rows.counted_from is not None or rows.gaps is not None
    if chosen.fit is None or set(formulas) - {SPEED} or unknown or rows.shocks.max() < 2:
        return chosen
    fits = [_fit_if_possible(VirtualAge(Weibull(), memory=x), data) for x in ("all", "last")]
    # Under a hazard that falls, a repair that takes off age does harm, as bursts of events suggest.
    wearing = [x for x in fits if x and x.converged and x.params["lifetime.shape"] > 1]
    if not wearing:
        return chosen
    best = max(wearing, key=lambda x: x.llf)
    gain = best.llf - chosen.fit.llf
    if gain <= _EARNED * (best.params.size - chosen.fit.params.size):
        reason = (
            "Repairs are taken to leave a machine as bad as old, since a virtual age "
            "(ss.VirtualAge) does not fit clearly better."
        )
        return chosen._replace(reasons=[*chosen.reasons, reason])
    rival = "machines that differ" if "dispersion" in chosen.fit.params else "a power law"
    reason = (
        f"Each repair is taken to restore some of a machine's age, since that beats {rival} by "
        f"{gain:,.1f} in log-likelihood. Choose another model with --model (ss.fit)."
    )
    return Choice(best._template, [reason], best)


def _default_mechanism(data: Records, arrivals: Any, damage: Any, alone: bool) -> Choice:
    rows = data._observations()
    failures = rows.sum(rows.failed)[0]
    unshocked = rows.sum(rows.failed & (rows.shocks == 0))[0] > _MOST_UNSHOCKED * failures
    if rows.counted_from is not None and unshocked and not alone:
        wider = _with_background(data, arrivals, damage)
        if wider.fit:
            return wider
    usual = _damage_alone(data, arrivals or Poisson(), damage or Gamma())
    if alone or not failures:
        return usual
    first = usual.fit or _fit_if_possible(usual.model, data)
    # The times of shocks can show another mechanism, even where the curve is right.
    may_show_more = rows.history is not None and failures >= _FEW_FAILURES and damage is None
    if first and not (may_show_more or any(failures_by_age(Fitted(first.model, first.likelihood)))):
        return usual._replace(fit=first)
    wider = _with_background(data, arrivals, damage, first)
    if wider.fit is None or (first and first.aic < wider.fit.aic + _CLEARLY_BETTER):
        return usual._replace(fit=first)
    return wider


def _damage_alone(data: Records, arrivals: Any, damage: Any) -> Choice:
    """With the simplest strength that the data allow."""

    def model(strength: type) -> CumulativeDamage:
        return CumulativeDamage(arrivals, damage, with_unit_of_damage(damage, strength))

    @cache
    def fitted(strength: type) -> Fit | None:
        return _fit_if_possible(model(strength), data)

    def chosen(strength: type, reason: str, found: Fit | None = None) -> Choice:
        words = f"Strength is taken to be {reason}. Choose another with --strength (ss.fit)."
        return Choice(model(strength), [words], found)

    rows = data._observations()
    if failed_undamaged(rows).any():
        return chosen(LinearStrength, "linear, since a unit failed with no shocks")
    if rows.failed_by_wear.any():
        reason = "some units failed by wear, that is, between shocks"
    elif not rows.failed.any():
        return chosen(ExponentialStrength, "exponential, since no failure rules out that it fades")
    elif not np.isin(rows.outcome, [Outcome.FOUND_FAILED, Outcome.FAILED]).any():
        return chosen(ConstantStrength, "constant, since no unit failed by wear")
    else:
        fading, constant = fitted(ExponentialStrength), fitted(ConstantStrength)
        if not (fading and constant and fading.llf > constant.llf + _CLEAR_GAIN):
            reason = "constant, since a fading one does not fit clearly better"
            return chosen(ConstantStrength, reason, constant)
        reason = "it fits clearly better than a constant one"
    # A factor for each unit of time may be too close to 0 or 1 for a float to hold.
    if found := fitted(GeometricStrength):
        return chosen(GeometricStrength, f"geometric, since {reason}", found)
    return chosen(ExponentialStrength, f"exponential, since {reason}")


def _with_background(data: Records, arrivals: Any, damage: Any, rival: Fit | None = None) -> Choice:
    """The better of two ways in which shocks may do harm, beside a cause that needs none."""
    rows = data._observations()
    undamaged = int(rows.sum(rows.failed & (rows.shocks == 0))[0])
    since = "" if rows.counted_from is None else " since entry"
    why = (
        f"{counted(undamaged, 'unit')} failed with no shock{since}"
        if undamaged
        else "shocks alone do not explain the failures"
    )
    reasons = [f"A background cause with a Weibull life is added, since {why}."]
    if arrivals is None and (pvalue := rates_differ(data)) < MILD_ALARM:
        arrivals = MixedPoisson()
        reasons.append(
            "Shocks are taken to be mixed Poisson, since their counts differ between units "
            f"more than one rate allows ({p_value(pvalue)})."
        )
    ways = mechanisms(arrivals or Poisson(), damage or Gamma())
    ways, tried = ways[:1] if damage else ways[:2], {}
    if rows.history is not None and damage is None:
        at_shocks = bool((rows.outcome == Outcome.SHOCK).any())
        tried = _hazard_jumps(data, arrivals or Poisson(), at_shocks, rival)
        # Against a constant strength, damage ends a unit only at a shock.
        ways = ways[:1] * at_shocks
    tried |= {words: _fit_if_possible(with_background(model, data), data) for words, model in ways}
    fits = {words: found for words, found in tried.items() if found}
    if not fits:
        return Choice(None, reasons)
    best = min(fits, key=lambda words: (not fits[words].converged, fits[words].aic))
    reasons.append(
        f"Each shock is taken to {best}. Rank the others with ssfit compare (ss.compare)."
    )
    return Choice(fits[best]._template, reasons, fits[best])


def _hazard_jumps(
    data: Records, arrivals: Any, fatal: bool, rival: Fit | None
) -> dict[str, Fit | None]:
    """The fit of jumps in the hazard, under the words for it. They fade if the history shows so."""

    def model(fading: float | None) -> CompetingRisks:
        jumps = MixedShock(
            arrivals,
            threshold=np.inf,
            hazard_jump=Exponential(),
            fatal=None if fatal else 0.0,
            fading=fading,
        )
        return with_background(jumps, data)

    def fitted(fading: float | None) -> Fit | None:
        return _fit_if_possible(model(fading), data)

    if rival and data._observations().shocks.sum() > _MANY_SHOCKS:
        with suppress(ModelError):
            if point_if_hopeless(likelihood(model(None), data), rival) is not None:
                return {}

    words = "kill outright or raise the hazard" if fatal else "raise the hazard"
    if (fading := fitted(None)) is None:
        return {words: fitted(0.0)}
    name = next(name for name, x in free_parameters(fading._template).items() if x.role == "fading")
    if not fading.params[name] > _PLAINLY * fading.bse[name]:
        lasting = fitted(0.0)
        if lasting and lasting.llf > fading.llf - _EARNED:
            return {words: lasting}
    return {f"{words} for a time, since failures come soon after shocks": fading}


def mechanisms(arrivals: Any, damage: Any) -> list[tuple[str, Any]]:
    """What a shock may do, in words and as a model."""
    strength = with_unit_of_damage(damage, ConstantStrength)
    return [
        ("add damage", CumulativeDamage(arrivals, damage, strength)),
        ("raise the hazard", MixedShock(arrivals, threshold=np.inf, hazard_jump=Exponential())),
        ("kill outright or do nothing", ExtremeShock(arrivals, Exponential(), 1)),
        ("do no harm", MixedShock(arrivals, threshold=np.inf)),
    ]


def recorded_causes(data: Records) -> list[str]:
    return sorted(set(filter(None, data._causes())))


def with_background(shocks: Any, data: Records) -> CompetingRisks:
    """That model and Weibull lives, under the names of any causes that were recorded."""
    names = recorded_causes(data)
    if not names:
        return CompetingRisks(shocks=shocks, other=Weibull())
    rows, causes = data._observations(), data._causes()

    def signs_of_shocks(name: str) -> tuple[bool, bool, float]:
        own = causes[rows.unit] == name
        at_shock = bool((rows.outcome[own] == Outcome.SHOCK).any())
        return at_shock, "shock" in name.lower(), rows.shocks[own].sum() / rows.time[own].sum()

    shocked = max(names, key=signs_of_shocks)
    others = [name for name in names if name != shocked] or [f"not {shocked}"]
    return CompetingRisks(**{shocked: shocks}, **dict.fromkeys(others, Weibull()))


def _fit_if_possible(model: AnyModel, data: Records) -> Fit | None:
    """A candidate's fit. Its doubts stay among its findings, to be warned of if it is chosen."""
    try:
        with holding_back():
            return fit(model, data)
    except ModelError:
        return None
