"""Readings of counters, such as a drive's daily hours and errors, as inspections.

Such a log begins when it begins, and not when each unit was new. It also has days on which
nothing was read, and days on which a unit stood idle.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._records import counted
from ssfit.data.files._cells import MISSING
from ssfit.data.files._dates import holds_dates, parse_dates
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._labels import labels
from ssfit.data.files._options import option
from ssfit.data.files._table import Table

# A first reading after this many usual steps shows that its unit was not watched from new. The
# lower bar is for dated readings that begin at different ages.
_FAR, _VERY_FAR = 3, 10
# Dates that are mostly no further apart than this are a machine's log, and not a test's schedule.
_DAILY = 1.5


def blank_missing_readings(table: Table) -> None:
    for place in [*table.roles.get("time", []), *table.roles.get("shocks", [])]:
        if (column := table.cells[place]).dtype.kind == "O":
            table.cells[place] = column.mask(column.isin(MISSING))


def as_inspections(table: Table, time: pd.Series, failed: BoolArray) -> tuple[pd.Series, BoolArray]:
    """If the rows are readings of counters, keep one for each age, and give each unit an entry.

    The result is the time and the outcome of the rows that are left in the table.
    """
    unit = pd.factorize(labels(table, grouping=True))[0]
    shocks = table.peek("shocks") if "shocks" in table else table.series(np.zeros(unit.size))
    if unit.min() < 0 or {time.dtype.kind, shocks.dtype.kind} - set("iuf"):
        return time, failed
    age, count = (x.to_numpy(float, na_value=np.nan) for x in (time, shocks))
    day = _days(table)
    order = np.lexsort((failed, count, age, unit) if day is None else (failed, age, day, unit))
    rows = pd.DataFrame({"unit": unit, "age": age, "count": count, "failed": failed}).iloc[order]
    if not _are_counters(table, rows, None if day is None else day[order]):
        return time, failed
    latest = rows.groupby("unit")[["age", "count"]].ffill()
    _refuse_falls(table, rows, latest)
    entry = rows.groupby("unit")["age"].transform("min").sort_index().to_numpy()
    _doubt_unread_failures(table, rows)
    rows = _one_for_each_age(table, rows, latest)
    kept = rows.index.to_numpy()
    lost, unused = ~np.isin(unit, rows["unit"]), ~np.isin(np.arange(unit.size), kept)
    table.leave_out(lost, "since its unit has no full reading before a failure")
    table.leave_out(unused[~lost], "since the reading is blank or the next is at the same age")
    if "shocks" in table:
        table.cells[table.place("shocks")] = rows["count"].to_numpy()
    if "entry" not in table:
        _enter_at_first_rows(table, entry[kept], rows)
    return table.series(rows["age"].to_numpy()), rows["failed"].to_numpy()


def _days(table: Table) -> FloatArray | None:
    """Each row's date in days, if all have one. Ambiguous dates are not needed, so no obstacle."""
    if len(table.roles.get("date", [])) == 1 and holds_dates(table, "date"):
        with suppress(DataError):
            dates = parse_dates(table.copy(table.options), {"date": table.peek("date")})["date"]
            if dates.notna().all():
                table.played.setdefault(table.place("date"), "date")
                return ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy()
    return None


def _are_counters(table: Table, rows: pd.DataFrame, day: FloatArray | None) -> bool:
    """Whether the rows, in order, are unlike the inspections of a test of new units."""
    follows = np.diff(rows["unit"]) == 0
    steps = np.diff(rows["age"])[follows]
    if not (steps > 0).any():
        return False
    untidy = (steps <= 0).any() or rows[["age", "count"]].isna().any(axis=None)
    first = rows.groupby("unit")["age"].min()
    lead, staggered = first.max() / np.median(steps[steps > 0]), first.nunique() > 1
    if "entry" in table:
        return bool(untidy and "date" in table)
    if "date" not in table:
        return bool(staggered and lead > _VERY_FAR and table.options.kind is None)
    daily = day is not None and np.median(np.diff(day)[follows]) <= _DAILY
    return bool(untidy or lead > _VERY_FAR or (staggered and (daily or lead > _FAR)))


def _refuse_falls(table: Table, rows: pd.DataFrame, latest: pd.DataFrame) -> None:
    before = latest.groupby(rows["unit"]).shift().sort_index()
    rows = rows.sort_index()
    for role, name in (("time", "age"), ("shocks", "count")):
        table.refuse(
            rows[name] < before[name],
            lambda row, role=role, name=name: (
                f"the counter {shown(table.title(role))} of unit {table.peek('unit').iloc[row]} "
                f"falls from {before[name][row]:.10g} to {rows[name][row]:.10g}. If the reading "
                "is wrong, clear it. If the counter was reset, add what it had reached to the "
                "later readings. If the unit was replaced, give the new one another label."
            ),
        )


def _doubt_unread_failures(table: Table, rows: pd.DataFrame) -> None:
    unread = rows.index[rows["failed"] & rows[["age", "count"]].isna().any(axis=1)]
    if len(unread):
        table.doubt(
            "doubtful-row",
            f"{table.where(table.cells.index[unread.min()])}: a reading is blank at the failure, "
            f"so the unit's last one stands in ({counted(len(unread), 'failure')} in all). Fill "
            "it in if the counter had moved on.",
        )


def _one_for_each_age(table: Table, rows: pd.DataFrame, latest: pd.DataFrame) -> pd.DataFrame:
    """The last full reading at each age, in the order of the file. A failure is never blank."""
    first_age = rows.groupby("unit")["age"].transform("min")
    full = rows[["age", "count"]].notna().all(axis=1)
    filled = rows.assign(**latest)[full | rows["failed"]].dropna()
    # A failure that a later reading contradicts stays, for the records to refuse.
    superseded = filled.duplicated(["unit", "age"], keep="last") & ~filled["failed"]
    kept = filled[~superseded].drop_duplicates(["unit", "age", "failed"], keep="last")
    # A unit that had failed by its first reading was never seen working.
    stillborn = kept["failed"] & (kept["age"] == first_age[kept.index])
    kept = kept if "entry" in table else kept[~stillborn]
    lost = ~rows["unit"].isin(kept["unit"])
    if lost.all():
        raise DataError(f"{table.name} has no unit with a full reading while it was working.")
    if lost.any():
        names = table.peek("unit").iloc[rows.index[lost]].unique()
        table.doubt(
            "rows-lost",
            f"Set aside, with no full reading before a failure: {counted(len(names), 'unit')} "
            f"({listed(names)}). Such a unit says nothing of how long units last.",
        )
    return kept.sort_index()


def _enter_at_first_rows(table: Table, entry: FloatArray, rows: pd.DataFrame) -> None:
    if not entry.any():
        return
    table.add("entry", entry, table.place("unit"))
    taken = (
        "The rows are read as readings of counters, so each unit enters at its first row. If the "
        "units were watched from new, add a column entry that is 0."
    )
    (table.note if "date" in table else table.doubt)("guessed-time", taken)
    early = (rows["count"] > 0) & (rows["age"] == entry) & (entry > 0)
    if early.any() and table.options.counted_from is None:
        table.note(
            "read-as",
            f"{shown(table.title('shocks'))} is above 0 in some units' first rows, so it is taken "
            "to count from new.",
        )
    elif "shocks" in table and table.options.counted_from is None:
        table.note(
            "read-as",
            f"{shown(table.title('shocks'))} is 0 at each entry. Say whether it counts from new or "
            f"from then with {option('counted_from', 'new or entry')}.",
        )
