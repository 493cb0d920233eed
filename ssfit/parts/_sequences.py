"""Damages that are not independent and alike.

`VaryingDamage` suits a thing that each shock leaves more fragile, `CommonFactorDamage` units that
differ in how well they bear every shock, and `StateDependentDamage` a crack that grows faster the
longer it is.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssfit._errors import ModelError, NotApplicable
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._atoms import Atoms
from ssfit.numerics._batch import Batched
from ssfit.numerics._chain import chain_tails
from ssfit.numerics._convolution import TOLERANCE, Summands, Sums
from ssfit.numerics._measure import Measure
from ssfit.numerics._tails import Tails
from ssfit.parts._any_law import as_distribution
from ssfit.parts._damage import NEGLIGIBLY_NEGATIVE, Damage, Source
from ssfit.parts._distribution import Distribution
from ssfit.parts._layout import allowing_batches
from ssfit.parts._scipy_laws import ScipyLaw
from ssfit.parts._settings import require_fixed

_MOST_LAWS = 1000


def _require_non_negative(law: Distribution) -> Distribution:
    if law._negative() > NEGLIGIBLY_NEGATIVE:
        raise NotApplicable(f"The damage {law!r} can be negative, and so undo a failure.")
    return law


@dataclass(frozen=True)
class _FromFunction(Damage):
    law: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.law):
            raise ModelError(
                f"{type(self).__name__} needs a function that returns a distribution, "
                f"not {self.law!r}."
            )

    def _law_at(self, argument: float) -> Distribution:
        name = f"{type(self).__name__}'s law at {argument:g}"
        try:
            law = self.law(argument)
        except Exception as error:
            raise ModelError(f"{name} failed: {error!r}.") from error
        law = as_distribution(law, name)
        require_fixed(law)
        return law


@dataclass(frozen=True)
class VaryingDamage(_FromFunction):
    """Independent damages, of which shock number i = 1, 2, ... has the distribution ``law(i)``.

    Examples
    --------
    >>> damage = ss.VaryingDamage(lambda i: ss.Gamma(shape=2, scale=1.2 ** (i - 1)))
    >>> print(ss.CumulativeDamage(ss.Poisson(rate=1), damage, 20).sf(5).round(4))
    0.6941
    """

    def _typical_size(self) -> Any:
        return self._law_at(1)._typical_size()

    def _negative(self) -> float:
        return self._law_at(1)._negative()

    def _source(self, units: int, rng: np.random.Generator) -> Source:
        return lambda active, number, totals: self._law_at(number)._draw(active.shape, rng)

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        rates = np.array([10.0, 40.0, 160.0])
        top = np.clip(level.max(keepdims=True), 1e-280, 1e280)
        bound, count = rates.copy(), 0
        while count < min(reach.max(), _MOST_LAWS + 1) and bound.min() > -37:
            count += 1
            bound -= self._law_at(count)._decay_within(top, rates)[:, 0]
        if count > _MOST_LAWS:
            raise NotApplicable(f"More than {_MOST_LAWS:,} different damage laws would be summed.")
        return np.minimum(count, reach)

    def _summands(self, most: int) -> Summands:
        numbers = np.arange(1, max(most, 1) + 1)
        laws = [_require_non_negative(self._law_at(number)) for number in numbers.tolist()]
        return Summands(laws, lambda count: 1.0 * (numbers[:, None] <= count))


class _Multiple(Batched):
    """A law times a whole number."""

    def __init__(self, law: Distribution, times: int) -> None:
        self.law, self.times = law, times

    def _tails(self, time: FloatArray) -> Tails:
        return self.law._tails(time / self.times)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self.law._log_pdf(time / self.times) - np.log(self.times)

    def _measure(self, edges: FloatArray, deep: bool = False) -> Measure:
        measure = self.law._measure(edges / self.times, deep)
        return measure._replace(points=measure.points * self.times)

    def _log_transform(self, unit: FloatArray, doublings: int) -> None:
        return None

    def _atoms(self, top: float) -> Atoms:
        values, masses = self.law._atoms(top / self.times)
        return values * self.times, masses

    def _grain(self) -> Any:
        return self.law._grain() * self.times

    def _extent(self) -> Any:
        return self.law._extent() * self.times


@dataclass(frozen=True, kw_only=True)
class CommonFactorDamage(Damage):
    """Each damage is a `common` part, drawn once for the unit, plus a draw of its `own`.

    Examples
    --------
    >>> damage = ss.CommonFactorDamage(common=ss.Exponential(scale=1), own=ss.Exponential(scale=2))
    >>> print(ss.CumulativeDamage(ss.Poisson(rate=1), damage, 20).sf(5).round(4))
    0.7541
    """

    common: Any
    own: Any

    def __post_init__(self) -> None:
        for name in ("common", "own"):
            object.__setattr__(self, name, as_distribution(getattr(self, name), f"The {name} part"))

    def _typical_size(self) -> Any:
        return self.common._typical_size() + self.own._typical_size()

    def _negative(self) -> float:
        return self.common._negative() + self.own._negative()

    def _source(self, units: int, rng: np.random.Generator) -> Source:
        common = self.common._draw((units,), rng)
        return lambda active, number, totals: common[active] + self.own._draw(active.shape, rng)

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        least = np.maximum(self.common._at_score(np.array(-8.0)), 0)
        return self.own._most_within(level, np.fmin(reach, np.ceil(level / least)))

    def _summands(self, most: int) -> Summands:
        if most > _MOST_LAWS:
            raise NotApplicable(f"More than {_MOST_LAWS:,} shocks would share the common part.")
        numbers = np.arange(1, most + 1)
        laws = [self.own, *(_Multiple(self.common, number) for number in numbers.tolist())]
        return Summands(laws, lambda count: np.vstack([count, numbers[:, None] == count]))


@dataclass(frozen=True)
class StateDependentDamage(_FromFunction):
    """The next shock's damage has the distribution ``law(total)``, given the total so far.

    Examples
    --------
    >>> damage = ss.StateDependentDamage(lambda total: ss.Exponential(scale=1 + total / 10))
    >>> print(ss.CumulativeDamage(ss.Poisson(rate=1), damage, 10).sf(5).round(4))
    0.8129
    """

    def _typical_size(self) -> Any:
        return self._law_at(0.0)._typical_size()

    def _negative(self) -> float:
        return self._law_at(0.0)._negative()

    def _as_batch(self, totals: FloatArray) -> Distribution | None:
        """The laws of all these totals as one, if the function can take them all at once."""
        with suppress(Exception), allowing_batches():
            law: Any = self.law(totals.copy())
            if not isinstance(law, Distribution):
                law = ScipyLaw(law)
                if law._is_discrete:
                    return None
            ends = [self._law_at(total)._at_score(np.array(0.3)) for total in totals[[0, -1]]]
            if np.allclose((law._at_score(np.array(0.3)) + 0 * totals)[[0, -1]], ends, atol=0):
                return law
        return None

    def _source(self, units: int, rng: np.random.Generator) -> Source:
        def sizes(active: IntArray, number: int, totals: FloatArray) -> FloatArray:
            if totals.size and (law := self._as_batch(totals)) is not None:
                return law._draw(totals.shape, rng)
            return np.array([self._law_at(total)._draw((), rng) for total in totals.tolist()])

        return sizes

    def _most_within(self, level: FloatArray, reach: FloatArray) -> FloatArray:
        return np.where(reach < 1e6, reach, np.inf)

    def _summands(self, most: int) -> Summands:
        raise NotApplicable("State-dependent damages are not a sum of independent terms.")

    def _chance_below(self, totals: FloatArray, sizes: FloatArray) -> FloatArray:
        """The chance of a damage below each size, shaped (sizes, totals)."""
        law = self._as_batch(totals)
        laws = [law] if law is not None else [self._law_at(total) for total in totals.tolist()]
        if any(_require_non_negative(one)._atoms(1.0)[0].size for one in laws):
            raise NotApplicable("State-dependent damage that is discrete does not suit a lattice.")
        columns = np.split(sizes, len(laws), axis=1)
        each = [one._tails(x).below for one, x in zip(laws, columns, strict=True)]
        return np.exp(np.hstack(each))

    def _sums(
        self,
        count: FloatArray,
        log_level: FloatArray,
        plus: Any = None,
        tolerance: float = TOLERANCE,
        relative: bool = True,
    ) -> Sums:
        if plus is not None:
            raise NotApplicable("State-dependent damage has no formula beside a random loss.")
        count, log_level = np.broadcast_arrays(count.astype(int), log_level)
        below, error = np.zeros((2, *count.shape))
        below[log_level == np.inf] = 1
        levels = np.unique(log_level[np.isfinite(log_level)])
        for level in levels:
            rows = log_level == level
            found = chain_tails(self._chance_below, np.exp(level), count[rows].max(), tolerance)
            below[rows], error[rows] = found[:, np.minimum(count[rows], found.shape[1] - 1)]
        return Sums(np.log(below), np.log1p(-below), np.full(below.shape, np.nan), error)
