"""What every part and model shares: checked parameters, dotted names, and printing as a call."""

import inspect
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import Field, fields, is_dataclass, replace
from functools import cache, cached_property
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import Batched
from ssfit.numerics._rows import Rows
from ssfit.parts._equality import comparable, contents
from ssfit.parts._parameters import Param, Parameter

_accepted = ContextVar[Literal["numbers", "batches", "anything"]]("accepted", default="numbers")


@contextmanager
def allowing_batches(*, checked: bool = True) -> Iterator[None]:
    """Let parts be built from arrays, so that a user's function can serve many units at once."""
    token = _accepted.set("batches" if checked else "anything")
    try:
        yield
    finally:
        _accepted.reset(token)


class Setting(NamedTuple):
    """One parameter of a part, or of a part inside it."""

    name: str
    parameter: Parameter
    value: Param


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
        if _accepted.get() == "anything":
            return
        for name, parameter in _layout(type(self)).parameters.items():
            value, domain = getattr(self, name), parameter.domain
            if value is None or (isinstance(value, Part) and self._may_vary(name)):
                continue
            as_batch = _accepted.get() == "batches" and np.ndim(value) == 1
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
            for name, field in _layout(type(self)).fields.items()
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
        cached = _layout(type(self)).cached
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _identity(self, whole: bool = False) -> Hashable:
        """What equal parts share. The `whole` includes fields marked ``compare=False``."""
        layout = _layout(type(self))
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

    def _assumptions(self) -> list[str]:
        """For a model, what it takes to be true: a sentence to a part."""
        raise NotImplementedError

    def _settings(self, prefix: str = "") -> Iterator[Setting]:
        """Every parameter, fixed or free, under its dotted name."""
        layout = _layout(type(self))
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

    def _declared(self, name: str) -> Parameter | None:
        return _layout(type(self)).parameters.get(name)

    def _may_vary(self, name: str) -> bool:
        """Whether a distribution may stand in a parameter's place."""
        return _layout(type(self)).parameters[name].random

    def _effects(self) -> dict[str, Any]:
        """The law of each parameter that is drawn afresh for each unit, under its dotted name."""
        found: dict[str, Any] = {}
        for name, part in self._inner().items():
            inner = {f"{name}.{rest}": law for rest, law in part._effects().items()}
            found |= {name: part} if self._declared(name) else inner
        return found

    def _arguments(self) -> dict[str, Any]:
        """What it was built from."""
        return {name.lstrip("_"): getattr(self, name) for name in _layout(type(self)).fields}

    def _base(self) -> "Part":
        """The model without any formulas."""
        return self

    @property
    def _conditions(self) -> Any:
        """With formulas, the distinct rows of the covariates that they use."""
        return None

    @property
    def _covariates(self) -> list[str]:
        """The columns that formulas use."""
        return [] if self._conditions is None else list(self._conditions.table)

    def _formulas(self) -> dict[str, str]:
        return {}

    def _owner(self, name: str) -> str:
        """The parameter that a free one stands for. With formulas, each has several."""
        return name

    def _is_slope(self, name: str) -> bool:
        """Whether a free parameter is the coefficient of a term in a formula."""
        return False

    @property
    def _has_life(self) -> bool:
        """Whether it says when units fail, if only under some condition."""
        return False

    @property
    def _is_plain_life(self) -> bool:
        """Whether it is only a law of the time to failure, with no shocks or wear behind it."""
        return False

    def _cause_names(self) -> tuple[str, ...]:
        """The causes of failure that it tells apart, if any."""
        return ()

    @property
    def _mechanism(self) -> Any:
        """The `Mechanism` by which shocks harm its units, if they do."""
        return None

    @property
    def _arrivals(self) -> Any:
        """The `Arrivals` of the shocks that it counts, if it does."""
        return self._mechanism and self._mechanism.arrivals

    def _of_arrivals(self) -> list[str]:
        """The names of the free parameters that belong to arrivals."""
        inner = self._inner().items()
        return [f"{name}.{own}" for name, part in inner for own in part._of_arrivals()]

    def _in(self, conditions: Any) -> Any:
        """An ordinary part, with the parameters that formulas give it in these conditions."""
        return self

    def _for(self, rows: Rows) -> Any:
        """From parameters for each sample, a part with those of each row."""
        return self._take(rows.sample)._in(rows.condition)

    def _estimated(self, values: Mapping[str, float], links: Mapping[str, float]) -> Self:
        """A copy with the estimates, which are given on both scales."""
        return self._with(values)

    def _inner(self) -> dict[str, "Part"]:
        """The parts that its fields hold."""
        held = {name: getattr(self, name) for name in _layout(type(self)).fields}
        return {name: value for name, value in held.items() if isinstance(value, Part)}

    def _arrays(self) -> dict[str, FloatArray]:
        """The parameters that hold cases."""
        return {s.name: s.value for s in self._settings() if isinstance(s.value, np.ndarray)}

    def _take(self, cases: IntArray) -> Self:
        layout, held = _layout(type(self)), vars(self)
        taken: dict[str, object] = {}
        for name in layout.fields:
            value = held.get(name)
            if isinstance(value, np.ndarray):
                if value.ndim and name in layout.parameters:
                    taken[name] = value.take(cases, axis=-1)
            elif isinstance(value, Part) and (part := value._take(cases)) is not value:
                taken[name] = part
        return self._copy(layout, taken) if taken else self

    def _changed(self, **changes: Any) -> Self:
        if all(vars(self).get(name, self) is value for name, value in changes.items()):
            return self
        return self._copy(_layout(type(self)), changes)

    def _copy(self, layout: "_Layout", changes: Mapping[str, object]) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(vars(self), **changes)
        # What was worked out for one part does not hold for another.
        for name in layout.cached:
            copy.__dict__.pop(name, None)
        if layout.has_own_setup and _setup_uses_parameters(self):
            copy._set_up_again()
        return copy

    def _set_up_again(self) -> None:
        """Renew what a user's ``__post_init__`` works out from the parameters."""
        given = {name: getattr(self, name) for name in _layout(type(self)).fields}
        try:
            with allowing_batches(checked=False):
                self.__post_init__()
        except Exception as error:
            # With a parameter left out, nothing is computed until it has a value.
            if not self._free():
                raise ModelError(
                    f"{type(self).__name__}.__post_init__ failed when its parameters were "
                    f"changed: {error!r}. In a fit they are arrays. Write it with numpy, or move "
                    "what it works out from them into a property."
                ) from error
        self.__dict__.update(given)

    def _free(self, prefix: str = "") -> dict[str, Parameter]:
        """The parameters that were left out."""
        return {name: kind for name, kind, value in self._settings(prefix) if value is None}

    def _freed(self) -> Self:
        """The same part with every parameter left out that data could estimate."""
        layout = _layout(type(self))
        inner = {name: part._freed() for name, part in self._inner().items()}
        own = {
            name: None if parameter.optional else layout.fields[name].default
            for name, parameter in layout.parameters.items()
            if not parameter.is_absent(getattr(self, name))
        }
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
        declared = _layout(type(self)).parameters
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
        batched = self._arrays()
        shape = np.broadcast_shapes(*(np.shape(x) for x in (*arrays, *batched.values())))
        part = self._with({n: np.broadcast_to(x, shape).ravel() for n, x in batched.items()})
        return part, [np.broadcast_to(array, shape).ravel() for array in arrays], shape


