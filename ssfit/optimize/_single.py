"""Maximising the likelihood of one sample.

scipy climbs from the best starting point. A small sample's likelihood may have other peaks, or rise
toward a boundary, so our own Newton's method finishes that climb and then looks elsewhere, which is
usually most of the work. Wherever it gets higher, scipy goes on from there. numdifftools gives the
Hessian.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import Optimum, maximise_batch
from ssfit.optimize._block import Block
from ssfit.optimize._boundary import (
    MANY_EVENTS,
    broad_boundaries,
    is_irregular,
    is_sharp,
    try_boundaries,
)
from ssfit.optimize._many import STARTS, best_starts, from_each, joined
from ssfit.optimize._other_peaks import mixtures_in, varied_starts
from ssfit.optimize._problem import Problem

DEFAULT_METHOD = "trust-exact"
# What each of scipy's methods takes: bounds, the gradient (jac) and the Hessian (hess).
_METHODS = {
    **dict.fromkeys(
        ("trust-exact", "trust-ncg", "trust-krylov", "Newton-CG", "dogleg"), "jac hess"
    ),
    "trust-constr": "bounds jac hess",
    **dict.fromkeys(("L-BFGS-B", "TNC", "SLSQP"), "bounds jac"),
    **dict.fromkeys(("BFGS", "CG"), "jac"),
    **dict.fromkeys(("Nelder-Mead", "Powell", "COBYLA", "COBYQA"), "bounds"),
}
# With more rows than this a likelihood has one clear peak, and a share of them shows where.
_MANY_ROWS = 2000
# A point that is this much higher than where scipy stopped is another maximum.
_ELSEWHERE = 1e-4
# A maximum is rounded to this, so that a saved fit's estimates lead back to the very same point.
_GRAIN = 2.0**-32


def as_method(method: str | None) -> str:
    names = {name.lower(): name for name in _METHODS}
    if method is not None and str(method).lower() not in names:
        raise DataError(f"method must be one of scipy's {', '.join(_METHODS)}, not {method!r}.")
    return names[(method or DEFAULT_METHOD).lower()]


def maximise(
    problem: Problem, start: FloatArray | None = None, method: str = DEFAULT_METHOD
) -> tuple[Optimum, list[optimize.OptimizeResult]]:
    """The maximum, and scipy's account of each search that it made."""
    optima = []
    searches: list[optimize.OptimizeResult] = []
    for block, places in problem.each_block():
        found = block.optimum()
        if found is None:
            own = None if start is None else start[places]
            found, made = _search(block, own, method, large=problem.events[0] > MANY_EVENTS)
            highest, found = found.value, _settled(block, found.point, found.converged[0])
            if np.isfinite(highest).all() and not np.isfinite(found.value).all():
                raise ModelError(
                    f"The likelihood of {problem.coordinates.template!r} has no maximum: it rises "
                    "without bound at the edge of what the data allow, as when a location nears a "
                    "failure. Fix that parameter, or fit the law without a shift."
                )
            searches = searches + made
        optima.append(found)
    whole = joined(problem, optima)
    if not np.isfinite(whole.value).all():
        raise ModelError(
            f"These data are impossible under {problem.coordinates.template!r}, at every value "
            "tried for its free parameters. Check the fixed parameters and their units."
        )
    return whole, searches


def optimum_at(problem: Problem, point: FloatArray, converged: bool) -> Optimum:
    """The value and Hessian at a maximum that is already known."""
    each = problem.each_block()
    return joined(problem, [b.optimum() or _settled(b, point[at], converged) for b, at in each])


def _settled(block: Block, point: FloatArray, converged: bool) -> Optimum:
    lower, upper = block.box
    point = np.where((point > lower) & (point < upper), np.round(point / _GRAIN) * _GRAIN, point)
    found = Optimum(point, block.value(point), block.expand(point).hessian, np.array([converged]))
    return found if block.has_fine_hessian else found._replace(hessian=_hessian(block, found))


def rough_optimum(problem: Problem, **limits: Any) -> FloatArray:
    """A point near the maximum: where Newton's method goes from the best starting point."""
    optima = [
        block.optimum() or maximise_batch(block, best_starts(block, 1)[:, 0], steps=20, **limits)
        for block in problem.blocks
    ]
    return joined(problem, optima).point


