"""Three ways to fail at once, all hastened by the same shocks, as with a corroding cable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_count, as_numbers
from ssfit._errors import DataError, ModelError, NotApplicable
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._mixed_causes import exact_causes, simulated_causes
from ssfit.models._mixed_histories import CAUSES, Competing, conditional
from ssfit.models._mixed_sums import by_laplace, level_model, spared
from ssfit.models._mixed_working import is_coupled, log_alive_after, log_working_after
from ssfit.models._model import Effort, Method
from ssfit.models._shocks import Failures, ShockModel, Trial, as_arrivals, one_at_a_time
from ssfit.models._simulated import SAMPLES
from ssfit.numerics._atoms import TIE
from ssfit.numerics._batch import chunks
from ssfit.numerics._convolution import TOLERANCE
from ssfit.numerics._quadrature import Antiderivative
from ssfit.numerics._tails import Tails
from ssfit.parts._accuracy import note_error, noting
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._functions import as_function, call
from ssfit.parts._other_strengths import FunctionStrength, ProcessStrength
from ssfit.parts._parameters import Param, fraction, positive
from ssfit.parts._part import Setting
from ssfit.parts._processes import Process, as_process
from ssfit.parts._scipy_laws import as_non_negative
from ssfit.parts._strengths import ConstantStrength, Strength


@dataclass(frozen=True, init=False)
class MixedShock(ShockModel):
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

    Examples
    --------
    >>> model = ss.MixedShock(
    ...     ss.Poisson(rate=1), threshold=2, shared_jump=ss.Exponential(scale=1), fatal=0.5
    ... )
    >>> print(model.sf(1).round(4))
    0.5054
    """

    arrivals: Arrivals
    threshold: float = field(kw_only=True)
    damage: Any = field(default=None, kw_only=True)
    hazard_jump: Any = field(default=None, kw_only=True)
    shared_jump: Any = field(default=None, kw_only=True)
    jumps: Any = field(default=None, kw_only=True, hash=False)
    fatal: Any = field(default=0.0, kw_only=True, metadata=fraction().metadata)
    # The plain name belongs to the verb.
    _hazard: Any = field(default=0.0, kw_only=True, metadata=positive(time=-1).metadata)
    wear: Any = field(default=None, kw_only=True)
    _exact_methods = ("series", "conditional-simulation")
    _last_shock_matters = True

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
    ) -> None:
        if not (isinstance(threshold, int | float | np.number) and threshold > 0):
            raise ModelError(f"threshold must be a positive number, not {threshold!r}.")
        if not (jumps is None or callable(jumps) or hasattr(jumps, "rvs")):
            raise ModelError(f"jumps must be a function of (size, rng), not {jumps!r}.")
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
        ways = {
            "at a fatal shock": self.fatal != 0,
            "suddenly": self._hazard != 0 or self.hazard_jump or self.shared_jump or self.jumps,
            "when its level passes the threshold": self.threshold < np.inf,
        }
        how = ", or ".join(way for way, possible in ways.items() if possible)
        first = f"A unit fails {how}." if how else "Shocks do no harm."
        return [first, f"Shocks come {self.arrivals._describe()}.", *effects]

    # `fatal` and `hazard` are parameters, unless they are functions or 0. Until it is estimated,
    # one that is None counts as 0.

    @property
    def _fatal(self) -> Any:
        return 0.0 if self.fatal is None else self.fatal

    @property
    def _rate(self) -> Any:
        return 0.0 if self._hazard is None else self._hazard

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        for name, parameter, value in super()._settings():
            if "." in name or not (callable(value) or (np.ndim(value) == 0 and value == 0)):
                yield Setting(prefix + name.lstrip("_"), parameter, value)

    def _needed(self) -> list[str]:
        return [name for name in self._free() if "." in name]

    def _freed(self) -> Self:
        own = [setting.name for setting in self._settings() if "." not in setting.name]
        kept = super()._freed()._changed(fatal=self.fatal, _hazard=self._hazard)
        return kept._with(dict.fromkeys(own))

    def _with(self, values: Mapping[str, Param]) -> Self:
        return super()._with({"_hazard" if n == "hazard" else n: x for n, x in values.items()})

    def _linked(self, links: Mapping[str, FloatArray]) -> Any:
        return super()._linked({"_hazard" if n == "hazard" else n: x for n, x in links.items()})

    def _has_level_jumps(self) -> bool:
        return self.threshold < np.inf and bool(self.damage or self.shared_jump)

    def _is_smooth(self) -> bool:
        functions = any(map(callable, (self.fatal, self._hazard, self.wear)))
        return not functions and super()._is_smooth()

    def _is_quick(self) -> bool:
        summed = self.damage is not None and (self.wear or not self.damage._has_formula())
        return self.threshold == np.inf or not (summed or self.shared_jump)

    @cached_property
    def _table(self) -> Antiderivative:
        return Antiderivative(partial(call, self._rate, name="hazard", low=0))

    @cached_property
    def _fatal_table(self) -> Antiderivative:
        """The mean number of fatal shocks."""
        arrivals = self.arrivals
        return Antiderivative(
            lambda t: np.exp(arrivals._log_intensity(t)) * call(self._fatal, t, "fatal", 0, 1)
        )

    def _own_hazard(self, time: FloatArray) -> FloatArray:
        """The integral of `hazard`."""
        return (
            self._table(time, 1e3) if callable(self._hazard) else self._rate * np.maximum(time, 0)
        )

    def _margin(self) -> Strength:
        """What the jumps in the level must stay below. Merely reaching the threshold is safe."""
        limit = min(self.threshold, 1e250) * (1 + 4 * TIE)
        if isinstance(self.wear, Process):
            return ProcessStrength(initial=limit, loss=self.wear)
        if self.wear is None:
            return ConstantStrength(initial=limit)
        return FunctionStrength(lambda time: limit - call(self.wear, time, "wear"))

    def _require_steady_wear(self, time: FloatArray) -> None:
        CumulativeDamage(self.arrivals, 0, self._margin())._require_shortcut(time.max(initial=0))

    def _log_alive(
        self,
        time: FloatArray,
        tolerance: float = TOLERANCE,
        laplace: bool = False,
        settle: bool = True,
        **nudges: Any,
    ) -> FloatArray:
        """The log reliability and the error of the reliability, at a row of times."""
        arrivals = self.arrivals
        if self.jumps is not None or not arrivals._of_poisson_type:
            raise NotApplicable("It needs arrivals of Poisson type, and no joint law of jumps.")
        if settle and time.max(initial=0) > 1e4 * self._scale:
            time = np.minimum(time, self._eternity)
        self._require_steady_wear(time)
        result, cases = np.zeros((2, time.size)), np.flatnonzero(time > 0)
        atoms = self.shared_jump is not None and self.shared_jump._atoms(1.0)[0].size
        for some in (cases[chunk] for chunk in chunks(cases.size, 1 if atoms else 128)):
            when, found = time[some], spared(self, time[some], nudges.get("ahead", 0.0))
            found = found._replace(ending=found.ending + nudges.get("ending", 0.0))
            lasts = arrivals._log_none(found.ending) - self._own_hazard(when)
            within: FloatArray = np.zeros(some.size)
            error = within
            if self.threshold < np.inf and (self.damage or self.shared_jump or self.wear):
                levels = level_model(self, when, found)
                if laplace:
                    within, error = by_laplace(levels, when, tolerance)
                    within = np.log(within)
                elif levels._has_formula():
                    within = levels._tails(when).above
                else:
                    within, error = levels._reliability(when, tolerance)
                    within = np.log(within)
            result[:, some] = lasts + within, np.exp(lasts) * (error + found.error + 1e-12)
        note_error(result[1])
        return result

    @cached_property
    def _eternity(self) -> float:
        """A time after which the reliability no longer changes."""
        time, before = 100 * self._typical(), 1.0
        for _ in range(6):
            sf = np.exp(self._log_alive(np.array([time]), settle=False)[0, 0])
            if sf == 0 or before - sf < 1e-9 * sf:
                break
            time, before = 30 * time, sf
        return time

    def _require_formulas(self, time: FloatArray) -> None:
        if self.jumps is not None or not self.arrivals._of_poisson_type:
            raise NotApplicable("It needs arrivals of Poisson type, and no joint law of jumps.")
        laws = (self.shared_jump, self.damage) if is_coupled(self) else ()
        if any(law and not law._free() and law._atoms(self.threshold)[0].size for law in laws):
            raise NotApplicable(
                "With a shared jump, the jumps in the level must be continuous. Give a shared "
                "jump of one size as both damage and hazard_jump."
            )
        self._require_steady_wear(time)

    def _log_working(
        self, count: FloatArray, time: FloatArray, at_shock: bool = False
    ) -> FloatArray:
        return log_working_after(self, count, time, at_shock)

    def _tails_after(self, age: FloatArray, count: FloatArray, time: FloatArray) -> Tails:
        self._require_formulas(age)
        later = log_alive_after(self, age, count, np.minimum(time, age + 1e6 * self._scale))
        return Tails.from_above(np.fmin(later - self._log_working(count, age), 0))

    def _tails(self, time: FloatArray) -> Tails:
        if self._arrays():
            # The series below serves one model at a time, and gives its error too.
            time = np.clip(time, 0, 1e6 * self._scale if np.max(time, initial=0) > 1e15 else np.inf)
            alive = log_alive_after(self, np.zeros(()), np.zeros(()), time)
            return Tails.from_above(np.where(time > 0, np.minimum(alive, 0), 0.0))
        return Tails.from_above(np.minimum(self._log_alive(time.ravel())[0], 0).reshape(time.shape))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return np.full_like(tail, 3 * TOLERANCE)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return np.where(time >= 0, self._differenced_log_pdf(time), -np.inf)

    def _methods(self) -> dict[str, Method]:
        def exact(laplace: bool, time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
            log_sf, error = self._log_alive(time, effort.tolerance, laplace)
            return np.exp(log_sf), error

        def averaged(time: FloatArray, effort: Effort) -> tuple[FloatArray, FloatArray]:
            self._require_steady_wear(time)
            if (time == np.inf).any():
                raise NotApplicable("It needs finite times.")
            return conditional(self, time, effort.samples, effort.rng)

        exacts = {"series": partial(exact, False), "laplace": partial(exact, True)}
        return {**exacts, "conditional-simulation": averaged}

    def _typical(self) -> Param:
        return self._scale

    @cached_property
    def _scale(self) -> float:
        """Roughly when the quickest cause strikes."""
        if arrays := self._arrays():
            return self._with({name: float(np.median(x)) for name, x in arrays.items()})._scale
        sizes = {
            name: 0.0 if (law := getattr(self, name)) is None else float(law._typical_size())
            for name in ("damage", "hazard_jump", "shared_jump")
        }
        first = self.arrivals._time_of(np.ones(1))[0]
        jump = np.float64(sizes["hazard_jump"] + sizes["shared_jump"])
        size = sizes["damage"] + sizes["shared_jump"]
        times = [
            CumulativeDamage(self.arrivals, size, self._margin())._typical(),
            first + np.sqrt(first / jump),
            first if callable(self.fatal) or self.jumps else first / np.float64(self._fatal),
            self._table.inverse(np.ones(1))[0] if self._hazard else np.inf,
        ]
        return float(min(times))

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
        self._require_fixed()
        time = as_numbers(t, "Times").ravel()
        if not time.size:
            raise DataError("Give at least one time.")
        name = as_choice(method or "series", ("series", "simulation"), "method")
        with noting():
            try:
                found = exact_causes(self, time) if name == "series" else None
            except NotApplicable as reason:
                if method:
                    raise ModelError(
                        f"'series' does not apply. {reason} Use 'simulation'."
                    ) from None
                name, found = "simulation", None
            found = found or simulated_causes(self, time, as_count(samples, "samples"), rng)
        columns = dict(zip((*CAUSES, "error"), found, strict=True))
        return pd.DataFrame(columns | {"method": name}, pd.Index(time, name="time"))
