"""Limits for small samples: posterior quantiles, under a prior that makes them confidence limits.

For a law of location and scale, such as the Weibull, a prior that is flat in the location and in
the log of the scale gives limits that are exact in each tail, for every parameter, reliability and
life (Lawless, *Statistical Models and Methods for Lifetime Data*). For damage and strength the
likelihood often has no peak, and weak priors without units take that part. Where the data say
little, those priors matter, so each is also shifted up and down, and the widest limits are taken.

All limits are read from one set of weighted draws, so life and reliability share one band.
"""

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations, Outcome
from ssfit.inference._priors import PosteriorDensity
from ssfit.likelihood._lifetimes import failure_times
from ssfit.likelihood._terms import Term
from ssfit.numerics._batch import chunks
from ssfit.numerics._importance import Weighted, resampled
from ssfit.optimize._problem import Problem
from ssfit.parts._lifetime import Lifetime

# The draws for a model whose curves are formulas, for one that sums over counts of shocks, and for
# one that needs a convolution too. They leave a limit uncertain by a few hundredths of its error.
_DRAWS_FOR_FORMULAS, _DRAWS_FOR_SUMS, _DRAWS_FOR_CONVOLUTIONS = 2048, 1024, 256
# Many rows of data get fewer draws, so that there are at most this many terms to compute.
_MOST_TERMS = 2**22
# A sample whose draws are worth less than this share of their number is drawn again, with more.
_EFFICIENT, _MORE = 0.25, 8
# Where that would be slow, this many effective draws will do.
_ENOUGH = 150
# How far the prior of a test that stops at a set time leans toward a steeper hazard.
_STEEPENING = 0.75
# A prior that is not flat is also tried this many standard deviations to either side.
_SHIFT = 0.6


class MatchingDensity(PosteriorDensity):
    """The posterior under that prior.

    If a test of a plain lifetime stopped at set times, the prior has a further factor

        sqrt(H) (S / H)^0.75,    where H sums H(t), and S sums t h(t), over the units so stopped.

    With a power of 1 it is the reference prior when nearly all units survive; 0.75 balances the
    tails of low quantiles. The whole is raised to the root of the share of units that were stopped.
    """

    widening = 5.0

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, {})
        self.stopped: Term | None = None
        for term in (t for b in problem.blocks for t in b.terms if t.formula is failure_times):
            rows = term.rows
            last_failure = rows.max(np.where(rows.outcome == Outcome.FAILED, rows.upper, 0))
            stopped = ~rows.failed & (rows.lower > 0) & (rows.lower != last_failure[rows.sample])
            if stopped.any():
                self.stopped = Term(_hazards, rows[np.flatnonzero(stopped)], ())
                self.power = np.sqrt(rows.mean(stopped))

    def log_prior(self, point: FloatArray) -> FloatArray:
        prior = super().log_prior(point)
        if self.stopped is None:
            return prior
        model = self.problem.coordinates.model(point)
        log_s, log_h = np.log(self.stopped.total(model, (2, *point.shape[1:-1])))
        factor = self.power * (log_h / 2 + _STEEPENING * (log_s - log_h))
        return prior + np.where(np.isfinite(factor), factor, 0.0)


def _hazards(model: Lifetime, rows: Observations) -> FloatArray:
    """t h(t) and H(t)."""
    log_sf = model._log_sf(rows.lower)
    return np.stack([rows.lower * np.exp(model._log_pdf(rows.lower) - log_sf), -log_sf])


def draws_for(problem: Problem) -> int:
    template, size = problem.coordinates.template, len(problem.coordinates.names)
    if not template._is_quick():
        return _DRAWS_FOR_CONVOLUTIONS
    summed = any(group.noisy for group in problem.coordinates.groups)
    wanted = _DRAWS_FOR_SUMS if summed or size == 1 else _DRAWS_FOR_FORMULAS
    wanted *= 2 if size > 5 else 1
    return min(wanted, _affordable(problem))


def _affordable(problem: Problem) -> int:
    return 2 ** int(np.log2(max(_MOST_TERMS / problem.size, _DRAWS_FOR_CONVOLUTIONS)))


def matching_draws(problem: Problem, maximum: FloatArray) -> Weighted:
    """Each sample's weighted draws, given the point at which its likelihood is highest."""
    density, count = MatchingDensity(problem), draws_for(problem)
    found = density.sample(maximum[:, None], count)
    quick = count > _DRAWS_FOR_CONVOLUTIONS
    poor: BoolArray = ~(found.effective > count * _EFFICIENT / (1 if quick else 2))
    larger = count * (_MORE if quick else 4)
    needed = (larger <= _affordable(problem)) | (found.effective < _ENOUGH)
    again: IntArray = np.flatnonzero(poor & needed)
    for some in (again[chunk] for chunk in chunks(again.size, 16)):
        more = density._take(some).sample(maximum[:, None, some], larger)
        for kept, new in zip(found, resampled(more, count), strict=True):
            kept[..., some] = new
    return found


def weightings(problem: Problem, draws: Weighted) -> FloatArray:
    """The weights (priors, draws, samples), under the matching prior and each shift of it."""
    coordinates = problem.coordinates
    scores = coordinates.prior_at(draws.points, MatchingDensity.widening).scores
    scores = np.nan_to_num(scores[~coordinates.vague[:, 0]]).clip(-9, 9)
    weights = draws.weights * np.exp(
        _SHIFT * np.concatenate([0 * draws.points[:1], scores, -scores])
    )
    return weights / weights.sum(axis=1, keepdims=True)
