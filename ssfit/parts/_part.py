"""What every part and model shares: checked parameters, dotted names, and printing as a call."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import Batched
from ssfit.parts._equality import comparable
from ssfit.parts._layout import accepted, copy_of, layout_of, split_names
from ssfit.parts._parameters import Param
from ssfit.parts._settings import Setting, batched_parameters, free_parameters


class Part(Batched):
    """An immutable dataclass whose fields are parameters, other parts, or plain facts.

    Only a declared parameter can hold a batch of cases. Any other array is a plain fact.
    """

    # Whether its parameters measure time on the clock ``t**exponent``.
    _clocked: ClassVar[bool] = False
    # Whether the parts inside it are lives, and so measure time.
    _holds_lifetimes: ClassVar[bool] = False
    # Whether its curves are known to have no corners, jumps or bursts.
    _smooth: ClassVar[bool] = True
    # Whether its residuals are errors of measurement, whose law has no bearing on a unit's life.
    _residuals_are_noise: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # @dataclass writes these for any class that does not hold them itself, and its own
        # versions cannot cope with arrays.
        for name in ("__repr__", "__eq__", "__hash__"):
            if vars(cls).get(name) is None:
                setattr(cls, name, getattr(cls, name) or Part.__hash__)

    def __post_init__(self) -> None:
        if accepted.get() == "anything":
            return
        for name, parameter in layout_of(type(self)).parameters.items():
            value, domain = getattr(self, name), parameter.domain
            if value is None or (isinstance(value, Part) and self._may_vary(name)):
                continue
            as_batch = accepted.get() == "batches" and np.ndim(value) == 1
            if as_batch and ((domain.low < value) & (value < domain.high)).all():
                continue
            if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
                value = value.item()
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (number and (domain.low < value < domain.high or parameter.is_absent(value))):
                raise ModelError(
                    f"{type(self).__name__}: {name} must be {domain.text}, not {value!r}."
                )
            object.__setattr__(self, name, float(value))

    def __repr__(self) -> str:
        arguments = [
            f"{name.lstrip('_')}={value!r}" if field.kw_only else repr(value)
            for name, field in layout_of(type(self)).fields.items()
            if comparable(value := getattr(self, name)) != comparable(field.default)
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part):
            return NotImplemented
        return self is other or self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __getstate__(self) -> dict[str, Any]:
        cached = layout_of(type(self)).cached
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _identity(self, whole: bool = False) -> Hashable:
        """What equal parts share. The `whole` includes fields marked ``compare=False``."""
        layout = layout_of(type(self))
        held = {n: getattr(self, n) for n, f in layout.fields.items() if f.compare or whole}
        if not layout.is_its_fields:
            held = self.__getstate__()
        return type(self), *(
            (name, value._identity(whole) if isinstance(value, Part) else comparable(value))
            for name, value in held.items()
        )

    def _describe(self) -> str:
        """What this part assumes, in words."""
        return repr(self)

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        """Every parameter, fixed or free, under its dotted name."""
        layout = layout_of(type(self))
        for name in layout.fields:
            value = getattr(self, name)
            if not isinstance(value, Part):
                if name in layout.parameters and not layout.parameters[name].is_absent(value):
                    yield Setting(prefix + name, layout.parameters[name], value)
            elif (outer := layout.parameters.get(name)) is None:
                yield from value._settings(f"{prefix}{name}.")
            else:
                # The law of a random parameter measures its sizes in that parameter's unit.
                for inner, kind, setting in value._settings(f"{prefix}{name}."):
                    unit = replace(kind, size=kind.size * outer.size, time=kind.size * outer.time)
                    yield Setting(inner, unit, setting)

    def _may_vary(self, name: str) -> bool:
        """Whether a distribution may stand in a parameter's place."""
        return layout_of(type(self)).parameters[name].random

    def _arguments(self) -> dict[str, Any]:
        """What it was built from."""
        return {name.lstrip("_"): getattr(self, name) for name in layout_of(type(self)).fields}

    def _inner(self) -> dict[str, "Part"]:
        """The parts that its fields hold."""
        held = {name: getattr(self, name) for name in layout_of(type(self)).fields}
        return {name: value for name, value in held.items() if isinstance(value, Part)}

    def _take(self, cases: IntArray) -> Self:
        layout, held = layout_of(type(self)), vars(self)
        taken: dict[str, object] = {}
        for name in layout.fields:
            value = held.get(name)
            if isinstance(value, np.ndarray):
                if value.ndim and name in layout.parameters:
                    taken[name] = value.take(cases, axis=-1)
            elif isinstance(value, Part) and (part := value._take(cases)) is not value:
                taken[name] = part
        return copy_of(self, taken) if taken else self

    def _changed(self, **changes: Any) -> Self:
        if all(vars(self).get(name, self) is value for name, value in changes.items()):
            return self
        return copy_of(self, changes)

    def _freed(self) -> Self:
        """The same part with every parameter left out that data could estimate."""
        layout = layout_of(type(self))
        inner = {name: part._freed() for name, part in self._inner().items()}
        own = {
            name: None if parameter.optional else layout.fields[name].default
            for name, parameter in layout.parameters.items()
            if not parameter.is_absent(getattr(self, name))
        }
        return self._changed(**own | inner)

    def _needed(self) -> list[str]:
        """The free parameters without which nothing can be computed."""
        return list(free_parameters(self))

    def _with(self, values: Mapping[str, Param]) -> Self:
        """A copy with these parameters set, unchecked."""
        own, inner = split_names(values)
        return self._changed(**own, **{k: getattr(self, k)._with(v) for k, v in inner.items()})

    def _linked(self, links: Mapping[str, FloatArray]) -> Any:
        """An equivalent part to compute with, from parameters on their link scale."""
        own, inner = split_names(links)
        declared = layout_of(type(self)).parameters
        return self._changed(
            **{name: declared[name].domain.unlink(link) for name, link in own.items()},
            **{name: getattr(self, name)._linked(rest) for name, rest in inner.items()},
        )

    def _is_smooth(self) -> bool:
        return self._smooth and all(part._is_smooth() for part in self._inner().values())

    def _is_quick(self) -> bool:
        """Whether thousands of evaluations, far tails included, take only moments."""
        return True

    def _check_precision(self, horizon: float) -> None:
        """Raise if the fitted values cannot be trusted for times up to `horizon`."""
        for part in self._inner().values():
            part._check_precision(horizon)

    def _flattened(self, *arrays: FloatArray) -> tuple[Self, list[FloatArray], tuple[int, ...]]:
        """The part and the arrays broadcast to one row of cases, and the shape to restore."""
        batched = batched_parameters(self)
        shape = np.broadcast_shapes(*(np.shape(x) for x in (*arrays, *batched.values())))
        part = self._with({n: np.broadcast_to(x, shape).ravel() for n, x in batched.items()})
        return part, [np.broadcast_to(array, shape).ravel() for array in arrays], shape
