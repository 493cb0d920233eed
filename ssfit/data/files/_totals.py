"""Totals and other summaries, which have numbers where data have them, and must not be units.

A row's label raises the suspicion, and its arithmetic confirms it.
"""

import re

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.data.files._aside import FOOT_ROWS
from ssfit.data.files._cells import LONGEST_CELL, is_value, text_of, values_of
from ssfit.data.files._headers import MEASURED_ROLES, OUTCOME_ROLES, shown
from ssfit.data.files._locate import Row, filled
from ssfit.data.files._table import Table
from ssfit.data.files._vocabulary import plain
from ssfit.data.files._words import WORDS, word_of

_TOTAL = r"(grand |sub ?)?totals?|sum|summe|gesamt|totale|totaal|somme|suma|razem|итого|合計|合计"
_STATISTIC = (
    r"mean|average|avg|median|min|max|minimum|maximum|std|std dev|stdev|sd|standard deviation|"
    r"count|n|all|overall|mittelwert|moyenne"
)
_ATTAINED = ("min", "max", "minimum", "maximum", "median", "all", "count")
_SUMMARY = re.compile(rf"(.* )?({_TOTAL})( .*)?|(mean|average) .*|{_STATISTIC}")
# A summary is often shown rounded, to three figures or so.
_ROUNDING = 5e-3
# With fewer rows above it, a row equals their sum too easily by chance.
_FEWEST_SUMMED = 3
# Subtotals are checked one by one, and no real table has more.
_MOST_SUMMARIES = 2000


def summary_label(row: Row) -> int | None:
    """The column in which a row calls itself a total, a mean or the like."""
    for place in filled(row)[:2]:
        if is_value(row[place]):
            break
        if _SUMMARY.fullmatch(plain(row[place])):
            return place
    return None


def set_totals_aside(table: Table) -> None:
    keep = np.ones(len(table.cells), dtype=bool)
    suspects = _suspects(table)
    rows = dict(zip(suspects, table.cells.iloc[suspects].to_numpy(object).tolist(), strict=True))
    labelled = {at: p for at, row in rows.items() if (p := summary_label(row)) is not None}
    numbers = _numbers(table)
    for at, place in labelled.items():
        at_foot = all(k in labelled for k in range(at, len(keep)))
        keep[at] = not _is_summary(table, numbers, keep, at, place, at_foot)
    if keep[-1] and len(keep) - 1 not in labelled:
        keep[-1] = not _is_unnamed_total(table, numbers, keep, rows[len(keep) - 1])
    if not keep.all():
        table.cells, table.trimmed = table.cells[keep].infer_objects(), False


def _suspects(table: Table) -> list[int]:
    """The rows at the head and the foot, and any between them with 'total' in a label."""
    size = len(table.cells)
    found = {0, *range(max(size - FOOT_ROWS, 0), size)}
    for place in {0, *table.roles.get("unit", []), *table.roles.get("time", [])}:
        column = table.cells[place]
        if column.dtype.kind == "O":
            try:
                text = "\0".join(column.to_numpy(object)).lower()
            except TypeError:
                text = "\0".join(map(str, column)).lower()
            if "total" in text or "sum" in text:
                cells = enumerate(text.split("\0")[:size])
                found |= {at for at, x in cells if "total" in x or "sum" in x[:LONGEST_CELL]}
    return sorted({*sorted(found)[:_MOST_SUMMARIES], size - 1})


def _numbers(table: Table) -> dict[int, FloatArray]:
    """The columns that could be summed, with NaN for text."""
    roles = (*MEASURED_ROLES, *OUTCOME_ROLES)
    places = [place for role in roles for place in table.roles.get(role, [])]
    numbers = {}
    for place in places or range(len(table.header)):
        column = table.cells[place]
        if column.dtype.kind in "iuf":
            numbers[place] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind == "O" and not _is_sign_or_date(column.iloc[-1]):
            index, values = table.distinct(place)
            readings = [values_of(values, mark) for mark in table.decimal or ".,"]
            best = min(readings, key=lambda reading: np.isnan(reading).sum())
            numbers[place] = np.r_[best, np.nan][index]
    return numbers


