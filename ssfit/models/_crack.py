"""A fatigue crack whose rate of growth wanders at random."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft, special

from ssfit._errors import ModelError, NotApplicable
from ssfit._types import FloatArray
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._model import Effort, Method, Model
from ssfit.numerics._batch import chunks
from ssfit.numerics._roots import first_crossing
from ssfit.numerics._tails import Tails
from ssfit.parts._parameters import Param, positive
from ssfit.parts._paths import as_path

_STEPS_PER_CORRELATION = 6
_FEWEST_STEPS, _MOST_STEPS = 128, 2**14


@dataclass(frozen=True)
class CrackGrowth(Model):
    """A crack follows `path`, at a speed that is a stationary lognormal process of median 1.

    Parameters
    ----------
    path : ParisPath, or any other path
    threshold : float
        The length at which the unit fails.
    sigma : float
        The standard deviation of the log of the speed.
    correlation_time : float
        The speed's autocovariance falls as ``exp(-lag / correlation_time)``.

    Notes
    -----
    There is no exact formula, so the default method is simulation. ``"two-moment"`` is the
    published approximation, and its error is its distance from a simulation.

    Examples
    --------
    >>> paris = ss.ParisPath(initial=1, rate=0.1, exponent=4)
    >>> crack = ss.CrackGrowth(paris, threshold=2, sigma=0.5, correlation_time=2)
    >>> print(crack.sf(4, method="two-moment", samples=1000, rng=1).round(2))
    0.67
    """

    path: Any
    threshold: float = field(kw_only=True)
    sigma: Param = field(default=None, kw_only=True, metadata=positive().metadata)
    correlation_time: Param = field(default=None, kw_only=True, metadata=positive(time=1).metadata)
    _exact_methods = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__.update(path=as_path(self.path), threshold=self._steady().threshold)

    def _steady(self) -> DegradationPath:
        return DegradationPath(self.path, 1, threshold=self.threshold, form="speed")

    def _assumptions(self) -> list[str]:
        return [f"A crack follows {self.path._describe()}, at a lognormal speed that wanders."]

    def _typical(self) -> Param:
        """The life at a speed of 1, which is what the integral of the speed has to reach."""
        life = float(self._steady()._life_of(np.ones(())))
        if not 0 < life < np.inf:
            raise ModelError("The path must start short of the threshold, and reach it.")
        return life

    def _tails(self, time: FloatArray) -> Tails:
        raise NotApplicable("The integral of a lognormal process has no formula.")

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self._tails(time).below

    def _methods(self) -> dict[str, Method]:
        return {"two-moment": self._by_two_moments}

    def _score(self, time: FloatArray) -> FloatArray:
        """How far the integral is past the threshold, if it is taken to be lognormal."""
        lags = np.clip(time / self.correlation_time, 1e-5, 1e100)
        variance = np.log1p(np.expm1(self.sigma**2) * 2 * (np.expm1(-lags) + lags) / lags**2)
        centre = np.log(np.maximum(time, 0) / self._typical()) + (self.sigma**2 - variance) / 2
        return centre / np.sqrt(variance)

    def _by_two_moments(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        sf = special.ndtr(-self._score(time))
        simulated, error = self._by_simulation(time, effort)
        return sf, np.abs(sf - simulated) + error

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        needed = self._typical()
        latest = first_crossing(lambda time, _: self._score(time) - 5, np.array([needed]))[0]
        end = max(min(horizon, latest), 1e-6 * needed)
        steps = max(
            _FEWEST_STEPS, 16 * end / needed, _STEPS_PER_CORRELATION * end / self.correlation_time
        )
        if steps > _MOST_STEPS:
            raise ModelError(f"This would take more than {_MOST_STEPS:,} steps for each crack.")
        lag = np.linspace(0, end, fft.next_fast_len(int(steps)) + 1)
        # The covariance is convex, so its circulant embedding is exact.
        covariance = np.log1p(np.expm1(self.sigma**2) * np.exp(-lag / self.correlation_time))
        circle = np.r_[covariance, covariance[-2:0:-1]]
        spectrum = np.sqrt(np.maximum(fft.fft(circle).real, 0) / circle.size)
        lives = np.empty(units)
        for some in chunks(units, 2**19 // lag.size):
            count = some.stop - some.start
            noise = rng.standard_normal(((count + 1) // 2, 2 * circle.size)).view(complex)
            paths = fft.fft(noise * spectrum)[:, : lag.size]
            speed = np.exp(np.vstack([paths.real, paths.imag])[:count])
            pace = (speed[:, 1:] + speed[:, :-1]) / 2
            grown = pace.cumsum(axis=1) * lag[1]
            step = np.minimum((grown < needed).sum(axis=1), pace.shape[1] - 1), np.arange(count)
            lives[some] = lag[step[0] + 1] + (needed - grown.T[step]) / pace.T[step]
        return lives

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self._lives(int(np.prod(shape)), np.inf, rng).reshape(shape)
