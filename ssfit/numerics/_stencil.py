"""Gradients and Hessians by central differences, all points evaluated in one call."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray


class Expansion(NamedTuple):
    """A function's value (...), gradient (d, ...) and Hessian (d, d, ...)."""

    value: FloatArray
    gradient: FloatArray
    hessian: FloatArray

    @classmethod
    def unpack(cls, packed: FloatArray, dimension: int) -> "Expansion":
        """From rows that hold the value, the gradient, then the Hessian's `pairs`."""
        place = np.empty((dimension, dimension), dtype=int)
        row, column = pairs(dimension)
        place[row, column] = place[column, row] = 1 + dimension + np.arange(len(row))
        return cls(packed[0], packed[1 : 1 + dimension], packed[place])


@cache
def pairs(dimension: int) -> tuple[list[int], list[int]]:
    """Rows and columns of the distinct entries of a symmetric matrix."""
    row, column = np.triu_indices(dimension)
    return row.tolist(), column.tolist()


class Stencil:
    """Points around a centre, and the weights that turn values there into derivatives."""

    def __init__(self, dimension: int, step: float) -> None:
        axes = np.eye(dimension)
        mixed = [(i, j) for i, j in zip(*pairs(dimension), strict=True) if i != j]
        directions = np.array([*axes, *(axes[i] + axes[j] for i, j in mixed)])
        directions = directions.reshape(dimension + len(mixed), dimension)
        self.offsets = step * np.vstack([np.zeros(dimension), directions, -directions]).T
        pick = np.eye(1 + 2 * len(directions))
        ahead, behind = pick[1 : 1 + len(directions)], pick[1 + len(directions) :]
        bend = (ahead + behind - 2 * pick[0]) / step**2
        second = [
            bend[i] if i == j else (bend[dimension + mixed.index((i, j))] - bend[i] - bend[j]) / 2
            for i, j in zip(*pairs(dimension), strict=True)
        ]
        self.weights = np.vstack([*(ahead - behind)[:dimension] / (2 * step), *second, pick[:0]])

    def points(self, centre: FloatArray) -> FloatArray:
        """From (d, lanes) to (d, points, lanes)."""
        return centre[:, None] + self.offsets[..., None]

    def packed(self, values: FloatArray) -> FloatArray:
        """From values at the points, on the first axis, to the rows of `Expansion.unpack`."""
        flat = values.reshape(len(values), -1)
        packed = np.empty((1 + len(self.weights), flat.shape[1]))
        packed[0] = flat[0]
        np.matmul(self.weights, flat - flat[0], out=packed[1:])
        return packed.reshape(len(packed), *values.shape[1:])


stencil = cache(Stencil)


def expand(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> Expansion:
    """The expansion of a function from (d, points, lanes) to (points, lanes)."""
    around = stencil(len(centre), step)
    return Expansion.unpack(around.packed(function(around.points(centre))), len(centre))


def slope(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> tuple[FloatArray, FloatArray]:
    """The value (lanes) and gradient (d, lanes) of such a function."""
    axes = step * np.eye(len(centre))
    offsets = np.hstack([np.zeros((len(centre), 1)), axes, -axes])
    values = function(centre[:, None] + offsets[..., None])
    return values[0], (values[1 : 1 + len(centre)] - values[1 + len(centre) :]) / (2 * step)
