"""A draw from one of several laws, such as the damage of a shock that has several sources."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.numerics import _fourier as fourier
from ssfit.numerics._atoms import Atoms
from ssfit.numerics._measure import Measure
from ssfit.numerics._roots import bisect, first_crossing
from ssfit.numerics._tails import Tails, log_sum
from ssfit.parts._discrete import as_weights
from ssfit.parts._distribution import Distribution
from ssfit.parts._equality import comparable
from ssfit.parts._gamma_laws import GammaFamily
from ssfit.parts._layout import split_names
from ssfit.parts._parameters import FRACTION, Parameter
from ssfit.parts._scipy_laws import as_single_law
from ssfit.parts._settings import Setting, batched_parameters


@dataclass(frozen=True, init=False)
class Mixture(Distribution):
    """A draw from one of the `components`, chosen with the chances in `weights`.

    Weights that are left out are estimated: ``weights.0``, then ``weights.1_of_rest``, the second
    component's share of what the first leaves, and so on.

    Examples
    --------
    >>> ss.Mixture([ss.Exponential(scale=1), 10], [0.8, 0.2]).mean()
    2.8
    """

    components: tuple[Distribution, ...]
    # Each component's share of what the earlier ones leave.
    _shares: tuple[Any, ...]
    _is_discrete = False

    def __init__(self, components: Sequence[object], weights: ArrayLike | None = None) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise ModelError(f"Mixture needs a list of components, not {components!r}.")
        laws = tuple(
            Mixture(law.components, law.weights)
            if isinstance(law, stats.Mixture)
            else as_single_law(law, "A component")
            for law in components
        )
        shares: list[Any] = [None] * len(laws)
        if weights is not None:
            given = np.array(as_weights(weights, len(laws), "Mixture"))
            left = np.maximum(given[::-1].cumsum()[::-1], 1e-300)
            shares = [float(f"{share:.13g}") for share in given / left]
        self.__dict__.update(components=laws, _shares=tuple(shares[:-1]))

    @property
    def weights(self) -> Any:
        """The chance of each component, or None if they are to be estimated."""
        if any(share is None for share in self._shares):
            return None
        weights, left = [], 1.0
        for share in (*self._shares, 1.0):
            weights.append(left * share)
            left = left * (1 - share)
        return tuple(weights)

    def __repr__(self) -> str:
        weights = self.weights and f", {[float(f'{weight:.15g}') for weight in self.weights]}"
        return f"Mixture({list(self.components)}{weights or ''})"

    def _describe(self) -> str:
        return "a mixture of " + " and ".join(law._describe() for law in self.components)

    def to_scipy(self) -> Any:
        raise ModelError("scipy has no frozen form of a mixture. Use the mixture's own verbs.")

    def _share_names(self) -> list[str]:
        return [f"{i}_of_rest" if i else "0" for i in range(len(self._shares))]

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        for index, law in enumerate(self.components):
            yield from law._settings(f"{prefix}components.{index}.")
        for name, share in zip(self._share_names(), self._shares, strict=True):
            yield Setting(f"{prefix}weights.{name}", Parameter(FRACTION), share)

    def _set(self, values: Mapping[str, Any], verb: str) -> Self:
        inner = split_names(values)[1]
        laws = split_names(inner.get("components", {}))[1]
        shares = inner.get("weights", {})
        if verb == "_linked":
            shares = {name: special.expit(link) for name, link in shares.items()}
        return self._changed(
            components=tuple(
                getattr(law, verb)(laws.get(str(i), {})) for i, law in enumerate(self.components)
            ),
            _shares=tuple(map(shares.get, self._share_names(), self._shares)),
        )

    def _with(self, values: Mapping[str, Any]) -> Self:
        return self._set(values, "_with") if values else self

    def _linked(self, links: Mapping[str, FloatArray]) -> Self:
        return self._set(links, "_linked")

    def _take(self, cases: IntArray) -> Self:
        return self._with(
            {n: x.take(cases, axis=-1) for n, x in batched_parameters(self).items() if x.ndim}
        )

    def _identity(self, whole: bool = False) -> Hashable:
        return Mixture, comparable(self._shares), *(c._identity(whole) for c in self.components)

    def _freed(self) -> Self:
        return self._with(dict.fromkeys(setting.name for setting in self._settings()))

    def _pairs(self) -> Iterator[tuple[Any, Distribution]]:
        return zip(self.weights, self.components, strict=True)

    def _log_mixed(self, logs: Sequence[FloatArray]) -> FloatArray:
        terms = (np.log(weight) + log for weight, log in zip(self.weights, logs, strict=True))
        return log_sum(np.stack(np.broadcast_arrays(*terms)))

    def _tails(self, time: FloatArray) -> Tails:
        each = [law._tails(time) for law in self.components]
        below, above = (np.minimum(self._log_mixed(side), 0) for side in zip(*each, strict=True))
        return Tails.from_smaller(below, above)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self._log_mixed([law._log_pdf(time) for law in self.components])

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        each = np.broadcast_arrays(*(law._ppf(fraction) for law in self.components))
        low, high = np.min(each, axis=0), np.max(each, axis=0)
        if self._negative() > 0:
            return low + bisect(
                lambda x: self._tails(low + x).below >= np.log(fraction), 0 * low, high - low
            )
        # A very wide component has a huge mean, so the search starts among the quantiles instead.
        logs = np.log(np.clip(each, 1e-150, 1e150))
        guess = np.exp(sum(weight * log for weight, log in zip(self.weights, logs, strict=True)))
        found = self._solve(fraction, guess, first_crossing)
        return np.where(fraction == 1, high, np.maximum(found, low))

    def _at_score(self, score: FloatArray) -> FloatArray:
        return self._ppf(special.ndtr(score))

    def _typical(self) -> Any:
        return self._typical_size()

    def _typical_size(self) -> Any:
        return sum(weight * law._typical_size() for weight, law in self._pairs())

    def _moment(self, order: int) -> float:
        return sum(weight * law._moment(order) for weight, law in self._pairs() if np.any(weight))

    def _mean(self) -> float:
        return self._moment(1)

    def _var(self) -> float:
        mean = self._mean()
        parts = (w * (law._var() + (law._mean() - mean) ** 2) for w, law in self._pairs() if w)
        return sum(parts) if mean < np.inf else np.inf

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        draws = self.components[-1]._draw(shape, rng)
        for share, law in reversed(list(zip(self._shares, self.components, strict=False))):
            draws = np.where(rng.random(shape) < share, law._draw(shape, rng), draws)
        return draws

    def _measure(self, edges: FloatArray, deep: bool = False) -> Measure:
        each = [law._measure(edges, deep) for law in self.components]
        return Measure(
            np.vstack([part.points for part in each]),
            np.vstack(
                [np.log(w) + part.log_mass for w, part in zip(self.weights, each, strict=True)]
            ),
            self._log_mixed([part.log_beyond for part in each]),
        )

    def _log_transform(self, unit: FloatArray, doublings: int) -> Any:
        if not all(isinstance(law, GammaFamily) for law in self.components):
            return None
        each = (
            (weight + 0 * unit)[:, None] * fourier.exp_of(law._log_transform(unit, doublings))
            for weight, law in self._pairs()
        )
        return fourier.log_of(sum(each))  # type: ignore[arg-type]

    def _atoms(self, top: float) -> Atoms:
        each = [(np.max(weight), *law._atoms(top)) for weight, law in self._pairs()]
        return np.concatenate([x for _, x, _ in each]), np.concatenate([w * p for w, _, p in each])

    def _average(self, function: Any, cases: int, tolerance: float) -> Any:
        return sum(
            w * np.array(law._average(function, cases, tolerance)) for w, law in self._pairs()
        )

    def _grain(self) -> Any:
        grain: Any = np.inf
        for law in self.components:
            low, high = law._at_score(np.array(-1.0)), law._at_score(np.array(1.0))
            narrow = (high > low) & (high < 2 * low)
            grain = np.minimum(grain, np.where(narrow, (high - low) / 2, law._grain()))
        return grain

    def _extent(self) -> Any:
        return sum(law._extent() for law in self.components)

    def _variation(self) -> Any:
        return np.min(np.broadcast_arrays(*(law._variation() for law in self.components)), axis=0)

    def _sharpnesses(self, prefix: str) -> list[tuple[str, Distribution]]:
        laws = enumerate(self.components)
        return [pair for i, law in laws for pair in law._sharpnesses(f"{prefix}components.{i}.")]

    def _total_location(self, count: FloatArray) -> tuple[FloatArray, FloatArray]:
        centres, spreads = zip(
            *(law._total_location(count) for law in self.components), strict=True
        )
        return self._log_mixed(centres), np.exp(self._log_mixed([np.log(s) for s in spreads]))
