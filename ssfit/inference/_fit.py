"""Fitting a model, and the result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ssfit._arguments import as_choice, as_probabilities, as_times
from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray
from ssfit.data._read import Source
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._estimate import Estimate
from ssfit.inference._fit_summary import summarise
from ssfit.inference._intervals import intervals
from ssfit.inference._likelihood import Likelihood, likelihood
from ssfit.inference._poisson_check import poisson_warnings
from ssfit.inference._quantities import Curve, Life, Parameters, Quantity, Reliability
from ssfit.inference._summary import Summary
from ssfit.inference._warnings import search_warnings
from ssfit.numerics._newton import Optimum
from ssfit.optimize._single import as_method, maximise
from ssfit.parts._lifetime import Lifetime


def fit(
    model: Any,
    data: Source,
    *,
    start: Mapping[str, float] | None = None,
    method: str | None = None,
) -> "Fit":
    """Estimate a model's free parameters by maximum likelihood.

    Parameters
    ----------
    model : model, distribution or arrivals
        The parameters that it leaves out are estimated; the others stay fixed. A distribution
        is fitted to the failure times alone, and arrivals to the shocks alone.
    data : records, DataFrame or path
        Anything that `read` accepts.
    start : dict, optional
        Values of some or all parameters to search from. The usual starting points are tried too,
        and the highest maximum is kept.
    method : str, optional
        A method of `scipy.optimize.minimize`. By default ``"trust-exact"``.

    Returns
    -------
    Fit

    Warns
    -----
    FitWarning
        If the search did not converge, a parameter ran off, or there are too few failures.

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> ss.fit(model, ss.datasets.battery()).params.round(3)
    damage.shape       0.198
    damage.scale       1.583
    strength.factor    0.958
    arrivals.rate      0.291
    dtype: float64
    """
    result = maximised(likelihood(model, data), start, as_method(method))
    for message in result._warnings:
        warn(message)
    return result


@np.errstate(all="ignore")
def maximised(like: Likelihood, start: Mapping[str, float] | None, method: str) -> "Fit":
    optimum, searches = maximise(
        like._problem, None if start is None else like._point(start), method
    )
    messages = dict.fromkeys(search.message for search in searches)
    account = {
        "method": method,
        "message": " ".join(messages) or "The maximum is a formula, and needed no search.",
        **{count: sum(search.get(count, 0) for search in searches) for count in ("nit", "nfev")},
    }
    return Fit._at(like, optimum, account)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`.

    Attributes
    ----------
    model
        The fitted model, an ordinary one with every parameter given.
    data : records
    likelihood : Likelihood
        The function that was maximised.
    optimizer : scipy.optimize.OptimizeResult
        The search: ``x`` holds the estimates and ``fun`` minus the log-likelihood. ``nit`` and
        ``nfev`` are totals over the parts of the likelihood that were searched apart.
    params, bse : Series
        The estimates and their standard errors, from the observed information.
    llf, aic, bic : float
        The whole log-likelihood, counts and constants included, and its criteria.
    nobs : int
        The number of units, or of shocks in a log.
    converged : bool
        Whether the search ended where nothing more could be gained.
    at_boundary : tuple of str
        The parameters that ran off, or that the data leave undetermined.
    warnings : tuple of str
        Every reason for doubt.

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> fit.converged, fit.at_boundary, round(fit.llf, 3)
    (True, (), -273.516)
    """

    model: Any
    likelihood: Likelihood
    optimizer: OptimizeResult
    _estimate: Estimate
    # Each parameter's estimate, and how it moves with each independent error.
    _values: FloatArray
    _moves: FloatArray
    _warnings: tuple[str, ...]

    @classmethod
    def _at(
        cls,
        like: Likelihood,
        optimum: Optimum,
        account: Mapping[str, Any],
        values: FloatArray | None = None,
    ) -> "Fit":
        """From a maximum and an `account` of its search. `values` are its parameters, if known."""
        estimate = Estimate(like._problem, optimum)
        quantity = Parameters.of(like._problem.coordinates)
        link, moves, undetermined = estimate.linearised(quantity, np.zeros_like(quantity.which))
        found, above, below = quantity.unlink(link + np.array([[0], [1], [-1]]))
        values = found if values is None else values
        model = like._template._with(dict(zip(like.names, values.tolist(), strict=True)))
        model._check_precision(like.data.time.max())
        moves = moves * np.sign(above - below) * quantity.stretch(link)
        warnings = search_warnings(estimate, list(compress(like.names, undetermined)), like.data)
        success = bool(estimate.converged[0])
        search = OptimizeResult(
            x=values.copy(),
            fun=-estimate.llf[0],
            success=success,
            status=int(not success),
            **account,
        )
        moves, warnings = (
            np.where(undetermined, np.nan, moves),
            [*like._evidence.warnings, *warnings],
        )
        return cls(model, like, search, estimate, values, moves, tuple(warnings))

    def __repr__(self) -> str:
        return f"<Fit of {self._template!r} to {self.data._units:,} units>"

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self.likelihood.names, dtype=object)

    @property
    def data(self) -> Records:
        return self.likelihood.data

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._values, self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        # hypot, because the square of a very small or large parameter is not a float.
        return pd.Series(np.hypot.reduce(self._moves, axis=0, initial=0.0), self._names)

    @property
    def llf(self) -> float:
        return float(self._estimate.llf[0])

    @property
    def aic(self) -> float:
        return 2 * self._values.size - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs)) * self._values.size - 2 * self.llf

    @property
    def nobs(self) -> int:
        return len(self.data) if isinstance(self.data, ShockLog) else self.data._units

    @property
    def converged(self) -> bool:
        return bool(self._estimate.converged[0])

    @property
    def at_boundary(self) -> tuple[str, ...]:
        return tuple(self._names[self.bse.isna()])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (
            *self._warnings,
            *self.data._notes,
            *self.data._warnings(),
            *poisson_warnings(self.model, self.data),
        )

    @property
    def _template(self) -> Any:
        """The model as it was given, with its free parameters."""
        return self.likelihood._template

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of the observed information."""
        with np.errstate(all="ignore"):
            return pd.DataFrame(self._moves.T @ self._moves, self._names, self._names)

    def conf_int(self, level: float = 0.95, *, method: str | None = None) -> pd.DataFrame:
        """Confidence intervals of the parameters, as columns ``lower`` and ``upper``.

        Parameters
        ----------
        level : float
        method : {"profile", "delta", "wald"}, optional
            By default the profile likelihood, whose interval reaches the end of the parameter's
            range (such as 0 or infinity) where it does not close. ``"wald"`` is the estimate
            plus or minus z standard errors, clipped; ``"delta"`` is the same on a log scale.
        """
        quantity = Parameters.of(self._estimate.problem.coordinates)
        return self._table(quantity, self._names, level, method)[["lower", "upper"]]

    def reliability(
        self, times: ArrayLike, level: float = 0.95, *, method: str | None = None
    ) -> pd.DataFrame:
        """The chance of outliving each time: columns ``estimate, se, lower, upper``.

        The methods are those of `conf_int`. The default is ``"delta"``, on the log-log scale,
        or ``"profile"`` for a fit at a boundary and for times too far into a tail for it.
        """
        time = as_times(times)
        return self._table(Reliability(time), pd.Index(time, name="time"), level, method)

    def life(
        self, fractions_failed: ArrayLike, level: float = 0.95, *, method: str | None = None
    ) -> pd.DataFrame:
        """The time by which each fraction has failed, with the columns of `reliability`.

        ``life([0.1, 0.5])`` gives the B10 life and the median.
        """
        fraction = as_probabilities(fractions_failed, "Fractions failed").ravel()
        return self._table(Life(fraction), pd.Index(fraction, name="failed"), level, method)

    def summary(self, level: float = 0.95, *, method: str | None = None) -> Summary:
        """The data, assumptions, estimates and warnings, to print or to show in a notebook."""
        return summarise(self, level, method)

    def _default_methods(self) -> tuple[str, str]:
        """The intervals that parameters and curves get, unless a method is named."""
        return "profile", "delta" if self.converged and not self.at_boundary else "profile"

    def _verdict(self) -> str:
        criteria = f"log-likelihood {self.llf:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return f"{criteria}; {'converged' if self.converged else 'did not converge'}"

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
        return name, Parameters.of(self._estimate.problem.coordinates)._take(
            np.array([names.index(name)])
        )

    def _require_lifetime(self) -> None:
        if not isinstance(self.model, Lifetime):
            raise ModelError("Arrivals alone have no lifetime. Fit a model of failure with them.")

    def _table(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> pd.DataFrame:
        if isinstance(quantity, Curve):
            self._require_lifetime()
        with np.errstate(all="ignore"):
            found = intervals(self._estimate, quantity, np.zeros(len(index), int), level, method)
        if not found.sure.all():
            unsure = ", ".join(map(str, index[~found.sure][:5]))
            warn(f"The search for a profile limit stalled ({unsure}); it may be too narrow.")
        return pd.DataFrame(found._asdict(), index).drop(columns="sure")


def as_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"This needs the result of ss.fit, not {type(fit).__name__}.")
    return fit
