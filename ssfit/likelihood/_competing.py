"""The likelihood of `CompetingRisks`, from each cause's own chances given the unit's shocks.

With R(c) the chance of having escaped cause c, and f(c) the density of failing by it,

    still working              the product of all R(c)
    failed by cause c          f(c) times the product of the other R
    failed, cause not known    the sum of that over the causes
    found failed               the integral of the same between the two bounds

times the chance of the shocks themselves, if a cause counts them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.likelihood import _cumulative, _extreme, _mixed
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, kind_of_counts
from ssfit.likelihood._causes import as_working, last_seen_working, with_causes, working_at
from ssfit.likelihood._lifetimes import failure_times, life_term, lifetime_rows, without_shocks
from ssfit.likelihood._terms import (
    COUNTS,
    TIMES,
    Evidence,
    Formula,
    Term,
    entry_terms,
    model_terms,
    planned_rows,
    prepare,
    refuser,
)
from ssfit.models._competing import CompetingRisks
from ssfit.models._counting import counts_shocks
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._extreme import ExtremeShock
from ssfit.models._first_strike import first_strikes
from ssfit.models._mixed import MixedShock
from ssfit.numerics._tails import log_complement, log_sum

_POINTS = 6
_NODES = chebyshev.chebpts1(9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_COLUMNS = ("lower", "upper", "outcome", "shocks_before", "shocks", "spans", "history", "cause")


def failed_then(formulas: list[Formula], model: CompetingRisks, rows: Observations) -> FloatArray:
    """`formulas` holds each cause's own likelihood."""
    each, lines = list(zip(formulas, model._parts, strict=True)), []
    escaped = [formula(life, as_working(rows)) for formula, life in each]
    for cause, (formula, life) in enumerate(each):
        possible = _allows(rows, cause) & (counts_shocks(life) | (rows.outcome != Outcome.SHOCK))
        others = sum(log for other, log in enumerate(escaped) if other != cause)
        lines.append(np.where(possible, formula(life, rows.replace(cause=None)) + others, -np.inf))
    return _sum(lines)


def failed_in_span(
    formulas: list[Formula], model: CompetingRisks, rows: Observations
) -> FloatArray:
    """For a unit that worked at the age a, and was found failed at b.

    cause not known        the product of all R(a), less that of all R(b)
    a plain cause c        the integral over dF(c) of the other R(t)
    the cause of shocks    by parts: over each plain dF(c), the integral of the other plain
                           R(t) times R(a) - R(t) of the shocks; plus the same at b
    """
    shocked = model._shocked if rows.spans else None
    since = last_seen_working(rows)
    plain = [cause for cause in range(len(formulas)) if cause != shocked]
    late = [f(life, as_working(rows)) for f, life in zip(formulas, model._parts, strict=True)]
    early = [
        working_at(formulas[cause], life, rows, since)
        if cause == shocked
        else np.where(since > 0, life._log_sf(since), 0.0)
        for cause, life in enumerate(model._parts)
    ]
    unknown = _difference(sum(early), sum(late))
    if rows.cause is None or (rows.cause < 0).all():
        return unknown

    lives = [model._parts[cause] for cause in plain]
    strikes = first_strikes(lives, since + np.zeros(unknown.shape), rows.upper, _POINTS)
    if shocked is None:
        by_cause = [log_sum(logs) for _, logs in strikes]
    else:
        in_all = _difference(early[shocked], late[shocked])
        working = partial(working_at, formulas[shocked], model._by_shocks, rows)
        struck = _struck_by(lambda t: _difference(early[shocked], working(t)), since, rows.upper)
        by_cause, by_shocks = [], [in_all + sum(late[cause] for cause in plain)]
        for ages, logs in strikes:
            by_then = np.minimum(struck(ages), in_all)
            by_cause.append(log_sum(logs + _difference(early[shocked], by_then)))
            by_shocks.append(log_sum(logs + by_then))
        by_cause.insert(shocked, _sum(by_shocks))
    known = _sum([np.where(rows.cause == k, x, -np.inf) for k, x in enumerate(by_cause)])
    return np.where(rows.cause < 0, unknown, known)


def _struck_by(
    log_chance: Callable[[FloatArray], FloatArray], since: FloatArray, until: FloatArray
) -> Callable[[FloatArray], FloatArray]:
    """A log chance that is slow to compute within a span, as a polynomial through a few ages."""
    logs = np.stack([log_chance(since + (until - since) * (1 + node) / 2) for node in _NODES])
    top = np.fmax(logs.max(axis=0), -1e300)
    series = np.tensordot(_TO_SERIES, np.exp(logs - top), 1)

    def between(ages: FloatArray) -> FloatArray:
        place = 2 * (ages - since) / (until - since) - 1
        return top + np.log(np.maximum(chebyshev.chebval(place, series, tensor=False), 0))

    return between


