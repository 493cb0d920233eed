"""The levels of a category, fixed at the fit, and how later labels are matched to them.

A label's type depends on where it came from: lot 101 is 101.0 in a workbook, 101 in a fleet that
has no lot 103b, and "101" on the command line. So labels are compared by what they spell.
"""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import IntArray

_TRUTH = {"true": 1, "false": 0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?")
_INTERVAL = re.compile(r"([\[(])([^,]+),([^,]+)([\])])")


def holds_numbers(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "biuf")


def meaning(label: Any) -> Hashable:
    """The number, date or interval that a label spells, or else its text. True is 1."""
    text = str(label).strip()
    if interval := _INTERVAL.fullmatch(text):
        return interval[1], meaning(interval[2]), meaning(interval[3]), interval[4]
    with suppress(ValueError):
        if _NUMBER.fullmatch(text):
            return int(text) if text.isdigit() else float(text)
        if _DATE.fullmatch(text):
            return pd.Timestamp(text)
    return _TRUTH.get(text.lower(), text)


class Levels:
    """The levels of a column, with the baseline first.

    They come in a pandas category's own order, or else sorted. `names` gives those of a saved fit.
    """

    def __init__(self, column: pd.Series, names: Sequence[str] | None = None) -> None:
        distinct = column.dropna().drop_duplicates()
        has_order = isinstance(column.dtype, pd.CategoricalDtype)
        if has_order or holds_numbers(column):
            distinct = distinct.sort_values()
            spellings = [str(label) for label in distinct.tolist()]
        else:
            distinct = distinct.sort_values(key=lambda labels: labels.astype(str))
            spellings = distinct.astype(str).tolist()
        spelt = dict(zip(distinct.tolist(), spellings, strict=True))
        self.names = _names(spelt) if names is None else list(names)

        places = {name: code for code, name in enumerate(self.names)}
        named = {label: places[name] for label, name in spelt.items() if name in places}
        self._codes: dict[Any, int] = places | named
        self._alike: dict[Hashable, list[Any]] = {}
        for label in named:
            self._alike.setdefault(meaning(label), []).append(label)
        # A number that is also there as text now stands for that level.
        merged = {label: self._code(label) for label in spelt if label not in named}
        for label in merged:
            self._alike.setdefault(meaning(label), []).append(label)
        self._codes |= merged

        rows = {name: row for row, name in enumerate(spellings)}
        # Each level as the data hold it, and as a formula sees it.
        self.labels = distinct.iloc[[rows[name] for name in self.names]].reset_index(drop=True)
        kind = pd.CategoricalDtype(self.names) if has_order else object
        self.values = self.labels if holds_numbers(column) else pd.Series(self.names, dtype=kind)

    def codes(self, column: pd.Series) -> IntArray:
        """The place of each row's level, or -1 if it has none."""
        rows, labels = pd.factorize(column)
        return np.array([*map(self._code, labels.tolist()), -1], dtype=np.int64)[rows]

    def fault(self, label: Any) -> str:
        """Why a label has no level."""
        if len(alike := self._candidates(label)) > 1:
            choices = " or ".join(repr(self.names[code]) for code in sorted(alike))
            return f"which could be {choices}. Give it as text"
        return f"a category that the fit never saw. It knows {', '.join(self.names[:12])}"

    def _code(self, label: Any) -> int:
        if label in self._codes:
            return self._codes[label]
        alike = self._candidates(label)
        return alike.pop() if len(alike) == 1 else -1

    def _candidates(self, label: Any) -> set[int]:
        spelt = meaning(label)
        alike = self._alike.get(spelt, [])
        if isinstance(label, str) and isinstance(spelt, int | float):
            # As text, "1.1" and "1.10" are two labels.
            alike = [other for other in alike if not isinstance(other, str)]
        return {self._codes[other] for other in alike} - {-1}


def _names(spelt: dict[Any, str]) -> list[str]:
    """A name for each text, and for each other label that spells something new."""
    taken = {meaning(label) for label in spelt if isinstance(label, str)}
    names = []
    for label, name in spelt.items():
        if isinstance(label, str) or meaning(label) not in taken:
            names.append(name)
            taken.add(meaning(label))
    return names


def as_numbers(column: pd.Series, truths: bool) -> pd.Series:
    """A column as numbers, with NaN for all else. With `truths`, the word true is 1."""
    if holds_numbers(column):
        return column
    # As objects, dates are not taken for counts of nanoseconds.
    cells = column.astype(object)
    if truths:
        cells = cells.map(lambda cell: _TRUTH.get(str(cell).strip().lower(), cell))
    return pd.to_numeric(cells, errors="coerce").astype(float)
