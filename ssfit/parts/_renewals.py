"""Shocks that are not Poisson: after independent gaps, or on a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._errors import ModelError, NotApplicable
from ssfit._past import Episodes, Past
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._atoms import TIE
from ssfit.numerics._convolution import TOLERANCE
from ssfit.numerics._tails import Tails, log_difference
from ssfit.parts._any_law import as_non_negative
from ssfit.parts._arrivals import Arrivals, Counts, Stream, running_sums, window
from ssfit.parts._discrete import finite_numbers
from ssfit.parts._distribution import Distribution
from ssfit.parts._parameters import Param, real
from ssfit.parts._settings import free_parameters


class NotPoisson(Arrivals):
    """Arrivals that remember when the last shock came."""

    _of_poisson_type = False

    def mean_count(self, time: ArrayLike) -> Any:
        def mean(time: FloatArray) -> FloatArray:
            flat = time.ravel()
            case, count, chance, _ = self._counts(flat, self._reach(flat), 0.0, TOLERANCE)
            return np.bincount(case, count * chance, flat.size).astype(float).reshape(time.shape)

        return self._evaluated(mean, time)

    def _uncounted(self, past: Past, spans: Any = None) -> Arrivals:
        raise NotApplicable(
            f"With {type(self).__name__} arrivals, a count does not fix the future."
        )

    def _log_total(self, past: Past) -> FloatArray:
        return self._log_count(past.counted, past.until)

    def _log_last_now(self, past: Past) -> FloatArray:
        return self._log_arrival(past.counted, past.until)

    def _log_latest(self, past: Past) -> FloatArray:
        return self._log_last_now(past) - self._log_total(past)

    def _usable_times(self, shocks: Episodes, ends: FloatArray, thinned: bool) -> Episodes:
        raise ModelError(
            f"{type(self).__name__} arrivals cannot be fitted to these times of shocks. Use "
            "Poisson, MixedPoisson or PowerLawPoisson, or Renewal if no shock was too small to be "
            "recorded."
        )


@dataclass(frozen=True, init=False)
class Renewal(NotPoisson):
    """Shocks with independent gaps between them, each drawn from the distribution `gap`.

    Examples
    --------
    >>> ss.Renewal(ss.Lognormal(mu=1, sigma=0.5))
    Renewal(Lognormal(mu=1.0, sigma=0.5))
    """

    gap: Distribution
    _forgets_the_last = False

    def __init__(self, gap: object) -> None:
        law = as_non_negative(gap, "The gap between shocks")
        with np.errstate(all="ignore"):
            if not free_parameters(law) and not law._typical_size() > 0:
                raise ModelError(f"The gap between shocks must be positive, not {gap!r}.")
        self.__dict__.update(gap=law)

    def _describe(self) -> str:
        return f"after independent gaps, drawn from {self.gap._describe()}"

    def _log_times(self, past: Past, log_recorded: FloatArray | float = 0.0) -> FloatArray:
        """The product of the gaps' densities, times P[gap > t - wn]."""
        shocks = past.episodes
        assert shocks is not None
        gaps = shocks.sums(self.gap._take(shocks.row)._log_pdf(shocks.gap))
        since_last = np.maximum(past.until - shocks.sums(shocks.gap), 0)
        return gaps + self.gap._tails(since_last).above

    def _usable_times(self, shocks: Episodes, ends: FloatArray, thinned: bool) -> Episodes:
        if thinned:
            return super()._usable_times(shocks, ends, thinned)
        if (shocks.gap == 0).any():
            raise ModelError(
                "Renewal arrivals cannot explain a shock at time 0, or two at one time. Give the "
                "times more digits."
            )
        return shocks

    def _least(self, time: FloatArray) -> FloatArray:
        return np.zeros_like(time)

    def _has_formula(self) -> bool:
        return self.gap._has_formula()

    def _has_density(self) -> bool:
        return not self.gap._atoms(1.0)[0].size

    def _log_count(self, count: FloatArray, time: FloatArray) -> FloatArray:
        renewal, (count, time), shape = self._flattened(count, time)
        below, above = renewal.gap._total_tails(count + np.array([[0], [1]]), _log_level(time))
        return log_difference(Tails(below[0], above[0]), Tails(below[1], above[1])).reshape(shape)

    def _chances_below(self, most: int, time: FloatArray) -> FloatArray:
        count, level = np.arange(most + 1.0)[:, None], _log_level(time[:, None, None])
        return -np.diff(np.exp(self.gap._sums(count, level, relative=False).below), axis=1)

    def _log_arrival(self, count: FloatArray, time: FloatArray) -> FloatArray:
        time = np.maximum(time, 1e-200)
        return self.gap._total_log_density(count, np.log(time)) - np.log(time)

    def _counts(
        self, time: FloatArray, most: FloatArray, variation: Any, tolerance: float
    ) -> Counts:
        case, count = window(np.zeros(time.size), most + 1, np.ones(time.size))
        sums = self.gap._take(case)._sums(count, _log_level(time[case]), None, tolerance, False)
        chance, kept = -np.diff(np.exp(sums.below), append=0), count <= most[case]
        # The errors of neighbouring counts offset each other, so the largest one stands for all.
        error = np.zeros(time.size)
        np.maximum.at(error, case, sums.error)
        return Counts(case[kept], count[kept], chance[kept], error)

    def _expected(self, time: FloatArray) -> FloatArray:
        return time / self.gap._typical_size()

    def _time_of(self, count: FloatArray) -> FloatArray:
        return count * self.gap._typical_size()

    def _reach(self, time: FloatArray) -> FloatArray:
        renewal, (time,), shape = self._flattened(time)
        return renewal.gap._most_within(time, np.full(time.size, 1e15)).reshape(shape)

    def _stream(self, units: int, rng: np.random.Generator, share: float = 1.0) -> Stream:
        clock = np.zeros(units)
        return lambda active, shocks: running_sums(
            np.maximum(self.gap._draw((shocks, active.size), rng), 0), clock, active
        )