class _Layout(NamedTuple):
    """What a class of parts holds."""

    fields: dict[str, Field[Any]]
    parameters: dict[str, Parameter]
    # The names of its cached properties.
    cached: tuple[str, ...]
    # Whether the fields hold all that was passed to it.
    is_its_fields: bool
    # Whether it has a user's ``__post_init__``.
    has_own_setup: bool


def _read_layout(cls: type) -> _Layout:
    given = {f.name: f for f in fields(cls) if f.init} if is_dataclass(cls) else {}
    setup = inspect.getattr_static(cls, "__post_init__")
    return _Layout(
        given,
        {name: f.metadata["parameter"] for name, f in given.items() if "parameter" in f.metadata},
        tuple(n for n in dir(cls) if isinstance(inspect.getattr_static(cls, n), cached_property)),
        is_dataclass(cls) and len(inspect.signature(setup).parameters) == 1,
        not setup.__module__.startswith("ssfit."),
    )


_layout: Callable[[type], _Layout] = cache(_read_layout)
_setups_seen: dict[type, bool] = {}


def _setup_uses_parameters(part: Part) -> bool:
    """Whether ``__post_init__`` stores something that moves when the parameters do."""

    def stored(nudge: float) -> bytes | None:
        trial, nudged = Batched._changed(part), {}
        for name, kind, value in part._settings():
            link = 0.0 if value is None else kind.domain.link(np.ravel(value)[0])
            nudged[name] = float(kind.domain.unlink(np.asarray(link + nudge)))
        own, inner = split_names(nudged)
        vars(trial).update(own, **{k: getattr(part, k)._with(v) for k, v in inner.items()})
        with suppress(Exception):
            trial.__post_init__()
        return contents({k: v for k, v in vars(trial).items() if k not in _layout(kind_of).fields})

    if (kind_of := type(part)) not in _setups_seen:
        first = stored(0.0)
        _setups_seen[kind_of] = first is None or first != stored(0.01)
    return _setups_seen[kind_of]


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
