"""What a forecast counts if each unit is replaced, or overhauled, once it reaches the age T.

A unit is due after the time d = max(T - age, 0). With S the life of a new unit, p = S(T) is the
chance that it lasts until it is replaced as planned, and q is that chance for the unit now in
service.
"""

from typing import Any

import numpy as np

from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.analysis._forecast._events import (
    Events,
    Moments,
    Shocks,
    Spares,
    convolved,
    shocks_to_come,
)
from ssfit.analysis._forecast._outcomes import ROUNDING
from ssfit.analysis._remaining import RemainingLife
from ssfit.parts._lifetime import Lifetime

_MOST_CYCLES = 200


def _cycles(events: Events, time: Any) -> FloatArray:
    """How many times T fits into a time, counting one that ends just then. Before 0, it is -1."""
    if events.horizon > _MOST_CYCLES * events.replace_at:
        raise DataError(
            f"The horizon is over {_MOST_CYCLES} times replace_at. Give both in one unit of time."
        )
    return np.floor(time / events.replace_at + ROUNDING).clip(min=-1)


def _due(events: Events, life: Any) -> FloatArray:
    return np.maximum(events.replace_at - life.age, 0)


class FailuresUnderPolicy(Spares):
    """Failures still form a renewal process. The wait for one outlasts k T + x with p^k S(x)."""

    def failed_by(self, new: Lifetime, time: FloatArray) -> FloatArray:
        cycles, failed_by = _cycles(self, time), super().failed_by
        lasts = 1 - failed_by(new, np.full((1,) * time.ndim, self.replace_at))
        return 1 - lasts**cycles * (1 - failed_by(new, time - cycles * self.replace_at))

    def first_failed_by(self, life: Any, time: FloatArray) -> FloatArray:
        due = _due(self, life)
        own = super().first_failed_by(life, np.minimum(time, due))
        return 1 - (1 - own) * (1 - self.failed_by(life.model, np.maximum(time - due, 0)))


class Planned(FailuresUnderPolicy):
    """The planned replacements. One comes k T after a failure with the chance p^k.

    With M the unit's mean count of failures and m that of a new one, by the time t they have the
    mean

        sum over k >= 0 of q p^k [d + k T <= t], plus sum over k >= 1 of p^k M(t - k T).

    Each leaves a new unit, so half of their second factorial moment is the sum over k >= 1 of

        k q p^k ([d + k T <= t] + m(t - d - k T)) + (k - 1) p^k (M + m * dM)(t - k T).
    """

    noun, on_schedule = "planned replacements", True

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        time, due = self._times(len(life._flattened(life.age)[2]), span), _due(self, life)
        new, first = self.curves(life, time)
        own = first + convolved(new + 0 * first, first)
        new, later = new + 0 * own, own + convolved(new + 0 * own, own)
        q = 1 - self.first_failed_by(life, due + 0 * time[:1])[0]
        p = 1 - self.failed_by(life.model, self.replace_at + 0 * time[:1])[0]

        def at(curve: FloatArray, when: Any) -> FloatArray:
            place = np.clip(when / (span or 1) * self.points, 0, self.points - 1e-9) + 0 * curve[:1]
            before, after = (np.take_along_axis(curve, place.astype(int) + k, 0) for k in (0, 1))
            return (before + place % 1 * (after - before))[0]

        reached = _cycles(self, span - due)
        mean, pairs = q * (reached >= 0), 0.0
        for k in range(1, int(_cycles(self, span)) + 1):
            left, unbroken = span - k * self.replace_at, q * (reached >= k)
            mean = mean + p**k * (unbroken + at(own, left))
            pairs += p**k * (k * (unbroken + q * at(new, left - due)) + (k - 1) * at(later, left))
        return Moments(mean, np.where(mean > 0, 2 * pairs / mean**2 - 1, -1.0))


class RepairsUnderPolicy(Shocks):
    """Those until the overhaul, and then those of a new machine of average rate in each cycle."""

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        life, later, shape = life._in_a_row(span)
        span, due, whole = later - life.age, _due(self, life), np.ones(1)
        cycles = _cycles(self, span - due).clip(min=0)
        rest = np.maximum(span - due - cycles * self.replace_at, 0)
        new = RemainingLife(life.model)._changed(age=0 * span)
        parts = (
            (life, np.minimum(span, due), 1),
            (new, self.replace_at + 0 * span, cycles),
            (new, rest, 1),
        )
        each = [(shocks_to_come(x, time, whole, precise), count) for x, time, count in parts]
        mean = sum(count * x.mean[0] for x, count in each)
        variance = sum(count * x.variance[0] for x, count in each)
        excess = np.where(mean > 0, (variance - mean) / mean**2, 0.0)
        return Moments(np.reshape(mean, shape), excess.reshape(shape))


class Overhauls(Events):
    """Their number is certain."""

    noun, has_law = "overhauls", False

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        count = _cycles(self, span - _due(self, life)) + 1 + np.zeros(life._flattened(life.age)[2])
        return Moments(count, -1 / np.maximum(count, 1))
