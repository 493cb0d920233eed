"""The posterior density: the likelihood, with one more term for the prior."""

from collections.abc import Callable, Mapping

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.limits._default_priors import log_priors
from ssfit.numerics._batch import Batched, chunks
from ssfit.numerics._differences import Expansion, expand, expand_along_axes
from ssfit.numerics._importance import MANY_COORDINATES, Frame, Weighted, importance_sample
from ssfit.numerics._newton import Optimum, maximise_batch
from ssfit.optimize._block import STEP
from ssfit.optimize._problem import Problem
from ssfit.parts._distribution import Distribution

# Draws are evaluated so many at a time that the arrays stay in the processor's cache.
_VALUES_AT_ONCE = 2**15
# No direction is taken to be wider than this, where the curvature at the peak says nothing.
_WIDEST = 3.0
# With more coordinates than this, the peak may be far from the bulk of the weight. So many steps
# lead there, with differences over so many standard errors.
_FEW, _BULK_STEPS, _NUDGE = 8, 4, 0.1
# The steps end sooner with one that is shorter than this, in standard errors.
_SETTLED = 0.5
# So many directions of random signs stand for all the axes, where there are many.
_SIGNS = 4
# A plateau that lies so far below the peak, in log density, holds no weight that matters.
_FAR_DOWN = 6.0
# A point so many standard errors away belongs to another peak.
_ELSEWHERE = 6.0


