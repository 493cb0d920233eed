"""Levels that move at random in continuous time, with independent increments.

A gamma process suits wear that comes in many tiny steps, and an inverse Gaussian process smoother
wear. Both only rise. A Wiener process also falls, and suits readings that do.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._roots import bisect
from ssfit.numerics._tails import Tails, log_complement
from ssfit.parts._any_law import as_distribution
from ssfit.parts._distribution import Distribution
from ssfit.parts._gamma_laws import Gamma
from ssfit.parts._layout import allowing_batches, declaration
from ssfit.parts._location_scale import Normal, normal_log_pdf
from ssfit.parts._parameters import POSITIVE, Param, declare, positive, real
from ssfit.parts._part import Part
from ssfit.parts._scipy_laws import is_law
from ssfit.parts._settings import free_parameters, random_effects, require_fixed

_HALVINGS = 56
# The least share of a span after which a crossing is looked for.
_SOONEST = 2.0**-_HALVINGS


def passage_tails(ahead: FloatArray, mirrored: FloatArray, log_weight: Any) -> Tails:
    """Log chances that a Brownian path has touched a level by some time, and that it has not.

    `ahead` is the score of the path's mean beyond the level, and `mirrored` of its mean plus the
    level. The reflected paths' `log_weight`, (mirrored² - ahead²) / 2, is kept inside erfcx.
    """
    scaled = np.log(special.erfcx(mirrored / np.sqrt(2)) / 2) - ahead**2 / 2
    plain = log_weight + special.log_ndtr(-mirrored)
    reflected = np.where(mirrored > 0, scaled, plain)
    short = special.log_ndtr(-ahead)
    touched = np.minimum(np.logaddexp(special.log_ndtr(ahead), reflected), 0)
    return Tails.from_smaller(touched, short + log_complement(np.fmin(reflected - short, 0)))


@dataclass(frozen=True, kw_only=True)
class InverseGaussian(Distribution):
    """The law of an inverse Gaussian process's increment."""

    mu: Param = positive(size=1)
    shape: Param = positive(size=1)
    _smooth = True

    def to_scipy(self) -> Any:
        return stats.invgauss(self.mu / self.shape, scale=self.shape)

    def _tails(self, time: FloatArray) -> Tails:
        time = np.clip(time, 1e-300, 1e300)
        root = np.sqrt(self.shape) / np.sqrt(time)
        return passage_tails(root * (time / self.mu - 1), root * (time / self.mu + 1), 0.0)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        score = np.sqrt(self.shape / time) * (time / self.mu - 1)
        density = normal_log_pdf(score) + (np.log(self.shape) - 3 * np.log(time)) / 2
        return np.where(time > 0, density, -np.inf)

    def _breakpoints(self, deep: bool) -> FloatArray:
        scores = np.r_[np.arange(1.0, 24 if deep else 9), 0.3, 0.1, 0.03][:, None]
        half = np.vstack([-scores, [[0]], scores]) * np.sqrt(self.mu / self.shape) / 2
        return self.mu * np.exp(2 * np.arcsinh(half))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.mu * _unit_inverse_gaussian(self.shape / self.mu + np.zeros(shape), rng)


