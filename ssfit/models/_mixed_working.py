"""The chance that a unit under mixed shocks still works, given what is known of its shocks.

Seen from the age t, a shock at w has spared the unit with the chance

    (1 - fatal(w)) E[exp(-(hazard_jump + shared_jump) (t - w))].

If only its span of time is known, that is averaged over the span. The unit works if every shock
has spared it, its own hazard has too, and its level is within the threshold.

A shared jump ties the level to the hazard. Each shock's factor is then the Fourier transform of
what it adds to the level, on a lattice, and two lattices are extrapolated to a step of 0.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft

from ssfit._types import FloatArray
from ssfit.models._cumulative_sums import standing_below
from ssfit.numerics._batch import chunks
from ssfit.parts._arrivals import MixedPoisson, Poisson
from ssfit.parts._functions import call
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._processes import Process

if TYPE_CHECKING:
    from ssfit.models._mixed import MixedShock

# The points of the average over a span: usually, with a function for `fatal`, and on a lattice.
_POINTS, _POINTS_FOR_A_FUNCTION, _POINTS_ON_A_LATTICE = 24, 96, 8
# The second lattice's step is a third of the first's.
_CELLS = (43, 128)
# Damping leaves this share of what a Fourier series would wrap around.
_WRAPPED = 1e-9

# Gives the log factor of each shock in a span (start, end), as seen from an age.
Factor = Callable[["MixedShock", FloatArray, FloatArray, FloatArray], Any]


def is_coupled(model: "MixedShock") -> bool:
    return model.shared_jump is not None and model.threshold < np.inf


def log_working(
    model: "MixedShock",
    count: FloatArray,
    time: FloatArray,
    factors: Callable[[Factor], Any],
    ahead: float = 0.0,
    worn: float = 0.0,
) -> FloatArray:
    """`factors` sums a `Factor` over each unit's `count` shocks.

    The jumps of the hazard act for a further share `ahead` of the age, and wear for a share `worn`.
    """
    if not is_coupled(model):
        sparing = factors(lambda some, *span: np.log(partial(_sparing, ahead=ahead)(some, *span)))
        return sparing + log_within(model, count, time * (1 + worn)) - model._own_hazard(time)

    def on_lattice(cells: int) -> FloatArray:
        transform = partial(_transform, ahead=ahead, worn=worn, cells=cells)
        total = factors(lambda some, *span: np.log(transform(some, *span)))
        model_, (ages,), shape = model._flattened(time * (1 + worn) + np.zeros(total.shape[1:]))
        edges = _edges(model_, ages, cells)
        level = np.exp(total).reshape(len(total), -1)
        if isinstance(model.wear, Process):
            level = level * _damped(_masses(model_.wear._at(ages), edges))
        chance = (fft.irfft(level, axis=0)[:cells] / _damping(cells)).sum(axis=0)
        return np.log(np.maximum(chance, 1e-300) * (edges[-1] > 0)).reshape(shape)

    coarse, fine = map(on_lattice, _CELLS)
    return np.fmin(fine + np.clip((fine - coarse) / 8, -1, 1), 0) - model._own_hazard(time)


def log_within(model: "MixedShock", count: FloatArray, time: FloatArray) -> FloatArray:
    """Log chance that wear and the damage of so many shocks leave the level within bounds."""
    if model.threshold == np.inf:
        return np.zeros(())
    if model.damage is not None:
        return standing_below(model.damage, model._margin(), count, time).below
    if isinstance(model.wear, Process):
        return model.wear._at(time)._tails(np.array(model.threshold)).below
    return np.log(1.0 * (model._margin().at(time) > 0))


def log_working_after(
    model: "MixedShock", count: FloatArray, time: FloatArray, at_shock: bool
) -> FloatArray:
    """Given only the count, of which the last may have come just now."""
    model, (count, time), shape = model._flattened(count, time)
    found = np.empty(time.size)
    for chunk in chunks(time.size, 256 if is_coupled(model) else 4096):
        some = model._take(np.arange(time.size)[chunk])
        n = count[chunk]
        t = time[chunk]

        def factors(factor: Factor, some: Any = some, n: Any = n, t: Any = t) -> Any:
            earlier = times(n - at_shock, factor(some, 0 * t, t, t))
            return earlier + factor(some, t, t, t) if at_shock else earlier

        found[chunk] = log_working(some, n, t, factors)
    return found.reshape(shape)


def log_alive_after(
    model: "MixedShock", age: FloatArray, count: FloatArray, time: FloatArray
) -> FloatArray:
    """Log chance of working at `time`, given only that `count` shocks had come by `age`."""
    model, (age, count, time), shape = model._flattened(age, count, time)
    found = np.empty(time.size)
    for chunk in chunks(time.size, 256 if is_coupled(model) else 4096):
        some = np.arange(time.size)[chunk]
        found[some] = _alive_after(model._take(some), age[some], count[some], time[some])
    return found.reshape(shape)


def _alive_after(
    model: "MixedShock", age: FloatArray, count: FloatArray, time: FloatArray
) -> FloatArray:
    further, one = model.arrivals._further(count, age, time), np.ones(time.size)

    def earlier(factor: Factor) -> Any:
        return times(count, factor(model, 0 * age, age, time)) if count.any() else 0.0

    if is_coupled(model) or model.damage is None or model.threshold == np.inf:
        # Over the further shocks, the mean of a product of factors is a generating function.
        def every(factor: Factor) -> Any:
            ending = -np.expm1(factor(model, age, time, time))
            return earlier(factor) + further._log_none(further._expected(one) * ending)

        return log_working(model, count, time, every)
    each = np.log(_sparing(model, age, time, time))

    def log_term(more: FloatArray, some: Any) -> FloatArray:
        within = log_within(model._take(some), count[some] + more, time[some])
        return further._take(some)._log_count(more, one[some]) + times(more, each[some]) + within

    later = further._sum(log_term, one, 1e-10 if model._is_quick() else 1e-5)
    return (
        earlier(lambda some, *span: np.log(_sparing(some, *span))) + later - model._own_hazard(time)
    )


def times(count: FloatArray, log_factor: Any) -> Any:
    """The log of a factor to the power `count`, which is 0 for no shocks whatever the factor."""
    return np.where(count > 0, count * log_factor, 0.0)


def _spared_when(
    model: "MixedShock", start: FloatArray, end: FloatArray, time: FloatArray, points: int
) -> tuple[FloatArray, FloatArray]:
    """The ages of shocks at points in each span, and each point's weight without a shared jump."""
    when, weights = end[None], np.ones((1, 1))
    if (start < end).any():
        nodes, weights = (x[:, None] for x in np.polynomial.legendre.leggauss(points))
        # The points crowd toward both ends, where the chance or the rate may change fastest.
        share = (2 + 3 * nodes - nodes**3) / 4
        weights = weights * 3 * (1 - nodes**2) / 4
        first, last = model.arrivals._expected(start), model.arrivals._expected(end)
        when = np.clip(model.arrivals._time_of(first + (last - first) * share), start, end)
    fatal = call(model.fatal, when, "fatal", 0, 1) if callable(model.fatal) else model._fatal
    ages = np.maximum(time - when, 0)
    jump = 1.0 if model.hazard_jump is None else model.hazard_jump._laplace(ages)
    return ages, weights * (1 - fatal) * jump