def _is_sign_or_date(cell: object) -> bool:
    return is_value(cell) and all(np.isnan(values_of([cell], mark)[0]) for mark in ".,")


def _is_summary(
    table: Table,
    numbers: dict[int, FloatArray],
    keep: BoolArray,
    at: int,
    place: int,
    at_foot: bool,
) -> bool:
    row, line = table.cells.iloc[at].tolist(), table.cells.index[at]
    word = plain(row[place])
    measured = [p for r in MEASURED_ROLES for p in table.roles.get(r, [])]
    is_total = bool(re.search(rf"\b({_TOTAL})\b", word))
    outcomes = [p for role in OUTCOME_ROLES for p in table.roles.get(role, [])]
    if place in outcomes and len(word) == 1:
        return False
    needed = [*table.roles.get("time", []), *table.roles.get("shocks", [])]
    unreadable = place in measured or not all(is_value(row[p]) for p in needed)
    unreadable |= bool(outcomes) and not any(text_of(row[p]) for p in outcomes)
    alone = (table.cells[place] == row[place]).sum() == 1
    if not (is_total or (at_foot and alone)):
        return False
    if len(word) == 1 and not unreadable:
        return False
    if unreadable or _adds_up(numbers, keep, at, only_sums=not (at_foot and alone)):
        # A unit can well have the greatest or the least of every column.
        doubt = "If it is a unit, rename it." * (not unreadable and word in _ATTAINED)
        table.set_aside(line, row, "a total" if is_total else "a summary", doubt)
        return True
    if place not in table.roles.get("unit", []) and not (at_foot and alone and is_total):
        return False
    if re.fullmatch(_TOTAL, word):
        doubt = "It is not the sum of the other rows. If it is a unit, rename it."
        table.set_aside(line, row, "a total", doubt)
        return True
    if alone:
        table.doubt(
            "doubtful-row",
            f"{table.where(line)}: {shown(row[place])} is read as a unit. If the row sums up the "
            "others, remove it.",
        )
    return False


@np.errstate(all="ignore")
def _adds_up(numbers: dict[int, FloatArray], keep: BoolArray, at: int, only_sums: bool) -> bool:
    """Whether each number in a row sums up its column: all above, all below, or its own block."""
    block = np.flatnonzero(~keep[:at])[-1:].sum()
    for rows in (slice(block, at), slice(at), slice(at + 1, None))[: 3 if at == 0 else 2]:
        agree = []
        for column in numbers.values():
            others = column[rows][keep[rows] & np.isfinite(column[rows])]
            if others.size and np.isfinite(column[at]):
                statistics = [others.sum()]
                if not only_sums:
                    statistics += [others.mean(), np.median(others), others.min(), others.max()]
                    statistics += [others.size, others.std(), others.std(ddof=others.size > 1)]
                agree.append(np.isclose(column[at], statistics, rtol=_ROUNDING).any())
        if agree and all(agree):
            return True
    return False


@np.errstate(all="ignore")
def _is_unnamed_total(
    table: Table, numbers: dict[int, FloatArray], keep: BoolArray, row: Row
) -> bool:
    """Whether the last row is the sum of the others, though its label does not say so."""
    last = {place: column for place, column in numbers.items() if np.isfinite(column[-1])}
    if keep.sum() <= _FEWEST_SUMMED or any(word_of(cell) in WORDS for cell in row):
        return False
    for column in last.values():
        others = column[:-1][keep[:-1]]
        if not np.isclose(column[-1], np.nansum(others), rtol=1e-9, atol=0):
            return False
    telling = sum(np.count_nonzero(np.nan_to_num(column[:-1])) > 1 for column in last.values())
    line, labels = table.cells.index[-1], table.roles.get("unit", [])
    if telling and labels and not text_of(row[labels[0]]):
        table.set_aside(line, row, "a total")
        return True
    if telling > 1:
        doubt = "Each of its numbers is the sum of those above. If it is a unit, move it up."
        table.set_aside(line, row, "a total", doubt)
    elif telling:
        table.doubt(
            "doubtful-row",
            f"{table.where(line)}: the row is read as data, but it equals the sum of the rows "
            "above. If it is a total, remove it.",
        )
    return bool(telling > 1)
