"""Approximating a long sum over rows by quadrature in bins.

Rows that differ only by a little in their age are replaced by the few points of a Gauss rule. Where
shocks were counted from entry, rows have two ages, and a few of them are reweighted to stand for
all. A fit checks the result against the true likelihood, and does without this if the two differ.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssfit.data._observations import Observations
from ssfit.likelihood._terms import Term
from ssfit.numerics._batch import distinct, members
from ssfit.numerics._condense import gauss_points, recombined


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
# The error grows with the rows, so many of them get narrower bins.
_MANY_COSTLY = _Bins(1000, 1, 0.8, 8)


# With two ages: the degree of the polynomials whose sums are kept, and a bin's greatest width in
# the log of each age. Crowded places are split into about so many bins more.
_DEGREE, _WIDEST, _CROWDED_BINS = 6, 1.0, 16


def condensed(term: Term) -> Term:
    rows, rules = term.rows, (_MANY_COSTLY, _COSTLY) if term.costly else (_USUAL,)
    bins = next((x for x in rules if len(rows) >= x.fewest_rows * rows.samples), None)
    if not isinstance(rows, Observations) or bins is None:
        return term
    if rows.counted_from is not None:
        return _in_two_ages(term)
    return term if rows.episodes else _in_one_age(term, bins)


def _in_two_ages(term: Term) -> Term:
    rows = term.rows
    eligible = ~rows.failed & (rows.counted_from > 0) & (rows.time_counted > 0)
    if rows.episodes is not None:
        eligible &= rows.episodes.per_row == 0
    if eligible.sum() < len(rows) / 3:
        return term
    which, frequency = np.flatnonzero(eligible), rows.frequency.astype(float)
    others = ("unit", "frequency", "lower", "counted_from", "entry", "episodes")
    _, kind = distinct(*(x[which] for name, x in rows.columns.items() if name not in others))
    logs = np.log([rows.counted_from[which], rows.time_counted[which]])
    for alike in members(kind):
        own, most = which[alike], which.size // _CROWDED_BINS
        frequency[own] = recombined(logs[:, alike], frequency[own], _DEGREE, _WIDEST, most)
    kept = np.flatnonzero(frequency > 0)
    return term._changed(rows=rows.replace(frequency=frequency)[kept], which=None)


def _in_one_age(term: Term, rule: _Bins) -> Term:
    rows, (_, bins, widest, points) = term.rows, rule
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
    packed, group = np.flatnonzero(crowded), pd.factorize(group[crowded])[0]
    nodes, weights = gauss_points(logs[packed], rows.frequency[packed], group, points)
    example = np.empty(len(nodes), dtype=int)
    example[group] = packed
    used, alone = weights > 1e-12, np.flatnonzero(~crowded)
    which = np.r_[alone, example[np.nonzero(used)[0]]]
    order = np.argsort(rows.sample[which], kind="stable")
    ages = np.r_[time[alone], np.exp(nodes[used])]
    new = rows[which].replace(frequency=np.r_[rows.frequency[alone], weights[used]])
    new = new.replace(lower=ages, upper=np.where(new.upper == new.lower, ages, new.upper))
    return term._changed(rows=new[order], which=None)
