"""Comparing and hashing whatever a part holds, arrays and dicts included."""

import pickle
from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np


def comparable(value: object) -> Hashable:
    """A hashable stand-in, which is equal for equal values."""
    if isinstance(value, np.ndarray):
        return comparable(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(map(comparable, value))
    if isinstance(value, Mapping):
        return frozenset((name, comparable(item)) for name, item in value.items())
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, float) and np.isnan(value):
        return "nan"
    with suppress(TypeError):
        hash(value)
        return value
    return contents(value) or id(value)


def contents(value: object) -> bytes | None:
    """Bytes that are equal only for equal values, if the value has such a form."""
    with suppress(Exception):
        return pickle.dumps(value)
    return None
