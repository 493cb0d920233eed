"""One table of Laplace transforms for all laws of a family, which a search reads again and again.

In its own unit, a law such as the lognormal has a single parameter: its spread. Its transform is
computed at a grid of spreads, in each frame that is asked about, and interpolated between them.
That is right to about 1e-10.
"""

from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import Any

import numpy as np
from scipy import sparse

from ssfit._types import FloatArray, IntArray
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._batch import chunks

# The grid's steps in a unit of the log spread, and the points of Lagrange's rule about a spread.
_STEPS = 32
_OFFSETS = np.arange(-3, 5)
_TO_WEIGHTS = np.linalg.inv(np.vander(_OFFSETS - 0.5, increasing=True))
# Each table forgets what it holds once that passes 64 MB. Only the part in use takes up memory.
_MOST_VALUES = 4 * 10**6


def log_transforms(
    law_of: Callable[[FloatArray], Any], spread: FloatArray, unit: FloatArray, doublings: int
) -> fourier.ComplexArray:
    """For each spread, in a frame of its unit. `law_of` gives the family's laws of some spreads."""
    node, share = np.divmod(_STEPS * np.log(spread), 1)
    # Any node will do for a spread that is NaN, since its weights are NaN too.
    cells, cell = np.unique(np.nan_to_num(node + 1j * unit, nan=1), return_inverse=True)
    rows, values = _table(law_of, doublings).rows_of(cells[:, None] + _OFFSETS)
    weights = np.vander(share - 0.5, _OFFSETS.size, increasing=True) @ _TO_WEIGHTS
    starts = _OFFSETS.size * np.arange(spread.size + 1)
    rule = sparse.csr_array((weights.ravel(), rows[cell].ravel(), starts), (cell.size, len(values)))
    found = (rule @ values.view(float)).view(complex)
    # No frequency can outweigh the first, though it may seem to where all are negligible.
    found[:, 0] = np.abs(found).max(axis=1)
    return fourier.log_of(found)


class _Table:
    """One family's transforms, each under the key ``node + i unit``."""

    def __init__(self, law_of: Callable[[FloatArray], Any], doublings: int) -> None:
        self.law_of, self.doublings, self.lock = law_of, doublings, Lock()
        self._forget(0)

    def _forget(self, needed: int) -> None:
        terms = fourier.terms(self.doublings)
        self.rows: dict[complex, int] = {}
        self.values = np.empty((max(needed, _MOST_VALUES // terms), terms), dtype=complex)

    def rows_of(self, keys: fourier.ComplexArray) -> tuple[IntArray, fourier.ComplexArray]:
        """The row of each key, and the array that holds those rows."""
        wanted, which = np.unique(keys, return_inverse=True)
        with self.lock:
            missing = wanted[[key not in self.rows for key in wanted.tolist()]]
            if len(self.rows) + missing.size > len(self.values):
                self._forget(wanted.size)
                missing = wanted
            for chunk in chunks(missing.size, 256 >> self.doublings):
                self._add(missing[chunk])
            rows = np.array([self.rows[key] for key in wanted.tolist()], dtype=int)
            return rows[which.reshape(keys.shape)], self.values

    def _add(self, keys: fourier.ComplexArray) -> None:
        law, unit = self.law_of(np.exp(keys.real / _STEPS)), keys.imag
        measure = law._measure(fourier.frame_edges(unit, self.doublings))
        logs = fourier.log_transform(
            measure, unit, np.full(unit.size, fourier.TILT), self.doublings
        )
        rows = range(len(self.rows), len(self.rows) + keys.size)
        self.values[rows] = fourier.exp_of(logs)
        self.rows.update(zip(keys.tolist(), rows, strict=True))


_table = cache(_Table)
