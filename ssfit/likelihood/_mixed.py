"""The likelihood of `MixedShock`, from W, the chance of working given the unit's shocks.

    still working                 W
    failed at a shock: fatal      W before that shock, times the chance that it is fatal
                       soft       W before it, times the chance that it is not, less W after it
    between shocks: sudden        W times the hazard: its own, and the mean of the jumps so far
                    soft          W times the rate at which wear carries the level over
    found failed                  W at the last inspection that it passed, less W now

A failure whose mode or cause was not recorded has the sum of the lines that it could be.
"""

from enum import Enum
from functools import partial

import numpy as np

from ssfit._errors import ModelError, NotApplicable
from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, is_steady, kind_of_counts
from ssfit.likelihood._causes import stopped_working, with_causes
from ssfit.likelihood._lifetimes import failure_times_term, life_term, lifetime_rows
from ssfit.likelihood._terms import (
    COUNTS,
    TIMES,
    Evidence,
    Formula,
    Term,
    by_outcome,
    model_terms,
    planned_rows,
    prepare,
    refuser,
)
from ssfit.models._mixed import MixedShock
from ssfit.models._mixed_working import Factor, is_coupled, log_working, times
from ssfit.numerics._tails import log_complement
from ssfit.parts._arrivals import Poisson
from ssfit.parts._functions import call

# The step of a slope in time, as a share of the age.
_STEP = 1e-4
_FATAL, _SUDDEN, _SOFT = range(3)
_COLUMNS = ("lower", "upper", "outcome", "shocks", "spans", "history", "entry", "cause")


class Last(Enum):
    """What is known of a unit's last shock."""

    LIKE_THE_OTHERS, NOT_YET_COME, JUST_COME = range(3)


def still_working(
    model: MixedShock,
    rows: Observations,
    last: Last = Last.LIKE_THE_OTHERS,
    ahead: float = 0.0,
    worn: float = 0.0,
) -> FloatArray:
    """W: the chances that each shock, the unit's own hazard and its level have all spared it.

    For the rates of failure, the jumps of the hazard can act for a further share `ahead` of the
    age, and wear for a share `worn`.
    """
    time, just_come = rows.time, last is Last.JUST_COME
    earlier = rows.shocks - (last is not Last.LIKE_THE_OTHERS)

    def factors(factor: Factor) -> FloatArray:
        if (spans := rows.spans) is not None:
            each = factor(model._take(spans.row), spans.start, spans.end, time[spans.row])
            return spans.sums(times(spans.shocks, each))
        if (history := rows.history) is not None:
            each = factor(model._take(history.row), history.time, history.time, time[history.row])
            number = np.arange(history.row.size) - history.starts[history.row]
            total = history.sums(times(1.0 * (number < earlier[history.row]), each))
        else:
            total = times(earlier, factor(model, 0 * time, time, time))
        return total + factor(model, time, time, time) if just_come else total

    return log_working(model, np.maximum(earlier + just_come, 0), time, factors, ahead, worn)


def failed_at_shock(model: MixedShock, rows: Observations) -> FloatArray:
    before = still_working(model, rows, Last.NOT_YET_COME)
    fatal = call(model.fatal, rows.time, "fatal", 0, 1) if callable(model.fatal) else model._fatal
    soft = np.array(-np.inf)
    if model._has_level_jumps():
        spared = before + np.log1p(-fatal)
        soft = spared + log_complement(
            np.fmin(still_working(model, rows, Last.JUST_COME) - spared, 0)
        )
    return _either(rows, {_FATAL: before + np.log(fatal), _SOFT: soft})


def failed_between_shocks(model: MixedShock, rows: Observations) -> FloatArray:
    now = still_working(model, rows)

    def rate(ahead: float = 0.0, worn: float = 0.0) -> FloatArray:
        """Minus the slope of log W, by a one-sided difference."""
        one, two = (still_working(model, rows, ahead=k * ahead, worn=k * worn) for k in (1, 2))
        return np.fmax((3 * now - 4 * one + two) / (2 * _STEP * rows.time), 0)

    own = call(model._hazard, rows.time, "hazard", 0) if callable(model._hazard) else model._rate
    sudden = own + (rate(ahead=_STEP) if model.hazard_jump or model.shared_jump else 0.0)
    soft = rate(worn=_STEP) if model.wear is not None and model.threshold < np.inf else 0.0
    return _either(rows, {_SUDDEN: now + np.log(sudden), _SOFT: now + np.log(soft)})


