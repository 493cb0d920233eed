"""Theorems 3.1 and 3.2: the likelihood of cumulative damage under the two sampling plans.

They are from Bhuyan and Dewanji, *Estimation of System Reliability for Dynamic Stress-Strength
Modeling with Cumulative Stress and Strength Degradation*. In their notation,

    s(t)         the strength at age t
    F(n), f(n)   the distribution function and density of the damage summed over n shocks
    N(t)         the number of shocks by age t
    g(n)         the density of the time of shock number n

Each density is a factor in damage and strength, times a factor in the arrivals. Every function
here returns the log of one factor, for each unit.

Theorem 3.1 (Plan I), for a unit last seen at age t with n shocks:

                                                                  `plan_one_arrivals`
    `still_working` (delta = -1)     F(n)(s(t))                   P[N(t) = n]
    `failed_at_shock` (delta = 1)    F(n - 1)(s(t)) - F(n)(s(t))  g(n)(t)
    `failed_by_wear` (delta = 0)     |s'(t)| f(n)(s(t))           P[N(t) = n]

Theorem 3.2 (Plan II), for a unit with n1, ..., nj shocks at inspections t1, ..., tj:

                                                                  `plan_two_arrivals`
    `still_working` at tj            F(nj)(s(tj))                 P[N(t1) = n1, ..., N(tj) = nj]
    `found_failed` at tj             F(ni)(s(ti)) - F(nj)(s(tj))  the same
                                     where i = j - 1
"""

from typing import Protocol, Self

import numpy as np
from scipy import special

from ssfit._past import Past
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._tails import Tails, log_difference
from ssfit.parts._damage import Damage
from ssfit.parts._settings import batched_parameters
from ssfit.parts._strengths import Strength


def still_working(damage: Damage, strength: Strength, past: Past) -> FloatArray:
    """F(n)(s(t)): the damage of n shocks is below the strength."""
    return strength._bears(damage, past.total, past.age).below


def failed_at_shock(damage: Damage, strength: Strength, past: Past) -> FloatArray:
    """F(n - 1)(s(t)) - F(n)(s(t)): the last shock, and no earlier one, reached the strength."""
    return found_failed(damage, strength, past.before_last_shock(), past)


def failed_by_wear(damage: Damage, strength: Strength, past: Past) -> FloatArray:
    """|s'(t)| f(n)(s(t)): the strength fell to the damage of n shocks."""
    log_strength = strength._log_at(past.age)
    # Computed as |s'(t)| / s(t) times s(t) f(n)(s(t)), neither of which has a unit of damage.
    decay = strength._log_decay(past.age)
    density = damage._total_log_density(past.total, log_strength)
    return np.where(log_strength == -np.inf, -np.inf, decay + density)


def found_failed(damage: Damage, strength: Strength, earlier: Past, later: Past) -> FloatArray:
    """F(ni)(s(ti)) - F(nj)(s(tj)): it worked at one inspection, and not at the next."""
    parameters = *batched_parameters(damage).values(), *batched_parameters(strength).values()
    ends = np.broadcast_arrays(earlier.total, later.total, earlier.age, later.age, *parameters)
    # Asked together, the two ends share the work of a convolution.
    below, above = strength._bears(damage, np.stack(ends[:2]), np.stack(ends[2:4]))
    return log_difference(Tails(below[0], above[0]), Tails(below[1], above[1]))


class CountingProcess(Protocol):
    """What the theorems need of the arrivals. `Arrivals` says what each means."""

    def _take(self, cases: IntArray) -> Self: ...

    def _expected(self, time: FloatArray) -> FloatArray: ...

    def _exposure(self, past: Past) -> FloatArray: ...

    def _log_total(self, past: Past) -> FloatArray: ...

    def _log_last_now(self, past: Past) -> FloatArray: ...


def plan_one_arrivals(arrivals: CountingProcess, past: Past) -> FloatArray:
    """The factor of Theorem 3.1 in the arrivals: g(n)(t) after a fatal shock, else P[N(t) = n]."""
    return arrivals._log_last_now(past) if past.at_shock else arrivals._log_total(past)


def plan_two_arrivals(arrivals: CountingProcess, past: Past) -> FloatArray:
    """The factor of Theorem 3.2 in the arrivals: P[N(t1) = n1, ..., N(tj) = nj].

    The theorem writes it as a product of Poisson chances, one for each span between inspections.
    That equals the chance of the total, times the multinomial chance of its split over the
    spans. In this form it also holds when rates differ between units.
    """
    spans = past.episodes
    assert spans is not None
    expected = arrivals._take(spans.row)._expected
    share = (expected(spans.end) - expected(spans.start)) / arrivals._exposure(past)[..., spans.row]
    split = np.where(spans.shocks > 0, spans.shocks * np.log(share), 0.0)
    multinomial = special.gammaln(past.counted + 1) - spans.sums(special.gammaln(spans.shocks + 1))
    return arrivals._log_total(past) + multinomial + spans.sums(split)
