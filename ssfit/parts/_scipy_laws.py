"""Whatever a user passes as a distribution: one of ours, a frozen scipy law, or a number."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ssfit._errors import ModelError, NotApplicable
from ssfit._types import FloatArray
from ssfit.numerics._atoms import Atoms
from ssfit.parts._damage import NEGLIGIBLY_NEGATIVE
from ssfit.parts._discrete import Atomic, Discrete
from ssfit.parts._distribution import Distribution

_MOST_ATOMS = 10**6


@dataclass(frozen=True)
class ScipyLaw(Distribution):
    """A frozen scipy distribution, known by its call and a few of its quantiles."""

    call: str
    quantiles: tuple[float, ...]
    frozen: Any = field(compare=False)
    known: dict[bool, FloatArray] = field(compare=False, default_factory=dict)

    def __repr__(self) -> str:
        return self.call

    def to_scipy(self) -> Any:
        return self.frozen

    def _breakpoints(self, deep: bool) -> FloatArray:
        if deep not in self.known:
            self.known[deep] = super()._breakpoints(deep)
        return self.known[deep]


class ScipyCounts(Atomic, ScipyLaw):
    """The same for a law on the whole numbers."""

    def _atoms(self, top: float) -> Atoms:
        lowest, highest = self.frozen.support()
        lowest = max(lowest, self.frozen.ppf(1e-300))
        steps = max(np.ceil(min(highest, 2 * top) - lowest), 0)
        if self.frozen.sf(lowest + _MOST_ATOMS / 100) < 1e-300:
            steps = min(steps, _MOST_ATOMS / 100)
        if steps > _MOST_ATOMS:
            raise NotApplicable(f"{self!r} has more than {_MOST_ATOMS:,} values that matter.")
        values = lowest + np.arange(steps + 2)
        masses = np.r_[self.frozen.pmf(values[:-1]), self.frozen.sf(values[-2])]
        return values[masses > 0], masses[masses > 0]


def as_distribution(law: Any, name: str) -> Distribution:
    """A distribution, from one, from a frozen scipy law or from a number."""
    if isinstance(law, Distribution):
        return law
    if isinstance(law, Real) and not isinstance(law, bool) and np.isfinite(float(law)):
        return Discrete([float(law)])
    if isinstance(law, stats.rv_continuous | stats.rv_discrete) and not law.numargs:
        law = law.freeze()
    family = getattr(law, "dist", None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ModelError(
            f"{name} must be a distribution, such as ss.Gamma() or a frozen scipy law, or a "
            f"number, not {law!r}."
        )
    if hasattr(family, "xk"):
        return Discrete(family.xk + law.support()[0] - family.xk[0], family.pk)
    arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    call = f"stats.{family.name}({', '.join(arguments)})"
    if np.ndim(law.support()[0]) or np.isnan(law.support()[0]):
        raise ModelError(f"{name}, {call}, needs one valid number for each parameter.")
    kind = ScipyCounts if isinstance(family, stats.rv_discrete) else ScipyLaw
    return kind(call, tuple(law.ppf([0.1, 0.5, 0.9]).tolist()), law)


def as_non_negative(law: Any, name: str) -> Distribution:
    """The same, for a quantity that cannot be below zero."""
    law = as_distribution(law, name)
    with np.errstate(all="ignore"):
        if not law._free() and law._negative() > NEGLIGIBLY_NEGATIVE:
            raise ModelError(f"{name} must not be negative, but {law!r} can be.")
    return law
