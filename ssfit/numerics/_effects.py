"""Averages over a standard normal score, of functions that may be sharply peaked or stepped."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails, log_sum

# Beyond this score the normal law holds nothing that matters.
_REACH = 8.0
_POINTS = 40
_HERMITE = np.polynomial.hermite_e.hermegauss(15)


def scores_around(
    centre: FloatArray, width: FloatArray, points: int
) -> tuple[FloatArray, FloatArray]:
    """Scores (points, ...) and log weights, for a function that turns within `width` of `centre`.

    It is the trapezoid rule in u, where the score is centre + width sinh(u).
    """
    centre = np.clip(np.nan_to_num(centre), -_REACH, _REACH)
    width = np.clip(np.nan_to_num(width, nan=3.0), 0.003, 3.0)
    low, high = (np.arcsinh((end - centre) / width) for end in (-_REACH - 1, _REACH + 1))
    u = np.linspace(low, high, points)
    scores = centre + width * np.sinh(u)
    logs = np.log(np.cosh(u)) - scores**2 / 2
    return scores, logs - log_sum(logs)


def peak_of(
    log_function: Callable[[FloatArray], FloatArray], shape: tuple[int, ...]
) -> tuple[FloatArray, FloatArray]:
    """The peak and the width of the function times the normal density, by Newton's method."""
    score, width = np.zeros(shape), np.ones(shape)
    nudges = np.reshape([-0.01, 0, 0.01], (3, *[1] * len(shape)))
    for _ in range(30):
        scores = score + width * nudges
        behind, here, ahead = log_function(scores) - scores**2 / 2
        slope = (ahead - behind) / (0.02 * width)
        bend = (2 * here - ahead - behind) / (0.01 * width) ** 2
        bend = np.fmax(bend, 0.5)
        # Where the function is 0 it has no slope to follow, so the search moves toward the middle
        # and upward.
        step = np.where(np.isfinite(here), np.clip(np.nan_to_num(slope / bend), -2, 2), 0.5)
        score = np.clip(score + step, -30, 30)
        width = np.where(bend < np.inf, bend, 1.0) ** -0.5
        if not (np.abs(step) > 1e-3 * width).any():
            break
    return score, width


def log_mean(
    log_function: Callable[[FloatArray], FloatArray], centre: FloatArray, width: FloatArray
) -> FloatArray:
    """The log mean of a function with one peak, by Gauss and Hermite's rule.

    The rule is adapted to the `centre` and `width` of the function times the normal density.
    """
    nodes, weights = (x.reshape(-1, *[1] * np.ndim(centre)) for x in _HERMITE)
    scores = centre + width * nodes
    logs = np.log(weights * width / np.sqrt(2 * np.pi)) + (nodes**2 - scores**2) / 2
    return log_sum(logs + np.fmax(log_function(scores), -np.inf))


def mean_tails(
    tails_at: Callable[[FloatArray], Tails],
    shape: tuple[int, ...],
    log_weight: Callable[[FloatArray], FloatArray] | None = None,
) -> Tails:
    """The mean of a chance that rises or falls with the score, perhaps under a further weight."""
    centre, width = (0.0, 1.0) if log_weight is None else peak_of(log_weight, shape)
    turn = _turn_of(lambda standard: tails_at(centre + width * standard), shape)
    standard, logs = scores_around(*turn, _POINTS)
    scores = centre + width * standard
    if log_weight is not None:
        logs = np.fmax(logs + (standard**2 - scores**2) / 2 + log_weight(scores), -np.inf)
        logs = logs - log_sum(logs)
    return Tails.from_smaller(*(np.minimum(log_sum(logs + x), 0) for x in tails_at(scores)))


def _turn_of(
    tails_at: Callable[[FloatArray], Tails], shape: tuple[int, ...]
) -> tuple[FloatArray, FloatArray]:
    """The centre and width of the scores at which the chance changes most, by the secant method."""
    centre, width = np.zeros(shape), np.full(shape, 2.0)
    for _ in range(4):
        below, above = tails_at(np.stack([centre - width, centre + width]))
        probit = np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
        # A chance of exactly 0 or 1 is taken to lie some way beyond the other point's.
        farthest = 5 + np.abs(np.nan_to_num(probit, posinf=0, neginf=0)).max(axis=0)
        low, high = np.clip(np.nan_to_num(probit), -farthest, farthest)
        slope = (high - low) / (2 * width)
        at_zero = (high + low) / 2 - slope * centre
        centre = np.clip(-at_zero * slope / (1 + slope**2), -_REACH, _REACH)
        width = np.maximum((1 + slope**2) ** -0.5, 1e-3)
    return centre, width
