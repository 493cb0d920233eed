"""scipy's two kinds of distribution behind one set of verbs, and as names and numbers.

The older kind is a frozen law, such as ``stats.gamma(2)``. The newer kind is a random variable,
such as ``stats.Uniform(a=0, b=1)`` or ``2 * stats.make_distribution(stats.gamma)(a=2)``.
"""

import inspect
import operator
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from ssfit._types import FloatArray

# Ready for JSON. The key "scipy" names a family, a class or a transformation.
Written: TypeAlias = dict[str, Any]

_Family = stats.rv_continuous | stats.rv_discrete
# Values this close in ratio differ only by the rounding of a sum or two.
_ROUNDING = 1e-13
_CLASSES = ("Normal", "Uniform", "Logistic", "Binomial")
_TRANSFORMS: dict[str, Callable[..., Any]] = {
    "ShiftedScaled": lambda law, loc, scale: law * scale + loc,
    "Truncated": stats.truncate,
    "OrderStatistic": stats.order_statistic,
    "Folded": stats.abs,
    "exp": stats.exp,
    "log": stats.log,
    "__pow__": lambda law, other: law**other,
    "__rpow__": lambda law, other: other**law,
    "__rtruediv__": lambda law: operator.truediv(1, law),
}
_TRANSFORM_PARAMETERS = {
    "ShiftedScaled": ("loc", "scale"),
    "Truncated": ("lb", "ub"),
    "OrderStatistic": ("r", "n"),
    "Folded": (),
}


def is_frozen(law: object) -> bool:
    return isinstance(getattr(law, "dist", None), _Family)


def is_variable(law: object) -> bool:
    # scipy exports no base class for these.
    return not isinstance(law, type) and hasattr(law, "iccdf") and hasattr(law, "sample")


def is_discrete(law: Any) -> bool:
    if is_frozen(law):
        return isinstance(law.dist, stats.rv_discrete)
    return any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)


def with_frozen_verbs(law: Any) -> Any:
    """A law of either kind, with the verbs of a frozen one."""
    if is_variable(law):
        return _Variable(law)
    if is_frozen(law) and is_discrete(law) and not hasattr(law.dist, "xk"):
        shapes, given = _given(law)
        if np.any((loc := np.asarray(given.get("loc", 0))) % 1):
            return _OffLattice(law, law.dist(*(given[name] for name in shapes)), loc)
    return law


def _given(law: Any) -> tuple[list[str], dict[str, Any]]:
    """The names of a frozen law's shapes, and all of its arguments by name."""
    shapes = (law.dist.shapes or "").replace(",", " ").split()
    return shapes, dict(zip([*shapes, "loc", "scale"], law.args, strict=False)) | law.kwds


class _OffLattice:
    """A frozen discrete law whose `loc` is not a whole number.

    scipy cuts its draws to whole numbers, and misses a value wherever k + loc - loc is not exactly
    k. So the law of k answers instead.
    """

    def __init__(self, law: Any, unshifted: Any, loc: FloatArray) -> None:
        self.unshifted, self.loc = unshifted, loc
        self.support, self.moment, self.mean, self.var = law.support, law.moment, law.mean, law.var
        self.ppf, self.isf = law.ppf, law.isf

    def _last_step(self, value: FloatArray) -> FloatArray:
        """The largest k for which k + loc is at most `value`."""
        nearest = np.round(value - self.loc)
        return nearest - (nearest + self.loc > value + _ROUNDING * np.abs(value))

    def logcdf(self, value: FloatArray) -> FloatArray:
        return self.unshifted.logcdf(self._last_step(value))

    def logsf(self, value: FloatArray) -> FloatArray:
        return self.unshifted.logsf(self._last_step(value))

    def sf(self, value: FloatArray) -> FloatArray:
        return self.unshifted.sf(self._last_step(value))

    def pmf(self, value: FloatArray) -> FloatArray:
        step = self._last_step(value)
        return self.unshifted.pmf(step) * np.isclose(step + self.loc, value, _ROUNDING, 0)

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> FloatArray:
        return self.unshifted.rvs(size=size, random_state=random_state) + self.loc


class _Variable:
    """A random variable under the names that a frozen law has."""

    def __init__(self, law: Any) -> None:
        self.law, self.support, self.moment = law, law.support, law.moment
        self.mean, self.var = law.mean, law.variance
        self.ppf, self.isf, self.logpdf = law.icdf, law.iccdf, law.logpdf
        # scipy interpolates some discrete laws between the whole numbers.
        self._point = np.floor if is_discrete(law) else np.asarray

    def logcdf(self, value: FloatArray) -> FloatArray:
        return np.real(self.law.logcdf(self._point(value)))

    def logsf(self, value: FloatArray) -> FloatArray:
        return np.real(self.law.logccdf(self._point(value)))

    def sf(self, value: FloatArray) -> FloatArray:
        return self.law.ccdf(self._point(value))

    def pmf(self, value: FloatArray) -> FloatArray:
        return self.law.pmf(value)

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> FloatArray:
        # `sample` would add the shape of the parameters to the size.
        if np.ndim(self.support()[0]):
            return self.ppf(random_state.random(size))
        return self.law.sample(size, rng=random_state)


