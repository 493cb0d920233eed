"""The rows that the user chose, by a condition on their columns."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray
from ssfit.data._expressions import Expression
from ssfit.data.files._covariates import values_under
from ssfit.data.files._dates import is_dated_column, parse_dates
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._table import Table

NOT_CHOSEN = "left out by where"


def keep_rows_where(text: str | None, tables: list[Table]) -> list[pd.DataFrame]:
    """Set aside the other rows of each table, and return those.

    Each condition between two `and` applies to the table that has its columns. If both have, and
    only one holds the texts that it looks for, it applies to that one.
    """
    if text is None:
        return [table.cells.iloc[:0] for table in tables]
    names = dict.fromkeys(name for table in tables for name in table.names)
    where, chosen = (
        Expression(text, "where", list(names)),
        [np.ones(len(x.cells), bool) for x in tables],
    )
    for condition in where.conditions():
        used = where.columns_in(condition)
        tried = {
            k: _meets(x, where, condition)
            for k, x in enumerate(tables)
            if set(used) <= set(x.names)
        }
        if not (tried and used):
            raise DataError(
                "Each condition of where needs the columns of one table, not "
                f"{listed(used) or 'none'}."
            )
        fewest = min(len(unmatched) for _, unmatched in tried.values())
        for k, (rows, unmatched) in tried.items():
            if len(unmatched) == fewest:
                chosen[k] &= rows
                missed = {name for _, name in unmatched}
                tables[k].consulted.update(tables[k].names.index(x) for x in set(used) - missed)
                _note_unmatched(tables[k], unmatched)
    left_out = []
    for table, rows in zip(tables, chosen, strict=True):
        if not rows.any():
            hint = "".join(f" {x}" for x in table.findings if x.code == "unmatched-value")
            raise DataError(f"No row of {table.name} meets where, {text!r}.{hint}")
        left_out.append(table.cells[~rows])
        table.leave_out(~rows, NOT_CHOSEN)
    return left_out


def _meets(
    table: Table, where: Expression, condition: Any
) -> tuple[BoolArray, list[tuple[str, str]]]:
    def column(name: str) -> pd.Series:
        place, trial = table.names.index(name), table.copy(table.options)
        if is_dated_column(table, place):
            return parse_dates(trial, {name: table.series(table.cells[place])})[name].dt.tz_convert(
                None
            )
        return pd.Series(values_under(trial, place))

    where.unmatched = []
    return where.truths(where.evaluate(column, condition)), where.unmatched


def _note_unmatched(table: Table, unmatched: list[tuple[str, str]]) -> None:
    for text, name in unmatched:
        values = table.cells[table.names.index(name)].dropna().unique()[:20]
        table.note(
            "unmatched-value",
            f"where looks for {shown(text)} under {shown(name)}, but no row has that. It has "
            f"{listed(values)}.",
        )
