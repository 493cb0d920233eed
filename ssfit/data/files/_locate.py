"""Where the table begins: the row that is its header, below any titles or forms."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from ssfit.data.files._cells import MISSING, is_value, text_of
from ssfit.data.files._headers import TIMED_ROLES, Roles, roles_of
from ssfit.data.files._options import HEAD_ROWS, Options
from ssfit.data.files._periods import calendar_of, names_a_period

Row: TypeAlias = Sequence[Any]
# Whether columns with these roles are enough for the kind of table that is wanted.
Complete: TypeAlias = Callable[[Roles], bool]


class Promise(IntEnum):
    """How much a row promises as a header."""

    NOTHING = 0
    WORDS = 1
    BARE_LIST = 2
    TIMES = 3
    COMPLETE = 4


class Header(NamedTuple):
    promise: Promise
    roles: int
    cells: list[Any]
    # The first row below it. A bare list may have no header, and then one is made up.
    below: int
    made_up: bool = False


def filled(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row) if text_of(cell)]


def find_header(rows: Sequence[Row], options: Options, complete: Complete) -> Header:
    """The first row that names enough roles and has data below it, or else the likeliest."""
    # A word such as Failure in a row of data names no role.
    data_rows = _rows_under_headers(rows[:HEAD_ROWS])
    roles = [{} if i in data_rows else roles_of(x, options) for i, x in enumerate(rows[:HEAD_ROWS])]
    named = [i for i, found in enumerate(roles) if complete(found)]
    for promise, candidates in (
        (Promise.COMPLETE, named),
        (Promise.TIMES, [i for i, found in enumerate(roles) if "time" in found]),
    ):
        for at, following in zip(candidates, [*candidates[1:], None], strict=False):
            data = sum(_holds_data(row, roles[at]) for row in rows[at + 1 : following])
            # A form above the table can look like a small table: a row of names, one of values.
            form = following is not None and len(roles[following]) > len(roles[at])
            if data > form or (following is None and promise == Promise.COMPLETE):
                return Header(promise, len(roles[at]), list(rows[at]), at + 1)
    for at, row in enumerate(rows[:HEAD_ROWS]):
        if at not in data_rows and _heads_a_chart(row, rows[at + 1 :]):
            return Header(Promise.COMPLETE, len(roles[at]), list(row), at + 1)
    if bare := _bare_list(rows):
        return bare
    merits = [
        (len(found), bool(filled(row)) and not any(map(is_value, row)), len(filled(row)))
        for found, row in zip(roles, rows, strict=False)
    ]
    if not any(width for *_, width in merits):
        return Header(Promise.NOTHING, 0, [], 0)
    at = merits.index(max(merits))
    return Header(Promise.WORDS, len(roles[at]), list(rows[at]), at + 1)


def _rows_under_headers(rows: Sequence[Row]) -> set[int]:
    """The rows with values that follow, without a gap, a row with a word for each of them."""
    found: set[int] = set()
    headed: set[int] = set()
    for at, row in enumerate(rows):
        if not any(map(is_value, row)):
            headed = set(filled(row))
        # A first column that numbers the rows may have no header.
        elif len(headed) > 1 and set(filled(row)) - headed <= ({0} if is_value(row[0]) else set()):
            found.add(at)
    return found


def _heads_a_chart(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row names the periods of a Nevada chart, which also label the rows below it."""
    cells = [row[place] for place in filled(row)]
    if all(map(is_value, cells)):
        return False
    periods = [cell for cell in cells if names_a_period(cell)]
    labels = {text_of(x[filled(x)[0]]) for x in below if filled(x)}
    repeated = [cell for cell in cells[1:] if text_of(cell) in labels and not is_value(cell)]
    return len(repeated) > 1 or (len(periods) > 2 and calendar_of(periods) is not None)


def _holds_data(row: Row, roles: Roles) -> bool:
    places = [place for role in (*TIMED_ROLES, "found") for place in roles.get(role, [])]
    return any(is_value(row[place]) for place in places if place < len(row))


def _bare_list(rows: Sequence[Row]) -> Header | None:
    """A single column of numbers, under a name that means nothing to us or under none."""
    numbered = [i for i, row in enumerate(rows) if any(map(is_value, row))]
    if not numbered or len({place for i in numbered for place in filled(rows[i])}) > 1:
        return None
    first, (place,) = numbered[0], filled(rows[numbered[0]])
    while first and (not filled(rows[first - 1]) or _is_spoilt(rows[first - 1], place)):
        first -= 1
    if first and filled(rows[first - 1]) == [place]:
        return Header(Promise.BARE_LIST, 0, list(rows[first - 1]), first)
    return Header(Promise.BARE_LIST, 0, [""] * place + ["time"], first, made_up=True)


def _is_spoilt(row: Row, place: int) -> bool:
    """Whether a row is a mistyped or missing number, which must not pass for a header."""
    text = text_of(row[place]) if place < len(row) else ""
    return text[:1].isdigit() or text in MISSING or (text[:1] == "#" and text.isupper())
