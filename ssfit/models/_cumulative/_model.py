"""Failure by accumulation: every shock leaves damage, which adds to that of the earlier ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from ssfit._accuracy import note_error
from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._past import Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations
from ssfit.data._records import Refuse
from ssfit.models._cumulative import _random_strength as random_strength
from ssfit.models._cumulative import _sums as sums
from ssfit.models._cumulative._approximations import APPROXIMATIONS
from ssfit.models._cumulative._records import check_outcomes, lasting_to_the_end
from ssfit.models._cumulative._simulation import Accumulating, block_trial
from ssfit.models._model import Effort, Method
from ssfit.models._shocks import StrengthModel, Trial, one_at_a_time
from ssfit.numerics._batch import distinct
from ssfit.numerics._convolution import FAR, TOLERANCE
from ssfit.numerics._roots import bisect
from ssfit.numerics._series import log_smooth_series
from ssfit.numerics._tails import Tails, log_complement, log_difference
from ssfit.parts import _sampling_plans as theorems
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._damage import NEGLIGIBLY_NEGATIVE
from ssfit.parts._functions import as_function
from ssfit.parts._parameters import Param
from ssfit.parts._settings import batched_parameters, free_parameters, random_effects
from ssfit.parts._strengths import LATEST


@dataclass(frozen=True, init=False)
class CumulativeDamage(StrengthModel):
    """A unit fails when the damage summed over its shocks reaches its strength.

    That happens at a shock, or between shocks (by *wear*) as the strength falls to the damage.
    A parameter that you give is fixed; one that you leave out is estimated by `fit`.

    Parameters
    ----------
    arrivals
        When shocks come, such as `Poisson` or `Renewal`.
    damage
        A distribution (ours, a frozen scipy one, or a number), or a sequence such as
        `VaryingDamage`.
    strength
        A number, a `Strength`, or a function of time.
    healing : float, optional
        The rate at which damage fades between shocks, as exp(-healing * time).

    Examples
    --------
    >>> model = ss.CumulativeDamage(
    ...     ss.Poisson(rate=0.1),
    ...     ss.Gamma(shape=5, scale=3),
    ...     ss.GeometricStrength(initial=550, factor=0.8),
    ... )
    >>> model.sf([11.56, 15.10]).round(3)
    array([0.9, 0.5])
    """

    healing: float = field(default=0.0, kw_only=True)
    _exact_methods = ("closed-form", "convolution")
    _fails_when = "the damage summed over its shocks reaches its strength"

    def __init__(
        self, arrivals: Arrivals, damage: Any, strength: Any, *, healing: float = 0.0
    ) -> None:
        super().__init__(arrivals, damage, strength)
        if callable(healing):
            raise ModelError("healing is a constant rate, not a function.")
        self.__dict__["healing"] = as_function(healing, "healing", 0)

    def _assumptions(self) -> list[str]:
        healing = [f"Damage heals at the rate {self.healing:g}."] if self.healing else []
        return [*super()._assumptions(), *healing]

    def _require_no_recovery(self, horizon: Any) -> None:
        """Raise unless working at a time is the same as being below the strength then."""
        if self.healing:
            cause = "The damage heals"
        elif not free_parameters(self.damage) and self.damage._negative() > NEGLIGIBLY_NEGATIVE:
            cause = "A damage can be negative"
        elif (loss := self.strength._loss()) is not None and not loss._only_rises:
            cause = "A Wiener process lets the strength recover"
        elif (
            not free_parameters(self.strength)
            and (time := self.strength._rise(horizon)) is not None
        ):
            cause = f"The strength rises at time {time:.4g}"
        else:
            return
        raise NotApplicable(
            f"{cause}, so a unit that is below its strength at a time may have failed earlier."
        )

    def _is_quick(self) -> bool:
        return self._has_formula()

    def _check_precision(self, horizon: float) -> None:
        super()._check_precision(horizon)
        if (time := self.strength._rise(horizon)) is not None and any(self.strength._settings()):
            raise ModelError(
                f"The fitted strength rises at time {time:.4g}, and the likelihood of cumulative "
                "damage holds only for one that does not."
            )

    def _has_formula(self) -> bool:
        return self._is_plain() and self.arrivals._has_formula() and self.damage._has_formula()

    def _averages_formulas(self) -> bool:
        """Whether it is many models with random strengths, whose curves need no error bound."""
        random = self.strength._start() is not None and bool(batched_parameters(self))
        return random and self.damage._has_formula()

    def _require_formulas(self, time: FloatArray) -> None:
        self._require_no_recovery(np.max(time, initial=0))
        if (law := self.strength._start()) is not None and law._is_discrete:
            raise NotApplicable("A discrete initial strength has no formula for a given count.")

    def _require_likelihood(self, horizon: float) -> None:
        self._require_plain_parts()
        super()._require_likelihood(horizon)

    # Its answers about a unit's past are the lines of Theorems 3.1 and 3.2.

    def _log_withstands(self, shocks: FloatArray, age: FloatArray) -> FloatArray:
        return theorems.still_working(self.damage, self.strength, Past.of_totals(shocks, age))

    def _log_failing_at_shock(self, past: Past) -> list[FloatArray]:
        return [theorems.failed_at_shock(self.damage, self.strength, past)]

    def _log_failing_between_shocks(self, past: Past) -> list[FloatArray]:
        return [theorems.failed_by_wear(self.damage, self.strength, past)]

    def _log_failed_between(self, earlier: Past, later: Past) -> FloatArray:
        return theorems.found_failed(self.damage, self.strength, earlier, later)

    def _tails_given(self, past: Past, rough: bool = False) -> Tails:
        working, failed = self.strength._bears(self.damage, past.total, past.age, not rough)
        return Tails(failed, working)

    def _log_working_over(self, number: Arrivals, past: Past) -> FloatArray:
        return self._log_unless_small(self._with_uncounted(number, past)[0])

    def _log_failing_over(self, number: Arrivals, past: Past, at_shock: bool) -> FloatArray:
        if not self._is_plain():
            return super()._log_failing_over(number, past, at_shock)
        working, _, density = self._with_uncounted(number, past)
        if at_shock:
            before = self._with_uncounted(number, past.before_last_shock())[0]
            return self._log_unless_small(before - working)
        return self.strength._log_decay(past.age) + self._log_unless_small(density)

    def _with_uncounted(self, number: Arrivals, past: Past) -> FloatArray:
        """F(s(t)), its error, and s(t) f(s(t)), for the damage of all shocks, counted or not."""
        if not (self._is_plain() and number._of_poisson_type) or self.damage._negative():
            return np.full((3, past.age.size), np.nan)
        return sums.after_poisson_shocks(
            self, past.age, number, np.ones(()), past.shocks, TOLERANCE
        )

    def _log_unless_small(self, value: FloatArray) -> FloatArray:
        """Those have an absolute error, so a small one is left to the sum, which keeps digits."""
        least = 0.003 if self.damage._has_formula() else FAR
        return np.log(np.where(value > least, value, np.nan))

    def _mean_tails(self, past: Past, rough: bool = False) -> Tails:
        if random_strength.applies(self):
            return random_strength.tails(self, past.total, past.age, rough)
        return super()._mean_tails(past, rough)

    def _log_mean_failing(self, past: Past, at_shock: bool, cause: int) -> FloatArray:
        if at_shock and random_effects(self):
            # It has one cause. The two means are exact enough for their difference always to serve.
            return log_difference(
                self._mean_tails(past), self._mean_tails(past.before_last_shock())
            )
        if random_strength.applies(self):
            return random_strength.log_wearing_out(self, past.total, past.age)
        return super()._log_mean_failing(past, at_shock, cause)

    def _ways_to_fail(self, shocked: BoolArray) -> list[tuple[Any, Any]]:
        return [(True, shocked & (self.strength._fades is not False))]

    def _check_records(self, rows: Observations, refuse: Refuse) -> None:
        check_outcomes(self, rows, refuse)
        if not rows.shocks.any() and free_parameters(self.damage):
            raise DataError("No unit took a shock, so nothing about shocks can be estimated.")

    def _simplified(self, rows: Observations) -> Observations:
        if self.strength._fades is False and rows.counted_from is None:
            # A working unit's age then says nothing more than its count, and far more rows merge.
            return rows.replace(lower=np.where(rows.failed, rows.lower, 1.0))
        return lasting_to_the_end(self, rows)

    # Its curves.

    def _must_fail(self) -> bool:
        try:
            self._require_no_recovery(100 * self._typical())
        except NotApplicable:
            return False
        return self.damage._identical

    def _methods(self) -> dict[str, Method]:
        published = {name: partial(self._by_approximation, f) for name, f in APPROXIMATIONS.items()}
        return {
            "closed-form": self._by_closed_form,
            "convolution": self._by_convolution,
            **published,
        }

    def _by_closed_form(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        self._require_no_recovery(time.max(initial=0))
        if not self._has_formula():
            raise NotApplicable(
                "It needs gamma or normal damage, one strength curve, and gamma gaps if any."
            )
        sf, error = self._by_formula(time, effort)
        return sf, error + self.damage._negative()

    def _by_convolution(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        return self._reliability(time, effort.tolerance, convolve=self._has_formula())

    def _by_approximation(
        self, method: Callable[..., float], time: FloatArray, effort: Effort
    ) -> tuple[FloatArray, FloatArray]:
        """A published method, whose error is its distance from the exact answer."""
        exact, error = self._reliability(time, effort.tolerance)
        if not self._is_plain():
            raise NotApplicable("It needs independent, identical damages and one strength curve.")
        sf = exact.copy()
        for case in np.flatnonzero((time > 0) & (time < np.inf)):
            if (level := float(self.strength.at(time[case]))) > 0:
                sf[case] = np.clip(method(self, time[case], level), 0, 1)
        return sf, np.abs(sf - exact) + error

    def _last(self) -> Param:
        return self.strength._end()

    def _typical(self) -> Param:
        """When the mean damage meets the strength, but not before a shock is likely."""
        model, (size,), shape = self._flattened(np.asarray(self.damage._typical_size()))
        arrivals, strength = model.arrivals, model.strength._central()

        def met(count: FloatArray) -> BoolArray:
            time = np.minimum(arrivals._time_of(count), LATEST)
            return (np.log(size * count) >= strength._log_at(time)) | (time == LATEST)

        count = np.ones(size.size)
        while (short := ~met(count) & (count < 1e15)).any():
            count[short] *= 4
        time = arrivals._time_of(np.maximum(bisect(met, count / 4, count, within=0.05), 1))
        time = np.where(time < np.inf, time, arrivals._time_of(count / 4))
        return np.minimum(np.where(time < np.inf, time, 1.0), strength._end()).reshape(shape)

    def _in_doubt(self, time: FloatArray) -> tuple[Self, FloatArray, IntArray, tuple[int, ...]]:
        """The model and times in a row, the cases whose answer is not plainly 0 or 1, the shape."""
        self._require_no_recovery(np.max(time, initial=0))
        model, (time,), shape = self._flattened(time)
        doubt = (time > 0) & (time < model._last())
        if (time == np.inf).any() and np.all(model._last() == np.inf):
            endless = model.arrivals._expected(time) == np.inf
            sure = endless & (model.damage._identical and model.damage._typical_size() > 0)
            doubt = np.where(time == np.inf, ~sure, doubt)
            time = np.where(time == np.inf, LATEST, time)
        return model, time, np.flatnonzero(doubt), shape

    def _reliability(
        self, time: FloatArray, tolerance: float = TOLERANCE, convolve: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        model, time, cases, shape = self._in_doubt(time)
        sf, error = 1.0 * (time <= 0), np.zeros(time.size)
        sf[cases], error[cases] = sums.reliability(
            model._take(cases), time[cases], tolerance, convolve
        )
        error[cases] += self.damage._negative()
        note_error(error)
        return sf.reshape(shape), error.reshape(shape)

    def _rough_tails(self, time: FloatArray) -> Tails:
        if self._has_formula():
            return Tails.from_above(self._log_sf(time))
        if not self._averages_formulas():
            return Tails.from_above(np.log(self._reliability(time)[0]))
        model, time, cases, shape = self._in_doubt(time)
        above = np.where(time > 0, -np.inf, 0.0)
        above[cases] = np.minimum(
            model._over_counts(partial(sums.log_survives, rough=True), time, cases), 0.0
        )
        return Tails.from_above(above.reshape(shape))

    def _log_sf(self, time: FloatArray) -> FloatArray:
        model, time, cases, shape = self._in_doubt(time)
        above = np.where(time > 0, -np.inf, 0.0)
        if not self._has_formula():
            above[cases] = model._take(cases)._rough_tails(time[cases]).above
            refined = self._keeps_digits() or self._averages_formulas()
            cases = cases[(above[cases] < np.log(FAR)) & refined]
        elif self.arrivals._of_poisson_type:
            # Some units stand more shocks than they could have had.
            some = model._take(cases)
            safe = sums.standing(some, some.arrivals._reach(time[cases]), time[cases]).above < -37
            above[cases[safe]], cases = 0.0, cases[~safe]
        above[cases] = np.minimum(model._over_counts(sums.log_survives, time, cases), 0.0)
        return above.reshape(shape)

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        if self._has_formula():
            return super()._tail_error(tail)
        return np.minimum(3 * TOLERANCE, 1e-4 * tail) if self._keeps_digits() else 1e-7 + 0 * tail

    def _keeps_digits(self) -> bool:
        return self.damage._identical and self.strength._start() is None

    def _tails(self, time: FloatArray) -> Tails:
        above = self._log_sf(time).ravel()
        model, time, cases, shape = self._in_doubt(time)
        below = log_complement(above)
        # A small chance of failure would be lost in 1 - sf, so it has its own sum.
        cases = cases[
            (above[cases] > (-1e-3 if self._has_formula() else -FAR)) & self._keeps_digits()
        ]
        below[cases] = model._over_counts(sums.log_has_failed, time, cases)
        above[cases] = log_complement(below[cases])
        return Tails(below.reshape(shape), above.reshape(shape))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        self._require_no_recovery(np.max(time, initial=0))
        if not self._is_plain():
            return np.where(time >= 0, self._differenced_log_pdf(time), -np.inf)
        model, (time,), shape = self._flattened(time)
        density = np.full(time.size, -np.inf)
        cases = np.flatnonzero((time >= 0) & (time < model._last()))
        density[cases] = model._over_counts(sums.log_fails_now, time, cases)
        return density.reshape(shape)

    def _over_counts(
        self, log_term: Callable[..., FloatArray], time: FloatArray, cases: IntArray
    ) -> FloatArray:
        """The log of a sum over the number of shocks, in each of these cases."""
        if not cases.size:
            return np.empty(0)
        model, time = self._take(cases), time[cases]
        first, kind = distinct(time, *(x + 0 * cases for x in batched_parameters(model).values()))
        if first.size < cases.size:
            return model._over_counts(log_term, time, first)[kind]
        reach = model.arrivals._reach(time)

        def terms(count: FloatArray, some: IntArray) -> FloatArray:
            return log_term(model._take(some), count, time[some])

        guess, pace = reach, sums.pace_of_counts(model, time, reach)
        if log_term is not sums.log_has_failed and (pace is not None or not self._has_formula()):
            # A unit that works has had few enough shocks, however many were to be expected.
            guess = np.maximum(model.damage._most_within(sums.level_at(model, time), reach), 2)
        if pace is not None:
            return log_smooth_series(terms, guess, 8 * reach, pace)
        return model.arrivals._sum(terms, time, 1e-10 if self._has_formula() else 1e-5, guess)

    def _trial(self, units: int, rng: np.random.Generator) -> Trial:
        named = self._is_plain() and self.strength._fades is not None
        if named and not self.healing and not self.damage._negative():
            return block_trial(self, units, rng)
        return one_at_a_time(Accumulating(self, self.healing, units, rng), units)
