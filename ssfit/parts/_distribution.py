"""What a distribution must provide, to serve as a lifetime or as the damage of a shock."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails
from ssfit.parts._lifetime import Lifetime


class Distribution(Lifetime):
    """The base of distributions. A new one declares its parameters and defines `to_scipy`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from scipy import stats
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Rayleigh(ss.Distribution):
    ...     scale: float = ss.positive(size=1)
    ...     def to_scipy(self):
    ...         return stats.rayleigh(scale=self.scale)
    >>> print(Rayleigh(scale=2).hazard(1).round(6))
    0.25
    """

    # The parameter that narrows (1) or widens (-1) the law on a log scale, for a fit to steer by.
    _sharpness: ClassVar[str | None] = None
    _sharpens: ClassVar[int] = 1

    @abstractmethod
    def to_scipy(self) -> Any:
        """The same law as a frozen `scipy.stats` distribution. Parameters may be arrays."""

    def _assumptions(self) -> list[str]:
        return [f"Life follows {self._describe()}. Only the times are used, not counts or modes."]

    def _tails(self, time: FloatArray) -> Tails:
        law = self.to_scipy()
        return Tails(law.logcdf(time), law.logsf(time))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self.to_scipy().logpdf(time)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self.to_scipy().ppf(fraction)

    def _mean(self) -> float:
        return self.to_scipy().mean()

    def _var(self) -> float:
        return self.to_scipy().var()

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.to_scipy().rvs(size=shape, random_state=rng)

    def _total_tails(self, count: FloatArray, log_level: FloatArray) -> Tails:
        """Log chances that the sum of `count` draws is below the level, and that it is not."""
        raise self._no_sums()

    def _total_log_density(self, count: FloatArray, log_level: FloatArray) -> FloatArray:
        """The log density of the log of that sum."""
        raise self._no_sums()

    def _total_location(self, count: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Roughly, the centre and the spread of the log of that sum."""
        raise self._no_sums()

    def _no_sums(self) -> ModelError:
        return ModelError(
            f"Sums of {type(self).__name__} damage cannot be computed. Use Gamma or Exponential."
        )
