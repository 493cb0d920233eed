"""The assets: when each was new and retired, and which of them each event befell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data.events._labels import keys, without_zeros
from ssfit.data.events._moments import moment, moments
from ssfit.data.events._reasons import Reason
from ssfit.data.files._headers import listed, shown
from ssfit.data.files._table import Table


@dataclass(frozen=True)
class Assets:
    """An entry for each row of `table` that is an asset, in order of label and then of start.

    A label has several entries if it passed from a retired asset to a new one.
    """

    table: Table
    # Each asset's row in the table, and the number of its label among `labels`.
    row: IntArray
    label: IntArray
    labels: pd.Index
    # NaN for an unknown start, and infinity for an asset that was not retired.
    start: FloatArray
    end: FloatArray
    # Why each row of the table is no asset, if it is not.
    reasons: IntArray

    def of_events(self, named: Any, time: FloatArray, installs: BoolArray) -> IntArray:
        """The asset that had each event's label at its time, or -1 if none ever did."""
        label = self.labels.get_indexer(named.categories)
        if (unknown := label < 0).any():
            label[unknown] = self._without_zeros(named.categories[unknown])
        label = np.append(label, -1)[named.codes]
        asset = np.append(np.searchsorted(self.label, np.arange(len(self.labels))), -1)[label]
        # When the successor began, or NaN if there is none.
        handover = np.append(np.where(np.diff(self.label) == 0, self.start[1:], np.nan), np.nan)
        while (later := (time > handover[asset]) | (installs & (time == handover[asset]))).any():
            asset[later] += 1
        return asset

    def _without_zeros(self, labels: pd.Index) -> IntArray:
        """The one label, if any, that differs from each only by zeros that a spreadsheet drops."""
        ours = pd.Series(range(len(self.labels)), without_zeros(self.labels))
        found = ours[~ours.index.duplicated(keep=False)].reindex(without_zeros(labels))
        if found.notna().any():
            pair = labels[found.notna().argmax()], self.labels[int(found.dropna().iloc[0])]
            self.table.note(
                "read-as", f"Labels that differ only in leading zeros are matched: {listed(pair)}."
            )
        return found.fillna(-1).to_numpy(int)


def registered(register: Table) -> Assets:
    """The assets of a register. A row that is repeated counts once."""
    named, (start, end) = keys(register), _spans(register)
    reasons = np.where(named.codes < 0, Reason.NO_LABEL, Reason.USED)
    shared = np.flatnonzero(pd.Series(named.codes).duplicated(keep=False) & (named.codes >= 0))
    facts = register.cells.iloc[shared][[*register.others(), *register.roles.get("covariates", [])]]
    facts = facts.astype(str).assign(
        label=named.codes[shared], start=start[shared], end=end[shared]
    )
    reasons[shared[facts.duplicated().to_numpy()]] = Reason.REPEATED
    rows = np.flatnonzero(reasons == Reason.USED)
    if not rows.size:
        raise DataError(f"{register.name} has no labels under {shown(register.title('unit'))}.")
    rows = rows[np.lexsort((start[rows], named.codes[rows]))]
    label = named.codes[rows].astype(int)
    clash = (np.diff(label) == 0) & ~(end[rows[:-1]] <= start[rows[1:]])
    if clash.any():
        first, second = sorted(rows[clash.argmax() :][:2])
        lines = register.cells.index
        raise DataError(
            f"{register.where(lines[second])}: unit {shown(register['unit'].iloc[second])} is also "
            f"at {register.where(lines[first])}, with other details. Keep one of the rows. If one "
            "unit replaced the other, give the earlier one its end."
        )
    return Assets(register, rows, label, named.categories, start[rows], end[rows], reasons)


def logged(log: Table, named: Any) -> Assets:
    """With no register, the assets that the log names. Any of an asset's rows may date it."""
    label, rows = np.unique(named.codes, return_index=True)
    label, rows = label[label >= 0].astype(int), rows[label >= 0]
    if not rows.size:
        raise DataError(f"{log.name} has no labels under {shown(log.title('unit'))}.")
    if (twins := pd.Index(without_zeros(named.categories)).duplicated(keep=False)).any():
        log.doubt(
            "doubtful-row",
            f"The labels {listed(named.categories[twins][:2])} differ only in leading zeros, and "
            "are read as two units. If they are one, write them alike.",
        )
    agreed = []
    for role, dates in zip(("start", "end"), _spans(log), strict=True):
        known = np.isfinite(dates) & (named.codes >= 0)
        each = dates[rows]
        each[named.codes[known]] = dates[known]
        log.refuse(
            known & (dates != each[named.codes]),
            f"{role} differs from that in another row of the same unit. A unit has only one.",
        )
        agreed.append(each)
    start, end = agreed
    return Assets(log, rows, label, named.categories, start, end, np.zeros(len(log.cells), int))


def _spans(table: Table) -> tuple[FloatArray, FloatArray]:
    dates = moments(table, [role for role in ("start", "end") if role in table])
    blank = np.full(len(table.cells), np.nan)
    start, end = dates.get("start", blank), dates.get("end", blank)
    if table.options.start is not None:
        start = np.where(np.isnan(start), moment(table.options.start), start)
    return start, np.where(np.isnan(end), np.inf, end)
