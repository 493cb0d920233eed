"""A result seen at one condition, or without some cause: the same estimates, another lifetime."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ssfit._errors import ModelError
from ssfit._findings import Finding
from ssfit.data._conditions import Conditions
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    AnyModel,
    as_regression,
    conditions_of,
    covariates_of,
    formulas_of,
    has_life,
    tested_conditions,
)
from ssfit.models._regression import Regression

if TYPE_CHECKING:
    from ssfit.results._result import Result

Some = TypeVar("Some", bound="Result")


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

    def extrapolations(self, model: AnyModel) -> list[Finding]:
        """The ways in which the chosen condition lies outside those that were tested."""
        return (
            []
            if self.condition is None
            else self.condition.extrapolations(tested_conditions(model))
        )


def seen(result: Some, **changes: Any) -> Some:
    """The same estimates, with these changes to their `View`."""
    view, whole = replace(result._view, **changes), result._whole
    return replace(result, model=view(whole.model), _view=view, _original=whole)


def at_condition(result: Some, condition: Mapping[str, Any] | None, /, **values: Any) -> Some:
    """As `Fit.at`, but an extrapolation is only among the findings, and is not warned of."""
    return seen(result, condition=as_regression(result._whole.model)._condition(condition, values))


def along_profile(result: Some, profile: Any, period: float | None = None) -> Some:
    """The same for `Fit.along`."""
    if not has_life(result._template):
        raise ModelError("Arrivals alone have no life along a profile. Use at, for each step.")
    return seen(result, condition=as_regression(result._whole.model)._profile(profile, period))


def at_tested(result: Some, number: int) -> Some:
    """The result at one of the conditions, or along one of the profiles, of the units."""
    tested = tested_conditions(result._whole.model)
    if number < len(tested):
        return at_condition(result, tested.values(number))
    return along_profile(result, tested.step_table(np.array([number])))


def if_unconditional(result: Some) -> Some:
    """Formulas that name no covariate leave only one condition to be at."""
    constant = formulas_of(result.model) and not covariates_of(result.model)
    return at_condition(result, {}) if constant else result


def own_rows(result: "Result") -> Any:
    """The data that its `model` describes: none at a condition that was not tested."""
    rows, view = result.likelihood._evidence.rows, result._view
    same = np.full(len(rows), not view.removed)
    if view.condition is not None:
        same &= tested_conditions(result._whole.model).same_as(view.condition)[rows.condition]
    return rows if same.all() else rows[np.flatnonzero(same)]


def own_lives(result: "Result") -> Any:
    """Those rows if they hold a failure or are the whole of the data, and otherwise None."""
    if not (result.data._hold_lives and len(rows := own_rows(result))):
        return None
    return rows if rows.failed.any() or not result._view.words else None


def has_curve(result: "Result") -> bool:
    """Whether its `model` has one reliability curve: it is of failures, and at one condition."""
    return has_life(result.model) and conditions_of(result.model) is None


def require_condition(model: AnyModel) -> None:
    if isinstance(model, Regression):
        raise ModelError(model._needs_a_condition())


def require_lifetime(result: "Result") -> None:
    require_condition(result.model)
    if not has_life(result.model):
        raise ModelError("Arrivals alone have no lifetime. Fit a model of failure with them.")


def competing_risks(result: "Result") -> CompetingRisks:
    """Its model, which has to have causes. Along a profile, that of the first step."""
    require_lifetime(result)
    view, model = result._view, result.model
    if view.number and view.condition is not None:
        model = replace(view, condition=view.condition.at_first())(result._whole.model)
    if not isinstance(model, CompetingRisks):
        raise ModelError(f"This needs a fit of CompetingRisks, not of {result._template!r}.")
    return model
