"""Wide tables: counts with a column for each inspection, and readings with one for each unit."""

import re
from typing import Any

import numpy as np

from ssfit._errors import DataError
from ssfit.data._columns import Columns
from ssfit.data._inspections import InspectionRecords
from ssfit.data._plans import PlanII
from ssfit.data._readings import DegradationReadings
from ssfit.data.files._ages import ages
from ssfit.data.files._cells import is_number, values_of
from ssfit.data.files._covariates import covariates, is_saved_index
from ssfit.data.files._headers import listed
from ssfit.data.files._labels import labels
from ssfit.data.files._numerals import convert, sample_numbers, settled_by
from ssfit.data.files._options import option
from ssfit.data.files._table import Table
from ssfit.data.files._vocabulary import plain

_NOT_READINGS = {"frequency", "lower", "entry", "shocks", "level"}


def wide_inspections(table: Table) -> InspectionRecords:
    places = sorted(
        table.roles["inspections"], key=lambda i: int(re.findall(r"\d+", str(table.header[i]))[0])
    )
    if table.options.inspections is None:
        raise DataError(
            f"{table.name} has a column of counts for each of {len(places)} inspections. Give "
            f"their times with {option('inspections', 'T1,T2,...')}."
        )
    times = np.array(PlanII(units=1, inspections=table.options.inspections).inspections).ravel()
    if times.size != len(places):
        raise DataError(f"{table.name} has counts at {len(places)} inspections, not {times.size}.")
    convert(table, ["found", "inspections", "frequency", "entry"])
    table.played |= dict.fromkeys(places, "shocks")
    name = str(table.header[table.place("found")]).strip()
    found = Columns({name: table["found"]}).counts(name)
    table.refuse(
        (found < 1) | (found > times.size + 1),
        f"{name} must number the inspection that found the failure, from 1, or be "
        f"{times.size + 1} for a unit still working.",
    )
    counts, step = table.cells[places].to_numpy(float), np.arange(times.size)
    final = counts[np.arange(found.size), np.minimum(found, times.size) - 1, None]
    table.refuse(
        ((step >= found[:, None]) & (counts > final)).any(axis=1),
        f"the count goes on rising after inspection {name}, which found the unit failed.",
    )
    unit = labels(table, grouping=True)
    unit = table.series(np.arange(1, found.size + 1)) if unit is None else unit
    table.refuse(unit.duplicated(), "the unit has more than one row.")
    row, step = np.nonzero(step < found[:, None])
    columns = {"unit": unit.array[row], "time": times[step], "shocks": counts[row, step]}
    columns["failed"] = step + 1 == found[row]
    columns |= {role: table[role].array[row] for role in ("frequency", "entry") if role in table}
    return InspectionRecords(
        **{name: table.series(x, row) for name, x in columns.items()},
        covariates=covariates(table, row),
    )


def _series(table: Table) -> list[int]:
    """The columns that could each hold one unit's readings, or else those of one time."""
    taken = {*table.roles.get("time", []), *table.roles.get("unit", [])}
    places = [p for p in table.others() if p not in taken and not is_saved_index(table, p)]
    if "time" in table:
        return places
    return [place for place in places if is_number(table.names[place])]


def is_wide_readings(table: Table) -> bool:
    """Whether there is a column for each unit beside the times, or one for each time."""
    places = _series(table)
    if table.signs is not None or _NOT_READINGS & set(table.roles):
        return False
    if ("time" in table) == ("unit" in table) or len(places) < 2 - bool(table.options.kind):
        return False
    if "unit" in table or table.options.kind:
        return True
    times = sample_numbers(table, table.place("time"))
    numeric = sum(sample_numbers(table, place) is not None for place in places)
    if times is None or not (np.diff(times) > 0).all() or numeric < 2:
        return False
    # The names of units differ only in a number or a letter.
    if len({re.sub(r"\d+|\b\w\b", "", plain(table.names[place])) for place in places}) == 1:
        return True
    raise DataError(
        f"{table.name} has rising times beside {listed(table.names[p] for p in places)}. If each "
        f"of those is a unit's readings, give {option('kind', 'readings')}. If the times are of "
        "failures, add a column failed."
    )


def wide_readings(table: Table) -> DegradationReadings:
    table.roles["readings"] = places = _series(table)
    convert(table, ["readings"])
    table.played |= dict.fromkeys(places, "level")
    levels = table.cells[places].to_numpy(float)
    names = [table.names[place] for place in places]
    if "time" in table:
        column, row = np.nonzero(~np.isnan(levels.T))
        unit, time = np.array(names, dtype=object)[column], ages(table, []).array[row]
    else:
        row, column = np.nonzero(~np.isnan(levels))
        mark = table.decimal or settled_by(names) or "."
        units: Any = labels(table, grouping=True)
        unit, time = units.array[row], values_of(names, mark)[column]
    table.note(
        "read-as",
        f"Each of {listed(names)} is read as the levels of wear "
        f"{'of one unit' if 'time' in table else 'at that time'}. A blank is no reading.",
    )
    columns = {"unit": unit, "time": time, "level": levels[row, column]}
    return DegradationReadings(
        **{name: table.series(x, row) for name, x in columns.items()},
        covariates=covariates(table, row),
    )
