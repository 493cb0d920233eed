"""Numbers written with a decimal point or a decimal comma, and perhaps grouped in thousands.

One convention holds for a whole table. A value that only one of them can read settles which.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ssfit.data.files._options import option
from ssfit.data.files._table import Table

NUMERIC_ROLES = (
    "time",
    "shocks",
    "count",
    "size",
    "level",
    "end",
    "threshold",
    "found",
    "inspections",
)
_WHOLE_ROLES = ("shocks", "count", "inspections")
_SPELLINGS = str.maketrans("\u00a0\u202f\u2009\u2019'\u2212", "     -")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[+-]?(?=.?\d)(?:{grouped}|\d*)(?:{decimal}\d*)?(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def value_of(cell: Any, decimal: str) -> Any:
    """A cell's number under one convention, or NaN."""
    if not isinstance(cell, str):
        return (
            cell
            if isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
            else np.nan
        )
    text = cell.strip().translate(_SPELLINGS)
    if not _PATTERNS[decimal].fullmatch(text):
        return np.nan
    return float(text.replace(" ", "").replace(",."[decimal == ","], "").replace(",", "."))


def _only(cell: Any, whole: bool) -> str | None:
    """The convention that alone can read a cell; "?" if both can, and disagree."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return None
    point, comma = value_of(cell, "."), value_of(cell, ",")
    if np.isnan(point) != np.isnan(comma):
        return "," if np.isnan(point) else "."
    if whole and point % 1 + comma % 1 > 0:
        return "," if point % 1 else "."
    return None if np.isnan(point) else "?"


def settled_by(cells: Iterable[Any]) -> str | None:
    return next((mark for cell in cells if (mark := _only(cell, False)) in (".", ",")), None)


def convert(table: Table, roles: Iterable[str]) -> None:
    """Turn these roles' text into numbers. What is no number stays, for the records to name."""
    columns: dict[int, Any] = {
        place: (*pd.factorize(table.cells[place]), role in _WHOLE_ROLES)
        for role in roles
        for place in table.roles.get(role, [])
        if table.cells[place].dtype.kind == "O"
    }
    decimal = table.options.decimal or _decimal(table, columns)
    for place, (codes, distinct, _) in columns.items():
        values = np.array([*(value_of(cell, decimal) for cell in distinct), np.nan], dtype=float)
        unread = np.isnan(values[codes]) & (codes >= 0)
        table.refuse(
            unread,
            lambda row, place=place: (
                f"{str(table.header[place]).strip()} is '{table.cells[place].iloc[row]}', which is "
                f"not a finite number with a decimal {'point' if decimal == '.' else 'comma'}."
            ),
        )
        table.cells[place] = values[codes]


def _decimal(table: Table, columns: dict[int, Any]) -> str:
    doubt = None
    for place, (codes, distinct, whole) in columns.items():
        for code, cell in enumerate(distinct):
            trusted = isinstance(cell, str) and (table.either_decimal or "," in cell)
            mark = _only(cell, whole and trusted)
            if mark in (".", ","):
                return mark
            if mark and trusted and doubt is None:
                doubt = codes == code, f"{str(table.header[place]).strip()} is '{cell}'"
    if doubt:
        table.refuse(
            doubt[0],
            f"{doubt[1]}, which could hold a decimal mark or a thousands separator. Name the "
            f"mark with {option('decimal', '. or ,')}.",
        )
    return "."
