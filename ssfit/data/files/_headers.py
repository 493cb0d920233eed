"""Which columns could play which role: what the user said, and then what the headers suggest."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from ssfit._errors import DataError
from ssfit.data.files._cells import LONGEST_CELL, text_of
from ssfit.data.files._options import Options
from ssfit.data.files._vocabulary import ROLES, Rank, guess, plain

# For each role, the positions of the columns that could play it.
Roles: TypeAlias = dict[str, list[int]]

# Every column that tells what became of a unit is heard, since they have to agree.
OUTCOME_ROLES = ("mode", "failed", "event", "censored", "status", "censor", "cause")
TIMED_ROLES = ("time", "lower", "upper", "start", "end", "date")
MEASURED_ROLES = (
    *("time", "lower", "upper", "entry", "shocks", "count", "frequency", "size", "level"),
    *("end", "threshold", "found", "inspections"),
)
# A message lists this many headers, and shows this many characters of a cell.
_MOST_LISTED, _MOST_SHOWN = 15, 60


def given_roles(header: Sequence[Any], options: Options) -> dict[str, list[Any]]:
    """The user's mapping, as roles and headers. It may have been written either way round."""
    forward = [
        (role, name)
        for role, names in (options.columns or {}).items()
        for name in (names if isinstance(names, list | tuple) else [names])
    ]
    known = (*ROLES, "age")
    ways = [
        pairs
        for pairs in (forward, [(name, role) for role, name in forward])
        if all(isinstance(role, str) and role in known for role, _ in pairs)
    ]
    if not ways:
        raise DataError(f"columns must map roles to headers. The roles are {', '.join(ROLES)}.")
    present = (pairs for pairs in ways if all(_places(header, name) for _, name in pairs))
    given: dict[str, list[Any]] = {}
    for role, name in next(present, ways[0]):
        given.setdefault("time" if role == "age" else role, []).append(name)
    return given


def _places(header: Sequence[Any], name: Any) -> list[int]:
    exact = [i for i, text in enumerate(header) if text_of(text) == text_of(name)]
    exact = exact or [i for i, text in enumerate(names_of(header)) if text == name]
    return exact or [i for i, text in enumerate(header) if plain(text) == plain(name) != ""]


def roles_of(header: Sequence[Any], options: Options, source: str | None = None) -> Roles:
    """Given the name of the `source`, a header that the user named has to be there."""
    roles: Roles = {}
    for role, names in given_roles(header, options).items():
        roles[role] = []
        for name in names:
            places = _places(header, name)
            if source and not places:
                raise DataError(f"{source} has no column {name!r}. It has {listed(header)}.")
            roles[role] += places
    taken = {place for places in roles.values() for place in places}
    guessed: dict[str, list[tuple[Rank, int]]] = {}
    for place, cell in enumerate(header):
        found = guess(cell[:LONGEST_CELL].strip()) if isinstance(cell, str) else None
        if found and place not in taken and (found.role not in roles or found.role == "covariates"):
            guessed.setdefault(found.role, []).append((found.rank, place))
    for role, rivals in guessed.items():
        rivals.sort(key=lambda rival: -rival[0])
        kept = [place for rank, place in rivals if rank == rivals[0][0] or role in OUTCOME_ROLES]
        roles[role] = roles.get(role, []) + kept
    return {role: places for role, places in roles.items() if places}


def names_of(header: Sequence[Any]) -> list[str]:
    """A name for each column. Blank and repeated headers are told apart as pandas does it."""
    names: dict[str, int] = {}
    for place, cell in enumerate(header):
        name = first = text_of(cell) or f"Unnamed: {place}"
        while name in names:
            names[first] += 1
            name = f"{first}.{names[first]}"
        names[name] = 0
    return list(names)


def shown(cell: Any) -> str:
    """A cell in quotes, for a message."""
    text = text_of(cell)
    return repr(text if len(text) <= _MOST_SHOWN else text[:_MOST_SHOWN] + "...")


def listed(header: Iterable[Any]) -> str:
    names = [shown(cell) for cell in header if text_of(cell)]
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
