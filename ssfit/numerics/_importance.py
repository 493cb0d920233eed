"""Weighted draws from many densities at once, by adaptive importance sampling.

The points are quasi-random and always the same, so the result needs no seed. Each round draws from
a proposal that is fitted to all rounds before it, and every draw is weighed against the mixture of
all proposals (Cornuet, Marin, Mira and Robert, *Adaptive Multiple Importance Sampling*).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ssfit._types import FloatArray

# Each round's share of the draws.
_ROUNDS = (1 / 8, 1 / 8, 1 / 4, 1 / 2)
# The first proposal is this much wider than the curvature at the peak suggests.
_CAUTION = 1.3
# A regression's coefficients are shrunk toward 0 as if by this many more draws.
_SHRINKAGE = 3.0
# With more coordinates than this, a proposal leaves out their products.
_FEW = 4


class Weighted(NamedTuple):
    """Points (coordinates, draws, cases), and weights (draws, cases) that sum to 1 in each case."""

    points: FloatArray
    weights: FloatArray

    @property
    def effective(self) -> FloatArray:
        """The number of equally weighted draws that would be as good."""
        return 1 / (self.weights**2).sum(axis=0)


def lowest_quantiles(values: FloatArray, weightings: FloatArray, share: float) -> FloatArray:
    """Each case's quantile of `values` (draws, cases), under the weighting that puts it lowest.

    It is the value of one of the draws.
    """
    order, cases = np.argsort(values, axis=0), np.arange(values.shape[1])
    reached = np.take_along_axis(weightings, order[None], axis=1).cumsum(axis=1).max(axis=0)
    return values[order[np.minimum((reached < share).sum(axis=0), len(values) - 1), cases], cases]


def resampled(draws: Weighted, count: int) -> Weighted:
    """Fewer draws, picked evenly in proportion to their weights. Repeats are merged."""
    reached = draws.weights.cumsum(axis=0)
    marks = (np.arange(count) + 0.5) / count
    picks = np.transpose([np.searchsorted(x, marks).clip(max=len(x) - 1) for x in reached.T])
    repeats = np.transpose([np.searchsorted(x, x, "right") - np.arange(count) for x in picks.T])
    weights = np.where(np.diff(picks, axis=0, prepend=-1) > 0, repeats / count, 0.0)
    return Weighted(np.take_along_axis(draws.points, picks[None], axis=1), weights)


@dataclass(frozen=True)
class Proposal:
    """Each coordinate is Student's t, with a centre and a width that depend on the earlier ones.

    That lets it follow a ridge which bends or widens. Its points are shaped (cases, draws,
    coordinates).
    """

    # For each coordinate, the coefficients of its centre and of its log width: (cases, terms, 1).
    centres: list[FloatArray]
    widths: list[FloatArray]
    # The degrees of freedom. It is `_freedom` unless the caller wants heavier tails.
    freedom: int

    @classmethod
    def standard(cls, size: int, width: float) -> "Proposal":
        terms = [_terms(*np.zeros((2, 1, 1, k))) for k in range(size)]
        centres: list[FloatArray] = [np.zeros((1, x.shape[-1], 1)) for x, _ in terms]
        widths = [np.log(width) * x.transpose(0, 2, 1) for _, x in terms]
        return cls(centres, widths, _freedom(size))

    @classmethod
    def fitted(cls, points: FloatArray, weights: FloatArray) -> "Proposal":
        """By weighted regressions of each coordinate, and its squared error, on those before."""
        centres: list[FloatArray] = []
        widths: list[FloatArray] = []
        scores = np.zeros_like(points)
        ridge = _SHRINKAGE * (weights**2).sum(axis=1, keepdims=True)

        def regression(terms: FloatArray, values: FloatArray) -> FloatArray:
            weighted = (terms * weights).transpose(0, 2, 1)
            shrunk = np.diag(np.r_[1e-9, np.ones(terms.shape[-1] - 1)])
            return np.linalg.solve(weighted @ terms + ridge * shrunk, weighted @ values)

        for k in range(points.shape[-1]):
            for_centre, for_width = _terms(points[..., :k], scores[..., :k])
            centres.append(regression(for_centre, points[..., [k]]))
            errors = points[..., [k]] - for_centre @ centres[-1]
            width = np.zeros((len(points), for_width.shape[-1], 1))
            width[:, 0] = np.log((weights * errors**2).sum(axis=1) + 1e-12) / 2
            for _ in range(3):
                squares = np.minimum(errors**2 * np.exp(-2 * for_width @ width), 25)
                width += np.clip(regression(for_width, (squares - 1) / 2), -0.5, 0.5)
            widths.append(width)
            scores[..., [k]] = errors * np.exp(-for_width @ width)
        return cls(centres, widths, _freedom(len(centres)))

    def _next(
        self, points: FloatArray, scores: FloatArray, k: int
    ) -> tuple[FloatArray, FloatArray]:
        for_centre, for_width = _terms(points[..., :k], scores[..., :k])
        return (for_centre @ self.centres[k])[..., 0], (for_width @ self.widths[k])[..., 0]

    def at(self, uniforms: FloatArray, cases: int) -> FloatArray:
        """The points at these uniform numbers (draws, coordinates)."""
        size = uniforms.shape[-1]
        scores = special.stdtrit(self.freedom, uniforms) + np.zeros((cases, 1, 1))
        points = np.zeros_like(scores)
        for k in range(size):
            centre, log_width = self._next(points, scores, k)
            points[..., k] = centre + np.exp(log_width) * scores[..., k]
        return points

    def log_density(self, points: FloatArray) -> FloatArray:
        """Up to a constant that depends only on the degrees of freedom."""
        size = points.shape[-1]
        scores = np.zeros_like(points)
        total = np.zeros(points.shape[:-1])
        for k in range(size):
            centre, log_width = self._next(points, scores, k)
            scores[..., k], total = (
                (points[..., k] - centre) * np.exp(-log_width),
                total - log_width,
            )
        return total - (self.freedom + 1) / 2 * np.log1p(scores**2 / self.freedom).sum(axis=-1)


def _freedom(size: int) -> int:
    """Heavy tails are safe, but waste more draws the more coordinates there are."""
    return 3 + size


def _terms(points: FloatArray, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What a coordinate's centre and log width are regressed on, given the earlier coordinates."""
    one, tame = np.ones((*points.shape[:-1], 1)), 3 * np.tanh(scores / 3)
    row, column = np.triu_indices(size := points.shape[-1])
    pairs = slice(None) if size < _FEW else row == column
    products = tame[..., row[pairs]] * tame[..., column[pairs]]
    return np.concatenate([one, points, products], -1), np.concatenate([one, tame], -1)


