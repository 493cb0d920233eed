"""Failure by wear that is random from moment to moment."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.models._model import Effort, Method, Model, as_threshold
from ssfit.numerics._tails import Tails
from ssfit.parts._parameters import Param
from ssfit.parts._processes import Process, as_process


@dataclass(frozen=True)
class DegradationProcess(Model):
    """A unit fails when a random process first carries its level to the threshold.

    Parameters
    ----------
    process : Process
        GammaProcess, InverseGaussianProcess, WienerProcess, or one of your own.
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
        self.__dict__.update(process=as_process(self.process, "The process"))
        self.__dict__.update(threshold=threshold, start=start)

    def _assumptions(self) -> list[str]:
        return [
            f"A unit starts at {self.start or 0:g}, and fails on reaching {self.threshold:g}.",
            f"The level moves as {self.process._describe()}, alike for all units.",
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
        return self.process._changed(drift=-self.process.drift)

    def _level_at_score(self, time: FloatArray, score: FloatArray) -> FloatArray:
        """The level that a unit at this normal score has at each time."""
        law = self._toward()._at(np.maximum(time, 1e-6 * time.max()))
        return (self.start or 0) + self._way() * law._at_score(score)

    def _methods(self) -> dict[str, Method]:
        return {**super()._methods(), "birnbaum-saunders": self._by_birnbaum_saunders}

    def _by_birnbaum_saunders(
        self, time: FloatArray, effort: Effort
    ) -> tuple[FloatArray, FloatArray]:
        """The chance that a normal level is short of the threshold *at* each time."""
        process, clock = self._toward(), np.clip(self.process._clock(time), 1e-300, 1e300)
        spread = np.sqrt(process._over(np.ones(()))._var() * clock)
        sf = special.ndtr((self._distance() - process._speed() * clock) / spread)
        return sf, np.abs(sf - np.exp(self._log_sf(time)))

    def _tails(self, time: FloatArray) -> Tails:
        return self._toward()._passage_tails(self._distance(), self.process._clock(time))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return np.where(time >= 0, self._differenced_log_pdf(time), -np.inf)

    def _typical(self) -> Param:
        return self._toward()._time_to(self._distance())

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        process, lives = self._toward(), np.full(int(np.prod(shape)), np.inf)
        going, distance = np.arange(lives.size), np.full(lives.size, self._distance())
        ends = np.r_[0, self._typical() * 4 ** (np.arange(1, 40) / process.exponent)]
        for start, end in pairwise(ends):
            span = np.full(going.size, start), np.full(going.size, end)
            step = process._steps(*span, rng)
            lives[going] = process._passage(distance, step, *span, rng)
            working = lives[going] == np.inf
            going, distance = going[working], (distance - step)[working]
        return lives.reshape(shape)
