"""Fitting `CumulativeDamage`: which data it can explain, and its likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._types import BoolArray
from ssfit.data._observations import Outcome, Samples
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._arrival_factor import arrival_factor, counted_samples, require_plain
from ssfit.inference._damage_factor import AT_THE_END, DamageFactor, end_window, failed_undamaged
from ssfit.inference._gamma_factor import GammaDamageFactor
from ssfit.inference._joint import JointFactor
from ssfit.inference._lifetime_factor import require_failures
from ssfit.inference._likelihood import COUNTS, Factor, Likelihood, builder
from ssfit.inference._log_factor import log_builder
from ssfit.models._cumulative import CumulativeDamage
from ssfit.parts._arrivals import MixedPoisson, Poisson
from ssfit.parts._gamma_laws import GammaFamily


@builder.register
def _builder(model: CumulativeDamage, data: Records | None) -> Callable[[Any], Likelihood]:
    if isinstance(data, ShockLog):
        return log_builder(model, data)
    require_plain(model)
    try:
        model._require_shortcut(1.0 if data is None else data.time.max())
    except NotApplicable as reason:
        raise ModelError(f"This model has no likelihood for counts and times. {reason}") from None
    if data is not None:
        _check_data(model, data)
    return partial(_likelihood, model)


def _check_data(model: CumulativeDamage, data: Records) -> None:
    samples = counted_samples(model, data)
    _check_outcomes(model, data, samples)
    if model.damage._free() or model.strength._free():
        require_failures(samples)
    if not samples.shocks.any() and (model.damage._free() or model.arrivals._free()):
        raise DataError("No unit took a shock, so nothing about shocks can be estimated.")


def _likelihood(model: CumulativeDamage, samples: Samples) -> Likelihood:
    log_linear = model.strength._decay is not None or model.strength._fades is False
    unrecorded = (samples.outcome == Outcome.FAILED).any()
    if unrecorded and not model.arrivals._has_density():
        raise ModelError("With shocks at set times, every failure needs its mode.")
    quick = log_linear and isinstance(model.damage, GammaFamily) and not unrecorded
    damage = GammaDamageFactor if quick else DamageFactor
    factors: tuple[Factor, ...] = damage(model, samples), arrival_factor(model, samples)
    # How likely a shock is to have just come depends on the arrivals, unless they are steady.
    if unrecorded and not isinstance(model.arrivals, Poisson | MixedPoisson):
        factors = (JointFactor(*factors),)
    return Likelihood(model, factors, COUNTS)


def _check_outcomes(model: CumulativeDamage, data: Records, samples: Samples) -> None:
    """Name the first unit whose outcome no value of the parameters could explain."""

    def refuse(impossible: BoolArray, cause: str) -> None:
        if impossible.any():
            raise ModelError(f"{data._where(int(impossible.argmax()))} {cause}")

    strength, worn = model.strength, samples.outcome == Outcome.WEAR
    undamaged = failed_undamaged(samples)
    if strength._fades is False:
        advice = (
            "but a constant strength never wears down. Check the record, or use a strength that "
            "fades, such as GeometricStrength(initial=1). Reliability does not depend on the "
            "initial strength that you fix."
        )
        refuse(worn, f"failed by wear (mode 0), {advice}")
        refuse(
            samples.unshaken, f"failed with no new shock since it last worked, so by wear, {advice}"
        )
    if strength._runs_out is False:
        refuse(
            undamaged,
            "failed by wear after 0 shocks, but with no damage this strength never fails. Check "
            "the record, or use a strength that reaches zero, such as LinearStrength.",
        )
    if not strength._runs_out:
        return
    if strength._free():
        end = float(end_window(samples)[1][0])
        reason = f"{data._where(int(np.where(undamaged, samples.time, np.inf).argmin()))} failed "
        reason += f"with no shocks, so the strength had run out by time {end:.10g}."
    else:
        end = strength._end()
        reason = f"this strength runs out at time {end:.10g}."
        early = undamaged & (samples.time < end * (1 - AT_THE_END))
        refuse(early, f"failed with no shocks while strength was left: {reason}")
    outlived = np.where(
        worn | (samples.outcome == Outcome.FAILED),
        samples.worked > end * (1 + AT_THE_END),
        samples.worked >= end,
    )
    refuse(outlived, f"was working when no strength was left: {reason}")
