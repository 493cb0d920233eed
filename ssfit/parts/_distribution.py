"""What a distribution must provide, to serve as a lifetime or as the damage of a shock."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._atoms import Atoms
from ssfit.numerics._batch import chunks, distinct
from ssfit.numerics._convolution import TOLERANCE, Summands, Sums
from ssfit.numerics._gauss import legendre
from ssfit.numerics._measure import Measure, even_edges, measure_of_density, refined
from ssfit.numerics._quadrature import integrate, tanh_sinh
from ssfit.numerics._tails import Tails
from ssfit.parts._damage import Damage, Source
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._scipy_forms import is_discrete, with_frozen_verbs
from ssfit.parts._settings import batched_parameters, free_parameters

_SCORES = np.array([-7, -5, -3.5, -2.3, -1.1, 0, 1.1, 2.3, 3.5, 5, 7])
_DEEP_SCORES = np.arange(-24, 25, 1.5)
_NODES, _WEIGHTS = legendre(8)
_SHARES, _SHARE_WEIGHTS = tanh_sinh(49)
_NO_ATOMS = np.empty(0), np.empty(0)
_MOST_ATOMS = 10**6


class Distribution(Lifetime, Damage):
    """The base of distributions. A new one declares its parameters and defines `to_scipy`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from scipy import stats
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Rayleigh(ss.Distribution):
    ...     scale: float = ss.positive(size=1)
    ...     def to_scipy(self):
    ...         return stats.rayleigh(scale=self.scale)
    >>> print(Rayleigh(scale=2).hazard(1).round(6))
    0.25
    """

    # The parameter that narrows (1) or widens (-1) the law on a log scale, for a fit to steer by.
    _sharpness: ClassVar[str | None] = None
    _sharpens: ClassVar[int] = 1
    # How far a steeper decay of the strength moves that parameter along the ridge of a likelihood.
    _widens: ClassVar[float] = 1.0
    # Whether the density is known to be smooth above zero.
    _smooth: ClassVar[bool] = False
    _identical = True

    @abstractmethod
    def to_scipy(self) -> Any:
        """The same law as a `scipy.stats` distribution of either kind. Parameters may be arrays."""

    def _scipy(self) -> Any:
        """That law, with the verbs of a frozen one."""
        return with_frozen_verbs(self.to_scipy())

    @cached_property
    def _is_discrete(self) -> bool:
        """Whether the law is nothing but `_atoms`."""
        return not (self._smooth or free_parameters(self)) and is_discrete(self.to_scipy())

    def _assumptions(self) -> list[str]:
        return [f"Life follows {self._describe()}. Only the times are used, not counts or modes."]

    def _as_a_cause(self) -> list[str]:
        return super()._assumptions()

    def _tails(self, time: FloatArray) -> Tails:
        law = self._scipy()
        return Tails(law.logcdf(time), law.logsf(time))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        if self._is_discrete:
            return np.full(np.shape(time), -np.inf)
        return self._scipy().logpdf(time)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self._scipy().ppf(fraction)

    def _mean(self) -> float:
        return self._scipy().mean()

    def _var(self) -> float:
        return self._scipy().var()

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return np.asarray(self._scipy().rvs(size=shape, random_state=rng), dtype=float)

    def _assumption(self) -> str:
        return f"Each shock's damage is an independent draw from {self._describe()}."

    def _at_score(self, score: FloatArray) -> FloatArray:
        """The quantile at a standard normal score, which keeps its digits in both tails."""
        law, chance = self._scipy(), special.ndtr(-np.abs(score))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.where(score < 0, law.ppf(chance), law.isf(chance))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        # Some of scipy's laws take one tail from the other.
        return super()._tail_error(tail) + (0 if self._smooth else 1e-15)

    def _moment(self, order: int) -> float:
        """A moment about zero."""
        return self._scipy().moment(order)

    def _breakpoints(self, deep: bool) -> FloatArray:
        """Values between which the density is smooth, shaped (values, cases)."""
        quantiles = self._at_score((_DEEP_SCORES if deep else _SCORES)[:, None])
        if self._smooth or batched_parameters(self):
            return quantiles
        ends = np.r_[quantiles[:, 0], self._scipy().support()]
        return refined(self._log_pdf, self._tails, ends)[:, None]

    def _measure(self, edges: FloatArray, deep: bool = False) -> Measure:
        if self._is_discrete:
            return Measure.of_atoms(*self._atoms(edges.max()), edges[-1])
        return measure_of_density(self._log_pdf, self._tails, edges, self._breakpoints(deep))

    def _log_transform(self, unit: FloatArray, doublings: int) -> Any:
        """As `fourier.log_transform` on the usual line, if that can be had without `_measure`."""
        return None

    def _pairs(self) -> Iterator[tuple[Any, "Distribution"]]:
        """The weight and the law of each component, if it is a mixture; or else itself."""
        yield 1.0, self

    def _standardised(self) -> tuple["Distribution", Any]:
        """The law in a unit of its own, and the log of that unit."""
        return self, 0.0

    def _atoms(self, top: float) -> Atoms:
        """The values that have a chance of their own, and those chances. Exact below `top`."""
        if not self._is_discrete:
            return _NO_ATOMS
        law = self._scipy()
        lowest, highest = np.max(law.support()[0]), np.max(law.support()[1])
        lowest = max(lowest, np.max(law.ppf(1e-300)))
        steps = max(np.ceil(min(highest, 2 * top) - lowest), 0)
        if np.max(law.sf(lowest + _MOST_ATOMS / 100)) < 1e-300:
            steps = min(steps, _MOST_ATOMS / 100)
        if steps > _MOST_ATOMS:
            raise NotApplicable(f"{self!r} has more than {_MOST_ATOMS:,} values that matter.")
        values = lowest + np.arange(steps + 2)
        masses = np.r_[law.pmf(values[:-1]), law.sf(values[-2])]
        return values[masses > 0], masses[masses > 0]

    def _grain(self) -> Any:
        """The width of the narrowest peak, if the density has several."""
        return np.inf

    def _extent(self) -> Any:
        """The length of the range that holds all but a negligible share of the law."""
        return self._at_score(np.array(7.0)) - self._at_score(np.array(-7.0))

    def _average(
        self, function: Callable[[FloatArray, IntArray], FloatArray], cases: int, tolerance: float
    ) -> tuple[FloatArray, FloatArray]:
        """Each case's mean of ``function(draw, case)``, which gives a chance and its error."""
        worst = np.zeros(cases)

        def weighted(score: FloatArray, case: IntArray) -> FloatArray:
            case = np.broadcast_to(case, score.shape).ravel()
            value, error = function(self._take(case)._at_score(score.ravel()), case)
            density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
            np.maximum.at(worst, case, error * density.ravel())
            return value.reshape(score.shape) * density

        edges = np.outer([-7.5, -3.5, -1.5, 0, 1.5, 3.5, 7.5], np.ones(cases))
        mean, error = integrate(weighted, edges, 10 * tolerance)
        return mean, error + 3 * worst

    def _summands(self, most: int) -> Summands:
        return Summands([self], lambda count: count[None])

    def _source(self, units: int, rng: np.random.Generator) -> Source:
        return lambda active, number, totals: self._draw(active.shape, rng)

    def _typical_size(self) -> Any:
        # A tail can be so heavy that the mean says nothing of any one draw.
        mean, high = self._mean(), self._at_score(np.array(3.0))
        return np.where(high > 0, np.where((mean > 0) & (mean < high), mean, high), np.abs(mean))

    def _negative(self) -> float:
        return float(np.max(np.exp(self._tails(np.array(-1e-300)).below), initial=0))

    def _variation(self) -> Any:
        low, high = self._at_score(np.array(-0.7)), self._at_score(np.array(0.7))
        smooth = self._smooth or not (self._atoms(0.0)[0].size or np.isfinite(self._grain()).any())
        return np.nan_to_num((high - low) / (high + low)) * smooth

    def _laplace(self, rate: FloatArray) -> FloatArray:
        """E[exp(-rate X)]."""
        if batched_parameters(self):
            values = (self._ppf(np.array(share)) for share in _SHARES)
            terms = (w * np.exp(-rate * x) for w, x in zip(_SHARE_WEIGHTS, values, strict=True))
            return np.asarray(sum(terms))
        top = 2 * np.atleast_1d(self._at_score(np.array(7.0))) + 1e-200
        edges = np.geomspace(top * 1e-12, top, 20) if self._smooth else even_edges(top, 4, True)
        points, log_mass, _ = self._measure(edges)
        used, flat = log_mass[:, 0] > -34, rate.ravel()
        points, mass = points[used, 0], special.softmax(log_mass[used, 0])
        pieces = [np.exp(-flat[some, None] * points) @ mass for some in chunks(flat.size, 512)]
        return np.concatenate(pieces).reshape(rate.shape)

    def _decay_within(self, level: FloatArray, rates: FloatArray) -> FloatArray:
        """-log E[exp(-rate X / level)] at each rate, from values up to twice the level."""
        edges = even_edges(2 * level, 4, deep=True)
        return -self._measure(edges).log_transform(rates[:, None] / level)

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        # Chernoff's bound, for a chance of exp(-37). Nearby levels share one bound.
        level = 2 ** (np.ceil(8 * np.log2(np.clip(level, 1e-280, 1e280))) / 8)
        first, kind = distinct(level, *batched_parameters(self).values())
        rates = 10.0 * 4 ** np.arange(5)
        decay = np.maximum(self._take(first)._decay_within(level[first], rates), 1e-300)
        return np.fmin(np.ceil((rates[:, None] + 37) / decay).min(axis=0)[kind], reach)

    def _sharpnesses(self, prefix: str) -> list[tuple[str, "Distribution"]]:
        """The name of each parameter of sharpness, and the law that it belongs to."""
        return [(prefix + self._sharpness, self)] if self._sharpness else []

    def _sharpness_range(self, count: FloatArray, failed: FloatArray) -> Any:
        """The links of that parameter that a fit may try, given the count and the share failed."""
        raise NotImplementedError

    def _sharpness_trials(self, count: FloatArray) -> list[FloatArray]:
        """A few of them to start from."""
        raise NotImplementedError

    def _total_location(self, count: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Roughly, the centre and the spread of the log of the sum of `count` draws."""
        law, (count,), shape = self._flattened(count)
        # The sum is its largest term, at three of its quantiles, and the mean of the rest.
        largest = -np.log(-np.expm1(np.log([[0.16], [0.5], [0.84]]) / count))
        surprise = largest * np.r_[_NODES, 1][:, None, None]
        values = np.maximum(law._at_score(-special.ndtri_exp(-surprise)), 1e-300)
        weights = _WEIGHTS[:, None, None] * np.exp(-surprise[:-1])
        mean = np.average(values[:-1], axis=0, weights=weights)
        variation = np.average((values[:-1] / mean - 1) ** 2, axis=0, weights=weights)[1]
        rest = (count - 1) * mean
        low, centre, high = np.log(values[-1] + rest)
        scatter = variation / count * (rest[1] / np.exp(centre)) ** 2
        spread = np.sqrt((high - low) ** 2 / 4 + scatter)
        return centre.reshape(shape), spread.reshape(shape)


class ClosedUnderSums(Distribution):
    """A law whose `_total_tails` and `_total_log_density` are formulas."""

    _smooth = True

    def _has_formula(self) -> bool:
        return True

    def _sums(
        self,
        count: FloatArray,
        log_level: FloatArray,
        plus: Any = None,
        tolerance: float = TOLERANCE,
        relative: bool = True,
    ) -> Sums:
        if plus is not None:
            return super()._sums(count, log_level, plus, tolerance, relative)
        below, above = self._total_tails(count, log_level)
        return Sums(below, above, self._total_log_density(count, log_level), np.zeros_like(below))
