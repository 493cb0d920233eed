"""A Nevada chart: a row for each shipment, with its size and the returns in each later period.

A return in the k-th period after shipping failed at an age between k - 1 and k periods. The
units that never came back still work at the end of the chart.
"""

import re
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._lifetimes import Lifetimes
from ssfit.data.files._cells import text_of, values_of
from ssfit.data.files._covariates import covariates
from ssfit.data.files._headers import OUTCOME_ROLES, listed, shown
from ssfit.data.files._life_table import counts_in
from ssfit.data.files._numerals import are_counts, convert, sample_numbers
from ssfit.data.files._options import HEAD_ROWS, SECONDS
from ssfit.data.files._periods import MONTHS, Calendar, calendar_of, names_a_date, names_a_period
from ssfit.data.files._table import SAMPLE_ROWS, Table, naming
from ssfit.data.files._totals import summary_label
from ssfit.data.files._vocabulary import plain

# With fewer blanks past the oldest return, they could as well be periods with no return.
_FEWEST_UNWATCHED = 3
# So many returns all fail to come with a chance of 1 in 400.
_SURELY_DUE = 6
_QUARTER = re.compile(r"(?i)(?<![a-z])(q|qtr\.?|trim\w+|h|half) ?[1-4](?!\d)|\dq|quart[ea]")
_LONGER_UNITS: dict[Any, str] = {(12, "months"): "years", (7, "days"): "weeks"}


class Chart(NamedTuple):
    # The places of the column of shipments' labels, and of the columns of returns.
    shipments: int
    periods: list[int]
    # None if the labels are known only by their order.
    calendar: Calendar | None
    subtotals: tuple[int, ...] = ()


def chart_of(table: Table) -> Chart | None:
    """The layout, if the table has periods both across its header and down one column."""
    other_roles = {"shocks", "found", "size", "level", "lower", *OUTCOME_ROLES} & set(table.roles)
    if table.options.kind not in (None, "lifetimes") or other_roles:
        return None
    places = [p for p, x in enumerate(table.header) if text_of(x) and p not in table.declined]
    sums = _subtotals(table, places)
    periods = [p for p in places if names_a_period(table.header[p]) and p not in sums]
    dated = any(names_a_date(table.header[place]) for place in periods)
    is_label = names_a_date if dated else names_a_period
    taken = {*periods, *table.declined, *table.roles.get("frequency", [])}
    taken.update([] if dated else table.roles.get("unit", []))
    for place in sorted(set(range(len(table.header))) - taken)[:HEAD_ROWS]:
        labels = table.cells[place].iloc[:HEAD_ROWS].dropna().tolist()
        chart = _by_names(table, place, labels, sums)
        if len(periods) > 1 and (chart or any(map(is_label, labels[:2]))):
            by_calendar = _by_calendar(table, place, periods)
            if chart is None or (by_calendar.calendar and set(chart.periods) <= set(periods)):
                chart = by_calendar
        if chart and _holds_returns(table, chart := chart._replace(subtotals=sums)):
            return chart
    return None


def _subtotals(table: Table, places: list[int]) -> tuple[int, ...]:
    """The columns that call themselves totals, or add up a run of periods named otherwise."""
    heads = {place: text_of(table.header[place]) for place in places}
    found: list[int] = []
    for place in places if len(table.cells) <= SAMPLE_ROWS and len(places) > 4 else []:
        before = [p for p in places if p < place and p not in found][::-1]
        runs = groupby(before[:12], key=lambda p: _form(heads[p]))
        run = next((list(some) for _, some in runs), [])
        if not run or sample_numbers(table, place) is None:
            continue
        unlike = _form(heads[place]) != _form(heads[run[0]]) and np.any(_row_sums(table, [place]))
        adds_up = unlike and any(_is_total(table, place, run[: k + 1]) for k in range(1, len(run)))
        inside = place < places[-1] and names_a_period(heads[run[0]])
        if adds_up or (inside and summary_label([heads[place]]) is not None):
            found.append(place)
    return tuple(found)


def _by_calendar(table: Table, shipments: int, periods: list[int]) -> Chart:
    """The columns may run from the first period to the last, or back."""
    for places in (periods, periods[::-1]):
        if calendar := calendar_of([table.header[place] for place in places]):
            return Chart(shipments, places, calendar)
    return Chart(shipments, periods, None)


