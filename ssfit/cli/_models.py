"""Subcommands that start from a model with every parameter given."""

from dataclasses import replace
from typing import Annotated

from typer import Option

import ssfit as ss
from ssfit.cli import _options as opt
from ssfit.cli._options import parse_numbers
from ssfit.cli._print import check_outputs, print_json, save_plot, write_csv
from ssfit.cli._subject import Either


def simulate(
    subject: Either,
    units: Annotated[int, Option(help="The number of units.")] = 50,
    end: opt.End = None,
    inspections: opt.Inspections = None,
    entry: Annotated[float | None, Option(help="The age from which units are watched.")] = None,
    records: Annotated[
        str | None,
        Option(
            help="What is recorded: failures, inspections, history, lifetimes, log or readings.",
            metavar="KIND",
        ),
    ] = None,
    seed: opt.Seed = None,
    output: opt.Output = None,
) -> None:
    """Simulate the records of a test, as CSV that `ssfit fit` reads.

    Example:

    ssfit simulate --arrivals "poisson(rate=0.3)" --damage "gamma(shape=0.5, scale=1)"
    --strength "geometric(initial=200, factor=0.9)" --units 50 --end 43 --seed 1 -o test.csv
    """
    from ssfit.data._modes import in_words

    check_outputs(subject.file, output=output)
    if end is not None and inspections is not None:
        raise ss.DataError("Give --end for Plan I or --inspections for Plan II, not both.")
    (plan,) = opt.plans(units, end, inspections)
    drawn = ss.simulate(
        subject.basis(),
        replace(plan, entry=entry, counted_from=subject.counted_from),
        kind=records,
        rng=seed,
    )
    write_csv(in_words(drawn.to_frame()), output)


def reliability(
    subject: Either,
    times: opt.Times = None,
    method: Annotated[
        str | None,
        Option(
            help="An algorithm, such as simulation. By default, the most exact.", metavar="NAME"
        ),
    ] = None,
    samples: Annotated[int, Option(help="The number of lifetimes in a simulation.")] = 100_000,
    seed: opt.Seed = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Compute the reliability of a model whose parameters are all known.

    Without --times, at the times by which 1%, 10%, ... 99% have failed.

    Example:

    ssfit reliability --arrivals "poisson(rate=0.3)" --damage "gamma(shape=0.5, scale=1)"
    --strength "geometric(initial=200, factor=0.9)" --times 30,35,40
    """
    import numpy as np
    import pandas as pd

    from ssfit._arguments import as_times
    from ssfit.models._model import Model

    check_outputs(subject.file, plot=plot)
    lifetime = subject.lifetime()
    if times is None:
        ages = np.unique(lifetime.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    else:
        ages = as_times(parse_numbers(times, "--times"))
    if isinstance(lifetime, Model):
        table = lifetime.evaluate(ages, method=method, samples=samples, rng=seed)
    elif method is None:
        table = pd.DataFrame({"sf": lifetime.sf(ages)}, pd.Index(ages, name="time"))
    else:
        raise ss.ModelError("A distribution has a formula of its own, and takes no --method.")
    if isinstance(lifetime, ss.MixedShock):
        table = table.assign(**lifetime.causes(ages, samples=samples, rng=seed).iloc[:, :3])
    if isinstance(lifetime, ss.CompetingRisks):
        marked = {name: f"{name} (cause)" for name in table}
        table = table.join(lifetime.causes(np.unique(ages)).rename(columns=marked))
    if json:
        print_json(model=repr(lifetime), reliability=table)
    else:
        formats = {"time": "{:.6g}".format, "sf": "{:.7g}".format, "error": "{:.1e}".format}
        print(f"{lifetime!r}\n")
        print(table.reset_index().to_string(index=False, formatters=formats, col_space=12))
    if plot:
        save_plot(ss.plot.reliability(lifetime), plot)


def ageing(
    subject: Either,
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Find the shape of a known model's hazard, and whether it is IFR, IFRA or NBU.

    Example:

    ssfit ageing --model "lognormal(mu=0, sigma=0.5)" --plot hazard.png
    """
    check_outputs(subject.file, plot=plot)
    lifetime = subject.lifetime()
    found = ss.ageing(lifetime)
    if json:
        print_json(model=repr(lifetime), **vars(found))
    else:
        print(f"{lifetime!r}\n\n{found}")
    if plot:
        save_plot(ss.plot.ageing(lifetime), plot)
