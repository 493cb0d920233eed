"""The options that subcommands share, and how to read their lists."""

import secrets
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ssfit as ss

# The command line as it was typed, for a report to repeat.
TYPED = ContextVar("typed", default="ssfit")

Times = Annotated[
    str | None, Option(help="The times at which to give the reliability.", metavar="T1,T2,...")
]
End = Annotated[float | None, Option(help="Plan I: the censoring time. By default there is none.")]
Inspections = Annotated[
    str | None, Option(help="Plan II: the inspection times.", metavar="T1,T2,...")
]
Level = Annotated[float, Option(help="The confidence level.")]
Side = Annotated[str, Option(help="Which limits: both, lower or upper.", metavar="SIDE")]
Seed = Annotated[int | None, Option(help="Makes the random numbers repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]
Plot = Annotated[Path | None, Option(help="Save a plot, as PNG, SVG or PDF.", metavar="FILE")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write CSV to this file.", metavar="FILE")
]


def plans(units: int, end: float | None, inspections: str | None) -> list[Any]:
    """Plan I for an end, Plan II for inspections, and with neither, a run to failure."""
    chosen: list[Any] = []
    if end is not None or inspections is None:
        chosen.append(ss.PlanI(units=units, end=end))
    if inspections is not None:
        chosen.append(
            ss.PlanII(units=units, inspections=parse_numbers(inspections, "--inspections"))
        )
    return chosen


def parse_numbers(text: str, option: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise ss.DataError(
            f"{option} takes numbers with commas between them, such as 100,200, not {text!r}."
        ) from None


def parse_pairs(items: list[str], option: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not equals:
            raise ss.DataError(f"{option} takes pairs with = between them, not {item!r}.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


def repeatable_seed(seed: int | None) -> int:
    """The seed that was given, or a new one, which joins the command that a report repeats."""
    if seed is None:
        seed = secrets.randbelow(10**6)
        TYPED.set(f"{TYPED.get()} --seed {seed}")
    return seed
