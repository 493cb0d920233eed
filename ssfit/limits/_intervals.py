"""Standard errors and confidence limits of any quantity, by each method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._arguments import as_choice, as_level
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.limits._draws import Draws
from ssfit.limits._estimate import SLOPE_STEP, Estimate, Tangent
from ssfit.limits._profile import profile_limits
from ssfit.limits._quantities import Parameters, Quantity
from ssfit.limits._screening import screened_links
from ssfit.models._interface import is_slope
from ssfit.numerics._importance import effective_size

METHODS = ("wald", "delta", "profile", "matching")
# With fewer effective draws than this, a limit is only rough.
FEWEST_DRAWS = 50
_SIGNS = np.array([[-1.0], [1.0]])
# A link that grows by this much, as a life goes to the end of its range, has no bound.
_WITHOUT_BOUND = 20.0


class Intervals(NamedTuple):
    """One of each for every case, and whether its limits could be computed reliably."""

    estimate: FloatArray
    se: FloatArray
    lower: FloatArray
    upper: FloatArray
    sure: BoolArray


def normal_quantile(level: float) -> float:
    return float(special.ndtri((1 + as_level(level)) / 2))


def profile_drop(level: float) -> float:
    """How far the log-likelihood may fall inside a profile interval."""
    return normal_quantile(level) ** 2 / 2


def as_limits_method(method: str | None) -> str:
    return "matching" if method is None else as_choice(method, METHODS, "method")


def intervals(
    estimate: Estimate, quantity: Quantity, cases: IntArray, level: float, method: str | None
) -> Intervals:
    """The estimate, standard error and interval of a quantity of each of the estimate's `cases`."""
    method, tangent = as_limits_method(method), estimate.linearised(quantity, cases)
    link, error = tangent.link, tangent.error
    if method in ("wald", "delta") or not (len(estimate.point) and cases.size):
        limits = symmetric_limits(quantity, link, error, level, method)
        sure = np.ones(cases.size, dtype=bool)
    else:
        find = _by_profile if method == "profile" else matching_limits
        links, sure = find(estimate, quantity, cases, tangent, level)
        limits = np.sort(quantity.unlink(np.vstack([links, link])), axis=0)[::2]
    return Intervals(
        quantity.unlink(link), quantity.stretch(link) * error, limits[0], limits[1], sure
    )


def symmetric_limits(
    quantity: Quantity, link: FloatArray, error: FloatArray, level: float, method: str
) -> FloatArray:
    """Lower and upper limits by wald or delta. Without a standard error they exclude nothing."""
    reach = normal_quantile(level) * _SIGNS * error
    if method == "wald":
        limits = np.clip(quantity.unlink(link) + reach * quantity.stretch(link), *quantity.range())
    else:
        limits = np.sort(quantity.unlink(link + reach), axis=0)
    return np.where(np.isnan(error), quantity.range(), limits)


def _by_profile(
    estimate: Estimate, quantity: Quantity, cases: IntArray, tangent: Tangent, level: float
) -> tuple[FloatArray, BoolArray]:
    both, sign = np.tile(np.arange(cases.size), 2), np.repeat(_SIGNS, cases.size)
    found = profile_limits(estimate, quantity._take(both), cases[both], sign, profile_drop(level))
    return found.link.reshape(2, -1), np.logical_and(*found.sure.reshape(2, -1))


def matching_limits(
    estimate: Estimate, quantity: Quantity, cases: IntArray, tangent: Tangent, level: float
) -> tuple[FloatArray, BoolArray]:
    """The lower and upper link from the fit's draws. A side on which it runs off is left open."""
    (points, *each, _), tail = estimate.draws, (1 - as_level(level)) / 2
    weights, deviance, cut = (x[:, cases] for x in each)
    draws = Draws(points, weights, deviance, cut, tangent.undetermined)
    coordinates = estimate.problem.coordinates
    links = screened_links(quantity.about(tangent.link), coordinates, draws, cases, tail)
    limits = draws.limits(links, tail)
    # A link that is past its horizon on one side, as for a reliability of 1, may move a long way
    # toward the other and mean nothing by it.
    least, greatest = quantity.horizon(coordinates._take(cases), tangent.link)
    open_ = tangent.running & ~np.array([tangent.link > greatest, tangent.link < least])
    open_[1] |= _grows_with_an_unseen_component(estimate, quantity, cases, level)
    if isinstance(quantity, Parameters):
        open_ = open_ | _rises_at_a_boundary(estimate, quantity, cases, level)
        open_ |= tangent.undetermined & ~open_.any(axis=0)
        # A slope is flat on only one side, as for a level with no failure. The search tells which.
        slopes = np.array(
            [is_slope(coordinates.template, name) for name in coordinates.names], dtype=bool
        )
        open_ &= ~(open_.all(axis=0) & tangent.undetermined & slopes[quantity.which])
        # Few draws lie where the test's limit of such a parameter is, so it is searched for.
        side, some = np.nonzero(tangent.undetermined & ~open_)
        if some.size:
            sign, drop = _SIGNS[side, 0], -np.log(2 * tail)
            found = profile_limits(estimate, quantity._take(some), cases[some], sign, drop).link
            limits[side, some] = sign * np.fmax(sign * found, sign * limits[side, some])
    sure = (effective_size(draws.weights) >= FEWEST_DRAWS) & draws.reach(links, tail)
    return np.where(open_, _SIGNS * np.inf, limits), sure


