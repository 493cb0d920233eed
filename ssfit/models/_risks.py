"""The chances of a unit's past under each of a model's independent risks.

A mechanism answers for one unit whose shocks are all known. Here its answers are averaged over the
number of shocks that were not counted. Any other lifetime goes by age alone. The likelihood,
remaining lives, forecasts and policies all ask these classes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from ssfit._past import Past
from ssfit._types import FloatArray
from ssfit.models._interface import mechanism_of, risks_in, shock_arrivals, shock_mechanism
from ssfit.models._mechanism import ANY_CAUSE, Mechanism
from ssfit.numerics._convolution import FAR
from ssfit.numerics._tails import Tails, first_of, log_complement, log_difference, log_subtract
from ssfit.parts._arrivals import Poisson, window
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import free_parameters, random_effects

# A chance of failure below this has its own sum, since 1 - R would lose its digits.
_SMALL = 1e-3

Question: TypeAlias = Callable[[Mechanism, Past], FloatArray]


class ByAge(NamedTuple):
    """A lifetime with the reliability R and the density f, which takes no notice of shocks."""

    life: Lifetime

    def working(self, past: Past, rough: bool = False) -> FloatArray:
        """R(t)."""
        return self.life._log_sf(past.age)

    def working_within(
        self, past: Past, start: FloatArray, new: FloatArray, age: FloatArray
    ) -> FloatArray:
        return np.where(age > 0, self.life._log_sf(age), 0.0)

    def failing(self, past: Past, at_shock: bool, cause: int = ANY_CAUSE) -> FloatArray:
        """f(t)."""
        return np.array(-np.inf) if at_shock else self.life._log_pdf(past.age)

    def failed_between(self, earlier: Past, later: Past) -> FloatArray:
        """R(a) - R(b). From the age 0, that takes in whatever a law puts below zero."""
        since = np.where(earlier.age > 0, earlier.age, -np.inf)
        return log_difference(self.life._tails(later.age), self.life._tails(since))

    def lasting(self, past: Past, age: FloatArray) -> FloatArray:
        """R(b) / R(a)."""
        now, then = self.life._log_sf(np.stack([past.age, age]))
        self.life._note_error_given(now)
        return np.minimum(then - now, 0)

    def tails_after(self, past: Past, age: FloatArray) -> Tails:
        both = self.life._tails(np.stack([past.age, age]))
        now, then = (Tails(*side) for side in zip(*both, strict=True))
        self.life._note_error_given(now.above)
        return Tails(log_difference(then, now) - now.above, np.minimum(then.above - now.above, 0))


class ByShocks(NamedTuple):
    """A mechanism, given what is known of each unit's shocks."""

    life: Mechanism

    def working(self, past: Past, rough: bool = False) -> FloatArray:
        """W, the chance of working at the age of the past."""

        def at_once(life: Mechanism, past: Past) -> FloatArray:
            return life._log_working_over(life.arrivals._uncounted(past), past)

        def roughly(life: Mechanism, past: Past) -> FloatArray:
            found = ByShocks(life)._over_uncounted(_rough_working, past)
            return found if rough else np.where(found > np.log(FAR), found, np.nan)

        def exactly(life: Mechanism, past: Past) -> FloatArray:
            return ByShocks(life)._over_uncounted(_exact_working, past)

        # Without a formula, tiny chances are slow to get right. So they come last, where needed.
        slow = random_effects(self.life) or (self._needs_a_sum(past) and not self.life._is_quick())
        ways = [roughly] if rough else [roughly, exactly] if slow else [exactly]
        if not self._needs_a_sum(past):
            return _by_first_that_serves(ways, self.life, past)
        life, past, shape = past.flattened(self.life)
        return _by_first_that_serves([at_once, *ways], life, past).reshape(shape)

    def working_within(
        self, past: Past, start: FloatArray, new: FloatArray, age: FloatArray
    ) -> FloatArray:
        """W at an age within the last episode, which began at `start` and holds `new` shocks.

        The count at that age was not seen. Each of those shocks had come with the chance p that
        is that share of the episode's mean count. So this is the sum over k of

            Binomial(k; new, p) times W with k of them.
        """
        unit, come = window(0 * new, np.where(age > start, new, 0), np.ones(new.size))
        life = self.life._take(unit)
        first, then, last = (life.arrivals._expected(x[unit]) for x in (start, age, past.age))
        chance = stats.binom.logpmf(come, new[unit], (then - first) / (last - first))
        working = ByShocks(life).working(past[unit].earlier(age[unit], new[unit] - come))
        logs = chance + np.where(age[unit] > 0, working, 0.0)
        return np.logaddexp.reduceat(logs, np.flatnonzero(come == 0), axis=-1)

    def failing(self, past: Past, at_shock: bool, cause: int = ANY_CAUSE) -> FloatArray:
        """The chance of failing at the last shock, or the density of failing between shocks."""

        def at_once(life: Mechanism, past: Past) -> FloatArray:
            return life._log_failing_over(life.arrivals._uncounted(past), past, at_shock)

        def given_all(life: Mechanism, past: Past) -> FloatArray:
            return life._log_mean_failing(past, at_shock, cause)

        def summed(life: Mechanism, past: Past) -> FloatArray:
            return ByShocks(life)._over_uncounted(given_all, past)

        if not self._needs_a_sum(past):
            return given_all(self.life, past)
        ways = self.life._ways_to_fail(np.array(True))
        if not any(np.any(at if at_shock else between) for at, between in ways):
            return np.full(past.age.shape, -np.inf)
        life, past, shape = past.flattened(self.life)
        return _by_first_that_serves([at_once, summed], life, past).reshape(shape)

    def failed_between(self, earlier: Past, later: Past) -> FloatArray:
        """W at one moment of a unit's life, less W at a later one."""
        if self._needs_a_sum(later):
            return log_subtract(self.working(earlier), self.working(later))
        if random_effects(self.life):
            return log_difference(self.life._mean_tails(later), self.life._mean_tails(earlier))
        return self.life._log_failed_between(earlier, later)

    def lasting(self, past: Past, age: FloatArray) -> FloatArray:
        """The chance of working at a later age: W then, whatever shocks come, over W now."""
        self.life._require_formulas(age)
        ended = age >= self.life._last()
        age = np.where(ended, past.age, np.maximum(self.life._finite(age), past.age))
        above = np.fmin(self.working(past.going_on(age)) - self.working(past), 0)
        return np.where(ended, -np.inf, above)

    def tails_after(self, past: Past, age: FloatArray) -> Tails:
        """The same with its complement, for one row of cases."""
        above = self.lasting(past, age)
        below, small = log_complement(above), np.flatnonzero((above > -_SMALL) & (age < np.inf))
        if small.size and self.life._number_matters and past.since is None:

            def failed_since(life: Mechanism, later: Past) -> FloatArray:
                now = replace(later, age=later.until, goes_on=False, supposed=None)
                return log_difference(life._mean_tails(later), life._mean_tails(now))

            some, now = ByShocks(self.life._take(small)), past[small]
            below[small] = some._over_uncounted(failed_since, now.going_on(age[small]))
            below[small] -= some.working(now)
        return Tails(below, above)

    def _needs_a_sum(self, past: Past) -> bool:
        """Where each shock acts alone, the mechanism has the mean over uncounted ones directly."""
        return bool(past.uncounted_spans) and self.life._number_matters

    def _over_uncounted(self, question: Question, past: Past) -> FloatArray:
        """The sum over N of P[N uncounted shocks | the counted ones], times the answer with N."""
        if not self._needs_a_sum(past):
            return question(self.life, past)
        life, past, shape = past.flattened(self.life)
        number, one = life.arrivals._uncounted(past), np.ones(past.age.size)

        def log_term(more: FloatArray, some: Any) -> FloatArray:
            answer = question(life._take(some), replace(past[some], supposed=more))
            return number._take(some)._log_count(more, one[some]) + answer

        noise = 1e-10 if life._is_quick() else 1e-5
        return number._sum(log_term, one, noise).reshape(shape)


