"""A result seen at one condition, or without some cause: the same estimates, another lifetime."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfit.data._conditions import Conditions


@dataclass(frozen=True, eq=False)
class View:
    """Turns the estimated model, or many at once, into the lifetime that is asked about."""

    condition: Conditions | None = None
    removed: tuple[str, ...] = ()
    # A last step, such as to the life that is left at some age.
    then: Callable[[Any], Any] | None = None

    def __call__(self, model: Any) -> Any:
        if self.condition is not None:
            model = model._under(self.condition)._one(0)
        if self.removed:
            model = model.without(*self.removed)
        return self.then(model) if self.then else model

    @property
    def words(self) -> str:
        """Such as ' at load = 0.5', to follow the model's name."""
        values = "" if self.condition is None else self.condition.words(0)
        at, without = f" at {values}", f" without {' and '.join(self.removed)}"
        return at * bool(values) + without * bool(self.removed)

    def extrapolations(self, model: Any) -> list[str]:
        return [] if self.condition is None else self.condition.extrapolations(model._conditions)

    def units(self, model: Any, rows: Any) -> Any:
        """The rows of those units, if any, whose life this is."""
        same = np.full(len(rows), not self.removed)
        if self.condition is not None:
            for name in self.condition.formulas:
                tested, asked = (
                    np.c_[x.matrices[name], x.offsets[name]]
                    for x in (model._conditions, self.condition)
                )
                equal = np.isclose(tested, asked, rtol=1e-12, atol=0)
                same &= equal.all(axis=1)[rows.condition]
        return rows if same.all() else rows[np.flatnonzero(same)]
