"""When shocks come.

Arrivals answer two questions about a unit's past: `_log_chance`, the chance of its counts, and
`_uncounted`, the law of the shocks that were not counted, such as those still to come.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ssfit._errors import ModelError, NotApplicable
from ssfit._past import Episodes, Past
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._gamma import gamma_log_kernel
from ssfit.numerics._gauss import legendre
from ssfit.numerics._roots import bisect
from ssfit.numerics._series import log_series
from ssfit.parts._functions import call, unchecked
from ssfit.parts._parameters import Param, positive
from ssfit.parts._part import Part
from ssfit.parts._sampling_plans import plan_one_arrivals, plan_two_arrivals
from ssfit.parts._settings import batched_parameters, require_fixed

# Given some units and a number of shocks, the times of their next shocks, a column to a unit.
Stream: TypeAlias = Callable[[IntArray, int], FloatArray]


_MOST_COUNTS = 3 * 10**7
# A user's mean count is not asked about later times than this.
_LATEST = 1e100
# A five-point slope over this share of the time is good to about twelve digits.
_SLOPE_STEP = 1e-4
# The rate at time 0 is taken where the mean is this small: any sooner, rounding would swamp it.
_EARLIEST_COUNT = 1e-6


class Counts(NamedTuple):
    """The counts that matter at each time (a case), their chances, and each case's error."""

    case: IntArray
    number: FloatArray
    chance: FloatArray
    error: FloatArray


