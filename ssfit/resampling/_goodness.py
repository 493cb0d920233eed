"""Goodness-of-fit tests with Monte Carlo p-values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_count, as_numbers, as_probabilities
from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.checks._residuals import cox_snell, ended_by_failures, has_residuals, uniform_residuals
from ssfit.data._observations import Observations, Outcome
from ssfit.empirical._product_limit import product_limit, turnbull
from ssfit.models._interface import AnyModel, has_life
from ssfit.numerics._rows import Rows
from ssfit.parts._gamma_laws import Exponential
from ssfit.parts._lifetime import Lifetime
from ssfit.resampling._distances import largest_gap, reliability_at
from ssfit.resampling._replicates import STATUSES, Experiment, status_of
from ssfit.results._fit import Fit, as_fit
from ssfit.results._views import has_curve

_MOST_GRID_TIMES = 30
_MOST_CELLS = 10
# A test in rounds begins with so many samples, and ends when this many exceed each statistic.
_FIRST_ROUND, _ENOUGH_HITS = 19, 4
_STANDARD = Exponential(scale=1)


def goodness_of_fit(
    fit: Fit,
    replicates: int = 999,
    *,
    refit: bool = True,
    cells: ArrayLike | None = None,
    rng: Seed = None,
    workers: Any = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """Test a fit's reliability curve against the nonparametric one.

    With formulas, each unit's time is first turned into its own cumulative hazard.

    Parameters
    ----------
    fit : Fit
    replicates : int
        A p-value is (1 + hits) / (1 + replicates).
    refit : bool
        Refit each simulated sample. Without this, as published, p-values are too large.
    cells : int or array_like, optional
        The number of chi-square cells, or the times between them. By default, up to ten cells
        of about equal chance, each expecting four failures or more, and one for the survivors.
        Under Plan II, a few survivors join the last failures.
    rng, workers, progress
        As in `bootstrap`.

    Returns
    -------
    DataFrame
        Rows ``ks`` and ``chi2``; columns ``statistic`` and ``pvalue``. Its ``attrs`` hold the
        times between the ``cells``, their ``observed`` and ``expected`` counts, and the number
        of ``replicates`` of each status.

    Examples
    --------
    >>> fit = ss.fit(ss.Weibull(), ss.datasets.mailbox())
    >>> print(ss.goodness_of_fit(fit, 99, rng=1).loc["ks", "statistic"].round(4))
    0.2022
    """
    label = "Goodness of fit" if progress else None
    return _tested(as_fit(fit), [replicates], refit, cells, rng, workers, label)


def until_clear(fit: Fit, most: int, seed: int) -> pd.DataFrame:
    """The same tests in rounds, which stop once neither can reject the model.

    See Besag and Clifford, *Sequential Monte Carlo p-values*.
    """
    totals = np.unique(np.minimum(_FIRST_ROUND * 2 ** np.arange(most.bit_length()), most))
    rounds = np.diff(totals, prepend=0).tolist()
    return _tested(fit, rounds, True, None, np.random.default_rng(seed), 1, None)


def _tested(
    fit: Fit,
    rounds: list[int],
    refit: bool,
    cells: ArrayLike | None,
    rng: Seed,
    workers: Any,
    label: str | None,
) -> pd.DataFrame:
    fit = fit._whole
    if can_be_tested(fit) and ended_by_failures(fit.model, fit.data):
        warn_of(
            "unsuited-test",
            "Some of these records end in failure. If shocks do harm they crowd toward that end, "
            "and this test then rejects arrivals that are right. Use poisson_check.",
        )
    experiment, rows = Experiment.behind(fit, None), fit.likelihood._evidence.rows
    with np.errstate(all="ignore"):
        test = statistics_for(fit, cells)
        seen, counts = test.statistics(fit.model, rows), test.counts(fit.model, rows)
    work = partial(_simulated, test, refit)
    hits, outcomes = np.zeros(2, dtype=int), np.zeros(len(STATUSES), dtype=int)
    for size in rounds:
        for statistics, status in experiment.repeat(work, size, rng, workers, label):
            # A distance shrinks as one over the root of the units, of which a sample may hold few.
            statistics[0] *= np.sqrt(experiment.sampler.share)
            # A replicate with no statistic counts as a hit, which can only raise the p-value.
            hits += (~(statistics < seen * (1 - 1e-9))).sum(axis=1)
            outcomes += np.bincount(status, minlength=len(STATUSES))
        if hits.min() >= _ENOUGH_HITS:
            break
    replicates = outcomes.sum()
    if outcomes[2]:
        warn_of(
            "failed-replicates",
            f"{outcomes[2]} of {replicates} refits did not converge. They are kept in the test.",
        )
    table = pd.DataFrame(
        {"statistic": seen[:, 0], "pvalue": (1 + hits) / (1 + replicates)}, ["ks", "chi2"]
    )
    table.attrs = {
        "cells": test.edges.tolist(),
        "observed": counts[0][0].tolist(),
        "expected": counts[1][0].tolist(),
        "replicates": dict(zip(STATUSES, outcomes.tolist(), strict=True)),
    }
    return table


class Statistics(ABC):
    """The two statistics, from a distance and from counts in the cells between `edges`."""

    edges: FloatArray

    @abstractmethod
    def counts(self, model: AnyModel, rows: Any) -> tuple[FloatArray, FloatArray]: ...

    @abstractmethod
    def distance(self, model: AnyModel, rows: Any) -> FloatArray: ...

    def statistics(self, model: AnyModel, rows: Any) -> FloatArray:
        observed, expected = self.counts(model, rows)
        pearson = ((observed - expected) ** 2 / np.maximum(expected, 1e-10)).sum(axis=1)
        return np.stack([self.distance(model, rows), pearson])


def can_be_tested(fit: Fit) -> bool:
    return has_life(fit.model) or has_residuals(fit.model, fit.data)


def statistics_for(fit: Fit, cells: ArrayLike | None = None) -> Statistics:
    if not can_be_tested(fit):
        raise DataError("Arrivals can be tested only on the times of shocks. Use poisson_check.")
    if not has_residuals(model := fit._whole.model, fit.data):
        if has_curve(fit._whole):
            return CurveTest.of(model, fit.data._observations(), cells)
        return HazardTest.of(_STANDARD, cox_snell(model, fit.likelihood._evidence.rows), cells)  # type: ignore[arg-type]
    if cells is None or np.ndim(cells) == 0:
        number: Any = np.clip(len(fit.data) // 5, 2, _MOST_CELLS) if cells is None else cells
        return ResidualTest(np.linspace(0, 1, as_count(number, "cells", least=2) + 1)[1:-1])
    return ResidualTest(np.unique(as_probabilities(cells, "For these data, cells")))


@dataclass(frozen=True)
class ResidualTest(Statistics):
    """For data that hold no lifetimes: whether the residuals are uniform."""

    edges: FloatArray

    def counts(self, model: AnyModel, rows: Any) -> tuple[FloatArray, FloatArray]:
        below = (uniform_residuals(model, rows)[..., None] <= np.r_[self.edges, 1]).sum(axis=1)
        return np.diff(below, prepend=0), below[:, -1:] * np.diff(self.edges, prepend=0, append=1)

    def distance(self, model: AnyModel, rows: Any) -> FloatArray:
        shares = np.sort(uniform_residuals(model, rows))
        step = 1 / np.isfinite(shares).sum(axis=1, keepdims=True)
        gaps = np.abs(shares - (np.arange(shares.shape[1]) + 0.5) * step) + step / 2
        return np.fmax.reduce(gaps, axis=1)


@dataclass(frozen=True)
class CurveTest(Statistics):
    """The times between chi-square cells and, for Plan II, those at which curves are compared."""

    edges: FloatArray
    grid: FloatArray | None
    # Cells that were chosen from a fit, as here for Plan II, are chosen again for each refit.
    parts: int = 0

    @classmethod
    def of(cls, model: Lifetime, rows: Observations, cells: ArrayLike | None) -> "CurveTest":
        grid = None
        seen = np.r_[rows.lower, rows.time] if rows.spans is None else rows.spans.end
        if rows.spans is not None or (rows.outcome == Outcome.FOUND_FAILED).any():
            grid = np.unique(seen[seen > 0])
            grid = np.unique(
                grid[np.linspace(0, grid.size - 1, _MOST_GRID_TIMES).round().astype(int)]
            )
            if rows.entry is not None and rows.entry.min() > 0:
                grid = np.union1d(grid, rows.entry.min())
        if cells is None or np.ndim(cells) == 0:
            edges, parts = _even_edges(model, rows, cells, grid)
            return cls(edges, grid, 0 if grid is None else parts)
        edges = as_numbers(cells, "cells").ravel()
        if not (edges.size and np.isfinite(edges).all() and (np.diff(edges, prepend=0) > 0).all()):
            raise DataError(f"cells must be positive, finite and increasing times, not {cells!r}.")
        if not rows.failed.all() and edges[-1] > seen.max():
            raise DataError(f"The data end at {seen.max():g}, before the last of cells.")
        if grid is not None and not np.isin(edges, seen).all():
            raise DataError("For Plan II, cells must be times at which units were inspected.")
        return cls(edges, None if grid is None else np.union1d(grid, edges))

    def counts(self, model: AnyModel, rows: Observations) -> tuple[FloatArray, FloatArray]:
        """Observed and expected units in each cell. Censored units are shared among later cells."""
        assert isinstance(model, Lifetime)
        rows, units = rows.without_shocks(), rows.sum()[:, None]
        if self.grid is None:
            time, steps = product_limit(rows)
            passed = np.stack([(time <= edge).sum(axis=1) for edge in self.edges], axis=1)
            observed = np.take_along_axis(steps, passed, axis=1)
            curves = np.stack([observed, reliability_at(model, rows, self.edges)])
        else:
            curves = np.stack([turnbull(rows, self.grid), reliability_at(model, rows, self.grid)])
            places: IntArray = np.searchsorted(self.grid, self.edges)[None]
            places = _even_places(curves[1], self.parts) if self.parts else places
            curves = np.take_along_axis(
                curves, (np.unique(places)[None] if rows.samples == 1 else places)[None], axis=2
            )
        counts = 0 - units * np.diff(curves, prepend=1, append=0)
        return counts[0], counts[1]

    def distance(self, model: AnyModel, rows: Observations) -> FloatArray:
        """The modified Kolmogorov-Smirnov statistic."""
        assert isinstance(model, Lifetime)
        if self.grid is None:
            return largest_gap(model, rows)
        sf = reliability_at(model, rows, self.grid)
        return np.abs(turnbull(rows.without_shocks(), self.grid) - sf).max(axis=1)


class HazardTest(CurveTest):
    """For units that differ: the same tests, on Cox and Snell's residuals."""

    def counts(self, model: AnyModel, rows: Observations) -> tuple[FloatArray, FloatArray]:
        return super().counts(*self._standard(model, rows))

    def distance(self, model: AnyModel, rows: Observations) -> FloatArray:
        return super().distance(*self._standard(model, rows))

    def statistics(self, model: AnyModel, rows: Any) -> FloatArray:
        return super().statistics(*self._standard(model, rows))

    def _standard(self, model: AnyModel, rows: Observations) -> tuple[Lifetime, Observations]:
        return _STANDARD, rows if model is _STANDARD else cox_snell(model, rows)


