"""Which units of a fleet will fail within a horizon, and how many."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_level, as_positive
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, Note, collecting, warn
from ssfit._past import Episodes
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.analysis._forecast._count import Counter
from ssfit.analysis._forecast._events import Events, Failures, Shocks, Spares
from ssfit.analysis._forecast._fleets import (
    Fleet,
    fleet_of_records,
    fleet_of_table,
    in_own_order,
    require_same_time,
)
from ssfit.analysis._forecast._periods import COLUMNS, Earlier, findings_of_periods
from ssfit.analysis._forecast._policy import FailuresUnderPolicy, RepairsUnderPolicy
from ssfit.analysis._forecast._result import Forecast
from ssfit.analysis._forecast._units import Units
from ssfit.data._conditions import contradictions
from ssfit.data._life_records import LifeRecords
from ssfit.data._records import Records, counted
from ssfit.data.files._options import Options
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    formulas_of,
    has_life,
    shock_arrivals,
    tested_conditions,
)
from ssfit.models._virtual_age import as_virtual_age
from ssfit.parts._settings import require_fixed
from ssfit.resampling._workers import entropy_of
from ssfit.results._brief import FAR, ages_seen, oldest_alike
from ssfit.results._result import Result

# An extrapolation is named if it accounts for this share of the count.
_NOTABLE = 0.1
_STEADY = Note(
    "steady",
    "The interval assumes that nothing changes: it allows for no hard winter, bad batch or new "
    "practice.",
)


def forecast(
    model_or_fit: Any,
    fleet: Any,
    horizon: float,
    *,
    renewed: bool = False,
    steady: bool = False,
    warranty: float | None = None,
    replace_at: float | None = None,
    level: float = 0.9,
    side: str = "both",
    replicates: int = 400,
    rng: Seed = None,
    **reading: Any,
) -> Forecast:
    """Each working unit's chance of failing within a horizon, and the number of failures.

    Parameters
    ----------
    model_or_fit : model, distribution, arrivals, Fit or Posterior
        From a fit, the interval includes the uncertainty of the parameters. For arrivals alone, the
        forecast counts the shocks to come, such as repairs.
    fleet : records, DataFrame or path
        From records, each unit in service is forecast by its own shocks, entry and covariates. A
        table has a row for each unit: ``age``, and optionally ``unit``, and ``shocks`` or ``level``
        as in `remaining_life`. With formulas, also each covariate. A ``frequency`` counts like
        units, and other columns are carried along.
    horizon : float
        A further time.
    renewed : bool
        Whether each failed unit is replaced by a new one, whose failures count too. That gives the
        spares to stock.
    steady : bool
        From dated records, the interval allows for periods that differ, as after a hard winter or a
        bad batch. With True it does not, and holds only if nothing changes.
    warranty : float, optional
        The age after which a unit's events no longer count.
    replace_at : float, optional
        The age at which each unit is replaced as planned, or overhauled. Units that are older now
        are replaced at once. Failed units are then renewed, and the result has `planned` too.
    level : float
    side : {"both", "lower", "upper"}
    replicates, rng
        How many of the fit's draws to use, and the seed of the failures simulated under them.
    **reading
        The options of `read`, for a table of the fleet.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> fleet = pd.DataFrame({"unit": ["a", "b"], "age": [60, 60], "shocks": [10, 25]})
    >>> ss.forecast(ss.fit(model, ss.datasets.battery()), fleet, 10, rng=1).units.round(2)
       rank unit   age  shocks  chance
    0     1    b  60.0      25    0.73
    1     2    a  60.0      10    0.26
    """
    model, fit = checked_model(model_or_fit)
    replace_at = np.inf if replace_at in (None, np.inf) else as_positive(replace_at, "replace_at")
    kind, seed = _kind_of_events(model, renewed, replace_at < np.inf), entropy_of(rng)
    renewed = renewed or replace_at < np.inf
    horizon, level = as_positive(horizon, "horizon"), as_level(level)
    warranty = np.inf if warranty in (None, np.inf) else as_positive(warranty, "warranty")
    earlier, whose = (None, "") if steady else earlier_records(model, fit, fleet)
    noun = getattr(fleet if isinstance(fleet, Records) else fit and fit.data, "_noun", "shock")
    with collecting() as raised:
        units = units_of(model, fit, fleet, Options(**reading))
        if replace_at < np.inf and (warranty < np.inf or units.delay.any()):
            raise DataError(
                "replace_at cannot go with a warranty, or with units still to be shipped."
            )
        if renewed and units.conditions and units.conditions.profiles:
            raise ModelError(
                "These units' covariates change in steps, which do not say what a replacement "
                "would see. Leave out renewed, or give all units one profile with fit.along."
            )
        counter = Counter(
            units, kind, fit, level, side, replicates, seed, warranty, earlier, noun, replace_at
        )
        each, expected, lower, upper, periods, *_ = counter.within(horizon)
        planned = counter.planned(horizon) if replace_at < np.inf else (0.0, 0, 0)
    risks = {"chance" if kind is Failures else "expected": each}
    if issubclass(kind, Spares):
        risks = {"chance": units.moments(Failures(horizon, min(warranty, replace_at))).mean} | risks
    used = [] if units.conditions is None else list(units.conditions.table)
    roles = units.fleet.roles | dict.fromkeys(used, "covariate")
    age = units.fleet.facts["age"]
    reached = np.minimum(age + kind(horizon, warranty).span(age, units.fleet.delay), replace_at)
    found = [*raised, *_basis(counter, roles), *extrapolation(fit, units, reached, each)]
    found += [_STEADY] if periods is None else findings_of_periods(periods, whose)
    order = np.lexsort([-x for x in reversed(risks.values())])
    return Forecast(
        _ranked(units.fleet, risks, order),
        expected,
        lower,
        upper,
        horizon,
        level,
        tuple(found),
        roles,
        each=in_own_order(each, units.fleet, fleet).rename(list(risks)[-1]),
        periods=pd.DataFrame(periods, columns=COLUMNS),
        _counter=counter,
        _order=order,
        _planned=planned,
        _records=fleet if isinstance(fleet, Records) else None,
    )


def checked_model(model_or_fit: Any) -> tuple[Any, Result | None]:
    """A model whose future can be worked out, and the fit that it came from, if any."""
    model, fit = model_and_fit(model_or_fit)
    if not (formulas_of(model) or arrivals_of(model)):
        model = as_lifetime(model_or_fit)
    require_fixed(model)
    arrivals = arrivals_of(model)
    if not (has_life(model) or shock_arrivals(model)._forgets_the_last or as_virtual_age(arrivals)):
        raise ModelError(
            f"The shocks to come cannot be forecast under {arrivals!r}. Use Poisson, MixedPoisson "
            "or PowerLawPoisson."
        )
    return model, fit


def earlier_records(model: AnyModel, fit: Result | None, fleet: Any) -> tuple[Earlier | None, str]:
    """The dated records that show how much periods differ, and what to call them.

    A fit at one condition, or without some cause, describes no real records. Its whole model does.
    """
    dated = isinstance(fleet, LifeRecords) and fleet._is_dated
    if dated and not (fit and fit._view.words):
        own = fit is None or fleet is fit.data or fleet == fit.data
        return Earlier(fleet, model), "the records" if own else "this fleet's own records"
    if fit and isinstance(fit.data, LifeRecords) and fit.data._is_dated:
        whose = "the fit's records, which this fleet is taken to resemble"
        return Earlier(fit.data, fit._whole.model), "the records" if fleet is fit.data else whose
    return (Earlier(fleet, None), "the records") if dated else (None, "")


def _kind_of_events(model: AnyModel, renewed: bool, policy: bool) -> type[Events]:
    if has_life(model):
        return FailuresUnderPolicy if policy else Spares if renewed else Failures
    if renewed and not policy:
        raise ModelError("Under arrivals alone no unit fails, so none is renewed.")
    return RepairsUnderPolicy if policy else Shocks


def units_of(model: AnyModel, fit: Result | None, source: Any, options: Options) -> Units:
    """A fleet under a model, with a warning of any unit outside the conditions that were tested."""
    units = Units.of(model, _fleet_of(model, fit, source, options))
    if units.conditions:
        warn(*units.conditions.extrapolations(tested_conditions(model)))
    if has_life(model):
        units.refuse_impossible()
    return units


def _fleet_of(model: AnyModel, fit: Result | None, source: Any, options: Options) -> Fleet:
    if not isinstance(source, Records):
        fleet = fleet_of_table(model, fit, source, options)
    elif options != Options():
        raise DataError(
            "These records have been read already, so they take no options for reading."
        )
    else:
        if fit:
            require_same_time(fit, source._time_unit)
        fleet = fleet_of_records(model, source)
    if fit:
        warn(*contradictions(fit._view.condition, (fleet.steps or fleet).covariates))
    return fleet


def _ranked(fleet: Fleet, risks: dict[str, FloatArray], order: IntArray) -> pd.DataFrame:
    table = fleet.table.assign(**risks).iloc[order]
    grouped = "frequency" in fleet.roles.values() or (table["frequency"] != 1).any()
    table = table.drop(columns=["rank"] if grouped else ["rank", "frequency"], errors="ignore")
    table = table.reset_index(drop=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table


def extrapolation(
    fit: Result | None, units: Units, reached: FloatArray, each: FloatArray
) -> Iterator[Note]:
    """A note if much of the count is from units that reach ages far beyond those of their group."""
    if fit is None:
        return
    oldest = np.full(each.size, ages_seen(fit)[1])
    if units.conditions is not None:
        oldest = oldest_alike(fit, units.conditions)
    events, far = each * units.frequency, reached > FAR * oldest
    if (
        events[far].sum() > _NOTABLE * events.sum()
        or units.frequency[far].sum() > _NOTABLE * units.frequency.sum()
    ):
        worst = (reached / oldest).argmax()
        whose = "in the fit" if oldest[worst] == fit.data.time.max() else "of their group"
        text = (
            f"This is extrapolated: units reach ages up to {reached[worst]:.6g}, and the oldest "
            f"{whose} was {oldest[worst]:.6g}."
        )
        yield Note("extrapolated-age", text, oldest=oldest[worst])


def _basis(counter: Counter, roles: dict[str, str | None]) -> Iterator[Finding]:
    units, fit, kind, fleet = counter.units, counter.fit, counter.kind, counter.units.fleet
    used = [*units.facts_used, *(name for name, role in roles.items() if role == "covariate")]
    if "shocks" in used:
        timed = isinstance(fleet.episodes, Episodes)
        used[used.index("shocks")] = f"{counter.noun}s" + " with their times" * timed
    facts = f"{', '.join(used[:-1])} and {used[-1]}" if used[1:] else used[0]
    source = "takes the model as known"
    if fit:
        source = f"includes the uncertainty of the fit, by {fit._limits.kind()} draws"
    yield Note("basis", f"It rests on each unit's {facts}, and {source}.")
    if fit and fit._view.words:
        yield Note("one-condition", f"Every unit is forecast{fit._view.words}.")
    if fleet.steps and "covariate" in roles.values():
        yield Note("basis", fleet.steps.outlook)
    if counter.warranty < np.inf:
        yield Note(
            "basis", f"Nothing counts after a unit's warranty ends, at age {counter.warranty:g}."
        )
    if to_come := int(
        units.frequency @ np.broadcast_to(np.greater(fleet.delay, 0), units.state.shape)
    ):
        yield Note(
            "basis",
            f"It includes {counted(to_come, 'unit')} still to be shipped, from when they are.",
        )
    if counter.replace_at < np.inf:
        text = (
            f"Each unit is made new at age {counter.replace_at:g}, or at once if it is older. The "
            "limits of that count take periods to be alike."
        )
        yield Note("basis", text)
    if kind is Failures:
        advice = "Replacements are not counted. For the spares, give renewed=True (--renewed)."
        yield Note("basis", advice)
    if unused := [repr(name) for name, role in roles.items() if not role]:
        yield Note("read-as", f"No role: {', '.join(unused)}.")
    yield from fleet.notes
