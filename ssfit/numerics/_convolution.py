"""The distribution of a sum of independent, non-negative terms, at many counts and levels.

The transform of a sum is the product of its terms' transforms. Rows whose levels lie in one
octave share those transforms, and each row's series is lengthened until it meets the tolerance.
A far tail is then computed again on the line that makes its error least, near the saddle point,
so that it keeps its digits. Discrete parts are summed exactly.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._atoms import TIE, Atoms, atomic_tails
from ssfit.numerics._batch import chunks, distinct
from ssfit.numerics._measure import Measure
from ssfit.numerics._tails import Tails, log_complement, log_sum

TOLERANCE = 1e-9
# A tail below this has too few digits in an answer whose error is absolute.
FAR = 1e-5
_TILTS = 3 * 2 ** (np.arange(30) / 2)
# Below this log chance, Chernoff's bound stands in for the tail.
_REMOTE = -300.0
_MOST_DOUBLINGS = 7
# If the series for a random total must be doubled more often than this, it is quicker to sum count
# by count.
_MOST_FOR_A_TOTAL = 3
# The shortest series can follow a distribution function that has this many steps.
_FEW_STEPS = 5
# So many of the shortest series fit in the processor's cache.
_ROWS_AT_ONCE = 256


class Law(Protocol):
    """A term of a sum. Its parameters may hold cases."""

    def _take(self, cases: IntArray) -> Self: ...
    def _tails(self, time: FloatArray) -> Tails: ...
    def _log_pdf(self, time: FloatArray) -> FloatArray: ...
    def _measure(self, edges: FloatArray, deep: bool = False) -> Measure: ...
    def _log_transform(self, unit: FloatArray, doublings: int) -> Any: ...
    def _atoms(self, top: float) -> Atoms: ...
    def _grain(self) -> FloatArray | float: ...
    def _extent(self) -> FloatArray | float: ...


class SmoothLaw(Law, Protocol):
    """A law with a smooth density, of which a random number may be added up."""

    def _typical_size(self) -> FloatArray | float: ...
    def _variation(self) -> FloatArray | float: ...


class Summands(NamedTuple):
    """Some laws, and how many copies of each, shaped (laws, counts), make up a count's sum."""

    laws: Sequence[Law]
    copies: Callable[[FloatArray], FloatArray]

    def plus(self, law: Law) -> "Summands":
        """The same with one further term."""
        return Summands([*self.laws, law], lambda n: np.vstack([self.copies(n), np.ones(n.size)]))


class Sums(NamedTuple):
    """Log chances of a sum below a level and not, the log density of its log, and their error."""

    below: FloatArray
    above: FloatArray
    log_density: FloatArray
    error: FloatArray


class _Rows(NamedTuple):
    case: IntArray
    number: FloatArray
    log_level: FloatArray

    def take(self, rows: IntArray | BoolArray) -> "_Rows":
        return _Rows(self.case[rows], self.number[rows], self.log_level[rows])

    def framed(self, per_octave: int) -> FloatArray:
        """The unit of length for each level, in which that level lies between 1/2 and 1."""
        return 2 ** (np.ceil(per_octave * self.log_level / np.log(2) - 1e-9) / per_octave)


