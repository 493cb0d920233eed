"""The log and the register as tables, and the role of each of their columns."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ssfit._errors import DataError
from ssfit.data._records import counted
from ssfit.data.events._kinds import find_event_column
from ssfit.data.events._labels import find_unit_columns
from ssfit.data.events._moments import dated_columns
from ssfit.data.files._aside import set_notes_aside
from ssfit.data.files._bytes import Content, content_of, is_file
from ssfit.data.files._cells import is_date, text_of
from ssfit.data.files._dates import holds_calendar_numbers
from ssfit.data.files._guesses import find_time_of_day
from ssfit.data.files._headers import given_roles, listed, roles_of, shown
from ssfit.data.files._load import lacking, raw_table
from ssfit.data.files._locate import Row, filled
from ssfit.data.files._options import Options
from ssfit.data.files._table import Table, naming
from ssfit.data.files._totals import summary_label
from ssfit.data.files._vocabulary import plain
from ssfit.data.files._where import keep_rows_where
from ssfit.data.files._workbook import is_workbook

_OF_LOG, _OF_REGISTER = ("date", "time", "event", "shock_type"), ("start", "end")
_OF_EITHER = ("unit", "covariates", "ignore")
_OF_A_DATE = ("date", "year", "yr", "on", "of")
_HEADERS = {
    "start": re.compile(r"\b(commission|install|in service|valid from|(?<=year )built)"),
    "end": re.compile(
        r"\b(decommission|retire|remov|dispos|scrap|out of service|valid (to|until))"
    ),
}


def load_tables(
    events: Any, register: Any, options: Options
) -> tuple[Table, Table | None, list[Any]]:
    """Both tables with their roles settled, and the labels of the assets that `where` left out."""
    named = given_roles([], options)
    if unknown := set(named) - {*_OF_LOG, *_OF_REGISTER, *_OF_EITHER}:
        raise DataError(
            f"A log of events has no role {unknown.pop()}. Its roles are unit, date, time (of "
            "day), event and shock_type, and a register's are unit, start, end, covariates and "
            "ignore."
        )
    events, register = (content_of(x) if is_file(x) else x for x in (events, register))
    sheets = _sheets(events, options.sheet)
    own = _OF_LOG + _OF_REGISTER * (register is None)
    log = _load(events, replace(options, sheet=sheets[0]), named, own)
    assets = None
    if register is not None:
        assets = _load(register, replace(options, sheet=sheets[1]), named, _OF_REGISTER)
    tables = [log] if assets is None else [log, assets]
    _share_out(named, tables)
    find_unit_columns(log, assets)
    _settle_log(log)
    if assets is not None:
        _settle_register(assets)
    for table in tables:
        # The join has settled this role, and a row of units must not reopen the guesses.
        table.given.add("unit")
        _set_totals_aside(table)
        set_notes_aside(table, spared=partial(_is_entry, table))
        if not len(table.cells):
            raise DataError(f"{table.name} needs a header and at least one row of data.")
    left_out = keep_rows_where(options.where, tables)
    if assets is not None:
        _doubt_units_left_without_events(log, assets, left_out[0])
    find_event_column(log)
    return (
        log,
        assets,
        [] if assets is None else left_out[1][assets.place("unit")].dropna().tolist(),
    )


def _doubt_units_left_without_events(log: Table, assets: Table, left_out: pd.DataFrame) -> None:
    """A condition on the log that chooses whole units leaves the others in the register."""
    lost = left_out[log.place("unit")].dropna()
    whole = lost.duplicated().any() and not lost.isin(log.peek("unit")).any()
    if whole and (kept := {*map(_label, lost.unique())} & {*map(_label, assets.peek("unit"))}):
        log.doubt(
            "rows-lost",
            f"where leaves out every event of {counted(len(kept), 'unit')}, and none of the "
            "others'. Those units stay in the register, as if nothing had happened to them. To "
            "leave them out, choose by a column of the register.",
        )


def _label(cell: Any) -> str:
    return text_of(cell).casefold().lstrip("0")


def _sheets(events: Any, sheet: Any) -> list[Any]:
    """The log's sheet and the register's. A single one is the log's, if that is a workbook."""
    if isinstance(sheet, list | tuple):
        if len(sheet) != 2:
            raise DataError(f"Give one sheet, or the log's and the register's, not {sheet!r}.")
        return list(sheet)
    return [sheet, None] if isinstance(events, Content) and is_workbook(events) else [None, sheet]


def _load(source: Any, options: Options, named: dict[str, Any], own: tuple[str, ...]) -> Table:
    """A table that keeps only its `own` roles. A register's 'Size' or 'Status' is a covariate."""
    columns = {role: names for role, names in named.items() if role in own}
    options = replace(options, columns=columns)
    table = raw_table(source, options, lambda roles: own[0] in roles, as_text=True)
    if not len(table.cells):
        raise DataError(f"{table.name} needs a header and at least one row of data.")
    # In a log, a start and an end are the job's, unless the user says that they are the unit's.
    guessable = _OF_LOG if "date" in own else _OF_REGISTER
    table.roles = {role: x for role, x in table.roles.items() if role in (*guessable, *columns)}
    return table


