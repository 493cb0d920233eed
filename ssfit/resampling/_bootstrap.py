"""The parametric bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ssfit._arguments import (
    as_choice,
    as_count,
    as_probabilities,
    as_times,
    limits_in_words,
    one_side,
    two_sided,
)
from ssfit._findings import Finding, HasFindings, warn
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.data._plans import PlanI, PlanII
from ssfit.limits._intervals import normal_quantile
from ssfit.limits._quantities import Curve, Life, Parameters, Reliability, values_at
from ssfit.numerics._rows import Rows
from ssfit.resampling._replicates import STATUSES, Experiment, status_of
from ssfit.results._fit import Fit, as_fit
from ssfit.results._fit_summary import round_times
from ssfit.results._summary import Summary
from ssfit.results._tables import viewed
from ssfit.results._views import has_curve, require_lifetime

_METHODS = ("percentile", "bias-corrected")
_COLUMNS = ["estimate", "se", "lower", "upper"]


def bootstrap(
    fit: Fit,
    replicates: int = 2000,
    *,
    plan: PlanI | PlanII | None = None,
    rng: Seed = None,
    workers: Any = 1,
    progress: bool = False,
) -> "Bootstrap":
    """Simulate the test again and again from a fitted model, and refit each sample.

    Parameters
    ----------
    fit : Fit
    replicates : int
    plan : PlanI or PlanII, optional
        By default, the data's own censoring times or schedules.
    rng : int or numpy Generator, optional
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        The number of processes (-1 for all cores), a pool or a cluster. It does not change the
        result.
    progress : bool
        Show a bar, if standard error is a terminal.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> boot = ss.bootstrap(ss.fit(model, ss.datasets.battery()), 2000, rng=1)
    >>> boot.reliability([50, 80]).round(1)
          estimate   se  lower  upper
    time
    50.0       1.0  0.0    0.9    1.0
    80.0       0.1  0.1    0.0    0.3
    """
    experiment = Experiment.behind(as_fit(fit), plan)
    label = "Bootstrap" if progress else None
    count = as_count(replicates, "replicates", least=2)
    links, status = zip(*experiment.repeat(_refit, count, rng, workers, label), strict=True)
    replicated, share = np.concatenate(links, axis=1), experiment.sampler.share
    if share < 1:
        # Each sample held only a share of very many units, so its error is too large by this much.
        centre = fit._estimate.problem.coordinates.stacked_links(fit._estimate.point)
        replicated = centre + np.sqrt(share) * (replicated - centre)
    result = Bootstrap(fit, replicated, np.concatenate(status))
    warn(*result._failures())
    return result


def _refit(experiment: Experiment, rows: Rows) -> tuple[FloatArray, IntArray]:
    estimate = experiment.refit(rows)
    links = estimate.problem.coordinates.stacked_links(estimate.point)
    return np.where(np.isfinite(estimate.llf), links, np.nan), status_of(estimate)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(HasFindings):
    """The result of `bootstrap`. No replicate is ever dropped.

    Attributes
    ----------
    fit : Fit
    params : DataFrame
        A row for each replicate.
    status : Series
        For each replicate: ``"converged"``, ``"boundary"`` or ``"failed"``.
    mean, bse : Series
        The mean and standard deviation of `params`.
    findings, warnings : tuple of Finding
        The fit's doubts, and those of the replicates.

    Examples
    --------
    >>> boot = ss.bootstrap(ss.fit(ss.Weibull(), ss.datasets.battery()), 200, rng=1)
    >>> boot.params.shape
    (200, 2)
    """

    fit: Fit
    _links: FloatArray
    _status: IntArray

    def __repr__(self) -> str:
        return f"<Bootstrap of {self._counts()}>"

    @property
    def params(self) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            values = Parameters.of(self.fit._estimate.problem.coordinates).unlink(self._links.T)
        return pd.DataFrame(values, columns=self.fit.params.index).rename_axis("replicate")

    @property
    def status(self) -> pd.Series:
        return pd.Series(np.array(STATUSES)[self._status], name="status").rename_axis("replicate")

    @property
    def mean(self) -> pd.Series:
        return self._moments()["mean"]

    @property
    def bse(self) -> pd.Series:
        return self._moments()["se"]

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.fit.warnings, *self._boundaries(), *self._failures())

    def conf_int(
        self, level: float = 0.95, *, method: str = "percentile", side: str = "both"
    ) -> pd.DataFrame:
        """Limits of the parameters.

        Parameters
        ----------
        level : float
        method : {"percentile", "bias-corrected"}
        side : {"both", "lower", "upper"}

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
        method: str = "percentile",
        side: str = "both",
    ) -> pd.DataFrame:
        """The fit's reliability at each time, with the bootstrap's error and limits."""
        table = self._curve(Reliability(as_times(times)), level, method, side)
        return table[_COLUMNS].rename_axis("time")

    def life(
        self,
        fractions_failed: ArrayLike,
        level: float = 0.95,
        *,
        method: str = "percentile",
        side: str = "both",
    ) -> pd.DataFrame:
        """The same for the time by which each fraction has failed."""
        fraction = as_probabilities(fractions_failed, "Fractions failed").ravel()
        return self._curve(Life(fraction), level, method, side)[_COLUMNS].rename_axis("failed")

    def table(
        self,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        side: str = "both",
    ) -> pd.DataFrame:
        """Parameters and reliabilities together: columns ``estimate, mean, se, lower, upper``."""
        parameters = self._parameters(level, method, side)
        if not has_curve(self.fit):
            return parameters
        time = round_times(self.fit) if times is None else as_times(times)
        curve = self._curve(Reliability(time), level, method, side)
        return pd.concat([parameters, curve.rename(index="R({:.10g})".format)])

    def summary(
        self,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        method: str = "percentile",
        side: str = "both",
    ) -> Summary:
        """`table`, with what became of the replicates, to print or to show in a notebook."""
        table = self.table(times, level, method=method, side=side)
        return Summary.of(
            f"Bootstrap of {self.fit._template!r}{self.fit._view.words}",
            ("Data", self.fit.data._describe()),
            ("Replicates", self._counts()),
            (f"Estimates, with {limits_in_words(level, side, method)}", table),
            ("Warnings", list(self.warnings)),
        )

    def _counts(self) -> str:
        converged, boundary, failed = np.bincount(self._status, minlength=3)
        return (
            f"{self._status.size:,} replicates: {converged:,} converged, {boundary:,} at a "
            f"boundary, {failed:,} failed"
        )

    def _boundaries(self) -> list[Finding]:
        count = np.count_nonzero(self._status == 1)
        message = (
            f"{count:,} of {self._status.size:,} replicates ran to a boundary. They are kept, so "
            "the means and standard errors of the parameters, and any limit that falls among "
            "them, depend on where the search stopped. The curves do not."
        )
        return [Finding("boundary-replicates", message, count=count)] if count else []

    def _failures(self) -> list[Finding]:
        count = np.count_nonzero(self._status == 2)
        message = (
            f"{count:,} of {self._status.size:,} replicates failed to converge. They are kept at "
            "the best point found; one with no value at all counts as beyond both limits."
        )
        return [Finding("failed-replicates", message, count=count)] if count else []

    def _moments(self) -> pd.DataFrame:
        warn(*self._boundaries())
        return self._parameters(0.95, "percentile", "both")

    def _parameters(self, level: float, method: str, side: str) -> pd.DataFrame:
        ends = Parameters.of(self.fit._estimate.problem.coordinates).range()
        estimates = self.fit.params
        table = _statistics(estimates.to_numpy(), self.params.to_numpy(), ends, level, method, side)
        return table.set_axis(estimates.index)

    def _curve(self, curve: Curve, level: float, method: str, side: str) -> pd.DataFrame:
        require_lifetime(self.fit)
        with np.errstate(all="ignore"):
            estimate = curve.unlink(curve.link_for(self.fit.model))
            coordinates = self.fit._estimate.problem.coordinates
            values = values_at(viewed(self.fit, curve), coordinates, self._links)
        table = _statistics(estimate, values, curve.range(), level, method, side)
        return table.set_axis(curve.argument)


def _statistics(
    estimate: FloatArray, values: FloatArray, ends: FloatArray, level: float, method: str, side: str
) -> pd.DataFrame:
    """From replicates shaped (replicate, quantity), and the ends of each quantity's range."""
    bias = np.zeros(estimate.size)
    if as_choice(method, _METHODS, "method") == "bias-corrected":
        below = ((values < estimate).sum(axis=0) + (~(values > estimate)).sum(axis=0)) / 2
        bias = special.ndtri((below + 0.5) / (len(values) + 1))
    limits = []
    for sign, end in zip((-1, 1), ends, strict=True):
        share = special.ndtr(2 * bias + sign * normal_quantile(two_sided(level, side)))
        ordered = np.sort(np.where(np.isnan(values), end, values), axis=0)
        rank = np.round(share * (len(values) - 1)).astype(int)
        limits.append(ordered[rank, np.arange(estimate.size)])
    with np.errstate(all="ignore"):
        frame = pd.DataFrame(values)
        columns = {"estimate": estimate, "mean": frame.mean(), "se": frame.std()}
    lower, upper = one_side(limits, ends, side)
    return pd.DataFrame(columns | {"lower": lower, "upper": upper})
