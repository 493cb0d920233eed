"""A density to draw from, which can be fitted to weighted draws of another."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ssfit._types import FloatArray, IntArray

# With more coordinates than this, a proposal leaves out their products.
_FEW = 4


@dataclass(frozen=True)
class Proposal:
    """Each coordinate is Student's t, with a centre and a width that depend on the earlier ones.

    That lets it follow a ridge which bends or widens. Its points are shaped (cases, draws,
    coordinates).
    """

    # For each coordinate, the coefficients of its centre and of its log width: (cases, terms, 1).
    centres: list[FloatArray]
    widths: list[FloatArray]
    # The degrees of freedom. It is `_freedom` unless the caller wants heavier tails.
    freedom: int

    @classmethod
    def standard(cls, size: int, cases: int) -> "Proposal":
        """Somewhat wider than a standard normal: less so the more coordinates there are."""
        width = 1 + 0.6 / np.sqrt(max(size, 4))
        terms = [_terms(*np.zeros((2, cases, 1, k))) for k in range(size)]
        centres: list[FloatArray] = [np.zeros((cases, x.shape[-1], 1)) for x, _ in terms]
        widths = [np.log(width) * x.transpose(0, 2, 1) for _, x in terms]
        return cls(centres, widths, _freedom(size))

    @classmethod
    def fitted(cls, points: FloatArray, weights: FloatArray) -> "Proposal":
        """By weighted regressions of each coordinate, and its squared error, on those before."""
        centres: list[FloatArray] = []
        widths: list[FloatArray] = []
        scores = np.zeros_like(points)
        # The coefficients are shrunk toward 0 as if by so many more draws. Their number grows as
        # the square of the coordinates', and so does the noise that they would add.
        shrinkage = max(3.0, points.shape[-1] ** 2 / 4)
        ridge = shrinkage * (weights**2).sum(axis=1, keepdims=True)

        def regression(terms: FloatArray, values: FloatArray) -> FloatArray:
            weighted = (terms * weights).transpose(0, 2, 1)
            shrunk = np.diag(np.r_[1e-9, np.ones(terms.shape[-1] - 1)])
            return np.linalg.solve(weighted @ terms + ridge * shrunk, weighted @ values)

        for k in range(points.shape[-1]):
            for_centre, for_width = _terms(points[..., :k], scores[..., :k])
            centres.append(regression(for_centre, points[..., [k]]))
            errors = points[..., [k]] - for_centre @ centres[-1]
            width = np.zeros((len(points), for_width.shape[-1], 1))
            width[:, 0] = np.log((weights * errors**2).sum(axis=1) + 1e-12) / 2
            for _ in range(3):
                squares = np.minimum(errors**2 * np.exp(-2 * for_width @ width), 25)
                width += np.clip(regression(for_width, (squares - 1) / 2), -0.5, 0.5)
            widths.append(width)
            scores[..., [k]] = errors * np.exp(-for_width @ width)
        return cls(centres, widths, _freedom(len(centres)))

    def take(self, cases: IntArray) -> "Proposal":
        centres, widths = ([x[cases] for x in each] for each in (self.centres, self.widths))
        return Proposal(centres, widths, self.freedom)

    def _next(
        self, points: FloatArray, scores: FloatArray, k: int
    ) -> tuple[FloatArray, FloatArray]:
        for_centre, for_width = _terms(points[..., :k], scores[..., :k])
        return (for_centre @ self.centres[k])[..., 0], (for_width @ self.widths[k])[..., 0]

    def at(self, uniforms: FloatArray) -> FloatArray:
        """The points at these uniform numbers (draws, coordinates)."""
        size = uniforms.shape[-1]
        scores = special.stdtrit(self.freedom, uniforms) + np.zeros((len(self.centres[0]), 1, 1))
        points = np.zeros_like(scores)
        for k in range(size):
            centre, log_width = self._next(points, scores, k)
            points[..., k] = centre + np.exp(log_width) * scores[..., k]
        return points

    def log_density(self, points: FloatArray) -> FloatArray:
        """Up to a constant that depends only on the degrees of freedom."""
        size = points.shape[-1]
        scores = np.zeros_like(points)
        total = np.zeros(points.shape[:-1])
        for k in range(size):
            centre, log_width = self._next(points, scores, k)
            scores[..., k], total = (
                (points[..., k] - centre) * np.exp(-log_width),
                total - log_width,
            )
        return total - (self.freedom + 1) / 2 * np.log1p(scores**2 / self.freedom).sum(axis=-1)


def _freedom(size: int) -> int:
    """Student's degrees of freedom. Heavy tails are safe, but waste draws in many coordinates."""
    return 3 + size


def _terms(points: FloatArray, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What a coordinate's centre and log width are regressed on, given the earlier coordinates."""
    one, tame = np.ones((*points.shape[:-1], 1)), 3 * np.tanh(scores / 3)
    row, column = np.triu_indices(size := points.shape[-1])
    pairs = slice(None) if size < _FEW else row == column
    products = tame[..., row[pairs]] * tame[..., column[pairs]]
    return np.concatenate([one, points, products], -1), np.concatenate([one, tame], -1)
