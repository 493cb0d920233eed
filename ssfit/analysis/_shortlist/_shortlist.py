"""The shortlist: each unit's saving, the choice within a budget, and the limits of the total."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssfit._accuracy import noting
from ssfit._arguments import as_level, as_numbers, as_positive, one_side, two_sided
from ssfit._errors import DataError
from ssfit._findings import Finding, Note, collecting, warn
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.analysis._costs import Costs, interest_of
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.analysis._forecast._fleets import Fleet
from ssfit.analysis._forecast._forecast import (
    checked_model,
    earlier_records,
    extrapolation,
    forecast,
    units_of,
)
from ssfit.analysis._forecast._periods import drift
from ssfit.analysis._forecast._units import Units
from ssfit.analysis._plausible import plausible_models
from ssfit.analysis._shortlist._budget import CLOSE_ENOUGH, within_budget
from ssfit.analysis._shortlist._result import Shortlist
from ssfit.analysis._shortlist._savings import Keeping, losses_against_longer, savings
from ssfit.analysis._shortlist._successors import Successors
from ssfit.data._conditions import Conditions
from ssfit.data._expressions import Expression
from ssfit.data._formulas import in_words
from ssfit.data._records import Records, counted
from ssfit.data.files._options import Options
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    covariates_of,
    has_life,
    mechanism_of,
    tested_conditions,
)
from ssfit.models._virtual_age import as_virtual_age
from ssfit.results._result import Result

# So many of the chosen units show how the total moves with the parameters; fewer if each is slow.
_SAMPLE, _SLOW_SAMPLE = 48, 12


def shortlist(
    model_or_fit: Any,
    fleet: Any,
    horizon: float,
    *,
    planned_cost: float | str,
    failure_cost: float | str,
    budget: float | None = None,
    discount: float = 0.0,
    new: Mapping[str, Any] | None = None,
    level: float = 0.9,
    side: str = "both",
    replicates: int = 200,
    rng: Seed = None,
    **reading: Any,
) -> Shortlist:
    """Choose the units to replace now: those that save the most in all, within a budget.

    Each unit's saving is that of replacing it now, against keeping it for the horizon. It comes
    from the unit's own age, history and covariates, and from the least cost rate of its
    replacement. A unit that would be better kept for longer still is not chosen.

    Parameters
    ----------
    model_or_fit : model, distribution, arrivals, Fit or Posterior
        Under arrivals alone, a unit is repaired at each event and goes on.
    fleet : records, DataFrame or path
        As in `forecast`. A row with a ``frequency`` can be taken in part.
    horizon : float
        The time until the next such decision.
    planned_cost, failure_cost : float or str
        The whole cost of a planned replacement, and that of a failure or a repair. Each is a
        number, a column, or arithmetic in columns, such as ``"500 * length"``.
    budget : float, optional
        The most to spend on planned replacements. By default every unit that pays is taken.
    discount : float
        A yearly rate, such as 0.03. It needs ``time_unit=`` if the records have none.
    new : dict, optional
        The covariates in which a replacement differs, such as ``{"material": "PVC"}``.
    level, side, replicates
        For the limits of the total saving, as in `replacement`.
    rng : int or numpy Generator, optional
        The seed of the forecast on its page.
    **reading
        The options of `read`, for a table of the fleet.

    Returns
    -------
    Shortlist

    Examples
    --------
    >>> fleet = pd.DataFrame({"unit": ["a", "b", "c"], "age": [2, 9, 12], "length": [1, 1, 3]})
    >>> costs = {"planned_cost": "100 * length", "failure_cost": 900}
    >>> plan = ss.shortlist(ss.Weibull(shape=3, scale=10), fleet, 1, **costs, budget=200)
    >>> plan.units.query("replace")["unit"].tolist(), plan.cost
    (['b'], 100.0)
    """
    (model, fit), level = checked_model(model_or_fit), as_level(level)
    horizon, tail = as_positive(horizon, "horizon"), (1 - two_sided(level, side)) / 2
    limit = np.inf if budget is None else as_numbers(budget, "budget")
    if np.ndim(limit) or limit < 0:
        raise DataError(f"budget must be one sum of money, 0 or more, not {budget!r}.")
    records = fleet if isinstance(fleet, Records) else None
    own_unit = (records is not None and records._time_unit) or (fit and fit.data._time_unit) or None
    interest = interest_of(discount, reading.get("time_unit"), own_unit)
    time_unit = own_unit or Options(**reading).time_unit
    reading = reading if records is None else reading | {"time_unit": None}
    with collecting() as raised:
        units = units_of(model, fit, fleet, Options(**reading))
        if units.delay.any():
            raise DataError("Some units are still to be shipped, and cannot be replaced now.")
        planned, used = _price("planned_cost", planned_cost, units.fleet, records)
        failure, more = _price("failure_cost", failure_cost, units.fleet, records)
        costs, of_lives = Costs(planned, failure, interest), has_life(model)
        keeping, successors = (
            Keeping(horizon, costs),
            Successors(model, _renewed(model, units, new), costs),
        )
        kept = units.moments(keeping)
        with noting() as accuracy:
            saving = savings(of_lives, costs, kept, successors.cost_rates())
        accuracy.warn()
        with noting():
            loss = losses_against_longer(units, successors, horizon, saving)
        saving = np.where(loss > 0, -loss, saving)
        chosen, gap = within_budget(saving, planned, units.frequency, float(limit))
        total = float(saving @ chosen)
        limits = np.array([total, total])
        if fit and chosen.any():
            stake = chosen * (failure * kept[0] + saving)
            with noting():
                moves = _moves(fit, units, keeping, successors, stake, chosen, replicates, tail)
            limits = one_side(total + moves, [-np.inf, np.inf], side)
    kind = Failures if of_lives else Shocks
    risk = units.moments(kind(horizon)).mean
    findings = [*raised, *_basis(of_lives, costs, discount, new, gap)]
    if passing := int(units.frequency @ (loss > 0)):
        text = (
            f"For {counted(passing, 'unit')} the risk is high now, but falls, or is no less for a "
            "new one. They are not chosen, and their saving is that against keeping them longer."
        )
        findings.append(Note("basis", text, units=passing))
    findings += extrapolation(fit, units, units.fleet.facts["age"] + horizon, risk * (chosen > 0))
    if earlier := earlier_records(model, fit, fleet)[0]:
        findings += drift(
            earlier.periods(horizon), "The saving and its limits do not allow for that."
        )
    order = np.argsort(-saving, kind="stable")
    columns = {"chance" if of_lives else "expected": risk, "saving": saving, "cost": planned}
    table = _table(units.fleet, [*used, *more], columns | {"replace": chosen})
    return Shortlist(
        table.iloc[order].reset_index(drop=True),
        total,
        float(planned @ chosen),
        float(limits[0]),
        float(limits[1]),
        gap,
        None if budget is None else float(limit),
        horizon,
        level,
        tuple(findings),
        _fit=fit,
        _order=order,
        _time_unit=time_unit,
        _forecast=partial(forecast, model_or_fit, fleet, horizon, level=level, rng=rng, **reading),
    )


def _price(
    name: str, cost: Any, fleet: Fleet, records: Records | None
) -> tuple[FloatArray, list[str]]:
    """A cost for each row of the fleet, and the columns that it came from."""
    known = {**fleet.table.reset_index(drop=True), **fleet.covariates}
    values, used = cost, []
    if isinstance(cost, str):
        expression = Expression(f"`{cost}`" if cost in known else cost, name, list(known))
        used = expression.columns_in()
        if records is not None and fleet.steps is None:
            records._unit_covariates(x for x in used if x in fleet.covariates)
        values = expression.numbers(expression.evaluate(known.__getitem__))
    elif np.ndim(cost):
        raise DataError(f"{name} must be a number, or the name of a column, or arithmetic in them.")
    values = np.broadcast_to(values if used else as_numbers(values, name), len(fleet.table))
    if (bad := ~((values >= 0) & (values < np.inf))).any():
        row = int(bad.argmax())
        fault = (
            "negative" if values[row] < 0 else "missing" if np.isnan(values[row]) else "infinite"
        )
        if not used:
            raise DataError(f"{name} is {fault}. Give a sum of money, 0 or more.")
        raise DataError(
            f"{fleet.places[row]}: {name} is {fault} for this unit, which has "
            f"{in_words({x: known[x].iloc[row] for x in used})} ({bad.sum():,} such rows in all). "
            "Correct it, or remove the row."
        )
    return values.astype(float), used


def _renewed(model: AnyModel, units: Units, new: Mapping[str, Any] | None) -> Conditions | None:
    """The condition of each row's replacement, if the model has formulas."""
    if not isinstance(new, Mapping | None) or any(map(np.ndim, (new or {}).values())):
        raise DataError('new must be a dict with one value each, such as {"material": "PVC"}.')
    if unknown := [name for name in new or () if name not in covariates_of(model)]:
        known = ", ".join(covariates_of(model)) or "none"
        raise DataError(
            f"new names the column {unknown[0]!r}, which no formula of the model uses, so it could "
            f"change nothing. The formulas use {known}."
        )
    if units.conditions is None:
        return None
    covariates = units.fleet.covariates.assign(**new or {})
    tested = tested_conditions(model)
    conditions = tested.among(covariates, lambda _: "With new, a replacement")
    warn(*conditions.extrapolations(tested) if new else ())
    return conditions


