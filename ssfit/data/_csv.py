"""Plain CSV files: UTF-8, commas, decimal points, and a header on the first line."""

import csv
import io
from pathlib import Path

import pandas as pd

from ssfit._errors import DataError


def read_csv(path: Path) -> pd.DataFrame:
    """The cells of a file, indexed by line number. Lines with nothing in them are passed over."""
    # The csv module knows each row's line and width, where pandas would shift or pad a bad row.
    reader = csv.reader(io.StringIO(_text(path), newline=None), skipinitialspace=True, strict=True)
    try:
        rows = {reader.line_num: row for row in reader if "".join(row).strip()}  # noqa: B035
    except csv.Error as error:
        raise DataError(f"{path.name}, line {reader.line_num}: not valid CSV ({error}).") from None
    if len(rows) < 2:
        raise DataError(f"{path.name} needs a header and at least one row of data.")
    first = min(rows)
    header = rows.pop(first)
    if len(header) < 2:
        raise DataError(
            f"{path.name}, line {first}: expected a header of names with commas between them, "
            f"such as time,shocks,mode, but found {header[0]!r}."
        )
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(
                f"{path.name}, line {line}: there are {len(row)} values, but the header on line "
                f"{first} has {len(header)}. Look for a missing value or a stray comma."
            )
    cells = pd.DataFrame(list(rows.values()), index=list(rows))
    return cells.apply(_typed).set_axis(header, axis="columns")


def _text(path: Path) -> str:
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError(f"{path.name} is not UTF-8 text. Save it as 'CSV UTF-8'.")
    return text


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers, if that loses nothing; labels such as 007, or 1.1 and 1.10, stay as text."""
    text = cells.str.strip()
    if text.str.fullmatch(r"-?(0|[1-9][0-9]{0,17})").all():
        return text.astype("int64")
    return text.mask(text == "")
