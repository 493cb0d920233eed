"""The terms of any model of failure, for any record of when units failed.

A unit's likelihood is

    the chance of its outcome, given its shocks       ``_outcomes``
    times the chance of those shocks, if counted      ``_arrivals``
    over R(entry), if it entered late

where the last is there because a unit is in the records only if it outlived its entry.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import ModelError
from ssfit._findings import Finding
from ssfit._past import Episodes
from ssfit._types import BoolArray, FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records, Refuse
from ssfit.likelihood._arrivals import arrivals_term, counted_rows, kind_of_counts
from ssfit.likelihood._outcomes import chance_of_outcome, still_working
from ssfit.likelihood._terms import (
    CAUSES,
    COUNTS,
    TIMES,
    Evidence,
    Formula,
    Term,
    model_terms,
    planned_rows,
    prepare,
)
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    arrival_parameters,
    cause_names,
    mechanism_of,
    risks_in,
    shock_arrivals,
    shock_mechanism,
)
from ssfit.models._mechanism import Mechanism
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.models._shock_types import cause_of_type, counting_causes, has_several_types
from ssfit.numerics._tails import log_add
from ssfit.parts._distribution import Distribution
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import free_parameters


@model_terms.register
def life_terms(model: Lifetime, rows: Observations) -> list[Term]:
    mechanism = None if rows.shocks is None else mechanism_of(model)
    by_age = rows.without_shocks().replace(entry=None)
    own = by_age if mechanism is None else _as_seen_by(mechanism, rows)
    risks = risks_in(model)
    if several := mechanism is not None and has_several_types(model):
        found = _terms_of_types(model, rows)
    elif len(risks) == 1:
        if model is mechanism:
            own = shock_mechanism(model)._simplified(own)
        found = [Term(chance_of_outcome, own, _parameters(model, own))]
    else:
        # The units that still work have a term for each risk, since those simply add.
        found = [Term(chance_of_outcome, own, _parameters(model, own)).within(rows.failed)]
        for prefix, life in risks.items():
            seen = (own if life is mechanism else by_age).replace(entry=None, cause=None)
            formula = partial(_of_risk, prefix, still_working)
            term = Term(formula, seen, _parameters(life, seen, prefix))
            found.append(term.within(~rows.failed))
    if mechanism is not None and not several:
        found.append(arrivals_term(model, rows))
    if rows.entry is not None:
        entering = rows.working_at(rows.entry)
        for prefix, life in risks.items():
            formula = partial(_of_risk, prefix, late_entry)
            term = Term(
                formula,
                entering,
                set(free_parameters(life, prefix)),
                mechanism_of(life) is not None,
            )
            found.append(term.within(rows.entry > 0))
    return [term for term in found if len(term.rows)]


def _terms_of_types(model: Lifetime, rows: Observations) -> list[Term]:
    """With a cause for each type, a failure's density is the product of all W(c) times the sum of
    the hazards f(c) / W(c). Then only that sum ties the causes together, and the work is linear in
    their number.
    """
    found, hazards, failures = [], [], rows.replace(entry=None)
    for place, (prefix, life) in enumerate(risks_in(model).items()):
        own = failures.without_shocks()
        if mechanism := mechanism_of(life):
            own = failures.of_cause(place)
            of_shocks = arrivals_term(life, own)
            names = {prefix + name for name in arrival_parameters(life)}
            found.append(Term(partial(_of_risk, prefix, of_shocks.formula), of_shocks.rows, names))
            own = _as_seen_by(mechanism, own)
        names = _parameters(life, own, prefix)
        found.append(Term(partial(_of_risk, prefix, still_working), own.censored(), names))
        hazards.append((partial(_log_hazard, place), names))
    names = set().union(*(names for _, names in hazards))
    total = Term(partial(_log_sum, hazards), failures, names, addends=hazards)
    return [*found, total.within(rows.failed)]


def _log_sum(addends: Sequence[Any], model: Lifetime, rows: Observations) -> FloatArray:
    return log_add(formula(model, rows) for formula, _ in addends)


def _log_hazard(place: int, model: Lifetime, rows: Observations) -> FloatArray:
    """One cause's f(c) / W(c) at each failure. At one of its shocks, that is the odds of dying."""
    life = list(risks_in(model).values())[place]
    possible = rows.may_be_due_to(place)
    if mechanism_of(life) is None:
        return np.where(
            possible & (rows.outcome != Outcome.SHOCK), life._log_hazard(rows.time), -np.inf
        )
    own = rows.of_cause(place)
    hazard = chance_of_outcome(life, own) - still_working(life, own)
    return np.where(possible & (own.outcome == rows.outcome), hazard, -np.inf)


