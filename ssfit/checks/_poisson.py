"""Whether counts of shocks look like one Poisson process."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ssfit._alarms import MILD_ALARM, p_value
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, warn_of
from ssfit._types import FloatArray
from ssfit.checks._fitted import Fitted
from ssfit.data._observations import Observations, Outcome
from ssfit.data._read import Source, read
from ssfit.data._records import Records, counted
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    PlainModel,
    arrival_parameters,
    arrivals_of,
    cause_names,
    formulas_of,
    has_life,
    mechanism_of,
    without_formulas,
)
from ssfit.models._regression import SPEED
from ssfit.models._shock_types import cause_of_type, counting_causes
from ssfit.optimize._likelihood import Likelihood, checked
from ssfit.optimize._problem import Problem
from ssfit.optimize._single import maximise, rough_optimum
from ssfit.parts._arrivals import Arrivals, Poisson
from ssfit.parts._poisson import MixedPoisson, PowerLawPoisson

# This share of the mean age is added to times of shocks before their logs are taken, so that the
# rounding of the earliest ones, perhaps to 0, does not look like a trend.
_AGE_OFFSET = 0.05
# Beyond this many rows, times that vary are rounded to one part in 200, so that rows merge.
_MOST_ROWS, _ROUNDING = 20_000, 200


def poisson_check(data: Source) -> pd.DataFrame:
    """Test whether shocks come at one steady rate.

    A unit that entered late was selected by its survival, so only the shocks that are known to
    have come after its entry are used. From totals alone, the test of trend assumes that failure
    depends on the number of shocks and not on their times, and that fatal shocks are recorded.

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
        raise DataError(
            "The Poisson check needs counts of shocks, from two or more units. With late entry "
            "it needs the counts since entry, which totals do not give: compare fits with Poisson "
            "and with other arrivals by ss.lr_test."
        )
    rows = records._observations()
    if unused := rows.sum(rows.counted_across_entry)[0]:
        warn_of(
            "late-entry",
            f"The Poisson check leaves out {counted(int(unused), 'unit')} with late entry, whose "
            "counts do not say how many shocks came after it.",
        )
    if changing := records._changing():
        warn_of(
            "unused-column",
            f"The Poisson check takes no notice of {changing[0]!r}, which changes during a life.",
            changing[0],
        )
    return _tests(rows)


def _tests(rows: Observations) -> pd.DataFrame:
    before = rows.until_entry()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        watched = rows.time - before.time - rows.in_gaps(lambda age: age)
        shocks = rows.shocks - before.shocks
        totals = _table(0 * watched, watched, shocks, rows.frequency)
        steady, df = _regression(totals, totals["end"]), totals["units"].sum() - 1
        pearson = steady.pearson_chi2 * (df > 0)
        mixed = _dispersion(totals)
        trend = _trend(rows, before)
    tests = {
        "pearson": (pearson, df, stats.chi2.sf(pearson, df)),
        "dispersion": (mixed, 1, _dispersion_pvalue(mixed)),
        "trend": (trend, 1, _trend_pvalue(trend)),
    }
    return pd.DataFrame.from_dict(tests, "index", columns=["statistic", "df", "pvalue"])


def _dispersion_pvalue(statistic: float) -> float:
    # No dispersion is the edge of its range, which halves the p-value.
    return stats.chi2.sf(statistic, 1) / 2 if statistic > 1e-6 else 1.0


def _trend_pvalue(statistic: float) -> float:
    return stats.chi2.sf(statistic, 1)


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


def _trend(rows: Observations, before: Observations) -> float:
    """Against a mean count of (rate * t)^b, which gives a span the exposure end^b - start^b."""
    if rows.history is not None:
        return _trend_in_times(rows, before)
    fatal = 0.0
    if (spans := rows.spans) is not None:
        spans = spans.where(spans.start >= before.time[spans.row])
        start, end, shocks, units = spans.start, spans.end, spans.shocks, rows.frequency[spans.row]
    else:
        start, end, shocks, units = before.time, rows.time, rows.shocks, rows.frequency
        fatal = rows.sum((rows.outcome == Outcome.SHOCK) & (start < end))[0]
    table = _table(start / end.max(), end / end.max(), shocks, units)
    counts = table["units"] * table["shocks"]

    def llf(exponent: float) -> float:
        """Given the total, the counts are multinomial, with chances in proportion to exposure."""
        exposure = np.maximum(table["end"] ** exponent - table["start"] ** exponent, 1e-300)
        # A fatal shock is known to have come last, which is `exponent` times as likely.
        return counts @ np.log(exposure / (table["units"] @ exposure)) + fatal * np.log(exponent)

    return _ratio_test(llf, llf(1.0), (-4.0, 4.0))


def _trend_in_times(rows: Observations, before: Observations) -> float:
    """Given their number, each shock's time has the density b t^(b - 1) / (total exposure)."""
    assert rows.history is not None
    row, time = rows.history.row, rows.history.end
    later = (time > before.time[row]) | (before.time[row] == 0)
    offset, units = _AGE_OFFSET * rows.mean(rows.time)[0], rows.frequency[row[later]]
    start, end, time = (
        (age + offset) / rows.time.max() for age in (before.time, rows.time, time[later])
    )
    shocks, log_times = units.sum(), units @ np.log(time)

    def llf(exponent: float) -> float:
        missed = rows.in_gaps(lambda age: ((age + offset) / rows.time.max()) ** exponent)
        exposure = rows.frequency @ (end**exponent - start**exponent - missed)
        return shocks * np.log(exponent / exposure) + (exponent - 1) * log_times

    return _ratio_test(llf, llf(1.0), (-4.0, 4.0))


