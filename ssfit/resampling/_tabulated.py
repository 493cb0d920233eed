"""Repeating a test of very many shocked units, at a cost that does not grow with their number.

The likelihood gives the chance of every record that one unit can show. A group's units are then
shared out among those records by one multinomial draw. Failure times are rounded to quantiles of
the life, and a record holds no count but the last one or two.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.data._design import Design
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._terms import log_chances
from ssfit.models._interface import AnyModel, shock_arrivals
from ssfit.numerics._batch import distinct
from ssfit.parts._lifetime import Lifetime

# The most failure times that are told apart, for units with one entry and one end.
_MOST_TIMES = 256
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Tabulated:
    """For each kind of group: its units, their possible records, and the chance of each."""

    units: list[int]
    records: Observations
    chances: list[FloatArray]

    @staticmethod
    def suits(design: Design) -> bool:
        return not (design.recorded or design.late_counts) and design.unrecorded in (0, 1)

    @classmethod
    def of(cls, model: Lifetime, design: Design) -> "Tabulated":
        ends = design.ends(1, np.random.default_rng(0))[0]
        entries = np.zeros(ends.size) if design.entry is None else design.entry
        schedule = design.schedule
        first, kind = distinct(entries, ends, np.bincount(schedule.unit, np.sqrt(schedule.time)))
        units, tables = np.bincount(kind, design.frequency).astype(int).tolist(), []
        modes = (Outcome.FAILED,) if design.unrecorded else (Outcome.SHOCK, Outcome.WEAR)
        for group, number in zip(first, units, strict=True):
            own = schedule.time[schedule.unit == group]
            seen = None if schedule.watched else own[: np.searchsorted(own, ends[group]) + 1]
            table = _records(model, entries[group], ends[group], seen, number, modes)
            entry = None if design.entry is None else np.full(len(table), entries[group])
            tables.append(table.replace(entry=entry, unit=np.full(len(table), design.unit[group])))
        chances = [table.frequency / table.frequency.sum() for table in tables]
        return cls(units, Observations.stacked(tables), chances)

    def draw(self, model: AnyModel, samples: int, rng: np.random.Generator) -> Observations:
        pairs = zip(self.units, self.chances, strict=True)
        counts = np.hstack([rng.multinomial(units, chance, samples) for units, chance in pairs])
        sample, row = np.nonzero(counts)
        return self.records[row].replace(
            samples=samples, sample=sample, frequency=1.0 * counts[sample, row]
        )


def _records(
    model: Lifetime,
    entry: float,
    end: float,
    inspections: FloatArray | None,
    units: int,
    modes: Any,
) -> Observations:
    """The records of a unit that reaches its entry, each with its chance as its frequency."""
    times = np.array([end]) if inspections is None else inspections
    sf = np.exp(model._log_sf(np.maximum(np.r_[0, times], entry)))
    last = min(times[-1], float(model._ppf(np.array(1 - _NEGLIGIBLE))))
    count = np.arange(float(shock_arrivals(model)._reach(np.array(last))) + 1)
    if inspections is None:
        cells = int(np.clip(2 * units * (1 - sf[1] / sf[0]), 4, _MOST_TIMES))
        ages = model._ppf(1 - sf[0] + (sf[0] - sf[1]) * (np.arange(cells) + 0.5) / cells)
        shocks, mode = (x.ravel() for x in np.meshgrid(count, modes))
        tables = [Observations.watched(age + 0 * shocks, shocks, mode) for age in ages]
        tables.append(Observations.watched(last + 0 * count, count, 0 * count + Outcome.CENSORED))
        shares = np.r_[np.full(cells, (sf[0] - sf[1]) / cells), sf[1]]
    else:
        pairs = 1.0 * np.transpose(np.triu_indices(count.size))
        tables = [
            _inspected(times[max(k - 1, 0) : k + 1], pairs if k else count[:, None], failed=True)
            for k in range(times.size)
        ]
        tables.append(_inspected(times[-1:], count[:, None], failed=False))
        shares = np.r_[-np.diff(sf), sf[-1]]
    kept = []
    for table, share in zip(tables, shares, strict=True):
        chance = np.nan_to_num(special.softmax(log_chances(model, table)))
        kept.append(table.replace(frequency=share * chance)[np.flatnonzero(chance > _NEGLIGIBLE)])
    return Observations.stacked(kept)


def _inspected(times: FloatArray, counts: FloatArray, failed: bool) -> Observations:
    unit, place = np.indices(counts.shape).reshape(2, -1)
    return Observations.inspected(unit, times[place], counts.ravel(), np.full(len(counts), failed))
