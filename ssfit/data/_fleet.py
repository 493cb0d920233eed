"""A table of the units in service."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit.data._columns import Columns, spelling
from ssfit.data._modes import MODE_SPELLINGS
from ssfit.data._observations import Outcome
from ssfit.data.files._ages import ages, is_dated
from ssfit.data.files._load import load_table
from ssfit.data.files._options import Options
from ssfit.data.files._outcomes import OUTCOME_ROLES, outcomes


def read_fleet(source: Any, options: Options) -> tuple[pd.DataFrame, Columns, list[str]]:
    """The table with `age`, `shocks` and `level` checked; its rows' places; its other columns."""

    def complete(roles: Any) -> bool:
        return "time" in roles or (
            "start" in roles and ("end" in roles or "date" in roles or bool(options.end))
        )

    table = load_table(source, options, complete, "age", as_text=True)
    if "shocks" not in table and "count" in table:
        table.refuse(
            np.arange(len(table.cells)) == 0,
            "a count could be of shocks or of units. Name it shocks, or ignore it with columns=.",
        )
    if any(role in table for role in OUTCOME_ROLES[:3]):
        table.refuse(
            outcomes(table, False) != Outcome.CENSORED,
            "the unit has failed, so it is not in service.",
        )
    elif "status" in table:
        outcome = table["status"].map(spelling).map(MODE_SPELLINGS).fillna(Outcome.CENSORED)
        worded = ~table["status"].map(spelling).str.fullmatch(r"-?\d+")
        table.refuse(
            (outcome != Outcome.CENSORED) & worded, "the unit has failed, so it is not in service."
        )
    if not any(role in table for role in ("time", "end", "date")):
        table.roles["end"] = [len(table.header)]
        table.cells[len(table.header)] = None
    facts = [role for role in ("shocks", "level") if role in table]
    columns = Columns({"age": ages(table, facts, True), **{role: table[role] for role in facts}})
    checked: dict[str, Any] = {"age": columns.numbers("age")}
    if "shocks" in table:
        checked["shocks"] = columns.counts("shocks")
    if "level" in table:
        checked["level"] = columns.numbers("level", signed=True)
    names = {table.place(role): role for role in facts}
    names |= {} if is_dated(table) else {table.place("time"): "age"}
    header = [names.get(place, str(cell).strip()) for place, cell in enumerate(table.header)]
    kept = [place for place, name in enumerate(header) if name or table.cells[place].notna().any()]
    frame = table.cells[kept].set_axis([header[place] for place in kept], axis="columns")
    others = [
        name for place, name in table.unused().items() if place not in table.roles.get("unit", [])
    ]
    return frame.assign(**checked), columns, others
