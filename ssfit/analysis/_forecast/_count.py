"""The number of failures in a fleet, with the uncertainty of the parameters.

Units of like chance are pooled into a stratum, whose middle unit shows how that chance moves with
the parameters. So the work does not grow with the fleet.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast._units import Units
from ssfit.analysis._plausible import plausible_models
from ssfit.inference._draws import Draws
from ssfit.inference._result import Result

_STRATA = 120
# So many counts are simulated for each limit.
_OUTCOMES = 40_000
# So many strata guide the choice of draws.
_GUIDES = 6


class Strata(NamedTuple):
    """Each row's stratum. Each stratum's units, mean chance, middle state and that one's chance."""

    of_row: IntArray
    sizes: IntArray
    means: FloatArray
    middle: IntArray
    middle_chance: FloatArray

    @classmethod
    def of(cls, units: Units, chance: FloatArray) -> Self:
        """From each row's chance. Strata are smallest where the outcome is most in doubt."""
        order = np.argsort(-chance, kind="stable")
        ranked, frequency = chance[order], units.frequency[order]
        weight = (np.sqrt(ranked * (1 - ranked)) + 0.05) * np.maximum(frequency, 1)
        stratum = np.unique(np.ceil(_STRATA * weight.cumsum() / weight.sum()), return_inverse=True)[
            1
        ]
        stratum = stratum if order.size > _STRATA else np.arange(order.size)
        rows, sizes = np.bincount(stratum), np.bincount(stratum, frequency).astype(int)
        means = np.bincount(stratum, frequency * ranked) / np.maximum(sizes, 1)
        middle = order[rows.cumsum() - (rows + 1) // 2]
        return cls(stratum[np.argsort(order)], sizes, means, units.state[middle], chance[middle])

    def guides(self) -> tuple[IntArray, FloatArray]:
        """A few strata, and how many units each stands for in an estimate of the count.

        They are picked in proportion to a blend of their units and their expected failures.
        """
        blend = self.means + self.sizes @ self.means / max(self.sizes.sum(), 1) + 1e-300
        reached = (self.sizes * blend).cumsum()
        picks = np.searchsorted(reached, reached[-1] * (np.arange(_GUIDES) + 0.5) / _GUIDES)
        picks, repeats = np.unique(picks, return_counts=True)
        return picks, repeats * reached[-1] / _GUIDES / blend[picks]


def plausible_chances(
    fit: Result, units: Units, strata: Strata, horizon: float, replicates: int, tail: float
) -> tuple[FloatArray, Draws]:
    """Each stratum's mean chance under some of the fit's draws (draws, strata), and those draws."""

    def under(models: Any, some: Any) -> FloatArray:
        moved = units.chances_under(models, strata.middle[some], horizon)
        # The correction is added: as a ratio it would explode where chances span many decades.
        return np.clip(moved + (strata.means - strata.middle_chance)[some], 0, 1)

    guides, units_for_each = strata.guides()
    models, draws = plausible_models(
        fit, replicates, tail, lambda models: under(models, guides) * units_for_each
    )
    return under(models, slice(None)), draws


def limits_of_count(
    sizes: IntArray, chances: FloatArray, draws: Draws, tail: float, rng: np.random.Generator
) -> list[int]:
    """From each stratum's size, and its chance under each draw: (draws, strata).

    For each limit, counts are simulated under the draws that give that same limit of the expected
    count, at evenly spaced levels of confidence.
    """
    limits, levels = [], (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    for sign in (1, -1):
        picks = draws.lowest(sign * chances @ sizes, levels)
        counts = rng.binomial(sizes, chances[picks]).sum(axis=-1)
        limits.append(sign * np.quantile(sign * counts, tail, method="inverted_cdf"))
    return limits
