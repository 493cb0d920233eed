"""The chance that a unit under mixed shocks has failed by each cause."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ssfit._arguments import as_generator
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.models._mixed._parts import MixedParts
from ssfit.models._mixed._simulation import Competing
from ssfit.models._shocks import check_rows, one_at_a_time
from ssfit.models._simulated import share_alive
from ssfit.numerics._quadrature import cumulative

_CAUSE_ERROR = 1e-6


def exact_causes(
    model: MixedParts, log_alive: Callable[..., FloatArray], time: FloatArray
) -> list[FloatArray]:
    """Each cause's rate is the slope of the reliability, as that cause is made more harmful."""
    failed = -np.expm1(model._tails(time).above)
    end = float(model._ppf(np.array(max(failed.max() - 1e-9, 0))))
    if time.max() < np.inf and failed.max() < 1 - 1e-9:
        end = time.max()
    end = max(end, 1e-100)
    laws = [law for law in (model.hazard_jump, model.shared_jump) if law is not None]
    delay = 1e-3 / max([1 / end, *(law._at_score(np.array(3.0)) for law in laws)])

    def slope(when: FloatArray, name: str, step: float) -> FloatArray:
        none, one, two = (log_alive(when, **{name: k * step})[0] for k in range(3))
        return np.nan_to_num(np.exp(none) * (3 * none - 4 * one + two) / (2 * step))

    def total(rate: Callable[[FloatArray], FloatArray], clock: Any = None) -> FloatArray:
        """The integral of a rate, on a clock that takes up any pole or burst."""

        def integrand(ticks: FloatArray, _: IntArray) -> FloatArray:
            when = ticks if clock is None else np.minimum(clock.inverse(ticks), end)
            return rate(when.ravel()).reshape(ticks.shape)

        ends = np.clip(np.r_[time, end], 0, end)
        ends = ends if clock is None else np.minimum(clock(ends, 1e3), 1e3)
        if not ends[-1] > 0:
            return np.zeros(time.size)
        edges, case = np.linspace(0, ends[-1:], 4), np.zeros(time.size, dtype=int)
        return np.maximum(cumulative(integrand, edges, case, ends[:-1], 1e-7), 0)

    fatal, sudden = np.zeros((2, time.size))
    if model.fatal:
        fatal += total(partial(slope, name="ending", step=1e-4), model._fatal_table)
    if model._hazard:
        sudden += total(lambda when: np.exp(log_alive(when)[0]), model._table)
    if laws:
        sudden += total(partial(slope, name="ahead", step=delay))
    soft = np.maximum(failed - fatal - sudden, 0)
    return [fatal, sudden, soft, np.full(time.size, _CAUSE_ERROR)]


def simulated_causes(
    model: MixedParts, time: FloatArray, samples: int, rng: Seed
) -> list[FloatArray]:
    check_rows(samples)
    units = Competing(model, samples, generator := as_generator(rng))
    lives = model._lives_by(one_at_a_time(units, samples), samples, max(time.max(), 0), generator)
    each = [np.sort(np.where(units.cause == cause, lives, np.inf)) for cause in range(3)]
    alive, errors = np.transpose([share_alive(some, time) for some in each], (1, 0, 2))
    return [*(1 - alive), errors.max(axis=0)]
