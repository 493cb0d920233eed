"""Which records cumulative damage can explain, and what they tell of a strength that runs out."""

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Refuse
from ssfit.models._shocks import StrengthModel
from ssfit.parts._settings import free_parameters, random_effects

# A wear failure this close to the end of the strength, relatively, is taken to be at the end.
_AT_THE_END = 1e-9


def lasting_to_the_end(model: StrengthModel, rows: Observations) -> Observations:
    """A failure just when the strength runs out has a chance, not a density: that of lasting."""
    strength = model.strength
    if not strength._runs_out or rows.condition is not None or random_effects(model):
        return rows
    earliest, latest = end_window(rows)
    end = (
        np.where(earliest >= latest, latest, np.inf)[rows.sample]
        if free_parameters(strength)
        else strength._end()
    )
    between_shocks = np.isin(rows.outcome, [Outcome.WEAR, Outcome.FAILED])
    lasted = between_shocks & (np.abs(rows.upper / end - 1) <= _AT_THE_END)
    return rows.replace(
        lower=np.where(lasted, end * (1 - _AT_THE_END), rows.lower),
        upper=np.where(lasted, np.inf, rows.upper),
        outcome=np.where(lasted, Outcome.CENSORED, rows.outcome),
    )


def failed_undamaged(rows: Observations) -> BoolArray:
    """The units that failed without a shock, which only the end of the strength explains."""
    return rows.failed & ~rows.shocked


def end_window(rows: Observations) -> tuple[FloatArray, FloatArray]:
    """The earliest and the latest time at which each sample allows the strength to run out."""
    return rows.max(rows.last_working), rows.min(
        np.where(failed_undamaged(rows), rows.upper, np.inf)
    )


def check_outcomes(model: StrengthModel, rows: Observations, refuse: Refuse) -> None:
    """Name the first unit whose outcome no value of the parameters could explain."""
    strength = model.strength
    worn = rows.outcome == Outcome.WEAR
    undamaged = failed_undamaged(rows)
    if strength._fades is False:
        advice = (
            "but a constant strength never wears down. Check the record, or use a strength that "
            "fades, such as GeometricStrength(initial=1). Reliability does not depend on the "
            "initial strength that you fix."
        )
        refuse(worn, f"failed by wear (mode 0), {advice}")
        refuse(
            rows.failed_by_wear,
            f"failed with no new shock since it last worked, so by wear, {advice}",
        )
    if strength._runs_out is False:
        refuse(
            undamaged,
            "failed by wear after 0 shocks, but with no damage this strength never fails. Check "
            "the record, add a background cause with CompetingRisks, or use a strength that "
            "reaches zero, such as LinearStrength.",
        )
    if not strength._runs_out:
        refuse(
            worn & model.damage._is_discrete,
            "failed by wear, whose density needs a continuous law of damage, such as Gamma.",
        )
        return
    if free_parameters(strength):
        end = float(end_window(rows)[1][0])
        first = np.where(undamaged, rows.upper, np.inf).argmin()
        reason = f"{refuse.where(first)} failed with no shocks, so the strength had run out by "
        reason += f"time {end:.10g}."
    else:
        end = strength._end()
        reason = f"this strength runs out at time {end:.10g}."
        early = undamaged & (rows.upper < end * (1 - _AT_THE_END))
        refuse(early, f"failed with no shocks while strength was left: {reason}")
    may_end_then = worn | (rows.outcome == Outcome.FAILED)
    outlived = np.where(may_end_then, rows.lower > end * (1 + _AT_THE_END), rows.lower >= end)
    refuse(outlived, f"was working when no strength was left: {reason}")
