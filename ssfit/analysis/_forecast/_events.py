"""What a forecast counts for each unit: its failure, its shocks, or it and its replacements."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import fft

from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.models._virtual_age import FEW_FUTURES, FUTURES, as_virtual_age
from ssfit.parts._lifetime import Lifetime

# The renewal equation takes steps in which at most this share of new units fail, if it can.
_SHARE_IN_A_STEP = 0.05
_FEWEST_STEPS, _MOST_STEPS = 16, 2048
# Damping leaves this share of what a Fourier series would wrap around.
_WRAPPED = 1e-12
# Each of so many machines can have its full number of simulated futures.
_FEW_MACHINES = 256


class Moments(NamedTuple):
    """A count's mean m, and the c in its variance m + c m^2.

    c is -1 for a count of 0 or 1, 0 for a Poisson count, and positive for a negative binomial one.
    """

    mean: FloatArray
    excess: FloatArray

    @property
    def variance(self) -> FloatArray:
        return np.maximum(self.mean * (1 + self.excess * self.mean), 0)

    @property
    def chance(self) -> FloatArray:
        """Of at least one, under the binomial or negative binomial law with these moments."""
        excess = np.where(self.excess == 0, 1e-12, self.excess)
        return -np.expm1(-np.log1p(excess * self.mean) / excess)


class Events(ABC):
    """The events of a `RemainingLife` within a horizon."""

    # What they are called, unless that is the records' own word.
    noun: ClassVar[str] = ""
    # The most that one unit can have, and whether the law of that number is known.
    most: ClassVar[float] = np.inf
    has_law: ClassVar[bool] = True
    # Whether a unit's count is all but certain.
    on_schedule: ClassVar[bool] = False
    # Units of like risk are pooled into at most so many strata.
    strata: ClassVar[int] = 120
    # How many values of a curve each case takes.
    points = 1

    def __init__(
        self, horizon: float, warranty: float = np.inf, replace_at: float = np.inf
    ) -> None:
        self.horizon, self.warranty, self.replace_at = horizon, warranty, replace_at

    def span(self, age: Any, delay: Any) -> FloatArray:
        """For how long events count, for units of this age that enter service after a delay."""
        if self.warranty == np.inf and not np.any(delay):
            return np.array(self.horizon)
        return np.maximum(np.minimum(self.horizon - delay, self.warranty - age), 0)

    @abstractmethod
    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        """Within each case's `span`. If `precise`, a tiny chance keeps its digits."""

    def suit(self, life: Any) -> None:  # noqa: B027
        """Prepare for lives like these."""


class Failures(Events):
    noun, most = "failures", 1

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        above = life._tails(span).above if precise else life._log_sf(span)
        # A model under which the unit should have failed already has it fail now.
        return Moments(np.nan_to_num(-np.expm1(above), nan=1), np.full(above.shape, -1.0))


class Shocks(Events):
    """For arrivals alone. What a unit has had so far tells of its own rate, or its virtual age."""

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        life, later, shape = life._in_a_row(span)
        mean, excess = shocks_to_come(life, later - life.age, np.ones(1), precise)
        return Moments(mean.reshape(shape), excess.reshape(shape))


def shocks_to_come(life: Any, span: FloatArray, shares: FloatArray, precise: bool) -> Moments:
    """For a row of cases: the mean by each rising share of the span, and the excess at its end."""
    past = life._past()
    if (repairs := as_virtual_age(life.model)) is None:
        to_come = life.model._uncounted(past, [(life.age, life.age + shares[:, None] * span)])
        mean = to_come._expected(np.ones(span.size))
        return Moments(mean, to_come._dispersion + 0 * mean[-1])
    futures = FUTURES if precise and span.size <= _FEW_MACHINES else FEW_FUTURES
    if life.shocks is None and life.age.any():
        # With no history, a machine is an average one of its age, and its count as if Poisson.
        now, then = (
            repairs._to_come(None, x, shares, futures)[0] for x in (life.age, life.age + span)
        )
        return Moments(np.maximum(then - now, 0), 0 * span)
    mean, pairs = repairs._to_come(None if life.shocks is None else past, span, shares, futures)
    return Moments(mean, np.where(mean[-1] > 0, pairs / mean[-1] ** 2 - 1, 0.0))


class Spares(Events):
    """Failures, if each failed unit is at once replaced by a new one.

    With G the life of a new unit, its mean count of failures m solves the renewal equation, and its
    second factorial moment s follows:

        m = G + m * dG,    s = 2 m * dm,    where * is a convolution.

    A unit whose own failure has the law F then has the mean (1 + m) * dF, and the second factorial
    moment (2 m + s) * dF.
    """

    noun, has_law = "failures, with those of replacements,", False
    # Each takes a whole curve under every draw, and the count depends little on a unit's state.
    strata = 10

    def suit(self, life: Any) -> None:
        cycles = self.horizon / self.replace_at
        self.points = _FEWEST_STEPS * 2 ** int(np.ceil(np.log2(1 + 4 * np.sqrt(cycles) + cycles)))
        while True:
            time = self._times(1, min(self.horizon, self.warranty))
            share = np.diff(self.failed_by(life.model, time), axis=0).max()
            if share <= _SHARE_IN_A_STEP or self.points >= _MOST_STEPS:
                break
            self.points *= 2
        if share > 0.5:
            raise DataError("The horizon spans too many lives to count the spares. Shorten it.")

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        time = self._times(len(life._flattened(life.age)[2]), span)
        mean, first = self.curves(life, time)
        second = convolved(2 * mean, mean)
        weights = _halved(first)[::-1]
        count = (weights * (1 + mean)).sum(axis=0)
        pairs = (weights * (2 * mean + second)).sum(axis=0)
        return Moments(count, np.where(count > 0, np.maximum(pairs, 0) / count**2 - 1, -1.0))

    def curves(self, life: Any, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        """m and F at these times."""
        new = self.failed_by(life.model, time)
        mean = _series(_transform(new) / (1 - _transform(_halved(new))), len(new))
        return mean, self.first_failed_by(life, time)

    def failed_by(self, new: Lifetime, time: FloatArray) -> FloatArray:
        return np.where(time > 0, np.exp(new._rough_tails(time).below), 0.0)

    def first_failed_by(self, life: Any, time: FloatArray) -> FloatArray:
        return np.nan_to_num(-np.expm1(life._log_sf(time)), nan=1)

    def _times(self, dimensions: int, span: Any) -> FloatArray:
        return np.linspace(0, 1, self.points + 1).reshape(-1, *[1] * dimensions) * span


def _halved(curve: FloatArray) -> FloatArray:
    """A rising curve's gain in each step, shared between the two ends of the step."""
    gains = np.diff(curve, axis=0, prepend=curve[:1], append=curve[-1:])
    return (gains[:-1] + gains[1:]) / 2


def convolved(curve: FloatArray, rising: FloatArray) -> FloatArray:
    """The integral of curve(t - s) d rising(s), for two curves that start at 0."""
    return _series(_transform(curve) * _transform(_halved(rising)), len(curve))


def _damping(terms: int, like: Any) -> FloatArray:
    return (_WRAPPED ** (np.arange(terms) / (4 * terms))).reshape(-1, *[1] * (like.ndim - 1))


def _transform(terms: FloatArray) -> Any:
    """A power series at points on a circle, where a convolution is a product."""
    return fft.rfft(terms * _damping(len(terms), terms), 4 * len(terms), axis=0)


def _series(transform: Any, terms: int) -> FloatArray:
    return fft.irfft(transform, axis=0)[:terms] / _damping(terms, transform)
