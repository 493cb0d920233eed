"""The verbs of a lifetime, built on its log tails and log density."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ssfit._accuracy import note_error, noting
from ssfit._arguments import as_count, as_generator, as_numbers, as_probabilities
from ssfit._findings import warn_of
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.numerics._quadrature import integrate
from ssfit.numerics._roots import first_crossing, nearby_crossing
from ssfit.numerics._tails import Tails
from ssfit.parts._parameters import Param
from ssfit.parts._part import Part
from ssfit.parts._settings import require_fixed

# Moments are integrated between these quantiles, so that every panel is smooth at its own scale.
_PANEL_EDGES = np.array([1e-8, 1e-3, 0.05, 0.5, 0.95, 0.999, 1 - 1e-6, 1 - 1e-9, 1 - 1e-12])

Answer = TypeVar("Answer")


class Lifetime(Part, ABC):
    """A random time to failure: any model or distribution. Every verb broadcasts over arrays.

    Examples
    --------
    >>> life = ss.Exponential(scale=10)
    >>> life.sf([0, 10]).round(4)
    array([1.    , 0.3679])
    >>> life.mean()
    10.0
    """

    @abstractmethod
    def _tails(self, time: FloatArray) -> Tails:
        """Log chances of having failed by each time, and of outliving it."""

    @abstractmethod
    def _log_pdf(self, time: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray: ...

    @property
    def _is_plain_life(self) -> bool:
        """Whether it is only a law of the time to failure, with no shocks or wear behind it."""
        inner = self._inner().values() if self._holds_lifetimes else ()
        return all(isinstance(part, Lifetime) and part._is_plain_life for part in inner)

    @property
    def _mechanism(self) -> Any:
        """The `Mechanism` by which shocks harm its units, if they do."""
        return None

    def _cause_names(self) -> tuple[str, ...]:
        """The causes of failure that it tells apart, if any."""
        return ()

    def _risks(self) -> dict[str, "Lifetime"]:
        """The independent lives that compete in it, by how their parameters' names begin."""
        return {"": self}

    def _decay_rates(self) -> dict[str, str]:
        """Its own parameters that are rates of exponential decay, and what decays."""
        return {}

    def _draw_causes(self, life: FloatArray, rng: np.random.Generator) -> IntArray:
        """For a failure at each of these times, the place of its cause in `_cause_names`."""
        raise NotImplementedError

    def _assumptions(self) -> list[str]:
        return [f"Life follows {self._describe()}."]

    def _as_a_cause(self) -> list[str]:
        """The same, where it is one part of a larger model."""
        return self._assumptions()

    def _rough_tails(self, time: FloatArray) -> Tails:
        """The same, where it is quicker to let a tiny chance lose its digits."""
        return self._tails(time)

    def _log_sf(self, time: FloatArray) -> FloatArray:
        return self._tails(time).above

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        """How wrong the smaller of the two tails may be."""
        return 1e-10 * tail

    def _note_error_given(self, log_sf: FloatArray) -> None:
        """Dividing by the chance of having reached some age magnifies that error."""
        sf = np.exp(log_sf)
        note_error(np.nan_to_num(self._tail_error(sf) / sf))

    def _differenced_log_pdf(self, time: FloatArray) -> FloatArray:
        """The log density, from the slope of the smaller log tail. It is 0 on a level stretch."""
        time = np.where(time > 0, time, 1e-12 * self._typical())
        life, (time,), shape = self._flattened(time)
        below, above = life._tails(time * np.exp(1e-4 * np.array([[-1.0], [1.0], [0.0]])))
        tail = np.where(below[2] < above[2], below, above)
        sides = np.abs(tail[:2] - tail[2])
        # A jump on one side is no part of the density.
        slope = np.where(
            np.ptp(sides, axis=0) < 0.1 * sides.min(axis=0), sides.mean(axis=0), np.fmin(*sides)
        )
        density = tail[2] + np.log(slope / (1e-4 * time))
        return np.where(density < np.inf, density, -np.inf).reshape(shape)

    def _typical(self) -> Param:
        """A time of the right order of magnitude, at which to begin a search."""
        return 1.0

    def _last(self) -> Param:
        """The time by which every unit has failed."""
        return np.inf

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self._solve(fraction, self._typical(), first_crossing)

    def _ppf_near(self, fraction: FloatArray, guess: FloatArray) -> FloatArray:
        """The same, quickly where `guess` is close."""
        if type(self)._ppf is not Lifetime._ppf:
            return self._ppf(fraction)
        return self._solved_near(fraction, guess)

    def _solved_near(self, fraction: FloatArray, guess: Any) -> FloatArray:
        time = self._solve(fraction, guess, nearby_crossing)
        life, (fraction, found), shape = self._flattened(fraction, time)
        if (missed := np.flatnonzero(np.isnan(found))).size:
            found = found.copy()
            found[missed] = life._take(missed)._ppf(fraction[missed])
        return found.reshape(shape)

    def _solve(
        self, fraction: FloatArray, guess: FloatArray, solver: Callable[..., FloatArray]
    ) -> FloatArray:
        life, (fraction, guess, last), shape = self._flattened(fraction, guess, self._last())
        inner = np.flatnonzero((fraction > 0) & (fraction < 1))
        life, target = life._take(inner), np.log(-np.log1p(-fraction[inner]))

        ordinary = (np.abs(fraction[inner] - 0.5) < 0.4995).all()

        def excess(time: FloatArray, cases: IntArray) -> FloatArray:
            some = life._take(cases)
            tails = some._rough_tails(time) if ordinary else some._tails(time)
            return tails.log_minus_log_above() - target[cases]

        time = np.where(fraction > 0, last, 0.0)
        time[inner] = solver(excess, guess[inner])
        return np.where(time > last * (1 - 1e-12), last, time).reshape(shape)

    def _mean(self) -> float:
        return self._moments(1)

    def _var(self) -> float:
        return self._moments(2)

    def _far_tail(self, quantiles: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
        """Three late times and the reliability at each: farther out, if it is heavy and exact."""
        heavy = quantiles[-1] > quantiles[-2] * 1e3 ** (1 / (6 * order))
        if heavy and quantiles[-1] < 1e60 and self._tail_error(np.array(1e-100)) < 1e-107:
            times = quantiles[-1] * 100.0 ** np.arange(-2, 16)
            chances = np.exp(self._tails(times).above)
            known = np.flatnonzero(chances > 1e-100)[-3:]
            return times[known], chances[known]
        return quantiles, 1 - _PANEL_EDGES[-3:]

    def _moments(self, order: int) -> float:
        """The mean or the variance, by parts about the median, from the small tail on each side."""
        quantiles = self._ppf(_PANEL_EDGES)
        median = float(quantiles[_PANEL_EDGES == 0.5][0])
        if quantiles[-1] == np.inf:
            return np.inf
        times, chances = self._far_tail(quantiles[-3:], order)
        # Beyond the last of those times the tail is taken to be a power law, of this index.
        earlier, index = np.nan_to_num(
            -np.diff(np.log(chances)) / np.diff(np.log(times)), nan=np.inf, posinf=np.inf
        )
        if index < 1.001 * order:
            return np.inf
        last, heavy = times[-1], times[-1] > quantiles[-1] or index < 6 * order
        steps = 12 + int(np.log10(last / (quantiles[-1] or 1) + 1))
        edges = np.unique(np.r_[0, quantiles, np.geomspace(median or last or 1, last or 1, steps)])
        width = np.diff(quantiles[[2, -5]])[0] or last

        def about_median(power: int) -> float:
            def integrand(time: FloatArray, _: IntArray) -> FloatArray:
                below, above = self._tails(time) if heavy else self._rough_tails(time)
                tail = np.where(time < median, -np.exp(below), np.exp(above))
                return power * (time - median) ** (power - 1) * tail

            total, error = integrate(integrand, edges[:, None], 1e-9 * width**power, 1e-8)
            rest, other = chances[-1] * last**power * power / (np.array([index, earlier]) - power)
            doubt = error[0] + (abs(rest - other) / 10 if heavy else 0)
            if not doubt <= 1e-5 * max(abs(total[0]), width**power):
                warn_of("inexact", f"A moment of {self!r} did not converge, and may be inaccurate.")
            return total[0] + rest

        shift = about_median(1)
        return median + shift if order == 1 else max(about_median(2) - shift**2, 0.0)

    def _resolved(self, question: Callable[["Lifetime"], Answer]) -> Answer:
        """The answer from this lifetime's formulas, or from whatever has to stand in for them."""
        return question(self)

    def _answer(self, question: Callable[["Lifetime"], Any]) -> Any:
        require_fixed(self)
        with noting() as accuracy:
            answer = np.asarray(self._resolved(question))[()]
        accuracy.warn()
        return answer

    def _at(self, t: ArrayLike, curve: Callable[["Lifetime", FloatArray], FloatArray]) -> Any:
        time = as_numbers(t, "Times")
        return self._answer(lambda life: curve(life, time) if time.size else time)

    def _log_hazard(self, time: FloatArray) -> FloatArray:
        above = self._log_sf(time)
        return np.where(above == -np.inf, np.inf, self._log_pdf(time) - above)

    def sf(self, t: ArrayLike) -> Any:
        """The reliability: the chance of still working at time `t`."""
        return self._at(t, lambda life, time: np.exp(life._log_sf(time)))

    def cdf(self, t: ArrayLike) -> Any:
        """The chance of having failed by time `t`. A tiny chance keeps its digits."""
        return self._at(t, lambda life, time: np.exp(life._tails(time).below))

    def pdf(self, t: ArrayLike) -> Any:
        """The density of failure at time `t`. A jump in `cdf` is not part of it."""
        return self._at(t, lambda life, time: np.exp(life._log_pdf(time)))

    def hazard(self, t: ArrayLike) -> Any:
        """The failure rate among units still working at `t`; infinite once none can be."""
        return self._at(t, lambda life, time: np.exp(life._log_hazard(time)))

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        """Minus the log of `sf`, right even where `sf` underflows."""
        return self._at(t, lambda life, time: 0.0 - life._tails(time).above)

    def ppf(self, q: ArrayLike) -> Any:
        """The time by which a fraction `q` has failed: ``ppf(0.1)`` is the B10 life."""
        return self._at(
            as_probabilities(q, "Fractions failed"), lambda life, share: life._ppf(share)
        )

    def mean(self) -> float:
        """The mean life, which is infinite if some units never fail or the tail is too heavy."""
        return float(self._answer(lambda life: life._mean()))

    def var(self) -> float:
        """The variance of life."""
        return float(self._answer(lambda life: life._var()))

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Seed = None) -> Any:
        """Random lifetimes, drawn exactly. `rng` is a seed or a numpy Generator."""
        require_fixed(self)
        sizes = () if size is None else size if isinstance(size, tuple) else (size,)
        shape = tuple(as_count(length, "size", least=0) for length in sizes)
        with np.errstate(all="ignore"):
            return np.asarray(self._draw(shape, as_generator(rng)))[()]
