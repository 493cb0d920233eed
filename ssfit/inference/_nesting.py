"""Whether one model is a special case of another, and whether it lies at the edge of it."""

from enum import IntEnum
from itertools import permutations

from ssfit.models._competing import CompetingRisks
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.parts._arrivals import MixedPoisson, Poisson, PowerLawPoisson
from ssfit.parts._gamma_laws import Exponential, Gamma
from ssfit.parts._location_scale import Weibull
from ssfit.parts._mixture import Mixture
from ssfit.parts._part import Part
from ssfit.parts._renewals import Renewal
from ssfit.parts._strengths import (
    ConstantStrength,
    ExponentialStrength,
    GeometricStrength,
    LinearStrength,
)


class Nesting(IntEnum):
    INSIDE = 1
    AT_THE_EDGE = 2


_SPECIAL_CASES: dict[tuple[type, type], Nesting] = {
    (Exponential, Gamma): Nesting.INSIDE,
    (Exponential, Weibull): Nesting.INSIDE,
    (Poisson, PowerLawPoisson): Nesting.INSIDE,
    (Poisson, Renewal): Nesting.INSIDE,
    (Poisson, MixedPoisson): Nesting.AT_THE_EDGE,
    (ConstantStrength, ExponentialStrength): Nesting.AT_THE_EDGE,
    (ConstantStrength, GeometricStrength): Nesting.AT_THE_EDGE,
    (ConstantStrength, LinearStrength): Nesting.AT_THE_EDGE,
}


def nesting(small: Part, large: Part) -> Nesting | None:
    """How `small` lies in `large`, judged by their forms. None if it is not known to."""
    small, large = small._base(), large._base()
    if isinstance(small, CompetingRisks) and isinstance(large, CompetingRisks):
        edge = Nesting.AT_THE_EDGE if len(small._parts) < len(large._parts) else Nesting.INSIDE
        matches = permutations(large._parts, len(small._parts))
        found = (_all([edge, *map(nesting, small._parts, some)]) for some in matches)
        return min(filter(None, found), default=None)
    if type(small) is not type(large):
        if known := _SPECIAL_CASES.get((type(small), type(large))):
            return known
        whole = isinstance(large, CompetingRisks | LimitedFailure | Shifted | Mixture)
        within = whole and any(nesting(small, part) for part in large._inner().values())
        return Nesting.AT_THE_EDGE if within else None
    theirs, inner = (
        {s.name: s.value for s in large._settings() if "." not in s.name},
        small._inner(),
    )
    own = {s.name: s.value for s in small._settings() if "." not in s.name}
    if inner.keys() - large._inner().keys():
        return None
    # What only the larger has, such as a random effect or a hazard, vanishes in the smaller.
    added = large._inner().keys() - inner.keys() or theirs.keys() - own.keys()
    freed = all(value is None or value == own.get(name) for name, value in theirs.items())
    parts = [nesting(part, large._inner()[name]) for name, part in inner.items()]
    return _all([Nesting.AT_THE_EDGE if added else Nesting.INSIDE, *parts]) if freed else None


def _all(each: list[Nesting | None]) -> Nesting | None:
    return None if None in each else max(filter(None, each))