def arguments_of(law: Any) -> Written:
    """A frozen law's arguments, in one form however they were passed."""
    shapes, given = _given(law)
    usual = {"loc": 0, "scale": 1}
    return {
        "args": [_number(given[name]) for name in shapes],
        "kwds": {n: _number(given[n]) for n, x in usual.items() if given.get(n, x) != x},
    }


def written(law: Any) -> Written | None:
    """A law as names and numbers, or None if it holds code that is not scipy's."""
    try:
        return _written_frozen(law) if is_frozen(law) else _written_variable(law)
    except (AttributeError, LookupError):
        # A random variable shows how it was built only in private attributes, which may move.
        return None


def _written_frozen(law: Any) -> Written:
    if type(law.dist) is stats.rv_histogram:
        heights, edges = map(_number, law.dist._histogram)
        table = {"heights": heights, "edges": edges, "density": law.dist._density is not False}
        return {"scipy": "rv_histogram", **table, **arguments_of(law)}
    return {"scipy": _name_of(law.dist), **arguments_of(law)}


def _name_of(family: Any) -> str:
    if type(vars(stats)[family.name]) is not type(family):
        raise LookupError(family.name)
    return family.name


def _written_variable(law: Any) -> Written:
    kind = type(law)
    name = kind.__name__.removesuffix("Distribution")
    if not kind.__module__.startswith("scipy."):
        raise LookupError(name)
    if name in _TRANSFORM_PARAMETERS:
        numbers = {key: _number(getattr(law, key)) for key in _TRANSFORM_PARAMETERS[name]}
        return {"scipy": name, "of": _written_variable(law._dist), "kwds": numbers}
    if name == "MonotonicTransformed":
        return _written_monotonic(law)
    numbers = {key: _number(value) for key, value in law._original_parameters.items()}
    if name == "Custom":
        owners = (getattr(method, "__self__", None) for method in vars(kind).values())
        families = [_name_of(owner) for owner in owners if isinstance(owner, _Family)]
        return {"scipy": "make_distribution", "family": families[0], "kwds": numbers}
    if isinstance(law, stats.Normal):
        return {"scipy": "Normal", "kwds": {"mu": 0, "sigma": 1} | numbers}
    if name not in _CLASSES:
        raise LookupError(name)
    return {"scipy": name, "kwds": numbers}


def _written_monotonic(law: Any) -> Written:
    function, inner = law._g, _written_variable(law._dist)
    if function in (np.exp, np.log):
        return {"scipy": function.__name__, "of": inner, "kwds": {}}
    name = function.__qualname__.split(".")[-3]
    numbers = {key: _number(x) for key, x in inspect.getclosurevars(function).nonlocals.items()}
    if name not in _TRANSFORMS:
        raise LookupError(name)
    # An even power folds the law first, and will again when it is built.
    folded = name == "__pow__" and numbers["other"] % 2 == 0
    return {"scipy": name, "of": inner["of"] if folded else inner, "kwds": numbers}


def built(form: Mapping[str, Any]) -> Any:
    """The law that `written` describes. The names can reach only scipy's distributions."""
    name = form["scipy"]
    args = [_value(x) for x in form.get("args", ())]
    kwds = {key: _value(x) for key, x in form["kwds"].items()}
    if name in _TRANSFORMS:
        return _TRANSFORMS[name](built(form["of"]), **kwds)
    if name in _CLASSES and name in vars(stats):
        return vars(stats)[name](**kwds)
    if name == "make_distribution":
        return _variable_class(form["family"])(**kwds)
    if name == "rv_histogram":
        table = _value(form["heights"]), _value(form["edges"])
        return stats.rv_histogram(table, density=bool(form["density"]))(**kwds)
    return _family(name)(*args, **kwds)


def _family(name: str) -> Any:
    if not isinstance(family := vars(stats).get(name), _Family):
        raise ValueError(f"{name!r} is not one of scipy's distributions")
    return family


@cache
def _variable_class(name: str) -> Any:
    return stats.make_distribution(_family(name))


def _number(value: Any) -> Any:
    """One form for 2, 2.0 and numpy's 2. JSON has no infinity, so that is a word."""
    if np.ndim(value):
        return [_number(item) for item in value]
    number = float(value)
    if not np.isfinite(number):
        return str(number)
    return int(number) if number.is_integer() and abs(number) < 2**31 else number


def _value(number: Any) -> Any:
    if isinstance(number, list):
        return np.array(number, dtype=float)
    return number if type(number) is int else float(number)
