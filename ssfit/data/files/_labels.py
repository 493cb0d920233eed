"""The labels of units, and which rows belong to one unit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ssfit.data.files._cells import text_of
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._options import option
from ssfit.data.files._table import SAMPLE_ROWS, Table, naming
from ssfit.data.files._vocabulary import MACHINE, plain


def labels(table: Table, grouping: bool) -> pd.Series | None:
    """The labels: whole numbers if that loses nothing, so that 007 stays as it is.

    Where they are `grouping` rows into units, one label spelt in two ways would split a unit.
    """
    if "unit" not in table or (len(table.roles["unit"]) > 1 and not grouping):
        return None
    column = table["unit"]
    tidy = table.file is None or (table.trimmed and not table.code_page)
    if column.dtype.kind == "i" or (tidy and not (grouping and column.dtype.kind == "O")):
        return column
    rows, distinct = table.distinct(table.place("unit"))
    text = [" ".join(text_of(cell).split()) for cell in distinct]
    if grouping:
        _refuse_near_twins(table, text if table.file else list(map(str, distinct)), rows)
    if table.file is None:
        return column
    doubt_code_page(table, text)
    names = pd.Series(text, dtype=object)
    whole = r"-?(0|[1-9][0-9]{0,14})(\.0+)?"
    if (rows >= 0).all() and all(x.str.fullmatch(whole).all() for x in (names[:1], names)):
        numbers = names.to_numpy().astype(float).astype("int64")
        if pd.unique(numbers).size == names.nunique():
            return table.series(numbers[rows])
    return table.series(np.array([*text, None], dtype=object)[rows])


def doubt_code_page(table: Table, names: Iterable[str]) -> None:
    """Warn if any of these names depends on a code page that was guessed."""
    foreign = (
        next((name for name in names if not name.isascii()), None) if table.code_page else None
    )
    if foreign:
        table.doubt(
            "encoding",
            f"{table.file} is not UTF-8, and was read as {table.code_page}. If a name such as "
            f"{shown(foreign)} looks wrong, give the file's {option('encoding', 'cp1250')}.",
        )


def _refuse_near_twins(table: Table, text: list[str], rows: Any) -> None:
    """Labels that differ only in case or spaces, unless both are seen at one time."""
    if "unit" in table.given:
        return
    first: dict[str, int] = {}
    for at, name in enumerate(text):
        twin = first.setdefault(re.sub(r"^0+(?=\d)| ", "", name.casefold()), at)
        if text[twin] == name:
            continue
        times = table.cells[(table.roles.get("time") or table.roles.get("date", [0]))[0]]
        table.refuse(
            (rows == at) & (not set(times[rows == at]) & set(times[rows == twin])),
            f"the labels {listed([text[twin], name])} differ only in case, spaces or zeros. If "
            "they are one unit, spell them alike. If two, give "
            f"{naming(unit=table.title('unit'))}.",
        )


def repeats(table: Table) -> bool:
    """Whether some unit has more than one row."""
    columns = [table.cells[place] for place in table.roles.get("unit", [])]
    return bool(columns) and not any(_is_unique(column) for column in columns)


def _is_unique(column: pd.Series) -> bool:
    if not column.iloc[:SAMPLE_ROWS].dropna().is_unique:
        return False
    if column.dtype.kind == "i" and (np.diff(column.to_numpy()) > 0).all():
        return True
    return bool((column if column.dtype.kind == "i" else column.dropna()).is_unique)


def possible_labels(table: Table) -> list[int]:
    """The columns with no role that could label machines which have several rows each.

    If a header names a kind of machine, only such columns are given.
    """
    taken, found = {place for places in table.roles.values() for place in places}, []
    for place in sorted(set(table.others()) - taken):
        rows, values = table.distinct(place)
        whole = table.cells[place].dtype.kind != "f" or (table.cells[place] % 1 == 0).all()
        if whole and rows.min() >= 0 and values.size < rows.size:
            found.append(place)
    return [place for place in found if MACHINE.fullmatch(plain(table.names[place]))] or found
