"""The likelihood as users see it: a function of the parameters in their own units."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import DataError, ModelError
from ssfit._findings import warn
from ssfit._types import FloatArray
from ssfit.data._read import Source, read_quietly
from ssfit.data._records import Records
from ssfit.data.files._options import Options
from ssfit.likelihood._covariates import with_formulas
from ssfit.likelihood._terms import Evidence, Term, log_chances, prepare, terms
from ssfit.models._interface import (
    AnyModel,
    arrival_parameters,
    covariates_of,
    formulas_of,
    has_life,
    without_formulas,
)
from ssfit.models._regression import Regression
from ssfit.optimize._identification import require_identified
from ssfit.optimize._problem import Problem
from ssfit.optimize._single import rough_optimum
from ssfit.parts._part import Part
from ssfit.parts._settings import free_parameters

Params: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series

# An optimizer's bounds stand this far from the start, on each parameter's unbounded scale. That
# is far enough for any estimate, and near enough for the log-likelihood to be finite there.
_BOUNDS_REACH = 25.0
_AGREEMENT = 5e-6


def likelihood(
    model: AnyModel, data: Source, *, formulas: Mapping[str, str] | None = None
) -> "Likelihood":
    """The log-likelihood of a model's free parameters, for any optimizer or sampler.

    Parameters
    ----------
    model : model, distribution or arrivals
        The parameters that it leaves out are the likelihood's arguments.
    data : records, DataFrame or path
        Anything that `read` accepts.
    formulas : dict, optional
        As in `fit`.

    Returns
    -------
    Likelihood

    References
    ----------
    Bhuyan and Dewanji, *Estimation of System Reliability for Dynamic Stress-Strength Modeling
    with Cumulative Stress and Strength Degradation*, Theorems 3.1 and 3.2.

    Examples
    --------
    >>> from scipy import optimize
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> like = ss.likelihood(model, ss.datasets.battery())
    >>> best = optimize.minimize(lambda p: -like.loglike(p), like.start, bounds=like.bounds)
    >>> round(-best.fun, 3)
    -77.928
    """
    with np.errstate(all="ignore"):
        if not isinstance(model, Part):
            prepare(model, None)
        if isinstance(data, Records):
            return Likelihood(checked(model, data, formulas), data)
        records, used = read_quietly(data, Options()), []
        try:
            like = Likelihood(checked(model, records, formulas), records)
            used = covariates_of(like._template)
        finally:
            # The reader's doubts may also explain an error.
            warn(*records._reading_doubts(used))
        return like


def checked(
    model: AnyModel, data: Records | None, formulas: Mapping[str, str] | None = None
) -> Evidence:
    """The records, or those of a plan, as the likelihood of a model that they can identify."""
    if isinstance(model, Regression):
        if formulas or not free_parameters(model):
            raise ModelError("Give the plain model, and its formulas as formulas=.")
        model, formulas = without_formulas(model), formulas_of(model)
    evidence = prepare(model, data)
    if formulas is not None and formulas != {} and data is not None:
        evidence = with_formulas(evidence, data, formulas)
    require_identified(evidence.model, evidence.rows)
    return evidence


class Likelihood:
    """The result of `likelihood`: the whole log-likelihood, constants included.

    Its methods take parameters in their own units: a sequence in the order of `names`, or a
    Series or dict by name.

    Attributes
    ----------
    names : list of str
        The free parameters, in the order of ``fit.params``.
    start : ndarray
        Estimates from one quick search, which may have missed a higher peak.
    bounds : list of (float, float)
        A wide range for each parameter, as `scipy.optimize.minimize` takes them.
    data : records

    Examples
    --------
    >>> like = ss.likelihood(ss.Exponential(), ss.Lifetimes(time=[2, 6], failed=[1, 0]))
    >>> like.names, like.loglikeobs({"scale": 1}).round(6).tolist()
    (['scale'], [-2.0, -6.0])
    """

    def __init__(self, evidence: Evidence, data: Records) -> None:
        self.data, self._evidence, self._template = data, evidence, evidence.model
        self._problem = Problem(evidence.model, evidence.rows, exact=False)
        self._domains = [p.domain for p in self._problem.coordinates.free.values()]

    def __repr__(self) -> str:
        return f"<Likelihood of {self._template!r} for {self.data._units:,} units>"

    @property
    def names(self) -> list[str]:
        return list(self._problem.coordinates.names)

    @cached_property
    def _terms(self) -> list[Term]:
        return [term.merged() for term in terms(self._template, self._evidence.rows)]

    @cached_property
    def _start_links(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return self._problem.coordinates.stacked_links(rough_optimum(self._problem))[:, 0]

    @property
    def start(self) -> FloatArray:
        return self._from_links(self._start_links)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        reach = _BOUNDS_REACH * self._problem.coordinates.stride[:, 0]
        ends = np.sort([self._from_links(self._start_links + way * reach) for way in (-1, 1)], 0)
        low, high = self._range()
        lower, upper = np.clip(ends, np.nextafter(low, high), np.nextafter(high, low)).tolist()
        return list(zip(lower, upper, strict=True))

    def model(self, params: Params) -> Any:
        """The model that has these parameters.

        Returns
        -------
        An ordinary model, with every parameter given.
        """
        values = self._values(params)
        for name, domain, value in zip(self.names, self._domains, values, strict=True):
            if not domain.low < value < domain.high:
                raise ModelError(f"{name} must be {domain.text}, not {value:g}.")
        return self._template._with(dict(zip(self.names, values.tolist(), strict=True)))

    def loglike(self, params: Params) -> float:
        """The log-likelihood.

        Returns
        -------
        float
            Minus infinity for parameters outside their range.
        """
        return float(self._loglike(self._values(params)[:, None])[0])

    def loglikeobs(self, params: Params) -> FloatArray:
        """The log-likelihood of each unit.

        Returns
        -------
        ndarray
            In the order in which the units first appear in the data. The value of a grouped row
            is multiplied by its frequency, so that they sum to `loglike`.
        """
        values, rows = self._values(params)[:, None], self._evidence.rows
        each = np.zeros(self.data._groups)
        with np.errstate(all="ignore"):
            found = log_chances(self._models(values[..., None]), rows, self._template).ravel()
        each[rows.unit] = rows.frequency * np.where(self._allows(values), found, -np.inf)
        return each

    def score(self, params: Params) -> FloatArray:
        """The first derivatives of the log-likelihood, by numdifftools.

        Returns
        -------
        ndarray
            In the order of `names`.
        """
        import numdifftools

        function, steps, options = self._in_steps(params)
        return numdifftools.Gradient(function, **options)(0 * steps).ravel() / steps

    def hessian(self, params: Params) -> FloatArray:
        """The second derivatives of the log-likelihood, by numdifftools.

        Returns
        -------
        ndarray
            At the maximum, the inverse of its negative is the covariance of the estimates.
        """
        import numdifftools

        function, steps, options = self._in_steps(params)
        return numdifftools.Hessian(function, **options)(0 * steps) / np.outer(steps, steps)

    def _confirm(self, point: FloatArray) -> bool:
        """Whether condensed rows give the true log-likelihood here. If not, they are given up."""
        problem, rows = self._problem, self._evidence.rows
        if problem.exact:
            return True
        model = problem.coordinates.model(point)
        true = sum(term.total(model, ())[0] for term in terms(self._template, rows))
        if abs(problem.value(point)[0] - true) < _AGREEMENT * (1 + 1e-5 * abs(true)):
            return True
        self._problem = Problem(self._template, rows)
        return False

    def _model_at(self, point: FloatArray) -> Any:
        """The ordinary model at one point of the search."""
        links = self._problem.coordinates.stacked_links(point)[:, 0]
        return self._model_with(self._from_links(links), links)

    def _model_with(self, values: FloatArray, links: FloatArray) -> Any:
        """The ordinary model with these parameters, given on their own scale and the link's."""
        # Far from the origin of a covariate, only the link keeps a coefficient's digits.
        if isinstance(self._template, Regression):
            return self._template._linked(dict(zip(self.names, links.tolist(), strict=True)))
        return self._template._with(dict(zip(self.names, values.tolist(), strict=True)))

    def _lacks_failures(self) -> bool:
        """Whether it has parameters that only failures could bound, and there were none."""
        of_life = set(self.names) - set(arrival_parameters(self._template))
        lives = self.data._hold_lives and has_life(self._template)
        return bool(of_life) and lives and not self._problem.events[0]

    def _in_steps(
        self, params: Params
    ) -> tuple[Callable[[FloatArray], float], FloatArray, dict[str, Any]]:
        """The log-likelihood of moves from `params`, counted in steps that suit each parameter."""
        import numdifftools

        values, (low, high) = self._values(params), self._range()
        if not np.isfinite(centre := self.loglike(values)):
            raise ModelError("The log-likelihood is not finite there, so it has no derivatives.")
        room = np.minimum(values - low, high - values)
        steps = 0.03 * np.where(room < np.inf, room, self._problem.coordinates.stride[:, 0])
        # Shorten each step until it changes the log-likelihood by little, and smoothly.
        for _ in range(30):
            ahead, behind = (self._loglike(values[:, None] + np.diag(s)) for s in (steps, -steps))
            too_long = ~(np.abs(ahead + behind - 2 * centre) < 0.02 + 1e-5 * abs(centre))
            if not too_long.any():
                break
            steps = np.where(too_long, steps / 4, steps)
        sizes = numdifftools.MaxStepGenerator(base_step=1, step_ratio=2, num_steps=3, step_nom=1)
        return lambda moves: self.loglike(values + steps * moves) - centre, steps, {"step": sizes}

    def _values(self, params: Params) -> FloatArray:
        if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
            params = params.to_dict()
        if isinstance(params, Mapping):
            if set(params) != set(self.names):
                raise DataError(f"params must name {', '.join(self.names)}, not {list(params)}.")
            params = [params[name] for name in self.names]
        try:
            values = np.atleast_1d(np.asarray(params, dtype=float))
        except (TypeError, ValueError):
            raise DataError(f"params must be numbers, not {params!r}.") from None
        if values.shape != (len(self.names),):
            raise DataError(f"params must hold one number for each of {', '.join(self.names)}.")
        return values

    def _point(self, params: Mapping[str, float]) -> FloatArray:
        """The search's point that has these values, and those of `start` for any left out."""
        if not isinstance(params, Mapping | pd.Series):
            raise DataError(f"start must be a dict of names and values, not {params!r}.")
        if unknown := sorted(set(dict(params)) - set(self.names)):
            raise DataError(f"start names {unknown}, but the free parameters are {self.names}.")
        given = dict(params)
        rest = (
            {} if len(given) == len(self.names) else dict(zip(self.names, self.start, strict=True))
        )
        self.model(rest | given)
        return self._problem.coordinates.point_of(self._links(self._values(rest | given)[:, None]))

    def _range(self) -> FloatArray:
        return np.array([(domain.low, domain.high) for domain in self._domains]).reshape(-1, 2).T

    def _allows(self, values: FloatArray) -> Any:
        low, high = self._range()[..., None]
        return ((low < values) & (values < high)).all(axis=0)

    def _from_links(self, links: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.array([d.unlink(x) for d, x in zip(self._domains, links, strict=True)])

    def _links(self, values: FloatArray) -> FloatArray:
        links = [domain.link(x) for domain, x in zip(self._domains, values, strict=True)]
        return np.reshape(links, values.shape)

    def _models(self, values: FloatArray) -> AnyModel:
        return self._template._linked(dict(zip(self.names, self._links(values), strict=True)))

    def _loglike(self, values: FloatArray) -> FloatArray:
        """At each column of values."""
        found, allowed = np.full(values.shape[1], -np.inf), self._allows(values)
        if allowed.any():
            with np.errstate(all="ignore"):
                models, shape = self._models(values[:, allowed, None]), (int(allowed.sum()),)
                found[allowed] = np.sum([t.total(models, shape) for t in self._terms], 0)[:, 0]
        return np.where(np.isnan(found), -np.inf, found)
