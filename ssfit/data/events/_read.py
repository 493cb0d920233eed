"""Records from a log and its register: load both, join them, and account for every row."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._findings import doubts_among, warn
from ssfit._types import FloatArray, IntArray
from ssfit.data._history import ShockHistory
from ssfit.data._ledger import Entry, ledger
from ssfit.data.events._assets import Assets, logged, registered
from ssfit.data.events._doubts import (
    doubt_late_reports,
    doubt_lost_events,
    doubt_repeats,
    doubt_survivors,
)
from ssfit.data.events._history import history_of
from ssfit.data.events._kinds import Kind, kinds, word_in_titles
from ssfit.data.events._labels import keys, keys_of, without_zeros
from ssfit.data.events._lives import Events, lives_of, reasons_of_assets, reasons_of_events
from ssfit.data.events._moments import moments
from ssfit.data.events._orders import first_rows, numbers_of
from ssfit.data.events._reasons import Reason, first_reason, tally, worded
from ssfit.data.events._tables import load_tables
from ssfit.data.events._window import settle_window
from ssfit.data.files._bytes import paths_among
from ssfit.data.files._covariates import covariates
from ssfit.data.files._dates import required_time_unit
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._options import Options, option
from ssfit.data.files._shock_types import shock_types
from ssfit.data.files._table import Table
from ssfit.data.files._telling import doubt_telling_columns


def read_events(
    events: pd.DataFrame | str | PathLike[str],
    *,
    register: pd.DataFrame | str | PathLike[str] | None = None,
    since: Any = None,
    until: Any = None,
    time_unit: str | None = None,
    columns: Mapping[str, Any] | None = None,
    modes: Mapping[Any, str] | None = None,
    start: Any = None,
    date_format: str | None = None,
    sheet: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: str | None = None,
) -> ShockHistory:
    """Read a log of dated events, and the register of the assets that they befell.

    A life begins at the register's start or at an installation. It ends at a failure, at the next
    installation, at the register's end, or at `until`, and only the last leaves it in service. At
    one instant, a shock comes before a failure, and that before an installation.

    Parameters
    ----------
    events : path or DataFrame
        A row for each event, with its ``unit``, its ``date`` and its kind, ``event``. Without
        that last column, every row is a shock. If several kinds are shocks, each is a type of
        shock.
    register : path or DataFrame, optional
        A row for each asset, with its ``unit``, its ``start``, and its ``end`` if it was retired.
        The other columns are covariates. Labels match whatever their case and spaces.
    since, until : str or datetime, optional
        The span that the log covers, such as ``"2020-01-01"``. A life that began sooner enters
        late, and its shocks are counted from entry. `since` is required if the log seems to begin
        after its units did. By default, `until` is the date of the last event.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}
        What to measure ages in.
    columns : dict, optional
        From a role to its header. ``unit`` may have two: the log's, and the register's.
    modes : dict, optional
        From your kinds of event to ``"shock"``, ``"failed"``, ``"installed"``, ``"ignore"``, or
        ``"censored"`` for a unit that was removed while it still worked.
    start : str or datetime, optional
        The start of every asset that has none of its own.
    date_format, sheet, encoding, decimal : optional
        As in `read`. `sheet` may be a pair: the log's, and the register's.
    where : str, optional
        The rows to read, as in `read`. Each condition applies to the table that has its column. An
        asset that is left out takes its events with it.

    Returns
    -------
    ShockHistory
        With a unit for each life. An asset's latest life has its label, and earlier ones add
        ``(life 1)`` and so on. Its ``set_aside`` lists each row that was not used, and why.

    Examples
    --------
    >>> assets = pd.DataFrame({"unit": ["A", "B"], "start": ["2018-05-01", "2020-03-01"]})
    >>> log = pd.DataFrame({"unit": ["a", "A", "C"], "event": ["shock", "failed", "shock"]})
    >>> log["date"] = ["2020-06-01", "2020-09-15", "2020-10-02"]
    >>> records = ss.read_events(
    ...     log, register=assets, since="2020-01-01", until="2021-01-01", time_unit="days"
    ... )
    >>> records.to_frame()
      unit   time     event  entry
    0    A  762.0     shock  610.0
    1    A  868.0    failed  610.0
    2    B  306.0  censored    0.0
    >>> records.set_aside
          file  line                           reason
    0  the log     2  the unit is not in the register
    """
    options = Options(
        time_unit=time_unit,
        columns=columns,
        modes=modes,
        start=start,
        date_format=date_format,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        where=where,
    )
    records = read_events_quietly(events, register, since, until, options)
    warn(*doubts_among(records._findings))
    return records


def read_events_quietly(
    events: Any, register: Any, since: Any, until: Any, options: Options
) -> ShockHistory:
    """Records whose doubts are left for the caller to warn of."""
    log, listing, left_out = load_tables(events, register, options)
    time_unit, named = required_time_unit(log), keys(log)
    kind, time = kinds(log), moments(log, ["date"])["date"]
    assets = logged(log, named) if listing is None else registered(listing)
    asset = assets.of_events(named, time, kind == Kind.INSTALLED)
    first = first_rows(log, named.codes, time, kind)
    unwanted: Any = (
        np.isin(without_zeros(named.categories), without_zeros(keys_of(left_out)))
        if left_out
        else []
    )
    reasons = first_reason(
        {
            Reason.NOT_CHOSEN: np.isin(named.codes, np.flatnonzero(unwanted)) & (asset < 0),
            Reason.IGNORED: kind == Kind.IGNORE,
            Reason.NO_LABEL: named.codes < 0,
            Reason.NO_DATE: np.isnan(time),
            Reason.NOT_REGISTERED: asset < 0,
            Reason.SAME_ORDER: first != np.arange(first.size),
        }
    )
    _refuse_failed_join(log, assets, asset, time, kind)
    rows = np.flatnonzero(reasons == Reason.USED)
    lives = lives_of(assets, Events(rows, asset[rows], time[rows], kind[rows]))

    window = settle_window(log, time, assets, lives, since, until)
    if not lives.watched(window).any():
        raise DataError("No unit was in service between since and until. Check those dates.")
    unused, in_log = reasons_of_events(lives, window), lives.events.row >= 0
    reasons[lives.events.row[in_log]] = unused[in_log]
    used = unused == Reason.USED
    doubt_lost_events(log, kind, reasons)
    doubt_repeats(log, lives, used)
    doubt_late_reports(log, lives, used)
    types, word = shock_types(log, kind == Kind.SHOCK)
    doubt_telling_columns(log, counts=True)

    tables, facts = [(log, reasons, log.file or "the log")], None
    if listing is not None:
        doubt_survivors(assets, lives, window)
        of_assets = reasons_of_assets(assets, lives, window)
        tables.append((listing, of_assets, listing.file or "the register"))
        facts, ended = covariates(listing), of_assets != Reason.USED
        # A unit whose last life is over needs no status to say so.
        latest = np.append(np.diff(lives.asset) != 0, True)
        ended[assets.row[lives.asset[latest & np.isfinite(lives.stop)]]] = True
        doubt_telling_columns(listing, ended, counts=True)
    records = history_of(
        assets, lives, used, window, time_unit, facts, types, numbers_of(log, first)
    )
    for table, each, name in tables:
        table.findings += tally(table, each, name)
    account = ledger(*(Entry(table, name, worded(each)) for table, each, name in tables))
    records._freeze(
        _files=paths_among(events, register), _shock_word=word or word_in_titles(log), **account
    )
    return records


def _refuse_failed_join(
    log: Table, assets: Assets, asset: IntArray, time: FloatArray, kind: IntArray
) -> None:
    if np.isnan(time).all():
        raise DataError(f"{log.name} has no dates under {shown(log.title('date'))}.")
    if (asset < 0).all():
        ours, theirs = (listed(x["unit"].dropna().unique()[:3]) for x in (log, assets.table))
        raise DataError(
            f"No unit of the log ({ours}) is in the register ({theirs}). Write the labels alike, "
            f"or name other columns with {option('columns', 'unit=NAME --column unit=NAME')}."
        )
    installed = (kind == Kind.INSTALLED) & (asset >= 0) & np.isfinite(time)
    if np.isnan(assets.start).all() and not installed.any():
        raise DataError(
            f"Nothing says when a unit was new. Give a {option('register', 'FILE')} with a column "
            f"start, or map a kind of event to installed. If all began together, give "
            f"{option('start', 'DATE')}."
        )
