"""The terms of a log-likelihood that share parameters, as a function of their coordinates."""

import numpy as np

from ssfit._types import FloatArray
from ssfit.likelihood._terms import Term
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion, expand
from ssfit.numerics._newton import Optimum
from ssfit.optimize._coordinates import ModelCoordinates

# The step of a difference, where the terms come from formulas. Terms from quadrature or
# convolution carry more noise, and need a longer one.
FINE_STEP, STEP = 1e-4, 1e-3


class Block(Batched):
    """A part of the log-likelihood that can be maximised on its own, in each of many samples."""

    def __init__(
        self, coordinates: ModelCoordinates, terms: tuple[Term, ...], step: float = STEP
    ) -> None:
        self.coordinates, self.terms, self.step = coordinates, terms, step
        self.size: int = sum(term.rows.size for term in terms)

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.coordinates.lower, self.coordinates.upper

    def value(self, point: FloatArray) -> FloatArray:
        """The sum of the terms at each point; -inf where that is undefined."""
        model = self.coordinates.model(point)
        value = np.sum([term.total(model, point.shape[1:-1]) for term in self.terms], axis=0)
        return np.where(np.isfinite(value), value, -np.inf) + np.zeros(point.shape[1:])

    def expand(self, point: FloatArray) -> Expansion:
        """The value, gradient and Hessian at one point for each sample."""
        return expand(self.value, point, self.step)

    def optimum(self) -> Optimum | None:
        """The maximum with its Hessian, if formulas give both."""
        return None
