"""Gradients and Hessians by central differences, all points evaluated in one call."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray, IntArray


class Expansion(NamedTuple):
    """A function's value (...), gradient (d, ...) and Hessian (d, d, ...)."""

    value: FloatArray
    gradient: FloatArray
    hessian: FloatArray

    @classmethod
    def unpack(cls, packed: FloatArray, dimension: int) -> "Expansion":
        """From rows that hold the value, the gradient, then the Hessian's `pairs`."""
        return cls(packed[0], packed[1 : 1 + dimension], packed[1 + dimension + _places(dimension)])


@cache
def pairs(dimension: int) -> tuple[list[int], list[int]]:
    """Rows and columns of the distinct entries of a symmetric matrix."""
    row, column = np.triu_indices(dimension)
    return row.tolist(), column.tolist()


@cache
def _places(dimension: int) -> IntArray:
    """Where each entry of a symmetric matrix stands among the `pairs`."""
    place = np.empty((dimension, dimension), dtype=int)
    row, column = pairs(dimension)
    place[row, column] = place[column, row] = np.arange(len(row))
    return place


@cache
def _directions(dimension: int) -> FloatArray:
    """A column for each of the `pairs`: along one axis, or diagonally between two."""
    row, column = pairs(dimension)
    return np.maximum(np.eye(dimension)[:, row], np.eye(dimension)[:, column])


def expand(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> Expansion:
    """The value, gradient and Hessian at a point.

    The function takes an array shaped (d, points, cases), and returns (points, ..., cases).
    """
    size, moves = len(centre), step * _directions(len(centre))
    offsets = np.hstack([np.zeros((size, 1)), moves, -moves])
    values = function(centre[:, None] + offsets[..., None])
    ahead, behind = values[1 : 1 + moves.shape[1]], values[1 + moves.shape[1] :]
    place = _places(size)
    axes = np.diagonal(place)
    bend = (ahead + behind - 2 * values[0]) / step**2
    hessian = (bend[place] - bend[axes, None] - bend[axes]) / 2
    hessian[np.arange(size), np.arange(size)] = bend[axes]
    return Expansion(values[0], (ahead[axes] - behind[axes]) / (2 * step), hessian)


def _on_axes(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The function's values at the centre, and a step ahead and behind along each axis."""
    size, axes = len(centre), step * np.eye(len(centre))
    offsets = np.hstack([np.zeros((size, 1)), axes, -axes])
    values = function(centre[:, None] + offsets[..., None])
    return values[0], values[1 : 1 + size], values[1 + size :]


def slope(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> tuple[FloatArray, FloatArray]:
    """The value (cases) and gradient (d, cases) of a function like that of `expand`."""
    value, ahead, behind = _on_axes(function, centre, step)
    return value, (ahead - behind) / (2 * step)


def expand_along_axes(
    function: Callable[[FloatArray], FloatArray], centre: FloatArray, step: float
) -> Expansion:
    """Like `expand`, from only 2d + 1 points: the Hessian is left diagonal."""
    value, ahead, behind = _on_axes(function, centre, step)
    hessian = np.eye(len(centre))[..., None] * (ahead + behind - 2 * value) / step**2
    return Expansion(value, (ahead - behind) / (2 * step), hessian)


def chained(outer: Expansion, inner: Expansion) -> Expansion:
    """The expansion of f(g(z)), from that of f in g and that of g in z."""
    turned = np.einsum("abl,jbl->ajl", outer.hessian, inner.gradient)
    return Expansion(
        outer.value,
        np.einsum("al,ial->il", outer.gradient, inner.gradient),
        np.einsum("ial,ajl->ijl", inner.gradient, turned)
        + np.einsum("al,ijal->ijl", outer.gradient, inner.hessian),
    )
