"""Whether one model is a special case of another, and whether it lies at the edge of it."""

from enum import IntEnum
from itertools import permutations
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._conditions import Conditions
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import AnyModel, conditions_of, without_formulas
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.models._virtual_age import VirtualAge, as_virtual_age
from ssfit.parts._arrivals import Poisson
from ssfit.parts._gamma_laws import Exponential, Gamma
from ssfit.parts._location_scale import Weibull
from ssfit.parts._mixture import Mixture
from ssfit.parts._part import Part
from ssfit.parts._poisson import MixedPoisson, PowerLawPoisson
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
    # The data's range depends on the parameter, so no chi-square applies.
    IRREGULAR = 3


_SPECIAL_CASES: dict[tuple[type, type], Nesting] = {
    (Exponential, Gamma): Nesting.INSIDE,
    (Exponential, Weibull): Nesting.INSIDE,
    (Poisson, Renewal): Nesting.INSIDE,
    (Poisson, MixedPoisson): Nesting.AT_THE_EDGE,
    (ConstantStrength, ExponentialStrength): Nesting.AT_THE_EDGE,
    (ConstantStrength, GeometricStrength): Nesting.AT_THE_EDGE,
    (ConstantStrength, LinearStrength): Nesting.AT_THE_EDGE,
}


def nesting(small: Any, large: Any) -> Nesting | None:
    """How `small` lies in `large`, judged by their forms. None if it is not known to."""
    if not _formulas_nest(small, large):
        return None
    small, large = without_formulas(small), without_formulas(large)
    if isinstance(small, CompetingRisks) and isinstance(large, CompetingRisks):
        edge = Nesting.AT_THE_EDGE if len(small._parts) < len(large._parts) else Nesting.INSIDE
        matches = permutations(large._parts, len(small._parts))
        found = (_all([edge, *map(nesting, small._parts, some)]) for some in matches)
        return min(filter(None, found), default=None)
    if type(small) in (Poisson, MixedPoisson) and type(large) is PowerLawPoisson:
        small = PowerLawPoisson(exponent=1)._with({x.name: x.value for x in small._settings()})
    if isinstance(large, VirtualAge):
        return _within_virtual_age(small, large)
    if type(small) is not type(large):
        if known := _SPECIAL_CASES.get((type(small), type(large))):
            return known if _leaves_room(small, large) else None
        whole = isinstance(large, CompetingRisks | LimitedFailure | Shifted | Mixture)
        within = whole and any(nesting(small, part) for part in large._inner().values())
        if not within or any(x.value is not None for x in large._settings() if "." not in x.name):
            return None
        return Nesting.IRREGULAR if isinstance(large, Shifted) else Nesting.AT_THE_EDGE
    theirs = {s.name: s.value for s in large._settings() if "." not in s.name}
    inner = small._inner()
    own = {s.name: s.value for s in small._settings() if "." not in s.name}
    if inner.keys() - large._inner().keys():
        return None
    # What only the larger has, such as a random effect or a hazard, vanishes in the smaller.
    added = large._inner().keys() - inner.keys() or theirs.keys() - own.keys()
    freed = all(value is None or value == own.get(name) for name, value in theirs.items())
    parts = [nesting(part, large._inner()[name]) for name, part in inner.items()]
    return _all([Nesting.AT_THE_EDGE if added else Nesting.INSIDE, *parts]) if freed else None


def _within_virtual_age(small: Any, large: VirtualAge) -> Nesting | None:
    """A power law restores nothing, and a renewal process everything, under either memory."""
    if isinstance(small, PowerLawPoisson) and small.dispersion == 0 and small.rate is None:
        small = VirtualAge(Weibull(shape=small.exponent), 0)
    small = as_virtual_age(small)
    if small is None or large.restoration not in (None, small.restoration):
        return None
    at_an_end = small.restoration in (0, 1)
    if not at_an_end and small.memory != large.memory:
        return None
    edge = Nesting.AT_THE_EDGE if at_an_end and large.restoration is None else Nesting.INSIDE
    return _all([edge, nesting(small.lifetime, large.lifetime)])


def _leaves_room(small: Part, large: Part) -> bool:
    """Whether the larger kind of part fixes nothing that its special case does not."""
    if isinstance(large, Renewal) and not isinstance(large.gap, Gamma | Weibull):
        return False
    own = {setting.name: setting.value for setting in small._settings()}
    return all(x.value is None or x.value == own.get(x.name) for x in large._settings())


def _formulas_nest(small: AnyModel, large: AnyModel) -> bool:
    """Whether the larger's terms can make up the smaller's, and any difference in their offsets."""
    ours, theirs = conditions_of(small), conditions_of(large)
    if theirs is None:
        return ours is None or ours.table.empty
    if theirs.profiles or (ours is not None and ours.profiles):
        return _named_in(ours, theirs)
    # For each of the larger's formulas and each unit: the difference in offsets, then the terms.
    needed = {name: -x[theirs.of_unit, None] for name, x in theirs.offsets.items()}
    for name in () if ours is None else ours.formulas:
        assert ours is not None
        same = [other for other in needed if f".{other}".endswith(f".{name}")]
        if not same or ours.of_unit.size != theirs.of_unit.size:
            return False
        difference = needed[same[0]][:, 0] + ours.offsets[name][ours.of_unit]
        needed[same[0]] = np.c_[difference, ours.matrices[name][ours.of_unit]]
    return all(_spans(theirs.matrices[name][theirs.of_unit], x) for name, x in needed.items())


def _named_in(ours: Conditions | None, theirs: Conditions) -> bool:
    """Units with steps have no one row each, so their terms are compared by name."""
    unmatched = dict(theirs.formulas)
    for name, small in () if ours is None else ours.formulas.items():
        same = [other for other in unmatched if f".{other}".endswith(f".{name}")]
        if not same:
            return False
        large = unmatched.pop(same[0])
        if not set(small.terms) <= set(large.terms) or small.offset != large.offset:
            return False
    return not any(formula.offset for formula in unmatched.values())


def _spans(basis: FloatArray, terms: FloatArray) -> bool:
    """Whether each term is a constant plus a combination of the columns of `basis`."""
    rounding = 1e-12 * np.linalg.norm(terms)
    basis, terms = (x - x.mean(axis=0) for x in (basis, terms))
    rest = terms - basis @ np.linalg.lstsq(basis, terms)[0]
    return bool(np.linalg.norm(rest) <= 1e-8 * np.linalg.norm(terms) + rounding)


def _all(each: list[Nesting | None]) -> Nesting | None:
    return None if None in each else max(filter(None, each))
