"""Simulated records of a planned test."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_choice, as_generator
from ssfit._errors import DataError, ModelError
from ssfit._past import Episodes
from ssfit._types import IntArray, Seed
from ssfit.data._conditions import as_covariates
from ssfit.data._design import Design
from ssfit.data._failures import FailureRecords
from ssfit.data._history import ShockHistory
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Observations, Outcome
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._steps import read_steps
from ssfit.models import _draws as draws
from ssfit.models._competing import CompetingRisks
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._exposure import Exposed
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    cause_names,
    conditions_of,
    has_life,
    in_conditions,
    mechanism_of,
    shock_arrivals,
    tested_conditions,
    without_formulas,
)
from ssfit.models._regression import Regression, in_row, planned_steps
from ssfit.models._shock_types import cause_of_type, counting_causes
from ssfit.models._shocks import StrengthModel, check_rows
from ssfit.parts._effects import drawn
from ssfit.parts._settings import require_fixed

# The columns of some records, and the unit that each row belongs to.
Drawn = tuple[dict[str, Any], IntArray]


def simulate(
    model: AnyModel,
    plan: PlanI | PlanII,
    *,
    kind: str | None = None,
    covariates: Any = None,
    steps: Any = None,
    causes: bool | None = None,
    rng: Seed = None,
) -> Any:
    """Simulate the records of a test, exactly.

    Parameters
    ----------
    model : model, distribution, arrivals, Regression or Fit
        With every parameter given.
    plan : PlanI or PlanII
    kind : {"failures", "inspections", "history", "lifetimes", "log", "readings"}, optional
        What is recorded. By default a model with shocks gives ``"failures"`` under Plan I and
        ``"inspections"`` under Plan II, degradation under Plan II gives ``"readings"`` at the
        inspections, arrivals alone and types of shock give a ``"history"``, and all else gives
        ``"lifetimes"``.
    covariates : DataFrame, optional
        A row for each unit, or rows among which the units are shared equally. A `Regression` has
        its own by default.
    steps : path, DataFrame or dict, optional
        Covariates that change during a life, as in `read`. Without `covariates`, all units follow
        this one profile. The records keep it.
    causes : bool, optional
        Whether the cause of each failure is recorded. By default it is, for `CompetingRisks`.
    rng : int or numpy Generator, optional

    Returns
    -------
    FailureRecords, InspectionRecords, ShockHistory, Lifetimes, ShockLog or DegradationReadings

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Gamma(shape=2, scale=1), 20)
    >>> len(ss.simulate(model, ss.PlanI(units=30, end=15), rng=1))
    30
    >>> ss.simulate(ss.Weibull(shape=2, scale=10), ss.PlanI(units=30, end=15, entry=5), rng=1)
    <Lifetimes: 30 units: ... failed, ... still working; 30 entered late>
    """
    model = as_truth(model, "A simulation", arrivals_too=True)
    covariates, steps = _covariates_and_steps(model, covariates, steps)
    model, design, table = planned_test(model, plan, covariates, causes, steps)
    kinds = _kinds(without_formulas(model), design.schedule.watched)
    name = f"For {type(without_formulas(model)).__name__} under this plan, kind"
    records, draw = _RECORDERS[as_choice(kind or kinds[0], kinds, name)]
    with np.errstate(all="ignore"):
        columns, unit = draw(model, design, as_generator(rng))
    if (cause := columns.pop("cause", None)) is not None:
        columns["cause"] = np.array([*cause_names(model), None])[cause]
    if table is not None:
        columns["covariates"] = table.iloc[unit].reset_index(drop=True)
    if draw in (_failures, _inspections, _history):
        columns["counted_from"] = plan.counted_from or "new"
    made = records(**columns)
    made._freeze(_step_table=steps)
    return made


def _covariates_and_steps(model: AnyModel, covariates: Any, steps: Any) -> tuple[Any, Any]:
    """Those that were given, or else a `Regression`'s own."""
    if steps is not None:
        return (pd.DataFrame(index=[0]) if covariates is None else covariates), read_steps(steps)
    if covariates is not None or (own := conditions_of(model)) is None:
        return covariates, None
    if own.profiles is None:
        return own.table.iloc[own.of_unit], None
    followed, profile = np.unique(own.of_unit, return_inverse=True)
    key = "profile" + "_" * ("profile" in own.table)
    table = own.step_table(followed).assign(**{key: own.steps_of(followed).row + 1})
    return pd.DataFrame({key: profile + 1}), table


