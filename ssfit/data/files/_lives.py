"""Records of lives from a table: lifetimes, intervals, and Plans I and II."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._columns import Columns
from ssfit.data._failures import FailureRecords
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._modes import in_categories
from ssfit.data._observations import Outcome
from ssfit.data._steps import joined
from ssfit.data.files._ages import ages
from ssfit.data.files._counters import as_inspections, blank_missing_readings
from ssfit.data.files._covariates import covariates
from ssfit.data.files._dates import measure_durations, parse_dates
from ssfit.data.files._headers import OUTCOME_ROLES, listed
from ssfit.data.files._kinds import is_wide_counts
from ssfit.data.files._labels import labels, possible_labels, repeats
from ssfit.data.files._numerals import convert
from ssfit.data.files._options import AS_REPAIRS, option
from ssfit.data.files._outcomes import causes, outcomes
from ssfit.data.files._patterns import Runs
from ssfit.data.files._table import SAMPLE_ROWS, Table, naming
from ssfit.data.files._vocabulary import plain
from ssfit.data.files._wide import wide_inspections
from ssfit.data.files._words import INTERVAL, SILENT

_NUMBERS = ["shocks", "frequency", "entry"]
# This many failures at the very last time look like the survivors of a test.
_TIED_AT_THE_END = 3


def field_columns(table: Table, failed: BoolArray, unit: pd.Series | None = None) -> dict[str, Any]:
    """Frequency, entry, cause and covariates. Given `unit`, one row may speak for a unit's all."""
    field = {role: table[role] for role in ("frequency", "entry") if role in table}
    if "entry" in field:
        blank = field["entry"].isna()
        if unit is not None and blank.any():
            blank = blank.groupby(pd.factorize(unit)[0]).transform("all")
        field["entry"] = field["entry"].mask(blank, 0.0)
    if "cause" in table:
        field["cause"] = causes(table, failed)
    return field | {"covariates": covariates(table)}


def exact_outcomes(table: Table, outcome: IntArray, kind: str) -> pd.Series:
    """The outcomes in words, for a `kind` of records in which each failure has its own time."""
    table.refuse(
        (outcome == Outcome.FOUND_FAILED) | (outcome == INTERVAL),
        f"the failure's time is not known exactly, but in {kind} it has to be. Give a row for each "
        "inspection, with unit, time, shocks and failed.",
    )
    return table.series(in_categories(outcome))


def failures(table: Table) -> FailureRecords:
    outcome = outcomes(table)
    working, unit = outcome == Outcome.CENSORED, labels(table, grouping=False)
    time, shocks = ages(table, _NUMBERS, working), table["shocks"]
    mode = exact_outcomes(table, outcome, "Plan I")
    field = field_columns(table, ~working) | {"counted_from": table.options.counted_from}
    if unit is not None and "entry" in field and shocks.isna().any():
        shocks = shocks.mask(shocks.isna() & _go_on(unit, field["entry"], time, working), 0)
    return FailureRecords(time=time, shocks=shocks, mode=mode, unit=unit, **field)


def _go_on(unit: pd.Series, start: pd.Series, stop: pd.Series, working: BoolArray) -> BoolArray:
    """The rows that another continues. Of a unit's steps, only the last needs a count."""
    given = Columns({"entry": start, "time": stop})
    rows = np.arange(working.size)
    found = joined(
        unit.to_numpy(), given.numbers("entry"), given.numbers("time"), working, 0 * rows
    )
    return ~np.isin(rows, rows if found is None else found[1])


def inspections(table: Table) -> InspectionRecords | Lifetimes:
    if is_wide_counts(table.roles):
        return wide_inspections(table)
    failed = outcomes(table, several_rows=True) != Outcome.CENSORED
    blank_missing_readings(table)
    return _inspected(table, ages(table, _NUMBERS), failed)


