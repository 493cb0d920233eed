"""Repeated measurements of each unit's wear."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._records import Records, counted
from ssfit.numerics._rows import Details, Rows


@dataclass(eq=False, kw_only=True)
class Series(Details):
    """Each unit's readings in order of time: levels, or steps `since` the reading before."""

    since: FloatArray
    time: FloatArray
    value: FloatArray


@dataclass(eq=False, kw_only=True)
class Readings(Rows):
    """The table in which the likelihood sees readings: a row for each unit of each sample."""

    unit: IntArray
    series: Series
    # The unit to which the values were rounded, if that matters.
    rounding: float = 0.0

    def where(self, keep: BoolArray) -> "Readings":
        """Only some of the readings, and the units that have any left."""
        series = self.series.where(keep)
        kept = self.replace(series=series)
        return kept if series.per_row.all() else kept[np.flatnonzero(series.per_row)]


class DegradationReadings(Records):
    """The level of each unit's wear, read at any times, and any number of times.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order.
    time, level : array_like
    covariates : DataFrame, optional
        Whatever else is known of each row, such as its temperature.

    Examples
    --------
    >>> ss.DegradationReadings(unit=[1, 1, 2], time=[250, 500, 400], level=[0.5, 0.9, 0.7])
    <DegradationReadings: 2 units, 3 readings>
    """

    level: FloatArray
    # The rows in order of unit and time.
    _order: IntArray

    def __init__(
        self, *, unit: ArrayLike, time: ArrayLike, level: ArrayLike, covariates: Any = None
    ) -> None:
        columns = Columns({"unit": unit, "time": time, "level": level})
        labels, times = columns.labels("unit"), columns.numbers("time")
        levels = columns.numbers("level", signed=True)
        number = pd.factorize(labels)[0]
        order = np.lexsort((times, number))
        self._freeze(_order=order, _number=number, _last=order[np.bincount(number).cumsum() - 1])
        self._keep(columns, covariates, unit=labels, time=times, level=levels)

    def _readings(self) -> Readings:
        """The levels, as one sample."""
        per_row, time = np.bincount(self._number), self.time[self._order]
        since, units = np.r_[0.0, time[:-1]], np.arange(per_row.size)
        since[per_row.cumsum() - per_row] = 0.0
        series = Series(per_row=per_row, since=since, time=time, value=self.level[self._order])
        return Readings(
            samples=1, sample=0 * units, frequency=np.ones(units.size), unit=units, series=series
        )

    def _where_read(self, reading: int) -> str:
        """The place of a reading, by its position among the sorted ones."""
        row = self._order[reading]
        return f"{self._places[row]}: unit {self.unit[row]} at time {self.time[row]:g}"

    def _baseline(self) -> float | None:
        """The level at time 0, if every reading then is the same, and so set and not measured."""
        levels = self.level[self.time == 0]
        return float(levels[0]) if levels.size > 1 and (levels == levels[0]).all() else None

    def _distinct(self, enough: int, conditions: IntArray) -> tuple[int, str]:
        pairs = self.level + 1j * conditions[self._number]
        return np.unique(pairs[self.time > 0]).size, "distinct reading"

    def _describe(self) -> str:
        level = self._baseline()
        start = "" if level is None else f"; those at time 0 are all {level:g}, a known start"
        return f"{counted(self._units, 'unit')}, {counted(len(self), 'reading')}{start}"
