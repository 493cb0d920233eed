"""The term for the shocks themselves: their counts, or their times."""

from dataclasses import replace

from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records, Refuse, counted
from ssfit.likelihood._terms import (
    COUNTS,
    Evidence,
    Formula,
    Term,
    by_outcome,
    events,
    model_terms,
    prepare,
)
from ssfit.models._interface import (
    AnyModel,
    arrival_parameters,
    arrivals_of,
    has_life,
    mechanism_of,
    shock_arrivals,
)
from ssfit.models._shock_types import counting_causes, observed_by, types_not_seen
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._settings import free_parameters


def chance_of_shocks(model: AnyModel, rows: Observations) -> FloatArray:
    """The log chance of each row's counts, or the log density of its times of shocks."""
    arrivals = shock_arrivals(model)
    # A history already holds the time of a fatal shock. One at a set time has no density.
    if rows.episodes is not None or not arrivals._has_density():
        return _as_recorded(arrivals, rows)
    return by_outcome(arrivals, rows, _OF_TOTALS)


def _as_recorded(arrivals: Arrivals, rows: Observations) -> FloatArray:
    return arrivals._log_chance(rows.past)


def _with_last_at_the_end(arrivals: Arrivals, rows: Observations) -> FloatArray:
    return arrivals._log_chance(replace(rows.past, at_shock=True))


_OF_TOTALS: dict[Outcome, Formula] = dict.fromkeys(Outcome, _as_recorded)
_OF_TOTALS[Outcome.SHOCK] = _with_last_at_the_end


def arrivals_term(model: AnyModel, rows: Observations) -> Term:
    # A unit that was found failed has had a further, unrecorded look at its count.
    finer_than_totals = rows.spans is not None and (
        not rows.totals_only or (has_life(model) and rows.failed.any())
    )
    if finer_than_totals and not shock_arrivals(model)._of_poisson_type:
        raise ModelError(
            f"Plan II has no tractable likelihood with {type(arrivals_of(model)).__name__} "
            "arrivals: the counts between inspections depend on when the last shock came. Use "
            "Plan I data, or Poisson, MixedPoisson or PowerLawPoisson arrivals."
        )
    own = rows.replace(shocks_before=None, entry=None, cause=None)
    own = own.replace(episodes=None) if rows.totals_only else own
    return Term(chance_of_shocks, own, set(arrival_parameters(model)))


def counted_rows(model: AnyModel, data: Records) -> Observations:
    """The observations of records that must hold shocks, which the model's arrivals could give."""
    if not data._hold_counts:
        raise ModelError(
            f"{type(mechanism_of(model) or model).__name__} cannot be identified from "
            f"{type(data).__name__}: it needs each unit's count of shocks. For failure times "
            "alone, fit a law such as ss.Weibull()."
        )
    rows = observed_by(model, data)
    every = [life.arrivals for life in counting_causes(model).values()] or [shock_arrivals(model)]
    if lacking := types_not_seen(model, rows):
        raise ModelError(
            f"The cause {lacking[0]!r} counts shocks, but none has that type. The types are "
            f"{', '.join(data._shock_types) or 'not given'}. Rename the cause, or leave it out."
        )
    if not rows.shocks.any() and free_parameters(every[0]):
        raise DataError("No unit took a shock, so nothing about shocks can be estimated.")
    if rows.gaps is not None and has_life(model):
        raise ModelError(
            "Some units have gaps in which they were not watched, so their damage is unknown. "
            "Fit the arrivals alone, such as ss.PowerLawPoisson()."
        )
    if rows.counted_from is not None:
        Refuse(data, rows)(
            (rows.shocks > 0) & (rows.time == rows.counted_from),
            "has a shock, but was watched for no time at all. Give its ages more digits.",
        )
    for arrivals in every:
        if rows.counted_from is not None or rows.gaps is not None:
            arrivals._require_late_counts()
        if rows.history is None and arrivals._only_alone:
            raise ModelError(
                f"{type(arrivals).__name__} needs the age at each repair, and not only their "
                "number. Use ss.PowerLawPoisson()."
            )
        if rows.history is not None:
            usable = arrivals._usable_times(rows.history, rows.time, bool(rows.threshold))
            rows = rows.replace(episodes=usable)
    return rows


def kind_of_counts(rows: Observations) -> str:
    return COUNTS if rows.history is None else "times of failures and shocks"


@prepare.register
def _prepare(model: Arrivals, data: Records | None) -> Evidence:
    if data is None:
        raise ModelError("A plan records failures, so it needs a model of them, not only arrivals.")
    rows = counted_rows(model, data)
    kind = "counts" if rows.history is None else "times of shocks"
    if rows.entry is None or rows.counted_from is not None:
        return Evidence(model, rows, kind)
    advice = "Fit a model of the failures too, such as CumulativeDamage, which allows for that."
    if not (rows.shocks > rows.until_entry().shocks).any():
        biased = Finding(
            "late-entry",
            "No shock is known to have come after its unit's late entry, so all are counted from "
            "new. If shocks do harm, the units that survived to enter are those that took few, "
            f"and the fitted rate is too low. {advice}",
        )
        return Evidence(model, rows.replace(entry=None), kind, [biased])
    unused = int(rows.sum(rows.counted_across_entry)[0])
    left_out = Finding(
        "late-entry",
        f"The fit leaves out the counts of {counted(unused, 'unit')} with late entry, which "
        "do not say how many shocks came after it. The units that survived to enter may be "
        f"those that took few. {advice}",
    )
    return Evidence(model, rows, kind, [left_out] if unused else [])


@model_terms.register
def _terms(model: Arrivals, rows: Observations) -> list[Term]:
    """With late entry, P[later shocks | shocks until entry] = P[all shocks] / P[those until entry].

    Given the shocks until entry, survival to entry says nothing more about the later ones. So
    this needs no model of failure.
    """
    found = [arrivals_term(model, rows)]
    if rows.entry is not None and rows.counted_from is None:
        before = arrivals_term(model, rows.until_entry())._changed(formula=_given_shocks)
        found.append(before.within(rows.entry > 0))
    return found


def _given_shocks(arrivals: Arrivals, rows: Observations) -> FloatArray:
    return -chance_of_shocks(arrivals, rows)


@events.register
def _shocks_since_entry(model: Arrivals, rows: Observations) -> FloatArray:
    return rows.sum(rows.shocks - rows.until_entry().shocks)
