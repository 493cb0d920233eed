"""Poisson processes whose rate changes with age, or differs from unit to unit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.numerics._fourier import log1p_of
from ssfit.numerics._gamma import gamma_log_kernel
from ssfit.numerics._quadrature import Antiderivative
from ssfit.parts._arrivals import Arrivals, Poisson, Steady, WithFormulas
from ssfit.parts._functions import as_function, call
from ssfit.parts._parameters import POSITIVE, Param, optional, positive


@dataclass(frozen=True, kw_only=True)
class MixedPoisson(Steady):
    """Shocks that come at random, at a steady rate that differs from unit to unit.

    A unit's rate is `rate` times a gamma factor of mean 1 and variance `dispersion`.

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.MixedPoisson(), ss.Gamma(), 5)
    >>> round(ss.fit(model, ss.datasets.mailbox()).aic, 1)
    467.5
    """

    rate: Param = positive(time=-1)
    dispersion: Param = positive()

    def _describe(self) -> str:
        return "at random, at a steady rate that differs between units (a mixed Poisson process)"

    def _log_count_given(self, count: FloatArray, expected: FloatArray) -> FloatArray:
        rare = np.ndim(count) == 1 and np.shape(expected)[-1:] == np.shape(count)
        if rare and 0 < (some := np.flatnonzero(count)).size < count.size / 2:
            # In a reliable fleet most counts are 0, whose chance is far quicker to work out.
            chances = self._log_none(expected)
            own = self._changed(
                dispersion=np.broadcast_to(self.dispersion, chances.shape)[..., some]
            )
            chances[..., some] = own._log_count_given(count[some], expected[..., some])
            return chances
        # The negative binomial, as a Poisson chance at the likeliest factor times the ratio of
        # the factor's prior and posterior densities there. Unlike the usual ratio of gamma
        # functions, this keeps its digits as the dispersion vanishes.
        shape = 1 / self.dispersion
        log_factor = np.log1p(count / shape) - np.log1p(expected / shape)
        prior = gamma_log_kernel(shape, np.log(shape) + log_factor)
        posterior = gamma_log_kernel(shape + count, np.log(shape + count))
        return super()._log_count_given(count, expected * np.exp(log_factor)) + prior - posterior

    def _log_none(self, expected: FloatArray) -> FloatArray:
        return log1p_of(self.dispersion * expected) * (-1 / self.dispersion)

    def _after(self, count: Any, exposure: Any) -> tuple[Arrivals, Any]:
        seen = 1 + self.dispersion * count
        return self._changed(dispersion=self.dispersion / seen), seen / (
            1 + self.dispersion * exposure
        )

    def _steady(self, rate: FloatArray) -> Arrivals:
        return self._changed(rate=rate)

    @property
    def _dispersion(self) -> Any:
        return self.dispersion

    def _paces(self, units: int, rng: np.random.Generator) -> FloatArray:
        return rng.gamma(1 / self.dispersion, self.dispersion, units)

    def _least(self, time: FloatArray) -> FloatArray:
        return super()._least(
            time * self.dispersion * special.gammaincinv(1 / self.dispersion, 1e-17)
        )

    def _reach(self, time: FloatArray) -> FloatArray:
        return super()._reach(time * (1 + 9 * np.sqrt(self.dispersion) + 36 * self.dispersion))


@dataclass(frozen=True, kw_only=True)
class PowerLawPoisson(WithFormulas):
    """Shocks that come at random, with a mean count of ``(rate * t)**exponent`` by time t.

    An exponent above 1 means that they come ever faster. With a `dispersion`, each unit's mean
    count has a gamma factor of its own, with mean 1 and that variance. It is 0 by default, and None
    estimates it.

    Examples
    --------
    >>> ss.PowerLawPoisson(exponent=2, dispersion=None)
    PowerLawPoisson(exponent=2.0, dispersion=None)
    """

    rate: Param = positive(time=-1)
    exponent: Param = positive()
    dispersion: Param = optional(POSITIVE)
    _smooth = True

    def _describe(self) -> str:
        own = ", times a factor that differs between units" if self._units_differ else ""
        return f"at random, with a mean count of (rate * time)^exponent{own}"

    @property
    def _dispersion(self) -> Any:
        return self.dispersion

    # On the scale of their mean count, these are steady shocks of rate 1.

    @property
    def _at_unit_rate(self) -> Arrivals:
        steady = (
            MixedPoisson()._changed(dispersion=self.dispersion) if self._units_differ else Poisson()
        )
        return steady._changed(rate=1.0)

    def _log_count_given(self, count: FloatArray, expected: FloatArray) -> FloatArray:
        return self._at_unit_rate._log_count_given(count, expected)

    def _log_none(self, expected: FloatArray) -> FloatArray:
        return self._at_unit_rate._log_none(expected)

    def _after(self, count: Any, exposure: Any) -> tuple[Arrivals, Any]:
        return self._at_unit_rate._after(count, exposure)

    def _paces(self, units: int, rng: np.random.Generator) -> FloatArray | None:
        return self._at_unit_rate._paces(units, rng)

    def _least(self, time: FloatArray) -> FloatArray:
        return self._at_unit_rate._least(self._expected(time))

    def _reach(self, time: FloatArray) -> FloatArray:
        return self._at_unit_rate._reach(self._expected(time))

    def _expected(self, time: FloatArray) -> FloatArray:
        return (self.rate * time) ** self.exponent

    def _time_of(self, count: FloatArray) -> FloatArray:
        return count ** (1 / self.exponent) / self.rate

    def _log_intensity(self, time: FloatArray) -> FloatArray:
        return np.log(self.exponent * self.rate) + special.xlogy(
            self.exponent - 1, self.rate * time
        )


@dataclass(frozen=True)
class NonhomogeneousPoisson(WithFormulas):
    """Shocks that come at random, at the rate ``intensity(t)``: a function of time.

    Examples
    --------
    >>> seasonal = ss.NonhomogeneousPoisson(lambda t: 1 + np.sin(t))
    >>> print(ss.CumulativeDamage(seasonal, 1, 1).cumulative_hazard(np.pi).round(4))
    5.1416
    """

    intensity: Callable[[Any], Any] | float

    def __post_init__(self) -> None:
        object.__setattr__(self, "intensity", as_function(self.intensity, "The intensity", 0))

    def _describe(self) -> str:
        return "at random, at a rate that follows the given function of time"

    def _rate(self, time: FloatArray) -> FloatArray:
        return call(self.intensity, time, "The intensity", 0)

    @cached_property
    def _table(self) -> Antiderivative:
        return Antiderivative(self._rate)

    def _expected(self, time: FloatArray) -> FloatArray:
        return self._table(time, enough=1e15)

    def _time_of(self, count: FloatArray) -> FloatArray:
        return self._table.inverse(count)

    def _log_intensity(self, time: FloatArray) -> FloatArray:
        return np.log(self._rate(time))