def as_truth(subject: Any, purpose: str, arrivals_too: bool = False) -> Any:
    """A model with every parameter given, perhaps taken from a fit."""
    model = subject.model if hasattr(subject, "likelihood") else subject
    if not (
        isinstance(model, AnyModel) and (has_life(model) or (arrivals_too and arrivals_of(model)))
    ):
        raise ModelError(f"{purpose} needs a model with every parameter given, not {model!r}.")
    require_fixed(model)
    return model


def planned_test(
    model: AnyModel,
    plan: PlanI | PlanII,
    covariates: Any = None,
    causes: bool | None = None,
    steps: Any = None,
) -> tuple[Any, Design, pd.DataFrame | None]:
    """The model for a plan's units, their design, and the covariates of each."""
    base, design = without_formulas(model), design_of(plan)
    if design.late_counts and arrivals_of(model):
        for each in counting_causes(model).values() or [model]:
            shock_arrivals(each)._require_late_counts()
    if causes and not cause_names(model):
        raise ModelError(f"{type(base).__name__} has no causes to record.")
    design = replace(
        design, recorded=float(isinstance(base, CompetingRisks) if causes is None else causes)
    )
    covariates, steps = _covariates_and_steps(model, covariates, steps)
    if covariates is None:
        return model, design, None
    table = as_covariates(covariates)
    if not len(table) or plan.units % len(table):
        raise DataError(
            f"The plan's {plan.units} units cannot be shared equally among {len(table)} rows of "
            "covariates. Give covariates, with a row for each unit or for each condition."
        )
    row = np.repeat(np.arange(len(table)), plan.units // len(table))
    if isinstance(model, Regression):
        if steps is None:
            model = model._under(model._conditions.among(table, in_row))
        else:
            model = model._under(model._along(planned_steps(steps, table), in_row))
        design = replace(design, condition=tested_conditions(model).of_unit[row])
    elif steps is not None:
        raise ModelError("Steps need a Regression, whose formulas say what the covariates do.")
    return model, design, table.iloc[row]


def design_of(plan: PlanI | PlanII) -> Design:
    """The design of a plan that a user passed."""
    if not isinstance(plan, PlanI | PlanII):
        raise DataError(f"The plan must be ss.PlanI(...) or ss.PlanII(...), not {plan!r}.")
    check_rows(plan.units)
    return Design.planned(plan)


def _kinds(model: AnyModel, watched: bool) -> list[str]:
    """The kinds of record that a model can give, the usual one first."""
    if not has_life(model):
        return ["history" if watched else "inspections"]
    if cause_of_type(model):
        return ["history"] * watched + ["lifetimes"]
    if mechanism_of(model) and not watched:
        return ["inspections", "lifetimes"]
    if mechanism_of(model):
        logged = isinstance(model, StrengthModel) and model.damage._identical
        return ["failures", "history", "lifetimes", *["log"] * logged]
    degrades = isinstance(model, DegradationPath | DegradationProcess)
    return ["readings"] * (degrades and not watched) + ["lifetimes"]


def _never_failing(design: Design, may_enter_late: bool = False) -> Observations:
    """The units of a design, as they would be seen with no shock and no failure."""
    (unit, time, watched), working = design.schedule, np.zeros(design.unit.size, dtype=bool)
    if np.isinf(time).any():
        raise DataError("With no failure to end it, the plan needs an end.")
    if design.entry is not None and not may_enter_late:
        raise DataError("These records cannot hold a late entry.")
    rows = Observations.inspected(unit, time, 0 * unit, working)
    rows = rows.replace(condition=design.condition, entry=design.entry)
    rows = rows.counted_since_entry() if design.late_counts else rows
    return rows.replace(episodes=None) if watched else rows


def _shocked(model: AnyModel, design: Design, rng: np.random.Generator) -> Observations:
    if has_life(model):
        return draws.draw_shocked(design, model, 1, rng)
    rows = _never_failing(design, may_enter_late=True)
    none_yet = Episodes.of_shocks(0 * design.unit, np.empty(0)) if design.timed else None
    return draws.draw_arrivals(rows.replace(episodes=none_yet or rows.episodes), model, 1, rng)


def _field_columns(rows: Observations, unit: IntArray, failure: Any = True) -> dict[str, Any]:
    """Entries and causes for rows of these units. A cause stands in the row of the `failure`."""
    return {
        "entry": None if rows.entry is None else rows.entry[unit],
        "cause": None if rows.cause is None else np.where(failure, rows.cause[unit], -1),
    }


def _failures(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    rows = _shocked(model, design, rng)
    columns = {"time": rows.time, "shocks": rows.shocks, "mode": rows.outcome}
    return columns | _field_columns(rows, design.unit), design.unit


def _inspections(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    rows = _shocked(model, design, rng)
    spans = rows.spans
    assert spans is not None
    total, failed = spans.shocks.cumsum(), spans.end == rows.upper[spans.row]
    shocks = total - (total - spans.shocks)[spans.starts][spans.row]
    columns = {"unit": spans.row + 1, "time": spans.end, "shocks": shocks, "failed": failed}
    return columns | _field_columns(rows, spans.row, failed), spans.row


def _history(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    rows = _shocked(model, replace(design, timed=True), rng)
    shocks = rows.history
    assert shocks is not None
    unit = np.r_[shocks.row, np.arange(len(rows))]
    time = np.r_[shocks.end, rows.time]
    ending = np.where(rows.outcome == Outcome.CENSORED, "censored", "failed")
    event = np.r_[np.full(shocks.row.size, "shock"), ending]
    order = np.lexsort((time, unit))
    unit, time, event = unit[order], time[order], event[order]
    columns = {"unit": unit + 1, "time": time, "event": event}
    if shocks.cause is not None:
        cause = np.r_[shocks.cause, np.full(len(rows), -1)][order]
        columns["shock_type"] = np.array([*cause_names(model), None])[cause]
    return columns | _field_columns(rows, unit, event == "failed"), unit


def _lifetimes(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    by_shocks = mechanism_of(model) and (design.schedule.watched or not cause_of_type(model))
    draw = draws.draw_shocked if by_shocks else draws.draw_lifetimes
    rows = draw(design, model, 1, rng)
    if (rows.time <= 0).any():
        raise ModelError("Some units of this model have failed at time 0, which no record holds.")
    columns = {"lower": rows.lower, "upper": rows.upper}
    return columns | _field_columns(rows, design.unit), design.unit


def _log(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    rows = draws.draw_log(_never_failing(design), model, 1, rng)
    shocks, ends = rows.history, dict(enumerate(rows.time.tolist(), 1))
    assert shocks is not None
    return {
        "unit": shocks.row + 1,
        "time": shocks.end,
        "size": shocks.size,
        "end": ends,
    }, shocks.row


def _readings(model: AnyModel, design: Design, rng: np.random.Generator) -> Drawn:
    """Every unit is read at each of its inspections, even once it is past the threshold."""
    units, model = len(_never_failing(design)), in_conditions(model, design.condition)
    unit, age, _ = schedule = design.schedule
    if isinstance(model, Exposed):
        model, schedule = model.life, schedule._replace(time=model.course._take(unit).exposure(age))
    time = schedule.time
    if isinstance(model, DegradationProcess):
        each = drawn(model, units, rng)._take(unit)
        steps = each._toward()._steps(schedule.previous, time, rng)
        total = np.concatenate([x.cumsum() for x in np.split(steps, design.schedule.last[:-1] + 1)])
        level = (model.start or 0) + model._way() * total
    elif model.noise is None:
        raise ModelError("Readings of a DegradationPath need its noise.")
    else:
        each = model._take(unit)
        level = each._level(time, model.effect._draw((units,), rng)[unit])
        level = level + each.noise * rng.standard_normal(level.shape)
    # A crack that has run away cannot be read.
    read = np.isfinite(level)
    return {"unit": unit[read] + 1, "time": age[read], "level": level[read]}, unit[read]


_RECORDERS: dict[str, tuple[Callable[..., Any], Callable[..., Drawn]]] = {
    "failures": (FailureRecords, _failures),
    "inspections": (InspectionRecords, _inspections),
    "history": (ShockHistory, _history),
    "lifetimes": (Lifetimes.between, _lifetimes),
    "log": (ShockLog, _log),
    "readings": (DegradationReadings, _readings),
}
