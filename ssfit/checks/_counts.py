"""Whether the units that failed had the counts of shocks that a fit implies.

Given that a unit failed at t, or was working at t, the chance that it had n shocks is the
likelihood of that record over its sum for all n. That holds under any censoring and late entry.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._accuracy import noting
from ssfit._errors import ModelError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.checks._curve import alarming_excess
from ssfit.checks._fitted import Fitted
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._terms import log_chances
from ssfit.models._interface import AnyModel, for_rows, has_life, mechanism_of, shock_arrivals
from ssfit.models._own_clock import steadied
from ssfit.models._shock_types import has_several_types

# With fewer failures than this, the check could show nothing.
_FEWEST_FAILURES = 30
# The expected counts are averaged over a sample of the units: one in eight of the failures, but
# no fewer and no more than these numbers.
_TYPICAL_UNITS, _MOST_TYPICAL = 60, 400
# Every count up to this is tried. Beyond it, they are so far apart that their logs differ by this.
_EVERY_COUNT, _LOG_STEP = 40, 0.04
# The units with no shock are a class of their own, if they are this share of the failures.
_COMMON = 0.2
_FAILURES_IN_A_CLASS, _MOST_CLASSES = 12, 6


def law_of_counts(model: AnyModel, rows: Observations) -> tuple[FloatArray, FloatArray]:
    """Some counts, and their chances (counts, rows) given each row's age and whether it failed.

    A large count stands for its neighbours too.
    """
    outcome = np.where(rows.failed, Outcome.FAILED, Outcome.CENSORED)
    rows = rows.replace(outcome=outcome, episodes=None, entry=None, cause=None)
    each, on_its_clock = steadied(for_rows(model, rows), rows)
    most = max(shock_arrivals(each)._reach(on_its_clock.time).max(), 2)
    logs = np.arange(np.log(_EVERY_COUNT), np.log(most) + _LOG_STEP, _LOG_STEP)
    counts = np.r_[np.arange(min(most + 1, _EVERY_COUNT)), np.exp(logs).round()]
    shocks = np.repeat(counts, len(rows))
    every = rows[np.tile(np.arange(len(rows)), counts.size)]
    with noting():
        joint = log_chances(model, every.replace(shocks=shocks, shocks_before=shocks))
    widths = np.gradient(counts)[:, None]
    return counts, special.softmax(joint.reshape(counts.size, -1) + np.log(widths), axis=0)


def typical(model: AnyModel, rows: Observations, count: int = _TYPICAL_UNITS) -> Observations:
    """At most so many rows, whose frequencies stand for all.

    They are evenly spaced in the number of shocks that the model expects to have been counted. In
    order of age alone, they would be a haphazard sample of the entries and the conditions.
    """
    rows = rows.replace(episodes=None)
    if len(rows) <= count:
        return rows
    each, on_its_clock = steadied(for_rows(model, rows), rows)
    order = np.lexsort((rows.time, shock_arrivals(each)._exposure(on_its_clock.past)))
    units = rows.frequency.sum()
    marks = (np.arange(count) + 0.5) / count * units
    picks = order[np.searchsorted(rows.frequency[order].cumsum(), marks)]
    return rows[picks].replace(frequency=np.full(count, units / count))


def failures_by_count(model: AnyModel, rows: Any) -> pd.DataFrame | None:
    """For each class of counts, the units that failed and that did not, seen and expected.

    It is None unless there are enough failures, at known ages, under a model that counts shocks.
    """
    if not (has_life(model) and mechanism_of(model)) or rows.shocks is None or rows.measured:
        return None
    if has_several_types(model):
        return None
    if rows.sum(rows.failed)[0] < _FEWEST_FAILURES or (rows.outcome == Outcome.FOUND_FAILED).any():
        return None
    tops = _tops_of_classes(rows[np.flatnonzero(rows.failed)])
    table = pd.DataFrame(index=pd.Index(_labels(tops), name="shocks"))
    for name, which in (("failed", rows.failed), ("working", ~rows.failed)):
        some = rows[np.flatnonzero(which)]
        table[name] = np.bincount(np.searchsorted(tops, some.shocks), some.frequency, len(table))
        try:
            count = int(np.clip(some.frequency @ some.failed / 8, _TYPICAL_UNITS, _MOST_TYPICAL))
            expected = _expected(model, typical(model, some, count), tops) if len(some) else 0.0
            table[f"expected {name}"] = expected
        except ModelError:
            # Not every model that fits a history has a likelihood for totals with no mode.
            return None
    return table if np.isfinite(table.to_numpy()).all() else None


def _tops_of_classes(failures: Observations) -> FloatArray:
    """The highest count in each class but the last. Classes hold about as many failures each."""
    shocks, units = failures.shocks, failures.frequency
    if not shocks.any():
        return np.zeros(1)
    zero = [0.0] if units @ (shocks == 0) >= _COMMON * units.sum() else []
    units = units * (shocks > 0) if zero else units
    classes = int(np.clip(units.sum() // _FAILURES_IN_A_CLASS, 2, _MOST_CLASSES))
    shares = np.arange(1, classes) / classes
    return np.union1d(zero, np.quantile(shocks, shares, weights=units, method="inverted_cdf"))


def _labels(tops: FloatArray) -> list[str]:
    spans = zip(np.r_[0, tops[:-1] + 1], tops, strict=True)
    closed = [f"{low:.0f}" if low == top else f"{low:.0f} to {top:.0f}" for low, top in spans]
    return [*closed, f"{tops[-1] + 1:.0f} or more"]


def _expected(model: AnyModel, rows: Observations, tops: FloatArray) -> FloatArray:
    counts, chances = law_of_counts(model, rows)
    # A count stands for all those up to halfway to the next.
    reached = np.r_[(counts[:-1] + counts[1:]) / 2, counts[-1] + 0.5]
    units = (chances @ rows.frequency).cumsum()
    return np.diff(np.interp(tops + 0.5, reached, units), prepend=0, append=units[-1])


def failures_by_shocks(fitted: Fitted) -> Iterator[Finding]:
    """Whether each class of counts holds about the failures that the fit implies."""
    if (table := failures_by_count(fitted.model, fitted.rows)) is None:
        return
    failed, expected, working, others = table.to_numpy().T
    implied, of_units = expected / (expected + others + 1e-300), working.sum() > failed.sum()
    if of_units:
        # The share of each class that fails tells what shocks do, however they arrive.
        expected = implied * (failed + working)
    if (excess := alarming_excess(failed, expected)) is None:
        return
    k = excess.argmax()
    share = failed[k] / (failed[k] + working[k])
    evidence = (
        f"{share:.0%} of the units with a count of {table.index[k]} failed, where it implies "
        f"{implied[k]:.0%}"
        if of_units
        else f"{failed[k]:,.0f} units failed with a count of {table.index[k]}, where it expects "
        f"{expected[k]:,.1f}"
    )
    message = (
        f"The fit misjudges how failure goes with the count of shocks: {evidence}. Its risks for "
        "single units are not to be trusted. Try other mechanisms and arrivals, which ss.compare "
        "(ssfit compare) ranks."
    )
    yield Finding("misfit", message, observed=failed[k], expected=expected[k])
