"""Standard errors and confidence limits of any quantity, by each method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._arguments import as_choice, as_level
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.inference._estimate import SLOPE_STEP, Estimate, Tangent
from ssfit.inference._matching import weightings
from ssfit.inference._profile import profile_limits
from ssfit.inference._quantities import Life, Parameters, Quantity, Reliability
from ssfit.numerics._differences import slope
from ssfit.numerics._importance import lowest_quantiles
from ssfit.numerics._roots import nearby_crossing

METHODS = ("wald", "delta", "profile", "matching")
# Far out in a tail, the link's standard error exceeds this and the delta method says nothing.
_VAGUE = 3.0
# With fewer effective draws than this, a limit is only rough.
_FEWEST_DRAWS = 25
_SIGNS = np.array([[-1.0], [1.0]])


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


def methods_for(
    estimate: Estimate, quantity: Quantity, cases: IntArray, error: FloatArray, method: str | None
) -> np.ndarray:
    """The name of the method for each case: the one that was asked for, or else the default."""
    if method is not None:
        return np.full(cases.size, as_choice(method, METHODS, "method"))
    vague = ~(error < (_VAGUE if estimate.problem.coordinates.template._is_quick() else np.inf))
    in_large = np.where(vague | isinstance(quantity, Parameters), "profile", "delta")
    return np.where(estimate.is_small[cases], "matching", in_large)


def intervals(
    estimate: Estimate, quantity: Quantity, cases: IntArray, level: float, method: str | None
) -> Intervals:
    """The estimate, standard error and interval of a quantity of each of the estimate's `cases`."""
    tangent = estimate.linearised(quantity, cases)
    link = tangent.link
    error = tangent.error
    sure = np.ones(cases.size, dtype=bool)
    limits = symmetric_limits(quantity, link, error, level, method)
    methods = methods_for(estimate, quantity, cases, error, method)
    if method is None and isinstance(quantity, Life):
        some = np.flatnonzero((methods == "delta") & np.isfinite(link))
        band = _life_from_band(estimate, quantity._take(some), cases[some], level, limits[:, some])
        limits[:, some], methods[some[np.isnan(band).any(axis=0)]] = band, "profile"
    for name, find in (("profile", _by_profile), ("matching", matching_limits)):
        if (some := np.flatnonzero(methods == name)).size and len(estimate.point):
            aim = quantity._take(some)
            links, sure[some] = find(estimate, aim, cases[some], tangent.take(some), level)
            limits[:, some] = np.sort(aim.unlink(np.vstack([links, link[some]])), axis=0)[::2]
    return Intervals(
        quantity.unlink(link), quantity.stretch(link) * error, limits[0], limits[1], sure
    )


def symmetric_limits(
    quantity: Quantity, link: FloatArray, error: FloatArray, level: float, method: str | None
) -> FloatArray:
    """Lower and upper limits by wald or delta. Without a standard error they exclude nothing."""
    reach = normal_quantile(level) * _SIGNS * error
    if method == "wald":
        limits = np.clip(quantity.unlink(link) + reach * quantity.stretch(link), *quantity.range())
    else:
        limits = np.sort(quantity.unlink(link + reach), axis=0)
    return np.where(np.isnan(error), quantity.range(), limits)


def _life_from_band(
    estimate: Estimate, life: Life, cases: IntArray, level: float, guess: FloatArray
) -> FloatArray:
    """The times at which the delta method's band of reliability passes each fraction failed."""
    cases = np.tile(cases, 2)
    target = np.tile(np.log(-np.log1p(-life.argument)), 2)
    reach = np.repeat(normal_quantile(level) * -_SIGNS, life.argument.size)

    def excess(time: FloatArray, some: IntArray) -> FloatArray:
        tangent = estimate.linearised(Reliability(time)._changed(view=life.view), cases[some])
        return tangent.link + reach[some] * tangent.error - target[some]

    return (
        nearby_crossing(excess, guess.ravel(), within=1e-6).reshape(2, -1) if cases.size else guess
    )


def _by_profile(
    estimate: Estimate, quantity: Quantity, cases: IntArray, tangent: Tangent, level: float
) -> tuple[FloatArray, BoolArray]:
    both, sign = np.tile(np.arange(cases.size), 2), np.repeat(_SIGNS, cases.size)
    found = profile_limits(estimate, quantity._take(both), cases[both], sign, profile_drop(level))
    return found.link.reshape(2, -1), np.logical_and(*found.sure.reshape(2, -1))


