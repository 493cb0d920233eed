"""Designs of a test: how many units, and when they are looked at."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssfit._arguments import as_count, as_numbers
from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray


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

    def first_from(self, time: FloatArray) -> IntArray:
        """The index of each unit's first time at or after its `time`, or else of its last."""
        later = np.bincount(self.unit, self.time >= time[self.unit]).astype(int)
        return self.last - np.maximum(later - 1, 0)

    @classmethod
    def watching(cls, end: FloatArray) -> "Schedule":
        return cls(np.arange(end.size), end, watched=True)

    def repeated(self, times: int) -> "Schedule":
        """The schedule of several samples, one after another."""
        offsets = (self.unit[-1] + 1) * np.arange(times)[:, None]
        return Schedule((self.unit + offsets).ravel(), np.tile(self.time, times), self.watched)


@dataclass(frozen=True, kw_only=True)
class PlanI:
    """Watch each unit until it fails or the test ends.

    Parameters
    ----------
    units : int
    end : float or sequence of float, optional
        The censoring time, or one for each unit. By default every unit runs until it fails.

    Examples
    --------
    >>> ss.PlanI(units=50, end=40)
    PlanI(units=50, end=40.0)
    """

    units: int
    end: Any = np.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", as_count(self.units, "units"))
        end = as_numbers(np.inf if self.end is None else self.end, "end")
        if end.shape not in ((), (self.units,)):
            raise DataError(f"end must be one time, or one for each of the {self.units} units.")
        if (end <= 0).any():
            raise DataError(f"end must be a positive time, not {end.min():g}.")
        object.__setattr__(self, "end", tuple(end.tolist()) if end.ndim else float(end))

    def _schedule(self) -> Schedule:
        return Schedule.watching(np.full(self.units, self.end))


@dataclass(frozen=True, kw_only=True)
class PlanII:
    """Inspect each unit at set times, until one finds it failed.

    Parameters
    ----------
    units : int
    inspections : sequence of float, or one such sequence for each unit
        Increasing times.

    Examples
    --------
    >>> ss.PlanII(units=50, inspections=[10, 20, 30])
    PlanII(units=50, inspections=(10.0, 20.0, 30.0))
    """

    units: int
    inspections: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", as_count(self.units, "units"))
        given = list(self.inspections) if np.iterable(self.inspections) else [self.inspections]
        if given and np.ndim(given[0]):
            if len(given) != self.units:
                raise DataError(f"There are {len(given)} schedules for {self.units} units.")
            object.__setattr__(self, "inspections", tuple(map(_inspection_times, given)))
        else:
            object.__setattr__(self, "inspections", _inspection_times(given))

    def _schedule(self) -> Schedule:
        if isinstance(self.inspections[0], float):
            time = np.array(self.inspections)
            return Schedule(np.zeros(time.size, int), time, watched=False).repeated(self.units)
        unit = np.repeat(np.arange(self.units), [len(times) for times in self.inspections])
        return Schedule(unit, np.concatenate(self.inspections), watched=False)


def _inspection_times(given: Any) -> tuple[float, ...]:
    times = as_numbers(given, "inspections")
    valid = times.ndim == 1 and times.size and np.isfinite(times).all()
    if not (valid and (np.diff(times, prepend=0) > 0).all()):
        raise DataError(f"inspections must be positive, finite and increasing, not {given!r}.")
    return tuple(times.tolist())
