"""Maximising the likelihood of thousands of samples at once, by Newton's method.

It must find what the search of a single sample finds. So a few samples are first searched as
thoroughly as that, and whichever of the further starts and boundaries ever mattered for them are
then tried for all.
"""

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import Optimum, maximise_batch
from ssfit.optimize._block import Block
from ssfit.optimize._boundary import boundary_optima, is_irregular, try_boundaries
from ssfit.optimize._problem import Problem

STARTS = 5
# With so many failures and so many rows, a sharp peak near the truth is the only one.
_ONE_PEAK = 30, 300
# The number of samples that are searched thoroughly: one in 25, within these bounds.
_PILOTS = (4, 16)
# A boundary is skipped if it is farther than this below the maximum in all of those samples.
_HOPELESS = 3.0
# A standard error beyond this, in the search's coordinates, marks a plateau.
_FLAT = 10.0
# A start that gains this much has found another peak.
_ANOTHER_PEAK = 1e-3
# Searches from other starts stop at gains this small, or if slow after this many steps. Only the
# best is then finished.
_ROUGHLY, _STEPS_IF_SLOW = 1e-5, 25


def maximise_many(problem: Problem, start: FloatArray | None = None) -> Optimum:
    """The maximum in every sample. `start` is a point that suits them all, if one is known."""
    if start is None or problem.events.min() < _ONE_PEAK[0] or problem.size < _ONE_PEAK[1]:
        return _by_blocks(problem, start)
    found = maximise_batch(problem, np.broadcast_to(start, problem.box[0].shape), steps=15)
    if (rest := np.flatnonzero(~found.converged | is_irregular(found.hessian))).size:
        found.improve(rest, _by_blocks(problem._take(rest), start), by=-1e-6)
    return found


def _by_blocks(problem: Problem, start: FloatArray | None) -> Optimum:
    optima = [
        block.optimum() or _search(block, None if start is None else start[places])
        for block, places in problem.each_block()
    ]
    return joined(problem, optima)


def joined(problem: Problem, optima: list[Optimum]) -> Optimum:
    """The optimum of the whole, from that of each block."""
    value, point, hessian = problem.assembled(
        [Expansion(found.value, found.point, found.hessian) for found in optima]
    )
    converged = np.all([np.isfinite(value), *(found.converged for found in optima)], axis=0)
    return Optimum(point, value, hessian, converged)


def _search(block: Block, start: FloatArray | None) -> Optimum:
    samples = block.box[0].shape[1]
    first = np.arange(min(samples, np.clip(samples // 25, *_PILOTS)))
    pilots = block._take(first)
    thorough = from_each(pilots, best_starts(pilots, STARTS))
    # If the thorough searches ended on a plateau, a search that starts from their results may never
    # leave it.
    on_plateau = start is None and is_irregular(thorough.hessian, _FLAT).mean() >= 0.5
    start = np.median(thorough.point, axis=1, keepdims=True) if start is None else start
    found = maximise_batch(block, np.broadcast_to(start, block.box[0].shape))
    if (broad := np.flatnonzero(is_irregular(found.hessian))).size:
        to_beat = thorough.value - _HOPELESS
        points, heights = boundary_optima(pilots, thorough.point, to_beat=to_beat)
        hopeful = np.flatnonzero((heights > to_beat).any(axis=1))
        guesses = np.median(points[:, hopeful], axis=-1, keepdims=True)
        try_boundaries(block, found, broad, hopeful, guesses)
    missed = (thorough.value > found.value[first] + _ANOTHER_PEAK).any()
    stayed = on_plateau & is_irregular(found.hessian, _FLAT)
    again = np.flatnonzero(~found.converged | missed | stayed)
    if again.size:
        stuck = block._take(again)
        found.improve(again, from_each(stuck, best_starts(stuck, STARTS)))
    return found


def from_each(block: Block, starts: FloatArray) -> Optimum:
    """The best of the searches from starts shaped (coordinates, starts, samples).

    Of two that end equally high, the earlier is kept, unless only the later has converged.
    """
    _, count, samples = starts.shape
    if count == 1:
        return maximise_batch(block, starts[:, 0])
    every = block._take(np.tile(np.arange(samples), count))
    steps = 150 if block.coordinates.template._is_quick() else _STEPS_IF_SLOW
    found = maximise_batch(every, starts.reshape(len(starts), -1), steps=steps, no_gain=_ROUGHLY)
    height = (np.nan_to_num(found.value, nan=-np.inf) + 1e-6 * found.converged).reshape(count, -1)
    chosen = np.argmax(height >= height.max(axis=0) - 1e-8, axis=0) * samples + np.arange(samples)
    return maximise_batch(block, found.point[:, chosen])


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
