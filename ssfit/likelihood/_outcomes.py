"""The chance of what became of each unit, given its shocks, under any model of failure.

With W(c) the chance of having escaped the risk c, and f(c) the density of failing by it,

    still working                  the product of all W(c)
    failed by c, in a known mode   f(c) in that mode, times the product of the other W
    its cause not recorded         the sum of that over the causes
    its mode not recorded          the sum over the two modes
    found failed                   the product of all W when last seen working, less that now

A plain lifetime is the case of one risk, with W = R(t) and f = f(t).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._causes import found_failed_by
from ssfit.likelihood._terms import by_outcome
from ssfit.models._interface import mechanism_of, shock_arrivals
from ssfit.models._mechanism import ANY_CAUSE
from ssfit.models._risks import Risk, risks_of
from ssfit.numerics._tails import log_add, log_subtract
from ssfit.parts._lifetime import Lifetime


def chance_of_outcome(model: Lifetime, rows: Observations) -> FloatArray:
    """The log chance, or the log density, of each row's outcome."""
    return by_outcome(model, rows, _FORMULAS)


def still_working(model: Lifetime, rows: Observations) -> FloatArray:
    first, *others = (risk.working(rows.past) for risk in _risks(model, rows))
    return sum(others, first)


def failed(model: Lifetime, rows: Observations, at_shock: bool) -> FloatArray:
    """For rows that have one recorded cause, or none."""
    risks, cause, past = _risks(model, rows), _cause(rows), rows.past
    if len(risks) == 1:
        # A model with one risk may still tell causes apart within it.
        return risks[0].failing(
            past, at_shock, cause if model is mechanism_of(model) else ANY_CAUSE
        )
    suspects = range(len(risks)) if cause == ANY_CAUSE else [cause]
    escaped = {k: risk.working(past) for k, risk in enumerate(risks) if k != cause}
    return log_add(
        risks[k].failing(past, at_shock) + sum(x for other, x in escaped.items() if other != k)
        for k in suspects
    )


def failed_by_either_mode(model: Lifetime, rows: Observations) -> FloatArray:
    """For the mode at a shock, the last of the unit's shocks must also have only just come."""
    between_shocks = failed(model, rows, at_shock=False)
    if rows.shocks is None:
        return between_shocks
    shocked = next(risk.life for risk in _risks(model, rows) if mechanism_of(risk.life))
    just_came = shock_arrivals(shocked)._log_latest(rows.past)
    at_shock = np.where(rows.shocks > 0, failed(model, rows, at_shock=True) + just_came, -np.inf)
    return np.logaddexp(at_shock, between_shocks)


def found_failed(model: Lifetime, rows: Observations) -> FloatArray:
    risks, past = _risks(model, rows), rows.past
    new = np.zeros(()) if rows.shocks is None else rows.shocks - rows.shocks_before
    if len(risks) == 1 and rows.entry is None:
        return risks[0].failed_between(past.earlier(rows.lower, new), past)
    # A unit worked at its entry, whether or not that was an inspection.
    then = [risk.working_within(past, rows.lower, new, rows.last_working) for risk in risks]
    now = [risk.working(past) for risk in risks]
    if len(risks) == 1 or _cause(rows) == ANY_CAUSE:
        return log_subtract(sum(then), sum(now))
    return found_failed_by(_cause(rows), risks, rows, then, now)


def _risks(model: Lifetime, rows: Observations) -> list[Risk]:
    return risks_of(model, rows.past, counted=rows.shocks is not None)


def _cause(rows: Observations) -> int:
    return ANY_CAUSE if rows.cause is None else int(rows.cause[0])


_FORMULAS: dict[Outcome, Callable[..., FloatArray]] = {
    Outcome.CENSORED: still_working,
    Outcome.SHOCK: partial(failed, at_shock=True),
    Outcome.WEAR: partial(failed, at_shock=False),
    Outcome.FAILED: failed_by_either_mode,
    Outcome.FOUND_FAILED: found_failed,
}
