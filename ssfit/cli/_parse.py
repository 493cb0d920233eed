"""From the text of an option to a part or a model. Nothing is evaluated."""

import ast
import inspect
from functools import cache
from typing import Any

import ssfit
from ssfit._errors import ModelError
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._damage import Damage
from ssfit.parts._distribution import Distribution
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part
from ssfit.parts._paths import WearPath
from ssfit.parts._processes import Process
from ssfit.parts._strengths import Strength

_LONGEST = 10_000
# What each argument holds, which settles whether "exponential" is a law or a strength.
_KINDS: dict[str, Any] = {
    "arrivals": Arrivals,
    "strength": Strength,
    "model": Lifetime | Arrivals,
    "cause": Lifetime,
    "lifetime": Lifetime,
    "damage": Damage,
    "loss": Process,
    "wear": Process,
    "process": Process,
    "path": WearPath,
}
_SUFFIXES = ("Strength", "Damage", "Shock", "Process", "Path", "Risks", "Failure")


@cache
def _parts() -> tuple[type, ...]:
    public = (getattr(ssfit, name) for name in dir(ssfit))
    return tuple(
        c
        for c in public
        if inspect.isclass(c)
        and issubclass(c, Part)
        and not inspect.isabstract(c)
        and c is not ssfit.RemainingLife
    )


def short_name(part: type) -> str:
    """Such as 'geometric' for GeometricStrength, or 'poisson' for Poisson."""
    suffix = next((end for end in _SUFFIXES if part.__name__.endswith(end)), "")
    if part.__name__.startswith("Degradation"):
        return suffix.lower()
    return part.__name__.removesuffix(suffix).lower()


def part_named(name: str, role: str) -> type:
    """The class that a short or a full name stands for, as the argument `role`."""
    choices = [part for part in _parts() if issubclass(part, _KINDS.get(role, Distribution))]
    plain = name.lower().replace("_", "").replace("-", "")
    for part in choices:
        if plain in (short_name(part), part.__name__.lower()):
            return part
    raise ModelError(f"Unknown {role} {name!r}. Use one of: {', '.join(map(short_name, choices))}.")


def is_bare_name(text: str) -> bool:
    return text.strip().replace("-", "_").isidentifier()


def parse_part(text: str, role: str) -> Any:
    """A part from its name, its call or a number: 'gamma', 'geometric(initial=100)', '5'."""
    if is_bare_name(text):
        return _call(part_named(text.strip(), role), [], [])
    try:
        if len(text) > _LONGEST:
            raise SyntaxError
        return _value(ast.parse(text.strip(), mode="eval").body, role)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ModelError(
            f"Cannot read the {role} {text[:80]!r}. Write a name, a number, or a call with "
            'numbers in it, such as "gamma(shape=2, scale=0.5)".'
        ) from None


def _value(node: ast.expr, role: str) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, role) for item in items]
        case ast.Name(id=word) if role in ("form", "direction", "memory"):
            return word
        case ast.Name(id="inf") | ast.Attribute(ast.Name("np" | "math"), "inf"):
            return float("inf")
        case ast.Name(id=name):
            return _call(part_named(name, role), [], [])
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(ast.Name("ss" | "ssfit"), name)):
            return _call(part_named(name, role), node.args, node.keywords)
    raise SyntaxError


def _call(part: type, arguments: list[ast.expr], keywords: list[ast.keyword]) -> Any:
    signature = inspect.signature(part)
    named = {str(keyword.arg): keyword.value for keyword in keywords}
    try:
        if len(named) < len(keywords):
            raise TypeError("an argument is repeated")
        given = signature.bind(*arguments, **named).arguments
    except TypeError as error:
        usage = ", ".join(f"{name}=..." for name in signature.parameters)
        raise ModelError(f"Write {short_name(part)}({usage}): {error}.") from None
    if part is ssfit.CompetingRisks:
        return part(**{name: _value(node, "cause") for name, node in named.items()})
    return part(**{name: _value(node, name) for name, node in given.items()})
