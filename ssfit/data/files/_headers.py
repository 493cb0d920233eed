"""Which column plays which role, from its header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from ssfit._errors import DataError
from ssfit.data.files._options import Options, option

_TIME_UNITS = "seconds|minutes|hours|hrs|days|weeks|months|years|cycles|megacycles|km|miles"
# A role's own name comes first, and beats its synonyms.
_NAMES = {
    "unit": "unit|id|unit id|unit no|unit number|item|serial|serial no|serial number|sl no|system|"
    "specimen|sample|device|asset|label|name",
    "time": "time|age|t|duration|life|lifetime|failure time|time to failure|time of failure|ttf|"
    f"inspection time|shock time|operating time|operating hours|elapsed|distance|{_TIME_UNITS}",
    "shocks": "shocks|shock count|shocks count|n shocks|nshocks|num shocks|no of shocks|"
    "number of shocks|total shocks|cumulative shocks|shocks so far|hits|impacts",
    "count": "count|counts|n|quantity|qty|frequency|freq|n units|units|number of units",
    "entry": "entry|entry time|entry age|age at entry|left truncation",
    "mode": "mode|delta|δ|failure mode|failure type|cause",
    "failed": "failed|event|failure|is failed|has failed|fail|broken",
    "censored": "censored|is censored|right censored|suspended",
    "status": "status|state|outcome|result",
    "size": "size|damage|magnitude|loss|load|amount|severity|shock size",
    "level": "level|wear|degradation|reading|measurement|value|crack length",
    "start": "start|start date|start time|started|installed|install date|installation date|"
    "in service",
    "end": "end|end date|end time|ended|stop|stop date|failure date|removed|removal date|last seen",
    "date": "date|datetime|date time|timestamp|inspection date",
    "threshold": "threshold",
    "found": "j|found|failed at inspection",
    "ignore": "",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split("|") if name}
_UNIT_SUFFIX = re.compile(rf" (in )?(s|sec|min|h|hr|d|y|yr|mm|pct|{_TIME_UNITS})$")
_INSPECTION = re.compile(r"(?:n|shocks|count) ?(\d+)")

# For each role, the positions of the columns that could play it.
Roles: TypeAlias = dict[str, list[int]]
Complete: TypeAlias = Callable[[Roles], bool]


def plain(header: Any) -> str:
    """A header in lower-case words, without its unit in brackets."""
    text = unicodedata.normalize("NFKC", str(header))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text)))


def _given(options: Options) -> dict[str, list[Any]]:
    """The user's mapping, as roles and headers. It may have been written either way round."""
    pairs: Iterable[tuple[Any, Any]] = (options.columns or {}).items()
    known = {*_NAMES, "age"}
    if any(role not in known for role, _ in pairs):
        if any(not isinstance(role, str) or role not in known for _, role in pairs):
            raise DataError(
                f"columns must map roles to headers. The roles are {', '.join(_NAMES)}."
            )
        pairs = [(role, header) for header, role in pairs]
    given: dict[str, list[Any]] = {}
    for role, headers in pairs:
        names = list(headers) if isinstance(headers, list | tuple) else [headers]
        given.setdefault(role.replace("age", "time"), []).extend(names)
    return given


def roles_of(header: Sequence[Any], options: Options, name: str | None = None) -> Roles:
    """Given the `name` of the source, a header that the user named has to be there."""
    words = [plain(cell) for cell in header]
    roles: Roles = {}
    for role, wanted in _given(options).items():
        roles[role] = []
        for one in wanted:
            places = [i for i, cell in enumerate(header) if str(cell).strip() == str(one).strip()]
            places = places or [i for i, word in enumerate(words) if word and word == plain(one)]
            if name and not places:
                raise DataError(f"{name} has no column {one!r}. It has {listed(header)}.")
            roles[role] += places
    given, taken = set(roles), {place for places in roles.values() for place in places}
    for place, word in enumerate(words):
        role = _ROLES.get(word) or _ROLES.get(_UNIT_SUFFIX.sub("", word), "")
        role = "inspections" if _INSPECTION.fullmatch(word) else role
        if role and place not in taken and role not in given:
            roles.setdefault(role, []).append(place)
    for role, places in roles.items():
        own = [place for place in places if _UNIT_SUFFIX.sub("", words[place]) == role]
        roles[role] = own or places
    return {role: places for role, places in roles.items() if places}


def find_header(
    rows: Sequence[Sequence[Any]], options: Options, complete: Complete
) -> tuple[int, int]:
    """The row that is the header, or else the likeliest one, and how good a header it is."""
    best = (0, -1)
    for number, row in enumerate(rows):
        roles = roles_of(row, options)
        if complete(roles):
            return number, 10**6 - number
        score = 100 * len(roles) + min(sum(bool(str(cell).strip()) for cell in row), 99)
        best = max(best, (number, score), key=lambda pair: pair[1])
    return best


def listed(header: Iterable[Any]) -> str:
    names = [repr(str(cell)[:40]) for cell in header if str(cell).strip()]
    return ", ".join(names[:15]) + ", ..." * (len(names) > 15)


def one_of(places: list[int], role: str, header: Sequence[Any], name: str) -> int:
    if len(places) > 1:
        raise DataError(
            f"{name} has more than one column named {role} or the like "
            f"({listed(header[place] for place in places)}). Keep one, or choose with "
            f"{option('columns', f'{role}=NAME')}."
        )
    return places[0]
