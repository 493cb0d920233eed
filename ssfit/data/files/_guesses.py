"""Each role that a header suggested, tried against the column's values and the other columns."""

import re
from datetime import time, timedelta
from functools import partial

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.files._cells import CELL_ERROR, MISSING, UNCALCULATED, is_number, is_value, text_of
from ssfit.data.files._counts import numbers_the_rows, settle_counts
from ssfit.data.files._covariates import is_saved_index
from ssfit.data.files._dates import CLOCK, holds_dates, holds_durations
from ssfit.data.files._headers import OUTCOME_ROLES, listed, shown
from ssfit.data.files._labels import repeats
from ssfit.data.files._numerals import sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._signs import take_signs
from ssfit.data.files._table import Table, naming
from ssfit.data.files._vocabulary import TIME_UNITS, plain
from ssfit.data.files._words import NO, WORDS, YES, initials, own_codes, worded_outcomes

_OPTIONAL_ROLES = (
    "unit",
    "event",
    "cause",
    "entry",
    "frequency",
    "count",
    "weight",
    "lower",
    "upper",
)
# With no word for failure beside them, these could be said of the record or the test.
_FAINT_PRAISE = {"ok", "good", "pass", "passed"}
_R_INTERVAL_CODES = {"0": "right", "1": "exact", "2": "left", "3": "interval"}
_CLOCK_TIME = re.compile(
    r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?[a-z+-].{0,8})?|([01]\d|2[0-3])[0-5]\d"
)
# Whole numbers in these ranges, and no others, are years or dates such as 20240331.
_CALENDARS = ((1900, 2100), (19000101, 21001231))
# What a spreadsheet shows for 1970 and 2050 in a cell that has lost its format.
_SERIAL_DATES = (25569, 54789)
# A rank correlation with time that is this low, and this far from 0, is that of a stress with life.
_STEEP, _STANDARD_ERRORS = -0.6, 2.2


def check_guesses(table: Table) -> None:
    refuse_cell_errors(table)
    drop_misfits(table)
    _find_lone_times(table)
    take_signs(table)
    find_time_of_day(table)
    _settle_size(table)
    if table.options.kind == "lifetimes" or not _holds_measures(table):
        find_outcomes(table)
    _settle_pair_of_times(table)
    settle_counts(table)
    _settle_mode(table)


def _settle_size(table: Table) -> None:
    """A column such as Load holds the sizes of shocks, or else the stress on each specimen."""
    options = table.options
    told = any(x is not None for x in (options.kind, options.end, options.threshold))
    if (
        told
        or "size" in table.given
        or {"date", "end", "threshold", *OUTCOME_ROLES} & set(table.roles)
    ):
        return
    if any(len(table.roles.get(role, [])) != 1 for role in ("time", "size")) or repeats(table):
        return
    times, sizes = (sample_numbers(table, table.place(role)) for role in ("time", "size"))
    name = table.title("size")
    if times is None or sizes is None or plain(name) in ("size", "shock size") or times.size < 2:
        return
    of_life = re.search(r"\b(fail\w*|life\w*|ttf)\b", plain(table.title("time")))
    in_order = (np.diff(times) >= 0).all()
    steady = np.unique(sizes).size <= sizes.size / 2 and not in_order
    # Lives shorten as the stress rises. The sizes of shocks have no reason to fall with time.
    correlation = pd.DataFrame({"time": times, "size": sizes}).corr("spearman").iloc[0, 1]
    falling = correlation < min(_STEEP, -_STANDARD_ERRORS / np.sqrt(times.size - 1))
    if of_life or steady or falling or "unit" in table:
        del table.roles["size"]
        table.doubt(
            "unused-column",
            f"Each row is read as a unit, and {shown(name)} as the condition that it was under. If "
            f"each row is a shock of that size, give {option('kind', 'log')}. If not, give "
            f"covariates={name}.",
            name,
        )
    elif not in_order:
        table.doubt(
            "guessed-kind",
            f"Each row is read as a shock, and {shown(name)} as its size, though the times are out "
            f"of order. Confirm that with {naming(size=name)}. If each row is a unit that failed, "
            f"give {option('kind', 'lifetimes')}.",
            name,
        )


def _holds_measures(table: Table) -> bool:
    return bool({"size", "level"} & set(table.roles)) and not set(OUTCOME_ROLES) & set(table.roles)


def refuse_cell_errors(table: Table) -> None:
    """#N/A and its like must not pass for a label, a cause or a blank."""
    dates = () if "time" in table else ("start", "end", "date")
    roles = ("unit", "time", "lower", "upper", "entry", "shocks", "frequency", *dates)
    for role in (*roles, *OUTCOME_ROLES):
        for place in table.roles.get(role, []):
            column = table.cells[place]
            if column.dtype.kind != "O":
                continue
            texts = column.cat.categories if column.dtype == "category" else column
            texts = texts.to_numpy(object)
            errors = [x for x in set(texts[texts.astype("U1") == "#"]) if CELL_ERROR.fullmatch(x)]
            if errors:
                table.refuse(column.isin(errors), partial(_cell_error, table, place))