class ByOneType(NamedTuple):
    """One of several causes that count shocks. It sees only its own shocks in a past."""

    risk: ByShocks
    cause: int

    @property
    def life(self) -> Mechanism:
        return self.risk.life

    def working(self, past: Past, rough: bool = False) -> FloatArray:
        return self.risk.working(self._own(past), rough)

    def lasting(self, past: Past, age: FloatArray) -> FloatArray:
        return self.risk.lasting(self._own(past), age)

    def tails_after(self, past: Past, age: FloatArray) -> Tails:
        return self.risk.tails_after(self._own(past), age)

    def _own(self, past: Past) -> Past:
        own = past.of_cause(self.cause)
        return own if self.life._times_matter else replace(own, episodes=None)


Risk: TypeAlias = ByAge | ByShocks


def _rough_working(life: Mechanism, past: Past) -> FloatArray:
    return life._mean_tails(past, rough=True).above


def _exact_working(life: Mechanism, past: Past) -> FloatArray:
    return life._mean_tails(past).above if random_effects(life) else life._log_working(past)


def _by_first_that_serves(ways: Sequence[Question], life: Mechanism, past: Past) -> FloatArray:
    """Each case's answer, from the first of these ways that does not give it NaN."""
    first, *others = ways
    found = first(life, past)
    if not (others and (missing := np.isnan(found)).any()):
        return found
    if missing.all():
        return _by_first_that_serves(others, life, past)
    life, past, shape = past.flattened(life)
    found = np.broadcast_to(found, shape).flatten()
    rest = np.flatnonzero(np.isnan(found))
    found[rest] = _by_first_that_serves(others, life._take(rest), past[rest])
    return found.reshape(shape)