def _sparing(
    model: "MixedShock", start: FloatArray, end: FloatArray, time: FloatArray, ahead: float = 0.0
) -> FloatArray:
    time, jump = time * (1 + ahead), model.hazard_jump
    steady = isinstance(model.arrivals, Poisson | MixedPoisson) and not callable(model.fatal)
    if steady and model.shared_jump is None and isinstance(jump, GammaFamily | None):
        mean = 1 + 0 * time if jump is None else jump._mean_laplace(time - end, time - start)
        return np.minimum((1 - model._fatal) * mean, 1)
    model, (start, end, time), shape = model._flattened(start, end, time)
    points = _POINTS_FOR_A_FUNCTION if callable(model.fatal) else _POINTS
    ages, weights = _spared_when(model, start, end, time, points)
    shared = np.ones_like(ages) if model.shared_jump is None else model.shared_jump._laplace(ages)
    return np.minimum((weights * shared).sum(axis=0), 1).reshape(shape)


def _transform(
    model: "MixedShock",
    start: FloatArray,
    end: FloatArray,
    time: FloatArray,
    ahead: float,
    worn: float,
    cells: int,
) -> Any:
    """The transform (frequencies, ...) of what a shock adds to the level, if it spares the unit."""
    model, (start, end, time), shape = model._flattened(start, end, time)
    edges = _edges(model, time * (1 + worn), cells)
    ages, weights = _spared_when(model, start, end, time * (1 + ahead), _POINTS_ON_A_LATTICE)
    sizes = edges - edges[0]
    sparing = sum(w * np.exp(-sizes * age) for age, w in zip(ages, weights, strict=True))
    transform = _damped(_masses(model.shared_jump, edges) * sparing)
    if model.damage is not None:
        transform = transform * _damped(_masses(model.damage, edges))
    return transform.reshape(-1, *shape) + 1e-300


def _edges(model: "MixedShock", time: FloatArray, cells: int) -> FloatArray:
    """The upper edge of each cell. The first is centred on 0; the last ends at the threshold."""
    room = model._margin().at(time) if callable(model.wear) else model.threshold + 0 * time
    return (np.arange(cells)[:, None] + 0.5) * room / (cells - 0.5)


def _masses(law: Any, edges: FloatArray) -> FloatArray:
    return np.diff(np.exp(law._tails(edges).below), axis=0, prepend=0)


def _damping(cells: int) -> FloatArray:
    return _WRAPPED ** (np.arange(cells)[:, None] / _length(cells))


def _length(cells: int) -> int:
    return 2 * fft.next_fast_len(cells)


def _damped(masses: FloatArray) -> Any:
    cells = len(masses)
    return fft.rfft(masses * _damping(cells), _length(cells), axis=0)
