"""Weighted draws from many densities at once, by importance sampling.

The points are quasi-random and always the same, so the result needs no seed. A first few show the
shape of each density.

* Where its log is a cubic polynomial to within a few hundredths, as in most large samples, that
  polynomial weighs the other draws.
* Elsewhere the draws double in each round. A round's proposal is fitted to all rounds before it,
  and every draw is weighed against the mixture of all proposals (Cornuet, Marin, Mira and Robert,
  *Adaptive Multiple Importance Sampling*). A density that has a second place to start from, such as
  a plateau beyond a bend, gets a second series of proposals from there.
* With many coordinates, fitting a proposal is slow, so one normal proposal is tried first.

Inside this file, points are shaped (cases, draws, coordinates).
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._proposal import Proposal

# The number of pilot draws, and the most that may be used to fit a cubic in many coordinates.
_FIRST, _MOST_FOR_A_CUBIC = 128, 512
# The misfit that a polynomial may have for each coordinate, in log density. It moves a 95% limit
# by about a hundredth of a standard error.
_MISFIT = 0.04
# Beyond so many standard deviations, the polynomial's correction to the normal is held level.
_REACH = 4.5
# Rounds stop when the effective sample size is this share of the draws wanted, or when this many
# times as many have been drawn.
_ENOUGH, _MOST = 0.25, 8
# So many effective draws always suffice: a limit is then good to about a tenth of a standard error.
_PLENTY = 512
# The cost of fitting a proposal is cubic in the number of coordinates. Above the first of these
# numbers it is a last resort, and above the second it is not tried.
MANY_COORDINATES, _MOST_FITTED = 40, 100
# A single proposal's draws are doubled until their effective size is this share of those wanted.
_ENOUGH_OF_ONE = 0.1

# From the points of some cases to the log density there.
LogDensity = Callable[[FloatArray, IntArray], FloatArray]


class Weighted(NamedTuple):
    """Points (coordinates, draws, cases), with weights that sum to 1 and the log density there."""

    points: FloatArray
    weights: FloatArray
    log_density: FloatArray


class Frame(NamedTuple):
    """A rough centre (cases, coordinates), and a triangular root of a rough covariance."""

    centre: FloatArray
    root: FloatArray

    def take(self, cases: IntArray) -> "Frame":
        return Frame(self.centre[cases], self.root[cases])

    def placed(self, standard: FloatArray) -> FloatArray:
        return self.centre[:, None] + standard @ self.root.transpose(0, 2, 1)

    def standardised(self, points: FloatArray) -> FloatArray:
        return (points - self.centre[:, None]) @ np.linalg.inv(self.root).transpose(0, 2, 1)


def importance_sample(log_density: LogDensity, peak: Frame, second: Frame, draws: int) -> Weighted:
    """So many draws, a power of 2, from each case's density.

    The `second` place to start from has a centre of NaN in the cases that have none.
    """
    count, size = peak.centre.shape

    def evaluated(points: FloatArray, cases: IntArray) -> FloatArray:
        return np.nan_to_num(log_density(points.T, cases).T, nan=-np.inf)

    if size > MANY_COORDINATES:
        plain = _from_one_proposal(evaluated, peak, draws)
        if (
            size > _MOST_FITTED
            or (effective_size(plain.weights) >= _ENOUGH_OF_ONE * draws / 2).all()
        ):
            return plain
    standard, proposed = _standard_draws(size, draws)
    points = peak.placed(standard)
    first = evaluated(points[:, : _for_a_polynomial(size)], np.arange(count))
    logs, close = _by_polynomial(standard, proposed, first)
    weights = special.softmax(logs - proposed, axis=1)
    alone = np.isnan(second.centre[:, 0])
    for chosen, frames in ((alone & ~close, [peak]), (~alone, [peak, second])):
        if (some := np.flatnonzero(chosen)).size:
            series = [_Series.starting(frame.take(some)) for frame in frames]
            start = [one.frame.placed(standard[:_FIRST]) for one in series]
            known = np.hstack([first[some, :_FIRST], *(evaluated(x, some) for x in start[1:])])
            points[some], weights[some], logs[some] = _adapted(
                evaluated, some, series, np.hstack(start), known, draws
            )
    return Weighted(points.T, weights.T, logs.T)


def _from_one_proposal(log_density: LogDensity, peak: Frame, draws: int) -> Weighted:
    """Draws from the frame's normal law. In many coordinates, a wider one would waste most."""
    count, size = peak.centre.shape
    standard, logs = np.empty((0, size)), np.empty((count, 0))
    while True:
        new = special.ndtri(_uniforms(size, max(draws, 2 * len(standard)))[len(standard) :])
        standard = np.vstack([standard, new])
        logs = np.hstack([logs, log_density(peak.placed(new), np.arange(count))])
        weights = np.nan_to_num(special.softmax(logs + (standard**2).sum(axis=1) / 2, axis=1))
        enough = (effective_size(weights, 1) >= _ENOUGH_OF_ONE * draws).all()
        if enough or len(standard) >= _MOST * draws:
            break
    kept, weights = map(np.array, zip(*(_thinned(x, draws) for x in weights), strict=True))
    return Weighted(peak.placed(standard[kept]).T, weights.T, np.take_along_axis(logs, kept, 1).T)


