"""What was seen of each unit."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns, Places
from ssfit.data._observations import Outcome, Samples
from ssfit.data._plans import Schedule

MODE_WORDS: dict[Any, str] = {
    Outcome.SHOCK: "shock",
    Outcome.WEAR: "wear",
    Outcome.CENSORED: "censored",
    Outcome.FAILED: "failed",
}
_SPELLINGS = {
    Outcome.SHOCK: "1|shock|at shock|at a shock",
    Outcome.WEAR: "0|wear|worn|worn out|wearout|wear-out|wear out",
    Outcome.CENSORED: "-1|censored|right censored|working|still working|running|suspended|"
    "suspension|survived|alive|ok",
    Outcome.FAILED: "failed|failure|fail|broken",
}
MODE_SPELLINGS = {
    word: int(outcome) for outcome, words in _SPELLINGS.items() for word in words.split("|")
}
_MODE_ADVICE = (
    "Use shock (or 1), wear (or 0), censored (or -1) for a unit still working, or failed if the "
    "mode was not recorded."
)


def in_words(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame of some records as files hold it, with words for modes."""
    if "mode" in frame and frame["mode"].dtype.kind == "i":
        return frame.assign(mode=frame["mode"].map(MODE_WORDS))
    if "failed" in frame:
        return frame.assign(failed=np.where(frame["failed"], "yes", "no"))
    return frame