def failed_by_either_mode(model: MixedShock, rows: Observations) -> FloatArray:
    just_came = model.arrivals._log_latest(rows.shocks, rows.upper)
    at_shock = np.where(rows.shocks > 0, failed_at_shock(model, rows) + just_came, -np.inf)
    return np.logaddexp(at_shock, failed_between_shocks(model, rows))


def _either(rows: Observations, lines: dict[int, FloatArray]) -> FloatArray:
    """The sum of the lines that each row's recorded cause allows."""
    cause = np.full(len(rows), -1) if rows.cause is None else rows.cause
    return np.logaddexp(*(np.where(np.isin(cause, [-1, k]), x, -np.inf) for k, x in lines.items()))


def given_shocks(model: MixedShock, rows: Observations) -> FloatArray:
    if is_steady(model.arrivals):
        # Given their number, steady shocks fall evenly, and any rate will do.
        model = model._changed(arrivals=Poisson(rate=1.0))
    if is_coupled(model) and (varied := [x for x in model._arrays().values() if x.ndim > 1]):
        # On a lattice, one value of the parameters at a time is all that memory can hold.
        shape = np.broadcast_shapes(*(x.shape for x in varied), (len(rows),))
        every = {name: np.broadcast_to(x, shape) for name, x in model._arrays().items()}
        each = (model._with({n: x[at] for n, x in every.items()}) for at in np.ndindex(shape[:-1]))
        return np.reshape([given_shocks(one, rows) for one in each], shape)
    formulas: dict[Outcome, Formula] = {
        Outcome.CENSORED: still_working,
        Outcome.SHOCK: failed_at_shock,
        Outcome.WEAR: failed_between_shocks,
        Outcome.FAILED: failed_by_either_mode,
        Outcome.FOUND_FAILED: partial(stopped_working, still_working),
    }
    return by_outcome(model, rows, formulas)


@life_term.register
def _life(model: MixedShock, rows: Observations) -> Term:
    if rows.shocks is None:
        return failure_times_term(rows)
    own = ("damage.", "hazard", "shared_jump.", "fatal", "wear.")
    columns = (*_COLUMNS, "shocks_before") if rows.spans else tuple(set(_COLUMNS) - {"entry"})
    return Term(given_shocks, rows, columns, own + ("arrivals.",) * (not is_steady(model.arrivals)))


@model_terms.register
def _terms(model: MixedShock, rows: Observations) -> list[Term]:
    return [life_term(model, rows), *([] if rows.shocks is None else [arrivals_term(model, rows)])]


@prepare.register
def _prepare(model: MixedShock, data: Records | None) -> Evidence:
    require_exact(model, 1.0 if data is None else data.time.max())
    if data is None:
        return Evidence(model, planned_rows(), COUNTS)
    if not (data._hold_counts or model._free()):
        return Evidence(model, lifetime_rows(data), TIMES)
    lifetime_rows(data)
    rows, warnings = counted_rows(model, model.arrivals, data), []
    if rows.spans is None:
        rows = with_causes(model, data, rows)
    elif "cause" in data._columns:
        warnings.append("Under Plan II, MixedShock does not use the recorded causes.")
    refuser(data, rows)(
        rows.failed & ~could_explain(model, rows),
        f"failed in a way that {model!r} cannot: check its mode, cause and count. If units fail "
        "without a shock, estimate a hazard with hazard=None, or add a cause with CompetingRisks.",
    )
    return Evidence(model, rows, kind_of_counts(rows), warnings)


def require_exact(model: MixedShock, horizon: float) -> None:
    try:
        model._require_formulas(np.array([horizon]))
    except NotApplicable as reason:
        raise ModelError(f"This MixedShock has no exact likelihood. {reason}") from None
    idle = [name for name in model._free() if name.startswith(("damage.", "wear."))]
    if idle and model.threshold == np.inf:
        raise ModelError(f"With no threshold, the data say nothing of {', '.join(idle)}.")


def could_explain(model: MixedShock, rows: Observations) -> BoolArray:
    """The failures that some value of the parameters could give."""
    cause = np.full(len(rows), -1) if rows.cause is None else rows.cause
    at_shock = (rows.outcome != Outcome.WEAR) & ~rows.failed_by_wear & (rows.shocks > 0)
    between = rows.outcome != Outcome.SHOCK
    jumps = bool(model.hazard_jump or model.shared_jump)
    wears = model.wear is not None and model.threshold < np.inf
    ways = {
        _FATAL: at_shock & (model.fatal != 0),
        _SUDDEN: between & ((model._hazard != 0) | (jumps & (rows.shocks > 0))),
        _SOFT: (at_shock & model._has_level_jumps()) | (between & wears),
    }
    return np.any([way & np.isin(cause, [-1, k]) for k, way in ways.items()], axis=0)
