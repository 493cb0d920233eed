"""Residuals: values that are uniform on [0, 1] if a model is right, and Cox and Snell's for lives.

Each is the model's chance of a smaller value than the one seen.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._readings import Readings
from ssfit.data._records import Records
from ssfit.likelihood._path import least_squares, residuals
from ssfit.likelihood._process import step_law, steps
from ssfit.likelihood._shock_log import log_recorded
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._interface import AnyModel, for_rows, has_life, without_formulas
from ssfit.models._own_clock import steadied
from ssfit.models._shocks import StrengthModel
from ssfit.models._virtual_age import VirtualAge
from ssfit.numerics._rows import Details, Rows
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._effects import likeliest
from ssfit.parts._renewals import Renewal


def has_residuals(model: AnyModel, data: Records) -> bool:
    """Whether a fit is judged by its residuals, and not by its curve."""
    if not has_life(model):
        return data._observations().history is not None
    return not data._hold_lives


def ended_by_failures(model: AnyModel, data: Records) -> bool:
    """Whether arrivals were fitted alone to records that their shocks may have cut short.

    Shocks then crowd toward the end of a record, and their residuals are not uniform.
    """
    return not has_life(model) and bool(data._observations().failed.any())


def residuals_decide(model: AnyModel, data: Records) -> bool:
    """Whether a departure from the residuals' law is a reason to reject the fit."""
    idle = without_formulas(model)._residuals_are_noise or ended_by_failures(model, data)
    return has_residuals(model, data) and not idle


def uniform_residuals(model: AnyModel, rows: Rows) -> FloatArray:
    """Shaped (samples, residuals) and padded with NaN, from parameters for each sample."""
    if (rows.frequency != 1).any():
        rows = rows[np.repeat(np.arange(len(rows)), rows.frequency.astype(int))]
    details, values = _residuals(*steadied(for_rows(model, rows), rows))
    sample = rows.sample[details.row]
    return Rows(samples=rows.samples, sample=sample, frequency=values).by_sample(values, np.nan)


def cox_snell(model: AnyModel, rows: Observations) -> Observations:
    """Each unit's times as its own cumulative hazard, so that lives are standard exponential."""
    rows = rows.without_shocks()
    each = for_rows(model, rows)

    def hazard(time: FloatArray) -> FloatArray:
        inside = (time > 0) & (time < np.inf)
        above = each._rough_tails(np.where(inside, time, rows.time)).above
        return np.where(inside, np.clip(-above, 1e-300, 700), time)

    lower, found = hazard(rows.lower), rows.outcome == Outcome.FOUND_FAILED
    upper = np.where(rows.failed, lower, np.inf)
    if found.any():
        upper = np.where(found, np.maximum(hazard(rows.upper), lower * (1 + 1e-9)), upper)
    entry = None if rows.entry is None else np.minimum(hazard(rows.entry), lower)
    return rows.replace(lower=lower, upper=upper, entry=entry, condition=None)


@singledispatch
def _residuals(model: AnyModel, rows: Any) -> tuple[Details, FloatArray]:
    raise NotImplementedError


@_residuals.register
def _of_sizes(model: StrengthModel, rows: Observations) -> tuple[Details, FloatArray]:
    assert rows.history is not None
    damage = model.damage._take(rows.history.row)
    above = damage._tails(rows.history.size).above - log_recorded(damage, rows.threshold)
    return rows.history, -np.expm1(above)


@_residuals.register
def _of_shock_times(model: Arrivals, rows: Observations) -> tuple[Details, FloatArray]:
    history = rows.history
    assert history is not None
    each, end = model._take(history.row), rows.time[history.row]
    # What came before a late entry was selected by the unit's survival, and has no residual.
    entry = 0 * end if rows.entry is None else rows.entry[history.row]
    # Nor has a repair at which its record was ended.
    free = (history.end < end) | rows.failed[history.row]
    if not isinstance(model, Renewal | VirtualAge):
        since = watched_by(rows, each._expected, history.end) - each._expected(entry)
        whole = watched_by(rows, each._expected, end) - each._expected(entry)
        return history, np.where(free & (history.end >= entry), since, np.nan) / whole
    # A gap was seen only because it ended within the time that was left.
    ended_so = history.sums(1.0 * ~free)[history.row] > 0
    began, end = history.end - history.gap, np.where(ended_so, np.inf, end)
    if isinstance(model, VirtualAge):
        share = np.where(history.gap > 0, model._chances_of_gaps(history, end), np.nan)
    else:
        gap = model.gap._take(history.row)
        share = np.exp(gap._tails(history.gap).below - gap._tails(end - began).below)
    return history, np.where(began >= entry, share, np.nan)


def watched_by(
    rows: Observations, curve: Callable[[FloatArray], FloatArray], age: FloatArray
) -> FloatArray:
    """A rising curve at an age for each shock, less its rise in the unit's gaps until then."""
    history, gaps, total = rows.history, rows.gaps, curve(age)
    assert history is not None
    for number in range(gaps.per_row.max() if gaps else 0):
        assert gaps is not None
        gap = np.minimum(gaps.starts[history.row] + number, gaps.start.size - 1)
        start, end = (curve(np.minimum(x[gap], age)) for x in (gaps.start, gaps.end))
        total = total - np.where(number < gaps.per_row[history.row], end - start, 0)
    return total


@_residuals.register
def _of_steps(model: DegradationProcess, rows: Readings) -> tuple[Details, FloatArray]:
    model = likeliest(lambda unit: steps(unit, rows), model, rows.sample)
    ends = rows.series.value + rows.rounding * np.array([[-0.5], [0.5]])
    return rows.series, np.exp(step_law(model, rows.series)._tails(ends).below).mean(axis=0)


@_residuals.register
def _of_readings(model: DegradationPath, rows: Readings) -> tuple[Details, FloatArray]:
    """Each reading's distance from its unit's own best path, standardised."""
    series, each = rows.series, model._take(rows.series.row)
    best, slope = least_squares(model, series)
    free = 1 - slope**2 / (series.sums(slope**2) + 1e-300)[series.row]
    scores = residuals(each, series, best) / (each.noise * np.sqrt(free))
    return series, np.where(free > 1e-6, special.ndtr(scores), np.nan)