class Records(ABC):
    """Immutable columns that were checked once, when they were built."""

    _columns: ClassVar[tuple[str, ...]]
    # Whether the records say when units failed.
    _hold_lives: ClassVar[bool] = False
    _places: Places
    # What the reader had to assume, and the file that it read, which no output may replace.
    _notes: tuple[str, ...] = ()
    _files: tuple[Path, ...] = ()
    # What it passed over, and the unit of time if the user named one.
    _remarks: tuple[str, ...] = ()
    _time_unit: str | None = None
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
        if not isinstance(other, type(self)):
            return NotImplemented
        return all(np.array_equal(getattr(self, c), getattr(other, c)) for c in self._columns)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, which `read` accepts."""
        return pd.DataFrame({name: getattr(self, name) for name in self._columns})

    def _where(self, unit: int) -> str:
        """The last row of a unit of `_samples`, and its label, to begin a message."""
        return f"{self._places[unit]}: unit {self.unit[unit]}"

    @property
    def _units(self) -> int:
        return len(self)

    def _schedule(self) -> Schedule:
        """When each unit was looked at, as far as its record shows."""
        return Schedule.watching(self.time)

    def _distinct(self, enough: int) -> tuple[int, str]:
        """How many observations differ, counting no further than `enough`, and what they are."""
        samples = self._samples()
        columns = (samples.worked_shocks, samples.time, samples.shocks)
        failures, distinct = np.stack([column[samples.failed] for column in columns]), 0
        while failures.size and distinct < enough:
            failures, distinct = (
                failures[:, (failures != failures[:, :1]).any(axis=0)],
                distinct + 1,
            )
        return distinct, "distinct failure"

    def _warnings(self) -> list[str]:
        """What is allowed, but may be a mistake."""
        repeated = pd.Index(self.unit).duplicated()
        if not repeated.any():
            return []
        return [
            f"{self._where(int(repeated.argmax()))} appears more than once, and each row was taken "
            "as a separate unit. Inspections need the columns unit, time, shocks, failed."
        ]

    def _samples(self) -> Samples:
        """What became of each unit."""
        raise ModelError(f"This needs the times at which units failed, not {type(self).__name__}.")

    def _observed(self) -> Any:
        """The records as a likelihood sees them."""
        return self._samples()

    @abstractmethod
    def _describe(self) -> str:
        """How many units of each kind there are."""


def counted(number: int, noun: str) -> str:
    """A number and its noun: '1 unit', '1,200 units'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class FailureRecords(Records):
    """Plan I data: for each unit, when it failed or was last seen working, and its shocks.

    Parameters
    ----------
    time : array_like
        The age at failure, or at censoring. Each unit may have its own censoring time.
    shocks : array_like
        The shocks taken by then, a fatal one included.
    mode : array_like
        ``"shock"`` or 1: failed at a shock. ``"wear"`` or 0: failed as the strength fell to
        the damage. ``"censored"`` or -1: still working. ``"failed"``: failed, by a mode that
        was not recorded; the attribute holds that as 3.
    unit : array_like, optional
        Labels; by default 1, 2, 3, ...

    Examples
    --------
    >>> ss.FailureRecords(time=[64.7, 80], shocks=[18, 27], mode=["shock", "censored"])
    <FailureRecords: 2 units: 1 failed at a shock, 0 by wear, 1 still working; 45 shocks>
    """

    _columns = ("unit", "time", "shocks", "mode")
    _hold_lives = True
    shocks: IntArray
    mode: IntArray

    def __init__(
        self, *, time: ArrayLike, shocks: ArrayLike, mode: ArrayLike, unit: ArrayLike | None = None
    ) -> None:
        columns = Columns({"time": time, "shocks": shocks, "mode": mode, "unit": unit})
        times, counts = columns.numbers("time"), columns.counts("shocks")
        modes = columns.codes("mode", MODE_SPELLINGS, _MODE_ADVICE)
        columns.refuse(
            (modes == Outcome.SHOCK) & (counts == 0),
            "the unit failed at a shock (mode 1), yet it has 0 shocks. Count the fatal shock too.",
        )
        _refuse_events_at_zero(columns, times, counts, modes != Outcome.CENSORED)
        labels = np.arange(1, times.size + 1) if unit is None else columns.labels("unit")
        self._freeze(unit=labels, time=times, shocks=counts, mode=modes, _places=columns.places)

    def _samples(self) -> Samples:
        return Samples.watched(self.time[None], self.shocks[None], self.mode[None])

    def _describe(self) -> str:
        shock, wear, censored, failed = (
            np.count_nonzero(self.mode == outcome) for outcome in MODE_WORDS
        )
        unknown = f"{failed:,} by a mode not recorded, " if failed else ""
        return (
            f"{counted(len(self), 'unit')}: {shock:,} failed at a shock, {wear:,} by wear, "
            f"{unknown}"
            f"{censored:,} still working; {counted(self.shocks.sum(), 'shock')}"
        )

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame. If a mode was not recorded, all are in words."""
        frame = super().to_frame()
        return in_words(frame) if (self.mode == Outcome.FAILED).any() else frame


class InspectionRecords(Records):
    """Plan II data: at each inspection of each unit, its shocks so far and whether it had failed.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order, and each unit may have its own schedule.
    time : array_like
        The unit's age at the inspection.
    shocks : array_like
        The cumulative count, which goes on after a failure until the inspection that finds it.
    failed : array_like
        True or 1 at the inspection that found the unit failed, which is its last row.

    Examples
    --------
    >>> ss.InspectionRecords(
    ...     unit=["a", "a", "b"], time=[96, 192, 96], shocks=[33, 57, 28], failed=[0, 1, 0]
    ... )
    <InspectionRecords: 2 units, 3 inspections: 1 found failed, 1 still working; 85 shocks>
    """

    _columns = ("unit", "time", "shocks", "failed")
    _hold_lives = True
    shocks: IntArray
    failed: BoolArray
    # The rows in order of unit and time, the number of each one's unit, and each unit's last.
    _order: IntArray
    _number: IntArray
    _last: IntArray

    def __init__(
        self, *, unit: ArrayLike, time: ArrayLike, shocks: ArrayLike, failed: ArrayLike
    ) -> None:
        columns = Columns({"unit": unit, "time": time, "shocks": shocks, "failed": failed})
        labels, times = columns.labels("unit"), columns.numbers("time")
        counts, found = columns.counts("shocks"), columns.flags("failed")
        _refuse_events_at_zero(columns, times, counts, found)
        number = pd.factorize(labels)[0]
        order = np.lexsort((times, number))
        before = np.empty_like(order)
        before[order] = np.roll(order, 1)
        follows = number == number[before]
        follows[order[0]] = False
        columns.refuse(
            follows & (times == times[before]),
            lambda row: f"unit {labels[row]} has two rows at time {times[row]:g}. Keep one.",
        )
        columns.refuse(
            follows & found[before],
            lambda row: (
                f"unit {labels[row]} has a row at time {times[row]:g}, after its failure was "
                f"found at {times[before[row]]:g}. End each unit at its first failed inspection."
            ),
        )
        columns.refuse(
            follows & (counts < counts[before]),
            lambda row: (
                f"the shocks of unit {labels[row]} decrease from {counts[before[row]]} to "
                f"{counts[row]}. Counts are cumulative: give the total so far."
            ),
        )
        last = np.flatnonzero(np.diff(number[order], append=-1))
        self._freeze(unit=labels, time=times, shocks=counts, failed=found, _places=columns.places)
        self._freeze(_order=order, _number=number[order], _last=last)

    def _samples(self) -> Samples:
        order, last = self._order, self._last[None]
        return Samples.inspected(
            self._number, self.time[order], self.shocks[order][None], last, self.failed[order][last]
        )

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, which `read` accepts."""
        frame = super().to_frame()
        frame.attrs["ssfit.kind"] = "inspections"
        return frame

    @property
    def _units(self) -> int:
        return self._last.size

    def _warnings(self) -> list[str]:
        return []

    def _schedule(self) -> Schedule:
        return Schedule(self._number, self.time[self._order], watched=False)

    def _where(self, unit: int) -> str:
        return super()._where(self._order[self._last[unit]])

    def _describe(self) -> str:
        units, failed = self._last.size, np.count_nonzero(self.failed)
        shocks = self.shocks[self._order[self._last]].sum()
        return (
            f"{counted(units, 'unit')}, {counted(len(self), 'inspection')}: {failed:,} found "
            f"failed, {units - failed:,} still working; {counted(shocks, 'shock')}"
        )


