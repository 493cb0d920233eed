"""Cumulative exposure: a unit's own clock runs at the speed of each step in turn.

With s(k) the speed in step k, relative to that in the unit's first, its exposure by the age t is

    u(t) = the sum over k of s(k) times the time spent in step k by then

All that happens to the unit at t is what would happen at u(t), had it stayed in its first step. So
R(t) = R1(u(t)), and a density in time gains the factor u'(t), which is the speed at that moment.

References
----------
Nelson, *Accelerated Life Testing: Step-Stress Models and Data Analyses*.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._types import FloatArray, IntArray
from ssfit.data._profiles import Profiles
from ssfit.numerics._batch import chunks
from ssfit.numerics._tails import Tails
from ssfit.parts._lifetime import Answer, Lifetime
from ssfit.parts._parameters import Param, real
from ssfit.parts._part import Part

# Steps are taken in blocks of about this many values, so memory does not grow with their number.
_AT_ONCE = 2**16


@dataclass(frozen=True)
class Course(Part):
    """For each case, one of the profiles of a `Regression`."""

    regression: Any
    profile: Param = real()

    def __post_init__(self) -> None:
        """Nothing here comes from a user."""

    def __repr__(self) -> str:
        one = np.ndim(self.profile) == 0
        return self.regression._conditions.words(int(self.profile)) if one else "their profiles"

    def _identity(self, whole: bool = False) -> Hashable:
        steps, tested = self.steps, self.regression._conditions
        held = (steps.start, steps.condition, self.number, *map(tested.terms, tested.formulas))
        return self.regression._identity(whole), steps.period, *(x.tobytes() for x in held)

    @property
    def steps(self) -> Profiles:
        return self.regression._conditions.profiles

    @property
    def number(self) -> IntArray:
        return np.asarray(self.profile).astype(int)

    def condition_at(self, age: FloatArray) -> IntArray:
        return self.steps.condition[self.steps.step_at(self.number, age)]

    def changes(self, until: float, most: int) -> FloatArray:
        """The ages at which one profile's condition changes, or none if there are too many."""
        start, period = self.steps[self.number.reshape(1)].start, self.steps.period
        if period and until / period * start.size <= 2 * most:
            start = np.add.outer(np.arange(0, until, period), start).ravel()
        ages = start[(start > 0) & (start < until)]
        return ages[:0] if ages.size > most or (period and start[-1] + period < until) else ages


