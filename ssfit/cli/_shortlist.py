"""The subcommand that goes from records to the list of what to replace."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ssfit as ss
from ssfit._progress import working
from ssfit.cli import _options as opt
from ssfit.cli._decisions import Ages, Dates, Discount, Draws, FleetFile, about, cuts_of_a_page
from ssfit.cli._options import parse_pairs
from ssfit.cli._print import check_outputs, keep, print_json, save_plot, write_csv
from ssfit.cli._subject import Either


def _cost(help: str) -> Any:
    return Option(help=help, metavar="COST", show_default=False)


def shortlist(
    subject: Either,
    horizon: Annotated[float, Option(help="The time until the next decision.", show_default=False)],
    planned_cost: Annotated[str, _cost('Of a replacement: a number, or such as "500 * length".')],
    failure_cost: Annotated[str, _cost("Of a failure, or of a repair, in the same way.")],
    budget: Annotated[float | None, Option(help="The most to spend on replacements.")] = None,
    discount: Discount = 0.0,
    new: Annotated[
        list[str] | None,
        Option(help="How a replacement differs, such as material=PVC.", metavar="NAME=VALUE"),
    ] = None,
    fleet: FleetFile = None,
    level: opt.Level = 0.9,
    side: opt.Side = "both",
    replicates: Draws = 200,
    seed: opt.Seed = None,
    json: opt.Json = False,
    output: opt.Output = None,
    plot: opt.Plot = None,
    report: Annotated[
        Path | None,
        Option(help="Write the decision and its reasons as one HTML page.", metavar="FILE"),
    ] = None,
    title: Annotated[str, Option(help="The title of that page.")] = "What to replace",
    ages: Ages = None,
    dates: Dates = None,
) -> None:
    """Choose the units to replace now, within a budget.

    Example:

    ssfit shortlist battery.csv --fleet battery_fleet.csv --horizon 5 --planned-cost 100
    --failure-cost 600 --budget 300 -o list.csv
    """
    check_outputs(subject.file, fleet, output=output, plot=plot, report=report)
    cuts = cuts_of_a_page(subject, fleet, report, ages, dates)
    seed = opt.repeatable_seed(seed) if report else seed
    basis = subject.basis(plainly=fleet is not None)
    how: dict[str, Any] = {"level": level, "side": side, "replicates": replicates, "rng": seed}
    how |= subject.reading() | {"steps": None} if fleet else {"time_unit": subject.time_unit}
    with working("Choosing"):
        plan = ss.shortlist(
            basis,
            fleet or basis.data,
            horizon,
            planned_cost=planned_cost,
            failure_cost=failure_cost,
            budget=budget,
            discount=discount,
            new={name: values[-1] for name, values in parse_pairs(new or [], "--new").items()},
            **how,
        )
    keep(plan.findings)
    if output:
        write_csv(plan.units, output)
    if json:
        names = "saving", "cost", "lower", "upper", "level", "gap", "budget"
        totals = {name: getattr(plan, name) for name in names}
        print_json(**about(basis), **totals, units=plan.units.set_index("unit"))
    else:
        print(plan)
    if plot:
        save_plot(ss.plot.shortlist(plan), plot)
    if report:
        from ssfit.report._fleet import write_fleet_report

        page: dict[str, Any] = {"title": title, "command": opt.TYPED.get(), "seed": seed}
        with working("Writing the report"):
            write_fleet_report(plan, report, times=None, cuts=cuts, **page)
