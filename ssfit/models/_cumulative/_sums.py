"""The chances of cumulative damage, as sums over the number of shocks.

While damage never falls and strength never rises, a unit works at a time exactly when its damage
is then below its strength. Every formula here rests on that.
"""

from typing import Any

import numpy as np

from ssfit._past import Past
from ssfit._types import FloatArray, IntArray
from ssfit.models._cumulative import _random_strength as random_strength
from ssfit.models._shocks import StrengthModel
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._batch import chunks
from ssfit.numerics._convolution import Sums, compound_below
from ssfit.numerics._tails import Tails
from ssfit.parts._arrivals import Arrivals, window
from ssfit.parts._damage import Damage
from ssfit.parts._distribution import Distribution
from ssfit.parts._effects import at_score
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._renewals import Renewal
from ssfit.parts._sampling_plans import failed_at_shock, failed_by_wear
from ssfit.parts._settings import batched_parameters

_TIMES_AT_ONCE = 128


def level_at(model: StrengthModel, time: FloatArray) -> FloatArray:
    """A level that the damage of a working unit is below."""
    strength = model.strength
    strongest = strength if strength._start() is None else at_score(strength, np.array(7.5))
    return np.exp(strongest._barrier(time)[0])


def standing(
    model: StrengthModel, count: FloatArray, time: FloatArray, rough: bool = False
) -> Tails:
    """Log chances of working, and of having failed, at a time with a count of shocks."""
    failed, working = model._mean_tails(Past.of_totals(count, time), rough)
    return Tails(working, failed)


def pace_of_counts(model: StrengthModel, time: FloatArray, reach: FloatArray) -> FloatArray | None:
    """For `log_smooth_series`, if there are many cases and the terms are smooth in the count.

    The chance of a count is sqrt(n) wide about its mean, or less after gamma gaps of a large shape.
    That of standing n gamma damages falls within sqrt(n / shape), about the count whose mean damage
    meets the strength.
    """
    damage, arrivals = model.damage, model.arrivals
    gap = arrivals.gap if isinstance(arrivals, Renewal) else None
    smooth = arrivals._of_poisson_type or isinstance(gap, GammaFamily)
    if not (smooth and isinstance(damage, GammaFamily) and batched_parameters(model)):
        return None
    if model.strength._loss() is not None:
        return None
    regular = np.maximum(getattr(gap, "shape", 1.0), 1)
    meeting = np.fmin(level_at(model, time) / damage._mean(), reach)
    detail = np.hypot(
        arrivals._expected(time) ** 0.3 * np.sqrt(regular), meeting**0.3 * np.sqrt(damage.shape)
    )
    return np.fmax((6 * detail) ** 1.25, 30.0)


