"""The model to fit when the user names only some of its parts, or none."""

import warnings
from typing import Any

import numpy as np

from ssfit._errors import FitWarning, ModelError
from ssfit.data._observations import Outcome
from ssfit.data._readings import DegradationReadings
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._fit import Fit, fit
from ssfit.likelihood._cumulative import failed_undamaged
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._degradation_process import DegradationProcess
from ssfit.parts._gamma_laws import Gamma
from ssfit.parts._location_scale import Lognormal, Weibull
from ssfit.parts._processes import GammaProcess, InverseGaussianProcess, WienerProcess
from ssfit.parts._strengths import (
    ConstantStrength,
    ExponentialStrength,
    GeometricStrength,
    LinearStrength,
)

# Half of the 95% point of chi-square on one degree of freedom.
_CLEAR_GAIN = 1.92


def with_unit_of_damage(damage: Any, strength: type) -> Any:
    """A strength of this kind, starting at 1 unless the damage law already sets the unit."""
    sizes = [setting for setting in damage._settings() if setting.parameter.size]
    return strength(initial=1 if sizes and all(s.value is None for s in sizes) else None)


def default_model(data: Records, arrivals: Any, damage: Any) -> tuple[CumulativeDamage, str]:
    """Cumulative damage with the simplest strength that the data allow, and the reason."""

    def model(strength: type) -> CumulativeDamage:
        return CumulativeDamage(arrivals, damage, with_unit_of_damage(damage, strength))

    def llf(strength: type) -> float:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return fit(model(strength), data).llf

    rows = data._observations()
    if failed_undamaged(rows).any():
        return model(LinearStrength), "linear, since a unit failed with no shocks"
    if rows.failed_by_wear.any():
        reason = "some units failed by wear"
    elif not rows.failed.any():
        return model(ExponentialStrength), "exponential, since no failure rules out that it fades"
    elif not np.isin(rows.outcome, [Outcome.FOUND_FAILED, Outcome.FAILED]).any():
        return model(ConstantStrength), "constant, since no unit failed by wear"
    elif llf(ExponentialStrength) > llf(ConstantStrength) + _CLEAR_GAIN:
        reason = "it fits clearly better than a constant one"
    else:
        return model(ConstantStrength), "constant, since a fading one does not fit clearly better"
    try:
        llf(GeometricStrength)
    except ModelError:
        return model(ExponentialStrength), f"exponential, since {reason}"
    return model(GeometricStrength), f"geometric, since {reason}"


def usual_rivals(first: Fit) -> list[Any]:
    """The models to set beside a fit when the user names none."""
    laws = [Weibull(), Gamma(), Lognormal()]
    if first.data._hold_lives:
        return laws
    if isinstance(first.data, ShockLog):
        return [first._template._changed(damage=law) for law in laws]
    assert isinstance(first.data, DegradationReadings)
    wiener = DegradationProcess(
        WienerProcess(), threshold=first.model.threshold, start=getattr(first.model, "start", None)
    )
    series = first.data._readings().series
    steps = np.diff(series.value)[np.diff(series.row) == 0]
    steady = (steps >= 0).all() or (steps <= 0).all()
    return [
        wiener,
        *(
            wiener._changed(process=p)
            for p in [GammaProcess(), InverseGaussianProcess()] * steady.item()
        ),
    ]
