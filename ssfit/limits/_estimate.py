"""The maximum of a likelihood in each sample, and what the curvature there says about it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.limits._draws import Draws
from ssfit.limits._matching import matching_draws
from ssfit.limits._quantities import Parameters, Quantity
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import slope
from ssfit.numerics._newton import Optimum
from ssfit.optimize._boundary import boundary_points, is_irregular
from ssfit.optimize._other_peaks import other_peaks, plateaus
from ssfit.optimize._problem import Problem

# Less curvature than this means a standard error above 30 in the search's coordinates.
_FLAT = 1e-3
# A quantity that moves this much along a flat direction is not pinned down by the data.
_UNDETERMINED = 0.1
# A search that stops this far along a flat direction was on its way to a boundary.
_FAR_OUT = 3.0
SLOPE_STEP = 1e-4
# With standard errors of the coordinates above this, a boundary may be too likely to leave out.
_BROAD = 0.12
# A component that the data do not need still gains up to about this much log-likelihood, by
# settling on a chance cluster of failures.
_BY_CHANCE = 6.0


class Tangent(NamedTuple):
    """A quantity's link at the estimate, and how it moves with each independent error."""

    link: FloatArray
    moves: FloatArray
    # Whether it moves in a flat direction, which leaves it with no standard error.
    undetermined: BoolArray
    # Whether it was still falling, and still rising, where the search gave up on such a direction.
    running: BoolArray

    @property
    def error(self) -> FloatArray:
        return np.where(self.undetermined, np.nan, np.sqrt((self.moves**2).sum(axis=0)))

    def take(self, samples: IntArray) -> "Tangent":
        return Tangent._make(part[..., samples] for part in self)


def _along(directions: FloatArray, vectors: FloatArray) -> FloatArray:
    """Inner products of (directions, coordinates, cases) with (coordinates, cases)."""
    return np.einsum("dc...,c...->d...", directions, vectors)


class Estimate(Batched):
    """The highest point found, the log-likelihood there, and its Hessian."""

    def __init__(self, problem: Problem, optimum: Optimum) -> None:
        self.problem = problem
        self.point, self.llf, self.hessian, self.converged = optimum
        (lower, upper), pinned, hessian = problem.box, problem.coordinates.pinned, self.hessian
        held = (self.point <= lower) | (self.point >= upper) | pinned
        held |= ~np.isfinite(hessian).all(axis=(0, 1))
        information = np.where(held[:, None] | held, 0.0, -hessian)
        information += np.eye(len(pinned))[..., None] * pinned
        curvature, axes = np.linalg.eigh(information.T)
        curvature, axes = curvature.T, axes.transpose(2, 1, 0)
        self.converged &= (curvature > -0.01).all(axis=0)
        flat = (curvature < _FLAT)[:, None]
        # Both are shaped (direction, coordinate, sample). `deviations` is a root of the covariance
        # and `flat` holds the directions that are flat or have left the box.
        self.deviations = np.where(flat, 0.0, axes / np.sqrt(curvature[:, None]))
        self.flat = np.where(flat, axes, 0.0)

    @property
    def at_boundary(self) -> BoolArray:
        return np.asarray(self.flat.any(axis=(0, 1)))

    @cached_property
    def draws(self) -> Draws:
        """The draws behind every default limit and decision. The `far_points` come first."""
        unseen = [(x[:, k], drops[k]) for x, drops in self.plateaus for k in range(len(drops))]
        return matching_draws(self.problem, self.llf, self.at_boundary, self.far_points + unseen)

    @cached_property
    def plateaus(self) -> list[tuple[FloatArray, FloatArray]]:
        """Where a mixture's component is not yet seen, with the drops beyond those of chance."""
        return [
            (points, np.maximum(self.llf - heights - _BY_CHANCE, 0))
            for points, heights in plateaus(self.problem, self.point)
        ]

    @cached_property
    def far_points(self) -> list[tuple[FloatArray, FloatArray]]:
        """The maximum, other peaks and the best point on each boundary, each with its drop."""
        found: list[tuple[FloatArray, FloatArray]] = [(self.point, np.zeros(self.llf.size))]
        for point in other_peaks(self.problem, self.point):
            moved = (point != self.point).any(axis=0)
            found.append((point, np.where(moved, self.llf - self.problem.value(point), np.inf)))
        if (broad := np.flatnonzero(is_irregular(self.hessian, _BROAD))).size:
            problem = self.problem._take(broad)
            for best, fall in boundary_points(
                problem, self.point[:, broad], self.hessian[..., broad]
            ):
                point, drop = self.point.copy(), np.full(self.llf.size, np.inf)
                point[:, broad], drop[broad] = best, fall
                found.append((point, drop))
        return found

    def _take(self, cases: IntArray) -> Self:
        parts = self.point, self.llf, self.hessian, self.converged
        taken = type(self)(self.problem._take(cases), Optimum._make(x[..., cases] for x in parts))
        # What has been worked out for these samples is kept.
        if "far_points" in vars(self):
            taken.far_points = [(point[:, cases], drop[cases]) for point, drop in self.far_points]
        if "draws" in vars(self):
            taken.draws = Draws(*(x[..., cases] for x in self.draws[:4]))
        return taken

    def linearised(self, quantity: Quantity, samples: IntArray) -> Tangent:
        coordinates = self.problem.coordinates._take(samples)
        links, point = partial(quantity.link, coordinates), self.point[:, samples]
        if isinstance(quantity, Parameters):
            links = partial(quantity.at_draws, self.problem.coordinates, samples=samples)
            point = self.point
        link, gradient = slope(links, point, SLOPE_STEP)
        # A link that is infinite all around, as for a reliability of exactly 1, does not move.
        gradient = np.where(np.isinf(link) & np.isnan(gradient), 0.0, gradient)
        # Those of a single sample serve every case as they are.
        own = samples if self.llf.size > 1 else slice(None)
        flat = self.flat[..., own]
        drift = _along(flat, gradient) / quantity.stride(coordinates)
        undetermined = ~(np.abs(drift).max(axis=0, initial=0) < _UNDETERMINED)
        undetermined |= quantity.flat_by(coordinates, flat)
        reach = _along(flat, self.point[:, own])
        outward = np.where(np.abs(reach) > _FAR_OUT, np.sign(reach) * drift, 0)
        running = np.array([(sign * outward >= _UNDETERMINED).any(axis=0) for sign in (-1, 1)])
        moves = _along(self.deviations[..., own], gradient)
        return Tangent(link, moves, undetermined, running)

    def moves_when_flat(self, links: Callable[[FloatArray], FloatArray]) -> bool:
        """For one sample: whether any of some `links` (points, ...) is left undetermined."""
        if not self.at_boundary[0]:
            return False
        steps = np.concatenate([0 * self.flat[:1], self.flat]).swapaxes(0, 1) * SLOPE_STEP
        found = links(self.point[:, None] + steps)
        return bool((np.abs(found - found[0]) >= _UNDETERMINED * SLOPE_STEP).any())

    def heading(self, tangent: Tangent, samples: IntArray) -> FloatArray:
        """The likeliest move of the point that raises a quantity by one standard error."""
        return (self.deviations[..., samples] * tangent.moves[:, None]).sum(axis=0) / tangent.error
