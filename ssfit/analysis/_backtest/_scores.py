"""Scores of predictions, as functions of plain arrays. They know no model."""

from typing import NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray


def brier(happened: FloatArray, chance: FloatArray, weight: FloatArray) -> float:
    """The mean squared error of the chances."""
    return float(np.average((happened - chance) ** 2, weights=weight))


def auc(happened: FloatArray, risk: FloatArray, weight: FloatArray) -> float:
    """The chance that a case has a higher risk than a control, with a tie as one half."""
    rank = np.unique(risk, return_inverse=True)[1]
    cases, controls = (np.bincount(rank, weight * x) for x in (happened, 1 - happened))
    if not (cases.any() and controls.any()):
        return np.nan
    return float(cases @ (controls.cumsum() - controls / 2) / (cases.sum() * controls.sum()))


def capture_curve(
    events: FloatArray, risk: FloatArray, units: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the riskiest down: shares of the units, and the shares of the events that they had."""
    rank = np.unique(-risk, return_inverse=True)[1]
    taken, caught = (np.r_[0, np.bincount(rank, x).cumsum()] for x in (units, events))
    return taken / taken[-1], caught / (caught[-1] or np.nan)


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


class Mean(NamedTuple):
    value: float
    error: float


def clustered_mean(
    values: FloatArray, weight: FloatArray, cluster: FloatArray, units: FloatArray
) -> Mean:
    """A weighted mean, and its standard error where the rows of a cluster go together.

    Each cluster stands for so many independent `units`.
    """
    _, first, which = np.unique(cluster, return_index=True, return_inverse=True)
    total = (units * weight).sum()
    mean = (units * weight) @ values / total
    residuals = np.bincount(which, weight * (values - mean))
    return Mean(float(mean), float(np.sqrt(units[first] @ residuals**2) / total))
