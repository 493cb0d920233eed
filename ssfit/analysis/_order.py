"""Whether one lifetime is smaller than another, in each of the usual senses."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._accuracy import noting
from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.analysis._evidence import (
    Bounds,
    as_lifetime,
    covering_times,
    cumulative_hazard,
    quantiles,
    tail_bounds,
)
from ssfit.models._simulated import Simulated

_ORDERS = ("stochastic", "hazard_rate", "likelihood_ratio", "convex", "star", "superadditive")


def order(a: Any, b: Any) -> pd.DataFrame:
    """Check whether `a` is smaller than `b`, and whether it is larger, in six orders.

    The stochastic, hazard-rate and likelihood-ratio orders say which life is shorter. The convex
    (transform), star and superadditive orders ignore scale, and say which ages faster: against an
    exponential `b` they are IFR, IFRA and NBU. Like `ageing`, this is a numerical check.

    Parameters
    ----------
    a, b : model, distribution or Fit

    Returns
    -------
    DataFrame
        A row for each order. ``smaller`` and ``larger`` say whether each direction holds.
        ``smaller_fails_at`` and ``larger_fails_at`` give a time that shows otherwise (in the last
        three orders, a time of `a`; for the last, a sum of two). ``start`` and ``end`` give the
        range that was examined.

    Examples
    --------
    >>> table = ss.order(ss.Weibull(shape=2, scale=1), ss.Exponential(scale=1))
    >>> table["smaller"].tolist()
    [False, False, False, True, True, True]
    """
    first, second = as_lifetime(a), as_lifetime(b)
    with noting() as accuracy:
        rows = first._resolved(
            lambda one: (covering_times(one), second._resolved(lambda other: _both(one, other)))[1]
        )
    accuracy.warn()
    columns = ["smaller_fails_at", "larger_fails_at", "start", "end"]
    table = pd.DataFrame(rows, pd.Index(_ORDERS, name="order"), columns, dtype=float)
    holds = {side: table[f"{side}_fails_at"].isna() for side in ("smaller", "larger")}
    return pd.DataFrame(holds).join(table)


def _where_falls(values: Bounds, time: FloatArray) -> list[Any]:
    """Where the values fall, where they rise, and the range."""
    places = values.first_fall(), (-values).first_fall()
    return [*(None if place is None else time[place] for place in places), time[0], time[-1]]


def _where_negative(values: Bounds, time: FloatArray) -> list[Any]:
    """Where the values are below zero, where above, and the range."""
    sides = (np.nan_to_num(-values.high), np.nan_to_num(values.low))
    return [*(time[x.argmax()] if x.max() > 0 else None for x in sides), time.min(), time.max()]


def _masses(life: Any, time: FloatArray) -> Bounds:
    failed, working = tail_bounds(life, time)
    early, late = failed.steps(), -working.steps()
    return Bounds(np.maximum(early.low, late.low), np.minimum(early.high, late.high))


def _both(a: Any, b: Any) -> list[list[Any]]:
    grids = [covering_times(life) for life in (a, b)]
    noisy = [grid for life, grid in zip((a, b), grids, strict=True) if isinstance(life, Simulated)]
    time = np.unique(np.r_[0, np.concatenate(noisy[:1] or grids)])
    excess = cumulative_hazard(a, time) - cumulative_hazard(b, time)
    failed_a, working_a = tail_bounds(a, time)
    failed_b, working_b = tail_bounds(b, time)
    sooner, later = failed_a - failed_b, working_b - working_a
    gap = Bounds(np.maximum(sooner.low, later.low), np.minimum(sooner.high, later.high))

    shares = special.expit(np.linspace(-6, 6, 25) if noisy else np.linspace(-13, 13, 40))
    own, other = quantiles(a, shares), quantiles(b, shares)
    usable = (own.low > 0) & (other.low > 0) & (own.high < 1e150) & (other.high < 1e150)
    rows = [
        _where_negative(gap, time),
        _where_falls(excess, time),
        _where_falls(_masses(b, time).over(_masses(a, time)), time[1:]),
    ]
    if usable.sum() < 3:
        raise ModelError("These lifetimes share too few quantiles to be set in order.")
    own, other = own[usable], other[usable]
    early, late = (2 * index for index in np.triu_indices(own.low.size // 2))

    def at_sums(life: Any, ends: Bounds) -> Bounds:
        low, high = (
            cumulative_hazard(life, end[early] + end[late]) for end in (ends.low, ends.high)
        )
        return Bounds(low.low, high.high)

    return [
        *rows,
        _where_falls(other.steps().over(own.steps()), own.low[1:]),
        _where_falls(other.over(own), own.low),
        _where_negative(at_sums(a, own) - at_sums(b, other), own.low[early] + own.low[late]),
    ]
