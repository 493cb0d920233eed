"""Sums of discrete laws, by listing every value that they can take."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import gcd, lcm

import numpy as np

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray

# A sum this close to a level, relatively, has reached it: three damages of 0.1 reach 0.3.
TIE = 1e-12
_MOST_WORK = 3e8
_MOST_VALUES = 4e6

Atoms = tuple[FloatArray, FloatArray]


def lattice_step(values: FloatArray, top: float) -> float | None:
    """The step of a lattice that holds all the values, if it has few enough points below `top`."""
    values = values[(values > 0) & (values < top)]
    if not values.size:
        return top
    ratios = [Fraction(ratio).limit_denominator(10**6) for ratio in values[:200] / values.min()]
    step = (
        values.min()
        * gcd(*(r.numerator for r in ratios))
        / min(lcm(*(r.denominator for r in ratios)), 10**18)
    )
    fits = np.allclose(values, step * np.round(values / step), rtol=TIE / 10, atol=0)
    return step if fits and top / step < _MOST_VALUES else None


def atomic_tails(
    laws: Sequence[Atoms],
    copies: Callable[[FloatArray], FloatArray],
    count: FloatArray,
    level: FloatArray,
) -> FloatArray:
    """The mass of each row's sum below its level, and at or above it. Masses may total under 1."""
    level = level * (1 - TIE)
    top = level.max()
    step = lattice_step(np.concatenate([values for values, _ in laws]), top)
    tails, order = np.empty((2, count.size)), np.argsort(count, kind="stable")
    counts, first = np.unique(count[order], return_index=True)
    values: FloatArray = np.zeros(1)
    masses: FloatArray
    held, work = np.full(len(laws), np.inf), 0.0
    for number, start, stop in zip(counts, first, [*first[1:], count.size], strict=True):
        if len(laws) == 1 and start and not values.size:
            # Every larger sum has passed the levels too.
            rest = order[start:]
            tails[0, rest], tails[1, rest] = 0.0, laws[0][1].sum() ** copies(count[rest])[0]
            break
        rows = order[start:stop]
        wanted = copies(np.array([number]))[:, 0]
        if (wanted < held).any():
            held = np.zeros(len(laws))
            values = np.zeros(1)
            masses = np.ones(1)
            passed = 0.0
        for index in np.flatnonzero(wanted > held).tolist():
            sizes, chances = laws[index]
            for left in range(int(wanted[index] - held[index]), 0, -1):
                if not values.size:
                    passed *= chances.sum() ** left
                    break
                work += values.size * sizes.size * (1 if step else 20) + 3000
                if work > _MOST_WORK or values.size * sizes.size > 5 * _MOST_VALUES:
                    raise NotApplicable("The sums of these discrete values are too many to list.")
                values, masses = np.add.outer(sizes, values), np.outer(chances, masses)
                kept = (values < top) & (masses > 0)
                passed = passed * chances.sum() + masses[~kept].sum()
                values, masses = _merged(values[kept], masses[kept], step, top)
        held, place = wanted, np.searchsorted(values, level[rows])
        tails[0, rows] = np.r_[0, masses.cumsum()][place]
        tails[1, rows] = np.r_[masses[::-1].cumsum()[::-1], 0][place] + passed
    return tails


def _merged(values: FloatArray, masses: FloatArray, step: float | None, top: float) -> Atoms:
    if step and values.size:
        place = np.round(values / step).astype(int)
        masses = np.bincount(place - place.min(), masses).astype(float)
        used = np.flatnonzero(masses)
        return step * (used + place.min()), masses[used]
    key = np.round(np.log(values / top) / (TIE / 10))
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return values[first], np.bincount(which, masses).astype(float)
