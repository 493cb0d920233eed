"""Designs of a test: how many units, and when they are looked at."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssfit._arguments import as_choice, as_count, as_numbers
from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray
from ssfit.data.files._options import ORIGINS
from ssfit.numerics._rows import ranges


class Schedule(NamedTuple):
    """When units are looked at, sorted by unit and time. Each unit's last time ends its test."""

    unit: IntArray
    time: FloatArray
    # Whether a failure is seen when it happens, rather than at the next of these times.
    watched: bool

    @property
    def last(self) -> IntArray:
        """The index of each unit's last time."""
        return np.flatnonzero(np.diff(self.unit, append=-1))

    @property
    def previous(self) -> FloatArray:
        """The unit's time before each one, or 0."""
        return np.where(np.diff(self.unit, prepend=-1) > 0, 0.0, np.roll(self.time, 1))

    def first_from(self, unit: IntArray, time: FloatArray) -> IntArray:
        """The index of each of these units' first time at or after `time`, or else of its last."""
        time = np.minimum(time, self.time[self.last[unit]])
        # Complex numbers sort by their real part, then by their imaginary part.
        return np.searchsorted(self.unit + 1j * self.time, unit + 1j * time)

    @classmethod
    def watching(cls, end: FloatArray) -> "Schedule":
        return cls(np.arange(end.size), end, watched=True)

    def also_at(self, time: FloatArray) -> "Schedule":
        """With one more time for each unit, where that is positive."""
        more = np.flatnonzero(time > 0)
        looks = np.unique(np.r_[self.unit + 1j * self.time, more + 1j * time[more]])
        return Schedule(looks.real.astype(int), looks.imag, self.watched)

    def of_units(self, units: IntArray) -> "Schedule":
        """The schedule of some units, which may repeat."""
        sizes = np.diff(self.last, prepend=-1)[units]
        time = self.time[ranges(self.last[units] + 1 - sizes, sizes)]
        return Schedule(np.repeat(np.arange(units.size), sizes), time, self.watched)


class _Plan:
    units: int
    entry: Any
    counted_from: str | None

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def _check_entry(self, end: FloatArray) -> None:
        if self.counted_from is not None:
            as_choice(self.counted_from, ORIGINS, "counted_from")
        if self.entry is None:
            return
        entry = as_numbers(self.entry, "entry")
        if entry.shape not in ((), (self.units,)):
            raise DataError(f"entry must be one time, or one for each of the {self.units} units.")
        if not ((entry >= 0) & (entry < end)).all():
            raise DataError("entry must be 0 or more, and before the unit's last time.")
        object.__setattr__(self, "entry", tuple(entry.tolist()) if entry.ndim else float(entry))


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanI(_Plan):
    """Watch each unit until it fails or the test ends.

    Parameters
    ----------
    units : int
    end : float or sequence of float, optional
        The censoring time, or one for each unit. By default every unit runs until it fails.
    entry : float or sequence of float, optional
        The age from which units are watched, or one for each. A unit that fails sooner is never
        seen, and another takes its place.
    counted_from : {"new", "entry"}, optional
        The age from which such a unit's shocks are counted: by default, from new.

    Examples
    --------
    >>> ss.PlanI(units=50, end=40)
    PlanI(units=50, end=40.0)
    """

    units: int
    end: Any = np.inf
    entry: Any = None
    counted_from: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", as_count(self.units, "units"))
        end = as_numbers(np.inf if self.end is None else self.end, "end")
        if end.shape not in ((), (self.units,)):
            raise DataError(f"end must be one time, or one for each of the {self.units} units.")
        if (end <= 0).any():
            raise DataError(f"end must be a positive time, not {end.min():g}.")
        object.__setattr__(self, "end", tuple(end.tolist()) if end.ndim else float(end))
        self._check_entry(end)

    def _schedule(self) -> Schedule:
        return Schedule.watching(np.full(self.units, self.end))


@dataclass(frozen=True, kw_only=True, repr=False)
class PlanII(_Plan):
    """Inspect each unit at set times, until one finds it failed.

    Parameters
    ----------
    units : int
    inspections : sequence of float, or one such sequence for each unit
        Increasing times.
    entry : float or sequence of float, optional
        The age from which units are watched, or one for each. A unit that fails sooner is never
        seen, and another takes its place.
    counted_from : {"new", "entry"}, optional
        The age from which such a unit's shocks are counted: by default, from new.

    Examples
    --------
    >>> ss.PlanII(units=50, inspections=[10, 20, 30])
    PlanII(units=50, inspections=(10.0, 20.0, 30.0))
    """

    units: int
    inspections: Any
    entry: Any = None
    counted_from: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", as_count(self.units, "units"))
        given = list(self.inspections) if np.iterable(self.inspections) else [self.inspections]
        if given and np.ndim(given[0]):
            if len(given) != self.units:
                raise DataError(f"There are {len(given)} schedules for {self.units} units.")
            object.__setattr__(self, "inspections", tuple(map(_inspection_times, given)))
        else:
            object.__setattr__(self, "inspections", _inspection_times(given))
        self._check_entry(np.array([times[-1] for times in self._each()]))

    def _each(self) -> tuple[tuple[float, ...], ...]:
        """One schedule for all units, or one for each."""
        return (self.inspections,) if isinstance(self.inspections[0], float) else self.inspections

    def _schedule(self) -> Schedule:
        each = self._each()
        owner = np.repeat(np.arange(len(each)), [len(times) for times in each])
        every = Schedule(owner, np.concatenate(each), watched=False)
        unit, time, _ = every.of_units(np.arange(self.units) % len(each))
        entered = time > np.broadcast_to(self.entry or 0.0, self.units)[unit]
        return Schedule(unit[entered], time[entered], watched=False)


def _inspection_times(given: Any) -> tuple[float, ...]:
    times = as_numbers(given, "inspections")
    valid = times.ndim == 1 and times.size and np.isfinite(times).all()
    if not (valid and (np.diff(times, prepend=0) > 0).all()):
        raise DataError(f"inspections must be positive, finite and increasing, not {given!r}.")
    return tuple(times.tolist())
