"""The chances of cumulative damage, as sums over the number of shocks.

While damage never falls and strength never rises, a unit works at a time exactly when its damage
is then below its strength. Every formula here rests on that.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import chunks
from ssfit.numerics._convolution import Sums, compound_below
from ssfit.numerics._tails import Tails, log_complement, log_difference
from ssfit.parts._damage import Damage
from ssfit.parts._effects import at_score, mean_tails
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._other_strengths import ProcessStrength
from ssfit.parts._renewals import Renewal
from ssfit.parts._strengths import LATEST

if TYPE_CHECKING:
    from ssfit.models._cumulative import CumulativeDamage

_TIMES_AT_ONCE = 128


def _barrier(strength: Any, time: FloatArray) -> tuple[FloatArray, Any]:
    """The log level that the damage must stay below, and the law of any loss that adds to it."""
    if isinstance(strength, ProcessStrength):
        return np.log(strength.initial) + np.zeros_like(time), strength.loss._at(time)
    return strength._log_at(time), None


def level_at(model: "CumulativeDamage", time: FloatArray) -> FloatArray:
    """A level that the damage of a working unit is below."""
    strength = model.strength
    strongest = strength if strength._start() is None else at_score(strength, np.array(7.5))
    return np.exp(_barrier(strongest, time)[0])


def standing(
    model: "CumulativeDamage", count: FloatArray, time: FloatArray, relative: bool = True
) -> Tails:
    """Log chances of working, and of having failed, at a time with a count of shocks."""
    return standing_below(model.damage, model.strength, count, time, relative)


def standing_below(
    damage: Any, strength: Any, count: FloatArray, time: FloatArray, relative: bool = True
) -> Tails:
    """The same for any damage and strength, averaged over an initial strength that is random."""

    def of_one(strength: Any) -> Tails:
        level, loss = _barrier(strength, time)
        if loss is None and strength._fades is False and np.ndim(time):
            # Under a constant strength, one answer serves all the times.
            # If there is only one model, it also serves all the equal counts.
            single = not (damage._arrays() or strength._arrays())
            if single or np.ndim(time) > np.ndim(count):
                counts, which = np.unique(count, return_inverse=True) if single else (count, ...)
                once = standing_below(damage, strength, counts, np.zeros(()), relative)
                return Tails(*(x[which] + np.zeros_like(level) for x in once))
        if loss is None and damage._has_formula():
            return damage._total_tails(count, level)
        return Tails(*damage._sums(count, level, loss, relative=relative)[:2])

    if strength._start() is None:
        return of_one(strength)
    return mean_tails(of_one, strength, count, time, *damage._arrays().values())


def pace_of_counts(
    model: "CumulativeDamage", time: FloatArray, reach: FloatArray
) -> FloatArray | None:
    """For `log_smooth_series`, if there are many cases and the terms are smooth in the count.

    The chance of a count is sqrt(n) wide about its mean, or less after gamma gaps of a large shape.
    That of standing n gamma damages falls within sqrt(n / shape), about the count whose mean damage
    meets the strength.
    """
    damage, arrivals = model.damage, model.arrivals
    gap = arrivals.gap if isinstance(arrivals, Renewal) else None
    smooth = arrivals._of_poisson_type or isinstance(gap, GammaFamily)
    if not (smooth and isinstance(damage, GammaFamily) and model._arrays()):
        return None
    if isinstance(model.strength, ProcessStrength):
        return None
    regular = np.maximum(getattr(gap, "shape", 1.0), 1)
    meeting = np.fmin(level_at(model, time) / damage._mean(), reach)
    detail = np.hypot(
        arrivals._expected(time) ** 0.3 * np.sqrt(regular), meeting**0.3 * np.sqrt(damage.shape)
    )
    return np.fmax((6 * detail) ** 1.25, 30.0)


def reliability(
    model: "CumulativeDamage", time: FloatArray, tolerance: float, convolve: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The reliability in each case at its time, and its absolute error."""
    damage, plain = model.damage, model._is_plain() and not convolve
    if plain and damage._smooth and model.arrivals._of_poisson_type and model._arrays():
        return _by_generating_function(model, time, tolerance)
    found, order = np.empty((2, time.size)), np.argsort(time, kind="stable")
    for chunk in chunks(time.size, _TIMES_AT_ONCE):
        some = order[chunk]
        found[:, some] = _reliability(model._take(some), time[some], tolerance, convolve)
    return np.clip(found[0], 0, 1), found[1]


