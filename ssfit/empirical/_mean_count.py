"""The mean number of shocks or repairs by each age, estimated without a model.

For units that never fail it is Nelson's estimate. At each age t with an event, Y units are watched,
and their events there have the mean m. Then

    estimate = sum of m,
    variance = sum over units of (sum of (the unit's own events - m) / Y, while it is watched)^2.

That variance is from Lawless and Nadeau, *Some Simple Robust Methods for the Analysis of Recurrent
Events*, and holds even if units differ. For units that fail, a plot shows the plain mean among
those still working.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ssfit._arguments import as_level, as_times
from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._past import Episodes
from ssfit._types import FloatArray, IntArray
from ssfit.data._history import ShockHistory
from ssfit.data._observations import Observations, Outcome
from ssfit.data._read import Source, read
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._headers import listed
from ssfit.data.files._options import AS_REPAIRS
from ssfit.data.files._vocabulary import plain
from ssfit.numerics._rows import ranges

# The most times in a table for which none are given.
_MOST_TIMES = 200
# The most ages over which counts at inspections are spread, and the most units times those ages.
_MOST_AGES, _MOST_CELLS = 100, 2 * 10**6
# The most groups of survivors; the units that one should hold, and the fewest that it may.
_MOST_GROUPS, _IN_A_GROUP, _FEWEST_SURVIVORS = 16, 50, 5


class MeanCounts(NamedTuple):
    age: FloatArray
    mean: FloatArray
    error: FloatArray


def mean_count(
    records: Source, times: ArrayLike | None = None, *, of: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Nelson's mean cumulative function: the events of an average unit by each age, or their cost.

    A unit counts only while it is watched: from its entry, and outside its gaps. An overhaul begins
    a new life at age 0. Counts between inspections are spread evenly.

    Parameters
    ----------
    records : records, DataFrame or path
        A list of repairs or shocks, or counts at inspections.
    times : array_like, optional
        By default the ages of the events, or 200 of them.
    of : str, optional
        A column of numbers to add up, such as each repair's cost. By default events are counted.
    level : float

    Returns
    -------
    DataFrame
        Columns ``estimate, se, lower, upper``, indexed by time. Beyond the oldest unit they are
        NaN. The error is Lawless and Nadeau's, and the limits are Student's, on a log scale.

    Warns
    -----
    FitWarning
        If there are ages at which no unit was watched, so that their events are left out.

    Examples
    --------
    >>> log = {"unit": [1, 1, 1, 2, 2], "time": [3, 7, 9, 4, 5], "cost": [10, 40, 0, 30, 0]}
    >>> log["event"] = ["repair", "repair", "end", "repair", "end"]
    >>> ss.mean_count(log, [5, 8], of="cost")["estimate"].tolist()
    [20.0, 60.0]
    """
    data, level = read(records), as_level(level)
    rows = data._observations() if data._hold_counts else None
    if rows is None or rows.episodes is None:
        raise DataError(
            f"A mean count needs the ages of the events, or counts at inspections, which these "
            f"{type(data).__name__} do not hold. {AS_REPAIRS}"
        )
    events = events_of(rows, None if of is None else values_of_events(data, of))
    if times is None:
        ages = np.unique(events.end)
        age = ages[
            np.unique(np.linspace(0, ages.size - 1, _MOST_TIMES * bool(ages.size), dtype=int))
        ]
    else:
        age = as_times(times)
    _, mean, error = nelson(rows, events, age)
    for start, end in [x for x in unwatched_ages(rows) if x[0] < age.max(initial=0)][:1]:
        warn_of(
            "unwatched-ages",
            f"No unit was watched between the ages {start:g} and {end:g}, so the mean leaves out "
            "whatever comes then. Compare it only between later ages, or fit a model.",
        )
    reach = stats.t.ppf((1 + level) / 2, rows.frequency.sum() - 1 or np.inf) * error
    lower, upper = mean - reach, mean + reach
    if (events.shocks >= 0).all():
        factor = np.exp(reach / np.maximum(mean, 1e-300))
        lower, upper = mean / factor, mean * factor
    columns = {"estimate": mean, "se": error, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, pd.Index(age, name="time"))
    table.loc[age > rows.time.max()] = np.nan
    return table


