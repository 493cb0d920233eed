"""One of scipy's distributions as one of ours."""

import json
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.parts import _scipy_forms as forms
from ssfit.parts._discrete import Discrete
from ssfit.parts._distribution import Distribution

# A law that has no names and numbers is known by these quantiles.
_LANDMARKS = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])


@dataclass(frozen=True)
class ScipyLaw(Distribution):
    """A scipy distribution of either kind, with every parameter given."""

    law: Any
    known: dict[bool, FloatArray] = field(default_factory=dict)

    def __repr__(self) -> str:
        law = self.law
        if not forms.is_frozen(law):
            return re.sub(r"np\.\w+\(([^()]*)\)", r"\1", repr(law))
        arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
        return f"stats.{law.dist.name}({', '.join(arguments)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Most of scipy's random variables cannot be pickled.
        form = forms.is_variable(self.law) and self._form
        return (built_law, (form,)) if form else (ScipyLaw, (self.law,))

    def to_scipy(self) -> Any:
        return self.law

    @cached_property
    def _landmarks(self) -> tuple[float, ...]:
        with np.errstate(all="ignore"):
            return tuple(self._ppf(_LANDMARKS).tolist())

    @cached_property
    def _form(self) -> forms.Written | None:
        """Its names and numbers, if they give back this very law."""
        with suppress(ValueError, TypeError, NotImplementedError):
            form = forms.written(self.law)
            if form and np.allclose(built_law(form)._ppf(_LANDMARKS), self._landmarks, 1e-6, 0):
                return form
        return None

    def _identity(self, whole: bool = False) -> Hashable:
        if self._form:
            return json.dumps(self._form, sort_keys=True)
        if forms.is_frozen(self.law):
            family = type(self.law.dist).__qualname__
            return family, json.dumps(forms.arguments_of(self.law)), self._landmarks
        return repr(self), self._landmarks

    def _breakpoints(self, deep: bool) -> FloatArray:
        if deep not in self.known:
            self.known[deep] = super()._breakpoints(deep)
        return self.known[deep]


def written_law(law: ScipyLaw, place: str) -> forms.Written:
    """The names and numbers from which `built_law` gives an equal law, ready for JSON."""
    if law._form is None:
        raise ModelError(
            f"This fit cannot be saved: {place}, {law!r}, is not a law that scipy's own names and "
            "numbers can rebuild, and a saved fit holds no code. Use one that is, or keep the "
            "script."
        )
    return law._form


def built_law(written: Mapping[str, Any]) -> Distribution:
    """The law of these names and numbers. It runs none of their text as code."""
    try:
        return as_single_law(forms.built(written), "A law")
    except NotImplementedError as error:
        raise ValueError(f"scipy cannot build this law: {error}") from None


def is_law(law: object) -> bool:
    """Whether this is a distribution, as against a number or a function."""
    unfrozen = isinstance(law, stats.rv_continuous | stats.rv_discrete)
    return (
        isinstance(law, Distribution) or unfrozen or forms.is_frozen(law) or forms.is_variable(law)
    )


def as_single_law(law: Any, name: str) -> Distribution:
    """`as_distribution`, for anything but one of scipy's mixtures."""
    if isinstance(law, Distribution):
        return law
    if isinstance(law, Real) and not isinstance(law, bool) and np.isfinite(float(law)):
        return Discrete([float(law)])
    if isinstance(law, stats.rv_continuous | stats.rv_discrete) and not law.numargs:
        law = law.freeze()
    if not (forms.is_frozen(law) or forms.is_variable(law)):
        raise ModelError(
            f"{name} must be a distribution, such as ss.Gamma() or one of scipy's with its "
            f"parameters given, or a number, not {law!r}."
        )
    lowest = law.support()[0]
    if np.ndim(lowest) or np.isnan(lowest):
        raise ModelError(f"{name}, {ScipyLaw(law)!r}, needs one valid number for each parameter.")
    if forms.is_frozen(law) and hasattr(law.dist, "xk"):
        return Discrete(law.dist.xk + lowest - law.dist.xk[0], law.dist.pk)
    return ScipyLaw(law)
