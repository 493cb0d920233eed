"""Laplace transforms along a vertical line, and their inversion by a filtered Fourier series.

Lengths are rescaled so that the levels of interest lie between 1/2 and 1. Such a scaling is called
a *frame*. A law is cut off at `TOP`, since a larger value passes every level anyway. The series has
the period `PERIOD`. A smooth filter, or *taper*, damps its last terms, so it converges
geometrically wherever the distribution is smooth, even if there is a spike at zero. The difference
between the results of two filters estimates the error.
"""

from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssfit._types import FloatArray
from ssfit.numerics._batch import chunks
from ssfit.numerics._measure import Measure, even_edges

ComplexArray: TypeAlias = NDArray[np.complex128]

TOP, PERIOD = 1.5, 3.0
# Aliasing from later periods adds exp(-27) to the answer, and rounding errors are magnified by
# exp(9).
TILT = 9.0
_STEP = 2 * np.pi / PERIOD


class Inverse(NamedTuple):
    """A distribution function, its density, and the error of the first."""

    value: FloatArray
    density: FloatArray
    error: FloatArray


def terms(doublings: int) -> int:
    return 121 << doublings


def resolution(doublings: int) -> float:
    """The highest frequency that the filter does not damp."""
    return 0.3 * _STEP * terms(doublings)


def frame_edges(unit: FloatArray, doublings: int, deep: bool = False) -> FloatArray:
    """The edges of quadrature panels that are narrow enough for the highest frequency used."""
    return even_edges(TOP * unit, 20 << doublings, deep)


def _powers(base: ComplexArray, count: int) -> ComplexArray:
    """Powers 0 to count - 1, on a new first axis."""
    powers = np.empty((count, *base.shape), dtype=complex)
    powers[0], done = 1, 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], base, out=powers[done : done + more])
        base, done = base * base, done + more
    return powers


def _split(angle: FloatArray, doublings: int) -> tuple[ComplexArray, ComplexArray]:
    """exp(i k angle) for every term k, as coarse and fine factors of about sqrt(terms) each."""
    size = 11 << doublings // 2
    fine = _powers(polar(1.0, angle), size + 1)
    return _powers(fine[-1], terms(doublings) // size), fine[:-1]


def waves(
    points: FloatArray, weights: FloatArray | ComplexArray, doublings: int, step: float = _STEP
) -> ComplexArray:
    """Each case's sum of ``weight * exp(-i k step point)``, shaped (cases, terms)."""
    used = (np.abs(weights) > 1e-24).any(axis=1)
    points, weights = points[used].T.copy(), weights[used].T.copy()
    sums = np.empty((len(points), terms(doublings)), dtype=complex)
    for some in chunks(len(points), (3000 >> doublings // 2) // max(points.shape[1], 1)):
        coarse, fine = _split(-step * points[some], doublings)
        coarse *= weights[some]
        sums[some] = (coarse.swapaxes(0, 1) @ fine.transpose(1, 2, 0)).reshape(-1, sums.shape[1])
    return sums


def log_transform(
    measure: Measure, unit: FloatArray, tilt: FloatArray, doublings: int
) -> ComplexArray:
    """The log of the transform at ``tilt + i * frequency``, shaped (cases, terms)."""
    points = measure.points / unit
    tilted = measure.log_mass - tilt * points
    peak = np.maximum(tilted.max(axis=0, initial=-np.inf), -1e200)
    return log_of(waves(points, np.exp(tilted - peak), doublings)) + peak[:, None]


def line(doublings: int) -> ComplexArray:
    """The usual points at which a transform is taken, in a frame's unit."""
    return TILT + 1j * _STEP * np.arange(terms(doublings))


def log_of(transform: ComplexArray) -> ComplexArray:
    """As `np.log`, which is several times slower."""
    log = np.empty_like(transform)
    log.real = np.log(np.abs(transform) + 1e-300)
    log.imag = np.arctan2(transform.imag.copy(), transform.real.copy())
    return log


def log1p_of(z: Any) -> Any:
    """As `np.log1p`, which for complex numbers is several times slower, and loses digits."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    x, y, log = z.real.copy(), z.imag.copy(), np.empty_like(z)
    # The square of |1 + z| would overflow only where the 1 no longer counts.
    near = np.log1p(x * (2 + x) + y * y) / 2
    log.real = near if np.all(near < np.inf) else np.where(near < np.inf, near, np.log(np.abs(z)))
    log.imag = np.arctan2(y, 1 + x)
    return log


def exp_of(log: ComplexArray) -> ComplexArray:
    """As `np.exp`, which is several times slower."""
    return polar(np.exp(log.real.copy()), log.imag)


def polar(size: FloatArray | float, angle: FloatArray) -> ComplexArray:
    """size exp(i angle), as size (1 - t^2 + 2 i t) / (1 + t^2) for t = tan(angle / 2).

    numpy takes the tangents of several values at once, but not their sines.
    """
    tangent = np.tan(angle / 2)
    twice = 2 * size / (1 + tangent * tangent)
    value = np.empty(twice.shape, dtype=complex)
    np.subtract(twice, size, out=value.real)
    np.multiply(twice, tangent, out=value.imag)
    return value


def kernel(level: FloatArray, tilt: FloatArray, doublings: int) -> ComplexArray:
    """The factors that turn a transform into the series' terms, shaped (levels, terms)."""
    coarse, fine = _split(_STEP * level, doublings)
    phases = (coarse.T[:, :, None] * fine.T[:, None]).reshape(level.size, -1)
    tilts, which = np.unique(tilt, return_inverse=True)
    phases *= (1 / (tilts[:, None] + 1j * _STEP * np.arange(terms(doublings))))[which]
    return phases


@cache
def tapers(doublings: int) -> FloatArray:
    """Two erfc filters for the Fourier series. Their difference estimates the error."""
    share = np.arange(terms(doublings))[:, None] / terms(doublings)
    return special.erfc((share - [0.5, 0.42]) / [0.1, 0.084]) / 2


@cache
def _summing(doublings: int) -> FloatArray:
    """Weights of the terms' real and imaginary parts, for both sums and then both slopes."""
    weights = tapers(doublings) * 2 / PERIOD
    weights[0] /= 2
    summing = np.zeros((2 * len(weights), 4))
    summing[::2, :2] = weights
    summing[1::2, 2:] = -_STEP * np.arange(len(weights))[:, None] * weights
    return summing


def add_up(series: ComplexArray, tilt: FloatArray, doublings: int) -> Inverse:
    """The sums of transforms times kernels, short of the factor ``exp(tilt * level)``."""
    parts = np.ascontiguousarray(series).view(float)
    value, check, slope, check_slope = (parts @ _summing(doublings)).T
    gap = np.abs(value - check) + np.abs(slope - check_slope) / (2 * resolution(doublings))
    # Where the density has a corner, the error falls only as 1 / terms, and is six times the
    # difference between the filters.
    return Inverse(value, slope + tilt * value, 6 * gap)
