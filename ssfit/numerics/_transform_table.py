"""One table of Laplace transforms for all laws of a family, which a search reads again and again.

In its own unit, a law such as the lognormal has a single parameter: its spread. Its transform is
computed at a grid of spreads, in each frame that is asked about, and interpolated between them.
That is right to about 1e-10.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._batch import chunks, distinct

# The grid's steps in a unit of the log spread, and the points of Lagrange's rule about a spread.
_STEPS = 32
_OFFSETS = np.arange(-3, 5)
_TO_WEIGHTS = np.linalg.inv(np.vander(_OFFSETS - 0.5, increasing=True))
# Each table forgets what it holds once that passes 64 MB.
_MOST_VALUES = 4 * 10**6

_tables: dict[tuple[Callable[..., Any], int], dict[tuple[float, float], Any]] = {}


def log_transforms(
    law_of: Callable[[FloatArray], Any], spread: FloatArray, unit: FloatArray, doublings: int
) -> fourier.ComplexArray:
    """For each spread, in a frame of its unit. `law_of` gives the family's laws of some spreads."""
    node, share = np.divmod(_STEPS * np.log(spread), 1)
    nodes = (node[:, None] + _OFFSETS).ravel()
    units = np.repeat(unit, _OFFSETS.size)
    first, kind = distinct(nodes, units)
    values = _at_nodes(law_of, nodes[first], units[first], doublings)
    weights = np.vander(share - 0.5, _OFFSETS.size, increasing=True) @ _TO_WEIGHTS
    around = values.view(float)[kind.reshape(weights.shape)]
    found = (weights[:, None] @ around)[:, 0].view(complex)
    # No frequency can outweigh the first, though it may seem to where all are negligible.
    found[:, 0] = np.abs(found).max(axis=1)
    return fourier.log_of(found)


def _at_nodes(
    law_of: Callable[[FloatArray], Any], node: Any, unit: FloatArray, doublings: int
) -> fourier.ComplexArray:
    table = _tables.setdefault((law_of, doublings), {})
    if len(table) * fourier.terms(doublings) > _MOST_VALUES:
        table = _tables[law_of, doublings] = {}
    keys = list(zip(node.tolist(), unit.tolist(), strict=True))
    missing = np.flatnonzero([key not in table for key in keys])
    for some in (missing[chunk] for chunk in chunks(missing.size, 256 >> doublings)):
        law = law_of(np.exp(node[some] / _STEPS))
        tilt = np.full(some.size, fourier.TILT)
        measure = law._measure(fourier.frame_edges(unit[some], doublings))
        values = np.exp(fourier.log_transform(measure, unit[some], tilt, doublings))
        table.update(zip((keys[k] for k in some), values, strict=True))
    return np.array([table[key] for key in keys])
