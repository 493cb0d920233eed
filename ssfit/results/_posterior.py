"""Bayesian estimation: draws of the parameters, given the data and priors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_count, as_generator
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, warn
from ssfit._types import FloatArray, Seed
from ssfit.checks._fitted import Fitted
from ssfit.checks._list import AT_ONCE, ON_REQUEST, findings_of
from ssfit.data._read import Source
from ssfit.limits._chains import run_chains
from ssfit.limits._default_priors import priors_in_words
from ssfit.limits._limits import Limits, PosteriorLimits
from ssfit.limits._priors import PosteriorDensity
from ssfit.models._interface import AnyModel, arrival_parameters, in_conditions
from ssfit.numerics._tails import log_sum
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.optimize._single import rough_optimum
from ssfit.parts._any_law import as_distribution
from ssfit.parts._distribution import Distribution
from ssfit.parts._parameters import FRACTION
from ssfit.parts._settings import require_fixed
from ssfit.results._result import Result
from ssfit.results._tables import parameter_table
from ssfit.results._views import if_unconditional

# The draws that are kept by default.
_DRAWS = 4000
# Beyond these, the chains have not mixed well enough to trust.
_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 400


def posterior(
    model: AnyModel,
    data: Source,
    *,
    formulas: Mapping[str, str] | None = None,
    priors: Mapping[str, Any] | None = None,
    draws: int | None = None,
    rng: Seed = None,
) -> "Posterior":
    """Draw a model's free parameters from their posterior. This works even with no failures.

    Parameters
    ----------
    model, data, formulas
        As in `fit`.
    priors : dict, optional
        A distribution, ours or scipy's, for some or all of the free parameters. The others get
        weak priors that do not depend on any unit. The summary states them.
    draws : int, optional
        The number to keep, by default 4,000. The chains run until those are worth at least half as
        many independent draws.
    rng : int or numpy Generator, optional

    Returns
    -------
    Posterior

    Warns
    -----
    FitWarning
        If the chains did not mix well.

    References
    ----------
    Foreman-Mackey, Hogg, Lang and Goodman, *emcee: The MCMC Hammer*.

    Examples
    --------
    >>> no_failures = ss.Lifetimes(time=[500], failed=[False], frequency=[40])
    >>> shape = ss.Lognormal(mu=0.7, sigma=0.3)
    >>> found = ss.posterior(ss.Weibull(), no_failures, priors={"shape": shape}, rng=1)
    >>> bool(found.reliability(250, side="lower")["lower"].item() > 0.95)
    True
    """
    like = likelihood(model, data, formulas=formulas)
    generator = as_generator(rng)
    if not like.names:
        raise ModelError(f"{model!r} leaves no parameter free, so there is nothing to draw.")
    count = _DRAWS if draws is None else as_count(draws, "draws", least=100)
    laws = as_priors(priors, like)
    with np.errstate(all="ignore"):
        starts = _start(like, laws)
        like._confirm(starts[:, 0])
        unfailed = _needs_uniform_risk(like, laws)
        density = _UniformRisk(like, laws) if unfailed else PosteriorDensity(like._problem, laws)
        points, diagnostics = run_chains(density, starts, count, generator)
        links = like._problem.coordinates.stacked_links(points[..., None])[..., 0]
        centre = like._problem.coordinates.stacked_links(np.median(points, axis=1, keepdims=True))
    result = Posterior._of(like, laws, links, centre[:, 0], diagnostics)
    warn(*like._evidence.doubts, *result._mixing())
    return result


def _needs_uniform_risk(like: Likelihood, priors: Mapping[str, Distribution]) -> bool:
    """Whether nothing but a default prior says how long units may last."""
    of_arrivals = arrival_parameters(like._template)
    of_life = {n: p for n, p in like._problem.coordinates.free.items() if n not in of_arrivals}
    scales = {name for name, parameter in of_life.items() if parameter.size}
    shares = {name for name, parameter in of_life.items() if parameter.domain is FRACTION}
    return like._lacks_failures() and bool(scales) and not (scales | shares) & priors.keys()


class _UniformRisk(PosteriorDensity):
    """For data with no failure: the priors, weighted by t f(t) / R(entry) for some of the units.

    A wide prior of the scale holds that hardly any unit fails so soon, and no failure could
    correct it. The weight makes a unit's risk of failing between its entry and its last age t
    about uniform, which is what a demonstration test takes.
    """

    def __init__(self, like: Likelihood, priors: Mapping[str, Distribution]) -> None:
        super().__init__(like._problem, priors)
        rows, shares = like.data._observations(), np.array([0.3, 0.7, 0.9, 0.97, 1])
        entry = np.zeros(len(rows)) if rows.entry is None else rows.entry
        order = np.lexsort((entry, rows.time))
        reached = rows.frequency[order].cumsum()
        some = order[np.searchsorted(reached, shares * reached[-1])]
        conditions = like._evidence.rows.condition
        self.condition = None if conditions is None else np.array(np.bincount(conditions).argmax())
        self.spans = sorted({(entry[k], rows.time[k]) for k in some if rows.time[k] > 0})

    def log_prior(self, point: FloatArray) -> FloatArray:
        entry, age = np.transpose(self.spans).reshape(2, -1, *[1] * (point.ndim - 1))
        life = in_conditions(self.problem.coordinates.model(point), self.condition)
        weights = np.log(age) + life._log_pdf(age)
        if entry.any():
            weights = weights - np.where(entry > 0, life._log_sf(entry), 0.0)
        return super().log_prior(point) + log_sum(weights)


def as_priors(priors: Mapping[str, Any] | None, like: Likelihood) -> dict[str, Distribution]:
    if not isinstance(priors, Mapping | None):
        raise DataError(f"priors must be a dict of names and distributions, not {priors!r}.")
    laws, coordinates = {}, like._problem.coordinates
    for name, given in (priors or {}).items():
        if name not in like.names:
            raise DataError(f"priors names {name!r}, but the free parameters are {like.names}.")
        laws[name] = law = as_distribution(given, f"The prior of {name}")
        require_fixed(law)
        domain = coordinates.free[name].domain
        if law._is_discrete:
            raise ModelError(f"The prior of {name} must be continuous. To fix it, give its value.")
        if not np.ptp(law.cdf([domain.low, domain.high])) > 0.01:
            raise ModelError(f"{name} must be {domain.text}, but its prior hardly ever is.")
        if coordinates.pinned[like.names.index(name), 0]:
            raise ModelError(f"The data set {name} exactly, so it takes no prior.")
    return laws


def _start(like: Likelihood, priors: Mapping[str, Distribution]) -> FloatArray:
    """Two points: near the likelihood's peak, and with each given prior at its median."""
    coordinates, point = like._problem.coordinates, rough_optimum(like._problem)
    links = coordinates.stacked_links(np.clip(np.clip(point, -3, 3), *like._problem.box))
    for name, law in priors.items():
        domain = coordinates.free[name].domain
        links[like.names.index(name)] = domain.link(
            law.ppf(law.cdf([domain.low, domain.high]).mean())
        )
    return np.stack([point, coordinates.point_of(links)], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """The result of `posterior`. It serves wherever a fit does.

    Its tables have a fit's columns. ``estimate`` is the posterior median, ``se`` the posterior
    standard deviation, and the limits are quantiles.

    Attributes
    ----------
    params : DataFrame
        A row for each draw.
    model
        An ordinary model from the middle of the draws.
    priors : dict
        Those that were given.
    diagnostics : DataFrame
        Each parameter's ``r_hat``, which should be near 1, and ``effective_size``.
    data : records
    likelihood : Likelihood
    findings, warnings : tuple of Finding

    Examples
    --------
    >>> found = ss.posterior(ss.Weibull(), ss.datasets.battery(), draws=1000, rng=1)
    >>> found.params.shape, bool((found.diagnostics["r_hat"] < 1.05).all())
    ((1000, 2), True)
    """

    priors: dict[str, Distribution]
    diagnostics: pd.DataFrame
    # Each parameter's link in each draw, and in the middle of the draws.
    _links: FloatArray
    _centre: FloatArray

    @classmethod
    def _of(
        cls,
        like: Likelihood,
        priors: dict[str, Distribution],
        links: FloatArray,
        centre: FloatArray,
        diagnostics: FloatArray,
    ) -> "Posterior":
        model = like.model(like._from_links(centre))
        model._check_precision(like.data.time.max())
        table = pd.DataFrame(diagnostics.T, like.names, ["r_hat", "effective_size"])
        return if_unconditional(cls(model, like, priors, table, links, centre))

    @property
    def params(self) -> pd.DataFrame:
        values = self.likelihood._from_links(self._links).T
        return pd.DataFrame(values, columns=self._names).rename_axis("draw")

    @cached_property
    def _doubts(self) -> tuple[Finding, ...]:
        no_failures = Finding(
            "no-failures",
            "No unit failed, so the data give only lower limits of life and reliability. The "
            "estimates and the upper limits come from the priors.",
        )
        checked = findings_of(Fitted(self.model, self.likelihood), (*AT_ONCE, *ON_REQUEST))
        return *self._mixing(), *[no_failures] * self.likelihood._lacks_failures(), *checked

    def _mixing(self) -> Iterator[Finding]:
        r_hat, effective = self.diagnostics["r_hat"].max(), self.diagnostics["effective_size"].min()
        enough = min(_FEWEST_EFFECTIVE, self._links.shape[1] / 4)
        if self.diagnostics.isna().any(axis=None) or r_hat > _WORST_R_HAT or effective < enough:
            text = (
                f"The chains did not mix well ({self._verdict()}), so the limits may be wrong. Ask "
                "for more draws, give narrower priors, or fix a parameter."
            )
            yield Finding("poor-mixing", text, r_hat=r_hat, effective_size=effective)

    @property
    def _limits(self) -> Limits:
        return PosteriorLimits(self.likelihood._problem.coordinates, self._links)

    def _overview(self) -> tuple[str, pd.DataFrame]:
        return "Medians and 95% limits", parameter_table(self, 0.95, None, "both")

    def _verdict(self) -> str:
        r_hat, effective = self.diagnostics.to_numpy().T
        return (
            f"{self._links.shape[1]:,} draws; R-hat at most {r_hat.max():.3f}, effective size at "
            f"least {effective.min():,.0f}"
        )

    def _priors(self) -> list[str]:
        usual = priors_in_words(self.likelihood._problem.coordinates)
        weighted = (
            "all together: with no failure, they are weighted so that the risk of failing while "
            "watched is about uniform, as in a demonstration test."
        )
        return [
            f"{name}: {self.priors[name]!r}."
            if name in self.priors
            else f"{name}, by default: {words}."
            for name, words in usual.items()
        ] + [weighted] * _needs_uniform_risk(self.likelihood, self.priors)
