"""Blocks whose maximum is a formula, and needs no search."""

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.likelihood._arrivals import chance_of_shocks
from ssfit.likelihood._process import steps
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._interface import arrivals_of
from ssfit.numerics._newton import Optimum
from ssfit.optimize._block import Block
from ssfit.parts._arrivals import Poisson


class PoissonBlock(Block):
    """Poisson counts matter only through their total, n, and the units' total time.

    The coordinate z is the log of the rate over its estimate, so the log-likelihood is
    n (z - exp(z)) plus a constant, which the terms themselves give once.
    """

    @staticmethod
    def suits(block: Block) -> bool:
        alone = [term.formula for term in block.terms] == [chance_of_shocks]
        return alone and type(arrivals_of(block.coordinates.template)) is Poisson

    def __init__(self, block: Block) -> None:
        super().__init__(block.coordinates, ())
        rows: Observations = block.terms[0].rows
        self.shocks = rows.sum(rows.shocks)
        self.at_origin = block.value(np.zeros((1, rows.samples)))

    def value(self, point: FloatArray) -> FloatArray:
        # With no shock at all, the origin is where one is expected.
        change = self.shocks * point[0] - np.maximum(self.shocks, 1) * np.expm1(point[0])
        return self.at_origin + change

    def optimum(self) -> Optimum:
        point = np.where(self.shocks > 0, 0.0, self.coordinates.lower)
        converged = np.ones(self.shocks.size, dtype=bool)
        return Optimum(point, self.value(point), -self.shocks[None, None], converged)


class ProcessBlock(Block):
    """A process on a known clock may give the best values of its two parameters directly."""

    @staticmethod
    def suits(block: Block) -> bool:
        (term, *others), names = block.terms, block.coordinates.names
        if others or term.formula is not steps or term.rows.rounding:
            return False
        return len(names) == 2 and "process.exponent" not in names

    def __init__(self, block: Block) -> None:
        super().__init__(block.coordinates, block.terms, block.step)

    def optimum(self) -> Optimum | None:
        model, rows = self.coordinates.template, self.terms[0].rows
        assert isinstance(model, DegradationProcess)
        process = model.process
        span = process._clock(rows.series.time) - process._clock(rows.series.since)
        best = process._best(*(x.reshape(rows.samples, -1) for x in (rows.series.value, span)))
        if best is None:
            return None
        links, information = best
        # On a known clock each link is a straight line in its own coordinate.
        zero, one = (self.coordinates.stacked_links(0 * links + z) for z in (0, 1))
        point, stretch = (links - zero) / (one - zero), one - zero
        if not (np.abs(point) < 50).all():
            return None
        hessian = -information * stretch * stretch[:, None]
        return Optimum(point, self.value(point), hessian, np.ones(rows.samples, dtype=bool))
