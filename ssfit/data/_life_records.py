"""What all records of lives share: frequencies, late entry, causes, and what was known when."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ssfit._arguments import as_positive
from ssfit._errors import DataError
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns, Places
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records, counted
from ssfit.data._steps import Steps, begins_late, joined, out_of_line
from ssfit.data.files._options import AS_REPAIRS, SECONDS


class LifeRecords(Records):
    """Records of when units failed. Any of them may have frequencies, late entry and causes."""

    _hold_lives = True
    # For each row: the date on which its unit was new, and whether that unit was taken out of
    # service without failing. None where the records do not say.
    _born: Any = None
    _retired: Any = None
    # For each row: the time until its units are shipped, if some are still to come.
    _delay: Any = None
    # For records that were made from others, each row's place in those.
    _taken_from: Any = None
    # Where `start, stop` rows join end to end: the age at which each unit's first row starts.
    _entered: Any = None
    # For each unit: whether it is only a span of one that was watched again after a gap.
    _resumed: Any = np.False_

    @cached_property
    def frequency(self) -> IntArray:
        """The number of identical units that each row stands for."""
        return np.broadcast_to(np.int64(1), len(self))

    @cached_property
    def entry(self) -> FloatArray:
        """The age from which each row's unit was watched."""
        return np.broadcast_to(0.0, len(self))

    @cached_property
    def cause(self) -> Any:
        """The name of what failed, or None."""
        return np.broadcast_to(np.array(None), len(self))

    def as_of(self, *, age: float | None = None, date: Any = None) -> "LifeRecords":
        """What was known at an age of the units, or on a date.

        Whatever came later is left out. The units in service are those that were still watched and
        working then. A unit's own later steps are left out too, but a profile that units share by
        its name is a plan, and is kept.

        Parameters
        ----------
        age : float, optional
        date : str or datetime, optional
            Such as ``"2022-01-01"``, for records that were read from dates.

        Returns
        -------
        records
            Of the same kind. But totals do not say how many shocks had come by then, so they give
            `Lifetimes`, with a warning.

        Examples
        --------
        >>> events = ["shock", "shock", "failed"]
        >>> ss.ShockHistory(unit=[1, 1, 1], time=[3, 8, 9], event=events).as_of(age=5)
        <ShockHistory: 1 unit: 0 failed, 1 still working; 1 shock>
        """
        cut = self._ages_at(age, date)
        end = self.time if self._last is None else self.time[self._last][self._number]
        # A unit whose record ends just at the cut has left, unless all the records end there.
        goes_on = (end > cut) | ((end == cut) & (end <= cut).all() & ~self._retired_rows())
        watched = (self.entry <= cut) & (cut > 0)
        rows = np.flatnonzero(watched & self._known_by(cut))
        if not self.frequency[rows].any():
            raise DataError(f"No unit had been seen by {age if date is None else date}.")
        known = self._cut_short(rows, cut[rows])
        known._freeze(_retired=~goes_on[rows], _findings=self._findings)
        if self._step_table is not None and "unit" in self._step_table:
            known._forget_later_steps(known._of_units(cut[rows]))
        return known

    def _forget_later_steps(self, cut: FloatArray) -> None:
        steps, table = self._steps(), self._step_table
        assert steps is not None
        assert table is not None
        begun = np.unique(steps.source[steps.start <= cut[steps.unit]])
        self._freeze(_step_table=table.iloc[begun].drop(columns="stop", errors="ignore"))

    @property
    def _is_dated(self) -> bool:
        return self._born is not None and self._time_unit is not None

    def _date_at(self, age: FloatArray) -> pd.DatetimeIndex:
        """When each row's unit had its age."""
        seconds = (age * SECONDS[str(self._time_unit)]).round()
        return pd.DatetimeIndex(self._born + seconds.astype("timedelta64[s]"))

    def _date_after(self, time: float) -> pd.Timestamp:
        """The date so long after the end of dated records, or before it if that is negative."""
        seconds = round(time * SECONDS[str(self._time_unit)])
        return pd.Timestamp(self._last_date.to_datetime64() + np.timedelta64(seconds, "s"))

    @cached_property
    def _last_date(self) -> pd.Timestamp:
        return self._date_at(self.time).max()

    def _ages_at(self, age: float | None, date: Any) -> FloatArray:
        """The age of each row's unit at a cut."""
        if (age is None) == (date is None):
            raise DataError("Give either an age or a date.")
        if age is not None:
            return np.full(len(self), as_positive(age, "age"))
        if not self._is_dated:
            raise DataError("These records hold ages and no dates. Give an age instead.")
        seconds = (as_moment(date) - self._born) / np.timedelta64(1, "s")
        return seconds / SECONDS[str(self._time_unit)]

    def _known_by(self, cut: FloatArray) -> BoolArray:
        """The rows that say something of the ages up to each one's cut."""
        return np.ones(len(self), dtype=bool)

    @abstractmethod
    def _cut_short(self, rows: IntArray, cut: FloatArray) -> "LifeRecords":
        """The records of these rows, without what came after each one's cut."""

    def _retired_rows(self) -> BoolArray:
        return np.zeros(len(self), dtype=bool) if self._retired is None else self._retired

    def _in_service(self) -> BoolArray:
        """For each unit or group: whether it has neither failed nor left."""
        gone = self._outcomes().failed | self._of_units(self._retired_rows()) | self._resumed
        return ~gone & (self._of_units(self.frequency) > 0)

    def _with_frequency(self, frequency: IntArray) -> Self:
        """The same records with other numbers of units: one number for each unit or group."""
        frequency = frequency if self._number is None else frequency[self._number]
        rows = np.flatnonzero(frequency)
        grouped = {"frequency": frequency[rows]} if "frequency" in self._columns else {}
        return self._of_rows(rows, self._rebuild, **self._given(rows) | grouped)

    def _given(self, rows: IntArray) -> dict[str, Any]:
        """The arguments from which `_rebuild` gives the records of some rows."""
        return {name: getattr(self, name)[rows] for name in self._columns}

    def _rebuild(self, **given: Any) -> Self:
        return type(self)(**given)

    def _of_rows(self, rows: IntArray, build: Callable[..., Any], **given: Any) -> Any:
        """New records, with the covariates, dates and places that these rows have here."""
        built = build(**given, covariates=self.covariates.iloc[rows].reset_index(drop=True))
        each = {
            name: x[rows]
            for name in ("_born", "_retired")
            if (x := getattr(self, name)) is not None
        }
        shared = ("_time_unit", "_files", "_levels", "_step_table", "_shock_word")
        whole = {name: getattr(self, name) for name in shared}
        if self._event_values is not None:
            each["_event_values"] = self._event_values.iloc[rows].reset_index(drop=True)
        built._freeze(
            **each,
            **whole,
            _taken_from=rows,
            _places=Places(self._places.labels[rows], self._places.file),
        )
        return built

    def _join_rows(self, failed: BoolArray) -> None:
        """Take as one unit the rows whose entry is the time of the row before."""
        if "entry" not in self._columns:
            return
        if found := joined(self.unit, self.entry, self.time, ~failed, self.frequency):
            number, last = found
            entered = self.entry[last]
            np.minimum.at(entered, number, self.entry)
            self._freeze(_number=number, _last=last, _entered=entered)
        self._find_gaps(self._of_units(failed))

    def _find_gaps(self, failed: BoolArray) -> None:
        """Mark the spans after which the same unit was watched again.

        Each span has a term of its own in the likelihood, as for a late entry, but is no unit.
        """
        label, labels = pd.factorize(self._labels_of_units())
        if len(labels) == label.size:
            return
        time, frequency = self._of_units(self.time), self._of_units(self.frequency)
        order = np.lexsort((time, label))
        before, after = order[:-1], order[1:]
        again = (label[before] == label[after]) & (time[before] < self._entries[after])
        again &= ~failed[before] & (frequency[before] == 1) & (frequency[after] == 1)
        if again.any():
            self._freeze(_resumed=np.isin(np.arange(label.size), before[again]))

    @property
    def _entries(self) -> FloatArray:
        """The age from which each unit was watched."""
        return self._of_units(self.entry) if self._entered is None else self._entered

    def _steps(self) -> Steps | None:
        if self._entered is None or self._step_table is not None:
            return super()._steps()
        order = np.lexsort((self.time, self.entry, self._number))
        unit = self._number[order]
        start = np.where(np.diff(unit, prepend=-1) > 0, 0.0, self.entry[order])
        return Steps(unit, start, self.covariates.iloc[order].reset_index(drop=True), False)

    @property
    def _has_stops(self) -> bool:
        """Whether the ages came as R's `start, stop`."""
        return any(str(header).lower() in ("stop", "tstop") for header in self._roles)

    def _rows_seem_to_join(self) -> bool:
        if not (self._has_stops and self._number is None and "unit" not in self.roles.values()):
            return False
        late, working = self.entry[self.entry > 0], self.time[~self._outcomes().failed]
        return bool(late.size and np.isin(late, working).all())

    def _check_changes(self, used: list[str], accumulated: list[str]) -> None:
        in_spans = self._entered is not None or (self._has_stops and self._number is None)
        if not in_spans or self._step_table is not None:
            super()._check_changes(used, accumulated)
        elif names := [name for name in used if name in accumulated]:
            by_label = self.covariates[names].groupby(pd.factorize(self.unit)[0])
            if (by_label.nunique() > 1).any(axis=None):
                self._require_steps_from_new()

    def _require_steps_from_new(self) -> None:
        rows, label = self._outcomes(), pd.factorize(self._labels_of_units())[0]
        order = np.lexsort((self._entries, label))
        before, after = order[:-1], order[1:]
        # A label may pass from a unit that failed to a new one.
        renewed = rows.failed[before] & (self._entries[after] == 0)
        if (clash := (label[before] == label[after]) & ~renewed).any():
            first, second = before[clash][0], after[clash][0]
            if rows.failed[first] and rows.time[first] <= self._entries[second]:
                raise DataError(f"{self._where(first)} has steps after its failure. Remove them.")
            if rows.time[first] == self._entries[second]:
                raise DataError(f"{self._where(second)} has steps that differ in frequency.")
            raise out_of_line(self._where(second), rows.time[first], self._entries[second])
        if (late := self._entries > 0).any():
            raise begins_late(
                self._where(int(late.argmax())),
                self._entries[late][0],
                "Give its entry in the records, and its steps from 0 with steps= (--steps).",
            )

    def _causes(self) -> Any:
        if self._number is None or "cause" not in self._columns:
            return self._of_units(self.cause)
        causes, named = np.full(self._groups, None), pd.notna(self.cause)
        causes[self._number[named]] = self.cause[named]
        return causes

    def _field_columns(
        self, columns: Columns, failed: BoolArray, latest: FloatArray
    ) -> dict[str, Any]:
        """Whichever of frequency, entry and cause were given, checked.

        `failed` marks the rows that record a failure, and `latest` is when a row's unit was
        last seen.
        """
        checked: dict[str, Any] = {}
        if "frequency" in columns:
            checked["frequency"] = columns.counts(self._spread(columns, "frequency"))
            if not checked["frequency"].any():
                raise DataError("Every frequency is 0, so there are no units.")
        if "entry" in columns:
            checked["entry"] = entry = columns.numbers(self._spread(columns, "entry"))
            columns.refuse(
                entry > latest,
                lambda row: (
                    f"entry ({entry[row]:g}) is after the unit was last seen ({latest[row]:g}). "
                    "Give both as ages of the unit."
                ),
            )
        if "cause" in columns:
            checked["cause"] = columns.causes("cause", failed)
        return checked

    def _spread(self, columns: Columns, name: str) -> str:
        """Check that a fact about a unit is the same in all its rows, and fill it in there."""
        if self._number is not None:
            columns.share_within(name, self._number)
        return name

    @property
    def _units(self) -> int:
        return self._count(~self._resumed)

    def _count(self, which: Any) -> int:
        """The number of units, or the sum over them, from a value for each unit."""
        return int((self._of_units(self.frequency) * which).sum())

    @abstractmethod
    def _outcomes(self) -> Observations:
        """A row for each unit, without its frequency and entry."""

    def _observations(self) -> Observations:
        frequency, entry = self._of_units(self.frequency), self._entries
        rows = self._outcomes().replace(
            frequency=frequency.astype(float), entry=entry if entry.any() else None
        )
        return rows if frequency.all() else rows[np.flatnonzero(frequency)]

    def _distinct(self, enough: int, conditions: IntArray) -> tuple[int, str]:
        rows = self._observations()
        columns = [rows.lower, rows.upper, conditions[rows.unit]]
        columns += [rows.shocks_before, rows.shocks] * self._hold_counts
        failures, distinct = np.stack([column[rows.failed] for column in columns]), 0
        while failures.size and distinct < enough:
            failures = failures[:, (failures != failures[:, :1]).any(axis=0)]
            distinct += 1
        # Inspections sort the units into cells, and the survivors fill one more.
        if (rows.outcome == Outcome.FOUND_FAILED).any() and not rows.failed.all():
            distinct = min(distinct + 1, int(rows.sum(rows.failed)[0]))
        return distinct, "distinct failure"

    def _doubts(self) -> Iterator[Finding]:
        repeated = pd.Index(self._of_units(self.unit)).duplicated()
        if self._resumed.any():
            repeated[:] = False
            repeated[~self._resumed] = pd.Index(
                self._of_units(self.unit)[~self._resumed]
            ).duplicated()
        if repeated.any() and "frequency" not in self._columns:
            yield Finding(
                "repeated-unit",
                f"{self._where(int(repeated.argmax()))} appears more than once, and each row was "
                "taken as a separate unit. Inspections need the columns unit, time, shocks, "
                f"failed. {AS_REPAIRS}",
            )

    def _describe(self) -> str:
        grouped = self._of_units(self.frequency)
        rows = f" in {counted(len(self), 'row')}" * bool(
            (grouped != 1).any() or self._entered is not None or self._resumed.any()
        )
        late = self._count(self._entries > 0) - self._count(self._resumed)
        entered = f"; {late:,} entered late" * bool(late)
        return f"{counted(self._units, 'unit')}{rows}{self._describe_outcomes()}{entered}"

    @abstractmethod
    def _describe_outcomes(self) -> str: ...


def refuse_events_at_zero(columns: Columns, time: FloatArray, happened: BoolArray) -> None:
    columns.refuse(
        (time == 0) & happened,
        "time is 0, but a new unit has had no time to fail or take a shock. If the time was "
        "rounded down, give it more digits.",
    )


def as_moment(date: Any) -> np.datetime64:
    """A date that a user passed. Text has to begin with the year, which leaves no doubt."""
    try:
        if isinstance(date, int | float):
            raise ValueError
        moment = (
            pd.to_datetime(date, format="ISO8601") if isinstance(date, str) else pd.Timestamp(date)
        )
        if moment is pd.NaT:
            raise ValueError
    except (TypeError, ValueError):
        raise DataError(
            f"Write a date as year-month-day, such as 2022-01-31, not {date!r}."
        ) from None
    return (moment.tz_convert(None) if moment.tzinfo else moment).to_datetime64()
