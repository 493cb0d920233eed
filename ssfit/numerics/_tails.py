"""Probabilities kept as the logs of both tails, so that neither loses its digits."""

from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray


class Tails(NamedTuple):
    """The log chance of falling below a point, and the log chance of the opposite."""

    below: FloatArray
    above: FloatArray

    @classmethod
    def from_below(cls, below: FloatArray) -> "Tails":
        return cls(below, log_complement(below))

    @classmethod
    def from_above(cls, above: FloatArray) -> "Tails":
        return cls(log_complement(above), above)

    @classmethod
    def from_smaller(cls, below: FloatArray, above: FloatArray) -> "Tails":
        """From two tails of which only the smaller has all its digits."""
        low = below < above
        return cls(
            np.where(low, below, log_complement(above)), np.where(low, log_complement(below), above)
        )

    def log_minus_log_above(self) -> FloatArray:
        """log(-log(upper tail)), which is the log lower tail once that is tiny."""
        return np.where(self.below < -36, self.below, np.log(-self.above))


def log_complement(log_chance: FloatArray) -> FloatArray:
    """log(1 - p) from log(p)."""
    near_one = log_chance > -0.7
    return np.where(near_one, np.log(-np.expm1(log_chance)), np.log1p(-np.exp(log_chance)))


def log_difference(larger: Tails, smaller: Tails) -> FloatArray:
    """The log of one lower tail less another, subtracted in whichever tail is small."""
    low = larger.below < smaller.above
    big = np.where(low, larger.below, smaller.above)
    small = np.where(low, smaller.below, larger.above)
    # fmin also turns the NaN of two impossible events into a difference of nothing.
    return big + np.log(-np.expm1(np.fmin(small - big, 0.0)))


def log_sum(logs: FloatArray) -> FloatArray:
    """log(sum(exp(logs))) down the first axis, without scipy's overhead on small arrays."""
    peak = logs.max(axis=0)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    return peak + np.log(np.exp(logs - peak).sum(axis=0))
