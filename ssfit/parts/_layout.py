"""What a class of parts declares, and how to copy a part without building it again."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import Field, fields, is_dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import numpy as np

from ssfit._errors import ModelError
from ssfit.numerics._batch import Batched
from ssfit.parts._equality import contents
from ssfit.parts._parameters import Parameter

if TYPE_CHECKING:
    from ssfit.parts._part import Part

AnyPart = TypeVar("AnyPart", bound="Part")

# What a part that is being built may hold as a parameter.
accepted = ContextVar[Literal["numbers", "batches", "anything"]]("accepted", default="numbers")


@contextmanager
def allowing_batches(*, checked: bool = True) -> Iterator[None]:
    """Let parts be built from arrays, so that a user's function can serve many units at once."""
    token = accepted.set("batches" if checked else "anything")
    try:
        yield
    finally:
        accepted.reset(token)


class Layout(NamedTuple):
    """What a class of parts holds."""

    fields: dict[str, Field[Any]]
    parameters: dict[str, Parameter]
    # The names of its cached properties.
    cached: tuple[str, ...]
    # Whether the fields hold all that was passed to it.
    is_its_fields: bool
    # Whether it has a user's ``__post_init__``.
    has_own_setup: bool


def _read_layout(cls: type) -> Layout:
    given = {f.name: f for f in fields(cls) if f.init} if is_dataclass(cls) else {}
    setup = inspect.getattr_static(cls, "__post_init__")
    return Layout(
        given,
        {name: f.metadata["parameter"] for name, f in given.items() if "parameter" in f.metadata},
        tuple(n for n in dir(cls) if isinstance(inspect.getattr_static(cls, n), cached_property)),
        is_dataclass(cls) and len(inspect.signature(setup).parameters) == 1,
        not setup.__module__.startswith("ssfit."),
    )


layout_of: Callable[[type], Layout] = cache(_read_layout)


def declaration(part: "Part", name: str) -> Parameter | None:
    """How one of a part's own fields is declared, if it is a parameter."""
    return layout_of(type(part)).parameters.get(name)


def copy_of(part: AnyPart, changes: Mapping[str, object]) -> AnyPart:
    """A copy with some fields replaced, unchecked."""
    layout, copy = layout_of(type(part)), object.__new__(type(part))
    copy.__dict__.update(vars(part), **changes)
    # What was worked out for one part does not hold for another.
    for name in layout.cached:
        copy.__dict__.pop(name, None)
    if layout.has_own_setup and _setup_uses_parameters(part):
        _set_up_again(copy)
    return copy


def _set_up_again(part: "Part") -> None:
    """Renew what a user's ``__post_init__`` works out from the parameters."""
    given = {name: getattr(part, name) for name in layout_of(type(part)).fields}
    try:
        with allowing_batches(checked=False):
            part.__post_init__()
    except Exception as error:
        # With a parameter left out, nothing is computed until it has a value.
        if all(setting.value is not None for setting in part._settings()):
            raise ModelError(
                f"{type(part).__name__}.__post_init__ failed when its parameters were "
                f"changed: {error!r}. In a fit they are arrays. Write it with numpy, or move "
                "what it works out from them into a property."
            ) from error
    part.__dict__.update(given)


_setups_seen: dict[type, bool] = {}


def _setup_uses_parameters(part: "Part") -> bool:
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
        return contents(
            {k: v for k, v in vars(trial).items() if k not in layout_of(kind_of).fields}
        )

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
