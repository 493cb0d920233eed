"""The terms of a log-likelihood that share parameters, as a function of their coordinates."""

from typing import Any

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.likelihood._terms import Term
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion, expand
from ssfit.numerics._newton import Optimum
from ssfit.numerics._tails import log_add
from ssfit.optimize._coordinates import ModelCoordinates

# The step of a difference, where the terms come from formulas. Sums over counts carry more noise,
# and need a longer one. Convolutions carry the most.
FINE_STEP, STEP, COARSE_STEP = 1e-4, 1e-3, 3e-3
_FEWEST_ROWS = 4000


class Block(Batched):
    """A part of the log-likelihood that can be maximised on its own, in each of many samples."""

    # Whether its own second derivatives are good enough for standard errors.
    has_fine_hessian = False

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

    def thinned(self, step: int) -> "Block":
        """A block of about the same shape, from one row in so many of each long term."""

        def fewer(term: Term) -> Term:
            own = min(step, len(term.rows) // _FEWEST_ROWS + 1)
            rows = term.rows[::own]
            share = rows.frequency.sum() / term.rows.frequency.sum()
            return term._changed(rows=rows.replace(frequency=rows.frequency / share))

        return self._changed(terms=tuple(map(fewer, self.terms)))

    def optimum(self) -> Optimum | None:
        """The maximum with its Hessian, if formulas give both."""
        return None


class SumOfBlocks(Block):
    """Where some terms depend on only a few of the coordinates, each is differenced in its own."""

    def __init__(self, whole: Block, pieces: tuple[Block, ...]) -> None:
        super().__init__(whole.coordinates, (), whole.step)
        self.pieces, self.size = pieces, whole.size
        # With a cause for each type there are many coordinates, and a finer rule takes their
        # square.
        self.has_fine_hessian = any(isinstance(piece, LogOfSum) for piece in pieces)
        self.places = [self.coordinates.places(piece.coordinates.names) for piece in pieces]

    def value(self, point: FloatArray) -> FloatArray:
        each = zip(self.pieces, self.places, strict=True)
        return np.sum([piece.value(point[places]) for piece, places in each], axis=0)

    def expand(self, point: FloatArray) -> Expansion:
        each = zip(self.pieces, self.places, strict=True)
        return added([piece.expand(point[places]) for piece, places in each], self.places, point)


def added(parts: list[Expansion], places: list[IntArray], like: FloatArray) -> Expansion:
    """The sum of expansions, each in some places of a point that is shaped `like` this one."""
    size, samples = like.shape
    whole = Expansion(np.zeros(samples), np.zeros(like.shape), np.zeros((size, size, samples)))
    for part, own in zip(parts, places, strict=True):
        whole.value[:] += part.value
        whole.gradient[own] += part.gradient
        whole.hessian[own[:, None], own] += part.hessian
    return whole


class LogOfSum(Block):
    """One term that is the log of a sum, whose addends each have their own coordinates.

    With s the addends' shares of the sum in a row, and g their gradients in the log,

        gradient = sum of s g,    Hessian = sum of (each addend's Hessian) / sum - gradient
        gradient'.

    So each addend is differenced only in its own coordinates.
    """

    def __init__(self, whole: Block, addends: tuple[ModelCoordinates, ...]) -> None:
        super().__init__(whole.coordinates, whole.terms, whole.step)
        self.addends = addends
        self.places = [self.coordinates.places(addend.names) for addend in addends]

    def expand(self, point: FloatArray) -> Expansion:
        (term,), size = self.terms, len(point)
        rows, model = term.rows, self.coordinates.model(point)
        each = [term._changed(formula=formula) for formula, _ in term.addends]
        total = log_add(addend.each(model) for addend in each)
        gradient = np.zeros((size, len(rows)))
        hessian = np.zeros((size, size, rows.samples))

        def sums(values: FloatArray) -> FloatArray:
            first = np.flatnonzero(np.diff(rows.sample, prepend=-1))
            found = np.zeros((*values.shape[:-1], rows.samples))
            found[..., rows.sample[first]] = np.add.reduceat(values * rows.frequency, first, -1)
            return found

        for addend, coordinates, places in zip(each, self.addends, self.places, strict=True):

            def share(
                moved: FloatArray, addend: Term = addend, own: Any = coordinates
            ) -> FloatArray:
                return np.exp(addend.each(own.model(moved)) - total)

            if places.size:
                found = expand(share, point[places], self.step)
                gradient[places] += found.gradient
                hessian[places[:, None], places] += sums(found.hessian)
        hessian -= np.array([sums(gradient * own) for own in gradient])
        value = sums(total)
        return Expansion(np.where(np.isfinite(value), value, -np.inf), sums(gradient), hessian)
