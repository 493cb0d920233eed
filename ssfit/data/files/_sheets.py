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
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

# Any sheet may span this many cells, and one more for each byte that the workbook unpacks to.
_FREE_CELLS = 10**6
# The memory allowed, and more for each unpacked byte. An honest workbook needs a tenth of that.
_FREE_MEMORY, _MEMORY_PER_BYTE = 2**27, 100

# calamine returns an error such as #N/A, or a formula never calculated, as an empty cell. A row of
# them would vanish, so they are turned into text first.
_AS_TEXT = (
    (rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=["'])e(["'])""", rb"\1str\2"),
    (
        rb'<c (r="\w+"(?: s="\d+")?)(?: t="n")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>',
        rb'<c \1 t="str"><v>=\2</v></c>',
    ),
    (rb'office:string-value=""(?=[^<>]{0,200}value-type="error")', b""),
)
_SIGNS_OF_ERRORS = (b't="e"', b"t='e'", b"<f>", b'value-type="error"')
# In the xls format: the start of a sheet, and the two records that hold an error.
_XLS_SHEET = re.compile(rb"\x09\x08[\x08\x10]\x00\x00[\x05\x06][\x10\x20\x40]\x00")
_XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\x00(....)..(.)\x01|\x06\x00..(....)..\x02\x00(.)\x00\x00\x00\xff\xff"
)
_XLS_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def _limit_memory(unpacked: int) -> None:
    """Where the system allows it. Elsewhere a sheet's span is checked once it is loaded."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + _FREE_MEMORY + _MEMORY_PER_BYTE * unpacked
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _with_errors_as_text(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {entry.filename: archive.read(entry) for entry in archive.infolist()}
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


def unpack(data: bytes, unpacked: int) -> dict[str, Any]:
    """Each sheet's rows and merged ranges by name, or None for a sheet that is nearly all empty."""
    zipped = data.startswith(b"PK")
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(_with_errors_as_text(data) if zipped else data)
    )
    records = [] if zipped else _XLS_SHEET.split(data)[1:]
    sheets: dict[str, Any] = {}
    for number, name in enumerate(book.sheet_names):
        sheet = book.get_sheet_by_name(name)
        bottom, right = sheet.end or (0, 0)
        if (bottom + 1) * (right + 1) > _FREE_CELLS + unpacked:
            sheets[name] = None
            continue
        rows = sheet.to_python(skip_empty_area=False)
        if number < len(records):
            _restore_xls_errors(records[number], rows)
        sheets[name] = rows, getattr(sheet, "merged_cell_ranges", None) or []
    return sheets


if __name__ == "__main__":
    _data, _unpacked = sys.stdin.buffer.read(), int(sys.argv[1])
    _limit_memory(_unpacked)
    sys.stdout.buffer.write(pickle.dumps(unpack(_data, _unpacked)))