def sum_tails(
    summands: Summands,
    case: IntArray,
    count: FloatArray,
    log_level: FloatArray,
    tolerance: float = TOLERANCE,
    relative: bool = True,
) -> Sums:
    """For each row, both tails and the density of the sum of `count` terms, at its level."""
    rows = _Rows(case, count, np.clip(log_level, -650, 650))
    counts, which = np.unique(count, return_inverse=True)
    copies = summands.copies(counts)
    total = copies.sum(axis=0)[which]
    reached = log_level == -np.inf
    sums = Sums(np.log(1.0 * ~reached), np.log(1.0 * reached), *np.zeros((2, count.size)))
    sums.log_density[:] = -np.inf
    alone = np.where((total == 1) & ~reached, copies.argmax(axis=0)[which], -1)
    for index in np.unique(alone[alone >= 0]):
        some = np.flatnonzero(alone == index)
        law = summands.laws[index]._take(case[some])
        level = np.exp(rows.log_level[some])
        sums.below[some], sums.above[some] = law._tails(level * (1 - 2 * TIE))
        sums.log_density[some] = law._log_pdf(level) + rows.log_level[some]

    todo = np.flatnonzero((total > 1) & ~reached)
    if not todo.size:
        return sums
    atoms = [law._atoms(np.exp(rows.log_level[todo].max())) for law in summands.laws]
    shares = np.log(np.maximum([masses.sum() for _, masses in atoms], 1e-300))
    discrete = np.exp(shares @ copies)[which] * any(values.any() for values, _ in atoms)
    exact, listed = np.zeros((2, count.size)), todo[discrete[todo] > 1e-18]
    if listed.size:
        level = np.exp(rows.log_level[listed])
        exact[:, listed] = atomic_tails(atoms, summands.copies, count[listed], level)
        sums.below[listed], sums.above[listed] = np.log(np.minimum(exact[:, listed], 1))
    todo = todo[discrete[todo] < 1 - 1e-10]

    below, density, sums.error[todo] = _central(
        summands, rows.take(todo), total[todo], tolerance, atoms if listed.size else None
    )
    below = np.clip(below + exact[0, todo], 0, 1)
    sums.below[todo], sums.above[todo] = np.log(below), np.log1p(-below)
    sums.log_density[todo] = np.log(np.maximum(density, 0))
    if relative:
        for sign, small in ((1, below < FAR), (-1, below > 1 - FAR)):
            if (some := todo[small & (discrete[todo] <= 1e-18)]).size:
                tail, sums.log_density[some] = _far(summands, rows.take(some), sign)
                sums.below[some], sums.above[some] = (tail, log_complement(tail))[::sign]
    return sums


def compound_below(
    law: SmoothLaw,
    of_total: Callable[[Any, IntArray], Any],
    log_level: FloatArray,
    tolerance: float,
) -> FloatArray:
    """For the total of a random number of terms, three rows: the chance that it is below each
    level, the error of that, and the density of its log there.

    `of_total` turns the transform of one term, in some cases, into that of the total. All are NaN
    where this way fails, and the sum has to be taken count by count.
    """
    rows = _Rows(np.arange(log_level.size), log_level, np.clip(log_level, -650, 650))
    unit, found = rows.framed(1), np.full((3, log_level.size), np.nan)
    # Terms of nearly one size make a staircase, whose steps a short series would not notice. After
    # n terms of variation v, they have shrunk to exp(-40 v^2 n).
    steps = np.exp(rows.log_level) / law._typical_size()
    pending = np.flatnonzero((steps < _FEW_STEPS) | (40 * law._variation() ** 2 * steps > 25))
    for doublings in range(_MOST_FOR_A_TOTAL + 1):
        for some in (pending[x] for x in chunks(pending.size, _ROWS_AT_ONCE >> doublings)):
            tilt = np.full(some.size, fourier.TILT)
            level = np.exp(rows.log_level[some]) / unit[some]
            one = fourier.exp_of(_transform(law, some, unit[some], tilt, doublings, False))
            series = of_total(one, some) * fourier.kernel(level, tilt, doublings)
            below, density, error = np.exp(tilt * level) * fourier.add_up(series, tilt, doublings)
            found[:, some] = below, error, level * density
        pending = pending[~(found[1, pending] <= tolerance)]
    found[:, pending] = np.nan
    return np.array([np.clip(found[0], 0, 1), found[1] + 1e-10 + 1e-12 * steps, found[2]])


