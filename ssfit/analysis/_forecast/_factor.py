"""The factor by which a period's count will depart from what a model expects.

A hard winter, a bad batch or a change of practice moves all units at once. In period k,

    observed[k] ~ Poisson(expected[k] * exp(level[k] + scatter[k])),
    level[k] = level[k - 1] + step[k],

where the scatter and the steps are normal, with standard deviations of their own. Those two have
half-normal priors. For each pair of them on a grid, a Kalman filter with Laplace's approximation
to each Poisson count gives the likelihood, and the law of the next period's log factor.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._types import FloatArray

# The scale of both priors, and the standard deviation of the first level.
_PRIOR_SCALE = 0.25
_SPREADS = np.geomspace(0.002, 1.5, 26)
_NEWTON_STEPS = 12


class Factor(NamedTuple):
    """The law of the next period's log factor: a mixture of normal laws."""

    weights: FloatArray
    means: FloatArray
    variances: FloatArray

    def draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        part = rng.choice(self.weights.size, size, p=self.weights)
        return np.exp(rng.normal(self.means[part], np.sqrt(self.variances[part])))


def next_factor(expected: FloatArray, observed: FloatArray, variance: FloatArray) -> Factor:
    """From the earlier periods, oldest first, with the `variance` of each count under the model.

    Counts are rescaled so that this equals their mean. A period with a count of NaN says nothing.
    """
    step, scatter = (x.ravel() for x in np.meshgrid(_SPREADS, _SPREADS))
    # The grid is even in the logs, so the priors' densities are multiplied by the spreads.
    log_weight = np.log(step * scatter) - (step**2 + scatter**2) / (2 * _PRIOR_SCALE**2)
    level, level_variance = np.zeros(step.size), np.full(step.size, _PRIOR_SCALE**2)
    for mean, count, noise in zip(expected, observed, variance, strict=True):
        if mean > 0 and noise > 0 and not np.isnan(count):
            total = level_variance + scatter**2
            mode, left, log_likelihood = _given_count(
                level, total, mean**2 / noise, count * mean / noise
            )
            gain = level_variance / total
            level = level + gain * (mode - level)
            level_variance = level_variance - gain**2 * (total - left)
            log_weight += log_likelihood
        level_variance = level_variance + step**2
    if not len(expected):
        level_variance = level_variance + step**2
    return Factor(special.softmax(log_weight), level, level_variance + scatter**2)


def _given_count(
    prior_mean: FloatArray, prior_variance: FloatArray, expected: float, observed: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A normal log factor's posterior mode and variance, and the log-likelihood of the count."""
    # From above the mode, Newton's steps do not overshoot.
    mode = np.maximum(prior_mean, np.log(max(observed, 1e-300) / expected))
    for _ in range(_NEWTON_STEPS):
        mean = expected * np.exp(mode)
        variance = 1 / (mean + 1 / prior_variance)
        mode = mode + variance * (observed - mean - (mode - prior_mean) / prior_variance)
    of_count = observed * mode - expected * np.exp(mode)
    of_prior = -((mode - prior_mean) ** 2) / prior_variance / 2
    return mode, variance, of_count + of_prior + np.log(variance / prior_variance) / 2
