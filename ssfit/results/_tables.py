"""A result's tables of estimates and limits."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ssfit._arguments import (
    as_choice,
    as_probabilities,
    as_times,
    limits_in_words,
    one_side,
    two_sided,
)
from ssfit._errors import DataError
from ssfit.limits._quantities import Curve, Life, Parameters, Quantity, Reliability
from ssfit.results._views import View, require_condition, require_lifetime

if TYPE_CHECKING:
    from ssfit.results._result import Result


def viewed(result: "Result", quantity: Any) -> Any:
    """A quantity of a result's own `model`, as a function of the parameters that were estimated."""
    if not isinstance(quantity, Curve) or isinstance(quantity.view, View):
        return quantity
    require_condition(result.model)
    if quantity.of_a_life:
        require_lifetime(result)
    return quantity._changed(view=replace(result._view, then=quantity.view))


def table_of(
    result: "Result",
    quantity: Quantity,
    index: pd.Index,
    level: float,
    method: str | None,
    side: str,
) -> pd.DataFrame:
    """Columns ``estimate, se, lower, upper``, with a row for each case of the quantity."""
    quantity = viewed(result, quantity)
    with np.errstate(all="ignore"):
        found = result._limits.of(quantity, index, two_sided(level, side), method)
    found[2:] = one_side(found[2:], quantity.range(), side)
    table = pd.DataFrame(found.T, index, ["estimate", "se", "lower", "upper"])
    table.attrs["limits"] = limits_in_words(level, side, result._limits.kind(method))
    return table


def parameter_table(result: "Result", level: float, method: str | None, side: str) -> pd.DataFrame:
    every = Parameters.of(result.likelihood._problem.coordinates)
    return table_of(result, every, result._names, level, method, side)


def chosen_quantity(
    result: "Result", parameter: str | None, time: float | None, fraction: float | None
) -> tuple[str, Quantity]:
    """The name and the quantity that one of these picks; by default, the first parameter."""
    names = result.likelihood.names
    if sum(x is not None for x in (parameter, time, fraction)) > 1 or not names:
        raise DataError("Choose one of a free parameter, a time or a fraction failed.")
    if time is not None:
        return f"Reliability at {time:g}", viewed(result, Reliability(as_times([time])))
    if fraction is not None:
        life = Life(as_probabilities([fraction], "The fraction"))
        return f"B{100 * fraction:g} life", viewed(result, life)
    name = as_choice(parameter or names[0], names, "The parameter")
    every = Parameters.of(result.likelihood._problem.coordinates)
    return name, every._take(np.array([names.index(name)]))
