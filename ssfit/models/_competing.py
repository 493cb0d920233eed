"""Several independent causes of failure, of which the first to strike ends the unit."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_times
from ssfit._errors import ModelError
from ssfit._past import Episodes
from ssfit._types import FloatArray, IntArray
from ssfit.data._columns import type_key
from ssfit.data._observations import Outcome
from ssfit.data._plans import Schedule
from ssfit.models._first_strike import first_strikes
from ssfit.models._model import Model
from ssfit.models._shocks import Histories
from ssfit.numerics._tails import Tails, first_of
from ssfit.parts._any_law import as_distribution
from ssfit.parts._layout import split_names
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._parameters import Param
from ssfit.parts._part import Part
from ssfit.parts._settings import Setting, batched_parameters

# The points in each piece of the integral behind a cause's chance: for one model, and for many.
_FINE, _COARSE = 48, 3
# The steps of that integral where several causes count shocks, likewise.
_FINE_STEPS, _COARSE_STEPS = 400, 12
_ABOUT = np.array([0.5, 0.85, 1.15, 2, 6])


@dataclass(frozen=True, init=False)
class CompetingRisks(Model):
    """A unit fails at the first of several independent causes.

    A fit uses the recorded cause of each failure where there is one. Otherwise any cause may have
    done it.

    Parameters
    ----------
    **causes : model or distribution
        Each cause's own lifetime, under the name that the records give it. If several count shocks,
        each takes the type of shock that has its name. Their parameters are named as in
        ``other.scale``.

    Attributes
    ----------
    lifetimes : dict

    Examples
    --------
    >>> model = ss.CompetingRisks(seal=ss.Exponential(scale=10), motor=ss.Exponential(scale=30))
    >>> model.causes(np.inf).round(3)
          seal  motor
    time
    inf   0.75   0.25
    """

    _names: tuple[str, ...]
    _parts: tuple[Any, ...]
    # Pairs of a type of shock and the cause that takes it, or None if it is dropped. They are
    # needed only where causes do not simply take the types of their own names.
    _types: tuple[tuple[str, str | None], ...] = ()

    _holds_lifetimes = True

    def __init__(self, /, **causes: Any) -> None:
        if not causes:
            raise ModelError("CompetingRisks needs named causes, such as wear=ss.Weibull().")
        if dotted := [name for name in causes if "." in name or not name]:
            raise ModelError(f"The name of a cause cannot be empty or hold a dot: {dotted[0]!r}.")
        parts = tuple(as_life(life, f"The cause {name}") for name, life in causes.items())
        keys = [type_key(name) for name, life in zip(causes, parts, strict=True) if life._mechanism]
        if len(set(keys)) < len(keys):
            raise ModelError(
                "Two causes that count shocks have names that differ only in case or spaces, so "
                "they would take the same type. For several effects of one type, use MixedShock."
            )
        self.__dict__.update(_names=tuple(causes), _parts=parts)

    @property
    def lifetimes(self) -> dict[str, Any]:
        return dict(zip(self._names, self._parts, strict=True))

    def __repr__(self) -> str:
        if not all(name.isidentifier() for name in self._names):
            return f"CompetingRisks(**{self.lifetimes!r})"
        return f"CompetingRisks({', '.join(f'{n}={x!r}' for n, x in self.lifetimes.items())})"

    def without(self, *causes: str) -> "CompetingRisks":
        """The model with these causes removed, as by a better design.

        Returns
        -------
        CompetingRisks
        """
        removed = {as_choice(cause, self._names, "The cause") for cause in causes}
        if not (kept := {n: x for n, x in self.lifetimes.items() if n not in removed}):
            raise ModelError("With every cause removed, no unit would fail.")
        types = tuple((key, x if x in kept else None) for key, x in self._cause_of_type.items())
        counts = any(life._mechanism for life in kept.values())
        return self._changed(_names=tuple(kept), _parts=tuple(kept.values()), _types=types * counts)

    def causes(self, times: ArrayLike) -> pd.DataFrame:
        """The chance of having failed by each cause, by each time, with the others at work too.

        Parameters
        ----------
        times : array_like

        Returns
        -------
        DataFrame
            A column for each cause. They add up to `cdf`.
        """
        time = as_times(times)
        chances = self._answer(lambda _: np.exp(self._log_incidence(time)))
        return pd.DataFrame(chances.T, pd.Index(time, name="time"), list(self._names))

    def _log_incidence(self, time: FloatArray) -> FloatArray:
        """For each cause c, the integral of the others' reliability over dF(c): (causes, ...)."""
        model, (time,), shape = self._flattened(time)
        if len(model._counting) > 1:
            return model._log_incidence_by_steps(time).reshape(len(model._parts), *shape)
        ends, shocked = [life._tails(time) for life in model._parts], model._shocked
        plain = [number for number in range(len(ends)) if number != shocked]
        # The quantiles of a shock model are slow, so it is cut about its typical life instead.
        cuts = (
            [] if shocked is None else np.multiply.outer(_ABOUT, model._parts[shocked]._typical())
        )
        lives = [model._parts[k] for k in plain]
        points = _COARSE if batched_parameters(self) else _FINE
        strikes = first_strikes(lives, np.zeros(time.size), time, points, list(cuts))
        chances = np.zeros((len(ends), time.size))
        for number, (ages, logs) in zip(plain, strikes, strict=True):
            if shocked is None:
                chances[number] = np.exp(logs).sum(axis=0)
                continue
            # By parts: the shocks were first if they had struck by the time that this cause would.
            below, above = model._parts[shocked]._rough_tails(ages)
            chances[number] = np.exp(logs + above).sum(axis=0)
            chances[shocked] += np.exp(logs + below).sum(axis=0)
        if shocked is not None:
            chances[shocked] += np.exp(ends[shocked].below + sum(ends[k].above for k in plain))
        logs = np.log(chances / np.maximum(chances.sum(axis=0), 1e-300)) + first_of(ends).below
        return logs.reshape(len(ends), *shape)

    def _log_incidence_by_steps(self, time: FloatArray) -> FloatArray:
        """The failures in each short step, shared as the causes' cumulative hazards rise in it."""
        typical, steps = self._typical(), _COARSE_STEPS if batched_parameters(self) else _FINE_STEPS
        reach = np.where(time < np.inf, time / (time + typical), 1.0)
        share = np.linspace(0, 1, steps + 1)[1:, None] ** 2 * np.minimum(reach, 1 - 1e-9)
        ages = typical * share / (1 - share)
        hazards = np.minimum([-life._log_sf(ages) + 0 * ages for life in self._parts], 700)
        rises = np.maximum(np.diff(hazards, axis=1, prepend=0), 0)
        in_all = np.maximum(rises.sum(axis=0), 1e-300)
        failing = np.exp(in_all - in_all.cumsum(axis=0)) * -np.expm1(-in_all)
        return np.log((failing * rises / in_all).sum(axis=1))

    # Its parameters are those of its causes.

    def _arguments(self) -> dict[str, Any]:
        return self.lifetimes

    def _inner(self) -> dict[str, Part]:
        return self.lifetimes

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        for name, life in self.lifetimes.items():
            yield from life._settings(f"{prefix}{name}.")

    def _each(self, change: Callable[[str, Any], Any]) -> Self:
        return self._changed(_parts=tuple(map(change, self._names, self._parts)))

    def _with(self, values: Mapping[str, Param]) -> Self:
        inner = split_names(values)[1]
        return self._each(lambda name, life: life._with(inner.get(name, {})))

    def _linked(self, links: Mapping[str, FloatArray]) -> Self:
        inner = split_names(links)[1]
        return self._each(lambda name, life: life._linked(inner[name]) if name in inner else life)

    def _take(self, cases: IntArray) -> Self:
        return self._each(lambda _, life: life._take(cases))

    def _freed(self) -> Self:
        return self._each(lambda _, life: life._freed())

    def _needed(self) -> list[str]:
        return [f"{n}.{free}" for n, life in self.lifetimes.items() for free in life._needed()]

    def _identity(self, whole: bool = False) -> Hashable:
        return (
            CompetingRisks,
            self._names,
            self._types,
            *(life._identity(whole) for life in self._parts),
        )

    def _assumptions(self) -> list[str]:
        first = f"A unit fails at the first of these independent causes: {', '.join(self._names)}."
        each = (f"{n}: {line}" for n, life in self.lifetimes.items() for line in life._as_a_cause())
        apart = "Each type of shock comes independently of the others, and harms by its own cause."
        return [first, *[apart] * (len(self._counting) > 1), *each]

    # Its curves.

    def _tails(self, time: FloatArray) -> Tails:
        return first_of([life._tails(time) for life in self._parts])

    def _rough_tails(self, time: FloatArray) -> Tails:
        return first_of([life._rough_tails(time) for life in self._parts])

    def _log_sf(self, time: FloatArray) -> FloatArray:
        return reduce(np.add, (life._log_sf(time) for life in self._parts))

    def _log_hazards(self, time: FloatArray) -> FloatArray:
        return np.stack(np.broadcast_arrays(*(life._log_hazard(time) for life in self._parts)))

    def _log_hazard(self, time: FloatArray) -> FloatArray:
        return np.logaddexp.reduce(self._log_hazards(time), axis=0)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        above = self._log_sf(time)
        return np.where(above > -np.inf, above + self._log_hazard(time), -np.inf)

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return reduce(np.add, (life._tail_error(tail) for life in self._parts))

    def _is_quick(self) -> bool:
        return all(life._is_quick() for life in self._parts)

    def _typical(self) -> Param:
        return reduce(np.fmin, (life._typical() for life in self._parts))

    def _last(self) -> Param:
        return reduce(np.minimum, (life._last() for life in self._parts))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        if self._shocked is None:
            return reduce(np.minimum, (life._draw(shape, rng) for life in self._parts))
        return self._lives(int(np.prod(shape)), np.inf, rng).reshape(shape)

    def _lives(self, units: int, horizon: float, rng: np.random.Generator) -> FloatArray:
        if self._shocked is None or not units:
            return self._draw((units,), rng) if units else np.empty(0)
        if len(self._counting) > 1:
            return self._typed_histories(np.full(units, horizon), rng)[0].life
        return self._histories(Schedule.watching(np.full(units, horizon)), rng).life

    def _risks(self) -> dict[str, Lifetime]:
        return {f"{name}.": life for name, life in self.lifetimes.items()}

    def _cause_names(self) -> tuple[str, ...]:
        return self._names

    def _draw_causes(self, life: FloatArray, rng: np.random.Generator) -> IntArray:
        """Given its time, a failure is due to each cause in proportion to that cause's hazard."""
        hazards = np.nan_to_num(self._log_hazards(life), nan=-np.inf)
        return (hazards + rng.gumbel(size=hazards.shape)).argmax(axis=0)

    # The causes that count shocks.

    @property
    def _counting(self) -> list[int]:
        return [place for place, life in enumerate(self._parts) if life._mechanism]

    @property
    def _cause_of_type(self) -> dict[str, str | None]:
        """By each type's key. It is empty if one cause takes all shocks, whatever their types."""
        if not self._types and len(self._counting) < 2:
            return {}
        own = {type_key(self._names[place]): self._names[place] for place in self._counting}
        return own | dict(self._types)

    @property
    def _shocked(self) -> int | None:
        """The first, which is usually the only one."""
        return next(iter(self._counting), None)

    @property
    def _mechanism(self) -> Any:
        return next((life._mechanism for life in self._parts if life._mechanism), None)

    @property
    def arrivals(self) -> Any:
        if self._mechanism is None:
            raise AttributeError("None of these causes counts shocks.")
        if len(self._counting) > 1:
            raise AttributeError("Each type of shock has its own arrivals: see lifetimes.")
        return self._mechanism.arrivals

    def _histories(
        self, schedule: Schedule, rng: np.random.Generator, timed: bool = False
    ) -> Histories:
        end, by_shocks = schedule.time[schedule.last], self._shocked
        assert by_shocks is not None
        lives = np.full((len(self._parts), end.size), np.inf)
        for number, life in enumerate(self._parts):
            if number != by_shocks:
                lives[number] = np.maximum(life._draw(end.shape, rng), 0)
        if schedule.watched:
            schedule = Schedule.watching(np.minimum(end, lives.min(axis=0)))
        shocked = self._parts[by_shocks]._histories(schedule, rng, timed)
        lives[by_shocks] = shocked.life
        life, cause = lives.min(axis=0), lives.argmin(axis=0)
        failed = (life <= end) & (life < np.inf)
        outcome = np.where(cause == by_shocks, shocked.outcome, Outcome.WEAR)
        return shocked._replace(
            life=np.where(failed, life, np.inf),
            outcome=np.where(failed, outcome, Outcome.CENSORED),
            cause=cause,
        )

    def _typed_histories(
        self, end: FloatArray, rng: np.random.Generator
    ) -> tuple[Histories, Episodes]:
        """Of units that are watched until their ends, with the time and the cause of each shock."""
        lives, outcomes = np.empty((len(self._parts), end.size)), {}
        units, times, causes, until = [], [], [], end
        # A unit need be followed only until the first failure so far, so plain lives come first.
        for place in sorted(range(len(lives)), key=self._counting.__contains__):
            if place in self._counting:
                own = self._parts[place]._histories(Schedule.watching(until), rng, True)
                lives[place], outcomes[place] = own.life, own.outcome
                units.append(np.repeat(np.arange(end.size), own.shocks))
                times.append(own.times)
                causes.append(np.full(own.times.size, place))
            else:
                lives[place] = np.maximum(self._parts[place]._draw(end.shape, rng), 0)
            until = np.minimum(until, lives[place])
        life, cause = lives.min(axis=0), lives.argmin(axis=0)
        outcome = np.select([cause == k for k in outcomes], list(outcomes.values()), Outcome.WEAR)
        failed = (life <= end) & (life < np.inf)
        unit, time, of_shock = map(np.concatenate, (units, times, causes))
        order = np.lexsort((time, unit))
        order = order[time[order] <= until[unit[order]]]
        count = np.bincount(unit[order], minlength=end.size)
        shocks = replace(Episodes.of_shocks(count, time[order]), cause=of_shock[order])
        ending = np.where(failed, life, np.inf), np.where(failed, outcome, Outcome.CENSORED)
        return Histories(*ending, count, shocks.end, cause), shocks


def as_life(life: Any, name: str) -> Lifetime:
    return life if isinstance(life, Lifetime) else as_distribution(life, name)
