"""The chance that a unit under mixed shocks still works, given its past.

Seen from the age t, a shock at w has spared the unit with the chance

    (1 - fatal(w)) E[exp(-(hazard_jump + shared_jump) a(t - w))],

where a(u) = (1 - exp(-fading u)) / fading, which is u if nothing fades.

The unit works if every shock has spared it, its own hazard has too, and its level is within the
threshold.

A shared jump ties the level to the hazard. Each shock's factor is then the Fourier transform of
what it adds to the level, on a lattice, and two lattices are extrapolated to a step of 0.
"""

from typing import Any

import numpy as np
from scipy import fft

from ssfit._past import Past
from ssfit._types import FloatArray
from ssfit.models._mechanism import POINTS_IN_A_SPAN, log_all_spare
from ssfit.models._mixed._parts import MixedParts
from ssfit.numerics._batch import Batched, chunks
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._settings import batched_parameters

# The points of the mean over a span, with a function for `fatal`, and on a lattice.
_POINTS_FOR_A_FUNCTION, _POINTS_ON_A_LATTICE = 96, 8
# The second lattice's step is a third of the first's.
_CELLS = (43, 128)
# Damping leaves this share of what a Fourier series would wrap around.
_WRAPPED = 1e-9
# So many spans, or units on a lattice, are worked out at once, which keeps memory small.
_SPANS_AT_ONCE, _UNITS_AT_ONCE = 2048, 256


def log_working(model: MixedParts, past: Past, ahead: float = 0.0, worn: float = 0.0) -> FloatArray:
    """W. For the rates of failure, the jumps of the hazard can act for a further share `ahead` of
    the age, and wear for a further share `worn`.
    """
    own = model._own_hazard(past.age)
    if not model._is_coupled:
        within = _log_within(model, past.total, past.age * (1 + worn))
        return log_all_spare(_Sparing(model, ahead), past) + within - own
    model, past, shape = past.flattened(model)
    found = np.empty(past.age.size)
    for chunk in chunks(found.size, _UNITS_AT_ONCE):
        some = np.arange(chunk.start, chunk.stop)
        lattices = (_OnALattice(model._take(some), ahead, worn, cells) for cells in _CELLS)
        coarse, fine = (lattice.log_working(past[some]) for lattice in lattices)
        found[some] = np.fmin(fine + np.clip((fine - coarse) / 8, -1, 1), 0)
    return found.reshape(shape) - own


def log_working_ahead(model: MixedParts, past: Past, shares: tuple[float, ...]) -> FloatArray:
    """W for several values of `ahead`, on a first axis. They share most of their work."""
    if model._is_coupled:
        return np.array([log_working(model, past, ahead) for ahead in shares])
    arrays = (past.age, past.total, *batched_parameters(model).values())
    sparing = _Sparing(model, shares, max(map(np.ndim, arrays)))
    within = _log_within(model, past.total, past.age)
    return log_all_spare(sparing, past) + within - model._own_hazard(past.age) + 0 * sparing.ahead


def _log_within(model: MixedParts, count: FloatArray, time: FloatArray) -> FloatArray:
    """Log chance that wear and the damage of so many shocks leave the level within bounds."""
    if model.threshold == np.inf:
        return np.zeros(())
    if model.damage is not None:
        return model._margin()._bears(model.damage, count, time).below
    level, wear = model._margin()._barrier(time)
    return np.log(1.0 * (level > -np.inf)) if wear is None else wear._tails(np.exp(level)).below


