"""The likelihood of `ExtremeShock`, in which a unit works while every shock has been harmless.

Given their number, the shocks of a span of time fall independently. So each is harmless with the
same chance q: one less the span's mean number of fatal shocks over its mean number of all.

    Plan I, still working with n shocks     q^n
    Plan I, failed at shock n               q^(n - 1) P[damage >= s(t)]
    Plan II, a span of m shocks survived    q^m
    Plan II, the span in which it failed    1 - q^m
    a shock at a known time w               P[damage < s(w)], or the rest if it was fatal
"""

from functools import partial

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, is_steady, kind_of_counts
from ssfit.likelihood._cumulative import require_plain
from ssfit.likelihood._lifetimes import failure_times_term, life_term, lifetime_rows
from ssfit.likelihood._shock_log import log_term, prepare_log
from ssfit.likelihood._terms import (
    COUNTS,
    TIMES,
    Evidence,
    Formula,
    Term,
    model_terms,
    planned_rows,
    prepare,
    refuser,
)
from ssfit.models._extreme import ExtremeShock
from ssfit.numerics._tails import log_complement
from ssfit.parts._arrivals import Poisson, PoissonType
from ssfit.parts._effects import log_mean

_COLUMNS = ("lower", "upper", "outcome", "shocks_before", "shocks", "spans", "history", "entry")


def given_counts(model: ExtremeShock, rows: Observations) -> FloatArray:
    """Plan I. If the mode was not recorded, the last shock must also have only just come."""
    harmless = model._log_working(np.maximum(rows.shocks - rows.failed, 0), rows.time)
    fatal = np.where(could_explain(model, rows), model._one_shock(rows.time).above, -np.inf)
    if (unrecorded := rows.outcome == Outcome.FAILED).any():
        fatal = fatal + np.where(unrecorded, model.arrivals._log_latest(rows.shocks, rows.time), 0)
    return harmless + np.where(rows.failed, fatal, 0.0)


def given_inspections(model: ExtremeShock, rows: Observations) -> FloatArray:
    """Plan II."""
    spans = rows.spans
    assert spans is not None
    some = model._take(spans.row)
    every = some.arrivals._expected(spans.end) - some.arrivals._expected(spans.start)
    fatal_at_start = some._fatal_mean(spans.start)

    def harmless_until(time: FloatArray) -> FloatArray:
        fatal = np.clip((some._fatal_mean(time) - fatal_at_start) / every, 0, 1)
        return np.where(spans.shocks > 0, spans.shocks * np.log1p(-fatal), 0.0)

    survived = harmless_until(spans.end)
    entered = np.zeros_like(survived)
    if rows.entry is not None:
        entered = harmless_until(np.clip(rows.entry[spans.row], spans.start, spans.end))
    failed = entered + log_complement(np.fmin(survived - entered, 0))
    return spans.sums(np.where(spans.end == rows.upper[spans.row], failed, survived))


def given_times(model: ExtremeShock, rows: Observations) -> FloatArray:
    """A history of shocks."""
    history = rows.history
    assert history is not None
    harmless, fatal = model._take(history.row)._one_shock(history.time)
    last = np.diff(history.row, append=-1) != 0
    each = history.sums(np.where(last & rows.failed[history.row], fatal, harmless))
    return np.where(rows.outcome == Outcome.WEAR, -np.inf, each)


def _at_rate(rate: float, formula: Formula, model: ExtremeShock, rows: Observations) -> FloatArray:
    """A steady rate scales both means alike, and drops out. So any one will do."""
    return formula(model._changed(arrivals=Poisson(rate=rate)), rows)


def _on_average(formula: Formula, model: ExtremeShock, rows: Observations) -> FloatArray:
    return log_mean(lambda unit: formula(unit, rows), model, rows.lower)


@model_terms.register
def _terms(model: ExtremeShock, rows: Observations) -> list[Term]:
    if rows.measured:
        return [log_term(rows)]
    return [life_term(model, rows), *([] if rows.shocks is None else [arrivals_term(model, rows)])]


@life_term.register
def _life(model: ExtremeShock, rows: Observations) -> Term:
    if rows.shocks is None:
        return failure_times_term(rows)
    formula: Formula = given_counts if rows.spans is None else given_inspections
    formula = partial(_on_average, formula if rows.history is None else given_times)
    if not is_steady(model.arrivals):
        return Term(formula, rows, _COLUMNS)
    formula = partial(_at_rate, 1 / rows.time.mean(), formula)
    return Term(formula, rows, _COLUMNS, parts=("damage.", "strength."))


def require_exact(model: ExtremeShock, horizon: float = 1.0) -> None:
    require_plain(model)
    if not isinstance(model.arrivals, PoissonType):
        raise ModelError("ExtremeShock can be fitted only with arrivals of Poisson type.")


def could_explain(model: ExtremeShock, rows: Observations) -> BoolArray:
    """The failures that may have been at a shock."""
    return (rows.outcome != Outcome.WEAR) & ~rows.failed_by_wear


@prepare.register
def _prepare(model: ExtremeShock, data: Records | None) -> Evidence:
    if isinstance(data, ShockLog):
        return prepare_log(model, data)
    require_exact(model)
    if data is None:
        return Evidence(model, planned_rows(), COUNTS)
    rows = lifetime_rows(data)
    if not data._hold_counts:
        return Evidence(model, rows, TIMES)
    refuser(data, rows)(
        rows.failed & ~could_explain(model, rows),
        "failed by wear, with no shock, but under ExtremeShock every failure is at a shock. Use "
        "CumulativeDamage, or add a background cause with CompetingRisks.",
    )
    return Evidence(model, counted_rows(model, model.arrivals, data), kind_of_counts(rows))
