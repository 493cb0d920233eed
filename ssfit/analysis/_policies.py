"""The long-run cost rate of replacing at an age, at a count of shocks, or at whichever is first.

By the renewal-reward theorem it is the mean cost of a cycle over its mean length. Under a discount,
each cost and each moment is weighted by exp(-r t). The ratio is then the level cost that has the
same present value as all future cycles. A shock that is both fatal and the last one allowed counts
as a failure.
"""

from typing import Any

import numpy as np
from scipy import interpolate, special

from ssfit._past import Past
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._costs import Costs
from ssfit.models._interface import mechanism_of, shock_arrivals, shock_mechanism
from ssfit.models._risks import log_working
from ssfit.numerics._batch import chunks
from ssfit.numerics._cubic import MonotoneCubic
from ssfit.numerics._gauss import legendre
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import random_effects

NAMES = ("run to failure", "age", "shocks", "whichever first")
# A smaller share of the cost than this is no saving.
NO_SAVING = 1e-5
# For many models at once, the chance of working is computed at no more counts than this.
_COUNTS = 32


def quantiles(life: Any, logits: FloatArray) -> FloatArray:
    """The positive ages by which some shares of the units that can fail have done so."""
    can_fail = np.exp(life._tails(np.array(np.inf)).below)
    ages = life._ppf(can_fail * special.expit(logits))
    return np.unique(ages[(ages > 0) & (ages < np.inf)])


def _running(function: Any, ages: FloatArray, order: int) -> FloatArray:
    """Integrals from 0 to each age, shaped (ages, ...), of a function of times (points, 1, 1)."""
    nodes, weights = legendre(order)
    width, pieces = np.diff(ages, prepend=0), []
    for some in chunks(ages.size, 16):
        times = ages[some, None] - width[some, None] * (1 - nodes)
        values = function(times.reshape(-1, 1, 1))
        values = values.reshape(*times.shape, *values.shape[1:])
        pieces.append(np.einsum("an,an...->a...", width[some, None] * weights, values))
    return np.concatenate(pieces).cumsum(axis=0)


def by_age(model: Lifetime, costs: Costs, ages: FloatArray, order: int = 4) -> FloatArray:
    """The cost rate at each increasing age, shaped (ages, cases)."""
    return costs.rate(*cycle_by_age(model, costs, ages, order))


def cycle_by_age(model: Lifetime, costs: Costs, ages: FloatArray, order: int) -> FloatArray:
    """The two arguments of `Costs.rate`, which depend on the discount but not on the prices."""

    def sf(time: FloatArray) -> FloatArray:
        return np.exp(model._rough_tails(time).above) * costs.weight(time)

    return np.stack([sf(ages[:, None, None]), _running(sf, ages, order)])[:, :, 0]


def _working(model: Lifetime, count: FloatArray, time: FloatArray) -> FloatArray:
    """Log chance of working at a time, with so many shocks by then."""
    return log_working(model, Past.of_totals(count, time), rough=True)


def _surviving(model: Lifetime, count: FloatArray, time: FloatArray) -> FloatArray:
    """The same, if the last of them has only just come."""
    return log_working(model, Past.of_totals(count, time, at_shock=True))


def by_both(
    model: Lifetime, costs: Costs, ages: FloatArray, most: int, order: int = 4, mean: float = np.inf
) -> FloatArray:
    """The same at each age and each count from 1 to `most`, shaped (ages, counts, cases).

    Given a finite `mean` life, the last age stands for never, and takes in the life beyond it.
    """
    count, arrivals = np.arange(most + 1.0)[:, None], shock_arrivals(model)

    def working(time: FloatArray) -> FloatArray:
        """The chance of working with fewer shocks than each count, and the rate of surviving it."""
        after = _working(model, count, time)
        before = arrivals._log_count(count[:-1], time) + after[:, :-1]
        survived = _surviving(model, count, time) if shock_mechanism(model)._times_matter else after
        arriving = arrivals._log_arrival(count[1:], time) + survived[:, 1:]
        both = np.broadcast_arrays(np.exp(before).cumsum(axis=1), np.exp(arriving))
        return np.stack(both, 1) * costs.weight(time)[..., None]

    length, by_count = np.moveaxis(_running(working, ages, order), 1, 0)
    reached = np.concatenate([working(ages[x, None, None])[:, 0] for x in chunks(ages.size, 64)])
    if mean < np.inf and not costs.interest:
        sf = np.exp(model._tails(ages[-1:]).above)
        covered = _running(lambda time: np.exp(model._rough_tails(time).above), ages, order)[-1]
        if (mean - covered > 1e-6 * mean).all():
            length[-1] += (mean - covered) * np.fmin(reached[-1] / sf, 1)
    return costs.rate(reached + by_count, length)


