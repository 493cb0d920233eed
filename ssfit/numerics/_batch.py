"""Many problems of one form, solved side by side as a batch.

The cases of a batch may be samples, starting points or times. They run along the last axis of
every array.
"""

import operator
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ssfit._types import IntArray


class Batched:
    """An object whose arrays all hold cases on their last axis."""

    def _changed(self, **changes: Any) -> Self:
        """A copy with some attributes replaced, unchecked."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def _take(self, cases: IntArray) -> Self:
        """The same object for these cases, which may repeat."""
        return self._changed(**{name: _take(value, cases) for name, value in vars(self).items()})


def _take(value: Any, cases: IntArray) -> Any:
    if isinstance(value, np.ndarray):
        return value.take(cases, axis=-1) if value.ndim else value
    if isinstance(value, Batched):
        return value._take(cases)
    if type(value) is tuple and any(isinstance(x, Batched | np.ndarray) for x in value[:1]):
        taken = tuple(_take(item, cases) for item in value)
        return value if all(map(operator.is_, taken, value)) else taken
    return value


def chunks(total: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover ``range(total)``."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def distinct(*columns: Any) -> tuple[IntArray, IntArray]:
    """The index of one row for each distinct combination of values, and each row's combination."""
    order, new = np.lexsort(columns[::-1]), np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        new[1:] |= column[order[1:]] != column[order[:-1]]
    new[:1] = True
    kind = np.empty(new.size, dtype=int)
    kind[order] = new.cumsum() - 1
    return order[new], kind


def members(group: IntArray) -> list[IntArray]:
    """The indices of each group's members, leaving out empty groups."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
