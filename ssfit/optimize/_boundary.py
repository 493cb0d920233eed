"""The best points on the boundaries of the search's box.

A small sample's likelihood may dip and then rise again toward a limit, such as a vanishing
shape. No search from the main peak would find that, so the boundaries are visited outright.
"""

from collections.abc import Iterator

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import Optimum, maximise_batch
from ssfit.optimize._block import Block
from ssfit.optimize._problem import Problem

# A boundary farther out than this is a scale of 0 or infinity, which fits no data, so it is not
# searched.
_NEAR = 20.0
# With standard errors of the coordinates below this, the boundaries are too far down to matter.
_REGULAR = 0.4
# With more failures than this, one further start is enough, and only some boundaries matter.
MANY_EVENTS = 75
# Then a boundary plays no part in any limit, if its coordinate has a standard error below this.
_SHARP = 0.2
# A boundary that comes this close to the maximum may have a higher peak just inside it.
_PROMISING = 1.0
# A boundary that is this far below the maximum plays no part in any limit.
_NO_PART = 25.0
# A search that ends this far below the maximum had a bad start, and is tried again.
_CLIFF = 1e3


class _Confined(Batched):
    """A block within a narrower box."""

    def __init__(self, block: Block, lower: FloatArray, upper: FloatArray) -> None:
        self.block, self.box = block, (lower, upper)

    def expand(self, point: FloatArray) -> Expansion:
        return self.block.expand(point)


def is_irregular(hessian: FloatArray, error: float = _REGULAR) -> BoolArray:
    """Whether each sample's likelihood is broad enough for its boundaries to matter."""
    curvature = np.linalg.eigvalsh(-np.nan_to_num(hessian, posinf=0, neginf=0).T)
    return np.asarray((curvature < error**-2).any(axis=1))


def near_boundaries(block: Block) -> tuple[IntArray, IntArray]:
    """The side, lower (0) or upper (1), and the coordinate of each boundary worth a visit."""
    near = np.tile((np.abs(np.stack(block.box)) < _NEAR).any(axis=2).all(axis=0), (2, 1))
    for slow in block.coordinates.slow_boundaries:
        near[slow] = False
    side, coordinate = np.nonzero(near)
    return side, coordinate


def is_sharp(hessian: FloatArray, error: float = _SHARP) -> BoolArray:
    """Whether each coordinate's standard error is below this, shaped (coordinates, samples)."""
    curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian.T, posinf=0, neginf=0))
    return np.einsum("sca,sa->cs", axes**2, 1 / np.maximum(curvature, 1e-2)) <= error**2


def broad_boundaries(block: Block, hessian: FloatArray, error: float = _REGULAR) -> IntArray:
    """The near boundaries in whose own coordinate one sample's likelihood is broad."""
    return np.flatnonzero(~is_sharp(hessian, error)[near_boundaries(block)[1], 0])


def boundary_optima(
    block: Block,
    point: FloatArray,
    which: IntArray | slice = slice(None),
    guesses: FloatArray | None = None,
    to_beat: FloatArray | None = None,
    sharp: BoolArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The best point on each near boundary (coordinates, boundaries, samples), and its value.

    `which` picks some of those boundaries, and `guesses` holds a start for each that suits most
    samples. A search gives up when it has no hope of the value `to_beat`. With no guess, it
    starts from a grid over all coordinates but those that are `sharp` in a large sample.
    """
    bounds, count = np.stack(block.box), point.shape[1]
    side, coordinate = (x[which] for x in near_boundaries(block))
    if not side.size:
        return np.empty((len(point), 0, count)), np.empty((0, count))
    boundary, samples = np.indices((side.size, count)).reshape(2, -1)
    box, each = bounds[..., samples], np.arange(samples.size)
    box[:, coordinate[boundary], each] = box[side[boundary], coordinate[boundary], each]

    def searched(some: IntArray, start: FloatArray) -> Optimum:
        return maximise_batch(
            _Confined(block._take(samples[some]), *box[..., some]),
            start,
            tolerance=1e-3,
            patience=1.0,
            steps=25,
            no_gain=1e-4,
            to_beat=None if to_beat is None else to_beat[samples[some]],
        )

    def from_the_grid(some: IntArray) -> Optimum:
        chosen = block._take(samples[some])
        starts = np.concatenate(
            [point[:, None, samples[some]], chosen.coordinates.starts()], axis=1
        )
        if sharp is not None:
            held = sharp[:, None, samples[some]]
            starts = np.where(held, starts[:, :1], starts)
        starts = np.clip(starts, *box[:, :, None, some])
        starts = np.unique(starts, axis=1)
        return searched(some, starts[:, chosen.value(starts).argmax(axis=0), np.arange(some.size)])

    if guesses is None or to_beat is None:
        found = from_the_grid(each)
    else:
        own = point[:, samples]
        there = (own == np.clip(own, *box)).all(axis=0)
        found = searched(each, np.where(there, own, guesses[:, boundary, 0]))
        if (lost := np.flatnonzero(~(found.value > to_beat[samples] - _CLIFF))).size:
            found.improve(lost, from_the_grid(lost))
    return found.point.reshape(len(point), side.size, count), found.value.reshape(-1, count)


def try_boundaries(
    block: Block,
    found: Optimum,
    samples: IntArray,
    which: IntArray | slice = slice(None),
    guesses: FloatArray | None = None,
    sharp: BoolArray | None = None,
) -> None:
    """Improve what was `found` in these samples, by a free search from each promising boundary."""
    start, to_beat = found.point[:, samples], found.value[samples] - _PROMISING
    points, heights = boundary_optima(block._take(samples), start, which, guesses, to_beat, sharp)
    for point, height in zip(np.moveaxis(points, 1, 0), heights, strict=True):
        if (near := np.flatnonzero(height > found.value[samples] - _PROMISING)).size:
            some = samples[near]
            found.improve(some, maximise_batch(block._take(some), point[:, near]), by=1e-6)


def boundary_points(
    problem: Problem, point: FloatArray, hessian: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Copies of `point`, each with one block moved to its best on one of its boundaries.

    Each comes with its fall in log-likelihood. That is infinite for a large sample that knows the
    boundary's own coordinate well, in which the point is not moved.
    """
    for block, places in problem.each_block():
        sharp = is_sharp(hessian[places][:, places]) & (problem.events > MANY_EVENTS)
        peak = block.value(point[places])
        for which, coordinate in enumerate(near_boundaries(block)[1]):
            if not (some := np.flatnonzero(~sharp[coordinate])).size:
                continue
            own, start = block._take(some), point[places][:, some]
            found, _ = boundary_optima(
                own, start, np.array([which]), to_beat=peak[some] - _NO_PART, sharp=sharp[:, some]
            )
            moved, fall = point.copy(), np.full(peak.size, np.inf)
            moved[places[:, None], some], fall[some] = (
                found[:, 0],
                peak[some] - own.value(found[:, 0]),
            )
            yield moved, fall
