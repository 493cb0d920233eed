"""Distributions that are a standard law, shifted and stretched, in the value or in its log."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from ssfit._types import FloatArray
from ssfit.numerics._convolution import TOLERANCE, Sums
from ssfit.numerics._tails import Tails, log_complement
from ssfit.numerics._transform_table import log_transforms
from ssfit.parts._distribution import ClosedUnderSums, Distribution
from ssfit.parts._parameters import LOGARITHM, Param, declare, positive, real


def normal_tails(score: FloatArray) -> Tails:
    smaller = special.log_ndtr(-np.abs(score))
    larger = np.log1p(-np.exp(smaller))
    return Tails(np.where(score < 0, smaller, larger), np.where(score < 0, larger, smaller))


def normal_log_pdf(score: FloatArray) -> FloatArray:
    return -(score**2 + np.log(2 * np.pi)) / 2


class _LogLocationScale(Distribution):
    """The law of ``exp(location + spread * Z)``, for a standard Z."""

    _smooth = True
    _sharpness = "shape"
    _widens = 0.5

    @abstractmethod
    def _location_and_spread(self) -> tuple[Param, Param]: ...

    @abstractmethod
    def _standard_tails(self, score: FloatArray) -> Tails: ...

    @abstractmethod
    def _standard_log_pdf(self, score: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _standard_ppf(self, fraction: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _standard_at_score(self, score: FloatArray) -> FloatArray: ...

    def _at_score(self, score: FloatArray) -> FloatArray:
        location, spread = self._location_and_spread()
        return np.exp(location + spread * self._standard_at_score(score))

    def _negative(self) -> float:
        return 0.0

    @classmethod
    def _of_spread(cls, spread: Any) -> Distribution:
        """The law whose location is 0."""
        return cls()._changed(shape=1 / spread, scale=1.0)

    def _standardised(self) -> tuple[Distribution, Any]:
        location, spread = self._location_and_spread()
        return self._of_spread(spread), location

    def _sums(
        self,
        count: FloatArray,
        log_level: FloatArray,
        plus: Any = None,
        tolerance: float = TOLERANCE,
        relative: bool = True,
    ) -> Sums:
        # Laws that differ only in their scale then share their transforms.
        law, log_unit = self._standardised() if plus is None else (self, 0.0)
        return Distribution._sums(law, count, log_level - log_unit, plus, tolerance, relative)

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        location, spread = self._location_and_spread()
        level = level / np.exp(location)

        def bound(spread: Any) -> FloatArray:
            return Distribution._most_within(self._of_spread(spread), level, reach)

        if not np.ndim(spread):
            return bound(spread)
        # Laws of nearby spreads share one bound: the greater of those on either side.
        eighths = 8 * np.log2(spread)
        return np.fmax(bound(2 ** (np.floor(eighths) / 8)), bound(2 ** (np.ceil(eighths) / 8)))

    def _log_transform(self, unit: FloatArray, doublings: int) -> Any:
        location, spread = self._location_and_spread()
        if np.any(location) or not np.ndim(spread):
            return None
        return log_transforms(self._of_spread, spread, unit, doublings)

    def _sharpness_range(self, count: FloatArray, failed: FloatArray) -> FloatArray:
        # Wider still, the scale would underflow. Narrower, the sums are slow to compute.
        return np.sort(-self._sharpens * np.log([0.02, 40.0]))

    def _sharpness_trials(self, count: FloatArray) -> list[FloatArray]:
        return list(-self._sharpens * np.log([0.2, 1.0, 4.0]))

    def _score(self, time: FloatArray) -> FloatArray:
        location, spread = self._location_and_spread()
        return (np.log(np.maximum(time, 0)) - location) / spread

    def _tails(self, time: FloatArray) -> Tails:
        return self._standard_tails(self._score(time))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        (location, spread), log_time = self._location_and_spread(), np.log(time)
        density = self._standard_log_pdf((log_time - location) / spread) - np.log(spread) - log_time
        density = np.where((time > 0) & (time < np.inf), density, -np.inf)
        return (
            np.where(time == 0, super()._log_pdf(time), density) if (time == 0).any() else density
        )

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        location, spread = self._location_and_spread()
        return np.exp(location + spread * self._standard_ppf(fraction))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self._ppf(rng.random(shape))


@dataclass(frozen=True, kw_only=True)
class Weibull(_LogLocationScale):
    """The Weibull distribution, with ``sf(t) = exp(-(t / scale)**shape)``.

    Examples
    --------
    >>> print(ss.Weibull(shape=2, scale=10).sf(10).round(4))
    0.3679
    """

    shape: Param = positive()
    scale: Param = positive(size=1)

    def _describe(self) -> str:
        return "a Weibull distribution"

    def to_scipy(self) -> Any:
        return stats.weibull_min(self.shape, scale=self.scale)

    def _location_and_spread(self) -> tuple[Param, Param]:
        return np.log(self.scale), 1 / self.shape

    def _log_sf(self, time: FloatArray) -> FloatArray:
        return -np.exp(self._score(time))

    def _standard_tails(self, score: FloatArray) -> Tails:
        above = -np.exp(score)
        return Tails(np.where(score < -36, score, log_complement(above)), above)

    def _standard_log_pdf(self, score: FloatArray) -> FloatArray:
        return score - np.exp(score)

    def _standard_ppf(self, fraction: FloatArray) -> FloatArray:
        return np.log(-np.log1p(-fraction))

    def _standard_at_score(self, score: FloatArray) -> FloatArray:
        return np.log(-special.log_ndtr(-score))

    def _moment(self, order: int) -> float:
        return self.scale**order * special.gamma(1 + order / self.shape)

    def _mean(self) -> float:
        return self._moment(1)


@dataclass(frozen=True, kw_only=True)
class Lognormal(_LogLocationScale):
    """The distribution whose log is normal, with mean `mu` and standard deviation `sigma`.

    Examples
    --------
    >>> print(ss.Lognormal(mu=0, sigma=1).ppf(0.5))
    1.0
    """

    mu: Param = declare(LOGARITHM, size=1)
    sigma: Param = positive()
    _sharpness, _sharpens = "sigma", -1

    def _describe(self) -> str:
        return "a lognormal distribution"

    def to_scipy(self) -> Any:
        return stats.lognorm(self.sigma, scale=np.exp(self.mu))

    def _location_and_spread(self) -> tuple[Param, Param]:
        return self.mu, self.sigma

    @classmethod
    def _of_spread(cls, spread: Any) -> Distribution:
        return cls()._changed(mu=0.0, sigma=spread)

    def _standard_tails(self, score: FloatArray) -> Tails:
        return normal_tails(score)

    def _standard_log_pdf(self, score: FloatArray) -> FloatArray:
        return normal_log_pdf(score)

    def _standard_ppf(self, fraction: FloatArray) -> FloatArray:
        return special.ndtri(fraction)

    def _standard_at_score(self, score: FloatArray) -> FloatArray:
        return score

    def _moment(self, order: int) -> float:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def _mean(self) -> float:
        return self._moment(1)


@dataclass(frozen=True, kw_only=True)
class LogLogistic(_LogLocationScale):
    """The log-logistic distribution, with ``sf(t) = 1 / (1 + (t / scale)**shape)``.

    Its tail is heavy: moments of order `shape` and above are infinite.

    Examples
    --------
    >>> ss.LogLogistic(shape=1, scale=3).mean()
    inf
    """

    shape: Param = positive()
    scale: Param = positive(size=1)

    def _describe(self) -> str:
        return "a log-logistic distribution"

    def to_scipy(self) -> Any:
        return stats.fisk(self.shape, scale=self.scale)

    def _location_and_spread(self) -> tuple[Param, Param]:
        return np.log(self.scale), 1 / self.shape

    def _standard_tails(self, score: FloatArray) -> Tails:
        return Tails(special.log_expit(score), special.log_expit(-score))

    def _standard_log_pdf(self, score: FloatArray) -> FloatArray:
        return special.log_expit(score) + special.log_expit(-score)

    def _standard_ppf(self, fraction: FloatArray) -> FloatArray:
        return special.logit(fraction)

    def _standard_at_score(self, score: FloatArray) -> FloatArray:
        return special.log_ndtr(score) - special.log_ndtr(-score)

    def _moment(self, order: int) -> Param:
        return np.where(self.shape > order, self.scale**order / np.sinc(order / self.shape), np.inf)

    def _mean(self) -> float:
        return self._moment(1)

    def _var(self) -> float:
        return super()._var() if self.shape > 2 else np.inf


@dataclass(frozen=True, kw_only=True)
class Normal(ClosedUnderSums):
    """The normal distribution, with mean `mu` and standard deviation `sigma`.

    Examples
    --------
    >>> ss.Normal(mu=10, sigma=2).var()
    4.0
    """

    mu: Param = real(size=1)
    sigma: Param = positive(size=1)

    def _describe(self) -> str:
        return "a normal distribution"

    def to_scipy(self) -> Any:
        return stats.norm(self.mu, self.sigma)

    def _tails(self, time: FloatArray) -> Tails:
        return normal_tails((time - self.mu) / self.sigma)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return normal_log_pdf((time - self.mu) / self.sigma) - np.log(self.sigma)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self.mu + self.sigma * special.ndtri(fraction)

    def _at_score(self, score: FloatArray) -> FloatArray:
        return self.mu + self.sigma * score

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self._at_score(rng.standard_normal(shape))

    def _total_score(self, count: FloatArray, log_level: FloatArray) -> FloatArray:
        score = (np.exp(log_level) - count * self.mu) / (np.sqrt(count) * self.sigma)
        return np.where(log_level == -np.inf, -np.inf, np.where(count == 0, np.inf, score))

    def _total_tails(self, count: FloatArray, log_level: FloatArray) -> Tails:
        return normal_tails(self._total_score(count, log_level))

    def _total_log_density(self, count: FloatArray, log_level: FloatArray) -> FloatArray:
        spread = np.sqrt(np.maximum(count, 1)) * self.sigma
        return normal_log_pdf(self._total_score(count, log_level)) + log_level - np.log(spread)
