"""Columns that played no role, but may change what a table means."""

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._failures import FailureRecords
from ssfit.data._life_records import LifeRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._cells import is_value, text_of
from ssfit.data.files._codes import ends_together
from ssfit.data.files._counts import mostly_ones
from ssfit.data.files._covariates import is_saved_index
from ssfit.data.files._headers import OUTCOME_ROLES, shown
from ssfit.data.files._labels import repeats
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._patterns import Runs
from ssfit.data.files._suspicions import (
    counts_units,
    is_rescaled,
    truncates_on_the_right,
    weights_a_sample,
)
from ssfit.data.files._table import SAMPLE_ROWS, Table, naming
from ssfit.data.files._vocabulary import (
    COUNTING,
    GROUP,
    TIME_UNITS,
    TIME_WORDS,
    guess,
    plain,
    unit_in,
)
from ssfit.data.files._words import worded_outcomes

_UNITS = "the number of units that each row stands for"
_MEANINGS = {
    "frequency": _UNITS,
    "shocks": "the count of shocks",
    "entry": "the age from which each unit was watched",
    "time": "the time",
    "lower": "the age at which each unit was last seen working",
    "upper": "the age by which each unit had failed",
    "failed": "whether each unit failed",
}
_ENDING = re.compile(r"\b(censor\w*|cens|suspen\w*|surviv\w*|run ?out|fail(ed)?|removed)\b")
_BEGINNING = re.compile(r"\b(entry|enter\w*|trunc\w*)\b")
# What a column may hold that no model here can use, and what follows from leaving it out.
_UNSUPPORTED = {
    "truncation": "the age by which each unit had to fail to be in the data. Right truncation is "
    "not supported, and a fit that ignores it finds lives too short",
    "weights": "sampling weights. Those are not supported: each row counts as one unit",
}
# A column with this many distinct values for each row has too many for a factor.
_MOSTLY_SINGLE = 0.7
# Rows that share a value look like a unit's repairs if chance would order them so this rarely.
_BY_CHANCE = 0.002

# Whether the table can be read with a role given to the column at a place.
Trial: TypeAlias = Callable[[str, int], bool]


def examine(table: Table, records: Records, can_play: Trial) -> None:
    """Raise or warn where a column that was passed over could change the answer."""
    table.findings += [x for place, x in table.doubt_if_played.items() if place in table.played]
    by_row = len(records) == len(table.cells)
    failed = _failed(records) if by_row else None
    for place in table.others():
        if is_saved_index(table, place):
            continue
        if not isinstance(records, LifeRecords):
            _doubt_in_measures(table, place)
        elif role := _missed_role(table, place, records.time if by_row else None, failed):
            _doubt(table, place, role, can_play)
            continue
        if by_row and "unit" not in table and "frequency" not in table:
            _doubt_labels(table, records, place, failed)
    if failed is not None:
        _doubt_codes(table, records, failed)


def _doubt(table: Table, place: int, role: str, can_play: Trial) -> None:
    """Warn of a column, and suggest only what would be accepted."""
    name = table.names[place]
    found = guess(name)
    doubt = f"{shown(name)} plays no role, but it could be"
    otherwise = f"If it is something else, give covariates={name}."
    if role in _UNSUPPORTED:
        table.doubt(
            "unused-column", f"{doubt} {_UNSUPPORTED[role]}. {otherwise}", name, could_be=role
        )
    elif can_play(role, place):
        doubt_unused(table, place, role)
    elif role == "failed" or _BEGINNING.search(plain(name)) or (found and found.role == role):
        table.doubt(
            "unused-column",
            f"{doubt} {_MEANINGS[role]}. If it is, some of its values are unreadable or contradict "
            f"the other columns, and need correcting. {otherwise}",
            name,
            could_be=role,
        )


def doubt_unused(table: Table, place: int, role: str) -> None:
    name = table.names[place]
    table.doubt(
        "unused-column",
        f"{shown(name)} plays no role, but it could be {_MEANINGS[role]}. If it is, give "
        f"{naming(**{role: name})}. If not, give covariates={name}.",
        name,
        could_be=role,
    )


def _failed(records: Records) -> BoolArray | None:
    if isinstance(records, FailureRecords):
        return records.mode != Outcome.CENSORED
    return records.failed if isinstance(records, Lifetimes) else None


