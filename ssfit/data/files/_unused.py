"""Columns that were passed over, but may change what a table means."""

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data._failures import FailureRecords
from ssfit.data._observations import Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._headers import listed
from ssfit.data.files._numerals import convert
from ssfit.data.files._options import option
from ssfit.data.files._table import Table


def examine(table: Table, records: Records) -> tuple[str, ...]:
    """Raise or doubt where a passed-over column matters, and return remarks on the rest."""
    if "entry" in table:
        convert(table, ["entry"])
        table.refuse(
            table["entry"].fillna(0).to_numpy() != 0,
            "the unit entered the study late, but every unit must be followed from new.",
        )
    unused, remarks = table.unused(), []
    if "unit" not in table and isinstance(records, FailureRecords | ShockLog):
        for place, name in unused.items():
            _doubt_labels(table, records, pd.factorize(table.cells[place])[0], name)
    if unused:
        remarks.append(f"Columns not used: {listed(unused.values())}.")
    worn = isinstance(records, FailureRecords) and set(np.unique(records.mode)) == {0, 1}
    if worn and "mode" in table and str(table["mode"].iloc[0]).strip() in ("0", "1"):
        remarks.append(
            "Mode 0 is read as a failure by wear. If it means still working, give "
            f"{option('modes', '0=censored,1=failed')}."
        )
    return tuple(remarks)


def _doubt_labels(
    table: Table, records: FailureRecords | ShockLog, label: np.ndarray, name: str
) -> None:
    """Whether a column with no known name holds the labels of units that have several rows."""
    if not (label.min() == 0 and 1 <= label.max() < 0.7 * label.size - 1):
        return
    advice = f"If it labels the units, give {option('columns', f'unit={name}')}"
    if isinstance(records, ShockLog):
        table.warnings.append(
            f"All shocks are taken to be one unit's, though the values of {name!r} repeat. "
            f"{advice}; if not, ignore={name}."
        )
        return
    order = np.lexsort((records.time, label))
    follows = np.diff(label[order]) == 0
    in_step = (np.diff(records.time[order]) > 0) & (np.diff(records.shocks[order]) >= 0)
    inspected = (in_step & (records.mode[order][:-1] == Outcome.CENSORED))[follows].all()
    if inspected and table.options.kind is None:
        raise DataError(
            f"{table.name} looks like repeated inspections of each {name!r}. {advice}. If each row "
            f"is a unit, give {option('kind', 'failures')}."
        )
