"""Why a row is not used, and the account of those rows that the user is given."""

from enum import IntEnum
from typing import Any

import numpy as np

from ssfit._findings import Finding, Note
from ssfit._types import IntArray
from ssfit.data._records import counted
from ssfit.data.files._table import Table


class Reason(IntEnum):
    USED = 0
    IGNORED = 1
    NO_LABEL = 2
    NO_DATE = 3
    NOT_REGISTERED = 4
    NO_START = 5
    BEFORE_WINDOW = 6
    AFTER_WINDOW = 7
    BEFORE_LIFE = 8
    AFTER_FAILURE = 9
    AFTER_RETIREMENT = 10
    NO_LENGTH = 11
    ENDS_BEFORE_START = 12
    REPEATED = 13
    SAME_ORDER = 14
    ON_ARRIVAL = 15
    NOT_CHOSEN = 16


WORDING = {
    Reason.USED: "",
    Reason.IGNORED: "a kind of event to ignore",
    Reason.NO_LABEL: "no unit is named",
    Reason.NO_DATE: "no date",
    Reason.NOT_REGISTERED: "the unit is not in the register",
    Reason.NO_START: "the unit has no start",
    Reason.BEFORE_WINDOW: "outside the window, before since",
    Reason.AFTER_WINDOW: "outside the window, after until",
    Reason.BEFORE_LIFE: "outside any life, before the unit's start",
    Reason.AFTER_FAILURE: "outside any life, after the unit failed",
    Reason.AFTER_RETIREMENT: "outside any life, after the unit was retired",
    Reason.NO_LENGTH: "a life of no length",
    Reason.ENDS_BEFORE_START: "the unit's end is before its start",
    Reason.REPEATED: "a repeat of an earlier row",
    Reason.SAME_ORDER: "the same order, unit, date and kind as an earlier row",
    Reason.ON_ARRIVAL: "a failure at age 0, as if dead on arrival",
    Reason.NOT_CHOSEN: "the unit is left out by where",
}


def first_reason(reasons: dict[Reason, np.ndarray]) -> IntArray:
    """For each row, the first of these reasons that holds."""
    return np.select(list(reasons.values()), list(map(int, reasons)), int(Reason.USED))


def worded(reasons: IntArray) -> Any:
    return np.array([WORDING[reason] for reason in Reason], dtype=object)[reasons]


def tally(table: Table, reasons: IntArray, name: str) -> list[Finding]:
    """A note that counts the rows for each reason, and points to the first of them."""
    found, first, counts = np.unique(reasons, return_index=True, return_counts=True)
    place = "line" if table.file else "row"
    each = [
        f"{WORDING[reason]} ({count:,}, {'from ' * int(count > 1)}{place} {table.cells.index[row]})"
        for reason, row, count in zip(found, first, counts, strict=True)
        if reason
    ]
    total = f"{np.count_nonzero(reasons):,} of {counted(reasons.size, 'row')}"
    return [Note("set-aside", f"Set aside in {name}, {total}: {'; '.join(each)}.")] * bool(each)
