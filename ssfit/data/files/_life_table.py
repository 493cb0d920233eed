"""A life table: a row for each age, with the numbers of units that failed and were suspended."""

import re
from typing import Any

import numpy as np

from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.data._columns import Columns
from ssfit.data._lifetimes import Lifetimes
from ssfit.data.files._ages import ages
from ssfit.data.files._counts import numbers_the_rows
from ssfit.data.files._covariates import covariates
from ssfit.data.files._headers import shown
from ssfit.data.files._labels import repeats
from ssfit.data.files._numerals import are_counts, convert, sample_numbers
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import plain

# What a header says that its column counts, once words such as 'number of' are left out.
_NUMBER_OF = re.compile(r"\b(number|no|nr|num|n|of|qty|quantity|count|units|items|in interval)\b")
_COUNTED = {
    "at risk": r"(at )?risk|entering|on test",
    "survivors": r"surviv(ors|ed|ing)|remaining|(still )?(working|running)|(un|not )failed",
    "suspensions": r"suspen(ded|sions?)|censor(ed)?|withdraw(n|als)|remov(ed|als)|run ?outs|"
    r"lost|[sc]",
    "inspected": r"inspected|examined|checked",
    "failures": r"cracked|fail(s|ed|ures?)?|deaths|died|events?|return(s|ed)|f",
}
_GIVEN = {"failed": "failures", "censored": "suspensions"}
_RANGE = r"^\s*([\d.,]+)\s*(?:-|\u2013|to)\s*([\d.,]+)\s*$"


def tallies_of(table: Table) -> dict[str, int]:
    """The place of each column that counts units by outcome, if the table is a life table."""
    if table.options.kind not in (None, "lifetimes") or {"shocks", "frequency"} & set(table.roles):
        return {}
    found = {_GIVEN[role]: table.roles[role][0] for role in table.given & set(_GIVEN)}
    named = {place for role in table.given for place in table.roles.get(role, [])}
    for place in sorted(set(range(len(table.header))) - named - table.declined):
        words = " ".join(_NUMBER_OF.sub("", plain(table.names[place])).split())
        what = next((x for x, pattern in _COUNTED.items() if re.fullmatch(pattern, words)), None)
        if what and (table.is_empty(place) or sample_numbers(table, place) is not None):
            # Units may leave for several reasons, each with a column of its own.
            found.setdefault(f"{what} {place}" if what == "suspensions" in found else what, place)
    if "failures" not in found or len(found) < 2 or repeats(table) or table.options.modes:
        return {}
    return found if _count_units(table, found) else {}


def _count_units(table: Table, places: dict[str, int]) -> bool:
    """Whether columns such as Failed and Censored hold counts, and not each unit's codes."""
    headers = {what: plain(table.names[place]) for what, place in places.items()}
    if all(len(x) > 1 and (x.endswith("s") or _NUMBER_OF.search(x)) for x in headers.values()):
        return True
    if "unit" in table:
        return False
    numbers = {what: sample_numbers(table, place) for what, place in places.items()}
    counts = {what: np.nan_to_num(0 if x is None else x) for what, x in numbers.items()}
    several = {what for what, x in counts.items() if np.any(x > 1)}
    if several == {"failures"} and "suspensions" in counts:
        # The codes of causes, beside a flag for the units that have none.
        return not np.array_equal(counts["failures"] == 0, counts["suspensions"] == 1)
    # Beside a flag of failure, a column such as Remaining or Removed could hold ages.
    plainly = re.search("suspen|censored|^[sc]$", headers.get("suspensions", ""))
    return bool({"failures", "at risk", "inspected"} & several) or bool(
        plainly and "suspensions" in several
    )


