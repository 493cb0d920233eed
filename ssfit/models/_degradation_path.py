"""Failure by wear along a smooth path, which one random effect makes differ between units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.models._model import Model, as_threshold
from ssfit.numerics._roots import first_crossing
from ssfit.numerics._tails import Tails
from ssfit.parts._any_law import as_distribution
from ssfit.parts._parameters import Param, positive
from ssfit.parts._paths import as_path
from ssfit.parts._settings import batched_parameters, free_parameters

_FORMS = {
    "additive": "the path plus its own effect",
    "multiplicative": "the path times its own effect",
    "speed": "the path, run at a speed that is its own effect",
}


@dataclass(frozen=True)
class DegradationPath(Model):
    """A unit fails when its level crosses a threshold, up or down.

    Parameters
    ----------
    path : WearPath or function of time
        It must only rise or only fall.
    effect : distribution
        Drawn once for each unit.
    threshold : float
    form : {"additive", "multiplicative", "speed"}
        The level is ``path(t) + effect``, ``path(t) * effect`` or ``path(effect * t)``.
    direction : {"up", "down"}, optional
        Which way the level crosses the threshold. By default, the way that a typical unit's
        level moves, or in a fit, from the side on which the readings begin.
    noise : float, optional
        The standard deviation of a reading's error. It matters only to a fit, which estimates
        it if it is left out.

    Attributes
    ----------
    failed_at_start, never_fails : float
        The shares of units that are past the threshold at time 0, and that never reach it.
        Both stay in the distribution.

    Examples
    --------
    >>> rate = ss.Lognormal(mu=0, sigma=0.2)
    >>> model = ss.DegradationPath(lambda t: t, rate, threshold=10, form="multiplicative")
    >>> print(model.ppf(0.5).round(6))
    10.0
    """

    path: Any
    effect: Any
    threshold: float = field(kw_only=True)
    form: str = field(default="additive", kw_only=True)
    direction: str | None = field(default=None, kw_only=True)
    noise: Param = field(default=None, kw_only=True, metadata=positive(size=1).metadata)

    _residuals_are_noise = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.form not in _FORMS:
            raise ModelError(f"form must be one of {', '.join(_FORMS)}, not {self.form!r}.")
        if self.direction not in (None, "up", "down"):
            raise ModelError(f"direction must be up or down, not {self.direction!r}.")
        self.__dict__.update(
            path=as_path(self.path),
            effect=as_distribution(self.effect, "The effect"),
            threshold=as_threshold(self.threshold),
        )

    def _assumptions(self) -> list[str]:
        return [
            f"A unit fails when its level crosses {self.threshold:g}.",
            f"A unit's level is {_FORMS[self.form]}. The path is {self.path._describe()}.",
            f"The effects are independent draws from {self.effect._describe()}.",
            "Each reading has an independent, normal error, which has no part in a failure.",
        ]

    def _needed(self) -> list[str]:
        return [name for name in free_parameters(self) if name != "noise"]

    @property
    def failed_at_start(self) -> float:
        return float(self.cdf(0))

    @property
    def never_fails(self) -> float:
        return float(self.sf(np.inf))

    def _level(self, time: FloatArray, effect: FloatArray) -> FloatArray:
        if self.form == "speed":
            return self.path.at(np.maximum(effect, 0) * time)
        return (
            self.path.at(time) + effect if self.form == "additive" else self.path.at(time) * effect
        )

    def _level_at_score(self, time: FloatArray, score: FloatArray) -> FloatArray:
        """The level that a unit at this normal score has at each time."""
        return self._level(time, self.effect._at_score(score))

    def _direction(self) -> FloatArray:
        """1 if the path rises, and -1 if it falls."""
        first, last = self.path._ends()
        if not batched_parameters(self.path):
            if not (first < last or first > last):
                raise ModelError(f"The path must rise or fall, but {self.path!r} does neither.")
            if self.form == "multiplicative" and first * last < 0:
                raise ModelError("A multiplicative path must not change its sign.")
        return np.sign(last - first)

    def _way(self) -> Any:
        """1 if the level fails by going up, and -1 if by going down."""
        way = self._direction()
        if self.direction is not None:
            return 1.0 if self.direction == "up" else -1.0
        negative = self.form == "multiplicative" and self.effect._at_score(np.array(0.0)) < 0
        return np.where(negative, -way, way)

    def _reaching(self, level: FloatArray, way: Any = None) -> FloatArray:
        """When the path itself is first at or beyond each level, by default the way it moves."""
        way = self._direction() if way is None else way
        begun = way * (self.path._ends()[0] - level) >= 0
        path, (level, way), shape = self.path._flattened(level, way)

        def excess(time: FloatArray, cases: IntArray) -> FloatArray:
            return np.nan_to_num(
                way[cases] * (path._take(cases)._probe(time) - level[cases]), nan=1
            )

        return np.where(begun, 0.0, first_crossing(excess, np.ones(level.size)).reshape(shape))

    def _cut(self, time: FloatArray) -> tuple[FloatArray, Any]:
        """The effect that has just failed by each time, and whether larger ones fail sooner."""
        way, (first, last) = self._way(), self.path._ends()
        if self.form == "speed":
            reached = self._reaching(np.asarray(self.threshold), self._way())
            self.path._require_monotone(np.max(reached, where=reached < np.inf, initial=0))
            cut = np.where(reached == np.inf, np.inf, np.maximum(reached / time, 1e-300))
            return np.where(reached == 0, -np.inf, cut), np.array(True)
        self.path._require_monotone(np.max(time, where=time < np.inf, initial=0))
        now = np.where(time == np.inf, last, self.path.at(np.where(time == np.inf, 0, time)))
        if self.form == "additive":
            start, cut, larger = self.threshold - first, self.threshold - now, way > 0
        else:
            side = np.sign(np.clip(first, -1, 1) + np.clip(last, -1, 1))
            sizes = (side * np.maximum(np.abs(x), 1e-300) for x in (first, now))
            start, cut = (self.threshold / size for size in sizes)
            larger = way * side > 0
        return np.where(larger, np.minimum(start, cut), np.maximum(start, cut)), larger

    def _is_quick(self) -> bool:
        # Each unit's best speed takes a search of its own.
        return self.form != "speed"

    def _tails(self, time: FloatArray) -> Tails:
        cut, larger = self._cut(np.maximum(time, 0))
        # A unit exactly at the threshold has failed, which matters for a discrete effect.
        below, above = self.effect._tails(np.nextafter(cut, np.where(larger, -np.inf, cut)))
        failed = np.where(larger, above, below)
        working = np.where(larger, below, above)
        return Tails(np.where(time < 0, -np.inf, failed), np.where(time < 0, 0.0, working))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return self.effect._tail_error(tail) + 1e-14 * (tail > 1e-12)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        when = np.where(time > 0, time, 1e-12 * self._typical())
        cut = [self._cut(when * (1 + 1e-3 * k))[0] for k in (-2, -1, 0, 1, 2)]
        speed = np.abs(8 * (cut[3] - cut[1]) - (cut[4] - cut[0])) / (12e-3 * when)
        density = self.effect._log_pdf(cut[2]) + np.log(speed)
        return np.where((time >= 0) & (density < np.inf), density, -np.inf)

    def _typical(self) -> Param:
        time = self._life_of(self.effect._at_score(np.array(0.0)))
        return np.where((time > 0) & (time < np.inf), time, 1.0)

    def _life_of(self, effect: FloatArray) -> FloatArray:
        if self.form == "speed":
            reached = self._reaching(np.asarray(self.threshold), self._way())
            return np.where(reached == 0, 0.0, reached / np.maximum(effect, 0))
        if self.form == "additive":
            return self._reaching(self.threshold - effect, self._way())
        effect = np.where(effect == 0, 1e-300, effect)
        return self._reaching(self.threshold / effect, self._way() * np.sign(effect))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        lives = self._life_of(self.effect._draw(shape, rng))
        self.path._require_monotone(np.max(lives, where=lives < np.inf, initial=0))
        return lives
