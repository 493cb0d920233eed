"""What became of each unit. The header decides what a number means; a word means what it says.

Every column that speaks of it is heard, and they have to agree.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, IntArray
from ssfit.data._modes import MODE_SPELLINGS, RENEWED
from ssfit.data._observations import Outcome
from ssfit.data.files._cells import text_of
from ssfit.data.files._codes import likelier_reading, readings_of
from ssfit.data.files._headers import OUTCOME_ROLES, listed, shown
from ssfit.data.files._labels import doubt_code_page
from ssfit.data.files._options import option
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import plain
from ssfit.data.files._words import (
    HISTORY_WORDS,
    NO,
    SILENT,
    WORDS,
    YES,
    initials,
    own_codes,
    word_of,
)

_FAILED, _WORKING = int(Outcome.FAILED), int(Outcome.CENSORED)
_ONE_FAILED = dict.fromkeys(YES, _FAILED) | dict.fromkeys(NO, _WORKING)
_ONE_WORKING = dict.fromkeys(YES, _WORKING) | dict.fromkeys(NO, _FAILED)
_BLANKS = ("", "na", "n/a", "nan", "null", "*", ".", "-", "--")
_NO_CAUSE = (*_BLANKS, "none", "0")
# As causes, left and right are sides.
_NOT_FAILURES = {w for w, code in WORDS.items() if code == _WORKING} - {"right", "end"} | {"-1"}


class Voice(NamedTuple):
    """A column that speaks of outcomes: its distinct words, and each row's place among them."""

    role: str
    place: int
    name: str
    words: list[str]
    rows: IntArray

    @property
    def said(self) -> set[str]:
        return set(self.words) - set(_BLANKS)

    def codes(self, meanings: dict[str, int]) -> IntArray:
        return np.array([meanings.get(word, SILENT) for word in self.words], np.int8)[self.rows]

    def holds(self, words: set[str]) -> BoolArray:
        return np.array([word in words for word in self.words])[self.rows]


def voices(table: Table, roles: tuple[str, ...] = OUTCOME_ROLES) -> list[Voice]:
    found = []
    for role in roles:
        for place in table.roles.get(role, []):
            rows, values = table.distinct(place)
            words = [*map(word_of, values), ""]
            found.append(Voice(role, place, table.names[place], words, rows))
    return found


def outcomes(
    table: Table, several_rows: bool = False, unsaid: int | None = None, history: bool = False
) -> IntArray:
    """Each row's `Outcome`, or `INTERVAL`. A row of which nothing is said is `unsaid`, or an error.

    Where units have `several_rows`, a mode or a cause may be repeated in each, so it is not heard.
    A `history` may have overhauls and gaps too.
    """
    heard = voices(table)
    if several_rows:
        heard = [voice for voice in heard if voice.role not in ("mode", "cause")] or heard
    own = own_codes(table.options)
    coded = [voice for voice in heard if voice.said & set(own)] or heard
    if not history and max(own.values(), default=0) >= RENEWED:
        raise DataError(
            f"An overhaul belongs in a list of repairs. Give {option('kind', 'history')}, or map "
            "its code to censored."
        )
    more = HISTORY_WORDS if history else {}
    meanings = {x.place: {} if x.role == "cause" else more | _meanings(table, x) for x in heard}
    if own and coded:
        # Codes of the user's own replace ours outright, lest one that was left out be misread.
        meanings[coded[0].place] = WORDS | more | own
    clear = {voice.place for voice in heard if voice.said <= set(meanings[voice.place])}
    heard.sort(key=lambda voice: (voice.place not in clear, voice.role == "cause"))
    outcome = np.full(len(table.cells), SILENT, np.int8) if table.signs is None else table.signs
    speakers = [] if table.signs is None else [table.roles["time"][0]]
    for at, voice in enumerate(heard):
        alone = not speakers and unsaid is None
        codes: IntArray | None
        if voice.place in clear:
            codes = voice.codes(meanings[voice.place])
        elif voice.role == "cause":
            codes = _from_causes(table, voice, outcome, alone)
        else:
            told = bool(own) and voice is coded[0]
            company = not alone or any(x.role != "cause" for x in heard[at + 1 :])
            codes = _unclear(table, voice, meanings[voice.place], outcome, company, told)
        if codes is not None:
            outcome = _agreed(table, outcome, codes, speakers, voice) if speakers else codes
            speakers.append(voice.place)
            table.played[voice.place] = "censored" if voice.role == "censor" else voice.role
    if table.signs is not None and len(speakers) == 1 and unsaid is None:
        unsaid = _FAILED
    if unsaid is not None:
        return np.where(outcome == SILENT, unsaid, outcome)
    for voice in heard if (outcome == SILENT).any() else []:
        _refuse_unknown(table, voice, meanings[voice.place], outcome == SILENT)
    name = listed(voice.name for voice in heard)
    table.refuse(outcome == SILENT, f"{name} is missing. Fill it in, or remove the row.")
    return outcome


