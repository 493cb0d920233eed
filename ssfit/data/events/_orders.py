"""The work orders of a log, which may have a row for each craft, and their costs."""

import re

import numpy as np
import pandas as pd

from ssfit._types import FloatArray, IntArray
from ssfit.data._records import counted
from ssfit.data.files._covariates import values_under
from ssfit.data.files._headers import shown
from ssfit.data.files._numerals import sample_numbers
from ssfit.data.files._table import Table
from ssfit.data.files._vocabulary import plain

_ORDER = re.compile(
    r"((work|job|service|repair) ?)?(order|wo|ticket|notification|incident|job|auftrag)"
    r"( ?(id|no|nr|num|number))?"
)


def _order_columns(log: Table) -> list[int]:
    return [place for place in log.others() if _ORDER.fullmatch(plain(log.names[place]))]


def first_rows(log: Table, unit: IntArray, time: FloatArray, kind: IntArray) -> IntArray:
    """For each row, the first that has the same order, unit, date and kind."""
    first = np.arange(unit.size)
    for place in _order_columns(log)[:1]:
        orders = log.cells[place]
        if orders.is_unique or len(log.words(place)) < min(len(orders), 2000) / 10:
            break
        rows = np.flatnonzero(orders.duplicated(keep=False) & orders.notna())
        # A row that repeats another in every column is doubted elsewhere.
        rows = rows[~log.cells.iloc[rows].astype(str).duplicated().to_numpy()]
        facts = {"order": orders.to_numpy()[rows], "unit": unit[rows], "kind": kind[rows]}
        for role in ("event", "shock_type"):
            facts |= {role: log.peek(role).to_numpy()[rows]} if role in log else {}
        table = pd.DataFrame(facts | {"time": time[rows], "row": rows})
        first[rows] = table.groupby([*facts, "time"], dropna=False)["row"].transform("first")
        once = table[first[rows] == rows]
        if (again := once["row"][once.duplicated(list(facts))]).size:
            log.doubt(
                "doubtful-row",
                f"{log.where(log.cells.index[again.iloc[0]])} repeats an earlier row's "
                f"{shown(log.names[place])}, unit and kind at another time, and is counted again "
                f"({counted(again.size, 'such row')} in all). If the same order is one event, keep "
                "one row.",
            )
    return first


def numbers_of(log: Table, first: IntArray) -> pd.DataFrame:
    """The log's columns of numbers that play no role, such as costs.

    Those of one order's rows are added up, unless every row gives the same.
    """
    others = set(log.others()) | set(log.roles.get("covariates", []))
    places = [
        p for p in sorted(others - set(_order_columns(log))) if sample_numbers(log, p) is not None
    ]
    values = pd.DataFrame({log.names[p]: values_under(log, p) for p in places}).select_dtypes(
        "number"
    )
    if not values.shape[1] or (first == np.arange(first.size)).all():
        return values
    by_order = values.groupby(first)
    return values.where(by_order.transform("nunique") <= 1, by_order.transform("sum")).fillna(
        by_order.transform("first")
    )
