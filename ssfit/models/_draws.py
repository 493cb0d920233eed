"""What would be seen in many repetitions of a test, as the tables that the likelihood reads."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._past import Episodes
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._design import Design
from ssfit.data._observations import Observations, Outcome
from ssfit.data._plans import Schedule
from ssfit.data._readings import Readings
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._exposure import Exposed
from ssfit.models._interface import AnyModel, has_profiles, in_conditions, shock_arrivals
from ssfit.models._own_clock import drawn_along
from ssfit.models._regression import Regression
from ssfit.models._shock_types import cause_of_type
from ssfit.models._shocks import StrengthModel
from ssfit.numerics._batch import members
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._effects import drawn

# Units are drawn until each has outlived its entry, but no more than this many in all.
_MOST_ATTEMPTS = 5 * 10**7


def by_condition(draw: Callable[..., Any]) -> Callable[..., Any]:
    """Let a way to draw from an ordinary model serve a `Regression`, one condition at a time."""

    @wraps(draw)
    def each(seen: Any, model: AnyModel, samples: int, rng: np.random.Generator) -> Any:
        if not isinstance(model, Regression):
            return draw(seen, model, samples, rng)
        tables = []
        for which in members(seen.condition):
            condition = seen.condition[which[0]]
            life, own = model._one(condition), partial(draw, samples=samples, rng=rng)
            stepped = isinstance(life, Exposed)
            rows = drawn_along(own, seen[which], life) if stepped else own(seen[which], life)
            tables.append(rows.replace(condition=np.full(len(rows), condition)))
        rows = tables[0].stacked(tables)
        return rows[np.lexsort((rows.unit, rows.sample))]

    return each


def by_profile(draw: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for a way to draw that serves many conditions at once so long as none changes."""

    @wraps(draw)
    def each(seen: Any, model: AnyModel, samples: int, rng: np.random.Generator) -> Any:
        return (by_condition(draw) if has_profiles(model) else draw)(seen, model, samples, rng)

    return each


def _recorded(
    design: Design, cause: IntArray, failed: BoolArray, rng: np.random.Generator
) -> IntArray:
    """The causes that would have been written down, and -1 for the others."""
    return np.where(failed & (rng.random(failed.size) < design.recorded), cause, -1)


def draw_lifetimes(
    design: Design, model: AnyModel, samples: int, rng: np.random.Generator
) -> Observations:
    """Failure times alone. Of a large group, only the units that fail are drawn one by one."""
    schedule, end = design.schedule, design.ends(samples, rng).ravel()
    sample, group = np.indices((samples, design.unit.size)).reshape(2, -1)
    if not schedule.watched:
        end = schedule.time[schedule.first_from(group, end)]
    units = design.frequency[group]
    condition = None if design.condition is None else design.condition[group]
    model = in_conditions(model, condition)
    if design.entry is None and condition is None and (units == 1).all():
        life = model._draw(end.shape, rng)
    else:
        entry = np.zeros(end.size) if design.entry is None else design.entry[group]
        entered = np.where(entry > 0, model._log_sf(entry), 0.0)
        failing = -np.expm1(np.minimum(model._log_sf(end) - entered, 0))
        failures = rng.binomial(units, failing)
        # Each group gives a row for each failure, and then one for its survivors.
        rows = failures + (failures < units)
        each = np.repeat(np.arange(end.size), rows)
        failed = np.arange(each.size) - (rows.cumsum() - rows)[each] < failures[each]
        life, own = np.full(each.size, np.inf), each[failed]
        log_sf = entered[own] + np.log1p(-failing[own] * rng.random(own.size))
        life[failed] = np.clip(
            model._take(own)._ppf(-np.expm1(log_sf)), np.nextafter(entry[own], np.inf), end[own]
        )
        units = np.where(failed, 1, (units - failures)[each])
        sample = sample[each]
        group = group[each]
        end = end[each]
        model = model._take(each)
    # A unit that never fails would have been given up when the last one was seen.
    end = np.where(np.isinf(life) & np.isinf(end), design.seen.max(), end)
    lower, upper = np.minimum(life, end), np.where(life <= end, life, np.inf)
    if not schedule.watched:
        found = schedule.first_from(group, lower)
        inspected = (life <= end) & (True if design.watched is None else ~design.watched[group])
        lower = np.where(inspected, schedule.previous[found], lower)
        upper = np.where(inspected, schedule.time[found], upper)
    if np.isinf(lower).any():
        raise ModelError("Some units of this model never fail, so the plan needs an end.")
    cause = None
    if design.recorded:
        cause, failures = np.full(life.size, -1), np.flatnonzero(upper < np.inf)
        cause[failures] = model._take(failures)._draw_causes(life[failures], rng)
        cause = _recorded(design, cause, upper < np.inf, rng)
    return Observations.between(lower, upper).replace(
        cause=cause,
        condition=None if design.condition is None else design.condition[group],
        samples=samples,
        sample=sample,
        unit=design.unit[group],
        frequency=units.astype(float),
        entry=None if design.entry is None else design.entry[group],
    )


