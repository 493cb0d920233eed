"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from typing import Any

import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._bytes import Content
from ssfit.data.files._headers import Complete, find_header, roles_of
from ssfit.data.files._options import HEAD_ROWS, MOST_BYTES, MOST_CELLS, Options, option
from ssfit.data.files._table import Table, without_blanks

# Filled cells far to the right and far down. The reader holds the whole rectangle up to them.
_FAR_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]{2,})\d+["'][^>]*(?<!/)>""")
_FAR_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]+(\d{4,})["'][^>]*(?<!/)>""")


def read_workbook(content: Content, options: Options, complete: Complete) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        names = _chosen(book.sheet_names, options.sheet, content.name)
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        EOFError,
        OSError,
    ) as error:
        raise DataError(f"{content.name} is not a readable xlsx workbook ({error}).") from None
    found = {
        name: find_header(sheet.to_python(nrows=HEAD_ROWS), options, complete)
        for name, sheet in sheets.items()
    }
    usable = [name for name, (_, score) in found.items() if score > 10**5]
    if len(usable) > 1:
        raise DataError(
            f"{content.name} has data on several sheets ({', '.join(map(repr, usable))}). Choose "
            f"one with {option('sheet', 'NAME')}."
        )
    name = max(found, key=lambda name: found[name][1], default="")
    if not name or found[name][1] <= 0:
        raise DataError(f"{content.name} needs a header and at least one row of data.")
    header, *rows = sheets[name].to_python()[found[name][0] :]
    first = (sheets[name].start or (0, 0))[0] + found[name][0] + 2
    cells = pd.DataFrame(rows, range(first, first + len(rows)), range(len(header)), dtype=object)
    file = f"{content.name}, sheet {name}" if len(book.sheet_names) > 1 else content.name
    cells = without_blanks(cells).infer_objects()
    return Table(cells, header, roles_of(header, options, file), options, file)


def _chosen(names: list[str], sheet: Any, file: str) -> list[str]:
    if sheet is None:
        return names
    chosen = [name for name in names if name.casefold() == str(sheet).casefold()]
    if not chosen and isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    if not chosen:
        raise DataError(f"{file} has no sheet {sheet!r}. It has {', '.join(map(repr, names))}.")
    return chosen


def _check_size(content: Content) -> None:
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
            raise DataError(
                f"{content.name} unpacks to more than the limit, {MOST_BYTES // 2**20} MiB."
            )
        # Unpacking each part also shows that it is no larger than it claims.
        for entry in archive.infolist():
            text = archive.open(entry).read(entry.file_size + 1)
            if b"sheetData" not in text[: 2**20]:
                continue
            letters = max(
                set(_FAR_COLUMN.findall(text.upper().replace(b"R=", b"r="))),
                key=lambda x: (len(x), x),
                default=b"Z",
            )
            columns = sum(26**k * (letter - 64) for k, letter in enumerate(letters[::-1]))
            if columns * max(map(int, _FAR_ROW.findall(text)), default=1000) > MOST_CELLS // 3:
                raise DataError(
                    f"A sheet of {content.name} spans more cells than the limit, "
                    f"{MOST_CELLS // 3:,}. Look for a stray cell far from the table."
                )
