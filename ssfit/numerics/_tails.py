"""Probabilities kept as the logs of both tails, so that neither loses its digits."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray


class Tails(NamedTuple):
    """The log chance of falling below a point, and the log chance of the opposite."""

    below: FloatArray
    above: FloatArray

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


def log_subtract(larger: Any, smaller: Any) -> FloatArray:
    """log(p - q) from log(p) and log(q)."""
    return larger + log_complement(np.fmin(smaller - larger, 0))


def log_add(logs: Iterable[FloatArray]) -> FloatArray:
    """log(p + q + ...) from a few logs that broadcast together."""
    return reduce(np.logaddexp, logs)


def log_power(log_base: Any, power: Any) -> FloatArray:
    """log(p^n), which is 0 for n = 0 whatever p is."""
    return np.where(power > 0, power * log_base, 0.0)


def first_of(each: list[Tails]) -> Tails:
    """The tails of the least of independent lives."""
    above, failing = np.zeros(()), []
    for tails in each:
        failing.append(above + tails.below)
        above = above + tails.above
    return Tails.from_smaller(np.minimum(log_add(failing), 0), above)


def log_sum(logs: FloatArray) -> FloatArray:
    """log(sum(exp(logs))) down the first axis, without scipy's overhead on small arrays."""
    peak = logs.max(axis=0)
    # An exp that underflows is several times as slow. A sum of nothing is still -inf, by its peak.
    below = np.maximum(logs - np.where(np.isfinite(peak), peak, 0.0), -700)
    return peak + np.log(np.exp(below).sum(axis=0))
