"""A plain lifetime whose parameters change with the steps: the hazard follows the present values.

With H(k, t) the cumulative hazard of a unit that is always in the condition of step k, a unit in
step k at the age t has

    H(t) = H(k, t) + the sum, over each change from j - 1 to j so far, of H(j - 1, a) - H(j, a)

where a is the age at that change. Earlier steps leave no mark on a unit that survived them.
"""

from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.models._exposure import Course
from ssfit.numerics._tails import Tails
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._parameters import Param


@dataclass(frozen=True)
class PresentHazard(Lifetime):
    course: Course
    # Of competing causes: those that are removed, and the one risk that it stands for, if any.
    removed: tuple[str, ...] = ()
    risk: str | None = None

    _smooth = False

    def __repr__(self) -> str:
        return f"<{self.course.regression._model!r} along {self.course!r}>"

    def _needed(self) -> list[str]:
        return []

    def _steady(self, condition: IntArray) -> Any:
        life = self.course.regression._steady(condition)
        life = life.without(*self.removed) if self.removed else life
        return life if self.risk is None else life._risks()[self.risk]

    def _now(self, time: FloatArray) -> Any:
        return self._steady(self.course.condition_at(time))

    def _from_changes(self, time: FloatArray) -> FloatArray:
        """Minus the sum over the changes."""
        steps, number = self.course.steps, self.course.number
        total, count = np.zeros(()), steps.per_row[number]
        for depth in range(1, count.max(initial=1)):
            step = steps.starts[number] + np.minimum(depth, count - 1)
            age = steps.start[step]
            old, new = (self._steady(steps.condition[x])._log_sf(age) for x in (step - 1, step))
            total = total + np.where((depth < count) & (age < time), old - new, 0.0)
        return np.where(total < np.inf, total, -np.inf)

    def _tails(self, time: FloatArray) -> Tails:
        now, earlier = self._now(time)._tails(time), self._from_changes(time)
        changed = Tails.from_above(np.minimum(now.above + earlier, 0))
        return Tails(np.where(earlier == 0, now.below, changed.below), changed.above)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self._now(time)._log_pdf(time) + self._from_changes(time)

    def _typical(self) -> Param:
        return self._now(np.zeros(()))._typical()

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self._ppf(rng.random(shape))

    def _risks(self) -> dict[str, Lifetime]:
        names = self._steady(np.array(0))._risks()
        return {name: self._changed(risk=name) if name else self for name in names}

    def without(self, *causes: str) -> Self:
        return self._changed(removed=(*self.removed, *causes))

    def _cause_names(self) -> tuple[str, ...]:
        return self._steady(np.array(0))._cause_names()

    def _draw_causes(self, life: FloatArray, rng: np.random.Generator) -> IntArray:
        return self._now(life)._draw_causes(life, rng)

    def causes(self, t: Any) -> NoReturn:
        raise ModelError('The chance of each cause along a profile needs a formula for "speed".')

    _log_incidence = causes
