"""Quick derivatives of Theorems 3.1 and 3.2, for gamma damage and a log-linear strength.

The incomplete gamma function is the cost of a fit. Scale and strength reach it only through its
argument, in which its derivatives are densities, so only the shape needs differencing: three
evaluations, where differencing every parameter takes thirteen.

A row depends on the log shape and on its *level*, the log of strength over mean damage, which
is a straight line in time. Rows are expanded in three natural parameters (the log shape, and
that line's height and slope), and the chain rule carries their sum to the search's coordinates.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._outcomes import chance_of_outcome
from ssfit.models._cumulative import CumulativeDamage
from ssfit.numerics._batch import distinct
from ssfit.numerics._differences import Expansion, chained, expand
from ssfit.numerics._gamma import gamma_log_kernel, gamma_tails
from ssfit.numerics._tails import Tails, log_difference
from ssfit.optimize._block import Block
from ssfit.optimize._damage_coordinates import DamageCoordinates
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._settings import random_effects

_STEP = 1e-4
_NUDGES = np.array([[0.0], [1.0], [-1.0]])


class _End(NamedTuple):
    """One (count, time) of each row. All but `offset` are given at three values of the shape."""

    offset: FloatArray
    shape: FloatArray
    log_x: FloatArray
    x: FloatArray
    kernel: FloatArray

    @classmethod
    def at(cls, line: FloatArray, count: FloatArray, time: FloatArray) -> "_End":
        log_shape, height, slope, centre, step = line
        offset = time - centre
        shape = count * np.exp(log_shape + step * _NUDGES)
        log_x = np.minimum(height + slope * offset + log_shape, 700.0) + step * _NUDGES
        return cls(offset, shape, log_x, np.exp(log_x), gamma_log_kernel(shape, log_x))


def _natural_terms(
    value: FloatArray, step: FloatArray, ends: list[tuple[FloatArray, FloatArray, FloatArray]]
) -> FloatArray:
    """A row's value and derivatives in the natural parameters, packed as `Expansion.unpack` reads.

    An end is its offset in time, and the first (at each nudge) and second derivative in its level.
    """
    terms = np.zeros((10, value.shape[-1]))
    terms[0], terms[1] = value[0], (value[1] - value[2]) / (2 * step)
    terms[4] = (value[1] + value[2] - 2 * value[0]) / step**2
    for offset, pull, bend in ends:
        mixed = (pull[1] - pull[2]) / (2 * step)
        for row, term in ((2, pull[0]), (5, mixed), (7, bend)):
            terms[row] += term
            terms[row + 1] += term * offset
        terms[9] += bend * offset**2
    return terms


def _log_of_chance(
    value: FloatArray, step: FloatArray, signed_ends: list[tuple[int, _End]]
) -> FloatArray:
    """The terms of the log of a signed sum of lower tails."""
    ends = []
    for sign, end in signed_ends:
        pull = sign * np.exp(end.kernel - value)
        ends.append((end.offset, pull, pull[0] * (end.shape[0] - end.x[0])))
    terms = _natural_terms(value, step, ends)
    terms[7:9] -= terms[2] * terms[2:4]
    terms[9] -= terms[3] ** 2
    return terms


def _working(lines: FloatArray, rows: Observations) -> FloatArray:
    line = lines.take(rows.sample, axis=1)
    end = _End.at(line, rows.shocks, rows.lower)
    return _log_of_chance(gamma_tails(end.shape, end.log_x).below, line[-1], [(1, end)])


def _broken(lines: FloatArray, rows: Observations) -> FloatArray:
    line = lines.take(rows.sample, axis=1)
    early = _End.at(line, rows.shocks_before, rows.lower)
    late = _End.at(line, rows.shocks, rows.upper)
    value = log_difference(*(gamma_tails(end.shape, end.log_x) for end in (early, late)))
    return _log_of_chance(value, line[-1], [(1, early), (-1, late)])


def _worn(lines: FloatArray, rows: Observations) -> FloatArray:
    line = lines.take(rows.sample, axis=1)
    end, slope = _End.at(line, rows.shocks, rows.lower), line[2]
    terms = _natural_terms(end.kernel, line[-1], [(end.offset, end.shape - end.x, -end.x[0])])
    terms[0] += np.log(-slope)
    terms[3] += 1 / slope
    terms[9] -= 1 / slope**2
    return terms


def _log_chances(lines: FloatArray, centre: FloatArray, rows: Observations) -> FloatArray:
    """The value alone, for units that still work or are found broken.

    Under Plan II many rows share a count at an inspection, whose tails are worked out once.
    """
    broken = np.flatnonzero(rows.failed)
    sample, time = np.r_[rows.sample, rows.sample[broken]], np.r_[rows.lower, rows.upper[broken]]
    count = np.r_[np.where(rows.failed, rows.shocks_before, rows.shocks), rows.shocks[broken]]
    first, end = distinct(sample, time, count)
    log_shape, height, slope = lines.take(sample[first], axis=-1)
    log_x = height + slope * (time[first] - centre[sample[first]]) + log_shape
    tails = gamma_tails(count[first] * np.exp(log_shape), log_x)
    early, late = (Tails(*(x[..., k] for x in tails)) for k in (end[broken], end[len(rows) :]))
    values = tails.below[..., end[: len(rows)]]
    values[..., broken] = log_difference(early, late)
    return values


class GammaBlock(Block):
    """The factor in damage and strength, with its derivatives found by the chain rule."""

    @staticmethod
    def suits(block: Block) -> bool:
        (term, *others), model = block.terms, block.coordinates.template
        if (
            others
            or term.formula is not chance_of_outcome
            or not isinstance(model, CumulativeDamage)
        ):
            return False
        if random_effects(model) or term.rows.entry is not None or term.rows.past.uncounted_spans:
            return False
        log_linear = model.strength._decay is not None or model.strength._fades is False
        modes_known = not (term.rows.outcome == Outcome.FAILED).any()
        return log_linear and modes_known and isinstance(model.damage, GammaFamily)

    def __init__(self, block: Block) -> None:
        super().__init__(block.coordinates, block.terms)
        rows, (group,) = block.terms[0].rows, block.coordinates.groups
        assert isinstance(group, DamageCoordinates)
        worn = rows.outcome == Outcome.WEAR
        self.tables = tuple(
            rows[np.flatnonzero(some)] for some in (~rows.failed, rows.failed & ~worn, worn)
        )
        # One shock in a great many barely changes a chance, so rounding calls for a longer step.
        self.centre = group.time
        self.shape_step = _STEP * (1 + group.count / 100) ** 0.25

    def _natural(self, point: FloatArray) -> FloatArray:
        model = self.coordinates.model(point)
        natural = np.empty((len(point[0]), 3, point.shape[-1]))
        natural[:, 0] = np.log(model.damage.shape)
        natural[:, 1] = model.strength._log_at(self.centre) - np.log(model.damage._mean())
        natural[:, 2] = -np.exp(model.strength._log_decay(self.centre))
        return natural

    def value(self, point: FloatArray) -> FloatArray:
        rows = self.terms[0].rows
        if point.ndim != 3 or not (rows.outcome[rows.failed] == Outcome.FOUND_FAILED).all():
            return super().value(point)
        lines = self._natural(point).swapaxes(0, 1)
        value = rows.total(partial(_log_chances, lines, self.centre), point.shape[1:-1])
        return np.where(np.isfinite(value), value, -np.inf)

    def expand(self, point: FloatArray) -> Expansion:
        inner = expand(self._natural, point, _STEP)
        lines = np.vstack([inner.value, self.centre, self.shape_step])
        tables = zip(self.tables, (_working, _broken, _worn), strict=True)
        packed = np.sum([rows.total(partial(f, lines), (10,)) for rows, f in tables], axis=0)
        return chained(Expansion.unpack(packed, 3), inner)
