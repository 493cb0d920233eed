"""What every failure mechanism shares: a choice of method, and an honest error."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_count, as_generator, as_numbers
from ssfit._errors import ModelError
from ssfit._types import FloatArray, Seed
from ssfit.parts._lifetime import Lifetime


@dataclass(frozen=True)
class Effort:
    """How hard a method should try."""

    samples: int
    rng: np.random.Generator


# From times to the reliability at each, and its error.
Method: TypeAlias = Callable[[FloatArray, Effort], tuple[FloatArray, FloatArray]]


class Model(Lifetime):
    """A lifetime that follows from a mechanism of failure."""

    @abstractmethod
    def _methods(self) -> dict[str, Method]:
        """The methods other than simulation, by name, the default first."""

    @abstractmethod
    def _assumptions(self) -> list[str]:
        """What the model takes to be true, a sentence to a part."""

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        """Simulated lifetimes, of which those beyond `horizon` may be given as infinite."""
        return self._draw((units,), rng)

    def sf(self, t: ArrayLike, *, method: str | None = None, **options: Any) -> Any:
        """The reliability at time `t`. `method` and its options are those of `evaluate`."""
        if method is None and not options:
            return super().sf(t)
        return self.evaluate(t, method=method, **options)["sf"].to_numpy().reshape(np.shape(t))[()]

    def evaluate(
        self, t: ArrayLike, *, method: str | None = None, samples: int = 100_000, rng: Seed = None
    ) -> pd.DataFrame:
        """The reliability at each time, with its error and the method that gave it.

        Parameters
        ----------
        t : array_like
        method : str, optional
            By default, the most exact one that applies.
        samples, rng
            The number of lifetimes and the seed, for ``"simulation"``.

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
        self._require_fixed()
        time = as_numbers(t, "Times").ravel()
        methods = {**self._methods(), "simulation": self._by_simulation}
        name = next(iter(methods)) if method is None else method
        if name not in methods:
            raise ModelError(f"There is no method {name!r}. Use one of: {', '.join(methods)}.")
        effort = Effort(as_count(samples, "samples"), as_generator(rng))
        with np.errstate(all="ignore"):
            sf, error = methods[name](time, effort)
        return pd.DataFrame({"sf": sf, "error": error, "method": name}, pd.Index(time, name="time"))

    def _by_simulation(self, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
        lives = np.sort(self._lives(effort.samples, time.max(initial=0), effort.rng))
        alive = lives.size - np.searchsorted(lives, time, side="right")
        # Adding a life on each side keeps the error above zero when all of them agree.
        share = (alive + 1) / (lives.size + 2)
        return alive / lives.size, np.sqrt(share * (1 - share) / lives.size)
