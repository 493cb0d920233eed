"""Random effects: a parameter that is given as a distribution is drawn once for each unit.

Each function asks its question of the part with those parameters set, and averages the answers
over their normal scores. With two such parameters, one average runs inside the other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics import _effects as scores
from ssfit.numerics._tails import Tails
from ssfit.parts._part import Part


def drawn(part: Any, units: int, rng: np.random.Generator) -> Any:
    """The part with a value of each random parameter for each unit."""
    return part._with({name: law._draw((units,), rng) for name, law in part._effects().items()})


def at_score(part: Any, score: FloatArray) -> Any:
    """The part whose first random parameter is at this normal score."""
    name, law = next(iter(part._effects().items()))
    return part._with({name: law._at_score(score)})


def log_mean(log_function: Callable[[Any], FloatArray], part: Part, *like: Any) -> FloatArray:
    """The log mean of a function with one peak, whose values broadcast as the arrays `like` do."""
    if not part._effects():
        return log_function(part)

    def at(score: FloatArray) -> FloatArray:
        return log_mean(log_function, at_score(part, score))

    return scores.log_mean(at, *scores.peak_of(at, _shape(part, like)))


def likeliest(log_function: Callable[[Any], FloatArray], part: Part, *like: Any) -> Any:
    """The part with the values that the function and their own laws together favour most."""
    while part._effects():
        shape, some = _shape(part, like), part
        peak = scores.peak_of(lambda z, some=some: log_mean(log_function, at_score(some, z)), shape)  # type: ignore[misc]
        part = at_score(part, peak[0])
    return part


def mean_tails(
    tails_of: Callable[[Any], Tails],
    part: Part,
    *like: Any,
    given: Callable[[Any], FloatArray] | None = None,
) -> Tails:
    """The mean of a chance. `given` is the log-likelihood of whatever the unit has shown."""
    if not part._effects():
        return tails_of(part)
    return scores.mean_tails(
        lambda z: mean_tails(tails_of, at_score(part, z), given=given),
        _shape(part, like),
        None if given is None else lambda z: log_mean(given, at_score(part, z)),
    )


def _shape(part: Part, like: tuple[Any, ...]) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, (*like, *part._arrays().values())))
