"""The likelihood of the shocks themselves: their counts, or their times."""

from functools import partial

import numpy as np
from scipy import special

from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data._records import Records, counted
from ssfit.likelihood._sampling_plans import plan_one_arrivals, plan_two_arrivals
from ssfit.likelihood._terms import (
    COUNTS,
    Evidence,
    Formula,
    Term,
    entry_terms,
    model_terms,
    prepare,
)
from ssfit.models._counting import Counting
from ssfit.parts._arrivals import Arrivals, MixedPoisson, Poisson, PoissonType
from ssfit.parts._part import Part
from ssfit.parts._renewals import Renewal

_COLUMNS = ("lower", "upper", "outcome", "shocks", "spans", "history")


def shock_times(
    arrivals: Arrivals, rows: Observations, log_recorded: FloatArray | float = 0.0
) -> FloatArray:
    """The density of shocks at times w1, ..., wn, and of no other until the age t.

        Poisson type   P[N(t) = n] n! times the product of rate(w) / E[N(t)]
        renewal        the product of the gaps' densities, times P[gap > t - wn]

    `log_recorded` is the share of shocks that a sensor records, which scales E[N(t)].
    """
    history = rows.history
    assert history is not None
    if isinstance(arrivals, Renewal):
        gaps = history.sums(arrivals.gap._take(history.row)._log_pdf(history.gap))
        since_last = np.maximum(rows.time - history.sums(history.gap), 0)
        return gaps + arrivals.gap._tails(since_last).above
    assert isinstance(arrivals, PoissonType)
    n = rows.shocks
    expected = arrivals._expected(rows.time) * np.exp(log_recorded)
    rates = history.sums(arrivals._take(history.row)._log_intensity(history.time))
    count = arrivals._log_count_given(n, expected)
    return count + special.gammaln(n + 1) + rates - special.xlogy(n, expected)


def arrivals_formula(arrivals: Arrivals, rows: Observations) -> Formula:
    """The formula that suits what was recorded of the shocks."""
    if rows.history is not None:
        return shock_times
    if rows.totals_only:
        return plan_one_arrivals
    if not isinstance(arrivals, PoissonType):
        raise _no_plan_two(arrivals)
    return plan_two_arrivals


def arrivals_term(model: Counting, rows: Observations) -> Term:
    if rows.spans is not None and rows.failed.any() and not isinstance(model.arrivals, PoissonType):
        raise _no_plan_two(model.arrivals)
    formula = partial(_of_arrivals, arrivals_formula(model.arrivals, rows))
    return Term(formula, rows, _COLUMNS, parts=("arrivals.",))


def _of_arrivals(formula: Formula, model: Counting, rows: Observations) -> FloatArray:
    return formula(model.arrivals, rows)


def _no_plan_two(arrivals: Arrivals) -> ModelError:
    return ModelError(
        f"Plan II has no tractable likelihood with {type(arrivals).__name__} arrivals: the counts "
        "between inspections depend on when the last shock came. Use Plan I data, or Poisson, "
        "MixedPoisson or PowerLawPoisson arrivals."
    )


def is_steady(arrivals: Arrivals) -> bool:
    """Whether, given their number, shocks fall evenly over time whatever the parameters."""
    return isinstance(arrivals, Poisson | MixedPoisson)


def counted_rows(model: Part, arrivals: Arrivals, data: Records) -> Observations:
    """The observations of records that must hold shocks, which these arrivals could give."""
    if not data._hold_counts:
        raise ModelError(
            f"{type(model).__name__} cannot be identified from {type(data).__name__}: it needs "
            "each unit's count of shocks. For failure times alone, fit a law such as ss.Weibull()."
        )
    rows = data._observations()
    if not rows.shocks.any() and arrivals._free():
        raise DataError("No unit took a shock, so nothing about shocks can be estimated.")
    if rows.history is None:
        return rows
    name = type(arrivals).__name__
    if not isinstance(arrivals, PoissonType if rows.threshold else PoissonType | Renewal):
        raise ModelError(
            f"{name} arrivals cannot be fitted to these times of shocks. Use Poisson, MixedPoisson "
            "or PowerLawPoisson, or Renewal if no shock was too small to be recorded."
        )
    tied = isinstance(arrivals, Renewal) and bool((rows.history.gap == 0).any())
    if tied or (hasattr(arrivals, "exponent") and (rows.history.time == 0).any()):
        raise ModelError(
            f"{name} arrivals cannot explain a shock at time 0{', or two at one time' * tied}. "
            "Give the times more digits."
        )
    return rows


def kind_of_counts(rows: Observations) -> str:
    return COUNTS if rows.history is None else "times of failures and shocks"


@prepare.register
def _prepare(model: Arrivals, data: Records | None) -> Evidence:
    if data is None:
        raise ModelError("A plan records failures, so it needs a model of them, not only arrivals.")
    rows = counted_rows(model, model, data)
    kind = "counts" if rows.history is None else "times of shocks"
    if rows.entry is None:
        return Evidence(model, rows, kind)
    advice = "Fit a model of the failures too, such as CumulativeDamage, which allows for that."
    if not (rows.shocks > rows.until_entry().shocks).any():
        biased = (
            "No shock is known to have come after its unit's late entry, so all are counted from "
            "new. If shocks do harm, the units that survived to enter are those that took few, "
            f"and the fitted rate is too low. {advice}"
        )
        return Evidence(model, rows.replace(entry=None), kind, [biased])
    warnings = []
    if unused := int(rows.sum(rows.counted_across_entry)[0]):
        warnings.append(
            f"The fit leaves out the counts of {counted(unused, 'unit')} with late entry, which "
            "do not say how many shocks came after it. The units that survived to enter may be "
            f"those that took few. {advice}"
        )
    return Evidence(model, rows, kind, warnings)


@model_terms.register
def _terms(model: Arrivals, rows: Observations) -> list[Term]:
    return [Term(arrivals_formula(model, rows), rows, _COLUMNS)]


@entry_terms.register
def _entry_terms(model: Arrivals, rows: Observations) -> list[Term]:
    """P[later shocks | shocks until entry] = P[all shocks] / P[shocks until entry].

    Given the shocks until entry, survival to entry says nothing more about the later ones. So
    this needs no model of failure.
    """
    formula = partial(_reciprocal, arrivals_formula(model, rows))
    return [Term(formula, rows.until_entry(), _COLUMNS).within(rows.entry > 0)]


def _reciprocal(formula: Formula, arrivals: Arrivals, rows: Observations) -> FloatArray:
    return -formula(arrivals, rows)
