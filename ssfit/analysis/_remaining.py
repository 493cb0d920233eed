"""The life that is left to a unit that still works."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_count, as_numbers, as_probabilities, as_times
from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime
from ssfit.inference._quantities import Life, Reliability
from ssfit.inference._result import Result
from ssfit.models._counting import counts_shocks
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._simulated import SAMPLES, Simulated
from ssfit.numerics._tails import Tails, log_difference
from ssfit.parts._accuracy import note_error, noting
from ssfit.parts._lifetime import Answer, Lifetime
from ssfit.parts._parameters import Param, real


def remaining_life(
    model_or_fit: Any, *, age: float, shocks: int | None = None, level: float | None = None
) -> "RemainingLife":
    """The further life of a unit that works at `age`, as a lifetime with all the usual verbs.

    Parameters
    ----------
    model_or_fit : model, distribution, Fit or Posterior
    age : float
    shocks : int, optional
        The shocks that it has taken, for any model that counts them. Under
        `MixedPoisson` they also tell how fast its shocks come.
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
    facts = {"age": age, "shocks": shocks, "level": level}
    numbers = {name: as_numbers(x, name) for name, x in facts.items() if x is not None}
    if age is None or any(x.ndim or np.isinf(x) for x in numbers.values()) or numbers["age"] < 0:
        raise DataError("Give one finite age, 0 or more. For many units, use ss.forecast.")
    if shocks is not None:
        as_count(shocks, "shocks", least=0)
    fit = model_or_fit if isinstance(model_or_fit, Result) else None
    given = {name: float(x) for name, x in numbers.items()}
    life = RemainingLife(as_lifetime(model_or_fit), **given, fit=fit)
    with noting():
        if life._resolved(RemainingLife._is_impossible):  # type: ignore[arg-type]
            raise ModelError(f"Under this model no unit can be working {life._state()}.")
    return life


def _fact() -> Param:
    return field(default=None, kw_only=True, metadata=real().metadata)


@dataclass(frozen=True)
class RemainingLife(Lifetime):
    """The result of `remaining_life`. Its times are counted from now.

    Examples
    --------
    >>> print(ss.remaining_life(ss.Exponential(scale=10), age=99).ppf(0.5).round(3))
    6.931
    """

    model: Any
    age: Param = _fact()
    shocks: Param = _fact()
    level: Param = _fact()
    fit: Result | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        name = type(self.model).__name__
        if self.level is not None and not isinstance(self.model, DegradationProcess):
            raise ModelError(f"Only DegradationProcess can use a level, not {name}.")
        if self.shocks is not None and not counts_shocks(self.model):
            raise ModelError(f"{name} cannot use a count of shocks. Give the age alone.")

    def __repr__(self) -> str:
        return f"<Life left {self._state()}, under {self.model!r}>"

    def _state(self) -> str:
        shocks = "" if self.shocks is None else f" after {self.shocks:g} shocks"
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
            return question(self._changed(model=Simulated(self.model, str(reason))))

    def _is_impossible(self) -> Any:
        age = np.asarray(self.age)
        if self.level is not None:
            return self._distance() <= 0
        if self.shocks is None:
            return self.model._log_sf(age) == -np.inf
        count = np.asarray(self.shocks)
        self.model._require_formulas(age)
        chance = self.model._log_working(count, age) + self.model.arrivals._log_count(count, age)
        return ~(chance > -np.inf)

    def _distance(self) -> FloatArray:
        return self.model._way() * (self.model.threshold - self.level)

    def _tails(self, time: FloatArray) -> Tails:
        life, (time,), shape = self._flattened(time)
        model, age = life.model, life.age + np.zeros(time.size)
        later = age + np.maximum(time, 0)
        if life.level is not None:
            tails = model._tails_from(age, life.level + np.zeros(time.size), later)
        elif life.shocks is not None:
            tails = model._tails_after(age, life.shocks + np.zeros(time.size), later)
        else:
            both = model._tails(np.stack([age, later]))
            now, then = (Tails(*side) for side in zip(*both, strict=True))
            tails = Tails(log_difference(then, now) - now.above, then.above - now.above)
            life._note_error_given(np.exp(now.above))
        below, above = np.where(time > 0, np.minimum(tails, 0), [[-np.inf], [0.0]])
        return Tails.from_smaller(below.reshape(shape), above.reshape(shape))

    def _log_sf(self, time: FloatArray) -> FloatArray:
        """log R(age + t) - log R(age), which spares the sums for a small chance of failure."""
        if self.shocks is not None or self.level is not None:
            return self._tails(time).above
        life, (time,), shape = self._flattened(time)
        now, then = life.model._log_sf(
            life.age + np.stack([np.zeros(time.size), np.maximum(time, 0)])
        )
        life._note_error_given(np.exp(now))
        return np.where(time > 0, np.minimum(then - now, 0), 0.0).reshape(shape)

    def _note_error_given(self, sf: FloatArray) -> None:
        """Dividing by the chance `sf` of reaching this age magnifies the model's own error."""
        if isinstance(self.model, Simulated):
            note_error(0.5 / np.sqrt(SAMPLES * sf))
        else:
            note_error(np.nan_to_num(self.model._tail_error(sf) / sf))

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

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        if not isinstance(self.model, Simulated):
            return super()._ppf(fraction)
        share = 1 - (1 - fraction) * np.exp(self.model._log_sf(np.asarray(self.age)))
        return np.maximum(self.model._ppf(share) - self.age, 0)

    def _moments(self, order: int) -> float:
        if not isinstance(self.model, Simulated):
            return super()._moments(order)
        lives = self.model._sample(np.inf)
        left = lives[lives > self.age] - self.age
        return left.mean() if order == 1 else np.nan_to_num(left.var(), nan=np.inf)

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
        return self.fit._table(curve._changed(view=self._under), index, *options)

    def _under(self, model: Any) -> "RemainingLife":
        return self._changed(model=model)