def has_counts(data: Records) -> bool:
    """Whether the records hold enough shocks, known to have come after entry, for the check."""
    if not data._hold_counts:
        return False
    rows = data._observations()
    before = rows.until_entry()
    several = rows.history is not None or rows.sum(rows.time > before.time)[0] > 1
    return bool(several and (rows.shocks > before.shocks).any())


def rates_differ(data: Records) -> float:
    """The p-value of dispersion, for choosing a model. Totals are taken as they are.

    Survival to a late entry thins out the highest totals, so that can only hide dispersion.
    """
    rows = data._observations()
    if rows.totals_only and rows.counted_from is None:
        rows = rows.replace(entry=None)
    elif not has_counts(data):
        return 1.0
    return _tests(rows).at["dispersion", "pvalue"] if len(rows) > 1 and rows.shocks.any() else 1.0


def steady_rate(fitted: Fitted) -> Iterator[Finding]:
    """Whether the counts contradict a model with one Poisson rate for all units and ages."""
    like = fitted.likelihood
    model, data = like._template, like.data
    if cause_of_type(model):
        yield from _steady_types(fitted)
        return
    if not (isinstance(arrivals_of(model), Poisson) and data._hold_counts):
        return
    # Where a formula sets each unit's rate, the counts are meant to differ.
    if formulas_of(model).keys() & {SPEED, *arrival_parameters(without_formulas(model))}:
        return
    rows, evidence = data._observations(), ""
    if rows.totals_only and rows.entry is not None and has_life(model):
        # Only a model of failure can say how survival to entry selected these totals.
        dispersion, trend = _by_refitting(like, MixedPoisson, PowerLawPoisson)
    elif has_counts(data):
        check = _tests(rows)
        pearson, dispersion, trend = check["statistic"]
        evidence = (
            f"Pearson's statistic {pearson:.1f} on {check.at['pearson', 'df']:.0f} degrees of "
            "freedom; "
        )
        # Totals also seem to show a trend if early shocks do more or less harm than late ones, or
        # if a fatal shock was not recorded as one. A model of failure allows for both.
        if rows.history is None and rows.spans is None and rows.failed.any():
            doubtful = _trend_pvalue(trend) < MILD_ALARM and trend > dispersion
            modelled = doubtful and has_life(model)
            trend = _by_refitting(like, PowerLawPoisson)[0] if modelled else 0.0
    else:
        return
    if (pvalue := _dispersion_pvalue(dispersion)) < MILD_ALARM:
        yield Finding(
            "not-poisson",
            f"The counts are not Poisson: they show more dispersion between units than one rate "
            f"allows ({evidence}likelihood-ratio {p_value(pvalue)}). The rate's "
            "standard error is too small. Try MixedPoisson arrivals.",
            pvalue=pvalue,
            test="dispersion",
        )
    # Units with high rates fail early, so dispersion alone can look like a trend.
    if (pvalue := _trend_pvalue(trend)) < MILD_ALARM and trend > dispersion:
        yield Finding(
            "not-poisson",
            f"The counts are not Poisson: their rate shows a trend over time (likelihood-ratio "
            f"{p_value(pvalue)}). Try PowerLawPoisson arrivals.",
            pvalue=pvalue,
            test="trend",
        )


def _steady_types(fitted: Fitted) -> Iterator[Finding]:
    """The same for each cause that takes some of the types."""
    model, causes = fitted.likelihood._template, counting_causes(fitted.likelihood._template)
    for place, life in causes.items() if fitted.rows.shocks is not None else ():
        name = cause_names(model)[place]
        if isinstance(life.arrivals, Poisson) and not formulas_of(model).keys() & {
            SPEED,
            f"{name}.arrivals.rate",
        }:
            tests = _tests(fitted.rows.of_cause(place)).drop("pearson")
            if (pvalue := tests["pvalue"].min()) < MILD_ALARM / len(causes):
                text = (
                    f"The shocks of {name!r} are not Poisson: they show {tests['pvalue'].idxmin()} "
                    f"({p_value(pvalue)}). Try PowerLawPoisson(dispersion=None) arrivals."
                )
                yield Finding("not-poisson", text, name, pvalue=pvalue)


def _by_refitting(like: Likelihood, *kinds: type[Arrivals]) -> list[float]:
    """Twice the gain in the whole model's log-likelihood, with each wider kind of arrivals.

    It is 0 where the wider model has no likelihood, or the data cannot identify it.
    """
    base, formulas = without_formulas(like._template), formulas_of(like._template)

    def problem_with(arrivals: Arrivals) -> Problem:
        evidence = checked(_with_arrivals(base, arrivals), like.data, formulas)
        return Problem(evidence.model, evidence.rows, exact=False)

    def highest(problem: Problem) -> float:
        return float(problem.value(rough_optimum(problem))[0])

    try:
        # The rate is free on both sides, so that a wrong fixed rate is not taken for a wrong form.
        steady = problem_with(Poisson())
        wider = [highest(problem_with(kind())) for kind in kinds]
    except ModelError:
        return [0.0] * len(kinds)
    # A quick search can stop short, so a gain that would alarm is measured from the true maximum.
    null = highest(steady)
    if _dispersion_pvalue(2 * (max(wider) - null)) < MILD_ALARM:
        null = max(null, float(maximise(steady)[0].value[0]))
    return [max(2 * (llf - null), 0.0) for llf in wider]


def _with_arrivals(model: PlainModel, arrivals: Arrivals) -> PlainModel:
    """The same model, with other arrivals for the cause that counts shocks."""
    if isinstance(model, CompetingRisks):
        return model._each(lambda _, life: _with_arrivals(life, arrivals))
    return model._changed(arrivals=arrivals) if mechanism_of(model) else model
