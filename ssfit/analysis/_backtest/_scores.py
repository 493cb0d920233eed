"""Scores of predictions, as functions of plain arrays. They know no model."""

from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._batch import members


def brier(happened: FloatArray, chance: FloatArray, weight: FloatArray) -> float:
    """The mean squared error of the chances."""
    return float(np.average((happened - chance) ** 2, weights=weight))


def auc(happened: FloatArray, risk: FloatArray, weight: FloatArray, refit: Any = None) -> float:
    """The chance that a case has a higher risk than a control, with a tie as one half.

    Only pairs that the same `refit` predicted are compared. Two refits differ by chance, and the
    one that saw the fewest failures predicts the fold that holds the most.
    """
    concordant = pairs = 0.0
    for some in [np.arange(risk.size)] if refit is None else members(refit):
        rank = np.unique(risk[some], return_inverse=True)[1]
        cases, controls = (np.bincount(rank, (weight * x)[some]) for x in (happened, 1 - happened))
        concordant += cases @ (controls.cumsum() - controls / 2)
        pairs += cases.sum() * controls.sum()
    return concordant / pairs if pairs else np.nan


def capture_curve(
    events: FloatArray, risk: FloatArray, units: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the riskiest down: shares of the units, and the shares of the events that they had."""
    rank = np.unique(-risk, return_inverse=True)[1]
    taken, caught = (np.r_[0, np.bincount(rank, x).cumsum()] for x in (units, events))
    return taken / taken[-1], caught / (caught[-1] or np.nan)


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
