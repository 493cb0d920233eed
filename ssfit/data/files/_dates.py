"""Ages from dates."""

import re
import warnings
from datetime import date, datetime, time, timedelta
from typing import Any

import pandas as pd

from ssfit._arguments import as_choice
from ssfit._errors import DataError
from ssfit.data.files._cells import DATE_IN_FIGURES, DATE_SHORT_YEAR, DATE_YEAR_FIRST, is_date
from ssfit.data.files._headers import shown
from ssfit.data.files._options import SECONDS, option
from ssfit.data.files._table import SAMPLE_ROWS, Table

# The role of a column that adds the time of day to a date.
CLOCK = "time of day"
# A year of two digits above this one is in the 1900s, as POSIX has it.
_LAST_SHORT_YEAR = 68
_ORDERS = {"day-first": r"\3-\2-\1", "month-first": r"\3-\1-\2"}


def holds_dates(table: Table, role: str) -> bool:
    first = table.peek(role).iloc[:1000].dropna().iloc[:1].tolist() if role in table else []
    pattern = "%" in (table.options.date_format or "")
    return any(is_date(x) or (pattern and role != "time" and isinstance(x, str)) for x in first)


def holds_durations(table: Table, place: int) -> bool:
    column = table.cells[place]
    sample = column.iloc[:SAMPLE_ROWS].tolist() if column.dtype.kind in "Om" else []
    return any(isinstance(cell, timedelta | time) for cell in sample)


def measure_durations(table: Table) -> None:
    """Turn ages that are written as durations, such as 30:15:00 in a workbook, into numbers."""
    for role in ("time", "entry", "lower", "upper"):
        for place in table.roles.get(role, []):
            if not holds_durations(table, place):
                continue
            column = table.cells[place]
            spans = column if column.dtype.kind == "m" else column.map(_as_duration)
            table.refuse(
                spans.isna() & column.notna(),
                lambda row, place=place: (
                    f"{table.names[place]} is {shown(table.cells[place].iloc[row])}, but other "
                    "rows hold durations, so its unit is unclear. Write all in one way."
                ),
            )
            table.cells[place] = in_time_unit(table, spans).to_numpy()


def _as_duration(cell: Any) -> timedelta | None:
    """A spreadsheet gives a duration of less than a day as a time of day."""
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    return cell if isinstance(cell, timedelta) else None


def required_time_unit(table: Table) -> str:
    unit = table.options.time_unit
    if unit is None:
        raise DataError(
            f"{table.name} holds dates or durations. Say what to measure time in, with "
            f"{option('time_unit', 'days')}."
        )
    return unit


def in_time_unit(table: Table, spans: pd.Series) -> pd.Series:
    seconds = SECONDS[required_time_unit(table)]
    return table.series(pd.to_timedelta(spans, errors="coerce") / pd.Timedelta(seconds=seconds))


def parse_dates(table: Table, columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Several columns under one order of day and month, which is never guessed."""
    form, parsed = table.options.date_format, {}
    if form is not None and "%" not in form:
        as_choice(form, _ORDERS, "date_format, if not a pattern such as %d/%m/%Y,")
    factored = {role: pd.factorize(column) for role, column in columns.items()}
    if form is None:
        form = _order(table, factored)
    for role, (codes, distinct) in factored.items():
        dates = _parsed(pd.Series(distinct), form).array.take(codes, allow_fill=True)
        table.refuse(
            pd.isna(dates) & (codes >= 0),
            lambda row, role=role: (
                f"{role} is {shown(columns[role].iloc[row])}, which is not a date. Write it as "
                f"2024-03-31, or give its {option('date_format', '%d/%m/%Y')}."
            ),
        )
        parsed[role] = table.series(dates)
    if CLOCK in table and "date" in parsed:
        parsed["date"] = table.series(parsed["date"].dt.normalize() + _times_of_day(table))
    return parsed


def _times_of_day(table: Table) -> pd.Series:
    text = table[CLOCK].astype(str).str.strip().str.replace(r"^(\d\d)(\d\d)$", r"\1:\2", regex=True)
    moments = pd.to_datetime("2000-01-01 " + text, format="mixed", errors="coerce", utc=True)
    table.refuse(
        moments.isna() | ~text.str.contains(":"),
        lambda row: f"{table.title(CLOCK)} is '{text.iloc[row]}', which is not a time of day.",
    )
    return moments - moments.dt.normalize()


def _order(table: Table, factored: dict[str, Any]) -> str:
    doubt = None
    for role, (codes, distinct) in factored.items():
        for code, cell in enumerate(distinct if distinct.dtype.kind == "O" else []):
            if isinstance(cell, str) and (match := DATE_IN_FIGURES.match(cell.strip())):
                first, second = int(match[1]), int(match[2])
                # With dashes, 22-01-15 could as well begin with its year.
                year_last = len(match[3]) == 4 or "-" not in match[0] or int(match[3]) > 31
                if max(first, second) > 12 and year_last:
                    if len(match[3]) == 2 and int(match[3]) <= 31 and first > 12:
                        _doubt_short_years(table, cell)
                    return "day-first" if first > 12 else "month-first"
                if doubt is None and (first != second or len(match[3]) < 4):
                    doubt = codes == code, f"{role} is '{cell}'"
    if doubt:
        table.refuse(
            doubt[0],
            f"{doubt[1]}, and nothing shows which is the day and which the month. Say so with "
            f"{option('date_format', 'day-first or month-first')}.",
        )
    return "day-first"


def _doubt_short_years(table: Table, cell: str) -> None:
    table.doubt(
        "guessed-time",
        f"In dates such as '{cell}', the day is taken to come first and the year last. Confirm "
        f"that with {option('date_format', 'day-first')}, or give a pattern such as %y/%m/%d.",
    )


def _century(year: str) -> str:
    return "19" if int(year) > _LAST_SHORT_YEAR else "20"


def _parsed(cells: pd.Series, form: str) -> pd.Series:
    if cells.dtype.kind == "M":
        return pd.to_datetime(cells, utc=True)
    if "%" in form:
        try:
            given = cells.map(
                lambda x: x if isinstance(x, date) else str(x).strip().removesuffix(".0")
            )
            return pd.to_datetime(given, format=form, errors="coerce", utc=True)
        except ValueError as error:
            raise DataError(f"date_format {form!r} is not a pattern of dates ({error}).") from None

    def year_first(cell: Any) -> Any:
        text = DATE_IN_FIGURES.sub(_ORDERS[form], str(cell).strip())
        if short := re.match(r"\d\d(?=-\d)", text):
            text = _century(short[0]) + text
        text = DATE_SHORT_YEAR.sub(lambda m: f"{m[1]} {_century(m[2])}{m[2]}", text)
        return DATE_YEAR_FIRST.sub(r"\1-\2-\3", text) if is_date(cell) else None

    text = cells.map(year_first).astype(object)
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    # The lenient parser would swap a month of 13 for the day, so that is kept from it.
    rest = dates.isna() & ~text.astype(str).str.match(r"\d{4}-(1[3-9]|[2-9]\d)-")
    with warnings.catch_warnings(action="ignore"):
        return dates.fillna(pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True))
