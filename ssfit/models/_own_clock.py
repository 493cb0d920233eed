"""Tables whose ages are put on each unit's own clock, and back.

A mechanism is then asked about a unit that stays in its first step, and needs to know nothing of
steps. The same holds for its simulator.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.data._design import Design
from ssfit.models._exposure import Clock, Exposed
from ssfit.numerics._rows import Details

# The columns that hold ages, in any table or in its details.
_AGES = ("lower", "upper", "entry", "counted_from", "start", "end", "since", "time")


def with_ages(rows: Any, change: Callable[[FloatArray, IntArray], FloatArray]) -> Any:
    """The same rows with each age changed, by a function of the ages and of the row of each."""
    details = {name: x for name, x in rows.columns.items() if isinstance(x, Details)}
    own = {name: x for name, x in rows.columns.items() if name in _AGES}
    held: list[tuple[Any, Any]] = [(x, np.arange(len(rows))) for x in own.values()]
    held += [(vars(x)[name], x.row) for x in details.values() for name in _AGES if name in vars(x)]
    # In one call, ages that are equal stay exactly so.
    changed = change(*map(np.concatenate, zip(*held, strict=True)))
    pieces = iter(np.split(changed, np.cumsum([x.size for x, _ in held])))
    columns: dict[str, Any] = {name: next(pieces) for name in own}
    for name, x in details.items():
        ages: dict[str, Any] = {age: next(pieces) for age in _AGES if age in vars(x)}
        columns[name] = replace(x, **ages)
    return rows.replace(**columns)


def steadied(each: Any, rows: Any) -> tuple[Any, Any]:
    """From a model with one case for each row: an ordinary one, and the rows as it sees them."""
    if not isinstance(each, Exposed):
        return each, rows
    return each.life, with_ages(rows, lambda age, row: each.course._take(row).exposure(age))


def in_exposure(formula: Callable[[Any, Any], FloatArray], each: Exposed, rows: Any) -> FloatArray:
    """A formula's value for each row. Each value of the parameters has its own copy of the rows."""
    each, (row,), shape = each._flattened(cast(Any, np.arange(len(rows))))
    return (formula(*steadied(each, rows[row])) + np.zeros(row.size)).reshape(shape)


def drawn_along(draw: Callable[[Any, Any], Any], seen: Any, life: Exposed) -> Any:
    """What `draw` gives for a design or for rows, of units that all follow one profile."""
    planned = _PlannedAges(life.course)
    own = planned.of_design(seen) if isinstance(seen, Design) else with_ages(seen, planned.exposure)
    return with_ages(draw(own, life.life), planned.age_at)


class _PlannedAges:
    """A clock that gives back exactly the ages that went into it, such as those of inspections."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def exposure(self, age: FloatArray, row: Any = None) -> FloatArray:
        self.ages, place = np.unique(age, return_inverse=True)
        self.exposures = self.clock.exposure(self.ages)
        return self.exposures[place]

    def of_design(self, design: Design) -> Design:
        held = [design.schedule.time, design.seen, *[design.entry] * (design.entry is not None)]
        changed = self.exposure(np.concatenate(held))
        time, seen, entry = np.split(changed, np.cumsum([x.size for x in held[:2]]))
        schedule = design.schedule._replace(time=time)
        return replace(design, schedule=schedule, seen=seen, entry=entry if entry.size else None)

    def age_at(self, exposure: FloatArray, row: Any = None) -> FloatArray:
        place = np.minimum(np.searchsorted(self.exposures, exposure), self.ages.size - 1)
        planned = self.exposures[place] == exposure
        return np.where(planned, self.ages[place], self.clock.age_at(exposure))
