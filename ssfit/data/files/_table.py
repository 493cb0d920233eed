"""The cells below a header, and what their columns are for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ssfit.data._columns import Columns
from ssfit.data.files._headers import Roles, one_of
from ssfit.data.files._options import Options


@dataclass
class Table:
    """Its columns are numbered, and its index holds lines of a file or labels of a frame."""

    cells: pd.DataFrame
    header: list[Any]
    roles: Roles
    options: Options
    file: str | None = None
    # Whether the delimiter leaves it open that a point separates thousands.
    either_decimal: bool = False
    code_page: str | None = None
    # Whether no text has space around it, and no column of text is all numbers.
    trimmed: bool = False
    warnings: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.file or "The data frame"

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> pd.Series:
        return self.series(self.cells[self.place(role)])

    def place(self, role: str) -> int:
        self.used.add(place := one_of(self.roles[role], role, self.header, self.name))
        return place

    def unused(self) -> dict[int, str]:
        """The named columns that nothing has read, and that the user has not set aside."""
        known = {*self.used, *self.roles.get("ignore", []), *self.roles.get("inspections", [])}
        names = {place: str(cell).strip() for place, cell in enumerate(self.header)}
        return {
            i: name
            for i, name in names.items()
            if name and i not in known and not name.startswith("Unnamed")
        }

    def series(self, values: Any, rows: Any = slice(None)) -> pd.Series:
        """Values as a column that knows where each of its rows came from."""
        series = pd.Series(getattr(values, "array", values), self.cells.index[rows], copy=False)
        series.attrs = {"ssfit.file": self.file}
        return series

    def refuse(self, bad: Any, cause: Any) -> None:
        if np.any(bad):
            Columns({"rows": self.series(np.asarray(bad))}).refuse(np.asarray(bad), cause)

    def labels(self, needed: bool) -> pd.Series | None:
        """The units' labels: whole numbers if that loses nothing, so that 007 stays as it is."""
        if "unit" not in self or (len(self.roles["unit"]) > 1 and not needed):
            return None
        labels = self["unit"]
        if self.file is None or labels.dtype.kind == "i" or (self.trimmed and not self.code_page):
            return labels
        codes, distinct = pd.factorize(labels)
        text = pd.Series([_label(cell) for cell in distinct], dtype=object)
        if self.code_page and not all(map(str.isascii, text)):
            self.warnings.append(
                f"{self.file} is not UTF-8, and was read as {self.code_page}. If its labels look "
                "wrong, name its encoding= (--encoding)."
            )
        whole = text.str.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.0+)?").all()
        if whole and (codes >= 0).all():
            numbers = text.to_numpy().astype(float).astype("int64")
            if pd.unique(numbers).size == text.nunique():
                return self.series(numbers[codes])
        return self.series(np.r_[text.to_numpy(), None][codes])


def _label(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def without_blanks(cells: pd.DataFrame, trimmed: bool = False) -> pd.DataFrame:
    """The cells with blanks as missing values, less the rows that hold nothing at all."""
    for place in cells.columns[(cells.dtypes == "object") & (not trimmed)]:
        codes, distinct = pd.factorize(cells[place])
        blank = np.array([isinstance(x, str) and not x.strip() for x in distinct] + [False])
        if blank.any():
            cells[place] = cells[place].mask(blank[codes])
    empty = np.ones(len(cells), dtype=bool)
    for place in sorted(cells, key=lambda place: cells[place].dtype.kind == "O"):
        empty = empty & cells[place].isna().to_numpy() if empty.any() else empty
    return cells[~empty] if empty.any() else cells
