"""Simulated records of a planned test."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssfit._arguments import as_choice, as_generator
from ssfit._errors import DataError, ModelError
from ssfit._types import Seed
from ssfit.data._design import Design
from ssfit.data._failures import FailureRecords
from ssfit.data._history import ShockHistory
from ssfit.data._inspections import InspectionRecords
from ssfit.data._lifetimes import Lifetimes
from ssfit.data._observations import Observations, Outcome
from ssfit.data._plans import PlanI, PlanII
from ssfit.data._readings import DegradationReadings
from ssfit.data._shock_log import ShockLog
from ssfit.models import _draws as draws
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._shocks import ShockModel, StrengthModel, check_rows
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._distribution import Distribution
from ssfit.parts._lifetime import Lifetime


def simulate(model: Any, plan: PlanI | PlanII, *, kind: str | None = None, rng: Seed = None) -> Any:
    """Simulate the records of a test, exactly.

    Parameters
    ----------
    model : model, distribution or arrivals
        With every parameter given.
    plan : PlanI or PlanII
    kind : {"failures", "inspections", "history", "lifetimes", "log", "readings"}, optional
        What is recorded. By default a model with shocks gives ``"failures"`` under Plan I and
        ``"inspections"`` under Plan II, degradation under Plan II gives ``"readings"`` at the
        inspections, arrivals alone give a ``"history"``, and all else gives ``"lifetimes"``.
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
    if not isinstance(model, Lifetime | Arrivals):
        raise ModelError(f"A simulation needs a model with every parameter given, not {model!r}.")
    model._require_fixed()
    design = design_of(plan)
    kinds = _kinds(model, design.schedule.watched)
    name = f"For {type(model).__name__} under this plan, kind"
    record = _RECORDERS[as_choice(kind or kinds[0], kinds, name)]
    with np.errstate(all="ignore"):
        return record(model, design, as_generator(rng))


def design_of(plan: PlanI | PlanII) -> Design:
    """The design of a plan that a user passed."""
    if not isinstance(plan, PlanI | PlanII):
        raise DataError(f"The plan must be ss.PlanI(...) or ss.PlanII(...), not {plan!r}.")
    check_rows(plan.units)
    return Design.planned(plan)


def _kinds(model: Lifetime | Arrivals, watched: bool) -> list[str]:
    """The kinds of record that a model can give, the usual one first."""
    if isinstance(model, Arrivals):
        return ["history" if watched else "inspections"]
    if isinstance(model, ShockModel) and not watched:
        return ["inspections", "lifetimes"]
    if isinstance(model, ShockModel):
        logged = isinstance(model, StrengthModel) and isinstance(model.damage, Distribution)
        return ["failures", "history", "lifetimes", *["log"] * logged]
    degrades = isinstance(model, DegradationPath | DegradationProcess)
    return ["readings"] * (degrades and not watched) + ["lifetimes"]


def _never_failing(design: Design) -> Observations:
    """The units of a design, as they would be seen with no shock and no failure."""
    (unit, time, watched), working = design.schedule, np.zeros(design.unit.size, dtype=bool)
    if np.isinf(time).any() or design.entry is not None:
        raise DataError("With no failure to end it, the plan needs an end and no entry.")
    rows = Observations.inspected(unit, time, 0 * unit, working)
    return rows.replace(spans=None) if watched else rows


def _shocked(
    model: ShockModel | Arrivals, design: Design, rng: np.random.Generator
) -> Observations:
    if isinstance(model, ShockModel):
        return draws.draw_shocked(design, model, 1, rng)
    rows = _never_failing(design)
    if not design.timed:
        return draws.draw_arrivals(rows, model, 1, rng)
    return rows.replace(history=draws.draw_shock_times(model, rows.time, rng))


def _failures(model: ShockModel, design: Design, rng: np.random.Generator) -> FailureRecords:
    rows = _shocked(model, design, rng)
    return FailureRecords(time=rows.time, shocks=rows.shocks, mode=rows.outcome, entry=rows.entry)


def _inspections(model: ShockModel, design: Design, rng: np.random.Generator) -> InspectionRecords:
    rows = _shocked(model, design, rng)
    spans = rows.spans
    assert spans is not None
    total = spans.shocks.cumsum()
    return InspectionRecords(
        unit=spans.row + 1,
        time=spans.end,
        shocks=total - (total - spans.shocks)[spans.starts][spans.row],
        failed=spans.end == rows.upper[spans.row],
        entry=None if rows.entry is None else rows.entry[spans.row],
    )


def _history(model: ShockModel, design: Design, rng: np.random.Generator) -> ShockHistory:
    rows = _shocked(model, replace(design, timed=True), rng)
    shocks = rows.history
    assert shocks is not None
    unit, time = np.r_[shocks.row, np.arange(len(rows))], np.r_[shocks.time, rows.time]
    ending = np.where(rows.outcome == Outcome.CENSORED, "censored", "failed")
    event, order = np.r_[np.full(shocks.row.size, "shock"), ending], np.lexsort((time, unit))
    entry = None if rows.entry is None else rows.entry[unit[order]]
    return ShockHistory(unit=unit[order] + 1, time=time[order], event=event[order], entry=entry)


def _lifetimes(model: Lifetime, design: Design, rng: np.random.Generator) -> Lifetimes:
    draw = draws.draw_shocked if isinstance(model, ShockModel) else draws.draw_lifetimes
    rows = draw(design, model, 1, rng)  # type: ignore[arg-type]
    if (rows.time <= 0).any():
        raise ModelError("Some units of this model have failed at time 0, which no record holds.")
    return Lifetimes.between(rows.lower, rows.upper, entry=rows.entry)


def _log(model: StrengthModel, design: Design, rng: np.random.Generator) -> ShockLog:
    rows = draws.draw_log(_never_failing(design), model, 1, rng)
    shocks, ends = rows.history, dict(enumerate(rows.time.tolist(), 1))
    assert shocks is not None
    return ShockLog(unit=shocks.row + 1, time=shocks.time, size=shocks.size, end=ends)


def _readings(
    model: DegradationPath | DegradationProcess, design: Design, rng: np.random.Generator
) -> DegradationReadings:
    """Every unit is read at each of its inspections, even once it is past the threshold."""
    planned = _never_failing(design)
    unit, time, _ = design.schedule
    if isinstance(model, DegradationProcess):
        steps = model._toward()._steps(design.schedule.previous, time, rng)
        total = np.concatenate([x.cumsum() for x in np.split(steps, design.schedule.last[:-1] + 1)])
        level = (model.start or 0) + model._way() * total
    elif model.noise is None:
        raise ModelError("Readings of a DegradationPath need its noise.")
    else:
        level = model._level(time, model.effect._draw((len(planned),), rng)[unit])
        level = level + model.noise * rng.standard_normal(level.shape)
    # A crack that has run away cannot be read.
    readable = np.isfinite(level)
    return DegradationReadings(unit=unit[readable] + 1, time=time[readable], level=level[readable])


_RECORDERS: dict[str, Any] = {
    "failures": _failures,
    "inspections": _inspections,
    "history": _history,
    "lifetimes": _lifetimes,
    "log": _log,
    "readings": _readings,
}
