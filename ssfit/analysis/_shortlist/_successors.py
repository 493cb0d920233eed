"""The least cost rate of the unit that would take each one's place."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.analysis._costs import Costs
from ssfit.analysis._overhauls import ages_to_try, mean_counts, optimum
from ssfit.analysis._policies import NO_SAVING, cycle_by_age, discounted_ages, quantiles
from ssfit.analysis._replacement import best_policies
from ssfit.data._conditions import Conditions
from ssfit.models._interface import as_regression, has_life, mechanism_of
from ssfit.numerics._batch import chunks, distinct

# So many conditions, from the shortest life to the longest, set the ages that are tried.
_TYPICAL = 7
# The step in the log of those ages, and the most values of curves in one call.
_STEP, _AT_ONCE = 0.05, 2**19
# A repaired unit is kept for good if for so many times its first life.
_LIVES = 30


@dataclass(frozen=True)
class Successors:
    """New units: a model, its `conditions` if it has formulas, and the costs of each row."""

    model: Any
    conditions: Conditions | None
    costs: Costs

    @cached_property
    def condition(self) -> IntArray:
        rows = self.costs.planned.size
        return np.zeros(rows, dtype=int) if self.conditions is None else self.conditions.of_unit

    def _in(self, model: Any, condition: Any) -> Any:
        if self.conditions is None:
            return model
        model = as_regression(model)._under(self.conditions)
        return model._in(condition) if np.ndim(condition) else model._one(int(condition))

    def costs_of(self, rows: Any) -> Costs:
        return self.costs._replace(
            planned=self.costs.planned[rows], failure=self.costs.failure[rows]
        )

    @cached_property
    def _ages(self) -> FloatArray:
        every = self._in(self.model, np.arange(self.condition.max() + 1))
        if not has_life(self.model):
            return ages_to_try(every, self.costs, _STEP)
        order = np.argsort(np.ravel(every._typical()))
        typical = np.unique(order[np.linspace(0, order.size - 1, _TYPICAL, dtype=int)])
        logits = np.linspace(-14, 14, 113 if typical.size == 1 else 29)
        lives = (self._in(self.model, k) for k in typical)
        ages = np.concatenate([x._resolved(lambda life: quantiles(life, logits)) for x in lives])
        first, last = ages.min() / 100, ages.max()
        last = self.costs.last_that_counts if self.costs.interest else last
        steps = np.exp(np.arange(np.log(first), np.log(last) + _STEP, _STEP))
        return np.unique(np.r_[ages, steps, discounted_ages(self.costs, last)])

    def _curves(self, new: Any, precise: bool) -> FloatArray:
        """What the cost rate takes from a model, at each age and in each case."""
        if has_life(self.model):
            return new._resolved(lambda life: cycle_by_age(life, self.costs, self._ages, 2))
        return mean_counts(new, self._ages, precise)

    def _least(self, new: Any, curves: FloatArray, costs: Costs) -> FloatArray:
        if has_life(self.model):
            return costs.rate(*curves).min(axis=0).clip(min=0)
        return optimum(new, costs, self._ages, curves).cost_rate

    @cached_property
    @np.errstate(all="ignore")
    def _by_age(self) -> FloatArray:
        first, kind = distinct(self.condition, self.costs.planned, self.costs.failure)
        found = np.empty(first.size)
        for some in chunks(first.size, _AT_ONCE // self._ages.size):
            conditions, place = np.unique(self.condition[first[some]], return_inverse=True)
            curves = self._curves(self._in(self.model, conditions), conditions.size < _TYPICAL)
            new = self._in(self.model, conditions[place])
            found[some] = self._least(new, curves[..., place], self.costs_of(first[some]))
        return found[kind]

    @cached_property
    def _gain_by_count(self) -> Any:
        """The share of that rate that is left if a unit may also be replaced at a count of shocks.

        It is worked out for a few rows, and interpolated in the rate over the cost of a failure.
        """
        priced = np.flatnonzero((self.costs.planned > 0) & (self.costs.failure > 0))
        if not (has_life(self.model) and mechanism_of(self.model) and priced.size):
            return np.ones(self.condition.size)
        measure = self._by_age / np.maximum(self.costs.failure, 1e-300)
        values, rows = np.unique(measure[priced], return_index=True)
        picks = np.unique(np.linspace(0, rows.size - 1, _TYPICAL, dtype=int))
        shares = []
        for row in priced[rows[picks]]:
            new, costs = self._in(self.model, self.condition[row]), self.costs_of(row)
            rates = new._resolved(partial(best_policies, costs=costs))[0]["cost_rate"]
            shares.append(rates.min() / rates["age"] if rates["age"] else 1.0)
        return np.interp(measure, values[picks], shares)

    def longest(self, horizon: float) -> float:
        """The age that stands for "for good". Where repairs are simulated, it is kept short."""
        ages = self._ages
        if not has_life(self.model):
            every = self._in(self.model, np.arange(self.condition.max() + 1))
            if not every._of_poisson_type:
                ages = ages[ages <= max(_LIVES * np.max(every._time_of(np.ones(1))), 4 * horizon)]
        return float(ages[-1])

    @np.errstate(all="ignore")
    def kept_until(self, age: float, rows: IntArray) -> tuple[BoolArray, FloatArray]:
        """For some rows: whether a new unit is best never replaced, and its A and B by that age."""
        last = np.searchsorted(self._ages, age)
        never, kept = np.empty(rows.size, dtype=bool), np.empty((2, rows.size))
        for some in chunks(rows.size, _AT_ONCE // self._ages.size):
            conditions, place = np.unique(self.condition[rows[some]], return_inverse=True)
            curves = self._curves(self._in(self.model, conditions), precise=False)[..., place]
            costs = self.costs_of(rows[some])
            if has_life(self.model):
                rates, (working, length) = costs.rate(*curves), curves[:, last]
                never[some] = rates[-1] <= rates.min(axis=0) + NO_SAVING * np.abs(rates[-1])
                kept[:, some] = 1 - working - costs.interest * length, length
            else:
                new = self._in(self.model, conditions[place])
                never[some] = optimum(new, costs, self._ages, curves).age == np.inf
                kept[0, some] = costs.present(curves, self._ages)[last]
                kept[1, some] = costs.annuity(age)
        return never, kept

    def cost_rates(self) -> FloatArray:
        """g for each row, under the model itself."""
        return self._by_age * self._gain_by_count

    @np.errstate(all="ignore")
    def cost_rates_under(self, models: Any, rows: IntArray) -> FloatArray:
        """g for some rows under each of many models, shaped (models, rows)."""
        found = {}
        for condition in np.unique(self.condition[rows]):
            new = self._in(models, condition)
            curves = self._curves(new, precise=False)
            for row in rows[self.condition[rows] == condition]:
                found[row] = self._least(new, curves, self.costs_of(row))
        return np.transpose([found[row] for row in rows]) * self._gain_by_count[rows]
