"""The two sources of limits: a maximum of the likelihood, and draws from a posterior."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._types import FloatArray
from ssfit.limits._draws import Draws
from ssfit.limits._estimate import Estimate
from ssfit.limits._intervals import FEWEST_DRAWS, as_limits_method, intervals
from ssfit.limits._quantities import Quantity, values_at
from ssfit.numerics._importance import effective_size
from ssfit.optimize._coordinates import ModelCoordinates

_METHOD_WORDS = {
    "wald": "Wald",
    "delta": "delta-method",
    "profile": "profile-likelihood",
    "matching": "matching-prior",
}
_NORMAL_DRAWS = 512


class Limits(ABC):
    """What is known of the uncertainty of a model's parameters."""

    @abstractmethod
    def of(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> FloatArray:
        """Rows of estimates, standard errors, and the two limits. `index` names the cases."""

    @abstractmethod
    def joint_level(self, quantity: Quantity, level: float) -> float:
        """The level of each case's interval at which all of them together hold at `level`."""

    @abstractmethod
    def kind(self, method: str | None = None) -> str:
        """What the limits are called."""

    @abstractmethod
    def draws(self, chances: Callable[[FloatArray], FloatArray]) -> Draws:
        """The draws behind the default limits. Their points are parameters on unbounded scales.

        `chances` gives the probabilities that the question is about, at such points.
        """

    @abstractmethod
    def prediction(self, at_estimate: FloatArray, mean_of_draws: FloatArray) -> FloatArray:
        """Which of the two is the point estimate of a prediction."""


@dataclass(frozen=True, eq=False)
class LikelihoodLimits(Limits):
    estimate: Estimate
    # Whether some parameter has no standard error.
    at_boundary: bool
    # Whether the draws may come from the estimates' normal law, which takes no likelihoods.
    normal: bool = False

    def of(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> FloatArray:
        found = intervals(self.estimate, quantity, np.zeros(len(index), int), level, method)
        if not found.sure.all():
            unsure = ", ".join(map(str, index[~found.sure][:5]))
            if index.name == "up_to" and unsure == "inf":
                unsure = "the mean life"
            elif index.name:
                unsure = f"{index.name} = {unsure}"
            text = (
                f"The likelihood is so irregular, or the level so high, that the limits "
                f'({unsure}) are only rough. Compare those of method="profile".'
            )
            if method == "profile":
                text = f"The search for a profile limit stalled ({unsure}): it may lie farther out."
            warn_of("rough-limits", text)
        return np.array(found[:4])

    def joint_level(self, quantity: Quantity, level: float) -> float:
        """From the largest standardised error among the cases, which are jointly normal."""
        tangent = self.estimate.linearised(quantity, np.zeros_like(quantity.which))
        errors = np.random.default_rng(0).standard_normal((20_000, len(self.estimate.point)))
        moving = tangent.error > 0
        if self.at_boundary or not moving.any():
            # Scheffé's bound, which holds in every direction.
            largest = np.linalg.norm(errors, axis=1)
        else:
            largest = np.abs(errors @ (tangent.moves / tangent.error)[:, moving]).max(axis=1)
        return max(float(special.erf(np.quantile(largest, level) / np.sqrt(2))), level)

    def kind(self, method: str | None = None) -> str:
        return _METHOD_WORDS[as_limits_method(method)]

    @np.errstate(all="ignore")
    def draws(self, chances: Callable[[FloatArray], FloatArray]) -> Draws:
        estimate, links = self.estimate, self.estimate.problem.coordinates.stacked_links
        if not len(estimate.point):
            return Draws.certain()
        if self.normal:
            scores = special.ndtri(
                stats.qmc.Sobol(len(estimate.point), rng=0).random(_NORMAL_DRAWS)
            )
            moves = np.einsum("dk,kcs->cds", scores, estimate.deviations)
            points = np.clip(
                estimate.point[:, None] + moves, *(x[:, None] for x in estimate.problem.box)
            )
            weights = np.full(_NORMAL_DRAWS, 1 / _NORMAL_DRAWS)
            return Draws(links(points)[..., 0], weights, weights + np.inf, 0 * weights)
        points, weights, deviance, cut, _ = estimate.draws
        if effective_size(weights)[0] < FEWEST_DRAWS:
            warn_of(
                "rough-limits", "The likelihood is so irregular that the limits are only rough."
            )
        ran_off = estimate.moves_when_flat(lambda z: np.log(chances(links(z)[..., 0])))
        return Draws(links(points)[..., 0], weights[:, 0], deviance[:, 0], cut[:, 0], ran_off)

    def prediction(self, at_estimate: FloatArray, mean_of_draws: FloatArray) -> FloatArray:
        return at_estimate


@dataclass(frozen=True, eq=False)
class PosteriorLimits(Limits):
    coordinates: ModelCoordinates
    # The draws, shaped (parameters, draws), each parameter on its unbounded scale.
    links: FloatArray

    def of(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> FloatArray:
        if method is not None:
            raise DataError("A posterior's limits are its quantiles, so it takes no method.")
        values = values_at(quantity, self.coordinates, self.links)
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        middle, lower, upper = np.quantile(values, shares, axis=0, method="inverted_cdf")
        return np.stack([middle, values.std(axis=0), lower, upper])

    def joint_level(self, quantity: Quantity, level: float) -> float:
        """From the most extreme rank that each draw reaches among the cases."""
        values = values_at(quantity, self.coordinates, self.links)
        extreme = np.abs(2 * (stats.rankdata(values, axis=0) - 0.5) / len(values) - 1).max(axis=1)
        return max(float(np.quantile(extreme, level)), level)

    def kind(self, method: str | None = None) -> str:
        return "posterior"

    def draws(self, chances: Callable[[FloatArray], FloatArray]) -> Draws:
        count = self.links.shape[1]
        return Draws(self.links, np.full(count, 1 / count), np.full(count, np.inf), np.zeros(count))

    def prediction(self, at_estimate: FloatArray, mean_of_draws: FloatArray) -> FloatArray:
        return mean_of_draws
