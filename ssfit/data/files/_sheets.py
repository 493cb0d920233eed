"""Unpack a workbook's sheets. This file is run as a process of its own, with limited memory.

calamine holds the whole rectangle up to a sheet's farthest cell, and aborts the process if it
cannot. A file of 2 kB can ask for gigabytes, and only a separate process makes that a plain error.
Nothing of ssfit is imported here, so that the process starts in a few hundredths of a second.
"""

import io
import pickle
import re
import struct
import sys
import zipfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetVisibleEnum

# Any sheet may span this many cells, and one more for each byte that the workbook unpacks to.
_FREE_CELLS = 10**6
# The memory allowed, and more for each unpacked byte. An honest workbook needs a tenth of that.
_FREE_MEMORY, _MEMORY_PER_BYTE = 2**27, 100

# calamine returns an error such as #N/A, or a formula never calculated, as an empty cell. A row of
# them would vanish, so they are turned into text first. A formula whose type is "str" may well
# have given an empty text.
_AS_TEXT = (
    (rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=["'])e(["'])""", rb"\1str\2"),
    (
        rb'<((?:\w+:)?)c (?![^<>]{0,200}\bt="str")[^<>]{0,200}?\b(r="\w+")[^<>/]{0,200}>\s*'
        rb"<\1f\b[^<>]{0,200}(?:/>|>[^<]*</\1f>)\s*(?:<\1v ?/>|<\1v></\1v>)?\s*</\1c>",
        rb'<\1c \2 t="str"><\1v>#FORMULA!</\1v></\1c>',
    ),
    (rb'office:string-value=""(?=[^<>]{0,200}value-type="error")', b""),
)
_SIGNS_OF_ERRORS = (b't="e"', b"t='e'", b"f>", b"<f ", b'value-type="error"')
_XLSX_HIDDEN_ROW = re.compile(
    rb'<(?:\w+:)?row(?=[^<>]{0,400}\shidden="(?:1|true)")[^<>]{0,400}?\sr="(\d+)"'
)
_ODS_ROW = re.compile(rb"<table:table-row(?=[\s/>])[^<>]{0,400}")
# How the ods format writes a duration, which calamine leaves as text from 24 hours on.
_ODS_DURATION = re.compile(r"P(?:(\d{1,6})D)?T(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
# In the xls format: the start of a sheet, the two records that hold an error, and that of a row.
_XLS_SHEET = re.compile(rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06][\x10\x20\x40]\x00")
_XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\x00(....)..(.)\x01|\x06\x00..(....)..\x02\x00(.)\x00\x00\x00\xff\xff"
)
_XLS_ROW = re.compile(rb"(?s)\x08\x02\x10\x00(..).{10}(.)\x01")
_XLS_HIDDEN = 0x20
_XLS_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def _limit_memory(unpacked: int) -> None:
    """Where the system allows it. Elsewhere a sheet's span is checked once it is loaded."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + _FREE_MEMORY + _MEMORY_PER_BYTE * unpacked
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _with_errors_as_text(parts: dict[str, bytes]) -> bytes:
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as archive:
        for name, part in parts.items():
            if name.endswith(".xml") and any(sign in part for sign in _SIGNS_OF_ERRORS):
                for pattern, replacement in _AS_TEXT:
                    part = re.sub(pattern, replacement, part)
            archive.writestr(name, part)
    return rewritten.getvalue()


def _restore_xls_errors(records: bytes, rows: list[list[Any]]) -> None:
    for found in _XLS_ERROR.finditer(records):
        row, column = struct.unpack("<HH", found[1] or found[3])
        if row < len(rows) and rows[row][column : column + 1] == [""]:
            rows[row][column] = _XLS_CODES.get((found[2] or found[4])[0], "#N/A")


def _hidden_in_xls(records: bytes) -> list[range]:
    rows = [row for row, flags in _XLS_ROW.findall(records) if flags[0] & _XLS_HIDDEN]
    return [range(row + 1, row + 2) for (row,) in struct.iter_unpack("<H", b"".join(rows))]


def _hidden_in_ods(sheet: bytes) -> list[range]:
    hidden, line = [], 1
    for tag in _ODS_ROW.findall(sheet):
        repeated = re.search(rb'rows-repeated="(\d+)"', tag)
        lines = range(line, line + (int(repeated[1]) if repeated else 1))
        if re.search(rb'visibility="(collapse|filter)"', tag):
            hidden.append(lines)
        line = lines.stop
    return hidden


def _hidden_in_xlsx(parts: dict[str, bytes]) -> list[list[range]]:
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    hidden = []
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind("{*}sheets/{*}sheet"):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        part = parts.get("xl/" + targets[link].removeprefix("/").removeprefix("xl/"), b"")
        lines = map(int, _XLSX_HIDDEN_ROW.findall(part)) if b"hidden=" in part else []
        hidden.append([range(line, line + 1) for line in lines])
    return hidden


def _hidden_lines(parts: dict[str, bytes], records: list[bytes]) -> list[list[range]]:
    """For each sheet, the lines that were hidden by hand or by a filter. calamine does not tell."""
    if "content.xml" in parts:
        return list(map(_hidden_in_ods, parts["content.xml"].split(b"<table:table ")[1:]))
    if "xl/workbook.xml" in parts:
        return _hidden_in_xlsx(parts)
    return list(map(_hidden_in_xls, records))


def _as_duration(cell: Any) -> Any:
    if isinstance(cell, str) and (found := _ODS_DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return cell


def unpack(data: bytes, unpacked: int) -> dict[str, dict[str, Any]]:
    """Each sheet by name, as the fields of `_workbook.Sheet`."""
    parts, records = {}, []
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = {entry.filename: archive.read(entry) for entry in archive.infolist()}
        data = _with_errors_as_text(parts)
    else:
        records = _XLS_SHEET.split(data)[1:]
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    hidden = dict(enumerate(_hidden_lines(parts, records)))
    sheets: dict[str, dict[str, Any]] = {}
    for number, about in enumerate(book.sheets_metadata):
        sheet = book.get_sheet_by_name(about.name)
        sheets[about.name] = {"visible": about.visible == SheetVisibleEnum.Visible}
        bottom, right = sheet.end or (0, 0)
        if (bottom + 1) * (right + 1) > _FREE_CELLS + unpacked:
            continue
        rows = sheet.to_python(skip_empty_area=False)
        if number < len(records):
            _restore_xls_errors(records[number], rows)
        if "content.xml" in parts:
            rows = [list(map(_as_duration, row)) for row in rows]
        spans = hidden.get(number, [])
        lines = [line for span in spans for line in range(span.start, min(span.stop, bottom + 2))]
        merged = sheet.merged_cell_ranges or []
        sheets[about.name] |= {"rows": rows, "merged": merged, "hidden_lines": lines}
    return sheets


if __name__ == "__main__":
    _data, _unpacked = sys.stdin.buffer.read(), int(sys.argv[1])
    _limit_memory(_unpacked)
    sys.stdout.buffer.write(pickle.dumps(unpack(_data, _unpacked)))
