"""The kind of records that a table holds."""

import numpy as np

from ssfit._errors import DataError
from ssfit._types import BoolArray, IntArray
from ssfit.data._observations import Outcome
from ssfit.data.files._headers import OUTCOME_ROLES, Roles, listed, shown
from ssfit.data.files._labels import possible_labels, repeats
from ssfit.data.files._load import lacking
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._options import AS_REPAIRS, Options, option
from ssfit.data.files._outcomes import outcomes, voices
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import GROUP, MACHINE, TALLY, plain
from ssfit.data.files._wide import is_wide_readings
from ssfit.data.files._words import WORDS, own_codes

NEEDS = (
    "time, shocks, mode; or unit, time, shocks, failed; or time, failed; or lower, upper; or "
    "unit, time, event; or time, size; or unit, time, level"
)
# A column with no more values than this could be codes for what became of the units.
_MOST_CODES = 4


def possible_kinds(roles: Roles, options: Options, signed: bool = False) -> list[str]:
    """The kinds of data that columns with these roles could hold."""
    dated = "date" in roles or ("end" in roles and ("start" in roles or options.start is not None))
    timed = "time" in roles or dated
    decided = signed or any(r in roles for r in OUTCOME_ROLES)
    bounded = {"lower", "upper"} <= set(roles) or ({"start", "end"} <= set(roles) and not decided)
    possible = {
        "failures": timed and decided and ("shocks" in roles or "count" in roles),
        "inspections": (timed and decided and "unit" in roles) or is_wide_counts(roles),
        "lifetimes": (timed and decided) or bounded,
        "history": timed and ((decided and "unit" in roles) or options.kind == "history"),
        "log": ("time" in roles or "date" in roles) and "size" in roles,
        "readings": timed and "level" in roles and "unit" in roles,
    }
    return [kind for kind, holds in possible.items() if holds and options.kind in (None, kind)]


def is_wide_counts(roles: Roles) -> bool:
    return "found" in roles and "inspections" in roles


def choose_kind(table: Table) -> str:
    """The kind. Lifetimes whose units have several rows may yet prove to be inspections."""
    asked = table.options.kind
    logged = asked is None and "log" in possible_kinds(table.roles, table.options)
    if logged and "event" in table and _shock_rows(table, ("event",)).all():
        return "log"
    eventful = asked == "history" or (asked is None and _has_shock_rows(table))
    if eventful and "unit" not in table:
        _find_units_of_history(table)
    if asked is None and _are_repairs(table):
        return "history"
    kinds = possible_kinds(table.roles, table.options, table.signs is not None)
    if "shocks" not in table:
        kinds = [kind for kind in kinds if kind != "failures"]
    if not kinds:
        return _kind_without_outcomes(table)
    if len(kinds) == 1 or is_wide_counts(table.roles):
        return kinds[0] if len(kinds) == 1 else "inspections"
    if "failures" in kinds:
        return _plan(table, kinds)
    if kinds == ["log", "readings"]:
        if repeats(table):
            return "readings"
        raise DataError(
            f"{table.name} has both sizes and levels. Choose {option('kind', 'log or readings')}."
        )
    if (eventful or kinds[-1] in ("log", "readings")) and repeats(table):
        if eventful:
            return "history"
        if "entry" in table and _varies_within_units(table, "entry"):
            # These are a unit's steps, and a load or a level is its stress in each.
            return "lifetimes"
        for kind, role in (("readings", "level"), ("log", "size")):
            if kind in kinds and _varies_within_units(table, role):
                return kind
    return "lifetimes"


def _plan(table: Table, kinds: list[str]) -> str:
    """Whether failures were seen as they happened, or found by inspection."""
    flagged = any(role in table for role in ("failed", "event", "censored", "censor"))
    if "inspections" not in kinds or ("mode" in table and not flagged):
        return "failures"
    if repeats(table):
        return "inspections"
    if "mode" in table or table.signs is not None:
        return "failures"
    # Few distinct times are a schedule of inspections, and many are times of failure.
    times = table.peek("time").nunique() if "time" in table else len(table.cells)
    scheduled = times <= max(len(table.cells) / 4, 1)
    if times > 1 and (outcomes(table) == Outcome.FAILED).any():
        meaning = "was found failed" if scheduled else "failed"
        table.doubt(
            "guessed-kind",
            f"Each unit has one row, and its time is taken to be when it {meaning}. Confirm or "
            f"change that with {option('kind', 'failures or inspections')}.",
        )
    return "inspections" if scheduled else "failures"


def _varies_within_units(table: Table, role: str) -> bool:
    pairs = table.cells[[table.place("unit"), table.place(role)]].astype(str).drop_duplicates()
    return bool(pairs.iloc[:, 0].duplicated().any())


def _shock_rows(table: Table, roles: tuple[str, ...]) -> BoolArray:
    meanings = WORDS | own_codes(table.options)
    rows = [voice.codes(meanings) == Outcome.SHOCK for voice in voices(table, roles)]
    return np.any(rows, axis=0)


def _has_shock_rows(table: Table) -> bool:
    """Whether shocks are rows, as against a count. Only beside labels could a mode say so."""
    roles = ("event", "status", *["mode"] * ("unit" in table))
    uncounted = "shocks" not in table or _says_repair(table)
    return uncounted and bool(_shock_rows(table, roles).any())


