"""How far samples lie from a model's reliability curve."""

from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.empirical._product_limit import product_limit
from ssfit.parts._lifetime import Lifetime


def log_sf_at_first_entry(model: Lifetime, rows: Observations) -> FloatArray:
    """What a model's log reliability exceeds the nonparametric one by, in each sample."""
    if rows.entry is None:
        return np.zeros(rows.samples)
    first = rows.min(rows.entry)
    return np.where(first > 0, model._log_sf(first), 0.0)


def reliability_at(model: Lifetime, rows: Observations, time: FloatArray) -> FloatArray:
    """The chance of reaching each time from the earliest entry, shaped (samples, times)."""
    log_sf = model._tails(time[:, None]).above - log_sf_at_first_entry(model, rows)
    return np.exp(np.minimum(log_sf, 0)).T


def largest_gap(model: Lifetime, rows: Observations) -> FloatArray:
    """The greatest distance from the model's curve to Kaplan and Meier's, either side of a step.

    Both curves fall, so their values at two times bound the gap between those times. Only the
    stretches that could still hold the greatest gap are looked into.
    """
    time, steps = product_limit(rows)
    samples, units = time.shape
    sf, gap = np.full(time.shape, np.nan), np.zeros(samples)
    entered = log_sf_at_first_entry(model, rows)

    # Units that share a time make one step, from the first of them to beyond the last.
    new = np.diff(time, axis=1, prepend=-np.inf, append=np.inf) != 0
    place = np.arange(units + 1)
    first = np.maximum.accumulate(np.where(new, place, 0), axis=1)
    beyond = np.minimum.accumulate(np.where(new, place, units)[:, :0:-1], axis=1)[:, ::-1]

    def look(sample: Any, unit: Any) -> None:
        life, when = model._take(sample), time[sample, unit]
        sf[sample, unit] = after = np.exp(life._tails(when).above - entered[sample])
        before = after.copy()
        # Where life ends outright, the model's curve has a step of its own.
        if (jumps := np.flatnonzero(when >= life._last() * (1 - 1e-9))).size:
            before[jumps] = np.exp(
                life._take(jumps)._tails(when[jumps] * (1 - 2e-9)).above - entered[sample[jumps]]
            )
        gaps = (
            np.abs(before - steps[sample, first[sample, unit]]),
            np.abs(after - steps[sample, beyond[sample, unit]]),
        )
        np.maximum.at(gap, sample, np.maximum(*gaps))

    sample = np.arange(samples)
    low = np.zeros(samples, dtype=int)
    high = np.full(samples, units - 1)
    look(np.r_[sample, sample], np.r_[low, high])
    while True:
        bound = np.maximum(
            sf[sample, low] - steps[sample, high], steps[sample, low + 1] - sf[sample, high]
        )
        open_ = (high - low > 1) & (bound > gap[sample]) & (time[sample, low] < time[sample, high])
        if not open_.any():
            return gap
        sample, low, high = sample[open_], low[open_], high[open_]
        middle = (low + high) // 2
        look(sample, middle)
        sample, low, high = np.r_[sample, sample], np.r_[low, middle], np.r_[middle, high]
