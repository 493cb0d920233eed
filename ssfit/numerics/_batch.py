"""Many problems of one form, solved side by side.

Each problem is a *case*, and cases run along the last axis of every array.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray

# Temporary arrays of this many rows stay in the processor's cache, and memory stays flat.
_CHUNK_ROWS = 8192
_WORTH_MERGING = 20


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


class Rows(Batched):
    """A table in which each case owns its own number of weighted rows, sorted by case."""

    def __init__(self, cases: int, case: IntArray, weight: FloatArray, columns: FloatArray) -> None:
        self.cases, self.case, self.weight, self.columns = cases, case, weight, columns

    @classmethod
    def where(cls, keep: BoolArray, *columns: FloatArray) -> "Rows":
        """The kept entries of columns shaped (cases, entries), with equal rows merged."""
        case = np.nonzero(keep)[0]
        table = np.stack([np.broadcast_to(column, keep.shape)[keep] for column in columns])
        if keep.shape[1] < _WORTH_MERGING:
            return cls(len(keep), case, np.ones(case.size), table)
        # Sorting by one mixture of the columns is far quicker than by each in turn. Equal rows
        # that it fails to bring together merely stay unmerged.
        key = np.sqrt(np.arange(2, len(table) + 2)) @ np.nan_to_num(table, posinf=-1)
        order = np.lexsort((key, case))
        table = table[:, order]
        differs = (table[:, 1:] != table[:, :-1]).any(axis=0) | (case[1:] != case[:-1])
        first = np.flatnonzero(np.r_[True, differs][: case.size])
        weight = np.diff(first, append=case.size).astype(float)
        return cls(len(keep), case[first], weight, table[:, first])

    def _take(self, cases: IntArray) -> Self:
        sizes = np.bincount(self.case, minlength=self.cases)
        starts, sizes = (sizes.cumsum() - sizes)[cases], sizes[cases]
        case = np.repeat(np.arange(len(cases)), sizes)
        rows = np.arange(case.size) + (starts - sizes.cumsum() + sizes)[case]
        return type(self)(len(cases), case, self.weight[rows], self.columns.take(rows, axis=-1))

    def total(self, terms: Callable[..., FloatArray], shape: tuple[int, ...]) -> FloatArray:
        """Each case's weighted sum of ``terms(case, *columns)``, whose leading axes are `shape`."""
        sums = np.zeros((*shape, self.cases))
        for rows in chunks(self.case.size, _CHUNK_ROWS):
            case = self.case[rows]
            first = np.flatnonzero(np.diff(case, prepend=-1))
            weighted = terms(case, *self.columns[:, rows]) * self.weight[rows]
            sums[..., case[first]] += np.add.reduceat(weighted, first, axis=-1)
        return sums


def chunks(total: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover ``range(total)``."""
    size = max(size, 1)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def distinct(*columns: Any) -> tuple[IntArray, IntArray]:
    """One row of each kind that these columns hold, and the kind of every row."""
    order, new = np.lexsort(columns[::-1]), np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        new[1:] |= column[order[1:]] != column[order[:-1]]
    new[:1] = True
    kind = np.empty(new.size, dtype=int)
    kind[order] = new.cumsum() - 1
    return order[new], kind
