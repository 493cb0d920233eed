"""Numbers written with a decimal point or a decimal comma, and perhaps grouped in thousands.

One convention holds for a whole table. A value that only one of them can read settles which.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data.files._cells import MISSING, is_number, text_of, value_of, values_of
from ssfit.data.files._headers import shown
from ssfit.data.files._options import option
from ssfit.data.files._table import SAMPLE_ROWS, Distinct, Table

_WHOLE_ROLES = ("shocks", "count", "frequency", "inspections", "tallies")
_MAY_BE_ABSENT = ("lower", "upper", "entry", "readings", "tallies")
_UNBOUNDED = ("inf", "-inf", "+inf", "infinity", "∞")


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
    """Turn these roles' text into numbers, or refuse the first cell that is not one."""
    role_of = {place: role for role in roles for place in table.roles.get(role, [])}
    columns = {p: table.distinct(p) for p in role_of if table.cells[p].dtype.kind == "O"}
    table.decimal = table.decimal or _decimal(table, columns, role_of)
    for place, (index, distinct) in columns.items():
        values = np.r_[values_of(distinct, table.decimal or "."), np.nan]
        unread = np.r_[np.isnan(values[:-1]), False]
        if role_of[place] in _MAY_BE_ABSENT:
            texts = [text_of(cell) for cell in distinct[unread[:-1]]]
            unread[unread] = [x not in MISSING and x.lower() not in _UNBOUNDED for x in texts]
        table.refuse(
            unread[index],
            lambda row, place=place: (
                f"{table.names[place]} is {shown(table.cells[place].iloc[row])}, which is not a "
                f"finite number with a decimal {'comma' if table.decimal == ',' else 'point'}."
            ),
        )
        table.cells[place] = values[index]


def _decimal(table: Table, columns: dict[int, Distinct], role_of: dict[int, str]) -> str | None:
    """The table's decimal mark, or None if no value so far depends on it."""
    doubts: dict[int, int] = {}
    for place, (_, distinct) in columns.items():
        whole = role_of[place] in _WHOLE_ROLES or table.names[place].lower() == "cycles"
        for code, cell in enumerate(distinct):
            trusted = isinstance(cell, str) and (table.either_decimal or "," in cell)
            mark = _only(cell, whole and trusted)
            if mark in (".", ","):
                return mark
            if mark and trusted:
                doubts.setdefault(place, code)
    for place, code in doubts.items():
        if group := _thousands_mark(columns[place].values):
            table.note(
                "read-as",
                f"In {shown(columns[place].values[code])}, the mark is read as grouping "
                f"thousands, as the other values of {shown(table.names[place])} imply.",
            )
            return ",."[group == ","]
    for place, code in doubts.items():
        table.refuse(
            columns[place].rows == code,
            f"{table.names[place]} is {shown(columns[place].values[code])}, which could hold a "
            f"decimal mark or a thousands separator. Name the mark with "
            f"{option('decimal', '. or ,')}.",
        )
    return None


def _thousands_mark(cells: Any) -> str | None:
    """The mark in a column such as 950 and 12,500, if it can only be grouping thousands.

    A format that pads 12.5 with zeros would have padded 950 too; and the sizes have to agree.
    """
    marked = [cell.strip() for cell in cells if _only(cell, False) == "?"]
    bare = [value_of(x, ".") for x in cells if is_number(x) and text_of(x).isdigit()]
    marks = {"," if "," in cell else "." for cell in marked}
    if len(marks) > 1 or not bare or max(bare) >= 1000 or not any(x[-1] == "0" for x in marked):
        return None
    as_fraction = np.median(values_of(marked, mark := marks.pop()))
    return mark if max(bare) > as_fraction * np.sqrt(1000) else None


def sample_numbers(table: Table, place: int) -> FloatArray | None:
    """The first values of a column, to try a guess on, if all that are present are numbers."""
    column = table.cells[place].iloc[:SAMPLE_ROWS]
    if column.dtype.kind in "iuf":
        return _finite(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind != "O":
        return None
    cells = column.to_numpy(object)
    present = np.array([text_of(cell) not in ("", *MISSING, "Inf", "inf") for cell in cells])
    if not present.any() or not is_number(cells[present][0]):
        return None
    numbers = np.full(cells.size, np.nan)
    numbers[present] = values_of(cells[present], table.decimal or settled_by(cells) or ".")
    return None if np.isnan(numbers[present]).any() else _finite(numbers)


def _finite(numbers: FloatArray) -> FloatArray:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def are_counts(numbers: FloatArray | None) -> bool:
    """Whether there are numbers, and all are whole and not negative."""
    present = np.empty(0) if numbers is None else numbers[np.isfinite(numbers)]
    return bool(present.size and ((present >= 0) & (present % 1 == 0)).all())
