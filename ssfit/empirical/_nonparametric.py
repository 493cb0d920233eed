"""Reliability estimated without a model, by lifelines."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._read import Source, read
from ssfit.data._records import counted
from ssfit.empirical._product_limit import entry_before_exit, turnbull, with_exact_ties

if TYPE_CHECKING:
    from lifelines import KaplanMeierFitter

# Turnbull's algorithm slows with the square of the distinct times, and a plot shows no more.
_MOST_PLOTTED_BOUNDS = 60


def kaplan_meier(data: Source) -> "KaplanMeierFitter":
    """Estimate reliability without a model: by Kaplan and Meier, or by Turnbull for intervals.

    Frequencies and late entry are taken into account. If every unit entered late, the estimate
    is that for a unit which has reached the earliest entry. Times that differ only by rounding
    count as equal.

    Parameters
    ----------
    data : records, DataFrame or path
        Any records of when units failed.

    Returns
    -------
    lifelines.KaplanMeierFitter
        Fitted. For intervals, its ``survival_function_`` holds the estimate at each bound, in
        two equal columns. Between two bounds, the data say only that it lies between them, and
        ``predict`` gives the estimate at the earlier one.

    Warns
    -----
    FitWarning
        If late entry leaves a span of ages in which no unit was watched.

    References
    ----------
    Turnbull, *The Empirical Distribution Function with Arbitrarily Grouped, Censored and
    Truncated Data*.

    Examples
    --------
    >>> print(ss.kaplan_meier(ss.datasets.battery()).predict(65).round(3))
    0.636
    """
    records = read(data)
    if not records._hold_lives:
        raise DataError(
            f"This needs the times at which units failed, not {type(records).__name__}."
        )
    return _fitted(with_exact_ties(records._observations().without_shocks()))


def _fitted(rows: Observations) -> "KaplanMeierFitter":
    """From rows whose ties are exact."""
    if rows.entry is not None:
        rows = _without_gaps(rows)
    if (rows.outcome == Outcome.FOUND_FAILED).any():
        return _by_turnbull(rows.replace(unit=None, condition=None, cause=None).merged())
    return _by_product_limit(rows)


def _without_gaps(rows: Observations) -> Observations:
    """The same units, with each span in which none was watched closed by the next to enter.

    The data say nothing of the risk in such a span, and the usual estimate takes it to be 0.
    Moving those entries back to where the span began leaves that estimate as it is.
    """
    entry = rows.entry.copy()
    order = np.argsort(entry)
    watched_until, next_entry = np.maximum.accumulate(rows.time[order])[:-1], entry[order][1:]
    # Where the last units all failed, the estimate is 0 whatever follows.
    gaps = (next_entry > watched_until) & np.isin(watched_until, rows.time[~rows.failed])
    starts, ends = watched_until[gaps], next_entry[gaps]
    if starts.size:
        others = f" or in {counted(starts.size - 1, 'later span')}" * (starts.size > 1)
        warn_of(
            "unwatched-ages",
            f"No unit was watched between the ages {starts[0]:g} and {ends[0]:g}{others}. The "
            "estimate without a model assumes that none fails there, so from then on it may be "
            "too high.",
        )
    for start, end in zip(starts, ends, strict=True):
        entry[entry == end] = start
    return rows.replace(entry=entry)


def _by_product_limit(rows: Observations) -> "KaplanMeierFitter":
    from lifelines import KaplanMeierFitter
    from lifelines.exceptions import StatError

    early_zero = (
        "The few units that entered first all failed before others entered, so the "
        "Kaplan-Meier estimate is 0 from then on. Leave those units out, or fit a model."
    )
    entry = None if rows.entry is None else entry_before_exit(rows)
    try:
        fitter = KaplanMeierFitter().fit(
            rows.time, rows.failed, entry=entry, weights=rows.frequency
        )
    except StatError:
        raise DataError(early_zero) from None
    # lifelines looks for this only in the first half of the times.
    if (fitter.survival_function_.iloc[:-1, 0] == 0).any():
        warn_of("unwatched-ages", early_zero)
    return fitter


def _by_turnbull(rows: Observations) -> "KaplanMeierFitter":
    from ssfit.empirical._turnbull_fitter import TurnbullFitter

    lower, upper, weights = rows.lower, rows.upper, rows.frequency
    bounds = np.unique(np.r_[0, lower, upper[upper < np.inf]])
    if rows.entry is not None:
        # lifelines has no late entry for intervals. So it is also given the units that, by the
        # estimate itself, failed unseen before each entry.
        bounds, late = np.union1d(bounds, rows.entry), rows.entry > rows.entry.min()
        sf = turnbull(rows, bounds, steps=5000)[0][np.searchsorted(bounds, rows.entry[late])]
        lower = np.r_[lower, 0 * sf + rows.entry.min()]
        upper = np.r_[upper, rows.entry[late]]
        weights = np.r_[weights, weights[late] * np.maximum(1 / np.maximum(sf, 1e-12) - 1, 1e-12)]
    # lifelines takes its intervals as closed, but a unit seen working fails strictly later.
    just_before = np.where(upper < np.inf, np.nextafter(upper, 0), np.inf)
    with warnings.catch_warnings(action="ignore"):
        return TurnbullFitter().fit_interval_censoring(
            np.where(lower < upper, np.nextafter(lower, np.inf), just_before),
            just_before,
            weights=weights,
            timeline=bounds,
            tol=1e-7,
        )


class Steps(NamedTuple):
    """From each time until the next, the reliability lies between `lower` and `upper`."""

    name: str
    time: FloatArray
    lower: FloatArray
    upper: FloatArray


def steps_to_plot(rows: Observations) -> Steps:
    """The estimate of `kaplan_meier`, with intervals widened if there are very many."""
    rows = with_exact_ties(rows.without_shocks())
    if not (rows.outcome == Outcome.FOUND_FAILED).any():
        curve = _fitted(rows).survival_function_.iloc[:, 0]
        return Steps("Kaplan-Meier", curve.index.to_numpy(), curve.to_numpy(), curve.to_numpy())
    grid = np.unique(np.r_[0, rows.lower, rows.time])
    if grid.size > _MOST_PLOTTED_BOUNDS:
        grid = grid[np.linspace(0, grid.size - 1, _MOST_PLOTTED_BOUNDS).round().astype(int)]

        def down(time: FloatArray) -> FloatArray:
            return grid[np.searchsorted(grid, time, side="right") - 1]

        upper = np.r_[grid, np.inf][np.searchsorted(grid, rows.upper)]
        entry = None if rows.entry is None else down(entry_before_exit(rows))
        rows = rows.replace(lower=down(rows.lower), upper=upper, entry=entry)
    curve = _fitted(rows).survival_function_.min(axis=1)
    sf = curve.to_numpy()
    return Steps("Interval-censored estimate", curve.index.to_numpy(), np.r_[sf[1:], sf[-1]], sf)


def aalen_johansen(rows: Observations, causes: int) -> tuple[FloatArray, FloatArray]:
    """Times, and the chance of having failed by each recorded cause by then: (causes, times).

    Each step of Kaplan and Meier's estimate is shared among the failures at its time. A failure
    counts when it was found, and one of unknown cause is shared as the recorded ones are.
    """
    rows = with_exact_ties(rows)
    seen = rows.without_shocks().replace(
        lower=rows.time, outcome=np.where(rows.failed, Outcome.FAILED, Outcome.CENSORED)
    )
    curve = _fitted(seen).survival_function_.iloc[:, 0]
    time, failed = curve.index.to_numpy(), rows[np.flatnonzero(rows.failed)]
    units = np.zeros((causes + 1, time.size))
    np.add.at(units, (failed.cause, np.searchsorted(time, failed.upper)), failed.frequency)
    known = units[:-1]
    shares = (known + units[-1] * known.sum(axis=1, keepdims=True) / known.sum()) / np.maximum(
        units.sum(axis=0), 1e-300
    )
    return time, (shares * -np.diff(curve.to_numpy(), prepend=1)).cumsum(axis=1)
