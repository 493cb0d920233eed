"""The parts of a mixed-shock model, as its formulas and its simulator need them."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._shocks import ShockModel
from ssfit.numerics._atoms import TIE
from ssfit.numerics._quadrature import Antiderivative
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._functions import call
from ssfit.parts._other_strengths import FunctionStrength, ProcessStrength
from ssfit.parts._parameters import FRACTION, POSITIVE, Param, optional
from ssfit.parts._settings import batched_parameters
from ssfit.parts._strengths import ConstantStrength, Strength

CAUSES = ("fatal", "sudden", "soft")
# After so many of its mean lives, a fading jump has done all but exp(-20) of its harm.
_FADED = 20.0


@dataclass(frozen=True, init=False)
class MixedParts(ShockModel):
    """Its fields are the arguments of the model."""

    arrivals: Arrivals
    threshold: float = field(kw_only=True)
    damage: Any = field(default=None, kw_only=True)
    hazard_jump: Any = field(default=None, kw_only=True)
    shared_jump: Any = field(default=None, kw_only=True)
    jumps: Any = field(default=None, kw_only=True, hash=False)
    fatal: Any = field(default=0.0, kw_only=True, metadata=optional(FRACTION).metadata)
    # The plain name belongs to the verb.
    _hazard: Any = field(default=0.0, kw_only=True, metadata=optional(POSITIVE, time=-1).metadata)
    wear: Any = field(default=None, kw_only=True)
    fading: Param = field(
        default=0.0, kw_only=True, metadata=optional(POSITIVE, time=-1, role="fading").metadata
    )

    # Until it is estimated, a `fatal` or a `hazard` that is None counts as 0.

    @property
    def _fatal(self) -> Any:
        return 0.0 if self.fatal is None else self.fatal

    @property
    def _rate(self) -> Any:
        return 0.0 if self._hazard is None else self._hazard

    def _fatal_at(self, time: FloatArray) -> Any:
        return call(self.fatal, time, "fatal", 0, 1) if callable(self.fatal) else self._fatal

    @property
    def _fades(self) -> bool:
        return bool(np.ndim(self.fading) or self.fading != 0)

    def _acted(self, lag: FloatArray, ahead: Any = 0.0) -> FloatArray:
        """The cumulative hazard of a jump of 1 after this lag: (1 - exp(-fading lag)) / fading.

        For a slope, it goes on at its present rate for a further time `ahead`.
        """
        lag = np.maximum(lag, 0)
        if not self._fades:
            return lag + ahead
        lost = -np.expm1(-self.fading * lag)
        return lost / self.fading + ahead * (1 - lost)

    def _faded_by(self, age: FloatArray) -> FloatArray:
        """The latest age whose shocks have done all their harm by this one."""
        return age - _FADED / self.fading if self._fades else np.full(age.shape, -np.inf)

    def _times_within(
        self, start: FloatArray, end: FloatArray, age: FloatArray, points: int
    ) -> tuple[FloatArray, FloatArray]:
        """As for the arrivals, with the points spent on shocks whose jumps have not yet faded."""
        arrivals = self.arrivals
        if not self._fades:
            return arrivals._times_within(start, end, points)
        faded = np.clip(self._faded_by(age), start, end)
        first, middle, last = map(arrivals._expected, (start, faded, end))
        share = np.nan_to_num((middle - first) / (last - first))
        old, old_weights = arrivals._times_within(
            start, faded, points if callable(self.fatal) else 1
        )
        new, new_weights = arrivals._times_within(faded, end, points)
        return np.vstack([old, new]), np.vstack([share * old_weights, (1 - share) * new_weights])

    def _spares_but_for_shared(self, when: FloatArray, acted: FloatArray) -> FloatArray:
        """(1 - fatal(w)) E[exp(-hazard_jump * acted)], for a shock at the age w."""
        jump = 1 + 0 * acted if self.hazard_jump is None else self.hazard_jump._laplace(acted)
        return (1 - self._fatal_at(when)) * jump

    @property
    def _is_coupled(self) -> bool:
        """Whether the level and the hazard depend on each other."""
        return self.shared_jump is not None and self.threshold < np.inf

    @property
    def _wears(self) -> bool:
        return self.wear is not None and self.threshold < np.inf

    def _has_level_jumps(self) -> bool:
        return self.threshold < np.inf and bool(self.damage or self.shared_jump)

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
        if self.wear is None:
            return ConstantStrength(initial=limit)
        if callable(self.wear):
            return FunctionStrength(lambda time: limit - call(self.wear, time, "wear"))
        return ProcessStrength(initial=limit, loss=self.wear)

    def _require_steady_wear(self, time: FloatArray) -> None:
        CumulativeDamage(self.arrivals, 0, self._margin())._require_no_recovery(time.max(initial=0))

    def _typical(self) -> Param:
        return self._scale

    @cached_property
    def _scale(self) -> float:
        """Roughly when the quickest cause strikes."""
        if arrays := batched_parameters(self):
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
            first + np.maximum(np.sqrt(first / jump), first * np.nan_to_num(self.fading / jump)),
            first if callable(self.fatal) or self.jumps else first / np.float64(self._fatal),
            self._table.inverse(np.ones(1))[0] if self._hazard else np.inf,
        ]
        return float(min(times))
