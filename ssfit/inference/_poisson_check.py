"""Whether counts of shocks look like one Poisson process, by statsmodels' count regressions."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._read import Source, read
from ssfit.data._records import Records
from ssfit.parts._arrivals import Poisson
from ssfit.parts._part import Part

# A fit warns of the counts below this p-value.
_ALARM = 0.01
# Known times of shocks are counted in this many equal spans of each unit's life.
_SPANS = 10
# Beyond this many rows, times that vary are rounded to one part in 200, so that rows merge.
_MOST_ROWS, _ROUNDING = 20_000, 200


def poisson_check(data: Source) -> pd.DataFrame:
    """Test whether shocks come at one steady rate.

    Parameters
    ----------
    data : records, DataFrame or path
        Any records of shocks: Plan I or Plan II data, a history or a log.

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
    records = read(data)
    if not has_counts(records):
        raise DataError("The Poisson check needs counts of shocks, from two or more units.")
    rows = records._observations()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        totals = _table(0 * rows.time, rows.time, rows.shocks, rows.frequency)
        steady, df = _regression(totals, totals["end"]), totals["units"].sum() - 1
        pearson = steady.pearson_chi2 * (df > 0)
        mixed = _dispersion(totals)
        trend = _trend(rows)
    tests = {
        "pearson": (pearson, df, stats.chi2.sf(pearson, df)),
        # No dispersion is the edge of its range, which halves the p-value.
        "dispersion": (mixed, 1, stats.chi2.sf(mixed, 1) / 2 if mixed > 1e-6 else 1.0),
        "trend": (trend, 1, stats.chi2.sf(trend, 1)),
    }
    return pd.DataFrame.from_dict(tests, "index", columns=["statistic", "df", "pvalue"])


def _table(start: FloatArray, end: FloatArray, shocks: FloatArray, units: FloatArray) -> Any:
    """The number of units that had each count in each span of time."""
    if end.size > _MOST_ROWS and pd.unique(end).size > _MOST_ROWS // 20:
        start, length = (
            np.exp(np.round(_ROUNDING * np.log(x)) / _ROUNDING) for x in (start, end - start)
        )
        end = start + length
    table = pd.DataFrame({"start": start, "end": end, "shocks": shocks, "units": units})
    table = table[end > start].groupby(["start", "end", "shocks"], as_index=False).sum()
    return {name: column.to_numpy() for name, column in table.items()}


def _regression(table: Any, exposure: FloatArray, dispersion: float = 0.0) -> Any:
    """The Poisson or negative binomial regression of the counts on their exposure alone."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    shocks, units = table["shocks"], table["units"]
    family = families.NegativeBinomial(alpha=dispersion) if dispersion else families.Poisson()
    model = GLM(shocks, np.ones(shocks.size), family, exposure=exposure, freq_weights=units)
    return model.fit([np.log(units @ shocks / (units @ exposure))], scale=1.0)


def _ratio_test(llf: Callable[[float], float], null: float, logs: tuple[float, float]) -> float:
    """Twice the gain over the `null` log-likelihood, at the best value of one more parameter."""
    best = optimize.minimize_scalar(lambda log: -llf(np.exp(log)), bounds=logs)
    return max(2 * (-best.fun - null), 0.0)


def _dispersion(totals: Any) -> float:
    time = totals["end"]
    mean = np.average(totals["shocks"], weights=totals["units"])
    logs = np.log(1e-4 / max(mean, 1)), 12.0
    return _ratio_test(
        lambda a: _regression(totals, time, a).llf, _regression(totals, time).llf, logs
    )


def _trend(rows: Observations) -> float:
    """A mean count of (rate * t)^b gives a span the exposure end^b - start^b."""
    start = 0 * rows.time
    end = rows.time
    shocks = rows.shocks
    units = rows.frequency
    fatal = 0.0
    if rows.history is not None:
        row = rows.history.row
        edges = np.outer(rows.time, np.arange(_SPANS + 1) / _SPANS)
        span = np.minimum(_SPANS * rows.history.time / end[row], _SPANS - 1).astype(int)
        shocks = 1.0 * np.bincount(row * _SPANS + span, minlength=len(rows) * _SPANS)
        start = edges[:, :-1].ravel()
        end = edges[:, 1:].ravel()
        units = units.repeat(_SPANS)
    elif (spans := rows.spans) is not None:
        start, end, shocks, units = spans.start, spans.end, spans.shocks, units[spans.row]
    else:
        fatal = rows.sum(rows.outcome == Outcome.SHOCK)[0]
    table = _table(start / end.max(), end / end.max(), shocks, units)

    def llf(exponent: float) -> float:
        exposure = np.maximum(table["end"] ** exponent - table["start"] ** exponent, 1e-300)
        # A fatal shock is known to have come last, which is `exponent` times as likely.
        return _regression(table, exposure).llf + fatal * np.log(exponent)

    return _ratio_test(llf, llf(1.0), (-4.0, 4.0))


def has_counts(data: Records) -> bool:
    if not data._hold_counts:
        return False
    rows = data._observations()
    return bool(rows.shocks.any() and (rows.history is not None or rows.sum(rows.time > 0)[0] > 1))


def poisson_warnings(model: Part, data: Records) -> list[str]:
    """The warnings that these data give to a model that assumes Poisson arrivals."""
    base, varied = model._base(), getattr(model, "formulas", {})
    # Where a formula sets each unit's rate, the counts are meant to differ.
    if any(name in ("speed", "rate") or name.endswith("arrivals.rate") for name in varied):
        return []
    if not (isinstance(getattr(base, "arrivals", base), Poisson) and has_counts(data)):
        return []
    check = poisson_check(data)
    pearson, dispersion, trend = (check.loc[row] for row in check.index)
    found = []
    if dispersion.pvalue < _ALARM:
        found.append(
            f"The counts are not Poisson: they show more dispersion between units than one rate "
            f"allows (Pearson's statistic {pearson.statistic:.1f} on {pearson.df:.0f} degrees of "
            f"freedom; likelihood-ratio p = {dispersion.pvalue:.1g}). The rate's standard error "
            "is too small. Try MixedPoisson arrivals."
        )
    # Units with high rates fail early, so dispersion alone can look like a trend.
    if trend.pvalue < _ALARM and trend.statistic > dispersion.statistic:
        found.append(
            f"The counts are not Poisson: their rate shows a trend over time (likelihood-ratio "
            f"p = {trend.pvalue:.1g}). Try PowerLawPoisson arrivals."
        )
    return found
