"""The events of each unit of a fleet, under one model or many."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssfit._accuracy import noting
from ssfit._errors import DataError, ModelError
from ssfit._past import Episodes, Gaps
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.analysis._forecast._events import Events, Moments
from ssfit.analysis._forecast._fleets import Fleet
from ssfit.analysis._forecast._groups import like_covariates
from ssfit.analysis._remaining import RemainingLife, with_episodes
from ssfit.data._conditions import Conditions
from ssfit.data._records import counted
from ssfit.models._interface import (
    AnyModel,
    as_regression,
    has_life,
    shock_arrivals,
    tested_conditions,
)
from ssfit.models._regression import Regression
from ssfit.models._virtual_age import as_virtual_age
from ssfit.numerics._batch import chunks, distinct
from ssfit.parts._settings import batched_parameters

# So many values of a curve are worked out in one call.
_AT_ONCE = 2**16


@dataclass(frozen=True)
class Units:
    """A fleet under a model. Rows that the model cannot tell apart share a *state*."""

    fleet: Fleet
    # Each row's state, and the life that is left in each state.
    state: IntArray
    lives: RemainingLife
    # With formulas, the fleet's conditions and that of each state.
    conditions: Conditions | None
    condition: IntArray
    # The time until the units of each state enter service.
    delay: FloatArray

    @classmethod
    def of(cls, model: AnyModel, fleet: Fleet) -> "Units":
        conditions, facts, episodes = conditions_in(model, fleet), fleet.facts, fleet.episodes
        rows = np.arange(len(fleet.table))
        condition = 0 * rows if conditions is None else conditions.of_unit
        delay = np.broadcast_to(fleet.delay, rows.size)
        # A unit whose shocks are told apart by their times is like no other.
        own = [] if episodes is None else [np.where(_is_eventful(fleet), rows, -1)]
        first, state = distinct(condition, *facts.values(), *own, *[delay] * bool(delay.any()))
        facts = {name: x[first] for name, x in facts.items()}
        lives = lives_left(model, conditions, condition[first], facts, episodes and episodes[first])
        return cls(fleet, state, lives, conditions, condition[first], delay[first])

    @cached_property
    def group(self) -> IntArray:
        """Each row's group of like covariates."""
        if self.conditions is None:
            return np.zeros(self.state.size, dtype=int)
        return like_covariates(self.conditions, self.conditions.of_unit)

    @property
    def frequency(self) -> IntArray:
        return self.fleet.table["frequency"].to_numpy()

    @property
    def facts_used(self) -> list[str]:
        """Arrivals alone learn nothing from a unit's shocks, unless units differ in their rates."""
        model = self.lives.model
        learns = has_life(model) or shock_arrivals(model)._units_differ or as_virtual_age(model)
        return [name for name in self.fleet.facts if learns or name == "age"]

    def refuse_impossible(self) -> None:
        with noting():
            impossible = self.lives._resolved(RemainingLife._is_impossible)  # type: ignore[arg-type]
        if (rows := np.flatnonzero(impossible[self.state])).size:
            state = self.state[rows[0]]
            life = self.lives._with(
                {name: x[state] for name, x in batched_parameters(self.lives).items()}
            )
            more = (
                f" The same holds for {counted(rows.size - 1, 'more row')}."
                if rows.size > 1
                else ""
            )
            raise DataError(
                f"{self.fleet.places[rows[0]]}: under this model no unit can be working "
                f"{life._state()}. Correct or remove the row.{more}"
            )

    def moments(self, events: Events) -> Moments:
        """For each row, under the model itself."""
        with noting() as accuracy:
            moments = moments_of(self.lives, events, self.delay, precise=True)
        accuracy.warn()
        return Moments(*(x[self.state] for x in moments))

    @np.errstate(all="ignore")
    def moments_under(self, models: Any, states: IntArray, events: Events) -> Moments:
        """For some states under each of many models, shaped (models, states)."""
        arrays = batched_parameters(models)
        models = models._with({name: x[:, None] for name, x in arrays.items()})
        states, place = np.unique(states, return_inverse=True)
        pieces, count = [], max((len(x) for x in arrays.values()), default=1)
        for chunk in chunks(states.size, _AT_ONCE // (count * events.points)):
            each = _in_own_conditions(models, self.conditions, self.condition[states[chunk]])
            lives = self.lives._take(states[chunk])._changed(model=each)
            try:
                pieces.append(events.of(lives, events.span(lives.age, self.delay[states[chunk]])))
            except ModelError as reason:
                raise ModelError(
                    f"{reason} Pass fit.model, to take the parameters as known."
                ) from None
        return Moments(*(np.atleast_2d(x)[:, place] for x in _joined(pieces)))


def _is_eventful(fleet: Fleet) -> BoolArray:
    gaps = fleet.episodes.per_row > 0 if isinstance(fleet.episodes, Gaps) else False
    return (fleet.facts["shocks"] > 0) | gaps


def conditions_in(model: AnyModel, fleet: Fleet) -> Conditions | None:
    """With formulas, the condition or the profile of each row of the fleet."""
    if not isinstance(model, Regression):
        return None

    def where(row: int) -> str:
        return f"{fleet.places[row]}: the unit"

    if fleet.steps is None:
        return tested_conditions(model).among(fleet.covariates, where)
    conditions = model._along(fleet.steps, where)
    if conditions.profiles and not has_life(model):
        raise ModelError("The shocks to come cannot be forecast under a speed that changes.")
    return conditions


def lives_left(
    model: AnyModel,
    conditions: Conditions | None,
    condition: IntArray,
    facts: dict[str, FloatArray],
    episodes: Episodes | Gaps | None,
) -> RemainingLife:
    """One remaining life, with a case for each unit."""
    lives = RemainingLife(_in_own_conditions(model, conditions, condition))._changed(**facts)
    return lives if episodes is None else with_episodes(lives, episodes)


def moments_of(
    lives: RemainingLife, events: Events, delay: Any = 0.0, precise: bool = False
) -> Moments:
    """The events of each case, worked out in pieces that fit in memory."""

    def ask(lives: Any) -> Moments:
        every, pieces = np.arange(lives.age.size), []
        events.suit(lives._take(every[:: 1 + every.size // 50]))
        for chunk in chunks(every.size, _AT_ONCE // (4 * events.points)):
            some = lives._take(every[chunk])
            span = events.span(some.age, np.broadcast_to(delay, every.size)[chunk])
            pieces.append(events.of(some, span, precise))
        return _joined(pieces)

    return lives._resolved(ask)


def _joined(pieces: list[Moments]) -> Moments:
    return Moments(*(np.concatenate(x, axis=-1) for x in zip(*pieces, strict=True)))


def _in_own_conditions(model: AnyModel, conditions: Conditions | None, which: IntArray) -> Any:
    return model if conditions is None else as_regression(model)._under(conditions)._in(which)
