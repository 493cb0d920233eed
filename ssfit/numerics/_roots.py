"""Where increasing functions cross zero."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from ssfit._types import BoolArray, FloatArray, IntArray

_TOLERANCES = {"xatol": 1e-14, "fatol": 1e-14}


def first_crossing(
    rising: Callable[[FloatArray, IntArray], FloatArray], guess: FloatArray
) -> FloatArray:
    """Each case's least x > 0 with ``rising(x, cases) >= 0``, or infinity if there is none."""

    def on_log_scale(log_ratio: FloatArray, cases: IntArray) -> FloatArray:
        # The solver interpolates, so an infinite value has to become a large one.
        height = rising(guess[cases] * np.exp(log_ratio), cases)
        return np.clip(np.arcsinh(height), -1e3, 1e3)

    cases = np.arange(guess.size)
    early = on_log_scale(np.zeros(guess.size), cases) < 0
    near, far = np.zeros(guess.size), np.where(early, 0.25, -0.25)
    searching = cases
    while searching.size:
        beyond = (on_log_scale(far[searching], searching) < 0) == early[searching]
        searching = searching[beyond]
        near[searching] = far[searching]
        searching = searching[np.abs(far[searching]) < 500]
        far[searching] *= 2
    crossing = np.where(early, np.inf, 0.0)
    found = np.flatnonzero(near != far)
    if found.size:
        bracket = np.minimum(near, far)[found], np.maximum(near, far)[found]
        root = elementwise.find_root(
            on_log_scale, bracket, args=(found,), tolerances=_TOLERANCES, maxiter=100
        )
        # At a jump the function never nears zero, and the answer is the bracket's right end.
        crossing[found] = guess[found] * np.exp(np.where(root.f_x < -1e-9, root.bracket[1], root.x))
    return crossing


def nearby_crossing(
    rising: Callable[[FloatArray, IntArray], FloatArray], guess: FloatArray, within: float = 1e-9
) -> FloatArray:
    """The same from a close guess, by a few secant steps; NaN wherever they do not settle."""
    crossing = np.full(guess.size, np.nan)
    cases = np.flatnonzero((guess > 0) & (guess < np.inf))
    old, new = guess[cases] * (1 + np.sqrt(within / 10)), guess[cases]
    before, height = rising(np.r_[old, new], np.r_[cases, cases]).reshape(2, -1)
    for _ in range(7):
        step = height * np.log(old / new) / (height - before)
        settled = (np.abs(step) < within) & (np.abs(height) < 1e3 * within)
        old, before, new = new, height, new * np.exp(np.clip(step, -0.5, 0.5))
        crossing[cases[settled]] = new[settled]
        going = ~settled & np.isfinite(step)
        if not going.any():
            break
        cases, old, new, before = cases[going], old[going], new[going], before[going]
        height = rising(new, cases)
    return crossing


def bisect(
    reached: Callable[[FloatArray], BoolArray],
    before: FloatArray,
    after: FloatArray,
    within: float = 0.0,
) -> FloatArray:
    """The first float in (before, after] at which a condition holds, for ends of 0 or more.

    A relative error `within` saves steps.
    """
    # Positive floats are ordered as their bits are, so 63 halvings pin one down at any scale.
    low, high = (np.array(end, dtype=float).view(np.int64) for end in (before, after))
    while (high - low > 1 + within * 2**52).any():
        middle = low + (high - low + 1) // 2
        holds = reached(middle.view(float))
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return high.view(float)
