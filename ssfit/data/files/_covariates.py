"""The columns that played no role, kept under their own headers."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit.data.files._cells import CELL_ERROR, MISSING, is_number, text_of, values_of
from ssfit.data.files._headers import names_of, shown
from ssfit.data.files._numerals import settled_by
from ssfit.data.files._table import Table
from ssfit.data.files._vocabulary import COVARIATE_MARK


def covariates(table: Table, rows: Any = slice(None)) -> pd.DataFrame | None:
    places = sorted({*table.others(), *table.roles.get("covariates", [])} - set(table.played))
    places = [place for place in places if not is_saved_index(table, place)]
    if not places:
        return None
    names = names_of([table.names[place].removesuffix(COVARIATE_MARK) for place in places])
    columns = {
        name: values_under(table, place)[rows] for name, place in zip(names, places, strict=True)
    }
    return pd.DataFrame(columns, table.cells.index[rows])


def is_saved_index(table: Table, place: int) -> bool:
    """Whether a column is the row names that pandas or R write first, under no header."""
    return place == 0 and table.names[0] == "Unnamed: 0" and table.cells[0].is_unique


def values_under(table: Table, place: int) -> Any:
    """A column as numbers if all of it is numeric, and otherwise as it stands."""
    column = table.cells[place]
    if table.file is None or column.dtype.kind != "O":
        return column.array
    first = text_of(column.iloc[0])
    tidy = table.trimmed and column.dtype == object and not table.code_page
    if tidy and first[:1].isalpha() and first not in MISSING:
        return column.array
    index, distinct = table.distinct(place)
    cells = np.array([x.strip() if isinstance(x, str) else x for x in distinct], dtype=object)
    spoilt = np.array([bool(CELL_ERROR.fullmatch(text_of(cell))) for cell in cells], dtype=bool)
    if spoilt.any():
        table.note(
            "read-as",
            f"Under {shown(table.names[place])}, {shown(cells[spoilt][0])} is read as a blank.",
        )
        cells[spoilt] = None
    present = ~spoilt & np.array([text_of(cell) not in MISSING for cell in cells], dtype=bool)
    if present.any() and is_number(cells[present][0]):
        marks = table.decimal or settled_by(cells) or (".," if table.either_decimal else ".")
        readings = [values_of(cells[present], mark) for mark in marks]
        if not np.isnan(readings[0]).any() and np.array_equal(readings[0], readings[-1]):
            numbers = np.full(cells.size + 1, np.nan)
            numbers[:-1][present] = readings[0]
            whole = ((np.abs(numbers) < 2**53) & (numbers == np.round(numbers)))[index].all()
            return numbers[index].astype(int if whole else float)
        if all(map(is_number, cells[present])):
            table.note(
                "read-as",
                f"{shown(table.names[place])} is kept as text, since its decimal mark is unclear.",
            )
    if table.code_page and not all(text_of(cell).isascii() for cell in cells):
        table.note(
            "read-as",
            f"{shown(table.names[place])} is read in the encoding {table.code_page}, a guess.",
        )
    return np.append(cells, np.array([None]))[index]
