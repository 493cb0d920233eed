"""What a model answers if its units take shocks that can be counted."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeGuard

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.data._observations import Outcome
from ssfit.data._plans import Schedule
from ssfit.models._model import Model
from ssfit.numerics._tails import Tails
from ssfit.parts._arrivals import Arrivals


class Histories(NamedTuple):
    """Each unit's life (infinite if it outlasted its schedule), its outcome, and counts of shocks.

    There is a count for each time in the schedule. A watched unit's count stops at its failure.
    The `times` of a watched unit's shocks, in order of unit, are kept only on request.
    """

    life: FloatArray
    outcome: IntArray
    shocks: IntArray
    times: FloatArray
    # The place of a failure's cause among the model's `_cause_names`.
    cause: IntArray


class Counting(Model):
    """A model that can say what a count of shocks means for a unit."""

    arrivals: Arrivals
    # The modes by which its units can fail.
    _outcomes: ClassVar[tuple[Outcome, ...]] = (Outcome.SHOCK, Outcome.WEAR)
    # Whether the chance of working depends on whether the last shock has only just come.
    _last_shock_matters: ClassVar[bool] = False

    def _has_shocks(self) -> bool:
        return True

    @abstractmethod
    def _histories(
        self, schedule: Schedule, rng: np.random.Generator, timed: bool = False
    ) -> Histories: ...

    @abstractmethod
    def _require_formulas(self, time: FloatArray) -> None:
        """Raise `NotApplicable` unless the methods below hold up to these times."""

    @abstractmethod
    def _log_working(
        self, count: FloatArray, time: FloatArray, at_shock: bool = False
    ) -> FloatArray:
        """Log chance of working at a time, given the count by then, the last perhaps `at_shock`."""

    def _log_roughly_working(self, count: FloatArray, time: FloatArray) -> FloatArray:
        """The same, where it is quicker to let a tiny chance lose its digits."""
        return self._log_working(count, time)

    @abstractmethod
    def _tails_after(self, age: FloatArray, count: FloatArray, time: FloatArray) -> Tails:
        """The tails at a later time, of a unit that works at `age` after `count` shocks."""

    def _most_shocks(self, time: FloatArray) -> int:
        """A count that a unit all but never has, while still working, by any of these times."""
        time = np.linspace(0, time.max(), 17)[1:]
        count = np.unique(np.geomspace(1, self.arrivals._reach(time).max(), 100).round())[:, None]
        working = self._log_working(count, time)
        possible = (working > -25) & (working + self.arrivals._log_count(count, time) > -40)
        last = np.flatnonzero(possible.any(axis=1)).max(initial=0)
        return int(count[min(last + 1, len(count) - 1), 0])


def counts_shocks(model: Any) -> TypeGuard[Counting]:
    return isinstance(model, Counting) and model._has_shocks()