def late_entry(life: Lifetime, rows: Observations) -> FloatArray:
    """1 / R(entry), from rows of units that work at their entry."""
    return -life._log_sf(rows.lower)


def _of_risk(prefix: str, formula: Formula, model: Lifetime, rows: Observations) -> FloatArray:
    return formula(risks_in(model)[prefix], rows)


def _as_seen_by(mechanism: Mechanism, rows: Observations) -> Observations:
    """The rows, less what has no bearing on their outcomes. Then more of them are equal."""
    if (rows.outcome == Outcome.FAILED).any() and not mechanism.arrivals._has_density():
        raise ModelError("With shocks at set times, every failure needs its mode.")
    found_failed = rows.outcome == Outcome.FOUND_FAILED
    entered_between = (found_failed & (rows.last_working > rows.lower)).any()
    return rows.replace(
        episodes=rows.episodes if mechanism._times_matter else None,
        entry=rows.entry if entered_between else None,
    )


def _parameters(model: Lifetime, rows: Observations, prefix: str = "") -> set[str]:
    """The free parameters that the chances of these outcomes depend on."""
    names = set(free_parameters(model))
    if rows.shocks is not None and not _arrivals_matter(model, rows):
        names -= set(arrival_parameters(model))
    return {prefix + name for name in names}


def _arrivals_matter(model: Lifetime, rows: Observations) -> bool:
    """Whether the arrivals say anything more of an outcome, once the recorded shocks are given."""
    if rows.counted_from is not None:
        return True
    if shock_arrivals(model)._is_steady:
        # Given their number, such shocks fall evenly over time, whatever the parameters.
        return False
    times_unknown = shock_mechanism(model)._times_matter and rows.history is None
    within_a_span = rows.entry is not None or (
        rows.cause is not None and (rows.outcome == Outcome.FOUND_FAILED).any()
    )
    return bool(times_unknown or within_a_span or (rows.outcome == Outcome.FAILED).any())


@prepare.register
def prepare_lives(
    model: Distribution | LimitedFailure | Shifted | Mechanism | CompetingRisks,
    data: Records | None,
) -> Evidence:
    mechanism = mechanism_of(model)
    uncounted = data is not None and not data._hold_counts
    if mechanism and uncounted and (mechanism._fits_times_alone or not free_parameters(mechanism)):
        if free_parameters(mechanism):
            mechanism._require_likelihood(1.0)
        mechanism = None
    for each in counting_causes(model).values() if mechanism else ():
        if not any(life is each for life in risks_in(model).values()):
            raise ModelError("List the causes of the inner CompetingRisks in the outer one.")
        each._require_likelihood(1.0 if data is None else data.time.max())
    if data is None and cause_of_type(model):
        return Evidence(model, _planned_types(model), kind_of_types(model))
    if data is None:
        return Evidence(model, planned_rows(), COUNTS if mechanism else TIMES)
    if not data._hold_lives:
        raise ModelError(f"This needs the times at which units failed, not {type(data).__name__}.")
    rows = counted_rows(model, data) if mechanism else data._observations()
    if isinstance(model, Mechanism):
        return _of_mechanism(model, data, rows)
    if not cause_names(model):
        return Evidence(model, rows, TIMES)
    return _of_causes(model, data, rows if mechanism else rows.without_shocks())