def _cell_error(table: Table, place: int, row: int) -> str:
    name, cell = table.names[place], table.cells[place].iloc[row]
    if cell == UNCALCULATED:
        return f"{name} is a formula that was never calculated. Open the workbook, and save it."
    return f"{name} is the spreadsheet error {cell}. Correct or clear the cell, or remove the row."


def drop_misfits(table: Table) -> None:
    """Take a role from a column that is empty, or holds something else."""
    for role in _OPTIONAL_ROLES:
        if role in table and role not in table.given:
            table.roles[role] = [p for p in table.roles[role] if _could_play(table, p, role)]
            if not table.roles[role]:
                del table.roles[role]
    for place in range(len(table.header)):
        if place not in table.declined and table.cells[place].dtype.kind == "O":
            words = table.words(place)
            if len(words) > 1 and words <= TIME_UNITS and max(map(len, words)) > 2:
                raise DataError(
                    f"{table.name} has several units of time under {shown(table.names[place])} "
                    f"({listed(sorted(words))}). Give all times in one, and remove that column."
                )


def _could_play(table: Table, place: int, role: str) -> bool:
    column = table.cells[place]
    if table.is_empty(place):
        if role in ("frequency", "count"):
            table.doubt(
                "guessed-column",
                f"{shown(table.names[place])} is empty, so each row is read as one unit. Fill it "
                f"in, or give {naming(ignore=table.names[place])}.",
                table.names[place],
            )
        return role in ("event", "lower", "upper")
    if role == "event":
        return "size" not in table or not numbers_the_rows(sample_numbers(table, place))
    if role == "unit":
        words = table.words(place) if column.dtype.kind == "O" else set()
        return not (len(words) == 1 and words <= TIME_UNITS and len(min(words)) > 2)
    if role == "cause" or (role == "entry" and "start" in table) or column.dtype.kind in "iuf":
        return True
    words = table.words(place)
    if role in ("frequency", "count") or holds_durations(table, place):
        return any(word[0].isdigit() for word in words)
    return any(map(is_number, words)) or words <= {"inf", *map(str.lower, MISSING)}


def _find_lone_times(table: Table) -> None:
    """A single column of numbers holds times, whatever it is called."""
    others = [place for place in table.others() if not is_saved_index(table, place)]
    if not table.roles and len(others) == 1 and is_value(table.cells[others[0]].iloc[0]):
        table.roles["time"] = others


def find_time_of_day(table: Table) -> None:
    """Beside a date, 08:30 and 0830 are not ages."""
    if "time" in table.given or len(table.roles.get("time", [])) != 1 or "date" not in table:
        return
    cells = table.peek("time").iloc[:1000].dropna().tolist()
    clocks = [
        isinstance(x, time)
        or (isinstance(x, timedelta) and x.days == 0 and plain(table.title("time")) == "time")
        or (isinstance(x, str) and _CLOCK_TIME.fullmatch(x))
        for x in cells
    ]
    if all(clocks) and any(":" in str(x) or str(x)[0] == "0" for x in cells):
        table.recast("time", CLOCK)


def find_outcomes(table: Table) -> None:
    """A column of words such as Failed and Suspended tells outcomes, whatever it is called."""
    alone = not any(role in table for role in OUTCOME_ROLES)
    own = own_codes(table.options)
    if "status" not in table.given and any(r in table for r in OUTCOME_ROLES if r != "status"):
        for place in list(table.roles.get("status", [])):
            if (said := table.words(place) & set(WORDS)) and said <= _FAINT_PRAISE:
                table.roles["status"].remove(place)
        table.roles = {role: places for role, places in table.roles.items() if places}
    taken = {place for places in table.roles.values() for place in places}
    for place in sorted(set(table.others()) - taken):
        if table.cells[place].dtype.kind != "O" and not (own and alone):
            continue
        words = table.words(place)
        codes = {min(code, 0) for word, code in worded_outcomes(words).items() if word in words}
        plainly = len(codes) > 1 and (alone or max(map(len, words)) > 1)
        if plainly or (alone and words & set(own) and words <= {*own, *WORDS}):
            table.roles.setdefault("status", []).append(place)


def _settle_pair_of_times(table: Table) -> None:
    """Two times in a row bound a failure, or else the span in which the unit was watched."""
    if table.signs is not None:
        return
    told = [place for role in OUTCOME_ROLES for place in table.roles.get(role, [])]
    words = set().union(*(table.words(place) for place in told))
    if "upper" in table and plain(table.title("upper")) == "time2" and "upper" not in table.given:
        if "lower" not in table and "time" in table:
            table.recast("time", "lower")
        if "lower" in table and words & {"2", "3"} and words <= set(_R_INTERVAL_CODES):
            _spell_out_r_codes(table, told[0])
        elif "lower" in table and told and _are_spans(table, "lower", "upper", words):
            _take_as_entry(table, "lower", "upper")
    elif "time" not in table and _are_ages(table, "start") and _are_ages(table, "end"):
        _refuse_serial_dates(table)
        if told and _are_spans(table, "start", "end", words):
            _take_as_entry(table, "start", "end")
        else:
            _take_as_bounds(table, bool(told))
    if "lower" in table and "upper" not in table and "time" in table:
        # Weibull++ gives the last inspection beside the time at which the state was found.
        inspected = "inspect" in plain(table.title("lower"))
        if not (inspected or "lower" in table.given):
            del table.roles["lower"]
    elif "lower" in table and "upper" in table and "time" in table:
        bounded = not told or {"lower", "upper"} & table.given or words & {"left", "interval"}
        for role in ["time"] if bounded and "time" not in table.given else ["lower", "upper"]:
            del table.roles[role]


