"""Quick derivatives of a regression with many rows or many slopes.

A row depends on the slopes only through the few parameters of its own model. So each row is
differenced in those, and with X the terms of the formulas, the chain rule gives

    gradient = X' (first derivatives)        Hessian = X' diag(second derivatives) X
"""

from functools import partial
from itertools import product

import numpy as np

from ssfit._types import FloatArray
from ssfit.likelihood._terms import Term
from ssfit.models._interface import (
    formulas_of,
    has_profiles,
    in_conditions,
    owner_of,
    tested_conditions,
)
from ssfit.models._regression import SPEED
from ssfit.numerics._differences import Expansion, expand, slope
from ssfit.numerics._importance import MANY_COORDINATES
from ssfit.optimize._block import FINE_STEP, Block
from ssfit.optimize._coordinates import Coordinates

_MANY_ROWS = 2000


class SlopeBlock(Block):
    """For large samples, or for very many slopes."""

    has_fine_hessian = True

    @staticmethod
    def suits(block: Block) -> bool:
        groups = [x for whole in block.coordinates.groups for x in whole.groups[0].groups]  # type: ignore[attr-defined]
        narrow = any(np.any(getattr(group, "narrow", False)) for group in groups)
        template = block.coordinates.template
        plain = not (SPEED in formulas_of(template) or has_profiles(template) or narrow)
        large = block.size > _MANY_ROWS or len(block.coordinates.names) > MANY_COORDINATES
        return plain and large and block.step == FINE_STEP

    def __init__(self, block: Block) -> None:
        super().__init__(block.coordinates, block.terms, block.step)
        names, owner = self.coordinates.names, partial(owner_of, self.coordinates.template)
        own: list[Coordinates] = [whole.groups[0] for whole in self.coordinates.groups]  # type: ignore[attr-defined]
        self.strides = {
            n: x[0] for group in own for n, x in zip(group.names, group.stride, strict=True)
        }
        # For each of the model's parameters, the places of its intercept and its slopes.
        self.places = {
            parameter: [k for k, name in enumerate(names) if owner(name) == parameter]
            for parameter in self.strides
        }

    def expand(self, point: FloatArray) -> Expansion:
        if point.shape[1] > 1 and len(point) <= len(self.places) + 1:
            # With one slope, differencing all the samples at once is as quick.
            return super().expand(point)
        if point.shape[1] > 1:
            each = (self._take(k).expand(point[:, k]) for k in np.arange(point.shape[1])[:, None])
            return Expansion._make(np.concatenate(x, axis=-1) for x in zip(*each, strict=True))
        links, jacobian = slope(
            lambda z: self.coordinates.stacked_links(z).swapaxes(0, 1), point, 1e-3
        )
        size = len(point)
        whole = Expansion(np.zeros(1), np.zeros((size, 1)), np.zeros((size, size, 1)))
        for term in self.terms:
            for rows in term.rows.chunks:
                self._add(whole, term._changed(rows=rows), links[:, 0])
        jacobian, gradient = jacobian[..., 0], whole.gradient[:, 0]
        hessian = (jacobian @ whole.hessian[..., 0] @ jacobian.T)[..., None]

        # The links are straight in the slopes, and so bend only in the model's own coordinates.
        own = [places[0] for places in self.places.values()]

        def along_gradient(moved: FloatArray) -> FloatArray:
            points = np.repeat(point[:, None], moved.shape[1], axis=1)
            points[own] = moved
            return np.tensordot(gradient, self.coordinates.stacked_links(points), 1)

        hessian[np.ix_(own, own)] += expand(along_gradient, point[own], 1e-3).hessian
        return Expansion(whole.value, jacobian @ whole.gradient, hessian)

    def _add(self, whole: Expansion, term: Term, links: FloatArray) -> None:
        """Add some rows' derivatives in the intercepts and slopes."""
        template, names, rows = self.coordinates.template, self.coordinates.names, term.rows

        def each_row(moves: FloatArray) -> FloatArray:
            moved = dict(zip(names, links, strict=True))
            for (parameter, places), move in zip(self.places.items(), moves, strict=True):
                moved[names[places[0]]] += self.strides[parameter] * move + np.zeros(len(rows))
            return rows.frequency * term.formula(
                in_conditions(template._linked(moved), rows.condition), rows
            )

        value, first, second = expand(each_row, np.zeros((len(self.places), 1)), self.step)
        matrices, one = tested_conditions(template).matrices, np.ones((len(rows), 1))
        design = [
            (np.c_[one, matrices[name][rows.condition]] if name in matrices else one) / stride
            for name, stride in self.strides.items()
        ]
        each = list(enumerate(zip(self.places.values(), design, strict=True)))
        whole.value[0] += value.sum()
        for i, (places, x) in each:
            whole.gradient[places, 0] += first[i] @ x
        for (i, (these, x)), (j, (those, y)) in product(each, each):
            whole.hessian[..., 0][np.ix_(these, those)] += (x.T * second[i, j]) @ y
