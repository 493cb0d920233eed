"""The periods of a forecast, in the words of a calendar if its records are dated."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import FloatArray
from ssfit.data.files._options import SECONDS

# A whole horizon of up to so many is split into its units, and any other into quarters.
_MOST_PERIODS = 12
# From so many days on, a horizon is split into years, quarters or months.
_STARTS = ((800, "YS"), (250, "QS"), (50, "MS"))
_NEARLY = pd.Timedelta(days=2)


class Calendar:
    """Times from the end of some records. Without dates, `records` is None."""

    def __init__(self, records: Any, time_unit: str | None) -> None:
        self.records = records if records is not None and records._is_dated else None
        self.time_unit = time_unit or ""

    def ends(self, horizon: float) -> FloatArray:
        """The ends of the periods into which a horizon falls."""
        whole = horizon == round(horizon) and 2 <= horizon <= _MOST_PERIODS
        periods = int(horizon) if whole else 4
        even = horizon * np.arange(1, periods + 1) / periods
        if self.records is None:
            return even
        first, last = self.records._last_date, self.records._date_after(horizon)
        for days, frequency in _STARTS:
            if (last - first).days >= days:
                starts = pd.date_range(
                    first + _NEARLY, last - _NEARLY, freq=frequency, normalize=True
                )
                step = starts.size // _MOST_PERIODS + 1
                seconds = (starts[step - 1 :: step] - first).total_seconds().to_numpy()
                return np.r_[seconds / SECONDS[self.time_unit], horizon]
        return even

    def period(self, start: float, end: float) -> str:
        """Such as '2021', 'Jan to Mar 2021' or '5 Jan 2021 to 8 Apr 2021'."""
        if self.records is None:
            return f"{start:g} to {end:g} {self.time_unit}".rstrip()
        first, after = (self._day(self.records._date_after(x), end - start) for x in (start, end))
        last = max(after - pd.Timedelta(days=1), first)
        if first.is_year_start and after.is_year_start:
            return " to ".join(dict.fromkeys([f"{first:%Y}", f"{last:%Y}"]))
        year = "" if first.year == last.year else f" {first:%Y}"
        if first.is_month_start and after.is_month_start:
            since = (
                ""
                if (first.year, first.month) == (last.year, last.month)
                else f"{first:%b}{year} to "
            )
            return f"{since}{last:%b %Y}"
        return f"{first.day} {first:%b}{year} to {day_in_words(last)}"

    def within(self, horizon: float) -> str:
        """Such as 'in 2021', 'from Jan to Mar 2021' or 'within 90 hours'."""
        if self.records is None:
            unit = self.time_unit.removesuffix("s" * (horizon == 1))
            return f"within {horizon:g} {unit}" if unit else f"within a time of {horizon:g}"
        whole = self.period(0, horizon)
        return f"from {whole}" if " to " in whole else f"in {whole}"

    def _day(self, moment: pd.Timestamp, length: float) -> pd.Timestamp:
        """Years and months have their mean lengths, so they end only near the start of a month."""
        near = (moment + _NEARLY).normalize().replace(day=1)
        rough = self.time_unit in ("months", "years") and length * SECONDS[self.time_unit] > 2e6
        return near if rough and abs(near - moment) <= _NEARLY else moment.round("D")


def day_in_words(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"
