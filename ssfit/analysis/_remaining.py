"""The life that is left to a unit that still works."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._accuracy import noting
from ssfit._arguments import as_count, as_numbers, as_probabilities, as_times
from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._findings import Finding, HasFindings, Note, passed_on
from ssfit._past import Episodes, Gaps, Past
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.limits._quantities import Life, Reliability
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._exposure import Clock, Exposed, on_own_clock
from ssfit.models._interface import AnyModel, arrivals_of, cause_names
from ssfit.models._risks import ByAge, log_working, risks_of, tails_after
from ssfit.models._shock_types import (
    cause_of_type,
    counting_causes,
    has_several_types,
    places_of_types,
)
from ssfit.models._simulated import Simulated
from ssfit.numerics._tails import Tails
from ssfit.parts._lifetime import Answer, Lifetime
from ssfit.parts._parameters import Param, real
from ssfit.results._result import Result
from ssfit.results._tables import table_of


def remaining_life(
    model_or_fit: Any,
    *,
    age: float,
    shocks: int | None = None,
    shock_times: ArrayLike | Mapping[str, ArrayLike] | None = None,
    entry: float | None = None,
    level: float | None = None,
) -> "RemainingLife":
    """The further life of a unit that works at `age`, as a lifetime with all the usual verbs.

    Parameters
    ----------
    model_or_fit : model, distribution, Fit or Posterior
    age : float
    shocks : int, optional
        The shocks that it has taken, for any model that counts them. Under
        `MixedPoisson` they also tell how fast its shocks come.
    shock_times : array_like or dict, optional
        The ages at which they came, in place of their number. That matters if harm fades. For
        types of shock, a dict of each type's ages; one that is left out has not come.
    entry : float, optional
        The age from which they were counted, if not from new. Any earlier ones are unknown.
    level : float, optional
        Its present level, for `DegradationProcess`. Like a count, it also tells of any parameter
        that is drawn for each unit.

    Returns
    -------
    RemainingLife

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> fit = ss.fit(model, ss.datasets.battery())
    >>> [ss.remaining_life(fit, age=60, shocks=n).sf(10).round(2).item() for n in (10, 25)]
    [0.74, 0.27]
    """
    model = as_lifetime(model_or_fit)
    episodes = _episodes(on_own_clock(model), shocks, shock_times)
    times = None if episodes is None else episodes.end
    if times is not None and shocks not in (None, times.size):
        raise DataError(
            f"shocks is {shocks}, but there are {times.size} shock_times. Give only one."
        )
    facts = {"age": age, "shocks": shocks if times is None else times.size, "level": level}
    numbers = {name: as_numbers(x, name) for name, x in facts.items() if x is not None}
    if age is None or any(x.ndim or np.isinf(x) for x in numbers.values()) or numbers["age"] < 0:
        raise DataError("Give one finite age, 0 or more. For many units, use ss.forecast.")
    if shocks is not None:
        as_count(shocks, "shocks", least=0)
    given: dict[str, Any] = {name: float(x) for name, x in numbers.items()}
    since = as_numbers(entry or 0, "entry")
    if since.ndim or not 0 <= since <= given["age"]:
        raise DataError("entry must be one age, from 0 to the unit's own.")
    if times is not None and not ((since <= times) & (times <= given["age"])).all():
        raise DataError(f"shock_times must be ages from {since:g} to {given['age']:g}.")
    # With no count at all, every shock is unknown, before the entry and after it.
    given |= {"entry": float(since)} if since and "shocks" in given else {}
    life = RemainingLife(model, **given, fit=model_and_fit(model_or_fit)[1])
    if episodes is not None and needs_times(model):
        life = with_episodes(life, episodes)
    with noting():
        if life._resolved(RemainingLife._is_impossible):  # type: ignore[arg-type]
            raise ModelError(f"Under this model no unit can be working {life._state()}.")
    return life


def _episodes(model: AnyModel, shocks: int | None, shock_times: Any) -> Episodes | None:
    """One unit's shocks in order of age, each with its cause if the model tells types apart."""
    typed = bool(cause_of_type(model))
    if typed and not isinstance(shock_times, Mapping):
        if shocks or (shock_times is not None and np.size(shock_times)):
            example = cause_names(model)[next(iter(counting_causes(model)))]
            raise DataError(
                "Under this model each type of shock does its own harm. Give the ages of each, as "
                f"in shock_times={{{example!r}: [850, 880]}} (--shock-times {example}=850,880)."
            )
        shock_times = None if shocks is None and shock_times is None else {}
    if shock_times is None:
        return None
    by_type = shock_times if isinstance(shock_times, Mapping) else {"": shock_times}
    ages = [as_numbers(x, "shock_times").ravel() for x in by_type.values()]
    places = places_of_types(model, list(by_type)) if typed else np.zeros(len(ages), dtype=int)
    time, cause = np.concatenate([[], *ages]), np.repeat(places, [x.size for x in ages]).astype(int)
    order = np.argsort(time)
    shocks_seen = Episodes.of_shocks(np.array([time.size]), time[order])
    return replace(shocks_seen, cause=cause[order]).where(cause[order] >= 0)


