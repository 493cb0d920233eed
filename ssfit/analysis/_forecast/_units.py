"""The units in service, and each one's chance of failing under one model or many."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._remaining import RemainingLife, usable_facts
from ssfit.data._columns import Columns
from ssfit.data._conditions import Conditions, warn_of_contradictions
from ssfit.data._fleet import read_fleet
from ssfit.data.files._headers import listed
from ssfit.data.files._options import Options, option
from ssfit.inference._result import Result
from ssfit.numerics._batch import chunks, distinct
from ssfit.parts._accuracy import noting

_STATES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Units:
    """A row for each unit, or group of like units. Rows that the model cannot tell apart share a
    *state*.
    """

    table: pd.DataFrame
    # Each row's state, and the life that is left in each state.
    state: IntArray
    lives: RemainingLife
    # With formulas, the fleet's conditions and that of each state.
    conditions: Conditions | None
    condition: IntArray
    # For errors that name a row's place.
    columns: Columns
    # What the chances rest on, the role of each column, and what the reader set aside.
    facts: list[str]
    roles: dict[str, str | None]
    remarks: tuple[str, ...]

    @property
    def frequency(self) -> IntArray:
        return self.table["frequency"].to_numpy()

    def chances(self, horizon: float) -> FloatArray:
        """Each state's chance of failing within the horizon, under the model itself."""

        def ask(lives: Any) -> FloatArray:
            found = np.empty((2, self.condition.size))
            for chunk in chunks(self.condition.size, _STATES_AT_ONCE):
                some = lives._take(np.arange(chunk.start, chunk.stop))
                found[0, chunk] = some._is_impossible()
                found[1, chunk] = -np.expm1(some._tails(np.array(horizon)).above)
            return found

        with noting() as accuracy:
            impossible, chance = self.lives._resolved(ask)
        self.columns.refuse(
            impossible[self.state] > 0,
            lambda row: (
                f"under this model no unit can be working {self._in_words(self.state[row])}. "
                "Correct or remove the row."
            ),
        )
        accuracy.warn()
        return chance

    @np.errstate(all="ignore")
    def chances_under(self, models: Any, states: IntArray, horizon: float) -> FloatArray:
        """The same for some states under each of many models, shaped (models, states)."""
        models = models._with({name: x[:, None] for name, x in models._arrays().items()})
        models = _in_conditions(models, self.conditions, self.condition[states])
        try:
            above = self.lives._take(states)._changed(model=models)._log_sf(np.array(horizon))
        except ModelError as reason:
            raise ModelError(f"{reason} Pass fit.model, to take the parameters as known.") from None
        # A model under which the unit should have failed already has it fail now.
        return np.atleast_2d(np.nan_to_num(-np.expm1(above), nan=1))

    def _in_words(self, state: int) -> str:
        return self.lives._with({n: x[state] for n, x in self.lives._arrays().items()})._state()


def read_units(model: Any, fit: Result | None, fleet: Any, options: Options) -> Units:
    """From a table with a row for each unit in service."""
    if fit and (unit := fit.data._time_unit):
        if options.time_unit not in (None, unit):
            raise DataError(
                f"The fit measures time in {unit}, so the fleet cannot be in {options.time_unit}."
            )
        options = replace(options, time_unit=unit)
    table, columns, others, roles, remarks = read_fleet(fleet, options)
    if fit:
        warn_of_contradictions(fit._view.condition, others)
    conditions, condition = None, np.zeros(len(table), dtype=int)
    if (tested := model._conditions) is not None:
        conditions = tested.among(others, lambda row: f"{columns.places[row]}: the unit")
        for message in conditions.extrapolations(tested):
            warn(message)
        condition = conditions.of_unit
        others = others.drop(columns=list(conditions.table))
        roles = roles | dict.fromkeys(conditions.table, "covariate")
    facts = _facts(model._base(), table, others)
    first, state = distinct(condition, *facts.values())
    lives = RemainingLife(_in_conditions(model, conditions, condition[first]))
    lives = lives._changed(**{name: x[first] for name, x in facts.items()})
    used = [*facts, *(name for name, role in roles.items() if role == "covariate")]
    return Units(table, state, lives, conditions, condition[first], columns, used, roles, remarks)


def _in_conditions(model: Any, conditions: Conditions | None, which: IntArray) -> Any:
    return model if conditions is None else model._under(conditions)._in(which)


def _facts(model: Any, table: pd.DataFrame, others: pd.DataFrame) -> dict[str, FloatArray]:
    """What the fleet tells of each unit that the model can use."""
    usable = usable_facts(model)
    for name, can_use in usable.items():
        if name in table and not can_use:
            warn(f"{type(model).__name__} cannot use {name}, so the forecast rests on age alone.")
        elif can_use and name not in table and others.shape[1]:
            warn(
                f"The fleet has no column {name}, so the forecast rests on age alone. If one of "
                f"{listed(others)} holds that, say so with {option('columns', f'{name}=NAME')}."
            )
    names = ["age", *(name for name, can_use in usable.items() if can_use and name in table)]
    return {name: table[name].to_numpy(float) for name in names}