def window(low: FloatArray, high: FloatArray, stride: FloatArray) -> tuple[IntArray, FloatArray]:
    """The case and the value of each count from `low` to `high`, in strides."""
    sizes = np.maximum((high - low) // stride + 1, 0)
    if not sizes.sum() <= _MOST_COUNTS:
        raise NotApplicable(f"More than {_MOST_COUNTS:.0e} counts of shocks would be summed.")
    sizes = sizes.astype(int)
    case = np.repeat(np.arange(low.size), sizes)
    return case, low[case] + stride[case] * (np.arange(case.size) - (sizes.cumsum() - sizes)[case])


class Arrivals(Part, ABC):
    """The base of laws for the times of shocks.

    A new one declares its parameters and defines `mean_count`. Its shocks then come as a Poisson
    process with that mean. It may also define `rate_at` and `time_of`, for speed and digits.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Settling(ss.Arrivals):
    ...     total: float = ss.positive()
    ...     life: float = ss.positive(time=1)
    ...     def mean_count(self, time):
    ...         return -self.total * np.expm1(-time / self.life)
    >>> print(Settling(total=6, life=2).rate_at(2).round(4))
    1.1036
    """

    # Arrivals that are not replace the formulas below for counts and for the stream.
    _of_poisson_type: ClassVar[bool] = True
    # Whether the rate is known to have no jumps or bursts.
    _smooth: ClassVar[bool] = False
    # Whether the shocks to come do not depend on when the last one came.
    _forgets_the_last: ClassVar[bool] = True
    # Whether each unit's rate stays the same as it ages.
    _is_steady: ClassVar[bool] = False
    # Whether it is a model of repairs, whose events cannot serve as the shocks of another model.
    _only_alone: ClassVar[bool] = False

    @abstractmethod
    def mean_count(self, time: Any) -> Any:
        """The mean number of shocks by each time. It starts at 0 and never falls.

        Parameters
        ----------
        time : ndarray
            Parameters may be arrays too, which broadcast against it.

        Returns
        -------
        ndarray
        """

    @np.errstate(all="ignore")
    def rate_at(self, time: Any) -> Any:
        """The rate of shocks at each time: by default the numerical slope of `mean_count`.

        Parameters
        ----------
        time : array_like

        Returns
        -------
        ndarray
        """
        time = np.minimum(np.asarray(time, dtype=float), _LATEST)
        if (time <= 0).any():
            time = np.where(time > 0, time, self.time_of(_EARLIEST_COUNT))
        step = _SLOPE_STEP * time
        before, early, late, after = (self._probe(time + k * step) for k in (-2, -1, 1, 2))
        rate = (8 * (late - early) - (after - before)) / (12 * step)
        # An imaginary step subtracts nothing, and so keeps every digit. It is right only for an
        # analytic formula, which shows by agreeing with the differences to within their rounding.
        with suppress(Exception), warnings.catch_warnings(action="error"):
            exact = np.imag(self.mean_count(time * (1 + 1e-20j))) / (1e-20 * time)
            rate = np.where(np.abs(exact - rate) * step < 1e-11 * (1 + after), exact, rate)
        return np.fmax(rate, 0.0)[()]

    @np.errstate(all="ignore")
    def time_of(self, count: Any) -> Any:
        """When the mean number of shocks reaches each count: by default found by bisection.

        Parameters
        ----------
        count : array_like

        Returns
        -------
        ndarray
            Infinite where the mean never gets so far.
        """
        count = np.asarray(count, dtype=float)
        never = self._probe(np.array(_LATEST)) < count
        ends = np.zeros(never.shape), np.full(never.shape, _LATEST)
        # A formula that overflows to NaN has long since passed the count.
        time = bisect(lambda time: ~(self._probe(time) < count), *ends, within=1e-13)
        return np.where(never, np.inf, np.where(count > 0, time, 0.0))[()]

    def _assumptions(self) -> list[str]:
        return [f"Shocks come {self._describe()}."]

    # The two questions.

    def _log_chance(self, past: Past) -> FloatArray:
        """The log chance of the counted shocks, or their log density where they were timed."""
        if past.episodes is None:
            return plan_one_arrivals(self, past)
        return self._log_times(past) if past.episodes.timed else plan_two_arrivals(self, past)

    def _uncounted(self, past: Past, spans: Any = None) -> "Arrivals":
        """Arrivals whose count by time 1 is that of the uncounted shocks, given the counted.

        Its mean is that of the uncounted episodes, or of only these `spans` among them, times what
        the count tells of the unit's own rate.
        """
        law, pace = self._after(past.counted, self._exposure(past))
        ends = spans or past.uncounted_spans
        mean = sum(self._expected(end) - self._expected(start) for start, end in ends)
        return law._steady(pace * np.maximum(mean, 0))

    def _exposure(self, past: Past) -> FloatArray:
        """The mean number of shocks over the ages at which they were counted."""
        until = self._expected(past.until)
        if (gaps := past.gaps) is not None:
            expected = self._take(gaps.row)._expected
            until = until - gaps.sums(expected(gaps.end) - expected(gaps.start))
        return until if past.since is None else until - self._expected(past.since)

    def _log_total(self, past: Past) -> FloatArray:
        """P[N = n]: the chance of the number that was counted."""
        return self._log_count_given(past.counted, self._exposure(past))

    def _log_latest(self, past: Past) -> FloatArray:
        """Given that number, the density that the last came just now: n rate(t) / E[N]."""
        return np.log(past.counted / self._exposure(past)) + self._log_intensity(past.until)

    def _log_last_now(self, past: Past) -> FloatArray:
        """g(n)(t): the density that shock number n came just now."""
        return self._log_total(past) + self._log_latest(past)

    def _log_times(self, past: Past, log_recorded: FloatArray | float = 0.0) -> FloatArray:
        """The density of shocks at w1, ..., wn: P[N = n] n! times the product of rate(w) / E[N].

        `log_recorded` is the share of shocks that a sensor records, which scales E[N].
        """
        shocks, n = past.episodes, past.counted
        assert shocks is not None
        mean = self._exposure(past) * np.exp(log_recorded)
        rates = shocks.sums(self._take(shocks.row)._log_intensity(shocks.end))
        return (
            self._log_count_given(n, mean) + special.gammaln(n + 1) + rates - special.xlogy(n, mean)
        )

    def _require_late_counts(self) -> None:
        if not self._of_poisson_type:
            raise ModelError(
                f"With {type(self).__name__} arrivals, shocks cannot be counted from entry, or "
                "across a gap in the log: the next one depends on those that were missed. Use "
                "Poisson, MixedPoisson or PowerLawPoisson."
            )

    def _usable_times(self, shocks: Episodes, ends: FloatArray, thinned: bool) -> Episodes:
        """Times of shocks that have a density, or an error. Some were missed if they are `thinned`.

        At the age 0 a rate may be 0 or infinite. A shock there was rounded down, so it is put
        halfway to the earliest positive age in the records.
        """
        if self._is_steady or shocks.end.all():
            return shocks
        time = np.where(shocks.end > 0, shocks.end, just_after_zero(shocks.end, ends))
        return replace(shocks, start=time, end=time)

    def _times_within(
        self, start: FloatArray, end: FloatArray, points: int
    ) -> tuple[FloatArray, FloatArray]:
        """Ages (points, spans) and weights, for a mean over when a shock in each span came."""
        nodes, weights = legendre(points, 2)
        # The points crowd toward both ends, where a shock's harm or the rate may change fastest.
        shares, weights = nodes**2 * (3 - 2 * nodes), weights * 6 * nodes * (1 - nodes)
        weights = weights / weights.sum()
        first, last = self._expected(start), self._expected(end)
        return np.clip(self._time_of(first + (last - first) * shares), start, end), weights

    def _probe(self, time: FloatArray) -> FloatArray:
        """`mean_count` at times that it may not have been meant for: NaN where it has no value."""
        require_fixed(self)
        return (
            self.mean_count(time) if batched_parameters(self) else unchecked(self.mean_count, time)
        )

    def _evaluated(self, formula: Callable[[FloatArray], FloatArray], at: ArrayLike) -> Any:
        require_fixed(self)
        with np.errstate(all="ignore"):
            return np.asarray(formula(np.maximum(np.asarray(at, dtype=float), 0)))[()]

    def _expected(self, time: FloatArray) -> FloatArray:
        """The mean number of shocks by `time`: exact for Poisson types, otherwise roughly."""
        endless, time = time == np.inf, np.clip(time, 0, _LATEST)
        if batched_parameters(self):
            mean = self.mean_count(time)
        else:
            name = f"{type(self).__name__}.mean_count"
            grid = np.linspace(0, np.max(time, where=~endless, initial=0), 65)
            means = call(self.mean_count, grid, name, 0)
            if means[0] > 1e-12 or (means[1:] < means[:-1] * (1 - 1e-9) - 1e-12).any():
                raise ModelError(
                    f"{name} must start at 0 and never fall. It is the mean number of shocks so "
                    "far, not their rate."
                )
            mean = call(self.mean_count, np.where(endless, 0.0, time), name, 0)
        if not np.any(endless):
            return mean
        return np.where(endless, np.fmin(self._probe(np.array(np.inf)), np.inf), mean)

    def _log_intensity(self, time: FloatArray) -> FloatArray:
        """The log of the derivative of `_expected`."""
        if batched_parameters(self):
            return np.log(self.rate_at(time))
        return np.log(call(self.rate_at, time, f"{type(self).__name__}.rate_at", 0))

    def _time_of(self, count: FloatArray) -> FloatArray:
        """When `_expected` reaches `count`."""
        return np.asarray(self.time_of(count), dtype=float)

    def _log_count(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """Log chance of exactly `count` shocks by `time`."""
        return self._log_count_given(count, self._expected(time))

    def _log_count_given(self, count: FloatArray, expected: FloatArray) -> FloatArray:
        """Log chance of a count whose mean is `expected`."""
        chance = gamma_log_kernel(count, np.log(expected)) - np.log(count)
        return np.where(count == 0, -expected, np.where(expected > 0, chance, -np.inf))

    def _chances_below(self, most: int, time: FloatArray) -> FloatArray:
        """P[N(t) = n] for each n below `most`, as (times, counts, cases). The error is absolute.

        With m the mean and d the dispersion, P[n + 1] / P[n] = m (1 + d n) / (1 + d m) / (n + 1).
        """
        mean, count = self._expected(time[:, None, None]), np.arange(most)[:, None]
        growth = np.log((1 + self._dispersion * count) / (count + 1))
        log_ratio = np.log(np.maximum(mean, 1e-300) / (1 + self._dispersion * mean))
        logs = self._log_none(mean) + count * log_ratio + (growth.cumsum(axis=0) - growth)
        # Arithmetic is slow on numbers that all but underflow.
        return np.exp(np.maximum(logs, -100))

    def _log_arrival(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """Log density of the arrival of shock number `count` at `time`."""
        earlier = np.maximum(count - 1, 0)
        chance = self._log_count(earlier, time)
        following = self._log_rate_after(earlier, time) + chance
        return np.where((count == 0) | (chance == -np.inf), -np.inf, following)

    def _log_rate_after(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """The log rate of shocks for a unit that has had `count` of them by `time`."""
        return self._log_intensity(time) + np.log(self._after(count, self._expected(time))[1])

    def _steady(self, rate: FloatArray) -> "Arrivals":
        """Arrivals whose counts scatter as these do, but at a steady rate."""
        return Poisson()._changed(rate=rate)

    def _log_none(self, expected: FloatArray) -> FloatArray:
        """Log chance of no shock where `expected` is the mean: the generating function."""
        return 0.0 - expected

    def _after(self, count: Any, exposure: Any) -> tuple["Arrivals", Any]:
        """What `count` shocks against a mean of `exposure` teach: a law of counts, and a pace."""
        return self, 1.0

    @property
    def _dispersion(self) -> Any:
        """The variance of a gamma factor of mean 1, by which each unit's rate differs."""
        return 0.0

    @property
    def _units_differ(self) -> bool:
        return bool(np.ndim(self._dispersion) or self._dispersion != 0)

    def _paces(self, units: int, rng: np.random.Generator) -> FloatArray | None:
        """How fast each unit's clock runs, if they differ."""
        return None

    def _stream(self, units: int, rng: np.random.Generator, share: float = 1.0) -> Stream:
        """The times of the shocks or, for Poisson types only, of a random `share` of them."""
        clock, pace = np.zeros(units), self._paces(units, rng)
        if share < 1:
            pace = share * (np.ones(units) if pace is None else pace)

        def following(active: IntArray, shocks: int) -> FloatArray:
            ticks = running_sums(rng.standard_exponential((shocks, active.size)), clock, active)
            return self._time_of(ticks if pace is None else ticks / pace[active])

        return following

    def _reach(self, time: FloatArray) -> FloatArray:
        """A count that is all but never exceeded by `time`."""
        expected = self._expected(time)
        return expected + 9 * np.sqrt(expected) + 16

    def _least(self, time: FloatArray) -> FloatArray:
        """A count that is all but always reached by `time`."""
        expected = self._expected(time)
        return np.floor(np.fmax(expected - 9 * np.sqrt(expected), 0))

    def _has_formula(self) -> bool:
        """Whether the chances of counts have a closed form."""
        return True

    def _has_density(self) -> bool:
        """Whether no one instant has a chance of a shock."""
        return True

    def _counts(
        self, time: FloatArray, most: FloatArray, variation: Any, tolerance: float
    ) -> Counts:
        """The counts up to `most`. Terms that `variation` makes smooth are taken in strides."""
        low = self._least(time)
        stride = np.maximum(np.floor(np.minimum(variation, 1) * np.sqrt(low) / 3), 1)
        case, count = window(low, most, stride)
        chance = np.exp(self._take(case)._log_count(count, time[case])) * stride[case]
        return Counts(case, count, chance, np.zeros(time.size))

    def _sum(
        self,
        log_term: Callable[[FloatArray, IntArray], FloatArray],
        time: FloatArray,
        noise: float,
        guess: FloatArray | None = None,
    ) -> FloatArray:
        """The log of a sum over the count at each time, right however small it is."""
        # The chance of eight times the reach is too small for a float.
        reach = self._reach(time)
        return log_series(log_term, reach if guess is None else guess, 8 * reach, noise)


def just_after_zero(*ages: FloatArray) -> float:
    """Half of the least positive age."""
    every = np.concatenate(ages)
    return float(every[every > 0].min() / 2)


def running_sums(steps: FloatArray, totals: FloatArray, units: IntArray) -> FloatArray:
    """Turn columns of steps into running sums, in place, carrying on from `totals`."""
    steps[0] += totals[units]
    if len(steps) > units.size:
        steps.cumsum(axis=0, out=steps)
    else:
        # numpy's cumsum is several times slower down the short axis of a wide array.
        for row in range(1, len(steps)):
            steps[row] += steps[row - 1]
    totals[units] = steps[-1]
    return steps


class WithFormulas(Arrivals):
    """Arrivals that have formulas for `_expected`, `_log_intensity` and `_time_of`."""

    def mean_count(self, time: ArrayLike) -> Any:
        return self._evaluated(self._expected, time)

    def rate_at(self, time: ArrayLike) -> Any:
        return np.exp(self._evaluated(self._log_intensity, time))

    def time_of(self, count: ArrayLike) -> Any:
        return self._evaluated(self._time_of, count)


class Steady(WithFormulas):
    rate: Param
    _smooth = True
    _is_steady = True

    def _expected(self, time: FloatArray) -> FloatArray:
        return self.rate * time

    def _time_of(self, count: FloatArray) -> FloatArray:
        return count / self.rate

    def _log_intensity(self, time: FloatArray) -> FloatArray:
        return np.log(self.rate) + np.zeros_like(time)


@dataclass(frozen=True, kw_only=True)
class Poisson(Steady):
    """Shocks that come at random, at the same steady `rate` for every unit.

    Examples
    --------
    >>> ss.Poisson(rate=0.3)
    Poisson(rate=0.3)
    """

    rate: Param = positive(time=-1)

    def _describe(self) -> str:
        return "at random, at one steady rate for all units (a Poisson process)"
