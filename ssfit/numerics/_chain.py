"""Sums whose next term depends on the total so far, as a Markov chain on a lattice."""

from collections.abc import Callable

import numpy as np

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.numerics._gauss import legendre

_NODES, _WEIGHTS = legendre(3)
# A density may be infinite at zero, so the points of the first cell crowd toward it.
_FIRST, _FIRST_WEIGHTS = legendre(16)
_FIRST, _FIRST_WEIGHTS = _FIRST**4, 4 * _FIRST**3 * _FIRST_WEIGHTS
_CELLS = (16, 32, 64, 128, 256, 512)
_MOST_STEPS = 5000

# From totals, and sizes shaped (sizes, totals), to the chance of a next term below each size.
Below = Callable[[FloatArray, FloatArray], FloatArray]


def chain_tails(below: Below, level: float, most: int, tolerance: float) -> FloatArray:
    """The chances that sums of 0, 1, ... terms are below the level, and their errors.

    The list ends before `most` terms if the chance has reached 0. The lattice keeps each term's
    mean, so its error is of second order in the step, and Romberg extrapolation removes that.
    """
    table: list[FloatArray] = []
    for cells in _CELLS:
        row = [_on_lattice(below, level, cells, min(most, _MOST_STEPS))]
        for order, coarse in enumerate(table[:2], 1):
            row.append(row[-1] + (row[-1] - coarse) / (4**order - 1))
        error = np.abs(row[-1] - table[-1]) if table else np.ones(1)
        table = row
        if error.max() < 100 * tolerance:
            break
    if error.max() > 1e-3 or (most > _MOST_STEPS and table[-1][-1] > tolerance):
        raise NotApplicable(
            "State-dependent damage this small or this even does not suit a lattice."
        )
    return np.stack([np.clip(table[-1], 0, 1), error])


def _on_lattice(below: Below, level: float, cells: int, most: int) -> FloatArray:
    place = np.arange(cells + 1)
    sizes = np.r_[_FIRST, (place[1:-1, None] + _NODES).ravel(), place]
    chances = below(place * level / cells, np.outer(sizes, np.full(cells + 1, level / cells)))
    first, inner, at_nodes = np.split(chances, [_FIRST.size, sizes.size - place.size])
    means = np.vstack([_FIRST_WEIGHTS @ first, _WEIGHTS @ inner.reshape(cells - 1, 3, -1)])
    # A term is shared between the two nearest nodes, and nothing beyond the level is kept.
    ahead, last = place - place[:, None], at_nodes[cells - place, place]
    reached = np.where(ahead >= 0, means[np.clip(ahead, 0, cells - 1), place[:, None]], 0.0)
    reached[:, -1] = last
    moves, mass = np.diff(reached, axis=1, prepend=0), 1.0 * (place == 0)
    totals = np.zeros(most + 1)
    for count in range(most + 1):
        totals[count] = mass.sum()
        if totals[count] < 1e-18:
            break
        mass = mass @ moves
    return totals
