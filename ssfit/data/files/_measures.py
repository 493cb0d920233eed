"""Records of measurements from a table: a log of shocks, or readings of wear."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._ages import ages, is_dated, log_times
from ssfit.data.files._covariates import covariates
from ssfit.data.files._labels import labels
from ssfit.data.files._options import option
from ssfit.data.files._table import Table
from ssfit.data.files._wide import wide_readings


def log(table: Table) -> ShockLog:
    if is_dated(table) and table.options.time_unit is None:
        table.options = replace(table.options, time_unit="days")
        table.doubt(
            "guessed-time",
            f"Time is measured in days. Confirm or change that with {option('time_unit', 'days')}.",
        )
    (time, end), unit = log_times(table), labels(table, grouping=True)
    least = table.options.threshold
    if least is None and "threshold" in table:
        least = table["threshold"]
    size, rows = table["size"], slice(None)
    quiet = (time.isna() & size.isna()).to_numpy()
    if quiet.any() and unit is not None and isinstance(end, pd.Series):
        # A unit that took no shock has a row with only its end.
        table.refuse(end.isna() | unit.isna(), "unit or end is missing.")
        ends = pd.Series(end.to_numpy()).groupby(unit.to_numpy(), sort=False)
        table.refuse(ends.transform("nunique") > 1, "its unit has another end in another row.")
        rows = ~quiet
        time = time[rows]
        size = size[rows]
        unit = unit[rows]
        end = ends.first().to_dict()
    rest: dict[str, Any] = {"threshold": 0.0 if least is None else least}
    return ShockLog(
        time=time, size=size, unit=unit, end=end, covariates=covariates(table, rows), **rest
    )


def readings(table: Table) -> DegradationReadings:
    if "level" not in table:
        return wide_readings(table)
    unit: Any = labels(table, grouping=True)
    time, level = ages(table, ["level"]), table["level"]
    return DegradationReadings(unit=unit, time=time, level=level, covariates=covariates(table))
