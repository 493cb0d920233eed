"""The published ways to find the distribution of the total damage, one time at a call.

They are those of Bhuyan and Dewanji, *Reliability Computation under Dynamic Stress-Strength
Modeling with Cumulative Stress and Strength Degradation*, sections 3.1 to 3.4.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.models._shocks import StrengthModel
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._atoms import TIE, lattice_step
from ssfit.numerics._measure import even_edges

_SCORES = np.linspace(-14, 24, 1521)
_PANJER_CELLS = 1024


def _counts(model: StrengthModel, time: float) -> tuple[FloatArray, FloatArray]:
    when = np.array([time])
    return model.arrivals._counts(when, model.arrivals._reach(when), 0.0, 1e-10)[1:3]


def _cumulants(moments: list[Any]) -> FloatArray:
    """The first four cumulants, from moments about zero."""
    a, b, c, d = moments
    fourth = d - 4 * a * c - 3 * b**2 + 12 * a**2 * b - 6 * a**4
    return np.array([a, b - a**2, c - 3 * a * b + 2 * a**3, fourth])


def _total_cumulants(model: StrengthModel, time: float, needed: int) -> FloatArray:
    moments = [model.damage._moment(order) if order <= needed else 0.0 for order in (1, 2, 3, 4)]
    if not np.isfinite(moments).all():
        raise NotApplicable(f"It needs {needed} moments, and {model.damage!r} has not so many.")
    count, chance = _counts(model, time)
    mean = chance @ count
    _, n2, n3, n4 = _cumulants([chance @ (count - mean) ** order for order in (1, 2, 3, 4)])
    a, b, c, d = _cumulants(moments)
    fourth = mean * d + n2 * (4 * a * c + 3 * b**2) + 6 * n3 * a**2 * b + n4 * a**4
    return np.array([mean * a, mean * b + n2 * a**2, mean * c + 3 * n2 * a * b + n3 * a**3, fourth])


def normal(model: StrengthModel, time: float, level: float) -> float:
    """The normal law with the total's mean and variance."""
    mean, variance = _total_cumulants(model, time, 2)[:2]
    return special.ndtr((level - mean) / np.sqrt(variance)) if variance > 0 else float(mean < level)


def johnson(model: StrengthModel, time: float, level: float) -> float:
    """The member of Johnson's family with the total's first four moments."""
    mean, variance, third, fourth = _total_cumulants(model, time, 4)
    if not variance > 0:
        return float(mean < level)
    skew, excess = third / variance**1.5, fourth / variance**2
    # The lognormal laws divide the unbounded members from the bounded.
    w = 2 * np.cosh(np.arccosh(1 + skew**2 / 2) / 3) - 1
    unbounded = excess > w**4 + 2 * w**3 + 3 * w**2 - 6
    bend = np.sinh if unbounded else special.expit
    weights = special.softmax(-(_SCORES**2) / 2)

    def standardised(shape: FloatArray) -> FloatArray:
        values = bend(np.exp(shape[1]) * _SCORES + shape[0])
        values -= weights @ values
        return values / np.sqrt(weights @ values**2)

    def misfit(shape: FloatArray) -> FloatArray:
        values = standardised(shape)
        return np.arcsinh([weights @ values**3, weights @ values**4 - 3]) - np.arcsinh(
            [skew, excess]
        )

    start = [1.0 if unbounded else -2.0, np.log(np.log(w) + 1e-3) / 2]
    best = optimize.least_squares(misfit, start, bounds=([-60, -12], [15, 3]), gtol=1e-14)
    return special.ndtr(
        np.interp((level - mean) / np.sqrt(variance), standardised(best.x), _SCORES)
    )


def panjer(model: StrengthModel, time: float, level: float) -> float:
    """Panjer's recursion, on the damage's own lattice or else on two that keep its mean."""
    if not model.arrivals._of_poisson_type:
        raise NotApplicable("It needs Poisson or mixed-Poisson counts.")
    values, masses = model.damage._atoms(level)
    step = lattice_step(values, level) if masses.sum() > 1 - 1e-12 else None
    if step and level / step < 20_000:
        cells = int(np.ceil(level * (1 - TIE) / step))
        place = np.round(np.minimum(values, 2 * level) / step)
        return _recursion(model, time, np.bincount(place.astype(int), masses, cells)[:cells])

    def on_lattice(cells: int) -> float:
        step = level / (cells - 0.5)
        points, log_mass, _ = model.damage._measure(even_edges(np.array([cells * step]), cells))
        share, place = np.modf(points.ravel() / step)
        mass = np.exp(log_mass.ravel())
        chances = np.bincount(
            np.r_[place, place + 1].astype(int), np.r_[1 - share, share] * np.r_[mass, mass], cells
        )
        return _recursion(model, time, chances[:cells])

    return (4 * on_lattice(2 * _PANJER_CELLS) - on_lattice(_PANJER_CELLS)) / 3


def _recursion(model: StrengthModel, time: float, chances: Any) -> float:
    expected = float(model.arrivals._expected(np.array(time)))
    # It starts from the count's generating function at the chance of no damage.
    a, b, log_scale = 0.0, expected, -expected * (1 - chances[0])
    if model.arrivals._units_differ:
        spread = model.arrivals._dispersion
        a = spread * expected / (1 + spread * expected)
        b, log_scale = (1 / spread - 1) * a, -np.log1p(-spread * log_scale) / spread
    totals, sizes = np.ones(chances.size), np.arange(chances.size)
    for total in sizes[1:]:
        weights = (a + b * sizes[1 : total + 1] / total) * chances[1 : total + 1]
        totals[total] = weights @ totals[total - 1 :: -1] / (1 - a * chances[0])
        if totals[total] > 1e100:
            totals[: total + 1], log_scale = totals[: total + 1] / 1e100, log_scale + np.log(1e100)
    return np.exp(log_scale + np.log(totals.sum()))


def inversion(model: StrengthModel, time: float, level: float) -> float:
    """Gil-Pelaez's integral of the characteristic function, by a tapered midpoint rule."""
    count, chance = _counts(model, time)
    points, log_mass, _ = model.damage._measure(fourier.frame_edges(np.array([level]), 3))
    points, mass = points / level, np.exp(log_mass)
    # The rule is exact if the total stays within a period of the level.
    most = count[chance > 1e-13].max()
    reach = most * (mass * points).sum() + 8 * np.sqrt(most * (mass * points**2).sum()) + 6
    longer = int(np.ceil(np.log2(reach / fourier.PERIOD)))
    if longer > 7 or count.size << longer > 10**6:
        raise NotApplicable("The total damage ranges too widely for its integral.")
    period, doublings = fourier.PERIOD * 2**longer, longer + 3
    step = 2 * np.pi / period
    frequency = step * (np.arange(fourier.terms(doublings)) + 0.5)
    one = fourier.waves(points, mass * np.exp(-0.5j * step * points), doublings, step)[0]
    total = np.polynomial.polynomial.polyval(one, chance) * one ** count[0]
    integrand = (np.exp(1j * frequency) * total).imag / frequency
    return (
        chance @ mass.sum() ** count / 2
        + step / np.pi * integrand @ fourier.tapers(doublings)[:, 0]
    )


APPROXIMATIONS: dict[str, Callable[[StrengthModel, float, float], float]] = {
    method.__name__: method for method in (normal, johnson, panjer, inversion)
}
