"""The number of events in a fleet, with the uncertainty of the parameters.

Units with like means and covariates are pooled into a stratum, whose middle unit shows how that
mean moves with the parameters. So the work does not grow with the fleet.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from ssfit._arguments import one_side, two_sided
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast._events import Events, Moments
from ssfit.analysis._forecast._factor import Factor
from ssfit.analysis._forecast._periods import Earlier, factor_after
from ssfit.analysis._forecast._policy import Overhauls, Planned
from ssfit.analysis._forecast._units import Units
from ssfit.analysis._plausible import plausible_models
from ssfit.limits._draws import Draws
from ssfit.models._interface import has_life
from ssfit.numerics._batch import distinct, members
from ssfit.results._result import Result

# So many counts are simulated for each limit, each a sum over at most so many groups of strata.
_OUTCOMES, _SIMULATED_GROUPS = 40_000, 12
# The least number of strata on which the draws are ranked by the fleet's count.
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
    # The earlier periods, if the limits allow for them.
    periods: pd.DataFrame | None
    # The simulated counts behind the lower limit and behind the upper, each (ways, outcomes).
    low: IntArray
    high: IntArray

    def pvalue(self, observed: float, variance: float) -> float:
        """The two-sided p-value of a count, which was itself estimated with this variance."""
        error = np.sqrt(variance) + 1e-9
        below = special.ndtr((observed + 0.5 - self.low) / error).mean(axis=1).max()
        above = special.ndtr((self.high - observed + 0.5) / error).mean(axis=1).max()
        return float(min(2 * below, 2 * above, 1))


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
    warranty: float = np.inf
    # The evidence of how much periods differ. Without it, they are taken to be alike.
    earlier: Earlier | None = None
    # The records' word for a shock.
    noun: str = "shock"
    replace_at: float = np.inf

    @property
    def events(self) -> str:
        """What it counts, in the plural."""
        return self.kind.noun or f"{self.noun}s"

    def planned(self, horizon: float) -> tuple[float, int, int]:
        """The planned replacements to expect, and their limits if periods are alike."""
        if not has_life(self.units.lives.model):
            each = self.units.moments(Overhauls(horizon, np.inf, self.replace_at)).mean
            return (count := float(each @ self.units.frequency)), round(count), round(count)
        return replace(self, kind=Planned, earlier=None).within(horizon)[1:4]

    def within(self, horizon: float) -> Count:
        events, tail = (
            self.kind(horizon, self.warranty, self.replace_at),
            (1 - two_sided(self.level, self.side)) / 2,
        )
        own = self.units.moments(events)
        strata = Strata.of(self.units, own, events.strata, events.on_schedule)
        means, draws = strata.typical.mean, Draws.certain()
        plausible = Moments(*map(np.atleast_2d, strata.typical))
        if self.fit:
            plausible, draws = self._plausible(self.fit, strata, events, tail)
            means = self.fit._limits.prediction(means, draws.weights @ plausible.mean)
        periods = self.earlier.periods(horizon) if self.earlier else None
        factor = None if periods is None else factor_after(periods)
        rng, sizes = np.random.default_rng(self.seed), strata.sizes
        low, high = _counts(events, sizes, plausible, draws, factor, rng)
        # Allowing for periods that differ never narrows the interval.
        limits = [
            np.quantile(low, tail, axis=1, method="inverted_cdf").min(),
            -np.quantile(-high, tail, axis=1, method="inverted_cdf").min(),
        ]
        lower, upper = one_side(limits, [0, events.most * sizes.sum()], self.side)
        each = np.clip(own.mean + (means - strata.typical.mean)[strata.of_row], 0, events.most)
        upper = int(upper) if upper < np.inf else upper
        return Count(each, float(means @ sizes), int(lower), upper, periods, low, high)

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
    # The group of like covariates in which each lies.
    group: IntArray

    @classmethod
    def of(cls, units: Units, own: Moments, most: int, on_schedule: bool = False) -> Self:
        """From each row's moments. Strata are smallest where the outcome is most in doubt.

        None spans two groups of covariates, since their means move apart with the parameters.
        """
        order = np.lexsort((-own.mean, units.group))
        mean, excess, frequency = own.mean[order], own.excess[order], units.frequency[order]
        weight = (np.sqrt(own.variance[order]) + 0.05) * np.maximum(frequency, 1)
        share = np.ceil(most * weight.cumsum() / weight.sum())
        stratum = distinct(
            units.group[order], share if order.size > most else np.arange(order.size)
        )[1]
        rows, sizes = np.bincount(stratum), np.bincount(stratum, frequency).astype(int)
        squares = frequency * mean**2 + 1e-300
        typical = Moments(
            np.bincount(stratum, frequency * mean) / np.maximum(sizes, 1),
            np.bincount(stratum, squares * excess) / np.bincount(stratum, squares),
        )
        if on_schedule:
            # Units that are sure of different counts must not pass for ones whose counts vary.
            spread = np.bincount(stratum, squares) / (sizes * typical.mean**2 + 1e-300)
            typical = typical._replace(
                excess=typical.excess * np.where(typical.mean > 0, spread, 1)
            )
        middle = order[rows.cumsum() - (rows + 1) // 2]
        of_middle = Moments(own.mean[middle], own.excess[middle])
        of_row = stratum[np.argsort(order)]
        return cls(of_row, sizes, typical, of_middle, units.state[middle], units.group[middle])

    def guides(self) -> tuple[IntArray, FloatArray]:
        """A few strata, and how many units each stands for in an estimate of the count.

        Every group has some, picked in proportion to a blend of units and expected events.
        """
        groups, picked, units = members(self.group), [], []
        count = -(-_GUIDES // len(groups))
        for some in groups:
            means, sizes = self.typical.mean[some], self.sizes[some]
            blend = means + sizes @ means / max(sizes.sum(), 1) + 1e-300
            reached = (sizes * blend).cumsum()
            picks = np.searchsorted(reached, reached[-1] * (np.arange(count) + 0.5) / count)
            picks, repeats = np.unique(picks, return_counts=True)
            picked.append(some[picks])
            units.append(repeats * reached[-1] / count / blend[picks])
        return np.concatenate(picked), np.concatenate(units)


def _pooled(sizes: IntArray, strata: Moments, groups: int) -> tuple[IntArray, Moments]:
    """Neighbouring strata in so many groups, each as one unit with their mean and variance."""
    first = np.arange(groups) * sizes.size // groups
    mean, variance = (np.add.reduceat(x * sizes, first, -1) for x in (strata.mean, strata.variance))
    mean = mean + 1e-100
    return np.ones(groups, dtype=int), Moments(mean, (variance - mean) / mean**2)


def _counts(
    events: Events,
    sizes: IntArray,
    strata: Moments,
    draws: Draws,
    factor: Factor | None,
    rng: np.random.Generator,
) -> list[IntArray]:
    """Simulated counts for each limit: a row if periods are alike, and one with any `factor`.

    `strata` holds the moments under each draw, (draws, strata). The counts for a limit come from
    the draws that give that same limit of the expected count, at evenly spaced levels of
    confidence.
    """
    whole = _pooled(sizes, strata, 1)[1]
    levels, most = (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES, events.most * sizes.sum()
    picks = [draws.lowest(sign * whole.mean[:, 0], levels) for sign in (1, -1)]
    # Where only two moments are known, one law with those of the whole fleet errs the least.
    groups = _SIMULATED_GROUPS if events.has_law else 1
    # A pooled group costs three times as much to simulate as a stratum.
    if not (events.has_law and sizes.size <= 3 * groups):
        sizes, strata = _pooled(sizes, strata, groups)
    steady = [_simulated(sizes, strata.mean[x], strata.excess[x], rng).sum(axis=-1) for x in picks]
    if factor is None:
        return [counts[None] for counts in steady]
    times, one = factor.draw(_OUTCOMES, rng)[:, None], np.ones(1, dtype=int)
    # As risks rise, so does the number of units that may well fail: minus one over the excess.
    rise = np.maximum(times, 1)
    excess = [
        np.where(e < 0, np.minimum(e / rise, -1 / most), e)
        for e in (whole.excess[x] for x in picks)
    ]
    moved = [
        _simulated(one, np.minimum(whole.mean[x] * times, most), e, rng)[:, 0]
        for x, e in zip(picks, excess, strict=True)
    ]
    return [
        np.stack([first, np.minimum(second, most)])
        for first, second in zip(steady, moved, strict=True)
    ]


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
