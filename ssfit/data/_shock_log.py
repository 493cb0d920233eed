"""Shocks that a sensor timed and measured."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_numbers
from ssfit._errors import DataError
from ssfit._findings import Finding
from ssfit._past import Episodes
from ssfit._types import FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records, counted


class ShockLog(Records):
    """The time and the size of every shock.

    Parameters
    ----------
    time, size : array_like
    unit : array_like, optional
        Labels. By default all shocks are one unit's.
    end : float, dict or array_like, optional
        When recording stopped: one time for all, a time for each unit's label (which may name
        units that took no shock), or a time for each row. By default, at each unit's last shock.
    threshold : float, optional
        The smallest size that the sensor records.
    covariates : DataFrame, optional
        Whatever else is known of each row.

    Examples
    --------
    >>> ss.ShockLog(time=[0.5, 1.7, 2.2], size=[3.1, 1.4, 8.0], end=3, threshold=1)
    <ShockLog: 3 shocks of 1 or more on 1 unit, over a time of 3>
    """

    _hold_counts = True
    size: FloatArray
    threshold: float
    # Every unit's label and end.
    _labels: pd.Index
    _ends: FloatArray
    _assumed_end: bool

    def __init__(
        self,
        *,
        time: ArrayLike,
        size: ArrayLike,
        unit: ArrayLike | None = None,
        end: Any = None,
        threshold: float = 0.0,
        covariates: Any = None,
    ) -> None:
        if isinstance(end, pd.Series) and not end.index.equals(getattr(time, "index", None)):
            end = end.to_dict()
        by_row = end is not None and not isinstance(end, Mapping) and np.ndim(end) > 0
        columns = Columns(
            {"time": time, "size": size, "unit": unit, "end": end if by_row else None}
        )
        times, sizes = columns.numbers("time"), columns.numbers("size")
        least = np.unique(as_numbers(threshold, "threshold"))
        if least.size != 1 or not 0 <= least[0] < np.inf:
            raise DataError(f"threshold must be one size, 0 or more, not {least.tolist()}.")
        columns.refuse(
            sizes < least[0],
            lambda row: f"size {sizes[row]:g} is below the threshold, {least[0]:g}.",
        )
        labels = np.ones(times.size, dtype=int) if unit is None else columns.labels("unit")
        known = pd.Index(list(end)) if isinstance(end, Mapping) else pd.Index(pd.unique(labels))
        number = known.get_indexer(labels)
        columns.refuse(number < 0, lambda row: f"unit {labels[row]} has no end. Give it one.")
        ends = np.zeros(known.size)
        if end is None or by_row:
            stops = times if end is None else columns.numbers("end")
            np.maximum.at(ends, number, stops)
            columns.refuse(
                by_row & (stops < ends[number]), "its unit has another end in another row."
            )
        else:
            ends += as_numbers(list(end.values()) if isinstance(end, Mapping) else end, "end")
        if not ((ends > 0) & (ends < np.inf)).all():
            raise DataError("Each unit's end must be a positive, finite time.")
        columns.refuse(
            times > ends[number],
            lambda row: f"time {times[row]:g} is after the end, {ends[number[row]]:g}.",
        )
        self._keep(columns, covariates, unit=labels, time=times, size=sizes)
        self._freeze(_labels=known, _ends=ends, _number=number, _assumed_end=end is None)
        self._freeze(threshold=float(least[0]))

    @property
    def end(self) -> dict[Any, float]:
        """When each unit's recording stopped."""
        return dict(zip(self._labels.tolist(), self._ends.tolist(), strict=True))

    def __eq__(self, other: Any) -> bool:
        same = super().__eq__(other) is True
        return same and (self.end, self.threshold) == (other.end, other.threshold)

    def to_frame(self) -> pd.DataFrame:
        """The shocks with their ends. A unit that took none has a row with no time or size."""
        quiet = np.setdiff1d(np.arange(self._units), self._number)
        frame = super().to_frame().reindex(range(len(self) + quiet.size))
        number = np.r_[self._number, quiet]
        frame = frame.assign(unit=self._labels[number], end=self._ends[number])
        return frame.assign(threshold=self.threshold) if self.threshold else frame

    @property
    def _groups(self) -> int:
        return self._ends.size

    @property
    def _nobs(self) -> int:
        return len(self)

    def _labels_of_units(self) -> Any:
        return self._labels.to_numpy()

    def _observations(self) -> Observations:
        order = np.lexsort((self.time, self._number))
        count = np.bincount(self._number, minlength=self._units)
        history = Episodes.of_shocks(count, self.time[order], self.size[order])
        rows = Observations.watched(self._ends, count, np.full(count.size, Outcome.CENSORED))
        return rows.replace(episodes=history, threshold=self.threshold)

    def _doubts(self) -> Iterator[Finding]:
        if self._assumed_end:
            yield Finding(
                "guessed-time",
                "No end was given, so recording is taken to have stopped at each unit's last "
                "shock. If it went on, the rate of shocks is too high.",
            )

    def _distinct(self, enough: int, conditions: IntArray) -> tuple[int, str]:
        return np.unique(self.size + 1j * conditions[self._number]).size, "distinct size"

    def _describe(self) -> str:
        least = f" of {self.threshold:g} or more" if self.threshold else ""
        return (
            f"{counted(len(self), 'shock')}{least} on {counted(self._units, 'unit')}, over a time "
            f"of {self._ends.sum():.6g}"
        )
