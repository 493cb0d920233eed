"""The likelihood of failure times alone, under any lifetime with reliability R and density f.

still working at t                R(t)
failed at t                       f(t)
failed between lower and upper    R(lower) - R(upper)
"""

from functools import singledispatch

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.likelihood._terms import (
    TIMES,
    Evidence,
    Term,
    by_outcome,
    model_terms,
    planned_rows,
    prepare,
)
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.numerics._tails import log_difference
from ssfit.parts._distribution import Distribution
from ssfit.parts._lifetime import Lifetime


def failure_times(model: Lifetime, rows: Observations) -> FloatArray:
    formulas = {
        Outcome.CENSORED: still_working,
        Outcome.FAILED: failed_then,
        Outcome.FOUND_FAILED: failed_between,
    }
    return by_outcome(model, rows, formulas)


def still_working(model: Lifetime, rows: Observations) -> FloatArray:
    return model._log_sf(rows.lower)


def failed_then(model: Lifetime, rows: Observations) -> FloatArray:
    return model._log_pdf(rows.upper)


def failed_between(model: Lifetime, rows: Observations) -> FloatArray:
    # The first interval takes in whatever a law puts below zero.
    since = np.where(rows.lower > 0, rows.lower, -np.inf)
    return log_difference(model._tails(rows.upper), model._tails(since))


def without_shocks(rows: Observations) -> Observations:
    """The same units, as they would be known if no one had counted shocks."""
    seen = rows.failed & (rows.outcome != Outcome.FOUND_FAILED)
    # A unit was working when it entered, whether or not that was an inspection.
    lower = rows.lower if rows.entry is None else np.maximum(rows.lower, rows.entry)
    unknown = dict.fromkeys(("shocks", "shocks_before", "spans", "history"))
    return rows.replace(
        lower=lower, outcome=np.where(seen, Outcome.FAILED, rows.outcome), **unknown
    )


def failure_times_term(rows: Observations) -> Term:
    return Term(failure_times, without_shocks(rows), ["lower", "upper", "outcome"])


@singledispatch
def life_term(model: Lifetime, rows: Observations) -> Term:
    """The term for what became of each unit, given its shocks if the model counts them."""
    return failure_times_term(rows)


def lifetime_rows(data: Records) -> Observations:
    if not data._hold_lives:
        raise ModelError(f"This needs the times at which units failed, not {type(data).__name__}.")
    return data._observations()


@prepare.register
def _prepare(model: Distribution | LimitedFailure | Shifted, data: Records | None) -> Evidence:
    return Evidence(model, planned_rows() if data is None else lifetime_rows(data), TIMES)


@model_terms.register
def _terms(model: Distribution | LimitedFailure | Shifted, rows: Observations) -> list[Term]:
    return [failure_times_term(rows)]
