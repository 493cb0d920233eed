"""Gauss and Legendre's rule, on the interval from 0 to 1."""

from functools import cache

import numpy as np

from ssfit._types import FloatArray


@cache
def legendre(points: int, dimensions: int = 1) -> tuple[FloatArray, FloatArray]:
    """The nodes, and weights that add up to 1. They lie on the first of so many axes."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    shape = (points, *[1] * (dimensions - 1))
    rule = ((1 + nodes) / 2).reshape(shape), (weights / 2).reshape(shape)
    for shared in rule:
        shared.flags.writeable = False
    return rule