class PosteriorDensity(Batched):
    """The log density of the search's coordinates, up to a constant, in each of many samples.

    A parameter without a prior of the user's has the default one of its coordinate.
    """

    # Whether those defaults take their form for confidence limits.
    matching = False

    def __init__(self, problem: Problem, priors: Mapping[str, Distribution]) -> None:
        self.problem, self.priors = problem, priors

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.problem.box

    def log_prior(self, point: FloatArray) -> FloatArray:
        coordinates = self.problem.coordinates
        default = log_priors(coordinates, point, self.matching)
        if not self.priors:
            return default.sum(axis=0)
        given = coordinates.places(tuple(self.priors))
        total = np.delete(default, given, axis=0).sum(axis=0)
        links = coordinates.links(point)
        for name, prior in self.priors.items():
            domain = coordinates.free[name].domain
            total += prior._log_pdf(domain.unlink(links[name])) + np.log(
                domain.stretch(links[name])
            )
        # The Jacobian that carries those priors from the links to the coordinates.
        nudges = 1e-5 * np.eye(len(point))[given].reshape(given.size, -1, *[1] * (point.ndim - 1))
        ahead, behind = (
            [coordinates.stacked_links(point + s * x)[given] for x in nudges] for s in (1, -1)
        )
        return (
            total + np.linalg.slogdet(np.moveaxis(np.subtract(ahead, behind), (0, 1), (-2, -1)))[1]
        )

    def value(self, points: FloatArray) -> FloatArray:
        """At points shaped (coordinates, draws, samples); minus infinity outside the box."""
        lower, upper = (side[:, None] for side in self.box)
        inside = ((lower <= points) & (points <= upper)).all(0)
        points = np.clip(points, lower, upper)
        value = self._in_pieces(lambda x: self.problem.value(x) + self.log_prior(x), points)
        return np.where(inside & np.isfinite(value), value, -np.inf)

    def prior_at(self, points: FloatArray) -> FloatArray:
        """The prior's part of `value`."""
        return self._in_pieces(self.log_prior, points)

    def _in_pieces(
        self, function: Callable[[FloatArray], FloatArray], points: FloatArray
    ) -> FloatArray:
        at_once = _VALUES_AT_ONCE // min(self.problem.size * points.shape[-1], 2**13)
        # Each call has a cost for each coordinate, which more draws must share.
        at_once = max(at_once, len(points) // 2 * (len(points) > MANY_COORDINATES))
        return np.concatenate([function(points[:, x]) for x in chunks(points.shape[1], at_once)])

    def expand(self, point: FloatArray) -> Expansion:
        # The Hessian only guides the search and the draws, and the prior has little part in it.
        of_prior = expand_along_axes if len(point) > MANY_COORDINATES else expand
        parts = zip(self.problem.expand(point), of_prior(self.log_prior, point, STEP), strict=True)
        return Expansion._make(likelihood + prior for likelihood, prior in parts)

    def sample(self, starts: FloatArray, draws: int, far: FloatArray | None = None) -> Weighted:
        """Weighted draws around the peak, given a few `starts` (coordinates, starts, samples).

        `far` holds points of that shape at other peaks, and on boundaries where it may level off.
        """
        # A maximum of the likelihood may lie far out, where the prior has no weight.
        starts = np.hstack([np.clip(starts, -reach, reach) for reach in (np.inf, 3, 1.5, 0.5)])
        starts = np.clip(starts, *(side[:, None] for side in self.box))
        best = self.value(starts).argmax(axis=0)
        peak = maximise_batch(self, starts[:, best, np.arange(best.size)], steps=30)
        size = len(starts)
        if size > _FEW and (some := np.flatnonzero(self.problem.events < size**2 / 2)).size:
            bulk = self._take(some)._bulk(peak.point[:, some])
            peak.point[:, some], peak.hessian[..., some] = bulk
        # Each coordinate is drawn given the earlier ones. A ridge bends as a pure number such as a
        # shape changes, so those come first, then rates, and sizes last.
        free = self.problem.coordinates.free.values()
        order = sorted(
            range(len(free)), key=[(bool(p.size), bool(p.time)) for p in free].__getitem__
        )
        back = np.argsort(order)

        def frame(point: FloatArray, hessian: FloatArray) -> Frame:
            return Frame(point[order].T, _cholesky_of_covariance(hessian[np.ix_(order, order)]))

        second, hessian = np.full_like(peak.point, np.nan), peak.hessian.copy()
        if far is not None and far.size:
            second = self._second_start(far, peak)
        if (some := np.flatnonzero(~np.isnan(second[0]))).size:
            hessian[..., some] = self._take(some).expand(second[:, some]).hessian

        def log_density(points: FloatArray, samples: IntArray) -> FloatArray:
            own = self if samples.size == best.size else self._take(samples)
            return own.value(points[back])

        frames = frame(peak.point, peak.hessian), frame(second, hessian)
        found = importance_sample(log_density, *frames, draws)
        points = np.clip(found.points[back], *(side[:, None] for side in self.box))
        return found._replace(points=points)

    def _bulk(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Where most of the weight lies, given the peak; and the Hessian there.

        With few failures for each coefficient the two are far apart, as the residual sum of
        squares over n is from that over n - p. These are Newton steps on Laplace's approximation,
        log density - log det(-Hessian) / 2. In units of the standard errors, the slope of its
        second term is half that of the sum of the second differences. With many coordinates, that
        sum is the mean over a few directions of random signs (Hutchinson's estimate of a trace).
        """
        size, mix = len(point), np.eye(len(point))
        if size > MANY_COORDINATES:
            mix = np.random.default_rng(0).choice([-1, 1], (size, _SIGNS)) / np.sqrt(_SIGNS)
        for _ in range(_BULK_STEPS):
            found = self.expand(point)
            axes = _cholesky_of_covariance(found.hessian).transpose(1, 2, 0)
            ahead = _NUDGE * np.einsum("cas,ak->cks", axes, mix)
            moves = np.concatenate([0 * ahead[:, :1], ahead, -ahead], axis=1)
            centres = point[:, None] + np.concatenate([0 * axes[:, :1], _NUDGE * axes], axis=1)
            around = centres[:, :, None] + moves[:, None]
            values = self.value(around.reshape(size, -1, point.shape[1])).reshape(around.shape[1:])
            bends = (values[:, 1:] - values[:, :1]).sum(axis=1) / _NUDGE**2
            slope = np.einsum("cs,cas->as", found.gradient, axes)
            step = np.nan_to_num(slope + (bends[1:] - bends[0]) / _NUDGE / 2, posinf=0, neginf=0)
            point = np.clip(point + np.einsum("cas,as->cs", axes, step.clip(-4, 4)), *self.box)
            if np.linalg.norm(step, axis=0).max() < _SETTLED:
                break
        return point, self.expand(point).hessian

    def _second_start(self, far: FloatArray, peak: Optimum) -> FloatArray:
        """The likeliest other peak or point halfway back from a boundary; NaN if all are low."""
        centre = peak.point[:, None]
        on_boundary = (far <= self.box[0][:, None]) | (far >= self.box[1][:, None])
        points = np.where(on_boundary, (far + centre) / 2, far)
        squares = -np.einsum("ips,ijs,jps->ps", far - centre, peak.hessian, far - centre)
        elsewhere = on_boundary.any(axis=0) | (squares > _ELSEWHERE**2)
        values = np.where(elsewhere, self.value(points), -np.inf)
        best = values.argmax(axis=0), np.arange(peak.value.size)
        return np.where(values[best] > peak.value - _FAR_DOWN, points[:, *best], np.nan)


def _cholesky_of_covariance(hessian: FloatArray) -> FloatArray:
    """Shaped (samples, coordinates, coordinates). QR keeps digits that squaring would lose."""
    curvature, axes = np.linalg.eigh(np.nan_to_num(-hessian.T, posinf=0, neginf=0))
    root = axes / np.sqrt(np.maximum(curvature, _WIDEST**-2))[:, None]
    triangle = np.linalg.qr(root.transpose(0, 2, 1)).R.transpose(0, 2, 1)
    return triangle * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
