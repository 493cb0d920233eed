"""Calling a user's function of time, which may take only scalars or return nonsense."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray


def call(
    function: Callable[..., Any] | float,
    time: FloatArray,
    name: str,
    low: float = -np.inf,
    high: float = np.inf,
) -> FloatArray:
    """The values at these times of a function or a constant, which must lie in [low, high]."""
    time = np.asarray(time, dtype=float)
    with np.errstate(all="ignore"):
        values = _values(function, time.ravel(), name)
    if (bad := np.flatnonzero(~((values >= low) & (values <= high)))).size:
        need = "a number" if low == -np.inf else f"a number, {low:g} or more"
        need = f"between {low:g} and {high:g}" if high < np.inf else need
        value = "NaN" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
        raise ModelError(f"{name} is {value} at time {time.flat[bad[0]]:.6g}, but must be {need}.")
    return values.reshape(time.shape)


def _values(function: Any, time: FloatArray, name: str) -> FloatArray:
    if not callable(function) or not time.size:
        return np.full(time.size, function if time.size else 0.0, dtype=float)
    with suppress(Exception):
        values = np.array(function(time.copy()), dtype=float)
        if values.shape == time.shape:
            return values
        # One number is a constant, unless the function merely took a maximum or a sum.
        ends = (time.min(), time.mean(), time.max())
        if values.ndim == 0 and all(function(one) == values for one in ends):
            return np.full(time.size, values)
    values = np.empty(time.size)
    for index, one in enumerate(time.tolist()):
        try:
            try:
                values[index] = function(one)
            except (OverflowError, ZeroDivisionError):
                values[index] = function(np.float64(one))
        except Exception as error:
            raise ModelError(f"{name} failed at time {one:.6g}: {error!r}.") from error
    return values


def unchecked(function: Callable[..., Any], time: FloatArray) -> FloatArray:
    """The values at times that the function may not have been meant for: NaN where it fails."""
    with suppress(ModelError):
        return _values(function, time.ravel(), "").reshape(time.shape)
    values = np.full(time.size, np.nan)
    for index in range(time.size):
        with suppress(ModelError):
            values[index] = _values(function, time.ravel()[[index]], "")[0]
    return values.reshape(time.shape)


def as_function(function: Any, name: str, low: float = -np.inf, high: float = np.inf) -> Any:
    """A function of time as it is, or a constant that lies in [low, high]."""
    if callable(function):
        return function
    if isinstance(function, bool) or not isinstance(function, int | float | np.number):
        raise ModelError(f"{name} must be a number or a function of time, not {function!r}.")
    if not (low <= function <= high and np.isfinite(function)):
        raise ModelError(f"{name} must lie between {low:g} and {high:g}, not {function!r}.")
    return float(function)