def _are_ages(table: Table, role: str) -> bool:
    if role not in table or holds_dates(table, role) or table.options.date_format:
        return False
    numbers = sample_numbers(table, table.place(role))
    if numbers is None or re.search("date|install|remov|service", plain(table.title(role))):
        return False
    present = numbers[np.isfinite(numbers)]
    return not any(
        ((a <= present) & (present <= b) & (present % 1 == 0)).all() for a, b in _CALENDARS
    )


def _refuse_serial_dates(table: Table) -> None:
    numbers = [sample_numbers(table, table.place(role)) for role in ("start", "end")]
    first, last = _SERIAL_DATES
    if all(x is not None and not ((x < first) | (x > last)).any() for x in numbers):
        early, late = table.title("start"), table.title("end")
        raise DataError(
            f"{table.name} has numbers under {listed([early, late])} that look like a "
            "spreadsheet's dates. If they are, format them as dates. If they are the ages between "
            f"which each unit was watched, give {naming(entry=early, time=late)}."
        )


def _are_spans(table: Table, first: str, second: str, words: set[str]) -> bool:
    """Whether every row has two times that differ, as no survivor's bounds do."""
    early, late = (sample_numbers(table, table.place(role)) for role in (first, second))
    if early is None or late is None or words & {"left", "interval"} or "entry" in table:
        return False
    return bool(np.isfinite(late).all() and (early < late).mean() > 0.9)


def _take_as_entry(table: Table, first: str, second: str) -> None:
    early, late = table.title(first), table.title(second)
    table.recast(first, "entry")
    table.recast(second, "time")
    taken = f"{shown(early)} and {shown(late)} are read as ages between which a unit was watched."
    if plain(late) in ("stop", "tstop"):
        table.note("read-as", taken)
    else:
        table.doubt(
            "guessed-column",
            f"{taken} Confirm that with {naming(entry=early, time=late)}. If a unit was new at the "
            "first, give their difference as time. If it failed between them, name them lower and "
            "upper.",
        )


def _take_as_bounds(table: Table, told: bool) -> None:
    early, late = table.title("start"), table.title("end")
    ends = sample_numbers(table, table.place("end"))
    table.recast("start", "lower")
    table.recast("end", "upper")
    taken = f"{shown(early)} and {shown(late)} are read as ages between which a unit failed."
    if told or (ends is not None and not np.isfinite(ends).all()):
        table.note("read-as", taken)
    else:
        table.doubt(
            "guessed-column",
            f"{taken} Confirm that with {naming(lower=early, upper=late)}. If a unit was new at "
            "the first, give their difference as time.",
        )


def _spell_out_r_codes(table: Table, place: int) -> None:
    """R's status for intervals, beside a second time that means nothing unless the status is 3."""
    words = table.cells[place].astype(object).map(lambda x: _R_INTERVAL_CODES.get(text_of(x), x))
    lower, upper = (table.cells[table.place(role)].astype(object) for role in ("lower", "upper"))
    table.cells[table.place("upper")] = pd.Series(upper.where(words == "interval", lower))
    table.cells[place] = words


def _settle_mode(table: Table) -> None:
    """Modes with names of their own are causes. Causes in the published codes are modes."""
    counted = "shocks" in table
    if table.options.modes and not any(role in table for role in OUTCOME_ROLES[1:-1]):
        if "cause" in table and "mode" not in table and "cause" not in table.given:
            table.recast("cause", "mode")
        return
    if len(table.roles.get("mode", [])) == 1 and "mode" not in table.given and "cause" not in table:
        words = table.words(table.place("mode")) - set(map(str.lower, MISSING))
        known = {*WORDS, *initials(words, "mode"), *YES, *NO, "-1", *own_codes(table.options)}
        company = any(role in table for role in OUTCOME_ROLES[1:])
        if company:
            named = not (counted and (words & {"shock", "wear"} or all(map(is_number, words))))
        else:
            named = not (counted or words & {"failed", "failure"} or any(map(is_number, words)))
        if named and words - known and plain(table.title("mode")) not in ("delta", "δ"):
            table.recast("mode", "cause")
    elif counted and "cause" in table and "mode" not in table and "cause" not in table.given:
        published = table.words(table.place("cause")) <= {*WORDS, "1", "0", "-1"}
        if published and table.options.kind != "inspections":
            table.recast("cause", "mode")
