"""Simulated records of a planned test."""

import numpy as np

from ssfit._arguments import as_generator
from ssfit._errors import DataError, ModelError
from ssfit._types import Seed
from ssfit.data._design import Design
from ssfit.data._failures import FailureRecords
from ssfit.data._inspections import InspectionRecords
from ssfit.data._observations import Observations as Samples
from ssfit.data._observations import Outcome
from ssfit.data._plans import PlanI, PlanII, Schedule
from ssfit.models._shocks import Histories, ShockModel, check_rows
from ssfit.parts._lifetime import Lifetime


def simulate(
    model: ShockModel, plan: PlanI | PlanII, *, rng: Seed = None
) -> FailureRecords | InspectionRecords:
    """Simulate the records of a test, exactly.

    Parameters
    ----------
    model : CumulativeDamage
        With every parameter given.
    plan : PlanI or PlanII
    rng : int or numpy Generator, optional

    Returns
    -------
    FailureRecords for Plan I, InspectionRecords for Plan II

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Gamma(shape=2, scale=1), 20)
    >>> len(ss.simulate(model, ss.PlanI(units=30, end=15), rng=1))
    30
    """
    if not isinstance(model, ShockModel):
        raise ModelError(
            f"Only a model with shocks gives Plan I or Plan II records, not {model!r}."
        )
    model._require_fixed()
    schedule = schedule_of(plan)
    with np.errstate(all="ignore"):
        life, outcome, shocks = model._histories(schedule, as_generator(rng))
    if schedule.watched:
        if np.isinf(np.minimum(life, schedule.time)).any():
            raise ModelError("Some units of this model never fail, so the plan needs an end.")
        return FailureRecords(time=np.minimum(life, schedule.time), shocks=shocks, mode=outcome)
    seen = np.arange(shocks.size) <= schedule.first_from(life)[schedule.unit]
    unit, time = schedule.unit[seen], schedule.time[seen]
    return InspectionRecords(
        unit=unit + 1, time=time, shocks=shocks[seen], failed=time >= life[unit]
    )


def schedule_of(plan: PlanI | PlanII) -> Schedule:
    """The schedule of a plan that a user passed."""
    if not isinstance(plan, PlanI | PlanII):
        raise DataError(f"The plan must be ss.PlanI(...) or ss.PlanII(...), not {plan!r}.")
    check_rows(plan.units)
    return plan._schedule()


def draw_samples(design: Design, model: Lifetime, count: int, rng: np.random.Generator) -> Samples:
    """What would be seen in `count` repetitions of a test."""
    end, schedule = design.ends(count, rng), design.schedule
    whole = Schedule.watching(end.ravel()) if schedule.watched else schedule.repeated(count)
    if isinstance(model, ShockModel):
        histories = model._histories(whole, rng)
    else:
        life = model._draw((end.size,), rng)
        outcome = np.where(life <= end.ravel(), Outcome.FAILED, Outcome.CENSORED)
        histories = Histories(life, outcome, np.zeros(whole.time.size, dtype=int))
    life, shocks = histories.life.reshape(end.shape), histories.shocks.reshape(count, -1)
    if schedule.watched:
        outcome = histories.outcome.reshape(end.shape)
        if design.unrecorded:
            hidden = (outcome != Outcome.CENSORED) & (rng.random(end.shape) < design.unrecorded)
            outcome = np.where(hidden, Outcome.FAILED, outcome)
        return Samples.watched(np.minimum(life, end), shocks, outcome)
    last = whole.first_from(np.minimum(life, end).ravel()).reshape(end.shape) % schedule.time.size
    return Samples.inspected(
        schedule.unit, schedule.time, shocks, last, life <= schedule.time[last]
    )
