"""Text with commas, semicolons, tabs, bars or spaces between its values.

pandas reads a regular file quickly, but would pad or shift a row of the wrong width without a
word. So each line's width is counted first, and anything irregular goes to the csv module.
"""

import csv
import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._aside import FOOT_ROWS, NOTE, not_data, set_row_aside
from ssfit.data.files._bytes import Content, as_utf8
from ssfit.data.files._cells import MISSING, is_date, is_number, is_value
from ssfit.data.files._dialect import Dialect, find_dialect
from ssfit.data.files._headers import MEASURED_ROLES, OUTCOME_ROLES
from ssfit.data.files._locate import Complete, Promise
from ssfit.data.files._numerals import settled_by
from ssfit.data.files._options import HEAD_ROWS, MOST_CELLS, MOST_ROWS, Options, option
from ssfit.data.files._table import Table, without_blanks
from ssfit.data.files._totals import summary_label

# The exact parser is four times slower. The quick one can be wrong in a 16th or 17th digit.
_EXACT_ROWS = 100_000
# From 3.1 on, pandas has only one parser of numbers.
_TWO_PARSERS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
# Bytes in a list of times on one line, which nobody types more of.
_LONGEST_LIST = 10**5


def read_delimited(content: Content, options: Options, complete: Complete, as_text: bool) -> Table:
    name, (data, code_page) = content.name, as_utf8(content, options.encoding)
    data = _one_time_a_line(data)
    if (rows := data.count(b"\n")) > MOST_ROWS + HEAD_ROWS:
        raise DataError(f"{name} has more rows than the limit, {MOST_ROWS:,}.")
    dialect = find_dialect(data, name, options, complete)
    mark, header = dialect.mark, dialect.header
    if len(header.cells) * rows > MOST_CELLS:
        raise DataError(f"{name} has more cells than the limit, {MOST_CELLS:,}.")
    titles = header.below - (not header.made_up)
    table = Table(
        pd.DataFrame(),
        [""] * dialect.has_row_names + header.cells,
        options,
        name,
        above=dict(zip(dialect.lines[:titles], dialect.rows, strict=False)),
        either_decimal=mark != "," and dialect.with_tabs is None,
        code_page=code_page,
    )
    if dialect.with_tabs:
        data = dialect.with_tabs(data)
    line = dialect.lines[header.below - 1] if header.below else 0
    body = b"".join(data.split(b"\n", line)[line:])
    _refuse_unnamed_pairs(table, dialect)
    if rows > _EXACT_ROWS:
        body = _without_edges(table, body, mark, line)

    measured = [place for role in MEASURED_ROLES for place in table.roles.get(role, [])]
    sample = [(i, row[i]) for row in dialect.sample for i in measured if i < len(row)]
    numeric = sorted(set(measured) - {i for i, cell in sample if is_date(cell)})
    table.decimal = decimal = table.decimal or settled_by(cell for _, cell in sample)
    if decimal is None and not (table.either_decimal and (b"." in body or b"," in body)):
        decimal = "."
    cells = _by_pandas(body, mark, None if as_text or decimal == mark else decimal, table, numeric)
    if cells is None:
        cells = _by_csv(body, mark, table, line, named=header.promise > Promise.WORDS)
    else:
        cells.index += line + 1
    table.cells = without_blanks(cells, table.trimmed)
    return table


def _one_time_a_line(data: bytes) -> bytes:
    """A list of times that was written in one line, as a column."""
    if len(data) > _LONGEST_LIST or b"\n" in data.strip():
        return data
    text = data.decode().strip()
    times = re.split(r"[,;]?\s+|;", text) if re.search(r"[;\s]", text) else text.split(",")
    return "\n".join(times).encode() if len(times) > 2 and all(map(is_value, times)) else data


def _refuse_unnamed_pairs(table: Table, dialect: Dialect) -> None:
    """In a single column, 120,1 could be a number, or a time and a code with no header."""
    if len(table.header) > 1 or table.decimal:
        return
    pairs = [re.fullmatch(r"[\d.]+,(-?\d+)", row[0].strip()) for row in dialect.sample]
    seconds = {pair[1] if pair else None for pair in pairs}
    if pairs and None not in seconds and (dialect.header.made_up or seconds <= {"0", "1", "-1"}):
        raise DataError(
            f"{table.name} has rows such as {dialect.sample[0][0]!r}. If those are two columns, "
            f"give each a header. If each is one number, name its mark with "
            f"{option('decimal', '. or ,')}."
        )


def _without_edges(table: Table, body: bytes, mark: str, above: int) -> bytes:
    """A long file without its row of units and its footnotes, which would slow its reading."""

    def is_aside(text: bytes, line: int, first: bool) -> bool:
        if text.count(b'"') % 2 or len(text) > csv.field_size_limit():
            return False
        row = next(csv.reader([text.decode()], delimiter=mark), [])
        what = not_data(table, row, first)
        if what:
            set_row_aside(table, line, row, what, inside=first and what == NOTE)
        return bool(what) or not text.strip()

    first = body[: max(body.find(b"\n"), 0)]
    if first and is_aside(first, above + 1, first=True):
        body = body[len(first) :]
    end, line = len(body), above + 1 + body.count(b"\n")
    for _ in range(FOOT_ROWS):
        start = body.rfind(b"\n", 0, end)
        if start < 0 or not is_aside(body[start + 1 : end], line, first=False):
            break
        end, line = start, line - 1
    return body if end >= len(body) - 1 else body[:end]


