"""Columns of user data, checked so that every complaint names its row."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._modes import MODE_SPELLINGS
from ssfit.data._observations import Outcome

_LARGEST_COUNT = 10**15


@dataclass(frozen=True)
class Places:
    """Where each row came from: a label in an index, or a line in a file."""

    labels: pd.Index
    file: str | None = None

    def __getitem__(self, row: int) -> str:
        label = self.labels[row]
        return f"{self.file}, line {label}" if self.file else f"row {label}"


class Columns:
    """Columns of one length that belong together, row for row."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        given = {name: column for name, column in columns.items() if column is not None}
        self._columns = {name: _as_series(name, column) for name, column in given.items()}
        if not given:
            raise DataError("There are no columns of data.")
        lengths = {name: len(column) for name, column in self._columns.items()}
        rows = min(lengths.values())
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise DataError(f"row {rows}: the columns differ in length ({sizes}).")
        if not rows:
            raise DataError("There are no rows of data.")
        series = {name: c for name, c in given.items() if isinstance(c, pd.Series)}
        files = [column.attrs.get("ssfit.file") for column in series.values()]
        self.places = Places(_shared_index(series, rows), files[0] if files else None)
        self._indexed = next(iter(series), None)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def require_index(self, index: pd.Index, name: str) -> None:
        """Raise if a frame's rows are labelled otherwise than those of the columns."""
        if self._indexed:
            pair = {self._indexed: self._columns[self._indexed], name: index.to_series()}
            _shared_index(pair, len(index))

    def refuse(self, bad: BoolArray, cause: str | Callable[[int], str]) -> None:
        """Raise for the first bad row, if there is one."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" The same holds for {others} more row{'s' * (others > 1)}." if others else ""
            reason = cause if isinstance(cause, str) else cause(row)
            raise DataError(f"{self.places[row]}: {reason}{more}")

    def _present(self, name: str) -> pd.Series:
        if name not in self._columns:
            raise DataError(f"The column {name} is missing.")
        column = self._columns[name]
        self.refuse(pd.isna(column.array), f"{name} is missing. Fill it in, or remove the row.")
        return column

    def numbers(self, name: str, signed: bool = False) -> FloatArray:
        """Finite numbers, which are not negative unless `signed`."""
        column = self._present(name)
        if column.dtype.kind in "mMbc":
            raise DataError(
                f"{self.places[0]}: {name} holds {column.dtype} values. Give plain numbers, "
                "with times as the age of the unit, all in one unit of time."
            )
        numeric = column if column.dtype.kind in "iuf" else pd.to_numeric(column, errors="coerce")
        values = numeric.to_numpy(dtype=float, copy=True)
        self.refuse(
            ~np.isfinite(values),
            lambda row: f"{name} is '{column.iloc[row]}', which is not a finite number.",
        )
        if column.dtype.kind == "O":
            # pandas' own parser can be wrong in the last digit.
            values = np.array(column, dtype=float)
        self.refuse(
            (values < 0) & (not signed), lambda row: f"{name} is negative ({values[row]:g})."
        )
        return values

    def bounds(self, name: str, missing: float) -> FloatArray:
        """Times that may be left out, or be infinite in the direction of `missing`."""
        if name not in self:
            return np.full(len(self.places.labels), missing)
        column = self._columns[name]
        blank = column == missing if column.dtype == float else column.isin([missing, ""])
        absent = (column.isna() | blank).to_numpy()
        self._columns[name] = pd.Series(np.where(absent, 0, column), column.index)
        return np.where(absent, missing, self.numbers(name))

    def share_within(self, name: str, unit: IntArray) -> None:
        """Give all rows of a unit the one value that any of them hold."""
        column = self._columns[name].reset_index(drop=True)
        self._columns[name] = shared = column.groupby(unit).transform("first")
        self.refuse(
            (column.notna() & (column != shared)).to_numpy(),
            f"{name} differs from that in another row of the same unit. A unit has only one.",
        )

    def texts(self, name: str) -> tuple[IntArray, Any]:
        """Each row's place among the distinct texts. A blank is None, as is the last of them."""
        index, distinct = pd.factorize(self._columns[name])
        whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in distinct)
        return index, np.array([*(str(x).strip() or None for x in whole), None], dtype=object)

    def causes(self, name: str, failed: BoolArray) -> Any:
        """The names of causes, as text. None stands for a blank, or for a unit still working."""
        index, names = self.texts(name)
        meanings = [MODE_SPELLINGS.get(spelling(x)) for x in names]
        working = np.array([meaning == Outcome.CENSORED for meaning in meanings])[index]
        named = pd.notna(names)[index] & ~working
        self.refuse(
            (failed & working) | (~failed & named & ~np.isin(names, ["0", "-", "none"])[index]),
            lambda row: (
                f"the unit {'failed' if failed[row] else 'still works'}, but its {name} is "
                f"'{names[index[row]]}'. Only a failure has a cause."
            ),
        )
        return np.where(failed, names[index], None)

    def counts(self, name: str) -> IntArray:
        """Whole numbers that are not negative."""
        values = self.numbers(name)
        self.refuse(
            values != np.floor(values),
            lambda row: f"{name} is fractional ({values[row]}), but a count is a whole number.",
        )
        self.refuse(values > _LARGEST_COUNT, f"{name} is above the limit, {_LARGEST_COUNT:.0e}.")
        return values.astype(np.int64)

    def codes(self, name: str, meanings: Mapping[str, int], advice: str) -> IntArray:
        """Words or codes, in any case, as the numbers that they stand for."""
        index, distinct = pd.factorize(self._present(name))
        spellings = [spelling(value) for value in distinct]
        known = np.array([spelling in meanings for spelling in spellings])
        self.refuse(
            ~known[index], lambda row: f"{name} '{distinct[index[row]]}' is unknown. {advice}"
        )
        return np.array([meanings[spelling] for spelling in spellings])[index]

    def flags(self, name: str) -> BoolArray:
        """Yes or no."""
        meanings = {"1": 1, "true": 1, "yes": 1, "0": 0, "false": 0, "no": 0}
        advice = "Use 1 or true for a unit that failed, and 0 or false for one still working."
        return self.codes(name, meanings, advice).astype(bool)

    def labels(self, name: str) -> Any:
        """Names of any type."""
        return self._present(name).to_numpy(copy=True)


