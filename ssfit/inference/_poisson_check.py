"""Whether counts of shocks look like one Poisson process."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ssfit._errors import DataError
from ssfit.data._failures import FailureRecords
from ssfit.data._inspections import InspectionRecords
from ssfit.data._read import Source, read
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.inference._arrival_factor import arrival_factor
from ssfit.inference._likelihood import COUNTS, Likelihood
from ssfit.inference._maximise import maximise_many
from ssfit.models._cumulative import CumulativeDamage
from ssfit.parts._arrivals import Arrivals, MixedPoisson, Poisson, PowerLawPoisson
from ssfit.parts._gamma_laws import Gamma

_ALARM = 0.01


def poisson_check(data: Source) -> pd.DataFrame:
    """Test whether shocks come at one steady rate.

    Parameters
    ----------
    data : records, DataFrame or path
        Plan I or Plan II data, or a log of shocks.

    Returns
    -------
    DataFrame
        Columns ``statistic, df, pvalue``. Row ``dispersion`` is the likelihood-ratio test against
        `MixedPoisson`, and ``trend`` against `PowerLawPoisson`. Row ``pearson`` is Pearson's
        statistic of the units' counts, whose p-value is rough when counts are small.

    Examples
    --------
    >>> ss.poisson_check(ss.datasets.battery()).loc["pearson"].round(2).tolist()
    [14.74, 10.0, 0.14]
    """
    from statsmodels.genmod.families import Poisson as PoissonFamily
    from statsmodels.genmod.generalized_linear_model import GLM

    records = read(data)
    if not has_counts(records):
        raise DataError("The Poisson check needs counts of shocks, from two or more units.")
    samples = (records._counted() if isinstance(records, ShockLog) else records)._samples()

    def llf(arrivals: Arrivals) -> float:
        model = CumulativeDamage(arrivals, Gamma(), 1)
        return maximise_many(Likelihood(model, (arrival_factor(model, samples),), COUNTS)).llf[0]

    with np.errstate(all="ignore"):
        steady = llf(Poisson())
        mixed, trend = (max(2 * (llf(a) - steady), 0) for a in (MixedPoisson(), PowerLawPoisson()))
    shocks, time = samples.shocks[samples.time > 0], samples.time[samples.time > 0]
    counts = GLM(shocks, np.ones(shocks.size), family=PoissonFamily(), exposure=time)
    expected = counts.predict([np.log(shocks.sum() / time.sum())], exposure=time)
    pearson = np.sum((shocks - expected) ** 2 / counts.family.variance(expected))
    rows = {
        "pearson": (
            pearson * (counts.df_resid > 0),
            counts.df_resid,
            stats.chi2.sf(pearson, counts.df_resid),
        ),
        # No dispersion is the edge of its range, which halves the p-value.
        "dispersion": (mixed, 1, stats.chi2.sf(mixed, 1) / 2 if mixed > 1e-6 else 1.0),
        "trend": (trend, 1, stats.chi2.sf(trend, 1)),
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "df", "pvalue"])


def has_counts(data: Records) -> bool:
    if isinstance(data, ShockLog):
        return True
    counted = isinstance(data, FailureRecords | InspectionRecords) and data.shocks.any()
    return bool(counted and np.count_nonzero(data._samples().time) > 1)


def poisson_doubts(model: Any, data: Records) -> list[str]:
    """The warnings that these data give to a model that assumes Poisson arrivals."""
    if not (isinstance(getattr(model, "arrivals", None), Poisson) and has_counts(data)):
        return []
    check = poisson_check(data)
    pearson, dispersion, trend = (check.loc[row] for row in check.index)
    doubts = []
    if dispersion.pvalue < _ALARM:
        doubts.append(
            f"The counts are not Poisson: they show more dispersion between units than one rate "
            f"allows (Pearson's statistic {pearson.statistic:.1f} on {pearson.df:.0f} degrees of "
            f"freedom; likelihood-ratio p = {dispersion.pvalue:.1g}). The rate's standard error "
            "is too small. Try MixedPoisson arrivals."
        )
    # Units with high rates fail early, so dispersion alone can look like a trend.
    if trend.pvalue < _ALARM and trend.statistic > dispersion.statistic:
        doubts.append(
            f"The counts are not Poisson: their rate shows a trend over time (likelihood-ratio "
            f"p = {trend.pvalue:.1g}). Try PowerLawPoisson arrivals."
        )
    return doubts
