"""What every failure mechanism shares: a choice of method, and an honest error."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._accuracy import note_error, noting
from ssfit._arguments import as_count, as_generator, as_numbers, as_tolerance
from ssfit._errors import ModelError, NotApplicable
from ssfit._types import FloatArray, Seed
from ssfit.models._simulated import SAMPLES, Simulated, share_alive
from ssfit.numerics._convolution import TOLERANCE
from ssfit.parts._lifetime import Answer, Lifetime
from ssfit.parts._settings import require_fixed

_FORMULA_ERROR = 1e-10


@dataclass(frozen=True)
class Effort:
    """How hard a method should try."""

    samples: int
    rng: np.random.Generator
    tolerance: float


# From times to the reliability at each, and its error.
Method: TypeAlias = Callable[[FloatArray, Effort], tuple[FloatArray, FloatArray]]


class Model(Lifetime):
    """A lifetime that follows from a mechanism of failure."""

    # The methods that may serve by default, the most exact first.
    _exact_methods: ClassVar[tuple[str, ...]] = ("closed-form",)

    @property
    def _is_plain_life(self) -> bool:
        return self._holds_lifetimes and super()._is_plain_life

    def _methods(self) -> dict[str, Method]:
        """The methods other than simulation, by name. One may raise `NotApplicable`."""
        return {"closed-form": self._by_formula}

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        """Simulated lifetimes, of which those beyond `horizon` may be given as infinite."""
        return self._draw((units,), rng)

    def _resolved(self, question: Callable[[Lifetime], Answer]) -> Answer:
        try:
            return question(self)
        except NotApplicable as reason:
            return question(Simulated(self, str(reason)))

    def sf(self, t: ArrayLike, *, method: str | None = None, **options: Any) -> Any:
        """The reliability at time `t`. `method` and its options are those of `evaluate`."""
        if method is None and not options:
            return super().sf(t)
        if method is None:
            with noting() as accuracy:
                table = self.evaluate(t, **options)
                simulated = any("simulation" in name for name in table["method"])
                note_error(table["error"].to_numpy(), "No formula applies." * int(simulated))
            accuracy.warn()
        else:
            table = self.evaluate(t, method=method, **options)
        return table["sf"].to_numpy().reshape(np.shape(t))[()]

    def evaluate(
        self,
        t: ArrayLike,
        *,
        method: str | None = None,
        samples: int = SAMPLES,
        rng: Seed = None,
        tolerance: float = TOLERANCE,
    ) -> pd.DataFrame:
        """The reliability at each time, with its error and the method that gave it.

        Parameters
        ----------
        t : array_like
        method : str, optional
            By default, the most exact one that applies.
        samples, rng
            The number of lifetimes and the seed, for ``"simulation"``.
        tolerance : float
            The absolute error that a numerical method aims for.

        Returns
        -------
        DataFrame
            Columns ``sf``, ``error`` and ``method``, indexed by time. The error of a simulation
            is its standard error.

        Examples
        --------
        >>> model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 5)
        >>> model.evaluate([2, 4], method="simulation", rng=1).round(2)
                sf  error      method
        time
        2.0   0.91    0.0  simulation
        4.0   0.69    0.0  simulation
        """
        require_fixed(self)
        time = as_numbers(t, "Times").ravel()
        methods = {**self._methods(), "simulation": self._by_simulation}
        if method is not None and method not in methods:
            raise ModelError(f"There is no method {method!r}. Use one of: {', '.join(methods)}.")
        if not time.size:
            return pd.DataFrame(columns=["sf", "error", "method"]).rename_axis("time")
        effort = Effort(as_count(samples, "samples"), as_generator(rng), as_tolerance(tolerance))
        with noting():
            try:
                name, found = (
                    (method, methods[method](time, effort)) if method else self._best(time, effort)
                )
            except NotApplicable as reason:
                if method in (None, "simulation"):
                    raise
                raise ModelError(
                    f"The method {method!r} does not apply. {reason} Use "
                    f"{self._best(time, replace(effort, samples=1))[0]!r}."
                ) from None
        columns = {"sf": found[0], "error": found[1], "method": name}
        return pd.DataFrame(columns, pd.Index(time, name="time"))

    def _best(self, time: FloatArray, effort: Effort) -> tuple[str, tuple[FloatArray, FloatArray]]:
        for name in self._exact_methods:
            with suppress(NotApplicable):
                return name, self._methods()[name](time, effort)
        return "simulation", self._by_simulation(time, effort)

    def _by_formula(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        with noting() as accuracy:
            sf = np.exp(self._log_sf(time))
        return sf, _FORMULA_ERROR * sf + accuracy.error

    def _by_simulation(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        lives = self._lives(effort.samples, time.max(initial=0), effort.rng)
        return share_alive(np.sort(lives), time)


def as_threshold(level: object, name: str = "threshold") -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not np.isfinite(float(level)):
        raise ModelError(f"{name} must be a finite number, not {level!r}.")
    return float(level)
