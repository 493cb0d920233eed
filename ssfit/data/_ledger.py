"""The account of a reading: the role of each column, and where every row went."""

from typing import Any, NamedTuple

import numpy as np

from ssfit._findings import Finding, once
from ssfit.data.files._table import Table


class Entry(NamedTuple):
    """A table that was read, its name, and for each of its rows why it is not used, or ''."""

    table: Table
    name: str
    reasons: Any = None


def ledger(*entries: Entry, findings: tuple[Finding, ...] = ()) -> dict[str, Any]:
    """What records remember of their reading. A table's rows are those used and those set aside."""
    roles: dict[str, str | None] = {}
    aside: dict[str, list[Any]] = {"file": [], "line": [], "reason": []}
    tables = []
    for table, name, reasons in entries:
        roles |= {header: role or roles.get(header) for header, role in table.account().items()}
        rows = np.empty(0, dtype=int) if reasons is None else np.flatnonzero(reasons != "")
        aside["line"] += [line for line, _ in table.aside] + table.cells.index[rows].tolist()
        aside["reason"] += [why for _, why in table.aside] + ([*reasons[rows]] if rows.size else [])
        aside["file"] += [name] * (len(table.aside) + rows.size)
        dates = {role: [f"{x:%Y-%m-%d}" for x in ends] for role, ends in table.spans.items()}
        used = len(table.cells) - rows.size
        counts = {"rows": used + len(table.aside) + rows.size, "used": used}
        tables.append({"file": name, **counts, "columns": table.account(), "dates": dates})
    return {
        "_roles": roles,
        "_findings": once([*(x for entry in entries for x in entry.table.findings), *findings]),
        "_set_aside": {name: tuple(column) for name, column in aside.items()},
        "_tables": tuple(tables),
    }