def interpolated(
    models: Any, costs: Costs, knots: FloatArray, ages: FloatArray, counts: IntArray
) -> FloatArray:
    """For many models: the rates of `by_both` at some `counts`, and last those of `by_age`.

    The chances are computed at a few `knots` in time, and are smooth enough between them for
    about three digits.
    """
    time, most = knots[:, None, None], counts.max(initial=0)
    if not most:
        if mechanism_of(models) is None and not random_effects(models):
            return by_age(models, costs, ages, 2)[:, None]
        # The log of the cumulative hazard is nearly straight in log time.
        logs = np.log(np.clip(np.nan_to_num(-models._rough_tails(time).above), 1e-14, 700))
        curve = interpolate.PchipInterpolator(np.log(knots), logs[:, 0])

        def sf(time: FloatArray) -> FloatArray:
            hazard = np.exp(curve(np.log(np.maximum(time[:, 0], knots[0]))))
            return np.exp(-hazard) * costs.weight(time)

        return costs.rate(sf(ages[:, None, None]), _running(sf, ages, 2))
    curves = MonotoneCubic(np.r_[0, knots], ages)
    after = _between_counts(lambda some: _working(models, some, time), most)
    survived = after
    if shock_mechanism(models)._times_matter:
        survived = _between_counts(lambda some: _surviving(models, some, time), most)
    chance = models.arrivals._chances_below(most, knots) + 0 * after[:, 1:]
    # The chance of working with fewer shocks than each count, and that of having had them all.
    short = curves.through(_after(1.0, (chance * after[:, :-1]).cumsum(axis=1)[:, counts - 1]))
    come = _after(0.0, 1 - chance.cumsum(axis=1)[:, counts - 1])
    # Between two knots, those shocks come at the middle on average.
    survived = survived[:, counts]
    lasting = (survived + _after(survived[0], survived)[:-1]) / 2
    by_count = curves.through(_after(0.0, (np.diff(come, axis=0) * lasting).cumsum(axis=0)))
    planned = curves.values(short) * costs.weight(ages)[:, None, None]
    planned = planned + costs.present(curves.values(by_count), ages)
    both = costs.rate(planned, costs.present(curves.integrals(short), ages))
    return np.concatenate([both, interpolated(models, costs, knots, ages, counts[:0])], axis=1)


def _after(first: Any, rest: FloatArray) -> FloatArray:
    return np.concatenate([first + 0 * rest[:1], rest])


def _between_counts(log_chance: Any, most: int) -> FloatArray:
    """A chance at each count up to `most`, on axis 1. As a normal score it is nearly straight."""
    count = np.arange(most + 1.0)
    some = np.unique(np.round(np.linspace(0, np.sqrt(most), _COUNTS) ** 2))
    scores = special.ndtri_exp(
        np.clip(np.nan_to_num(log_chance(some[:, None]), nan=-60), -60, -1e-14)
    )
    return special.ndtr(
        interpolate.make_interp_spline(np.sqrt(some), scores, 1, axis=1)(np.sqrt(count))
    )


def discounted_ages(costs: Costs, last: float) -> FloatArray:
    """Ages before the `last`, close enough to follow the weight of a cost while it matters."""
    ages = np.linspace(0, 5, 61)[1:] ** 2 / costs.interest if costs.interest else np.empty(0)
    return ages[ages < last]
