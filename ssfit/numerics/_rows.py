"""Tables whose rows belong to samples, so that one call sums a formula over each of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._batch import Batched

# Temporary arrays of this many rows stay in the processor's cache, and memory stays flat.
_CHUNK_ROWS = 8192
# Samples with fewer rows than this have too few equal ones to repay the sorting.
_WORTH_MERGING = 20


@dataclass(eq=False, kw_only=True)
class Details:
    """Columns of which each row of a table has its own number of entries, in order of row."""

    per_row: IntArray

    @cached_property
    def row(self) -> IntArray:
        """The row that each entry belongs to."""
        return np.repeat(np.arange(self.per_row.size), self.per_row)

    @cached_property
    def starts(self) -> IntArray:
        """Where each row's entries begin."""
        return self.per_row.cumsum() - self.per_row

    def __getitem__(self, rows: IntArray | slice) -> Self:
        """The entries of these rows."""
        entries = ranges(self.starts[rows], self.per_row[rows])
        columns = {n: x[entries] for n, x in _columns(self).items() if n != "per_row"}
        return replace(self, per_row=self.per_row[rows], **columns)

    def where(self, kept: BoolArray) -> Self:
        """Only some of the entries, in the same rows."""
        columns = {n: x[kept] for n, x in _columns(self).items() if n != "per_row"}
        per_row = np.bincount(self.row[kept], minlength=self.per_row.size)
        return replace(self, per_row=per_row, **columns)

    def sums(self, values: FloatArray) -> FloatArray:
        """Each row's sum of values whose last axis runs over the entries."""
        if self.per_row.all():
            return np.add.reduceat(values, self.starts, axis=-1)
        sums = np.zeros((*values.shape[:-1], self.per_row.size))
        filled = self.per_row > 0
        sums[..., filled] = np.add.reduceat(values, self.starts[filled], axis=-1)
        return sums


@dataclass(eq=False, kw_only=True)
class Rows(Batched):
    """Rows in order of `sample`, each standing for `frequency` units. A subclass adds columns.

    A column is an array over the rows, some `Details`, or None if it was not recorded.
    """

    samples: int
    sample: IntArray
    frequency: FloatArray
    # The place of each row's covariates among the distinct ones, if the model depends on them.
    condition: Any = None

    def __len__(self) -> int:
        return self.sample.size

    def __getitem__(self, rows: IntArray | slice) -> Self:
        return self.replace(**{name: column[rows] for name, column in _columns(self).items()})

    def replace(self, **columns: Any) -> Self:
        """A copy with other columns."""
        copy = object.__new__(type(self))
        copy.__dict__.update({n: getattr(self, n) for n in self.__dataclass_fields__}, **columns)
        return copy

    @cached_property
    def _per_sample(self) -> IntArray:
        return np.bincount(self.sample, minlength=self.samples)

    @cached_property
    def _starts(self) -> IntArray:
        return self._per_sample.cumsum() - self._per_sample

    @cached_property
    def _weights(self) -> IntArray:
        """The work that each row takes: one, or its number of details."""
        details = [x.per_row for x in _columns(self).values() if isinstance(x, Details)]
        return np.maximum(np.sum(details, axis=0), 1) if details else np.ones(len(self), np.int8)

    @property
    def size(self) -> int:
        """The rows or details in an average sample: a guide to the cost of a formula."""
        return -(-int(self._weights.sum()) // self.samples)

    def _take(self, cases: IntArray) -> Self:
        """The table of these samples, which may repeat."""
        sizes = self._per_sample[cases]
        taken = self[ranges(self._starts[cases], sizes)]
        taken.samples = len(cases)
        taken.sample = np.repeat(np.arange(len(cases)), sizes)
        return taken

    @classmethod
    def stacked(cls, tables: Sequence[Self]) -> Self:
        """Tables of one sample each, end to end as one sample."""
        return tables[0].replace(**_stacked_columns(tables))

    def sum(self, values: Any = 1.0) -> FloatArray:
        """Each sample's sum over its units, of a value for each row."""
        return np.bincount(self.sample, self.frequency * values, self.samples).astype(float)

    def mean(self, values: Any) -> FloatArray:
        return self.sum(values) / self.sum()

    def max(self, values: FloatArray) -> FloatArray:
        return np.maximum.reduceat(values, self._starts)

    def min(self, values: FloatArray) -> FloatArray:
        return np.minimum.reduceat(values, self._starts)

    def by_sample(self, values: Any, padding: float) -> Any:
        """A column laid out as (samples, rows), with shorter samples padded."""
        longest = self._per_sample.max()
        if longest * self.samples == len(self):
            return values.reshape(self.samples, longest)
        table = np.full((self.samples, longest), padding, dtype=values.dtype)
        table[np.arange(longest) < self._per_sample[:, None]] = values
        return table

    @property
    def columns(self) -> dict[str, Any]:
        """Every column that was recorded."""
        return _columns(self)

    def merged(self) -> Self:
        """The same units, with rows that are equal in every column merged through `frequency`."""
        kept = {name: column for name, column in self.columns.items() if name != "frequency"}
        detailed = any(isinstance(column, Details) for column in kept.values())
        if detailed or len(self) < _WORTH_MERGING * self.samples:
            return self
        # Sorting by one mixture of the columns is far quicker than by each in turn. Equal rows
        # that it fails to bring together merely stay unmerged.
        key = np.zeros(len(self))
        for number, column in enumerate(kept.values(), 2):
            key += np.sqrt(number) * np.where(np.isinf(column), -1, column)
        order, new = np.lexsort((key, self.sample)), np.zeros(len(self), dtype=bool)
        for column in kept.values():
            ordered = column[order]
            new[1:] |= ordered[1:] != ordered[:-1]
        new[0] = True
        first = np.flatnonzero(new)
        return self[order[first]].replace(frequency=np.add.reduceat(self.frequency[order], first))

    @cached_property
    def chunks(self) -> list[Self]:
        """The table in pieces small enough to evaluate at once."""
        if not len(self) or self._weights.sum() <= _CHUNK_ROWS:
            return [self.replace()] if len(self) else []
        piece = self._weights.cumsum(dtype=int) // _CHUNK_ROWS
        edges = np.r_[np.flatnonzero(np.diff(piece, prepend=-1)), len(self)].tolist()
        return [self[start:stop] for start, stop in pairwise(edges)]

    def total(self, terms: Callable[[Self], FloatArray], shape: tuple[int, ...]) -> FloatArray:
        """Each sample's sum of ``terms(rows)`` times frequency. Their leading axes are `shape`."""
        sums = np.zeros((*shape, self.samples))
        for rows in self.chunks:
            first = np.flatnonzero(np.diff(rows.sample, prepend=-1))
            weighted = terms(rows) * rows.frequency
            sums[..., rows.sample[first]] += np.add.reduceat(weighted, first, axis=-1)
        return sums


def _columns(table: Rows | Details) -> dict[str, Any]:
    values = ((name, getattr(table, name)) for name in table.__dataclass_fields__)
    return {name: value for name, value in values if isinstance(value, np.ndarray | Details)}


def _stacked_columns(tables: Sequence[Any]) -> dict[str, Any]:
    stacked = {}
    for name, first in _columns(tables[0]).items():
        parts = [getattr(table, name) for table in tables]
        nested = isinstance(first, Details)
        stacked[name] = (
            replace(first, **_stacked_columns(parts)) if nested else np.concatenate(parts)
        )
    return stacked


def ranges(starts: IntArray, sizes: IntArray) -> IntArray:
    """``range(start, start + size)`` for each pair, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - sizes.cumsum() + sizes, sizes)
