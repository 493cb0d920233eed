"""Three ways to fail at once, all hastened by the same shocks, as with a corroding cable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._accuracy import noting
from ssfit._arguments import as_choice, as_count, as_numbers
from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._past import Past
from ssfit._types import BoolArray, FloatArray, IntArray, Seed
from ssfit.models._mechanism import SLOPE_STEPS, rate_of_fall
from ssfit.models._mixed._causes import exact_causes, simulated_causes
from ssfit.models._mixed._parts import CAUSES, MixedParts
from ssfit.models._mixed._series import log_alive
from ssfit.models._mixed._simulation import Competing, conditional
from ssfit.models._mixed._working import log_working, log_working_ahead
from ssfit.models._model import Effort, Method
from ssfit.models._shocks import Failures, Trial, as_arrivals, one_at_a_time
from ssfit.models._simulated import SAMPLES
from ssfit.numerics._convolution import TOLERANCE
from ssfit.numerics._tails import Tails, log_subtract
from ssfit.parts._any_law import as_non_negative
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._functions import as_function, call
from ssfit.parts._parameters import Param
from ssfit.parts._processes import as_process
from ssfit.parts._settings import Setting, batched_parameters, free_parameters, require_fixed

_NEVER = np.array(-np.inf)


@dataclass(frozen=True, init=False)
class MixedShock(MixedParts):
    """A unit fails at a fatal shock, suddenly, or softly, when its level passes a threshold.

    It can be fitted unless it has `jumps` or renewal arrivals. Records may name the cause of a
    failure as ``fatal``, ``sudden`` or ``soft``.

    Parameters
    ----------
    arrivals
    threshold : float
        The unit works while its level is at most this. It may be infinite.
    damage, hazard_jump, shared_jump : distribution or float, optional
        Each shock adds ``damage + shared_jump`` to the level, and ``hazard_jump + shared_jump``
        to the rate of sudden failure.
    jumps : optional
        Further jumps from a joint law: ``jumps(size, rng)``, or an object with scipy's ``rvs``,
        that draws rows of (jump in the rate, jump in the level).
    fatal : float or function of time, optional
        The chance that a shock is fatal: by default 0. With None, `fit` estimates it.
    hazard : float or function of time, optional
        The rate of sudden failure before any shock. None is estimated here too.
    wear : process, fit of a process, or function of time, optional
        The level before any shock.
    fading : float, optional
        A shock's jump in the rate of sudden failure is multiplied by exp(-fading * the time since
        it). By default it is 0, so that jumps last. With None, `fit` estimates it.

    Examples
    --------
    >>> model = ss.MixedShock(
    ...     ss.Poisson(rate=1), threshold=2, shared_jump=ss.Exponential(scale=1), fatal=0.5
    ... )
    >>> print(model.sf(1).round(4))
    0.5054
    """

    _exact_methods = ("series", "conditional-simulation")

    def __init__(
        self,
        arrivals: Arrivals,
        *,
        threshold: float,
        damage: Any = None,
        hazard_jump: Any = None,
        shared_jump: Any = None,
        jumps: Any = None,
        fatal: Any = 0.0,
        hazard: Any = 0.0,
        wear: Any = None,
        fading: float | None = 0.0,
    ) -> None:
        if not (isinstance(threshold, int | float | np.number) and threshold > 0):
            raise ModelError(f"threshold must be a positive number, not {threshold!r}.")
        if not (jumps is None or callable(jumps) or hasattr(jumps, "rvs")):
            raise ModelError(f"jumps must be a function of (size, rng), not {jumps!r}.")
        if callable(fading):
            raise ModelError("fading is a constant rate, not a function.")
        if fading != 0 and hazard_jump is None and shared_jump is None and jumps is None:
            raise ModelError(
                "Only a jump in the hazard can fade, so fading needs a hazard_jump. For damage "
                "that fades, use CumulativeDamage with healing."
            )
        laws = {"damage": damage, "hazard_jump": hazard_jump, "shared_jump": shared_jump}
        self.__dict__.update(
            {
                name: None if law is None else as_non_negative(law, name)
                for name, law in laws.items()
            },
            arrivals=as_arrivals(arrivals),
            threshold=float(threshold),
            jumps=jumps,
            fatal=fatal if fatal is None else as_function(fatal, "fatal", 0, 1),
            _hazard=hazard if hazard is None else as_function(hazard, "hazard", 0),
            wear=wear if wear is None or callable(wear) else as_process(wear, "wear"),
            fading=fading if fading is None else as_function(fading, "fading", 0),
        )

    def _assumptions(self) -> list[str]:
        jumps = {
            "adds to the level": self.damage if self.threshold < np.inf else None,
            "adds to the rate of sudden failure": self.hazard_jump,
            "adds to both": self.shared_jump,
        }
        effects = [
            f"What a shock {what} follows {law._describe()}." for what, law in jumps.items() if law
        ]
        if self._fades:
            known = f", with a half-life of {np.log(2) / self.fading:.4g}" if self.fading else ""
            effects.append(f"A jump in that rate fades as exp(-fading * the time since it){known}.")
        ways = {
            "at a fatal shock": self.fatal != 0,
            "suddenly": self._hazard != 0 or self.hazard_jump or self.shared_jump or self.jumps,
            "when its level passes the threshold": self.threshold < np.inf,
        }
        how = ", or ".join(way for way, possible in ways.items() if possible)
        first = f"A unit fails {how}." if how else "Shocks do no harm."
        return [first, *self.arrivals._assumptions(), *effects]

    # `fatal` and `hazard` are parameters, unless they are functions.

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        for name, parameter, value in super()._settings():
            if not callable(value):
                yield Setting(prefix + name.lstrip("_"), parameter, value)

    def _needed(self) -> list[str]:
        return [name for name in free_parameters(self) if name not in ("fatal", "hazard")]

    def _freed(self) -> Self:
        functions = {n: x for n in ("fatal", "_hazard") if callable(x := getattr(self, n))}
        return super()._freed()._changed(**functions)

    def _with(self, values: Mapping[str, Param]) -> Self:
        return super()._with({"_hazard" if n == "hazard" else n: x for n, x in values.items()})

    def _linked(self, links: Mapping[str, FloatArray]) -> Any:
        return super()._linked({"_hazard" if n == "hazard" else n: x for n, x in links.items()})

    def _is_smooth(self) -> bool:
        functions = any(map(callable, (self.fatal, self._hazard, self.wear)))
        return not functions and super()._is_smooth()

    def _is_quick(self) -> bool:
        summed = self.damage is not None and (self.wear or not self.damage._has_formula())
        return self.threshold == np.inf or not (summed or self.shared_jump)

    def _require_formulas(self, time: FloatArray) -> None:
        if self.jumps is not None or not self.arrivals._of_poisson_type:
            raise NotApplicable("It needs arrivals of Poisson type, and no joint law of jumps.")
        laws = (self.shared_jump, self.damage) if self._is_coupled else ()
        if any(
            law and not free_parameters(law) and law._atoms(self.threshold)[0].size for law in laws
        ):
            raise NotApplicable(
                "With a shared jump, the jumps in the level must be continuous. Give a shared "
                "jump of one size as both damage and hazard_jump."
            )
        self._require_steady_wear(time)

    def _require_likelihood(self, horizon: float) -> None:
        super()._require_likelihood(horizon)
        parts = {"damage.": self.damage, "wear.": None if callable(self.wear) else self.wear}
        idle = [
            name for prefix, part in parts.items() if part for name in free_parameters(part, prefix)
        ]
        if idle and self.threshold == np.inf:
            raise ModelError(f"With no threshold, the data say nothing of {', '.join(idle)}.")

    # Its answers about a unit's past. The causes are fatal, sudden and soft, in that order.

    @property
    def _number_matters(self) -> bool:
        return self._has_level_jumps() and not self._is_coupled

    @property
    def _times_matter(self) -> bool:
        return True

    def _log_working(self, past: Past) -> FloatArray:
        return log_working(self, past)

    def _log_failing_at_shock(self, past: Past) -> list[FloatArray]:
        """Fatal: W before the shock, times fatal(t). Soft: the rest of that W, less W after it."""
        earlier, fatal = past.before_last_shock(), self._fatal_at(past.age)
        before, soft = log_working(self, earlier), _NEVER
        if self._has_level_jumps():
            after = log_working(self, earlier.with_shock_now())
            soft = log_subtract(before + np.log1p(-fatal), after)
        return [before + np.log(fatal), _NEVER, soft]

    def _log_failing_between_shocks(self, past: Past) -> list[FloatArray]:
        """W times a rate. Sudden: the own hazard and the mean jumps so far. Soft: that of wear."""
        age, jumps = past.age, bool(self.hazard_jump or self.shared_jump)
        now, *later = log_working_ahead(self, past, (0.0, *SLOPE_STEPS * jumps))
        sudden = call(self._hazard, age, "hazard", 0) if callable(self._hazard) else self._rate
        soft: FloatArray = np.zeros(())
        if jumps:
            sudden = sudden + rate_of_fall(now, later, age)
        if self._wears:
            soft = rate_of_fall(now, [log_working(self, past, worn=x) for x in SLOPE_STEPS], age)
        return [_NEVER, now + np.log(sudden), now + np.log(soft)]

    def _decay_rates(self) -> dict[str, str]:
        return {"fading": "a shock's jump in the hazard"}

    def _ways_to_fail(self, shocked: BoolArray) -> list[tuple[Any, Any]]:
        jumps = bool(self.hazard_jump or self.shared_jump)
        return [
            (self.fatal != 0, False),
            (False, (self._hazard != 0) | (jumps & shocked)),
            (self._has_level_jumps(), self._wears),
        ]

    def _cannot_explain(self) -> str:
        return (
            f"{super()._cannot_explain()} If units fail without a shock, estimate a hazard with "
            "hazard=None, or add a cause with CompetingRisks."
        )

    def _finite(self, age: FloatArray) -> FloatArray:
        return np.minimum(age, 1e6 * self._scale) if np.max(age, initial=0) > 1e15 else age

    # Its curves.

    def _tails(self, time: FloatArray) -> Tails:
        if batched_parameters(self):
            return super()._tails(time)
        # The series serves one model at a time, and gives its error too.
        return Tails.from_above(np.minimum(self._log_alive(time.ravel())[0], 0).reshape(time.shape))

    def _log_alive(self, time: FloatArray, **options: Any) -> FloatArray:
        if time.max(initial=0) > 1e4 * self._scale:
            time = np.minimum(time, self._eternity)
        return log_alive(self, time, **options)

    @cached_property
    def _eternity(self) -> float:
        """A time after which the reliability no longer changes."""
        time, before = 100 * self._typical(), 1.0
        for _ in range(6):
            sf = np.exp(log_alive(self, np.array([time]))[0, 0])
            if sf == 0 or before - sf < 1e-9 * sf:
                break
            time, before = 30 * time, sf
        return time

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return np.full_like(tail, 3 * TOLERANCE)

    def _methods(self) -> dict[str, Method]:
        def exact(laplace: bool, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
            log_sf, error = self._log_alive(time, tolerance=effort.tolerance, laplace=laplace)
            return np.exp(log_sf), error

        def averaged(time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
            self._require_steady_wear(time)
            if (time == np.inf).any():
                raise NotApplicable("It needs finite times.")
            return conditional(self, time, effort.samples, effort.rng)

        exacts = {"series": partial(exact, False), "laplace": partial(exact, True)}
        return {**exacts, "conditional-simulation": averaged}

    def _must_fail(self) -> bool:
        laws = (
            self.damage if self.threshold < np.inf else None,
            self.hazard_jump,
            self.shared_jump,
        )
        constants = [value for value in (self.fatal, self._hazard) if not callable(value)]
        return any(constants) or any(law and law._typical_size() > 0 for law in laws)

    def _trial(self, units: int, rng: np.random.Generator) -> Trial:
        state = Competing(self, units, rng)
        trial = one_at_a_time(state, units)

        def with_causes(active: IntArray, *shocks: FloatArray) -> Failures:
            failures = trial(active, *shocks)
            return failures._replace(cause=state.cause[active[failures.column]])

        return with_causes

    def _cause_names(self) -> tuple[str, ...]:
        return CAUSES

    def causes(
        self, t: ArrayLike, *, method: str | None = None, samples: int = SAMPLES, rng: Seed = None
    ) -> pd.DataFrame:
        """The chance of having failed by each cause, by time `t`.

        A fatal shock that would also have passed the threshold counts as fatal.

        Parameters
        ----------
        t : array_like
        method : {"series", "simulation"}, optional
        samples, rng
            As in `evaluate`.

        Returns
        -------
        DataFrame
            Columns ``fatal``, ``sudden`` and ``soft``, which add up to `cdf`, then ``error``
            and ``method``.

        Examples
        --------
        >>> model = ss.MixedShock(ss.Poisson(rate=1), threshold=2, fatal=0.3, hazard=0.1)
        >>> model.causes(np.inf).iloc[0, :3].astype(float).round(4).tolist()
        [0.75, 0.25, 0.0]
        """
        require_fixed(self)
        time = as_numbers(t, "Times").ravel()
        if not time.size:
            raise DataError("Give at least one time.")
        name = as_choice(method or "series", ("series", "simulation"), "method")
        with noting():
            try:
                found = exact_causes(self, self._log_alive, time) if name == "series" else None
            except NotApplicable as reason:
                if method:
                    raise ModelError(
                        f"'series' does not apply. {reason} Use 'simulation'."
                    ) from None
                name, found = "simulation", None
            found = found or simulated_causes(self, time, as_count(samples, "samples"), rng)
        columns = dict(zip((*CAUSES, "error"), found, strict=True))
        return pd.DataFrame(columns | {"method": name}, pd.Index(time, name="time"))
