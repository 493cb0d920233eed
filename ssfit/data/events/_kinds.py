"""The kinds of event, and the words for them in a log."""

import re
from enum import IntEnum
from pathlib import Path

import numpy as np

from ssfit._errors import DataError
from ssfit._types import IntArray
from ssfit.data._modes import RENEWAL_WORDS
from ssfit.data._observations import Outcome
from ssfit.data.files._cells import text_of
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._options import Options, option
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import plain
from ssfit.data.files._words import WORDS, word_of


class Kind(IntEnum):
    """Events at one instant are taken in this order."""

    SHOCK = 0
    FAILED = 1
    CENSORED = 2
    INSTALLED = 3
    IGNORE = 4


_OF_OUTCOME = {Outcome.SHOCK: Kind.SHOCK, Outcome.WEAR: Kind.FAILED, Outcome.FAILED: Kind.FAILED}
_KINDS = {word: _OF_OUTCOME[Outcome(code)] for word, code in WORDS.items() if code in _OF_OUTCOME}
_KINDS |= {kind.name.lower(): kind for kind in Kind} | dict.fromkeys(RENEWAL_WORDS, Kind.INSTALLED)
_UNLIKE_A_SHOCK = re.compile(r"fail|breakdown|overhaul|replace|renew|install|inspect|prevent")
_NOUNS = re.compile(r"\b(break|repair|leak|outage|fault|trip)s?\b")
# A column with more distinct values than this holds remarks, and not kinds.
_MOST_KINDS = 30


def _own_kinds(options: Options) -> dict[str, Kind]:
    given = {word_of(code): word_of(word) for code, word in (options.modes or {}).items()}
    if unknown := set(given.values()) - set(_KINDS):
        raise DataError(
            "For a log of events, modes may map to shock, failed, installed, censored or ignore, "
            f"not {unknown.pop()!r}."
        )
    return {code: _KINDS[word] for code, word in given.items()}


def find_event_column(log: Table) -> None:
    """Unless a header names it, take the column that holds the user's words for events, or ours."""
    own = set(_own_kinds(log.options))
    if "event" in log.given or ("event" in log and not own):
        return
    taken = {place for role, places in log.roles.items() if role != "event" for place in places}
    words = {place: log.words(place) for place in log.others() if place not in taken}
    if own:
        most = max((len(found & own) for found in words.values()), default=0)
        places = [place for place, found in words.items() if len(found & own) == most > 0]
        places = [place for place in places if place in log.roles.get("event", [])] or places
    else:
        places = [place for place, found in words.items() if found and found <= set(_KINDS)]
    if len(places) == 1:
        log.roles["event"] = places
    elif "event" not in log and (own or places):
        raise DataError(
            f"{log.name} does not show which of {listed(log.header)} holds the kinds of event. "
            f"Name it with {naming(event='NAME')}."
        )
    elif "event" not in log:
        _say_that_all_are_shocks(log, words)


def _say_that_all_are_shocks(log: Table, words: dict[int, set[str]]) -> None:
    taken = f"{log.name} has no column of events, so each row is read as a shock."
    log.note("read-as", taken)
    for place, found in words.items():
        unlike = sorted(filter(_UNLIKE_A_SHOCK.search, found))
        if unlike and len(found) <= _MOST_KINDS:
            name = log.names[place]
            log.doubt(
                "guessed-kind",
                f"{taken} But {shown(name)} holds {listed(unlike)}. If it tells the kinds of "
                f"event, give {naming(event=name)}. If not, give {naming(ignore=name)}.",
            )


def kinds(log: Table) -> IntArray:
    """The kind of each row's event."""
    if "event" not in log:
        return np.full(len(log.cells), Kind.SHOCK)
    column = log["event"]
    rows, cells = log.distinct(log.place("event"))
    meanings = _KINDS | _own_kinds(log.options)
    cells = [*cells, ""]
    codes = np.array([meanings.get(word_of(cell), -1) for cell in cells])[rows]
    if (codes < 0).any():
        unknown = {word_of(cells[k]): text_of(cells[k]) for k in np.unique(rows[codes < 0])[::-1]}
        names = sorted(filter(None, unknown.values()))
        said = ", ".join([listed(names)] * bool(names) + ["a blank"] * ("" in unknown))
        example = f"{names[0] if names else ''}=shock,..."
        raise DataError(
            f"{log.where(column.index[(codes < 0).argmax()])}: {shown(log.title('event'))} has "
            f"unknown kinds of event: {said}. Map each to shock, failed, installed or ignore, "
            f"with {option('modes', example)}."
        )
    return codes


def word_in_titles(log: Table) -> str | None:
    """Where no column says what the events are, the file's name or the date's header may."""
    found = _NOUNS.search(plain(f"{log.title('date')} {Path(log.file or '').stem}"))
    return found[1] if found and "event" not in log else None
