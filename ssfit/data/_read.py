"""Recognise the kind of data from its columns."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ssfit._errors import DataError
from ssfit.data._csv import read_csv
from ssfit.data._readings import DegradationReadings
from ssfit.data._records import FailureRecords, InspectionRecords, Lifetimes, Records
from ssfit.data._shock_log import ShockLog

Source: TypeAlias = Records | pd.DataFrame | str | PathLike[str]

# The columns that each kind needs. The first kind that has them all is the one read.
_KINDS: dict[Any, tuple[str, ...]] = {
    FailureRecords: ("time", "shocks", "mode"),
    InspectionRecords: ("unit", "time", "shocks", "failed"),
    Lifetimes: ("time", "failed"),
    ShockLog: ("time", "size"),
    DegradationReadings: ("unit", "time", "level"),
}
_OPTIONAL: dict[Any, tuple[str, ...]] = {ShockLog: ("end", "threshold")}


def read(source: Source) -> Records:
    """Read records from a CSV file or a data frame.

    Parameters
    ----------
    source : path, DataFrame or records
        Columns ``time, shocks, mode`` give `FailureRecords`, ``unit, time, shocks, failed``
        give `InspectionRecords`, ``time, failed`` give `Lifetimes`, and ``time, size`` give a
        `ShockLog`. Other columns are ignored.

    Examples
    --------
    >>> ss.read(pd.DataFrame({"time": [5.0, 8.0], "shocks": [3, 1], "mode": [1, -1]}))
    <FailureRecords: 2 units: 1 failed at a shock, 0 by wear, 1 still working; 4 shocks>
    """
    if isinstance(source, Records):
        return source
    frame, file = table_of(source)
    names = {str(name).strip().lower() for name in frame.columns}
    kind = next((kind for kind, needed in _KINDS.items() if set(needed) <= names), None)
    if kind is None:
        options = "; or ".join(", ".join(needed) for needed in _KINDS.values())
        found = ", ".join(repr(str(name)) for name in frame.columns)
        raise DataError(f"{file or 'The data frame'} has the columns {found}, but needs {options}.")
    return kind._from_columns(
        **named_columns(frame, file, (*kind._columns, *_OPTIONAL.get(kind, ())))
    )


def table_of(source: Any) -> tuple[pd.DataFrame, str | None]:
    if isinstance(source, pd.DataFrame):
        return source, None
    if isinstance(source, str | PathLike):
        return read_csv(Path(source)), Path(source).name
    raise DataError(
        f"Data must be records, a data frame or the path of a file, not {type(source).__name__}."
    )


def named_columns(frame: pd.DataFrame, file: str | None, wanted: tuple[str, ...]) -> dict[str, Any]:
    names, columns = [str(name).strip().lower() for name in frame.columns], {}
    for name in wanted:
        if names.count(name) > 1:
            raise DataError(
                f"{file or 'The data frame'} has more than one column named {name}. Keep one."
            )
        if name in names:
            columns[name] = frame.iloc[:, names.index(name)].copy(deep=False)
            columns[name].attrs = {"ssfit.file": file}
    return columns
