"""Values known only within bounds, and what can still be said of how they move."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.models._competing import as_life
from ssfit.models._simulated import Simulated
from ssfit.numerics._tails import Tails
from ssfit.parts._part import Part
from ssfit.parts._settings import require_fixed
from ssfit.results._result import Result
from ssfit.results._views import require_condition, require_lifetime


def model_and_fit(subject: Any) -> tuple[Any, Result | None]:
    """The model that a user passed, or that of a fit or a posterior; and that result, if any."""
    if isinstance(subject, Result):
        return subject.model, subject
    return subject if isinstance(subject, Part) else as_life(subject, "The lifetime"), None


def as_lifetime(subject: Any) -> Any:
    """A fit's model, a model, or any distribution."""
    model, fit = model_and_fit(subject)
    if fit:
        require_lifetime(fit)
    require_condition(model)
    life = as_life(model, "The lifetime")
    require_fixed(life)
    return life


@dataclass(frozen=True)
class Bounds:
    """The least and the most that each value can be. NaN says nothing."""

    low: FloatArray
    high: FloatArray

    def __getitem__(self, index: Any) -> "Bounds":
        return Bounds(self.low[index], self.high[index])

    def __neg__(self) -> "Bounds":
        return Bounds(-self.high, -self.low)

    def __sub__(self, other: "Bounds") -> "Bounds":
        return Bounds(self.low - other.high, self.high - other.low)

    def over(self, other: "Bounds") -> "Bounds":
        """The ratio of two things that cannot be negative."""
        return Bounds(np.maximum(self.low, 0) / other.high, self.high / np.maximum(other.low, 0))

    def steps(self) -> "Bounds":
        return self[1:] - self[:-1]

    def first_fall(self) -> int | None:
        """The first place that is surely below an earlier one."""
        fallen = self.high < np.fmax.accumulate(self.low)
        return int(fallen.argmax()) if fallen.any() else None

    def turns(self) -> tuple[list[int], list[int]]:
        """The direction of each sure run, 1 or -1, and the place of each turn between two."""
        directions: list[int] = []
        places: list[int] = []
        start = 0
        while True:
            rest = self[start:]
            ends = {-1: rest.first_fall(), 1: (-rest).first_fall()}
            found = {end: way for way, end in ends.items() if end and [way] != directions[-1:]}
            if not found:
                return directions, places
            end = min(found)
            before = rest[:end] if found[end] < 0 else -rest[:end]
            start += int(np.nanargmax(before.low))
            places += [start] * bool(directions)
            directions.append(found[end])


def exactly(values: FloatArray) -> Bounds:
    return Bounds(values * (1 - 4e-16), values * (1 + 4e-16))


def tail_bounds(life: Any, time: FloatArray) -> tuple[Bounds, Bounds]:
    """Bounds on the chance of having failed, and on the reliability."""
    below, above = np.exp(Tails.from_smaller(*life._tails(time)))
    error = life._tail_error(np.minimum(below, above))
    failed, working = (
        Bounds(np.maximum(x * (1 - 4e-16) - error, 0), np.minimum(x * (1 + 4e-16) + error, 1))
        for x in (below, above)
    )
    return failed, working


def cumulative_hazard(life: Any, time: FloatArray) -> Bounds:
    failed, working = tail_bounds(life, time)
    early = failed.high < 0.5
    low = np.where(early, -np.log1p(-failed.low), -np.log(working.high))
    return Bounds(low, np.where(early, -np.log1p(-failed.high), -np.log(working.low + 0.0)))


def quantiles(life: Any, fraction: FloatArray) -> Bounds:
    error = life._tail_error(np.minimum(fraction, 1 - fraction)) + 4e-16 * fraction
    low, high = life._ppf(np.clip([fraction - error, fraction + error], 0, 1))
    return Bounds(low * (1 - 1e-11), high * (1 + 1e-11))


def covering_times(life: Any) -> FloatArray:
    """Increasing times over which nearly all failures happen."""
    simulated = isinstance(life, Simulated)
    start = np.exp(life._tails(np.zeros(1)).below[0])
    shares = special.expit(np.linspace(-7, 7, 33) if simulated else np.linspace(-16, 20, 19))
    times = life._ppf(start + (1 - start) * shares)
    if not simulated and np.isinf(times).any():
        eventual = np.exp(life._tails(np.array([np.inf])).below[0])
        times = np.r_[times, life._ppf(start + (eventual - start) * shares)]
    times = np.unique(times[(times > 0) & (times < np.inf)])
    if times.size < 2:
        raise ModelError(f"{life!r} has no spread of positive lifetimes to examine.")
    times = times[times < 1e12 * times[times.size // 2]]
    if simulated:
        return times
    # Some hazards turn only when hardly a unit is left.
    later = times[-1] * 1.25 ** np.arange(1, 9)
    if life._tail_error(np.array(1e-20)) < 1e-25 and np.exp(life._tails(times[-1:]).above) < 1e-8:
        times = np.r_[times, later[cumulative_hazard(life, later).high < 60]]
    between = np.geomspace(times[:-1], times[1:], 8, endpoint=False).ravel()
    return np.unique(np.r_[between, np.linspace(times[0], times[-1], 300)])
