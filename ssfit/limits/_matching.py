"""A fit's draws: from the posterior under a prior that makes its quantiles confidence limits.

For a law of location and scale, such as the Weibull, a prior that is flat in the location and in
the log of the scale gives limits that are exact in each tail, for every parameter, reliability and
life (Lawless, *Statistical Models and Methods for Lifetime Data*). Where the likelihood may level
off, as for damage and strength, weak priors without units take that part. Under any such prior the
limits approach those of the profile likelihood as the sample grows.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._outcomes import chance_of_outcome
from ssfit.likelihood._terms import Term
from ssfit.limits._default_priors import is_flat
from ssfit.limits._draws import Draws
from ssfit.limits._priors import PosteriorDensity
from ssfit.models._competing import CompetingRisks
from ssfit.models._exposure import Exposed
from ssfit.models._interface import (
    AnyModel,
    conditions_of,
    has_life,
    is_plain_life,
    mechanism_of,
    tested_conditions,
    without_formulas,
)
from ssfit.models._regression import SPEED
from ssfit.models._shock_types import has_several_types
from ssfit.optimize._problem import Problem
from ssfit.parts._lifetime import Lifetime

# So many draws leave a limit uncertain by a tenth of its standard error, or less.
_DRAWS = 1024
# With several types of shock and more rows than this, more draws would take many minutes.
_MANY_ROWS = 10_000
# How far the prior of a test that stops at a set time leans toward a steeper hazard.
_STEEPENING = 0.75
# The power of the factor for late entry. A Weibull seen over a short span calls for 1 to 2.
_WATCHED = 1.25
# How much it adds to the inexactness if all failures are known only between inspections, and if
# all of the hazard came before entry. Both were chosen by simulation.
_BETWEEN, _UNWATCHED = 0.9, 2.0
# Of more stopped units than this, a share will do for the prior.
_MOST_ROWS = 1000
# So many units stand for all, in the share of their hazard that was watched.
_TYPICAL_UNITS = 32
# A draw with a deviance above this, and no weight to speak of, plays no part in any limit.
_FAR, _WEIGHTLESS = 40.0, 1e-9


class MatchingDensity(PosteriorDensity):
    """The posterior under that prior, which has a factor for each way in which a test is cut short.

    With H the cumulative hazard and h the hazard, the factor for units stopped at set times t is

        sqrt(sum H(t)) (sum t h(t) / sum H(t))^0.75,    to the power of the root of their share.

    With 1 for 0.75 it is the reference prior when nearly all units survive; 0.75 balances the tails
    of low quantiles. The factor for units that entered late, and were last seen at t, is

        (1 - sum H(entry) / sum H(t))^1.25.

    As in Jeffreys' prior, it is small for laws that spend most of their hazard before anyone looks.
    It serves too for the sizes of shocks that are recorded only above a threshold.

    Under a speed that changes in steps, a flat hazard with large steps mimics a rising one, and a
    flat prior has too much weight along that ridge. The factor for it is

        sum t h(t) / sum H(t),    with t on each unit's own clock.

    For a Weibull that is the shape, so the prior is flat in a step's effect on the hazard.
    """

    matching = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, {})
        self.stopped: Term | None = None
        terms = (term for block in problem.blocks for term in block.terms)
        for rows in (
            x.rows for x in terms if x.formula is chance_of_outcome and x.rows.shocks is None
        ):
            last_failure = rows.max(np.where(rows.outcome == Outcome.FAILED, rows.upper, 0))
            stopped = ~rows.failed & (rows.lower > 0) & (rows.lower != last_failure[rows.sample])
            if stopped.any():
                some = np.flatnonzero(stopped)[:: stopped.sum() // rows.samples // _MOST_ROWS + 1]
                self.stopped = Term(_hazards, rows[some])
                self.power = np.sqrt(rows.mean(stopped))
        self.late = _truncation(problem)
        self.stepped = _along_steps(problem)

    def log_prior(self, point: FloatArray) -> FloatArray:
        factors, shape = [], (2, *point.shape[1:-1])
        if self.stopped or self.late or self.stepped:
            model = self.problem.coordinates.model(point)
        if self.stopped is not None:
            log_s, log_h = np.log(self.stopped.total(model, shape))
            factors.append(self.power * (log_h / 2 + _STEEPENING * (log_s - log_h)))
        if self.late is not None:
            at_entry, at_end = self.late.total(model, shape)
            factors.append(_WATCHED * np.log1p(-at_entry / at_end))
        if self.stepped is not None:
            log_s, log_h = np.log(self.stepped.total(model, shape))
            factors.append(log_s - log_h)
        return super().log_prior(point) + sum(np.where(np.isfinite(x), x, 0.0) for x in factors)

    def inexactness(self, maximum: FloatArray) -> FloatArray:
        """How far each sample is from those in which a flat prior is exact: mostly 0 to 1.

        It is the share of the usual cut-off that the likelihood-ratio test may use. Where the
        quantiles are exact, the test could only spoil them. Under steps the test itself rejects
        too often, so it gets a correction of Bartlett's kind: 1 + parameters / failures.
        """
        rows, found = self.problem.rows, np.zeros(maximum.shape[1])
        if self.stepped is not None:
            return 1 + len(maximum) / np.maximum(self.problem.events, 1)
        if isinstance(rows, Observations):
            between = rows.sum(rows.outcome == Outcome.FOUND_FAILED)
            found += _BETWEEN * between / np.maximum(rows.sum(rows.failed), 1)
        if self.late is not None:
            at_entry, at_end = self.late.total(self.problem.coordinates.model(maximum), (2,))
            found += _UNWATCHED * np.nan_to_num(at_entry / at_end)
        return np.minimum(found, 1)


def _hazards(model: Lifetime, rows: Observations) -> FloatArray:
    """t h(t) and H(t), where t is the age on a unit's own clock."""
    age = rows.lower
    if isinstance(model, Exposed):
        model, age = model.life, model.course.exposure(age)
    log_sf = model._log_sf(age)
    return np.stack(np.broadcast_arrays(age * np.exp(model._log_pdf(age) - log_sf), -log_sf))


