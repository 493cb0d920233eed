"""Workbooks: xlsx, xls and ods."""

import io
import os
import pickle
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content
from ssfit.data.files._cells import is_value
from ssfit.data.files._headers import listed
from ssfit.data.files._locate import Complete, Promise, find_header
from ssfit.data.files._options import HEAD_ROWS, MOST_BYTES, Options, option
from ssfit.data.files._table import Table, without_blanks

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODS = b"opendocument.spreadsheet"
# Seconds allowed for unpacking, and bytes that earn one more: a tenth of a slow machine's pace.
_PATIENCE, _BYTES_A_SECOND = 20, 10**6
_STRAY_CELL = (
    "spans far more cells than it fills. Look for a stray cell far from the table, or copy the "
    "table to a new workbook."
)


class Sheet(NamedTuple):
    visible: bool
    # None if the sheet spans too many cells to be unpacked.
    rows: Any = None
    merged: Sequence[Any] = ()
    hidden_lines: Sequence[int] = ()

    @property
    def holds_values(self) -> bool:
        return self.rows is None or any(any(map(is_value, x)) for x in self.rows[: 2 * HEAD_ROWS])


def is_workbook(content: Content) -> bool:
    return content.data.startswith((_ZIP, _XLS))


def read_workbook(content: Content, options: Options, complete: Complete) -> Table:
    sheets = _unpacked(content)
    found = {}
    for name in _chosen(sheets, options.sheet, content.name):
        if sheets[name].rows is None:
            raise DataError(f"{content.name}, sheet {name}, {_STRAY_CELL}")
        found[name] = find_header(sheets[name].rows[: 2 * HEAD_ROWS], options, complete)
    best = max((header.promise for header in found.values()), default=Promise.NOTHING)
    usable = [name for name, header in found.items() if header.promise == best]
    if best == Promise.NOTHING:
        raise DataError(f"{content.name} needs a header and at least one row of data.")
    if len(usable) > 1 and best > Promise.WORDS:
        raise DataError(
            f"{content.name} has data on several sheets ({listed(usable)}). Choose one with "
            f"{option('sheet', 'NAME')}."
        )
    name = max(usable, key=lambda name: found[name].roles)
    header, rows = found[name], sheets[name].rows
    names = header.cells + [""] * (len(rows[0]) - len(header.cells))
    table = Table(
        pd.DataFrame(),
        names,
        options,
        f"{content.name}, sheet {name}" if len(sheets) > 1 else content.name,
        above=dict(enumerate(rows[: header.below - (not header.made_up)], start=1)),
        # A number that was kept as text was probably typed under another convention.
        either_decimal=True,
    )
    _fill_merged(table, rows, sheets[name].merged, header.below)
    lines = range(header.below + 1, len(rows) + 1)
    cells = pd.DataFrame(rows[header.below :], lines, range(len(names)), dtype=object)
    table.cells = without_blanks(cells).infer_objects()
    if passed := [x for x in found if x != name and found[x].promise > Promise.NOTHING]:
        table.note("set-aside", f"{content.name}: sheets not read: {listed(passed)}.")
    _tell_what_is_hidden(table, sheets, name)
    return table


def _tell_what_is_hidden(table: Table, sheets: dict[str, Sheet], name: str) -> None:
    if table.options.sheet is None:
        if not sheets[name].visible:
            table.doubt(
                "guessed-kind",
                f"{table.name} is hidden, and is read since no visible sheet holds data. Confirm "
                f"that with {option('sheet', name)}.",
            )
        unread = [x for x, sheet in sheets.items() if x != name and not sheet.visible]
        if unread:
            table.note("set-aside", f"{table.name}: hidden sheets not read: {listed(unread)}.")
    lines = table.cells.index.intersection(pd.Index(sheets[name].hidden_lines))
    if len(lines):
        more = f", as are {len(lines) - 1:,} more" * (len(lines) > 1)
        table.doubt(
            "doubtful-row",
            f"{table.where(lines[0])}: the row is hidden{more}. Hidden rows are read like any "
            "other. Delete those that do not belong, and show the rest.",
        )


def _fill_merged(table: Table, rows: list[list[Any]], merged: Sequence[Any], first: int) -> None:
    """A cell merged down several rows holds for each. A count might be theirs together."""
    counts = [p for role in ("frequency", "count", "shocks") for p in table.roles.get(role, [])]
    for (top, left), (bottom, _) in merged:
        if first <= top < len(rows) and left < len(rows[top]) and left not in counts:
            for row in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in row):
                    row[left] = rows[top][left]


def _chosen(sheets: dict[str, Sheet], sheet: Any, file: str) -> list[str]:
    """The sheet that was asked for, or else those that may hold the table."""
    names = list(sheets)
    if sheet is None:
        visible = [name for name in names if sheets[name].visible]
        return visible if any(sheets[name].holds_values for name in visible) else names
    chosen = [name for name in names if name.casefold() == str(sheet).casefold()]
    if not chosen and isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    if not chosen:
        raise DataError(f"{file} has no sheet {sheet!r}. It has {listed(names)}.")
    return chosen


def _unpacked(content: Content) -> dict[str, Sheet]:
    """The sheets by name, from a process that may safely fail."""
    size, script = _unpacked_size(content), Path(__file__).with_name("_sheets.py")
    path = os.pathsep.join(folder for folder in sys.path if os.path.isabs(folder))
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-S", str(script), str(size)],
            input=content.data,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": path, "RUST_BACKTRACE": "0"},
            timeout=_PATIENCE + size / _BYTES_A_SECOND,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _unreadable(content, getattr(error, "strerror", "it takes too long")) from None
    if done.returncode == 0:
        return {name: Sheet(**fields) for name, fields in pickle.loads(done.stdout).items()}
    complaint = done.stderr.decode(errors="replace").strip()
    # calamine gives up on an ods file that spans too much, and does not say why.
    if _ODS in content.data[:200] or "memory allocation" in complaint or "MemoryError" in complaint:
        raise DataError(f"{content.name} is damaged, or a sheet {_STRAY_CELL}")
    raise _unreadable(content, complaint.rpartition("\n")[2].partition(": ")[2])


def _unpacked_size(content: Content) -> int:
    if content.data.startswith(_XLS):
        return len(content.data)
    try:
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise _unreadable(content, error) from None
    if size > MOST_BYTES:
        raise DataError(f"{content.name} unpacks to more than the limit, {MOST_BYTES >> 20} MiB.")
    return size


def _unreadable(content: Content, reason: object) -> DataError:
    return DataError(f"{content.name} is not a readable xlsx, xls or ods workbook ({reason}).")
