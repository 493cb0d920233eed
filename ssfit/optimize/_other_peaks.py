"""The lower peaks of a likelihood whose parts can trade roles, as a mixture's components can."""

from collections.abc import Iterator

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._newton import maximise_batch
from ssfit.optimize._block import Block
from ssfit.optimize._coordinates import LawCoordinates
from ssfit.optimize._problem import Problem
from ssfit.parts._parameters import FRACTION

# The searches from each starting value of the first coordinate, and the peaks that are kept.
_SEARCHES, _KEPT = 4, 3
# Peaks that differ by less in log-likelihood are one, or are the same but for their labels.
_SAME_HEIGHT = 0.02
# For a component that has yet to fail: the logs of its typical life over that in the data, and the
# log of its shape.
_LATER, _SHARP = (0.25, 0.5, 1.0, 2.0, np.inf), 3.0


def varied_starts(block: Block) -> FloatArray:
    """The best few grid points at each value of the first coordinate, shaped like the grid."""
    grid, groups = block.coordinates.starts(), len(block.coordinates.trials()[0])
    samples = grid.shape[-1]
    values = block.value(grid).reshape(groups, -1, samples)
    best = np.argsort(-values, axis=1, kind="stable")[:, :_SEARCHES]
    best = (best + values.shape[1] * np.arange(groups)[:, None, None]).reshape(-1, samples)
    return np.take_along_axis(grid, best[None], axis=1)


def mixtures_in(block: Block) -> list[tuple[LawCoordinates, IntArray]]:
    """The coordinates of each mixture of lives, and their places in the block."""
    leaves = block.coordinates.leaves()
    return [(x, places) for x, places in leaves if isinstance(x, LawCoordinates) and x.many_peaks]


def other_peaks(problem: Problem, point: FloatArray) -> Iterator[FloatArray]:
    """Copies of the maximum, each with one block moved to another peak if the sample has one."""
    samples = point.shape[1]
    for block, places in problem.each_block():
        if not block.coordinates.has_many_peaks():
            continue
        starts = varied_starts(block)
        each = block._take(np.tile(np.arange(samples), starts.shape[1]))
        found = maximise_batch(each, starts.reshape(len(starts), -1), tolerance=1e-3, steps=40)
        peaks, heights = found.point.reshape(starts.shape), found.value.reshape(starts.shape[1:])
        last = block.value(point[places])
        for _ in range(_KEPT):
            heights = np.where(np.abs(heights - last) > _SAME_HEIGHT, heights, -np.inf)
            highest = heights.argmax(axis=0), np.arange(samples)
            moved, last = point.copy(), heights[highest]
            moved[places] = np.where(last > -np.inf, peaks[:, *highest], point[places])
            yield moved


def plateaus(problem: Problem, point: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each component of a mixture of lives: points at which it fails only after the test.

    The likelihood is level there, however much later that is, so no search finds such a plateau.
    The points are shaped (coordinates, places, samples), from just after the test to never. Their
    log-likelihoods come too, and are -inf where no unit is left for the component.
    """
    for block, own in problem.each_block():
        for law, places in mixtures_in(block):
            shares = places[[parameter.domain is FRACTION for parameter in law.free.values()]]
            for row, name in zip(places, law.names, strict=True):
                if not law.free[name].size:
                    continue
                start, never = np.zeros_like(point[own]), block.box[1][row]
                start[row] = never
                for other, parameter in law.law._sharpnesses(law.prefix):
                    if other in law.names and _part_of(other) == _part_of(name):
                        start[places[law.names.index(other)]] = _SHARP * parameter._sharpens
                best = maximise_batch(block, start, tolerance=1e-3, steps=40).point
                points = np.repeat(point[:, None], len(_LATER), axis=1)
                points[own] = best[:, None]
                points[own[row]] = np.minimum.outer(_LATER, never)
                # A share's coordinate is its logit.
                has_units = (np.abs(best[shares]) < np.log(2 * problem.rows.sum())).all(axis=0)
                yield points, np.where(has_units, problem.value(points), -np.inf)


def _part_of(name: str) -> str:
    return name.rpartition(".")[0]
