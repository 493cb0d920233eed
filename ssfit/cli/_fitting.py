"""Subcommands that start from data."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ssfit as ss
from ssfit._findings import collecting, notes_among
from ssfit._progress import working
from ssfit.cli import _options as opt
from ssfit.cli._options import parse_numbers, parse_pairs
from ssfit.cli._print import check_outputs, print_json, save_plot
from ssfit.cli._subject import Subject

_FACTS = ("params", "bse", "llf", "aic", "bic", "converged", "at_boundary")

Method = Annotated[
    str | None,
    Option(
        help="Limits by matching (the default), profile, delta or wald.",
        metavar="NAME",
    ),
]
Report = Annotated[Path | None, Option(help="Write a report, as one HTML page.", metavar="FILE")]
Save = Annotated[
    Path | None,
    Option(help="Save the result, as JSON that other subcommands take.", metavar="FILE"),
]


def fit(
    subject: Subject,
    times: opt.Times = None,
    level: opt.Level = 0.95,
    side: opt.Side = "both",
    method: Method = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
    report: Report = None,
    save: Save = None,
    seed: opt.Seed = None,
) -> None:
    """Estimate a model and its reliability curve from a file.

    A parameter that you give is fixed, and the rest are estimated. With no options, ssfit chooses
    a model that suits the records, and says why.

    Example:

    ssfit fit battery.csv --strength "geometric(initial=100)" --times 50,60 --report fit.html
    """
    from ssfit._arguments import two_sided

    check_outputs(subject.file, plot=plot, report=report, save=save)
    asked = None if times is None else parse_numbers(times, "--times")
    two_sided(level, side)
    result = subject.fit()
    facts = {name: getattr(result, name) for name in _FACTS}
    _present(
        result, facts if json else None, asked, (level, method, side), plot, report, save, seed
    )


def posterior(
    subject: Subject,
    prior: Annotated[
        list[str] | None,
        Option(
            help='Such as "shape=lognormal(mu=0.7, sigma=0.3)". May be repeated.',
            metavar="NAME=LAW",
        ),
    ] = None,
    draws: Annotated[int | None, Option(help="The number of draws to keep.")] = None,
    times: opt.Times = None,
    level: opt.Level = 0.95,
    side: opt.Side = "both",
    json: opt.Json = False,
    plot: opt.Plot = None,
    report: Report = None,
    save: Save = None,
    seed: opt.Seed = None,
) -> None:
    """Estimate a model from a file and from priors. This works even with no failures.

    A parameter without --prior gets a weak one, which the summary states.

    Example:

    ssfit posterior battery.csv --model weibull --prior "shape=lognormal(mu=1.5, sigma=0.5)"
    --side lower --seed 1
    """
    from ssfit._arguments import two_sided
    from ssfit.cli._parse import parse_part

    check_outputs(subject.file, plot=plot, report=report, save=save)
    asked = None if times is None else parse_numbers(times, "--times")
    two_sided(level, side)
    pairs = parse_pairs(prior or [], "--prior")
    priors = {name: parse_part(texts[-1], "prior") for name, texts in pairs.items()}
    seed = opt.repeatable_seed(seed)
    result = subject.posterior(priors=priors, draws=draws, rng=seed)
    facts = {
        "params": result.params.median(),
        "priors": result._priors(),
        "diagnostics": result.diagnostics.to_dict("index"),
    }
    _present(result, facts if json else None, asked, (level, None, side), plot, report, save, seed)


def _present(
    result: Any,
    facts: dict[str, Any] | None,
    times: list[float] | None,
    limits: tuple[float, str | None, str],
    plot: Path | None,
    report: Path | None,
    save: Path | None,
    seed: int | None,
) -> None:
    """Print a result, as JSON with these `facts` or else as its summary, and write its files."""
    from ssfit.models._exposure import on_own_clock
    from ssfit.models._interface import has_life
    from ssfit.results._fit_summary import roles_of, round_times, summarise, time_between

    if save:
        ss.save(result, save)
    ages = round_times(result) if times is None else times
    how: dict[str, Any] = dict(zip(("level", "method", "side"), limits, strict=True))
    of_a_life = isinstance(result.model, ss.Lifetime)
    competing = isinstance(on_own_clock(result.model), ss.CompetingRisks)
    repairs = isinstance(result.model, ss.Arrivals) and result.model._of_poisson_type
    if times is not None and isinstance(result.model, ss.Regression):
        raise ss.DataError("--times needs a condition. Choose one with --at.")
    with collecting() as raised:
        if report:
            seed = opt.repeatable_seed(seed)
            with working("Writing the report"):
                ss.write_report(result, report, times, **how, rng=seed, command=opt.TYPED.get())
    if facts is None:
        # The terminal gives the same verdict as the page, which has further tests.
        misfits = [finding for finding in raised if finding.code == "misfit"]
        with working("Finding the limits"):
            summary = summarise(result, *limits, ages, misfits)
        print(summary)
    else:
        print_json(
            model=repr(result.model),
            data=result.data._describe(),
            columns=roles_of(result),
            remarks=notes_among(result.data._findings),
            **facts,
            limits=result._limits.kind(how["method"]),
            conf_int=result.conf_int(**how).to_dict("index"),
            nobs=result.nobs,
            reliability=result.reliability(ages, **how) if of_a_life else [],
            life=result.life([0.1, 0.5], **how) if of_a_life else [],
            **({"causes": result.causes(ages, **how)} if competing else {}),
            **({"time_between": time_between(result, **how)} if repairs else {}),
        )
    if plot and isinstance(result.data, ss.DegradationReadings):
        save_plot(ss.plot.degradation(result), plot)
    elif plot and not has_life(result.model):
        save_plot(ss.plot.shocks(result), plot)
    elif plot:
        save_plot(ss.plot.reliability(result, **how), plot)


_PLOTS = (
    "reliability",
    "probability",
    "hazard",
    "causes",
    "shocks",
    "life-stress",
    "damage",
    "degradation",
    "residuals",
)


def plot(
    subject: Subject,
    picture: Annotated[
        str, Argument(help=f"One of: {', '.join(_PLOTS)}.", metavar="PICTURE", show_default=False)
    ],
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="A PNG, SVG or PDF file.", metavar="FILE", show_default=False
        ),
    ],
    paper: Annotated[
        str | None,
        Option(help="For probability: weibull, lognormal, normal and others.", metavar="NAME"),
    ] = None,
    band: Annotated[
        str | None,
        Option(help="pointwise, or simultaneous to hold at all ages at once.", metavar="KIND"),
    ] = None,
    level: Annotated[float | None, Option(help="The confidence level of the band.")] = None,
    side: Annotated[
        str | None, Option(help="Which limits: both, lower or upper.", metavar="SIDE")
    ] = None,
) -> None:
    """Draw one picture of a fit.

    Example:

    ssfit plot probability battery.csv --paper weibull -o paper.png
    """
    from ssfit._arguments import as_choice

    check_outputs(subject.file, plot=output)
    draw = getattr(ss.plot, as_choice(picture, _PLOTS, "The picture").replace("-", "_"))
    options = {"paper": paper, "band": band, "level": level, "side": side}
    given = {name: value for name, value in options.items() if value is not None}
    if strange := sorted(given.keys() - inspect.signature(draw).parameters.keys()):
        raise ss.DataError(f"The {picture} plot takes no --{strange[0]}.")
    save_plot(draw(subject.basis(), **given), output)