def _missed_role(
    table: Table, place: int, time: FloatArray | None, failed: BoolArray | None
) -> str | None:
    """What a column's header and values suggest, if it matters.

    `time` and `failed` are given if the records have them for each row of the table.
    """
    name, numbers = table.names[place], sample_numbers(table, place)
    words, found = plain(name), guess(name)
    role = found.role if found else None
    entering = role == "entry" or bool(_BEGINNING.search(words))
    if _ENDING.search(words) and role != "mode" and len(table.words(place)) == 2:
        return "failed"
    if numbers is None or not (np.nan_to_num(numbers) >= 0).all():
        return "entry" if entering and "entry" not in table else None
    known = np.flatnonzero(np.isfinite(numbers))
    numbers = numbers[known]
    time = None if time is None else time[known]
    failed = None if failed is None else failed[known]
    if time is not None and not entering and is_rescaled(numbers, time):
        return None
    if time is not None and role not in ("upper", "time", "frequency", "count", "weight"):
        later = "trunc" in words and (numbers >= time).all() and (numbers > time).any()
        if later or (failed is not None and truncates_on_the_right(numbers, time, failed)):
            return "truncation"
    if entering:
        return None if "entry" in table else "entry"
    if role == "shocks":
        return None if table.options.kind or "shocks" in table.given else role
    counts = are_counts(numbers) and (np.diff(numbers) != 1).any() and (numbers != 1).any()
    if role in ("frequency", "count", "weight") or (
        counts and (COUNTING.search(words) or name == "#")
    ):
        if role == "weight" and not are_counts(numbers):
            return "weights"
        if "frequency" in table or repeats(table):
            return "shocks" if counts and "shocks" not in table else None
        return "frequency" if counts else None
    if role in ("lower", "upper") and time is not None:
        wrong_side = np.greater if role == "lower" else np.less
        return None if wrong_side(numbers, time).any() else role
    if role in ("start", "end") or _clocks(name) or TIME_WORDS.intersection(words.split()):
        return _missed_time(table, name, role, time is not None and bool((numbers <= time).all()))
    if time is not None and failed is not None and "frequency" not in table:
        if not are_counts(numbers) and weights_a_sample(numbers, failed):
            return "weights"
        if counts and not GROUP.search(words) and counts_units(numbers, time, failed):
            return "frequency"
    return "time" if _outdoes_a_letter(table, numbers) else None


def _missed_time(table: Table, name: str, role: str | None, earlier: bool) -> str | None:
    """A second column of times could be the entry, unless it is on another clock."""
    if role == "time" and "time" in table.given:
        return None
    ours = _clocks(table.title("time")) if "time" in table else set()
    other_clock = _clocks(name) - ours and (ours or role == "time")
    if earlier and "entry" not in table and not other_clock:
        return "entry"
    return "time" if "time" not in table.given and role in ("time", "end") else None


def _clocks(name: str) -> set[str]:
    """The units of time that a header names, by their initials, so that h is hours."""
    words = {word for word in plain(name).split() if word in TIME_WORDS} | {unit_in(name)}
    return {word[0] for word in words & TIME_UNITS}


def _doubt_in_measures(table: Table, place: int) -> None:
    """Logs and readings have no frequencies, entry or failures, so those need no option."""
    found, numbers = guess(table.names[place]), sample_numbers(table, place)
    role = found.role if found else None
    varied = len(table.words(place)) > 1
    counted = role in ("frequency", "count") and are_counts(numbers) and mostly_ones(numbers)
    told = role in ("failed", "censored", "censor", "entry") or worded_outcomes(table.words(place))
    if varied and (counted or told):
        name = table.names[place]
        table.doubt(
            "unused-column",
            f"{shown(name)} plays no role: each row is one measurement of a unit watched from "
            f"new. If that is right, give {naming(covariates=name)}.",
            name,
        )


def _outdoes_a_letter(table: Table, numbers: np.ndarray) -> bool:
    """Whether the time is a column T that looks like a temperature, beside a likelier one."""
    if "time" not in table or "time" in table.given or table.title("time") != "T":
        return False
    levels = len(table.words(table.place("time")))
    return levels <= numbers.size * 0.75 and np.unique(numbers).size > levels