def values_of_events(data: Any, name: str) -> FloatArray:
    """A column's value at each shock, in the order of the records' observations."""
    columns = data.to_frame().drop(columns=["unit", "time", "entry", "frequency"], errors="ignore")
    numeric = list(columns.select_dtypes("number"))
    found = [x for x in numeric if x == name] or [x for x in numeric if plain(x) == plain(name)]
    if not found or not isinstance(data, ShockHistory | ShockLog):
        has = f"These have {listed(numeric)}." if numeric else "These have none."
        raise DataError(f"The records have no column of numbers {name!r} for their events. {has}")
    counts = (
        data._of_units(data.frequency) if isinstance(data, ShockHistory) else np.ones(data._groups)
    )
    row = np.flatnonzero(getattr(data, "event", np.full(len(data), "shock")) == "shock")
    row = row[counts[data._number[row]] > 0]
    row = row[np.lexsort((data.time[row], data._number[row]))]
    values = columns[found[0]].to_numpy(float, na_value=np.nan)[row]
    if (blank := ~np.isfinite(values)).any():
        raise DataError(
            f"{data._places[row[blank][0]]}: {name} is missing for a {data._noun} "
            f"({blank.sum():,} in all). Fill it in, with 0 if it was nothing."
        )
    return values


def events_of(rows: Observations, values: FloatArray | None = None) -> Episodes:
    """What each unit added at each age while it was watched: its `shocks`, or else these values."""
    events = rows.episodes
    assert events is not None
    if not events.timed:
        # Each span's count is shared out over the ages of a grid that fall in it, and its end.
        grid = np.unique(events.end)
        most = int(np.clip(_MOST_CELLS // len(rows), 4, _MOST_AGES))
        grid = grid if grid.size <= most else np.linspace(0, grid[-1], most + 1)
        first, last = (
            np.searchsorted(grid, events.start, "right"),
            np.searchsorted(grid, events.end),
        )
        pieces = np.maximum(last - first, 0) + 1
        span, place = np.repeat(np.arange(pieces.size), pieces), ranges(first, pieces)
        start, end = np.clip(
            np.r_[0, grid, np.inf][[place, place + 1],], events.start[span], events.end[span]
        )
        share = (end - start) / np.maximum(events.end - events.start, 1e-300)[span]
        per_row = events.sums(pieces).astype(int)
        events = Episodes(per_row=per_row, start=start, end=end, shocks=share * events.shocks[span])
    events = events if values is None else replace(events, shocks=values)
    entry = np.zeros(len(events.row)) if rows.entry is None else rows.entry[events.row]
    return events.where((events.end > entry) | (entry == 0))


def _watches(rows: Observations) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """Spans (start, end]: each one's unit, its ends, and 1 if it was watched or -1 for a gap."""
    entry = np.zeros(len(rows)) if rows.entry is None else rows.entry
    unit, start, end = np.arange(len(rows)), np.where(entry > 0, entry, -1.0), rows.time
    if (gaps := rows.gaps) is not None:
        unit, start, end = np.r_[unit, gaps.row], np.r_[start, gaps.start], np.r_[end, gaps.end]
    return unit, start, end, np.where(np.arange(unit.size) < len(rows), 1.0, -1.0)


def _watched_at(rows: Observations, age: FloatArray) -> FloatArray:
    """The number of units that were watched at each rising age."""
    unit, start, end, sign = _watches(rows)
    joins, leaves = (
        np.bincount(np.searchsorted(age, x, "right"), sign * rows.frequency[unit], age.size + 1)
        for x in (start, end)
    )
    return (joins - leaves).cumsum()[:-1]


def unwatched_ages(rows: Observations) -> list[tuple[float, float]]:
    """The spans of age, up to the oldest, in which no unit was watched."""
    edges = np.union1d(0, np.concatenate(_watches(rows)[1:3]).clip(min=0))
    return [(edges[k], edges[k + 1]) for k in np.flatnonzero(_watched_at(rows, edges[1:]) == 0)]


def nelson(rows: Observations, events: Episodes, age: FloatArray) -> MeanCounts:
    """The estimate and its error at each age."""
    ages, place = np.unique(events.end, return_inverse=True)
    watched, units = np.maximum(_watched_at(rows, ages), 1), rows.frequency
    gain = np.bincount(place, units[events.row] * events.shocks, ages.size) / watched
    # One unit alone shows no scatter between units, so its events are taken to be Poisson.
    alone = np.bincount(place, events.shocks ** (1 + events.timed), ages.size) * (watched == 1)
    mean, centre, poisson = (np.r_[0, x.cumsum()] for x in (gain, gain / watched, alone))
    unit, start, end, sign = _watches(rows)
    first, last = (np.searchsorted(ages, x, "right") for x in (start, end))
    reached, own = np.searchsorted(ages, age, "right"), events.shocks / watched[place]
    variance = poisson[reached]
    for k, count in enumerate(reached):
        due = sign * (centre[np.minimum(last, count)] - centre[np.minimum(first, count)])
        had = np.bincount(events.row, own * (place < count), len(rows))
        variance[k] += units @ (had - np.bincount(unit, due)) ** 2
    return MeanCounts(age, mean[reached], np.sqrt(variance))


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