def needs_times(model: AnyModel) -> bool:
    """Whether a unit's total of shocks says less than their times and types do."""
    model = on_own_clock(model)
    return has_several_types(model) or any(x._times_matter for x in counting_causes(model).values())


def usable_facts(model: AnyModel) -> dict[str, bool]:
    """Which facts about a unit, beside its age, a model can use."""
    model = on_own_clock(model)
    return {
        "shocks": arrivals_of(model) is not None,
        "level": isinstance(model, DegradationProcess),
    }


def _fact() -> Param:
    return field(default=None, kw_only=True, metadata=real().metadata)


@dataclass(frozen=True)
class RemainingLife(Lifetime, HasFindings):
    """The result of `remaining_life`. Its times are counted from now.

    Attributes
    ----------
    findings, warnings : tuple of Finding
        They include those of the fit that bear on it.

    Examples
    --------
    >>> print(ss.remaining_life(ss.Exponential(scale=10), age=99).ppf(0.5).round(3))
    6.931
    """

    model: Any
    age: Param = _fact()
    shocks: Param = _fact()
    level: Param = _fact()
    entry: Param = _fact()
    fit: Result | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        name, usable = type(on_own_clock(self.model)).__name__, usable_facts(self.model)
        if self.level is not None and not usable["level"]:
            raise ModelError(f"Only DegradationProcess can use a level, not {name}.")
        if self.shocks is not None and not usable["shocks"]:
            raise ModelError(f"{name} cannot use a count of shocks. Give the age alone.")

    def __repr__(self) -> str:
        return f"<Life left {self._state()}, under {self.model!r}>"

    @property
    def findings(self) -> tuple[Finding, ...]:
        unread = self.level is None and usable_facts(self.model)["level"]
        advice = "This rests on age alone. Give the unit's present level with level= (--wear)."
        return *passed_on(self.fit), *[Note("basis", advice)] * unread

    def _state(self) -> str:
        shocks = "" if self.shocks is None else f" after {self.shocks:g} shocks"
        shocks += f" since age {self.entry:g}" if self.entry else ""
        return f"at age {self.age:g}{shocks}" + (
            "" if self.level is None else f" and level {self.level:g}"
        )

    def _needed(self) -> list[str]:
        return []

    def _resolved(self, question: Callable[[Lifetime], Answer]) -> Answer:
        try:
            return question(self)
        except NotApplicable as reason:
            if self.shocks is not None:
                raise ModelError(f"A count of shocks cannot be used here. {reason}") from None
            return question(_InASample(Simulated(self.model, str(reason)), age=self.age))

    def _is_impossible(self) -> Any:
        age = np.asarray(self.age)
        if self.level is not None:
            return self._distance() <= 0
        if self.shocks is None:
            return self.model._log_sf(age) == -np.inf
        life, _, shape = self._in_a_row(np.zeros(()))
        past, several = life._past(), has_several_types(life.model)
        for mechanism in counting_causes(life.model).values():
            mechanism._require_formulas(life.age)
        chance = log_working(life.model, past)
        for place, mechanism in counting_causes(life.model).items():
            chance = chance + mechanism.arrivals._log_total(
                past.of_cause(place) if several else past
            )
        return ~(chance > -np.inf).reshape(shape)

    def _distance(self) -> FloatArray:
        wear = on_own_clock(self.model)
        return wear._way() * (wear.threshold - self.level)

    def _past(self) -> Past:
        """For cases that lie in one row."""
        if self.shocks is None:
            return Past.uncounted(self.age)
        since = None if self.entry is None else self.entry + 0 * self.age
        return replace(Past.of_totals(self.shocks + 0 * self.age, self.age), since=since)

    def _in_a_row(self, time: FloatArray) -> tuple[Self, FloatArray, tuple[int, ...]]:
        """The same life with its cases in one row, each one's age after the time, and the shape."""
        life, (time, age), shape = self._flattened(time, np.asarray(self.age))
        life, later = life._changed(age=age), age + np.maximum(time, 0)
        if isinstance(life.model, Exposed):
            clock = life.model.course
            life, later = life._in_exposure(clock), clock.exposure(later)
        return life, later, shape

    def _in_exposure(self, clock: Clock) -> Self:
        """For cases in one row that follow a profile: the same units on their own clocks."""
        entry = None if self.entry is None else clock.exposure(self.entry + 0 * self.age)
        return self._changed(model=self.model.life, age=clock.exposure(self.age), entry=entry)

    def _tails(self, time: FloatArray) -> Tails:
        life, later, shape = self._in_a_row(time)
        if life.level is not None:
            tails = life.model._tails_from(life.age, life.level + 0 * life.age, later)
        elif life.shocks is not None:
            tails = tails_after(life.model, life._past(), later)
        else:
            tails = ByAge(life.model).tails_after(life._past(), later)
        below, above = (np.minimum(x, 0).reshape(shape) for x in tails)
        return Tails.from_smaller(np.where(time > 0, below, -np.inf), np.where(time > 0, above, 0))

    def _log_sf(self, time: FloatArray) -> FloatArray:
        """The upper tail alone, which spares the sums for a small chance of failure."""
        if self.level is not None:
            return self._tails(time).above
        life, later, shape = self._in_a_row(time)
        past, counted = life._past(), life.shocks is not None
        above = sum(risk.lasting(past, later) for risk in risks_of(life.model, past, counted))
        return np.where(time > 0, np.reshape(above, shape), 0.0)

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        sf = np.exp(self.model._log_sf(np.asarray(self.age)))
        return (
            np.nan_to_num(self.model._tail_error(sf * tail) / sf)
            + 1e-8 * tail
            + 1e-13 * (tail > 1e-11)
        )

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        if self.shocks is None and self.level is None:
            density = self.model._log_pdf(self.age + time) - self.model._log_sf(
                np.asarray(self.age)
            )
        else:
            density = self._differenced_log_pdf(np.maximum(time, 1e-6 * self._typical()))
        return np.where(time >= 0, density, -np.inf)

    def _typical(self) -> Param:
        return self.model._typical() / 4

    def _last(self) -> Param:
        return self.model._last() - self.age

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        fraction = rng.random(shape)
        if self.shocks is None and self.level is None:
            share = self._resolved(lambda life: np.exp(life.model._log_sf(np.asarray(self.age))))  # type: ignore[attr-defined]
            lives = np.empty(0)
            while share > 0.01 and lives.size < fraction.size:
                more = self.model._draw((int(1.2 * min(fraction.size, 10**5) / share) + 9,), rng)
                lives = np.r_[lives, more[more > self.age] - self.age]
            if lives.size:
                return lives[: fraction.size].reshape(shape)
        known = np.linspace(0, 1, 66)[1:-1]
        guess = np.interp(fraction, known, self._ppf(known)) if fraction.size > 200 else np.nan
        return self._solved_near(fraction, guess)

    def reliability(
        self,
        times: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The chance of lasting each further time, with the intervals of `Fit.reliability`."""
        time = as_times(times)
        return self._with_intervals(
            Reliability(time), pd.Index(time, name="time"), level, method, side
        )

    def life(
        self,
        fractions_failed: ArrayLike,
        level: float = 0.95,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The further time by which each fraction of such units has failed, with intervals."""
        share = as_probabilities(fractions_failed, "Fractions failed").ravel()
        return self._with_intervals(
            Life(share), pd.Index(share, name="failed"), level, method, side
        )

    def _with_intervals(self, curve: Any, index: pd.Index, *options: Any) -> pd.DataFrame:
        if self.fit is None:
            raise ModelError("Intervals need a fit. For a model that is given, use sf and ppf.")
        return table_of(self.fit, curve._changed(view=self._under), index, *options)

    def _under(self, model: AnyModel) -> "RemainingLife":
        return self._changed(model=model)


@dataclass(frozen=True)
class _AfterEpisodes(RemainingLife):
    """Where it matters when the shocks came. `unit` is each case's place in the `episodes`."""

    episodes: Any = field(default=None, kw_only=True)
    unit: Param = _fact()

    def _past(self) -> Past:
        unit = np.broadcast_to(self.unit, self.age.shape).astype(int)
        if isinstance(self.episodes, Gaps):
            return replace(super()._past(), gaps=self.episodes[unit])
        return replace(super()._past(), episodes=self.episodes[unit])

    def _in_exposure(self, clock: Clock) -> Self:
        own = self._past().episodes
        assert own is not None
        life, each = super()._in_exposure(clock), clock._take(own.row)
        start, end = np.minimum(each.exposure(np.stack([own.start, own.end])), life.age[own.row])
        episodes = replace(own, start=start, end=end)
        return life._changed(episodes=episodes, unit=np.arange(self.age.size, dtype=float))


def with_episodes(life: RemainingLife, episodes: Episodes | Gaps) -> RemainingLife:
    """The same life, or one for each unit, given the episodes of its shocks or its gaps."""
    unit = np.arange(episodes.per_row.size, dtype=float) if np.ndim(life.age) else 0.0
    return _AfterEpisodes(life.model)._changed(**vars(life), episodes=episodes, unit=unit)


class _InASample(RemainingLife):
    """For a model with no formula: the life left to those of its simulated units that work."""

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        share = 1 - (1 - fraction) * np.exp(self.model._log_sf(np.asarray(self.age)))
        return np.maximum(self.model._ppf(share) - self.age, 0)

    def _moments(self, order: int) -> float:
        lives = self.model._sample(np.inf)
        left = lives[lives > self.age] - self.age
        return left.mean() if order == 1 else np.nan_to_num(left.var(), nan=np.inf)
