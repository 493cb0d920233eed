"""Likelihood-ratio tests: of a model within a larger one, and of whether shocks do any harm."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ssfit._errors import DataError, ModelError
from ssfit._findings import holding_back, warn_of
from ssfit._types import FloatArray, Seed
from ssfit.choice._nesting import Nesting, nesting
from ssfit.data._observations import Outcome
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    AnyModel,
    conditions_of,
    mechanism_of,
    risks_in,
    shock_arrivals,
    without_formulas,
)
from ssfit.models._mixed import MixedShock
from ssfit.numerics._rows import Rows
from ssfit.optimize._many import maximise_many
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._location_scale import Weibull
from ssfit.resampling._compare import evidence_of
from ssfit.resampling._replicates import Experiment
from ssfit.results._fit import Fit, as_fit, fit_again

# A statistic smaller than this is what a search leaves of 0.
_NOTHING = 2e-3


def lr_test(
    smaller: Fit,
    larger: Fit,
    replicates: int | None = None,
    *,
    rng: Seed = None,
    workers: Any = 1,
    progress: bool = False,
) -> pd.Series:
    """Test a fit against a larger model of which it is a special case.

    The p-value is from chi-square if the smaller model lies inside the larger, and half of that
    if one parameter lies at the end of its range. If more do, or it is a shift, chi-square is
    wrong, and the test is repeated on 199 samples from the smaller fit.

    Parameters
    ----------
    smaller, larger : Fit
        Of the same data.
    replicates : int, optional
        Simulate this many samples in any case.
    rng, workers, progress
        As in `bootstrap`.

    Returns
    -------
    Series
        ``statistic``, twice the gain in log-likelihood; ``df``; and ``pvalue``.

    Examples
    --------
    >>> fits = [ss.fit(law, ss.datasets.mailbox()) for law in (ss.Exponential(), ss.Weibull())]
    >>> ss.lr_test(*fits)["df"].item()
    1.0
    """
    if evidence_of(as_fit(smaller)) != evidence_of(as_fit(larger)):
        raise DataError(
            "The two likelihoods are not of the same data, so they cannot be compared. To test a "
            "plain lifetime against one with shocks, use ss.shock_effect."
        )
    df = len(larger.params) - len(smaller.params)
    how = nesting(smaller._template, larger._template)
    if df < 1 or (how is None and replicates is None):
        raise ModelError(
            f"{smaller._template!r} is not known to be a special case of {larger._template!r}. "
            "Give the smaller fit first. Rank others with ss.compare, or give replicates."
        )
    statistic = _statistic(smaller, larger)
    if replicates is None and (how is Nesting.INSIDE or (how is Nesting.AT_THE_EDGE and df == 1)):
        share = 0.5 if how is Nesting.AT_THE_EDGE and statistic else 1.0
        pvalue = share * stats.chi2.sf(statistic, df)
    else:
        pvalue = _simulated(
            smaller, larger, 199 if replicates is None else replicates, rng, workers, progress
        )
    return pd.Series({"statistic": statistic, "df": df, "pvalue": pvalue}, dtype=float)


def shock_effect(
    fit: Fit, replicates: int = 199, *, rng: Seed = None, workers: Any = 1, progress: bool = False
) -> pd.Series:
    """Test whether shocks do any harm, or the other causes explain the failures as well alone.

    Harmless shocks lie at the edge of the model, where chi-square is wrong. So the test is repeated
    on samples in which shocks come as before, and do nothing.

    Parameters
    ----------
    fit : Fit
        Of `CompetingRisks` with a cause that counts shocks. A shock model on its own is first given
        a Weibull background cause.
    replicates : int
        The p-value is (1 + hits) / (1 + replicates). It is 0 if a failure was recorded at a shock,
        or as due to them, since harmless shocks could not give that.
    rng, workers, progress
        As in `bootstrap`.

    Returns
    -------
    Series
        ``statistic``, twice the gain in log-likelihood from the harm, and ``pvalue``.

    Examples
    --------
    >>> shocks = ss.ExtremeShock(ss.Poisson(rate=1), ss.Exponential(scale=1), 2)
    >>> truth = ss.CompetingRisks(shocks=shocks, other=ss.Exponential(scale=20))
    >>> frame = ss.simulate(truth, ss.PlanI(units=150, end=4), rng=1).to_frame()
    >>> modes = np.where(frame["mode"] == -1, "censored", "failed")
    >>> records = ss.FailureRecords(time=frame["time"], shocks=frame["shocks"], mode=modes)
    >>> free = ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 2)
    >>> fit = ss.fit(ss.CompetingRisks(shocks=free, other=ss.Exponential()), records)
    >>> ss.shock_effect(fit, 19, rng=1)["pvalue"].item()
    0.05
    """
    model: Any = without_formulas(as_fit(fit)._template)
    rows: Any = fit.likelihood._evidence.rows
    if not (mechanism_of(model) and fit.data._hold_lives and fit.data._hold_counts):
        raise ModelError("This needs the fit of a model with shocks, to failures and their counts.")
    competing = len(risks_in(model)) > 1
    blamed = (
        model is not mechanism_of(model)
        and rows.cause is not None
        and np.isin(rows.cause, model._counting).any()
    )
    if blamed or (rows.outcome == Outcome.SHOCK).any():
        return pd.Series({"statistic": np.inf, "pvalue": 0.0})
    # Parameters without an effect are undetermined in these fits by design, which is no doubt.
    with holding_back():
        if not competing:
            fit = fit_again(fit, CompetingRisks(shocks=model, other=Weibull()), "shocks.")
        causes = {name[:-1]: life for name, life in risks_in(fit._template).items()}
        if all(map(mechanism_of, causes.values())):
            causes["other" + "_" * ("other" in causes)] = Weibull()
            fit = fit_again(fit, CompetingRisks(**causes)._changed(_types=model._types))
        larger: Any = without_formulas(fit._template)
        null = fit_again(fit, larger._each(lambda _, life: _harmless(life)))
    pvalue = _simulated(null, fit, replicates, rng, workers, progress)
    return pd.Series({"statistic": _statistic(null, fit), "pvalue": pvalue})


def _harmless(life: Lifetime) -> Lifetime:
    return MixedShock(shock_arrivals(life), threshold=np.inf) if mechanism_of(life) else life


def _statistic(smaller: Fit, larger: Fit) -> float:
    gain = 2 * (larger.llf - smaller.llf)
    if gain < -0.1:
        warn_of(
            "not-converged",
            "The larger model fits worse than its special case, so its search stopped short.",
        )
    return gain if gain > _NOTHING else 0.0


def _simulated(
    smaller: Fit, larger: Fit, replicates: int, rng: Seed, workers: Any, progress: bool
) -> float:
    seen = _statistic(smaller, larger)
    if not seen:
        return 1.0
    work = partial(_statistics, larger._template)
    label = "Simulating the null" if progress else None
    found = np.hstack(
        Experiment.behind(smaller, None).repeat(work, replicates, rng, workers, label)
    )
    # A replicate with no statistic counts as a hit, which can only raise the p-value.
    return (1 + np.count_nonzero(~(found < seen))) / (1 + found.size)


def _statistics(template: AnyModel, experiment: Experiment, rows: Rows) -> FloatArray:
    # The larger model's formulas may tell other conditions apart.
    tested, units = conditions_of(template), rows.columns.get("unit")
    own = rows if tested is None else rows.replace(condition=tested.of_unit[units])
    return 2 * (maximise_many(experiment.problem(template, own)).value - experiment.refit(rows).llf)
