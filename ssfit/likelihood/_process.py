"""The likelihood of `DegradationProcess`: the product of the densities of its steps."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ssfit._alarms import MILD_ALARM
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray
from ssfit.data._readings import DegradationReadings, Readings, Series
from ssfit.data._records import Records
from ssfit.likelihood._terms import Evidence, Term, events, model_terms, prepare
from ssfit.models._degradation_process import DegradationProcess
from ssfit.numerics._atoms import lattice_step
from ssfit.numerics._gauss import legendre
from ssfit.numerics._tails import log_difference, log_sum
from ssfit.parts._distribution import Distribution
from ssfit.parts._effects import log_mean
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import random_effects

_NODES, _WEIGHTS = legendre(6)
# The points crowd toward one end, where a zero step meets the spike of a gamma law.
_SHIFTS = _NODES**2
_LOG_WEIGHTS = np.log(2 * _NODES * _WEIGHTS)
# The first steps are doubted from four standard errors, and with few steps only below this p-value.
_CLEARLY_UNLIKE = 4.0**2


def steps(model: DegradationProcess, rows: Readings) -> FloatArray:
    """Each unit's steps. A rounded one has the chance of its rounding, over the unit of that."""
    law, size = step_law(model, rows.series), rows.series.value
    if not rows.rounding:
        return rows.series.sums(law._log_pdf(size))
    # Two roundings spread a step over a triangle, which is a mean of intervals.
    intervals = [
        log_weight + log_difference(law._tails(top), law._tails(top - rows.rounding))
        for top, log_weight in zip(
            size + rows.rounding * _SHIFTS[:, None], _LOG_WEIGHTS, strict=True
        )
    ]
    return rows.series.sums(log_sum(np.stack(intervals)) - np.log(rows.rounding))


def steps_on_average(model: DegradationProcess, rows: Readings) -> FloatArray:
    """The same, averaged over the parameters that each unit draws for itself."""
    return log_mean(lambda unit: steps(unit, rows), model, rows.sample)


def step_law(model: DegradationProcess, series: Series) -> Distribution:
    """The distribution of each step."""
    process = model.process._take(series.row)
    return process._over(process._clock(series.time) - process._clock(series.since))


@model_terms.register
def _terms(model: DegradationProcess, rows: Readings) -> list[Term]:
    return [Term(steps_on_average if random_effects(model) else steps, rows)]


@events.register
def _units_or_steps(model: DegradationProcess, rows: Readings) -> FloatArray:
    return rows.sum(1.0 if random_effects(model) else rows.series.per_row)


def readings_of(model: Lifetime, data: Records | None) -> DegradationReadings:
    name = type(model).__name__
    if data is None:
        raise ModelError(
            f"Plan I and Plan II record failures, and {name} needs readings. Use a bootstrap of "
            "its fit."
        )
    if not isinstance(data, DegradationReadings):
        raise ModelError(
            f"{name} is fitted to DegradationReadings, with the columns unit, time and level."
        )
    return data


@prepare.register
def _prepare(model: DegradationProcess, data: Records | None) -> Evidence:
    data = readings_of(model, data)
    model, warnings = _with_start(model, data)
    levels = data._readings()
    series, first = levels.series, np.diff(levels.series.row, prepend=-1) > 0
    # A process that only rises is measured toward the threshold.
    sign = model._way() if model.process._only_rises else 1.0
    size = sign * (series.value - np.where(first, model.start or 0.0, np.roll(series.value, 1)))
    later = series.time > 0
    if (repeated := ~first & (series.since == series.time)).any():
        raise DataError(
            f"{data._where_read(int(repeated.argmax()))} has two readings, but a process has one "
            "level at a time. Keep their mean, or fit a DegradationPath, which allows for errors "
            "in readings."
        )
    if not size[later].any():
        raise DataError("No level changes after time 0, so there is no wear to estimate.")
    rows = levels.replace(series=replace(series, value=size)).where(later)
    if model.start is None:
        warnings += _check_start(rows.series, first[later], model.process)
    if model.process._only_rises and (back := later & (size < 0)).any():
        raise ModelError(
            f"{data._where_read(int(back.argmax()))}: the level {'falls' if sign > 0 else 'rises'} "
            f"by {-size[back][0]:.6g}, away from the threshold, which "
            f"{type(model.process).__name__} cannot do. Use WienerProcess."
        )
    if not size[later].all():
        sizes = np.array([float(f"{x:.9g}") for x in np.unique(np.abs(size[later]))[1:]])
        rows = rows.replace(rounding=lattice_step(sizes, 2 * sizes.max()) or sizes.min())
        rounded = Finding(
            "rounded-readings",
            f"Some steps are exactly 0, so the readings are taken to be rounded to "
            f"{rows.rounding:g}. The steps are still treated as independent, which is rough if "
            "most are 0.",
        )
        warnings.append(rounded)
    known = later.all() or data._baseline() is not None
    return Evidence(model, rows, "readings" if known else "steps between readings", warnings)


def _with_start(
    model: DegradationProcess, data: DegradationReadings
) -> tuple[DegradationProcess, list[Finding]]:
    """The model with the start that the readings show, and any warning about it."""
    levels = data.level[data.time == 0]
    if model.start is None and levels.size:
        start = float(f"{levels.mean():.12g}")
        model = replace(model, start=start) if start else model
    if np.abs(levels - (model.start or 0)).max(initial=0) < 0.02 * model._distance():
        return model, []
    scattered = Finding(
        "wear-start",
        f"The readings at time 0 run from {levels.min():g} to {levels.max():g}, but the lifetime "
        f"is that of a unit that starts at {model.start or 0:g}.",
    )
    return model, [scattered]


def _check_start(steps: Series, first: BoolArray, process: Any) -> list[Finding]:
    """Whether the steps from an assumed start of 0 are like the later ones, by an F test."""
    if not first.any() or (~first).sum() < 2:
        return []
    sizes, spans = steps.value, steps.time - steps.since
    spent = np.array([spans[first].sum(), spans[~first].sum()])
    early, later = rates = np.array([sizes[first].sum(), sizes[~first].sum()]) / spent
    # Steps that can only rise are skewed, so they take the gamma law's deviance.
    skewed = process._only_rises and (sizes >= 0).all() and (rates > 0).all()
    if skewed:
        sizes = np.maximum(sizes, sizes[sizes > 0].min() / 2)

    def deviance(rate: FloatArray, mean: float, span: FloatArray) -> float:
        if skewed:
            return float(2 * span @ (rate / mean - 1 - np.log(rate / mean)))
        return float(span @ (rate - mean) ** 2)

    df = (~first).sum() - 1
    between = deviance(rates, np.average(rates, weights=spent), spent)
    within = deviance((sizes / spans)[~first], later, spans[~first]) / df
    if not between > within * max(_CLEARLY_UNLIKE, special.fdtri(1, df, 1 - MILD_ALARM)):
        return []
    message = (
        "With no readings at time 0 the level is taken to start at 0, but the first steps are then "
        "unlike the later ones. Give DegradationProcess its start."
    )
    steady = process.exponent == 1
    if early * later <= 0 or abs(early) > (20 if steady else 100) * abs(later):
        raise ModelError(message)
    return [Finding("wear-start", message)] if steady else []
