"""Times that carry their own censoring: 1200+, <50, and R's [10, 20] and (30, 45+]."""

import numpy as np

from ssfit.data._observations import Outcome
from ssfit.data.files._cells import LONGEST_CELL, SIGNED_TIME
from ssfit.data.files._table import Table
from ssfit.data.files._words import INTERVAL, SILENT

_SIGNS = dict.fromkeys("+>≥", int(Outcome.CENSORED)) | dict.fromkeys("-<≤", Outcome.FOUND_FAILED)


def take_signs(table: Table) -> None:
    """Leave bare numbers in the column of times, and record what stood around them."""
    if len(table.roles.get("time", [])) != 1 or table.peek("time").dtype.kind != "O":
        return
    place = table.place("time")
    rows, cells = table.distinct(place)
    times = np.append(cells, np.array([None]))
    signs = np.full(cells.size + 1, SILENT, np.int8)
    firsts = {bracket: np.full(times.size, None) for bracket in "[("}
    for at, cell in enumerate(cells):
        text = cell.strip() if isinstance(cell, str) and len(cell) <= LONGEST_CELL else "0"
        if (text[:1].isdigit() and text[-1].isdigit()) or not (m := SIGNED_TIME.fullmatch(text)):
            continue
        if m["before"] and m["after"]:
            continue
        times[at] = m["time"]
        signs[at] = _SIGNS.get((m["before"] or m["after"] or " ")[0], SILENT)
        if m["bracket"]:
            firsts[m["bracket"]][at] = m["first"]
            signs[at] = INTERVAL if m["bracket"] == "[" else signs[at]
    drawn = {role: firsts[b] for b, role in (("[", "lower"), ("(", "entry")) if firsts[b].any()}
    if drawn or (signs != SILENT).any():
        table.cells[place], table.signs = times[rows], signs[rows]
        if "lower" not in table.given:
            table.roles.pop("lower", None)
        for role, values in drawn.items():
            table.add(role, values[rows], place)
