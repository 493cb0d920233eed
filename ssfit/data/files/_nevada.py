"""A Nevada chart: a row for each shipment, with its size and the returns in each later period.

A return in the k-th period after shipping failed at an age between k - 1 and k periods. The
units that never came back still work at the end of the chart.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._lifetimes import Lifetimes
from ssfit.data.files._cells import text_of
from ssfit.data.files._covariates import covariates
from ssfit.data.files._headers import OUTCOME_ROLES, listed, shown
from ssfit.data.files._life_table import counts_in, holds_counts
from ssfit.data.files._numerals import are_counts, convert, sample_numbers
from ssfit.data.files._options import HEAD_ROWS, SECONDS
from ssfit.data.files._periods import Calendar, calendar_of, names_a_period
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import plain

# With fewer blanks past the oldest return, they could as well be periods with no return.
_FEWEST_UNWATCHED = 3
_LONGER_UNITS: dict[Any, str] = {(12, "months"): "years", (7, "days"): "weeks"}


class Chart(NamedTuple):
    # The places of the column of shipments' labels, and of the columns of returns.
    shipments: int
    periods: list[int]
    # None if the labels are known only by their order.
    calendar: Calendar | None


def chart_of(table: Table) -> Chart | None:
    """The layout, if the table has periods both across its header and down one column."""
    other_roles = {"shocks", "found", "size", "level", "lower", *OUTCOME_ROLES} & set(table.roles)
    if table.options.kind not in (None, "lifetimes") or other_roles:
        return None
    places = [p for p, x in enumerate(table.header) if text_of(x) and p not in table.declined]
    periods = [place for place in places if names_a_period(table.header[place])]
    for place in sorted(set(range(len(table.header))) - {*periods, *table.declined})[:HEAD_ROWS]:
        labels = table.cells[place].iloc[:HEAD_ROWS].dropna().tolist()
        chart = None
        if len(periods) > 1 and labels and all(map(names_a_period, labels[:2])):
            chart = Chart(place, periods, calendar_of([table.header[p] for p in periods]))
        if chart is None or chart.calendar is None:
            chart = _by_names(table, place, labels) or chart
        if chart and _is_triangular(table, chart):
            return chart
    return None


def _by_names(table: Table, shipments: int, labels: list[Any]) -> Chart | None:
    """In any language, the periods are the columns from the first that is named as a shipment."""
    names = set(map(text_of, labels))
    named = [p for p, cell in enumerate(table.header) if p > shipments and text_of(cell) in names]
    if len(named) < 2 or len(named) < len(names) - 1:
        return None
    rest = [p for p in range(named[0], len(table.header)) if p not in table.declined]
    if rest[-1] not in named and _is_total(table, rest[-1], rest[:-1]):
        rest.pop()
    return Chart(shipments, [p for p in rest if text_of(table.header[p])], None)


def _is_triangular(table: Table, chart: Chart) -> bool:
    """Whether the periods hold counts, beside a column with more units, and some cell is idle."""
    numbers = [sample_numbers(table, place) for place in chart.periods]
    idle = any(x is None or not (x > 0).all() for x in numbers)
    sized = "frequency" in table or "count" in table or bool(_sizes(table, chart))
    counted = sum(map(are_counts, numbers)) > sum(x is not None for x in numbers) / 2
    return idle and sized and counted


def _row_sums(table: Table, places: list[int]) -> Any:
    numbers = [sample_numbers(table, place) for place in places]
    return sum(np.nan_to_num(x) for x in numbers if x is not None)


def _is_total(table: Table, place: int, periods: list[int]) -> bool:
    return np.array_equal(_row_sums(table, [place]), _row_sums(table, periods))


def _sizes(table: Table, chart: Chart) -> list[int]:
    """The columns that could hold the number shipped."""
    returned, found = np.sum(_row_sums(table, chart.periods)), []
    for place in sorted(set(table.others()) - {chart.shipments, *chart.periods}):
        if holds_counts(table, place) and np.sum(_row_sums(table, [place])) > returned:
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
        if _is_total(table, place, chart.periods):
            table.played[place] = "ignore"
    table.refuse(table.cells[size].isna(), f"{table.names[size]} is missing. Fill it in.")
    returns = np.column_stack([counts_in(table, place) for place in chart.periods])
    survivors = counts_in(table, size) - returns.sum(axis=1)
    table.refuse(
        survivors < 0,
        f"more units came back than {table.names[size]} says were shipped. Give each period's own "
        "returns, and not a running total.",
    )
    age, watched = _ages(table, chart, returns)
    row, column = np.nonzero(np.c_[returns, survivors])
    period = _length_of_a_period(table, chart)
    columns: dict[str, Any] = {
        "lower": np.c_[age - 1, watched][row, column] * period,
        "upper": np.c_[age, np.full(watched.size, np.inf)][row, column] * period,
        "frequency": np.c_[returns, survivors][row, column],
        "unit": np.array([_label(cell) for cell in table.cells[chart.shipments]])[row],
    }
    return Lifetimes.between(
        **{name: table.series(values, row) for name, values in columns.items()},
        covariates=covariates(table, row),
    )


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
    """In periods: each cell's age at its end, and the age to which each shipment was watched."""
    written: BoolArray = table.cells[chart.periods].notna().to_numpy()
    columns = np.arange(len(chart.periods), dtype=float)
    shipped, by_age = _shipped(table, chart, written)
    if by_age:
        # The chart ends with the latest period for which any shipment has an entry.
        age = np.broadcast_to(columns + by_age.first, returns.shape)
        watched = np.minimum((age + shipped[:, None])[written].max() - shipped, age[0, -1])
    else:
        # Empty columns at the right are periods still to come.
        age = columns - shipped[:, None]
        watched = age[:, np.flatnonzero(written.any(axis=0))[-1]]
    table.refuse(((age < 0) & (returns > 0)).any(axis=1), "units came back before being shipped.")
    table.refuse(
        age[:, 0] > 1,
        "the chart does not give this shipment's earliest returns. Add columns for those periods.",
    )
    if (returns[age == 0] > 0).any():
        table.warnings.append(
            "Some units came back in the period of their shipping, so that is counted as a whole "
            "period of service. If it was much less, add those returns to the next period's."
        )
        age, watched = age + 1, watched + 1
    return age, _within_warranty(table, age, np.maximum(watched, 0), written)


