"""The role that a header suggests. It is a guess until the column's values bear it out."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

from ssfit.data.files._cells import LONGEST_CELL


class Rank(IntEnum):
    """How plainly a header names its role. Among rivals, the plainest is taken."""

    LETTER = 0
    PHRASE = 1
    SYNONYM = 2
    OWN_NAME = 3


class Guess(NamedTuple):
    role: str
    rank: Rank


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split("|"))


ROLES = (
    *("unit", "time", "shocks", "frequency", "entry", "lower", "upper", "mode", "failed"),
    *("censored", "status", "event", "cause", "size", "level", "start", "end", "date"),
    *("threshold", "found", "count", "shock_type", "covariates", "ignore"),
)
# The end of a header that says: whatever its name, this column plays no role.
COVARIATE_MARK = " (covariate)"

_CLOCKS = "seconds|minutes|hours|hrs|days|weeks|months|years|cycles|megacycles|km|miles"
TIME_UNITS = _words(
    f"{_CLOCKS}|s|sec|min|h|hr|hour|d|day|wk|week|month|y|yr|yrs|year|cycle|kilocycles|mi|ms|μs|"
    "kilometers|kilometres|revolutions"
)
TIME_WORDS = _words(
    f"{_CLOCKS}|time|times|age|duration|life|lives|lifetime|lifetimes|mileage|odometer|runtime|"
    "kilocycles|kilometers|kilometres|revolutions"
)
_SYNONYMS = {
    "unit": "id|unit id|unit no|unit number|item|serial|serial no|serial number|sl no|system|"
    "specimen|sample|device|asset|label|name",
    "time": "age|duration|life|lifetime|failure time|time to failure|time of failure|ttf|"
    f"inspection time|shock time|operating time|operating hours|elapsed|distance|{_CLOCKS}",
    "shocks": "shock count|shocks count|n shocks|nshocks|num shocks|no of shocks|"
    "number of shocks|total shocks|cumulative shocks|shocks so far|hits|impacts",
    "frequency": "quantity|qty|freq|n units|units|number of units|no of units|num units|"
    "unit count|number in state|number in group|pieces|pcs",
    "count": "counts|n",
    "entry": "entry time|entry age|age at entry|left truncation",
    "lower": "lower bound|left|from|time1|last inspected|last inspection|interval start",
    "upper": "upper bound|right|to|time2|interval end",
    "mode": "delta|δ|failure mode|failure type",
    "failed": "failure|is failed|has failed|fail|broken",
    "censored": "is censored|right censored|suspended",
    "status": "state|outcome|result",
    "size": "damage|magnitude|loss|load|amount|severity|shock size",
    "level": "wear|degradation|reading|measurement|value|crack length",
    "start": "start date|start time|started|installed|install date|installation date|in service",
    "end": "end date|end time|ended|stop|stop date|failure date|removed|removal date|last seen",
    "date": "datetime|date time|timestamp|inspection date",
    "found": "j|failed at inspection",
}
_PHRASES = {
    "unit": "system id|asset id|device id|specimen id|sample id|equipment id|subject|s n",
    "time": "surv|futime|exit",
    "entry": "t0|entered|truncation|entry date|date of entry",
    "censor": "censor|censoring|cens|censor code|censor flag|censoring indicator|censor type|"
    "censoring type",
    "status": "state f or s|f or s|f s",
    "event": "event type|observed|event observed",
    "cause": "failure cause|cause of failure",
    "start": "tstart",
    "end": "tstop|stop time",
    "weight": "weight|weights|wt|sampling weight|survey weight",
}
_GUESSES = {
    name: Guess(role, rank)
    for rank, names in ((Rank.PHRASE, _PHRASES), (Rank.SYNONYM, _SYNONYMS))
    for role, text in names.items()
    for name in _words(text)
} | {role: Guess(role, Rank.OWN_NAME) for role in ROLES[:-2]}
_GUESSES |= dict.fromkeys(("shock type", "type of shock"), Guess("shock_type", Rank.OWN_NAME))
_GUESSES["t"] = Guess("time", Rank.LETTER)

# A phrase is a word for time among words such as these: 'Hours to failure', 'Age at entry'.
_LINKS = TIME_UNITS | _words("to|at|of|in|on|or|until|the|number|no|total|test|service|unit")
_OF_LIFE = _words(
    "failure|failed|fail|f|suspension|censoring|state|end|exit|out|event|operating|operation|run|"
    "running|survival|power|elapsed|inspection|current|fatigue"
)
_OF_ENTRY = _words("entry|entered|start|starting|initial|truncation|observation|study")
_OF_BOUNDS = {"lower": _words("lower|left|from"), "upper": _words("upper|right")}
_UNIT_SUFFIX = re.compile(rf" (in )?(s|sec|min|h|hr|d|y|yr|mm|pct|{_CLOCKS})$")
# Headers that suggest a number of units, too faintly for the column to be given that role.
TALLY = re.compile(r"\b(failures|suspensions|survivors|at risk)$")
COUNTING = re.compile(
    rf"\b(qty|quantity|count|number of|no of|num|how many)\b|{TALLY.pattern}|"
    rf"^(number|items|no|nos|cases|total|occurrences|anzahl)$|^n (?!{_CLOCKS})"
)
# Headers of columns that sort units into groups, whatever their values look like.
GROUP = re.compile(r"\b(id|subset|group|lot|batch|site)\b")
# Headers of columns that label machines. Among lifetimes, they may as well name a type of machine.
MACHINE = re.compile(
    r"(machine|engine|motor|truck|vehicle|car|bus|train|ship|aircraft|plane|pump|compressor|"
    r"turbine|generator|transformer|boiler|press|robot|server|equipment|plant|patient)"
    r"( (id|no|nr|number|name|tag))?"
)
# Headers of columns that say how many events a row stands for.
EVENT_COUNT = re.compile(
    r"((n|no|num|number)( of)? )?"
    r"(repair|failure|event|breakdown|replacement|fault|break|trip|occurrence)s?( count)?"
)
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_COUNT_UNITS = _words("|-|#|n|no|no.|pcs|pieces|units|count|ea|each|qty")


def plain(header: Any) -> str:
    """A header in lower-case words, without its unit in brackets."""
    text = unicodedata.normalize("NFKC", str(header)[:LONGEST_CELL])
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text)))


def stem(header: Any) -> str:
    """A header's plain words, without a unit that follows them, as in 'time_hours'."""
    return _UNIT_SUFFIX.sub("", plain(header))