def _layout(body: bytes, mark: str, width: int, quoted: bool) -> Any:
    """The lines that are not blank, where each begins, and its delimiters; if all are one width."""
    codes = np.frombuffer(body, dtype=np.uint8)
    ends = np.r_[np.flatnonzero(codes == 10), codes.size]
    marks = np.flatnonzero(codes == ord(mark))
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
    blanks = {place: [""] for place in range(width)}
    for place in [place for role in ("lower", "upper") for place in table.roles.get(role, [])]:
        blanks[place] += MISSING

    def parsed(**choices: Any) -> pd.DataFrame:
        if _TWO_PARSERS and lines.size <= _EXACT_ROWS:
            choices["float_precision"] = "round_trip"
        return pd.read_csv(
            io.BytesIO(body),
            sep=mark,
            header=None,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=blanks,
            **choices,
        )

    def is_plain(place: int) -> bool:
        """Whether no value in a column of whole numbers is written as 007 or +7."""
        starts = (marks[:, place - 1] if place else before) + 1
        codes = np.frombuffer(body, np.uint8)
        first, second = codes.take([starts, starts + 1], mode="clip")
        return bool(
            (
                (first > ord("0"))
                | ((first == ord("0")) & ((second == ord(mark)) | (second == 10)))
            ).all()
        )

    words = {place: "category" for role in OUTCOME_ROLES for place in table.roles.get(role, [])}
    if "date" in table:
        # Beside a date, 0830 is a time of day, which only its text can show.
        words |= dict.fromkeys(table.roles.get("time", []), "object")
        numeric = [place for place in numeric if place not in words]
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
            padded |= b"\xa0" in body or (mark != "\t" and b"\t" in body)
            table.trimmed = not (odd or padded)
    except (ValueError, KeyError):
        return None
    # A delimiter inside quotes could have stood in for a missing one.
    short = quoted and cells.iloc[:, -1].isna().any() and not _layout(body, mark, width, True)
    return None if short or cells.shape != (lines.size, width) else cells.set_axis(lines)


def _by_csv(body: bytes, mark: str, table: Table, above: int, named: bool) -> pd.DataFrame:
    """Any file by line, as text. Rows are held to the width of a header that `named` roles."""
    rows, width = _rows(body, mark, table, above), len(table.header)
    if width * len(rows) > MOST_CELLS:
        raise DataError(f"{table.name} has more cells than the limit, {MOST_CELLS:,}.")
    misfits = {line: row for line, row in rows.items() if len(row) != width}
    for line, row in list(misfits.items()):
        if not_data(table, row) and len(row) > width:
            rows[line] = [mark.join(row)]
        if not_data(table, row, first=True) or summary_label(row) is not None:
            del misfits[line]
    least = _least_width(table, rows) if misfits else 0
    for line, row in misfits.items():
        # A lone word may yet prove to be a note. If not, it is refused for what it lacks.
        lone = len(row) == 1 and row[0].replace(" ", "").isalpha()
        if (len(row) < least and not lone) or "".join(row[width:]).strip():
            if not named and not table.roles:
                return pd.DataFrame(columns=range(width))
            raise DataError(
                f"{table.name}, line {line}: there are {len(row)} values, but the header on line "
                f"{above} has {width}. Look for a missing value or a stray {mark!r}."
            )
    padded = [[*row[:width], *[None] * (width - len(row))] for row in rows.values()]
    return pd.DataFrame(padded, list(rows), range(width), dtype=object)


def _rows(body: bytes, mark: str, table: Table, above: int) -> dict[int, list[str]]:
    reader = csv.reader(
        io.StringIO(body.decode()), delimiter=mark, skipinitialspace=True, strict=True
    )
    rows, line = {}, above + 1
    try:
        for row in reader:
            # A stray quote, such as a ditto mark, would swallow the rows up to the next one.
            if above + reader.line_num > line and _swallows_rows(row, mark, len(table.header)):
                raise csv.Error("a quote runs on over other rows")
            if "".join(row).strip():
                rows[line] = row
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{table.name}, line {line}: not valid CSV ({error}). Look for a stray quote."
        ) from None
    return rows


def _swallows_rows(row: list[str], mark: str, width: int) -> bool:
    """Whether a later line of a quoted cell has values in the same places as the row has."""
    for place, cell in enumerate(row):
        own = [is_value(x) for x in row[:place]]
        for cells in (line.split(mark) for line in cell.split("\n")[1:]):
            if any(own) and [is_value(x) for x in cells[:place]] != own:
                continue
            if len(cells) >= max(width - 1, 3) or (len(cells) > 1 and is_number(cells[0])):
                return True
    return False


def _least_width(table: Table, rows: dict[int, list[str]]) -> int:
    """The fewest cells that a row needs: only text columns at its end may be missing."""
    optional = table.roles.get("inspections", [])
    used = {place for role, places in table.roles.items() if role != "cause" for place in places}
    for place in reversed(range(len(table.header))):
        if place not in optional and (
            place in used
            or any(place < len(row) and is_number(row[place]) for row in rows.values())
        ):
            return place + 1
    return 0
