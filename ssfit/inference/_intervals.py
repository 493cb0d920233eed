"""Standard errors and confidence intervals of any quantity, by each method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._arguments import as_choice, as_level
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.inference._estimate import Estimate
from ssfit.inference._profile import profile_limits
from ssfit.inference._quantities import Parameters, Quantity

METHODS = ("wald", "delta", "profile")
# Far out in a tail, the link's standard error exceeds this and the delta method says nothing.
_VAGUE = 3.0


class Intervals(NamedTuple):
    """One of each for every case, and whether the search for its limits converged."""

    estimate: FloatArray
    se: FloatArray
    lower: FloatArray
    upper: FloatArray
    sure: BoolArray


def normal_quantile(level: float) -> float:
    return float(special.ndtri((1 + as_level(level)) / 2))


def profile_drop(estimate: Estimate, level: float) -> FloatArray:
    """How far each case's log-likelihood may fall inside a profile interval.

    At a boundary the likelihood ratio runs well above chi-square on one degree of freedom, and
    intervals would be too short. Two degrees of freedom restore their coverage.
    """
    return special.chdtri(1 + estimate.at_boundary, 1 - as_level(level)) / 2


def uses_profile(
    estimate: Estimate, quantity: Quantity, cases: IntArray, error: FloatArray, method: str | None
) -> BoolArray:
    """Where a method, or else the default, calls for the profile likelihood."""
    if method is not None:
        return np.full(cases.size, as_choice(method, METHODS, "method") == "profile")
    vague = ~(error < (_VAGUE if estimate.problem.coordinates.template._is_quick() else np.inf))
    doubtful = (estimate.at_boundary | ~estimate.converged)[cases] | vague
    return doubtful | isinstance(quantity, Parameters)


def symmetric_limits(
    quantity: Quantity, link: FloatArray, error: FloatArray, level: float, method: str | None
) -> FloatArray:
    """Lower and upper limits by wald or delta. Without a standard error they exclude nothing."""
    reach = normal_quantile(level) * np.array([[-1.0], [1.0]]) * error
    if method == "wald":
        limits = np.clip(quantity.unlink(link) + reach * quantity.stretch(link), *quantity.range())
    else:
        limits = np.sort(quantity.unlink(link + reach), axis=0)
    return np.where(np.isnan(error), quantity.range(), limits)


def intervals(
    estimate: Estimate, quantity: Quantity, cases: IntArray, level: float, method: str | None
) -> Intervals:
    """The estimate, standard error and interval of a quantity of each of the estimate's `cases`."""
    tangent = estimate.linearised(quantity, cases)
    link, error = tangent.link, tangent.error
    limits = symmetric_limits(quantity, link, error, level, method)
    sure = np.ones(cases.size, dtype=bool)
    profiled = np.flatnonzero(uses_profile(estimate, quantity, cases, error, method))
    if profiled.size and len(estimate.point):
        both, sign = np.tile(profiled, 2), np.repeat([-1.0, 1.0], profiled.size)
        drop = profile_drop(estimate, level)[cases[both]]
        found = profile_limits(estimate, quantity._take(both), cases[both], sign, drop)
        ends = np.vstack([found.link.reshape(2, -1), link[profiled]])
        limits[:, profiled] = np.sort(quantity._take(profiled).unlink(ends), axis=0)[::2]
        sure[profiled] = found.sure.reshape(2, -1).all(axis=0)
    return Intervals(
        quantity.unlink(link), quantity.stretch(link) * error, limits[0], limits[1], sure
    )


def profile_curve(
    estimate: Estimate, quantity: Quantity, highest: float
) -> tuple[FloatArray, FloatArray]:
    """Points on one quantity's profile: its value, and twice the drop in log-likelihood."""
    roots = np.linspace(0, np.sqrt(highest), 21)[1:]
    cases, sign = np.zeros(2 * roots.size, dtype=int), np.repeat([-1.0, 1.0], roots.size)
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
