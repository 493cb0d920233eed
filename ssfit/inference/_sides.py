"""The best points on the sides of a chart.

A small sample's likelihood may dip and then rise again toward a limit, such as a vanishing
shape. No search from the main peak would find that, so the sides are visited outright.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.inference._likelihood import Factor, Likelihood
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion
from ssfit.numerics._newton import maximise_batch

# Sides farther than this belong to scales and margins, whose limits explain no data.
_NEAR = 20.0
# With standard errors below this in the chart, the sides are too far down to matter.
_REGULAR = 0.4


class _Held(Batched):
    """An objective within a narrower box."""

    def __init__(self, objective: Any, lower: FloatArray, upper: FloatArray) -> None:
        self.objective, self.lower, self.upper = objective, lower, upper

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.lower, self.upper

    def expand(self, point: FloatArray) -> Expansion:
        return self.objective.expand(point)


def is_irregular(hessian: FloatArray) -> BoolArray:
    """Whether each case's likelihood is broad enough for its sides to matter."""
    curvature = np.linalg.eigvalsh(-np.nan_to_num(hessian, posinf=0, neginf=0).T)
    return np.asarray((curvature < _REGULAR**-2).any(axis=1))


def side_optima(factor: Factor, point: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The highest point on each near side, shaped (d, sides, cases), and the value there."""
    bounds, count = np.stack(factor.box), point.shape[1]
    near = np.tile((np.abs(bounds) < _NEAR).all(axis=(0, 2)), (2, 1))
    for slow in factor.chart.slow_sides:
        near[slow] = False
    side, coordinate = np.nonzero(near)
    if not side.size:
        return np.empty((len(point), 0, count)), np.empty((0, count))
    which, cases = np.indices((side.size, count)).reshape(2, -1)
    box, each = bounds[..., cases], np.arange(cases.size)
    box[:, coordinate[which], each] = box[side[which], coordinate[which], each]
    factor = factor._take(cases)
    starts = np.concatenate([point[:, None, cases], factor.chart.starts()], axis=1)
    starts = np.clip(starts, *box[:, :, None])
    start = starts[:, factor.value(starts).argmax(axis=0), each]
    optimum = maximise_batch(_Held(factor, *box), start, tolerance=1e-3, patience=1.0, steps=25)
    return optimum.point.reshape(len(point), side.size, count), optimum.value.reshape(-1, count)


def side_points(likelihood: Likelihood, point: FloatArray) -> Iterator[FloatArray]:
    """Copies of `point`, each with one factor moved to its best on one of its sides."""
    for factor, span in zip(likelihood.factors, likelihood.spans, strict=True):
        for found in np.moveaxis(side_optima(factor, point[span])[0], 1, 0):
            moved = point.copy()
            moved[span] = found
            yield moved
