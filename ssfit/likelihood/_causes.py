"""The chance that a unit which worked at the age a was found at b to have failed by one cause.

With W(t) the chance of having escaped the shocks, and F(c) and R(c) the curves of each other cause,

    a cause c that goes by age    the integral from a to b, over dF(c), of the other R(t) and W(t)
    the shocks                    by parts: over each dF(c), the integral of the other R(t) times
                                  W(a) - W(t); plus the product of all R(b), times W(a) - W(b)
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.models._first_strike import first_strikes
from ssfit.models._interface import mechanism_of
from ssfit.models._risks import Risk
from ssfit.numerics._tails import log_add, log_subtract, log_sum

# The points in each piece of the integral.
_POINTS = 6
# W is slow to compute within a span, so a polynomial goes through its values at these points.
_NODES = chebyshev.chebpts1(9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def found_failed_by(
    cause: int, risks: list[Risk], rows: Observations, then: list[FloatArray], now: list[FloatArray]
) -> FloatArray:
    """`then` and `now` hold each risk's log chance of having been escaped at a, and at b."""
    since, until = rows.last_working, rows.upper
    counted = rows.shocks is not None
    shocks = next((k for k, risk in enumerate(risks) if counted and mechanism_of(risk.life)), None)
    by_age = [k for k in range(len(risks)) if k != shocks]
    start = since + np.zeros(np.broadcast_shapes(*(x.shape for x in now)))
    strikes = first_strikes([risks[k].life for k in by_age], start, until, _POINTS)
    if shocks is None:
        return log_sum(strikes[cause].logs)

    def ended_by_shocks(age: FloatArray) -> FloatArray:
        """W(a) - W(t)."""
        new = rows.shocks - rows.shocks_before
        return log_subtract(
            then[shocks], risks[shocks].working_within(rows.past, rows.lower, new, age)
        )

    in_all = log_subtract(then[shocks], now[shocks])
    ended = _interpolated(ended_by_shocks, since, until)
    if cause != shocks:
        ages, logs = strikes[by_age.index(cause)]
        return log_sum(logs + log_subtract(then[shocks], np.minimum(ended(ages), in_all)))
    before_others = (log_sum(logs + np.minimum(ended(ages), in_all)) for ages, logs in strikes)
    return log_add([in_all + sum(now[k] for k in by_age), *before_others])


def _interpolated(
    log_chance: Callable[[FloatArray], FloatArray], since: FloatArray, until: FloatArray
) -> Callable[[FloatArray], FloatArray]:
    logs = np.stack([log_chance(since + (until - since) * (1 + node) / 2) for node in _NODES])
    top = np.fmax(logs.max(axis=0), -1e300)
    series = np.tensordot(_TO_SERIES, np.exp(logs - top), 1)

    def between(ages: FloatArray) -> FloatArray:
        place = 2 * (ages - since) / (until - since) - 1
        return top + np.log(np.maximum(chebyshev.chebval(place, series, tensor=False), 0))

    return between
