"""Newton's method for many maximisations at once, each within a box."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics._differences import Expansion

_FIRST_RADIUS = 2.0
# A step this short lies where the quadratic model is exact, so it needs no checking.
_SHORT_STEP = 0.02
# Along a flat direction steps stay long, and only a gain this small ends the search.
_NO_GAIN = 1e-10
_FIRM = 0.1
# The rest of a search is taken to gain at most this many times what its next step promises.
_HOPE = 4.0


class Objective(Protocol):
    """Functions to maximise, one in each case, of coordinates that vary on a scale of 1."""

    @property
    def box(self) -> tuple[FloatArray, FloatArray]: ...
    def expand(self, point: FloatArray) -> Expansion: ...
    def _take(self, cases: IntArray) -> Self: ...


class Optimum(NamedTuple):
    """Where each case's search ended."""

    point: FloatArray
    value: FloatArray
    hessian: FloatArray
    converged: BoolArray

    def improve(self, cases: IntArray, other: "Optimum", by: float = 0.0) -> None:
        """Take another search's results for these cases, wherever they are higher `by` this."""
        better = ~(other.value <= self.value[cases] + by) & ~np.isnan(other.value)
        for kept, found in zip(self, other, strict=True):
            kept[..., cases[better]] = found[..., better]


def maximise_batch(
    objective: Objective,
    start: FloatArray,
    *,
    tolerance: float = 1e-6,
    patience: float = 1e-4,
    steps: int = 150,
    no_gain: float = _NO_GAIN,
    to_beat: FloatArray | None = None,
) -> Optimum:
    """Maximise from `start`, shaped (d, cases). Each case stops on its own.

    A case stops when a short step is predicted to gain less than `tolerance`. On a curved, nearly
    level ridge many small gains can add up, so there the tolerance is multiplied by `patience`. It
    also stops if any step is predicted to gain less than `no_gain`, or if it cannot reach the value
    `to_beat`. A value that is not finite marks a forbidden point.
    """
    point = np.clip(start, *objective.box)
    here = objective.expand(point)
    optimum = Optimum(point.copy(), here.value.copy(), here.hessian.copy(), _usable(here))
    cases = np.arange(point.shape[1])
    radius, promised = np.full(cases.size, _FIRST_RADIUS), np.zeros(cases.size)
    for steps_left in range(steps, -1, -1):
        lower, upper = objective.box
        blocked = np.where(here.gradient > 0, point >= upper, point <= lower)
        step, gain, firm = _ascent(here, blocked, np.maximum(radius, _FIRST_RADIUS))
        length = np.abs(step).max(axis=0, initial=0)
        arrived = (
            (gain < tolerance) & (length < _SHORT_STEP) & (firm | (gain < tolerance * patience))
        )
        # If no step helps and the predicted gain is small, the maximum is reached to within
        # rounding.
        stalled = (radius < np.where(gain < tolerance, 1e-3, 1e-9)) | (steps_left == 0)
        # On a plateau, the rounding of a large sum hides the curvature, and steps only crawl.
        crawling = ~firm & (gain < _NO_GAIN * np.minimum(np.abs(here.value), 1e4))
        settled = arrived | crawling | (gain < no_gain) | (stalled & (gain < 100 * tolerance))
        done = settled | stalled | ~_usable(here)
        if to_beat is not None:
            done |= here.value + _HOPE * gain < to_beat[cases]
        if done.any():
            final = np.clip(point + np.where(arrived, step, 0), lower, upper)
            optimum.point[:, cases[done]] = final[:, done]
            optimum.value[cases[done]] = (here.value + np.where(arrived, gain, 0))[done]
            optimum.hessian[..., cases[done]] = here.hessian[..., done]
            optimum.converged[cases[done]] &= settled[done]
            if done.all():
                break
            going = np.flatnonzero(~done)
            objective = objective._take(going)
            here = Expansion(*(x[..., going] for x in here))
            cases, radius, length = cases[going], radius[going], length[going]
            gain, promised = gain[going], promised[going]
            point, step, blocked = point[:, going], step[:, going], blocked[:, going]
        if (length > radius).any():
            step = np.where(length > radius, _ascent(here, blocked, radius)[0], step)
            length = np.abs(step).max(axis=0)
            step *= np.minimum(1, radius / length)
        steps_at_once = np.clip(
            _steps_down_a_wall(gain, promised), 1, np.maximum(radius / length, 1)
        )
        trial = np.clip(point + steps_at_once * step, *objective.box)
        there = objective.expand(trial)
        better = _usable(there) & (there.value > here.value)
        # Where the loss grows exponentially, a failed step is shortened more, the more it lost.
        cut = np.nan_to_num(np.log(np.abs(here.value - there.value)) / 2, posinf=0).clip(min=3)
        point = np.where(better, trial, point)
        here = Expansion(*(np.where(better, *pair) for pair in zip(there, here, strict=True)))
        promised = np.where(better & (steps_at_once == 1), gain, 0.0)
        length = np.minimum(steps_at_once * length, radius)
        radius = np.where(better, np.maximum(radius, 2 * length), length / cut)
    return optimum


def _steps_down_a_wall(gain: FloatArray, promised: FloatArray) -> FloatArray:
    """The factor by which to lengthen a Newton step where the loss grows exponentially.

    On -exp(k z), Newton's steps are too short: each is predicted to gain 1 / e of what the one
    before `promised`. The number of steps that remain is then the log of the loss, which is twice
    the predicted gain.
    """
    on_a_wall = np.abs(np.log(promised / gain) - 1) < 0.3
    return np.where(on_a_wall, np.log(2 * gain), 1.0)


def _usable(expansion: Expansion) -> BoolArray:
    value, gradient, hessian = expansion
    return np.isfinite(value + gradient.sum(axis=0) + hessian.sum(axis=(0, 1)))


def _ascent(
    here: Expansion, blocked: BoolArray, radius: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """An uphill step, its predicted gain, and whether the Hessian is clearly negative definite.

    The step is Newton's, by Gaussian elimination. Each pivot is raised as far as it must be to stay
    positive, to keep the elimination stable (Gill and Murray's rule), and to keep the step within
    the radius.
    """
    size = len(blocked)
    pull = np.where(blocked, 0.0, here.gradient)
    stiffness = np.where(blocked[:, None] | blocked, 0.0, -here.hessian)
    largest = np.abs(stiffness).max(axis=(0, 1), initial=1e-300)
    # A flat direction waits until the steep ones are done, lest it spoil their steps.
    least = 1e-3 * np.abs(pull).max(axis=0, initial=1e-297)
    step, gain = np.empty_like(pull), np.zeros_like(radius)
    firm = np.ones(radius.size, dtype=bool)
    for i in range(size):
        firm &= blocked[i] | (stiffness[i, i] > _FIRM)
        coupling = stiffness[i, i + 1 :]
        stable = (coupling**2).max(axis=0, initial=0) / largest
        pivot = np.maximum(np.abs(stiffness[i, i]), np.abs(pull[i]) / radius)
        pivot = np.maximum(pivot, np.maximum(stable, least))
        step[i] = pull[i] / pivot
        gain += step[i] * pull[i] / 2
        pull[i + 1 :] -= coupling * step[i]
        stiffness[i + 1 :, i + 1 :] -= coupling[:, None] * coupling / pivot
        coupling /= pivot
    for i in reversed(range(size - 1)):
        step[i] -= (stiffness[i, i + 1 :] * step[i + 1 :]).sum(axis=0)
    return step, gain, firm
