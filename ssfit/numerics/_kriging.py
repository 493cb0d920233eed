"""A smooth function's values at many points, predicted from those at a few, with their errors.

The function is taken to be a plane plus a Gaussian process with Matérn's covariance of order 5/2.
"""

from typing import NamedTuple, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray

# The range of the covariance, against the usual distance of a point from the centre.
_RANGE = 3.0
# The variance of the plane's slopes, and that of rounding, against that of the process.
_SLOPES, _NUGGET = 0.1, 1e-9


class Kriging(NamedTuple):
    """What is known at each point, once some have been seen. Variances are relative."""

    points: FloatArray
    # The covariance that those explain is ``roots.T @ roots``, shaped (seen, points).
    roots: FloatArray
    variance: FloatArray
    # The predictions (..., points), and the standardised error of each as it was seen (..., seen).
    mean: FloatArray
    errors: FloatArray

    @classmethod
    def before_any(cls, points: FloatArray, functions: int) -> Self:
        """The prior, for several functions of the same points, shaped (points, coordinates)."""
        points = _whitened(points)
        variance = 1 + _SLOPES * (points**2).sum(axis=1)
        nothing = np.empty((0, len(points)))
        mean, errors = np.zeros((functions, len(points))), np.empty((functions, 0))
        return cls(points, nothing, variance, mean, errors)

    def of(self, function: int) -> "Kriging":
        return self._replace(mean=self.mean[function], errors=self.errors[function])

    def at(self, kept: BoolArray) -> "Kriging":
        """For one function, at only some of the points."""
        each = self.points[kept], self.roots[:, kept], self.variance[kept], self.mean[kept]
        return Kriging(*each, self.errors)

    def given(self, new: IntArray, values: FloatArray) -> "Kriging":
        """After the `values` at some further points, by the next block of Cholesky's factor."""
        covariance = self._prior_covariance(new) - self.roots[:, new].T @ self.roots
        factor = np.linalg.cholesky(covariance[:, new] + _NUGGET * np.eye(new.size))
        inverse = np.linalg.inv(factor)
        roots, errors = inverse @ covariance, (values - self.mean[..., new]) @ inverse.T
        return Kriging(
            self.points,
            np.vstack([self.roots, roots]),
            np.maximum(self.variance - (roots**2).sum(axis=0), _NUGGET),
            self.mean + errors @ roots,
            np.concatenate([self.errors, errors], axis=-1),
        )

    @property
    def scale(self) -> float:
        """One function's variance factor, from the prediction errors of the later half seen."""
        return float(np.mean(self.errors[self.errors.size // 2 :] ** 2))

    def _prior_covariance(self, some: IntArray) -> FloatArray:
        """(1 + r + r^2 / 3) exp(-r) at the scaled distance r, and that of the plane."""
        products, squares = self.points[some] @ self.points.T, (self.points**2).sum(axis=1)
        squared = np.maximum(squares[some, None] + squares - 2 * products, 0)
        squared *= 5 / _RANGE**2 / max(self.points.shape[1], 1)
        distance = np.sqrt(squared)
        return (1 + distance + squared / 3) * np.exp(-distance) + _SLOPES * products


def _whitened(points: FloatArray) -> FloatArray:
    """Uncorrelated coordinates of unit variance, after arcsinh has drawn in the long tails."""
    low, middle, high = np.quantile(points, [0.16, 0.5, 0.84], axis=0)
    scaled = np.arcsinh((points - middle) / np.where(high > low, 1.5 * (high - low), 1))
    scaled -= scaled.mean(axis=0)
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(points))
    varied = variances > 1e-14 * variances[-1]
    return scaled @ (axes[:, varied] / np.sqrt(variances[varied]))
