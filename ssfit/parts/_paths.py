"""The shape that every unit's degradation follows, before its own effect.

A linear or power path suits abrasion, an exponential one a loss in proportion to what is left, a
logarithmic one corrosion that slows under its own film, a saturating one a reaction that uses up
what feeds it, and the Paris law a fatigue crack.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.parts._functions import call, unchecked
from ssfit.parts._parameters import Param, positive, real
from ssfit.parts._part import Part
from ssfit.parts._settings import batched_parameters
from ssfit.parts._strengths import scan_times


class WearPath(Part, ABC):
    """The base of degradation paths. A new one declares its parameters and defines `at`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Settling(ss.WearPath):
    ...     rate: float = ss.positive(time=-1)
    ...     def at(self, time):
    ...         return 1 - np.exp(-self.rate * time)
    >>> model = ss.DegradationPath(Settling(rate=1), ss.Normal(mu=0, sigma=1), threshold=1)
    >>> round(model.never_fails, 2)
    0.5
    """

    # Whether the path is known never to turn.
    _monotone: ClassVar[bool] = False

    @abstractmethod
    def at(self, time: Any) -> Any:
        """The path at each time. It must only rise or only fall. Parameters may be arrays."""

    def _probe(self, time: FloatArray) -> FloatArray:
        """The path at times that it may not have been meant for: NaN where it has no value."""
        return self.at(time)

    def _ends(self) -> tuple[FloatArray, FloatArray]:
        """The first and the last value that can be computed."""
        cases = np.broadcast_shapes(*(x.shape for x in batched_parameters(self).values()))
        time = np.r_[0, 10.0 ** np.arange(-12, 13, 2), 1e30, 1e100, np.inf]
        values = self._probe(time.reshape(-1, *(1,) * len(cases))) + np.zeros((1, *cases))
        known = ~np.isnan(values)
        places = np.array([known.argmax(axis=0), time.size - 1 - known[::-1].argmax(axis=0)])
        first, last = np.take_along_axis(values, places, axis=0)
        return first, last

    def _require_monotone(self, horizon: float) -> None:
        if self._monotone or batched_parameters(self):
            return
        time = scan_times(0.0, min(horizon, 1e30))
        values = np.clip(self.at(time), -1e300, 1e300) * np.sign(np.subtract(*self._ends()))
        turned = values - np.minimum.accumulate(values) > 1e-9 * np.abs(values)
        if turned.any():
            raise ModelError(
                f"The path must only rise or only fall, but it turns near time "
                f"{time[turned][0]:.4g}. Give its running maximum or minimum instead."
            )


@dataclass(frozen=True)
class FunctionPath(WearPath):
    """A function of time."""

    function: Callable[[Any], Any]

    def __repr__(self) -> str:
        return repr(self.function)

    def _describe(self) -> str:
        return "the given function of time"

    def at(self, time: Any) -> Any:
        return call(self.function, time, "The path function")

    def _probe(self, time: FloatArray) -> FloatArray:
        return unchecked(self.function, time)


class _NamedPath(WearPath):
    _monotone = True
    _formula: ClassVar[str]

    def _describe(self) -> str:
        return self._formula


@dataclass(frozen=True, kw_only=True)
class LinearPath(_NamedPath):
    """The path ``rate * t``.

    Examples
    --------
    >>> ss.LinearPath(rate=2).at(3)
    6.0
    """

    rate: Param = real(size=1, time=-1)
    _formula = "rate * time"

    def at(self, time: Any) -> Any:
        return self.rate * time


@dataclass(frozen=True, kw_only=True)
class PowerPath(_NamedPath):
    """The path ``scale * t**exponent``. Either may be negative.

    Examples
    --------
    >>> print(ss.PowerPath(scale=2, exponent=0.5).at(9))
    6.0
    """

    scale: Param = real(size=1, time=-1)
    exponent: Param = real()
    _formula = "scale * time^exponent"
    _clocked = True

    def at(self, time: Any) -> Any:
        return self.scale * np.power(time, self.exponent)


@dataclass(frozen=True, kw_only=True)
class ExponentialPath(_NamedPath):
    """The path ``scale * exp(rate * t)``. Either may be negative.

    Examples
    --------
    >>> print(ss.ExponentialPath(scale=100, rate=-0.1).at(10).round(2))
    36.79
    """

    scale: Param = real(size=1)
    rate: Param = real(time=-1)
    _formula = "scale * exp(rate * time)"

    def at(self, time: Any) -> Any:
        return self.scale * np.exp(self.rate * time)


@dataclass(frozen=True, kw_only=True)
class LogarithmicPath(_NamedPath):
    """The path ``scale * log(1 + rate * t)``, as of a corroding metal.

    Examples
    --------
    >>> print(ss.LogarithmicPath(scale=1, rate=1).at(1).round(4))
    0.6931
    """

    scale: Param = real(size=1)
    rate: Param = positive(time=-1)
    _formula = "scale * log(1 + rate * time)"

    def at(self, time: Any) -> Any:
        return self.scale * np.log1p(self.rate * time)


@dataclass(frozen=True, kw_only=True)
class SaturatingPath(_NamedPath):
    """The path ``limit * (1 - exp(-rate * t))``, which levels off. `limit` may be negative.

    Examples
    --------
    >>> print(ss.SaturatingPath(limit=-2, rate=0.1).at(10).round(4))
    -1.2642
    """

    limit: Param = real(size=1)
    rate: Param = positive(time=-1)
    _formula = "limit * (1 - exp(-rate * time))"

    def at(self, time: Any) -> Any:
        return -self.limit * np.expm1(-self.rate * time)


@dataclass(frozen=True, kw_only=True)
class HyperbolicPath(_NamedPath):
    """The falling path ``(1 + rate * t)**-exponent``.

    Examples
    --------
    >>> print(ss.HyperbolicPath(rate=1, exponent=2).at(1))
    0.25
    """

    rate: Param = positive(time=-1)
    exponent: Param = positive()
    _formula = "(1 + rate * time)^-exponent"

    def at(self, time: Any) -> Any:
        return np.exp(-self.exponent * np.log1p(self.rate * time))


@dataclass(frozen=True, kw_only=True)
class InverseLogPath(_NamedPath):
    """The falling path ``log(1 + rate * t)**-exponent``, which gives Dhillon's second law.

    Examples
    --------
    >>> print(ss.InverseLogPath(rate=1, exponent=1).at(1).round(4))
    1.4427
    """

    rate: Param = positive(time=-1)
    exponent: Param = positive()
    _formula = "log(1 + rate * time)^-exponent"

    def at(self, time: Any) -> Any:
        return np.log1p(self.rate * time) ** -self.exponent


@dataclass(frozen=True, kw_only=True)
class ExponentialPowerPath(_NamedPath):
    """The falling path ``-exp((rate * t)**exponent)``, which gives the exponential power law.

    Examples
    --------
    >>> print(ss.ExponentialPowerPath(rate=0.1, exponent=0.5).at(0))
    -1.0
    """

    rate: Param = positive(time=-1)
    exponent: Param = positive()
    _formula = "-exp((rate * time)^exponent)"

    def at(self, time: Any) -> Any:
        return -np.exp(np.power(self.rate * time, self.exponent))


@dataclass(frozen=True, kw_only=True)
class ParisPath(_NamedPath):
    """The length a of a crack that grows as ``da/dt = rate * initial * (a / initial)**(m / 2)``.

    `exponent` is Paris's m. Above 2, the crack runs away in a finite time.

    Examples
    --------
    >>> print(ss.ParisPath(initial=1, rate=0.1, exponent=4).at(5).round(6))
    2.0
    """

    initial: Param = positive(size=1)
    rate: Param = positive(time=-1)
    exponent: Param = positive()
    _formula = "the Paris law"

    def at(self, time: Any) -> Any:
        bend = 1 - self.exponent / 2
        bend = np.where(bend == 0, 1e-100, bend)
        return self.initial * np.exp(np.log1p(np.maximum(bend * self.rate * time, -1)) / bend)


def as_path(path: object) -> WearPath:
    if isinstance(path, WearPath):
        return path
    if callable(path) and not isinstance(path, type):
        return FunctionPath(path)
    raise ModelError(
        f"The path must be a function of time or such as ss.LinearPath(), not {path!r}."
    )
