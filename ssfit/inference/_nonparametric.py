"""Reliability estimated without a model, by lifelines."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssfit._types import FloatArray
from ssfit.data._observations import Outcome, Samples

# Turnbull's algorithm slows with the square of the distinct times, and a plot shows no more.
_MOST_INSPECTION_TIMES = 60


class Steps(NamedTuple):
    """From each time until the next, the reliability lies between `lower` and `upper`."""

    name: str
    time: FloatArray
    lower: FloatArray
    upper: FloatArray


def nonparametric(samples: Samples) -> Steps:
    """Kaplan and Meier's estimate, or Turnbull's if failures were found by inspection."""
    from lifelines import KaplanMeierFitter

    time, failed = samples.time[0].copy(), samples.failed[0]
    if not (samples.outcome == Outcome.FOUND_FAILED).any():
        curve = KaplanMeierFitter().fit(time, failed).survival_function_
        sf = curve.iloc[:, 0].to_numpy()
        return Steps("Kaplan-Meier", curve.index.to_numpy(), sf, sf)

    worked = samples.worked[0]
    grid = np.unique(np.r_[0, worked, time])
    if grid.size > _MOST_INSPECTION_TIMES:
        grid = grid[np.linspace(0, grid.size - 1, _MOST_INSPECTION_TIMES).round().astype(int)]
    # lifelines takes its intervals as closed, but a unit seen working fails strictly later. So
    # it is given the numbers of the gaps between inspections in which each failure may lie.
    first = np.searchsorted(grid, worked, side="right")
    last = np.where(failed, np.searchsorted(grid, time), grid.size)
    gaps = pd.DataFrame({"first": first - 0.25, "last": last + 0.25}).value_counts().reset_index()
    with warnings.catch_warnings(action="ignore"):
        curve = (
            KaplanMeierFitter()
            .fit_interval_censoring(
                gaps["first"],
                gaps["last"],
                weights=gaps["count"].to_numpy(float),
                timeline=np.arange(grid.size + 1) + 0.5,
                tol=1e-7,
            )
            .survival_function_
        )
    bounds = curve.sort_index().reindex(np.arange(grid.size) + 0.5, method="ffill").fillna(1.0)
    upper, lower = bounds.max(axis=1).to_numpy(), bounds.min(axis=1).to_numpy()
    return Steps("Interval-censored estimate", grid, np.r_[lower[1:], lower[-1]], upper)