def _even_edges(
    model: Lifetime, rows: Observations, cells: Any, grid: FloatArray | None
) -> tuple[FloatArray, int]:
    end = rows.time.max()
    # The survivors have a cell of their own, unless every unit was seen to fail.
    closed = grid is not None or not rows.failed.all()
    entered = 0.0 if rows.entry is None or not rows.entry.min() else model.cdf(rows.entry.min())
    covered = (model.cdf(end) if closed else 1.0) - entered
    parts = int(np.clip(covered * rows.sum()[0] // 4, 2, _MOST_CELLS))
    if cells is not None:
        parts = as_count(cells, "cells", least=2) - closed
    if grid is None:
        shares = entered + covered * np.arange(1, parts) / parts
        return np.unique(np.r_[model.ppf(shares), [end] * closed]), parts
    return np.unique(grid[_even_places(reliability_at(model, rows, grid), parts)]), parts


def _even_places(sf: FloatArray, parts: int) -> IntArray:
    """In each sample, the grid's times that come nearest to splitting the failures evenly.

    Survivors too few for an equal share join the last failures. The grid stops early just when
    no unit survives, so a small cell of their own would reject true models too often.
    """
    covered = np.minimum(1 - sf[:, -1:], parts / (parts + 1))
    shares = covered * np.arange(1, parts + 1) / parts
    return np.abs(1 - sf[:, None] - shares[..., None]).argmin(axis=-1)


def _simulated(
    test: Statistics, refit: bool, experiment: Experiment, rows: Rows
) -> tuple[FloatArray, IntArray]:
    if not refit:
        return test.statistics(experiment.truth, rows), np.zeros(rows.samples, dtype=int)
    estimate = experiment.refit(rows)
    model = estimate.problem.coordinates.model(estimate.point)
    return test.statistics(model, rows), status_of(estimate)
