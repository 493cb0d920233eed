"""What records of lives with shocks share: the age from which those were counted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_choice
from ssfit._findings import Finding, Note
from ssfit._types import BoolArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._life_records import LifeRecords
from ssfit.data._observations import Observations
from ssfit.data.files._options import ORIGINS, option

# With a smaller chance than this, a lack of shocks before entry is not put down to luck.
_TOO_UNLIKELY = 0.01
# Totals seem to begin at entry if, within so many classes of age, they fall with it by this many
# standard errors and with this correlation.
_AGE_CLASSES, _CLEAR_ERRORS, _CLEAR_CORRELATION = 12, 4.0, 0.15


class ShockRecords(LifeRecords):
    """Records of when units failed, and of the shocks that they took."""

    _hold_counts = True
    counted_from: str = "new"

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) is True and self.counted_from == other.counted_from

    def to_frame(self) -> pd.DataFrame:
        """The columns as a new data frame, which `read` accepts."""
        frame = super().to_frame()
        if self.entry.any():
            frame.attrs["ssfit.counted_from"] = self.counted_from
        return frame

    def _count_from(self, origin: str | None, columns: Columns, too_early: BoolArray) -> None:
        """Settle `counted_from`. `too_early` marks the rows that hold shocks from before entry."""
        if origin is not None and as_choice(origin, ORIGINS, "counted_from") == "new":
            return
        if origin is None:
            if too_early.any() or not self._lack_early_shocks():
                return
            note = Note(
                "read-as",
                "No unit has a shock before its entry, though many would be expected. So shocks "
                "are taken to be counted from entry, and the earlier ones to be unknown. If there "
                f"were none, give {option('counted_from', 'new')}.",
            )
            self._freeze(_findings=(note,))
        columns.refuse(
            too_early,
            "the unit has a shock from before its entry, but shocks are said to be counted from "
            f"entry. Correct the row, or give {option('counted_from', 'new')}.",
        )
        if self._entries.any():
            self._freeze(counted_from="entry")

    def _lack_early_shocks(self) -> bool:
        """Whether late units are known to have no shock before entry, against all expectation."""
        if not self.entry.any():
            return False
        rows = super()._observations()
        if rows.entry is None:
            return False
        before = rows.until_entry()
        known = (before.time <= rows.entry) & (rows.entry > 0)
        if before.shocks[known].any():
            return False
        # At a steady rate, each shock falls after entry with that span's share of all the time.
        share = 1 - rows.sum(before.time * known) / rows.sum(rows.time)
        return bool(share[0] ** rows.sum(rows.shocks)[0] < _TOO_UNLIKELY)

    def _observations(self) -> Observations:
        rows = super()._observations()
        return rows.counted_since_entry() if self.counted_from == "entry" else rows

    def _given(self, rows: IntArray) -> dict[str, Any]:
        return super()._given(rows) | {"counted_from": self.counted_from}

    def _doubts(self) -> Iterator[Finding]:
        yield from super()._doubts()
        if self.counted_from == "new" and self._lack_early_shocks():
            yield Finding(
                "counted-from",
                "No unit has a shock before its entry. If shocks were recorded only from entry, "
                f"give {option('counted_from', 'entry')}: otherwise a model of failure understates "
                "their rate and the units' damage.",
            )
        elif self.counted_from == "new" and self._later_entries_have_fewer():
            yield Finding(
                "counted-from",
                "Among units of one age, those that entered later have fewer shocks. "
                f"If they were counted only from entry, give {option('counted_from', 'entry')}: "
                "otherwise the fit understates their rate and the units' damage.",
            )

    def _later_entries_have_fewer(self) -> bool:
        """Given a unit's age and outcome, a total from new does not depend on when it entered."""
        rows = super()._observations() if self.entry.any() else None
        if rows is None or rows.entry is None or not rows.totals_only:
            return False
        edges = np.quantile(rows.time, np.linspace(0, 1, _AGE_CLASSES + 1)[1:-1])
        group, units = 2 * np.searchsorted(edges, rows.time) + rows.failed, rows.frequency
        size = np.maximum(np.bincount(group, units), 1)
        entry, shocks = (
            x - (np.bincount(group, units * x) / size)[group] for x in (rows.entry, rows.shocks)
        )
        covariance = units @ (entry * shocks)
        error = np.sqrt(units @ (entry * shocks) ** 2)
        greatest = np.sqrt((units @ entry**2) * (units @ shocks**2))
        return bool(covariance < -max(_CLEAR_ERRORS * error, _CLEAR_CORRELATION * greatest))

    def _describe(self) -> str:
        since = (
            f", and their {self._noun}s are counted from then"
            if self.counted_from == "entry"
            else ""
        )
        return super()._describe() + since