def _smaller_root(shape: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Michael, Schucany and Haas's root, in a form that keeps its digits for a tiny shape."""
    return np.exp(-2 * np.arcsinh(np.abs(rng.standard_normal(shape.shape)) / np.sqrt(shape) / 2))


def _unit_inverse_gaussian(shape: FloatArray, rng: np.random.Generator) -> FloatArray:
    root = _smaller_root(shape, rng)
    return np.where(rng.random(shape.shape) * (1 + root) <= 1, root, 1 / root)


class Process(Part, ABC):
    """The base of processes: levels that start at 0 and move by independent increments.

    A new one declares its parameters and defines `increment`. It must only rise. If it declares a
    parameter named ``exponent``, its spans are measured on the clock ``t**exponent``. In a
    `DegradationProcess`, any other parameter may be a distribution, drawn once for each unit.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from scipy import stats
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Levy(ss.Process):
    ...     scale: float = ss.positive(size=1, time=-2)
    ...     def increment(self, span):
    ...         return stats.levy(scale=self.scale * span**2)
    >>> print(ss.DegradationProcess(Levy(scale=1), threshold=4).sf(2).round(4))
    0.3173
    """

    exponent: Param = 1.0
    _only_rises: ClassVar[bool] = True
    _clocked = True

    def __post_init__(self) -> None:
        for name, value in self._arguments().items():
            declared = declaration(self, name)
            if declared and name != "exponent" and is_law(value):
                law = as_distribution(value, name)
                trial = law._linked({free: np.zeros(()) for free in free_parameters(law)})
                if law._is_discrete or (declared.domain.low == 0 and trial._negative() > 1e-6):
                    raise ModelError(
                        f"{type(self).__name__}: {name} must be {declared.domain.text}, or a "
                        f"continuous law of such numbers, such as Lognormal. {law!r} is neither."
                    )
                object.__setattr__(self, name, law)
        super().__post_init__()

    def _may_vary(self, name: str) -> bool:
        return name != "exponent"

    def _central(self) -> Self:
        """The process of a typical unit."""
        return self._with(
            {n: law._at_score(np.zeros(())) for n, law in random_effects(self).items()}
        )

    @abstractmethod
    def increment(self, span: Any) -> Any:
        """The distribution of the change in the level over a span of time.

        Parameters
        ----------
        span : ndarray
            Parameters may be arrays too, which broadcast against it.

        Returns
        -------
        Distribution, or a scipy distribution
            A continuous law, such that the increments of two spans add up to that of their sum.
        """

    def _over(self, span: FloatArray) -> Distribution:
        """The distribution of the increment over a span of the clock."""
        with allowing_batches(checked=False):
            law = self.increment(span)
            return law if isinstance(law, Distribution) else _Increment(process=self, span=span)

    def _speed(self) -> Param:
        """The mean increment for each unit of the clock, or the median if there is no mean."""
        law = self._over(np.ones(()))
        return np.where(np.isfinite(mean := law._mean()), mean, law._at_score(np.zeros(())))[()]

    def _best(self, step: FloatArray, span: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """The links of the best parameters for steps (cases, steps), and their information.

        None where there is no closed form, and they have to be searched for.
        """
        return None

    @cached_property
    def _fault(self) -> str | None:
        """Why the increments are not those of a process that only rises, if they are not."""
        trial = self._linked({name: np.zeros(()) for name in free_parameters(self)})._central()
        one, two = (as_distribution(trial.increment(x), "The increment") for x in np.r_[1.0, 2.0])
        if free_parameters(one):
            free = ", ".join(free_parameters(one))
            return f"leaves {free} free. Declare each parameter in the process"
        if one._negative() > 0 or one._atoms(1.0)[0].size:
            return f"must be positive and continuous, but {one!r} is not"
        single, double = (np.array([law._mean(), law._var()]) for law in (one, two))
        if not np.allclose(2 * single, double, rtol=1e-5, atol=0, equal_nan=True):
            return (
                "must add up over spans, but twice the span does not give twice the mean and the "
                "variance. For wear that speeds up, declare a parameter named exponent"
            )
        return None

    def _clock(self, time: FloatArray) -> FloatArray:
        return np.maximum(time, 0) ** self.exponent

    def _at(self, time: FloatArray) -> Distribution:
        """The distribution of the level at a time."""
        return self._over(np.clip(self._clock(time), 1e-150, 1e150))

    def _time_to(self, distance: Param) -> Param:
        """Roughly when the level will have risen so far."""
        return (distance / np.abs(self._speed())) ** (1 / self.exponent)

    def _passage_tails(self, distance: Param, span: FloatArray) -> Tails:
        """Log chances of having risen by `distance` at some moment within a span, and of not."""
        touched, short = self._touching(distance, self._over(np.clip(span, 1e-150, 1e150)))
        if self._only_rises:
            # scipy's laws may have no value at so long a span.
            endless = span == np.inf
            touched = np.where(endless, 0.0, touched)
            short = np.where(endless, -np.inf, short)
        return Tails(np.where(span > 0, touched, -np.inf), np.where(span > 0, short, 0.0))

    def _touching(self, distance: Param, law: Any) -> Tails:
        return Tails(*law._tails(np.asarray(distance))[::-1])

    def _steps(self, start: FloatArray, end: FloatArray, rng: np.random.Generator) -> FloatArray:
        span = self._clock(end) - self._clock(start)
        return np.where(span > 0, self._over(np.maximum(span, 1e-150))._draw(span.shape, rng), 0.0)

    def _passage(
        self,
        distance: FloatArray,
        step: FloatArray,
        start: FloatArray,
        end: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """When paths that made `step` from `start` to `end` first rose by `distance`, if ever."""
        time, crossed = np.full(step.size, np.inf), np.flatnonzero(step >= distance)
        if not crossed.size:
            return time
        some = self._take(crossed)
        clock = some._clock(start[crossed])
        span = some._clock(end[crossed]) - clock
        clock = some._crossing(distance[crossed], step[crossed], clock, span, rng)
        time[crossed] = np.minimum(clock ** (1 / some.exponent), end[crossed])
        return time

    def _crossing(
        self,
        distance: FloatArray,
        step: FloatArray,
        clock: FloatArray,
        span: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """The clock at which paths rose by `distance`, given that they did so within the span."""
        # Such a unit has failed, so nothing else need agree with its `step`.
        target = np.log(rng.random(step.size)) + self._passage_tails(distance, span).below
        return clock + bisect(
            lambda part: self._passage_tails(distance, part).below >= target,
            _SOONEST * span,
            span,
            within=1e-9,
        )


@dataclass(frozen=True, kw_only=True)
class _Increment(Distribution):
    """An increment that scipy supplies, as a part that can be narrowed to some of its cases."""

    process: Process
    span: Param = positive()
    _is_discrete = False

    def to_scipy(self) -> Any:
        return self.process.increment(self.span)


class _NamedProcess(Process):
    """A built-in process, whose increments need no checking."""

    _fault = None

    def increment(self, span: ArrayLike) -> Distribution:
        require_fixed(self)
        if random_effects(self):
            raise ModelError(f"{self!r} differs between units, and has no one law of increments.")
        return self._over(np.asarray(span, dtype=float))


class _Bridged(_NamedProcess):
    """A process whose path between two known levels can be drawn."""

    @abstractmethod
    def _first_half(
        self, step: FloatArray, span: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """The share of a `step` that was made in the first half of its span."""

    def _crossing(
        self,
        distance: FloatArray,
        step: FloatArray,
        clock: FloatArray,
        span: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        # Each halving draws the path at the middle, from the bridge between the ends.
        for _ in range(_HALVINGS):
            early = step * self._first_half(step, np.maximum(span, 1e-150), rng)
            later, span = early < distance, span / 2
            clock, distance = clock + span * later, distance - early * later
            step = np.where(later, step - early, early)
        return clock + span


@dataclass(frozen=True, kw_only=True)
class GammaProcess(_Bridged):
    """A level that at time t is ``Gamma(shape * t**exponent, scale)``.

    ``exponent=None`` estimates the exponent, here and in the other processes.

    Examples
    --------
    >>> ss.ProcessStrength(initial=50, loss=ss.GammaProcess(shape=1, scale=5.5))
    ProcessStrength(initial=50.0, loss=GammaProcess(shape=1.0, scale=5.5))
    """

    shape: Param = positive(time=-1)
    scale: Param = positive(size=1)
    exponent: Param = declare(POSITIVE, default=1.0)

    def _describe(self) -> str:
        return "a gamma process"

    def _over(self, span: FloatArray) -> Gamma:
        return Gamma()._changed(shape=self.shape * span, scale=self.scale)

    def _speed(self) -> Param:
        return self.shape * self.scale

    def _best(self, step: FloatArray, span: FloatArray) -> tuple[FloatArray, FloatArray]:
        total, speed = span.sum(axis=1), step.sum(axis=1) / span.sum(axis=1)
        scatter = (span * np.log(speed[:, None] * span / step)).sum(axis=1)
        shape = step.shape[1] / (2 * scatter)
        # Newton's method in 1 / shape, in which the equation is nearly straight.
        for _ in range(20):
            each = shape[:, None] * span
            bend = (each**2 * special.zeta(2, each)).sum(axis=1)
            excess = (span * (np.log(each) - special.digamma(each))).sum(axis=1) - scatter
            change = excess * shape / (bend - shape * total)
            if not (np.abs(change) > 1e-10).any():
                break
            shape = shape / (1 - change)
        return np.log([shape, speed / shape]), np.array(
            [[bend, shape * total], [shape * total] * 2]
        )

    def _first_half(
        self, step: FloatArray, span: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        return rng.beta(self.shape * span / 2, self.shape * span / 2)


@dataclass(frozen=True, kw_only=True)
class InverseGaussianProcess(_Bridged):
    """A level that at clock u is inverse Gaussian: mean ``drift * u``, shape ``shape * u**2``.

    Examples
    --------
    >>> ss.InverseGaussianProcess(exponent=None)
    InverseGaussianProcess(exponent=None)
    """

    drift: Param = positive(size=1, time=-1)
    shape: Param = positive(size=1, time=-2)
    exponent: Param = declare(POSITIVE, default=1.0)

    def _describe(self) -> str:
        return "an inverse Gaussian process"

    def _over(self, span: FloatArray) -> InverseGaussian:
        return InverseGaussian()._changed(mu=self.drift * span, shape=self.shape * span**2)

    def _best(self, step: FloatArray, span: FloatArray) -> tuple[FloatArray, FloatArray]:
        drift = step.sum(axis=1) / span.sum(axis=1)
        shape = 1 / ((step / drift[:, None] - span) ** 2 / step).mean(axis=1)
        information = [shape * span.sum(axis=1) / drift, np.full(drift.size, step.shape[1] / 2)]
        return np.log([drift, shape]), np.eye(2)[..., None] * information

    def _speed(self) -> Param:
        return self.drift

    def _first_half(
        self, step: FloatArray, span: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        # The ratio of the two halves is either root, with equal chance.
        ratio = _smaller_root(self.shape * span**2 / (4 * step), rng)
        return np.where(rng.random(step.size) < 0.5, 1, ratio) / (1 + ratio)


@dataclass(frozen=True, kw_only=True)
class WienerProcess(_NamedProcess):
    """A level that at clock u is normal, of mean ``drift * u`` and variance ``sigma**2 * u``.

    Examples
    --------
    >>> ss.WienerProcess(drift=2, sigma=1.5)
    WienerProcess(drift=2.0, sigma=1.5)
    """

    drift: Param = real(size=1, time=-1)
    sigma: Param = declare(POSITIVE, size=1, time=-0.5)
    exponent: Param = declare(POSITIVE, default=1.0)
    _only_rises = False

    def _describe(self) -> str:
        return "a Wiener process"

    def _over(self, span: FloatArray) -> Normal:
        return Normal()._changed(mu=self.drift * span, sigma=self.sigma * np.sqrt(span))

    def _speed(self) -> Param:
        return self.drift

    def _time_to(self, distance: Param) -> Param:
        return np.minimum(
            super()._time_to(distance), (distance / self.sigma) ** (2 / self.exponent)
        )

    def _touching(self, distance: Param, law: Any) -> Tails:
        ahead = (law.mu - distance) / law.sigma
        mirrored = (law.mu + distance) / law.sigma
        return passage_tails(ahead, mirrored, 2 * self.drift * distance / self.sigma**2)

    def _best(self, step: FloatArray, span: FloatArray) -> tuple[FloatArray, FloatArray]:
        drift = step.sum(axis=1) / span.sum(axis=1)
        variance = ((step - drift[:, None] * span) ** 2 / span).mean(axis=1)
        information = [span.sum(axis=1) / variance, np.full(drift.size, 2 * step.shape[1])]
        return np.array([drift, np.log(variance) / 2]), np.eye(2)[..., None] * information

    def _passage(
        self,
        distance: FloatArray,
        step: FloatArray,
        start: FloatArray,
        end: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        span, left = self._clock(end) - self._clock(start), distance - step
        variance = self.sigma**2 * span
        crossed = np.log(rng.random(step.size)) < -2 * distance * left / variance
        # Given a crossing, its time over the time that remains is inverse Gaussian.
        left = np.maximum(np.abs(left), 1e-100 * distance)
        odds = distance / left * _unit_inverse_gaussian(distance * left / variance, rng)
        time = (self._clock(start) + span / (1 + 1 / odds)) ** (1 / self.exponent)
        return np.where(crossed, np.minimum(time, end), np.inf)


def as_process(process: Any, name: str, *, random: bool = False) -> Process:
    """A process, from one, or from a fit or a model that holds one."""
    model = getattr(process, "model", process)
    process = model._toward() if hasattr(model, "_toward") else model
    if not isinstance(process, Process):
        raise ModelError(f"{name} must be a process, such as ss.GammaProcess(), not {process!r}.")
    if random_effects(process) and not random:
        raise ModelError(
            f"{name} must be alike for all units. Only DegradationProcess need not be."
        )
    with np.errstate(all="ignore"):
        if process._fault:
            raise ModelError(f"{type(process).__name__}.increment {process._fault}.")
    return process
