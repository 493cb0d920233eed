"""A table of the units in service."""

from typing import Any

import pandas as pd

from ssfit._errors import DataError
from ssfit.data._columns import Columns
from ssfit.data._read import named_columns, table_of


def read_fleet(source: Any) -> tuple[pd.DataFrame, Columns]:
    """The table, with its `age` and any `shocks` and `level` checked, and the rows' places."""
    frame, file = table_of(source)
    found = named_columns(frame, file, ("unit", "age", "time", "shocks", "level"))
    if "age" not in found and "time" not in found:
        raise DataError(f"{file or 'The fleet'} needs a column named age.")
    found["age"] = found.pop("age" if "age" in found else "time")
    columns = Columns(found)
    checked: dict[str, Any] = {"age": columns.numbers("age")}
    if "shocks" in found:
        checked["shocks"] = columns.counts("shocks")
    if "level" in found:
        checked["level"] = columns.numbers("level", signed=True)
    return frame.rename(columns={found[name].name: name for name in checked}).assign(
        **checked
    ), columns
