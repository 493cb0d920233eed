"""What was known at a cut, and what happened within the horizon after it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast._groups import like_covariates
from ssfit.analysis._forecast._outcomes import ROUNDING, outcomes, shocks_by
from ssfit.data._life_records import LifeRecords
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Refuse
from ssfit.data.files._options import SECONDS
from ssfit.models._interface import (
    AnyModel,
    conditions_of,
    has_life,
    has_profiles,
    tested_conditions,
)

# A horizon may overshoot the end of the records by this share, as five years of 365.25 days do.
_OVERSHOOT = 0.01
_SHARES_OF_EVENTS, _MOST_DATES = (0.2, 0.4, 0.6, 0.8), 3


class Cut(NamedTuple):
    """Each array has a value for each unit or group of the records that were `known`."""

    label: Any
    known: LifeRecords
    horizon: float
    # The number of units that are scored, and their place in the whole records.
    scored: IntArray
    place: IntArray
    # The count of shocks so far, the events that then came, and their weight.
    shocks: FloatArray
    observed: FloatArray
    weight: FloatArray
    # Their weighted sum, or NaN if a group was never followed so long; and its variance.
    total: float
    variance: float


def cut_at(records: LifeRecords, model: AnyModel, horizon: float, **when: Any) -> Cut:
    """`when` is an argument of `as_of`. `model` was fitted to the whole records."""
    of_failures, tested = has_life(model), conditions_of(model)
    (label,) = when.values()
    known: Any = records.as_of(**when)
    row = known._of_units(known._taken_from)
    place = row if records._number is None else records._number[row]
    scored = known._of_units(known.frequency) * known._in_service()
    if not (units := np.flatnonzero(scored)).size:
        raise DataError(f"No unit was watched and working at the cut {label}. Leave it out.")

    whole = records._observations()
    rows = whole[np.searchsorted(whole.unit, place[units])]
    start = records._ages_at(when.get("age"), when.get("date"))[row[units]]
    settled = rows.failed & of_failures
    horizon = _within_the_records(horizon, rows.time - start, settled, label)
    end, slack = start + horizon, ROUNDING * horizon
    _require_inspections(records, rows, start, end, slack)
    group = 0 * units if tested is None else like_covariates(tested, tested.of_unit[place[units]])
    if has_profiles(model):
        # A unit's later steps may follow from its outcome, so only those known at the cut count.
        then = tested_conditions(model).among(known._steps().at(known._of_units(known.time)), str)
        group = like_covariates(then, then.of_unit[units])
    came = outcomes(rows, start, horizon, of_failures, group)

    shocks, observed, weight = np.full((3, scored.size), np.nan)
    shocks[units] = np.nan if rows.episodes is None else shocks_by(rows, start)
    observed[units], weight[units] = came.events, came.weight
    return Cut(
        label, known, horizon, scored, place, shocks, observed, weight, came.total, came.variance
    )


def _within_the_records(horizon: float, followed: FloatArray, settled: Any, label: Any) -> float:
    """The horizon, if the last unit to be lost was followed for about so long."""
    longest = followed.max()
    if longest >= horizon or settled[followed == longest].all():
        return horizon
    if longest < (1 - _OVERSHOOT) * horizon:
        raise DataError(
            f"No unit was followed for more than {longest:.6g} after the cut {label}, which is "
            "less than the horizon. Shorten that, or leave this cut out."
        )
    return float(longest)


def _require_inspections(
    records: LifeRecords, rows: Observations, start: FloatArray, end: FloatArray, slack: float
) -> None:
    """Between two inspections, it is not known on which side of an age something happened."""
    for age in (start, end):
        between = (rows.last_working < age - slack) & (age + slack < rows.upper) & rows.failed
        if (spans := rows.spans) is not None:
            inside = (spans.start < age[spans.row] - slack) & (age[spans.row] + slack < spans.end)
            between |= spans.sums(1.0 * inside) > 0
        if between.any():
            raise DataError(
                f"{Refuse(records, rows).where(between.argmax())} was not inspected at the age "
                f"{age[between][0]:g}. Each cut, and the end of its horizon, has to fall on an "
                "inspection."
            )


def usual_cuts(records: Any, horizon: float) -> list[dict[str, Any]]:
    """Arguments of a backtest, the best first: the latest dates that allow it, or some ages."""
    found: list[dict[str, Any]] = []
    rows = records._observations()
    if records._is_dated:
        span = (records._last_date - records._date_at(records.entry).min()).total_seconds()
        span, back = span / SECONDS[records._time_unit], horizon * np.arange(1, _MOST_DATES + 1)
        # A refit needs half of the records' span behind it, unless there is only one.
        back = back[(back < span / 2) | (back == horizon)]
        if horizon < span:
            found.append({"dates": [records._date_after(-x).round("D") for x in back]})
    events = rows.time[rows.failed] if rows.failed.any() or not rows.history else rows.history.end
    if events.size:
        # The horizons then lie around the ages at which most happened.
        ages = np.quantile(events, _SHARES_OF_EVENTS) - horizon / 2
        ages = np.minimum([float(f"{age:.2g}") for age in ages], rows.time.max() - horizon)
        if rows.spans is not None or (rows.outcome == Outcome.FOUND_FAILED).any():
            ages = _nearest_inspections(rows, ages, horizon)
        ages = np.unique(ages)
        found += [{"ages": ages[ages > 0]}] * bool((ages > 0).any())
    return found


def _nearest_inspections(rows: Observations, ages: FloatArray, horizon: float) -> FloatArray:
    """Among the inspections from which the horizon ends on another."""
    seen = np.unique(np.r_[rows.lower, rows.time] if rows.spans is None else rows.spans.end)
    ends = seen[np.searchsorted(seen, seen + horizon * (1 - ROUNDING)).clip(max=seen.size - 1)]
    usable = seen[np.isclose(ends, seen + horizon) & (seen > 0)]
    return usable[np.abs(usable - ages[:, None]).argmin(axis=1)] if usable.size else usable


def cut_in_words(cut: Any) -> str:
    return f"{cut:%Y-%m-%d}" if isinstance(cut, pd.Timestamp) else f"age {cut:g}"
