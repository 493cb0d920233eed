"""Which records `CumulativeDamage` can explain, and the terms of its likelihood.

The formulas are in ``_sampling_plans``.
"""

from functools import partial

import numpy as np

from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, is_steady, kind_of_counts
from ssfit.likelihood._causes import stopped_working
from ssfit.likelihood._lifetimes import failure_times_term, life_term
from ssfit.likelihood._sampling_plans import plan_one, plan_two
from ssfit.likelihood._shock_log import log_term, prepare_log
from ssfit.likelihood._terms import (
    COUNTS,
    Evidence,
    Term,
    by_outcome,
    model_terms,
    planned_rows,
    prepare,
    refuser,
)
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._shocks import StrengthModel
from ssfit.parts._distribution import Distribution
from ssfit.parts._effects import log_mean
from ssfit.parts._other_strengths import ProcessStrength

# A wear failure this close to the end of the strength, relatively, is taken to be at the end.
_AT_THE_END = 1e-9
_COLUMNS = ("lower", "upper", "outcome", "shocks_before", "shocks")


@model_terms.register
def _terms(model: CumulativeDamage, rows: Observations) -> list[Term]:
    if rows.measured:
        return [log_term(rows)]
    return [life_term(model, rows), arrivals_term(model, rows)]


@life_term.register
def _life(model: CumulativeDamage, rows: Observations) -> Term:
    if rows.shocks is None:
        return failure_times_term(rows)
    parts: tuple[str, ...] = ("damage.", "strength.")
    if (rows.outcome == Outcome.FAILED).any():
        if not model.arrivals._has_density():
            raise ModelError("With shocks at set times, every failure needs its mode.")
        # How likely a shock is to have just come depends on the arrivals, unless they are steady.
        parts += () if is_steady(model.arrivals) else ("arrivals.",)
    if rows.spans is not None and (rows.entry is not None or model._effects()):
        parts += () if is_steady(model.arrivals) else ("arrivals.",)
        return Term(plan_two_in_general, rows, [*_COLUMNS, "spans", "entry"], parts)
    if model._effects():
        return Term(plan_one_on_average, rows, _COLUMNS, parts)
    if rows.spans is not None:
        return Term(plan_two, rows, _COLUMNS, parts)
    if model.strength._fades is False:
        # Then a working unit's age says nothing more than its count, and far more rows merge.
        rows = rows.replace(lower=np.where(rows.failed, rows.lower, 1.0))
    return Term(plan_one, _lasting_to_the_end(model, rows), _COLUMNS, parts)


def _working(model: CumulativeDamage, rows: Observations) -> FloatArray:
    return model._log_working(rows.shocks, rows.lower)


def plan_one_on_average(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """Theorem 3.1, averaged over each unit's own initial strength."""

    def failed(model: CumulativeDamage, rows: Observations) -> FloatArray:
        return log_mean(lambda unit: plan_one(unit, rows), model, rows.lower)

    return by_outcome(model, rows, dict.fromkeys(Outcome, failed) | {Outcome.CENSORED: _working})


def plan_two_in_general(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """Theorem 3.2, for a random initial strength or for units that entered between inspections."""
    formulas = {
        Outcome.CENSORED: _working,
        Outcome.FOUND_FAILED: partial(stopped_working, _working),
    }
    return by_outcome(model, rows, formulas)  # type: ignore[arg-type]


def _lasting_to_the_end(model: CumulativeDamage, rows: Observations) -> Observations:
    """A failure just when the strength runs out has a chance, not a density: that of lasting."""
    strength = model.strength
    if not strength._runs_out or rows.condition is not None:
        return rows
    earliest, latest = end_window(rows)
    end = (
        np.where(earliest >= latest, latest, np.inf)[rows.sample]
        if strength._free()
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
    return rows.failed & (rows.shocks == 0)


def end_window(rows: Observations) -> tuple[FloatArray, FloatArray]:
    """The earliest and the latest time at which each sample allows the strength to run out."""
    worked = rows.lower if rows.entry is None else np.maximum(rows.lower, rows.entry)
    return rows.max(worked), rows.min(np.where(failed_undamaged(rows), rows.upper, np.inf))


@prepare.register
def _prepare(model: CumulativeDamage, data: Records | None) -> Evidence:
    if isinstance(data, ShockLog):
        return prepare_log(model, data)
    require_exact(model, 1.0 if data is None else data.time.max())
    if data is None:
        return Evidence(model, planned_rows(), COUNTS)
    rows = counted_rows(model, model.arrivals, data)
    _check_outcomes(model, data, rows)
    if not rows.shocks.any() and model.damage._free():
        raise DataError("No unit took a shock, so nothing about shocks can be estimated.")
    return Evidence(model, rows, kind_of_counts(rows))


def require_exact(model: CumulativeDamage, horizon: float) -> None:
    require_plain(model)
    try:
        model._require_shortcut(horizon)
    except NotApplicable as reason:
        raise ModelError(f"This model has no likelihood for counts and times. {reason}") from None


def could_explain(model: CumulativeDamage, rows: Observations) -> BoolArray:
    """The failures that damage could have caused, where other causes are at work too."""
    by_wear = (rows.outcome == Outcome.WEAR) | rows.failed_by_wear
    return (rows.shocks > 0) & ~(by_wear & (model.strength._fades is False))


def require_plain(model: StrengthModel) -> None:
    """Refuse a model whose units or shocks share something unseen, for records of counts."""
    start = model.strength._start()
    curve = not isinstance(model.strength, ProcessStrength) and not (start and start._is_discrete)
    if not (isinstance(model.damage, Distribution) and curve):
        raise ModelError(
            "Counts and times can be fitted only with independent, identical damages and one "
            f"strength curve, whose initial value may have a continuous law. {model!r} is not such."
        )
    if model.damage._free():
        law: Distribution = model.damage._linked({n: np.zeros(1) for n in model.damage._free()})
        if law._atoms(np.inf)[0].any() or law._negative() > 0:
            raise ModelError(
                f"{model.damage!r} cannot be estimated from counts and times. Use a positive, "
                "continuous law, such as Gamma, Weibull, Lognormal or a mixture of them."
            )


def _check_outcomes(model: CumulativeDamage, data: Records, rows: Observations) -> None:
    """Name the first unit whose outcome no value of the parameters could explain."""
    refuse = refuser(data, rows)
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
    if strength._runs_out is False or model._effects():
        refuse(
            undamaged,
            "failed by wear after 0 shocks, but with no damage this strength never fails. Check "
            "the record, add a background cause with CompetingRisks, or use a strength that "
            "reaches zero, such as LinearStrength.",
        )
    if not strength._runs_out:
        return
    if strength._free():
        end = float(end_window(rows)[1][0])
        first = rows.unit[np.where(undamaged, rows.upper, np.inf).argmin()]
        reason = f"{data._where(first)} failed with no shocks, so the strength had run out by "
        reason += f"time {end:.10g}."
    else:
        end = strength._end()
        reason = f"this strength runs out at time {end:.10g}."
        early = undamaged & (rows.upper < end * (1 - _AT_THE_END))
        refuse(early, f"failed with no shocks while strength was left: {reason}")
    may_end_then = worn | (rows.outcome == Outcome.FAILED)
    outlived = np.where(may_end_then, rows.lower > end * (1 + _AT_THE_END), rows.lower >= end)
    refuse(outlived, f"was working when no strength was left: {reason}")
