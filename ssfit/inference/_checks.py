"""Checks of a fitted model against the failures, cheap enough to run with every fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.inference._trend import has_trend
from ssfit.parts._accuracy import noting
from ssfit.parts._part import Part

# A check warns below this p-value.
ALARM = 0.001
# Any model is wrong for enough data, so a count must also be off by this factor to matter.
_MATERIAL = 1.25
_SPANS, _FEWEST_IN_A_SPAN = 5, 6
_MOST_GROUPS = 12


def _hazard_curve(model: Any, rows: Observations) -> Callable[[Any], Any] | None:
    """The fitted cumulative hazard, if the rows are of lives whose failures were seen."""
    if not model._has_life or model._conditions is not None:
        return None
    if not rows.failed.any() or (rows.outcome == Outcome.FOUND_FAILED).any():
        return None
    evenly = np.linspace(0, 1, 30)
    grid = np.union1d(_failed_by(rows, evenly), rows.time.max() * evenly)
    try:
        with noting():
            return partial(np.interp, xp=grid, fp=np.minimum(-model._rough_tails(grid).above, 50))
    except NotApplicable:
        return None


def _failed_by(rows: Observations, shares: FloatArray) -> FloatArray:
    failures = np.flatnonzero(rows.failed)
    time, units = rows.upper[failures], rows.frequency[failures]
    return np.quantile(time, shares, weights=units, method="inverted_cdf")


def alarming_excess(observed: FloatArray, expected: FloatArray) -> FloatArray | None:
    """Pearson's terms for counts of failures, if together they are alarming."""
    excess = (observed - expected) ** 2 / (expected + 1)
    excess[np.abs(np.log(observed / expected)) < np.log(_MATERIAL)] = 0
    return excess if special.chdtrc(excess.size, excess.sum()) < ALARM else None


def curve_warnings(model: Part, rows: Any) -> list[str]:
    """Whether each span of age holds about the failures that the fitted hazard leads to expect."""
    if (hazard := _hazard_curve(model, rows)) is None:
        return []
    if (spans := int(min(rows.sum(rows.failed)[0] // _FEWEST_IN_A_SPAN, _SPANS))) < 3:
        return []
    time, entry = rows.time, 0.0 if rows.entry is None else rows.entry
    edges = np.unique(np.r_[0, _failed_by(rows, np.arange(1, spans) / spans), time.max()])
    at_entry, at_exit = hazard(entry), hazard(time)
    expected = np.diff([rows.sum(np.clip(x, at_entry, at_exit))[0] for x in hazard(edges)])
    observed = np.diff([rows.sum(rows.failed & (time <= edge))[0] for edge in edges])
    if (excess := alarming_excess(observed, expected)) is None:
        return []
    worst = excess.argmax()
    return [
        f"The fitted curve does not follow the data: {observed[worst]:,.0f} units failed between "
        f"the ages {edges[worst]:.4g} and {edges[worst + 1]:.4g}, where it expects "
        f"{expected[worst]:,.1f}. Look at the plot, and try another model."
    ]


def pooling_warnings(model: Part, rows: Any, data: Records) -> list[str]:
    """Whether a column that the model ignores tells units' risks apart."""
    if data.covariates.empty or (hazard := _hazard_curve(model, rows)) is None:
        return []
    expected = hazard(rows.time) - (0.0 if rows.entry is None else hazard(rows.entry))

    def groups_differ(column: pd.Series) -> bool:
        group, values = pd.factorize(column)
        if (group < 0).any() or not 1 < len(values) <= _MOST_GROUPS:
            return False
        totals: Any = (
            np.bincount(group[rows.unit], rows.frequency * x) for x in (rows.failed, expected)
        )
        return alarming_excess(*totals) is not None

    return [
        f"Units fail at different rates by {name!r}, and this fit pools them. Give a "
        "parameter a formula in that column, with formulas= (--formula)."
        for name, column in data._unit_covariates(()).items()
        if groups_differ(column) or has_trend(column, rows, ALARM, _MATERIAL)
    ]
