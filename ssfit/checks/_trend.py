"""Whether lives rise or fall with a column of numbers, such as a stress. No model is assumed."""

import numpy as np
import pandas as pd
from scipy import special, stats

from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data.files._vocabulary import guess

# A test of ranks cannot reach a p-value of 0.001 with a handful of failures. Up to this many, it
# need only reach the first level below if a regression of their log times reaches the second.
_FEW_FAILURES, _LEVEL_OF_RANKS, _LEVEL_OF_REGRESSION = 30, 0.1, 0.004
# The headers of columns that grow as a unit ages, and so are related to its life in any case.
_CLOCKS = ("time", "lower", "upper", "end", "shocks")


def has_trend(column: pd.Series, rows: Observations, level: float, least_ratio: float) -> bool:
    """At this level, and with at least this ratio of hazards for one standard deviation.

    `column` has a value for each unit. Two names serve as 0 and 1.
    """
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)[rows.unit]
    elif column.nunique() == 2:
        values = np.where(column.isna(), np.nan, pd.factorize(column)[0])[rows.unit]
    else:
        return False
    known = np.flatnonzero(np.isfinite(values))
    values, rows = values[known], rows[known]
    if rows.failed.sum() < 3 or np.ptp(values) == 0 or _follows_the_outcome(values, rows):
        return False
    ranks = stats.zscore(stats.rankdata(values))
    score, variance = _log_rank(ranks, rows)
    found = guess(str(column.name))
    if score < 0 and found is not None and found.role in _CLOCKS:
        return False
    if variance <= 0 or abs(score) / variance < np.log(least_ratio):
        return False
    p_value, failed = special.chdtrc(1, score**2 / variance), rows.failed
    if p_value < level:
        return True
    varied = np.ptp(ranks[failed]) > 0 and np.ptp(rows.time[failed]) > 0
    if p_value > _LEVEL_OF_RANKS or failed.sum() > _FEW_FAILURES or not varied:
        return False
    line = stats.linregress(ranks[failed], np.log(rows.time[failed]))
    return bool(line.pvalue < _LEVEL_OF_REGRESSION)


def _follows_the_outcome(values: FloatArray, rows: Observations) -> bool:
    """Whether the column numbers the rows, restates the time, or is 0 for just the survivors."""
    only_for_failures = not rows.failed.all() and np.array_equal(values != 0, rows.failed)
    if (np.diff(values) == 1).all() or only_for_failures:
        return True
    by_time = values[np.lexsort((values, rows.time))]
    return bool((np.diff(by_time) >= 0).all() and np.unique(values).size > values.size / 2)


def _log_rank(values: FloatArray, rows: Observations) -> tuple[float, float]:
    """The score for a slope of 0 in Cox's model, and its variance.

    The variance is the mean of the expected and the observed one. The first alone raises false
    alarms when a rare value fails early.
    """
    ages, units = rows.time[rows.failed], rows.frequency[rows.failed]
    terms = rows.frequency * values ** np.arange(3)[:, None]

    def sum_from(limit: FloatArray) -> FloatArray:
        """For each failure, the terms summed over the rows whose limit is at or after it."""
        order = np.argsort(-limit)
        sums = np.cumsum(np.c_[np.zeros(3), terms[:, order]], axis=1)
        return sums[:, np.searchsorted(-limit[order], -ages, side="right")]

    at_risk = sum_from(rows.time)
    if rows.entry is not None:
        # A unit that failed as it entered was at risk then.
        at_risk = at_risk - sum_from(np.minimum(rows.entry, np.nextafter(rows.time, 0)))
    mean, mean_square = at_risk[1:] / at_risk[0]
    residuals = values[rows.failed] - mean
    return units @ residuals, units @ (mean_square - mean**2 + residuals**2) / 2
