"""Random effects: a parameter that is given as a distribution is drawn once for each unit.

Each function asks its question of the part with those parameters set, and averages the answers
over their normal scores. With two such parameters, one average runs inside the other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics import _effects as scores
from ssfit.numerics._tails import Tails, log_add
from ssfit.parts._part import Part
from ssfit.parts._settings import batched_parameters, random_effects


def drawn(part: Any, units: int, rng: np.random.Generator) -> Any:
    """The part with a value of each random parameter for each unit."""
    return part._with(
        {name: law._draw((units,), rng) for name, law in random_effects(part).items()}
    )


def at_score(part: Any, score: FloatArray) -> Any:
    """The part whose first random parameter is at this normal score."""
    name, law = next(iter(random_effects(part).items()))
    return part._with({name: law._at_score(score)})


def log_mean(log_function: Callable[[Any], FloatArray], part: Part, *like: Any) -> FloatArray:
    """The log mean of a function with one peak, whose values broadcast as the arrays `like` do."""
    if not random_effects(part):
        return log_function(part)
    if components := _components(part):
        return log_add(weight + log_mean(log_function, some, *like) for weight, some in components)

    def at(score: FloatArray) -> FloatArray:
        return log_mean(log_function, at_score(part, score))

    return scores.log_mean(at, *scores.peak_of(at, _shape(part, like)))


def likeliest(log_function: Callable[[Any], FloatArray], part: Part, *like: Any) -> Any:
    """The part with the values that the function and their own laws together favour most."""
    while random_effects(part):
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
    if not random_effects(part):
        return tails_of(part)
    if components := _components(part):
        weights = [w if given is None else w + log_mean(given, x, *like) for w, x in components]
        each = [mean_tails(tails_of, some, *like, given=given) for _, some in components]
        # A component that the evidence rules out may have no answer.
        sides = (
            log_add(np.fmax(w + x, -np.inf) for w, x in zip(weights, side, strict=True))
            for side in zip(*each, strict=True)
        )
        return Tails.from_smaller(*(np.minimum(x - log_add(weights), 0) for x in sides))
    return scores.mean_tails(
        lambda z: mean_tails(tails_of, at_score(part, z), given=given),
        _shape(part, like),
        None if given is None else lambda z: log_mean(given, at_score(part, z)),
    )


def _components(part: Part) -> list[tuple[FloatArray, Part]]:
    """If its first random parameter is a mixture: each log weight, and the part with that law.

    The mixture's own quantiles leap from one component to the next, which no rule could follow.
    """
    name, law = next(iter(random_effects(part).items()))
    return [(np.log(w), part._with({name: x})) for w, x in law._pairs() if x is not law]


def _shape(part: Part, like: tuple[Any, ...]) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, (*like, *batched_parameters(part).values())))
