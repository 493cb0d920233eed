"""The cells below a header, and an account of what was done with each column and row."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._findings import Finding, Note
from ssfit._types import BoolArray, IntArray
from ssfit.data._columns import Columns, Places
from ssfit.data.files._cells import text_of
from ssfit.data.files._headers import Roles, given_roles, listed, names_of, roles_of, shown
from ssfit.data.files._options import Options, option
from ssfit.data.files._words import word_of

# A guess about a column is tried on this many rows, so that a long file costs no more.
SAMPLE_ROWS = 5000


class Distinct(NamedTuple):
    """A column's distinct values, and each row's place among them, or -1 if it is blank."""

    rows: IntArray
    values: Any


@dataclass
class Table:
    """Its columns are numbered, and its index holds lines of a file or labels of a frame.

    ``table[role]`` takes a column for a role, and records that it played it. `peek` only looks.
    """

    cells: pd.DataFrame
    header: list[Any]
    options: Options
    file: str | None = None
    # The rows above the header, by line.
    above: dict[int, list[Any]] = field(default_factory=dict)
    # Whether a point may separate thousands, and the decimal mark once it is known.
    either_decimal: bool = False
    decimal: str | None = None
    code_page: str | None = None
    # Whether no text has space around it, and no column of text is all numbers.
    trimmed: bool = False
    # What signs such as the + of 1200+ say of each row.
    signs: IntArray | None = None
    # Doubts, and notes on what was set aside or assumed.
    findings: list[Finding] = field(default_factory=list)
    played: dict[int, str] = field(default_factory=dict)
    # The line of each row that is not data, and what it is.
    aside: list[tuple[Any, str]] = field(default_factory=list)
    # The columns that the user chose rows by.
    consulted: set[int] = field(default_factory=set)
    # The first and the last of the dates that were read for each role.
    spans: dict[str, tuple[pd.Timestamp, pd.Timestamp]] = field(default_factory=dict)
    # Each row's date of birth, if its age came from dates.
    born: pd.Series | None = None
    # Warnings that hold only if their column goes on to play its role.
    doubt_if_played: dict[int, Finding] = field(default_factory=dict)
    roles: Roles = field(init=False)
    # The roles that the user assigned, which are not guesses.
    given: set[str] = field(init=False)

    def __post_init__(self) -> None:
        self.roles = roles_of(self.header, self.options, self.name)
        self.given = set(given_roles(self.header, self.options))
        self.decimal = self.options.decimal

    def copy(self, options: Options) -> "Table":
        """The same cells, to be read afresh under these options."""
        return replace(
            self,
            cells=self.cells.copy(deep=False),
            options=options,
            findings=[],
            played={},
            doubt_if_played={},
            aside=list(self.aside),
            spans={},
        )

    @property
    def name(self) -> str:
        return self.file or "The data frame"

    @cached_property
    def names(self) -> list[str]:
        return names_of(self.header)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> pd.Series:
        self.played.setdefault(self.place(role), role)
        return self.peek(role)

    def peek(self, role: str) -> pd.Series:
        return self.series(self.cells[self.place(role)])

    def place(self, role: str) -> int:
        first, *rivals = self.roles[role]
        if rivals:
            raise DataError(
                f"{self.name} has more than one column named {role} or the like "
                f"({listed(self.header[place] for place in self.roles[role])}). Keep one, or "
                f"choose with {option('columns', f'{role}=NAME')}."
            )
        return first

    def title(self, role: str) -> str:
        """The name of the column that has a role."""
        return self.names[self.place(role)]

    def recast(self, role: str, new: str) -> None:
        """Give the columns that seemed to have one role another."""
        self.roles[new] = self.roles.pop(role)

    def add(self, role: str, values: Any, source: int) -> None:
        """Give a role to values that were drawn from the column `source`."""
        self.cells[place := self.cells.shape[1]] = values
        self.names.append(self.names[source])
        self.roles[role] = [place]

    def distinct(self, place: int) -> Distinct:
        column = self.cells[place]
        try:
            rows, values = pd.factorize(column)
        except TypeError:
            rows, values = pd.factorize(column.astype(str))
        return Distinct(rows, np.asarray(values, dtype=object))

    def words(self, place: int) -> set[str]:
        """A column's distinct values in their plainest form, from rows spread over the table."""
        column = self.cells[place]
        sample = column.iloc[:: len(column) // SAMPLE_ROWS + 1].dropna().tolist()
        return set(map(word_of, set(map(text_of, sample)))) - {""}

    @property
    def declined(self) -> set[int]:
        """The columns that the user said play no role."""
        return {*self.roles.get("ignore", []), *self.roles.get("covariates", [])}

    def others(self) -> list[int]:
        """The columns that hold something, played no role, and were not set aside by the user."""
        known = {*self.played, *self.declined}
        return [
            place
            for place in range(len(self.header))
            if place not in known and not self.is_empty(place)
        ]

    def is_empty(self, place: int) -> bool:
        column = self.cells[place]
        return bool(column.iloc[:1].isna().all() and column.isna().all())

    def account(self) -> dict[str, str | None]:
        """The role that each column played, in the file's order."""
        roles = dict.fromkeys(self.roles.get("ignore", []), "ignore") | self.played
        return {
            self.names[place]: roles.get(place)
            for place, cell in enumerate(self.header)
            if text_of(cell) or not self.is_empty(place)
        }

    def series(self, values: Any, rows: Any = slice(None)) -> pd.Series:
        """Values as a column that knows where each of its rows came from."""
        series = pd.Series(getattr(values, "array", values), self.cells.index[rows], copy=False)
        series.attrs = {"ssfit.file": self.file}
        return series

    def where(self, label: Any) -> str:
        """A line of the file or a row of the frame, to begin a message."""
        return Places(pd.Index([label], tupleize_cols=False), self.file)[0]

    def set_aside(self, label: Any, row: Any, what: str, doubt: str = "") -> None:
        """Record that a row is not data. With a `doubt`, that is a warning too."""
        text = " ".join(str(cell).strip() for cell in row if pd.isna(cell) is not True)
        self.aside.append((label, what))
        done = f"{self.where(label)}: set aside as {what}: {shown(text)}."
        self.note("set-aside", done)
        if doubt:
            self.doubt("doubtful-row", f"{done} {doubt}")

    def leave_out(self, rows: BoolArray, reason: str) -> None:
        """Take rows of data out of the table, and record why."""
        if not rows.any():
            return
        lines = self.cells.index[rows]
        self.aside += zip(lines.tolist(), repeat(reason), strict=False)
        self.cells, self.trimmed = self.cells[~rows].copy(), False
        self.signs = None if self.signs is None else self.signs[~rows]
        more = f", as is the case in {len(lines) - 1:,} more" * (len(lines) > 1)
        self.note("set-aside", f"{self.where(lines[0])}: set aside, {reason}{more}.")

    def doubt(self, code: str, text: str, column: str | None = None, **facts: Any) -> None:
        self.findings.append(Finding(code, text, column, **facts))

    def note(self, code: str, text: str) -> None:
        self.findings.append(Note(code, text))

    def refuse(self, bad: Any, cause: Any) -> None:
        if np.any(bad):
            Columns({"rows": self.series(np.asarray(bad))}).refuse(np.asarray(bad), cause)


def naming(**headers: str) -> str:
    """The option that gives these headers their roles, as a message names it."""
    return option("columns", " --column ".join(f"{role}={name}" for role, name in headers.items()))


def without_blanks(cells: pd.DataFrame, trimmed: bool = False) -> pd.DataFrame:
    """The cells with blanks as missing values, less the rows that hold nothing at all."""
    for place in cells.columns[(cells.dtypes == "object") & (not trimmed)]:
        with suppress(TypeError):
            # A column that is all text, and none of it blank, is the usual case and quickly seen.
            if all(map(str.strip, cells[place].to_numpy())):
                continue
        codes, distinct = pd.factorize(cells[place])
        blank = np.array([isinstance(x, str) and not x.strip() for x in distinct] + [False])
        if blank.any():
            cells[place] = cells[place].mask(blank[codes])
    empty = np.ones(len(cells), dtype=bool)
    for place in sorted(cells, key=lambda place: cells[place].dtype.kind == "O"):
        empty = empty & cells[place].isna().to_numpy() if empty.any() else empty
    return cells[~empty].copy() if empty.any() else cells
