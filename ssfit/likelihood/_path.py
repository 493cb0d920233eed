"""The likelihood of `DegradationPath`: each unit's readings, averaged over its unseen effect.

    L = integral of  phi(z)  times the product of  Normal(reading; level(t, effect(z)), noise)

where z is the effect's normal score. The integral is by Gauss and Hermite's rule, centred and
scaled to where the readings and the effect's law together put z.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.data._readings import Readings, Series
from ssfit.data._records import Records
from ssfit.likelihood._process import readings_of
from ssfit.likelihood._terms import Evidence, Term, events, model_terms, prepare
from ssfit.models._degradation_path import DegradationPath
from ssfit.numerics._effects import log_mean
from ssfit.parts._settings import free_parameters


def readings(model: DegradationPath, rows: Readings) -> FloatArray:
    """Each unit's marginal log-likelihood."""
    series, law = rows.series, model.effect
    each = model._take(series.row)
    best, slope = least_squares(model, series)
    precision = series.sums(slope**2) / model.noise**2

    def log_fit(scores: FloatArray) -> FloatArray:
        """Minus half the sum of the squared, standardised residuals."""
        effects = law._at_score(scores)
        if model.form == "speed":
            squares = np.array([series.sums(residuals(each, series, x) ** 2) for x in effects])
            return -squares / model.noise**2 / 2
        # The level is linear in the effect, so the sum of squares is a parabola.
        least = series.sums(residuals(each, series, best) ** 2) / model.noise**2
        return -(least + precision * (effects - best) ** 2) / 2

    score, curvature = _likeliest_score(model, best, precision)
    integral = log_mean(log_fit, score, curvature**-0.5)
    return integral - series.per_row * np.log(np.sqrt(2 * np.pi) * model.noise)


def residuals(each: DegradationPath, series: Series, effect: FloatArray) -> FloatArray:
    """The readings less their levels, from a model for `each` reading and each unit's effect."""
    return np.clip(series.value - each._level(series.time, effect[..., series.row]), -1e100, 1e100)


def least_squares(model: DegradationPath, series: Series) -> tuple[FloatArray, FloatArray]:
    """Each unit's best effect, and the slope of each reading in it."""
    each = model._take(series.row)
    time = series.time
    level = series.value
    total = series.sums
    if model.form != "speed":
        path = each.path.at(time)
        slope, rest = (1 + 0 * path, level - path) if model.form == "additive" else (path, level)
        return total(slope * rest) / (total(slope**2) + 1e-300), slope
    # From the speed that meets each unit's mean level, by Gauss and Newton's steps.
    weight, typical = total(time) + 1e-300, model.effect._at_score(np.array(0.0))
    reached = model._reaching(total(time * level) / weight)
    speed = 0.8 * reached * weight / (total(time**2) + 1e-300)
    effect = np.clip(speed, typical / 1e3, typical * 1e3)
    for _ in range(12):
        residual = residuals(each, series, effect)
        change = residual - residuals(each, series, effect * (1 + 1e-6))
        slope = change / (1e-6 * effect[..., series.row])
        move = total(slope * residual) / (effect * total(slope**2) + 1e-300)
        move = np.where(total(np.abs(residual)) > 1e99, -0.3, np.clip(move, -0.5, 0.3))
        effect = effect * np.exp(move)
        if not (np.abs(move) > 1e-4).any():
            break
    return effect, slope


def _likeliest_score(
    model: DegradationPath, best: FloatArray, precision: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The peak of the integrand, and the curvature of its log there, by Newton's method."""
    law = model.effect
    below, above = law._tails(best)
    score = np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
    score = np.clip(score, -8, 8)
    for _ in range(8):
        effect = law._at_score(score)
        stretch = (law._at_score(score + 1e-4) - effect) / 1e-4
        curvature = 1 + precision * stretch**2
        move = np.clip((precision * stretch * (best - effect) - score) / curvature, -3, 3)
        score = np.clip(score + move, -35, 35)
        if not (np.abs(move) * np.sqrt(curvature) > 1e-3).any():
            break
    return score, curvature


@model_terms.register
def _terms(model: DegradationPath, rows: Readings) -> list[Term]:
    return [Term(readings, rows)]


@events.register
def _units(model: DegradationPath, rows: Readings) -> FloatArray:
    return rows.sum()


@prepare.register
def _prepare(model: DegradationPath, data: Records | None) -> Evidence:
    data = readings_of(model, data)
    every, known_start = data._readings(), data._baseline() is not None
    measured = (every.series.time > 0) | (not known_start)
    if np.unique(every.series.value[measured]).size < 2 or not data.time.any():
        raise DataError("No level changes after time 0, so there is no wear to estimate.")
    trial = model.effect._linked({name: np.zeros(1) for name in free_parameters(model.effect)})
    several_peaks = np.isfinite(trial._grain()).any() or hasattr(trial, "components")
    if trial._atoms(1.0)[0].size or several_peaks:
        raise ModelError("A fit needs an effect with one smooth peak, such as Normal or Lognormal.")
    if not free_parameters(model.path):
        model.path._require_monotone(data.time.max())
    rows, warnings = every.where(measured), []
    if model.noise is None and (rows.series.per_row == 1).all():
        raise ModelError("With one reading of each unit, give DegradationPath its noise.")
    if model.form == "additive" and known_start:
        alike = Finding(
            "wear-start",
            "All units start at one level, but the additive form has them differ only in where "
            "they start. Try form='multiplicative' or form='speed'.",
        )
        warnings.append(alike)
    return Evidence(_with_direction(model, every.series), rows, "readings", warnings)


def _with_direction(model: DegradationPath, series: Series) -> DegradationPath:
    """The model, failing away from the side of the threshold on which the readings begin."""
    level, time = series.value, series.time
    slope = np.cov(time, level)[0, 1] / time.var(ddof=1) if np.ptp(time) else 0.0
    starts = np.array([np.median(level[series.starts]), level.mean() - slope * time.mean()])
    sides = set(np.where(starts < model.threshold, "up", "down").tolist())
    return model if model.direction or len(sides) > 1 else replace(model, direction=sides.pop())
