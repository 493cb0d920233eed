"""Profile-likelihood limits: how far a quantity can go while the likelihood stays high.

A limit is the extreme of the quantity over the region where the log-likelihood is within a given
drop of its maximum. It is found by an interior-point method: maximise the quantity plus a log
barrier at the region's edge, then weaken the barrier. Every point visited is inside the region,
so a search that escapes the chart proves that the interval is open.
"""

from typing import NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.inference._estimate import SLOPE_STEP, Estimate
from ssfit.inference._likelihood import STEP, Likelihood
from ssfit.inference._quantities import Parameters, Quantity
from ssfit.numerics._lanes import Batched, chunks
from ssfit.numerics._newton import Summit, climb
from ssfit.numerics._stencil import Expansion, expand, slope

_MOST_STAGES = 9
_WEAKENING = 8.0
# With this share of the drop unused, a straight line to the edge errs by 1e-4 standard errors.
_CLOSE = 0.015
_ROWS_AT_ONCE = 10**6
# Beyond this standard error in the chart, the region may have arms that one search would miss.
_IRREGULAR = 0.5


class Limits(NamedTuple):
    """The limit on the link scale (infinite if open), the point there, and whether it is sure."""

    link: FloatArray
    point: FloatArray
    sure: BoolArray


class _Barrier(Batched):
    """``sign * quantity / weight + log(likelihood - floor)``, with far moves compressed."""

    centre: FloatArray
    weight: FloatArray
    # A height at which the search may stop.
    goal: FloatArray
    # Moves of more than this many weights count only by their logarithm, which keeps the search
    # in the middle of a long ridge instead of scraping along its edge.
    span = 3.0

    def __init__(
        self, likelihood: Likelihood, quantity: Quantity, sign: FloatArray, floor: FloatArray
    ) -> None:
        self.likelihood, self.quantity, self.sign, self.floor = likelihood, quantity, sign, floor

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.likelihood.box

    def height(self, point: FloatArray) -> FloatArray:
        # An infinite link, such as that of a reliability of zero, has to be comparable.
        return np.clip(self.sign * self.quantity.link(self.likelihood.atlas, point), -1e300, 1e300)

    def slack(self, point: FloatArray) -> FloatArray:
        return self.likelihood.value(point) - self.floor

    def reward(self, point: FloatArray) -> FloatArray:
        return self.span * np.arcsinh((self.height(point) - self.centre) / self.weight / self.span)

    def best(self, points: list[FloatArray]) -> FloatArray:
        stacked = np.clip(np.stack(points, axis=1), *(side[:, None] for side in self.box))
        values = np.nan_to_num(self.reward(stacked) + np.log(self.slack(stacked)), nan=-np.inf)
        return stacked[:, values.argmax(axis=0), np.arange(stacked.shape[-1])]

    def expand(self, point: FloatArray) -> Expansion:
        reward, fit = expand(self.reward, point, STEP / 4), self.likelihood.expand(point)
        slack = fit.value - self.floor
        pull = fit.gradient / slack
        return Expansion(
            reward.value + np.log(slack),
            reward.gradient + pull,
            reward.hessian + fit.hessian / slack - pull[:, None] * pull,
        )

    def summit(self, start: FloatArray) -> Summit:
        def passed(point: FloatArray, lanes: IntArray) -> BoolArray:
            link = self.quantity._take(lanes).link(self.likelihood.atlas._take(lanes), point)
            return self.sign[lanes] * link > self.goal[lanes]

        return climb(self, start, tolerance=1e-3, enough=passed)

    def escaping(self, point: FloatArray) -> BoolArray:
        """Whether the quantity is still rising where the chart ends."""
        lower, upper = self.box
        outward = (point >= upper).astype(float) - (point <= lower)
        if not outward.any():
            return np.zeros(point.shape[1], dtype=bool)
        rise = slope(self.height, point, SLOPE_STEP)[1] * outward
        return (rise > 0.3 * self.quantity.stride(self.likelihood.atlas)).any(axis=0)


def profile_limits(
    estimate: Estimate,
    quantity: Quantity,
    lanes: IntArray,
    sign: FloatArray,
    drop: FloatArray,
    enough: FloatArray | None = None,
) -> Limits:
    """The limits of quantities of the estimate's `lanes`, upward (`sign` 1) or downward (-1).

    A search that passes the link `enough` stops there, with its limit reported as open.
    """
    goal = np.full(lanes.size, np.inf) if enough is None else sign * enough
    pieces = []
    for chunk in chunks(lanes.size, _ROWS_AT_ONCE // estimate.likelihood.rows):
        some = np.arange(lanes.size)[chunk]
        pieces.append(
            _push(estimate, quantity._take(some), lanes[some], sign[some], drop[some], goal[some])
        )
    return Limits(*(np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)))


