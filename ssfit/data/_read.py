"""Recognise the kind of data from its columns."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice
from ssfit._errors import DataError, warn
from ssfit.data._failures import FailureRecords
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._modes import MODE_WORDS
from ssfit.data._observations import Outcome
from ssfit.data._readings import DegradationReadings
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._ages import ages, log_times
from ssfit.data.files._headers import Roles
from ssfit.data.files._load import load_table
from ssfit.data.files._options import Options, option
from ssfit.data.files._outcomes import OUTCOME_ROLES, outcomes
from ssfit.data.files._table import Table
from ssfit.data.files._unused import examine
from ssfit.data.files._wide import read_wide

Source: TypeAlias = Records | pd.DataFrame | str | PathLike[str]

_NEEDS = (
    "time, shocks, mode; or unit, time, shocks, failed; or time, failed; or time, size; or unit, "
    "time, level"
)


def read(
    source: Source,
    *,
    columns: Mapping[str, Any] | None = None,
    kind: str | None = None,
    modes: Mapping[Any, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    inspections: ArrayLike | None = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    start: Any = None,
    end: Any = None,
    threshold: float | None = None,
) -> Records:
    """Read records of any kind from CSV, TSV, xlsx or a data frame.

    An ordinary file needs no option. An ambiguous one raises a `DataError` that names the option
    which settles it.

    Parameters
    ----------
    source : path, DataFrame or records
        ``"-"`` is standard input.
    columns : dict, optional
        From a role to the header that plays it, such as ``{"time": "Betriebsstunden"}``.
    kind : {"failures", "inspections", "lifetimes", "log", "readings"}, optional
    modes : dict, optional
        From your codes to ``"shock"``, ``"wear"``, ``"failed"`` or ``"censored"``.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    encoding : str, optional
    decimal : {".", ","}, optional
    inspections : array_like, optional
        The times behind a table with a column of counts for each inspection.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        What to measure the time between dates in.
    date_format : {"day-first", "month-first"} or a strptime pattern, optional
    start, end : optional
        The date on which all units were new. The end of a log, or the date on which units with
        no end of their own were last seen working.
    threshold : float, optional
        The smallest size that a log records.

    Examples
    --------
    >>> ss.read(pd.DataFrame({"Age (h)": [5.0, 8.0], "Shocks": [3, 1], "Mode": ["shock", -1]}))
    <FailureRecords: 2 units: 1 failed at a shock, 0 by wear, 1 still working; 4 shocks>
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    if isinstance(source, Records):
        return source
    return read_records(source, Options(**given))


def read_records(source: Any, options: Options) -> Records:
    if options.kind is not None:
        as_choice(options.kind, _BUILDERS, "kind")
    table = load_table(source, options, lambda roles: bool(_kinds(roles, options)), _NEEDS)
    kinds = _kinds(table.roles, options)
    # A frame that records wrote remembers their kind.
    remembered = source.attrs.get("ssfit.kind") if isinstance(source, pd.DataFrame) else None
    records = _BUILDERS[remembered if remembered in kinds else _choose(table, kinds)](table)
    files = (Path(source).resolve(),) if isinstance(source, str | PathLike) else ()
    records._freeze(_remarks=examine(table, records), _files=files)
    records._freeze(_notes=tuple(table.warnings), _time_unit=options.time_unit)
    for doubt in table.warnings:
        warn(doubt)
    return records


def _kinds(roles: Roles, options: Options) -> list[str]:
    """The kinds of data that columns with these roles could hold."""
    dated = "date" in roles or ("end" in roles and ("start" in roles or options.start is not None))
    timed, decided = "time" in roles or dated, any(role in roles for role in OUTCOME_ROLES)
    counted = "shocks" in roles or ("count" in roles and "mode" in roles)
    possible = {
        "failures": timed and decided and counted,
        "inspections": (timed and decided and counted and "unit" in roles) or _is_wide(roles),
        "lifetimes": timed and decided,
        "log": timed and "size" in roles,
        "readings": timed and "level" in roles and "unit" in roles,
    }
    return [kind for kind, holds in possible.items() if holds and options.kind in (None, kind)]


def _is_wide(roles: Roles) -> bool:
    return "found" in roles and "inspections" in roles