def _doubt_labels(table: Table, records: Records, place: int, failed: BoolArray | None) -> None:
    """Whether a column with no known name holds the labels of units that have several rows."""
    (label, values), name = table.distinct(place), table.names[place]
    if label.min() < 0 or not 1 < values.size < label.size:
        return
    advice = f"If it labels the units, give {naming(unit=name)}"
    mostly_single = values.size >= _MOSTLY_SINGLE * label.size
    if isinstance(records, ShockLog) and not mostly_single:
        table.doubt(
            "unused-column",
            f"All shocks are taken to be one unit's, though the values of {shown(name)} repeat. "
            f"{advice}; if not, ignore={name}.",
            name,
        )
    if failed is None or table.options.kind:
        return
    serials = mostly_single and all(_is_serial(value) for value in values[:SAMPLE_ROWS])
    # A unit that is inspected fails once, and one that is repaired ends once.
    if min(failed.sum(), (~failed).sum()) > values.size and not serials:
        return
    runs = Runs.of(label, records.time, failed)
    inner = runs.failed[~runs.last]
    inspected = not mostly_single and runs.like_inspections and not inner.any()
    if isinstance(records, FailureRecords):
        if inspected and (np.diff(records.shocks[runs.order]) >= 0)[~runs.last[:-1]].all():
            raise DataError(
                f"{table.name} looks like repeated inspections of each {shown(name)}. {advice}. If "
                f"each row is a unit, give {option('kind', 'failures')}."
            )
        return
    repaired = inner.all() and (~failed).any()
    unlikely = (runs.like_repairs and not mostly_single) or failed.mean() ** inner.size < _BY_CHANCE
    taken = f"Each row is read as a unit, but the values of {shown(name)} repeat"
    if runs.like_repairs and (unlikely or serials):
        table.doubt(
            "unused-column",
            f"{taken}, as if units had repairs. {advice}, and make each repair a shock with "
            f"{option('modes', _as_shocks(table, failed))}; if not, covariates={name}.",
            name,
        )
    elif inspected and failed.any():
        table.doubt(
            "unused-column",
            f"{taken}, as if units had several inspections. {advice}; if not, covariates={name}.",
            name,
        )
    elif serials or (repaired and unlikely):
        table.doubt(
            "unused-column",
            f"{taken}. If it labels the units, keep one row for each life; if not, give "
            f"covariates={name}.",
            name,
        )


def _as_shocks(table: Table, failed: BoolArray) -> str:
    """The table's own codes, with failures as shocks."""
    told = [place for place, role in table.played.items() if role in OUTCOME_ROLES]
    codes = table.cells[told[0]].iloc[[failed.argmax(), failed.argmin()]] if told else ["CODE"] * 2
    return "{}=shock,{}=censored".format(*map(text_of, codes))


def _is_serial(cell: object) -> bool:
    """Whether a cell is like K017 or 20431187, and not a word, a date or a measurement."""
    text = text_of(cell)
    if text.isdigit():
        return len(text) > 5 and not text.endswith("00") and not re.match("(19|20)..[01]", text)
    return bool(re.search(r"\d", text)) and not is_value(cell) and len(text.split()) <= 2


def _doubt_codes(table: Table, records: Records, failed: np.ndarray) -> None:
    if table.options.modes:
        return
    for place, role in table.played.items():
        if role not in ("mode", "censored") or table.words(place) != {"0", "1"}:
            continue
        if role == "censored" and (~failed).sum() > 1 and ends_together(table, failed):
            table.doubt(
                "guessed-outcome",
                f"Under {shown(table.names[place])}, 1 is read as still working, yet the units "
                "with 0 all end together, as survivors do. If 1 means failed, give "
                f"{option('modes', '1=failed,0=censored')}.",
                table.names[place],
            )
        elif role == "mode" and isinstance(records, FailureRecords):
            doubtful = ends_together(table, records.mode == Outcome.WEAR)
            (table.doubt if doubtful else table.note)(
                "guessed-outcome",
                "Mode 0 is read as a failure by wear. If it means still working, give "
                f"{option('modes', '0=censored,1=failed')}.",
            )
