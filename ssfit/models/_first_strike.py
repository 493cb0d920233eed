"""The integral behind the chance that one of several independent causes strikes first.

For a cause c, between two ages, it is the integral of the others' reliability over dF(c). Any of
the causes may be sharp. So the span is cut at some quantiles of each, and in every piece Gauss's
rule is applied on the scale of the cause's own probability.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.numerics._gauss import legendre
from ssfit.numerics._tails import Tails, log_difference
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import batched_parameters

_CUTS = special.expit(np.array([-7.0, -3.5, -1.2, 1.2, 3.5, 7]))


class Strikes(NamedTuple):
    """Ages along the first axis, and the log chance that a cause strikes first at about each."""

    ages: FloatArray
    logs: FloatArray


def first_strikes(
    lives: Sequence[Lifetime],
    since: FloatArray,
    until: FloatArray,
    points: int,
    more_cuts: Sequence[FloatArray] = (),
) -> list[Strikes]:
    """For each of these lives, with so many `points` in each piece."""
    shapes = (np.shape(x) for life in lives for x in batched_parameters(life).values())
    shape = np.broadcast_shapes(since.shape, until.shape, *map(np.shape, more_cuts), *shapes)
    ends = np.stack([np.broadcast_to(x, shape) for x in (since, until)])
    cuts = [_within(life, ends, _CUTS) for life in lives]
    cuts += [np.clip(cut, *ends)[None] for cut in more_cuts]
    edges = np.sort(np.concatenate([ends, *cuts]), axis=0)
    nodes, weights = legendre(points)
    found = []
    for number, life in enumerate(lives):
        below, above = _tails(life, edges)
        pieces = log_difference(Tails(below[1:], above[1:]), Tails(below[:-1], above[:-1]))
        ages = _within(life, np.stack([edges[:-1], edges[1:]]), nodes)
        logs = np.add.outer(np.log(weights), np.fmax(pieces, -np.inf))
        logs = logs + sum(other._log_sf(ages) for k, other in enumerate(lives) if k != number)
        found.append(Strikes(ages.reshape(-1, *shape), logs.reshape(-1, *shape)))
    return found


def _tails(life: Lifetime, time: FloatArray) -> Tails:
    """The first piece takes in whatever a law puts below zero."""
    below, above = life._tails(time)
    return Tails(np.where(time > 0, below, -np.inf), np.where(time > 0, above, 0.0))


def _within(life: Lifetime, ends: FloatArray, shares: FloatArray) -> FloatArray:
    """The ages by which these shares of the failures between two ends have come."""
    low, high = np.exp(_tails(life, ends).below)
    return np.fmin(
        np.fmax(life._ppf(low + np.multiply.outer(shares, high - low)), ends[0]), ends[1]
    )