def _moves(
    fit: Result,
    units: Units,
    keeping: Keeping,
    successors: Successors,
    stake: FloatArray,
    chosen: IntArray,
    replicates: int,
    tail: float,
) -> FloatArray:
    """How far the limits of the total saving lie from it, by a sample of the chosen rows.

    They are picked in proportion to what is at `stake` in each, in order of their covariates.
    """
    model, rows = successors.model, np.flatnonzero(chosen)
    slow = mechanism_of(model) or as_virtual_age(arrivals_of(model))
    weights, size = 1.0 * chosen[rows], _SLOW_SAMPLE if slow else _SAMPLE
    if rows.size > size:
        rows = rows[np.lexsort((stake[rows] / chosen[rows], units.group[rows]))]
        marks = (np.arange(size) + 0.5) / size * stake.sum()
        rows, repeats = np.unique(
            rows[np.searchsorted(stake[rows].cumsum(), marks)], return_counts=True
        )
        weights = repeats * stake.sum() / size * chosen[rows] / stake[rows]
    costs = successors.costs_of(rows)

    def total(models: Any) -> FloatArray:
        kept = units.moments_under(models, units.state[rows], keeping)
        rates = successors.cost_rates_under(models, rows)
        return savings(has_life(model), costs, kept, rates) @ weights

    def risks(models: Any) -> FloatArray:
        some = np.unique(np.linspace(0, rows.size - 1, 4, dtype=int))
        events = (Failures if has_life(model) else Shocks)(keeping.horizon)
        return units.moments_under(models, units.state[rows[some]], events).mean

    models, draws = plausible_models(fit, replicates, tail, risks)
    lower, upper = draws.limits(total(models) - total(model), tail)
    return np.array([min(lower, 0), max(upper, 0)])


