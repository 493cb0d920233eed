"""Quick derivatives of the damage factor when damage is gamma.

The incomplete gamma function is the cost of a fit. Scale and strength reach it only through its
argument, in which its derivatives are densities, so only the shape needs differencing: three
evaluations, where differencing every parameter takes thirteen.

Each row is a function of two local coordinates, the log of the shape and the *level*, the log of
strength over mean damage. The chain rule carries its derivatives to the chart's coordinates.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.inference._damage_factor import DamageFactor
from ssfit.inference._likelihood import STEP
from ssfit.numerics._gamma import gamma_log_kernel, gamma_tails
from ssfit.numerics._stencil import Expansion, Stencil, pairs, stencil
from ssfit.numerics._tails import log_difference

_CHART_STEP = 1e-4
_NUDGES = STEP * np.array([[0.0], [1.0], [-1.0]])


class _Around(NamedTuple):
    """The model on a stencil around one point in each lane."""

    stencil: Stencil
    dimension: int
    strength: Any
    log_mean: FloatArray
    # The log shape and its derivatives, packed.
    log_shape: FloatArray

    def end(self, lane: IntArray, count: FloatArray, time: FloatArray) -> "_End":
        level = self.strength._take(lane)._log_at(time) - self.log_mean.take(lane, axis=-1)
        packed = self.stencil.packed(level)
        # Where no strength is left, none of it depends on the parameters.
        packed[1:, ~np.isfinite(packed[0])] = 0.0
        log_shape = self.log_shape[0, lane] + _NUDGES
        shape, log_x = count * np.exp(log_shape), packed[0] + log_shape
        bend = shape[0] - np.exp(np.minimum(log_x[0], 700.0))
        return _End(packed[1:], shape, log_x, gamma_log_kernel(shape, log_x), bend)

    def chain(
        self,
        lane: IntArray,
        value: FloatArray,
        ends: list[tuple["_End", FloatArray, FloatArray]],
        *,
        log_of_chance: bool,
    ) -> FloatArray:
        """Packed derivatives of rows, from their values and each end's (pull, bend).

        `value` and `pull`, the derivative in the end's level, come at the three nudged shapes.
        `bend` is the second derivative, less the -pull^2 that the log of a chance adds to it.
        """
        size, (row, column) = self.dimension, pairs(self.dimension)
        shape = self.log_shape[1:].take(lane, axis=-1)
        packed = np.empty((1 + len(shape), lane.size))
        packed[0] = value[0]
        derivatives, hessian = packed[1:], packed[1 + size :]
        np.multiply(shape, (value[1] - value[2]) / (2 * STEP), out=derivatives)
        mixed = shape[:size] * ((value[1] + value[2] - 2 * value[0]) / (2 * STEP**2))
        through_levels = np.zeros_like(mixed)
        for end, pull, bend in ends:
            slope = end.level[:size]
            derivatives += pull[0] * end.level
            through_levels += pull[0] * slope
            mixed += slope * ((pull[1] - pull[2]) / (2 * STEP))
            hessian += (bend * slope)[row] * slope[column]
        if log_of_chance:
            hessian -= through_levels[row] * through_levels[column]
        hessian += mixed[row] * shape[column] + shape[row] * mixed[column]
        return packed


class _End(NamedTuple):
    """One (count, time) of each row. Arrays with three rows hold the nudged shapes."""

    level: FloatArray
    shape: FloatArray
    log_x: FloatArray
    kernel: FloatArray
    # The derivative of the log kernel in the level.
    bend: FloatArray

    def moving(self, log_chance: FloatArray, sign: int) -> tuple["_End", FloatArray, FloatArray]:
        """This end's part in the derivatives of a chance that its lower tail enters with `sign`."""
        pull = sign * np.exp(self.kernel - log_chance)
        return self, pull, pull[0] * self.bend


def _working(around: _Around, lane: IntArray, count: FloatArray, time: FloatArray) -> FloatArray:
    end = around.end(lane, count, time)
    value = gamma_tails(end.shape, end.log_x).below
    return around.chain(lane, value, [end.moving(value, 1)], log_of_chance=True)


def _broken(around: _Around, lane: IntArray, *columns: FloatArray) -> FloatArray:
    early, late = around.end(lane, *columns[:2]), around.end(lane, *columns[2:])
    value = log_difference(*(gamma_tails(end.shape, end.log_x) for end in (early, late)))
    ends = [early.moving(value, 1), late.moving(value, -1)]
    return around.chain(lane, value, ends, log_of_chance=True)


def _worn(around: _Around, lane: IntArray, count: FloatArray, time: FloatArray) -> FloatArray:
    end = around.end(lane, count, time)
    x = np.exp(end.log_x)
    packed = around.chain(lane, end.kernel, [(end, end.shape - x, -x[0])], log_of_chance=False)
    decay = around.strength._take(lane)._log_decay(time)
    packed += around.stencil.packed(np.broadcast_to(decay, (len(around.log_mean), lane.size)))
    return packed


class GammaDamageFactor(DamageFactor):
    """The damage factor, with its expansion found by the chain rule."""

    def expand(self, point: FloatArray) -> Expansion:
        size = len(point)
        if not size:
            return super().expand(point)
        points = stencil(size, _CHART_STEP).points(point)
        model = self.model._linked(self.chart.links(points))
        log_shape = np.log(model.damage.shape) + np.zeros(points.shape[1:])
        around = _Around(
            stencil(size, _CHART_STEP),
            size,
            model.strength,
            log_shape + np.log(model.damage.scale),
            stencil(size, _CHART_STEP).packed(log_shape),
        )
        shape = (len(around.log_shape),)
        packed = (
            self.working.total(partial(_working, around), shape)
            + self.broken.total(partial(_broken, around), shape)
            + self.worn.total(partial(_worn, around), shape)
        )
        return Expansion.unpack(packed, size)