def unit_in(header: Any) -> str:
    """The unit that a header gives in brackets, if it does."""
    found = _BRACKETS.search(unicodedata.normalize("NFKC", str(header)[:LONGEST_CELL]))
    return (found[1] or found[2] or "").strip().casefold() if found else ""


@lru_cache(maxsize=4096)
def guess(header: str) -> Guess | None:
    """The role that a header suggests, unless its unit rules that out, as in 'T (°C)'."""
    if header.endswith(COVARIATE_MARK):
        return Guess("covariates", Rank.OWN_NAME)
    words, unit = plain(header), unit_in(header)
    if re.fullmatch(r"(?:n|shocks|count) ?\d+", words):
        return Guess("inspections", Rank.SYNONYM)
    found = _GUESSES.get(words) or _GUESSES.get(stem(header)) or _of_phrase(stem(header).split())
    if found is None or not unit:
        return found
    if found.rank == Rank.LETTER:
        return found if TIME_UNITS & set(plain(unit).split()) else None
    counts = found.role in ("frequency", "count", "weight")
    return None if counts and unit not in _COUNT_UNITS else found


def _of_phrase(words: list[str]) -> Guess | None:
    if not TIME_WORDS.intersection(words):
        return None
    rest = set(words) - TIME_WORDS - _LINKS
    if (rest and rest <= _OF_ENTRY) or (not rest and words[-1] == "in"):
        return Guess("entry", Rank.PHRASE)
    for role, marks in _OF_BOUNDS.items():
        if rest & marks and rest <= marks | {"bound", "limit"}:
            return Guess(role, Rank.PHRASE)
    if not rest and words[-1] == "to":
        return Guess("upper", Rank.PHRASE)
    return Guess("time", Rank.PHRASE) if rest <= _OF_LIFE else None
