"""A model whose whole clock runs faster: each parameter changes by its own power of time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ssfit.parts._distribution import Distribution
from ssfit.parts._layout import declaration
from ssfit.parts._parameters import Param, positive
from ssfit.parts._part import Part
from ssfit.parts._settings import Setting
from ssfit.parts._strengths import Strength

# The power of time in the unit of a distribution that goes by one of these names.
_LAWS = {"gap": 1, "hazard_jump": -1, "shared_jump": -1, "damage": 0, "effect": 0, "initial": 0}


def time_powers(
    part: Part, exponent: Callable[[Setting], Any], prefix: str = "", unit: Any = 1
) -> Iterator[tuple[Setting, Any]]:
    """Each parameter, and the power of time in its unit. `exponent` gives the value of a clock's.

    `unit` is the power of time in what the part measures, if it is a distribution.
    """
    settings = list(part._settings(prefix))
    if isinstance(part, Distribution):
        yield from ((x, x.parameter.time + x.parameter.size * unit) for x in settings)
        return
    own = [x for x in settings if "." not in x.name.removeprefix(prefix)]
    clock = next((exponent(x) for x in own if x.name == f"{prefix}exponent" and part._clocked), 1)
    yield from ((x, x.parameter.time * clock) for x in own)
    for name, inner in part._inner().items():
        declared = declaration(part, name)
        power = (
            declared.time * clock
            if declared
            else 1
            if part._holds_lifetimes
            else _LAWS.get(name, 0)
        )
        yield from time_powers(inner, exponent, f"{prefix}{name}.", power)


@dataclass(frozen=True)
class Hastened(Strength):
    """A strength with no parameter in units of time, such as a function, on a faster clock."""

    strength: Strength
    speed: Param = positive()

    def at(self, time: Any) -> Any:
        return self.strength.at(self.speed * time)


def hastened(model: Any, speed: Any) -> Any:
    """The model, with a strength that its parameters could not hasten made to run at `speed`."""
    strength = getattr(model, "strength", None)
    if (
        strength is None
        or strength._fades is not None
        or any(x.parameter.time for x in strength._settings())
    ):
        return model
    return model._changed(strength=Hastened(strength)._changed(speed=speed))