def _table(fleet: Fleet, priced_by: list[str], columns: dict[str, Any]) -> pd.DataFrame:
    table = fleet.table.reset_index(drop=True)
    lacking = [name for name in dict.fromkeys(priced_by) if name not in table]
    table = table.join(fleet.covariates[lacking].reset_index(drop=True))
    table = table.rename(columns={name: f"{name} (covariate)" for name in columns})
    labels = [name for name, role in fleet.roles.items() if role == "unit" and name in table]
    if "unit" not in table:
        table.insert(0, "unit", table.pop(labels[0]) if labels else fleet.places.labels)
    if "frequency" in fleet.roles.values() or (table["frequency"] != 1).any():
        return table.assign(**columns)
    return table.drop(columns="frequency").assign(**columns).astype({"replace": bool})


def _basis(
    of_lives: bool, costs: Costs, discount: float, new: Mapping[str, Any] | None, gap: float
) -> Iterator[Finding]:
    if of_lives and (costs.planned >= costs.failure).all():
        text = "No planned replacement costs less than a failure. Are the costs swapped?"
        yield Finding("swapped-costs", text)
    yield Note(
        "basis",
        "The saving is the model's estimate, at the prices given, of what is gained in the long "
        "run by replacing now and not waiting for the horizon. It allows for the cost of the "
        "replacements.",
    )
    kind = f"has {in_words(dict(new))}, and is otherwise like" if new else "is like"
    yield Note("basis", f"A replacement {kind} the unit that it replaces.")
    if discount:
        yield Note("basis", f"Later costs are discounted at {100 * discount:g}% a year.")
    if gap > 10 * CLOSE_ENOUGH:
        text = f"The search was cut short: the best list may save up to {gap:.2%} more than this."
        yield Note("gap", text, gap=gap)
