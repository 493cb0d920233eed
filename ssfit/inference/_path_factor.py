"""Fitting `DegradationPath`, by the marginal likelihood of each unit's readings.

A unit's effect is integrated out over its normal score, by Gauss and Hermite's rule, centred and
scaled to where the readings and the effect's law together put it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import DataError, ModelError
from ssfit._types import BoolArray, FloatArray
from ssfit.data._readings import DegradationReadings, Readings
from ssfit.inference._chart import ClockChart
from ssfit.inference._joint import require_identified
from ssfit.inference._likelihood import Factor, Likelihood, builder
from ssfit.inference._process_factor import readings_of
from ssfit.inference._sources import Source, source
from ssfit.models._degradation_path import DegradationPath
from ssfit.numerics._batch import Batched, chunks
from ssfit.numerics._tails import log_sum

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_LOG_WEIGHTS = np.log(_WEIGHTS / np.sqrt(2 * np.pi)) + _NODES**2 / 2


class Units(Batched):
    """The readings that count, shaped (readings, cases), and sums over each unit's."""

    def __init__(self, readings: Readings, measured: BoolArray) -> None:
        unit = np.unique(readings.unit[measured], return_inverse=True)[1]
        level = readings.level[:, measured].T
        self.seen, self.level = np.isfinite(level), np.where(np.isfinite(level), level, 0.0)
        # In a list, so that taking cases leaves them whole.
        self.layout: list[Any] = [
            readings.time[measured, None],
            unit,
            np.flatnonzero(np.diff(unit, prepend=-1)),
        ]

    def total(self, terms: FloatArray) -> FloatArray:
        return np.add.reduceat(np.where(self.seen, terms, 0.0), self.layout[2], axis=-2)

    def each(self, values: FloatArray) -> FloatArray:
        """Each unit's value, at each of its readings."""
        return values[..., self.layout[1], :]

    def residuals(self, model: Any, effect: FloatArray) -> FloatArray:
        level = model._level(self.layout[0], self.each(effect))
        return np.clip(self.level - level, -1e100, 1e100)

    def least_squares(self, model: Any) -> tuple[FloatArray, FloatArray]:
        """Each unit's best effect, and the slope of each reading in it."""
        time = self.layout[0]
        if model.form != "speed":
            path = model.path.at(time) + 0 * self.level
            slope, rest = (
                (1 + 0 * path, self.level - path)
                if model.form == "additive"
                else (path, self.level)
            )
            return self.total(slope * rest) / (self.total(slope**2) + 1e-300), slope
        # From the speed that meets each unit's mean level, by Gauss and Newton's steps.
        weight = self.total(time + 0 * self.level) + 1e-300
        reached = model._reaching(self.total(time * self.level) / weight)
        typical = model.effect._at_score(np.array(0.0))
        effect = np.clip(
            0.8 * reached * weight / (self.total(time**2 + 0 * self.level) + 1e-300),
            typical / 1e3,
            typical * 1e3,
        )
        for _ in range(12):
            residual = self.residuals(model, effect)
            slope = (residual - self.residuals(model, effect * (1 + 1e-6))) / self.each(
                1e-6 * effect
            )
            move = self.total(slope * residual) / (effect * self.total(slope**2) + 1e-300)
            move = np.where(self.total(np.abs(residual)) > 1e99, -0.3, np.clip(move, -0.5, 0.3))
            effect = effect * np.exp(move)
            if not (np.abs(move) > 1e-4).any():
                break
        return effect, slope


class _PathChart(ClockChart):
    """The effect is measured from the value that carries the path through the readings' middle."""

    def __init__(self, model: DegradationPath, units: Units) -> None:
        count, time = units.seen.sum(axis=0), units.layout[0]
        self.model, self.middle = model, units.level.sum(axis=0) / count
        self.time = (time * units.seen).sum(axis=0) / count
        spread = np.sqrt(((units.level - self.middle) ** 2 * units.seen).sum(axis=0) / count)
        self.spread, whole = spread, np.hypot(self.middle, spread)
        sizes = {"path": spread if model.form == "additive" else whole, "noise": spread / 5}
        free = model._free()
        log_size = np.log([sizes.get(name.partition(".")[0], 1 + 0 * spread) for name in free])
        log_size = log_size.reshape(len(free), spread.size)
        super().__init__(free, np.log(self.time), log_size, "path.", model.path)
        if "noise" in free:
            self.lower[self.names.index("noise")] = -12.0

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        sized = {n: p for n, p in self.model.effect._free("effect.").items() if p.size}
        if not sized:
            return links
        model, offset = self.model._linked(links), 0.0
        if model.form == "additive":
            unit, offset = self.spread, self.middle - model.path.at(self.time)
        elif model.form == "multiplicative":
            unit = np.abs(self.middle / model.path.at(self.time))
        else:
            unit = np.clip(model._reaching(self.middle) / self.time, 1e-100, 1e100)
        for name, parameter in sized.items():
            shifts = parameter.domain.logarithmic
            links[name] = links[name] + np.log(unit) if shifts else links[name] * unit + offset
        return links


