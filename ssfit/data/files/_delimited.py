"""Text with commas, semicolons, tabs or bars between its values.

pandas reads a regular file quickly, but would pad or shift a row of the wrong width without a
word. So each line's width is counted first, and anything irregular goes to the csv module.
"""

import csv
import io
import warnings
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content, as_utf8
from ssfit.data.files._headers import Complete, Roles, find_header, roles_of
from ssfit.data.files._numerals import NUMERIC_ROLES, settled_by, value_of
from ssfit.data.files._options import HEAD_ROWS, MOST_CELLS, MOST_ROWS, Options
from ssfit.data.files._outcomes import OUTCOME_ROLES
from ssfit.data.files._table import Table, without_blanks

_HEAD_BYTES = 2**17
# The exact parser is four times slower. The quick one can be wrong in a 16th or 17th digit.
_EXACT_ROWS = 100_000


def read_delimited(content: Content, options: Options, complete: Complete, as_text: bool) -> Table:
    name, (data, code_page) = content.name, as_utf8(content, options.encoding)
    if (rows := data.count(b"\n")) > MOST_ROWS + HEAD_ROWS:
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
    if len(header) * rows > MOST_CELLS:
        raise DataError(f"{name} has more cells than the limit, {MOST_CELLS:,}.")
    numeric = [place for role in NUMERIC_ROLES for place in roles.get(role, [])]
    decimal = options.decimal or settled_by(
        row[i] for _, row in sample for i in numeric if i < len(row)
    )
    if decimal is None and (mark == "," or not (b"." in body or b"," in body)):
        decimal = "."
    cells = _by_pandas(body, mark, None if as_text or decimal == mark else decimal, table, numeric)
    cells = (
        _by_csv(body, mark, header, roles, line, name)
        if cells is None
        else cells.set_axis(cells.index + line + 1)
    )
    table.cells = without_blanks(cells, table.trimmed)
    return table


def _head(data: bytes, mark: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the number of its last line."""
    text = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"))
    reader = csv.reader(text, delimiter=mark, skipinitialspace=True)
    return [(reader.line_num, row) for row in islice(reader, 2 * HEAD_ROWS)]


def _layout(body: bytes, mark: str, width: int, quoted: bool) -> Any:
    """The lines that are not blank, where each begins, and its delimiters; if all are one width."""
    codes = np.frombuffer(body, dtype=np.uint8)
    ends, marks = np.r_[np.flatnonzero(codes == 10), codes.size], np.flatnonzero(codes == ord(mark))
    if quoted:
        marks = marks[np.searchsorted(np.flatnonzero(codes == ord('"')), marks) % 2 == 0]
    lines = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    if not lines.size or marks.size != lines.size * (width - 1):
        return None
    before, grid = np.r_[-1, ends][lines], marks.reshape(lines.size, width - 1)
    inside = width == 1 or ((grid[:, 0] > before) & (grid[:, -1] < ends[lines])).all()
    return (lines, before, grid) if inside else None


def _by_pandas(
    body: bytes, mark: str, decimal: str | None, table: Table, numeric: list[int]
) -> pd.DataFrame | None:
    """A regular file by line: numbers where all read under a known `decimal`, otherwise text."""
    width, quoted = len(table.header), b'"' in body
    layout = _layout(body, mark, width, False) or (quoted and _layout(body, mark, width, True))
    if not layout:
        return None
    lines, before, marks = layout

    def parsed(**choices: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=mark,
            header=None,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip" if lines.size <= _EXACT_ROWS else "high",
            **choices,
        )

    def is_plain(place: int) -> bool:
        """Whether no value in a column of whole numbers is written as 007 or +7."""
        starts, codes = (
            (marks[:, place - 1] if place else before) + 1,
            np.frombuffer(body, np.uint8),
        )
        first, second = codes.take([starts, starts + 1], mode="clip")
        return bool(
            (
                (first > ord("0"))
                | ((first == ord("0")) & ((second == ord(mark)) | (second == 10)))
            ).all()
        )

    words = {place: "category" for role in OUTCOME_ROLES for place in table.roles.get(role, [])}
    try:
        # A column whose type changes partway down the file comes as mixed objects, with a warning.
        with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
            cells = parsed(decimal=decimal, dtype=words) if decimal else None
    except pd.errors.DtypeWarning:
        cells = None
    except ValueError:
        return None
    try:
        if cells is None or any(cells[place].dtype.kind not in "if" for place in numeric):
            cells = parsed(dtype=object)
        else:
            labels = {place: cells[place].dtype.kind for place in table.roles.get("unit", [])}
            if odd := [
                i
                for i, kind in labels.items()
                if not (kind == "O" or (kind == "i" and is_plain(i)))
            ]:
                cells[odd] = parsed(usecols=odd, dtype=object)[odd]
            padding = (b" " + mark.encode(), b" \n", b'" ', b' "')
            padded = b" " in body and (body.endswith(b" ") or any(x in body for x in padding))
            table.trimmed = not (
                odd or padded or b"\xa0" in body or (mark != "\t" and b"\t" in body)
            )
    except (ValueError, KeyError):
        return None
    # A delimiter inside quotes could have stood in for a missing one.
    short = quoted and cells.iloc[:, -1].isna().any() and not _layout(body, mark, width, True)
    return None if short or cells.shape != (lines.size, width) else cells.set_axis(lines)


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
