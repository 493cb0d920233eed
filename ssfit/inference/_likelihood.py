"""A likelihood as a product of factors that share no parameter, a sample to a case."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.inference._chart import Atlas, Chart
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion, expand
from ssfit.numerics._newton import Optimum

STEP = 1e-3
# What a likelihood may be the likelihood of.
TIMES, COUNTS = "times", "times and counts"


class Factor(Batched, ABC):
    """The terms of a log-likelihood that depend on one group of parameters."""

    model: Any
    chart: Chart
    # The rows that one case sums over, roughly: a guide to the cost of an evaluation.
    rows: int = 1
    step = STEP

    @abstractmethod
    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        """The sum in each case, for a model whose parameters are shaped (*shape, cases)."""

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.chart.lower, self.chart.upper

    def value(self, point: FloatArray) -> FloatArray:
        """The log-likelihood at points shaped (d, ..., cases); -inf where it is undefined."""
        value = self.log_likelihood(self.model._linked(self.chart.links(point)), point.shape[1:-1])
        return np.where(np.isfinite(value), value, -np.inf) + np.zeros(point.shape[1:])

    def expand(self, point: FloatArray) -> Expansion:
        return expand(self.value, point, self.step)

    def optimum(self) -> Optimum | None:
        """The maximum with its Hessian, if formulas give both."""
        return None


class Likelihood(Batched):
    """The whole log-likelihood, constants included."""

    def __init__(
        self, model: Any, factors: tuple[Factor, ...], of: str, doubts: Sequence[str] = ()
    ) -> None:
        self.model, self.factors, self.of, self.doubts = model, factors, of, list(doubts)
        self.spans = self.atlas.spans
        self.rows = sum(factor.rows for factor in factors)

    @property
    def atlas(self) -> Atlas:
        return Atlas(self.model, tuple(factor.chart for factor in self.factors))

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        lower, upper = zip(*(factor.box for factor in self.factors), strict=True)
        return np.concatenate(lower), np.concatenate(upper)

    def value(self, point: FloatArray) -> FloatArray:
        values = [f.value(point[span]) for f, span in zip(self.factors, self.spans, strict=True)]
        return np.sum(values, axis=0)

    def expand(self, point: FloatArray) -> Expansion:
        parts = [f.expand(point[span]) for f, span in zip(self.factors, self.spans, strict=True)]
        return Expansion(
            np.sum([part.value for part in parts], axis=0),
            np.concatenate([part.gradient for part in parts]),
            block_diagonal([part.hessian for part in parts]),
        )


def block_diagonal(blocks: list[FloatArray]) -> FloatArray:
    """One matrix in each case, from blocks shaped (d, d, cases)."""
    size = sum(map(len, blocks))
    matrix, start = np.zeros((size, size, blocks[0].shape[-1])), 0
    for block in blocks:
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return matrix


@singledispatch
def builder(model: Any, data: Any) -> Callable[[Any], Likelihood]:
    """Check that a model can be fitted to these records, if any, and return its builder.

    The function returned takes any samples of the same kind: the data's own, or simulated ones.
    Each kind of model registers itself here, and so gains every interval, test and plot.
    """
    raise ModelError(
        f"{model!r} cannot be fitted. Pass the model first, such as "
        "ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 1), and then the data."
    )
