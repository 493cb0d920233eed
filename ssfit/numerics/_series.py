"""Infinite sums of positive terms that rise to one peak and fall away."""

from collections.abc import Callable

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import chunks
from ssfit.numerics._tails import log_sum

_NEGLIGIBLE = 36.0
_FIRST_POINTS = 256
# A peak that spans this many points is wide enough to sum every k-th term, with an error of 1e-6.
_MOST_POINTS = 2**20
_CHUNK_TERMS = 2**16
_LARGEST_INDEX = 2.0**52


def log_series(
    log_term: Callable[[FloatArray, IntArray], FloatArray],
    reach: FloatArray,
    farthest: FloatArray | float = np.inf,
    noise: float = 1e-10,
) -> FloatArray:
    """The log of each case's sum over n = 0, 1, 2, ... of ``exp(log_term(n, cases))``.

    `reach` guesses where the terms stop mattering. The range of n is then widened, up to
    `farthest`, or narrowed to the peak. A wide, smooth peak is summed over every k-th term, times
    k. That is accepted once the odd and the even points give the same sum, to within the `noise` of
    a term.
    """
    sums = np.empty(reach.size)
    low, high = np.zeros(reach.size), np.ceil(np.minimum(reach, _LARGEST_INDEX))
    limit = np.minimum(farthest + np.zeros(reach.size), _LARGEST_INDEX)
    allowed = np.full(reach.size, _FIRST_POINTS)
    pending = np.argsort(reach, kind="stable")
    while pending.size:
        unfinished = []
        widest = int(np.minimum(allowed, high - low + 1)[pending].max())
        for chunk in chunks(pending.size, _CHUNK_TERMS // widest):
            cases = pending[chunk]
            span = high[cases] - low[cases] + 1
            points = int(np.minimum(allowed[cases], span).max())
            stride = np.ceil(span / points)
            terms = log_term(low[cases] + stride * np.arange(points + 1)[:, None], cases)
            even, odd = log_sum(terms[::2]), log_sum(terms[1::2])
            sums[cases] = np.logaddexp(even, odd) + np.log(stride)

            peak = terms.max(axis=0)
            live = terms >= peak - _NEGLIGIBLE
            first, last = live.argmax(axis=0), points - live[::-1].argmax(axis=0)
            cut_short = live[-1] & (high[cases] < limit[cases])
            # Rounding an index or its logarithm leaves this much noise in a term.
            blur = noise + 1e-13 * np.sqrt(high[cases]) + 1e-14 * np.abs(peak)
            smooth = (first > 0) & (last - first > 16) & (np.abs(even - odd) < blur)
            smooth |= (points >= _MOST_POINTS) & (last - first > points // 2)
            # So far out, rounding in a single log outweighs the number of terms.
            remote = ~np.isfinite(peak) | (~cut_short & (peak < -1e13))
            remote |= live[-1] & ~cut_short
            done = remote | (~cut_short & ((stride == 1) | smooth))

            end = low[cases] + stride * np.where(cut_short, points, last + 1)
            high[cases] = np.where(cut_short, 2 * end, end)
            low[cases] += stride * np.maximum(first - 1, 0)
            # Where the window hardly narrows, only more points can shorten the stride.
            allowed[cases] *= np.where(~cut_short & (last - first > points // 2 - 4), 4, 1)
            unfinished.append(cases[~done])
        pending = np.concatenate(unfinished)
    return sums


def log_smooth_series(
    log_term: Callable[[FloatArray, IntArray], FloatArray],
    reach: FloatArray,
    farthest: FloatArray,
    pace: FloatArray,
) -> FloatArray:
    """The same sum from fewer terms, if they are smooth in n and have a value between integers.

    By Euler and Maclaurin's formula, a sum over n = k + k^5 / pace^4, weighted by the slope of n
    in k, is the same to within 1 / (42 pace^4) of the first terms. The steps begin at 1 and grow
    to 5 (n / pace)^0.8, which must not exceed the width of any feature at n.
    """

    def stretched(k: FloatArray, cases: IntArray) -> FloatArray:
        bend = (k / pace[cases]) ** 4
        return log_term(k * (1 + bend), cases) + np.log1p(5 * bend)

    def place(n: FloatArray) -> FloatArray:
        return np.minimum(n, n**0.2 * pace**0.8)

    return log_series(stretched, place(reach), place(farthest))