def _corners(estimate: Estimate, lanes: IntArray, drop: FloatArray) -> FloatArray:
    """Points of each lane's region that are far out in each parameter: (d, 2 d, lanes)."""
    regions, region = np.unique(np.stack([lanes, drop]), axis=1, return_inverse=True)
    size, count = len(estimate.point), regions.shape[1]
    which, sign, each = np.indices((size, 2, count)).reshape(3, -1)
    parameters = Parameters.of(estimate.likelihood.atlas)._take(which)
    lanes, drop, goal = regions[0, each].astype(int), regions[1, each], np.full(each.size, np.inf)
    found = _push(estimate, parameters, lanes, 2.0 * sign - 1, drop, goal, stages=1)
    return found.point.reshape(size, 2 * size, count)[..., region.ravel()]


def _search_again(barrier: _Barrier, summit: Summit, lanes: IntArray, corners: FloatArray) -> None:
    """Improve these lanes of a summit, where a search from the farthest corner ends higher."""
    barrier = barrier._take(lanes)
    farthest = np.nan_to_num(barrier.height(corners), nan=-np.inf).argmax(axis=0)
    other = barrier.summit(corners[:, farthest, np.arange(lanes.size)])
    better = ~(other.value < summit.value[lanes] + 1e-3) & ~np.isnan(other.value)
    better |= barrier.height(other.point) > barrier.goal
    for kept, found in zip(summit, other, strict=True):
        kept[..., lanes[better]] = found[..., better]


def _push(
    estimate: Estimate,
    quantity: Quantity,
    lanes: IntArray,
    sign: FloatArray,
    drop: FloatArray,
    goal: FloatArray,
    stages: int = _MOST_STAGES,
) -> Limits:
    peak = estimate.point[:, lanes]
    barrier = _Barrier(estimate.likelihood._take(lanes), quantity, sign, estimate.llf[lanes] - drop)
    atlas = barrier.likelihood.atlas
    link, moves, adrift = estimate.linearised(quantity, lanes)
    error, stride = np.sqrt((moves**2).sum(axis=0)), quantity.stride(atlas)
    low, high = quantity.horizon(atlas, link)
    barrier.goal = np.minimum(goal, np.where(sign > 0, high, -low))
    scale = np.where(adrift | ~(error > 0), stride, np.minimum(error, stride))
    barrier.weight = scale * np.sqrt(drop / 2) / 3
    barrier.centre = barrier.height(peak)
    # Were the likelihood quadratic, the limit would lie here.
    edge = (estimate.deviations[..., lanes] * moves[:, None]).sum(axis=0) / error
    edge = np.nan_to_num(sign * edge * np.sqrt(2 * drop))
    candidates = [peak, peak + 0.35 * edge, peak + 0.75 * edge]
    wide = (np.abs(estimate.deviations).max(axis=(0, 1)) > _IRREGULAR) | estimate.at_boundary

    limits = Limits(np.empty(lanes.size), peak.copy(), np.zeros(lanes.size, dtype=bool))
    going = np.arange(lanes.size)
    for stage in range(stages):
        summit = barrier.summit(barrier.best(candidates))
        if stage == 0 and stages > 1:
            again = np.flatnonzero(wide[lanes] & (barrier.height(summit.point) <= barrier.goal))
            if again.size:
                _search_again(barrier, summit, again, _corners(estimate, lanes[again], drop[again]))
        point = summit.point
        height, slack = barrier.height(point), barrier.slack(point)
        unbounded = (height > barrier.goal) | barrier.escaping(point)
        moved = height - barrier.centre
        weight = np.hypot(barrier.weight, moved / barrier.span)
        close = slack < _CLOSE * drop[going]
        # Or the quantity has a limit of its own, which it reached with likelihood to spare.
        capped = (stage > 2) & (np.abs(moved) < 1e-5 * scale[going])
        # At the barrier's optimum, spending the remaining slack would gain one more weight.
        height = height + np.where(close & summit.converged, weight, 0.0)
        limits.link[going] = sign[going] * np.where(unbounded, np.inf, height)
        limits.point[:, going] = point
        limits.sure[going] = unbounded | (summit.converged & (close | capped))
        rest = np.flatnonzero(~(unbounded | close | capped))
        if not rest.size:
            break
        barrier = barrier._changed(centre=height, weight=weight / _WEAKENING, span=30.0)._take(rest)
        going, point, slack = going[rest], point[:, rest], slack[rest]
        outward = np.sqrt((drop[going] - slack / _WEAKENING) / (drop[going] - slack))
        candidates = [point, peak[:, going] + (point - peak[:, going]) * np.nan_to_num(outward)]
    return limits