@by_condition
def draw_shocked(
    design: Design, model: AnyModel, samples: int, rng: np.random.Generator
) -> Observations:
    """Failures with their counts or times of shocks, for a design of single units."""
    end = design.ends(samples, rng).ravel()
    sample, group = np.indices((samples, design.unit.size)).reshape(2, -1)

    def follow(units: np.ndarray) -> tuple[Observations, FloatArray]:
        schedule = design.schedule.of_units(group[units])
        if not design.late_counts:
            return _followed(model, schedule, end[units], design.timed, rng)
        # To leave the early shocks out, their times or their count at entry have to be known.
        entry = design.entry[group[units]]
        schedule = schedule if schedule.watched else schedule.also_at(entry)
        return _followed(model, schedule, end[units], schedule.watched, rng)

    rows, life = follow(np.arange(end.size))
    if design.entry is not None:
        # A unit that fails before its entry is never seen, and another takes its place.
        entry, tables, owners = design.entry[group], [rows], [np.arange(end.size)]
        lives, waiting, copies = [life], np.flatnonzero(life <= entry), 1
        while waiting.size:
            if sum(map(len, owners)) + copies * waiting.size > _MOST_ATTEMPTS:
                raise ModelError(
                    f"Under this model hardly any unit reaches the age {entry[waiting].max():g}, "
                    "so late entry then cannot be simulated."
                )
            owner = np.repeat(waiting, copies)
            table, life = follow(owner)
            tables, owners, lives = [*tables, table], [*owners, owner], [*lives, life]
            waiting = np.setdiff1d(waiting, owner[life > entry[owner]])
            copies = 2 * copies
        owner = np.concatenate(owners)
        entered = np.flatnonzero(np.concatenate(lives) > entry[owner])
        first = entered[np.unique(owner[entered], return_index=True)[1]]
        rows = Observations.stacked(tables)[first].replace(entry=entry)
    if design.late_counts:
        rows = rows.counted_since_entry()
        rows = rows if design.timed or cause_of_type(model) else rows.replace(episodes=rows.spans)
    rows.cause = _recorded(design, rows.cause, rows.failed, rng) if design.recorded else None
    if design.unrecorded:
        hidden = rows.failed & (rng.random(len(rows)) < design.unrecorded)
        rows.shocks_before = np.where(hidden, rows.shocks, rows.shocks_before)
        rows.outcome = np.where(hidden, Outcome.FAILED, rows.outcome)
    return rows.replace(samples=samples, sample=sample, unit=design.unit[group])


def _followed(
    model: Any,
    schedule: Schedule,
    end: FloatArray,
    timed: bool,
    rng: np.random.Generator,
) -> tuple[Observations, FloatArray]:
    """What is seen of new units until their ends, and their lives."""
    if cause_of_type(model) and not schedule.watched:
        raise ModelError("Inspections do not give the types of shocks. Use ss.PlanI.")
    if schedule.watched:
        if cause_of_type(model):
            (life, outcome, shocks, _, cause), history = model._typed_histories(end, rng)
        else:
            life, outcome, shocks, times, cause = model._histories(
                Schedule.watching(end), rng, timed
            )
            history = Episodes.of_shocks(shocks, times) if timed else None
        if np.isinf(np.minimum(life, end)).any():
            raise ModelError("Some units of this model never fail, so the plan needs an end.")
        rows = Observations.watched(np.minimum(life, end), shocks, outcome)
        return rows.replace(episodes=history, cause=cause), life
    life, _, shocks, _, cause = model._histories(schedule, rng)
    last = schedule.first_from(np.arange(end.size), np.minimum(life, end))
    seen = np.arange(shocks.size) <= last[schedule.unit]
    failed = life <= schedule.time[last]
    rows = Observations.inspected(schedule.unit[seen], schedule.time[seen], shocks[seen], failed)
    return rows.replace(cause=cause), life


def draw_shock_times(
    arrivals: Arrivals, end: FloatArray, rng: np.random.Generator, recorded: float = 1.0
) -> Episodes:
    """Each unit's shocks until its end, or the random share of them that is `recorded`."""
    stream = arrivals._stream(end.size, rng, recorded)
    active, found = np.arange(end.size), []
    block = 8 + int(min(recorded * np.mean(arrivals._expected(end)), 10**6) / 4)
    while active.size:
        times = stream(active, block)
        row, column = np.nonzero(times <= end[active])
        found.append((active[column], times[row, column]))
        active = active[times[-1] <= end[active]]
    unit, time = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((time, unit))
    return Episodes.of_shocks(np.bincount(unit, minlength=end.size), time[order])


