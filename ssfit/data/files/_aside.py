"""Rows that are not data: titles, a row of units, comments, notes and repeated headers.

A row is set aside only when it plainly is one of these. Anything else stays, and is an error if
it cannot be read, so that a mistyped row is never lost.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ssfit.data.files._cells import CELL_ERROR, LONGEST_CELL, MISSING, is_value, text_of
from ssfit.data.files._headers import MEASURED_ROLES, OUTCOME_ROLES, TIMED_ROLES, roles_of
from ssfit.data.files._locate import Row, filled
from ssfit.data.files._periods import names_a_date
from ssfit.data.files._table import SAMPLE_ROWS, Table
from ssfit.data.files._vocabulary import TIME_UNITS, plain
from ssfit.data.files._words import WORDS, word_of

# Notes and totals are looked for in this many rows at the foot, whatever those seem to hold.
FOOT_ROWS = 30
NOTE, UNITS, COMMENT = "a note", "a row of units", "a comment"
# Fewer words than this could be a unit's label.
_SENTENCE_WORDS = 3
_COMMENT = re.compile(r"#|//|%|--\s")
_NOTE = re.compile(r"(?i)[*†‡]+\s*[^\W\d]|(notes?|source|nb)\b|[^\W\d][^:]{0,30}:(\s|$)")
_RULE = re.compile(r"(?=.*[-=_]{3})[-=_+|:\s]*|```\w*")
_BRACKETED = re.compile(r"\(\s*[^\d\s].*\)|\[\s*[^\d\s].*\]|°\w")
_DATE_PATTERN = re.compile(r"(?i)[dmy]{1,4}([./-][dmy]{1,4}){2}.*")


def _cells_of(table: Table, row: Row, roles: tuple[str, ...]) -> list[object]:
    places = [place for role in roles for place in table.roles.get(role, [])]
    return [row[place] if place < len(row) else None for place in places]


def _measures(table: Table, row: Row) -> list[object]:
    """The cells of a row that should hold numbers or dates."""
    timed = _cells_of(table, row, TIMED_ROLES)
    return (timed or list(row[1:] or row)) + _cells_of(table, row, MEASURED_ROLES)


def not_data(table: Table, row: Row, first: bool = False) -> str | None:
    """What a row is, if it is plainly not data. Only the `first` can hold the units."""
    texts = [text_of(row[place])[:LONGEST_CELL] for place in filled(row)]
    if not texts or any(CELL_ERROR.fullmatch(text) for text in texts):
        return None
    valued = [is_value(cell) for cell in _measures(table, row)]
    if any(valued):
        # A note's own commas can put a number in some column, though hardly in every one.
        whole = all(valued) and len(row) <= len(table.header)
        if _COMMENT.match(texts[0]) and not whole and " " in texts[0]:
            return COMMENT
        return NOTE if _NOTE.match(texts[0]) and not (whole or _is_told(table, row)) else None
    if [text_of(cell) for cell in row] == [text_of(cell) for cell in table.header]:
        return "a repeat of the header"
    if _RULE.fullmatch("".join(texts)) and any(len(text) > 2 for text in texts):
        return "a rule"
    united = any(_is_unit(text_of(cell)) for cell in _measures(table, row))
    if first and (united or (len(table.header) > 1 and set(texts) == {"-"})):
        return UNITS
    if _COMMENT.match(texts[0]) and not re.fullmatch(r"#\w+", texts[0]):
        return COMMENT
    dated = len(texts) > 1 and names_a_date(texts[0])
    if _is_told(table, row) or dated or texts[0][0] in "0123456789<>~" or texts[0] in MISSING:
        return None
    return NOTE if _NOTE.match(texts[0]) or _is_sentence(" ".join(texts[:2])) else None


def _is_unit(text: str) -> bool:
    text = text[:LONGEST_CELL]
    named = plain(text).removeprefix("in ") in TIME_UNITS
    return named or bool(_BRACKETED.fullmatch(text) or _DATE_PATTERN.fullmatch(text))


def _is_sentence(text: str) -> bool:
    return len(text.split()) >= _SENTENCE_WORDS and len(re.findall(r"[^\W\d]{2,}", text)) > 1


def _is_told(table: Table, row: Row) -> bool:
    """Whether a row says what became of a unit."""
    words = [word_of(cell) for cell in _cells_of(table, row, OUTCOME_ROLES)]
    return any(word in WORDS or 0 < len(word) <= 2 for word in words)


def set_row_aside(table: Table, label: object, row: Row, what: str, inside: bool) -> None:
    """Record a row that is not data. Units take part in the choice of roles."""
    heading = "If it is a heading that changes the meaning of the rows below, give it a column."
    table.set_aside(label, row, what, heading if inside and what == NOTE else "")
    if what == UNITS and not table.given:
        units = [text_of(cell).strip("()[]") for cell in row] + [""] * len(table.header)
        header = [f"{x} ({unit})" for x, unit in zip(table.header, units, strict=False)]
        table.roles = roles_of(header, table.options)


def set_notes_aside(table: Table, spared: Callable[[Row], bool] = lambda row: False) -> None:
    """Take out of the table the rows that are not data. A `spared` row is never a note."""
    _account_for_titles(table)
    suspects = _suspects(table)
    aside: dict[int, str] = {}
    rows = dict(zip(suspects, table.cells.iloc[suspects].to_numpy(object).tolist(), strict=True))
    for at, row in rows.items():
        what = not_data(table, row, first=at == len(aside))
        if what and not (what == NOTE and (_is_label(table, row) or spared(row))):
            aside[at] = what
    _add_lone_words(table, rows, aside)
    keep = np.ones(len(table.cells), dtype=bool)
    keep[list(aside)] = False
    last = np.flatnonzero(keep)[-1] if keep.any() else 0
    for at in sorted(aside):
        set_row_aside(table, table.cells.index[at], rows[at], aside[at], inside=at < last)
    if aside:
        table.cells, table.trimmed = table.cells[keep].infer_objects(), False
    _set_hashed_rows_aside(table)


def _suspects(table: Table) -> list[int]:
    """The rows at the head and the foot, and those with no figure where a time should begin."""
    timeless = np.ones(len(table.cells), dtype=bool)
    for place in [place for role in TIMED_ROLES for place in table.roles.get(role, [])] or [0]:
        column = table.cells[place]
        if column.dtype.kind == "O":
            figured = np.char.isdigit(column.to_numpy(object).astype("U1"))
            timeless &= ~figured
        else:
            timeless &= column.isna().to_numpy()
    timeless[:1] = timeless[-FOOT_ROWS:] = True
    found = np.flatnonzero(timeless)
    return sorted({*found[:SAMPLE_ROWS].tolist(), *found[-FOOT_ROWS:].tolist()})


def _is_label(table: Table, row: Row) -> bool:
    """Whether what seems a sentence is like the other labels, and so a unit with no data."""
    place = filled(row)[0]
    if place not in table.roles.get("unit", []) or _NOTE.match(text_of(row[place])):
        return False
    words = [len(text_of(cell).split()) for cell in table.cells[place].iloc[:FOOT_ROWS]]
    return len(text_of(row[place]).split()) <= float(np.median(words)) + 1


def _add_lone_words(table: Table, rows: dict[int, Row], aside: dict[int, str]) -> None:
    """Below the table and past an empty line, even a single word is a note."""
    at, lines = len(table.cells), table.cells.index
    while at - 1 in rows and (at - 1 in aside or _is_wordy(table, rows[at - 1])):
        at -= 1
        if table.file and at and lines[at] > lines[at - 1] + 1:
            aside |= {k: aside.get(k, NOTE) for k in range(at, len(lines))}


def _is_wordy(table: Table, row: Row) -> bool:
    texts = [text_of(row[place]) for place in filled(row)]
    worded = bool(texts) and not re.search(r"[\d#]", texts[0]) and texts[0] not in MISSING
    return worded and not any(map(is_value, row)) and not _is_told(table, row)


def _set_hashed_rows_aside(table: Table) -> None:
    """A full row that begins with # was commented out, unless most labels begin so."""
    first = table.cells[0]
    if first.dtype != object or table.file is None:
        return
    hashed = first.to_numpy().astype("U1") == "#"
    if not hashed.any() or hashed.mean() > 0.5:
        return
    hashed[hashed] = [not CELL_ERROR.fullmatch(text_of(cell)) for cell in first[hashed]]
    for line, *row in table.cells[hashed].itertuples(name=None):
        table.set_aside(line, row, COMMENT, "If it is a unit's row, take out the #.")
    table.cells, table.trimmed = table.cells[~hashed].copy(), False


def _account_for_titles(table: Table) -> None:
    if not len(table.cells):
        return
    pattern = _pattern(table.cells.iloc[len(table.cells) // 2].tolist())
    later, table.findings = table.findings, []
    for line, row in table.above.items():
        like_data = any(pattern) and _pattern(row) == pattern
        doubt = "It looks like data. If it is, move it below the header." * like_data
        if filled(row):
            table.set_aside(line, row, "text above the header", doubt)
    table.findings += later


def _pattern(row: Row) -> list[bool]:
    """Which of a row's filled cells are values."""
    return [is_value(cell) for cell in row if pd.isna(cell) is not True and text_of(cell)]