def _allows(rows: Observations, cause: int) -> Any:
    return np.True_ if rows.cause is None else np.isin(rows.cause, [-1, cause])


def _sum(logs: list[FloatArray]) -> FloatArray:
    return log_sum(np.stack(np.broadcast_arrays(*logs)))


def _difference(larger: Any, smaller: Any) -> FloatArray:
    return larger + log_complement(np.fmin(smaller - larger, 0))


def _times_alone(model: Any, rows: Observations) -> FloatArray:
    return failure_times(model, without_shocks(rows))


def _of_cause(place: int, formula: Formula, model: CompetingRisks, rows: Any) -> FloatArray:
    return formula(model._parts[place], rows)


def _named(model: CompetingRisks, place: int, term: Term) -> Term:
    """A term of one cause, as a term of the whole model."""
    parts = tuple(f"{model._names[place]}.{part}" for part in term.parts)
    return term._changed(formula=partial(_of_cause, place, term.formula), parts=parts)


@model_terms.register
def _terms(model: CompetingRisks, rows: Observations) -> list[Term]:
    shocked = None if rows.shocks is None else model._shocked
    rows = without_shocks(rows) if shocked is None else rows
    own = [life_term(life, rows) for life in model._parts]
    formulas = [x.formula if k == shocked else _times_alone for k, x in enumerate(own)]
    parts = tuple(part for k, term in enumerate(own) for part in _named(model, k, term).parts)
    # The units that still work have a term for each cause, since those simply add.
    working = ~rows.failed
    found = [
        _named(model, k, life_term(life, rows.replace(cause=None)).within(working))
        for k, life in enumerate(model._parts)
    ]
    inexact = rows.outcome == Outcome.FOUND_FAILED
    found += [
        Term(partial(failed_then, formulas), rows, _COLUMNS, parts).within(rows.failed & ~inexact),
        Term(partial(failed_in_span, formulas), rows, (*_COLUMNS, "entry"), parts).within(inexact),
    ]
    if shocked is not None:
        life = model._parts[shocked]
        found.append(_named(model, shocked, arrivals_term(life, rows)))
    return [term for term in found if len(term.rows)]


@entry_terms.register
def _entry_terms(model: CompetingRisks, rows: Observations) -> list[Term]:
    each = enumerate(model._parts)
    return [_named(model, k, term) for k, life in each for term in entry_terms(life, rows)]


# For each mechanism: the check that it has a likelihood, and the failures that it could explain.
_MECHANISMS: dict[type, tuple[Callable[[Any, float], None], Callable[..., BoolArray]]] = {
    CumulativeDamage: (_cumulative.require_exact, _cumulative.could_explain),
    ExtremeShock: (_extreme.require_exact, _extreme.could_explain),
    MixedShock: (_mixed.require_exact, _mixed.could_explain),
}


def could_explain(model: CompetingRisks, rows: Observations, cause: int) -> BoolArray:
    """The failures that may have been due to this cause."""
    life, possible = model._parts[cause], rows.failed & _allows(rows, cause)
    if rows.shocks is None or model._shocked is None:
        return possible
    if cause != model._shocked:
        return possible & (rows.outcome != Outcome.SHOCK)
    return possible & _MECHANISMS[type(life)][1](life, rows.replace(cause=None))


@prepare.register
def _prepare(model: CompetingRisks, data: Records | None) -> Evidence:
    shocked = model._by_shocks if counts_shocks(model) else None
    if shocked and not (data is None or data._hold_counts or shocked._free()):
        shocked = None
    if shocked:
        if type(shocked) not in _MECHANISMS:
            raise ModelError(f"List the causes of {shocked!r} in the outer CompetingRisks.")
        _MECHANISMS[type(shocked)][0](shocked, 1.0 if data is None else data.time.max())
    if data is None:
        return Evidence(model, planned_rows(), COUNTS if shocked else TIMES)
    rows = lifetime_rows(data)
    rows = counted_rows(shocked, shocked.arrivals, data) if shocked else without_shocks(rows)
    rows = with_causes(model, data, rows)
    explained = np.any([could_explain(model, rows, k) for k in range(len(model._parts))], axis=0)
    refuser(data, rows)(
        rows.failed & ~explained,
        "failed in a way that its cause cannot give. Only a cause that counts shocks fails at one, "
        "and a constant strength fails at nothing else. Check its mode, cause and count.",
    )
    kind = kind_of_counts(rows) if shocked else TIMES
    named = np.isin(range(len(model._parts)), [] if rows.cause is None else rows.cause)
    free = [
        life for life, seen in zip(model._parts, named, strict=True) if life._free() and not seen
    ]
    message = (
        "Two causes have the same model, and no failure is recorded as due to either. So the data "
        "cannot say which is which, and their names may be swapped."
    )
    kind += " and causes" * (rows.cause is not None and not shocked)
    return Evidence(model, rows, kind, [message] * (len(set(free)) < len(free)))
