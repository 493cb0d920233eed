"""Text with commas, semicolons, tabs or bars between its values.

pandas reads a regular file quickly, but would pad or shift a row of the wrong width without a
word. So each line's width is counted first, and anything irregular goes to the csv module.
"""

import csv
import io
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content, as_utf8
from ssfit.data.files._headers import Complete, Roles, find_header, roles_of
from ssfit.data.files._numerals import NUMERIC_ROLES, settled_by, value_of
from ssfit.data.files._options import HEAD_ROWS, MOST_CELLS, MOST_ROWS, Options
from ssfit.data.files._table import Table, without_blanks

_HEAD_BYTES = 2**17


def read_delimited(content: Content, options: Options, complete: Complete, as_text: bool) -> Table:
    name, (data, code_page) = content.name, as_utf8(content, options.encoding)
    if data.count(b"\n") > MOST_ROWS + HEAD_ROWS:
        raise DataError(f"{name} has more rows than the limit, {MOST_ROWS:,}.")
    heads = {mark: _head(data, mark) for mark in ",;\t|"}
    found = {
        mark: find_header([row for _, row in head], options, complete)
        for mark, head in heads.items()
    }
    mark = max(found, key=lambda mark: found[mark][1])
    if found[mark][1] <= 0:
        raise DataError(f"{name} needs a header and at least one row of data.")
    (line, header), *sample = heads[mark][found[mark][0] :]
    roles, body = roles_of(header, options, name), b"".join(data.split(b"\n", line)[line:])
    table = Table(pd.DataFrame(), header, roles, options, name, mark != ",", code_page)
    if not complete(roles):
        return table
    if len(header) * body.count(b"\n") > MOST_CELLS:
        raise DataError(f"{name} has more cells than the limit, {MOST_CELLS:,}.")
    numeric = [place for role in NUMERIC_ROLES for place in roles.get(role, [])]
    decimal = options.decimal or settled_by(
        row[i] for _, row in sample for i in numeric if i < len(row)
    )
    if decimal is None and (mark == "," or not (b"." in body or b"," in body)):
        decimal = "."
    lines, cells = _regular_lines(body, mark, len(header)), None
    if lines is not None:
        cells = _by_pandas(
            body, mark, None if as_text or decimal == mark else decimal, table, numeric
        )
    if lines is None or cells is None or len(cells) != lines.size:
        table.cells = without_blanks(_by_csv(body, mark, header, roles, line, name))
    else:
        table.cells = without_blanks(cells.set_axis(lines + line + 1))
    return table


def _head(data: bytes, mark: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the number of its last line."""
    text = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"))
    reader = csv.reader(text, delimiter=mark, skipinitialspace=True)
    return [(reader.line_num, row) for row in islice(reader, 2 * HEAD_ROWS)]


def _regular_lines(body: bytes, mark: str, width: int) -> Any:
    """The lines that are not blank, if each is one row of the header's width."""
    codes = np.frombuffer(body, dtype=np.uint8)
    ends, marks = np.r_[np.flatnonzero(codes == 10), codes.size], np.flatnonzero(codes == ord(mark))
    if b'"' in body:
        quotes = np.flatnonzero(codes == ord('"'))
        if (np.searchsorted(quotes, ends) % 2).any():
            return None
        opened, closed = np.searchsorted(marks, quotes).reshape(-1, 2).T
        if (closed > opened).any():
            marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    lines = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    widths = np.diff(np.searchsorted(marks, ends), prepend=0)[lines] + 1
    return lines if lines.size and (widths == width).all() else None


def _by_pandas(
    body: bytes, mark: str, decimal: str | None, table: Table, numeric: list[int]
) -> pd.DataFrame | None:
    """Numbers where pandas reads all of them under a known `decimal`, and otherwise text."""

    def parsed(**choices: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=mark,
            header=None,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            float_precision="round_trip" if _has_long_numbers(body) else "high",
            **choices,
        )

    try:
        if decimal is None:
            return parsed(dtype=object)
        cells, labels = parsed(decimal=decimal), table.roles.get("unit", [])
        if any(cells[place].dtype.kind not in "if" for place in numeric):
            return parsed(dtype=object)
        kinds = {cells[place].dtype.kind for place in labels}
        if kinds - {"O", "i"} or ("i" in kinds and _has_padded_numbers(body)):
            cells[labels] = parsed(usecols=labels, dtype=object)[labels]
    except (ValueError, KeyError):
        return None
    return cells


def _has_long_numbers(body: bytes) -> bool:
    """Whether a number has an exponent or over 15 digits, which the quick parser can get wrong."""
    digits = body[: 2**16].translate(bytes.maketrans(b"123456789", b"0" * 9), b".,")
    return b"0e" in digits.lower() or b"0" * 16 in body[: 2**16].translate(
        bytes.maketrans(b"123456789.", b"0" * 10)
    )


def _has_padded_numbers(body: bytes) -> bool:
    """Whether any value begins as 007 or +7 does."""
    codes = np.frombuffer(b"\n" + body, dtype=np.uint8)
    digit = (codes >= ord("0")) & (codes <= ord("9"))
    opening = ~digit[:-2] & (codes[:-2] != ord(".")) & (codes[1:-1] == ord("0"))
    return b"+" in body or bool((opening & digit[2:]).any())


def _by_csv(
    body: bytes, mark: str, header: list[str], roles: Roles, above: int, name: str
) -> pd.DataFrame:
    reader = csv.reader(
        io.StringIO(body.decode()), delimiter=mark, skipinitialspace=True, strict=True
    )
    rows, width, line = {}, len(header), above + 1
    try:
        for row in reader:
            # A stray quote, such as a ditto mark, would swallow the rows up to the next one.
            if above + reader.line_num > line and any(
                piece.count(mark) >= max(width - 2, 2)
                for cell in row
                for piece in cell.split("\n")[1:]
            ):
                raise csv.Error("a quote runs on over other rows")
            if "".join(row).strip():
                rows[line] = row
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{name}, line {line}: not valid CSV ({error}). Look for a stray quote."
        ) from None
    # A row may stop short of remarks, but a missing number could have shifted the others.
    used = [place for role, places in roles.items() if role != "inspections" for place in places]
    least = 1 + max(
        place
        for place in range(width)
        if place in used
        or (
            place not in roles.get("inspections", [])
            and any(
                place < len(row) and value_of(row[place].replace(",", "."), ".") < np.inf
                for row in rows.values()
            )
        )
    )
    for line, row in rows.items():
        if len(row) < least or "".join(row[width:]).strip():
            raise DataError(
                f"{name}, line {line}: there are {len(row)} values, but the header on line {above} "
                f"has {width}. Look for a missing value, a stray {mark!r}, or a note below the "
                f"table."
            )
    cells = pd.DataFrame([row[:width] for row in rows.values()], list(rows), dtype=object)
    return cells.reindex(columns=range(width))