def _by_names(
    table: Table, shipments: int, labels: list[Any], sums: tuple[int, ...]
) -> Chart | None:
    """In any language, the periods are the columns that are named as shipments are."""
    names, heads = set(map(text_of, labels)), list(map(text_of, table.header))
    named = [place for place, head in enumerate(heads) if place > shipments and head in names]
    if len(named) < 2 or len(named) < len(names) - 1:
        return None
    periods = [
        place for place in range(named[0], named[-1] + 1) if place not in {*sums, *table.declined}
    ]
    # Returns go on after the last shipment, under headers of the same form.
    for place in range(named[-1] + 1, len(heads)):
        if place in sums:
            continue
        form = _form(heads[place])
        likely = "9" in form or place == named[-1] + 1 or heads[place][:3].lower() in MONTHS
        if form != _form(heads[named[-1]]) or not likely or place in table.declined:
            break
        if _is_total(table, place, periods):
            break
        periods.append(place)
    return Chart(shipments, periods, None)


def _form(label: str) -> str:
    """Mai 2024 and Oct. 2025 both have the form 'a 9'. A quarter or a half has its own."""
    if _QUARTER.search(label):
        return "q 9"
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+\.?", "a", label))


def _holds_returns(table: Table, chart: Chart) -> bool:
    """Whether the periods hold counts, beside a column with more units.

    Headers such as 1, 2, 3 could be anything, so under those some cell must also be empty or 0.
    """
    numbers = [sample_numbers(table, place) for place in chart.periods]
    triangular = any(x is None or not (x > 0).all() for x in numbers)
    sized = "frequency" in table or "count" in table or bool(_sizes(table, chart))
    counted = sum(map(are_counts, numbers)) > sum(x is not None for x in numbers) / 2
    return sized and counted and (triangular or bool(chart.calendar and chart.calendar.dated))


def _row_sums(table: Table, places: list[int]) -> Any:
    numbers = [sample_numbers(table, place) for place in places]
    return sum(np.nan_to_num(x) for x in numbers if x is not None)


def _is_total(table: Table, place: int, periods: list[int]) -> bool:
    return np.array_equal(_row_sums(table, [place]), _row_sums(table, periods))


def _sizes(table: Table, chart: Chart) -> list[int]:
    """The columns that could hold the number shipped."""
    returned, found = np.sum(_row_sums(table, chart.periods)), []
    for place in sorted(set(table.others()) - {chart.shipments, *chart.periods, *chart.subtotals}):
        column = table.cells[place].iloc[:SAMPLE_ROWS]
        numbers = values_of(column.tolist(), table.decimal or ".")
        # In text, 1.200 may yet prove to be a whole number, and a mistyped one is refused later.
        whole = are_counts(numbers) or column.dtype.kind == "O"
        if whole and np.nansum(numbers) > returned:
            found.append(place)
    return found


def nevada_chart(table: Table, chart: Chart) -> Lifetimes:
    """Each shipment's returns, period by period, and then its survivors."""
    size = _place_of_sizes(table, chart)
    table.roles |= {"frequency": [size], "tallies": chart.periods}
    table.roles.pop("count", None)
    convert(table, ["frequency", "tallies"])
    table.played |= {chart.shipments: "start", size: "frequency"}
    table.played |= dict.fromkeys(chart.periods, "failed")
    for place in table.others():
        if place in chart.subtotals or _is_total(table, place, chart.periods):
            table.played[place] = "ignore"
        elif place == max(chart.periods) + 1 and are_counts(sample_numbers(table, place)):
            name = table.names[place]
            table.doubt(
                "unused-column",
                f"{shown(name)} plays no role. If it holds a period's returns, name it as the "
                f"others are named. If not, give covariates={name}.",
                name,
            )
    quarters = table.cells[chart.shipments].map(lambda x: bool(_QUARTER.search(text_of(x))))
    table.refuse(
        quarters & (not quarters.all()),
        "this row is a quarter or a half, among shorter periods. If it adds them up, remove it.",
    )
    table.refuse(table.cells[size].isna(), f"{table.names[size]} is missing. Fill it in.")
    returns = np.column_stack([counts_in(table, place) for place in chart.periods])
    survivors = counts_in(table, size) - returns.sum(axis=1)
    table.refuse(
        survivors < 0,
        f"more units came back than {table.names[size]} says were shipped. Give each period's own "
        "returns, and not a running total.",
    )
    age, watched = _ages(table, chart, returns)
    delay, watched = np.maximum(-watched, 0), np.maximum(watched, 0)
    row, column = np.nonzero(np.c_[returns, survivors])
    period = _length_of_a_period(table, chart)
    columns: dict[str, Any] = {
        "lower": np.c_[age - 1, watched][row, column] * period,
        "upper": np.c_[age, np.full(watched.size, np.inf)][row, column] * period,
        "frequency": np.c_[returns, survivors][row, column],
        "unit": np.array([_label(cell) for cell in table.cells[chart.shipments]])[row],
    }
    records = Lifetimes.between(
        **{name: table.series(values, row) for name, values in columns.items()},
        covariates=covariates(table, row),
    )
    if delay.any():
        records._freeze(_delay=delay[row] * period)
    return records


