"""The table that maintenance systems export: a row for each event in a unit's life."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._past import Episodes
from ssfit._types import IntArray
from ssfit.data._columns import Columns
from ssfit.data._modes import MODE_SPELLINGS, MODE_WORDS
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import LifeRecords, counted

# A bare number could mean any event, and to fail by wear is to fail.
_EVENTS = {
    word: int(Outcome.FAILED) if code == Outcome.WEAR else code
    for word, code in MODE_SPELLINGS.items()
    if word[0].isalpha()
}
# With a smaller chance than this, a lack of shocks before entry is not put down to luck.
_TOO_UNLIKELY = 0.01


class ShockHistory(LifeRecords):
    """When each of a unit's shocks came, and then when it failed or was last seen working.

    Parameters
    ----------
    unit : array_like
        Labels of any type. Rows may come in any order.
    time : array_like
        The unit's age at the event.
    event : array_like
        ``"shock"`` for each shock from new, and one row of ``"failed"`` or ``"censored"`` for each
        unit. A failure at a shock's own time counts that shock, and is a failure at a shock.
    frequency, entry, cause, covariates : optional
        As in `Lifetimes`. A unit has one frequency and one entry, given in any or all of its rows.

    Examples
    --------
    >>> events = ["shock", "shock", "failed", "censored"]
    >>> ss.ShockHistory(unit=["a", "a", "a", "b"], time=[3, 8, 8, 10], event=events)
    <ShockHistory: 2 units: 1 failed at a shock, 0 between shocks, 1 still working; 2 shocks>
    """

    _hold_counts = True
    event: Any
    _codes: IntArray

    def __init__(
        self,
        *,
        unit: ArrayLike,
        time: ArrayLike,
        event: ArrayLike,
        frequency: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | None = None,
        covariates: Any = None,
    ) -> None:
        optional = {"frequency": frequency, "entry": entry, "cause": cause}
        columns = Columns({"unit": unit, "time": time, "event": event, **optional})
        labels, times = columns.labels("unit"), columns.numbers("time")
        codes = columns.codes("event", _EVENTS, "Use shock, failed or censored.")
        number, ending = pd.factorize(labels)[0], codes != Outcome.SHOCK
        endings = np.bincount(number, ending)[number]
        columns.refuse(
            endings == 0,
            lambda row: (
                f"unit {labels[row]} has shocks, but no row for when it failed or was last seen "
                "working (censored). Without one, its exposure to shocks is unknown."
            ),
        )
        columns.refuse(
            (endings > 1) & ending,
            lambda row: (
                f"unit {labels[row]} is failed or censored in more than one row. If it was "
                "repaired and went on, those events are shocks."
            ),
        )
        last = np.flatnonzero(ending)[np.argsort(number[ending])]
        end = times[last][number]
        columns.refuse(
            times > end,
            lambda row: f"unit {labels[row]} has a shock after its record ended, at {end[row]:g}.",
        )
        columns.refuse(
            (end == 0) & (codes != Outcome.CENSORED),
            "the unit's record ends at time 0, so it had no time to fail or take a shock.",
        )
        self._freeze(_number=number, _last=last, _codes=codes)
        field = self._field_columns(columns, codes[last][number] == Outcome.FAILED, end)
        words = np.array([MODE_WORDS.get(code) for code in range(-1, 4)], dtype=object)[codes + 1]
        self._keep(columns, covariates, unit=labels, time=times, event=words, **field)

    def _outcomes(self) -> Observations:
        shocks = np.flatnonzero(self._codes == Outcome.SHOCK)
        end = self.time[self._last]
        shocks = shocks[np.lexsort((self.time[shocks], self._number[shocks]))]
        unit, time = self._number[shocks], self.time[shocks]
        count = np.bincount(unit, minlength=end.size)
        at_shock = np.bincount(unit, time == end[unit], end.size) > 0
        failure = np.where(at_shock, Outcome.SHOCK, Outcome.WEAR)
        outcome = np.where(self._codes[self._last] == Outcome.FAILED, failure, Outcome.CENSORED)
        history = Episodes.of_shocks(count, time)
        return Observations.watched(end, count, outcome).replace(episodes=history)

    def _warnings(self) -> list[str]:
        shocks = self._codes == Outcome.SHOCK
        if not self.entry.any() or (self.time < self.entry)[shocks].any():
            return []
        # At a steady rate, each shock falls after entry with that span's share of all the time.
        rows = self._observations()
        share = 1 - rows.sum(self._of_units(self.entry)[rows.unit]) / rows.sum(rows.time)
        if not share[0] ** rows.sum(rows.shocks)[0] < _TOO_UNLIKELY:
            return []
        return [
            "No unit has a shock before its entry. Shocks must be recorded from new: if they were "
            "recorded only from entry, a model of failure understates their rate and the units' "
            "damage. Poisson or PowerLawPoisson arrivals fitted alone do not need them."
        ]

    def _describe_outcomes(self) -> str:
        rows = self._outcomes()
        shock, wear, censored, _ = (self._count(rows.outcome == code) for code in MODE_WORDS)
        return (
            f": {shock:,} failed at a shock, {wear:,} between shocks, {censored:,} still working; "
            f"{counted(self._count(rows.shocks), 'shock')}"
        )
