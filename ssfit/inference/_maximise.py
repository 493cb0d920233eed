"""Finding the maximum of a likelihood: of one sample with care, or of thousands at speed."""

from typing import Any

import numpy as np
from scipy import optimize

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.inference._estimate import Estimate
from ssfit.inference._likelihood import Factor, Likelihood
from ssfit.inference._sides import is_irregular, side_optima
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import Optimum, maximise_batch

# With more rows than this a likelihood has one clear peak, and further starts only cost time.
_MANY_ROWS = 2000


def maximise(likelihood: Likelihood) -> Estimate:
    """The estimate from a likelihood of one case."""
    return Estimate(
        likelihood, [factor.optimum() or _optimum(factor) for factor in likelihood.factors]
    )


def maximise_many(likelihood: Likelihood, start: FloatArray | None = None) -> Estimate:
    """The estimate in every case, by Newton's method from one `start` that suits them all."""
    optima = []
    for factor, span in zip(likelihood.factors, likelihood.spans, strict=True):
        if (known := factor.optimum()) is not None:
            optima.append(known)
            continue
        shared = _shared_start(factor) if start is None else start[span]
        optimum = maximise_batch(factor, np.broadcast_to(shared, factor.chart.lower.shape))
        if (again := np.flatnonzero(~optimum.converged)).size:
            stuck = factor._take(again)
            optimum.improve(again, maximise_batch(stuck, best_starts(stuck, 1)[:, 0]))
        optima.append(optimum)
    return Estimate(likelihood, optima)


def _shared_start(factor: Factor) -> FloatArray:
    """The middle of the maxima of the first few cases."""
    pilot = factor._take(np.arange(min(factor.chart.lower.shape[1], 9)))
    optimum = maximise_batch(pilot, best_starts(pilot, 1)[:, 0], steps=4)
    return np.median(optimum.point, axis=1, keepdims=True)


def _optimum(factor: Factor) -> Optimum:
    optimum = _search(factor)
    if not np.isfinite(optimum.value).all():
        raise ModelError(
            f"These data are impossible under {factor.model!r}, at every value tried for its free "
            "parameters. Check the fixed parameters and their units."
        )
    return optimum._replace(hessian=_hessian(factor, optimum))


def best_starts(factor: Factor, count: int) -> FloatArray:
    """In each case, the best grid points that differ in the first coordinate: (d, count, cases)."""
    grid = factor.chart.starts()
    for widening in (1, 3, 9):
        starts = np.clip(widening * grid, *(side[:, None] for side in factor.box))
        values = factor.value(starts)
        if np.isfinite(values).any(axis=0).all():
            break
    groups = len(factor.chart._trials()[0]) if len(grid) else 1
    grouped = values.reshape(groups, -1, values.shape[-1])
    leaders = grouped.argmax(axis=1) + grouped.shape[1] * np.arange(groups)[:, None]
    ranks = np.argsort(-grouped.max(axis=1), axis=0, kind="stable")[:count]
    return np.take_along_axis(starts, np.take_along_axis(leaders, ranks, axis=0)[None], axis=1)


def _search(factor: Factor) -> Optimum:
    """scipy's trust region from the best start, then Newton's method from there and elsewhere.

    scipy's method knows no bounds, so the second stage also settles a search that ran off.
    """
    starts = best_starts(factor, 1 if factor.rows > _MANY_ROWS else 5)[..., 0]
    if len(starts):
        starts[:, 0] = _trust_region(factor, starts[:, 0])
    optima = maximise_batch(factor._take(np.zeros(starts.shape[1], dtype=int)), starts)
    # Among equally high points, prefer one at which the search converged.
    height = np.nan_to_num(optima.value, nan=-np.inf) + 1e-6 * optima.converged
    optimum = Optimum._make(part[..., [height.argmax()]] for part in optima)
    if not np.isfinite(optimum.value).all():
        return optimum
    if is_irregular(optimum.hessian).all():
        sides, heights = side_optima(factor, optimum.point)
        if (higher := np.flatnonzero(heights > optimum.value + 1e-6)).size:
            optimum = maximise_batch(factor, sides[:, higher[heights[higher].argmax()]])
    if optimum.converged.all():
        return optimum
    return maximise_batch(factor, _simplex(factor, optimum.point[:, 0])[:, None])


def _trust_region(factor: Factor, start: FloatArray) -> FloatArray:
    lower, upper = (side[:, 0] for side in factor.box)
    forbidden = Expansion(np.array(np.inf), np.ones_like(start), np.eye(start.size))
    seen: dict[bytes, Expansion] = {}

    def loss(point: FloatArray) -> Expansion:
        if point.tobytes() not in seen:
            here = Expansion(*(-part[..., 0] for part in factor.expand(point[:, None])))
            usable = all((np.abs(part) < 1e100).all() for part in here)
            inside = ((lower <= point) & (point <= upper)).all()
            seen[point.tobytes()] = here if usable and inside else forbidden
        return seen[point.tobytes()]

    if loss(start) is forbidden:
        return start
    options = {"maxiter": 12, "gtol": 1e-4 * np.sqrt(factor.rows)}
    derivatives = {"jac": lambda z: loss(z).gradient, "hess": lambda z: loss(z).hessian}
    return optimize.minimize(
        lambda z: loss(z).value, start, method="trust-exact", options=options, **derivatives
    ).x


def _simplex(factor: Factor, start: FloatArray) -> FloatArray:
    """A search that needs no derivatives, for a likelihood with a corner or a cliff."""
    bounds = optimize.Bounds(*(side[:, 0] for side in factor.box))
    options = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 600}
    return optimize.minimize(
        lambda z: -factor.value(z[:, None])[0],
        start,
        method="Nelder-Mead",
        bounds=bounds,
        options=options,
    ).x


def _hessian(factor: Factor, optimum: Optimum) -> FloatArray:
    """The Hessian by Richardson extrapolation, in steps scaled to each axis of the rough one."""
    import numdifftools

    rough = optimum.hessian[..., 0]
    if not rough.size or not np.isfinite(rough).all():
        return optimum.hessian
    curvature, axes = np.linalg.eigh(-rough)
    steps = np.minimum(0.2 / np.sqrt(np.abs(curvature)), 0.02)
    seen: dict[bytes, Any] = {}

    def height(moves: FloatArray) -> Any:
        if moves.tobytes() not in seen:
            point = optimum.point + (axes @ (steps * moves))[:, None]
            seen[moves.tobytes()] = factor.value(point)[0] - optimum.value[0]
        return seen[moves.tobytes()]

    sizes = numdifftools.MaxStepGenerator(base_step=0.5, step_ratio=2, num_steps=2, step_nom=1)
    scaled = numdifftools.Hessian(height, step=sizes, method="central2")(np.zeros(len(steps)))
    fine = (axes / steps) @ np.atleast_2d(scaled) @ (axes / steps).T
    return fine[..., None] if np.isfinite(fine).all() else optimum.hessian