def _meanings(table: Table, voice: Voice) -> dict[str, int]:
    """What a column's header and words leave in no doubt."""
    words = WORDS | initials(voice.said, voice.role)
    if voice.role == "mode":
        published = "shocks" in table or "-1" in voice.said or "mode" in table.given
        return words | (MODE_SPELLINGS if published else {"1": _FAILED})
    if voice.role == "censor":
        return words | {word: code for word, code in _ONE_WORKING.items() if word.isalpha()}
    flags = {"failed": _ONE_FAILED, "event": _ONE_FAILED, "censored": _ONE_WORKING}
    meanings = words | flags.get(voice.role, {})
    beside_true = "t" in voice.said and voice.role in flags
    return meanings | {"f": meanings["0"]} if beside_true else meanings


def _unclear(
    table: Table,
    voice: Voice,
    meanings: dict[str, int],
    known: IntArray,
    company: bool,
    told: bool,
) -> IntArray | None:
    """What can be learnt from a column with codes that its header does not explain."""
    header, said = plain(voice.name), known != SILENT
    strict = voice.role in ("mode", "failed", "censored") and header == voice.role
    readings = [] if told else readings_of(voice.role, voice.said, "shocks" in table)
    if readings and voice.role == "mode" and company:
        return voice.codes(meanings)
    if readings and said.any():
        tried = [voice.codes(reading) for reading in readings]
        clashes = [_clash(known, codes).sum() for codes in tried]
        binding = voice.role == "censor" or header in ("status", "outcome")
        return tried[int(np.argmin(clashes))] if binding or not min(clashes) else None
    if readings and not company and (voice.role == "censor" or "shocks" not in table):
        return voice.codes(likelier_reading(table, voice.name, readings, voice.codes(readings[0])))
    if told or not company or strict or voice.role in table.given:
        _refuse_unknown(table, voice, meanings, np.ones(len(known), dtype=bool))
    words = {word: code for word, code in meanings.items() if word[0].isalpha()}
    return voice.codes(words) if voice.said & set(words) else None


def _refuse_unknown(table: Table, voice: Voice, meanings: dict[str, int], rows: BoolArray) -> None:
    example = "CODE=failed,CODE=censored" + ",CODE=shock,CODE=wear" * ("shocks" in table)
    example = f"CODE=shock,{example}" if voice.role == "event" else example
    advice = {
        "mode": "Use shock, wear, censored, or failed if the mode was not recorded. Beside a "
        "column of shocks, those three may be 1, 0 and -1",
        "failed": "Use 1 for a unit that failed and 0 for one still working",
        "censored": "Use 1 for a unit still working and 0 for one that failed",
        "event": "Use failed or censored, and shock or repair for an event that the unit outlived",
    }.get(voice.role, "Use the words failed and censored, since a code could mean either")

    could_be_causes = len(voice.said - {"0", "end", "right", *_NOT_FAILURES}) > 1 and not (
        {"cause", "shocks"} & set(table.roles) or voice.role in ("censor", "censored")
    )
    survivors = listed(sorted(voice.said & {"0", *_NOT_FAILURES})) or "a blank"
    as_causes = (
        f"If the column names causes of failure, with {survivors} for a unit still working, give "
        f"{naming(cause=voice.name)}. "
    )

    def complaint(row: int) -> str:
        cell = text_of(table.cells[voice.place].iloc[row])
        tally = cell.isdigit() and voice.role in ("failed", "censored")
        return (
            f"{voice.name} {shown(cell)} is unknown. {advice}. "
            + as_causes * could_be_causes
            + "If it counts units, have a column each for failures and suspensions. " * tally
            + f"If it is a code, say what each means, with {option('modes', example)}."
        )

    table.refuse(
        rows & voice.holds(voice.said - set(meanings)) & (voice.role != "cause"), complaint
    )