def life_table(table: Table, places: dict[str, int]) -> Lifetimes:
    """The failures and the suspensions of each row, as two groups of units."""
    table.roles = {
        role: kept
        for role, taken in table.roles.items()
        if (kept := [place for place in taken if place not in places.values()])
    }
    table.roles["tallies"] = list(places.values())
    lower, upper = _bounds(table)
    table.played |= dict.fromkeys(places.values(), "frequency")
    counts = {what: counts_in(table, place) for what, place in places.items()}
    _add_up_suspensions(table, counts, places)
    _doubt_other_counts(table, lower)
    failures, suspensions = counts["failures"], _suspensions(table, counts, places, lower)
    if (
        found_failed := "inspected" in counts
        and not {"at risk", "survivors", "suspensions"} & set(counts)
        and (lower == upper).all()
    ):
        _say_that_units_were_inspected_once(table, counts)
    elif (lower == upper).all():
        _say_that_times_are_exact(table)
    elif suspensions[np.isfinite(upper)].any():
        table.note("read-as", "A suspension is taken to come at the end of its interval.")
    table.refuse(np.isinf(upper) & (failures > 0), "there are failures, but no upper bound.")
    if not (failures.any() or suspensions.any()):
        raise DataError(f"{table.name} is a life table that counts no unit.")
    row, suspended = np.nonzero(np.c_[failures, suspensions])
    last_seen = np.where(np.isinf(upper), lower, upper)
    columns: dict[str, Any] = {
        "lower": np.where(suspended, last_seen[row], 0 if found_failed else lower[row]),
        "upper": np.where(suspended, np.inf, upper[row]),
        "frequency": np.where(suspended, suspensions[row], failures[row]),
    }
    if "entry" in table:
        columns["entry"] = table["entry"].fillna(0).to_numpy()[row]
    return Lifetimes.between(
        **{name: table.series(values, row) for name, values in columns.items()},
        covariates=covariates(table, row),
    )


def _add_up_suspensions(
    table: Table, counts: dict[str, FloatArray], places: dict[str, int]
) -> None:
    for what in [x for x in counts if x.startswith("suspensions ")]:
        name, first = (table.names[places[x]] for x in (what, "suspensions"))
        text = f"{shown(name)} and {shown(first)} are added up, as units that left unfailed."
        if (counts[what] >= counts["suspensions"]).all() or (
            counts[what] <= counts["suspensions"]
        ).all():
            table.doubt(
                "guessed-column", f"{text} If one includes the other, give {naming(ignore='NAME')}."
            )
        else:
            table.note("read-as", text)
        counts["suspensions"] = counts["suspensions"] + counts.pop(what)


def _doubt_other_counts(table: Table, age: FloatArray) -> None:
    """A covariate stays the same while the ages rise. A count of units does not."""
    for place in table.others():
        numbers, name = sample_numbers(table, place), table.names[place]
        if numbers is None or not are_counts(numbers) or numbers_the_rows(numbers):
            continue
        steps = np.diff(np.nan_to_num(numbers))[np.diff(age[: numbers.size]) > 0]
        if (steps > 0).any() and (steps < 0).any() and not _sums_tallies(table, numbers):
            table.doubt(
                "unused-column",
                f"{shown(name)} plays no role, but it could count units. If so, add them to the "
                f"failures or the suspensions. If not, give covariates={name}.",
                name,
            )


def _sums_tallies(table: Table, numbers: FloatArray) -> bool:
    total = table.cells[table.roles["tallies"]].astype(float).sum(axis=1)
    return np.array_equal(total[: numbers.size], numbers)


def _say_that_units_were_inspected_once(table: Table, counts: dict[str, FloatArray]) -> None:
    said = "Each unit is taken to have been inspected once, so a failure came at any time before."
    inspected, failures = counts["inspected"], counts["failures"]
    dwindles = (inspected[1:] <= (inspected - failures)[:-1]).all()
    adds_up = (inspected == inspected[0]).all() and (np.diff(failures) >= 0).all()
    if inspected.size > 2 and (dwindles or adds_up):
        advice = (
            "If the same units were inspected again, give each row's new failures, and the units "
            "still at risk under the name At risk."
        )
        table.doubt("guessed-kind", f"{said} {advice}")
    else:
        table.note("read-as", said)


