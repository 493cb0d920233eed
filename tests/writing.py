"""Files that the reader's tests write."""

import io
from pathlib import Path

import ssfit as ss


def read(content, **options):
    Path("f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return ss.read("f.csv", **options)


def workbook(**sheets):
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