def _by_generating_function(
    model: "CumulativeDamage", time: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """The total's transform is the count's generating function, taken at that of one damage."""
    law, log_unit = model.damage._standardised()
    mean = model.arrivals._expected(time)

    def of_total(one: Any, cases: IntArray) -> Any:
        return model.arrivals._take(cases)._log_none(mean[cases] * (1 - one.T)).T

    return compound_below(law, of_total, model.strength._log_at(time) - log_unit, tolerance)


def _reliability(
    model: "CumulativeDamage", time: FloatArray, tolerance: float, convolve: bool
) -> FloatArray:
    law = model.strength._start()

    def starting_at(initial: FloatArray, cases: IntArray) -> Any:
        return model.strength._take(cases)._changed(initial=initial)

    most = model.damage._most_within(level_at(model, time), model.arrivals._reach(time))
    counts = model.arrivals._counts(time, most, model.damage._variation(), tolerance)
    kept = counts.chance > 1e-4 * tolerance
    left_out = np.bincount(counts.case, np.abs(counts.chance) * ~kept, time.size)
    case, count, chance = counts.case[kept], counts.number[kept], counts.chance[kept]
    sizes = np.bincount(case, minlength=time.size)

    def given(strength: Any, cases: IntArray) -> FloatArray:
        """The reliability and its error in these cases, each with a case of the strength."""
        owner = np.repeat(np.arange(cases.size), sizes[cases])
        rows = np.arange(owner.size) + (sizes.cumsum()[cases] - sizes[cases].cumsum())[owner]
        level, loss = _barrier(strength, time[cases])
        damage, loss = model.damage._take(case[rows]), loss and loss._take(owner)
        formula = convolve and damage._has_formula()
        sums: Sums = (Damage if formula else type(damage))._sums(
            damage, count[rows], level[owner], loss, tolerance, False
        )
        terms = chance[rows] * [np.exp(sums.below), sums.error]
        return np.array([np.bincount(owner, row, cases.size) for row in terms], dtype=float)

    if law is None:
        sf, error = given(model.strength, np.arange(time.size))
    else:
        sf, error = law._average(
            lambda x, cases: given(starting_at(x, cases), cases), time.size, tolerance
        )
    return np.array([sf, error + counts.error + left_out + 1e-14])


def tails_after(
    model: "CumulativeDamage", age: FloatArray, count: FloatArray, time: FloatArray
) -> Tails:
    """The tails at `time`, in each case, of a unit that works at `age` after `count` shocks."""
    now, ended = standing(model, count, age), time >= model._last()
    time = np.where(ended, age, np.minimum(time, LATEST))
    further = model.arrivals._further(count, age, time)

    def total(change: Callable[[Tails, Tails], FloatArray], cases: IntArray) -> FloatArray:
        def log_term(more: FloatArray, some: IntArray) -> FloatArray:
            rows = cases[some]
            then = standing(model._take(rows), count[rows] + more, time[rows])
            chance = further._take(rows)._log_count(more, np.ones(rows.size))
            return chance + change(Tails(now.below[rows], now.above[rows]), then)

        noise = 1e-10 if model.damage._has_formula() and model._is_plain() else 1e-5
        return further._take(cases)._sum(log_term, np.ones(cases.size), noise) - now.below[cases]

    above = np.where(ended, -np.inf, total(lambda now, then: then.below, np.arange(time.size)))
    below = log_complement(np.minimum(above, 0))
    small = np.flatnonzero(above > -1e-3)
    below[small] = total(log_difference, small)
    return Tails(below, above)


def log_survives(model: "CumulativeDamage", count: FloatArray, time: FloatArray) -> FloatArray:
    return model.arrivals._log_count(count, time) + standing(model, count, time).below


def log_has_failed(model: "CumulativeDamage", count: FloatArray, time: FloatArray) -> FloatArray:
    return model.arrivals._log_count(count, time) + standing(model, count, time).above


def log_fails_now(model: "CumulativeDamage", count: FloatArray, time: FloatArray) -> FloatArray:
    broken = log_broken_between(model, np.maximum(count - 1, 0), time, count, time)
    density = model.arrivals._log_arrival(count, time) + broken
    if model.strength._fades is False:
        return density
    worn = model.arrivals._log_count(count, time) + log_worn_out(model, count, time)
    return np.logaddexp(density, worn)


def log_broken_between(
    model: "CumulativeDamage",
    early_count: FloatArray,
    early: FloatArray,
    late_count: FloatArray,
    late: FloatArray,
) -> FloatArray:
    """Log chance of working at one time and count of shocks, and having failed by a later pair."""
    # Asked together, the two ends share the damage law's transforms.
    arrays = np.broadcast_arrays(early_count, late_count, early, late, *model._arrays().values())
    below, above = standing(model, np.stack(arrays[:2]), np.stack(arrays[2:4]))
    return log_difference(Tails(below[0], above[0]), Tails(below[1], above[1]))


def log_worn_out(model: "CumulativeDamage", count: FloatArray, time: FloatArray) -> FloatArray:
    """Log density of the time at which the strength falls to the damage of `count` shocks."""
    level = model.strength._log_at(time)
    density = model.damage._total_log_density(count, level) + model.strength._log_decay(time)
    return np.where(level == -np.inf, -np.inf, density)
