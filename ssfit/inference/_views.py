"""A result seen at one condition, or without some cause: the same estimates, another lifetime."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ssfit.data._conditions import Conditions
from ssfit.models._regression import Regression


@dataclass(frozen=True)
class View:
    """`steps` turn the estimated model, or many at once, into the lifetime that is asked about."""

    words: str = ""
    steps: tuple[Callable[[Any], Any], ...] = ()
    warnings: tuple[str, ...] = ()
    # Whether the data speak of that lifetime, and if only some do, their condition.
    has_data: bool = True
    tested: int | None = None

    def __call__(self, model: Any) -> Any:
        for step in self.steps:
            model = step(model)
        return model

    def then(self, step: Callable[[Any], Any] | None) -> "View":
        return self if step is None else View(self.words, (*self.steps, step), self.warnings, False)

    def without(self, causes: tuple[str, ...]) -> "View":
        words = f"{self.words} without {' and '.join(causes)}"
        return View(words, (*self.steps, partial(_without, causes)), self.warnings, False)

    @classmethod
    def at(cls, model: Regression, condition: Conditions) -> "View":
        tested = model._conditions
        same = np.ones(len(tested), dtype=bool)
        for name, matrix in tested.matrices.items():
            same &= np.isclose(matrix, condition.matrices[name], rtol=1e-12, atol=0).all(axis=1)
        return cls(
            f" at {condition.words(0)}",
            (partial(_at, condition),),
            tuple(condition.extrapolations(tested)),
            bool(same.any()),
            int(same.argmax()),
        )


def _at(condition: Conditions, model: Regression) -> Any:
    return model._under(condition)._one(0)


def _without(causes: tuple[str, ...], model: Any) -> Any:
    return model.without(*causes)
