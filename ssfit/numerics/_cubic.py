"""Many curves on the same knots, interpolated without overshooting.

It is the method of scipy's `PchipInterpolator`. Once the slopes are chosen the curves are linear in
them and in the values, so one product of matrices serves all curves.
"""

import numpy as np
from scipy import interpolate

from ssfit._types import FloatArray


class MonotoneCubic:
    """Interpolates from three or more `knots` to other `points`. Both lie on the first axis."""

    def __init__(self, knots: FloatArray, points: FloatArray) -> None:
        self.widths = np.diff(knots)
        basis = interpolate.CubicHermiteSpline(knots, *np.split(np.eye(2 * knots.size), 2))
        self.to_values, self.to_integrals = basis(points), basis.antiderivative()(points)

    def through(self, values: FloatArray) -> FloatArray:
        """The curves through these values: the values, and then the slopes, at the knots."""
        width = self.widths.reshape(-1, *[1] * (values.ndim - 1))
        chord = np.diff(values, axis=0) / width
        # Inside, a weighted harmonic mean of the chords on either side (Fritsch and Butland).
        left, right = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
        product = chord[:-1] * chord[1:]
        inner = (left + right) * product / (left * chord[1:] + right * chord[:-1])
        first, last = _end_slope(width, chord), _end_slope(width[::-1], chord[::-1])
        return np.concatenate([values, first, np.where(product > 0, inner, 0.0), last])

    def values(self, curves: FloatArray) -> FloatArray:
        return np.tensordot(self.to_values, curves, 1)

    def integrals(self, curves: FloatArray) -> FloatArray:
        """From the first knot to each point."""
        return np.tensordot(self.to_integrals, curves, 1)


def _end_slope(width: FloatArray, chord: FloatArray) -> FloatArray:
    """The end slope of the parabola through three knots, held to 0 to 3 times the chord's."""
    slope = chord[:1] + (chord[0] - chord[1]) * width[0] / (width[0] + width[1])
    return np.clip(slope, np.minimum(3 * chord[:1], 0), np.maximum(3 * chord[:1], 0))
