"""What the layers above may ask of any model.

A model is a lifetime, a law of arrivals, or either of those with formulas. These functions answer
alike for all three, so that no other file has to tell them apart. The curves of a model that has
no formulas are the methods of `Lifetime` and of `Arrivals`.
"""

from typing import Any, TypeAlias

from ssfit._errors import ModelError
from ssfit.data._conditions import Conditions
from ssfit.models._mechanism import Mechanism
from ssfit.models._regression import Regression
from ssfit.numerics._rows import Rows
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part
from ssfit.parts._settings import free_parameters

PlainModel: TypeAlias = Lifetime | Arrivals
AnyModel: TypeAlias = Lifetime | Arrivals | Regression


def without_formulas(model: AnyModel) -> PlainModel:
    """The model itself, or the one whose parameters its formulas set."""
    return model._model if isinstance(model, Regression) else model


def has_life(model: AnyModel) -> bool:
    """Whether it says when units fail, if only under some condition."""
    return isinstance(without_formulas(model), Lifetime)


def is_plain_life(model: AnyModel) -> bool:
    """Whether it is only a law of the time to failure, with no shocks or wear behind it."""
    life = without_formulas(model)
    return isinstance(life, Lifetime) and life._is_plain_life


def risks_in(model: AnyModel) -> dict[str, Lifetime]:
    """The independent lives that compete in it, by how their parameters' names begin."""
    life = without_formulas(model)
    return life._risks() if isinstance(life, Lifetime) else {}


def cause_names(model: AnyModel) -> tuple[str, ...]:
    """The causes of failure that it tells apart, if any."""
    life = without_formulas(model)
    return life._cause_names() if isinstance(life, Lifetime) else ()


def mechanism_of(model: AnyModel) -> Mechanism | None:
    """How shocks harm its units, if they do."""
    life = without_formulas(model)
    return life._mechanism if isinstance(life, Lifetime) else None


def shock_mechanism(model: AnyModel) -> Mechanism:
    """The same, for a model in which shocks are known to do harm."""
    mechanism = mechanism_of(model)
    assert mechanism is not None
    return mechanism


def arrivals_of(model: AnyModel) -> Arrivals | None:
    """The law of the shocks that it counts, if it counts any."""
    plain = without_formulas(model)
    if isinstance(plain, Arrivals):
        return plain
    mechanism = mechanism_of(plain)
    return None if mechanism is None else mechanism.arrivals


def shock_arrivals(model: AnyModel) -> Arrivals:
    """The same, for a model that is known to count shocks."""
    arrivals = arrivals_of(model)
    assert arrivals is not None
    return arrivals


def arrival_parameters(model: Part) -> list[str]:
    """The names of the free parameters that belong to arrivals."""
    if isinstance(model, Arrivals):
        return list(free_parameters(model))
    if isinstance(model, Regression):
        own = arrival_parameters(model._model)
        return [name for name in free_parameters(model) if owner_of(model, name) in own]
    inner = model._inner().items()
    return [f"{name}.{own}" for name, part in inner for own in arrival_parameters(part)]


def formulas_of(model: AnyModel) -> dict[str, str]:
    """The formula of each parameter that has one."""
    return model.formulas if isinstance(model, Regression) else {}


def conditions_of(model: AnyModel) -> Conditions | None:
    """With formulas, the distinct rows of the covariates that they use."""
    return model._conditions if isinstance(model, Regression) else None


def has_profiles(model: AnyModel) -> bool:
    """Whether a covariate in its formulas changes during some unit's life."""
    return isinstance(model, Regression) and model._conditions.profiles is not None


def covariates_of(model: AnyModel) -> list[str]:
    """The columns that its formulas use."""
    return list(model._conditions.table) if isinstance(model, Regression) else []


def as_regression(model: AnyModel) -> Regression:
    """The same model, which has to have formulas."""
    if not isinstance(model, Regression):
        raise ModelError("This fit has no formulas, so it is the same at every condition.")
    return model


def tested_conditions(model: AnyModel) -> Conditions:
    """The conditions of a model that has to have formulas."""
    return as_regression(model)._conditions


def owner_of(model: AnyModel, name: str) -> str:
    """The parameter that a free one stands for: ``scale`` for the coefficient ``scale[load]``."""
    return model._owners[name] if isinstance(model, Regression) else name


def is_slope(model: AnyModel, name: str) -> bool:
    """Whether a free parameter is the coefficient of a term in a formula."""
    return isinstance(model, Regression) and model._is_slope(name)


def in_conditions(model: AnyModel, conditions: Any) -> Any:
    """A model with no formulas, whose parameters are those of these numbered conditions."""
    return model._in(conditions) if isinstance(model, Regression) else model


def for_rows(model: AnyModel, rows: Rows) -> Any:
    """From a model with parameters for each sample, one with those of each row and no formulas."""
    return model._for(rows) if isinstance(model, Regression) else model._take(rows.sample)
