"""The number of events in a fleet, with the uncertainty of the parameters.

Units with like means are pooled into a stratum, whose middle unit shows how that mean moves with
the parameters. So the work does not grow with the fleet.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ssfit._arguments import one_side, two_sided
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast._events import Events, Moments
from ssfit.analysis._forecast._units import Units
from ssfit.analysis._plausible import plausible_models
from ssfit.limits._draws import Draws
from ssfit.results._result import Result

# So many counts are simulated for each limit, each a sum over at most so many groups of strata.
_OUTCOMES, _SIMULATED_GROUPS = 40_000, 12
# So many strata guide the choice of draws.
_GUIDES = 6
# A count whose variance is this close to its mean is Poisson.
_NO_EXCESS = 1e-9
# Under a wild draw, a unit's mean count is cut to this, which integers can still add up.
_MOST_EVENTS = 1e9


class Count(NamedTuple):
    """The events to expect of each unit and of the fleet, and the limits of the latter."""

    each: FloatArray
    expected: float
    lower: int
    upper: Any


@dataclass(frozen=True)
class Counter:
    """Counts one kind of events in one fleet, within any horizon."""

    units: Units
    kind: type[Events]
    fit: Result | None
    level: float
    side: str
    replicates: int
    seed: int

    def within(self, horizon: float) -> Count:
        events, tail = self.kind(horizon), (1 - two_sided(self.level, self.side)) / 2
        own = self.units.moments(events)
        strata = Strata.of(self.units, own, events.strata)
        means, draws = strata.typical.mean, Draws.certain()
        plausible = Moments(*map(np.atleast_2d, strata.typical))
        if self.fit:
            plausible, draws = self._plausible(self.fit, strata, events, tail)
            means = self.fit._limits.prediction(means, draws.weights @ plausible.mean)
        sizes, rng = strata.sizes, np.random.default_rng(self.seed)
        # Where only two moments are known, one law with those of the whole fleet errs the least.
        groups = _SIMULATED_GROUPS if events.has_law else 1
        # A pooled group costs three times as much to simulate as a stratum.
        exact = events.has_law and sizes.size <= 3 * groups
        pooled = (sizes, plausible) if exact else _pooled(sizes, plausible, groups)
        limits = _limits_of_count(*pooled, draws, tail, rng)
        lower, upper = one_side(limits, [0, events.most * sizes.sum()], self.side)
        each = np.clip(own.mean + (means - strata.typical.mean)[strata.of_row], 0, events.most)
        return Count(
            each, float(means @ sizes), int(lower), int(upper) if upper < np.inf else upper
        )

    def _plausible(
        self, fit: Result, strata: "Strata", events: Events, tail: float
    ) -> tuple[Moments, Draws]:
        """The strata under some of the fit's draws (draws, strata), and those draws."""

        def under(models: Any, some: Any) -> Moments:
            moved = self.units.moments_under(models, strata.middle_state[some], events)
            # The correction is added: as a ratio it would explode where means span many decades.
            mean = moved.mean + (strata.typical.mean - strata.middle.mean)[some]
            excess = moved.excess + (strata.typical.excess - strata.middle.excess)[some]
            return Moments(np.clip(mean, 0, min(events.most, _MOST_EVENTS)), excess)

        guides, units_for_each = strata.guides()
        models, draws = plausible_models(
            fit, self.replicates, tail, lambda models: under(models, guides).mean * units_for_each
        )
        return under(models, slice(None)), draws


class Strata(NamedTuple):
    of_row: IntArray
    sizes: IntArray
    # The moments of a typical unit of each, and those of its middle unit, with that unit's state.
    typical: Moments
    middle: Moments
    middle_state: IntArray

    @classmethod
    def of(cls, units: Units, own: Moments, most: int) -> Self:
        """From each row's moments. Strata are smallest where the outcome is most in doubt."""
        order = np.argsort(-own.mean, kind="stable")
        mean, excess, frequency = own.mean[order], own.excess[order], units.frequency[order]
        weight = (np.sqrt(own.variance[order]) + 0.05) * np.maximum(frequency, 1)
        share = np.ceil(most * weight.cumsum() / weight.sum())
        stratum = np.unique(
            share if order.size > most else np.arange(order.size), return_inverse=True
        )[1]
        rows, sizes = np.bincount(stratum), np.bincount(stratum, frequency).astype(int)
        squares = frequency * mean**2 + 1e-300
        typical = Moments(
            np.bincount(stratum, frequency * mean) / np.maximum(sizes, 1),
            np.bincount(stratum, squares * excess) / np.bincount(stratum, squares),
        )
        middle = order[rows.cumsum() - (rows + 1) // 2]
        of_middle = Moments(own.mean[middle], own.excess[middle])
        return cls(stratum[np.argsort(order)], sizes, typical, of_middle, units.state[middle])

    def guides(self) -> tuple[IntArray, FloatArray]:
        """A few strata, and how many units each stands for in an estimate of the count.

        They are picked in proportion to a blend of their units and their expected events.
        """
        means = self.typical.mean
        blend = means + self.sizes @ means / max(self.sizes.sum(), 1) + 1e-300
        reached = (self.sizes * blend).cumsum()
        picks = np.searchsorted(reached, reached[-1] * (np.arange(_GUIDES) + 0.5) / _GUIDES)
        picks, repeats = np.unique(picks, return_counts=True)
        return picks, repeats * reached[-1] / _GUIDES / blend[picks]


def _pooled(sizes: IntArray, strata: Moments, groups: int) -> tuple[IntArray, Moments]:
    """Neighbouring strata in so many groups, each as one unit with their mean and variance."""
    first = np.arange(groups) * sizes.size // groups
    mean, variance = (np.add.reduceat(x * sizes, first, -1) for x in (strata.mean, strata.variance))
    mean = mean + 1e-100
    return np.ones(groups, dtype=int), Moments(mean, (variance - mean) / mean**2)


def _limits_of_count(
    sizes: IntArray, strata: Moments, draws: Draws, tail: float, rng: np.random.Generator
) -> list[int]:
    """From each stratum's size, and its moments under each draw: (draws, strata).

    For each limit, counts are simulated under the draws that give that same limit of the expected
    count, at evenly spaced levels of confidence.
    """
    limits, levels = [], (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    for sign in (1, -1):
        picks = draws.lowest(sign * strata.mean @ sizes, levels)
        counts = _simulated(sizes, strata.mean[picks], strata.excess[picks], rng).sum(axis=-1)
        limits.append(sign * np.quantile(sign * counts, tail, method="inverted_cdf"))
    return limits


def _simulated(
    sizes: IntArray, mean: FloatArray, excess: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Each stratum's count: binomial, Poisson or negative binomial, as its variance calls for."""
    if (excess == -1).all():
        return rng.binomial(sizes, np.minimum(mean, 1))
    narrow = excess < -_NO_EXCESS
    shape = np.maximum(sizes, 1) / np.maximum(np.abs(excess), _NO_EXCESS)
    # A number of trials that is not whole is rounded up or down at random.
    trials = np.where(narrow, shape + rng.random(shape.shape), 0).astype(int)
    rate = np.where(narrow, 0, sizes * mean * rng.gamma(shape, 1 / shape))
    return rng.binomial(trials, np.clip(sizes * mean / shape, 0, 1)) + rng.poisson(rate)
