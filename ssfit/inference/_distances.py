"""How far samples lie from a model's reliability curve, a sample to a case.

The estimates here repeat lifelines' for thousands of samples at once, which it cannot do.
"""

from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Samples

_EM_STEPS = 200


def kaplan_meier(samples: Samples) -> tuple[FloatArray, FloatArray]:
    """Each sample's sorted times, and its estimate before the first and after each of them."""
    order = np.lexsort((~samples.failed, samples.time))
    failed = np.take_along_axis(samples.failed, order, axis=1)
    sf = np.cumprod(1 - failed / np.arange(order.shape[1], 0, -1), axis=1)
    return np.take_along_axis(samples.time, order, axis=1), np.c_[np.ones(len(sf)), sf]


def turnbull(samples: Samples, grid: FloatArray) -> FloatArray:
    """Each sample's self-consistent estimate at the grid's times, with intervals widened to it."""
    cases, cells = len(samples.time), grid.size + 1
    first = np.searchsorted(grid, samples.worked, side="right")
    last = np.where(samples.failed, np.searchsorted(grid, samples.time), grid.size)
    kinds, kind = np.unique(first * cells + last, return_inverse=True)
    slot = kind.reshape(first.shape) + kinds.size * np.arange(cases)[:, None]
    share = (
        np.bincount(slot.ravel(), minlength=cases * kinds.size).reshape(cases, -1) / first.shape[1]
    )
    cell = np.arange(cells)[:, None]
    covers = ((cell >= kinds // cells) & (cell <= kinds % cells)).astype(float)
    mass = np.full((cases, cells), 1 / cells)
    for _ in range(_EM_STEPS):
        pull = share / np.maximum(np.einsum("lc,ck->lk", mass, covers), 1e-300)
        mass, before = mass * np.einsum("lk,ck->lc", pull, covers), mass
        if np.abs(mass - before).max() < 1e-10:
            break
    return 1 - mass.cumsum(axis=1)[:, :-1]


def reliability_at(model: Any, time: FloatArray, cases: int) -> FloatArray:
    """The reliability in each case at each time: (cases, times)."""
    return np.broadcast_to(np.exp(model._tails(time[:, None]).above).T, (cases, time.size))


def largest_gap(model: Any, samples: Samples) -> FloatArray:
    """The greatest distance from the model's curve to Kaplan and Meier's, either side of a step.

    Both curves fall, so their values at two times bound the gap between those times. Only the
    stretches that could still hold the greatest gap are looked into.
    """
    time, steps = kaplan_meier(samples)
    cases, units = time.shape
    sf, gap = np.full(time.shape, np.nan), np.zeros(cases)

    # Units that share a time make one step, from the first of them to beyond the last.
    new, place = np.diff(time, axis=1, prepend=-np.inf, append=np.inf) != 0, np.arange(units + 1)
    first = np.maximum.accumulate(np.where(new, place, 0), axis=1)
    beyond = np.minimum.accumulate(np.where(new, place, units)[:, :0:-1], axis=1)[:, ::-1]

    def look(case: Any, unit: Any) -> None:
        life, when = model._take(case), time[case, unit]
        sf[case, unit] = after = np.exp(life._tails(when).above)
        before = after.copy()
        # Where life ends outright, the model's curve has a step of its own.
        if (jumps := np.flatnonzero(when >= life._last() * (1 - 1e-9))).size:
            before[jumps] = np.exp(life._take(jumps)._tails(when[jumps] * (1 - 2e-9)).above)
        gaps = (
            np.abs(before - steps[case, first[case, unit]]),
            np.abs(after - steps[case, beyond[case, unit]]),
        )
        np.maximum.at(gap, case, np.maximum(*gaps))

    case, low, high = np.arange(cases), np.zeros(cases, dtype=int), np.full(cases, units - 1)
    look(np.r_[case, case], np.r_[low, high])
    while True:
        bound = np.maximum(sf[case, low] - steps[case, high], steps[case, low + 1] - sf[case, high])
        open_ = (high - low > 1) & (bound > gap[case]) & (time[case, low] < time[case, high])
        if not open_.any():
            return gap
        case, low, high = case[open_], low[open_], high[open_]
        middle = (low + high) // 2
        look(case, middle)
        case, low, high = np.r_[case, case], np.r_[low, middle], np.r_[middle, high]
