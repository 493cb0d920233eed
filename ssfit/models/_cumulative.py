"""Failure by accumulation: every shock leaves damage, and none of it heals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ssfit._arguments import as_count, as_generator
from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray, IntArray, Seed
from ssfit.models._model import Effort, Method
from ssfit.models._shocks import Failures, ShockModel, Trial, check_rows
from ssfit.numerics._roots import bisect
from ssfit.numerics._series import log_series
from ssfit.numerics._tails import Tails, log_complement, log_difference
from ssfit.parts._arrivals import Arrivals, running_sums
from ssfit.parts._distribution import Distribution
from ssfit.parts._parameters import Param
from ssfit.parts._strengths import Strength, as_strength

_SERIES_ERROR = 1e-10


@dataclass(frozen=True, init=False)
class CumulativeDamage(ShockModel):
    """A unit fails when the damage summed over its shocks reaches its strength.

    That happens at a shock, or between shocks (by *wear*) as the strength falls to the damage.
    A parameter that you give is fixed; one that you leave out is estimated by `fit`.

    Parameters
    ----------
    arrivals : Poisson
        When shocks come.
    damage : Gamma or Exponential
        The damage of each shock.
    strength : float or Strength

    Examples
    --------
    >>> model = ss.CumulativeDamage(
    ...     ss.Poisson(rate=0.1),
    ...     ss.Gamma(shape=5, scale=3),
    ...     ss.GeometricStrength(initial=550, factor=0.8),
    ... )
    >>> model.sf([11.56, 15.10]).round(3)
    array([0.9, 0.5])
    """

    arrivals: Arrivals
    damage: Distribution
    strength: Strength

    def __init__(
        self, arrivals: Arrivals, damage: Distribution, strength: Strength | float
    ) -> None:
        if not isinstance(arrivals, Arrivals):
            raise ModelError(f"The arrivals come first, such as ss.Poisson(), not {arrivals!r}.")
        if not isinstance(damage, Distribution):
            raise ModelError(f"The damage comes second, such as ss.Gamma(), not {damage!r}.")
        self.__dict__.update(arrivals=arrivals, damage=damage, strength=as_strength(strength))

    def _assumptions(self) -> list[str]:
        return [
            "A unit fails when the damage summed over its shocks reaches its strength.",
            f"Shocks come {self.arrivals._describe()}.",
            f"Each shock's damage is an independent draw from {self.damage._describe()}.",
            f"Strength is the same for all units, and {self.strength._describe()}.",
        ]

    def _freed(self) -> Self:
        # Either damage or strength has to keep the unit that they share.
        unit = next((s for s in self.strength._settings("strength.") if s.parameter.size), None)
        return super()._freed()._with({unit.name: unit.value} if unit else {})

    def _methods(self) -> dict[str, Method]:
        return {"closed-form": self._by_closed_form}

    def _by_closed_form(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        sf = np.exp(self._tails(time).above)
        return sf, _SERIES_ERROR * sf

    def _last(self) -> Param:
        return self.strength._end()

    def _typical(self) -> Param:
        """When the mean damage meets the strength, but not before a shock is likely."""
        model, (mean,), shape = self._flattened(np.asarray(self.damage._mean()))
        arrivals, strength = model.arrivals, model.strength

        def met(time: FloatArray) -> BoolArray:
            return np.log(mean * arrivals._expected(time)) >= strength._log_at(time)

        meeting = bisect(met, np.zeros(mean.size), np.full(mean.size, 1e300), within=0.01)
        first_shock = arrivals._time_of(np.ones(mean.size))
        return np.minimum(np.maximum(meeting, first_shock), strength._end()).reshape(shape)

    def _tails(self, time: FloatArray) -> Tails:
        model, (time,), shape = self._flattened(time)
        above = np.where(time > 0, -np.inf, 0.0)
        lanes = np.flatnonzero((time > 0) & (time < model._last()))
        above[lanes] = np.minimum(model._over_counts(_log_survives, time, lanes), 0.0)
        below = log_complement(above)
        # A small chance of failure would be lost in 1 - sf, so it has its own sum.
        lanes = lanes[above[lanes] > -0.01]
        below[lanes] = model._over_counts(_log_has_failed, time, lanes)
        above[lanes] = log_complement(below[lanes])
        return Tails(below.reshape(shape), above.reshape(shape))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        model, (time,), shape = self._flattened(time)
        density = np.full(time.size, -np.inf)
        lanes = np.flatnonzero((time >= 0) & (time < model._last()))
        density[lanes] = model._over_counts(_log_fails_now, time, lanes)
        return density.reshape(shape)

    def _over_counts(
        self,
        log_term: Callable[[Self, FloatArray, FloatArray], FloatArray],
        time: FloatArray,
        lanes: IntArray,
    ) -> FloatArray:
        """The log of a sum over the number of shocks, in each of these lanes."""
        model, time = self._take(lanes), time[lanes]
        return log_series(
            lambda count, some: log_term(model._take(some), count, time[some]),
            model.arrivals._reach(time),
            farthest=8,  # The chance of still more shocks is too small for a float.
        )

    def _trial(self, units: int, rng: np.random.Generator) -> Trial:
        totals = np.zeros(units)

        def trial(active: IntArray, now: FloatArray, times: FloatArray) -> Failures:
            carried = totals[active]
            damage = running_sums(self.damage._draw(times.shape, rng), totals, active)
            # Damage only grows and strength only falls, so the block's last shock tells who failed.
            column = np.flatnonzero(damage[-1] >= self.strength.at(times[-1]))
            row = (damage[:, column] >= self.strength.at(times[:, column])).argmax(axis=0)
            before = np.where(row > 0, damage[row - 1, column], carried[column])
            since = np.where(row > 0, times[row - 1, column], now[column])
            shock = times[row, column]
            worn_out = self.strength._time_of(before, since, shock)
            at_shock = shock < worn_out
            return Failures(column, np.minimum(shock, worn_out), row + at_shock, at_shock)

        return trial

    def _paths(
        self, units: int, end: float, rng: Seed
    ) -> Iterator[tuple[FloatArray, FloatArray, bool]]:
        """For each unit, times and its damage from then on, and whether the last is its failure."""
        generator, unit = as_generator(rng), np.zeros(1, dtype=int)
        shocks = int(np.max(self.arrivals._reach(np.array(end))))
        check_rows(shocks * as_count(units, "paths"))
        for _ in range(units):
            times = np.r_[0, self.arrivals._stream(1, generator)(unit, shocks)[:, 0]]
            totals = np.r_[0, self.damage._draw((shocks,), generator).cumsum()]
            with np.errstate(all="ignore"):
                worn_out = self.strength._time_of(totals, times, np.r_[times[1:], times[-1]])
                broken = totals >= self.strength.at(times)
            life = np.where(broken, times, np.maximum(worn_out, times)).min()
            kept = times <= min(life, end)
            yield (
                np.r_[times[kept], min(life, end)],
                np.r_[totals[kept], totals[kept][-1]],
                bool(life <= end),
            )


def _log_survives(model: CumulativeDamage, count: FloatArray, time: FloatArray) -> FloatArray:
    tails = model.damage._total_tails(count, model.strength._log_at(time))
    return model.arrivals._log_count(count, time) + tails.below


def _log_has_failed(model: CumulativeDamage, count: FloatArray, time: FloatArray) -> FloatArray:
    tails = model.damage._total_tails(count, model.strength._log_at(time))
    return model.arrivals._log_count(count, time) + tails.above


def _log_fails_now(model: CumulativeDamage, count: FloatArray, time: FloatArray) -> FloatArray:
    broken = log_broken_between(model, np.maximum(count - 1, 0), time, count, time)
    return np.logaddexp(
        model.arrivals._log_arrival(count, time) + broken,
        model.arrivals._log_count(count, time) + log_worn_out(model, count, time),
    )


def log_broken_between(
    model: CumulativeDamage,
    early_count: FloatArray,
    early: FloatArray,
    late_count: FloatArray,
    late: FloatArray,
) -> FloatArray:
    """Log chance of working at one time and count of shocks, and having failed by a later pair."""
    before = model.damage._total_tails(early_count, model.strength._log_at(early))
    after = model.damage._total_tails(late_count, model.strength._log_at(late))
    return log_difference(before, after)


def log_worn_out(model: CumulativeDamage, count: FloatArray, time: FloatArray) -> FloatArray:
    """Log density of the time at which the strength falls to the damage of `count` shocks."""
    level = model.strength._log_at(time)
    density = model.damage._total_log_density(count, level) + model.strength._log_decay(time)
    return np.where(level == -np.inf, -np.inf, density)
