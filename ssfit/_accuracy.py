"""A note of how exact an answer was, passed from where it is computed to where it is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from ssfit._findings import warn_of
from ssfit._types import FloatArray

PROMISED = 1e-6


@dataclass
class Accuracy:
    """The largest error in any reliability behind an answer, and any reason to simulate it."""

    error: float = 0.0
    simulated: str = ""

    def warn(self) -> None:
        if self.simulated:
            warn_of(
                "simulated",
                f"This answer comes from simulation, with a standard error of up to "
                f"{self.error:.1g} in reliability. {self.simulated} For a table of errors and no "
                "warning, use evaluate().",
                error=self.error,
            )
        elif self.error > PROMISED:
            warn_of(
                "inexact",
                f"The reliability behind this answer may be wrong by up to {self.error:.1g}.",
                error=self.error,
            )


_current: ContextVar[Accuracy | None] = ContextVar("accuracy", default=None)


def note_error(error: FloatArray | float, simulated: str = "") -> None:
    if (accuracy := _current.get()) is not None:
        accuracy.error = max(accuracy.error, float(np.max(error, initial=0)))
        accuracy.simulated = accuracy.simulated or simulated


@contextmanager
def noting() -> Iterator[Accuracy]:
    """Collect the errors that are noted inside, and keep numpy quiet there."""
    token = _current.set(accuracy := Accuracy())
    try:
        with np.errstate(all="ignore"):
            yield accuracy
    finally:
        _current.reset(token)
