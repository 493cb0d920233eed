"""A term over far fewer rows, with all but the same sum.

Rows that differ only by a little in their time are replaced by the few points of a Gauss rule. A
fit checks the result against the true likelihood, and does without this if the two differ.
"""

import numpy as np
import pandas as pd

from ssfit.data._observations import Observations
from ssfit.likelihood._terms import Term
from ssfit.numerics._condense import gauss_points

# The fewest rows in a sample that repay it, the fewest bins of log time, their greatest width, and
# the points in each. A late entry's term sums over all counts, so it is condensed much sooner.
_USUAL = (2000, 128, 0.03, 3)
_FOR_ENTRIES = (40, 1, 1.6, 8)


def condensed(term: Term) -> Term:
    rows, of_entry = term.rows, list(term.columns) == ["entry"]
    fewest, bins, widest, points = _FOR_ENTRIES if of_entry and term.costly else _USUAL
    if not isinstance(rows, Observations) or len(rows) < fewest * rows.samples:
        return term
    columns = {
        n: x for n in (*term.columns, "sample", "condition") if (x := getattr(rows, n)) is not None
    }
    keys = [x for name, x in columns.items() if name not in ("lower", "upper", "entry")]
    if {"spans", "history"} & set(columns) or ("entry" in columns and not of_entry):
        return term
    time = rows.entry if of_entry else rows.lower
    eligible = (time > 0) & (of_entry | (rows.upper == time) | (rows.upper == np.inf))
    if not eligible.any():
        return term
    logs = np.log(np.where(eligible, time, time.max()))
    width = min(np.ptp(logs) / bins, widest) + 1e-9
    group = np.where(eligible, (logs - logs.min()) / width + 1, 0).astype(np.int64)
    for key in keys:
        if size := int(key.max() - key.min()):
            group = pd.factorize(group * (size + 1) + (key - key.min()).astype(np.int64))[0]
    crowded = eligible & (np.bincount(group) > 2 * points)[group]
    if crowded.sum() < len(rows) / 2:
        return term
    members, group = np.flatnonzero(crowded), pd.factorize(group[crowded])[0]
    nodes, weights = gauss_points(logs[members], rows.frequency[members], group, points)
    example = np.empty(len(nodes), dtype=int)
    example[group] = members
    used, alone = weights > 1e-12, np.flatnonzero(~crowded)
    which = np.r_[alone, example[np.nonzero(used)[0]]]
    order = np.argsort(rows.sample[which], kind="stable")
    ages = np.r_[time[alone], np.exp(nodes[used])]
    new = rows.only(term.columns)[which].replace(
        frequency=np.r_[rows.frequency[alone], weights[used]]
    )
    if of_entry:
        new = new.replace(entry=ages)
    else:
        new = new.replace(lower=ages, upper=np.where(new.upper == new.lower, ages, new.upper))
    return term._changed(rows=new[order], which=None)
