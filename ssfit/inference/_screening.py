"""A quantity's limits from the draws, without working it out at every one.

Only the draws near a limit decide where it falls. A quadratic in the parameters, fitted to a few
draws, picks those out. They are then worked out, and so is every draw that is nearer to the limit
than twice the quadratic's worst error among them. A limit changes only if the quadratic misplaces
some other draw by more, which is rare.
"""

from collections.abc import Callable

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.inference._quantities import Parameters, Quantity
from ssfit.numerics._batch import chunks
from ssfit.optimize._coordinates import ModelCoordinates

# With more coordinates than this, the quadratic is only a plane.
_FEW = 7
_DRAWS_FOR_EACH_TERM = 4
_VALUES_AT_ONCE = 2**14


def screened_links(
    quantity: Quantity,
    coordinates: ModelCoordinates,
    points: FloatArray,
    samples: IntArray,
    first: int,
    limits_of: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """The links (draws, cases): exact at the `first` draws and near the limits, and else rough.

    Each case belongs to one of the `samples` of `points` (coordinates, draws, samples).
    """
    if isinstance(quantity, Parameters) and points.shape[-1] == 1:
        return quantity.at_draws(coordinates, points, samples)
    links = np.zeros((points.shape[1], samples.size))
    known = np.zeros(links.shape, dtype=bool)

    def work_out(wanted: BoolArray) -> None:
        cases, draws = np.nonzero(wanted.T)
        for some in chunks(cases.size, _VALUES_AT_ONCE):
            own = samples[cases[some]]
            at = points[:, draws[some], own]
            found = quantity._take(cases[some]).link(coordinates._take(own), at)
            links[draws[some], cases[some]] = found
        known[wanted] = True

    used, own = np.unique(samples, return_inverse=True)
    terms = _terms(points[..., used].T)
    fitted = slice(-_DRAWS_FOR_EACH_TERM * terms.shape[-1], None)
    wanted = np.zeros_like(known)
    wanted[:first] = wanted[fitted] = True
    work_out(wanted)
    rough = np.empty_like(links)
    for sample, inverse in enumerate(np.linalg.pinv(terms[:, fitted], rcond=1e-9)):
        rough[:, own == sample] = terms[sample] @ (inverse @ links[fitted][:, own == sample])

    margin = 4 * (links - rough)[fitted].std(axis=0)
    while True:
        best = np.where(known, links, rough)
        # A NaN, as from an infinite link, leaves no draw far from the limits.
        wanted = ~known & ~(np.abs(rough - limits_of(best)[:, None]) > margin + 1e-9).all(axis=0)
        if not wanted.any():
            return best
        work_out(wanted)
        margin = np.maximum(margin, 2 * np.where(wanted, np.abs(links - rough), 0).max(axis=0))


def _terms(points: FloatArray) -> FloatArray:
    """1, each coordinate and their products, for points shaped (samples, draws, coordinates)."""
    low, middle, high = np.quantile(points, [0.16, 0.5, 0.84], axis=1, keepdims=True)
    scaled = (points - middle) / np.where(high > low, high - low, 1)
    row, column = np.triu_indices(size if (size := points.shape[-1]) <= _FEW else 0)
    one = np.ones_like(scaled[..., :1])
    return np.concatenate([one, scaled, scaled[..., row] * scaled[..., column]], axis=-1)
