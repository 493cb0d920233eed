"""What a fit and a posterior both answer: estimates with limits, of parameters and of curves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import (
    as_choice,
    as_positive,
    as_probabilities,
    as_times,
    limits_in_words,
    one_side,
    two_sided,
)
from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray
from ssfit.data._conditions import Conditions
from ssfit.data._records import Records
from ssfit.limits._draws import Draws
from ssfit.limits._mean_life import MeanLife, horizon_of
from ssfit.limits._quantities import (
    Acceleration,
    Curve,
    Incidence,
    Life,
    Parameters,
    Quantity,
    Reliability,
)
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    cause_names,
    conditions_of,
    covariates_of,
    formulas_of,
    has_life,
    tested_conditions,
    without_formulas,
)
from ssfit.models._regression import Regression
from ssfit.optimize._likelihood import Likelihood
from ssfit.results._fit_summary import summarise
from ssfit.results._summary import Summary
from ssfit.results._views import View


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A model that was estimated from data."""

    model: Any
    likelihood: Likelihood
    # After `at` or `without`: how `model` follows from that of the original result.
    _view: View = field(default=View(), kw_only=True)
    _original: Any = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<{self._title()} to {self.data._units:,} units>"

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
    def warnings(self) -> tuple[str, ...]:
        return (*self._view.extrapolations(self._whole.model), *self._whole._doubts)

    @property
    @abstractmethod
    def _doubts(self) -> tuple[str, ...]:
        """The warnings that hold at every condition."""

    @property
    def _whole(self) -> Self:
        """The result for all conditions and causes."""
        return self._original or self

    def _own_rows(self) -> Any:
        """The data that `model` describes: none at a condition that was not tested."""
        return self._view.units(self._whole.model, self.likelihood._evidence.rows)

    def _own_lives(self) -> Any:
        """Those rows, if they show when such units fail, or are all that the data show."""
        if not (self.data._hold_lives and len(rows := self._own_rows())):
            return None
        return rows if rows.failed.any() or not self._view.words else None

    def _roles(self) -> dict[str, str | None]:
        """The role of each column, with the covariates that formulas use."""
        return self.data.roles | dict.fromkeys(covariates_of(self._template), "covariate")

    def _title(self) -> str:
        return f"{type(self).__name__} of {self._template!r}{self._view.words}"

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
            As in `conf_int`. Here ``"delta"`` works on the log-log scale.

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
        self._require_lifetime()
        end = np.inf if up_to is None or up_to == np.inf else as_positive(up_to, "up_to")
        index = pd.Index([end], name="up_to")
        mean = self.model.mean() if end == np.inf else np.nan
        if mean != np.inf:
            return self._table(MeanLife(self.model, end, mean), index, level, method, side)
        # The data may allow a finite mean too. It would be no less than a restricted one.
        with np.errstate(all="ignore"):
            horizon = horizon_of(self.model)
        warn(
            "Under this model the mean life is infinite, as when some units never fail. The lower "
            f"limit is that of the mean up to age {horizon:.4g}. Give up_to, to choose such an age."
        )
        table = self._table(MeanLife(self.model, horizon), index, level, method, side)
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
        names, time = cause_names(self._competing()), as_times(times)
        cause, when = np.indices((len(names), time.size)).reshape(2, -1)
        index = pd.MultiIndex.from_product([names, time], names=["cause", "time"])
        return self._table(Incidence(time[when], cause), index, level, method, side)

    def without(self, *causes: str) -> Self:
        """For `CompetingRisks`, the result if these causes were removed.

        The causes are taken to be independent, which no records can confirm.

        Returns
        -------
        The same kind of result, for the life under the other causes alone.
        """
        self._competing().without(*causes)
        return self._seen(replace(self._view, removed=(*self._view.removed, *causes)))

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
        return self._under(self._regression()._condition(condition, values))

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
        if not has_life(self._template):
            raise ModelError("Arrivals alone have no life along a profile. Use at, for each step.")
        return self._under(self._regression()._profile(profile, period))

    def _regression(self) -> Regression:
        if conditions_of(self._whole.model) is None:
            raise ModelError("This fit has no formulas, so it is the same at every condition.")
        return self._whole.model

    def _under(self, condition: Conditions) -> Self:
        view = replace(self._view, condition=condition)
        for message in view.extrapolations(self._whole.model):
            warn(message)
        return self._seen(view)

    def _like(self, view: View) -> Self:
        """This result at the condition, or along the profile, that was chosen for another."""
        assert view.condition is not None
        if view.profile:
            return self.along(**view.profile)
        chosen = view.condition.values(0)
        return self.at({name: chosen[name] for name in self._regression().conditions})

    def _tested(self, number: int) -> Self:
        """The result at one of the conditions, or along one of the profiles, of the units."""
        tested = tested_conditions(self._regression())
        if number < len(tested):
            return self.at(tested.values(number))
        return self.along(tested.step_table(np.array([number])))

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
        self._require_lifetime()
        share = as_probabilities(fractions_failed, "Fractions failed").ravel()
        here, there = (x._viewed(Life(share)) for x in (self, self.at(condition, **values)))
        index = pd.Index(share, name="failed")
        return self._table(Acceleration(here, there), index, level, method, side)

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
    def _joint_level(self, quantity: Quantity, level: float) -> float:
        """The level of each case's interval at which all of them together hold at `level`."""

    @abstractmethod
    def _kind_of_limit(self, method: str | None) -> str:
        """What the limits are called."""

    @abstractmethod
    def _draws(self, chances: Callable[[FloatArray], FloatArray]) -> Draws:
        """The draws behind the default limits, whose points are the parameters' links.

        They are for a question about some `chances`, as a function of such points.
        """

    @abstractmethod
    def _estimate_from(self, at_model: FloatArray, mean_of_draws: FloatArray) -> FloatArray:
        """Which of the two it gives as its estimate of a prediction."""

    @abstractmethod
    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A titled table that is quick to compute."""

    @abstractmethod
    def _verdict(self) -> str:
        """How well the estimation went."""

    def _call(self, **options: Any) -> str:
        """The call that gives this result from `data`."""
        options = {"formulas": formulas_of(self._template)} | options
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        call = f"{type(self).__name__.lower()}({without_formulas(self._template)!r}, data{given})"
        if profile := self._view.profile:
            call += f".along({profile['profile']}, period={profile['period']})"
        elif self._view.condition is not None:
            call += f".at({self._view.condition.values(0)})"
        return call + "".join(f".without({cause!r})" for cause in self._view.removed)

    def _seen(self, view: View) -> Self:
        return replace(self, model=view(self._whole.model), _view=view, _original=self._whole)

    def _if_unconditional(self) -> Self:
        """Formulas that name no covariate leave only one condition to be at."""
        constant = formulas_of(self.model) and not covariates_of(self._template)
        return self.at() if constant else self

    def _viewed(self, quantity: Any) -> Any:
        """A quantity of this result's own `model`, as one of the model that was estimated."""
        if not isinstance(quantity, Curve) or isinstance(quantity.view, View):
            return quantity
        self._require_condition()
        if quantity.of_a_life:
            self._require_lifetime()
        return quantity._changed(view=replace(self._view, then=quantity.view))

    def _competing(self) -> CompetingRisks:
        """The model, in the first step if it follows a profile."""
        self._require_lifetime()
        view, model = self._view, self.model
        if view.number and view.condition is not None:
            model = replace(view, condition=view.condition.at_first())(self._whole.model)
        if not isinstance(model, CompetingRisks):
            raise ModelError(f"This needs a fit of CompetingRisks, not of {self._template!r}.")
        return model

    def _priors(self) -> list[str]:
        return []

    @property
    def _has_curve(self) -> bool:
        """Whether `model` has one reliability curve: it is of failures, and at one condition."""
        return has_life(self.model) and conditions_of(self.model) is None

    def _require_condition(self) -> None:
        if conditions_of(self.model) is not None:
            raise ModelError(self.model._needs_a_condition())

    def _require_lifetime(self) -> None:
        self._require_condition()
        if not has_life(self.model):
            raise ModelError("Arrivals alone have no lifetime. Fit a model of failure with them.")

    def _parameters(self, level: float, method: str | None, side: str) -> pd.DataFrame:
        every = Parameters.of(self.likelihood._problem.coordinates)
        return self._table(every, self._names, level, method, side)

    def _table(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None, side: str
    ) -> pd.DataFrame:
        quantity = self._viewed(quantity)
        with np.errstate(all="ignore"):
            found = self._limits(quantity, index, two_sided(level, side), method)
        found[2:] = one_side(found[2:], quantity.range(), side)
        table = pd.DataFrame(found.T, index, ["estimate", "se", "lower", "upper"])
        table.attrs["limits"] = limits_in_words(level, side, self._kind_of_limit(method))
        return table

    def _quantity(
        self, parameter: str | None, time: float | None, fraction: float | None
    ) -> tuple[str, Quantity]:
        """The name and the quantity that one of these picks; by default, the first parameter."""
        names = list(self._names)
        if sum(x is not None for x in (parameter, time, fraction)) > 1 or not names:
            raise DataError("Choose one of a free parameter, a time or a fraction failed.")
        if time is not None:
            return f"Reliability at {time:g}", self._viewed(Reliability(as_times([time])))
        if fraction is not None:
            life = Life(as_probabilities([fraction], "The fraction"))
            return f"B{100 * fraction:g} life", self._viewed(life)
        name = as_choice(parameter or names[0], names, "The parameter")
        every = Parameters.of(self.likelihood._problem.coordinates)
        return name, every._take(np.array([names.index(name)]))


def as_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise DataError(
            f"This needs the result of ss.fit or ss.posterior, not {type(result).__name__}."
        )
    return result
