"""What a fit and a posterior both answer: estimates with limits, of parameters and of curves."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_positive, as_probabilities, as_times
from ssfit._errors import DataError
from ssfit._findings import Finding, HasFindings, notes_among, once, warn, warn_of
from ssfit.data._records import Records
from ssfit.limits._limits import Limits
from ssfit.limits._mean_life import MeanLife, horizon_of
from ssfit.limits._quantities import Acceleration, Incidence, Life, Reliability
from ssfit.models._interface import cause_names
from ssfit.optimize._likelihood import Likelihood
from ssfit.results._fit_summary import summarise, title_of
from ssfit.results._summary import Summary
from ssfit.results._tables import parameter_table, table_of, viewed
from ssfit.results._views import (
    View,
    along_profile,
    at_condition,
    competing_risks,
    require_lifetime,
    seen,
)


@dataclass(frozen=True, eq=False, repr=False)
class Result(HasFindings):
    """A model that was estimated from data."""

    model: Any
    likelihood: Likelihood
    # After `at` or `without`: how `model` follows from that of the original result.
    _view: View = field(default=View(), kw_only=True)
    _original: Any = field(default=None, kw_only=True)
    # Why this model was chosen, if ssfit chose it.
    _reasons: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        return f"<{title_of(self)} to {self.data._units:,} units>"

    def _repr_html_(self) -> str:
        sections = self._overview(), ("Warnings", list(self.warnings))
        return Summary.of(repr(self)[1:-1], *sections)._repr_html_()

    @property
    def data(self) -> Records:
        return self.likelihood.data

    @property
    def nobs(self) -> int:
        return self.data._nobs

    @property
    def findings(self) -> tuple[Finding, ...]:
        doubts = *self._view.extrapolations(self._whole.model), *self._whole._doubts
        return once([*doubts, *notes_among(self.data._findings), *self._reasons])

    @property
    @abstractmethod
    def _doubts(self) -> tuple[Finding, ...]:
        """The warnings that hold at every condition."""

    @property
    def _whole(self) -> Self:
        """The result for all conditions and causes."""
        return self._original or self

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
            For a fit. The default, ``"matching"``, reads them from the fit's draws, and suits a
            sample of any size. It and the profile likelihood reach the end of the parameter's
            range, such as 0 or infinity, where the data set no limit. ``"wald"`` is the estimate
            plus or minus z standard errors, clipped; ``"delta"`` is the same on a log scale.
        side : {"both", "lower", "upper"}
            With one side, the other is the end of the range.

        Returns
        -------
        DataFrame
            Columns ``lower`` and ``upper``.
        """
        return parameter_table(self, level, method, side)[["lower", "upper"]]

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
            As in `conf_int`. Here ``"delta"`` works on the log-log scale.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``.
        """
        time = as_times(times)
        return table_of(self, Reliability(time), pd.Index(time, name="time"), level, method, side)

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
        return table_of(self, Life(share), pd.Index(share, name="failed"), level, method, side)

    def mean_life(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
        up_to: float | None = None,
    ) -> pd.DataFrame:
        """The mean time to failure.

        Parameters
        ----------
        level, method, side
            As in `conf_int`.
        up_to : float, optional
            For the restricted mean life: the area under the reliability from 0 to this age. It is
            finite even if some units never fail, and need not rest on ages that no unit reached.

        Returns
        -------
        DataFrame
            One row, with columns ``estimate, se, lower, upper``.

        Examples
        --------
        >>> fit = ss.fit(ss.Exponential(), ss.Lifetimes(time=[10, 20, 30], failed=[1, 1, 0]))
        >>> fit.mean_life()["estimate"].round(3).item()
        30.0
        """
        require_lifetime(self)
        end = np.inf if up_to is None or up_to == np.inf else as_positive(up_to, "up_to")
        index = pd.Index([end], name="up_to")
        mean = self.model.mean() if end == np.inf else np.nan
        if mean != np.inf:
            return table_of(self, MeanLife(self.model, end, mean), index, level, method, side)
        # The data may allow a finite mean too. It would be no less than a restricted one.
        with np.errstate(all="ignore"):
            horizon = horizon_of(self.model)
        warn_of(
            "infinite-mean",
            "Under this model the mean life is infinite, as when some units never fail. The lower "
            f"limit is that of the mean up to age {horizon:.4g}. Give up_to, to choose such an "
            "age.",
        )
        table = table_of(self, MeanLife(self.model, horizon), index, level, method, side)
        return table.assign(estimate=np.inf, se=np.nan, upper=np.inf)

    def causes(
        self,
        times: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """For `CompetingRisks`, the chance of having failed by each cause, by each time.

        Parameters
        ----------
        times : array_like
        level, method, side
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``, indexed by cause and time.
        """
        names, time = cause_names(competing_risks(self)), as_times(times)
        cause, when = np.indices((len(names), time.size)).reshape(2, -1)
        index = pd.MultiIndex.from_product([names, time], names=["cause", "time"])
        return table_of(self, Incidence(time[when], cause), index, level, method, side)

    def without(self, *causes: str) -> Self:
        """For `CompetingRisks`, the result if these causes were removed.

        The causes are taken to be independent, which no records can confirm.

        Returns
        -------
        The same kind of result, for the life under the other causes alone.
        """
        competing_risks(self).without(*causes)
        return seen(self, removed=(*self._view.removed, *causes))

    def at(self, condition: Mapping[str, Any] | None = None, /, **values: Any) -> Self:
        """With formulas, the result at one condition.

        Parameters
        ----------
        condition, **values
            The value of each covariate, as keywords or in a dict.

        Returns
        -------
        The same kind of result. Its `model` is an ordinary one, and its limits carry the
        uncertainty of every parameter.

        Warns
        -----
        FitWarning
            If the condition lies outside those that were tested.
        """
        result = at_condition(self, condition, **values)
        warn(*result._view.extrapolations(self._whole.model))
        return result

    def along(self, profile: Any, period: float | None = None) -> Self:
        """With formulas, the result for a unit whose condition changes in steps.

        Under ``"speed"``, its exposure accumulates over the steps. Under a formula for a parameter
        of a plain lifetime, its hazard follows the present condition alone.

        Parameters
        ----------
        profile : dict, DataFrame or path
            A row for each step: its ``start``, from 0, and the value of each covariate from then.
        period : float, optional
            The age after which the steps repeat. By default the last goes on for ever.

        Returns
        -------
        The same kind of result, which serves wherever that of `at` does.

        Warns
        -----
        FitWarning
            If a step lies outside the conditions that were tested.

        Examples
        --------
        >>> loads = {"load": [1, 1, 2, 2]}
        >>> data = ss.Lifetimes(time=[90, 110, 20, 30], failed=[True] * 4, covariates=loads)
        >>> fit = ss.fit(ss.Exponential(), data, formulas={"speed": "log(load)"})
        >>> duty = fit.along({"start": [0, 16], "load": [1, 2]}, period=24)
        >>> duty.reliability(48)["estimate"].round(3).item()
        0.383
        """
        result = along_profile(self, profile, period)
        warn(*result._view.extrapolations(self._whole.model))
        return result

    def acceleration(
        self,
        condition: Mapping[str, Any] | None = None,
        /,
        *,
        fractions_failed: ArrayLike = 0.5,
        level: float = 0.95,
        method: str | None = None,
        side: str = "both",
        **values: Any,
    ) -> pd.DataFrame:
        """How many times as fast units fail at another condition, as at the one chosen by `at`.

        Parameters
        ----------
        condition, **values
            The other condition, as in `at`.
        fractions_failed : array_like
            The lives to compare: by default the medians. It matters only if the curve's shape
            changes with the condition.
        level, method, side
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Columns ``estimate, se, lower, upper``.
        """
        require_lifetime(self)
        share = as_probabilities(fractions_failed, "Fractions failed").ravel()
        here, there = (viewed(x, Life(share)) for x in (self, self.at(condition, **values)))
        index = pd.Index(share, name="failed")
        return table_of(self, Acceleration(here, there), index, level, method, side)

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> Summary:
        """The data, assumptions, estimates and warnings. The arguments are those of `conf_int`.

        Returns
        -------
        An object that prints as text, and shows as tables in a notebook.
        """
        return summarise(self, level, method, side)

    @property
    @abstractmethod
    def _limits(self) -> Limits:
        """The source of its limits."""

    @abstractmethod
    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A titled table that is quick to compute."""

    @abstractmethod
    def _verdict(self) -> str:
        """How well the estimation went."""

    def _priors(self) -> list[str]:
        return []


def as_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise DataError(
            f"This needs the result of ss.fit or ss.posterior, not {type(result).__name__}."
        )
    return result
