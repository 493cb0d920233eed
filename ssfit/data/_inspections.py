"""Plan II: failures are found by inspection, and shocks are counted at each one."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._life_records import refuse_events_at_zero
from ssfit.data._observations import Observations
from ssfit.data._records import counted
from ssfit.data._shock_records import ShockRecords


class InspectionRecords(ShockRecords):
    """Plan II data: at each inspection of each unit, its shocks so far and whether it had failed.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order, and each unit may have its own schedule.
    time : array_like
        The unit's age at the inspection.
    shocks : array_like
        The count so far, which goes on after a failure until the inspection that finds it.
    failed : array_like
        True or 1 at the inspection that found the unit failed, which is its last row.
    frequency, entry, cause, covariates : optional
        As in `Lifetimes`. A unit has one frequency and one entry, given in any or all of its rows.
    counted_from : {"new", "entry"}, optional
        Whether a late unit's shocks before its entry are included. If not, they still did their
        harm, and a fit sums them out. By default they are, unless the records plainly lack
        them.

    Examples
    --------
    >>> ss.InspectionRecords(
    ...     unit=["a", "a", "b"], time=[96, 192, 96], shocks=[33, 57, 28], failed=[0, 1, 0]
    ... )
    <InspectionRecords: 2 units, 3 inspections: 1 found failed, 1 still working; 85 shocks>
    """

    shocks: IntArray
    failed: BoolArray
    # The rows in order of unit and time.
    _order: IntArray

    def __init__(
        self,
        *,
        unit: ArrayLike,
        time: ArrayLike,
        shocks: ArrayLike,
        failed: ArrayLike,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
        counted_from: str | None = None,
    ) -> None:
        given = {"unit": unit, "time": time, "shocks": shocks, "failed": failed}
        columns = Columns(given | {"frequency": frequency, "entry": entry, "cause": cause})
        labels, times = columns.labels("unit"), columns.numbers("time")
        counts, found = columns.counts("shocks"), columns.flags("failed")
        refuse_events_at_zero(columns, times, found | (counts > 0))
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
        last = order[np.flatnonzero(np.diff(number[order], append=-1))]
        self._freeze(_order=order, _number=number, _last=last)
        field = self._field_columns(columns, found[last][number], times[last][number])
        columns.refuse(
            found & (field.get("entry", 0) == times),
            "the unit was found failed at its entry, but only working units enter.",
        )
        self._keep(
            columns, covariates, unit=labels, time=times, shocks=counts, failed=found, **field
        )
        self._count_from(counted_from, columns, (counts > 0) & (times <= self.entry))

    def _known_by(self, cut: FloatArray) -> BoolArray:
        # A unit is known from its first inspection since entry.
        first = np.full(self._groups, np.inf)
        np.minimum.at(first, self._number, np.where(self.time >= self.entry, self.time, np.inf))
        return (self.time <= cut) & (first[self._number] <= cut)

    def _cut_short(self, rows: IntArray, cut: FloatArray) -> Self:
        given = self._given(rows)
        if "cause" in given:
            given["cause"] = np.where(self.failed[rows], self._causes()[self._number[rows]], None)
        return self._of_rows(rows, self._rebuild, **given)

    def _outcomes(self) -> Observations:
        order, failed = self._order, self.failed[self._last]
        return Observations.inspected(
            self._number[order], self.time[order], self.shocks[order], failed
        )

    def _describe_outcomes(self) -> str:
        failed, shocks = (self._count(x[self._last]) for x in (self.failed, self.shocks))
        return (
            f", {counted(int(self.frequency.sum()), 'inspection')}: {failed:,} found failed, "
            f"{self._units - failed:,} still working; {counted(shocks, 'shock')}"
        )

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, which `read` accepts."""
        frame = super().to_frame()
        frame.attrs["ssfit.kind"] = "inspections"
        return frame
