"""Dates as microseconds since 1970, held in floats so that a date may be missing or infinite."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import FloatArray
from ssfit.data._life_records import as_moment
from ssfit.data.files._cells import text_of
from ssfit.data.files._dates import BLANKS, CLOCK, is_dated_column, parse_dates
from ssfit.data.files._table import Table

SECOND = 1e6
DAY = 86400 * SECOND
_EPOCH = pd.Timestamp(0, tz="UTC").as_unit("us")
_TIME_OF_DAY = re.compile(r"[ T]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?$")


def moment(date: Any) -> float:
    return float(as_moment(date).astype("datetime64[us]").astype("int64"))


def as_dates(moments: Any) -> Any:
    return np.asarray(moments).astype("int64").astype("datetime64[us]")


def day_of(when: float) -> str:
    return str(as_dates(when).astype("datetime64[D]"))


def dated_columns(table: Table) -> list[int]:
    return [place for place in range(len(table.header)) if is_dated_column(table, place)]


def _first(column: pd.Series) -> Any:
    cells = (cell for cell in column.array if text_of(cell) not in BLANKS)
    return next(cells, None)


def moments(table: Table, roles: list[str]) -> dict[str, FloatArray]:
    """Columns of dates, with NaN for a blank. They share one order of day and month."""
    days, clocks = {}, {}
    for role in roles:
        column = table[role]
        if column.dtype.kind == "O" and (blank := column.isin(BLANKS)).any():
            column = column.astype(object).mask(blank)
        days[role], clocks[role] = _split(table, column)
    return {
        role: _since_epoch(dates) + clocks[role] for role, dates in parse_dates(table, days).items()
    }


def _since_epoch(dates: pd.Series) -> FloatArray:
    return ((dates.dt.as_unit("us") - _EPOCH) / pd.Timedelta(1, "us").as_unit("us")).to_numpy(float)


def _split(table: Table, column: pd.Series) -> tuple[pd.Series, Any]:
    """The days and the times of day, if all are written alike.

    Each distinct text is parsed once, and a million moments have only a few thousand of each.
    """
    first = _first(column)
    clock = _TIME_OF_DAY.search(first) if isinstance(first, str) else None
    if clock is None or CLOCK in table or "%" in (table.options.date_format or ""):
        return column, 0.0
    present, width = column.notna().to_numpy(), len(clock[0])
    texts = column.to_numpy(object)[present]
    codes, tails = pd.factorize(np.array([str(text)[-width:] for text in texts], dtype=object))
    if not all(map(_TIME_OF_DAY.match, tails)):
        return column, 0.0
    times = pd.to_datetime("1970-01-01" + pd.Series(tails), format="ISO8601", utc=True)
    days, clocks = np.full(len(column), None), np.zeros(len(column))
    days[present] = [str(text)[:-width] for text in texts]
    clocks[present] = _since_epoch(times)[codes]
    return table.series(days), clocks
