"""Replacing many close values by a few, over which any smooth function has the same sum."""

from contextlib import suppress

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize

from ssfit._types import FloatArray, IntArray

# NNLS is first given a subset of the points: about this many for each sum to be kept.
_CANDIDATES = 12


def gauss_points(
    values: FloatArray, weights: FloatArray, group: IntArray, points: int
) -> tuple[FloatArray, FloatArray]:
    """Gauss's rule for each group's weighted values: nodes and weights, shaped (groups, points).

    It sums every polynomial of a degree below twice `points` exactly. It comes from Stieltjes's
    recurrence for the orthogonal polynomials, and the eigenvalues of their Jacobi matrix.
    """
    total = np.bincount(group, weights)
    centre = np.bincount(group, weights * values) / total
    offsets = values - centre[group]
    scale = np.sqrt(np.bincount(group, weights * offsets**2) / total) + 1e-150
    offsets /= scale[group]
    jacobi, link = np.zeros((total.size, points, points)), np.zeros(total.size)
    earlier, current = np.zeros(values.size), np.sqrt(weights / total[group])
    for k in range(points):
        following = offsets * current
        jacobi[:, k, k] = np.bincount(group, following * current)
        if k + 1 < points:
            following -= jacobi[group, k, k] * current + link[group] * earlier
            link = np.sqrt(np.bincount(group, following**2))
            # A group with few distinct values needs no more points.
            jacobi[:, k + 1, k] = link = np.where(link > 1e-6, link, 0.0)
            earlier = current
            current = following / np.where(link > 0, link, np.inf)[group]
    nodes, vectors = np.linalg.eigh(jacobi)
    return centre[:, None] + scale[:, None] * nodes, total[:, None] * vectors[:, 0] ** 2


def recombined(
    points: FloatArray, weights: FloatArray, degree: int, widest: float, most: int
) -> FloatArray:
    """New weights for points in a plane, shaped (2, points), of which most are 0.

    The plane is halved into cells that are no wider than `widest`, and hold at `most` so many
    points. In each, every polynomial up to this degree keeps its sum. By Carathéodory's theorem
    that takes no more points than there are such monomials, and NNLS finds them.
    """
    orders = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel()
    found, cells = weights.copy(), [np.arange(weights.size)]
    while cells:
        cell = cells.pop()
        if cell.size <= (orders <= degree).sum():
            continue
        own = points[:, cell]
        width = np.ptp(own, axis=1)
        if width.max() > widest or (cell.size > most and width.any()):
            along = own[width.argmax()]
            below = along <= (along.min() + along.max()) / 2
            cells += [cell[below], cell[~below]] if not below.all() else []
            continue
        x, y = 2 * (own - own.min(axis=1, keepdims=True)) / (width[:, None] + 1e-300) - 1
        monomials = legendre.legvander2d(x, y, [degree, degree])[:, orders <= degree].T
        found[cell] = _with_the_same_sums(monomials, weights[cell])
    return found


def _with_the_same_sums(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Mostly zero weights that keep the weighted sum of each row of values.

    If NNLS finds none, the weights are returned as they are.
    """
    sums, spacing = values @ weights, weights.size // (_CANDIDATES * len(values)) + 1
    for step in dict.fromkeys((spacing, 1)):
        # NNLS raises this when it does not settle.
        with suppress(RuntimeError):
            some, misfit = optimize.nnls(values[:, ::step], sums)
            if misfit < 1e-10 * weights.sum():
                found = np.zeros(weights.size)
                found[::step] = some
                return found
    return weights
