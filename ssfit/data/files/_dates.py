"""Ages from dates."""

import re
import warnings
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_choice
from ssfit._errors import DataError
from ssfit.data.files._cells import (
    DATE_IN_FIGURES,
    DATE_SHORT_YEAR,
    DATE_YEAR_FIRST,
    MISSING,
    is_date,
    is_value,
    text_of,
    values_of,
)
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._numerals import sample_numbers
from ssfit.data.files._options import SECONDS, option
from ssfit.data.files._table import SAMPLE_ROWS, Table

# The role of a column that adds the time of day to a date.
CLOCK = "time of day"
# How exports write that there is no date.
BLANKS = ("", " ", *MISSING, "0000-00-00", "00.00.0000")
# A year of two digits above this one is in the 1900s, as POSIX has it.
_LAST_SHORT_YEAR = 68
_ORDERS = {"day-first": r"\3-\2-\1", "month-first": r"\3-\1-\2"}


# The dates that databases and spreadsheets write for "none", and the first year that is "not yet".
_NO_DATE = pd.to_datetime(
    [
        "1753-01-01",
        "1800-01-01",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "1901-01-01",
        "1901-12-14",
        "1904-01-01",
        "1970-01-01",
    ],
    utc=True,
)
_NOT_YET, _LAST_SMALL_DATETIME = 2099, pd.Timestamp("2079-06-06", tz="UTC")
# The same, where they are no dates at all. 2958465 is a spreadsheet's number for 9999-12-31.
_NEVER = re.compile(r"0+|9{4,8}|[2-9]9991231|2958465|(?i:infinity)|0?1/0?0/1900|0?0/0?1/1900")
_TRAILING_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")
_OUT_OF_RANGE = re.compile(
    r"^(000[01]|2[2-9]\d\d|[3-9]\d{3})[./-]|[./ -](000[01]|2[2-9]\d\d|[3-9]\d{3})\b"
)
# Such a date is a real one if the column has others within so many years. 1970 is often real.
_NEIGHBOURS, _NEIGHBOURS_OF_1970 = 10, 25
# A spreadsheet's serial numbers for 1927 and 2064, and the day that it counts from.
_SERIALS, _SERIAL_ORIGIN = (10_000, 60_000), "1899-12-30"
# Hours east of Greenwich. CST, IST and BST each name several zones, so they are left out.
_ZONES = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_NAMED_OFFSET = re.compile(r"(?:GMT|UTC) ?([+-])(\d\d?):?(\d\d)?\b( \(.*\))?")
_NAMED_ZONE = re.compile(
    r"(:\d\d(?:\.\d+)?|\d *[AaPp]\.?[Mm]\.?) *(?![AP]M)([A-Z]{1,4}T|MES?Z|UTC|MSK|WIB|WITA)\b"
)


def _is_filled(cell: Any) -> bool:
    return text_of(cell) not in BLANKS and not _NEVER.fullmatch(text_of(cell))


def is_dated_column(table: Table, place: int) -> bool:
    """Whether its first value is a date."""
    column = table.cells[place]
    if column.dtype.kind not in "OM":
        return False
    present = column.iloc[:SAMPLE_ROWS].dropna()
    cells = (x for x in (present if len(present) else column.dropna()).array if _is_filled(x))
    first = next(cells, None)
    return is_date(first) and is_value(first) and len(text_of(first)) < 80


def holds_calendar_numbers(table: Table, place: int) -> bool:
    """Whether its values are years, dates such as 20240331, or a spreadsheet's serial numbers."""
    numbers = sample_numbers(table, place)
    numbers = np.empty(0) if numbers is None else numbers[np.nan_to_num(numbers) > 0]
    numbers = numbers[np.array([*map(_is_filled, numbers)], dtype=bool)]
    return bool(numbers.size and _of_numbers(pd.Series(numbers))[0].notna().mean() > 0.9)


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
    if CLOCK in table and "date" in factored:
        # The day is that of the calendar where it was written, whatever it is at Greenwich.
        codes, days = factored["date"]
        factored["date"] = codes, days.map(_without_zone)
    if form is None:
        form = _order(table, factored)
    for role, (codes, distinct) in factored.items():
        dates, blank = _distinct_dates(table, role, pd.Series(distinct), form)
        dates, codes = dates.array.take(codes, allow_fill=True), np.where(blank[codes], -1, codes)
        table.refuse(
            pd.isna(dates) & (codes >= 0),
            lambda row, role=role: (
                f"{role} is {shown(columns[role].iloc[row])}, which is not a date. Write it as "
                f"2024-03-31, or give its {option('date_format', '%d/%m/%Y')}."
            ),
        )
        parsed[role] = table.series(dates)
        if role in table and (codes >= 0).any():
            table.spans[role] = dates.min(), dates.max()
    if CLOCK in table and "date" in parsed:
        parsed["date"] = table.series(parsed["date"].dt.normalize() + _times_of_day(table))
    return parsed


def _without_zone(cell: Any) -> Any:
    if isinstance(cell, str):
        return _TRAILING_ZONE.sub("", cell.strip())
    return cell.replace(tzinfo=None) if isinstance(cell, datetime) else cell


