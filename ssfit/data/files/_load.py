"""A table of data from any source."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._aside import set_notes_aside
from ssfit.data.files._bytes import content_of, is_file
from ssfit.data.files._cells import is_value
from ssfit.data.files._delimited import read_delimited
from ssfit.data.files._frames import as_frame, is_parquet, of_parquet, plain_column
from ssfit.data.files._headers import listed
from ssfit.data.files._locate import Complete
from ssfit.data.files._options import Options, option
from ssfit.data.files._table import Table
from ssfit.data.files._totals import set_totals_aside
from ssfit.data.files._where import keep_rows_where
from ssfit.data.files._workbook import is_workbook, read_workbook


def load_table(source: Any, options: Options, complete: Complete, as_text: bool = False) -> Table:
    """The rows of data under a header, a `complete` one if possible.

    `as_text` leaves the cells of a text file as they were written.
    """
    table = raw_table(source, options, complete, as_text)
    for set_aside in (set_notes_aside, set_totals_aside):
        if len(table.cells):
            set_aside(table)
    if not len(table.cells) and table.roles:
        raise DataError(f"{table.name} needs a header and at least one row of data.")
    keep_rows_where(options.where, [table])
    return table


def raw_table(source: Any, options: Options, complete: Complete, as_text: bool) -> Table:
    """Every row under the header, with any notes and totals."""
    if not is_file(source):
        return _of_frame(as_frame(source), options)
    content = content_of(source)
    if is_parquet(content):
        return _of_frame(of_parquet(content), options)
    if is_workbook(content):
        return read_workbook(content, options, complete)
    return read_delimited(content, options, complete, as_text)


def lacking(table: Table, needs: str) -> DataError:
    first_row = table.cells.iloc[:1].to_numpy(object).ravel()
    valued = [is_value(cell) for cell in table.header]
    if table.file and any(valued) and valued == [is_value(cell) for cell in first_row]:
        return DataError(
            f"{table.name} seems to have no header: it begins with {listed(table.header)}. Add "
            f"one that names {needs}."
        )
    return DataError(
        f"{table.name} has the columns {listed(table.header)}, but needs {needs}. Map other "
        f"names with {option('columns', 'ROLE=NAME')}."
    )


def _of_frame(frame: pd.DataFrame, options: Options) -> Table:
    cells = frame.set_axis(range(frame.shape[1]), axis="columns")
    header = list(frame.columns)
    cells.attrs = {}
    for name in frame.index.names:
        if name is not None and name not in header:
            cells[len(header)] = frame.index.get_level_values(name)
            header.append(name)
    for place, column in cells.items():
        if (plain := plain_column(column)) is not column:
            cells[place] = plain.array
    # A frame that records wrote remembers which of its columns played no role.
    kept = [name for name in frame.attrs.get("ssfit.covariates", ()) if name in header]
    if kept and not options.columns:
        options = replace(options, columns={"covariates": kept})
    return Table(cells, header, options)