def _of_mechanism(model: Mechanism, data: Records, rows: Observations) -> Evidence:
    if rows.shocks is None:
        return Evidence(model, rows, TIMES)
    warnings = []
    if cause_names(model) and rows.spans is None:
        rows = _with_causes(model, data, rows)
    elif cause_names(model) and "cause" in data._columns:
        text = f"Under Plan II, {type(model).__name__} does not use the recorded causes."
        warnings.append(Finding("unused-column", text, "cause"))
    model._check_records(rows, Refuse(data, rows))
    return Evidence(model, rows, kind_of_counts(rows), warnings)


def _of_causes(model: Lifetime, data: Records, rows: Observations) -> Evidence:
    rows, lives = _with_causes(model, data, rows), list(risks_in(model).values())
    explained = np.any([could_explain(model, rows, k) for k in range(len(lives))], axis=0)
    Refuse(data, rows)(
        rows.failed & ~explained,
        "failed in a way that its cause cannot give. Only a cause that counts shocks fails at one, "
        "and a constant strength fails at nothing else. Check its mode, cause and count.",
    )
    named = np.isin(range(len(lives)), [] if rows.cause is None else rows.cause)
    unnamed = [
        life
        for life, seen in zip(lives, named, strict=True)
        if free_parameters(life) and not (seen or mechanism_of(life))
    ]
    swapped = Finding(
        "swapped-causes",
        "Two causes have the same model, and no failure is recorded as due to either. So the "
        "data cannot say which is which, and their names may be swapped.",
    )
    warnings = [swapped] if len(set(unnamed)) < len(unnamed) else []
    if rows.shocks is not None:
        kind = kind_of_types(model) if cause_of_type(model) else kind_of_counts(rows)
        return Evidence(model, rows, kind, warnings)
    return Evidence(model, rows, TIMES if rows.cause is None else CAUSES, warnings)


def _with_causes(model: Lifetime, data: Records, rows: Observations) -> Observations:
    """The rows, with each recorded cause as its place among the model's, and -1 for none."""
    recorded, names = data._causes()[rows.unit], cause_names(model)
    if "cause" not in data._columns or pd.isna(recorded).all():
        return rows
    cause = pd.Index(names, dtype=object).get_indexer(recorded)
    strange = (cause < 0) & pd.notna(recorded)
    Refuse(data, rows)(
        strange,
        f"failed by {recorded[strange.argmax()]!r}, but the model's causes are "
        f"{', '.join(names)}. Use those names, or leave the cause blank if it is not known.",
    )
    return rows.replace(cause=cause)


def could_explain(model: Lifetime, rows: Observations, cause: int) -> BoolArray:
    """The failures that may have been due to one of several competing causes."""
    life, possible = list(risks_in(model).values())[cause], rows.failed & rows.may_be_due_to(cause)
    if rows.shocks is None or mechanism_of(model) is None:
        return possible
    if mechanism_of(life) is None:
        return possible & (rows.outcome != Outcome.SHOCK)
    own = rows.of_cause(cause) if has_several_types(model) else rows.replace(cause=None)
    return possible & (own.outcome == rows.outcome) & shock_mechanism(life)._could_explain(own)


def kind_of_types(model: Lifetime) -> str:
    """Likelihoods are of the same data only if they tell the same types apart."""
    causes = sorted(cause_names(model)[place] for place in counting_causes(model))
    return f"times of failures and of {', '.join(causes)}"


def _planned_types(model: Lifetime) -> Observations:
    """Typical units with one shock for each cause, in place of a test that has not been run."""
    places = list(counting_causes(model))
    count = np.full(2, len(places))
    shocks = Episodes.of_shocks(count, np.tile(np.linspace(0.3, 0.7, len(places)), 2))
    rows = Observations.watched(np.ones(2), count, np.full(2, Outcome.WEAR))
    return rows.replace(episodes=replace(shocks, cause=np.tile(places, 2)))
