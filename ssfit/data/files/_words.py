"""The words in which files say what became of a unit. A word means the same under any header."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from ssfit._errors import DataError
from ssfit.data._columns import spelling
from ssfit.data._modes import GAP_WORDS, MODE_SPELLINGS, RENEWAL_WORDS, RENEWED
from ssfit.data._observations import Outcome
from ssfit.data.files._cells import text_of
from ssfit.data.files._options import Options, option

# Two codes beyond `Outcome`: failed between two bounds, and a cell that does not say.
INTERVAL, SILENT = 4, 5
_MORE_WORDS: dict[int, str] = {
    Outcome.CENSORED: "censor|right|right-censored|suspend|survivor|surviving|runout|run out|"
    "run-out|unfailed|not failed|no failure|intact|pass|passed|good|in service|operating|"
    "operational|still running|active|end|end of test|end of observation",
    Outcome.SHOCK: "repair|repaired",
    Outcome.FAILED: "exact|uncensored|dead|died|death|fractured|cracked",
    Outcome.FOUND_FAILED: "left|left censored|left-censored|found failed",
    INTERVAL: "interval|interval censored|interval-censored",
}
WORDS = {word: code for word, code in MODE_SPELLINGS.items() if word[0].isalpha()} | {
    word: int(code) for code, words in _MORE_WORDS.items() for word in words.split("|")
}
# These have a meaning only in a list of repairs.
HISTORY_WORDS = dict.fromkeys(RENEWAL_WORDS, RENEWED) | GAP_WORDS
_MEANT = WORDS | HISTORY_WORDS
# A code in the format of a measurement, such as 1E+00 or 1.000000.
_PADDED_NUMBER = re.compile(r"[+-]?[0-9]([.,]0*)?e[+-]?0+|[+-]?[0-9][.,]0{3,}")
YES, NO = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n")


def word_of(cell: Any) -> str:
    word = spelling(unicodedata.normalize("NFKC", text_of(cell)))
    if _PADDED_NUMBER.fullmatch(word):
        return text_of(float(word.replace(",", ".")))
    return word[:-1] if word.endswith(".") and word[:-1] in WORDS else word


def own_codes(options: Options) -> dict[str, int]:
    """What the user says that the file's codes mean."""
    given = {word_of(code): word_of(word) for code, word in (options.modes or {}).items()}
    if unknown := set(given.values()) - set(_MEANT):
        raise DataError(
            f"modes may map to shock, wear, failed, censored, left, interval or overhaul, not "
            f"{unknown.pop()!r}. If the codes name causes, give {option('columns', 'cause=NAME')} "
            "instead."
        )
    return {code: _MEANT[word] for code, word in given.items()}


def initials(words: Collection[str], role: str) -> dict[str, int]:
    """F for failed, beside one of S for suspended, C for censored and P for passed.

    The letters are trusted only together: F beside T is false, and S beside W is a shock.
    """
    letters = {word for word in words if len(word) == 1}
    others = letters - {"f"}
    if len(others) > 1 or not others <= {"s", "c", "p"}:
        return {}
    if len(letters) == 1 and role in ("mode", "cause", "failed", "event"):
        return {}
    return {"f": Outcome.FAILED} | dict.fromkeys(others, Outcome.CENSORED)


def worded_outcomes(words: Collection[str]) -> dict[str, int]:
    """The meanings of a column's words, if they plainly tell failures from survivors."""
    meanings = WORDS | initials(words, "mode")
    # Left and right, or shock and wear, also name sides and kinds of test.
    telling = {
        word
        for word in words
        if word not in ("left", "right", "shock", "wear", "end", "repair", "repaired")
    }
    return meanings if telling and set(words) <= set(meanings) else {}
