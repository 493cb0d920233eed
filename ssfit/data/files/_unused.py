"""Columns that played no role, but may change what a table means."""

import re

import numpy as np

from ssfit._errors import DataError
from ssfit.data._failures import FailureRecords
from ssfit.data._life_records import LifeRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Outcome
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._codes import ends_together
from ssfit.data.files._counts import mostly_ones
from ssfit.data.files._covariates import is_saved_index
from ssfit.data.files._headers import shown
from ssfit.data.files._numerals import are_counts, sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._patterns import Runs
from ssfit.data.files._table import SAMPLE_ROWS, Table, naming
from ssfit.data.files._vocabulary import (
    COUNTING,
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
# Survivors come in groups at least this many times as large as failures do.
_GROUPED = 3


def examine(table: Table, records: Records) -> None:
    """Raise or warn where a column that was passed over could change the answer."""
    table.warnings += [x for place, x in table.doubt_if_played.items() if place in table.played]
    by_row = len(records) == len(table.cells)
    failed = _failed(records) if by_row else None
    for place in table.others():
        if is_saved_index(table, place):
            continue
        if role := _missed_role(table, place, records, failed):
            doubt_unused(table, place, role)
        elif by_row and "unit" not in table and "frequency" not in table:
            _doubt_labels(table, records, place, failed)
    if failed is not None:
        _doubt_codes(table, records, failed)


def doubt_unused(table: Table, place: int, role: str) -> None:
    name = table.names[place]
    table.warnings.append(
        f"{shown(name)} plays no role, but it could be {_MEANINGS[role]}. If it is, give "
        f"{naming(**{role: name})}. If not, give covariates={name}."
    )


def _failed(records: Records) -> np.ndarray | None:
    if isinstance(records, FailureRecords):
        return records.mode != Outcome.CENSORED
    return records.failed if isinstance(records, Lifetimes) else None


def _missed_role(
    table: Table, place: int, records: Records, failed: np.ndarray | None
) -> str | None:
    """The role that a column's header and values suggest, if it is one that matters."""
    name, numbers = table.names[place], sample_numbers(table, place)
    words, found = plain(name), guess(name)
    role = found.role if found else None
    if not isinstance(records, LifeRecords):
        return _missed_in_measures(table, place, role, numbers)
    if role == "entry" or _BEGINNING.search(words):
        return None if "entry" in table.played.values() else "entry"
    if _ENDING.search(words) and role != "mode" and len(table.words(place)) == 2:
        return "failed"
    if numbers is None or not (np.nan_to_num(numbers) >= 0).all():
        return None
    counts = are_counts(numbers) and (np.diff(numbers) != 1).any() and (numbers != 1).any()
    if role == "shocks":
        return None if table.options.kind or "shocks" in table.given else role
    if role in ("frequency", "count", "weight") or (
        counts and (COUNTING.search(words) or name == "#")
    ):
        if "frequency" in table:
            return "shocks" if role == "count" and "shocks" not in table else None
        return "frequency" if counts or role == "weight" else None
    if role in ("lower", "upper") and numbers.size <= len(records):
        wrong_side = np.greater if role == "lower" else np.less
        return None if wrong_side(numbers, records.time[: numbers.size]).any() else role
    if role == "time" and "time" in table.given:
        return None
    timelike = TIME_WORDS.intersection(words.split()) or unit_in(name) in TIME_UNITS
    if role in ("start", "end") or timelike:
        earlier = numbers.size <= len(records) and (numbers <= records.time[: numbers.size]).all()
        if earlier and "entry" not in table:
            return "entry"
        return "time" if "time" not in table.given and role in ("time", "end") else None
    if failed is not None and "frequency" not in table and counts:
        ended = failed[: numbers.size]
        singly = 1 < ended.sum() < ended.size and mostly_ones(numbers[ended])
        if singly and numbers[~ended].mean() >= _GROUPED * numbers[ended].mean():
            return "frequency"
    return "time" if _outdoes_a_letter(table, numbers) else None


def _missed_in_measures(
    table: Table, place: int, role: str | None, numbers: np.ndarray | None
) -> str | None:
    """Logs and readings have no frequencies, entry or failures, so those need no option."""
    varied = len(table.words(place)) > 1
    counted = role in ("frequency", "count") and are_counts(numbers) and mostly_ones(numbers)
    told = role in ("failed", "censored", "censor", "entry") or worded_outcomes(table.words(place))
    if varied and (counted or told):
        name = table.names[place]
        table.warnings.append(
            f"{shown(name)} plays no role: each row is one measurement of a unit watched from "
            f"new. If that is right, give {naming(covariates=name)}."
        )
    return None


def _outdoes_a_letter(table: Table, numbers: np.ndarray) -> bool:
    """Whether the time is a column T that looks like a temperature, beside a likelier one."""
    if "time" not in table or "time" in table.given or table.title("time") != "T":
        return False
    levels = len(table.words(table.place("time")))
    return levels <= numbers.size * 0.75 and np.unique(numbers).size > levels


def _doubt_labels(table: Table, records: Records, place: int, failed: np.ndarray | None) -> None:
    """Whether a column with no known name holds the labels of units that have several rows."""
    if len(table.words(place)) >= 0.7 * min(len(records), SAMPLE_ROWS):
        return
    label, name = table.distinct(place).rows, table.names[place]
    if label.min() < 0 or label.max() < 1:
        return
    advice = f"If it labels the units, give {naming(unit=name)}"
    if isinstance(records, ShockLog):
        table.warnings.append(
            f"All shocks are taken to be one unit's, though the values of {shown(name)} repeat. "
            f"{advice}; if not, ignore={name}."
        )
    # A unit that is inspected fails once, and one that is repaired ends once.
    if failed is None or table.options.kind or min(failed.sum(), (~failed).sum()) > label.max() + 1:
        return
    runs = Runs.of(label, records.time, failed)
    inspected = runs.like_inspections and not runs.failed[~runs.last].any()
    if isinstance(records, FailureRecords):
        if inspected and (np.diff(records.shocks[runs.order]) >= 0)[~runs.last[:-1]].all():
            raise DataError(
                f"{table.name} looks like repeated inspections of each {shown(name)}. {advice}. If "
                f"each row is a unit, give {option('kind', 'failures')}."
            )
    elif (inspected and failed.any()) or runs.like_repairs:
        table.warnings.append(
            f"Each row is read as a unit, but the rows look like "
            f"{'inspections' if inspected else 'repairs'} of each {shown(name)}. {advice}; if not, "
            f"covariates={name}."
        )


def _doubt_codes(table: Table, records: Records, failed: np.ndarray) -> None:
    if table.options.modes:
        return
    for place, role in table.played.items():
        if role not in ("mode", "censored") or table.words(place) != {"0", "1"}:
            continue
        if role == "censored" and (~failed).sum() > 1 and ends_together(table, failed):
            table.warnings.append(
                f"Under {shown(table.names[place])}, 1 is read as still working, yet the units "
                "with 0 all end together, as survivors do. If 1 means failed, give "
                f"{option('modes', '1=failed,0=censored')}."
            )
        elif role == "mode" and isinstance(records, FailureRecords):
            doubtful = ends_together(table, records.mode == Outcome.WEAR)
            (table.warnings if doubtful else table.remarks).append(
                "Mode 0 is read as a failure by wear. If it means still working, give "
                f"{option('modes', '0=censored,1=failed')}."
            )
