"""Fitting a model, and the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import OptimizeResult

from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray
from ssfit.checks._crossings import crossing_warnings
from ssfit.checks._search import data_warnings, search_warnings, sign_warnings
from ssfit.checks._wear import trend_warnings
from ssfit.data._read import Source
from ssfit.limits._draws import Draws
from ssfit.limits._estimate import Estimate
from ssfit.limits._intervals import FEWEST_DRAWS, as_limits_method, intervals
from ssfit.limits._quantities import Parameters, Quantity
from ssfit.models._interface import AnyModel, conditions_of, formulas_of, owner_of, without_formulas
from ssfit.models._regression import SPEED
from ssfit.numerics._importance import effective_size
from ssfit.numerics._newton import Optimum
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.optimize._single import as_method, maximise
from ssfit.parts._settings import free_parameters
from ssfit.results._result import Result

_METHOD_WORDS = {
    "wald": "Wald",
    "delta": "delta-method",
    "profile": "profile-likelihood",
    "matching": "matching-prior",
}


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
    result = maximised(likelihood(model, data, formulas=formulas), start, as_method(method))
    _require_effect_of_steps_determined(result)
    for message in result._warnings:
        warn(message)
    return result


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
    warnings : tuple of str
        Every reason for doubt.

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
        link, moves, undetermined, _ = estimate.linearised(quantity, np.zeros_like(quantity.which))
        found, above, below = quantity.unlink(link + np.array([[0], [1], [-1]]))
        values = found if values is None else values
        model = like._model_with(values, link)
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
        moves = np.where(undetermined, np.nan, moves)
        warnings = [
            *like._evidence.warnings,
            *warnings,
            *trend_warnings(model, like._evidence.rows),
            *sign_warnings(model),
            *(crossing_warnings(model, like.data) if like.names else ()),
        ]
        return cls(
            model, like, search, estimate, values, moves, tuple(warnings)
        )._if_unconditional()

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
    def _doubts(self) -> tuple[str, ...]:
        return (*self._warnings, *data_warnings(self.model, self.likelihood))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of the observed information."""
        with np.errstate(all="ignore"):
            return pd.DataFrame(self._moves.T @ self._moves, self._names, self._names)

    def _limits(
        self, quantity: Quantity, index: pd.Index, level: float, method: str | None
    ) -> FloatArray:
        found = intervals(self._estimate, quantity, np.zeros(len(index), int), level, method)
        if not found.sure.all():
            unsure = ", ".join(map(str, index[~found.sure][:5]))
            if index.name:
                unsure = f"{index.name} = {unsure}".replace("up_to = inf", "the mean life")
            if method != "profile":
                warn(
                    f"The likelihood is so irregular, or the level so high, that the limits "
                    f'({unsure}) are only rough. Compare those of method="profile".'
                )
            else:
                warn(f"The search for a profile limit stalled ({unsure}): it may lie farther out.")
        return np.array(found[:4])

    def _joint_level(self, quantity: Quantity, level: float) -> float:
        """From the largest standardised error among the cases, which are jointly normal."""
        tangent = self._estimate.linearised(quantity, np.zeros_like(quantity.which))
        errors = np.random.default_rng(0).standard_normal((20_000, self._values.size))
        moving = tangent.error > 0
        if self.at_boundary or not moving.any():
            # Scheffé's bound, which holds in every direction.
            largest = np.linalg.norm(errors, axis=1)
        else:
            largest = np.abs(errors @ (tangent.moves / tangent.error)[:, moving]).max(axis=1)
        return max(float(special.erf(np.quantile(largest, level) / np.sqrt(2))), level)

    def _kind_of_limit(self, method: str | None) -> str:
        return _METHOD_WORDS[as_limits_method(method)]

    @np.errstate(all="ignore")
    def _draws(self, chances: Callable[[FloatArray], FloatArray]) -> Draws:
        if not self._values.size:
            return Draws.certain()
        estimate, links = self._estimate, self._estimate.problem.coordinates.stacked_links
        points, weights, deviance, cut, _ = estimate.draws
        if effective_size(weights)[0] < FEWEST_DRAWS:
            warn("The likelihood is so irregular that the limits are only rough.")
        ran_off = estimate.moves_when_flat(lambda z: np.log(chances(links(z)[..., 0])))
        return Draws(links(points)[..., 0], weights[:, 0], deviance[:, 0], cut[:, 0], ran_off)

    def _estimate_from(self, at_model: FloatArray, mean_of_draws: FloatArray) -> FloatArray:
        return at_model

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


def as_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"This needs the result of ss.fit, not {type(fit).__name__}.")
    return fit
