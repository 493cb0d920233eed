"""The gamma distribution of unit scale, in logs, as a function of log(x)."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails, log_complement

_LARGEST_LOG = 700.0
_UNDERFLOW = 1e-280


def gamma_log_kernel(shape: FloatArray, log_x: FloatArray) -> FloatArray:
    """The log density of log(X): log(x^shape exp(-x) / Gamma(shape)). Shape 0 gives -inf."""
    log_x = np.clip(log_x, -1e290, _LARGEST_LOG)
    kernel = shape * log_x - np.exp(log_x) - special.gammaln(shape)
    if np.max(shape, initial=0) > 1e3:
        # The three terms above nearly cancel; Stirling's series leaves only what remains.
        excess = log_x - np.log(shape)
        stirling = 0.5 * np.log(shape / (2 * np.pi)) - (1 - 1 / (30 * shape**2)) / (12 * shape)
        kernel = np.where(shape > 1e3, shape * (excess - np.expm1(excess)) + stirling, kernel)
    return kernel


def gamma_tails(shape: FloatArray, log_x: FloatArray) -> Tails:
    """Log chances that X < x and that X >= x. Shape 0 is a point mass at zero."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    size = shape.shape
    shape, log_x = shape.ravel(), log_x.ravel()
    x = np.exp(np.minimum(log_x, _LARGEST_LOG))
    lower = _lower_tail(shape, x)
    below, above = np.log(lower), np.log1p(-lower)

    high = np.flatnonzero(lower > 0.999)
    if high.size:
        upper = special.gammaincc(shape[high], x[high])
        below[high], above[high] = np.log1p(-upper), np.log(upper)
        far = high[(upper < _UNDERFLOW) & (shape[high] > 0) & (x[high] > 1)]
        if far.size:
            above[far] = _log_far_above(shape[far], log_x[far])

    # scipy cuts its series short for a large shape, and x itself may have underflowed.
    truncated = (lower < 1e-5) & (shape > 1e4)
    far = np.flatnonzero(~(lower > _UNDERFLOW) | truncated | (x < _UNDERFLOW))
    if far.size:
        below[far] = _log_far_below(shape[far], log_x[far])
        above[far] = log_complement(below[far])
    return Tails(below.reshape(size), above.reshape(size))


def _lower_tail(shape: FloatArray, x: FloatArray) -> FloatArray:
    """scipy's lower tail. It is given as 1 where the upper tail is tiny, and is computed apart."""
    lower = np.ones(x.size)
    some = np.flatnonzero(~(x > shape + 3.2 * np.sqrt(shape) + 3.5))
    shape, x = shape[some], x[some]
    # scipy is twenty times as slow in this corner, which P(a, x) = P(a + 1, x) + kernel / a avoids.
    slow = (x > 1) & (x <= 1.1) & (x > shape) & (shape > 0)
    lower[some] = special.gammainc(shape + slow, x)
    if slow.any():
        lower[some[slow]] += np.exp(gamma_log_kernel(shape[slow], np.log(x[slow]))) / shape[slow]
    return lower


def _log_far_below(shape: FloatArray, log_x: FloatArray) -> FloatArray:
    x = np.exp(log_x)
    fraction = _continued_fraction(lambda k: k * x, lambda k: shape - x + k)
    below = np.where(shape == 0, 0.0, gamma_log_kernel(shape, log_x) - np.log(fraction))
    return np.where(log_x == -np.inf, -np.inf, np.minimum(below, 0.0))


def _log_far_above(shape: FloatArray, log_x: FloatArray) -> FloatArray:
    x = np.exp(np.minimum(log_x, _LARGEST_LOG))
    fraction = _continued_fraction(lambda k: k * (shape - k), lambda k: x - shape + 2 * k + 1)
    return gamma_log_kernel(shape, log_x) - np.log(fraction)


def _continued_fraction(
    numerator: Callable[[int], FloatArray], denominator: Callable[[int], FloatArray]
) -> FloatArray:
    """b0 + a1 / (b1 + a2 / (b2 + ...)) by Lentz's method; a few dozen terms do in a far tail."""
    value = forward = denominator(0)
    backward = np.zeros_like(value)
    for k in range(1, 200):
        backward = 1 / (denominator(k) + numerator(k) * backward)
        forward = denominator(k) + numerator(k) / forward
        value = value * forward * backward
        if not (np.abs(forward * backward - 1) > 1e-15).any():
            break
    return value
