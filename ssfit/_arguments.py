"""Checks of the arguments that many public functions share."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ssfit._errors import DataError
from ssfit._types import FloatArray, Seed


def as_numbers(values: ArrayLike, name: str) -> FloatArray:
    """An array of floats, none of them missing."""
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers, not {values!r}.") from None
    if np.isnan(numbers).any():
        raise DataError(f"{name} must be numbers, but one is missing (NaN).")
    return numbers


def as_times(times: ArrayLike) -> FloatArray:
    """A row of ages."""
    time = as_numbers(times, "Times").ravel()
    if (time < 0).any():
        raise DataError(f"Times must not be negative, but one is {time.min():g}.")
    return time


def as_probabilities(values: ArrayLike, name: str) -> FloatArray:
    """An array of floats between 0 and 1."""
    numbers = as_numbers(values, name)
    outside = numbers[(numbers < 0) | (numbers > 1)]
    if outside.size:
        raise DataError(f"{name} must lie between 0 and 1, such as 0.1, not {outside[0]:g}.")
    return numbers


def as_level(level: float) -> float:
    """A confidence level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def two_sided(level: float, side: str) -> float:
    """The level of the interval whose limit on that side holds at `level`."""
    if as_choice(side, ("both", "lower", "upper"), "side") == "both":
        return as_level(level)
    if as_level(level) < 0.5:
        raise DataError(f"The level of one limit must be 0.5 or more, not {level!r}.")
    return max(2 * level - 1, 1e-4)


def one_side(limits: ArrayLike, ends: ArrayLike, side: str) -> FloatArray:
    """Rows of lower and upper limits, with any side that was not asked for at the range's end."""
    asked = np.array([side != "upper", side != "lower"])
    return np.where(asked, np.transpose(limits), np.transpose(ends)).T


def limits_in_words(level: float, side: str, kind: str) -> str:
    """Such as '95% percentile intervals', or '90% Wald lower limits'."""
    return f"{100 * level:g}% {kind} {'intervals' if side == 'both' else f'{side} limits'}"


def as_tolerance(tolerance: float) -> float:
    """An absolute error in a chance."""
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise DataError(f"tolerance must lie between 0 and 1, such as 1e-6, not {tolerance!r}.")
    return float(tolerance)


def as_positive(value: float, name: str) -> float:
    """A cost, a span of time, or the like."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise DataError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def as_count(value: float, name: str, least: int = 1) -> int:
    """A whole number of things."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < least:
        raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def as_choice(value: str, choices: Iterable[str], name: str) -> str:
    """One of a few words."""
    options = list(choices)
    if value not in options:
        raise DataError(f"{name} must be one of {', '.join(options)}, not {value!r}.")
    return value


def as_generator(rng: Seed) -> np.random.Generator:
    """A random generator that is the caller's own or new, never numpy's global one."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"A seed must be a whole number, 0 or more, or a numpy Generator, not {rng!r}."
        ) from None
