"""The mean number of shocks by each age, estimated without a model.

It is Nelson's estimate, with the errors of Lawless and Nadeau, *Some Simple Robust Methods for the
Analysis of Recurrent Events*. Those hold even if some units take more shocks than others.
"""

from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations

# The most ages at which it is estimated, and the most cells in its table of units by ages.
_MOST_AGES, _MOST_CELLS = 100, 2 * 10**6


class MeanCounts(NamedTuple):
    age: FloatArray
    mean: FloatArray
    error: FloatArray


def mean_counts(rows: Observations) -> MeanCounts:
    """From the times of shocks, or from counts at inspections."""
    most = int(np.clip(_MOST_CELLS // len(rows), 4, _MOST_AGES))
    age = np.linspace(0, rows.time.max(), most + 1)
    if rows.spans is not None and np.unique(rows.spans.end).size <= most:
        age = np.union1d(0, rows.spans.end)
    # For each unit and each span between two ages: its time under watch, and its shocks.
    until = np.minimum(age, rows.time[:, None])
    watched, shocks = np.diff(until), np.diff(_count_by(rows, until))
    exposure = rows.frequency @ watched
    rate, width = rows.frequency @ shocks / exposure, np.diff(age)
    influence = ((shocks - rate * watched) * width / exposure).cumsum(axis=1)
    error = np.sqrt(rows.frequency @ influence**2)
    return MeanCounts(age, np.r_[0, (rate * width).cumsum()], np.r_[0, error])


def _count_by(rows: Observations, age: FloatArray) -> FloatArray:
    """Each unit's count at its row of ages. Between inspections, shocks are spread evenly."""
    # Complex numbers sort by their real part, then by their imaginary part.
    asked = np.arange(len(rows))[:, None] + 1j * age
    if (history := rows.history) is not None:
        passed = np.searchsorted(history.row + 1j * history.end, asked, "right")
        return np.where(age > 0, passed - history.starts[:, None], 0.0)
    spans = rows.spans
    assert spans is not None
    span = np.searchsorted(spans.row + 1j * spans.end, asked)
    total = spans.shocks.cumsum()
    to_come = (spans.end[span] - age) / np.maximum(spans.end - spans.start, 1e-300)[span]
    return total[span] - to_come * spans.shocks[span] - (total - spans.shocks)[spans.starts, None]
