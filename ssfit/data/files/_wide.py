"""Plan II with a row for each unit: the inspection that found it failed, and a count for each."""

import re

import numpy as np

from ssfit._errors import DataError
from ssfit.data._columns import Columns
from ssfit.data._inspections import InspectionRecords
from ssfit.data._plans import PlanII
from ssfit.data.files._numerals import convert
from ssfit.data.files._options import option
from ssfit.data.files._table import Table


def read_wide(table: Table) -> InspectionRecords:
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
    convert(table, ["found", "inspections"])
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
    labels = table.labels(needed=True)
    labels = table.series(np.arange(1, found.size + 1)) if labels is None else labels
    table.refuse(labels.duplicated(), "the unit has more than one row.")
    row, step = np.nonzero(step < found[:, None])
    columns = {"unit": labels.array[row], "time": times[step], "shocks": counts[row, step]}
    columns["failed"] = step + 1 == found[row]
    return InspectionRecords(**{name: table.series(x, row) for name, x in columns.items()})