@cache
def _uniforms(size: int, draws: int) -> FloatArray:
    return stats.qmc.Sobol(size, rng=0).random(draws)


def importance_sample(
    log_density: Callable[[FloatArray], FloatArray], peak: FloatArray, root: FloatArray, draws: int
) -> Weighted:
    """Draws from each case's density, whose `peak` (coordinates, cases) is roughly known.

    `root` (cases, coordinates, coordinates) is a triangular root of a rough covariance.
    """
    size, cases = peak.shape
    proposals = [Proposal.standard(size, _CAUTION)]
    counts = [int(draws * x) for x in _ROUNDS]
    standard, logs = np.empty((cases, 0, size)), np.empty((cases, 0))

    def placed(standard: FloatArray) -> FloatArray:
        return peak[:, None] + (standard @ root.transpose(0, 2, 1)).T

    for count in counts:
        done = logs.shape[1]
        new = proposals[-1].at(_uniforms(size, draws)[done : done + count], cases)
        standard = np.concatenate([standard, new], axis=1)
        logs = np.hstack([logs, np.nan_to_num(log_density(placed(new)).T, nan=-np.inf)])
        mixture = [
            np.log(n) + q.log_density(standard) for n, q in zip(counts, proposals, strict=False)
        ]
        weights = np.nan_to_num(special.softmax(logs - special.logsumexp(mixture, axis=0), axis=1))
        if len(proposals) < len(counts):
            proposals.append(Proposal.fitted(standard, _evened(weights)[..., None]))
    return Weighted(placed(standard), weights.T)


def _evened(weights: FloatArray) -> FloatArray:
    """With the largest cut down, so that a proposal is never fitted to a handful of draws."""
    many = int(np.sqrt(weights.shape[1]))
    cut = np.minimum(weights, np.sort(weights, axis=1)[:, [-many]]) + 1e-300
    return cut / cut.sum(axis=1, keepdims=True)
