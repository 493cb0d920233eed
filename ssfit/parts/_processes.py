"""Levels that move at random in continuous time, with independent increments.

A gamma process suits wear that comes in many tiny steps, and an inverse Gaussian process smoother
wear. Both only rise. A Wiener process also falls, and suits readings that do.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails, log_complement
from ssfit.parts._distribution import Distribution
from ssfit.parts._gamma_laws import Gamma
from ssfit.parts._location_scale import Normal, normal_log_pdf
from ssfit.parts._parameters import POSITIVE, Param, declare, positive, real
from ssfit.parts._part import Part

_HALVINGS = 56


def passage_tails(ahead: FloatArray, mirrored: FloatArray, log_weight: Any) -> Tails:
    """Log chances that a Brownian path has touched a level by some time, and that it has not.

    `ahead` is the score of the path's mean beyond the level, and `mirrored` of its mean plus the
    level. The reflected paths' `log_weight`, (mirrored² - ahead²) / 2, is kept inside erfcx.
    """
    scaled = np.log(special.erfcx(mirrored / np.sqrt(2)) / 2) - ahead**2 / 2
    plain = log_weight + special.log_ndtr(-mirrored)
    reflected, short = np.where(mirrored > 0, scaled, plain), special.log_ndtr(-ahead)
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
    """A level that starts at 0, and whose increments depend only on the clock ``t**exponent``."""

    exponent: Param
    _only_rises: ClassVar[bool] = True
    _clocked = True

    @abstractmethod
    def _over(self, span: FloatArray) -> Any:
        """The distribution of the increment over a span of the clock."""

    @abstractmethod
    def _speed(self) -> Param:
        """The mean increment for each unit of the clock."""

    def _first_half(
        self, step: FloatArray, span: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """The share of a `step` that was made in the first half of its span."""
        raise NotImplementedError

    def _clock(self, time: FloatArray) -> FloatArray:
        return np.maximum(time, 0) ** self.exponent

    def _at(self, time: FloatArray) -> Any:
        """The distribution of the level at a time."""
        return self._over(np.clip(self._clock(time), 1e-150, 1e150))

    def _time_to(self, distance: Param) -> Param:
        """Roughly when the level will have risen so far."""
        return (distance / np.abs(self._speed())) ** (1 / self.exponent)

    def _passage_tails(self, distance: Param, span: FloatArray) -> Tails:
        """Log chances of having risen by `distance` at some moment within a span, and of not."""
        touched, short = self._touching(distance, self._over(np.clip(span, 1e-150, 1e150)))
        return Tails(np.where(span > 0, touched, -np.inf), np.where(span > 0, short, 0.0))

    def _touching(self, distance: Param, law: Any) -> Tails:
        return Tails(*law._tails(np.asarray(distance))[::-1])

    @abstractmethod
    def _best(self, step: FloatArray, span: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The links of the best parameters for steps (cases, steps), and their information."""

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
        distance, step, clock = distance[crossed], step[crossed], self._clock(start[crossed])
        span = self._clock(end[crossed]) - clock
        # Each halving draws the path at the middle, from the bridge between the ends.
        for _ in range(_HALVINGS):
            early = step * self._first_half(step, np.maximum(span, 1e-150), rng)
            later, span = early < distance, span / 2
            clock, distance = clock + span * later, distance - early * later
            step = np.where(later, step - early, early)
        time[crossed] = np.minimum((clock + span) ** (1 / self.exponent), end[crossed])
        return time


@dataclass(frozen=True, kw_only=True)
class GammaProcess(Process):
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
class InverseGaussianProcess(Process):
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
class WienerProcess(Process):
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
        ahead, mirrored = (law.mu - distance) / law.sigma, (law.mu + distance) / law.sigma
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


def as_process(process: Any, name: str) -> Process:
    """A process, from one, or from a fit or a model that holds one."""
    model = getattr(process, "model", process)
    process = model._toward() if hasattr(model, "_toward") else model
    if not isinstance(process, Process):
        raise ModelError(f"{name} must be a process, such as ss.GammaProcess(), not {process!r}.")
    return process