def risks_of(model: Lifetime, past: Past, counted: bool = True) -> list[Any]:
    """The model's independent risks. If no shocks were `counted`, all go by age alone."""
    risks: list[Risk] = []
    life: Any
    for life in risks_in(model).values():
        if not counted or mechanism_of(life) is None:
            risks.append(ByAge(life))
        elif life is not shock_mechanism(life):
            risks += risks_of(life, past)
        elif free_parameters(shock_arrivals(life)):
            # A term that does not depend on the arrivals is not given them. Any rate will do.
            risks.append(
                ByShocks(life._changed(arrivals=Poisson()._changed(rate=1 / past.age.max())))
            )
        else:
            risks.append(ByShocks(life))
    if sum(isinstance(risk, ByShocks) for risk in risks) < 2:
        return risks
    return [ByOneType(x, k) if isinstance(x, ByShocks) else x for k, x in enumerate(risks)]


def log_working(model: Lifetime, past: Past, rough: bool = False) -> FloatArray:
    """Log chance that units with this past have escaped every risk."""
    return sum((risk.working(past, rough) for risk in risks_of(model, past)), np.zeros(()))


def tails_after(model: Lifetime, past: Past, age: FloatArray) -> Tails:
    """The tails at a later age, of units that work with this past."""
    return first_of([risk.tails_after(past, age) for risk in risks_of(model, past)])


def most_shocks(model: Lifetime, time: FloatArray) -> int:
    """A count that a unit all but never has, while still working, by any of these times."""
    arrivals, time = shock_arrivals(model), np.linspace(0, time.max(), 17)[1:]
    count = np.unique(np.geomspace(1, arrivals._reach(time).max(), 100).round())[:, None]
    working = log_working(model, Past.of_totals(count, time))
    possible = (working > -25) & (working + arrivals._log_count(count, time) > -40)
    last = np.flatnonzero(possible.any(axis=1)).max(initial=0)
    return int(count[min(last + 1, len(count) - 1), 0])