def _search(
    block: Block, start: FloatArray | None, method: str, large: bool
) -> tuple[Optimum, list[optimize.OptimizeResult]]:
    if block.size > _MANY_ROWS:
        few = block.thinned(block.size // _MANY_ROWS)
        starts = maximise_batch(few, best_starts(few, 1)[:, 0], tolerance=0.01, steps=20).point[
            :, None
        ]
    else:
        starts = best_starts(block, 2 if large else STARTS)
    if any(places.size < len(starts) for _, places in mixtures_in(block)):
        # Beside other parameters, few points of the grid lie near a mixture's highest peak.
        starts = np.hstack([starts, varied_starts(block)])
    starts = starts if start is None else np.hstack([start[:, None], starts])
    searches = [_by_scipy(block, starts[:, 0, 0], method)]
    if starts.shape[1] == 1 and (peak := _clear_peak(searches[0])):
        return peak, searches
    starts[:, 0, 0] = searches[0].x
    # Not every method respects the box, so Newton's method also settles a search that ran off.
    found = from_each(block, starts)
    if not np.isfinite(found.value).all():
        return found, searches
    if is_irregular(found.hessian).all():
        which = broad_boundaries(block, found.hessian) if large else slice(None)
        sharp = is_sharp(found.hessian) if large else None
        try_boundaries(block, found, np.zeros(1, dtype=int), which, sharp=sharp)

    def go_on_from(point: FloatArray, method: str) -> Optimum:
        searches.append(_by_scipy(block, point, method))
        return maximise_batch(block, searches[-1].x[:, None])

    if found.value[0] > _ELSEWHERE - searches[0].fun:
        found = go_on_from(found.point[:, 0], method)
    if not found.converged.all():
        # A likelihood with a corner or a cliff needs a search without derivatives.
        found = go_on_from(found.point[:, 0], "Nelder-Mead")
    return found, searches


def _clear_peak(search: optimize.OptimizeResult) -> Optimum | None:
    """Where scipy stopped, if its own derivatives show a sharp peak that needs no further step."""
    if not (search.get("success") and isinstance(search.get("hess"), np.ndarray)):
        return None
    hessian = -search.hess[..., None]
    if is_irregular(hessian).any() or search.jac @ np.linalg.solve(search.hess, search.jac) > 1e-9:
        return None
    return Optimum(search.x[:, None], np.array([-search.fun]), hessian, np.array([True]))


def _by_scipy(block: Block, start: FloatArray, method: str) -> optimize.OptimizeResult:
    """Minimise minus the log-likelihood. The result is never worse than the start."""
    lower, upper = (side[:, 0] for side in block.box)
    takes = _METHODS[method].split()
    forbidden = Expansion(np.array(np.inf), np.ones_like(start), np.eye(start.size))

    @cache
    def loss(*coordinates: float) -> Expansion:
        point = np.array(coordinates)
        if not ((lower <= point) & (point <= upper)).all():
            return forbidden
        if "jac" not in takes:
            return forbidden._replace(value=-block.value(point[:, None])[0])
        here = Expansion._make(-part[..., 0] for part in block.expand(point[:, None]))
        return here if all((np.abs(part) < 1e100).all() for part in here) else forbidden

    helps = {
        "bounds": optimize.Bounds(lower, upper),
        "jac": lambda z: loss(*z).gradient,
        "hess": lambda z: loss(*z).hessian,
    }
    options = {
        DEFAULT_METHOD: {"maxiter": 20, "gtol": 1e-4 * np.sqrt(block.size)},
        "Nelder-Mead": {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 200 * max(start.size, 3)},
    }
    if loss(*start).value == np.inf:
        return optimize.OptimizeResult(x=start, fun=np.inf, message="The start is impossible.")
    with warnings.catch_warnings(action="ignore"):
        result = optimize.minimize(
            lambda z: float(loss(*z).value),
            start,
            method=method,
            options=options.get(method),
            **{name: helps[name] for name in takes},
        )
    result.x = result.x if loss(*result.x).value <= loss(*start).value else start
    result.fun = float(loss(*result.x).value)
    return result


def _hessian(block: Block, found: Optimum) -> FloatArray:
    """The Hessian by Richardson extrapolation, along the principal axes of a first estimate."""
    import numdifftools

    rough = found.hessian[..., 0]
    if not np.isfinite(rough).all():
        return found.hessian
    curvature, axes = np.linalg.eigh(-rough)
    steps = np.minimum(0.2 / np.sqrt(np.abs(curvature)), 0.02)

    def second_derivatives(height: Callable[[tuple[float, ...]], float]) -> FloatArray:
        sizes = numdifftools.MaxStepGenerator(base_step=0.5, step_ratio=2, num_steps=2, step_nom=1)
        hessian = numdifftools.Hessian(lambda x: height(tuple(x)), step=sizes, method="central2")
        return np.atleast_2d(hessian(np.zeros(len(steps))))

    # numdifftools asks for one point at a time. A first pass lists them, so one call serves all.
    heights: dict[tuple[float, ...], float] = {}
    second_derivatives(lambda moves: heights.setdefault(moves, 0.0))
    points = found.point + axes @ (steps * np.array(list(heights))).T
    values = block.value(points[..., None])[:, 0] - found.value[0]
    heights = dict(zip(heights, values, strict=True))
    fine = (axes / steps) @ second_derivatives(heights.__getitem__) @ (axes / steps).T
    return fine[..., None] if np.isfinite(fine).all() else found.hessian
