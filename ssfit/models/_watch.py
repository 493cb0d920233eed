"""Simulating the strength of each unit, and when it meets the damage between two shocks."""

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._atoms import TIE
from ssfit.numerics._roots import bisect
from ssfit.parts._other_strengths import ProcessStrength
from ssfit.parts._strengths import Strength, scan_times


class CurveWatch:
    """A strength that follows a curve, against damage that fades at the rate `healing`."""

    def __init__(
        self, strength: Strength, healing: float, units: int, rng: np.random.Generator
    ) -> None:
        law = strength._start()
        self.strength = (
            strength if law is None else strength._changed(initial=law._draw((units,), rng))
        )
        self.healing = healing
        self.dips = np.array([np.inf])
        self.depths = np.array([np.inf])

    def _height(self, units: IntArray, time: FloatArray) -> FloatArray:
        """The log strength, raised by the healing so that the damage stands still against it."""
        return self.strength._take(units)._log_at(time) + self.healing * time - TIE

    def survey(self, start: float, end: float) -> None:
        """Find where the height turns upward. The named curves never do, healed or not."""
        if self.strength._fades is not None:
            return
        time, anyone = scan_times(start, end), np.zeros(1, dtype=int)
        height = self._height(anyone, time)
        turns = 1 + np.flatnonzero((height[1:-1] <= height[:-2]) & (height[1:-1] < height[2:]))
        low, high, each = time[turns - 1], time[turns + 1], np.arange(turns.size)
        for _ in range(10):
            points = np.linspace(low, high, 17)
            best = self._height(anyone, points).argmin(axis=0)
            low = points[np.maximum(best - 1, 0), each]
            high = points[np.minimum(best + 1, 16), each]
        dips = np.sort(points[best, each])
        self.dips, self.depths = np.r_[dips, np.inf], np.r_[self._height(anyone, dips), np.inf]

    def advance(self, units: IntArray, since: FloatArray, end: FloatArray) -> None:
        """Let time pass for units that cannot fail meanwhile."""

    def meeting(
        self, units: IntArray, since: FloatArray, end: FloatArray, damage: FloatArray
    ) -> FloatArray:
        """When each unit's strength falls to its damage, after `since` and by `end`, if it does."""
        level = np.log(np.maximum(damage, 0)) + self.healing * since
        end, dip = end.copy(), np.searchsorted(self.dips, since, side="right")
        searching = np.flatnonzero(self.dips[dip] < end)
        while searching.size:
            deep = self.depths[dip[searching]] <= level[searching]
            end[searching[deep]] = self.dips[dip[searching[deep]]]
            dip[searching] += 1
            searching = searching[self.dips[dip[searching]] < end[searching]]
        time = np.full(units.size, np.inf)
        met = np.flatnonzero(self._height(units, end) <= level)
        if met.size:
            time[met] = bisect(
                lambda when: self._height(units[met], when) <= level[met], since[met], end[met]
            )
        return time

    def reached(self, units: IntArray, time: FloatArray, damage: FloatArray) -> BoolArray:
        return np.log(np.maximum(damage, 0)) >= self.strength._take(units)._log_at(time) - TIE


class ProcessWatch:
    """A strength that a random process wears away."""

    def __init__(self, strength: ProcessStrength, units: int, rng: np.random.Generator) -> None:
        law, self.loss, self.rng = strength._start(), strength.loss, rng
        self.left = np.full(units, strength.initial) if law is None else law._draw((units,), rng)

    def survey(self, start: float, end: float) -> None:
        """There is no curve to survey."""

    def advance(self, units: IntArray, since: FloatArray, end: FloatArray) -> None:
        self.left[units] -= self.loss._steps(since, end, self.rng)

    def meeting(
        self, units: IntArray, since: FloatArray, end: FloatArray, damage: FloatArray
    ) -> FloatArray:
        margin = self.left[units] - damage
        step = self.loss._steps(since, end, self.rng)
        self.left[units] -= step
        return self.loss._passage(margin, step, since, end, self.rng)

    def reached(self, units: IntArray, time: FloatArray, damage: FloatArray) -> BoolArray:
        return damage >= self.left[units] * (1 - TIE)


def watch(
    strength: Strength, healing: float, units: int, rng: np.random.Generator
) -> CurveWatch | ProcessWatch:
    if not isinstance(strength, ProcessStrength):
        return CurveWatch(strength, healing, units, rng)
    if healing:
        raise ModelError("Damage that heals needs a strength curve, not a ProcessStrength.")
    return ProcessWatch(strength, units, rng)