def _log_level(time: FloatArray) -> FloatArray:
    """A shock at exactly this time counts as having come."""
    return np.log(np.maximum(time, 1e-280)) + 4 * TIE


@dataclass(frozen=True, init=False)
class Scheduled(NotPoisson):
    """Shocks at set `times`, and none after the last. For an endless schedule, use ``Renewal(5)``.

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Scheduled([1, 2, 3]), 10, 30)
    >>> model.sf([2.9, 3])
    array([1., 0.])
    """

    times: Sequence[float]

    def __init__(self, times: ArrayLike) -> None:
        given = finite_numbers(times, "Scheduled: times")
        if given[0] <= 0 or (np.diff(given) < 0).any():
            raise ModelError(f"Scheduled: times must be positive and in order, not {times!r}.")
        self.__dict__.update(times=given)

    def _describe(self) -> str:
        return "at set times"

    def _has_density(self) -> bool:
        return False

    def _log_count(self, count: FloatArray, time: FloatArray) -> FloatArray:
        return np.where(count == self._expected(time), 0.0, -np.inf)

    def _log_arrival(self, count: FloatArray, time: FloatArray) -> FloatArray:
        return np.full(np.broadcast_shapes(count.shape, time.shape), -np.inf)

    def _counts(
        self, time: FloatArray, most: FloatArray, variation: Any, tolerance: float
    ) -> Counts:
        count = self._expected(time)
        case = np.flatnonzero(count <= most)
        return Counts(case, count[case], np.ones(case.size), np.zeros(time.size))

    def _uncounted(self, past: Past, spans: Any = None) -> Arrivals:
        return _Exactly()._changed(number=self._expected(past.age) - past.counted)

    def _sum(self, log_term: Any, time: FloatArray, noise: float, guess: Any = None) -> FloatArray:
        return log_term(self._expected(time)[None], np.arange(time.size))[0]

    def _expected(self, time: FloatArray) -> FloatArray:
        return 1.0 * np.searchsorted(self.times, time, side="right")

    def _reach(self, time: FloatArray) -> FloatArray:
        return self._expected(time)

    def _time_of(self, count: FloatArray) -> FloatArray:
        place = np.clip(np.ceil(count) - 1, 0, len(self.times)).astype(int)
        return np.r_[self.times, np.inf][place]

    def _stream(self, units: int, rng: np.random.Generator, share: float = 1.0) -> Stream:
        taken = np.zeros(units)

        def following(active: IntArray, shocks: int) -> FloatArray:
            return self._time_of(running_sums(np.ones((shocks, active.size)), taken, active))

        return following


@dataclass(frozen=True, init=False)
class _Exactly(Scheduled):
    """A known count in each case."""

    number: Param = real()

    def __init__(self) -> None:
        super().__init__([1])

    def _expected(self, time: FloatArray) -> FloatArray:
        return self.number
