"""Maximising the likelihood of thousands of samples at once, by Newton's method."""

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import Optimum, maximise_batch
from ssfit.optimize._block import Block
from ssfit.optimize._problem import Problem


def maximise_many(problem: Problem, start: FloatArray | None = None) -> Optimum:
    """The maximum in every sample, from one `start` that suits them all."""
    optima = []
    for block, places in problem.each_block():
        found = block.optimum()
        if found is None:
            shared = _shared_start(block) if start is None else start[places]
            found = maximise_batch(block, np.broadcast_to(shared, block.box[0].shape))
            if (again := np.flatnonzero(~found.converged)).size:
                stuck = block._take(again)
                found.improve(again, maximise_batch(stuck, best_starts(stuck, 1)[:, 0]))
        optima.append(found)
    return joined(problem, optima)


def joined(problem: Problem, optima: list[Optimum]) -> Optimum:
    """The optimum of the whole, from that of each block."""
    value, point, hessian = problem.assembled(
        [Expansion(found.value, found.point, found.hessian) for found in optima]
    )
    converged = np.all([np.isfinite(value), *(found.converged for found in optima)], axis=0)
    return Optimum(point, value, hessian, converged)


def _shared_start(block: Block) -> FloatArray:
    """The middle of the maxima of the first few samples."""
    pilot = block._take(np.arange(min(block.box[0].shape[1], 9)))
    found = maximise_batch(pilot, best_starts(pilot, 1)[:, 0], steps=4)
    return np.median(found.point, axis=1, keepdims=True)


def best_starts(block: Block, count: int) -> FloatArray:
    """The best grid points that differ in the first coordinate: (coordinates, count, samples)."""
    grid = block.coordinates.starts()
    for widening in (1, 3, 9):
        starts = np.clip(widening * grid, *(side[:, None] for side in block.box))
        values = block.value(starts)
        if np.isfinite(values).any(axis=0).all():
            break
    groups = len(block.coordinates.trials()[0])
    grouped = values.reshape(groups, -1, values.shape[-1])
    leaders = grouped.argmax(axis=1) + grouped.shape[1] * np.arange(groups)[:, None]
    ranks = np.argsort(-grouped.max(axis=1), axis=0, kind="stable")[:count]
    return np.take_along_axis(starts, np.take_along_axis(leaders, ranks, axis=0)[None], axis=1)
