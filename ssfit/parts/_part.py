"""What every part and model shares: checked parameters, dotted names, and printing as a call."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import Field, fields, is_dataclass
from functools import cache
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.numerics._batch import Batched
from ssfit.parts._parameters import Param, Parameter

_batches_allowed = ContextVar("batches_allowed", default=False)


@contextmanager
def allowing_batches() -> Iterator[None]:
    """Let parts be built from arrays, so that a user's function can serve many units at once."""
    token = _batches_allowed.set(True)
    try:
        yield
    finally:
        _batches_allowed.reset(token)


class Setting(NamedTuple):
    """One parameter of a part, or of a part inside it."""

    name: str
    parameter: Parameter
    value: Param


class Part(Batched):
    """An immutable dataclass whose fields are parameters, other parts, or plain facts."""

    # Whether its parameters measure time on the clock ``t**exponent``.
    _clocked: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # @dataclass writes a __repr__ for any class that does not hold one itself.
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        for name, parameter in _declared(type(self)).items():
            value, domain = getattr(self, name), parameter.domain
            if value is None or (parameter.random and isinstance(value, Part)):
                continue
            as_batch = _batches_allowed.get() and np.ndim(value) == 1
            if as_batch and ((domain.low < value) & (value < domain.high)).all():
                continue
            if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
                value = value.item()
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (number and domain.low < value < domain.high):
                raise ModelError(
                    f"{type(self).__name__}: {name} must be {domain.text}, not {value!r}."
                )
            object.__setattr__(self, name, float(value))

    def __repr__(self) -> str:
        arguments = [
            f"{field.name.lstrip('_')}={value!r}" if field.kw_only else repr(value)
            for field in _fields(type(self))
            if (value := getattr(self, field.name)) != field.default
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _describe(self) -> str:
        """What this part assumes, in words."""
        return repr(self)

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        """Every parameter, fixed or free, under its dotted name."""
        declared = _declared(type(self))
        for field in _fields(type(self)):
            value = getattr(self, field.name)
            if isinstance(value, Part):
                yield from value._settings(f"{prefix}{field.name}.")
            elif field.name in declared:
                yield Setting(prefix + field.name, declared[field.name], value)

    def _arrays(self) -> dict[str, FloatArray]:
        """The parameters that hold cases."""
        return {s.name: s.value for s in self._settings() if isinstance(s.value, np.ndarray)}

    def _changed(self, **changes: Any) -> Self:
        if all(vars(self).get(name, self) is value for name, value in changes.items()):
            return self
        copy = super()._changed(**changes)
        # What was worked out for one part does not hold for another.
        copy.__dict__.pop("_table", None)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("_table")}

    def _free(self, prefix: str = "") -> dict[str, Parameter]:
        """The parameters that were left out."""
        return {name: kind for name, kind, value in self._settings(prefix) if value is None}

    def _freed(self) -> Self:
        """The same part with every parameter left out that data could estimate."""
        inner = {k: part._freed() for k, part in vars(self).items() if isinstance(part, Part)}
        declared = _declared(type(self))
        own = {f.name: f.default for f in _fields(type(self)) if f.name in declared}
        return self._changed(**own | inner)

    def _needed(self) -> list[str]:
        """The free parameters without which nothing can be computed."""
        return list(self._free())

    def _require_fixed(self) -> None:
        if free := self._needed():
            raise ModelError(
                f"{self!r} leaves {', '.join(free)} free. Give each a value, or estimate them "
                "with ss.fit and use fit.model."
            )

    def _with(self, values: Mapping[str, Param]) -> Self:
        """A copy with these parameters set, unchecked."""
        own, inner = split_names(values)
        return self._changed(**own, **{k: getattr(self, k)._with(v) for k, v in inner.items()})

    def _linked(self, links: Mapping[str, FloatArray]) -> Any:
        """An equivalent part to compute with, from parameters on their link scale."""
        own, inner = split_names(links)
        declared = _declared(type(self))
        return self._changed(
            **{name: declared[name].domain.unlink(link) for name, link in own.items()},
            **{name: getattr(self, name)._linked(rest) for name, rest in inner.items()},
        )

    def _check_precision(self, horizon: float) -> None:
        """Raise if the fitted values cannot be trusted for times up to `horizon`."""
        for value in vars(self).values():
            if isinstance(value, Part):
                value._check_precision(horizon)

    def _flattened(self, *arrays: FloatArray) -> tuple[Self, list[FloatArray], tuple[int, ...]]:
        """The part and the arrays broadcast to one row of cases, and the shape to restore."""
        batched = self._arrays()
        shape = np.broadcast_shapes(*(np.shape(x) for x in (*arrays, *batched.values())))
        part = self._with({n: np.broadcast_to(x, shape).ravel() for n, x in batched.items()})
        return part, [np.broadcast_to(array, shape).ravel() for array in arrays], shape


def _read_fields(cls: type) -> tuple[Field[Any], ...]:
    return fields(cls) if is_dataclass(cls) else ()


def _read_declared(cls: type) -> dict[str, Parameter]:
    return {f.name: f.metadata["parameter"] for f in _fields(cls) if "parameter" in f.metadata}


_fields: Callable[[type], tuple[Field[Any], ...]] = cache(_read_fields)
_declared: Callable[[type], dict[str, Parameter]] = cache(_read_declared)


def split_names(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Separate a part's own parameters from those of each part inside it."""
    own: dict[str, Any] = {}
    inner: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        head, _, rest = name.partition(".")
        if rest:
            inner.setdefault(head, {})[rest] = value
        else:
            own[name] = value
    return own, inner