def _along_steps(problem: Problem) -> Term | None:
    """The sums of t h(t) and of H(t), for a plain life under a speed that changes."""
    rows, template = problem.rows, problem.coordinates.template
    if conditions_of(template) is None or SPEED not in tested_conditions(template).changing:
        return None
    if not (isinstance(rows, Observations) and is_plain_life(template)):
        return None
    rows = rows.without_shocks()
    return Term(_hazards, _typical(rows.replace(lower=rows.time, entry=0 * rows.time)))


def _truncation(problem: Problem) -> Term | None:
    """The sums of H(entry) and of H(t), if units entered late or small shocks went unrecorded."""
    rows = problem.rows
    if not isinstance(rows, Observations):
        return None
    if rows.threshold and rows.history is not None:
        size = rows.history.size
        sizes = rows.without_shocks()[rows.history.row].replace(
            lower=size, upper=size, entry=np.full(size.size, rows.threshold)
        )
        return Term(lambda model, x: _cumulative_hazards(model.damage, x), _typical(sizes))
    if rows.entry is None or _by_age_alone(without_formulas(problem.coordinates.template)) is None:
        return None
    return Term(lambda model, x: _cumulative_hazards(_by_age_alone(model), x), _typical(rows))


def _cumulative_hazards(life: Lifetime, rows: Observations) -> FloatArray:
    """H(entry) and H(t)."""
    at_entry, at_end = -life._log_sf(rows.entry), -life._log_sf(rows.time)
    return np.stack([np.where(rows.entry > 0, at_entry, 0.0), at_end])


def _by_age_alone(model: AnyModel) -> Any:
    """The life under those of a model's causes that count no shocks, if it has any."""
    if mechanism_of(model) is None:
        return model if has_life(model) else None
    if isinstance(model, CompetingRisks) and len(model.lifetimes) > 1:
        return model.without(*(name for name, x in model.lifetimes.items() if mechanism_of(x)))
    return None


def _typical(rows: Observations) -> Observations:
    """Some units of each sample, evenly spaced in order of entry and then of age."""
    order = np.lexsort((rows.time, rows.entry, rows.sample))
    units = rows.sum()
    shares = (np.arange(_TYPICAL_UNITS) + 0.5) / _TYPICAL_UNITS
    marks = (units.cumsum() - units)[:, None] + np.outer(units, shares)
    picks = order[np.searchsorted(rows.frequency[order].cumsum(), marks.ravel())]
    return rows.replace(episodes=None)[picks].replace(frequency=np.ones(picks.size))


def matching_draws(
    problem: Problem,
    llf: FloatArray,
    at_boundary: BoolArray,
    far_points: Sequence[tuple[FloatArray, FloatArray]],
) -> Draws:
    """Each sample's draws, after its `far_points`, which have no weight.

    Those are the peaks and the best point on each boundary, with their falls in log-likelihood.
    """
    far, far_falls = np.stack([x for x, _ in far_points], 1), np.array([x for _, x in far_points])
    density, maximum, flat = MatchingDensity(problem), far[:, :1], is_flat(problem.coordinates)
    costly = has_several_types(problem.coordinates.template) and problem.size > _MANY_ROWS
    count = _DRAWS if costly else _count(len(far), flat)
    points, weights, log_density = density.sample(maximum, count, far[:, 1:])
    falls = llf - log_density + density.prior_at(points)
    # From a true peak, the draws lie 1/2 lower for each coordinate on average. Any more is a spike
    # that holds no weight, as where a law's location meets the first failure.
    spike = np.maximum(np.nansum(weights * falls, axis=0) - len(points) / 2, 0)
    cut = np.maximum(at_boundary | (not flat), density.inexactness(far[:, 0]))

    points = np.concatenate([far, points], axis=1)
    weights = np.vstack([np.zeros_like(far_falls), weights])
    cut = np.vstack([np.ones_like(far_falls), cut + np.zeros_like(falls)])
    deviance = 2 * (np.vstack([far_falls, falls]) - spike)
    deviance = np.where(np.isnan(deviance), np.inf, np.maximum(deviance, 0))
    # The curves of an absurd model can be slow to compute, so the maximum stands in for it.
    idle = (weights < _WEIGHTLESS) & (deviance > _FAR)
    return Draws(np.where(idle, maximum, points), weights, deviance, cut)


def _count(coordinates: int, flat: bool) -> int:
    """More draws are needed with many coordinates, or if their noise is the only error."""
    if coordinates > 12:
        return 4 * _DRAWS
    return 2 * _DRAWS if coordinates > 5 or flat else _DRAWS
