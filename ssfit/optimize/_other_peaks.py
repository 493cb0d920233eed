"""The lower peaks of a likelihood whose parts can trade roles, as a mixture's components can."""

from collections.abc import Iterator

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._newton import maximise_batch
from ssfit.optimize._problem import Problem

# The searches from each starting value of the first coordinate, and the peaks that are kept.
_SEARCHES, _KEPT = 4, 3
# Peaks that differ by less in log-likelihood are one, or are the same but for their labels.
_SAME_HEIGHT = 0.02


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
