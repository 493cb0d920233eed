"""The units in service, from a table of them or from their own records."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._findings import Finding, warn_of
from ssfit._past import Episodes, Gaps
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._remaining import needs_times, usable_facts
from ssfit.data._columns import Places
from ssfit.data._fleet import read_fleet
from ssfit.data._records import Records
from ssfit.data._steps import Steps
from ssfit.data.files._headers import listed
from ssfit.data.files._options import Options, option
from ssfit.likelihood._covariates import check_covariates
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    covariates_of,
    has_life,
    in_conditions,
    without_formulas,
)
from ssfit.models._shock_types import cause_of_type, counting_causes, observed_by
from ssfit.models._virtual_age import as_virtual_age
from ssfit.results._result import Result


class Fleet(NamedTuple):
    """A row for each unit, or group of like units."""

    # What a forecast shows of each, with its `frequency`; and what formulas may use.
    table: pd.DataFrame
    covariates: pd.DataFrame
    # The arguments of `RemainingLife` that the model can use, and the episodes if they matter.
    facts: dict[str, FloatArray]
    episodes: Episodes | Gaps | None
    places: Places
    # The role of each column, and what the reader set aside.
    roles: dict[str, str | None]
    notes: tuple[Finding, ...] = ()
    # Each one's steps, if the records say how its covariates changed.
    steps: Steps | None = None
    # The time until each enters service.
    delay: FloatArray | float = 0.0


def fleet_of_table(model: AnyModel, fit: Result | None, source: Any, options: Options) -> Fleet:
    if options.steps is not None:
        raise DataError("A table of units takes no steps. Forecast from records that have them.")
    if fit and fit.data._time_unit:
        require_same_time(fit, options.time_unit)
        options = replace(options, time_unit=fit.data._time_unit)
    table, columns, others, roles, notes = read_fleet(source, options)
    used = covariates_of(model)
    facts = _facts_of_table(
        without_formulas(model), table, others.drop(columns=used, errors="ignore")
    )
    origin = options.counted_from or getattr(fit and fit.data, "counted_from", "new")
    if "shocks" in facts and origin == "entry":
        if "entry" in others:
            facts["entry"] = _entries(others["entry"], facts["age"], columns.places)
            roles = roles | {"entry": "entry"}
        elif options.counted_from:
            raise DataError("To count shocks from entry, the fleet needs a column entry.")
        else:
            warn_of(
                "counted-from",
                "The fit's shocks were counted from entry, but the fleet has no column entry, so "
                "its own are taken to be from new. If they are, give "
                f"{option('counted_from', 'new')}.",
            )
    return Fleet(table, others, facts, None, columns.places, roles, notes)


def in_own_order(values: FloatArray, fleet: Fleet, source: Any) -> pd.Series:
    """A value for each row, indexed as the user has them. A row that holds no unit gets NaN."""
    if isinstance(source, Records):
        return pd.Series(values, pd.Index(fleet.table["unit"]))
    if not isinstance(source, pd.DataFrame):
        return pd.Series(values)
    if len(source) == values.size:
        return pd.Series(values, source.index)
    found = pd.Series(values, fleet.places.labels)
    return found.reindex(source.index) if source.index.is_unique else found


def require_same_time(fit: Result, time_unit: str | None) -> None:
    if time_unit and fit.data._time_unit not in (None, time_unit):
        raise DataError(
            f"The fit measures time in {fit.data._time_unit}, so the fleet cannot be in "
            f"{time_unit}."
        )


def _facts_of_table(
    model: AnyModel, table: pd.DataFrame, others: pd.DataFrame
) -> dict[str, FloatArray]:
    usable = usable_facts(model)
    if as_virtual_age(model) and table["age"].any():
        raise DataError(
            f"Under {type(model).__name__}, a machine's future depends on when it was repaired, "
            "which a table of ages does not say. Forecast from the list of repairs."
        )
    if cause_of_type(on_own_clock(model)):
        usable["shocks"] = False
        text = (
            "A table does not give the times and types of shocks, so the forecast rests on age "
            "alone. Forecast from records that hold them."
        )
        warn_of("age-alone", text, "shocks")
        table = table.drop(columns="shocks", errors="ignore")
    for name, can_use in usable.items():
        if name in table and not can_use:
            warn_of(
                "age-alone",
                f"{type(model).__name__} cannot use {name}, so the forecast rests on age alone.",
                name,
            )
        elif can_use and name not in table and others.shape[1]:
            warn_of(
                "age-alone",
                f"The fleet has no column {name}, so the forecast rests on age alone. If one of "
                f"{listed(others)} holds that, say so with {option('columns', f'{name}=NAME')}.",
                name,
            )
    names = ["age", *(name for name, can_use in usable.items() if can_use and name in table)]
    return {name: table[name].to_numpy(float) for name in names}


def _entries(column: pd.Series, age: FloatArray, places: Places) -> FloatArray:
    entry = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if (bad := ~((entry >= 0) & (entry <= age))).any():
        raise DataError(
            f"{places[int(bad.argmax())]}: entry must be an age from 0 to the unit's own."
        )
    return entry


def fleet_of_records(model: AnyModel, records: Any, frequency: IntArray | None = None) -> Fleet:
    """The records' units in service, or so many of each of its units or groups."""
    if frequency is None:
        frequency = _serving(model, records)
    if not (serving := np.flatnonzero(frequency)).size:
        raise DataError("No unit of these records is in service. Go back in time with as_of.")
    facts, episodes = _known_of(on_own_clock(model), records, serving)
    table = pd.DataFrame({"unit": records._labels_of_units()[serving], **facts})
    table = table.astype({"shocks": int} if "shocks" in facts else {})
    used = covariates_of(model)
    steps = records._steps()
    check_covariates(model, records)
    covariates = (
        records._unit_covariates(()) if steps is None else steps.at(records._of_units(records.time))
    )
    covariates = covariates.iloc[serving].reset_index(drop=True)
    # Of several rows for a unit, only what a formula uses is sure to describe the unit.
    shown = covariates if records._number is None else covariates.filter(used)
    shown = shown.rename(columns=lambda name: f"{name} (covariate)" if name in _TAKEN else name)
    table = table.join(shown).assign(frequency=frequency[serving])

    usable = usable_facts(without_formulas(model))
    own = on_own_clock(model)
    every = [arrivals_of(x) for x in counting_causes(own).values() or [own]]
    remembers = not all(x and x._forgets_the_last for x in every)
    gaps = records._observations().gaps if records._hold_counts and usable["shocks"] else None
    if repairs := as_virtual_age(arrivals_of(own) if not has_life(own) else None):
        if episodes is None or not episodes.timed:
            raise DataError(f"Under {arrivals_of(own)!r}, a forecast needs the age at each repair.")
        if "entry" in facts or gaps:
            repairs._require_late_counts()
    elif gaps and has_life(own):
        raise DataError(
            "Some units have gaps in which they were not watched, so their damage is unknown."
        )
    elif usable["shocks"] and "shocks" in facts and remembers:
        warn_of(
            "age-alone",
            f"Under {arrivals_of(own)!r} a count does not fix the future, so the forecast rests on "
            "age alone.",
        )
        usable["shocks"] = False
    usable |= {"age": True, "entry": usable["shocks"]}
    timed = usable["shocks"] and (repairs or needs_times(own))
    row = serving if records._last is None else records._last[serving]
    return Fleet(
        table,
        covariates,
        {name: x for name, x in facts.items() if usable[name]},
        episodes
        if timed
        else gaps and gaps[np.searchsorted(records._observations().unit, serving)],
        Places(records._places.labels[row], records._places.file),
        records.roles,
        steps=steps and steps.of_units(serving),
        delay=0.0 if getattr(records, "_delay", None) is None else records._delay[row],
    )


