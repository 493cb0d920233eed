"""Subcommands that start from data."""

import secrets
from pathlib import Path
from typing import Annotated

from typer import Option

import ssfit as ss
from ssfit.cli import _options as opt
from ssfit.cli._parse import parse_numbers
from ssfit.cli._print import check_outputs, print_json, save_plot
from ssfit.cli._subject import Subject
from ssfit.inference._fit_summary import round_times, summarise

Method = Annotated[
    str | None,
    Option(
        help="Intervals by profile, delta or wald. By default, profile for parameters and "
        "delta for curves.",
        metavar="NAME",
    ),
]


def fit(
    subject: Subject,
    times: opt.Times = None,
    level: opt.Level = 0.95,
    method: Method = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
    report: Annotated[
        Path | None, Option(help="Write a report, as one HTML page.", metavar="FILE")
    ] = None,
    save: Annotated[
        Path | None,
        Option(help="Save the fit, as JSON that every subcommand takes.", metavar="FILE"),
    ] = None,
    seed: opt.Seed = None,
) -> None:
    """Estimate a model and its reliability curve from a file.

    A parameter that you give is fixed, and the rest are estimated. With no options: Poisson
    shocks, gamma damage, and a strength that starts at 1 and fades if the data call for it.

    Example:

    ssfit fit battery.csv --strength "geometric(initial=100)" --times 50,60 --report fit.html
    """
    check_outputs(subject.file, plot=plot, report=report, save=save)
    asked = None if times is None else parse_numbers(times, "--times")
    result = subject.fit()
    if save:
        ss.save(result, save)
    ages = round_times(result) if asked is None else asked
    if json:
        print_json(
            model=repr(result.model),
            data=result.data._describe(),
            columns=result.data.roles,
            remarks=result.data._remarks,
            params=result.params,
            bse=result.bse,
            conf_int=result.conf_int(level, method=method).to_dict("index"),
            llf=result.llf,
            aic=result.aic,
            bic=result.bic,
            nobs=result.nobs,
            reliability=result.reliability(ages, level, method=method),
            life=result.life([0.1, 0.5], level, method=method),
            converged=result.converged,
            at_boundary=result.at_boundary,
            warnings=result.warnings,
        )
    else:
        print(summarise(result, level, method, ages))
    if plot and isinstance(result.data, ss.DegradationReadings):
        save_plot(ss.plot.degradation(result), plot)
    elif plot:
        save_plot(ss.plot.reliability(result, level=level, method=method), plot)
    if report:
        chosen = secrets.randbelow(10**6) if seed is None else seed
        command = opt.TYPED.get() + f" --seed {chosen}" * (seed is None)
        ss.write_report(
            result, report, ages, level=level, method=method, rng=chosen, command=command
        )
