"""Fitting a model, and the result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, warn
from ssfit._types import FloatArray
from ssfit.checks._fitted import Fitted
from ssfit.checks._list import AT_ONCE, ON_REQUEST, findings_of
from ssfit.data._read import Source
from ssfit.limits._estimate import Estimate
from ssfit.limits._limits import LikelihoodLimits, Limits
from ssfit.limits._quantities import Parameters
from ssfit.models._cumulative._model import CumulativeDamage
from ssfit.models._interface import (
    AnyModel,
    conditions_of,
    formulas_of,
    mechanism_of,
    owner_of,
    without_formulas,
)
from ssfit.models._regression import SPEED
from ssfit.numerics._newton import Optimum
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.optimize._single import as_method, maximise, optimum_at, rough_optimum
from ssfit.parts._settings import free_parameters, random_effects
from ssfit.results._result import Result
from ssfit.results._views import if_unconditional

# In log-likelihood: the least gain of a step in a short search, and a hopeless distance.
_ROUGH_GAIN, _FAR_BEHIND = 0.05, 50


def fit(
    model: AnyModel,
    data: Source,
    *,
    formulas: Mapping[str, str] | None = None,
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
    formulas : dict, optional
        For some free parameters, or for ``"speed"``, a formula in the records' covariates, such as
        ``{"scale": "log(load) + site"}``. See `Regression`.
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
        If the search did not converge, a parameter ran off, there are too few failures, or wear
        departs from its fitted course or crosses the threshold at other ages than the fit says.
        ``fit.warnings`` has the result of further checks.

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
    like = likelihood(model, data, formulas=formulas)
    _refuse_random_strength_after_late_counts(like)
    result = maximised(like, start, as_method(method))
    _require_effect_of_steps_determined(result)
    warn(*result._quick_doubts)
    return result


def _refuse_random_strength_after_late_counts(like: Likelihood) -> None:
    """That takes an integral over the strength for each number of earlier shocks of each unit."""
    life = mechanism_of(like._template)
    if not (isinstance(life, CumulativeDamage) and like.data._hold_lives):
        return
    if random_effects(life.strength) and np.any(like.data._observations().counted_from):
        raise ModelError(
            "A random strength is not fitted to shocks counted from entry: even 20 units would "
            "take minutes. Fix the initial strength at its median, or keep the units whose shocks "
            "were counted from new. ss.likelihood still gives the likelihood."
        )


def _require_effect_of_steps_determined(result: "Fit") -> None:
    """If all units share one profile, only the law's form separates a step's effect from ageing."""
    model = result._template
    tested = conditions_of(model)
    if tested is None or SPEED not in tested.changing or len(tested.followed()) > 1:
        return
    lost = [name for name in result.at_boundary if owner_of(model, name) == SPEED]
    # A law with one free parameter has no shape that could stand in for the steps.
    if lost and len(free_parameters(without_formulas(model))) > 1:
        raise ModelError(
            f"Stress and age cannot be told apart: every unit follows the same steps "
            f"({tested.words(tested.followed()[0])}), and their failures do not determine "
            f"{lost[0]}. Add units with other steps, fix the law's shape, or assume the "
            "coefficient with offset(...)."
        )


@np.errstate(all="ignore")
def maximised(like: Likelihood, start: Mapping[str, float] | None, method: str) -> "Fit":
    """The fit at the maximum, which is sought again if the quick formulas prove too rough there."""
    if like._lacks_failures():
        raise DataError(
            "No unit failed, so the data set no upper limit on life, and the likelihood has no "
            "maximum. Use ss.posterior (ssfit posterior), which still gives lower limits."
        )
    optimum, searches = maximise(
        like._problem, None if start is None else like._point(start), method
    )
    if not like._confirm(optimum.point):
        optimum, searches = maximise(like._problem, optimum.point, method)
    messages = dict.fromkeys(search.message for search in searches)
    account = {
        "method": method,
        "message": " ".join(messages) or "The maximum is a formula, and needed no search.",
        **{count: sum(search.get(count, 0) for search in searches) for count in ("nit", "nfev")},
    }
    return Fit._at(like, optimum, account)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `fit`.

    Attributes
    ----------
    model
        The fitted model, an ordinary one with every parameter given. With formulas it is a
        `Regression`, until `at` chooses a condition.
    data : records
    likelihood : Likelihood
        The function that was maximised.
    optimizer : scipy.optimize.OptimizeResult
        Put together by ssfit: ``x`` holds the estimates, ``fun`` minus the log-likelihood, and
        ``success`` is `converged`. ``message``, ``nit`` and ``nfev`` are from scipy's runs alone.
        They leave out ssfit's own Newton steps, which usually do most of the search.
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
    findings, warnings : tuple of Finding
        Every doubt and note, and the doubts alone.

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> fit.converged, fit.at_boundary, round(fit.llf, 3)
    (True, (), -273.516)
    """

    optimizer: OptimizeResult
    _estimate: Estimate
    # The estimates, and a square root of their covariance matrix.
    _values: FloatArray
    _moves: FloatArray
    _quick_doubts: tuple[Finding, ...]
    _normal_draws: bool = False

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
        link, moves, undetermined, _ = estimate.linearised(quantity, np.zeros_like(quantity.which))
        found, above, below = quantity.unlink(link + np.array([[0], [1], [-1]]))
        values = found if values is None else values
        model = like._model_with(values, link)
        model._check_precision(like.data.time.max())
        moves = moves * np.sign(above - below) * quantity.stretch(link)
        fitted = Fitted(model, like, estimate, tuple(compress(like.names, undetermined)))
        success = bool(estimate.converged[0])
        search = OptimizeResult(
            x=values.copy(),
            fun=-estimate.llf[0],
            success=success,
            status=int(not success),
            **account,
        )
        moves = np.where(undetermined, np.nan, moves)
        return if_unconditional(
            cls(model, like, search, estimate, values, moves, findings_of(fitted, AT_ONCE))
        )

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
    def converged(self) -> bool:
        return bool(self._estimate.converged[0])

    @property
    def at_boundary(self) -> tuple[str, ...]:
        return tuple(self._names[self.bse.isna()])

    @cached_property
    def _doubts(self) -> tuple[Finding, ...]:
        fitted = Fitted(self.model, self.likelihood, self._estimate)
        return *self._quick_doubts, *findings_of(fitted, ON_REQUEST)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of the observed information."""
        with np.errstate(all="ignore"):
            return pd.DataFrame(self._moves.T @ self._moves, self._names, self._names)

    @property
    def _limits(self) -> Limits:
        return LikelihoodLimits(self._estimate, bool(self.at_boundary), self._normal_draws)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return self._verdict(), pd.DataFrame({"estimate": self.params, "se": self.bse})

    def _verdict(self) -> str:
        criteria = f"log-likelihood {self.llf:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return f"{criteria}; {'converged' if self.converged else 'did not converge'}"


def fit_again(earlier: Fit, model: AnyModel, prefix: str = "") -> Fit:
    """Another model's fit to the same data, with those formulas that still name a parameter."""
    formulas = {
        name: text
        for old, text in formulas_of(earlier._template).items()
        if (name := old if old == SPEED else prefix + old) in (*free_parameters(model), SPEED)
    }
    return fit(model, earlier.data, formulas=formulas)


@np.errstate(all="ignore")
def point_if_hopeless(like: Likelihood, rival: Fit) -> FloatArray | None:
    """Where a short search of a likelihood ends, if that is far behind a rival's maximum.

    Where a likelihood is slow, that saves the full search, which would gain a fraction of a unit.
    """
    point = rough_optimum(like._problem, no_gain=_ROUGH_GAIN)
    return point if -np.inf < like._problem.value(point)[0] < rival.llf - _FAR_BEHIND else None


@np.errstate(all="ignore")
def fit_if_hopeless(model: AnyModel, rival: Fit) -> Fit | None:
    """The rough fit at that point, for a table that ranks it."""
    like = likelihood(model, rival.data)
    if (point := point_if_hopeless(like, rival)) is None:
        return None
    account = {"method": "Newton", "message": "The search was cut short.", "nit": 0, "nfev": 0}
    return Fit._at(like, optimum_at(like._problem, point, converged=False), account)


def as_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"This needs the result of ss.fit, not {type(fit).__name__}.")
    return fit
