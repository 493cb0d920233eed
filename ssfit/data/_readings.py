"""Repeated measurements of each unit's wear."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._records import Records, counted


@dataclass(frozen=True)
class Readings:
    """Many sets of readings at the same times, in order of unit and time.

    `level`, and `step` since the unit's last reading, are shaped (samples, readings). A reading
    that a sample lacks is NaN. A unit's first step is its level.
    """

    unit: IntArray
    time: FloatArray
    level: FloatArray
    step: FloatArray

    @cached_property
    def first(self) -> BoolArray:
        return np.diff(self.unit, prepend=-1) > 0

    @cached_property
    def since(self) -> FloatArray:
        """The time of the unit's last reading, or 0."""
        return np.where(self.first, 0.0, np.roll(self.time, 1))


class DegradationReadings(Records):
    """The level of each unit's wear, read at any times, and any number of times.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order.
    time, level : array_like

    Examples
    --------
    >>> ss.DegradationReadings(unit=[1, 1, 2], time=[250, 500, 400], level=[0.5, 0.9, 0.7])
    <DegradationReadings: 2 units, 3 readings>
    """

    _columns = ("unit", "time", "level")
    level: FloatArray
    _order: IntArray
    _readings: Readings

    def __init__(self, *, unit: ArrayLike, time: ArrayLike, level: ArrayLike) -> None:
        columns = Columns({"unit": unit, "time": time, "level": level})
        labels, times = columns.labels("unit"), columns.numbers("time")
        levels, number = columns.numbers("level", signed=True), pd.factorize(labels)[0]
        order = np.lexsort((times, number))
        first, ordered = np.diff(number[order], prepend=-1) > 0, levels[order]
        step = ordered - np.where(first, 0.0, np.roll(ordered, 1))
        self._freeze(unit=labels, time=times, level=levels, _places=columns.places, _order=order)
        self._freeze(_readings=Readings(number[order], times[order], ordered[None], step[None]))

    @property
    def _units(self) -> int:
        return int(self._readings.unit[-1]) + 1

    def _observed(self) -> Any:
        return self._readings

    def _where(self, unit: int) -> str:
        """The place of a reading, by its position among the sorted ones."""
        row = self._order[unit]
        return f"{super()._where(row)} at time {self.time[row]:g}"

    def _baseline(self) -> float | None:
        """The level at time 0, if every reading then is the same, and so set and not measured."""
        levels = self.level[self.time == 0]
        return float(levels[0]) if levels.size > 1 and (levels == levels[0]).all() else None

    def _warnings(self) -> list[str]:
        return []

    def _distinct(self, enough: int) -> tuple[int, str]:
        return np.unique(self.level[self.time > 0]).size, "distinct reading"

    def _describe(self) -> str:
        level = self._baseline()
        start = "" if level is None else f"; those at time 0 are all {level:g}, a known start"
        return f"{counted(self._units, 'unit')}, {counted(len(self), 'reading')}{start}"
