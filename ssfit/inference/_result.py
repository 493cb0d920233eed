"""What a fit and a posterior both answer: estimates with limits, of parameters and of curves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_probabilities, as_times, one_side, two_sided
from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._fit_summary import summarise
from ssfit.inference._likelihood import Likelihood
from ssfit.inference._quantities import Curve, Life, Parameters, Quantity, Reliability
from ssfit.inference._summary import Summary
from ssfit.parts._lifetime import Lifetime


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A model that was estimated from data."""

    model: Any
    likelihood: Likelihood

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._template!r} to {self.data._units:,} units>"

    def _repr_html_(self) -> str:
        sections = self._overview(), ("Warnings", list(self.warnings))
        return Summary.of(repr(self)[1:-1], *sections)._repr_html_()

    @property
    def data(self) -> Records:
        return self.likelihood.data

    @property
    def nobs(self) -> int:
        return len(self.data) if isinstance(self.data, ShockLog) else self.data._units

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def _template(self) -> Any:
        """The model as it was given, with its free parameters."""
        return self.likelihood._template

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self.likelihood.names, dtype=object)

    def conf_int(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """Limits of the parameters.

        Parameters
        ----------
        level : float
        method : {"matching", "profile", "delta", "wald"}, optional
            For a fit. The default is ``"matching"`` with fewer than 75 failures or at a boundary,
            and otherwise the profile likelihood. Both reach the end of the parameter's range,
            such as 0 or infinity, where the data set no limit. ``"wald"`` is the estimate plus or
            minus z standard errors, clipped; ``"delta"`` is the same on a log scale.
        side : {"both", "lower", "upper"}
            With one side, the other is the end of the range.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``.
        """
        return self._parameters(level, method, side)[["lower", "upper"]]

    def reliability(
        self,
        times: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The chance of outliving each time.

        Parameters
        ----------
        times : array_like
        level, method, side
            As in `conf_int`. In a large sample the default is ``"delta"``, on the log-log scale,
            or ``"profile"`` for times too far into a tail for it.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``.
        """
        time = as_times(times)
        return self._table(Reliability(time), pd.Index(time, name="time"), level, method, side)

    def life(
        self,
        fractions_failed: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The time by which each fraction has failed: ``life(0.1)`` is the B10 life.

        Parameters
        ----------
        fractions_failed : array_like
        level, method, side
            As in `conf_int`. The default limits are where those of `reliability` pass the fraction.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``.
        """
        share = as_probabilities(fractions_failed, "Fractions failed").ravel()
        return self._table(Life(share), pd.Index(share, name="failed"), level, method, side)

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> Summary:
        """The data, assumptions, estimates and warnings. The arguments are those of `conf_int`.

        Returns
        -------
        An object that prints as text, and shows as tables in a notebook.
        """
        return summarise(self, level, method, side)

    @abstractmethod
    def _limits(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> FloatArray:
        """Rows of estimates, standard errors, and the two limits."""

    @abstractmethod
    def _kinds_of_limit(self, method: str | None) -> tuple[str, str]:
        """What the limits of the parameters and of the curves are called."""

    @abstractmethod
    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A titled table that is quick to compute."""

    @abstractmethod
    def _verdict(self) -> str:
        """How well the estimation went."""

    def _call(self, **options: Any) -> str:
        """The call that gives this result from `data`."""
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"{type(self).__name__.lower()}({self._template!r}, data{given})"

    def _priors(self) -> list[str]:
        return []

    def _require_lifetime(self) -> None:
        if not isinstance(self.model, Lifetime):
            raise ModelError("Arrivals alone have no lifetime. Fit a model of failure with them.")

    def _parameters(self, level: float, method: str | None, side: str) -> pd.DataFrame:
        every = Parameters.of(self.likelihood._problem.coordinates)
        return self._table(every, self._names, level, method, side)

    def _table(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None, side: str
    ) -> pd.DataFrame:
        if isinstance(quantity, Curve):
            self._require_lifetime()
        with np.errstate(all="ignore"):
            found = self._limits(quantity, index, two_sided(level, side), method)
        found[2:] = one_side(found[2:], quantity.range(), side)
        return pd.DataFrame(found.T, index, ["estimate", "se", "lower", "upper"])

    def _quantity(
        self, parameter: str | None, time: float | None, fraction: float | None
    ) -> tuple[str, Quantity]:
        """The name and the quantity that one of these picks; by default, the first parameter."""
        names = list(self._names)
        if sum(x is not None for x in (parameter, time, fraction)) > 1 or not names:
            raise DataError("Choose one of a free parameter, a time or a fraction failed.")
        if time is not None:
            return f"Reliability at {time:g}", Reliability(as_times([time]))
        if fraction is not None:
            return f"B{100 * fraction:g} life", Life(as_probabilities([fraction], "The fraction"))
        name = as_choice(parameter or names[0], names, "The parameter")
        every = Parameters.of(self.likelihood._problem.coordinates)
        return name, every._take(np.array([names.index(name)]))


def as_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise DataError(
            f"This needs the result of ss.fit or ss.posterior, not {type(result).__name__}."
        )
    return result
