"""Times of failure with no counts of shocks, censored in any way."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._life_records import LifeRecords, refuse_events_at_zero
from ssfit.data._observations import Observations


class Lifetimes(LifeRecords):
    """Failure and censoring times, with no counts of shocks. For intervals, see `between`.

    Parameters
    ----------
    time : array_like
    failed : array_like
        True or 1 for a failure at that time; False or 0 for a unit still working.
    unit : array_like, optional
        Labels; by default 1, 2, 3, ...
    frequency : array_like, optional
        How many identical units each row stands for.
    entry : array_like, optional
        The age from which the unit was watched. Units that failed sooner were never seen. A row
        whose entry is the time of another with its label continues it, as a step of one unit.
    cause : array_like, optional
        The name of what failed; blank where that is not known.
    covariates : DataFrame, optional
        Whatever else is known of each row, such as its temperature.

    Attributes
    ----------
    lower, upper : ndarray
        When each unit was last seen working, and first seen failed.
    roles : dict
        For records that `read` made, the role that each column played, or None.

    Examples
    --------
    >>> ss.Lifetimes(time=[6.7, 7.8, 9.1], failed=[True, False, True], frequency=[1, 20, 2])
    <Lifetimes: 23 units in 3 rows: 3 failed, 20 still working>
    """

    failed: BoolArray
    lower: FloatArray
    upper: FloatArray

    def __init__(
        self,
        *,
        time: ArrayLike,
        failed: ArrayLike,
        unit: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
    ) -> None:
        optional = {"unit": unit, "frequency": frequency, "entry": entry, "cause": cause}
        columns = Columns({"time": time, "failed": failed, **optional})
        times = columns.numbers("time")
        self._bound(columns, covariates, times, np.where(columns.flags("failed"), times, np.inf))

    @classmethod
    def between(
        cls,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        *,
        unit: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
    ) -> Self:
        """Lifetimes that are known only to lie in (lower, upper].

        Parameters
        ----------
        lower, upper : array_like
            With no upper (None, NaN or infinity), the unit still works. With no lower, or 0, it
            failed before upper. If the two are equal, it failed then.
        unit, frequency, entry, cause, covariates : optional
            As in `Lifetimes`.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> ss.Lifetimes.between([None, 10, 25, 30], [10, 20, 25, None])
        <Lifetimes: 4 units: 3 failed (1 before a time, 1 in an interval), 1 still working>
        """
        optional = {"unit": unit, "frequency": frequency, "entry": entry, "cause": cause}
        columns = Columns({"lower": lower, "upper": upper, **optional})
        early = columns.bounds("lower", -np.inf)
        late = columns.bounds("upper", np.inf)
        columns.refuse(np.isinf(early) & np.isinf(late), "lower and upper are both missing.")
        columns.refuse(
            early > late, lambda row: f"lower ({early[row]:g}) is above upper ({late[row]:g})."
        )
        records = cls.__new__(cls)
        records._bound(columns, covariates, np.maximum(early, 0), late)
        return records

    def _bound(
        self, columns: Columns, covariates: Any, lower: FloatArray, upper: FloatArray
    ) -> None:
        failed = upper < np.inf
        time, inexact = np.where(failed, upper, lower), failed & (lower < upper)
        refuse_events_at_zero(columns, time, failed)
        field = self._field_columns(columns, failed, time)
        columns.refuse(
            inexact & (field.get("entry", 0) == upper),
            "the unit had failed by its entry, but only working units enter.",
        )
        labels = columns.labels("unit") if "unit" in columns else np.arange(1, time.size + 1)
        bounds, exact = {"lower": lower, "upper": upper}, {"time": time, "failed": failed}
        self._freeze(**bounds, **exact)
        self._keep(
            columns, covariates, unit=labels, **(bounds if inexact.any() else exact), **field
        )
        self._join_rows(failed)

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, in which a unit still working has no upper bound."""
        frame = super().to_frame()
        return frame.replace({"upper": {np.inf: np.nan}}) if "upper" in self._columns else frame

    def _given(self, rows: IntArray) -> dict[str, Any]:
        field = {n: x for n, x in super()._given(rows).items() if n not in ("time", "failed")}
        return field | {"lower": self.lower[rows], "upper": self.upper[rows]}

    def _rebuild(self, **given: Any) -> Self:
        return self.between(**given)

    def _cut_short(self, rows: IntArray, cut: FloatArray) -> Self:
        given, later = self._given(rows), self.time[rows] > cut
        working = np.maximum(given["lower"], self.entry[rows])
        if (unknown := later & (working < cut)).any():
            row = rows[unknown.argmax()]
            raise DataError(
                f"{self._where(row if self._number is None else self._number[row])} failed between "
                f"{self.lower[row]:g} and {self.upper[row]:g}, so it is not known whether it "
                f"worked at {cut[unknown][0]:g}. Choose the time of an inspection."
            )
        given["lower"] = np.where(later, cut, given["lower"])
        given["upper"] = np.where(later, np.inf, given["upper"])
        if "cause" in given:
            given["cause"] = np.where(later, None, given["cause"])
        return self._of_rows(rows, self._rebuild, **given)

    def _outcomes(self) -> Observations:
        # A unit of several rows worked at the start of its last.
        lower = self.lower if self._entered is None else np.maximum(self.lower, self.entry)
        return Observations.between(self._of_units(lower), self._of_units(self.upper))

    def _describe_outcomes(self) -> str:
        rows = self._outcomes()
        failed, left = self._count(rows.failed), self._count(rows.failed & (rows.lower == 0))
        within = self._count(rows.failed & (rows.lower < rows.upper)) - left
        kinds = [f"{left:,} before a time"] * (left > 0)
        kinds += [f"{within:,} in an interval"] * (within > 0)
        inexact = f" ({', '.join(kinds)})" if kinds else ""
        return f": {failed:,} failed{inexact}, {self._units - failed:,} still working"
