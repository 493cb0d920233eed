"""Exact simulation of units under shocks: all units at once, a block of shocks at a time."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._plans import Schedule
from ssfit.data._samples import Fate
from ssfit.models._model import Model
from ssfit.numerics._lanes import chunks
from ssfit.parts._arrivals import Arrivals

MOST_SHOCKS = 5e9
MOST_ROWS = 10**8
_CHUNK_UNITS = 2**14
_BLOCK_SHOCKS = 2**17


class Failures(NamedTuple):
    """The units that failed within a block of shocks."""

    column: IntArray
    time: FloatArray
    # The shocks of the block taken by then, a fatal one included.
    shocks: IntArray
    at_shock: BoolArray


# Given some units, the time of each one's latest shock and a column of its next, who fails?
Trial: TypeAlias = Callable[[IntArray, FloatArray, FloatArray], Failures]


class Histories(NamedTuple):
    """Each unit's life (infinite if it outlasted its schedule), its fate, and counts of shocks.

    There is a count for each time in the schedule. A watched unit's count stops at its failure.
    """

    life: FloatArray
    fate: IntArray
    shocks: IntArray


class ShockModel(Model):
    """A model whose units take shocks that can be counted."""

    arrivals: Arrivals

    @abstractmethod
    def _trial(self, units: int, rng: np.random.Generator) -> Trial: ...

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        check_rows(units)
        return self._histories(Schedule.watching(np.full(units, horizon)), rng).life

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        units = int(np.prod(shape))
        return self._lives(units, np.inf, rng).reshape(shape) if units else np.empty(shape)

    def _histories(self, schedule: Schedule, rng: np.random.Generator) -> Histories:
        last = schedule.last
        self._check_effort(schedule)
        pieces = []
        for units in chunks(last.size, _CHUNK_UNITS):
            rows = slice(np.searchsorted(schedule.unit, units.start), last[units.stop - 1] + 1)
            part = Schedule(
                schedule.unit[rows] - units.start, schedule.time[rows], schedule.watched
            )
            pieces.append(self._walk(part, rng))
        return Histories(*map(np.concatenate, zip(*pieces, strict=True)))

    def _check_effort(self, schedule: Schedule) -> None:
        stop = np.minimum(schedule.time[schedule.last], self._typical())
        if not schedule.watched:
            stop = _next_inspection(schedule, np.arange(stop.size), stop)
        shocks = self.arrivals._expected(stop).sum()
        if shocks > MOST_SHOCKS:
            raise ModelError(
                f"This simulation would draw about {shocks:.1e} shocks, and the limit is "
                f"{MOST_SHOCKS:.0e}. Simulate fewer units or a shorter time."
            )

    def _walk(self, schedule: Schedule, rng: np.random.Generator) -> Histories:
        stop = schedule.time[schedule.last]
        units = stop.size
        stream, trial = self.arrivals._stream(units, rng), self._trial(units, rng)
        life, fate = np.full(units, np.inf), np.full(units, Fate.CENSORED)
        counts = np.zeros(schedule.time.size, dtype=np.int64)
        active, now, taken = np.arange(units), np.zeros(units), 0
        rows, column = np.arange(counts.size), schedule.unit
        while active.size:
            block = max(4, min(_BLOCK_SHOCKS // rows.size, taken // 4))
            times = stream(active, block)
            failures = trial(active, now, times)
            unit = active[failures.column]
            new = (failures.time <= stop[unit]) & (fate[unit] == Fate.CENSORED)
            unit, time = unit[new], failures.time[new]
            life[unit] = time
            fate[unit] = np.where(failures.at_shock[new], Fate.SHOCK, Fate.WEAR)
            stop[unit] = time if schedule.watched else _next_inspection(schedule, unit, time)

            going = (times[-1] <= stop[active]) & np.isfinite(times[-1])
            if schedule.watched:
                going[failures.column] = False
                ended = np.flatnonzero(~going)
                counts[active[ended]] = taken + (times[:, ended] <= stop[active[ended]]).sum(axis=0)
                counts[unit] = taken + failures.shocks[new]
            else:
                counts[rows] += (times[:, column] <= schedule.time[rows]).sum(axis=0)
            kept = going[column]
            rows, column = rows[kept], (going.cumsum() - 1)[column[kept]]
            active, now, taken = active[going], times[-1, going], taken + block
        return Histories(life, fate, counts)


def _next_inspection(schedule: Schedule, unit: IntArray, time: FloatArray) -> FloatArray:
    """The first inspection of each of these units at or after its time."""
    # Complex numbers sort by their real part, then by their imaginary part.
    row = np.searchsorted(schedule.unit + 1j * schedule.time, unit + 1j * time)
    return schedule.time[row]


def check_rows(rows: int) -> None:
    """Refuse a simulation whose results alone would exhaust memory."""
    if rows > MOST_ROWS:
        raise ModelError(f"That is {rows:.1e} units or rows, and the limit is {MOST_ROWS:.0e}.")
