"""The words and codes for what became of a unit."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit.data._observations import Outcome

MODE_WORDS: dict[Any, str] = {
    Outcome.SHOCK: "shock",
    Outcome.WEAR: "wear",
    Outcome.CENSORED: "censored",
    Outcome.FAILED: "failed",
}
# Events in a list of repairs that are no `Outcome`. A gap in its watch lies between the last two.
RENEWED, PAUSED, RESUMED = 6, 7, 8
GAP_WORDS = {"paused": PAUSED, "resumed": RESUMED}
EVENT_WORDS = MODE_WORDS | {code: word for word, code in GAP_WORDS.items()}
RENEWAL_WORDS = ("installed", "overhaul", "overhauled")
_SPELLINGS = {
    Outcome.SHOCK: "1|shock|at shock|at a shock",
    Outcome.WEAR: "0|wear|worn|worn out|wearout|wear-out|wear out",
    Outcome.CENSORED: "-1|censored|right censored|working|still working|running|suspended|"
    "suspension|survived|alive|ok",
    Outcome.FAILED: "failed|failure|fail|broken",
}
MODE_SPELLINGS = {
    word: int(outcome) for outcome, words in _SPELLINGS.items() for word in words.split("|")
}


def in_words(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame of some records as files hold it, with words for modes."""
    if "shocks" in frame and "mode" in frame and frame["mode"].dtype.kind == "i":
        return frame.assign(mode=frame["mode"].map(MODE_WORDS))
    if "failed" in frame and frame["failed"].dtype.kind == "b":
        return frame.assign(failed=np.where(frame["failed"], "yes", "no"))
    return frame


def failures_in_words(modes: dict[str, int], unknown: int) -> str:
    """Such as '7 failed at a shock, 2 by wear'. A mode that no unit had is not named."""
    parts = [f"{count:,} {mode}" for mode, count in modes.items() if count]
    if not parts:
        return f"{unknown:,} failed"
    parts += [f"{unknown:,} by a mode not recorded"] * bool(unknown)
    return ", ".join(parts).replace(" ", " failed ", 1)


def in_categories(codes: Any) -> pd.Categorical:
    """The word for each outcome or event."""
    words = [EVENT_WORDS.get(code, str(code)) for code in range(-1, RESUMED + 1)]
    return pd.Categorical.from_codes(codes + 1, words)