class Lifetimes(Records):
    """Failure and censoring times, with no counts of shocks.

    Parameters
    ----------
    time : array_like
    failed : array_like
        True or 1 for a failure at that time; False or 0 for a unit still working.
    unit : array_like, optional

    Examples
    --------
    >>> ss.Lifetimes(time=[6.7, 7.8, 9.1], failed=[True, False, True])
    <Lifetimes: 3 units: 2 failed, 1 still working>
    """

    _columns = ("unit", "time", "failed")
    _hold_lives = True
    failed: BoolArray

    def __init__(
        self, *, time: ArrayLike, failed: ArrayLike, unit: ArrayLike | None = None
    ) -> None:
        columns = Columns({"time": time, "failed": failed, "unit": unit})
        times, flags = columns.numbers("time"), columns.flags("failed")
        _refuse_events_at_zero(columns, times, 0, flags)
        labels = np.arange(1, times.size + 1) if unit is None else columns.labels("unit")
        self._freeze(unit=labels, time=times, failed=flags, _places=columns.places)

    def _samples(self) -> Samples:
        outcome = np.where(self.failed, Outcome.FAILED, Outcome.CENSORED)[None]
        return Samples.watched(self.time[None], np.zeros_like(outcome), outcome)

    def _describe(self) -> str:
        failed = np.count_nonzero(self.failed)
        return (
            f"{counted(len(self), 'unit')}: {failed:,} failed, {len(self) - failed:,} still working"
        )


def _refuse_events_at_zero(
    columns: Columns, time: FloatArray, shocks: IntArray | int, failed: BoolArray
) -> None:
    columns.refuse(
        (time == 0) & (failed | (np.asarray(shocks) > 0)),
        "time is 0, but a new unit has had no time to fail or take a shock. If the time was "
        "rounded down, give it more digits.",
    )
