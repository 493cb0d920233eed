"""Subcommands that start from data."""

from typing import Annotated

from typer import Option

import ssfit as ss
from ssfit.cli import _options as opt
from ssfit.cli._parse import parse_numbers
from ssfit.cli._print import check_outputs, print_json, save_plot
from ssfit.inference._summary import round_times, summarise

Method = Annotated[
    str | None,
    Option(
        help="Intervals by profile, delta or wald. By default, profile for parameters and "
        "delta for curves.",
        metavar="NAME",
    ),
]


def fit(
    file: opt.File,
    arrivals: opt.Arrivals = None,
    damage: opt.Damage = None,
    strength: opt.Strength = None,
    model: opt.WholeModel = None,
    times: opt.Times = None,
    level: opt.Level = 0.95,
    method: Method = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Estimate a model and its reliability curve from a file.

    A parameter that you give is fixed, and the rest are estimated. With no options: Poisson
    shocks, gamma damage, and a strength that starts at 1 and fades if the data call for it.

    Example:

    ssfit fit battery.csv --strength "geometric(initial=100)" --times 50,60 --plot fit.png
    """
    check_outputs(file, plot=plot)
    asked = None if times is None else parse_numbers(times, "--times")
    result = opt.fitted(file, model, arrivals, damage, strength)
    ages = round_times(result) if asked is None else asked
    if json:
        print_json(
            model=repr(result.model),
            data=result.data._describe(),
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
    if plot:
        save_plot(ss.plot.reliability(result, level=level, method=method), plot)
