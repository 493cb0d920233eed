"""When measured units crossed the threshold, and whether the fitted life agrees.

A model of wear is fitted to levels, so nothing makes its life match the crossings. The readings
bound each unit's life: it surely worked at one age, and had surely failed by another. With F the
unit's fitted distribution, F(life) is uniform, so the k-th smallest of n such values is
Beta(k, n - k + 1). The bounds are tested against that law from each side (Berk and Jones's test).
Taking bounds for lives makes the test conservative, however the units were read or withdrawn.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ssfit._accuracy import noting
from ssfit._alarms import ALARM, MATERIAL, p_value
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.checks._fitted import Fitted
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Observations
from ssfit.data._readings import DegradationReadings, Readings, Series
from ssfit.data._records import Records
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import AnyModel, conditions_of, in_conditions
from ssfit.models._own_clock import steadied
from ssfit.numerics._batch import members

# A reading is surely on one side of the threshold if it is this many of its errors away.
_CLEAR = 2.0
# With more conditions than this, few have enough units for a test of their own.
_MOST_CONDITIONS = 12


class _Conflict(NamedTuple):
    """At least this `number` of the units had `failed`, or still worked, where few should have."""

    pvalue: float
    failed: bool
    number: int
    age: float
    chance: float


def crossings_seen(model: AnyModel, data: Records, units: IntArray) -> Observations | None:
    """The lives that some units' readings show, if any crossed: interpolated between readings."""
    if not isinstance(data, DegradationReadings) or not units.size:
        return None
    series = data._readings().series
    left = _distance_left(model, series)
    crossed, first = _first(series, left <= 0)
    before = np.maximum(first - 1, series.starts)
    share = left[before] / np.maximum(left[before] - left[first], 1e-300)
    time = series.time[before] + np.clip(share, 0, 1) * (series.time[first] - series.time[before])
    time = np.where(crossed, time, series.time[first])
    units = units[time[units] > 0]
    if not crossed[units].any():
        return None
    return Lifetimes(time=time[units], failed=crossed[units])._observations()


def crossings(fitted: Fitted) -> Iterator[Finding]:
    """Whether units crossed the threshold when the fit says they should, at each condition."""
    model, data = fitted.model, fitted.data
    if not isinstance(data, DegradationReadings):
        return
    tested = conditions_of(model)
    condition = np.zeros(data._units, dtype=int) if tested is None else tested.of_unit
    working, failed = _bounds(model, data._readings().replace(condition=condition))
    followed = np.unique(condition).size
    apart = 1 < followed <= _MOST_CONDITIONS
    groups = list(members(condition)) if apart else [np.arange(condition.size)]
    found: list[tuple[_Conflict, IntArray]] = []
    with noting():
        for units in groups:
            for has_failed, ages in ((True, failed), (False, working)):
                worst = _worst(model, condition[units], ages[units], has_failed)
                if worst is not None and 2 * len(groups) * worst.pvalue < ALARM:
                    found.append((worst, units))
    if not found:
        return
    worst, units = min(found, key=lambda pair: pair[0].pvalue)
    where = f" at {tested.words(condition[units[0]])}" if tested is not None and apart else ""
    state = "had crossed it by" if worst.failed else "had not crossed it by"
    if apart or followed == 1:
        seen = f"{state} age {worst.age:.4g}, where the fit expects {units.size * worst.chance:.2g}"
    else:
        seen = f"{state} ages at which the fit gives that a chance of {worst.chance:.2g} or less"
    pvalue = 2 * len(groups) * worst.pvalue
    message = (
        f"The fitted life disagrees with the crossings of the threshold{where}: {worst.number} of "
        f"{units.size} units {seen} ({p_value(pvalue)}). Do "
        "not trust its lives. Look at the plots, and try another model: if units run through one "
        "curve at their own speeds, a DegradationPath with form='speed', and for wear that levels "
        "off, with SaturatingPath."
    )
    yield Finding("misfit", message, pvalue=pvalue)


def _worst(
    model: AnyModel, condition: IntArray, ages: FloatArray, failed: bool
) -> _Conflict | None:
    """The strongest sign that too many units had `failed` by their ages, or worked at them.

    Its p-value allows for each age that was tried. Any model is wrong for enough units, so a
    count matters only if it would still be too high were every life off by the factor `MATERIAL`.
    """
    units = ages.size
    if not (known := (ages > 0) & (ages < np.inf)).any():
        return None
    ages, each = ages[known], in_conditions(model, condition[known])
    tails = each._rough_tails(np.array([ages, ages * (MATERIAL if failed else 1 / MATERIAL)]))
    chances = np.exp(tails.below if failed else tails.above)
    order, count = np.argsort(chances[0]), np.arange(1, ages.size + 1)
    # Units that were read at the same age make one comparison.
    tried = np.unique(chances[0]).size
    pvalues = tried * special.betainc(count, units - count + 1, chances[0, order])
    pvalues = np.where(count > units * np.sort(chances[1]), np.nan_to_num(pvalues, nan=1), 1)
    # Of counts that are all but impossible, the greatest says the most.
    k = np.flatnonzero(pvalues == pvalues.min())[-1]
    return _Conflict(pvalues[k], failed, count[k], ages[order[k]], chances[0, order[k]])


def _bounds(model: AnyModel, rows: Readings) -> tuple[FloatArray, FloatArray]:
    """The last age at which each unit surely worked, and the first by which it had failed."""
    series = rows.series
    units, on_their_clocks = steadied(in_conditions(model, rows.condition), rows)
    left, each = _distance_left(model, series), units._take(series.row)
    margin = _CLEAR * getattr(each, "noise", 0.0)
    doubtful = left <= margin
    if (process := getattr(each, "process", None)) is not None and not process._only_rises:
        # A level that can fall back may have touched the threshold unseen. Between distances a and
        # b, a Brownian bridge of variance v does so with chance exp(-2ab / v).
        earlier = np.roll(left, 1)
        earlier[series.starts] = each._distance()
        own = on_their_clocks.series
        span = process._clock(own.time) - process._clock(own.since)
        variance = process._central()._over(span)._var()
        doubtful |= 2 * earlier * left < -special.log_ndtr(-_CLEAR) * variance
    in_doubt, first = _first(series, doubtful)
    crossed, past = _first(series, left <= -margin)
    working = np.where(in_doubt, series.since[first], series.time[first])
    return working, np.where(crossed, series.time[past], np.inf)


def _distance_left(model: AnyModel, series: Series) -> FloatArray:
    """How far each reading is short of the threshold."""
    one = on_own_clock(in_conditions(model, np.array(0)))
    return one._way() * (one.threshold - series.value)


def _first(series: Series, marked: BoolArray) -> tuple[BoolArray, IntArray]:
    """Whether each unit has a marked reading, and the place of its first, or else of its last."""
    places = np.where(marked, np.arange(marked.size), marked.size)
    first, last = np.minimum.reduceat(places, series.starts), series.starts + series.per_row - 1
    return first <= last, np.minimum(first, last)