def _distinct_dates(table: Table, role: str, cells: pd.Series, form: str) -> tuple[pd.Series, Any]:
    """Each cell's date, and whether it stands for "none" or "not yet", with a last False."""
    name = shown(table.title(role) if role in table else role)
    dates = _parsed(cells, form, name)
    unread = cells[dates.isna()]
    if len(unread) and "%" not in form:
        numbers = pd.Series(values_of(unread.to_numpy(object), table.decimal or "."), unread.index)
        found, readings = _of_numbers(numbers)
        dates = dates.fillna(found)
        for reading in readings:
            table.note("read-as", f"Under {name}, {reading}.")
    texts = cells[dates.isna()].map(text_of)
    blank = texts.isin(BLANKS).reindex(cells.index, fill_value=False)
    unreal = texts.map(lambda x: bool(_NEVER.fullmatch(x) or _OUT_OF_RANGE.search(x)))
    far = (dates.dt.year >= _NOT_YET) | unreal.astype(bool).reindex(cells.index, fill_value=False)
    far |= dates.dt.floor("D") == _LAST_SMALL_DATETIME
    # A time zone, or a spreadsheet's count of days, can move such a date by a day.
    none = dates.dt.year < 1700
    for day in _NO_DATE:
        none |= dates.between(day - timedelta(days=1), day + timedelta(days=1))
    others = dates[~(far | none)].dt.year
    for year in dates[none].dt.year.unique():
        if (others - year).abs().min() <= (_NEIGHBOURS_OF_1970 if year > 1960 else _NEIGHBOURS):
            none &= dates.dt.year != year
    none &= others.size > 0 or role == "end"
    if (far | none).any():
        text = f"Under {name}, {listed(cells[far | none][:3])} is read as no date"
        if role == "end" and not none.any():
            table.note("read-as", f"{text}: the unit has not ended.")
        else:
            meaning = "the unit has not ended" if role == "end" else "when it happened is unknown"
            table.doubt(
                "no-date", f"{text}, so that {meaning}. Give the true date, or clear the cell."
            )
    return dates.mask(far | none), np.r_[blank | far | none, False]


def _of_numbers(numbers: pd.Series) -> tuple[pd.Series, list[str]]:
    """Dates from years, serial numbers and such as 20240331, and words for the first two."""
    whole = numbers.where(numbers % 1 == 0)
    year, serial = whole.between(1700, 2999), numbers.between(*_SERIALS)
    digits = whole.where(whole.between(17_000_101, 22_000_101), (whole * 10_000 + 101).where(year))
    text = digits.clip(upper=22_000_101).map("{:.0f}".format)
    dates = pd.to_datetime(text, format="%Y%m%d", errors="coerce", utc=True)
    days = pd.to_timedelta(numbers.where(serial), "D").dt.round("s")
    readings = {
        "a year alone is read as its first day": year.any(),
        "numbers are read as a spreadsheet's dates, counted in days from 1900": serial.any(),
    }
    dates = dates.fillna(pd.Timestamp(_SERIAL_ORIGIN, tz="UTC") + days)
    return dates, [reading for reading, met in readings.items() if met]


def _with_offset(text: str, name: str) -> str:
    """A moment with its zone as a plain offset. The lenient parser misreads or ignores a name."""

    def offset(found: re.Match[str]) -> str:
        if found[2] not in _ZONES:
            raise DataError(
                f"Under {name}, {shown(text)} has the time zone {found[2]}, which could be one of "
                "several. Write its offset, such as -06:00, or leave it out."
            )
        return f"{found[1]} {_ZONES[found[2]]:+03}:00"

    text = _NAMED_OFFSET.sub(lambda x: f"{x[1]}{int(x[2]):02}:{x[3] or '00'}", text)
    return _NAMED_ZONE.sub(offset, text)


def _times_of_day(table: Table) -> pd.Series:
    def plainly(cell: Any) -> str:
        if isinstance(cell, timedelta) and timedelta(0) <= cell < timedelta(days=1):
            cell = (datetime(2000, 1, 1) + cell).time()
        return _with_offset(
            re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", str(cell).strip()), shown(table.title(CLOCK))
        )

    codes, cells = pd.factorize(table[CLOCK], use_na_sentinel=False)
    text = table.series(np.array([*map(plainly, cells)], dtype=object)[codes])
    moments = pd.to_datetime("2000-01-01 " + text, format="mixed", errors="coerce", utc=True)
    table.refuse(
        moments.isna() | ~text.str.contains(":"),
        lambda row: f"{table.title(CLOCK)} is '{text.iloc[row]}', which is not a time of day.",
    )
    return moments - pd.Timestamp("2000-01-01", tz="UTC")


def _order(table: Table, factored: dict[str, Any]) -> str:
    doubt = None
    for role, (codes, distinct) in factored.items():
        for code, cell in enumerate(distinct if distinct.dtype.kind == "O" else []):
            if (
                isinstance(cell, str)
                and _is_filled(cell)
                and (match := DATE_IN_FIGURES.match(cell.strip()))
            ):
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


def _parsed(cells: pd.Series, form: str, name: str) -> pd.Series:
    if cells.dtype.kind == "M":
        # Dates in seconds reach years that pandas cannot compute with.
        return pd.to_datetime(cells.mask(~cells.dt.year.between(1678, 2261)), utc=True)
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
    others = text[rest].dropna().map(lambda x: _with_offset(x, name))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return dates.fillna(pd.to_datetime(others, format="mixed", errors="coerce", utc=True))
