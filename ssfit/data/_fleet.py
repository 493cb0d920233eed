"""A table of the units in service."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._findings import Finding, doubts_among, notes_among, warn
from ssfit.data._columns import Columns
from ssfit.data._observations import Outcome
from ssfit.data.files._ages import ages, is_dated
from ssfit.data.files._cells import text_of
from ssfit.data.files._counts import settle_counts
from ssfit.data.files._covariates import covariates
from ssfit.data.files._guesses import drop_misfits, find_outcomes, refuse_cell_errors
from ssfit.data.files._headers import Roles, shown
from ssfit.data.files._load import lacking, load_table
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._options import Options, option
from ssfit.data.files._outcomes import outcomes, voices
from ssfit.data.files._signs import take_signs
from ssfit.data.files._table import Table, naming
from ssfit.data.files._unused import doubt_unused
from ssfit.data.files._vocabulary import COUNTING, plain

_FACTS = ("shocks", "level", "frequency")


class Fleet(NamedTuple):
    """The units in service, a row for each unit or group of like units."""

    # The table as it was written, with `age`, `frequency`, and any `shocks` and `level` checked.
    frame: pd.DataFrame
    # For errors that name a row's place.
    columns: Columns
    # The columns that played no role, as numbers where they hold numbers.
    others: pd.DataFrame
    roles: dict[str, str | None]
    notes: tuple[Finding, ...]


def read_fleet(source: Any, options: Options) -> Fleet:
    def complete(roles: Roles) -> bool:
        ended = "end" in roles or "date" in roles or bool(options.end)
        return "time" in roles or ("start" in roles and ended)

    table = load_table(source, options, complete, as_text=True)
    if not complete(table.roles):
        raise lacking(table, "age")
    refuse_cell_errors(table)
    drop_misfits(table)
    take_signs(table)
    _settle_counts(table)
    _refuse_failures(table)
    if not any(role in table for role in ("time", "end", "date")):
        table.add("end", None, table.place("start"))
    facts = [role for role in _FACTS if role in table]
    columns = Columns({"age": ages(table, facts, True), **{role: table[role] for role in facts}})
    checked: dict[str, Any] = {"age": columns.numbers("age")}
    for role in facts:
        checked[role] = columns.numbers(role, True) if role == "level" else columns.counts(role)
    checked.setdefault("frequency", np.ones(len(table.cells), dtype=np.int64))
    table.played |= dict.fromkeys(table.roles.get("unit", []), "unit")
    _doubt_the_rest(table)
    others = covariates(table)
    others = pd.DataFrame(index=table.cells.index) if others is None else others
    frame = _as_written(table, facts).assign(**checked)
    return Fleet(frame, columns, others, table.account(), notes_among(table.findings))


def _settle_counts(table: Table) -> None:
    if "count" in table and "shocks" not in table and "frequency" not in table:
        name = table.title("count")
        raise DataError(
            f"{table.name} has a column {shown(name)}, which could count shocks or units. If "
            f"shocks, give {naming(shocks=name)}. If units, give {naming(frequency=name)}."
        )
    settle_counts(table)


def _refuse_failures(table: Table) -> None:
    find_outcomes(table)
    # What would make a unit fail is not what did.
    table.roles.pop("cause", None)
    failed = outcomes(table, unsaid=Outcome.CENSORED) != Outcome.CENSORED
    heard = [voice for voice in voices(table) if voice.place in table.played]
    table.refuse(
        failed,
        lambda row: (
            "the unit has failed"
            + "".join(f" ({x.name} is {shown(table.cells[x.place].iloc[row])})" for x in heard)
            + ", so it is not in service. Remove its row."
        ),
    )
    for voice in voices(table):
        coded = voice.role == "censor" or plain(voice.name) == "status" or voice.said <= {"0", "1"}
        if voice.place not in table.played and coded and len(voice.said) > 1:
            table.doubt(
                "unused-column",
                f"Every unit is taken to be in service, whatever {shown(voice.name)} says. To "
                f"have it checked, give its codes with {option('modes', 'CODE=censored,...')}.",
                voice.name,
            )


def _doubt_the_rest(table: Table) -> None:
    table.findings += table.doubt_if_played.values()
    for place in [] if "frequency" in table else table.others():
        named = COUNTING.search(plain(table.names[place])) or place in table.roles.get("weight", [])
        if named and are_counts(sample_numbers(table, place)):
            doubt_unused(table, place, "frequency")
    warn(*doubts_among(table.findings))


def _as_written(table: Table, facts: list[str]) -> pd.DataFrame:
    """The columns that hold anything or have a header, with the checked ones under their roles."""
    names = {table.place(role): role for role in facts}
    names |= {} if is_dated(table) else {table.place("time"): "age"}
    header = [names.get(place, text_of(cell)) for place, cell in enumerate(table.header)]
    for place, name in enumerate(header):
        if name in {*_FACTS, "age"} and place not in names:
            header[place] = f"{name} (covariate)"
    kept = [place for place, name in enumerate(header) if name or table.cells[place].notna().any()]
    return table.cells[kept].set_axis([header[place] for place in kept], axis="columns")
