"""The gamma family, whose sums stay in the family and so have a closed form."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from ssfit._types import FloatArray
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._gamma import gamma_log_kernel, gamma_tails
from ssfit.numerics._tails import Tails
from ssfit.parts._distribution import ClosedUnderSums
from ssfit.parts._parameters import Param, positive


class GammaFamily(ClosedUnderSums):
    """The formulas that `Gamma` and `Exponential` share."""

    shape: Param
    scale: Param

    def to_scipy(self) -> Any:
        return stats.gamma(self.shape, scale=self.scale)

    def _tails(self, time: FloatArray) -> Tails:
        below, above = self._total_tails(np.ones(()), np.log(np.maximum(time, 0)))
        return Tails(below, np.where(time == np.inf, -np.inf, above))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        inside = self._total_log_density(np.ones(()), np.log(time)) - np.log(time)
        at_zero = special.xlogy(self.shape - 1, 0) - np.log(self.scale)
        return np.where(time > 0, inside, np.where(time == 0, at_zero, -np.inf))

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self.scale * special.gammaincinv(self.shape, fraction)

    def _at_score(self, score: FloatArray) -> FloatArray:
        chance = special.ndtr(-np.abs(score))
        low = special.gammaincinv(self.shape, chance) if np.any(score < 0) else 0.0
        high = 0.0 if np.all(score < 0) else special.gammainccinv(self.shape, chance)
        return self.scale * np.where(score < 0, low, high)

    def _laplace(self, rate: FloatArray) -> FloatArray:
        return np.exp(-self.shape * np.log1p(self.scale * rate))

    def _mean_laplace(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """The mean of `_laplace` over the rates between two."""
        growth = np.log1p(self.scale * (high - low) / (1 + self.scale * low))
        mean = special.exprel((1 - self.shape) * growth) / special.exprel(growth)
        return self._laplace(low) * mean

    def _log_transform(self, unit: FloatArray, doublings: int) -> Any:
        scale = np.minimum(self.scale / unit, 1e290)[:, None]
        logs = fourier.log1p_of(scale * fourier.line(doublings))
        return -(self.shape + 0 * unit)[:, None] * logs

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        # The total is below the level as often as a Poisson count of this mean reaches its shape.
        mean = level / self.scale
        total_shape = mean + 9 * np.sqrt(mean) + 16
        # That chance is also below 1.13 mean^shape, which says more if the mean is tiny.
        total_shape = np.fmin(total_shape, 40 / np.log(np.maximum(1 / mean, 1)))
        return np.fmin(np.ceil(total_shape / self.shape), reach)

    def _typical_size(self) -> Param:
        return self._mean()

    def _variation(self) -> Any:
        return 0.65 / np.sqrt(self.shape + 0.5)

    def _negative(self) -> float:
        return 0.0

    def _mean(self) -> float:
        return self.shape * self.scale

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.scale * rng.standard_gamma(self.shape, shape)

    def _total_tails(self, count: FloatArray, log_level: FloatArray) -> Tails:
        return gamma_tails(count * self.shape, log_level - np.log(self.scale))

    def _total_log_density(self, count: FloatArray, log_level: FloatArray) -> FloatArray:
        return gamma_log_kernel(count * self.shape, log_level - np.log(self.scale))

    def _total_location(self, count: FloatArray) -> tuple[FloatArray, FloatArray]:
        shape = count * self.shape
        return np.log(self.scale * (shape + 0.5)), np.sqrt(1 + shape) / shape


@dataclass(frozen=True, kw_only=True)
class Gamma(GammaFamily):
    """The gamma distribution, of mean ``shape * scale``.

    As damage, a small shape means that most shocks are harmless and a few are severe.

    Examples
    --------
    >>> ss.Gamma(shape=2, scale=3).mean()
    6.0
    """

    shape: Param = positive()
    scale: Param = positive(size=1)
    _sharpness = "shape"

    def _describe(self) -> str:
        return "a gamma distribution"

    def _sharpness_range(self, count: FloatArray, failed: FloatArray) -> tuple[FloatArray, float]:
        """The log shapes that a fit may try, given the typical count and the share failed."""
        # Lower still, the scale that explains so many failures would overflow.
        return np.log(0.01 * failed / count), np.log(1e6)

    def _sharpness_trials(self, count: FloatArray) -> list[FloatArray]:
        return list(np.linspace(np.log(1 / count), np.log(100), 5))


@dataclass(frozen=True, kw_only=True)
class Exponential(GammaFamily):
    """The exponential distribution, of mean `scale`.

    Examples
    --------
    >>> print(ss.Exponential(scale=4).hazard(10).round(6))
    0.25
    """

    shape: ClassVar[float] = 1.0  # type: ignore[misc]
    scale: Param = positive(size=1)

    def _describe(self) -> str:
        return "an exponential distribution"

    def _tails(self, time: FloatArray) -> Tails:
        return Tails.from_above(0 - np.maximum(time, 0) / self.scale)

    def _laplace(self, rate: FloatArray) -> FloatArray:
        return 1 / (1 + self.scale * rate)