def _clash(first: IntArray, second: IntArray) -> BoolArray:
    both = (first != SILENT) & (second != SILENT)
    return (
        both
        & (first != second)
        & (
            (first == _WORKING)
            | (second == _WORKING)
            | (np.maximum(first, second) <= Outcome.SHOCK)
        )
    )


def _agreed(
    table: Table, known: IntArray, codes: IntArray, speakers: list[int], voice: Voice
) -> IntArray:
    """What two accounts say together: the more telling of them, row by row."""

    def complaint(row: int) -> str:
        cells = [
            f"{table.names[place]} ({shown(table.cells[place].iloc[row])})"
            for place in (*speakers, voice.place)
        ]
        zero = " As a mode, 0 means wear." * ("mode" in table and "('0')" in "".join(cells))
        return (
            f"{' and '.join(cells)} disagree on what became of the unit.{zero} Correct the row, "
            f"or set the column that is wrong aside with {naming(ignore='NAME')}."
        )

    table.refuse(_clash(known, codes), complaint)
    return np.where((known == SILENT) | ((known == _FAILED) & (codes != SILENT)), codes, known)


def _from_causes(table: Table, voice: Voice, known: IntArray, alone: bool) -> IntArray | None:
    """A unit with a cause has failed."""
    nameless = set(_BLANKS if "-1" in voice.said else _NO_CAUSE)
    names = set(voice.words) - nameless - _NOT_FAILURES
    meanings = dict.fromkeys(names, _FAILED) | dict.fromkeys(_NOT_FAILURES, _WORKING)
    working, named = known == _WORKING, voice.holds(names)
    if working.any() and named[working].all():
        if not set(voice.rows[working].tolist()) & set(voice.rows[~working].tolist()):
            # The survivors have a word of their own.
            return np.where(working, known, voice.codes(meanings))
        if plain(voice.name) == "mode" and "cause" not in table.given:
            del table.roles["cause"]
            return None
    if alone:
        if not voice.said & _NOT_FAILURES:
            meanings |= dict.fromkeys(nameless, _WORKING)
        if "cause" not in table.given and not names <= set(MODE_SPELLINGS):
            table.doubt(
                "guessed-outcome",
                f"Only {shown(voice.name)} tells which units failed. Those with "
                f"{listed(sorted(names))} are taken to have failed, and the rest to be still "
                f"working. Confirm that with {naming(cause=voice.name)}, or add a column failed.",
                voice.name,
            )
    return voice.codes(meanings)


def causes(table: Table, failed: BoolArray) -> pd.Series:
    """The name of what failed, in the rows that record a failure."""
    rows, values = table.distinct(table.place("cause"))
    table.played[table.place("cause")] = "cause"
    vague = {*_BLANKS, "none", "failed", "failure", *_NOT_FAILURES}
    names = [None if word_of(x) in vague else " ".join(text_of(x).split()) for x in values]
    doubt_code_page(table, filter(None, names))
    spellings: dict[str, str] = {}
    for name in filter(None, names):
        if (other := spellings.setdefault(name.casefold(), name)) != name and len(name) > 1:
            raise DataError(
                f"{table.name} has the causes {listed([other, name])}, which differ only in case. "
                "Spell each cause in one way."
            )
    return table.series(np.array([*names, None], dtype=object)[np.where(failed, rows, -1)])