def _central(
    summands: Summands, rows: _Rows, total: FloatArray, tolerance: float, atoms: list[Atoms] | None
) -> FloatArray:
    """The lower tail less its `atoms`, the density of the log, and the absolute error."""
    unit, found = rows.framed(1), np.zeros((3, total.size))
    # Narrow peaks in a law leave ripples in its sums, which a short series would not notice.
    cases, which = np.unique(rows.case, return_inverse=True)
    grains = [law._take(cases)._grain() + np.zeros(cases.size) for law in summands.laws]
    ripple = 4 * unit / np.sqrt(total) / np.min(grains, axis=0)[which]
    pending = np.arange(total.size)
    for doublings in range(_MOST_DOUBLINGS + 5):
        if doublings > _MOST_DOUBLINGS and pending.size:
            # The work is the terms times the points, and a narrow law has few points.
            extent = sum(law._take(rows.case[pending])._extent() for law in summands.laws)
            pending = pending[extent < unit[pending] * 4.0 ** (_MOST_DOUBLINGS + 0.5 - doublings)]
        if not pending.size:
            break
        tilt = np.full(pending.size, fourier.TILT)
        scale, inverse = _invert(
            summands, rows.take(pending), unit[pending], tilt, doublings, atoms
        )
        value, density, error = np.exp(scale) * inverse
        unseen = (ripple[pending] > fourier.resolution(doublings)) & (value * (1 - value) > 1e-10)
        error = np.where(unseen, np.maximum(error, 1e-2 * value * (1 - value)), error)
        rounding = 1e-11 + 1e-16 * np.exp(scale) * total[pending]
        found[:, pending] = value, density, error + rounding
        pending = pending[error > np.maximum(tolerance, rounding)]
    return found


