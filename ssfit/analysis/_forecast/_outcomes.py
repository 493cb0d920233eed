"""What happened to units within a horizon, allowing for those that were lost from view."""

from typing import NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations
from ssfit.numerics._batch import members

# Ages that differ by this share of the horizon are the same.
ROUNDING = 1e-9
# Groups with fewer units than this share one estimate of the chance of being lost.
_SMALL_GROUP = 30
# A total is unknown if groups with this share of the units or events were never followed in full.
_UNFOLLOWED = 0.05


class Outcomes(NamedTuple):
    """Each unit's events, NaN if it was lost, and its weight, which makes up for those lost."""

    events: FloatArray
    weight: FloatArray
    # The weighted sum over all units, or NaN if it cannot be known; and its variance from the loss.
    total: float
    variance: float


def outcomes(
    rows: Observations, start: FloatArray, horizon: float, of_failures: bool, group: IntArray
) -> Outcomes:
    """For units that were in service at the ages `start`. The events are failures, or else shocks.

    The chance of being lost is estimated apart in each `group`.
    """
    end, slack, units = start + horizon, ROUNDING * horizon, rows.frequency
    if of_failures:
        events = 1.0 * (rows.upper <= end + slack)
    else:
        events = shocks_by(rows, end + slack) - shocks_by(rows, start)
    cut_short = rows.time < end - slack
    lost, weight = cut_short & ~(rows.failed & of_failures), np.ones(len(rows))
    unfollowed = np.zeros(len(rows), dtype=bool)
    if lost.any():
        followed = np.where(cut_short, rows.time - start, horizon)
        for some in members(np.where(np.bincount(group, units)[group] < _SMALL_GROUP, -1, group)):
            weight[some] = weights_for_loss(followed[some], lost[some], units[some])
            unfollowed[some] = units[some] @ weight[some] < (1 - 1e-6) * units[some].sum()
    counted = units * weight * events
    known = all(x @ unfollowed <= _UNFOLLOWED * x.sum() for x in (units, counted))
    variance = float(counted @ ((weight - 1) * events))
    return Outcomes(
        np.where(lost, np.nan, events), weight, counted.sum() if known else np.nan, variance
    )


def shocks_by(rows: Observations, age: FloatArray) -> FloatArray:
    episodes = rows.episodes
    assert episodes is not None
    return episodes.sums(episodes.shocks * (episodes.end <= age[episodes.row]))


def weights_for_loss(time: FloatArray, lost: BoolArray, units: FloatArray) -> FloatArray:
    """For outcomes that were settled at these times: one over the chance of not being lost sooner.

    That chance is Kaplan and Meier's. A unit that was `lost` at its time has no weight. See Graf
    and others, *Assessment and Comparison of Prognostic Classification Schemes for Survival Data*.
    """
    rank = np.unique(time, return_inverse=True)[1]
    losses, leaving = np.bincount(rank, units * lost), np.bincount(rank, units)
    # At one time, outcomes are settled before any unit is lost.
    at_risk = leaving[::-1].cumsum()[::-1] - leaving + losses
    kept = np.r_[1, np.cumprod(1 - losses / np.maximum(at_risk, 1))[:-1]]
    return np.where(lost, 0.0, 1 / np.maximum(kept[rank], 1e-300))