def _grows_with_an_unseen_component(
    estimate: Estimate, quantity: Quantity, cases: IntArray, level: float
) -> BoolArray:
    """Whether each grows without bound with the life of a component that may have yet to fail."""
    found, coordinates = np.zeros(cases.size, dtype=bool), estimate.problem.coordinates
    for points, drops in estimate.plateaus:
        if (some := np.flatnonzero(drops[-1, cases] <= profile_drop(level))).size:
            late, never = quantity._take(some).at_draws(coordinates, points[:, -2:], cases[some])
            found[some] |= never - late > _WITHOUT_BOUND
    return found


def _rises_at_a_boundary(
    estimate: Estimate, parameters: Parameters, cases: IntArray, level: float
) -> BoolArray:
    """Whether each is still falling, or rising, at a boundary that the data do not reject."""
    found, every = np.zeros((2, cases.size), dtype=bool), estimate.problem.coordinates
    for points, drops in estimate.far_points:
        if (some := np.flatnonzero(drops[cases] <= profile_drop(level))).size:
            aim, own = parameters._take(some), cases[some]
            outward = 1.0 * (points >= every.upper) - (points <= every.lower)
            # One step along each coordinate that lies on a bound, to either side.
            bound = outward[:, own].any(axis=1)
            steps = SLOPE_STEP * np.eye(len(points))[:, bound, None] * outward[:, None]
            ahead, behind = (aim.at_draws(every, points[:, None] + x, own) for x in (steps, -steps))
            rise = (ahead - behind) / (2 * SLOPE_STEP) / aim.stride(every._take(own))
            found[:, some] |= (_SIGNS[..., None] * rise > 0.3).any(axis=1)
    return found


def surely_inside(
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    tangent: Tangent,
    link: FloatArray,
    level: float,
) -> BoolArray:
    """Where a few of the draws already prove that a `link` lies inside the matching limits.

    The maximum lies on one side of it. On the other, it takes one draw that the test accepts, or
    draws with enough weight. The quantity's tangent says which are likely to be there.
    """
    draws, tail = estimate.draws, (1 - as_level(level)) / 2
    sign, coordinates = np.where(link > tangent.link, 1.0, -1.0), estimate.problem.coordinates
    # The `deviations` are orthogonal, so these give each draw's standard scores along them.
    axes = estimate.deviations / np.maximum(
        (estimate.deviations**2).sum(axis=1, keepdims=True), 1e-300
    )
    moves = np.einsum("dcs,cps->dps", axes, draws.points - estimate.point[:, None])
    ahead = sign * np.einsum("dpk,dk->pk", moves[..., cases], np.nan_to_num(tangent.moves))
    accepted = draws.pvalues()[:, cases] >= tail
    first = np.argsort(np.where(accepted, -ahead, np.inf), axis=0)
    proven = np.zeros(cases.size, dtype=bool)
    for tried in (first[:2], first[2:10], np.argsort(-ahead, axis=0)[: len(ahead) // 10]):
        if not (rest := np.flatnonzero(~proven & accepted[0])).size:
            break
        place, own = tried[:, rest], cases[rest]
        links = quantity._take(rest).link(coordinates._take(own), draws.points[:, place, own])
        beyond = sign[rest] * (links - link[rest]) > 0
        weight = (draws.weights[place, own] * beyond).sum(axis=0)
        proven[rest] = (beyond & accepted[place, rest]).any(axis=0) | (weight >= tail)
    return proven


def profile_curve(
    estimate: Estimate, quantity: Quantity, highest: float
) -> tuple[FloatArray, FloatArray]:
    """Points on one quantity's profile: its value, and twice the drop in log-likelihood."""
    roots = np.linspace(0, np.sqrt(highest), 21)[1:]
    cases = np.zeros(2 * roots.size, dtype=int)
    sign = np.repeat([-1.0, 1.0], roots.size)
    found = profile_limits(estimate, quantity._take(cases), cases, sign, np.tile(roots**2 / 2, 2))
    # An open search stops wherever it escapes, which need not be on the profile itself.
    points = np.c_[estimate.point, found.point]
    cases, escaped = np.r_[0, cases], np.r_[False, np.isinf(found.link)]
    problem, quantity = estimate.problem._take(cases), quantity._take(cases)
    value = quantity.unlink(quantity.link(problem.coordinates, points))
    deviance = 2 * (estimate.llf - problem.value(points))
    keep = ~escaped
    for side in (-1, 1):
        beyond = np.flatnonzero(escaped & (np.r_[0, sign] == side))
        keep[beyond[np.argsort(deviance[beyond])[:1]]] = True
    order = np.argsort(value[keep])
    return value[keep][order], deviance[keep][order]
