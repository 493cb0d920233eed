"""What a single cell holds: a number, a date, a time with a sign of censoring, or nothing."""

import re
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

# No number, date or header is longer. Cutting text here keeps every pattern's work small.
LONGEST_CELL = 200
# How R, Minitab, SAS, JMP and people write that there is no value.
MISSING = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "*", ".", "•", "-", "--")
# What `_sheets` puts in place of a formula that has no value. It counts as an error.
UNCALCULATED = "#FORMULA!"
CELL_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:\d+")
DATE_IN_FIGURES = re.compile(r"^(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d\d)(?!\d)")
DATE_YEAR_FIRST = re.compile(r"^(\d{4})[./-](\d{1,2})[./-](\d{1,2})(?!\d)")
_MONTH = r"(?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
DATE_SHORT_YEAR = re.compile(
    rf"(?i)^({_DAY}[ ./-]*{_MONTH}|{_MONTH}[ /-]*{_DAY}(?!\d))[ ,/-]*'?(\d\d)(?![\d:])"
)
_DATE_NAMED_MONTH = re.compile(rf"(?i)(?=.*\b{_DAY}\b)(?=.*\d{{4}}).*{_MONTH}")
_DATE_FORMS = (DATE_IN_FIGURES, DATE_YEAR_FIRST, DATE_SHORT_YEAR, _DATE_NAMED_MONTH)
# 1200+ or >1200, 50- or <50, and the two-sided forms that R pads: [ 5, 20] and (30, 45+].
SIGNED_TIME = re.compile(
    r"(?:(?P<bracket>[\[(])\s*(?P<first>[\d.e+-]+)\s*,)?\s*(?P<before>[<>≤≥]=?)? *"
    r"(?P<time>[\d.,][\d.,'\s]*?(?:[eE][+-]?\d+)?) *(?P<after>[+-])? *(?(bracket)\])"
)
_SPELLINGS = str.maketrans("\u00a0\u202f\u2009\u2019'\u2212", "     -") | {
    # The full-width forms of East Asian keyboards.
    ord(plain) + 0xFEE0: ord(plain)
    for plain in "0123456789+-.,"
}


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"[+-]?(?=.?\d)(?:{grouped}|\d*)(?:{decimal}\d*)?(?:[eE][+-]?\d+)?", re.ASCII
    )


_NUMBERS = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}


def text_of(cell: Any) -> str:
    """A cell as text, with 7.0 as 7 and nothing as an empty string."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) is True else str(cell)


def value_of(cell: Any, decimal: str) -> float:
    """A cell's number under one decimal mark, or NaN."""
    if not isinstance(cell, str):
        numeric = isinstance(cell, int | float | np.integer | np.floating)
        return float(cell) if numeric and not isinstance(cell, bool) else np.nan
    text = cell.strip().translate(_SPELLINGS)
    if len(text) > LONGEST_CELL or not _NUMBERS[decimal].fullmatch(text):
        return np.nan
    try:
        return float(text.replace(" ", "").replace(",."[decimal == ","], "").replace(",", "."))
    except ValueError:
        return np.nan


def values_of(cells: Any, decimal: str) -> Any:
    """The numbers of many cells, all at once where none of them has grouped digits."""
    try:
        text = "|".join(cells)
        if not text.encode().translate(None, b"0123456789|-" + decimal.encode()):
            return np.array(text.replace(",", ".").split("|"), dtype=float).reshape(len(cells))
    except (TypeError, ValueError):
        pass
    return np.array([value_of(cell, decimal) for cell in cells], dtype=float)


def is_number(cell: Any) -> bool:
    return not (np.isnan(value_of(cell, ".")) and np.isnan(value_of(cell, ",")))


def is_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, date | np.datetime64) and cell is not pd.NaT
    return len(cell) <= LONGEST_CELL and any(form.match(cell.strip()) for form in _DATE_FORMS)


def is_value(cell: Any) -> bool:
    """Whether a cell is a number, a date or a time, as against a word or nothing."""
    if isinstance(cell, time | timedelta) or is_number(cell):
        return True
    text = text_of(cell)[:LONGEST_CELL]
    # A sentence that mentions a date is not one.
    words = re.findall(r"[^\W\d]{3,}", re.sub(r"(GMT|UTC)[+-].*", "", text))
    dated = is_date(cell) and len(words) <= 3 and ": " not in text
    signed = SIGNED_TIME.fullmatch(text)
    return dated or bool(signed and is_number(signed["time"]))