def spelling(value: Any) -> str:
    """A word or a code in its plainest form: 'Wear ' is 'wear', and '+1,0' is '1'."""
    text = " ".join(str(value).lower().replace("\u2212", "-").replace("_", " ").split())
    return re.sub(r"^\+?(-?\d+)[.,]0{1,2}$|^\+(\d+)$", r"\1\2", text)


def type_key(name: Any) -> str:
    """What two spellings of a type of shock share: 'Bad sector' and 'bad_sector' are one."""
    return re.sub(r"[\s_.]", "", str(name).casefold())


def _as_series(name: str, column: Any) -> pd.Series:
    if isinstance(column, pd.Series):
        return column
    try:
        if isinstance(column, str | Mapping) or not np.iterable(column):
            raise TypeError
        return pd.Series(column, dtype=None if len(column) else float)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a list or array with one value for each row.") from None


def _shared_index(series: Mapping[str, pd.Series], rows: int) -> pd.Index:
    """The one index of these Series. Pairing rows by position or by label would be a guess."""
    if not series:
        return pd.RangeIndex(rows)
    (first, reference), *others = series.items()
    for name, column in others:
        if not column.index.equals(reference.index):
            labels = enumerate(zip(reference.index, column.index, strict=True))
            row = next((row for row, (left, right) in labels if left != right), 0)
            raise DataError(
                f"row {row}: the indexes of {first} and {name} disagree ({reference.index[row]} "
                f"against {column.index[row]}). Take the columns from one data frame, or pass "
                "plain arrays to pair them by position."
            )
    return reference.index