def reliability(
    model: StrengthModel, time: FloatArray, tolerance: float, convolve: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The reliability in each case at its time, and its absolute error."""
    found, arrivals = np.full((2, time.size), np.nan), model.arrivals
    by_formula = model.damage._has_formula()
    if model._is_plain() and not convolve and time.size:
        if arrivals._of_poisson_type and not by_formula:
            found = after_poisson_shocks(model, time, arrivals, time, 0 * time, tolerance)[:2]
        elif isinstance(arrivals, Renewal) and by_formula and not arrivals._has_formula():
            found = _after_renewals(model, arrivals, time, tolerance)
    rest = np.flatnonzero(np.isnan(found[0]))
    rest = rest[np.argsort(time[rest], kind="stable")]
    for some in (rest[chunk] for chunk in chunks(rest.size, _TIMES_AT_ONCE)):
        found[:, some] = _count_by_count(model._take(some), time[some], tolerance, convolve)
    return np.clip(found[0], 0, 1), found[1]


def after_poisson_shocks(
    model: StrengthModel,
    time: FloatArray,
    arrivals: Arrivals,
    until: FloatArray,
    counted: FloatArray,
    tolerance: float,
) -> FloatArray:
    """`compound_below` for the damage of the `counted` shocks and of those of `arrivals`.

    With L the Laplace transform of one damage, and G the generating function of the count that the
    arrivals reach by `until`, the total has the transform L^counted G(L).
    """
    if not model.damage._smooth:
        return np.full((3, time.size), np.nan)
    law, log_unit = model.damage._standardised()
    mean = arrivals._expected(until) + np.zeros(time.size)

    def of_total(one: Any, cases: IntArray) -> Any:
        log: Any = arrivals._take(cases)._log_none(mean[cases] * (1 - one.T)).T
        if counted.any():
            log = log + counted[cases, None] * fourier.log_of(one)
        return fourier.exp_of(log)

    return compound_below(law, of_total, model.strength._log_at(time) - log_unit, tolerance)


def _after_renewals(
    model: StrengthModel, arrivals: Renewal, time: FloatArray, tolerance: float
) -> FloatArray:
    """The reliability and its error, or NaN.

    With L the Laplace transform of one gap, P[N(t) = n] has the transform (1 - L) L^n. So that of
    the reliability is 1 - L times a polynomial in L, whose coefficients are the F(n)(s(t)).
    """
    if not arrivals.gap._smooth:
        return np.full((2, time.size), np.nan)
    most = model.damage._most_within(level_at(model, time), arrivals._reach(time))
    # Cases that are worked out together then have polynomials of about the same degree.
    order = np.argsort(most, kind="stable")
    model, time, most = model._take(order), time[order], most[order]

    def of_total(one: Any, cases: IntArray) -> Any:
        case, count = window(np.zeros(cases.size), most[cases], np.ones(cases.size))
        stands = standing(model._take(cases[case]), count, time[cases[case]])
        coefficients = np.zeros((int(count.max()) + 1, cases.size, 1), dtype=complex)
        coefficients[count.astype(int), case, 0] = np.exp(stands.below)
        total = np.zeros_like(one)
        for coefficient in coefficients[::-1]:
            total *= one
            total += coefficient
        return (1 - one) * total

    gap, log_unit = arrivals.gap._take(order)._standardised()
    return compound_below(gap, of_total, np.log(time) - log_unit, tolerance)[:2, np.argsort(order)]


def _count_by_count(
    model: StrengthModel, time: FloatArray, tolerance: float, convolve: bool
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
        level, loss = strength._barrier(time[cases])
        damage, loss = model.damage._take(case[rows]), loss and loss._take(owner)
        formula = convolve and damage._has_formula()
        sums: Sums = (Damage if formula else type(damage))._sums(
            damage, count[rows], level[owner], loss, tolerance, False
        )
        terms = chance[rows] * [np.exp(sums.below), sums.error]
        return np.array([np.bincount(owner, row, cases.size) for row in terms], dtype=float)

    def over_initial_strength(law: Distribution) -> FloatArray:
        """By the quick rule where that is exact enough, and elsewhere by adaptive quadrature."""
        found = np.full((2, time.size), np.inf)
        if random_strength.applies(model) and not convolve:
            working, _, errors = random_strength.by_one_rule(model._take(case), count, time[case])
            found[:] = [np.bincount(case, chance * x, time.size) for x in (working, errors)]
        if (rest := np.flatnonzero(~(found[1] < 10 * tolerance))).size:
            found[:, rest] = law._take(rest)._average(
                lambda x, cases: given(starting_at(x, rest[cases]), rest[cases]),
                rest.size,
                tolerance,
            )
        return found

    if law is None:
        sf, error = given(model.strength, np.arange(time.size))
    else:
        sf, error = over_initial_strength(law)
    return np.array([sf, error + counts.error + left_out + 1e-14])


def log_survives(
    model: StrengthModel, count: FloatArray, time: FloatArray, rough: bool = False
) -> FloatArray:
    return model.arrivals._log_count(count, time) + standing(model, count, time, rough).below


def log_has_failed(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    return model.arrivals._log_count(count, time) + standing(model, count, time).above


def log_fails_now(model: StrengthModel, count: FloatArray, time: FloatArray) -> FloatArray:
    """The two lines of Theorem 3.1 for a failure."""
    parts = model.damage, model.strength, Past.of_totals(count, time)
    density = model.arrivals._log_arrival(count, time) + failed_at_shock(*parts)
    if model.strength._fades is False:
        return density
    return np.logaddexp(density, model.arrivals._log_count(count, time) + failed_by_wear(*parts))