def _choose(table: Table, kinds: list[str]) -> str:
    if len(kinds) == 1 or _is_wide(table.roles):
        return kinds[0] if len(kinds) == 1 else "inspections"
    only_modes = not any(role in table for role in OUTCOME_ROLES[1:3]) and "mode" in table
    if "failures" in kinds and (only_modes or "inspections" not in kinds):
        return "failures"
    if "unit" in table and table["unit"].duplicated().any():
        return next(
            (kind for kind in ("inspections", "readings", "log") if kind in kinds), kinds[0]
        )
    if "inspections" in kinds and "mode" not in table:
        # Few distinct times are a schedule of inspections, and many are times of failure.
        times = table["time"].nunique() if "time" in table else len(table.cells)
        scheduled = times <= max(len(table.cells) / 4, 1)
        if times > 1 and (outcomes(table, True) == Outcome.FAILED).any():
            meaning = "was found failed" if scheduled else "failed"
            table.warnings.append(
                f"Each unit has one row, and its time is taken to be when it {meaning}. Confirm or "
                f"change that with {option('kind', 'failures or inspections')}."
            )
        return "inspections" if scheduled else "failures"
    if kinds == ["log", "readings"]:
        raise DataError(f"{table.name} has both sizes and levels. Choose {option('kind', 'log')}.")
    return kinds[0]


def _shocks(table: Table) -> str:
    return "shocks" if "shocks" in table else "count"


def _failures(table: Table) -> Records:
    outcome = outcomes(table, with_modes=True)
    time = ages(table, [_shocks(table)], outcome == Outcome.CENSORED)
    words = pd.Categorical.from_codes(
        outcome + 1, [MODE_WORDS.get(code, "") for code in range(-1, 4)]
    )
    mode, unit = table.series(words), table.labels(needed=False)
    return FailureRecords(time=time, shocks=table[_shocks(table)], mode=mode, unit=unit)


def _inspections(table: Table) -> Records:
    if _is_wide(table.roles):
        return read_wide(table)
    failed = table.series(outcomes(table, with_modes=False) != Outcome.CENSORED)
    time, unit = ages(table, [_shocks(table)]), table.labels(needed=True)
    return InspectionRecords(unit=unit, time=time, shocks=table[_shocks(table)], failed=failed)  # type: ignore[arg-type]


def _lifetimes(table: Table) -> Records:
    if "count" in table and table.options.kind is None:
        name = str(table.header[table.roles["count"][0]]).strip()
        raise DataError(
            f"{table.name} has a column {name!r}, which could count shocks or units. For shocks, "
            f"give {option('columns', f'shocks={name}')}. For units, write a row for each. To pass "
            f"it over, give {option('kind', 'lifetimes')}."
        )
    working = outcomes(table, with_modes=False) == Outcome.CENSORED
    time, unit = ages(table, [], working), table.labels(needed=False)
    return Lifetimes(time=time, failed=table.series(~working), unit=unit)


def _log(table: Table) -> Records:
    (time, end), unit = log_times(table), table.labels(needed=True)
    least = table.options.threshold
    if least is None and "threshold" in table:
        least = table["threshold"]
    size = table["size"]
    quiet = (time.isna() & size.isna()).to_numpy()
    if quiet.any() and unit is not None and isinstance(end, pd.Series):
        # A unit that took no shock has a row with only its end.
        table.refuse(end.isna() | unit.isna(), "unit or end is missing.")
        ends = pd.Series(end.to_numpy()).groupby(unit.to_numpy(), sort=False)
        table.refuse(ends.transform("nunique") > 1, "its unit has another end in another row.")
        time, size, unit, end = time[~quiet], size[~quiet], unit[~quiet], ends.first().to_dict()
    return ShockLog(
        time=time, size=size, unit=unit, end=end, threshold=0.0 if least is None else least
    )


def _readings(table: Table) -> Records:
    time, unit = ages(table, ["level"]), table.labels(needed=True)
    return DegradationReadings(unit=unit, time=time, level=table["level"])  # type: ignore[arg-type]


_BUILDERS = {
    "failures": _failures,
    "inspections": _inspections,
    "lifetimes": _lifetimes,
    "log": _log,
    "readings": _readings,
}
