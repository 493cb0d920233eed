"""A lifetime that only some units are subject to, or that begins only at some age."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.models._competing import as_life
from ssfit.models._model import Model
from ssfit.numerics._tails import Tails
from ssfit.parts._parameters import POSITIVE, Param, declare, fraction


@dataclass(frozen=True)
class _Modified(Model):
    lifetime: Any

    _holds_lifetimes = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "lifetime", as_life(self.lifetime, "The lifetime"))
        super().__post_init__()

    def _is_quick(self) -> bool:
        return self.lifetime._is_quick()

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return self.lifetime._tail_error(tail)

    def _typical(self) -> Param:
        return self.lifetime._typical()


@dataclass(frozen=True)
class LimitedFailure(_Modified):
    """Only a fraction of the units can ever fail, such as those with a flaw from the factory.

    Parameters
    ----------
    lifetime : model or distribution
        The life of those that can. A fit uses failure times alone.
    fraction : float, optional

    Examples
    --------
    >>> model = ss.LimitedFailure(ss.Weibull(shape=0.5, scale=30), fraction=0.01)
    >>> print(model.sf(np.inf).round(4), model.mean())
    0.99 inf
    """

    fraction: Param = field(default=None, kw_only=True, metadata=fraction().metadata)

    def _assumptions(self) -> list[str]:
        return [
            "Only a fraction of the units can ever fail. For those:",
            *self.lifetime._as_a_cause(),
        ]

    def _tails(self, time: FloatArray) -> Tails:
        below, above = self.lifetime._tails(time)
        share = np.log(self.fraction)
        return Tails.from_smaller(
            share + below, np.logaddexp(np.log1p(-self.fraction), share + above)
        )

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return np.log(self.fraction) + self.lifetime._log_pdf(time)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        share = fraction / self.fraction
        return np.where(share < 1, self.lifetime._ppf(np.where(share < 1, share, 0.5)), np.inf)

    def _moments(self, order: int) -> float:
        return np.inf

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return np.where(rng.random(shape) < self.fraction, self.lifetime._draw(shape, rng), np.inf)


@dataclass(frozen=True)
class Shifted(_Modified):
    """No unit fails before the age `location`. With a Weibull, this is the three-parameter one.

    Parameters
    ----------
    lifetime : model or distribution
        The life from that age on. A fit uses failure times alone.
    location : float, optional

    Examples
    --------
    >>> ss.Shifted(ss.Exponential(scale=10), location=5).mean()
    15.0
    """

    location: Param = field(
        default=None, kw_only=True, metadata=declare(POSITIVE, time=1, role="location").metadata
    )

    _smooth = False

    def _assumptions(self) -> list[str]:
        return [
            "No unit fails before the age location. From then on:",
            *self.lifetime._as_a_cause(),
        ]

    def _tails(self, time: FloatArray) -> Tails:
        return self.lifetime._tails(time - self.location)

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        return self.lifetime._log_pdf(time - self.location)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        return self.location + self.lifetime._ppf(fraction)

    def _mean(self) -> float:
        return self.location + self.lifetime._mean()

    def _var(self) -> float:
        return self.lifetime._var()

    def _typical(self) -> Param:
        return self.location + self.lifetime._typical()

    def _last(self) -> Param:
        return self.location + self.lifetime._last()

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.location + self.lifetime._draw(shape, rng)