def matching_limits(
    estimate: Estimate, quantity: Quantity, cases: IntArray, tangent: Tangent, level: float
) -> tuple[FloatArray, BoolArray]:
    """The lower and upper link by the matching prior.

    A prior must not supply what the data lack. So the limits take in the estimate, and the best
    model on each boundary that a likelihood-ratio test does not reject. A quantity that runs off
    there has no limit on that side.
    """
    draws, coordinates = estimate.draws, estimate.problem.coordinates._take(cases)
    links = quantity.at_draws(estimate.problem.coordinates, draws.points, cases)
    weights = weightings(estimate.problem, draws)[..., cases]
    tail = (1 - as_level(level)) / 2
    # A draw that has no value counts as beyond both limits.
    lower = lowest_quantiles(np.where(np.isnan(links), -np.inf, links), weights, tail)
    upper = -lowest_quantiles(np.where(np.isnan(links), -np.inf, -links), weights, tail)
    middle = (lower + upper) / 2
    low, high = (coordinates.lower, coordinates.upper)
    ran_off = (tangent.link < lower) | (tangent.link > upper) | isinstance(quantity, Parameters)
    for points, drops in estimate.far_points:
        some = np.flatnonzero(drops[cases] <= profile_drop(level))
        if not some.size:
            continue
        aim = quantity._take(some)
        own = coordinates._take(some)
        point = points[:, cases[some]]
        link, rise = aim.link(own, point), np.zeros((1, some.size))
        if isinstance(aim, Parameters):
            outward = 1.0 * (point >= high[:, some]) - (point <= low[:, some])
            gradient = slope(lambda z, aim=aim, own=own: aim.link(own, z), point, SLOPE_STEP)[1]  # type: ignore[misc]
            rise = gradient * outward / aim.stride(own)
        lower[some] = np.where((rise < -0.3).any(axis=0), -np.inf, np.fmin(lower[some], link))
        upper[some] = np.where((rise > 0.3).any(axis=0), np.inf, np.fmax(upper[some], link))
    adrift = tangent.undetermined & ran_off & np.isfinite(upper - lower)
    lower[adrift & (tangent.link < middle)] = -np.inf
    upper[adrift & (tangent.link >= middle)] = np.inf
    links = np.stack([lower, upper])
    if isinstance(quantity, Parameters):
        _widen_as_for_no_events(links, estimate, quantity, cases, tangent.undetermined, tail)
    return links, draws.effective[cases] >= _FEWEST_DRAWS


def _widen_as_for_no_events(
    links: FloatArray,
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    ran_off: BoolArray,
    tail: float,
) -> None:
    """Move the closed limit of each parameter that ran off out to where a count of 0 would put it.

    Such data lack any event that would tell against the boundary. As with a count of 0, the
    likelihood ratio is then the chance of that, and the mid-p limit is where half of it is `tail`.
    """
    side, some = np.nonzero(ran_off & np.isfinite(links))
    if some.size:
        sign = 2.0 * side - 1
        found = profile_limits(estimate, quantity._take(some), cases[some], sign, -np.log(2 * tail))
        wider = found.sure & (sign * found.link > sign * links[side, some])
        links[side[wider], some[wider]] = found.link[wider]


def surely_inside(
    estimate: Estimate, quantity: Quantity, cases: IntArray, link: FloatArray, level: float
) -> BoolArray:
    """Where some of the draws already prove that a `link` lies inside the matching limits."""
    points, tail = estimate.draws.points, (1 - as_level(level)) / 2
    weights, count = weightings(estimate.problem, estimate.draws), points.shape[1]
    sides, open_ = np.zeros((2, len(weights), cases.size)), np.arange(cases.size)
    # The last draws come from the best proposal, and so carry the most weight.
    for some in (slice(-count // 8, None), slice(-3 * count // 8, -count // 8)):
        own = cases[open_]
        links = quantity._take(open_).at_draws(estimate.problem.coordinates, points[:, some], own)
        for side, beyond in zip(sides, (links < link[open_], links > link[open_]), strict=True):
            side[:, open_] += (weights[:, some, own] * beyond).sum(axis=1)
        open_ = np.flatnonzero((sides.max(axis=1) < tail).any(axis=0))
    return ~np.isin(np.arange(cases.size), open_)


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
