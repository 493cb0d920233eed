"""The verbs of a lifetime, built on its log tails and log density."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from ssfit._arguments import as_count, as_generator, as_numbers, as_probabilities
from ssfit._errors import warn
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.numerics._roots import first_crossing, nearby_crossing
from ssfit.numerics._tails import Tails
from ssfit.parts._parameters import Param
from ssfit.parts._part import Part

# Moments are integrated between these quantiles, so that every panel is smooth at its own scale.
_PANEL_EDGES = np.array(
    [1e-12, 1e-6, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999, 1 - 1e-6, 1 - 1e-12]
)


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

        def excess(time: FloatArray, lanes: IntArray) -> FloatArray:
            return life._take(lanes)._tails(time).log_minus_log_above() - target[lanes]

        time = np.where(fraction > 0, last, 0.0)
        time[inner] = solver(excess, guess[inner])
        return np.where(time > last * (1 - 1e-12), last, time).reshape(shape)

    def _mean(self) -> float:
        median = float(self._ppf(np.array(0.5)))
        return median + self._moment_about(median, 1)

    def _var(self) -> float:
        return self._moment_about(self._mean(), 2)

    def _moment_about(self, centre: float, order: int) -> float:
        """E[(T - centre)^order], by parts, from the tail that is small on each side."""
        edges = np.unique(np.r_[0, self._ppf(_PANEL_EDGES), centre, self._last()]) / centre
        width = np.ptp(edges[np.isfinite(edges)][1:]) or 1.0

        def integrand(ratio: FloatArray) -> FloatArray:
            below, above = self._tails(ratio * centre)
            tail = np.where(ratio < 1, -np.exp(below), np.exp(above))
            return order * (ratio - 1) ** (order - 1) * tail

        panels = integrate.tanhsinh(
            integrand, edges[:-1], edges[1:], atol=1e-12 * width**order, rtol=1e-10, maxlevel=7
        )
        if not np.nansum(panels.error) < 1e-5 * np.nansum(np.abs(panels.integral)) + 1e-12:
            warn(f"A moment of {self!r} did not converge, and may be inaccurate or infinite.")
        return float(np.nansum(panels.integral) * centre**order)

    def _at(self, time: ArrayLike, curve: Callable[[FloatArray], FloatArray]) -> Any:
        self._require_fixed()
        with np.errstate(all="ignore"):
            return np.asarray(curve(as_numbers(time, "Times")))[()]

    def sf(self, t: ArrayLike) -> Any:
        """The reliability: the chance of still working at time `t`."""
        return self._at(t, lambda time: np.exp(self._tails(time).above))

    def cdf(self, t: ArrayLike) -> Any:
        """The chance of having failed by time `t`. A tiny chance keeps its digits."""
        return self._at(t, lambda time: np.exp(self._tails(time).below))

    def pdf(self, t: ArrayLike) -> Any:
        """The density of failure at time `t`. A jump in `cdf` is not part of it."""
        return self._at(t, lambda time: np.exp(self._log_pdf(time)))

    def hazard(self, t: ArrayLike) -> Any:
        """The failure rate among units still working at `t`; infinite once none can be."""

        def rate(time: FloatArray) -> FloatArray:
            above = self._tails(time).above
            return np.where(above == -np.inf, np.inf, np.exp(self._log_pdf(time) - above))

        return self._at(t, rate)

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        """Minus the log of `sf`, right even where `sf` underflows."""
        return self._at(t, lambda time: 0.0 - self._tails(time).above)

    def ppf(self, q: ArrayLike) -> Any:
        """The time by which a fraction `q` has failed: ``ppf(0.1)`` is the B10 life."""
        return self._at(as_probabilities(q, "Fractions failed"), self._ppf)

    def mean(self) -> float:
        """The mean life."""
        self._require_fixed()
        with np.errstate(all="ignore"):
            return float(self._mean())

    def var(self) -> float:
        """The variance of life."""
        self._require_fixed()
        with np.errstate(all="ignore"):
            return float(self._var())

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Seed = None) -> Any:
        """Random lifetimes, drawn exactly. `rng` is a seed or a numpy Generator."""
        self._require_fixed()
        sizes = () if size is None else size if isinstance(size, tuple) else (size,)
        shape = tuple(as_count(length, "size", least=0) for length in sizes)
        with np.errstate(all="ignore"):
            return np.asarray(self._draw(shape, as_generator(rng)))[()]