def _shipped(table: Table, chart: Chart, written: BoolArray) -> tuple[FloatArray, Calendar | None]:
    """The column in which each shipment left. For a chart by age, its calendar too."""
    labels, calendar = table.cells[chart.shipments].tolist(), chart.calendar
    heads = [table.header[place] for place in chart.periods]
    by_age = None
    if calendar is None:
        if all(map(names_a_period, heads)) and not _by_names(table, chart.shipments, labels):
            raise DataError(
                f"{table.name} is a Nevada chart, but {listed(heads)} are not periods that follow "
                "one another. Give a column for each period, in order."
            )
        # The first shipment may have left in the period before the first column.
        places = {text_of(labels[0]): -1} | {text_of(head): at for at, head in enumerate(heads)}
        shipped = np.array([places.get(text_of(label), np.nan) for label in labels], dtype=float)
    elif (
        not calendar.dated
        and calendar.first <= 1
        and written[:, 0].all()
        and not written[:, -1].all()
    ):
        by_age, distinct = calendar, list(dict.fromkeys(labels))
        down = calendar_of(distinct) or calendar_of(distinct[::-1])
        shipped = down.places(labels) if down else written.shape[1] - written.sum(axis=1)
    else:
        shipped = calendar.places(labels)
    table.refuse(
        shipped % 1 != 0,
        lambda row: (
            f"{shown(labels[row])} is not a period like those of the columns, such as "
            f"{shown(heads[0])}. Write both in one way."
        ),
    )
    return shipped, by_age


def _within_warranty(
    table: Table, age: FloatArray, watched: FloatArray, written: BoolArray
) -> FloatArray:
    """A blank is no return, unless blanks begin at one age, where the warranty must have ended."""
    blank = ~written & (age >= 1) & (age <= watched[:, None])
    oldest = age[written].max()
    if blank.sum() >= _FEWEST_UNWATCHED and (age[blank] > oldest).all():
        table.warnings.append(
            f"The chart is blank after {oldest:g} periods of service, so no unit is taken to be "
            "watched for longer. If the blanks mean that none came back, write 0."
        )
        return np.minimum(watched, oldest)
    if blank.any():
        table.remarks.append("A blank after shipping is read as a period with no return.")
    return watched


def _length_of_a_period(table: Table, chart: Chart) -> float:
    """In the unit of time that was asked for, or else in that of the chart's labels."""
    calendar, asked = chart.calendar, table.options.time_unit
    length, unit = (calendar.length, calendar.unit) if calendar else (1, None)
    if unit is None and calendar and not calendar.dated:
        words = plain(table.names[chart.shipments]).split()
        unit = next((x for x in SECONDS if x[:-1] in words), None)
    if (length, unit) in _LONGER_UNITS:
        length, unit = 1, _LONGER_UNITS[length, unit]
    if unit and asked:
        length, unit = length * SECONDS[unit] / SECONDS[asked], asked
    table.options = replace(table.options, time_unit=asked or unit)
    table.remarks.append(
        f"{table.name} is read as a Nevada chart, with ages in {asked or unit or 'its periods'}. A "
        "return in the k-th period after shipping failed between k - 1 and k periods."
    )
    return length
