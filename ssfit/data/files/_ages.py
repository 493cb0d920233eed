"""The column of times, whether it holds numbers, durations or dates."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._cells import value_of
from ssfit.data.files._dates import holds_dates, in_time_unit, measure_durations, parse_dates
from ssfit.data.files._headers import shown
from ssfit.data.files._numerals import convert, sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._table import Table, naming


def is_dated(table: Table) -> bool:
    return "time" not in table or holds_dates(table, "time")


def ages(table: Table, others: list[str], working: Any = None) -> pd.Series:
    """Each row's age. The `others` are turned into numbers too, under the same decimal mark.

    With dates, a unit that is `working` may leave its end to the option `end`.
    """
    if not is_dated(table):
        measure_durations(table)
        convert(table, ["time", *others])
        return table["time"]
    entered = "entry" in others and holds_dates(table, "entry")
    convert(table, [role for role in others if role != "entry" or not entered])
    role = next(role for role in ("time", "end", "date") if role in table)
    role = "date" if role == "end" and working is None and "date" in table else role
    columns = {"start": _start(table), role: table[role]} | (
        {"entry": table["entry"]} if entered else {}
    )
    if table.options.end is not None and working is not None:
        columns["the option end"] = table.series([table.options.end] * len(table.cells))
    dates = parse_dates(table, columns)
    if (until := dates.pop("the option end", None)) is not None:
        dates[role] = dates[role].mask(dates[role].isna() & working, until)
    if entered:
        # A unit that was new after records began was watched from new.
        waited = in_time_unit(table, dates.pop("entry") - dates["start"])
        table.cells[table.place("entry")] = waited.clip(lower=0).to_numpy()
    for name, column in dates.items():
        hint = f" For units still working, give {option('end', 'DATE')}." * (name == "end")
        table.refuse(column.isna(), f"{name} is missing.{hint}")
    table.refuse(dates[role] < dates["start"], f"{role} is before the start.")
    table.born = dates["start"]
    return in_time_unit(table, dates[role] - dates["start"])


def _start(table: Table) -> pd.Series:
    if table.options.start is not None:
        return table.series([table.options.start] * len(table.cells))
    if "start" not in table:
        raise DataError(
            f"{table.name} holds dates, but not when each unit was new. Add a column start, or "
            f"give {option('start', 'DATE')}. If a column holds ages, give {naming(time='NAME')}."
        )
    return table["start"]


def _refuse_disorder(table: Table) -> None:
    """Beside a date, a number that keeps falling back is a time of day, and not an age."""
    if "time" in table.given or not holds_dates(table, "date"):
        return
    times = sample_numbers(table, table.place("time"))
    bare = table.title("time").lower() == "time"
    if not bare or times is None or not np.isin(times % 100, range(60)).all() or times.max() > 2400:
        return
    units = table.cells[table.roles.get("unit", [])[:1]].to_numpy()[: times.size]
    steps = np.diff(times)[(units[1:] == units[:-1]).all(axis=1)]
    if (steps < 0).any() and (steps > 0).any():
        raise DataError(
            f"{table.name} has dates, and {shown(table.title('time'))} does not keep rising. If it "
            f"is the time of day, write it as 08:30. If it is an age, give "
            f"{naming(time=table.title('time'))}."
        )


def log_times(table: Table) -> tuple[pd.Series, Any]:
    """The times of a log's shocks, and its ends."""
    end = table.options.end
    if not is_dated(table):
        time = ages(table, ["size", "threshold", *["end"] * (end is None)])
        _refuse_disorder(table)
        if isinstance(end, str):
            end = value_of(end, ".")
        return time, table["end"] if end is None and "end" in table else end
    convert(table, ["size", "threshold"])
    columns = {"date": table["time" if "time" in table else "date"]}
    if table.options.start is not None or "start" in table:
        columns["start"] = _start(table)
    if end is not None or "end" in table:
        columns["end"] = table["end"] if end is None else table.series([end] * len(table.cells))
    dates = parse_dates(table, columns)
    if "start" not in dates:
        table.refuse(dates["date"].isna(), "date is missing. Fill it in, or remove the row.")
        dates["start"] = dates["date"].min()
        table.doubt(
            "guessed-time",
            f"No start was given, so time is counted from the first shock, "
            f"{dates['start']:%Y-%m-%d}. "
            f"If recording began earlier, give {option('start', 'DATE')}.",
        )
    spans = {
        role: in_time_unit(table, dates[role] - dates["start"]) for role in dates if role != "start"
    }
    return spans["date"], spans.get("end")