def _inspected(table: Table, time: pd.Series, failed: BoolArray) -> InspectionRecords | Lifetimes:
    """Without counts of shocks, all that inspections tell is an interval for each unit."""
    time, failed = as_inspections(table, time, failed)
    unit: Any = labels(table, grouping=True)
    shocks = table["shocks"] if "shocks" in table else table.series(np.zeros(len(time), int))
    field = field_columns(table, failed, unit)
    seen = InspectionRecords(
        unit=unit,
        time=time,
        shocks=shocks,
        failed=table.series(failed),
        **field,
        counted_from=table.options.counted_from,
    )
    if "shocks" in table:
        return seen
    last, lower = seen._last, np.zeros(seen._last.size)
    np.maximum.at(lower, seen._number, np.where(failed, 0, seen.time))
    columns = {name: getattr(seen, name)[last] for name in ("unit", *field) if name != "covariates"}
    table.note(
        "read-as",
        "The rows are read as inspections: a unit failed between its last two. If each row is a "
        f"unit, give {option('kind', 'lifetimes')}.",
    )
    return Lifetimes.between(
        table.series(lower, last),
        table.series(np.where(failed[last], seen.time[last], np.inf), last),
        **{name: table.series(values, last) for name, values in columns.items()},
        covariates=covariates(table, last),
    )


def lifetimes(table: Table) -> Lifetimes | InspectionRecords:
    if "lower" in table and "upper" in table and table.signs is None:
        return _bounded(table)
    told = table.signs is not None or any(role in table for role in OUTCOME_ROLES)
    outcome = outcomes(table) if told else np.full(len(table.cells), Outcome.FAILED)
    if not told and "time" not in table and "end" in table:
        ends = {role: table.peek(role) for role in ("start", "end") if role in table}
        outcome[parse_dates(table, ends)["end"].isna().to_numpy()] = Outcome.CENSORED
    failed = outcome != Outcome.CENSORED
    time = ages(table, ["frequency", "entry", "lower"], ~failed)
    inexact = (outcome == Outcome.FOUND_FAILED) | (outcome == INTERVAL)
    if (
        table.options.kind is None
        and "lower" not in table
        and _are_inspections(table, time, failed)
    ):
        return _inspected(table, time, failed)
    unit = labels(table, grouping=False)
    if "lower" in table or inexact.any():
        upper = Columns({"time": time}).numbers("time")
        last_seen = table["lower"].to_numpy(float) if "lower" in table else np.nan * upper
        table.refuse(
            (outcome == INTERVAL) & np.isnan(last_seen),
            "the unit failed in an interval, but has only one time. Give the columns lower, upper.",
        )
        lower = np.where(np.isnan(last_seen) | ~failed, upper, last_seen)
        lower[(outcome == Outcome.FOUND_FAILED) & (lower == upper)] = 0
        bounds = table.series(lower), table.series(np.where(failed, upper, np.inf))
        return Lifetimes.between(*bounds, unit=unit, **field_columns(table, failed))
    records = Lifetimes(
        time=time, failed=table.series(failed), unit=unit, **field_columns(table, failed)
    )
    if not told:
        _say_that_all_failed(table, records)
    elif failed.all():
        for run_outs in _run_outs(records, "mark them as still working"):
            table.doubt("run-outs", run_outs)
    return records


def _are_inspections(table: Table, time: pd.Series, failed: BoolArray) -> bool:
    """Whether the rows that share a label are inspections. Repairs are an error."""
    if len(table.roles.get("unit", [])) != 1 or not repeats(table):
        return False
    unit = table.peek("unit")
    number = unit.to_numpy() if unit.dtype == int else table.distinct(table.place("unit")).rows
    rows = pd.DataFrame({"unit": number, "time": time.to_numpy(), "failed": failed}, copy=False)
    if "date" in table:
        # A counter that is read daily has blank and repeated readings.
        rows = rows.dropna().sort_values("failed").drop_duplicates(["unit", "time"], keep="last")
    times = Columns({"time": table.series(rows["time"], rows.index)}).numbers("time")
    runs = Runs.of(rows["unit"].to_numpy(), times, rows["failed"].to_numpy())
    if "entry" in table and (table.peek("entry").groupby(number).nunique() > 1).any():
        return False
    if runs.like_repairs and "frequency" not in table:
        raise DataError(
            f"{table.name} looks like a list of repairs: units fail, and are later seen working. "
            f"To read a repair as a shock, give its code with {option('modes', 'CODE=shock,...')}"
            f", or give {option('kind', 'history')}. If each row is another unit, give "
            f"{option('kind', 'lifetimes')}."
        )
    return runs.like_inspections