def effective_size(weights: FloatArray, axis: int = 0) -> FloatArray:
    """The number of equally weighted draws that would be as good."""
    return np.asarray(1 / (weights**2).sum(axis=axis))


@cache
def _uniforms(size: int, draws: int) -> FloatArray:
    return stats.qmc.Sobol(size, rng=0).random(draws)


@cache
def _standard_draws(size: int, draws: int) -> tuple[FloatArray, FloatArray]:
    """The points of the first proposal, and its log density there."""
    proposal = Proposal.standard(size, 1)
    points = proposal.at(_uniforms(size, draws))
    return points[0], proposal.log_density(points)[0]


def _for_a_polynomial(size: int) -> int:
    """How many draws to evaluate first: twice the terms of a cubic, unless that is too many."""
    wanted = 2 * comb(size + 3, 3)
    return wanted if _FIRST < wanted <= _MOST_FOR_A_CUBIC else _FIRST


def _by_polynomial(
    points: FloatArray, proposed: FloatArray, first: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """The log density at all points, from that at the `first`; and whether it can be trusted."""
    size, known = points.shape[1], first.shape[1]
    degree = max(k for k in (0, 1, 3) if comb(size + k, k) <= known / 2)
    held = np.c_[np.ones(len(points)), np.clip(points, -_REACH, _REACH)]
    factors = combinations_with_replacement(range(size + 1), degree)
    terms = np.transpose([held[:, list(some)].prod(axis=1) for some in factors])

    normal = -(points**2).sum(axis=1) / 2
    top = first.max(axis=1, keepdims=True)
    excess = np.maximum(first - top, -1e3) - normal[:known]
    # A point counts if either the density or the normal puts weight there.
    weights = special.softmax(normal[:known] - proposed[:known])
    roots = np.sqrt(weights)[:, None]
    fitted = (terms @ np.linalg.lstsq(roots * terms[:known], roots * excess.T)[0]).T
    weights = np.maximum(weights, special.softmax(first - proposed[:known], axis=1))
    misfit = (weights * (excess - fitted[:, :known]) ** 2).sum(axis=1)
    misfit /= 1 - terms.shape[1] / known
    # A cubic must stay a correction, and not raise a second peak where it was never checked.
    modest = np.ptp(fitted, axis=1) < _REACH**2 * np.sqrt(size)
    return top + normal + fitted, (misfit < size * _MISFIT**2) & modest


class _Series(NamedTuple):
    """The proposals that began in one frame, each with its number of draws."""

    frame: Frame
    rounds: list[tuple[int, Proposal]]

    @classmethod
    def starting(cls, frame: Frame) -> "_Series":
        count, size = frame.centre.shape
        return cls(frame, [(_FIRST, Proposal.standard(size, count))])

    def take(self, cases: IntArray) -> "_Series":
        return _Series(self.frame.take(cases), [(n, q.take(cases)) for n, q in self.rounds])

    def extend(self, points: FloatArray, weights: FloatArray, uniforms: FloatArray) -> FloatArray:
        """Add a proposal that is fitted to weighted points, and draw from it."""
        proposal = Proposal.fitted(self.frame.standardised(points), _evened(weights)[..., None])
        self.rounds.append((len(uniforms), proposal))
        return self.frame.placed(proposal.at(uniforms))

    def log_density(self, points: FloatArray, since: int = 0) -> FloatArray:
        """Of the draws from that round on, each proposal counted by their number."""
        standard = self.frame.standardised(points)
        logs = [np.log(n) + q.log_density(standard) for n, q in self.rounds[since:]]
        return np.logaddexp.reduce(logs) - np.linalg.slogdet(self.frame.root)[1][:, None]


def _adapted(
    log_density: LogDensity,
    cases: IntArray,
    series: list[_Series],
    points: FloatArray,
    logs: FloatArray,
    draws: int,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Points, weights and log densities, given the first round's."""
    count, _, size = points.shape
    found = np.empty((count, draws, size)), np.empty((count, draws)), np.empty((count, draws))
    going, proposed = np.arange(count), np.array([one.log_density(points) for one in series])
    while True:
        mixture = np.logaddexp.reduce(proposed)
        weights = np.nan_to_num(special.softmax(logs - mixture, axis=1))
        # Each series is next fitted to the draws, weighted by its own share of the mixture's
        # density.
        shares = weights * np.exp(proposed - mixture)
        if (done := logs.shape[1]) >= draws:
            enough = effective_size(weights, 1) >= min(_ENOUGH * draws, _PLENTY)
            ready = enough | (done >= _MOST * draws)
            for case in np.flatnonzero(ready):
                kept, weight = _thinned(weights[case], draws)
                own = points[case, kept], weight, logs[case, kept]
                for whole, part in zip(found, own, strict=True):
                    whole[going[case]] = part
            if not (rest := np.flatnonzero(~ready)).size:
                return found
            going, points, logs = going[rest], points[rest], logs[rest]
            proposed, shares = proposed[:, rest], shares[:, rest]
            series = [one.take(rest) for one in series]
        uniforms = np.split(_uniforms(size, 2 * done)[done:], len(series))
        each = zip(series, shares, uniforms, strict=True)
        new = np.hstack([one.extend(points, share, own) for one, share, own in each][::-1])
        at_old = np.logaddexp(proposed, [one.log_density(points, since=-1) for one in series])
        proposed = np.concatenate([at_old, [one.log_density(new) for one in series]], axis=-1)
        points, logs = np.hstack([points, new]), np.hstack([logs, log_density(new, cases[going])])


def _evened(weights: FloatArray) -> FloatArray:
    """Weights with the largest truncated, so that no proposal is fitted to a handful of draws."""
    many = int(np.sqrt(weights.shape[1]))
    cut = np.minimum(weights, np.sort(weights, axis=1)[:, [-many]]) + 1e-300
    return cut / cut.sum(axis=1, keepdims=True)


def _thinned(weights: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """The indices of a subsample of the draws, and weights that stand for the whole sample.

    Draws of low weight keep a fair chance, since they lie in the tails. A draw that is picked twice
    has no weight the second time.
    """
    if weights.size == count:
        return np.arange(count), weights
    chances = weights + 0.3 / weights.size
    picks = np.searchsorted(chances.cumsum(), (np.arange(count) + 0.5) / count * chances.sum())
    _, first, repeats = np.unique(picks, return_index=True, return_counts=True)
    kept = np.zeros(count)
    kept[first] = repeats * (weights / chances)[picks[first]]
    return picks, np.nan_to_num(kept / kept.sum())
