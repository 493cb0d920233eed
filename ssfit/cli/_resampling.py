"""Subcommands that measure uncertainty and check a fit."""

from typing import Annotated

from typer import Option

import ssfit as ss
from ssfit._progress import working
from ssfit.cli import _options as opt
from ssfit.cli._options import parse_numbers
from ssfit.cli._print import check_outputs, keep, print_json, print_table, save_plot, write_csv
from ssfit.cli._subject import Subject
from ssfit.cli._workers import Replicates, Scheduler, Workers, pool


def profile(
    subject: Subject,
    parameter: Annotated[str | None, Option(help="Such as damage.shape.", metavar="NAME")] = None,
    time: Annotated[float | None, Option(help="Profile the reliability at this time.")] = None,
    fraction_failed: Annotated[float | None, Option(help="Profile this life quantile.")] = None,
    level: opt.Level = 0.95,
    side: opt.Side = "both",
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Give and plot the profile-likelihood interval of one quantity.

    Example:

    ssfit profile battery.csv --parameter damage.shape --plot profile.png
    """
    import pandas as pd

    from ssfit._arguments import limits_in_words
    from ssfit.results._tables import chosen_quantity, table_of

    check_outputs(subject.file, plot=plot)
    fit = subject.fit()
    name, quantity = chosen_quantity(fit, parameter, time, fraction_failed)
    table = table_of(fit, quantity, pd.Index([name], name="quantity"), level, "profile", side)
    if json:
        print_json(model=repr(fit.model), profile=table)
    else:
        print_table(
            f"{limits_in_words(level, side, 'profile-likelihood')[:-1]}, {fit._template!r}", table
        )
    if plot:
        ax = ss.plot.profile(
            fit, parameter, time=time, fraction_failed=fraction_failed, level=level
        )
        save_plot(ax, plot)


def bootstrap(
    subject: Subject,
    replicates: Replicates = 10_000,
    times: opt.Times = None,
    level: opt.Level = 0.95,
    side: opt.Side = "both",
    method: Annotated[
        str, Option(help="percentile or bias-corrected.", metavar="NAME")
    ] = "percentile",
    seed: opt.Seed = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: opt.Json = False,
    output: opt.Output = None,
) -> None:
    """Bootstrap a fit, under the data's own design. --output saves every replicate.

    Example:

    ssfit bootstrap battery.csv --replicates 2000 --times 50,65,80 --seed 1
    """
    from ssfit.results._fit_summary import round_times

    check_outputs(subject.file, output=output)
    asked = None if times is None else parse_numbers(times, "--times")
    fit = subject.fit()
    with pool(workers, scheduler) as where:
        boot = ss.bootstrap(fit, replicates, rng=seed, workers=where, progress=True)
    keep(boot.findings)
    ages = round_times(fit) if asked is None else asked
    if json:
        print_json(
            model=repr(fit.model),
            replicates=boot.status.value_counts(),
            estimates=boot.table(ages, level, method=method, side=side).rename_axis("quantity"),
        )
    else:
        print(boot.summary(ages, level, method=method, side=side))
    if output:
        write_csv(boot.params.join(boot.status), output)


def check(
    subject: Subject,
    replicates: Replicates = 999,
    refit: Annotated[
        bool, Option("--refit/--no-refit", help="Refit each simulated sample.")
    ] = True,
    cells: Annotated[
        str | None, Option(help="The times between chi-square cells.", metavar="T1,T2,...")
    ] = None,
    seed: opt.Seed = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: opt.Json = False,
) -> None:
    """Test the goodness of fit, whether the counts are Poisson, and whether shocks do harm.

    Example:

    ssfit check mailbox.csv --strength 5 --replicates 199 --seed 1
    """
    import numpy as np
    import pandas as pd

    from ssfit.checks._counts import failures_by_count
    from ssfit.checks._poisson import has_counts
    from ssfit.checks._residuals import has_residuals
    from ssfit.models._interface import cause_names, mechanism_of

    edges = None if cells is None else parse_numbers(cells, "--cells")
    fit = subject.fit()
    with pool(workers, scheduler) as where:
        tests = ss.goodness_of_fit(
            fit, replicates, refit=refit, cells=edges, rng=seed, workers=where, progress=True
        )
    facts, by_residuals = tests.attrs, has_residuals(fit.model, fit.data)
    counts = pd.DataFrame(
        {
            "to": [*facts["cells"], 1 if by_residuals else np.inf],
            "observed": facts["observed"],
            "expected": facts["expected"],
        },
        pd.Index([0, *facts["cells"]], name="from"),
    )
    tables = {"goodness_of_fit": tests.rename_axis("test"), "cells": counts}
    if cause_names(fit._template) and mechanism_of(fit._template):
        with pool(workers, scheduler) as where:
            harm = ss.shock_effect(fit, replicates, rng=seed, workers=where, progress=True)
        tables["shock_effect"] = harm.to_frame("harm").T.rename_axis("test")
    if (by_count := failures_by_count(fit.model, fit.likelihood._evidence.rows)) is not None:
        tables["by_count"] = by_count
    if has_counts(fit.data):
        tables["poisson_check"] = ss.poisson_check(fit.data).rename_axis("test")
    if json:
        print_json(model=repr(fit.model), replicates=facts["replicates"], **tables)
        return
    outcomes = ", ".join(f"{count:,} {status}" for status, count in facts["replicates"].items())
    print(f"Checks of {fit._template!r}\nReplicates: {outcomes if refit else 'not refitted'}")
    titles = {
        "goodness_of_fit": "Goodness of fit",
        "cells": "Chi-square cells, as shares of the fitted law"
        if by_residuals
        else "Chi-square cells: the units that would fail in each, were all followed from new",
        "shock_effect": "Do shocks do any harm?",
        "by_count": "Units by their count of shocks, given their ages and whether they failed",
        "poisson_check": "Poisson assumption",
    }
    for name, table in tables.items():
        print_table(f"\n{titles[name]}", table)


def compare(
    subject: Subject,
    against: Annotated[
        list[str] | None,
        Option(
            help="A rival model; may be repeated. By default, those that suit the records.",
            metavar="PART",
        ),
    ] = None,
    times: opt.Times = None,
    replicates: Annotated[int, Option(help="Add p-values from this many samples.")] = 0,
    seed: opt.Seed = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Set a fit beside its rivals. AIC ranks only fits to the same data.

    Example:

    ssfit compare battery.csv --times 50,80 --plot rivals.png
    """
    from ssfit.choice._rivals import rival_fits
    from ssfit.cli._parse import parse_part

    check_outputs(subject.file, plot=plot)
    ages = [] if times is None else parse_numbers(times, "--times")
    rivals = [parse_part(text, "model") for text in against or []]
    first = subject.fit()
    with working("Fitting the rivals"):
        fits = [first, *rival_fits(first, rivals)]
    with pool(workers, scheduler) as where:
        table = ss.compare(
            fits, ages, replicates=replicates, rng=seed, workers=where, progress=True
        )
    if json:
        print_json(fits=table)
    else:
        key = "\n".join(f"{number}: {name}" for number, name in enumerate(table.index, 1))
        print_table(f"{key}\n", table.set_axis(range(1, len(table) + 1)).T.rename_axis(""))
    if plot:
        save_plot(ss.plot.compare(fits), plot)
