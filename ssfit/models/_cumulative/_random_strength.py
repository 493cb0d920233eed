"""Damage against a strength whose initial value X differs between units.

Let Y be the damage of n shocks, and x(y, t) the initial strength that leaves just y at the age t.
A unit works if X > x(Y, t). So, as means over Y,

    the chance of working          is the mean of P[X > x(Y, t)]
    the density of wearing out     is the mean of X's density at x(Y, t), times dx/dt

Either law may be far narrower than the other, so a rule has to follow both. `_by_panels` does so
for any continuous laws. `by_one_rule` is far quicker, for gamma damage.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre as polynomials

from ssfit._types import FloatArray
from ssfit.models._shocks import StrengthModel
from ssfit.numerics._batch import chunks
from ssfit.numerics._gamma import gamma_log_kernel, gamma_tails
from ssfit.numerics._gauss import legendre
from ssfit.numerics._measure import measure_of_density
from ssfit.numerics._tails import Tails, log_sum
from ssfit.parts._gamma_laws import GammaFamily

# Panels end at these normal scores of either law. Where a law has a long tail toward a level of 0,
# they also end at these multiples of its scale.
_SCORES = np.array([-13, -9, -6.5, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6.5, 9, 13])[:, None]
_MULTIPLES = np.exp([-28, -16, -8, -4, -2, -1, 1, 2, 3.5])[:, None]
_POINTS, _CASES_AT_ONCE = 48, 512
# What the quick rule leaves out, beyond the ends of the two laws.
_LEFT_OUT = 3e-12
# A greater error than this is no use, and a chance must be so many times its error to keep digits.
_USABLE, _MARGIN = 1e-7, 1e5


def applies(model: StrengthModel) -> bool:
    """Whether only the initial strength is random, and the damages are alike and have a density."""
    damage, strength = model.damage, model.strength
    random = strength._start() is not None and strength._loss() is None
    return random and damage._identical and not damage._atoms(1.0)[0].size


def tails(model: StrengthModel, count: FloatArray, time: FloatArray, rough: bool) -> Tails:
    """Of having failed and of working. A `rough` answer may let a tiny chance lose its digits."""

    def size(working: FloatArray, _: FloatArray) -> FloatArray:
        return np.fmin(working, 1 - working) + rough

    return Tails(*_meeting(model, count, time, size)[:2])


def log_wearing_out(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    def size(_: FloatArray, density: FloatArray) -> FloatArray:
        """Times the span of age over which such units wear out, a density is like a chance."""
        return density * time / np.sqrt(1 + count)

    return _meeting(model, count, time, size)[2]


def _meeting(
    model: StrengthModel, count: FloatArray, time: FloatArray, size: Callable[..., FloatArray]
) -> FloatArray:
    """The log chances of having failed and of working, and the log density of wearing out.

    They come from the quick rule wherever its error is small against the `size` of its answers.
    """
    model, (count, time), shape = model._flattened(count, time)
    working, density, error = by_one_rule(model, count, time)
    found = np.log([1 - working, working, density])
    allowed = np.minimum(_USABLE, size(working.reshape(shape), density.reshape(shape)) / _MARGIN)
    rest = np.flatnonzero(~(error < allowed.ravel()))
    for some in (rest[chunk] for chunk in chunks(rest.size, _CASES_AT_ONCE // 4)):
        found[:, some] = _by_panels(model._take(some), count[some], time[some])
    return found.reshape(3, *shape)


def _by_panels(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    damage, strength = model.damage, model.strength
    law: Any = strength._start()
    edges = _log_edges(model, count, time)
    total = measure_of_density(
        lambda y: damage._total_log_density(count, np.log(y)) - np.log(y),
        lambda y: damage._total_tails(count, np.log(y)),
        np.exp(edges),
        np.empty((0, count.size)),
    )
    initial, growth = strength._initial_for(total.points, time)
    weaker, stronger = (log_sum(total.log_mass + tail) for tail in law._tails(initial))
    failed, working = Tails.from_smaller(np.logaddexp(weaker, total.log_beyond), stronger)
    wearing = np.fmax(total.log_mass + law._log_pdf(initial + 1e-300) + np.log(growth), -np.inf)
    return np.array([failed, working, log_sum(wearing)])


def _log_edges(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    """The log levels of damage at which panels end, in order. Less than the first counts as 0."""
    strength = model.strength
    initial = _initial_at(strength._start(), _SCORES) + 0 * time
    of_strength = strength._changed(initial=initial)._log_at(time)
    centre, spread = model.damage._total_location(np.maximum(count, 1))
    of_damage = np.vstack([centre + spread * _SCORES, centre + np.log(_MULTIPLES)])

    # Under a linear strength, some units may have none left. Those just stronger have very little,
    # and their law changes over a span like that between the two quantiles on either side.
    used_up = strength._initial_for(np.zeros(()), time)[0]
    above = np.clip((initial <= used_up).sum(axis=0), 1, len(initial) - 1)
    span = np.diff(initial, axis=0)[above - 1, np.arange(time.size)]
    near_zero = np.log(np.minimum(span, np.where(used_up > 0, used_up, span)) * _MULTIPLES)

    first = np.where(of_strength[0] > -np.inf, of_strength[0], near_zero[0]).clip(-650, 650)
    last = of_strength[-1].clip(first, 650)
    return np.sort(np.clip(np.vstack([of_strength, of_damage, near_zero]), first, last), axis=0)


def _initial_at(law: Any, score: FloatArray) -> FloatArray:
    """The initial strength at some normal scores."""
    # Far out, scipy's quantiles may be nonsense. There each further score is a factor of sqrt(2).
    known = score if law._smooth else np.clip(score, -6.5, 6.5)
    return np.maximum(law._at_score(known), 0) * np.sqrt(2) ** (score - known)


def by_one_rule(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    """For a row of cases: the chance of working, the density of wearing out, and the first's error.

    Let log Y have the density g and the distribution function G, and the log strength the density
    f. The chance of working is the integral of f G. Only the range that holds both laws needs a
    rule, and there both are smooth. So one Gauss rule does, and G is the integral of the polynomial
    through g. Where this does not apply, the error is infinite.
    """
    damage, strength = model.damage, model.strength
    law: Any = strength._start()
    if not (isinstance(damage, GammaFamily) and law._smooth):
        return np.full((3, count.size), np.inf)
    # Levels are logs, in units of the damage's scale.
    shape, unit = count * damage.shape, np.log(damage.scale) + 0 * count
    # Each law has less than exp(-28) beyond either end. For the gamma, that is by Chernoff's bound.
    ends = _initial_at(law, np.array([[-7.2], [7.2]]))
    weakest, strongest = strength._changed(initial=ends)._log_at(time) - unit
    least = np.log(shape) - np.sqrt(56 / shape) - 28 / shape
    most = np.log(shape + 7.5 * np.sqrt(shape) + 28)
    low = np.where(shape > 0, np.maximum(weakest, least), -np.inf)
    high = np.where(shape > 0, np.maximum(np.minimum(strongest, most), low), -np.inf)

    # G at the start of the range, and the chance that the strength lies beyond its end.
    reached, begun = 1.0 * (shape == 0), np.flatnonzero(low > least)
    reached[begun] = np.exp(gamma_tails(shape[begun], low[begun]).below)
    stronger = np.exp(law._tails(strength._initial_for(np.exp(high + unit), time)[0]).above)
    working, density, error = reached * stronger, 0 * reached, _LEFT_OUT + 0 * reached
    overlapping = np.flatnonzero(high > low)
    nodes, weights, running, last = _rule()
    at_mode = gamma_log_kernel(shape, np.log(shape))
    for some in (overlapping[chunk] for chunk in chunks(overlapping.size, _CASES_AT_ONCE)):
        own, width = strength._take(some), high[some] - low[some]
        level = low[some] + width * nodes
        initial, growth = own._initial_for(np.exp(level + unit[some]), time[some])
        at_initial = np.exp(law._take(some)._log_pdf(initial))
        # x is linear in y, so x(y) - x(0) is its slope in log y.
        f = width * at_initial * (initial - own._initial_for(np.zeros(()), time[some])[0])
        excess = level - np.log(shape[some])
        g = width * np.exp(at_mode[some] + shape[some] * (excess - np.expm1(excess)))
        beyond = (reached[some] + weights @ g) * stronger[some]
        working[some] = weights @ (f * (reached[some] + running @ g)) + beyond
        density[some] = weights @ (g * at_initial * growth)
        # Gauss's rule errs by the square of what the polynomials miss. The factor is empirical.
        error[some] += 2e-3 * np.maximum(np.abs(last @ f), np.abs(last @ g)).max(axis=0) ** 2
    return np.array([np.clip(working, 0, 1), density, error + 0 * working])


@cache
def _rule() -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Nodes and weights in (0, 1), and two matrices that act on a function's values there.

    The first gives its integral up to each node, and the second its last Legendre coefficients.
    """
    nodes, weights = legendre(_POINTS)
    to_series = np.linalg.inv(polynomials.legvander(2 * nodes - 1, _POINTS - 1))
    integrals = polynomials.legint(to_series, lbnd=-1, scl=0.5)
    running = polynomials.legvander(2 * nodes - 1, _POINTS) @ integrals
    return nodes[:, None], weights, running, to_series[-3:]
