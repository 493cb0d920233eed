"""Columns with no role that hold dates, counts or a status, and so could change the answer."""

import re
from typing import Any

import numpy as np

from ssfit.data.files._cells import text_of
from ssfit.data.files._counts import numbers_the_rows
from ssfit.data.files._dates import holds_calendar_numbers, is_dated_column
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import COUNTING, EVENT_COUNT, guess, plain

_STATUS = re.compile(r"(?<!marital )status|\bstat\b|life ?cycle|disposition|statut|estado|zustand")
# Words for a row that did not happen, and for a unit that is no longer in service.
_VOID = re.compile(
    r"\b(cancel\w*|cncl|void\w*|rejected|delet\w*|duplicate|withdrawn|draft|false alarm|not done|"
    r"storn\w+|annul\w+|invalid|exclude\w*)\b"
)
_GONE = re.compile(
    r"\b(decommission\w*|scrap\w*|retired|removed|abandon\w*|inactive|disposed|sold|mothballed|"
    r"out of service|not in service|written off|demolished)\b"
)
_FLAG = re.compile(r"(is )?(active|in service|in use|operating|completed?|done|valid)")
# Words for a row that did happen, and for a unit that is in service.
_USUAL = re.compile(
    r"(\w+ )?(clos\w*|comp|complete\w*|done|finished|teco|resolved)|active|operating|operational|"
    r"in service|in use|running|standby|installed|ok"
)
_DATING = re.compile(r"\b(date|dt|decomm\w*|deactivated)\b")
# A column with more distinct values than this holds remarks or names.
_MOST_STATES = 30


def doubt_telling_columns(table: Table, ended: Any = None, counts: bool = False) -> None:
    """Warn of each that no finding is about yet.

    For a register, `ended` marks the units that have an end, whose status needs no explaining.
    `counts` asks about counts too, for a table whose rows can each stand for only one thing.
    """
    told = {finding.subject for finding in table.findings}
    for place in table.others():
        name = table.names[place]
        if name in told:
            continue
        if place not in table.consulted and _holds_dates(table, place):
            roles = naming(date=name) if counts else f"{naming(start=name)} or end={name}"
            could_be = "date"
            doubt = (
                "holds dates. If they say when something began, ended or happened, give it that "
                f"role, as in {roles}"
            )
        elif states := _unexplained_states(table, place, ended):
            remedy = "give those units an end, or " * (ended is not None)
            void = [x for x in states if _is_alarming(x, gone=True)]
            test = f"not in {void}" if len(void) > 1 else f"!= {states[0]!r}"
            example = f'"{name} {test}"' if name.isidentifier() else f'"`{name}` {test}"'
            could_be = "status"
            doubt = (
                f"holds a status, and every row counts alike, even with {listed(states)}. If "
                f"some should not, {remedy}leave them out with {option('where', example)}"
            )
        elif counts and place not in table.consulted and _counts_things(table, place):
            could_be = "frequency"
            doubt = (
                "holds counts, and each row is read as one. If a row stands for several, give "
                "each a row of its own"
            )
        else:
            continue
        table.doubt(
            "unused-column",
            f"In {table.file or 'the table'}, {shown(name)} plays no role, but it {doubt}. If it "
            f"does not matter, give {naming(covariates=name)}.",
            name,
            could_be=could_be,
        )


def _holds_dates(table: Table, place: int) -> bool:
    header = plain(table.names[place])
    named = bool(_DATING.search(header) or _GONE.search(header))
    return is_dated_column(table, place) or (named and holds_calendar_numbers(table, place))


def _is_alarming(state: str, gone: bool) -> bool:
    word = plain(state)
    return len(state) < 40 and bool(_VOID.search(word) or (gone and _GONE.search(word)))


def _unexplained_states(table: Table, place: int, ended: Any) -> list[str]:
    """The values of a column of states that may mean that a row should not count as it does."""
    header, column = plain(table.names[place]), table.cells[place]
    flag = bool(_FLAG.fullmatch(header) or _VOID.fullmatch(header) or _GONE.fullmatch(header))
    flag |= _is_alarming(header, gone=True) and len(table.words(place)) <= 2
    named = flag or bool(_STATUS.search(header))
    if not (named or column.dtype.kind == "O") or len(table.words(place)) > _MOST_STATES:
        return []
    rows, values = table.distinct(place)
    counts = np.bincount((rows if ended is None else rows[~ended]) + 1, minlength=values.size + 1)
    states = [text_of(values[k]) for k in np.argsort(counts[1:], kind="stable") if counts[k + 1]]
    alarming = [x for x in states if _is_alarming(x, gone=ended is not None or named)]
    if any(_USUAL.fullmatch(plain(x)) for x in states):
        alarming += [x for x in states if plain(x) == "can"]
    if place in table.consulted:
        # The user has chosen by this column, but may have missed another spelling.
        missed = [x for x in alarming if f"'{x}'".casefold() not in _quoted(table.options.where)]
        return missed if len(alarming) < len(states) else []
    if alarming:
        return alarming
    varied = len(set(map(plain, states))) + (flag and counts[0] > 0) > 1
    return [x for x in states if not _USUAL.fullmatch(plain(x))] if named and varied else []


def _quoted(where: str | None) -> str:
    return (where or "").replace('"', "'").casefold()


def _counts_things(table: Table, place: int) -> bool:
    header, role = plain(table.names[place]), guess(table.names[place])
    named = (role and role.role in ("frequency", "count")) or EVENT_COUNT.fullmatch(header)
    if not (
        named or (COUNTING.search(header) and re.search("unit|asset|item|event|occur", header))
    ):
        return False
    numbers = sample_numbers(table, place)
    if numbers is None or not are_counts(numbers) or numbers_the_rows(numbers):
        return False
    return bool((np.nan_to_num(numbers, nan=1) != 1).any())