def _share_out(named: dict[str, list[Any]], tables: list[Table]) -> None:
    """Give each table the named columns that it has. Of two units' headers, the log's is first."""
    for role in _OF_EITHER:
        for name in named.get(role, []):
            options = Options(columns={role: name})
            holders = [(table, roles_of(table.header, options).get(role, [])) for table in tables]
            if not any(places for _, places in holders):
                has = " ".join(f"{table.name} has {listed(table.header)}." for table in tables)
                raise DataError(f"There is no column {name!r}. {has}")
            for table, places in holders:
                replaces = role == "unit" and table is not tables[0]
                if places and (role != "unit" or replaces or role not in table):
                    table.roles[role] = places if replaces else table.roles.get(role, []) + places
                    table.given.add(role)
    for table in tables:
        taken = {*table.declined, *table.roles.get("unit", [])}
        for role in set(table.roles) - table.given:
            _assign(table, role, [place for place in table.roles[role] if place not in taken])


def _assign(table: Table, role: str, places: list[int]) -> None:
    table.roles.pop(role, None)
    if places:
        table.roles[role] = places


def _settle_log(log: Table) -> None:
    if "date" not in log:
        taken = [place for role in log.given - {"time"} for place in log.roles[role]]
        dated = [place for place in dated_columns(log) if place not in taken]
        if not dated:
            raise lacking(log, "a date for each event")
        if len(dated) > 1:
            names = [log.names[place] for place in dated]
            raise DataError(
                f"{log.name} has several columns of dates ({listed(names)}). Say which is the "
                f"date of the event, as in {naming(date=names[0])}."
            )
        log.roles["date"] = dated
    named_clock = "time" in log.given
    log.given.discard("time")
    find_time_of_day(log)
    if "time" in log and named_clock and log.roles["time"] != log.roles["date"]:
        raise DataError(
            f"In {log.name}, {shown(log.title('time'))} does not hold times of day, such as 08:30."
        )
    for place in log.roles.pop("time", []):
        if plain(name := log.names[place]) == "time" and place not in log.roles["date"]:
            log.doubt(
                "unused-column",
                f"In {log.name}, {shown(name)} plays no role. If it is the time of day, write it "
                f"as 08:30. If not, give {naming(covariates=name)}.",
                name,
            )


def _settle_register(register: Table) -> None:
    dated = dated_columns(register)
    for role, header in _HEADERS.items():
        if role not in register.given:
            taken = [p for other, places in register.roles.items() if other != role for p in places]
            free = [place for place in dated if place not in taken]
            plain_names = {place: plain(register.names[place]) for place in free}
            # A date of failure is no retirement: a register's end is never read as a failure.
            free = [place for place in free if "fail" not in plain_names[place]]
            guessed = [place for place in free if place in register.roles.get(role, [])]
            named = guessed or [p for p in free if header.search(plain_names[p])]
            _assign(register, role, named or _in_numbers(register, role, header, taken))
    _doubt_spare_columns(register, dated)


def _in_numbers(register: Table, role: str, header: re.Pattern[str], taken: list[int]) -> list[int]:
    """The columns that are named for a role, and hold years or a spreadsheet's serial numbers."""
    places = []
    for place in sorted(set(register.others()) - set(taken)):
        words = plain(register.names[place])
        named = header.search(words) or place in register.roles.get(role, [])
        # Costs, capacities and hours may have such numbers too.
        rest = set(re.sub(rf"{header.pattern}\w*", "", words).split()) - {*_OF_A_DATE, role}
        if named and not rest and holds_calendar_numbers(register, place):
            places.append(place)
    return places


def _doubt_spare_columns(register: Table, dated: list[int]) -> None:
    """A start or an end that was overlooked would change every age."""
    taken = [place for places in register.roles.values() for place in places]
    spare = [place for place in dated if place not in taken]
    if "start" not in register and register.options.start is None and spare:
        name = register.names[spare[0]]
        raise DataError(
            f"{register.name} does not say when each unit was new. If {shown(name)} does, give "
            f"{naming(start=name)}. If not, give {naming(covariates=name)}."
        )
    for place in sorted(set(register.others()) - set(taken)):
        name = register.names[place]
        for role, header in _HEADERS.items():
            if header.search(plain(name)) and role not in register:
                register.doubt(
                    "unused-column",
                    f"In {register.name}, {shown(name)} plays no role. If it tells each unit's "
                    f"{role}, write it as dates and give {naming(**{role: name})}. If not, give "
                    f"{naming(covariates=name)}.",
                    name,
                    could_be=role,
                )


def _is_entry(table: Table, row: Row) -> bool:
    """Whether a row that has no date is a unit's all the same, and not a note."""
    return bool(text_of(row[table.place("unit")])) and len(filled(row)) > max(1, len(row) / 3)


def _set_totals_aside(table: Table) -> None:
    """A row at the foot that calls itself a total, and has no date."""
    while len(table.cells) > 1:
        row = table.cells.iloc[-1].tolist()
        if summary_label(row) != min(filled(row), default=-1) or any(map(is_date, row)):
            return
        table.set_aside(table.cells.index[-1], row, "a total")
        table.cells = table.cells.iloc[:-1]
