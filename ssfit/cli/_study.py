"""The subcommand for simulation studies."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ssfit as ss
from ssfit.cli import _options as opt
from ssfit.cli._options import parse_numbers
from ssfit.cli._print import check_outputs, print_json, print_table, save_plot, write_csv
from ssfit.cli._subject import Either
from ssfit.cli._workers import Replicates, Scheduler, Workers, pool


def study(
    subject: Either,
    paper: Annotated[
        bool, Option("--paper", help="Repeat Tables 1 to 8 of Bhuyan and Dewanji (2015).")
    ] = False,
    sizes: Annotated[str, Option(help="Numbers of units.", metavar="N1,N2,...")] = "50,100,200,500",
    end: opt.End = None,
    inspections: opt.Inspections = None,
    replicates: Replicates = 1000,
    times: opt.Times = None,
    fractions_failed: Annotated[
        str | None, Option(help="Life quantiles to score, such as 0.1.", metavar="P1,P2,...")
    ] = None,
    methods: Annotated[
        str, Option(help="Intervals to score.", metavar="A,B")
    ] = "default,wald,delta,profile",
    level: opt.Level = 0.95,
    seed: opt.Seed = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    checkpoint: Annotated[
        Path | None, Option(help="Record progress here, and resume from it.", metavar="FILE")
    ] = None,
    json: opt.Json = False,
    output: opt.Output = None,
    plot: opt.Plot = None,
) -> None:
    """Measure bias, spread and coverage by simulation from a known model.

    Give --end, --inspections or both, to study one plan or both.

    Example:

    ssfit study --model "cumulative(poisson(rate=1), gamma(shape=2, scale=1), 20)" --end 15
    --sizes 30,60 --replicates 100 --seed 1
    """
    from ssfit.resampling._published_study import published_study

    check_outputs(subject.file, checkpoint, plot=plot, output=output)
    options: dict[str, Any] = {
        "sizes": parse_numbers(sizes, "--sizes"),
        "methods": [name.strip() for name in methods.split(",")],
        "fractions_failed": parse_numbers(fractions_failed, "--fractions-failed")
        if fractions_failed
        else (),
        "level": level,
        "rng": seed,
        "checkpoint": checkpoint,
        "progress": True,
    }
    own = (end, inspections, times, *vars(subject).values())
    if paper and any(option is not None for option in own):
        raise ss.DataError("--paper sets the models, plans and times itself.")
    with pool(workers, scheduler) as where:
        if paper:
            table = published_study(replicates, workers=where, **options)
        else:
            truth = subject.lifetime()
            ages = None if times is None else parse_numbers(times, "--times")
            plans = opt.plans(1, end, inspections)
            table = ss.study(truth, plans, replicates, times=ages, workers=where, **options)
    if output:
        write_csv(table, output)
    if plot:
        save_plot(ss.plot.study(table), plot)
    if json:
        print_json(study=table.set_index("plan"))
    else:
        _print(table)


def _print(table: Any) -> None:
    for (plan, units), cell in table.groupby(["plan", "units"], sort=False):
        rows = cell.groupby("quantity", sort=False)[
            ["true", "mean", "empirical_se", "mean_se"]
        ].first()
        coverage = cell.pivot(index="quantity", columns="method", values="coverage")
        first = cell[cell["method"] == cell["method"].iloc[0]].set_index("quantity")
        print_table(
            f"Plan {plan}, {units} units: {cell['boundary'].iloc[0]:.1%} at a boundary, "
            f"{cell['failed'].iloc[0]:.1%} failed. Coverage in %, to within a standard error of "
            f"{100 * cell['coverage_se'].max():.1f}; misses are the first method's.",
            rows.join(
                100 * coverage[cell["method"].unique()].join(first[["lower_miss", "upper_miss"]])
            ),
        )
        print()