# The names of a forecast's own columns.
_TAKEN = ("unit", "age", "shocks", "entry", "level", "frequency", "rank", "chance", "expected")


def _serving(model: AnyModel, records: Any) -> IntArray:
    """The number of units in service, for each unit or group."""
    if records._hold_lives:
        return records._of_units(records.frequency) * records._in_service()
    wear = on_own_clock(without_formulas(model))
    if records._hold_counts or not hasattr(wear, "threshold") or arrivals_of(wear):
        raise DataError(
            f"{type(records).__name__} do not say which units are in service under this model. "
            "Give a table of them, with the column age."
        )
    way = np.ravel(on_own_clock(in_conditions(model, np.array(0)))._way())[0]
    crossed = way * (records.level - wear.threshold) >= 0
    return 1 * (np.bincount(records._number, crossed) == 0)


def _known_of(
    model: AnyModel, records: Any, units: IntArray
) -> tuple[dict[str, FloatArray], Episodes | None]:
    """What is known of these units when they were last seen."""
    if not records._hold_lives:
        last = records._last[units]
        return {"age": records.time[last], "level": records.level[last]}, None
    every = observed_by(model, records)
    rows = every[np.searchsorted(every.unit, units)]
    facts = {"age": rows.time, "shocks": rows.shocks, "entry": rows.counted_from}
    return {name: x for name, x in facts.items() if x is not None}, rows.episodes