def _invert(
    summands: Summands,
    rows: _Rows,
    unit: FloatArray,
    tilt: FloatArray,
    doublings: int,
    atoms: list[Atoms] | None = None,
    deep: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """The log of a scale for each row, and its `fourier.Inverse` in units of that scale."""
    leader, frame = distinct(rows.case, unit, tilt)
    order, level = np.lexsort((rows.number, frame)), np.exp(rows.log_level) / unit
    starts = np.searchsorted(frame[order], np.arange(leader.size + 1))
    scale, found = np.empty(frame.size), np.empty((3, frame.size))
    for frames in chunks(leader.size, (_ROWS_AT_ONCE >> doublings) // len(summands.laws)):
        head = leader[frames]
        line = unit[head], tilt[head], doublings
        logs = [np.stack([_transform(law, rows.case[head], *line, deep) for law in summands.laws])]
        if atoms is not None:
            measures = (Measure.of_atoms(*part, fourier.TOP * unit[head]) for part in atoms)
            logs.append(np.stack([fourier.log_transform(measure, *line) for measure in measures]))
        members = order[starts[frames.start] : starts[frames.stop]]
        first, place = distinct(frame[members], level[members])
        for piece in chunks(members.size, max(_ROWS_AT_ONCE >> doublings, 8)):
            some = members[piece]
            if first.size * fourier.terms(doublings) > 2**20:
                kernels = fourier.kernel(level[some], tilt[some], doublings)
            else:
                if not piece.start:
                    shared = fourier.kernel(level[members[first]], tilt[members[first]], doublings)
                kernels = shared[place[piece]]
            new = (np.diff(frame[some], prepend=-1) != 0) | (
                np.diff(rows.number[some], prepend=-1) != 0
            )
            copies = summands.copies(rows.number[some[new]])
            local = frame[some[new]] - frames.start
            whole, *discrete = (_weighted(copies, log, local) for log in logs)
            size, which = whole[:, :1].real, new.cumsum() - 1
            spectra = fourier.polar(np.exp(whole.real - size), whole.imag)
            for part in discrete:
                spectra -= fourier.exp_of(part - size)
            kernels *= spectra if new.all() else spectra[which]
            found[:, some] = fourier.add_up(kernels, tilt[some], doublings)
            scale[some] = size[which, 0] + tilt[some] * level[some]
    found[1] *= level
    return scale, found


def _transform(
    law: Law, case: IntArray, unit: FloatArray, tilt: FloatArray, doublings: int, deep: bool
) -> Any:
    """The log transform in each frame. A law with no cases of its own is transformed once."""
    taken = law._take(case)
    first, kind = distinct(unit, tilt) if taken is law else (np.arange(case.size),) * 2
    if not deep and (known := taken._log_transform(unit[first], doublings)) is not None:
        return known[kind]
    measure = taken._measure(fourier.frame_edges(unit[first], doublings, deep), deep)
    return fourier.log_transform(measure, unit[first], tilt[first], doublings)[kind]


def _weighted(copies: FloatArray, logs: Any, frame: IntArray) -> Any:
    """Each row's log transform, from those of the laws, shaped (laws, frames, terms)."""
    if len(logs) < 4:
        # As pairs of reals, complex logs are multiplied several times as fast.
        each = (n[:, None] * log.view(float)[frame] for n, log in zip(copies, logs, strict=True))
        return reduce(np.add, each).view(logs.dtype)
    total = np.empty((frame.size, logs.shape[-1]), dtype=logs.dtype)
    for one in np.unique(frame):
        total[frame == one] = copies[:, frame == one].T @ logs[:, one]
    return total


def _far(summands: Summands, rows: _Rows, sign: int) -> tuple[FloatArray, FloatArray]:
    """The log of the lower (`sign` 1) or the upper tail (-1), and of the density of the log."""
    unit, tilts = rows.framed(4), sign * _TILTS
    level = np.exp(rows.log_level) / unit
    leader, frame = distinct(rows.case, unit)
    logs = np.empty((len(summands.laws), leader.size, tilts.size + 1))
    for frames in chunks(leader.size, 16):
        head = leader[frames]
        for log, law in zip(logs, summands.laws, strict=True):
            measure = law._take(rows.case[head])._measure(
                fourier.frame_edges(unit[head], 0, True), True
            )
            log[frames, :-1] = measure.log_transform(tilts[:, None] / unit[head]).T
            log[frames, -1] = log_complement(np.minimum(measure.log_beyond, 0))
    copies = summands.copies(rows.number)
    weighted = _weighted(copies, np.fmax(logs, -1e200), frame)
    bound, log_inside = weighted[:, :-1] + tilts * level[:, None], weighted[:, -1]
    # Inversion along a line has two errors: rounding, in proportion to Chernoff's bound there, and
    # aliasing from later periods of the series.
    leak = (bound + tilts * fourier.PERIOD).min(axis=1, keepdims=True) - tilts * fourier.PERIOD
    noise = np.maximum(bound - 30 + np.log(copies.sum(axis=0))[:, None] / 2, leak)
    tilt = tilts[noise.argmin(axis=1)]
    noise = noise.min(axis=1)
    tail = bound.min(axis=1)
    density, vague = tail + np.log(np.abs(tilt)), np.zeros(tail.size, dtype=bool)

    pending = np.flatnonzero(tail > _REMOTE)
    for doublings in range(_MOST_DOUBLINGS - 1):
        if not pending.size:
            break
        scale, (value, slope, error) = _invert(
            summands, rows.take(pending), unit[pending], tilt[pending], doublings, deep=True
        )
        if sign < 0:
            earlier = tilt[pending] * fourier.PERIOD
            value = -value - np.exp(log_inside[pending] + earlier - scale) / -np.expm1(earlier)
        floor = np.exp(noise[pending] - scale)
        vague[pending] = ~(value > 3 * (floor + error))
        tail[pending] = scale + np.log(np.where(vague[pending], floor + error, value))
        density[pending] = scale + np.log(np.fmax(slope, floor + error))
        pending = pending[error > np.maximum(1e-6 * value, floor)]
    if sign < 0:
        tail = np.logaddexp(tail, log_complement(log_inside))
        if vague.any():
            tail[vague], density[vague] = _one_big_term(summands, rows.take(vague))
    return np.minimum(tail, 0), density


def _one_big_term(summands: Summands, rows: _Rows) -> FloatArray:
    """The upper tail and density of a sum, as those of its largest term.

    This serves where inversion fails, which happens only for a very heavy tail.
    """
    level = np.exp(rows.log_level)
    laws = [law._take(rows.case) for law in summands.laws]
    each = np.array(
        [(law._tails(level).above, law._log_pdf(level) + rows.log_level) for law in laws]
    )
    return log_sum(each + np.log(summands.copies(rows.number))[:, None])
