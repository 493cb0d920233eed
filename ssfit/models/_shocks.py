"""The bases of mechanisms, with their exact simulation: a block of shocks at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from ssfit._errors import ModelError
from ssfit._past import Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Outcome
from ssfit.data._plans import Schedule
from ssfit.models._inversion import ByInversion
from ssfit.models._mechanism import Mechanism
from ssfit.models._risks import ByShocks
from ssfit.numerics._batch import chunks
from ssfit.numerics._tails import Tails
from ssfit.parts._any_law import as_distribution
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._damage import Damage
from ssfit.parts._other_strengths import as_strength
from ssfit.parts._parameters import Param
from ssfit.parts._settings import free_parameters
from ssfit.parts._strengths import Strength

MOST_SHOCKS = 5e9
MOST_ROWS = 10**8
_CHUNK_UNITS = 2**14
_BLOCK_SHOCKS = 2**17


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


class Failures(NamedTuple):
    """The units that failed within a block of shocks."""

    column: IntArray
    time: FloatArray
    # The shocks of the block taken by then, a fatal one included.
    shocks: IntArray
    at_shock: BoolArray
    # Where the model tells causes apart, the place of each one's.
    cause: IntArray | None = None


# Given some units, each one's latest shock, a column of its next, and its end: who fails?
Trial: TypeAlias = Callable[[IntArray, FloatArray, FloatArray, FloatArray], Failures]


class State(Protocol):
    """The state of some units, for a model that has to take its shocks one at a time."""

    def survey(self, start: float, end: float) -> None:
        """Prepare for this span of time."""

    def wait(self, units: IntArray, since: FloatArray, end: FloatArray) -> FloatArray:
        """Let time pass with no shock, and say when each unit fails, if it does."""

    def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
        """Give each unit its next shock, and say which fail."""


def one_at_a_time(state: State, units: int) -> Trial:
    working, taken = np.ones(units, dtype=bool), 0

    def trial(active: IntArray, now: FloatArray, times: FloatArray, stop: FloatArray) -> Failures:
        nonlocal taken
        # A unit with no more shocks and no end is followed for a very long time.
        far = 1e12 * np.max(times, where=times < np.inf, initial=max(now.max(), 1e-3))
        ends = np.minimum(times, np.where(stop < np.inf, stop, far))
        state.survey(now.min(), ends.max())
        life, shocks = np.full(active.size, np.inf), np.zeros(active.size, dtype=int)
        at_shock = np.zeros(active.size, dtype=bool)
        column = np.flatnonzero(working[active])
        for row, (since, end) in enumerate(zip(np.vstack([now, ends]), ends, strict=False)):
            life[column] = state.wait(active[column], since[column], end[column])
            column = column[(life[column] == np.inf) & (times[row, column] <= end[column])]
            if not column.size:
                break
            shocks[column] += 1
            broken = state.hit(active[column], taken + row + 1, end[column])
            life[column[broken]], at_shock[column[broken]] = end[column[broken]], True
            column = column[~broken]
        taken, column = taken + len(times), np.flatnonzero(life < np.inf)
        working[active[column]] = False
        return Failures(column, life[column], shocks[column], at_shock[column])

    return trial


class ShockModel(Mechanism):
    """The base of mechanisms. Its curves and simulator follow from the answers in `Mechanism`."""

    def _assumptions(self) -> list[str]:
        return [f"A unit fails as {type(self).__name__} says.", *self.arrivals._assumptions()]

    def _tails(self, time: FloatArray) -> Tails:
        """R(t) is W for a past in which no shock was counted."""
        self._require_formulas(time)
        above = ByShocks(self).working(Past.uncounted(self._finite(np.maximum(time, 0))))
        return Tails.from_above(np.where(time > 0, np.minimum(above, 0), 0.0))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return np.where(time >= 0, self._differenced_log_pdf(time), -np.inf)

    def _typical(self) -> Param:
        return self.arrivals._time_of(np.ones(()))

    def _trial(self, units: int, rng: np.random.Generator) -> Trial:
        return one_at_a_time(ByInversion(self, units, rng), units)

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        check_rows(units)
        return self._histories(Schedule.watching(np.full(units, horizon)), rng).life

    def _lives_by(
        self, trial: Trial, units: int, horizon: float, rng: np.random.Generator
    ) -> FloatArray:
        schedule = Schedule.watching(np.full(units, horizon))
        self._check_effort(schedule)
        return self._walk(schedule, trial, rng).life

    def _must_fail(self) -> bool:
        """Whether a unit that keeps taking shocks is sure to fail."""
        return False

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        units = int(np.prod(shape))
        return self._lives(units, np.inf, rng).reshape(shape) if units else np.empty(shape)

    def _histories(
        self, schedule: Schedule, rng: np.random.Generator, timed: bool = False
    ) -> Histories:
        last = schedule.last
        self._check_effort(schedule)
        pieces = []
        for units in chunks(last.size, _CHUNK_UNITS):
            rows = slice(np.searchsorted(schedule.unit, units.start), last[units.stop - 1] + 1)
            part = Schedule(
                schedule.unit[rows] - units.start, schedule.time[rows], schedule.watched
            )
            pieces.append(self._walk(part, self._trial(units.stop - units.start, rng), rng, timed))
        return Histories(*map(np.concatenate, zip(*pieces, strict=True)))

    def _check_effort(self, schedule: Schedule) -> None:
        stop = schedule.time[schedule.last]
        if stop.max() < np.inf and self.arrivals._expected(stop).sum() < MOST_SHOCKS:
            return
        stop = np.minimum(stop, self._typical())
        if not schedule.watched:
            stop = schedule.time[schedule.first_from(np.arange(stop.size), stop)]
        shocks = self.arrivals._expected(stop).sum()
        if shocks > MOST_SHOCKS:
            raise ModelError(
                f"This simulation would draw about {shocks:.1e} shocks, and the limit is "
                f"{MOST_SHOCKS:.0e}. Simulate fewer units or a shorter time."
            )

    def _walk(
        self, schedule: Schedule, trial: Trial, rng: np.random.Generator, timed: bool = False
    ) -> Histories:
        stop = schedule.time[schedule.last]
        units = stop.size
        stream, patience = self.arrivals._stream(units, rng), np.inf
        if stop.max() == np.inf and not self._must_fail():
            patience = 3000 + 300 * self.arrivals._expected(np.asarray(self._typical())).item()
        life, outcome = np.full(units, np.inf), np.full(units, Outcome.CENSORED)
        cause = np.full(units, -1)
        counts = np.zeros(schedule.time.size, dtype=np.int64)
        active, now, taken = np.arange(units), np.zeros(units), 0
        rows, column = np.arange(counts.size), schedule.unit
        blocks: list[tuple[IntArray, IntArray, FloatArray]] = []
        while active.size:
            if taken > patience:
                raise ModelError(
                    f"Some units still work after {taken:,} shocks, which is the limit here, and "
                    "they may never fail. Ask about given times, or give the test an end."
                )
            block = max(4, min(_BLOCK_SHOCKS // rows.size, taken // 4))
            times = stream(active, block)
            if timed:
                number, owner = np.meshgrid(taken + np.arange(block), active, indexing="ij")
                blocks.append((owner.ravel(), number.ravel(), times.ravel()))
            failures = trial(active, now, times, stop[active])
            unit = active[failures.column]
            new = (failures.time <= np.minimum(stop[unit], 1e308)) & (
                outcome[unit] == Outcome.CENSORED
            )
            unit, time = unit[new], failures.time[new]
            life[unit] = time
            cause[unit] = -1 if failures.cause is None else failures.cause[new]
            outcome[unit] = np.where(failures.at_shock[new], Outcome.SHOCK, Outcome.WEAR)
            stop[unit] = (
                time if schedule.watched else schedule.time[schedule.first_from(unit, time)]
            )

            going = (times[-1] <= stop[active]) & np.isfinite(times[-1])
            if schedule.watched:
                going[failures.column] = False
                ended = np.flatnonzero(~going)
                came = times[:, ended] <= np.minimum(stop[active[ended]], 1e308)
                counts[active[ended]] = taken + came.sum(axis=0)
                counts[unit] = taken + failures.shocks[new]
            else:
                counts[rows] += (times[:, column] <= schedule.time[rows]).sum(axis=0)
            kept = going[column]
            rows, column = rows[kept], (going.cumsum() - 1)[column[kept]]
            active, now, taken = active[going], times[-1, going], taken + block
        return Histories(life, outcome, counts, _taken(blocks, counts), cause)


def _taken(blocks: list[tuple[IntArray, IntArray, FloatArray]], counts: IntArray) -> FloatArray:
    """From the unit, number and time of each shock drawn, the times of those that were taken."""
    if not blocks:
        return np.empty(0)
    unit, number, time = map(np.concatenate, zip(*blocks, strict=True))
    taken = np.flatnonzero(number < counts[unit])
    return time[taken[np.argsort(unit[taken], kind="stable")]]


def check_rows(rows: int) -> None:
    """Refuse a simulation whose results alone would exhaust memory."""
    if rows > MOST_ROWS:
        raise ModelError(f"That is {rows:.1e} units or rows, and the limit is {MOST_ROWS:.0e}.")


def as_arrivals(arrivals: Any) -> Arrivals:
    if not isinstance(arrivals, Arrivals):
        raise ModelError(f"The arrivals come first, such as ss.Poisson(), not {arrivals!r}.")
    if arrivals._only_alone:
        raise ModelError(
            f"{type(arrivals).__name__} is a model of repairs, and cannot give the shocks of a "
            "shock model. Fit it alone, or use PowerLawPoisson or Renewal."
        )
    return arrivals


@dataclass(frozen=True, init=False)
class StrengthModel(ShockModel):
    """A model in which the damage of shocks meets a strength."""

    arrivals: Arrivals
    damage: Any
    strength: Strength
    _fails_when: ClassVar[str]

    def __init__(self, arrivals: Arrivals, damage: Any, strength: Any) -> None:
        self.__dict__["arrivals"] = as_arrivals(arrivals)
        if not isinstance(damage, Damage):
            damage = as_distribution(damage, "The damage, which comes second,")
        self.__dict__.update(damage=damage, strength=as_strength(strength))

    def _assumptions(self) -> list[str]:
        return [
            f"A unit fails when {self._fails_when}.",
            *self.arrivals._assumptions(),
            self.damage._assumption(),
            self.strength._assumption(),
        ]

    def _freed(self) -> Self:
        # Either damage or strength has to keep the unit that they share.
        unit = next((s for s in self.strength._settings("strength.") if s.parameter.size), None)
        return super()._freed()._with({unit.name: unit.value} if unit else {})

    def _is_plain(self) -> bool:
        """Whether all damages are alike and independent, and all units have one strength curve."""
        return self.damage._identical and self.strength._is_curve()

    def _require_plain_parts(self) -> None:
        """Refuse a model whose units or shocks share something unseen, for records of counts."""
        start = self.strength._start()
        curve = self.strength._loss() is None and not (start and start._is_discrete)
        if not (self.damage._identical and curve):
            raise ModelError(
                "Counts and times can be fitted only with independent, identical damages and one "
                f"strength curve, whose initial value may have a continuous law. {self!r} is not "
                "such."
            )
        if free := free_parameters(self.damage):
            law = self.damage._linked({name: np.zeros(1) for name in free})
            if law._atoms(np.inf)[0].any() or law._negative() > 0:
                raise ModelError(
                    f"{self.damage!r} cannot be estimated from counts and times. Use a positive, "
                    "continuous law, such as Gamma, Weibull, Lognormal or a mixture of them."
                )
