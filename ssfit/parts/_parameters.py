"""How a part declares a parameter: its domain and its unit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import special

from ssfit._types import FloatArray

# A number when fixed and None when free. Inside a fit it is an array, one value to a case.
Param: TypeAlias = Any


@dataclass(frozen=True)
class Domain:
    """An open range of values, and the *link* that maps it onto the whole line."""

    text: str
    low: float
    high: float
    link: Callable[[FloatArray], FloatArray]
    unlink: Callable[[FloatArray], FloatArray]
    # The size of the derivative of `unlink`.
    stretch: Callable[[FloatArray], FloatArray]
    # Whether a change of unit shifts the link. If not, it multiplies it.
    logarithmic: bool = True

    def normal_link(self, mean: float, deviation: float) -> str:
        """In words, the distribution whose link is normal."""
        if self.low == -np.inf:
            return f"normal with mean {mean:.4g} and standard deviation {deviation:.3g}"
        kind = {np.log: "lognormal", special.logit: "logit-normal"}.get(self.link, "log-log-normal")
        return f"{kind} with median {self.unlink(np.array(mean)):.4g} and sigma {deviation:.3g}"


def _log_log(value: FloatArray) -> FloatArray:
    return np.log(-np.log(value))


def _exp_exp(link: FloatArray) -> FloatArray:
    return np.exp(-np.exp(link))


def _exp_exp_stretch(link: FloatArray) -> FloatArray:
    return np.exp(link - np.exp(link))


def _logistic_stretch(link: FloatArray) -> FloatArray:
    return special.expit(link) * special.expit(-link)


_INSIDE_UNIT = "a number between 0 and 1"
POSITIVE = Domain("a positive number", 0, np.inf, np.log, np.exp, np.exp)
REAL = Domain("a finite number", -np.inf, np.inf, np.positive, np.positive, np.ones_like, False)
LOGARITHM = Domain("a finite number", -np.inf, np.inf, np.positive, np.positive, np.ones_like)
FRACTION = Domain(_INSIDE_UNIT, 0, 1, special.logit, special.expit, _logistic_stretch)
# The share left after a decay, such as a reliability: its link is the log of the decay.
SURVIVING = Domain(_INSIDE_UNIT, 0, 1, _log_log, _exp_exp, _exp_exp_stretch)


@dataclass(frozen=True)
class Parameter:
    """A domain, and the powers of the units of size and of time that the parameter carries."""

    domain: Domain
    size: int = 0
    time: float = 0
    # Whether a distribution may stand in its place, so that it differs from unit to unit.
    random: bool = False
    # Whether it may be 0, which takes it out of the model.
    optional: bool = False
    # What it does, where a check or the choice of a model has to find it.
    role: Literal["location", "fading", "restoration"] | None = None

    def is_absent(self, value: Param) -> bool:
        return self.optional and np.ndim(value) == 0 and value == 0

    def rescaled(self, link: FloatArray, log_factor: FloatArray) -> FloatArray:
        """The link, once the parameter's unit is so many times as large."""
        return link + log_factor if self.domain.logarithmic else link * np.exp(log_factor)


def declare(domain: Domain, *, default: float | None = None, **facts: Any) -> Param:
    """The dataclass field for a parameter, which is free where it is None."""
    return field(default=default, metadata={"parameter": Parameter(domain, **facts)})


def optional(domain: Domain, **facts: Any) -> Param:
    """The field for a parameter that is 0 unless it is given, or given as None to be estimated."""
    return declare(domain, default=0.0, optional=True, **facts)


def positive(*, size: int = 0, time: int = 0) -> Param:
    """Declare a parameter above zero in a part of your own.

    Parameters
    ----------
    size, time : int
        Its unit, as powers of the unit of size (damage, or whatever a distribution
        measures) and of time. The fit takes its starting values from them.

    Returns
    -------
    A dataclass field.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Hyperbolic(ss.Strength):
    ...     initial: float = ss.positive(size=1)
    ...     rate: float = ss.positive(time=-1)
    ...     def at(self, time):
    ...         return self.initial / (1 + self.rate * time)
    >>> Hyperbolic(initial=8, rate=1).at(3)
    2.0
    """
    return declare(POSITIVE, size=size, time=time)


def real(*, size: int = 0, time: int = 0) -> Param:
    """Declare a parameter of either sign, as `positive` declares one above zero.

    Parameters
    ----------
    size, time
        As in `positive`.

    Returns
    -------
    A dataclass field.

    Examples
    --------
    >>> location = ss.real(size=1)
    """
    return declare(REAL, size=size, time=time)


def fraction() -> Param:
    """Declare a parameter between 0 and 1, as `positive` declares one above zero.

    Returns
    -------
    A dataclass field.

    Examples
    --------
    >>> share_left = ss.fraction()
    """
    return declare(FRACTION)
