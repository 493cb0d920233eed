"""Plan I: each unit's failure is seen as it happens, with its count of shocks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._types import IntArray
from ssfit.data._columns import Columns
from ssfit.data._modes import MODE_SPELLINGS, MODE_WORDS, in_words
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import LifeRecords, counted, refuse_events_at_zero

_MODE_ADVICE = (
    "Use shock (or 1), wear (or 0), censored (or -1) for a unit still working, or failed if the "
    "mode was not recorded."
)


class FailureRecords(LifeRecords):
    """Plan I data: for each unit, when it failed or was last seen working, and its shocks.

    Parameters
    ----------
    time : array_like
        The age at failure, or at censoring. Each unit may have its own censoring time.
    shocks : array_like
        The shocks taken from new until then, a fatal one included.
    mode : array_like
        ``"shock"`` or 1: failed at a shock. ``"wear"`` or 0: failed as the strength fell to
        the damage. ``"censored"`` or -1: still working. ``"failed"``: failed, by a mode that
        was not recorded; the attribute holds that as 3.
    unit : array_like, optional
        Labels; by default 1, 2, 3, ...
    frequency, entry, cause, covariates : optional
        As in `Lifetimes`.

    Examples
    --------
    >>> ss.FailureRecords(time=[64.7, 80], shocks=[18, 27], mode=["shock", "censored"])
    <FailureRecords: 2 units: 1 failed at a shock, 0 by wear, 1 still working; 45 shocks>
    """

    _hold_counts = True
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

    def _outcomes(self) -> Observations:
        return Observations.watched(self.time, self.shocks, self.mode)

    def _describe_outcomes(self) -> str:
        shock, wear, censored, failed = (self._count(self.mode == code) for code in MODE_WORDS)
        unknown = f"{failed:,} by a mode not recorded, " if failed else ""
        return (
            f": {shock:,} failed at a shock, {wear:,} by wear, {unknown}{censored:,} still "
            f"working; {counted(self._count(self.shocks), 'shock')}"
        )

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame. If a mode was not recorded, all are in words."""
        frame = super().to_frame()
        return in_words(frame) if (self.mode == Outcome.FAILED).any() else frame
