"""The units of the largest total saving within a budget: a bounded knapsack."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ssfit._types import FloatArray, IntArray

_SECONDS = 2.0
# The search stops within this share of the best, and a total may exceed the budget by rounding.
CLOSE_ENOUGH, _ROUNDING = 1e-5, 1e-12
# At most so many rows are left for the solver to choose among.
_MOST_OPEN = 400
# Its tolerances are absolute, so the budget and the saving are both scaled to this.
_SCALE = 1e6


class Chosen(NamedTuple):
    """How many units of each row, and the share by which the best list could save more."""

    units: IntArray
    gap: float


def by_return(saving: FloatArray, cost: FloatArray) -> IntArray:
    """The rows that pay, with the most saved for each unit of money first."""
    pays = np.flatnonzero(saving > 0)
    return pays[np.argsort(cost[pays] / saving[pays], kind="stable")]


def within_budget(saving: FloatArray, cost: FloatArray, most: IntArray, budget: float) -> Chosen:
    """Of each row, up to `most` units can be taken.

    If units could be split, the best would be to take them in order of return, up to a last one
    whose return is the price of money. That bounds the saving. A row whose own saving is further
    from its cost at that price than the bound is from a list in hand is in or out for certain, and
    `scipy.optimize.milp` decides on the rest.
    """
    budget, units = budget * (1 + _ROUNDING), np.zeros(saving.size, dtype=int)
    order = by_return(saving, cost)
    order = order[cost[order] <= budget]
    fit = np.searchsorted((cost * most)[order].cumsum(), budget, side="right")
    units[order[:fit]] = most[order[:fit]]
    if fit == order.size:
        return Chosen(units, 0.0)
    price, left = saving[order[fit]] / cost[order[fit]], budget - cost @ units
    bound = saving @ units + price * left
    for row in order[fit:]:
        if cost[row] <= left:
            units[row] = min(left // cost[row], most[row])
            left -= cost[row] * units[row]
    distance = np.abs(saving - price * cost)[order]
    nearest = np.argsort(distance, kind="stable")
    undecided = nearest[distance[nearest] <= bound - saving @ units]
    if bound - saving @ units > CLOSE_ENOUGH * bound:
        rows = order[undecided[:_MOST_OPEN]]
        settled = np.where(np.isin(np.arange(saving.size), order[:fit]), most, 0)
        settled[rows] = 0
        # The solver measures its gap against the saving of these rows alone.
        gap = CLOSE_ENOUGH * bound / (bound - saving @ settled)
        found = _solved(
            -saving[rows] / bound * _SCALE,
            integrality=1,
            bounds=optimize.Bounds(0, most[rows]),
            constraints=optimize.LinearConstraint(
                cost[rows] / budget * _SCALE, ub=(1 - cost @ settled / budget) * _SCALE
            ),
            options={"time_limit": _SECONDS, "mip_rel_gap": gap},
        )
        if found.x is not None:
            # A list that moves one of the other rows loses at least its distance.
            others = bound - distance[undecided[_MOST_OPEN:]].min(initial=np.inf)
            bound = min(
                bound, max(saving @ settled - found.mip_dual_bound * bound / _SCALE, others)
            )
            settled[rows] = found.x.round()
            better = cost @ settled <= budget and saving @ settled > saving @ units
            units = settled if better else units
    return Chosen(units, max(float(bound / (saving @ units) - 1), 0.0))


def _solved(*problem: Any, **options: Any) -> Any:
    """scipy's solver writes stray lines to the process's own output, which would spoil a CSV."""
    try:
        output = os.dup(1)
    except OSError:
        return optimize.milp(*problem, **options)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        return optimize.milp(*problem, **options)
    finally:
        os.dup2(output, 1)
        os.close(output)
