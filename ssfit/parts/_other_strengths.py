"""Strength that is a function of your own, or that a random process wears away."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.parts._distribution import Distribution
from ssfit.parts._functions import call
from ssfit.parts._parameters import Param
from ssfit.parts._processes import Process, as_process
from ssfit.parts._scipy_laws import is_law
from ssfit.parts._strengths import ConstantStrength, RandomStart, Strength, initial_strength


@dataclass(frozen=True)
class FunctionStrength(Strength):
    """A function of time, which may rise as well as fall. Below zero it counts as zero."""

    function: Callable[[Any], Any]

    def __repr__(self) -> str:
        return repr(self.function)

    def _describe(self) -> str:
        return "follows the given function of time"

    def at(self, time: Any) -> Any:
        return np.maximum(call(self.function, time, "The strength function"), 0.0)[()]


@dataclass(frozen=True, kw_only=True)
class ProcessStrength(RandomStart):
    """Strength ``initial - loss(t)``, where each unit has its own path of the process `loss`.

    Examples
    --------
    >>> strength = ss.ProcessStrength(initial=50, loss=ss.GammaProcess(shape=1, scale=5.5))
    >>> print(ss.CumulativeDamage(ss.Poisson(rate=1), 1, strength).sf(8).round(4))
    0.4938
    """

    initial: Param = initial_strength()
    loss: Process
    _fades = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "loss", as_process(self.loss, "The loss"))
        super().__post_init__()

    def _describe(self) -> str:
        return f"is worn away by {self.loss._describe()}"

    def at(self, time: Any) -> Any:
        raise ModelError(f"{self!r} is random, and has no one value at a time.")

    def _loss(self) -> Process:
        return self.loss

    def _barrier(self, time: FloatArray) -> tuple[FloatArray, Distribution]:
        return np.log(self.initial) + np.zeros_like(time), self.loss._at(time)

    def _is_curve(self) -> bool:
        return False

    def _central(self) -> Strength:
        initial = self.initial if self._start() is None else self.initial._typical_size()
        loss = self.loss
        return FunctionStrength(
            lambda time: initial * (1 - loss._clock(time / loss._time_to(initial)))
        )


def as_strength(strength: object) -> Strength:
    """A strength, from one, from a function of time, or from a constant that may be random."""
    if isinstance(strength, Strength):
        return strength
    if isinstance(strength, Real) or is_law(strength):
        return ConstantStrength(initial=strength)
    if callable(strength) and not isinstance(strength, type):
        return FunctionStrength(strength)
    raise ModelError(
        "The strength must be a number, a function of time or a curve such as "
        f"ss.GeometricStrength(initial=100), not {strength!r}."
    )
