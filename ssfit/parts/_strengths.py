"""How much damage a unit can bear as it ages.

Constant strength suits a fixed capacity, such as a mailbox. Geometric and exponential strength
are one curve, for a loss in proportion to what is left, such as a battery's charge. Linear
strength suits steady corrosion, and is the only one of them that runs out.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails
from ssfit.parts._any_law import as_non_negative
from ssfit.parts._damage import Damage
from ssfit.parts._distribution import Distribution
from ssfit.parts._parameters import POSITIVE, SURVIVING, Param, declare, positive
from ssfit.parts._part import Part
from ssfit.parts._scipy_laws import is_law
from ssfit.parts._settings import batched_parameters, require_fixed

# A function is not asked about later times than this, which stands in for infinity.
LATEST = 1e30


class Strength(Part, ABC):
    """The base of strength curves. A new one declares its parameters and defines `at`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Corroding(ss.Strength):
    ...     initial: float = ss.positive(size=1)
    ...     life: float = ss.positive(time=1)
    ...     def at(self, time):
    ...         return self.initial * np.exp(-np.sqrt(time / self.life))
    >>> print(Corroding(initial=10, life=4).at(4).round(3))
    3.679
    """

    # What a fit may rely on. None means that it has to find out from the curve.
    _fades: ClassVar[bool | None] = None
    _runs_out: ClassVar[bool | None] = None
    # The parameter whose link is the log of an exponential decay rate.
    _decay: ClassVar[str | None] = None
    _smooth: ClassVar[bool] = False

    @abstractmethod
    def at(self, time: Any) -> Any:
        """The strength at each time. Parameters may be arrays."""

    def _log_at(self, time: FloatArray) -> FloatArray:
        return np.log(np.maximum(self.at(time), 0.0))

    def _log_decay(self, time: FloatArray) -> FloatArray:
        """The log of the relative rate of loss, -s'(t) / s(t)."""
        time = np.maximum(time, 1e-200)
        step = 1e-3 * time
        drop = [self.at(time - k * step) - self.at(time + k * step) for k in (1, 2)]
        loss = (8 * drop[0] - drop[1]) / (12 * step)
        return np.log(np.fmax(loss, 0.0)) - self._log_at(time)

    def _barrier(self, time: FloatArray) -> tuple[FloatArray, Distribution | None]:
        """The log level that damage must stay below, and the law of any loss that adds to it."""
        return self._log_at(time), None

    def _bears(
        self, damage: Damage, count: FloatArray, time: FloatArray, relative: bool = True
    ) -> Tails:
        """Log chances that so many damages add up to less than the strength, and that they do not.

        Unless its error must be `relative`, a tiny chance may lose its digits.
        """
        level, loss = self._barrier(time)
        if self._fades is False and np.ndim(time):
            # Under a constant strength, one answer serves all the times.
            # If there is only one model, it also serves all the equal counts.
            single = not (batched_parameters(self) or batched_parameters(damage))
            if single or np.ndim(time) > np.ndim(count):
                counts, which = np.unique(count, return_inverse=True) if single else (count, ...)
                once = self._bears(damage, counts, np.zeros(()), relative)
                return Tails(*(x[which] + np.zeros_like(level) for x in once))
        if loss is None and damage._has_formula():
            return damage._total_tails(count, level)
        return Tails(*damage._sums(count, level, loss, relative=relative)[:2])

    def _loss(self) -> Any:
        """The random process that wears it away, if one does."""
        return None

    def _end(self) -> Param:
        """When no strength is left, or infinity if the curve does not say."""
        return np.inf

    def _ending_at(self, end: FloatArray, name: str) -> FloatArray:
        """The link of parameter `name` with which a strength that `_runs_out` ends then."""
        raise NotImplementedError

    def _start(self) -> Distribution | None:
        """The law of the initial strength, if it differs between units."""
        return None

    def _initial_for(self, level: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        """If that is random: the initial strength x that leaves `level` at time t, and dx/dt."""
        raise NotImplementedError

    def _is_curve(self) -> bool:
        """Whether all units have one strength at each time."""
        return self._start() is None

    def _assumption(self) -> str:
        alike = "is the same for all units" if self._is_curve() else "differs between units"
        return f"Strength {alike}, and {self._describe()}."

    def _central(self) -> "Strength":
        """A curve that is typical of the units."""
        return self

    def _rise(self, horizon: float) -> float | None:
        """The first time found, on a fine grid up to `horizon`, at which the curve has risen."""
        if self._fades is not None or batched_parameters(self):
            return None
        time = scan_times(0.0, min(horizon, LATEST))
        strength = np.maximum(self.at(time), 0.0)
        risen = strength > np.minimum.accumulate(strength) * (1 + 1e-9)
        return float(time[risen][0]) if risen.any() else None


def scan_times(start: float, end: float) -> FloatArray:
    """Times close enough, both early and late, to show where a curve turns."""
    end = max(end, 1e-200)
    early = np.geomspace(max(start, 1e-9 * min(end, 1e3)), end, 4096)
    return np.unique(np.r_[np.linspace(start, end, 4096), early[early >= start]])


def initial_strength() -> Param:
    return declare(POSITIVE, size=1, random=True)


class RandomStart(Strength):
    """A strength whose `initial` value may be a distribution, drawn once for each unit."""

    initial: Param

    def __post_init__(self) -> None:
        if is_law(self.initial):
            law = as_non_negative(self.initial, "The initial strength")
            object.__setattr__(self, "initial", law)
        super().__post_init__()

    def _start(self) -> Distribution | None:
        return self.initial if isinstance(self.initial, Distribution) else None

    def _central(self) -> Strength:
        law = self._start()
        return self if law is None else self._changed(initial=np.asarray(law._typical_size())[()])


class _NamedStrength(RandomStart):
    """A built-in curve, whose formula need not guard against lists or free parameters."""

    def at(self, time: ArrayLike) -> Any:
        """The strength at each time."""
        require_fixed(self)
        if self._start() is not None:
            raise ModelError(f"{self!r} is random, and has no one value at a time.")
        return self._curve(np.asarray(time, dtype=float))[()]

    @abstractmethod
    def _curve(self, time: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _time_of(self, level: FloatArray) -> FloatArray:
        """When the strength falls to `level`."""

    def _log_at(self, time: FloatArray) -> FloatArray:
        return np.log(np.maximum(self._curve(time), 0))


@dataclass(frozen=True, kw_only=True)
class ConstantStrength(_NamedStrength):
    """Strength that never fades. In a model, a plain number means the same.

    Examples
    --------
    >>> ss.ConstantStrength(initial=5).at([0, 100])
    array([5., 5.])
    """

    initial: Param = initial_strength()
    _fades = False
    _runs_out = False
    _smooth = True

    def _describe(self) -> str:
        return "stays constant"

    def _curve(self, time: FloatArray) -> FloatArray:
        return self.initial * np.ones_like(time)

    def _log_decay(self, time: FloatArray) -> FloatArray:
        return np.full_like(time, -np.inf)

    def _time_of(self, level: FloatArray) -> FloatArray:
        return np.full_like(level, np.inf)

    def _initial_for(self, level: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        return level + np.zeros_like(time), np.zeros(())


class _Decaying(_NamedStrength):
    """The formulas of ``initial * exp(-rate * time)``."""

    initial: Param
    _fades = True
    _runs_out = False
    _smooth = True

    @abstractmethod
    def _rate(self) -> Param: ...

    def _curve(self, time: FloatArray) -> FloatArray:
        return self.initial * np.exp(-self._rate() * time)

    def _log_at(self, time: FloatArray) -> FloatArray:
        # A normal law of initial strengths reaches just below zero.
        return np.log(np.maximum(self.initial, 0)) - self._rate() * time

    def _log_decay(self, time: FloatArray) -> FloatArray:
        return np.log(self._rate()) + np.zeros_like(time)

    def _time_of(self, level: FloatArray) -> FloatArray:
        return (np.log(self.initial) - np.log(level)) / self._rate()

    def _initial_for(self, level: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        initial = level * np.exp(np.minimum(self._rate() * time, 700))
        return initial, self._rate() * initial


@dataclass(frozen=True, kw_only=True)
class ExponentialStrength(_Decaying):
    """Strength ``initial * exp(-rate * t)``: the geometric curve, safe in any unit of time.

    Examples
    --------
    >>> print(ss.ExponentialStrength(initial=100, rate=0.1).at(10).round(2))
    36.79
    """

    initial: Param = initial_strength()
    rate: Param = positive(time=-1)
    _decay = "rate"

    def _describe(self) -> str:
        return "fades as initial * exp(-rate * time)"

    def _rate(self) -> Param:
        return self.rate


@dataclass(frozen=True, kw_only=True)
class GeometricStrength(_Decaying):
    """Strength ``initial * factor**t``: each unit of time leaves the share `factor`.

    Examples
    --------
    >>> ss.GeometricStrength(initial=100, factor=0.5).at([0, 1, 2]).round(6)
    array([100.,  50.,  25.])
    """

    initial: Param = initial_strength()
    factor: Param = declare(SURVIVING, time=-1)
    _decay = "factor"

    def _describe(self) -> str:
        return "fades as initial * factor^time"

    def _rate(self) -> Param:
        return -np.log(self.factor)

    def _linked(self, links: Mapping[str, FloatArray]) -> ExponentialStrength:
        # A factor close to 0 or 1 has too few digits to search over; its decay rate has them all.
        rate = np.exp(links["factor"]) if "factor" in links else self._rate()
        initial = super()._linked({n: x for n, x in links.items() if n != "factor"}).initial
        return _EXPONENTIAL._changed(initial=initial, rate=rate)

    def _check_precision(self, horizon: float) -> None:
        if not 1e-300 < self.factor < 1 or np.spacing(self.factor) / self.factor * horizon > 1e-7:
            raise ModelError(
                f"In this unit of time, GeometricStrength's factor is too close to "
                f"{round(self.factor)} to be represented. Use ExponentialStrength, which is the "
                "same curve and is safe in any unit."
            )


_EXPONENTIAL = ExponentialStrength()


@dataclass(frozen=True, kw_only=True)
class LinearStrength(_NamedStrength):
    """Strength that falls at a steady `rate` until none is left, when every unit has failed.

    Examples
    --------
    >>> ss.LinearStrength(initial=100, rate=2).at([0, 10, 60])
    array([100.,  80.,   0.])
    """

    initial: Param = initial_strength()
    rate: Param = positive(size=1, time=-1)
    _fades = True

    @property
    def _runs_out(self) -> bool | None:  # type: ignore[override]
        return self._is_curve() or None

    def _describe(self) -> str:
        return "falls as initial - rate * time, until none is left"

    def _curve(self, time: FloatArray) -> FloatArray:
        # Written from the end, so that rounding leaves no strength at `_end`.
        return self.rate * np.maximum(self._end() - time, 0.0)

    def _log_decay(self, time: FloatArray) -> FloatArray:
        return -np.log(self._end() - time)

    def _time_of(self, level: FloatArray) -> FloatArray:
        return self._end() - level / self.rate

    def _initial_for(self, level: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        return level + self.rate * time, np.asarray(self.rate)

    def _end(self) -> Param:
        law = self._start()
        return (self.initial if law is None else law._ppf(np.array(1.0))) / self.rate

    def _ending_at(self, end: FloatArray, name: str) -> FloatArray:
        return np.log(self.initial / end if name == "rate" else self.rate * end)
