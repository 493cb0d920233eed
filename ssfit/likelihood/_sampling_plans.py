"""Theorems 3.1 and 3.2: the likelihood of cumulative damage under the two sampling plans.

They are from Bhuyan and Dewanji, *Estimation of System Reliability for Dynamic Stress-Strength
Modeling with Cumulative Stress and Strength Degradation*. In their notation,

    s(t)         the strength at age t
    F(n), f(n)   the distribution function and density of the damage summed over n shocks
    N(t)         the number of shocks by age t
    g(n)         the density of the time of shock number n

Each density is a factor in damage and strength, times a factor in the arrivals. Every function
here returns the log of one factor, for each row.

Theorem 3.1 (Plan I), for a unit last seen at age t with n shocks:

                                    `plan_one`                      `plan_one_arrivals`
    still working (delta = -1)      F(n)(s(t))                      P[N(t) = n]
    failed at a shock (delta = 1)   F(n - 1)(s(t)) - F(n)(s(t))     g(n)(t)
    failed by wear (delta = 0)      |s'(t)| f(n)(s(t))              P[N(t) = n]

Theorem 3.2 (Plan II), for a unit with n1, ..., nj shocks at inspections t1, ..., tj:

                                    `plan_two`                      `plan_two_arrivals`
    still working at tj             F(nj)(s(tj))                    P[N(t1) = n1, ..., N(tj) = nj]
    found failed at tj              F(ni)(s(ti)) - F(nj)(s(tj))     the same
                                    where i = j - 1
"""

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._terms import Formula, by_outcome
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative_sums import log_broken_between
from ssfit.parts._arrivals import Arrivals


def plan_one(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """The factor of Theorem 3.1 in damage and strength."""
    formulas = {
        Outcome.CENSORED: still_working,
        Outcome.SHOCK: failed_at_shock,
        Outcome.WEAR: failed_by_wear,
        Outcome.FAILED: failed_by_either_mode,
    }
    return by_outcome(model, rows, formulas)


def plan_two(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """The factor of Theorem 3.2 in damage and strength."""
    formulas = {Outcome.CENSORED: still_working, Outcome.FOUND_FAILED: found_failed}
    return by_outcome(model, rows, formulas)


def still_working(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """F(n)(s(t)): the damage of n shocks is below the strength."""
    log_strength = model.strength._log_at(rows.lower)
    return model.damage._total_tails(rows.shocks, log_strength).below


def failed_at_shock(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """F(n - 1)(s(t)) - F(n)(s(t)): the last shock, and no earlier one, reached the strength."""
    n, t = rows.shocks, rows.upper
    return log_broken_between(model, np.maximum(n - 1, 0), t, n, t)


def failed_by_wear(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """|s'(t)| f(n)(s(t)): the strength fell to the damage of n shocks."""
    log_strength = model.strength._log_at(rows.upper)
    # Computed as |s'(t)| / s(t) times s(t) f(n)(s(t)), neither of which has a unit of damage.
    decay = model.strength._log_decay(rows.upper)
    density = model.damage._total_log_density(rows.shocks, log_strength)
    return np.where(log_strength == -np.inf, -np.inf, decay + density)


def failed_by_either_mode(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """The sum of the two lines for a failure, over P[N(t) = n], if its mode was not recorded."""
    just_came = model.arrivals._log_latest(rows.shocks, rows.upper)  # g(n)(t) / P[N(t) = n]
    return np.logaddexp(failed_at_shock(model, rows) + just_came, failed_by_wear(model, rows))


def found_failed(model: CumulativeDamage, rows: Observations) -> FloatArray:
    """F(ni)(s(ti)) - F(nj)(s(tj)): it worked at one inspection, and not at the next."""
    return log_broken_between(model, rows.shocks_before, rows.lower, rows.shocks, rows.upper)


def plan_one_arrivals(arrivals: Arrivals, rows: Observations) -> FloatArray:
    """The factor of Theorem 3.1 in the arrivals: g(n)(t) after a fatal shock, else P[N(t) = n]."""
    formulas: dict[Outcome, Formula] = dict.fromkeys(Outcome, count_of_shocks)
    # A shock at a set time has a chance, not a density.
    if arrivals._has_density():
        formulas[Outcome.SHOCK] = lambda some, rows: some._log_arrival(rows.shocks, rows.upper)
    return by_outcome(arrivals, rows, formulas)


def plan_two_arrivals(arrivals: Arrivals, rows: Observations) -> FloatArray:
    """The factor of Theorem 3.2 in the arrivals: P[N(t1) = n1, ..., N(tj) = nj].

    The theorem writes it as a product of Poisson chances, one for each span between inspections.
    That equals the chance of the total, times the multinomial chance of its split over the
    spans. In this form it also holds when rates differ between units.
    """
    spans = rows.spans
    assert spans is not None
    expected = arrivals._take(spans.row)._expected
    share = (expected(spans.end) - expected(spans.start)) / expected(rows.time[spans.row])
    split = np.where(spans.shocks > 0, spans.shocks * np.log(share), 0.0)
    multinomial = special.gammaln(rows.shocks + 1) - spans.sums(special.gammaln(spans.shocks + 1))
    return count_of_shocks(arrivals, rows) + multinomial + spans.sums(split)


def count_of_shocks(arrivals: Arrivals, rows: Observations) -> FloatArray:
    """P[N(t) = n]."""
    return arrivals._log_count(rows.shocks, rows.time)
