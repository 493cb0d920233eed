"""Plan I: each unit's failure is seen as it happens, with its count of shocks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._findings import warn_of
from ssfit._types import FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._life_records import LifeRecords, refuse_events_at_zero
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._modes import MODE_SPELLINGS, MODE_WORDS, failures_in_words, in_words
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import counted
from ssfit.data._shock_records import ShockRecords

_MODE_ADVICE = (
    "Use shock (or 1), wear (or 0), censored (or -1) for a unit still working, or failed if the "
    "mode was not recorded."
)


class FailureRecords(ShockRecords):
    """Plan I data: for each unit, when it failed or was last seen working, and its shocks.

    Parameters
    ----------
    time : array_like
        The age at failure, or at censoring. Each unit may have its own censoring time.
    shocks : array_like
        The shocks taken until then, a fatal one included.
    mode : array_like
        ``"shock"`` or 1: failed at a shock. ``"wear"`` or 0: failed as the strength fell to
        the damage. ``"censored"`` or -1: still working. ``"failed"``: failed, by a mode that
        was not recorded; the attribute holds that as 3.
    unit : array_like, optional
        Labels; by default 1, 2, 3, ...
    frequency, entry, cause, covariates : optional
        As in `Lifetimes`.
    counted_from : {"new", "entry"}, optional
        Whether a late unit's shocks before its entry are included. If not, they still did their
        harm, and a fit sums them out. By default they are.

    Examples
    --------
    >>> ss.FailureRecords(time=[64.7, 80], shocks=[18, 27], mode=["shock", "censored"])
    <FailureRecords: 2 units: 1 failed at a shock, 1 still working; 45 shocks>
    """

    shocks: IntArray
    mode: IntArray

    def __init__(
        self,
        *,
        time: ArrayLike,
        shocks: ArrayLike,
        mode: ArrayLike,
        unit: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
        counted_from: str | None = None,
    ) -> None:
        optional = {"unit": unit, "frequency": frequency, "entry": entry, "cause": cause}
        columns = Columns({"time": time, "shocks": shocks, "mode": mode, **optional})
        times, counts = columns.numbers("time"), columns.counts("shocks")
        modes = columns.codes("mode", MODE_SPELLINGS, _MODE_ADVICE)
        columns.refuse(
            (modes == Outcome.SHOCK) & (counts == 0),
            "the unit failed at a shock (mode 1), yet it has 0 shocks. Count the fatal shock too.",
        )
        failed = modes != Outcome.CENSORED
        refuse_events_at_zero(columns, times, failed | (counts > 0))
        labels = np.arange(1, times.size + 1) if unit is None else columns.labels("unit")
        field = self._field_columns(columns, failed, times)
        self._keep(columns, covariates, unit=labels, time=times, shocks=counts, mode=modes, **field)
        self._join_rows(failed)
        if self._entered is not None:
            columns.refuse(
                (counts > 0) & (np.arange(times.size) != self._last[self._number]),
                "the unit goes on in another row, so this one takes no count. Give its total in "
                "its last row. For counts along the way, read them as inspections, with steps= "
                "(--steps).",
            )
        entered = self.entry if self._entered is None else self._entered[self._number]
        self._count_from(counted_from, columns, (counts > 0) & (times == entered))

    def _given(self, rows: IntArray) -> dict[str, Any]:
        return super()._given(rows) | {"mode": pd.Series(self.mode[rows]).map(MODE_WORDS).array}

    def _cut_short(self, rows: IntArray, cut: FloatArray) -> LifeRecords:
        if (self.time[rows] <= cut).all():
            return self._of_rows(rows, self._rebuild, **self._given(rows))
        warn_of(
            "totals-only",
            "Totals do not say when the shocks came, so the counts at a cut are not known. Only "
            "the units' ages and covariates are kept.",
        )
        return self._without_counts()._cut_short(rows, cut)

    def _without_counts(self) -> Lifetimes:
        given = {n: getattr(self, n) for n in self._columns if n not in ("shocks", "mode")}
        failed = self.mode != Outcome.CENSORED
        return self._of_rows(np.arange(len(self)), Lifetimes, **given, failed=failed)

    def _outcomes(self) -> Observations:
        return Observations.watched(*map(self._of_units, (self.time, self.shocks, self.mode)))

    def _describe_outcomes(self) -> str:
        mode, shocks = self._of_units(self.mode), self._of_units(self.shocks)
        shock, wear, censored, failed = (self._count(mode == code) for code in MODE_WORDS)
        ways = failures_in_words({"at a shock": shock, "by wear": wear}, unknown=failed)
        return f": {ways}, {censored:,} still working; {counted(self._count(shocks), 'shock')}"

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame. If a mode was not recorded, all are in words."""
        frame = super().to_frame()
        return in_words(frame) if (self.mode == Outcome.FAILED).any() else frame