class Clock(Course):
    """The exposure that each case accumulates along its profile."""

    def log_speed(self, age: FloatArray) -> FloatArray:
        """log u'(t)."""
        return self._log_speed_in(self.condition_at(age))

    def exposure(self, age: FloatArray) -> FloatArray:
        """u(t). Below 0 it goes on as in the first step, for a law such as the normal."""
        cycles, rest = _divided(age, self.steps.period)
        total = np.minimum(rest, 0)
        for start, length, speed in self._blocks(age):
            total = total + (speed * np.clip(rest - start, 0, length)).sum(axis=0)
        return total + cycles * self._of_a_cycle() if self.steps.period else total

    def age_at(self, exposure: FloatArray) -> FloatArray:
        """The inverse of u."""
        period = self.steps.period
        cycles, rest = _divided(exposure, self._of_a_cycle() if period else None)
        total, before = np.minimum(rest, 0) + cycles * (period or 0), np.zeros(())
        for _, length, speed in self._blocks(exposure):
            gained = speed * np.where(length < np.inf, length, 0)
            by_end = before + gained.cumsum(axis=0)
            total = total + np.clip((rest - (by_end - gained)) / speed, 0, length).sum(axis=0)
            before = by_end[-1]
        return total

    def _of_a_cycle(self) -> FloatArray:
        blocks = self._blocks(np.zeros(()))
        return np.sum([(speed * length).sum(axis=0) for _, length, speed in blocks], axis=0)

    def _log_speed_in(self, condition: IntArray) -> FloatArray:
        first = self.steps.condition[self.steps.starts[self.number]]
        # The bounds keep a search's wild trials from turning 0 times a speed into NaN.
        return np.clip(self.regression._log_speed_ratio(condition, first), -300, 300)

    def _blocks(self, like: FloatArray) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
        """The start, length and speed of the steps, which run along a new first axis.

        A profile with fewer steps than others is filled out with steps of no length.
        """
        steps, number = self.steps, self.number
        shapes = (np.shape(x) for x in (like, number, *self.regression._links.values()))
        shape, count = np.broadcast_shapes(*shapes), steps.per_row[number]
        most = int(count.max(initial=1))
        for block in chunks(most, max(_AT_ONCE // max(int(np.prod(shape)), 1), 1)):
            depth = np.arange(most)[block].reshape(-1, *[1] * len(shape))
            step = steps.starts[number] + np.minimum(depth, count - 1)
            speed = np.exp(self._log_speed_in(steps.condition[step]))
            yield steps.start[step], np.where(depth < count, steps.length[step], 0.0), speed


def _divided(value: FloatArray, cycle: Any) -> tuple[Any, FloatArray]:
    """The number of whole cycles in a value, and the rest."""
    if cycle is None:
        return 0.0, value
    whole = np.maximum(np.floor(value / cycle), 0)
    return whole, np.where(whole < np.inf, value - whole * cycle, 0.0)


@dataclass(frozen=True)
class Exposed(Lifetime):
    """The life of a unit whose clock changes speed. `life` is that in its first step."""

    life: Any
    course: Clock

    _smooth = False

    def __repr__(self) -> str:
        return f"<{self.life!r} at first, along {self.course!r}>"

    def _needed(self) -> list[str]:
        return []

    def _resolved(self, question: Callable[[Lifetime], Answer]) -> Answer:
        return self.life._resolved(lambda life: question(self._changed(life=life)))

    def _risks(self) -> dict[str, Lifetime]:
        return {name: self._changed(life=life) for name, life in self.life._risks().items()}

    def without(self, *causes: str) -> Self:
        return self._changed(life=self.life.without(*causes))

    def causes(self, t: ArrayLike, **options: Any) -> pd.DataFrame:
        """The chance of having failed by each cause, as `life` gives it."""
        time = as_times(t)
        table = self.life.causes(self.course.exposure(time), **options)
        return table.set_axis(pd.Index(time, name="time"))

    def _cause_names(self) -> tuple[str, ...]:
        return self.life._cause_names()

    def _draw_causes(self, life: FloatArray, rng: np.random.Generator) -> IntArray:
        return self.life._draw_causes(self.course.exposure(life), rng)

    def _log_incidence(self, time: FloatArray) -> FloatArray:
        return self.life._log_incidence(self.course.exposure(time))

    def _level_at_score(self, time: FloatArray, score: FloatArray) -> FloatArray:
        return self.life._level_at_score(self.course.exposure(time), score)

    def _tails(self, time: FloatArray) -> Tails:
        return self.life._tails(self.course.exposure(time))

    def _rough_tails(self, time: FloatArray) -> Tails:
        return self.life._rough_tails(self.course.exposure(time))

    def _log_sf(self, time: FloatArray) -> FloatArray:
        return self.life._log_sf(self.course.exposure(time))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self.life._log_pdf(self.course.exposure(time)) + self.course.log_speed(time)

    def _log_hazard(self, time: FloatArray) -> FloatArray:
        return self.life._log_hazard(self.course.exposure(time)) + self.course.log_speed(time)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self.course.age_at(self.life._ppf(fraction))

    def _ppf_near(self, fraction: FloatArray, guess: FloatArray) -> FloatArray:
        return self.course.age_at(self.life._ppf_near(fraction, self.course.exposure(guess)))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.course.age_at(self.life._draw(shape, rng))

    def _typical(self) -> Param:
        return self.course.age_at(np.asarray(self.life._typical()))

    def _last(self) -> Param:
        return self.course.age_at(np.asarray(self.life._last()))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return self.life._tail_error(tail)

    def _is_quick(self) -> bool:
        return self.life._is_quick()


def on_own_clock(model: Any) -> Any:
    """The ordinary model that a unit follows in terms of its exposure."""
    return model.life if isinstance(model, Exposed) else model
