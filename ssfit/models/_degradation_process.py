"""Failure by wear that is random from moment to moment."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError, NotApplicable
from ssfit._types import FloatArray
from ssfit.models._model import Effort, Method, Model, as_threshold
from ssfit.numerics._tails import Tails, log_complement
from ssfit.parts._effects import drawn, mean_tails
from ssfit.parts._parameters import Param
from ssfit.parts._processes import Process, as_process
from ssfit.parts._settings import random_effects


@dataclass(frozen=True)
class DegradationProcess(Model):
    """A unit fails when a random process first carries its level to the threshold.

    Parameters
    ----------
    process : Process
        GammaProcess, InverseGaussianProcess, WienerProcess, or one of your own. A parameter that
        is a distribution, as in ``WienerProcess(drift=Normal())``, is drawn once for each unit.
    threshold : float
    start : float, optional
        The level at time 0: by default 0, or in a fit, that of the readings at time 0. Toward a
        lower threshold, a process that only rises is subtracted. A Wiener process is always
        added, so a falling one has a negative drift.

    Examples
    --------
    >>> model = ss.DegradationProcess(ss.WienerProcess(drift=2, sigma=1.5), threshold=10)
    >>> round(model.mean(), 6)
    5.0
    """

    process: Any
    threshold: float = field(kw_only=True)
    start: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        start = None if self.start is None else as_threshold(self.start, "start")
        threshold = as_threshold(self.threshold)
        if threshold == start:
            raise ModelError("The threshold must differ from the start.")
        self.__dict__.update(process=as_process(self.process, "The process", random=True))
        self.__dict__.update(threshold=threshold, start=start)

    def _assumptions(self) -> list[str]:
        each = [
            f"its own {n}, from {x._describe()}" for n, x in random_effects(self.process).items()
        ]
        units = f"and each unit has {' and '.join(each)}" if each else "alike for all units"
        return [
            f"A unit starts at {self.start or 0:g}, and fails on reaching {self.threshold:g}.",
            f"The level moves as {self.process._describe()}, {units}.",
            "The readings have no error.",
        ]

    def _way(self) -> float:
        """1 if the threshold lies above the start, and -1 if below."""
        if self.threshold == (self.start or 0):
            raise ModelError("The threshold must differ from the start, which is 0 by default.")
        return 1.0 if self.threshold > (self.start or 0) else -1.0

    def _distance(self) -> float:
        return self._way() * (self.threshold - (self.start or 0))

    def _toward(self) -> Process:
        """The process that measures progress toward the threshold."""
        if self.process._only_rises or self._way() > 0:
            return self.process
        if "drift" in random_effects(self.process):
            raise ModelError("A process that differs between units cannot be turned around.")
        return self.process._changed(drift=-self.process.drift)

    def _level_at_score(self, time: FloatArray, score: FloatArray) -> FloatArray:
        """The level that a unit at this normal score has at each time."""
        if random_effects(self):
            units = drawn(self, 4000, rng := np.random.default_rng(0))
            scores = rng.standard_normal(4000)
            levels = self._way() * units._level_at_score(time[:, None], scores)
            return self._way() * np.quantile(levels, special.ndtr(score).ravel(), axis=1)
        law = self._toward()._at(np.maximum(time, 1e-6 * time.max()))
        return (self.start or 0) + self._way() * law._at_score(score)

    def _methods(self) -> dict[str, Method]:
        return {**super()._methods(), "birnbaum-saunders": self._by_birnbaum_saunders}

    def _by_birnbaum_saunders(
        self, time: FloatArray, effort: Effort
    ) -> tuple[FloatArray, FloatArray]:
        """The chance that a normal level is short of the threshold *at* each time."""
        if random_effects(self):
            raise NotApplicable("It needs a process that is alike for all units.")
        process, clock = self._toward(), np.clip(self.process._clock(time), 1e-300, 1e300)
        spread = np.sqrt(process._over(np.ones(()))._var() * clock)
        sf = special.ndtr((self._distance() - process._speed() * clock) / spread)
        return sf, np.abs(sf - np.exp(self._log_sf(time)))

    def _tails(self, time: FloatArray) -> Tails:
        return mean_tails(lambda unit: unit._passing(self._distance(), 0.0, time), self, time)

    def _passing(self, distance: Any, age: Any, time: FloatArray) -> Tails:
        """The tails of one process covering a distance between an age and a later time."""
        span = self.process._clock(time) - self.process._clock(age)
        return self._toward()._passage_tails(distance, span)

    def _tails_from(self, age: FloatArray, level: FloatArray, time: FloatArray) -> Tails:
        """The tails at a later time, of a unit that works at `age` with this level."""
        whole, left = self._distance(), self._way() * (self.threshold - level)

        def log_likelihood(unit: "DegradationProcess") -> FloatArray:
            """Of reaching that level, without touching the threshold on the way."""
            law: Any = unit._toward()._at(age)
            density = law._log_pdf(whole - left)
            if not unit.process._only_rises:
                density = density + log_complement(-2 * whole * left / law.sigma**2)
            return np.where(age > 0, density, 0.0)

        return mean_tails(
            lambda unit: unit._passing(left, age, time), self, age, left, time, given=log_likelihood
        )

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return 1e-6 * tail if random_effects(self) else super()._tail_error(tail)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return np.where(time >= 0, self._differenced_log_pdf(time), -np.inf)

    def _typical(self) -> Param:
        return self._changed(process=self.process._central())._toward()._time_to(self._distance())

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        lives = np.full(int(np.prod(shape)), np.inf)
        every = drawn(self, lives.size, rng)._toward()
        going, distance = np.arange(lives.size), np.full(lives.size, self._distance())
        ends = np.r_[0, self._typical() * 4 ** (np.arange(1, 40) / every.exponent)]
        for start, end in pairwise(ends):
            span = np.full(going.size, start), np.full(going.size, end)
            process = every._take(going)
            step = process._steps(*span, rng)
            lives[going] = process._passage(distance, step, *span, rng)
            working = lives[going] == np.inf
            going, distance = going[working], (distance - step)[working]
        return lives.reshape(shape)
