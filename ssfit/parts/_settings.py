"""The parameters of a part and of the parts inside it, under their dotted names."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.parts._layout import declaration
from ssfit.parts._parameters import Param, Parameter

if TYPE_CHECKING:
    from ssfit.parts._distribution import Distribution
    from ssfit.parts._part import Part


class Setting(NamedTuple):
    """One parameter of a part, or of a part inside it."""

    name: str
    parameter: Parameter
    value: Param


def free_parameters(part: "Part", prefix: str = "") -> dict[str, Parameter]:
    """The parameters that were left out, to be estimated."""
    return {name: kind for name, kind, value in part._settings(prefix) if value is None}


def batched_parameters(part: "Part") -> dict[str, FloatArray]:
    """The parameters that hold an array, with one value for each case of a batch."""
    return {s.name: s.value for s in part._settings() if isinstance(s.value, np.ndarray)}


def random_effects(part: "Part") -> dict[str, "Distribution"]:
    """The law of each parameter that is drawn afresh for each unit."""
    found: dict[str, Any] = {}
    for name, inner in part._inner().items():
        within = {f"{name}.{rest}": law for rest, law in random_effects(inner).items()}
        found |= {name: inner} if declaration(part, name) else within
    return found


def require_fixed(part: "Part") -> None:
    """Refuse a part that lacks a value which its curves need."""
    if free := part._needed():
        raise ModelError(
            f"{part!r} leaves {', '.join(free)} free. Give each a value, or estimate them "
            "with ss.fit and use fit.model."
        )
