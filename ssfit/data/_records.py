"""What all records share: columns that are checked once and never change."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, doubts_among
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns, Places
from ssfit.data._observations import Observations
from ssfit.data._steps import Steps, from_table


class Records(ABC):
    """Immutable columns that were checked once, when they were built."""

    # The columns that were given, other than covariates.
    _columns: tuple[str, ...]
    # Whether the records say when units failed, and whether they count shocks.
    _hold_lives: ClassVar[bool] = False
    _hold_counts: ClassVar[bool] = False
    _places: Places
    # Each row's unit, numbered from 0, and each unit's last row. None if a row is a unit.
    _number: Any = None
    _last: Any = None
    _covariates: pd.DataFrame | None = None
    # The table of profiles that gives the covariates which change, if there is one.
    _step_table: pd.DataFrame | None = None
    # From a saved fit, the names of the levels of each covariate that was a category.
    _levels: Mapping[str, list[str]] = MappingProxyType({})
    # What the reader assumed or set aside, and the file that it read, which no output may replace.
    _findings: tuple[Finding, ...] = ()
    _files: tuple[Path, ...] = ()
    # Each header's role, and the unit of time if the user named one.
    _roles: Mapping[str, str | None] = MappingProxyType({})
    _time_unit: str | None = None
    # The log's own word for its shocks, if it has just one.
    _shock_word: str | None = None
    # The numbers that a log gives with its events, such as costs, where those are no covariates.
    _event_values: pd.DataFrame | None = None
    # For each table that was read: its rows, how many were used, its columns and its dates.
    _tables: tuple[dict[str, Any], ...] = ()
    # The columns of `set_aside`.
    _set_aside: Mapping[str, tuple[Any, ...]] = MappingProxyType({})
    unit: Any
    time: FloatArray

    def _freeze(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._freeze(**state)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed. Build it from to_frame().")

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        """Whether the same was observed. Covariates, such as a file's remarks, do not count."""
        if not isinstance(other, type(self)):
            return NotImplemented
        names = {*self._columns, *other._columns}
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"

    @property
    def covariates(self) -> pd.DataFrame:
        """What else is known of each row: the columns that play no role."""
        kept = self._covariates
        return pd.DataFrame(index=range(len(self))) if kept is None else kept.copy()

    @property
    def roles(self) -> dict[str, str | None]:
        """The role that each column of the file or frame played, or None if it played none."""
        given = {name: name for name in self._columns} | dict.fromkeys(self.covariates)
        return dict(self._roles or given)

    @property
    def set_aside(self) -> pd.DataFrame:
        """The file, line and reason of each row that `read` or `read_events` did not use.

        A frame's rows go by their labels. Every other row that holds anything was used.
        """
        names = ("file", "line", "reason")
        return pd.DataFrame({name: pd.Series(self._set_aside.get(name, ())) for name in names})

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, which `read` accepts."""
        frame = pd.DataFrame({name: getattr(self, name) for name in self._columns})
        marked = {name: f"{name} (covariate)" for name in self._columns}
        frame = frame.join(self.covariates.rename(columns=marked))
        if self._event_values is not None:
            frame = frame.join(self._event_values.rename(columns=marked), rsuffix=" (event)")
        if frame.shape[1] > len(self._columns):
            frame.attrs["ssfit.covariates"] = tuple(frame.columns[len(self._columns) :])
        return frame

    def _keep(self, columns: Columns, covariates: Any, **checked: Any) -> None:
        """Store the checked columns, in the order in which a frame shows them."""
        self._freeze(**checked, _columns=tuple(checked), _places=columns.places)
        if covariates is None:
            return
        try:
            frame = pd.DataFrame(covariates)
        except (TypeError, ValueError):
            raise DataError("covariates must be a data frame, or a dict of columns.") from None
        if frame.shape[1] and len(frame) != len(self):
            raise DataError(f"covariates has {len(frame)} rows, but the records have {len(self)}.")
        if frame.columns.astype(str).has_duplicates:
            raise DataError("Two covariates have the same name. Rename one.")
        if frame.shape[1]:
            if isinstance(covariates, pd.DataFrame):
                columns.require_index(frame.index, "covariates")
            self._freeze(_covariates=frame.reset_index(drop=True).rename(columns=str))

    def _of_units(self, column: Any) -> Any:
        """A column's value at each unit's last row."""
        return column if self._last is None else column[self._last]

    def _unit_covariates(self, names: Iterable[str]) -> pd.DataFrame:
        """A row for each unit. The covariates that are named must not change within a unit."""
        frame = self.covariates
        if self._number is None:
            return frame
        by_unit = frame.groupby(self._number)
        for name in names:
            if (changes := by_unit[name].nunique().to_numpy() > 1).any():
                raise DataError(
                    f"{self._where(int(changes.argmax()))} has more than one {name}. Give a "
                    "covariate that changes during a life in a table of steps, with steps= "
                    "(--steps)."
                )
        return by_unit.first().reset_index(drop=True)

    def _steps(self) -> Steps | None:
        """Each unit's steps, if the records say how its covariates changed."""
        if (table := self._step_table) is None:
            return None
        units = self._unit_covariates(self.covariates.columns.intersection(table.columns))
        if "unit" in table:
            units = units.assign(unit=self._labels_of_units())
        return from_table(table, units, self._of_units(self.time), self._where)

    def _changing(self) -> list[str]:
        """The covariates that change during some unit's life, apart from a label for each row."""
        if (steps := self._steps()) is None:
            return []
        changes = (steps.covariates.groupby(steps.unit).nunique() > 1).any()
        return [
            str(name)
            for name, column in steps.covariates.items()
            if changes[name] and (steps.planned or column.dtype.kind == "f" or not column.is_unique)
        ]

    def _rows_seem_to_join(self) -> bool:
        """Whether rows with no labels look like the steps of fewer units."""
        return False

    def _check_changes(self, used: list[str], accumulated: list[str]) -> None:
        """Refuse a unit whose covariates differ among its rows, unless those are its steps.

        Those whose effect is `accumulated` have to be known at every age from new.
        """
        self._unit_covariates(used)

    def _where(self, unit: int) -> str:
        """A unit's last row and its label, to begin a message."""
        row = unit if self._last is None else self._last[unit]
        return f"{self._places[row]}: unit {self.unit[row]}"

    @property
    def _noun(self) -> str:
        """What to call one of their shocks, such as 'repair'. The plural adds an s."""
        return "shock"

    @property
    def _shock_types(self) -> tuple[str, ...]:
        return ()

    @property
    def _is_dated(self) -> bool:
        """Whether they are records of lives that know the date on which each unit was new."""
        return False

    @property
    def _groups(self) -> int:
        """The number of units, with a group of identical ones counted once."""
        return len(self) if self._last is None else len(self._last)

    @property
    def _units(self) -> int:
        return self._groups

    def _reading_doubts(self, covariates: Iterable[str] = ()) -> list[Finding]:
        """The reader's doubts, less those of columns that are now used as covariates or steps."""
        used = {*covariates, *(() if self._step_table is None else self._step_table)}
        return [doubt for doubt in doubts_among(self._findings) if doubt.subject not in used]

    def _doubts(self) -> Iterator[Finding]:
        """What is allowed, but may be a mistake."""
        yield from ()

    @property
    def _nobs(self) -> int:
        """The number of observations, for BIC."""
        return self._units

    def _causes(self) -> Any:
        """Each unit's recorded cause, or None."""
        return np.full(self._groups, None)

    def _labels_of_units(self) -> Any:
        return self._of_units(self.unit)

    def _observations(self) -> Observations:
        """What became of each unit."""
        raise ModelError(f"This needs the times at which units failed, not {type(self).__name__}.")

    @abstractmethod
    def _distinct(self, enough: int, conditions: IntArray) -> tuple[int, str]:
        """How many observations differ, counting no further than `enough`, and what they are.

        `conditions` numbers each unit's covariates. Equal values under different ones differ.
        """

    @abstractmethod
    def _describe(self) -> str:
        """How many units of each kind there are."""


class Refuse(NamedTuple):
    """Raises an error that names the first of some rows that a model cannot explain."""

    data: Records
    rows: Observations

    def where(self, row: Any) -> str:
        return self.data._where(self.rows.unit[row])

    def __call__(self, impossible: BoolArray, reason: str) -> None:
        if impossible.any():
            raise ModelError(f"{self.where(impossible.argmax())} {reason}")


def counted(number: int, noun: str) -> str:
    """A number and its noun: '1 unit', '1,200 units'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
