"""The lower peaks of a likelihood whose parts can trade roles, as a mixture's components can."""

from collections.abc import Iterator

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._newton import maximise_batch
from ssfit.optimize._coordinates import LawCoordinates
from ssfit.optimize._problem import Problem

# The searches from each starting value of the first coordinate, and the peaks that are kept.
_SEARCHES, _KEPT = 4, 3
# Peaks that differ by less in log-likelihood are one, or are the same but for their labels.
_SAME_HEIGHT = 0.02
# For a component that has yet to fail: the logs of its typical life over that in the data, and the
# log of its shape.
_LATER, _SHARP = (0.25, 0.5, 1.0, 2.0, np.inf), 3.0


def other_peaks(problem: Problem, point: FloatArray) -> Iterator[FloatArray]:
    """Copies of the maximum, each with one block moved to another peak if the sample has one."""
    samples = point.shape[1]
    for block, places in problem.each_block():
        if not any(leaf.group.many_peaks for leaf in block.coordinates.leaves()):
            continue
        grid, groups = block.coordinates.starts(), len(block.coordinates.trials()[0])
        values = block.value(grid).reshape(groups, -1, samples)
        best = np.argsort(-values, axis=1, kind="stable")[:, :_SEARCHES]
        best = (best + values.shape[1] * np.arange(groups)[:, None, None]).reshape(-1, samples)
        starts = np.take_along_axis(grid, best[None], axis=1)
        each = block._take(np.tile(np.arange(samples), len(best)))
        found = maximise_batch(each, starts.reshape(len(grid), -1), tolerance=1e-3, steps=40)
        peaks, heights = found.point.reshape(starts.shape), found.value.reshape(best.shape)
        last = block.value(point[places])
        for _ in range(_KEPT):
            heights = np.where(np.abs(heights - last) > _SAME_HEIGHT, heights, -np.inf)
            highest = heights.argmax(axis=0), np.arange(samples)
            moved, last = point.copy(), heights[highest]
            moved[places] = np.where(last > -np.inf, peaks[:, *highest], point[places])
            yield moved


def plateaus(problem: Problem, point: FloatArray) -> Iterator[FloatArray]:
    """For each component of a mixture of lives: points at which it fails only after the test.

    The likelihood is level there, however much later that is, so no search finds such a plateau.
    The points are shaped (coordinates, places, samples), from just after the test to never.
    """
    for block, own in problem.each_block():
        for group, places in block.coordinates.leaves():
            if not (isinstance(group, LawCoordinates) and group.many_peaks):
                continue
            for row, name in zip(places, group.names, strict=True):
                if group.free[name].size:
                    start, never = np.zeros_like(point[own]), block.box[1][row]
                    start[row] = never
                    for other, law in group.law._sharpnesses(group.prefix):
                        if other in group.names and _part_of(other) == _part_of(name):
                            start[places[group.names.index(other)]] = _SHARP * law._sharpens
                    points = np.repeat(point[:, None], len(_LATER), axis=1)
                    best = maximise_batch(block, start, tolerance=1e-3, steps=40).point
                    points[own] = best[:, None]
                    points[np.arange(len(point))[own][row]] = np.minimum.outer(_LATER, never)
                    yield points


def _part_of(name: str) -> str:
    return name.rpartition(".")[0]
