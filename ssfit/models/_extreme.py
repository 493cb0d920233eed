"""Failure by one blow: a shock either breaks the unit or leaves no trace, as with glass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssfit._accuracy import note_error
from ssfit._errors import ModelError, NotApplicable
from ssfit._past import Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.models._shocks import StrengthModel, Trial, one_at_a_time
from ssfit.models._watch import watch
from ssfit.numerics._atoms import TIE
from ssfit.numerics._batch import distinct
from ssfit.numerics._quadrature import Antiderivative, cumulative
from ssfit.numerics._roots import first_crossing
from ssfit.numerics._tails import Tails
from ssfit.parts._distribution import Distribution
from ssfit.parts._effects import mean_tails
from ssfit.parts._parameters import Param
from ssfit.parts._renewals import Scheduled
from ssfit.parts._sequences import VaryingDamage
from ssfit.parts._settings import batched_parameters, random_effects

_EDGES = np.array([0, 0.01, 0.1, 0.25, 0.5, 0.75, 1])
# Mean counts share an integral only within so many powers of ten.
_DECADES_AT_ONCE = 4


@dataclass(frozen=True, init=False)
class ExtremeShock(StrengthModel):
    """A unit fails at the first shock whose own damage reaches its strength at that moment.

    The parts are those of `CumulativeDamage`. The strength may rise and fall, and a unit may
    never fail.

    Examples
    --------
    >>> model = ss.ExtremeShock(ss.Poisson(rate=2), ss.Exponential(scale=1), lambda t: t)
    >>> print(model.sf(np.inf).round(4), model.mean())
    0.1353 inf
    """

    _fits_times_alone = True
    _fails_when = "one shock's damage reaches its strength"

    def _one_shock(self, time: FloatArray, law: Distribution | None = None) -> Tails:
        """Log chances that a shock at this time is harmless, and that it is fatal."""
        level = np.exp(self.strength._log_at(time)) * (1 - TIE) - 1e-300
        return (law or self.damage)._tails(level)

    def _is_thinned(self) -> bool:
        """Whether the fatal shocks are themselves of Poisson type."""
        return self.arrivals._of_poisson_type and self._is_plain()

    def _is_quick(self) -> bool:
        return not random_effects(self)

    def _fatal_rate(self, time: FloatArray) -> FloatArray:
        return np.exp(self.arrivals._log_intensity(time) + self._one_shock(time).above)

    @cached_property
    def _table(self) -> Antiderivative:
        named = self.strength._fades is not None and self.arrivals._smooth
        return Antiderivative(self._fatal_rate, smooth=named)

    def _fatal_mean(self, time: FloatArray) -> FloatArray:
        """The mean number of fatal shocks by each time."""
        if self.strength._fades is False:
            chance = np.exp(self._one_shock(np.ones_like(time)).above)
            return np.where(chance > 0, chance * self.arrivals._expected(np.maximum(time, 0)), 0.0)
        if not time.size:
            return time + self._one_shock(time).above
        if not batched_parameters(self):
            return self._table(time, enough=1e15 if self.strength._fades else 1e3)
        model, (time,), shape = self._flattened(np.clip(time, 0, 1e100))
        # On the arrivals' own clock the integrand is a chance, with no pole at the start.
        clock = model.arrivals._expected(time)
        # One integral serves all of a model's times, unless the late ones would swamp the others.
        era = np.floor(np.log10(np.maximum(clock, 1)) / _DECADES_AT_ONCE)
        first, case = distinct(era, *batched_parameters(model).values())
        model, last = model._take(first), np.full(first.size, 1e-300)
        np.fmax.at(last, case, np.minimum(clock, 1e100))

        def fatal(count: FloatArray, cases: IntArray) -> FloatArray:
            some = model._take(cases)
            return np.exp(some._one_shock(some.arrivals._time_of(count)).above)

        total = cumulative(fatal, np.outer(_EDGES, last), case, np.fmin(clock, last[case]), 1e-12)
        return np.clip(total, 0, clock).reshape(shape)

    # A unit works while every shock has been harmless.

    def _log_spares(self, when: FloatArray, age: FloatArray) -> FloatArray:
        """P[damage < s(w)]."""
        return self._one_shock(when).below

    def _log_spares_within(self, start: FloatArray, end: FloatArray, age: FloatArray) -> FloatArray:
        """One less the span's mean number of fatal shocks over its mean number of all."""
        fatal = self._fatal_mean(end) - (self._fatal_mean(start) if start.any() else 0.0)
        every = self.arrivals._expected(end) - self.arrivals._expected(start)
        return np.log1p(-np.clip(fatal / every, 0, 1))

    def _log_failing_at_shock(self, past: Past) -> list[FloatArray]:
        return [self._log_working(past.before_last_shock()) + self._one_shock(past.age).above]

    def _log_failing_between_shocks(self, past: Past) -> list[FloatArray]:
        return [np.full(past.age.shape, -np.inf)]

    def _ways_to_fail(self, shocked: BoolArray) -> list[tuple[Any, Any]]:
        return [(True, False)]

    def _cannot_explain(self) -> str:
        return (
            "failed by wear, with no shock, but under ExtremeShock every failure is at a shock. "
            "Use CumulativeDamage, or add a background cause with CompetingRisks."
        )

    def _require_likelihood(self, horizon: float) -> None:
        self._require_plain_parts()
        if not self.arrivals._of_poisson_type:
            raise ModelError("ExtremeShock can be fitted only with arrivals of Poisson type.")

    def _require_formulas(self, time: FloatArray) -> None:
        law = self.strength._start()
        curve = self.strength._loss() is None and not (law and law._is_discrete)
        if not (curve and self.arrivals._of_poisson_type and self.damage._identical):
            raise NotApplicable(
                "It needs arrivals of Poisson type, identical damages and one strength curve."
            )

    def _tails(self, time: FloatArray) -> Tails:
        arrivals = self.arrivals
        if (law := self.strength._start()) is not None and not batched_parameters(self):
            return self._over_initial_strength(law, time)
        if law is not None:
            return mean_tails(lambda unit: unit._tails(time), self, time)
        if arrivals._of_poisson_type and self._is_plain():
            fatal = self._fatal_mean(time)
            return Tails.from_above(arrivals._log_none(fatal))
        independent = isinstance(self.damage, Distribution | VaryingDamage)
        if isinstance(arrivals, Scheduled) and independent and self.strength._is_curve():
            times = np.array(arrivals.times)
            if isinstance(self.damage, VaryingDamage):
                laws = map(self.damage._law_at, range(1, times.size + 1))
                each = [self._one_shock(t, law).below for t, law in zip(times, laws, strict=True)]
            else:
                each = list(self._one_shock(times).below)
            return Tails.from_above(np.cumsum([0, *each])[arrivals._expected(time).astype(int)])
        if self._is_plain() and self.strength._fades is False:
            return self._over_counts(time)
        raise NotApplicable(
            "With these parts, the chance that every shock is harmless has no formula."
        )

    def _over_counts(self, time: FloatArray) -> Tails:
        """Under constant strength only the number of shocks matters."""
        model, (time,), shape = self._flattened(time)
        harmless = model._one_shock(np.ones(time.size)).below
        most = np.fmin(np.ceil(42 / np.abs(harmless)), model.arrivals._reach(time))
        case, count, chance, error = model.arrivals._counts(time, most, 0.0, 1e-10)
        note_error(error)
        sf = np.bincount(case, chance * np.exp(np.nan_to_num(count * harmless[case])), time.size)
        return Tails.from_above(np.log(np.where(time > 0, np.clip(sf, 0, 1), 1)).reshape(shape))

    def _over_initial_strength(self, law: Distribution, time: FloatArray) -> Tails:
        if not (self.arrivals._of_poisson_type and self.damage._identical):
            raise NotApplicable("A random strength has a formula only for Poisson-type arrivals.")

        def given(initial: FloatArray, cases: IntArray) -> FloatArray:
            model = self._changed(strength=self.strength._changed(initial=initial))
            return np.array([np.exp(model._tails(time.ravel()[cases]).above), 0 * initial])

        sf, error = law._average(given, time.size, 1e-9)
        note_error(error)
        return Tails.from_above(np.log(np.clip(sf, 0, 1)).reshape(time.shape))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        exact = self._is_thinned() or isinstance(self.arrivals, Scheduled)
        return super()._tail_error(tail) + (1e-17 * (tail > 1e-6) if exact else 1e-8)

    def _log_hazard(self, time: FloatArray) -> FloatArray:
        if not self._is_thinned():
            return super()._log_hazard(time)
        arrivals = self.arrivals
        pace = arrivals._after(0, self._fatal_mean(time))[1] if arrivals._units_differ else 1.0
        return np.where(time >= 0, np.log(pace * self._fatal_rate(np.maximum(time, 0))), -np.inf)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        if self._is_thinned():
            return self._log_hazard(time) + self._tails(time).above
        density = self._differenced_log_pdf(time)
        return np.where((time >= 0) & self.arrivals._has_density(), density, -np.inf)

    def _typical(self) -> Param:
        """About when one fatal shock is to be expected, or else the first shock."""
        model, (one,), shape = self._flattened(np.ones(()))
        first = np.nan_to_num(model.arrivals._time_of(one), posinf=1.0)
        if not self.damage._identical or batched_parameters(self):
            return first.reshape(shape)
        central = self._changed(strength=self.strength._central())

        def excess(count: FloatArray, _: IntArray) -> FloatArray:
            time = np.minimum(model.arrivals._time_of(np.minimum(count, 1e15)), 1e30)
            return np.where(count > 1e15, 1.0, np.log(count) + central._one_shock(time).above)

        count = first_crossing(excess, one) if self.strength._fades is not None else one
        return np.nan_to_num(model.arrivals._time_of(count), posinf=first[0]).reshape(shape)

    def _must_fail(self) -> bool:
        named = self._is_plain() and self.strength._fades is not None
        return named and bool(self._one_shock(np.array(1e30)).above > -np.inf)

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        if not (self._is_thinned() and horizon == np.inf):
            return super()._lives(units, horizon, rng)
        # With no end, only the fatal shocks can be followed: there may never be one.
        pace = self.arrivals._paces(units, rng)
        return self._table.inverse(rng.standard_exponential(units) / (1 if pace is None else pace))

    def _trial(self, units: int, rng: np.random.Generator) -> Trial:
        return one_at_a_time(_Striking(self, units, rng), units)


class _Striking:
    """The strength of each unit, and the total that a state-dependent damage looks at."""

    def __init__(self, model: ExtremeShock, units: int, rng: np.random.Generator) -> None:
        self.source, self.totals = model.damage._source(units, rng), np.zeros(units)
        self.watch = watch(model.strength, 0.0, units, rng)

    def survey(self, start: float, end: float) -> None:
        """The strength matters only at the shocks."""

    def wait(self, units: IntArray, since: FloatArray, end: FloatArray) -> FloatArray:
        self.watch.advance(units, since, end)
        return np.full(units.size, np.inf)

    def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
        damage = self.source(units, number, self.totals[units])
        self.totals[units] += damage
        return self.watch.reached(units, time, damage)
