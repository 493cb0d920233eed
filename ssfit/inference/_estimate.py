"""The maximum of a likelihood in each case, and what the curvature there says about it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.inference._likelihood import Likelihood, block_diagonal
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import slope
from ssfit.numerics._newton import Optimum

if TYPE_CHECKING:
    from ssfit.inference._quantities import Quantity

# Less curvature than this means a standard error above 30 in a chart's coordinates.
_FLAT = 1e-3
# A quantity that moves this much along a lost direction is not pinned down by the data.
_ADRIFT = 0.1
SLOPE_STEP = 1e-4


class Tangent(NamedTuple):
    """A quantity's link at the estimate, and how it moves with each independent error."""

    link: FloatArray
    moves: FloatArray
    # Whether it moves in a lost direction, which leaves it with no standard error.
    adrift: BoolArray

    @property
    def error(self) -> FloatArray:
        return np.where(self.adrift, np.nan, np.sqrt((self.moves**2).sum(axis=0)))

    def take(self, cases: IntArray) -> "Tangent":
        return Tangent(self.link[cases], self.moves[:, cases], self.adrift[cases])


class Estimate(Batched):
    """The highest point found, the log-likelihood there, and its Hessian."""

    def __init__(self, likelihood: Likelihood, optima: list[Optimum]) -> None:
        self.likelihood = likelihood
        self.point = np.concatenate([optimum.point for optimum in optima])
        self.llf = np.sum([optimum.value for optimum in optima], axis=0)
        self.converged = np.all([optimum.converged for optimum in optima], axis=0)
        self.hessian = hessian = block_diagonal([optimum.hessian for optimum in optima])

        lower, upper = likelihood.box
        idle = likelihood.atlas.stacked("idle")
        held = (self.point <= lower) | (self.point >= upper) | idle
        held |= ~np.isfinite(hessian).all(axis=(0, 1))
        information = np.where(held[:, None] | held, 0.0, -hessian)
        information += np.eye(len(idle))[..., None] * idle
        curvature, axes = np.linalg.eigh(information.T)
        curvature, axes = curvature.T, axes.transpose(2, 1, 0)
        self.converged &= (curvature > -0.01).all(axis=0)
        flat = (curvature < _FLAT)[:, None]
        # Both are shaped (direction, coordinate, case). `deviations` is a root of the covariance
        # and `lost` holds the directions that are flat or have left the box.
        self.deviations = np.where(flat, 0.0, axes / np.sqrt(curvature[:, None]))
        self.lost = np.where(flat, axes, 0.0)

    @property
    def at_boundary(self) -> BoolArray:
        return np.asarray(self.lost.any(axis=(0, 1)))

    def linearised(self, quantity: "Quantity", cases: IntArray) -> Tangent:
        atlas = self.likelihood.atlas._take(cases)
        link, gradient = slope(lambda z: quantity.link(atlas, z), self.point[:, cases], SLOPE_STEP)
        # A link that is infinite all around, as for a reliability of exactly 1, does not move.
        gradient = np.where(np.isinf(link) & np.isnan(gradient), 0.0, gradient)
        drift = np.abs((self.lost[..., cases] * gradient).sum(axis=1)).max(axis=0, initial=0)
        adrift = ~(drift < _ADRIFT * quantity.stride(atlas)) | quantity.lost_by(
            self.lost[..., cases]
        )
        return Tangent(link, (self.deviations[..., cases] * gradient).sum(axis=1), adrift)

    def heading(self, tangent: Tangent, cases: IntArray) -> FloatArray:
        """The likeliest move of the point that raises a quantity by one standard error."""
        return (self.deviations[..., cases] * tangent.moves[:, None]).sum(axis=0) / tangent.error
