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
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, is_steady, kind_of_counts
from ssfit.likelihood._cumulative import require_plain
from ssfit.likelihood._lifetimes import failure_times_term, lifetime_rows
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
)
from ssfit.models._extreme import ExtremeShock
from ssfit.numerics._tails import log_complement
from ssfit.parts._arrivals import Poisson, PoissonType

_COLUMNS = ("lower", "upper", "outcome", "shocks", "spans", "history", "entry")


def given_counts(model: ExtremeShock, rows: Observations) -> FloatArray:
    """Plan I."""
    harmless = model._log_working(rows.shocks - rows.failed, rows.time)
    return harmless + np.where(rows.failed, model._one_shock(rows.time).above, 0.0)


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
    return history.sums(np.where(last & rows.failed[history.row], fatal, harmless))


def _at_rate(rate: float, formula: Formula, model: ExtremeShock, rows: Observations) -> FloatArray:
    """A steady rate scales both means alike, and drops out. So any one will do."""
    return formula(model._changed(arrivals=Poisson(rate=rate)), rows)


@model_terms.register
def _terms(model: ExtremeShock, rows: Observations) -> list[Term]:
    if rows.measured:
        return [log_term(rows)]
    if rows.shocks is None:
        return [failure_times_term(rows)]
    # Every failure is at a shock, whether or not the record says so.
    rows = rows.replace(
        outcome=np.where(rows.outcome == Outcome.FAILED, Outcome.SHOCK, rows.outcome)
    )
    formula: Formula = given_counts if rows.spans is None else given_inspections
    formula = formula if rows.history is None else given_times
    damage = Term(formula, rows, _COLUMNS)
    if is_steady(model.arrivals):
        formula = partial(_at_rate, 1 / rows.time.mean(), formula)
        damage = Term(formula, rows, _COLUMNS, parts=("damage.", "strength."))
    return [damage, arrivals_term(model, rows)]


@prepare.register
def _prepare(model: ExtremeShock, data: Records | None) -> Evidence:
    if isinstance(data, ShockLog):
        return prepare_log(model, data)
    require_plain(model)
    if not isinstance(model.arrivals, PoissonType):
        raise ModelError("ExtremeShock can be fitted only with arrivals of Poisson type.")
    if data is None:
        return Evidence(model, planned_rows(), COUNTS)
    rows = lifetime_rows(data)
    if not data._hold_counts:
        return Evidence(model, rows, TIMES)
    if rows.failed_by_wear.any():
        raise ModelError(
            f"{data._where(rows.unit[rows.failed_by_wear.argmax()])} failed by wear, with no "
            "shock, but under ExtremeShock every failure is at a shock. Use CumulativeDamage."
        )
    return Evidence(model, counted_rows(model, model.arrivals, data), kind_of_counts(rows))
