"""What became of each unit. The header decides what a number means; a word means what it says."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import IntArray
from ssfit.data._columns import Columns, spelling
from ssfit.data._modes import MODE_SPELLINGS
from ssfit.data._observations import Outcome
from ssfit.data.files._options import option
from ssfit.data.files._table import Table

OUTCOME_ROLES = ("mode", "failed", "censored", "status")
_YES, _NO = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n")
_WORDS = {word: outcome for word, outcome in MODE_SPELLINGS.items() if word[0].isalpha()}
_CODES = {
    "mode": MODE_SPELLINGS,
    "failed": _WORDS | dict.fromkeys(_YES, Outcome.FAILED) | dict.fromkeys(_NO, Outcome.CENSORED),
    "censored": _WORDS | dict.fromkeys(_YES, Outcome.CENSORED) | dict.fromkeys(_NO, Outcome.FAILED),
    "status": _WORDS,
}
_MEANINGS = {
    "mode": "shock (or 1), wear (or 0), censored (or -1), or failed if the mode was not recorded",
    "failed": "1 for a unit that failed and 0 for one still working",
    "censored": "1 for a unit still working and 0 for one that failed",
    "status": "the words shock, wear, failed or censored, since a number could mean any of them",
}


def _read(table: Table, role: str, column: pd.Series, given: dict[str, int]) -> IntArray:
    advice = (
        f"Use {_MEANINGS[role]}. Or say what it means, with {option('modes', '1=shock,2=wear')}."
    )
    # Codes of the user's own replace ours outright, lest one that was left out be misread.
    return Columns({role: column}).codes(role, _WORDS | given if given else _CODES[role], advice)


def outcomes(table: Table, with_modes: bool) -> IntArray:
    """Each row's `Outcome`. Where several columns speak of it, they must agree."""
    given: dict[str, Any] = {
        spelling(k): spelling(v) for k, v in (table.options.modes or {}).items()
    }
    if unknown := set(given.values()) - set(_WORDS):
        raise DataError(f"modes may map to shock, wear, failed or censored, not {unknown.pop()!r}.")
    given = {code: _WORDS[word] for code, word in given.items()}
    roles = [role for role in OUTCOME_ROLES[:3] if role in table] or ["status"]
    if len(roles) > 1 and not with_modes:
        roles = [role for role in roles if role != "mode"]
    first, *others = roles
    found, blank = table[first], np.zeros(len(table.cells), dtype=bool)
    if others:
        blank = found.isna().to_numpy()
        found = table.series(found.astype(object).mask(blank, "failed")) if blank.any() else found
    outcome = _read(table, first, found, given)
    for role in others:
        other = _read(table, role, table[role], {})
        outcome, blank = np.where(blank, other, outcome), np.zeros_like(blank)
        table.refuse(
            (outcome == Outcome.CENSORED) != (other == Outcome.CENSORED),
            f"{first} and {role} disagree on whether the unit failed. As a mode, 0 means wear. "
            f"For other codes, use {option('modes', '0=censored,1=shock,2=wear')}.",
        )
    return outcome