def counts_in(table: Table, place: int) -> FloatArray:
    """A column's numbers of units, in which a blank is 0."""
    name = table.names[place]
    column = table.series(table.cells[place].astype(float).fillna(0))
    return Columns({name: column}).counts(name).astype(float)


def _bounds(table: Table) -> tuple[FloatArray, FloatArray]:
    """The ages between which each row's failures came."""
    if "time" not in table and "start" in table and "end" in table:
        table.recast("start", "lower")
        table.recast("end", "upper")
    if "time" not in table and not ("lower" in table and "upper" in table):
        rest = [p for p in table.others() if p not in table.roles["tallies"]]
        if len(rest) != 1:
            raise DataError(
                f"{table.name} is a life table, but no column is known to hold its ages. Name "
                f"that with {naming(time='NAME')}."
            )
        table.roles["time"] = rest
    if "time" in table and table.peek("time").dtype.kind == "O":
        ends = table["time"].astype(str).str.extract(_RANGE)
        if ends.notna().all(axis=None):
            table.add("lower", ends[0].to_numpy(object), table.place("time"))
            table.add("upper", ends[1].to_numpy(object), table.place("time"))
    if "lower" in table and "upper" in table:
        convert(table, ["lower", "upper", "tallies", "entry"])
        given = Columns({role: table[role] for role in ("lower", "upper")})
        return given.bounds("lower", 0), given.bounds("upper", np.inf)
    time = Columns({"time": ages(table, ["tallies", "entry"])}).numbers("time")
    return time, time


def _suspensions(
    table: Table, counts: dict[str, FloatArray], places: dict[str, int], age: FloatArray
) -> FloatArray:
    """The units that left each row unfailed. A running number of units shows these too."""
    failures, stated = counts["failures"], counts.get("suspensions")
    if "survivors" in counts and "at risk" not in counts:
        survivors, name = counts["survivors"], table.names[places["survivors"]]
        leaving = failures + (0 if stated is None else stated)
        fall = -np.diff(survivors)
        if stated is not None or (fall.size and np.array_equal(fall, leaving[1:])):
            counts["at risk"], places["at risk"] = survivors + leaving, places["survivors"]
            table.note("read-as", f"{shown(name)} is read as the number of units still on test.")
        else:
            if survivors[:-1].any() and "censored" not in table.given:
                table.doubt(
                    "guessed-column",
                    f"{shown(name)} is read as the units that were last seen at each row's age. "
                    f"Confirm that with {naming(censored=name)}. If it is a running number, "
                    "give the units that left at each age instead.",
                    name,
                )
            return survivors
    if "at risk" not in counts and "inspected" in counts and stated is None:
        table.refuse(counts["inspected"] < failures, "more units failed than were inspected.")
        return counts["inspected"] - failures
    if "at risk" not in counts:
        return counts["suspensions"]
    at_risk = counts["at risk"]
    # A table may hold several groups, each of which begins at a younger age than the last ended.
    last = np.r_[np.diff(age) <= 0, True]
    left = at_risk - failures - np.where(last, 0, np.roll(at_risk, -1))
    wrong = left < 0 if stated is None else (left < stated) | ((left > stated) & ~last)
    table.refuse(
        wrong | (last[:-1].all() and last.size > 1),
        f"{shown(table.names[places['at risk']])} does not fall by the units that left, from this "
        "age to the next. Correct the counts, and put the rows in order of age.",
    )
    return left


def _say_that_times_are_exact(table: Table) -> None:
    name = table.title("time" if "time" in table else "upper")
    said = (
        f"Failures are taken to come exactly at each row's {shown(name)}. If they were only found "
        "then, give the ages between which they came, as the columns lower and upper."
    )
    doubtful = re.search("inspect|interval", plain(name))
    (table.doubt if doubtful else table.note)("guessed-time", said)
