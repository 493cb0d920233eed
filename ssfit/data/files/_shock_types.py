"""The type of each shock: from a column for it, or else from the log's own words for its events."""

import pandas as pd

from ssfit._types import BoolArray
from ssfit.data._columns import type_key
from ssfit.data._observations import Outcome
from ssfit.data.files._cells import text_of
from ssfit.data.files._table import Table
from ssfit.data.files._words import WORDS, word_of

# These are all one type.
_OUR_WORDS = {type_key(word) for word, code in WORDS.items() if code == Outcome.SHOCK}


def shock_types(table: Table, shocks: BoolArray) -> tuple[pd.Series | None, str | None]:
    """Each row's type, if shocks have several; or else their one word, if that is not ours."""
    if "shock_type" in table:
        return table["shock_type"], None
    named = [place for place, role in table.played.items() if role in ("event", "status", "mode")]
    if not named:
        return None, None
    rows, cells = table.distinct(named[0])
    words = [text_of(cells[k]) for k in pd.unique(rows[shocks & (rows >= 0)])]
    # A type that has not come yet is a type all the same.
    own = [code for code, word in (table.options.modes or {}).items() if word_of(word) == "shock"]
    others = {type_key(word_of(word)) for word in (*words, *own)} - _OUR_WORDS
    if len(others) > 1 or (others and len(set(map(word_of, words))) > 1):
        return table.series(pd.Categorical.from_codes(rows, pd.Index(cells, dtype=object))), None
    return None, words[0] if words and word_of(words[0]) != "shock" else None
