"""Replacing many close values by a few, over which any smooth function has the same sum."""

import numpy as np

from ssfit._types import FloatArray, IntArray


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
