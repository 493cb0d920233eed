"""Records from a file: find the table, check the guessed roles, choose the kind, and build it."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice
from ssfit._errors import DataError
from ssfit._findings import doubts_among, warn
from ssfit.data._ledger import Entry, ledger
from ssfit.data._records import Records
from ssfit.data.files import _histories, _lives, _measures
from ssfit.data.files._bytes import paths_among
from ssfit.data.files._guesses import check_guesses
from ssfit.data.files._headers import given_roles
from ssfit.data.files._kinds import choose_kind, possible_kinds
from ssfit.data.files._life_table import life_table, tallies_of
from ssfit.data.files._load import load_table
from ssfit.data.files._nevada import chart_of, nevada_chart
from ssfit.data.files._options import Options
from ssfit.data.files._steps import read_steps
from ssfit.data.files._table import Table
from ssfit.data.files._telling import doubt_telling_columns
from ssfit.data.files._unused import examine

Source: TypeAlias = Records | pd.DataFrame | str | PathLike[str]

_BUILDERS: dict[str, Callable[[Table], Records]] = {
    "failures": _lives.failures,
    "inspections": _lives.inspections,
    "lifetimes": _lives.lifetimes,
    "history": _histories.history,
    "log": _measures.log,
    "readings": _measures.readings,
}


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
    counted_from: str | None = None,
    steps: Any = None,
    where: str | None = None,
) -> Records:
    """Read records of any kind from text, a workbook or a data frame.

    An ordinary file needs no option. An ambiguous one raises a `DataError` that names the option
    which settles it. A guess that could change the answer is a `FitWarning`.

    Parameters
    ----------
    source : path, open file, data frame, list of failure times, or records
        A file may be text, gzip, a workbook or Parquet, and ``"-"`` is standard input. Frames of
        polars and Arrow serve too, as does ``scipy.stats.CensoredData``.
    columns : dict, optional
        From a role to the header that plays it, such as ``{"time": "Betriebsstunden"}``. The
        roles ``covariates`` and ``ignore`` keep or drop columns that should play none.
    kind : {"failures", "inspections", "lifetimes", "history", "log", "readings"}, optional
    modes : dict, optional
        From your codes to ``"shock"``, ``"wear"``, ``"failed"``, ``"censored"``, ``"left"``,
        ``"interval"`` or ``"overhaul"``.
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
        The date on which all units were new. The end of a log or of a list of repairs, or the date
        on which units with no end of their own were last seen working.
    threshold : float, optional
        The smallest size that a log records.
    counted_from : {"new", "entry"}, optional
        Whether a late unit's shocks before its entry are included. By default they are, unless the
        records plainly lack them.
    steps : path, DataFrame or dict, optional
        Covariates that change during a life: a row for each step, with the age at its ``start``.
        A column that the records also have, such as a profile or the unit, picks a unit's rows.
        Rows of ``unit, start, stop`` in the records themselves are steps too, if they join.
    where : str, optional
        The rows to read, such as ``"Status != 'CAN' and Site in ['N', 'S']"``. It is parsed, and
        never run as Python.

    Returns
    -------
    records
        Their ``roles`` say what each column was read as, and their ``covariates`` hold the
        columns that played no role. Their ``set_aside`` lists each row that was not used, and why.

    Examples
    --------
    >>> ss.read(pd.DataFrame({"Age (h)": [5.0, 8.0], "Shocks": [3, 1], "Mode": ["shock", -1]}))
    <FailureRecords: 2 units: 1 failed at a shock, 1 still working; 4 shocks>
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    if isinstance(source, Records):
        if where is not None:
            raise DataError("These records have been read already. Give where with their file.")
        return source if steps is None else _with_steps(copy(source), Options(**given))
    records = read_quietly(source, Options(**given))
    warn(*doubts_among(records._findings))
    return records


def read_quietly(source: Any, options: Options) -> Records:
    """Records whose doubts are left for the caller to warn of."""
    if options.kind is not None:
        as_choice(options.kind, _BUILDERS, "kind")
    table = load_table(source, options, lambda roles: bool(possible_kinds(roles, options)))
    # A frame that records wrote remembers their kind.
    remembered = source.attrs.get("ssfit.kind") if isinstance(source, pd.DataFrame) else None
    if remembered in possible_kinds(table.roles, options):
        table.options = replace(table.options, kind=remembered)
    if options.counted_from is None and isinstance(source, pd.DataFrame):
        table.options = replace(table.options, counted_from=source.attrs.get("ssfit.counted_from"))
    untouched = table.copy(table.options)
    records = _build(table)
    examine(table, records, partial(_can_play, untouched))
    doubt_telling_columns(table)
    records._freeze(
        **ledger(Entry(table, table.file or "the data"), findings=records._findings),
        _files=paths_among(source),
        _time_unit=table.options.time_unit,
    )
    if records._hold_lives and table.born is not None:
        _keep_dates(records, table.born)
    return records if options.steps is None else _with_steps(records, options)


def _with_steps(records: Records, options: Options) -> Records:
    """New records, given their table of steps."""
    labels = [header for header, role in records.roles.items() if role == "unit"]
    table = read_steps(options.steps, options).rename(columns=dict.fromkeys(labels[:1], "unit"))
    records._freeze(_step_table=table, _files=(*records._files, *paths_among(options.steps)))
    records._steps()
    return records


def _build(table: Table) -> Records:
    if chart := chart_of(table):
        return nevada_chart(table, chart)
    if tallies := tallies_of(table):
        return life_table(table, tallies)
    check_guesses(table)
    return _BUILDERS[choose_kind(table)](table)


def _can_play(table: Table, role: str, place: int) -> bool:
    """Whether the table could still be read if the user gave this column this role."""
    columns = given_roles(table.header, table.options) | {role: [table.names[place]]}
    try:
        trial = table.copy(replace(table.options, columns=columns))
        _build(trial)
    except DataError:
        return False
    return place in trial.played


def _keep_dates(records: Records, born: pd.Series) -> None:
    """Give each row of the records the date of birth in the table's row that it came from."""
    if len(born) != len(records):
        if not born.index.is_unique:
            return
        born = born.loc[records._places.labels]
    records._freeze(_born=born.dt.tz_convert(None).to_numpy("datetime64[us]"))
