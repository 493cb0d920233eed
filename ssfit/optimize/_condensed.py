"""Approximating a long sum over rows by Gaussian quadrature in bins.

Rows that differ only by a little in their age are replaced by the few points of a Gauss rule. A
fit checks the result against the true likelihood, and does without this if the two differ.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssfit.data._observations import Observations
from ssfit.likelihood._terms import Term
from ssfit.numerics._condense import gauss_points


class _Bins(NamedTuple):
    # The fewest rows in a sample that repay the binning.
    fewest_rows: int
    # The least number of bins of log age, their greatest width, and the points in each.
    bins: int
    widest: float
    points: int


_USUAL = _Bins(2000, 128, 0.03, 3)
# A costly term sums over all counts of shocks for each row, so it is condensed much sooner.
_COSTLY = _Bins(40, 1, 1.6, 8)


def condensed(term: Term) -> Term:
    rows, (fewest, bins, widest, points) = term.rows, _COSTLY if term.costly else _USUAL
    if not isinstance(rows, Observations) or len(rows) < fewest * rows.samples or rows.episodes:
        return term
    # Rows share a bin only if they are equal in all but their age.
    keys = [x for n, x in rows.columns.items() if n not in ("unit", "frequency", "lower", "upper")]
    time = rows.lower
    eligible = (time > 0) & ((rows.upper == time) | (rows.upper == np.inf))
    if not eligible.any():
        return term
    logs = np.log(np.where(eligible, time, time.max()))
    width = min(np.ptp(logs) / bins, widest) + 1e-9
    group = np.where(eligible, (logs - logs.min()) / width + 1, 0).astype(np.int64)
    for key in keys:
        if key.max() > key.min():
            codes, values = pd.factorize(key)
            group = pd.factorize(group * values.size + codes)[0]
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
    new = rows[which].replace(frequency=np.r_[rows.frequency[alone], weights[used]])
    new = new.replace(lower=ages, upper=np.where(new.upper == new.lower, ages, new.upper))
    return term._changed(rows=new[order], which=None)
