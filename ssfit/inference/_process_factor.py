"""Fitting `DegradationProcess`, from the steps between readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ssfit._errors import DataError, ModelError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._readings import DegradationReadings, Readings
from ssfit.inference._chart import ClockChart
from ssfit.inference._likelihood import Factor, Likelihood, builder
from ssfit.inference._sources import Source, source
from ssfit.models._degradation_process import DegradationProcess
from ssfit.numerics._atoms import lattice_step
from ssfit.numerics._batch import Rows
from ssfit.numerics._newton import Optimum
from ssfit.numerics._tails import log_difference, log_sum

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# The points crowd toward one end, where a zero step meets the spike of a gamma law.
_SHIFTS, _LOG_WEIGHTS = ((1 + _NODES) / 2) ** 2, np.log(_WEIGHTS * (1 + _NODES) / 2)


@dataclass(frozen=True)
class Steps:
    """How a model reads steps from readings: their sign, and the unit they were rounded to."""

    sign: float
    start: float
    rounding: float

    @classmethod
    def of(cls, model: DegradationProcess, readings: Readings) -> "Steps":
        steps = cls(model._way() if model.process._only_rises else 1.0, model.start or 0.0, 0.0)
        sizes = np.abs(steps.taken(readings)[2][0])
        if sizes.all() or not sizes.any():
            return steps
        sizes = np.array([float(f"{size:.9g}") for size in np.unique(sizes[sizes > 0])])
        return replace(steps, rounding=lattice_step(sizes, 2 * sizes.max()) or sizes.min())

    def taken(self, readings: Readings) -> tuple[FloatArray, FloatArray, FloatArray]:
        """When each step began and ended, and its size in each sample."""
        kept = readings.time > 0
        sizes = self.sign * (readings.step - self.start * readings.first)[:, kept]
        return readings.since[kept], readings.time[kept], sizes

    def draw(
        self, readings: Readings, model: Any, count: int, rng: np.random.Generator
    ) -> Readings:
        since = np.tile(readings.since, (count, 1))
        step = model.process._steps(since, readings.time + 0 * since, rng)
        step = np.where(step == 0, 1e-300, step) * (readings.time > 0)
        if self.rounding:
            grid = np.floor(step.cumsum(axis=1) / self.rounding + rng.random((count, 1)))
            step = self.rounding * np.diff(grid, prepend=0)
        step = self.sign * step + self.start * readings.first
        return replace(readings, step=step, level=step)

    def shares(self, model: Any, readings: Readings) -> FloatArray:
        since, time, sizes = self.taken(readings)
        span = model.process._clock(time[:, None]) - model.process._clock(since[:, None])
        ends = sizes.T + self.rounding * np.array([-0.5, 0.5])[:, None, None]
        return np.exp(model.process._over(span)._tails(ends).below).mean(axis=0).T


class ProcessFactor(Factor):
    """The chance of each step. Rounded ones get the chance of their rounding, over its unit."""

    step = 2e-4
    chart: ClockChart

    def __init__(self, model: DegradationProcess, readings: Readings, steps: Steps) -> None:
        since, time, sizes = steps.taken(readings)
        self.model, self.rows, self.rounding = model, time.size, steps.rounding
        log_time = np.full(len(sizes), np.log(time.mean()))
        speed = np.abs(sizes).sum(axis=1) / (time - since).sum()
        free = model.process._free("process.")
        self.chart = ClockChart(free, log_time, log_time + np.log(speed), "process.", model.process)
        case, row = np.indices(sizes.shape).reshape(2, -1)
        columns = np.array([since[row], time[row], sizes.ravel()])
        self.steps = Rows(len(sizes), case, np.ones(case.size), columns)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        def step(case: IntArray, since: FloatArray, time: FloatArray, size: FloatArray) -> Any:
            process = model.process._take(case)
            law = process._over(process._clock(time) - process._clock(since))
            if not self.rounding:
                return law._log_pdf(size)
            # Two roundings spread a step over a triangle, which is a mean of intervals.
            shifts, weights = (
                x.reshape(-1, *(1,) * (len(shape) + 1)) for x in (_SHIFTS, _LOG_WEIGHTS)
            )
            ends = (law._tails(size + self.rounding * (shifts - k)) for k in (0, 1))
            return log_sum(log_difference(*ends) + weights) - np.log(self.rounding)

        return self.steps.total(step, shape)

    def optimum(self) -> Optimum | None:
        process, chart = self.model.process, self.chart
        if self.rounding or len(chart.names) != 2 or process.exponent is None:
            return None
        since, time, size = self.steps.columns.reshape(3, self.steps.cases, -1)
        links, information = process._best(size, process._clock(time) - process._clock(since))
        point, stretch = chart.straight(links)
        if not (np.abs(point) < 20).all():
            return None
        hessian = -information * stretch * stretch[:, None]
        return Optimum(point, self.value(point), hessian, np.ones(point.shape[1], dtype=bool))


def _with_start(model: DegradationProcess, data: DegradationReadings) -> tuple[Any, list[str]]:
    """The model with the start that the readings show, and any doubts about it."""
    levels = data.level[data.time == 0]
    if model.start is None and levels.size:
        start = float(f"{levels.mean():.12g}")
        model = replace(model, start=start) if start else model
    if np.abs(levels - (model.start or 0)).max(initial=0) < 0.02 * model._distance():
        return model, []
    return model, [
        f"The readings at time 0 run from {levels.min():g} to {levels.max():g}, but the lifetime "
        f"is that of a unit that starts at {model.start or 0:g}."
    ]


def _doubt_start(
    sizes: FloatArray, spans: FloatArray, first: BoolArray, exponent: Any
) -> list[str]:
    """Whether the steps from an assumed start of 0 are like the later ones."""
    if not first.any() or (~first).sum() < 2:
        return []
    spent = spans[first].sum(), spans[~first].sum()
    early, later = sizes[first].sum() / spent[0], sizes[~first].sum() / spent[1]
    variance = ((sizes - later * spans) ** 2 / spans)[~first].mean()
    if not (early - later) ** 2 > 16 * variance * (1 / spent[0] + 1 / spent[1]):
        return []
    doubt = (
        "With no readings at time 0 the level is taken to start at 0, but the first steps are then "
        "unlike the later ones. Give DegradationProcess its start."
    )
    if early * later <= 0 or abs(early) > (20 if exponent == 1 else 100) * abs(later):
        raise ModelError(doubt)
    return [doubt] if exponent == 1 else []


def _check(
    model: DegradationProcess, data: DegradationReadings, steps: Steps, doubts: list[str]
) -> None:
    readings = data._readings
    since, time, (sizes,) = steps.taken(readings)
    rows, name = np.flatnonzero(readings.time > 0), type(model.process).__name__
    if (repeated := np.flatnonzero(~readings.first & (readings.since == readings.time))).size:
        raise DataError(
            f"{data._where(repeated[0])} has two readings, but a process has one level at a time. "
            "Keep their mean, or fit a DegradationPath, which allows for errors in readings."
        )
    if not sizes.any():
        raise DataError("No level changes after time 0, so there is no wear to estimate.")
    if model.start is None:
        doubts += _doubt_start(sizes, time - since, readings.first[rows], model.process.exponent)
    if model.process._only_rises and (back := np.flatnonzero(sizes < 0)).size:
        moved = "falls" if steps.sign > 0 else "rises"
        raise ModelError(
            f"{data._where(rows[back[0]])}: the level {moved} by {-sizes[back[0]]:.6g}, away from "
            f"the threshold, which {name} cannot do. Use WienerProcess."
        )


def readings_of(model: Any, data: Any) -> DegradationReadings:
    if data is None:
        raise ModelError(
            f"Plan I and Plan II record failures, and {type(model).__name__} needs readings. "
            f"Use a bootstrap of its fit."
        )
    if not isinstance(data, DegradationReadings):
        raise ModelError(
            f"{type(model).__name__} is fitted to DegradationReadings, with the columns unit, time "
            "and level."
        )
    return data


@builder.register
def _builder(model: DegradationProcess, data: Any) -> Callable[[Readings], Likelihood]:
    model, doubts = _with_start(model, readings_of(model, data))
    steps = Steps.of(model, data._readings)
    _check(model, data, steps, doubts)
    if steps.rounding:
        doubts.append(
            f"Some steps are exactly 0, so the readings are taken to be rounded to "
            f"{steps.rounding:g}. The steps are still treated as independent, which is rough if "
            "most are 0."
        )
    known = (data.time > 0).all() or data._baseline() is not None
    kind = "readings" if known else "steps between readings"
    return lambda x: Likelihood(model, (ProcessFactor(model, x, steps),), kind, doubts)


@source.register
def _source(model: DegradationProcess, data: DegradationReadings) -> Source:
    steps = Steps.of(model, data._readings)
    return Source(partial(steps.draw, data._readings), len(data), steps.shares)