def _says_repair(table: Table) -> bool:
    return any(voice.said & {"repair", "repaired"} for voice in voices(table, ("event", "status")))


def _are_repairs(table: Table) -> bool:
    """A repair is no way to fail, so each of its units may have just one row."""
    return "unit" in table and _says_repair(table) and _has_shock_rows(table)


def _find_units_of_history(table: Table) -> None:
    """The units are told by the one column in which each value has one row that is no shock."""
    ending = ~_shock_rows(table, ("event", "status", "mode"))
    taken = {place for places in table.roles.values() for place in places}
    found = []
    for place in sorted(set(table.others()) - taken) if ending.any() and ending.ndim else []:
        rows, values = table.distinct(place)
        if rows.min() >= 0 and (np.bincount(rows[ending], minlength=values.size) == 1).all():
            found += [place] * _ends_last(table, rows, ending)
    asked = table.options.kind == "history"
    if not found and (labels := possible_labels(table)):
        named = MACHINE.fullmatch(plain(table.names[labels[0]]))
        if asked and len(labels) > 1:
            _ask_for_labels(table, labels)
        elif asked and not named:
            found, name = labels, table.names[labels[0]]
            table.doubt(
                "guessed-column",
                f"{shown(name)} is read as the label of each machine. Confirm that with "
                f"{naming(unit=name)}. If all rows are one machine's, give covariates={name}.",
                name,
            )
        elif named and (asked or _says_repair(table) or not ending.any()):
            found = labels
    if found or asked:
        table.roles |= {"unit": found[:1]} if found else {}
    elif "event" in table and not any("wear" in voice.said for voice in voices(table)):
        table.doubt(
            "guessed-kind",
            f"Each row is read as a unit, and shock as how it failed. Confirm that with "
            f"{option('kind', 'lifetimes')}. If units outlive their shocks, say whose each row is "
            f"with {naming(unit='NAME')}. {AS_REPAIRS}",
        )


def _ask_for_labels(table: Table, labels: list[int]) -> None:
    names = [table.names[place] for place in labels]
    raise DataError(
        f"{table.name} does not say whose each event is. If one of {listed(names)} labels the "
        f"machines, give {naming(unit=names[0])}. If all are one machine's, give "
        f"{naming(covariates=names[0])}."
    )


def _ends_last(table: Table, unit: IntArray, ending: BoolArray) -> bool:
    times = sample_numbers(table, table.place("time")) if "time" in table else None
    if times is None or times.size < unit.size:
        return True
    return bool((times <= times[ending][np.argsort(unit[ending])][unit]).all())


def _kind_without_outcomes(table: Table) -> str:
    """Readings under headers of their own, or else a list of failures."""
    asked = table.options.kind
    if tallies := [table.names[p] for p in table.others() if TALLY.search(plain(table.names[p]))]:
        tallies += [table.names[place] for place in table.roles.get("frequency", [])]
        raise DataError(
            f"{table.name} seems to count units under {listed(tallies)}. A life table needs one "
            "column of failures and one of suspensions, even if those are all 0."
        )
    if asked in (None, "readings") and is_wide_readings(table):
        return "readings"
    if "time" not in table or ("shocks" in table and asked is None) or "level" in table:
        raise lacking(table, NEEDS)
    taken = {place for places in table.roles.values() for place in places}
    others = {p: sample_numbers(table, p) for p in table.others() if p not in taken}
    if asked in (None, "readings") and repeats(table):
        levels = [p for p, x in others.items() if x is not None and (asked or not are_counts(x))]
        levels = [p for p in levels if len(table.words(p)) > len(table.words(table.place("unit")))]
        if len(levels) == 1:
            table.roles["level"], name = levels, table.names[levels[0]]
            table.doubt(
                "guessed-column",
                f"{shown(name)} is read as the level of each unit's wear. Confirm that with "
                f"{naming(level=name)}. If it is the size of a shock, give size={name}.",
                name,
            )
            return "readings"
    if asked is None and repeats(table):
        raise DataError(f"{lacking(table, NEEDS)} {AS_REPAIRS}")
    if asked not in (None, "lifetimes"):
        raise lacking(table, NEEDS)
    coded = [p for p, numbers in others.items() if _could_be_codes(table, p, numbers)]
    if coded:
        raise DataError(
            f"{table.name} has no column known to say which units failed. If one of "
            f"{listed(table.names[p] for p in coded)} does, give {naming(status='NAME')}, and its "
            f"codes with {option('modes', 'CODE=failed,CODE=censored')}. If every unit failed, add "
            "a column failed that says so." + f" {AS_REPAIRS}" * bool(possible_labels(table))
        )
    return "lifetimes"


def _could_be_codes(table: Table, place: int, numbers: np.ndarray | None) -> bool:
    if GROUP.search(plain(table.names[place])):
        return False
    if numbers is None:
        return len(table.words(place)) <= _MOST_CODES
    small = np.isin(numbers[np.isfinite(numbers)], (-1, 0, 1, 2, 3)).all()
    return bool(small and not (place == 0 and table.cells[0].is_unique))
