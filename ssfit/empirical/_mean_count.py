"""The mean number of shocks by each age, estimated without a model.

For units that never fail it is Nelson's estimate, with the errors of Lawless and Nadeau, *Some
Simple Robust Methods for the Analysis of Recurrent Events*. Those hold even if some units take more
shocks than others. For units that fail, it is the plain mean among those still working.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome

# The most ages at which it is estimated, and the most cells in its table of units by ages.
_MOST_AGES, _MOST_CELLS = 100, 2 * 10**6
# The most groups of survivors; the units that one should hold, and the fewest that it may.
_MOST_GROUPS, _IN_A_GROUP, _FEWEST_SURVIVORS = 16, 50, 5


class MeanCounts(NamedTuple):
    age: FloatArray
    mean: FloatArray
    error: FloatArray


def mean_counts(rows: Observations, fitted: Callable[[FloatArray], FloatArray]) -> MeanCounts:
    """From the times of shocks, or from counts at inspections.

    Over ages at which no unit's shocks were counted, it rises as the `fitted` mean does.
    """
    most = int(np.clip(_MOST_CELLS // len(rows), 4, _MOST_AGES))
    age = np.linspace(0, rows.time.max(), most + 1)
    if rows.spans is not None and np.unique(rows.spans.end).size <= most:
        age = np.union1d(0, rows.spans.end)
    # For each unit and each span between two ages: its time under watch, and its shocks.
    until = np.minimum(age, rows.time[:, None])
    until = np.maximum(until, (rows.time - rows.time_counted)[:, None])
    watched, shocks = np.diff(until), np.diff(_count_by(rows, until))
    exposure = np.maximum(rows.frequency @ watched, 1e-300)
    rate, width = rows.frequency @ shocks / exposure, np.diff(age)
    influence = ((shocks - rate * watched) * width / exposure).cumsum(axis=1)
    error = np.sqrt(rows.frequency @ influence**2)
    gain = np.where(watched.any(axis=0), rate * width, np.diff(fitted(age)))
    return MeanCounts(age, np.r_[0, gain.cumsum()], np.r_[0, error])


def survivors(rows: Observations) -> list[Observations]:
    """Groups of units that were working at about one age, with the counts that they had then.

    Totals show that only for the units that were still working when they were last seen.
    """
    if rows.episodes is None:
        working = np.flatnonzero(~rows.failed)
        groups = np.clip(working.size // _IN_A_GROUP, 1, _MOST_GROUPS)
        order = np.sort(rows.time[working])
        group = np.searchsorted(order, rows.time[working]) * groups // max(working.size, 1)
        found = [rows[working[group == k]] for k in np.unique(group)]
    else:
        ages = np.linspace(0, rows.lower.max(), _MOST_GROUPS + 1)[1:]
        if rows.spans is not None and np.unique(rows.spans.end).size <= _MOST_AGES:
            ages = np.unique(rows.spans.end)
        found = [_working_at(rows, age) for age in ages]
    return [group for group in found if group.frequency.sum() >= _FEWEST_SURVIVORS]


def _working_at(rows: Observations, age: float) -> Observations:
    entry = 0.0 if rows.entry is None else rows.entry
    still = (rows.lower >= age) & (rows.upper > age)
    some = rows[np.flatnonzero(still & (entry < age))]
    ages, outcome = np.full(len(some), age), np.full(len(some), Outcome.CENSORED)
    shocks = _count_by(some, ages[:, None])[:, 0] if len(some) else ages
    return some.replace(
        lower=ages, upper=ages + np.inf, outcome=outcome, shocks=shocks, episodes=None
    )


def mean_counts_of(groups: list[Observations]) -> MeanCounts:
    """Each group's mean age and mean count, with the standard error of the latter."""

    def summed_up(group: Observations) -> tuple[float, float, float]:
        age, mean = group.mean(group.time)[0], group.mean(group.shocks)[0]
        variance = group.mean((group.shocks - mean) ** 2)[0]
        return age, mean, np.sqrt(variance / (group.frequency.sum() - 1))

    return MeanCounts(*np.reshape([summed_up(group) for group in groups], (-1, 3)).T)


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
