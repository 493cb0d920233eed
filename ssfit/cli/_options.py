"""The options that subcommands share, and the models that they describe."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ssfit as ss
from ssfit.cli._parse import is_bare_name, parse_numbers, parse_part, part_named
from ssfit.cli._print import note
from ssfit.data._records import Records
from ssfit.inference._default_model import default_model, with_unit_of_damage


def _part(help: str) -> Any:
    return Option(help=help, metavar="PART", rich_help_panel="Model", show_default=False)


File = Annotated[
    Path,
    Argument(
        help="A CSV file with columns time, shocks, mode; or unit, time, shocks, failed.",
        metavar="FILE",
        show_default=False,
    ),
]
Arrivals = Annotated[str | None, _part('When shocks come: poisson, "poisson(rate=0.3)".')]
Damage = Annotated[str | None, _part('The damage of a shock: gamma, "exponential(scale=2)".')]
Strength = Annotated[
    str | None,
    _part('A number, or constant, geometric, exponential or linear: "geometric(initial=100)".'),
]
WholeModel = Annotated[
    str | None,
    _part(
        "cumulative or extreme; or a whole model, in place of its parts: "
        'weibull, "cumulative(poisson, gamma, 5)".'
    ),
]
Times = Annotated[
    str | None, Option(help="The times at which to give the reliability.", metavar="T1,T2,...")
]
End = Annotated[float | None, Option(help="Plan I: the censoring time. By default there is none.")]
Inspections = Annotated[
    str | None, Option(help="Plan II: the inspection times.", metavar="T1,T2,...")
]
Level = Annotated[float, Option(help="The confidence level.")]
Seed = Annotated[int | None, Option(help="Makes the random numbers repeatable.", min=0)]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]
Plot = Annotated[Path | None, Option(help="Save a plot, as PNG, SVG or PDF.", metavar="FILE")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write CSV to this file.", metavar="FILE")
]


_MECHANISMS = {
    None: ss.CumulativeDamage,
    "cumulative": ss.CumulativeDamage,
    "extreme": ss.ExtremeShock,
}


def _whole(model: str, *parts: str | None) -> Any:
    if any(part is not None for part in parts):
        raise ss.ModelError("Give either --model or its parts, not both.")
    lifetime = parse_part(model, "model")
    if not isinstance(lifetime, ss.Lifetime):
        raise ss.ModelError(f'--model takes a call such as "cumulative(...)", not {model!r}.')
    return lifetime


def given_model(
    model: str | None, arrivals: str | None, damage: str | None, strength: str | None
) -> Any:
    """A model with every parameter given."""
    if model is not None and model not in _MECHANISMS:
        lifetime = _whole(model, arrivals, damage, strength)
    elif arrivals is None or damage is None or strength is None:
        raise ss.ModelError(
            'Give all three parts, such as --arrivals "poisson(rate=0.3)" --damage '
            '"gamma(shape=0.5, scale=1)" --strength 20, or else --model.'
        )
    else:
        lifetime = _MECHANISMS[model](
            parse_part(arrivals, "arrivals"),
            parse_part(damage, "damage"),
            parse_part(strength, "strength"),
        )
    if free := lifetime._needed():
        raise ss.ModelError(f"Every parameter needs a value here. Missing: {', '.join(free)}.")
    return lifetime


def fitted(
    file: Path, model: str | None, arrivals: str | None, damage: str | None, strength: str | None
) -> ss.Fit:
    """The fit that the options describe, with all of its warnings shown."""
    data = ss.read(file)
    fit = ss.fit(_model_to_fit(data, model, arrivals, damage, strength), data)
    for warning in fit.warnings:
        if warning not in fit._doubts:
            note(f"warning: {warning}")
    return fit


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


def _model_to_fit(
    data: Records, model: str | None, arrivals: str | None, damage: str | None, strength: str | None
) -> Any:
    """A model to fit, with defaults for the parts that were not named."""
    if model is not None and model not in _MECHANISMS:
        return _whole(model, arrivals, damage, strength)
    if isinstance(data, ss.DegradationReadings):
        raise ss.ModelError(
            'Readings of wear need --model, such as "process(gamma, threshold=10)" or '
            "\"path(linear(rate=1), lognormal, threshold=10, form='multiplicative')\"."
        )
    if isinstance(data, ss.Lifetimes) and model is arrivals is damage is strength is None:
        note("With no counts of shocks, life is taken to be Weibull. Choose another with --model.")
        return ss.Weibull()
    shocks = parse_part(arrivals or "poisson", "arrivals")
    mechanism, usual = _MECHANISMS[model], "exponential" if model == "extreme" else "gamma"
    law = mechanism(shocks, parse_part(damage or usual, "damage"), 1).damage
    if strength is None and model == "extreme" and data._hold_lives:
        note("Strength is taken to be constant. Choose another with --strength.")
        strength = "constant"
    if strength is None and isinstance(data, ss.ShockLog):
        raise ss.ModelError("A log of shocks needs --strength, in the unit of its sizes.")
    if strength is None:
        chosen, reason = default_model(data, shocks, law)
        note(f"Strength is taken to be {reason}. Choose another with --strength.")
        return chosen
    if is_bare_name(strength):
        curve = with_unit_of_damage(law, part_named(strength.strip(), "strength"))
        return mechanism(shocks, law, curve)
    return mechanism(shocks, law, parse_part(strength, "strength"))