@by_profile
def draw_arrivals(
    seen: Observations, model: AnyModel, samples: int, rng: np.random.Generator
) -> Observations:
    """The shocks of units that are followed just as these were, and never fail."""
    if not shock_arrivals(model)._of_poisson_type:
        return _draw_renewals(seen, model, samples, rng)
    rows = seen._take(np.zeros(samples, dtype=int))
    arrivals, since = (
        in_conditions(model, rows.condition),
        0 if rows.counted_from is None else rows.counted_from,
    )
    first, last = arrivals._expected(since + 0 * rows.time), arrivals._expected(rows.time)
    pace = arrivals._paces(len(rows), rng)
    count = rng.poisson((last - first) * (1 if pace is None else pace))
    if rows.episodes is None:
        return _with_shocks(rows, count, None)
    # Given their number, the shocks fall evenly on the scale of their mean count.
    unit = np.repeat(np.arange(len(rows)), count)
    time = arrivals._take(unit)._time_of(first[unit] + (last - first)[unit] * rng.random(unit.size))
    time = np.minimum(time, rows.time[unit])[np.lexsort((time, unit))]
    history = Episodes.of_shocks(count, time)
    if (gaps := rows.gaps) is not None:
        # Complex numbers sort by their real part, then by their imaginary part.
        begun, over = (
            np.searchsorted(gaps.row + 1j * x, unit + 1j * time) for x in (gaps.start, gaps.end)
        )
        history = history.where(begun == over)
    return _with_shocks(rows, history.per_row, history)


@by_condition
def _draw_renewals(
    seen: Observations, model: Arrivals, samples: int, rng: np.random.Generator
) -> Observations:
    rows = seen._take(np.zeros(samples, dtype=int))
    history = draw_shock_times(model, rows.time, rng)
    return _with_shocks(rows, history.per_row, history)


def _with_shocks(rows: Observations, count: IntArray, history: Episodes | None) -> Observations:
    """The same units, still working, with these shocks recorded as their own were."""
    episodes = rows.episodes and history
    if (spans := rows.spans) is not None and history is not None:
        # Complex numbers sort by their real part, then by their imaginary part.
        span = np.searchsorted(spans.row + 1j * spans.end, history.row + 1j * history.end)
        episodes = replace(spans, shocks=1.0 * np.bincount(span, minlength=spans.row.size))
    working = rows.working_at(rows.time)
    return rows.replace(
        lower=working.lower,
        upper=working.upper,
        outcome=working.outcome,
        frequency=np.ones(len(rows)),
        shocks=1.0 * count,
        shocks_before=1.0 * count,
        episodes=episodes,
    )


@by_condition
def draw_log(
    seen: Observations, model: StrengthModel, samples: int, rng: np.random.Generator
) -> Observations:
    """The times and sizes of the shocks that a sensor would record."""
    end, least = np.tile(seen.time, samples), seen.threshold
    recorded = (
        float(np.exp(model.damage._tails(np.array(least * (1 - 1e-12))).above)) if least else 1.0
    )
    history = draw_shock_times(model.arrivals, end, rng, recorded)
    if least:
        scores = -special.ndtri(recorded * rng.random(history.end.size))
        history.size = model.damage._at_score(scores)
    else:
        history.size = model.damage._draw(history.end.shape, rng)
    rows = Observations.watched(end, history.per_row, np.full(end.size, -1), samples)
    return rows.replace(episodes=history, threshold=least, unit=np.tile(seen.unit, samples))


@by_profile
def draw_steps(
    seen: Readings, model: DegradationProcess, samples: int, rng: np.random.Generator
) -> Readings:
    """The steps of a process between the same readings, rounded in the same way."""
    rows = seen._take(np.zeros(samples, dtype=int))
    each = drawn(in_conditions(model, rows.condition), len(rows), rng)._take(rows.series.row)
    steps = each.process._steps(rows.series.since, rows.series.time, rng)
    steps = np.where(steps == 0, 1e-300, steps).reshape(samples, -1)
    if rows.rounding:
        grid = np.floor(steps.cumsum(axis=1) / rows.rounding + rng.random((samples, 1)))
        steps = rows.rounding * np.diff(grid, prepend=0)
    rows.series.value = steps.ravel()
    return rows


@by_profile
def draw_levels(
    seen: Readings, model: DegradationPath, samples: int, rng: np.random.Generator
) -> Readings:
    """Readings of a path at the same times."""
    rows, known = seen._take(np.zeros(samples, dtype=int)), seen.series.value
    series, units = rows.series, in_conditions(model, rows.condition)
    each = units._take(series.row)
    true = each._level(series.time, units.effect._draw((len(rows),), rng)[series.row])
    series.value = true + each.noise * rng.standard_normal(true.shape)
    # A crack that has run away, far beyond anything in the data, would not have been read.
    return rows.where(np.abs(true - known.mean()) < 10 * np.ptp(known))