class PathFactor(Factor):
    """The chance of each unit's readings, whatever its effect."""

    step = 1e-4

    def __init__(self, model: DegradationPath, readings: Readings, measured: BoolArray) -> None:
        self.model, self.units = model, Units(readings, measured)
        self.rows, self.chart = int(measured.sum()), _PathChart(model, self.units)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        cases = self.units.level.shape[1]
        model, _, _ = model._flattened(np.zeros((*shape, cases)))
        total = np.empty(int(np.prod(shape)) * cases)
        for chunk in chunks(total.size, 2**16 // self.rows):
            some = np.arange(chunk.start, chunk.stop)
            total[some] = _marginal(model._take(some), self.units._take(some % cases))
        return total.reshape(*shape, cases)


def _marginal(model: Any, units: Units) -> FloatArray:
    best, slope = units.least_squares(model)
    precision, law = units.total(slope**2) / model.noise**2, model.effect
    below, above = law._tails(best)
    score = np.clip(
        np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above)), -8, 8
    )
    for _ in range(8):
        effect = law._at_score(score)
        stretch = (law._at_score(score + 1e-4) - effect) / 1e-4
        curvature = 1 + precision * stretch**2
        move = np.clip((precision * stretch * (best - effect) - score) / curvature, -3, 3)
        score = np.clip(score + move, -35, 35)
        if not (np.abs(move) * np.sqrt(curvature) > 1e-3).any():
            break
    scores = score + _NODES[:, None, None] / np.sqrt(curvature)
    effects = law._at_score(scores)
    if model.form == "speed":
        misfit = (
            np.array([units.total(units.residuals(model, x) ** 2) for x in effects])
            / model.noise**2
        )
    else:
        least = units.total(units.residuals(model, best) ** 2) / model.noise**2
        misfit = least + precision * (effects - best) ** 2
    each = log_sum(_LOG_WEIGHTS[:, None, None] - (misfit + scores**2 + np.log(curvature)) / 2)
    return each.sum(axis=0) - units.seen.sum(axis=0) * np.log(np.sqrt(2 * np.pi) * model.noise)


def _measured(data: DegradationReadings) -> BoolArray:
    time = data._readings.time
    return time > 0 if data._baseline() is not None else time >= 0


def _with_direction(model: DegradationPath, readings: Readings) -> DegradationPath:
    """The model, failing away from the side of the threshold on which the readings begin."""
    level, time = readings.level[0], readings.time
    slope = np.cov(time, level)[0, 1] / time.var(ddof=1) if np.ptp(time) else 0.0
    starts = np.array([np.median(level[readings.first]), level.mean() - slope * time.mean()])
    sides = set(np.where(starts < model.threshold, "up", "down").tolist())
    return model if model.direction or len(sides) > 1 else replace(model, direction=sides.pop())


@builder.register
def _builder(model: DegradationPath, data: Any) -> Callable[[Readings], Likelihood]:
    measured = _measured(readings_of(model, data))
    readings, kind = data._readings, "readings"
    if np.unique(readings.level[0, measured]).size < 2 or not readings.time.any():
        raise DataError("No level changes after time 0, so there is no wear to estimate.")
    trial = model.effect._linked({name: np.zeros(1) for name in model.effect._free()})
    if (
        trial._atoms(1.0)[0].size
        or np.isfinite(trial._grain()).any()
        or hasattr(trial, "components")
    ):
        raise ModelError("A fit needs an effect with one smooth peak, such as Normal or Lognormal.")
    if not model.path._free():
        model.path._require_monotone(readings.time.max())
    model = _with_direction(model, readings)
    factor = PathFactor(model, readings, measured)
    if model.noise is None and factor.rows == len(factor.units.layout[2]):
        raise ModelError("With one reading of each unit, give DegradationPath its noise.")

    def revealed(some: Any) -> FloatArray:
        time, scores = np.linspace(0.1, 1, 8) * readings.time.max(), np.array([[-1.0], [0], [1]])
        levels = some._level(time, some.effect._at_score(scores))
        return np.concatenate(np.broadcast_arrays(levels, some.noise), axis=-1) / data.level.std()

    reason = "the path and the effect can stand in for each other, as two scales or two shifts do."
    require_identified(model, factor.chart, revealed, reason)
    alike = model.form == "additive" and data._baseline() is not None
    doubts = [
        "All units start at one level, but the additive form has them differ only in where they "
        "start. Try form='multiplicative' or form='speed'."
    ] * alike
    return lambda x: Likelihood(model, (PathFactor(model, x, measured),), kind, doubts)


def _draw(data: DegradationReadings, model: Any, count: int, rng: np.random.Generator) -> Readings:
    readings = data._readings
    true = model._level(
        readings.time, model.effect._draw((count, data._units), rng)[:, readings.unit]
    )
    # A crack that has run away, far beyond anything in the data, would not have been read.
    readable = np.abs(true - data.level.mean()) < 10 * np.ptp(data.level)
    level = np.where(readable, true + model.noise * rng.standard_normal(true.shape), np.nan)
    return replace(readings, level=level, step=level)


def _shares(measured: BoolArray, model: Any, readings: Readings) -> FloatArray:
    """Each residual from its unit's own best path, standardised, as a normal chance."""
    units = Units(readings, measured)
    best, slope = units.least_squares(model)
    left = 1 - slope**2 / units.each(units.total(slope**2) + 1e-300)
    scores = units.residuals(model, best) / (model.noise * np.sqrt(left))
    return np.where(units.seen & (left > 1e-6), special.ndtr(scores), np.nan).T


@source.register
def _source(model: DegradationPath, data: DegradationReadings) -> Source:
    return Source(partial(_draw, data), 20 * len(data), partial(_shares, _measured(data)))
