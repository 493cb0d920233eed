"""A table from a frame, a file or standard input."""

from os import PathLike
from typing import Any

import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content, content_of
from ssfit.data.files._delimited import read_delimited
from ssfit.data.files._headers import Complete, listed, roles_of
from ssfit.data.files._options import Options, option
from ssfit.data.files._table import Table
from ssfit.data.files._workbook import read_workbook


def load_table(
    source: Any, options: Options, complete: Complete, needs: str, as_text: bool = False
) -> Table:
    """The table under a header that is `complete`. `as_text` leaves its cells as written."""
    if isinstance(source, pd.DataFrame):
        table = _of_frame(source, options)
    elif isinstance(source, str | PathLike | Content):
        content = source if isinstance(source, Content) else content_of(source)
        if content.data.startswith(b"PK\x03\x04"):
            table = read_workbook(content, options, complete)
        else:
            table = read_delimited(content, options, complete, as_text)
    else:
        raise DataError(
            f"Data must be records, a data frame or the path of a file, not "
            f"{type(source).__name__}."
        )
    if not complete(table.roles):
        raise DataError(
            f"{table.name} has the columns {listed(table.header)}, but needs {needs}. Map other "
            f"names with {option('columns', 'ROLE=NAME')}."
        )
    if not len(table.cells):
        raise DataError(f"{table.name} needs a header and at least one row of data.")
    return table


def _of_frame(frame: pd.DataFrame, options: Options) -> Table:
    cells, header = frame.set_axis(range(frame.shape[1]), axis="columns"), list(frame.columns)
    for name in frame.index.names:
        if name is not None and name not in header:
            cells[len(header)] = frame.index.get_level_values(name)
            header.append(name)
    return Table(cells, header, roles_of(header, options, "The data frame"), options)
