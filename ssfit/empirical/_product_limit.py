"""Kaplan and Meier's estimate, and Turnbull's, for thousands of samples at once.

lifelines takes one sample at a time, so resampling needs these twins. With late entry, both
estimate the reliability of a unit that has reached the earliest entry.
"""

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations

# Ages this close in ratio are taken to be one. That is far more than sums of floats lose, and far
# less than any clock resolves.
_ROUNDING = 1e-9


def with_exact_ties(rows: Observations) -> Observations:
    """The same rows, with ages that differ only by rounding set to the least of them.

    These estimates depend on the order of the ages, so 0.3 - 0.1 must not come before 0.2.
    """
    names = ["lower", "upper"] + ["entry"] * (rows.entry is not None)
    ages, place = np.unique([getattr(rows, name) for name in names], return_inverse=True)
    apart = np.r_[True, ages[:-1] < ages[1:] * (1 - _ROUNDING)]
    tied = ages[apart][apart.cumsum() - 1][place.reshape(len(names), -1)]
    return rows.replace(**dict(zip(names, tied, strict=True)))


def product_limit(rows: Observations) -> tuple[FloatArray, FloatArray]:
    """Each sample's sorted times, and its estimate before the first and after each of them."""
    time = rows.by_sample(rows.time, np.inf)
    failed = rows.by_sample(rows.failed, False)
    order = np.lexsort((~failed, time))
    time, failed, units = (
        np.take_along_axis(x, order, axis=1)
        for x in (time, failed, rows.by_sample(rows.frequency, 0))
    )
    at_risk = units[:, ::-1].cumsum(axis=1)[:, ::-1]
    if rows.entry is not None:
        at_risk = at_risk - _yet_to_enter(rows, time)
    sf = np.cumprod(1 - failed * units / np.maximum(at_risk, 1), axis=1)
    # A shorter sample's padding repeats its last time, and changes nothing.
    return np.minimum(time, rows.max(rows.time)[:, None]), np.c_[np.ones(len(sf)), sf]


def entry_before_exit(rows: Observations) -> FloatArray:
    """The entries, each moved just before its unit's exit if the two were recorded as equal."""
    return np.minimum(rows.entry, rows.time * (1 - 1e-12))


def _yet_to_enter(rows: Observations, time: FloatArray) -> FloatArray:
    # Complex numbers sort by their real part, then by their imaginary part.
    entries = rows.sample + 1j * entry_before_exit(rows)
    order, sample = np.argsort(entries), np.arange(rows.samples)[:, None]
    passed = np.searchsorted(entries[order], sample + 1j * np.minimum(time, 1e300))
    return rows.sum().cumsum()[:, None] - np.r_[0, rows.frequency[order].cumsum()][passed]


def turnbull(rows: Observations, grid: FloatArray, steps: int = 200) -> FloatArray:
    """Each sample's self-consistent estimate at the grid's times, with intervals widened to it."""
    cells = grid.size + 1
    # A bound that misses one of the grid's times by rounding is not widened to the next.
    last = np.searchsorted(grid, rows.upper * (1 - _ROUNDING))
    first = np.minimum(np.searchsorted(grid, rows.lower * (1 + _ROUNDING), side="right"), last)
    kinds, kind = np.unique(first * cells + last, return_inverse=True)
    share, cell = _shares(rows, kind, kinds.size), np.arange(cells)[:, None]
    covers = ((cell >= kinds // cells) & (cell <= kinds % cells)).astype(float)
    mass, entering = np.ones((rows.samples, cells)), None
    if rows.entry is not None:
        entered = np.minimum(np.searchsorted(grid, rows.entry * (1 + _ROUNDING), "right"), last)
        entering = _shares(rows, entered, cells)
        mass *= entering.cumsum(axis=1) > 0
    mass /= mass.sum(axis=1, keepdims=True)
    for _ in range(steps):
        pull = np.einsum(
            "sk,ck->sc", share / (np.einsum("sc,ck->sk", mass, covers) + 1e-300), covers
        )
        if entering is not None:
            # Each unit that entered stands for others, which failed unseen in the cells before.
            unseen = entering / (mass[:, ::-1].cumsum(axis=1)[:, ::-1] + 1e-300)
            pull += unseen.sum(axis=1, keepdims=True) - unseen.cumsum(axis=1)
        mass, before = mass * pull / (mass * pull).sum(axis=1, keepdims=True), mass
        if np.abs(mass - before).max() < 1e-10:
            break
    return 1 - mass.cumsum(axis=1)[:, :-1]


def _shares(rows: Observations, kind: np.ndarray, kinds: int) -> FloatArray:
    """The share of each sample's units that is of each kind."""
    units = np.bincount(rows.sample * kinds + kind, rows.frequency, rows.samples * kinds)
    return units.reshape(rows.samples, kinds) / rows.sum()[:, None]
