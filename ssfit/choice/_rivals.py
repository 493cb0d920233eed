"""The models to set beside a fit, and their fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._findings import Note, doubts_among, holding_back, tell, warn_of
from ssfit.choice._default_model import mechanisms, with_background
from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
from ssfit.models._competing import CompetingRisks
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    formulas_of,
    has_life,
    mechanism_of,
    without_formulas,
)
from ssfit.models._regression import Regression
from ssfit.models._shock_types import cause_of_type
from ssfit.models._virtual_age import VirtualAge
from ssfit.parts._arrivals import Poisson
from ssfit.parts._gamma_laws import Gamma
from ssfit.parts._location_scale import Lognormal, Weibull
from ssfit.parts._poisson import MixedPoisson, PowerLawPoisson
from ssfit.parts._processes import GammaProcess, InverseGaussianProcess, WienerProcess
from ssfit.parts._settings import free_parameters
from ssfit.results._fit import Fit, fit, fit_again, fit_if_hopeless
from ssfit.results._views import along_profile, at_condition

_MANY_UNITS = 1000


def usual_rivals(first: Fit) -> list[Any]:
    """The models to set beside a fit when the user names none. Some may not suit its records."""
    data = first.data
    model = without_formulas(first._template)
    laws = [Weibull(), Gamma(), Lognormal()]
    if not has_life(model):
        kinds = [Poisson(), MixedPoisson(), PowerLawPoisson(), PowerLawPoisson(dispersion=None)]
        timed = data._observations().history is not None
        return [*kinds, *(VirtualAge(Weibull(), memory=x) for x in ("all", "last") if timed)]
    if isinstance(data, ShockLog):
        return [model._changed(damage=law) for law in laws]
    if isinstance(data, DegradationReadings):
        series = data._readings().series
        steps = np.diff(series.value)[np.diff(series.row) == 0]
        steady = bool((steps >= 0).all() or (steps <= 0).all())
        processes = [WienerProcess(), *[GammaProcess(), InverseGaussianProcess()] * steady]
        assert isinstance(model, DegradationPath | DegradationProcess)
        start = getattr(model, "start", None)
        return [DegradationProcess(x, threshold=model.threshold, start=start) for x in processes]
    if not data._hold_counts:
        return laws
    if cause_of_type(model):
        # Only a model that takes the same types has a likelihood of the same data.
        return laws
    ways = [way for _, way in mechanisms(arrivals_of(model) or Poisson(), Gamma())]
    if isinstance(model, CompetingRisks):
        return [*(with_background(way, data) for way in ways), *laws]
    return [*ways[:3], *[with_background(model, data)] * bool(mechanism_of(model)), *laws]


def rival_fits(first: Fit, rivals: Sequence[AnyModel]) -> list[Fit]:
    """The fits of these rivals, or else of the usual ones that suit the records.

    Of each rival's doubts, only those of its search are passed on, as they spoil the ranking.
    """
    fits, cut_short = [], []
    for rival in rivals or usual_rivals(first):
        try:
            with holding_back():
                if rival == without_formulas(first._template):
                    continue
                rough = not rivals and _is_slow(rival, first) and fit_if_hopeless(rival, first)
                fits.append(rough or _rival_fit(first, rival))
                cut_short += [rough] if rough else []
        except ModelError as reason:
            if rivals:
                raise
            tell(Note("left-out", f"{rival!r} is left out. {reason}"))
    for found in fits:
        if found in cut_short:
            text = "is far behind, so its search was cut short. Name it to have it fitted in full."
            tell(Note("left-out", f"{found._template!r} {text}"))
        elif (found.at_boundary or not found.converged) and doubts_among(found._quick_doubts):
            warn_of("doubtful-rival", f"{found._template!r}: {' '.join(found._quick_doubts)}")
    return fits


def _is_slow(rival: AnyModel, first: Fit) -> bool:
    """Whether it has to sum over the earlier shocks of many units, as `first` did not."""
    life = mechanism_of(rival)
    comparable = mechanism_of(first._template) and not formulas_of(first._template)
    if not (comparable and life and life._number_matters and first.data._hold_lives):
        return False
    return bool(np.count_nonzero(first.data._observations().counted_from) > _MANY_UNITS)


def _rival_fit(first: Fit, rival: AnyModel) -> Fit:
    """With the first fit's formulas and at its condition. One for a scale becomes one for speed."""
    formulas, view = formulas_of(first._template), first._view
    of_a_scale = list(formulas) in (["mu"], ["scale"])
    if of_a_scale and not formulas.keys() & free_parameters(rival).keys():
        found = fit(rival, first.data, formulas={"speed": next(iter(formulas.values()))})
    else:
        found = fit_again(first, rival)
    if view.condition is None or not isinstance(found.model, Regression):
        return found
    if view.profile:
        return along_profile(found, **view.profile)
    chosen = view.condition.values(0)
    return at_condition(found, {name: chosen[name] for name in found.model.conditions})
