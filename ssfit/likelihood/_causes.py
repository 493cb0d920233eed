"""What the likelihoods of several causes share: recorded causes, and records cut short."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import LifeRecords, Records
from ssfit.likelihood._arrivals import is_steady
from ssfit.likelihood._terms import Formula, refuser
from ssfit.numerics._tails import log_complement
from ssfit.parts._arrivals import window
from ssfit.parts._lifetime import Lifetime


def with_causes(model: Lifetime, data: Records, rows: Observations) -> Observations:
    """The rows, with each recorded cause as its place among the model's, and -1 for none."""
    if not isinstance(data, LifeRecords) or "cause" not in data._columns:
        return rows
    recorded, names = data._causes()[rows.unit], model._cause_names()
    if pd.isna(recorded).all():
        return rows
    cause = pd.Index(names, dtype=object).get_indexer(recorded)
    strange = (cause < 0) & pd.notna(recorded)
    refuser(data, rows)(
        strange,
        f"failed by {recorded[strange.argmax()]!r}, but the model's causes are "
        f"{', '.join(names)}. Use those names, or leave the cause blank if it is not known.",
    )
    return rows.replace(cause=cause)


def as_working(rows: Observations) -> Observations:
    """The same units with the same shocks, as if each still worked when it was last seen."""
    return rows.replace(
        lower=rows.time,
        upper=np.full(len(rows), np.inf),
        outcome=np.full(len(rows), Outcome.CENSORED),
        shocks_before=rows.shocks,
        entry=None,
        cause=None,
    )


def working_at(
    still_working: Formula, model: Any, rows: Observations, time: FloatArray
) -> FloatArray:
    """Log chance that each unit worked at a time within its last span between inspections.

    Its count then was not seen. Of the m shocks in the span, each had come with the chance p that
    is that share of the span's mean count. So this is the sum over k of

        Binomial(k; m, p) times the chance of working with k of them.
    """
    spans = rows.spans
    assert spans is not None
    last = spans.starts + spans.per_row - 1
    start, new = spans.start[last], spans.shocks[last]
    row, come = window(0 * new, np.where(time > start, new, 0), np.ones(len(rows)))
    some, ages = model._take(row), (start[row], time[row], rows.time[row])
    before, then, after = ages if is_steady(model.arrivals) else map(some.arrivals._expected, ages)
    chance = stats.binom.logpmf(come, new[row], (then - before) / (after - before))
    working = still_working(some, _cut_short(rows[row], time[row], come))
    logs = chance + np.where(time[row] > 0, working, 0.0)
    return np.logaddexp.reduceat(logs, np.flatnonzero(come == 0), axis=-1)


def _cut_short(rows: Observations, time: FloatArray, shocks: FloatArray) -> Observations:
    """Working units, whose last span ends at these times and holds these shocks."""
    spans = rows.spans
    assert spans is not None
    last = spans.per_row.cumsum() - 1
    ends = spans.end.copy()
    counts = spans.shocks.copy()
    total = rows.shocks - counts[last] + shocks
    ends[last], counts[last] = time, shocks
    return as_working(rows).replace(
        lower=time, shocks=total, shocks_before=total, spans=replace(spans, end=ends, shocks=counts)
    )


def last_seen_working(rows: Observations) -> FloatArray:
    """A unit worked at its entry, whether or not that was an inspection."""
    return rows.lower if rows.entry is None else np.maximum(rows.lower, rows.entry)


def stopped_working(still_working: Formula, model: Any, rows: Observations) -> FloatArray:
    """The chance of working when last seen to, less that of working at the last inspection."""
    then = working_at(still_working, model, rows, last_seen_working(rows))
    return then + log_complement(np.fmin(still_working(model, as_working(rows)) - then, 0))
