"""A result seen at one condition, or without some cause: the same estimates, another lifetime."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfit.data._conditions import Conditions
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import AnyModel, as_regression, tested_conditions


@dataclass(frozen=True, eq=False)
class View:
    """Turns the estimated model, or many at once, into the lifetime that is asked about."""

    condition: Conditions | None = None
    removed: tuple[str, ...] = ()
    # A last step, such as to the life that is left at some age.
    then: Callable[[Any], Any] | None = None

    def __call__(self, model: AnyModel) -> Any:
        if self.condition is not None:
            model = as_regression(model)._under(self.condition)._one(self.number)
        if self.removed:
            assert isinstance(model, CompetingRisks)
            model = model.without(*self.removed)
        return self.then(model) if self.then else model

    @property
    def number(self) -> int:
        """The place of the chosen condition or profile among those of `condition`."""
        return 0 if self.condition is None else int(self.condition.of_unit[0])

    @property
    def profile(self) -> dict[str, Any] | None:
        """The arguments of `along`, if the chosen condition changes."""
        if self.condition is None or self.condition.profiles is None:
            return None
        table = self.condition.step_table(self.condition.of_unit)
        return {"profile": table.to_dict("list"), "period": self.condition.profiles.period}

    @property
    def words(self) -> str:
        """Such as ' at load = 0.5', to follow the model's name."""
        values = "" if self.condition is None else self.condition.words(self.number)
        at, without = (
            f" {'along' if self.number else 'at'} {values}",
            f" without {' and '.join(self.removed)}",
        )
        return at * bool(values) + without * bool(self.removed)

    @property
    def label(self) -> str:
        """The same words alone, as in a legend."""
        return self.words.removeprefix(" at ").removeprefix(" along ").strip()

    def extrapolations(self, model: AnyModel) -> list[str]:
        return (
            []
            if self.condition is None
            else self.condition.extrapolations(tested_conditions(model))
        )

    def units(self, model: AnyModel, rows: Any) -> Any:
        """The rows of those units, if any, whose life this is."""
        same = np.full(len(rows), not self.removed)
        if self.condition is not None:
            same &= tested_conditions(model).same_as(self.condition)[rows.condition]
        return rows if same.all() else rows[np.flatnonzero(same)]
