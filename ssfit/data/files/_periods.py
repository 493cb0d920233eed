"""Labels of periods, such as Jan 2024, 2024-Q1 or Week 5, as numbers that count them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data.files._cells import DATE_IN_FIGURES, DATE_YEAR_FIRST, LONGEST_CELL, text_of

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>(19|20)\d\d)", r"'?(?P<year>(19|20)?\d\d)", r"[ ./-]*"
_FORMS = [
    re.compile(form)
    for form in (
        rf"((?P<day>\d\d?){_GAP}(?=[a-z]+\.?{_GAP}\d))?{_NAME}{_GAP}{_SHORT_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}",
        rf"{_YEAR}[ ./m-]*(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[./-]{_YEAR}",
        rf"{_YEAR}{_GAP}q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}{_SHORT_YEAR}",
        rf"{_YEAR}{_GAP}w(?P<week>\d\d?)",
        _YEAR,
    )
]
_NUMBERED = re.compile(r"(?P<before>[^\W\d]*)[ _.]*(?P<number>\d{1,3}) ?(?P<after>[^\W\d]*)")
_UNITS = {"m": "months", "w": "weeks", "d": "days", "y": "years"}


class Calendar(NamedTuple):
    """Consecutive periods, each of which lasts `length` of the `unit`, if that is known."""

    first: float
    length: float
    unit: str | None
    # Whether the periods are dates, and how a date such as 01/02/2024 is read.
    dated: bool = True
    day_first: bool = True

    def places(self, labels: Sequence[Any]) -> FloatArray:
        """How many periods after the first each label lies. NaN if it is not of this calendar."""
        if self.dated:
            moments = [_moment(_date(x, self.day_first), self.unit == "months") for x in labels]
        else:
            moments = [_number(label) for label in labels]
        return (np.array(moments) - self.first) / self.length


def calendar_of(labels: Sequence[Any]) -> Calendar | None:
    """The calendar in which these are consecutive periods, if there is one."""
    if len(labels) < 2:
        return None
    for unit in ("months", "days"):
        for day_first in (True, False):
            moments = [_moment(_date(label, day_first), unit == "months") for label in labels]
            steps = set(np.diff(moments).tolist())
            if len(steps) == 1 and (length := steps.pop()) > 0:
                return Calendar(moments[0], length, unit, day_first=day_first)
    numbers = [_number(label) for label in labels]
    if not (np.diff(numbers) == 1).all():
        return None
    found = _NUMBERED.fullmatch(text_of(labels[0]).lower())
    word = found["before"] or found["after"] if found else ""
    return Calendar(numbers[0], 1, _UNITS.get(word[:1]), dated=False)


def names_a_period(label: Any) -> bool:
    return names_a_date(label) or not np.isnan(_number(label))


def names_a_date(label: Any) -> bool:
    return any(_date(label, day_first) for day_first in (True, False))


def _number(label: Any) -> float:
    found = _NUMBERED.fullmatch(text_of(label)[:LONGEST_CELL])
    return float(found["number"]) if found else np.nan


def _moment(day: date | None, in_months: bool) -> float:
    if day is None:
        return np.nan
    return 12 * day.year + day.month if in_months else day.toordinal()


def _date(label: Any, day_first: bool) -> date | None:
    """A day in the period that a label names."""
    if isinstance(label, date):
        return label
    text = " ".join(text_of(label)[:LONGEST_CELL].lower().split())
    with suppress(ValueError):
        if found := DATE_YEAR_FIRST.match(text):
            return date(*map(int, found.groups()))
        if found := DATE_IN_FIGURES.match(text):
            day, month = (found[1], found[2]) if day_first else (found[2], found[1])
            return date(_year(found[3]), int(month), int(day))
        if found := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None):
            return _from_parts(found.groupdict())
    return None


def _from_parts(parts: dict[str, str]) -> date:
    year = _year(parts["year"])
    if "week" in parts:
        return date.fromisocalendar(year, int(parts["week"]), 1)
    if "name" in parts:
        return date(year, MONTHS.index(parts["name"]) + 1, int(parts.get("day") or 1))
    month = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else int(parts.get("month", 1))
    return date(year, month, 1)


def _year(text: str) -> int:
    return int(text) + 2000 * (len(text) == 2)
