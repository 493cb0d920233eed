"""Simulating cumulative damage, as a first passage."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.models._shocks import Failures, Trial, one_at_a_time
from ssfit.models._watch import watch
from ssfit.numerics._atoms import TIE
from ssfit.parts._arrivals import running_sums


def block_trial(model: Any, units: int, rng: np.random.Generator) -> Trial:
    """For damages that are alike and never negative, against a named curve: a block at once."""
    totals, strength = np.zeros(units), model.strength

    def trial(active: IntArray, now: FloatArray, times: FloatArray, stop: FloatArray) -> Failures:
        carried = totals[active]
        damage = running_sums(model.damage._draw(times.shape, rng), totals, active) * (1 + TIE)
        # Damage only grows and strength only falls, so the block's last shock tells who failed.
        column = np.flatnonzero(damage[-1] >= strength._curve(times[-1]))
        row = (damage[:, column] >= strength._curve(times[:, column])).argmax(axis=0)
        before = np.where(row > 0, damage[row - 1, column], carried[column])
        shock = times[row, column]
        worn_out = strength._time_of(before)
        at_shock = shock < worn_out
        return Failures(column, np.minimum(shock, worn_out), row + at_shock, at_shock)

    return trial


class Accumulating:
    """The damage and the strength of each unit, from one shock to the next."""

    def __init__(self, model: Any, healing: float, units: int, rng: np.random.Generator) -> None:
        self.healing, self.totals = healing, np.zeros(units)
        self.source = model.damage._source(units, rng)
        self.watch = watch(model.strength, healing, units, rng)
        self.survey = self.watch.survey

    def wait(self, units: IntArray, since: FloatArray, end: FloatArray) -> FloatArray:
        time = self.watch.meeting(units, since, end, self.totals[units])
        self.totals[units] *= np.exp(-self.healing * (end - since))
        return time

    def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
        self.totals[units] += self.source(units, number, self.totals[units])
        return self.watch.reached(units, time, self.totals[units])


def damage_paths(
    model: Any, units: int, end: float, rng: np.random.Generator
) -> Iterator[tuple[FloatArray, FloatArray, bool]]:
    """With no healing: each unit's times, its damage from then on, and whether it failed."""
    shown: list[list[tuple[float, float]]] = [[(0.0, 0.0)] for _ in range(units)]

    class Recording(Accumulating):
        def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
            broken = super().hit(units, number, time)
            for unit, when in zip(units, time, strict=True):
                shown[unit].append((when, self.totals[unit]))
            return broken

    trial = one_at_a_time(Recording(model, 0.0, units, rng), units)
    for life, points in zip(model._lives_by(trial, units, end, rng), shown, strict=True):
        times, totals = np.transpose([*points, (min(life, end), points[-1][1])])
        yield times, totals, bool(life <= end)