class _Sparing(Batched):
    """Each shock's factor in W, where the level is independent of the hazard."""

    def __init__(self, model: MixedParts, shares: Any, dimensions: int = 0) -> None:
        """Several `shares` of the age ahead lie on an axis before so many `dimensions`."""
        self.model, self.shares, self.dimensions = model, shares, dimensions

    @property
    def arrivals(self) -> Arrivals:
        return self.model.arrivals

    @property
    def ahead(self) -> Any:
        return self._shaped(self.dimensions)

    def _shaped(self, dimensions: int) -> Any:
        several = np.ndim(self.shares)
        return np.reshape(self.shares, (-1, *[1] * dimensions)) if several else self.shares

    def _log_spares(self, when: FloatArray, age: FloatArray) -> FloatArray:
        return np.log(self._spares(self.model, when, age, self.ahead))

    def _log_spares_within(self, start: FloatArray, end: FloatArray, age: FloatArray) -> FloatArray:
        model, jump = self.model, self.model.hazard_jump
        even = model.arrivals._is_steady and not (callable(model.fatal) or model._fades)
        if even and model.shared_jump is None and isinstance(jump, GammaFamily | None):
            age = age * (1 + self.ahead)
            mean = 1 + 0 * age if jump is None else jump._mean_laplace(age - end, age - start)
            return np.log(np.minimum((1 - model._fatal) * mean, 1))
        model, (start, end, age), shape = model._flattened(start, end, age)
        points = _POINTS_FOR_A_FUNCTION if callable(model.fatal) else POINTS_IN_A_SPAN
        found = np.empty((*np.shape(self.shares), age.size))
        # Where a span is empty, or its jumps have all faded, it does not matter when a shock came.
        alike = (start == end) | (model._faded_by(age) >= end) & (not callable(model.fatal))
        if (which := np.flatnonzero(alike)).size:
            spares = self._spares(model._take(which), end[which], age[which], self._shaped(1))
            found[..., which] = spares
        others = np.flatnonzero(~alike)
        for chunk in chunks(others.size, _SPANS_AT_ONCE):
            which = others[chunk]
            some = model._take(which)
            when, weights = some._times_within(start[which], end[which], age[which], points)
            spares = self._spares(some, when, age[which], self._shaped(2))
            found[..., which] = (weights * spares).sum(axis=-2)
        shape = np.broadcast_shapes(np.shape(self.ahead), shape)
        return np.log(np.minimum(found, 1)).reshape(shape)

    @staticmethod
    def _spares(model: MixedParts, when: FloatArray, age: FloatArray, ahead: Any) -> FloatArray:
        acted = model._acted(age - when, ahead * age)
        chance = model._spares_but_for_shared(when, acted)
        return chance if model.shared_jump is None else chance * model.shared_jump._laplace(acted)


class _OnALattice(Batched):
    """With a shared jump, a shock's factor is the transform of what it adds to the level if it
    spares the unit. The frequencies lie on a first axis.
    """

    def __init__(self, model: MixedParts, ahead: float, worn: float, cells: int) -> None:
        self.model, self.ahead, self.worn, self.cells = model, ahead, worn, cells

    @property
    def arrivals(self) -> Arrivals:
        return self.model.arrivals

    def log_working(self, past: Past) -> FloatArray:
        """Apart from the unit's own hazard."""
        edges, frequencies = self._edges(past.age), _length(self.cells) // 2 + 1
        level = np.exp(log_all_spare(self, past)) + np.zeros((frequencies, 1))
        if (wear := self.model._margin()._loss()) is not None:
            level = level * _damped(_masses(wear._at(past.age * (1 + self.worn)), edges))
        chance = (fft.irfft(level, axis=0)[: self.cells] / _damping(self.cells)).sum(axis=0)
        return np.log(np.maximum(chance, 1e-300) * (edges[-1] > 0))

    def _log_spares(self, when: FloatArray, age: FloatArray) -> Any:
        return self._log_transform(when[None], np.ones((1, 1)), age)

    def _log_spares_within(self, start: FloatArray, end: FloatArray, age: FloatArray) -> Any:
        points = POINTS_IN_A_SPAN if self.model._fades else _POINTS_ON_A_LATTICE
        start, end, age = np.broadcast_arrays(start, end, age)
        return self._log_transform(*self.model._times_within(start, end, age, points), age)

    def _log_transform(self, when: FloatArray, weights: FloatArray, age: FloatArray) -> Any:
        model, edges = self.model, self._edges(age)
        acted = model._acted(age - when, self.ahead * age)
        weights = weights * model._spares_but_for_shared(when, acted)
        sizes = edges - edges[0]
        sparing = sum(w * np.exp(-sizes * x) for x, w in zip(acted, weights, strict=True))
        transform = _damped(_masses(model.shared_jump, edges) * sparing)
        if model.damage is not None:
            transform = transform * _damped(_masses(model.damage, edges))
        return np.log(transform + 1e-300)

    def _edges(self, age: FloatArray) -> FloatArray:
        """Each cell's upper edge. The first is centred on 0; the last ends at the threshold."""
        model, time = self.model, age * (1 + self.worn)
        room = model._margin().at(time) if callable(model.wear) else model.threshold + 0 * time
        return (np.arange(self.cells)[:, None] + 0.5) * room / (self.cells - 0.5)


def _masses(law: Any, edges: FloatArray) -> FloatArray:
    return np.diff(np.exp(law._tails(edges).below), axis=0, prepend=0)


def _damping(cells: int) -> FloatArray:
    return _WRAPPED ** (np.arange(cells)[:, None] / _length(cells))


def _length(cells: int) -> int:
    return 2 * fft.next_fast_len(cells)


def _damped(masses: FloatArray) -> Any:
    cells = len(masses)
    return fft.rfft(masses * _damping(cells), _length(cells), axis=0)
