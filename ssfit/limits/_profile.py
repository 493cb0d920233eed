"""Profile-likelihood limits: how far a quantity can go while the likelihood stays high.

A limit is the extreme of the quantity over the region where the log-likelihood is within a given
drop of its maximum. It is found by an interior-point method: maximise the quantity plus a log
barrier at the region's edge, then weaken the barrier. Every point visited is inside the region,
so a search that escapes the box proves that the interval is open.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.limits._estimate import SLOPE_STEP, Estimate, Tangent
from ssfit.limits._quantities import Quantity
from ssfit.numerics._batch import Batched, chunks
from ssfit.numerics._differences import Expansion, expand, slope
from ssfit.numerics._newton import maximise_batch
from ssfit.optimize._block import STEP
from ssfit.optimize._problem import Problem

_MOST_STAGES = 9
_WEAKENING = 8.0
# With this share of the drop unused, a straight line to the edge errs by 1e-4 standard errors.
_CLOSE = 0.015
_ROWS_AT_ONCE = 10**6
# The reward bends within a tenth of a standard error, so its differences span at most this share.
_STEP_IN_ERRORS = 0.01


class Limits(NamedTuple):
    """The limit on the link scale (infinite if open), the point there, and whether it is sure.

    A limit that is not sure is the farthest value found inside the region: the true one is there
    or beyond.
    """

    link: FloatArray
    point: FloatArray
    sure: BoolArray


class _Barrier(Batched):
    """``sign * quantity / weight + log(likelihood - floor)``, with far moves compressed."""

    centre: FloatArray
    weight: FloatArray
    # A height at which the search may stop.
    goal: FloatArray
    behind: FloatArray
    # Moves of more than this many weights count only by their logarithm, which keeps the search
    # in the middle of a long ridge instead of scraping along its edge.
    span = 3.0

    def __init__(
        self, problem: Problem, quantity: Quantity, sign: FloatArray, floor: FloatArray
    ) -> None:
        self.problem, self.quantity, self.sign, self.floor = problem, quantity, sign, floor

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.problem.box

    def height(self, point: FloatArray) -> FloatArray:
        # Far behind the start, as at a reliability of 1, the link is steep and means nothing.
        link = self.quantity.link(self.problem.coordinates, point)
        return np.clip(self.sign * link, self.behind, 1e300)

    def slack(self, point: FloatArray) -> FloatArray:
        return self.problem.value(point) - self.floor

    def reward(self, point: FloatArray) -> FloatArray:
        return self._worth(self.height(point))

    def _worth(self, height: FloatArray) -> FloatArray:
        return self.span * np.arcsinh((height - self.centre) / self.weight / self.span)

    def best(self, points: list[FloatArray]) -> FloatArray:
        stacked = np.clip(np.stack(points, axis=1), *(side[:, None] for side in self.box))
        slack = self.slack(stacked)
        stacked = np.where(slack > 0, stacked, stacked[:, :1])
        values = np.nan_to_num(self.reward(stacked) + np.log(slack), nan=-np.inf)
        return stacked[:, values.argmax(axis=0), np.arange(stacked.shape[-1])]

    def expand(self, point: FloatArray) -> Expansion:
        fit = self.problem.expand(point)
        slack = fit.value - self.floor
        # Outside the region a model can be absurd, and its curves slow to compute.
        reward = Expansion._make(map(np.zeros_like, fit))
        inside = np.flatnonzero(slack > 0)
        if inside.size:
            errors = np.abs(np.diagonal(fit.hessian).T[:, inside]) ** -0.5
            steps = np.fmin(STEP / 4, _STEP_IN_ERRORS * errors)
            found = _expand_in_steps(self._take(inside).reward, point[:, inside], steps)
            for whole, part in zip(reward, found, strict=True):
                whole[..., inside] = part
        pull = fit.gradient / slack
        # Beyond the goal lies a high plateau, on which the search ends at once.
        passed = (slack > 0) & (reward.value > self._worth(self.goal))
        return Expansion(
            np.where(passed, 1e300, reward.value + np.log(slack)),
            np.where(passed, 0.0, reward.gradient + pull),
            np.where(passed, 0.0, reward.hessian + fit.hessian / slack - pull[:, None] * pull),
        )

    def escaping(self, point: FloatArray) -> BoolArray:
        """Whether the quantity is still rising where the box ends."""
        lower, upper = self.box
        outward = (point >= upper).astype(float) - (point <= lower)
        if not outward.any():
            return np.zeros(point.shape[1], dtype=bool)
        rise = slope(self.height, point, SLOPE_STEP)[1] * outward
        return (rise > 0.3 * self.quantity.stride(self.problem.coordinates)).any(axis=0)


def _expand_in_steps(
    function: Callable[[FloatArray], FloatArray], point: FloatArray, steps: FloatArray
) -> Expansion:
    """Central differences with a step of its own for each coordinate of each case."""
    value, gradient, hessian = expand(
        lambda moves: function(point[:, None] + steps[:, None] * moves), np.zeros_like(point), 1.0
    )
    return Expansion(value, gradient / steps, hessian / steps / steps[:, None])


def profile_limits(
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    sign: FloatArray,
    drop: FloatArray | float,
    enough: FloatArray | None = None,
) -> Limits:
    """The limits of quantities of the estimate's `cases`, upward (`sign` 1) or downward (-1).

    A search that passes the link `enough` stops there, with its limit reported as open.
    """
    goal = np.full(cases.size, np.inf) if enough is None else sign * enough
    pieces, drop = [], drop + np.zeros(cases.size)
    for chunk in chunks(cases.size, _ROWS_AT_ONCE // estimate.problem.size):
        some = np.arange(cases.size)[chunk]
        pieces.append(
            _explore(
                estimate, quantity._take(some), cases[some], sign[some], drop[some], goal[some]
            )
        )
    return Limits._make(np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True))


def profile_contains(
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    tangent: Tangent,
    link: FloatArray,
    drop: float,
) -> BoolArray:
    """Whether each profile interval holds the value whose link is `link`.

    One point of the region beyond that value proves it, and is usually easy to guess.
    """
    sign = np.where(link > tangent.link, 1.0, -1.0)
    distance = np.abs(link - tangent.link)
    heading = sign * estimate.heading(tangent, cases)
    guess = estimate.point[:, cases] + np.nan_to_num(
        heading * (1.15 * distance / tangent.error + 0.03)
    )
    problem = estimate.problem._take(cases)
    guess = np.clip(guess, *problem.box)
    inside = problem.value(guess) >= estimate.llf[cases] - drop
    contains = inside & (sign * quantity.link(problem.coordinates, guess) >= sign * link)
    if (rest := np.flatnonzero(~contains)).size:
        limits = profile_limits(
            estimate, quantity._take(rest), cases[rest], sign[rest], drop, link[rest]
        )
        contains[rest] = sign[rest] * limits.link >= (sign * link)[rest]
    return contains


def _explore(
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    sign: FloatArray,
    drop: FloatArray,
    goal: FloatArray,
) -> Limits:
    """Search from the estimate, from each boundary that the region reaches, and from a draw."""
    limits = _push(estimate, quantity, cases, sign, drop, goal)

    def again(some: IntArray, start: FloatArray) -> None:
        aim = quantity._take(some)
        other = _push(estimate, aim, cases[some], sign[some], drop[some], goal[some], start)
        gain = sign[some] * (other.link - limits.link[some])
        agreed = limits.sure[some] | (other.sure & (gain > -1e-3))
        limits.sure[some] = np.where(gain > 1e-3, other.sure, agreed)
        limits.link[some[gain > 0]] = other.link[gain > 0]
        limits.point[:, some[gain > 0]] = other.point[:, gain > 0]

    rest = np.flatnonzero(sign * limits.link < np.inf)
    samples, own = np.unique(cases[rest], return_inverse=True)
    closed = estimate if estimate.llf.size == 1 else estimate._take(samples)
    for points, drops in closed.far_points[1:] if rest.size else ():
        inside = (drops[own] < (1 - _CLOSE) * drop[rest]) & (sign * limits.link < np.inf)[rest]
        if inside.any():
            again(rest[inside], points[:, own[inside]])
    # From a boundary, or where a curve is flat at 0 or 1, a search may not find its way out.
    lost = estimate.at_boundary[cases] | ~limits.sure | (np.abs(limits.link) >= 1e300)
    lost &= sign * limits.link < np.inf
    if (rest := np.flatnonzero(lost)).size:
        samples, own = np.unique(cases[rest], return_inverse=True)
        stuck = estimate if estimate.llf.size == 1 else estimate._take(samples)
        points = stuck.draws.points
        inside = (stuck.llf - stuck.problem.value(points))[:, own] < 0.9 * drop[rest]
        heights = sign[rest] * quantity._take(rest).at_draws(stuck.problem.coordinates, points, own)
        heights = np.where(inside & ~np.isnan(heights), heights, -np.inf)
        useful = ~limits.sure[rest] | (heights.max(axis=0) > (sign * limits.link)[rest] - 1)
        if (useful := useful & inside.any(axis=0)).any():
            again(rest[useful], points[:, heights.argmax(axis=0), own][:, useful])
    return limits


def _push(
    estimate: Estimate,
    quantity: Quantity,
    cases: IntArray,
    sign: FloatArray,
    drop: FloatArray,
    goal: FloatArray,
    start: FloatArray | None = None,
) -> Limits:
    peak, quantity = estimate.point[:, cases], quantity.afresh()
    barrier = _Barrier(estimate.problem._take(cases), quantity, sign, estimate.llf[cases] - drop)
    coordinates = barrier.problem.coordinates
    tangent = estimate.linearised(quantity, cases)
    stride = quantity.stride(coordinates)
    link = tangent.link if start is None else quantity.link(coordinates, start)
    low, high = quantity.horizon(coordinates, link)
    # No finite value of a parameter of either sign is as good as infinite: a drift at the origin
    # of a covariate can have any size. Only an escape from the box shows that its limit is open.
    either_sign = np.isinf(quantity.range()).all(axis=0)
    horizon = np.where(either_sign, np.inf, np.where(sign > 0, high, -low))
    barrier.goal = np.minimum(goal, horizon)
    barrier.behind = np.maximum(sign * link - 100 * stride, -1e300)
    scale = np.where(tangent.error > 0, np.minimum(tangent.error, stride), stride)
    barrier.weight = scale * np.sqrt(drop / 2) / 3
    if start is None:
        # Were the likelihood quadratic, the limit would lie here.
        edge = np.nan_to_num(sign * estimate.heading(tangent, cases) * np.sqrt(2 * drop))
        candidates = [peak, peak + 0.35 * edge, peak + 0.75 * edge]
    else:
        # A strong barrier would herd the search back to the peak.
        candidates = [start]
        barrier.weight *= barrier.slack(start) / drop / 2
    barrier.centre = barrier.height(candidates[0])

    limits = Limits(np.empty(cases.size), peak.copy(), np.zeros(cases.size, dtype=bool))
    going = np.arange(cases.size)
    for stage in range(_MOST_STAGES):
        optimum = maximise_batch(barrier, barrier.best(candidates), tolerance=1e-3, patience=0.1)
        point = optimum.point
        height, slack = barrier.height(point), barrier.slack(point)
        unbounded = (height > barrier.goal) | barrier.escaping(point)
        moved = height - barrier.centre
        weight = np.hypot(barrier.weight, moved / barrier.span)
        close = slack < _CLOSE * drop[going]
        # Or the quantity has a limit of its own, which it reached with likelihood to spare.
        capped = (stage > 2) & (np.abs(moved) < 1e-5 * scale[going])
        # At the barrier's optimum, spending the remaining slack would gain one more weight.
        height = height + np.where(close & optimum.converged, weight, 0.0)
        limits.link[going] = sign[going] * np.where(unbounded, np.inf, height)
        limits.point[:, going] = point
        limits.sure[going] = unbounded | (optimum.converged & (close | capped))
        rest = np.flatnonzero(~(unbounded | close | capped))
        if not rest.size:
            break
        barrier = barrier._changed(centre=height, weight=weight / _WEAKENING, span=30.0)._take(rest)
        going, point, slack = going[rest], point[:, rest], slack[rest]
        outward = np.sqrt((drop[going] - slack / _WEAKENING) / (drop[going] - slack))
        candidates = [point, peak[:, going] + (point - peak[:, going]) * np.nan_to_num(outward)]
    return limits