def _say_that_all_failed(table: Table, records: Lifetimes) -> None:
    taken = "No column says which units failed, so each time is read as a failure."
    if "time" not in table:
        table.doubt(
            "guessed-outcome",
            "No column says which units failed, so each unit with an end is taken to have failed "
            "then. If some of them still worked, add a column failed.",
        )
        return
    run_outs = _run_outs(records, "add a column failed")
    others = listed(records.covariates)
    if run_outs:
        table.doubt("run-outs", f"{taken} {run_outs[0]}{_or_repairs(table)}")
    elif (
        others
        or _tied_at_the_end(records) >= _TIED_AT_THE_END
        or plain(table.title("time")) == "age"
    ):
        unused = f" These columns play no role in that: {others}." * bool(others)
        table.doubt(
            "guessed-outcome",
            f"{taken}{unused} If some units still work, add a column failed.{_or_repairs(table)}",
        )
    else:
        table.note("read-as", taken)


def _or_repairs(table: Table) -> str:
    """A sentence on the other reading, if some column could label machines with several rows."""
    names = listed(table.names[place] for place in possible_labels(table))
    return f" The values of {names} repeat. {AS_REPAIRS}" * bool(names)


def _tied_at_the_end(records: Lifetimes) -> int:
    return int(records.frequency[records.time == records.time.max()].sum())


def _run_outs(records: Lifetimes, remedy: str) -> list[str]:
    """Where all units failed, a warning if they pile up at the last time, as at a test's end."""
    end, tied = records.time.max(), _tied_at_the_end(records)
    earlier = records.time < end
    if tied < 2 or np.unique(records.time[earlier][:SAMPLE_ROWS]).size < 2:
        return []
    elsewhere = np.bincount(pd.factorize(records.time[earlier])[0], records.frequency[earlier])
    # Even two are suspect at a limit such as 1e7, if no other time is so round.
    limit = _is_round(end) and not any(map(_is_round, records.time[earlier][:SAMPLE_ROWS]))
    if tied <= 2 * elsewhere.max() and not (limit and tied > elsewhere.max()):
        return []
    return [
        f"{tied:,} units are read as failing at the very last time, {end:,.10g}. They are "
        f"probably run-outs, which outlasted the test. If so, {remedy}."
    ]


def _is_round(time: float) -> bool:
    return float(f"{time:.1g}") == time


def _bounded(table: Table) -> Lifetimes:
    """Lifetimes between two columns, which any column of outcomes has to bear out."""
    outcome = outcomes(table, unsaid=SILENT)
    measure_durations(table)
    convert(table, ["lower", "upper", "frequency", "entry"])
    given = Columns({role: table[role] for role in ("lower", "upper")})
    lower, upper = given.bounds("lower", -np.inf), given.bounds("upper", np.inf)
    # Where one time is enough, programs put it in either column or in both.
    one: FloatArray = np.where(np.isfinite(upper), upper, lower)
    single = (lower == upper) | np.isinf(lower) | np.isinf(upper)
    working, left = outcome == Outcome.CENSORED, outcome == Outcome.FOUND_FAILED
    told = [table.names[p] for p, role in table.played.items() if role in OUTCOME_ROLES]
    table.refuse(
        np.select(
            [working, left, outcome == INTERVAL, outcome != SILENT],
            [~single, ~single & (lower > 0), np.isinf(upper) | (lower == upper), np.isinf(upper)],
            False,
        ),
        lambda row: (
            f"{listed(told)} and the bounds ({lower[row]:g}, {upper[row]:g}) disagree on what "
            "became of the unit. Correct the row. If these are the ages between which the unit "
            f"was watched, give {naming(entry=table.title('lower'), time=table.title('upper'))}."
        ),
    )
    lower = np.select([working, left], [one, np.where(np.isfinite(one), 0, -np.inf)], lower)
    upper = np.select([working, left], [np.inf, np.where(np.isfinite(one), one, np.inf)], upper)
    unit = labels(table, grouping=False)
    field = field_columns(table, np.isfinite(upper))
    return Lifetimes.between(table.series(lower), table.series(upper), unit=unit, **field)