def _label(cell: Any) -> str:
    return text_of(cell).removesuffix(" 00:00:00")


def _place_of_sizes(table: Table, chart: Chart) -> int:
    named = table.roles.get("frequency") or table.roles.get("count")
    places = named or _sizes(table, chart)
    if len(places) > 1:
        raise DataError(
            f"{table.name} is a Nevada chart, and any of {listed(table.names[p] for p in places)} "
            f"could be the number shipped. Choose with {naming(frequency='NAME')}."
        )
    return places[0]


def _ages(table: Table, chart: Chart, returns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """In periods: each cell's age at its end, and the age to which each shipment was watched.

    The latter is negative for a shipment that is still to come.
    """
    written: BoolArray = table.cells[chart.periods].notna().to_numpy()
    columns, calendar = np.arange(len(chart.periods), dtype=float), chart.calendar
    numbered_from_one = calendar and not calendar.dated and calendar.first <= 1
    if calendar and numbered_from_one and _is_by_age(table, chart, returns, written):
        age = np.broadcast_to(columns + calendar.first, returns.shape)
        watched = _watched_by_age(table, chart, age, returns, written)
    else:
        # Empty columns at the right are periods still to come.
        age = columns - _shipped(table, chart)[:, None]
        watched = age[:, _last_period(table, chart, returns, written)]
    table.refuse(((age < 0) & (returns > 0)).any(axis=1), "units came back before being shipped.")
    table.refuse(
        age[:, 0] > 1,
        "the chart does not give this shipment's earliest returns. Add columns for those periods.",
    )
    if (returns[age == 0] > 0).any():
        table.doubt(
            "guessed-time",
            "Some units came back in the period of their shipping, so that is counted as a whole "
            "period of service. If it was much less, add those returns to the next period's.",
        )
        age, watched = age + 1, watched + 1
    return age, _within_warranty(table, age, watched, written)


def _last_period(table: Table, chart: Chart, returns: FloatArray, written: BoolArray) -> int:
    """The last column that was watched. Zeros where many returns were due are still to come."""
    last, totals = int(np.flatnonzero(written.any(axis=0))[-1]), returns.sum(axis=0)
    active = int(np.flatnonzero(totals).max(initial=0))
    due = totals[max(active - 2, 0) : active + 1].mean() * (last - active)
    if due < _SURELY_DUE:
        return last
    table.doubt(
        "guessed-time",
        f"The chart has only zeros after {shown(table.names[chart.periods[active]])}, where about "
        f"{due:.0f} returns were due, so those periods are read as still in the future. If so, "
        "clear their cells. If there really was no return, list the units as lifetimes.",
    )
    return active


def _is_by_age(table: Table, chart: Chart, returns: FloatArray, written: BoolArray) -> bool:
    """Whether columns numbered 1, 2, 3 are periods of service, so that every row begins in them."""
    if _calendar_of_shipments(table, chart).dated:
        return True
    rows, columns = np.indices(returns.shape)
    return bool(returns[rows > columns].any() and not written[:, -1].all())


def _calendar_of_shipments(table: Table, chart: Chart) -> Calendar:
    labels = table.cells[chart.shipments].unique().tolist()
    return (
        calendar_of(labels) or calendar_of(labels[::-1]) or Calendar(np.nan, 1, None, dated=False)
    )


def _watched_by_age(
    table: Table, chart: Chart, age: FloatArray, returns: FloatArray, written: BoolArray
) -> FloatArray:
    """The chart ends with the latest period for which any shipment has an entry."""
    last_entry = np.where(written, age, 0).max(axis=1)
    shipments = _calendar_of_shipments(table, chart)
    shipped = shipments.places(table.cells[chart.shipments].tolist())
    if chart.calendar and chart.calendar.unit:
        shipped = shipped * (shipments.length if chart.calendar.unit == shipments.unit else np.nan)
    if np.isnan(shipped).any():
        return last_entry
    triangle = age.max() - (shipped - shipped.min())
    beyond = age > triangle[:, None]
    if written[beyond].any() and not returns[beyond].any():
        table.note("read-as", "The zeros below the diagonal are read as periods still to come.")
        return triangle
    return np.minimum((last_entry + shipped)[last_entry > 0].max() - shipped, age.max())


def _shipped(table: Table, chart: Chart) -> FloatArray:
    """The column of the period in which each shipment left, counting from 0."""
    labels = table.cells[chart.shipments].tolist()
    heads = [table.header[place] for place in chart.periods]
    if chart.calendar:
        shipped = chart.calendar.places(labels)
    elif all(map(names_a_date, heads)) or not _by_names(
        table, chart.shipments, labels, chart.subtotals
    ):
        raise DataError(
            f"{table.name} is a Nevada chart, but {listed(heads)} are not periods that follow one "
            "another. Give a column for each period, in order."
        )
    else:
        # The first shipment may have left in the period before the first column.
        places = {text_of(labels[0]): -1} | {text_of(head): at for at, head in enumerate(heads)}
        shipped = np.array([places.get(text_of(label), np.nan) for label in labels], dtype=float)
    table.refuse(
        shipped % 1 != 0,
        lambda row: (
            f"{shown(labels[row])} is not a period like those of the columns, such as "
            f"{shown(heads[0])}. Write both in one way."
        ),
    )
    return shipped


def _within_warranty(
    table: Table, age: FloatArray, watched: FloatArray, written: BoolArray
) -> FloatArray:
    """A blank is no return, unless blanks begin at one age, where the warranty must have ended."""
    blank = ~written & (age >= 1) & (age <= watched[:, None])
    oldest = age[written].max()
    if blank.sum() >= _FEWEST_UNWATCHED and (age[blank] > oldest).all():
        table.doubt(
            "guessed-time",
            f"The chart is blank after {oldest:g} periods of service, so no unit is taken to be "
            "watched for longer. If the blanks mean that none came back, write 0.",
        )
        return np.minimum(watched, oldest)
    if blank.any():
        table.note("read-as", "A blank after shipping is read as a period with no return.")
    return watched


def _length_of_a_period(table: Table, chart: Chart) -> float:
    """In the unit of time that was asked for, or else in that of the chart's labels."""
    calendar, asked = chart.calendar, table.options.time_unit
    if calendar is None or calendar.unit is None:
        calendar = _calendar_of_shipments(table, chart)
    length, unit = calendar.length, calendar.unit
    if unit is None:
        words = plain(table.names[chart.shipments]).split()
        months = any(plain(table.names[place])[:3] in MONTHS for place in chart.periods)
        unit = "months" if months else next((x for x in SECONDS if x[:-1] in words), None)
    if (length, unit) in _LONGER_UNITS:
        length, unit = 1, _LONGER_UNITS[length, unit]
    if unit and asked:
        length, unit = length * SECONDS[unit] / SECONDS[asked], asked
    elif asked:
        table.doubt(
            "guessed-time",
            "The chart does not say how long its periods are, so each is taken as one of the "
            f"{asked}.",
        )
    table.options = replace(table.options, time_unit=asked or unit)
    table.note(
        "read-as",
        f"{table.name} is read as a Nevada chart, with ages in {asked or unit or 'its periods'}. A "
        "return in the k-th period after shipping failed between k - 1 and k periods.",
    )
    return length
