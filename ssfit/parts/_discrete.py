"""Laws that take only certain values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._atoms import Atoms
from ssfit.numerics._tails import Tails
from ssfit.parts._distribution import Distribution


def finite_numbers(given: ArrayLike, name: str) -> tuple[float, ...]:
    """One or more finite numbers, as a part can hold them."""
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise ModelError(f"{name} must be a list of finite numbers, not {given!r}.")
    return tuple(numbers.tolist())


def as_weights(given: ArrayLike, count: int, owner: str) -> tuple[float, ...]:
    weights = finite_numbers(given, f"{owner}: weights")
    if len(weights) != count or min(weights) < 0 or abs(sum(weights) - 1) > 1e-6:
        raise ModelError(
            f"{owner} needs {count} weights, none negative, that add up to 1, not {given!r}."
        )
    return weights


@dataclass(frozen=True, init=False)
class Discrete(Distribution):
    """A law that takes each of some `values` with the chance in `weights`, by default equal.

    Wherever a distribution is wanted, a plain number is such a law with one value.

    Examples
    --------
    >>> ss.Discrete([30, 50], [0.75, 0.25]).mean()
    35.0
    """

    values: Sequence[float]
    weights: Sequence[float]
    _is_discrete = True

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = finite_numbers(values, "Discrete: values")
        weights = [1 / len(values)] * len(values) if weights is None else weights
        self.__dict__.update(values=values, weights=as_weights(weights, len(values), "Discrete"))

    def _describe(self) -> str:
        return f"{len(self.values)} possible value{'s' * (len(self.values) > 1)}"

    def to_scipy(self) -> Any:
        return stats.rv_discrete(values=self._atoms(np.inf))()

    def _atoms(self, top: float) -> Atoms:
        values, which = np.unique(self.values, return_inverse=True)
        masses = np.bincount(which, self.weights) / sum(self.weights)
        return values[masses > 0], masses[masses > 0]

    def _tails(self, time: FloatArray) -> Tails:
        values, masses = self._atoms(np.inf)
        place = np.searchsorted(values, time, side="right")
        below = np.r_[0, masses.cumsum()]
        above = np.r_[masses[::-1].cumsum()[::-1], 0]
        return Tails(np.log(below / below[-1])[place], np.log(above / above[0])[place])

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        values, masses = self._atoms(np.inf)
        return values[np.searchsorted(masses.cumsum()[:-1], fraction - 1e-15)]

    def _at_score(self, score: FloatArray) -> FloatArray:
        return self._ppf(special.ndtr(score))

    def _average(self, function: Any, cases: int, tolerance: float) -> Any:
        values, masses = self._atoms(np.inf)
        found = function(np.repeat(values, cases), np.tile(np.arange(cases), values.size))
        return masses @ np.reshape(found, (2, values.size, cases))

    def _moment(self, order: int) -> float:
        return float(np.average(np.power(self.values, order), weights=self.weights))

    def _mean(self) -> float:
        return self._moment(1)

    def _var(self) -> float:
        return float(np.average((np.array(self.values) - self._mean()) ** 2, weights=self.weights))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self._ppf(rng.random(shape))
