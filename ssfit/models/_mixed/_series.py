"""The mixed-shock model's formulas: its series, and its Laplace transform.

Seen from time t, a shock at w *spares* the unit with chance (1 - fatal(w)) exp(-jump a(t - w)),
where a(u) is the integral of exp(-fading u). A working unit has had only such shocks. They are
again of Poisson type, and their sum must stay within the threshold, which is a problem of
cumulative damage. A large shared jump is less likely to have spared the unit, so its law is
reweighted.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssfit._accuracy import note_error
from ssfit._errors import NotApplicable
from ssfit._types import FloatArray, IntArray
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._mixed._parts import MixedParts
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._atoms import Atoms
from ssfit.numerics._batch import Batched, chunks
from ssfit.numerics._convolution import TOLERANCE, Summands
from ssfit.numerics._measure import Measure, even_edges
from ssfit.numerics._quadrature import rule
from ssfit.numerics._tails import Tails, log_complement, log_sum
from ssfit.parts._arrivals import Poisson
from ssfit.parts._damage import Damage
from ssfit.parts._distribution import Distribution
from ssfit.parts._functions import call
from ssfit.parts._parameters import Param, real


def log_alive(
    model: MixedParts,
    time: FloatArray,
    tolerance: float = TOLERANCE,
    laplace: bool = False,
    ahead: float = 0.0,
    ending: float = 0.0,
) -> FloatArray:
    """The log reliability and the error of the reliability, at a row of times.

    For the rate of each cause, the jumps in the hazard can act for a further time `ahead`, and the
    mean number of shocks that end the unit can be raised by `ending`.
    """
    if model.jumps is not None or not model.arrivals._of_poisson_type:
        raise NotApplicable("It needs arrivals of Poisson type, and no joint law of jumps.")
    model._require_steady_wear(time)
    result, cases = np.zeros((2, time.size)), np.flatnonzero(time > 0)
    atoms = model.shared_jump is not None and model.shared_jump._atoms(1.0)[0].size
    for some in (cases[chunk] for chunk in chunks(cases.size, 1 if atoms else 128)):
        when, found = time[some], spared(model, time[some], ahead)
        found = found._replace(ending=found.ending + ending)
        lasts = model.arrivals._log_none(found.ending) - model._own_hazard(when)
        within, error = _log_level_within(model, when, found, tolerance, laplace)
        # Where units differ in their rates, an error in a large mean count moves the chance less.
        none, fewer = (model.arrivals._log_none(found.ending + x) for x in (0, found.error))
        result[:, some] = lasts + within, np.exp(lasts) * (error + (none - fewer) + 1e-12)
    note_error(result[1])
    return result


def _log_level_within(
    model: MixedParts, time: FloatArray, found: "Spared", tolerance: float, laplace: bool
) -> tuple[FloatArray, FloatArray]:
    """For a unit that every shock has spared, with the error of that chance."""
    if not (model._has_level_jumps() or model._wears):
        return np.zeros(time.size), np.zeros(time.size)
    levels = level_model(model, time, found)
    if levels._has_formula() and not laplace:
        return levels._tails(time).above, np.zeros(time.size)
    chance, error = (
        by_laplace(levels, time, tolerance) if laplace else levels._reliability(time, tolerance)
    )
    return np.log(chance), error


class Spared(NamedTuple):
    """For each time: the mean numbers of shocks that would and would not have ended the unit.

    `ages` and `weights`, shaped (points, times), say for how long the sparing ones have acted.
    """

    ending: FloatArray
    sparing: FloatArray
    ages: FloatArray
    weights: FloatArray
    error: FloatArray


def spared(model: MixedParts, time: FloatArray, ahead: float = 0.0) -> Spared:
    """With `ahead`, every jump in the hazard has acted for that much longer."""

    def parts(when: FloatArray, case: IntArray) -> tuple[FloatArray, FloatArray, Any]:
        age = model._acted(time[case] - when, ahead)
        chance = model._spares_but_for_shared(when, age)
        shared = 1.0 if model.shared_jump is None else model.shared_jump._laplace(age)
        return np.exp(model.arrivals._log_intensity(when)), chance, shared

    def guide(when: FloatArray, case: IntArray) -> FloatArray:
        rate, chance, shared = parts(when, case)
        return rate * (2 - chance * shared)

    given = callable(model.fatal) or not model.arrivals._smooth
    tables = filter(
        None, [model._fatal_table if given else None, getattr(model.arrivals, "_table", None)]
    )
    jumps = np.concatenate([[], *(table.jumps(time.max()) for table in tables)])[:400, None]
    known = np.array(
        [model.arrivals._expected(time), model._fatal_table(time) if given else 0 * time]
    )
    # A burst too brief for the rule shows as a shortfall in the mean count of all or fatal shocks.
    for panels in (1, 16, 256):
        edges = np.vstack([np.linspace(0, time, panels + 1), np.minimum(jumps, time)])
        when, weights, error = rule(guide, np.sort(edges, axis=0), 1e-10)
        rate, chance, shared = parts(when, np.arange(time.size))
        weights = weights * rate
        counts = np.array([weights, given * weights * call(model._fatal, when, "fatal")]).sum(
            axis=1
        )
        shortfall = np.maximum(np.abs(counts - known) - 1e-9 * known, 0).sum(axis=0)
        if not (given and (shortfall > 1e-9).any()):
            break
    sparing = np.maximum((weights * chance * shared).sum(axis=0), 1e-200)
    ending = (weights * (1 - chance * shared)).sum(axis=0)
    return Spared(
        ending,
        sparing,
        model._acted(time - when, ahead),
        weights * chance / sparing,
        error + shortfall,
    )


class _Reweighted(Batched):
    """A shared jump, given that it has spared the unit."""

    def __init__(self, law: Distribution, ages: FloatArray, weights: FloatArray) -> None:
        self.law, self.ages, self.weights = law, ages, weights
        self._grain, self._extent = law._grain, law._extent

    def _weight(self, size: FloatArray) -> FloatArray:
        """At sizes shaped (sizes, cases)."""
        size = np.broadcast_to(size, (len(size), self.ages.shape[1])).T
        cases = zip(size, self.ages.T, self.weights.T, strict=True)
        return np.array([np.exp(-np.outer(x, age[w > 0])) @ w[w > 0] for x, age, w in cases]).T

    def _measure(self, edges: FloatArray, deep: bool = False) -> Measure:
        points, log_mass, _ = self.law._measure(edges, deep)
        log_mass = log_mass + np.log(self._weight(points))
        return Measure(points, log_mass, log_complement(np.minimum(log_sum(log_mass), 0)))

    def _log_transform(self, unit: FloatArray, doublings: int) -> None:
        return None

    def _tails(self, time: FloatArray) -> Tails:
        return Tails.from_above(self._measure(even_edges(time, 6)).log_beyond)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self.law._log_pdf(time) + np.log(self._weight(time[None])[0])

    def _atoms(self, top: float) -> Atoms:
        """Those of the first case: a law with atoms is asked about one time at a call."""
        values, masses = self.law._atoms(top)
        return values, masses * self._weight(values[:, None])[:, 0]


@dataclass(frozen=True, kw_only=True)
class _Step(Damage):
    """What a sparing shock adds to the level. Its `case` picks the time."""

    case: Param = real()
    parts: Any

    def _summands(self, most: int) -> Summands:
        damage, shared, found = self.parts
        case = self.case.astype(int)
        laws = [_Reweighted(shared, found.ages[:, case], found.weights[:, case])]
        return Summands(
            [*laws, *filter(None, [damage])], lambda n: np.tile(n, (1 + bool(damage), 1))
        )

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        return self.parts[0]._most_within(level, reach) if self.parts[0] else reach

    def _negative(self) -> float:
        return 0.0


def level_model(model: MixedParts, time: FloatArray, found: Spared) -> CumulativeDamage:
    """Cumulative damage by the sparing shocks, with a case for each time."""
    counts, pace = model.arrivals._after(0, found.ending)
    arrivals = counts._steady(pace * found.sparing / time)
    parts = [model.damage, model.shared_jump, found]
    step = model.shared_jump and _Step(parts=parts)._changed(case=1.0 * np.arange(time.size))
    plain = CumulativeDamage(Poisson(), model.damage or 0, model._margin())
    return plain._changed(arrivals=arrivals, damage=step or plain.damage)


def by_laplace(
    levels: CumulativeDamage, time: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """The reliability of a `level_model`, by inverting the transform of the whole level."""
    log_level, wear = levels.strength._barrier(time)
    level = np.exp(log_level)
    laws, mean = levels.damage._summands(1).laws, levels.arrivals._expected(time)
    if any(law._atoms(level.max())[0].any() for law in laws):
        raise NotApplicable("A transform cannot be inverted at the steps of a discrete damage.")
    found, pending = np.zeros((2, time.size)), np.flatnonzero(level > 0)
    for doublings in range(8):
        for some in (pending[chunk] for chunk in chunks(pending.size, 256 >> doublings)):
            unit, tilt = level[some], np.full(some.size, fourier.TILT)
            edges = fourier.frame_edges(unit, doublings)
            logs = [
                fourier.log_transform(law._take(some)._measure(edges), unit, tilt, doublings)
                for law in filter(None, (*laws, wear))
            ]
            lost = mean[some] * (1 - np.exp(np.sum(logs[: len(laws)], axis=0))).T
            whole = np.exp(levels.arrivals._take(some)._log_none(lost).T + sum(logs[len(laws) :]))
            series = whole * fourier.kernel(np.ones(some.size), tilt, doublings)
            found[:, some] = np.exp(tilt) * fourier.add_up(series, tilt, doublings)[::2]
        pending = pending[found[1, pending] > tolerance]
    return np.clip(found[0], 0, 1), found[1] + 1e-10
