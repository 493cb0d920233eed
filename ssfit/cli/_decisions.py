"""Subcommands that turn a model or a fit into a decision."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import ssfit as ss
from ssfit._progress import working
from ssfit.cli import _options as opt
from ssfit.cli._options import parse_numbers, parse_pairs
from ssfit.cli._print import (
    check_outputs,
    keep,
    note,
    print_json,
    print_table,
    save_plot,
    say,
    write_csv,
)
from ssfit.cli._subject import Either, Subject
from ssfit.cli._workers import Scheduler, Workers, pool

Draws = Annotated[int, Option(help="How many of the fit's draws the limits come from.")]
Ages = Annotated[str | None, Option(help="Backtest from each of these ages.", metavar="T1,T2,...")]
Dates = Annotated[str | None, Option(help="Or backtest from these dates.", metavar="DATE,...")]
Discount = Annotated[float, Option(help="A yearly rate, such as 0.04. It needs --time-unit.")]
FleetFile = Annotated[
    Path | None,
    Option(
        help="The units in service: age, and shocks or level. By default, those of FILE.",
        metavar="FILE",
    ),
]
_ONE_KIND_OF_CUT = "Give the cuts with either --ages or --dates."


def about(basis: Any) -> dict[str, Any]:
    """The model, and what kind of limits it gives, if any."""
    if isinstance(basis, ss.Fit | ss.Posterior):
        return {"model": repr(basis.model), "limits": basis._limits.kind()}
    return {"model": repr(basis), "limits": None}


def remaining(
    subject: Either,
    age: Annotated[float, Option(help="The unit's age.", show_default=False)],
    shocks: Annotated[int | None, Option(help="The shocks that it has taken.")] = None,
    shock_times: Annotated[
        list[str] | None,
        Option(help="Or their ages. For types, trip=T1,T2, repeated.", metavar="T1,T2,..."),
    ] = None,
    entry: Annotated[
        float | None, Option(help="The age from which its shocks were counted.")
    ] = None,
    wear: Annotated[float | None, Option(help="Its present level of wear.")] = None,
    times: Annotated[str | None, Option(help="Further times.", metavar="T1,T2,...")] = None,
    level: Annotated[float, Option(help="The confidence level. For wear, see --wear.")] = 0.95,
    side: opt.Side = "both",
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Give the life that is left to a working unit.

    Example:

    ssfit remaining battery.csv --age 60 --shocks 25 --times 5,10,20
    """
    import pandas as pd

    check_outputs(subject.file, plot=plot)
    asked = None if times is None else parse_numbers(times, "--times")
    basis = subject.basis()
    when: Any = None
    if shock_times and "=" in shock_times[0]:
        pairs = parse_pairs(shock_times, "--shock-times").items()
        when = {k: parse_numbers(",".join(x), "--shock-times") if any(x) else [] for k, x in pairs}
    elif shock_times:
        when = parse_numbers(shock_times[-1], "--shock-times")
    left = ss.remaining_life(
        basis, age=age, shocks=shocks, shock_times=when, entry=entry, level=wear
    )
    say(left.findings)
    shares = [0.1, 0.5, 0.9]
    further = asked or sorted({float(f"{time:.2g}") for time in left.ppf(shares)})
    if subject.file is None:
        curve = pd.DataFrame({"estimate": left.sf(further)}, pd.Index(further, name="time"))
        life = pd.DataFrame({"estimate": left.ppf(shares)}, pd.Index(shares, name="failed"))
    else:
        curve = left.reliability(further, level, side=side)
        life = left.life(shares, level, side=side)
    if json:
        print_json(**about(basis), mean=left.mean(), reliability=curve, life=life)
    else:
        print(f"Life left {left._state()}: {left.mean():.5g} on average")
        limits = f", with {curve.attrs['limits']}" if curve.attrs else ""
        print_table(f"\nThe chance of lasting a further time{limits}", curve)
        print_table(f"\nThe further time by which a fraction has failed{limits}", life)
    if plot:
        save_plot(ss.plot.reliability(left, level=level, side=side), plot)


def _cut(text: str) -> dict[str, Any]:
    """The argument of `as_of` that an option stands for."""
    try:
        return {"age": float(text)}
    except ValueError:
        return {"date": text}


def _cuts(ages: str | None, dates: str | None) -> dict[str, Any]:
    """The argument of `ss.backtest` that one of two options stands for."""
    if ages and dates:
        raise ss.DataError(_ONE_KIND_OF_CUT)
    if dates:
        return {"dates": [date.strip() for date in dates.split(",")]}
    return {"ages": parse_numbers(ages, "--ages")} if ages else {}


def cuts_of_a_page(
    subject: Either, fleet: Path | None, report: Path | None, ages: str | None, dates: str | None
) -> dict[str, Any]:
    """The cuts of a page's backtest, once it is known that there is a fleet to ask about."""
    if (cuts := _cuts(ages, dates)) and not report:
        raise ss.DataError("--ages and --dates are the cuts of the backtest in --report.")
    if fleet is None and subject.file is None:
        raise ss.DataError("Give a file of records, or a model and --fleet.")
    return cuts


def predict(
    subject: Either,
    horizon: Annotated[float, Option(help="The further time to look ahead.", show_default=False)],
    fleet: FleetFile = None,
    as_of: Annotated[
        str | None,
        Option(help="Fit and predict from what was known at this age or date.", metavar="WHEN"),
    ] = None,
    by: Annotated[
        str | None, Option(help="Also count the events by these times.", metavar="T1,T2,...")
    ] = None,
    renewed: Annotated[
        bool, Option("--renewed", help="Count the failures of replacements too: the spares.")
    ] = False,
    steady: Annotated[
        bool, Option("--steady", help="Give the interval that holds only if nothing changes.")
    ] = False,
    warranty: Annotated[
        float | None, Option(help="Count no failure after this age.", metavar="AGE")
    ] = None,
    replace_at: Annotated[
        float | None,
        Option(help="Replace each unit at this age, and count those too.", metavar="AGE"),
    ] = None,
    top: Annotated[int | None, Option(help="List only so many of the riskiest units.")] = None,
    level: opt.Level = 0.9,
    side: opt.Side = "both",
    replicates: Draws = 400,
    seed: opt.Seed = None,
    json: opt.Json = False,
    output: opt.Output = None,
    report: Annotated[
        Path | None,
        Option(
            help="Write the budget, the riskiest units and a backtest, as one HTML page.",
            metavar="FILE",
        ),
    ] = None,
    title: Annotated[str, Option(help="The title of that page.")] = "Fleet forecast",
    ages: Ages = None,
    dates: Dates = None,
) -> None:
    """Rank the units in service by their chance of failing, as CSV, and forecast the failures.

    With --fleet, the options for reading describe that table. If FILE then needs its own, save its
    fit first.

    Example:

    ssfit predict battery.csv --fleet battery_fleet.csv --horizon 10 -o ranked.csv
    """
    check_outputs(subject.file, fleet, output=output, report=report)
    cuts = cuts_of_a_page(subject, fleet, report, ages, dates)
    if top is not None and top < 1:
        raise ss.DataError(f"--top must be 1 or more, not {top}.")
    if report:
        seed = opt.repeatable_seed(seed)
    if fleet and as_of:
        raise ss.DataError("--as-of goes back in the records of FILE, so it takes no --fleet.")
    times = None if by is None else parse_numbers(by, "--by")
    basis = subject.basis(plainly=fleet is not None, as_of=_cut(as_of) if as_of else None)
    how: dict[str, Any] = {"level": level, "side": side, "replicates": replicates, "rng": seed}
    how |= subject.reading() | {"steps": None} if fleet else {}
    with working("Forecasting"):
        found = ss.forecast(
            basis,
            fleet or basis.data,
            horizon,
            renewed=renewed,
            steady=steady,
            warranty=warranty,
            replace_at=replace_at,
            **how,
        )
        counts = {} if times is None else {"by": found.by(times)}
    keep(found.findings)
    listed = found.units.iloc[:top]
    if output or not (json or report):
        write_csv(listed, output)
    if json:
        totals = {
            name: getattr(found, name)
            for name in ("expected", "lower", "upper", "level", "planned")
        }
        ranked, counts["periods"] = listed.set_index("rank"), found.periods.set_index("start")
        print_json(**about(basis), **totals, **counts, columns=found.roles, units=ranked)
    else:
        tables = (table.round(1).reset_index().to_string(index=False) for table in counts.values())
        share = [] if top is None else [found._of_the_riskiest(top)]
        (print if output or report else note)("\n\n".join([found._in_words(), *share, *tables]))
    if report:
        from ssfit.report._fleet import write_fleet_report

        page: dict[str, Any] = {"title": title, "command": opt.TYPED.get(), "seed": seed}
        page |= {"times": times, "top": top, "cuts": cuts}
        with working("Writing the report"):
            write_fleet_report(found, report, **page)


def backtest(
    subject: Subject,
    horizon: Annotated[float, Option(help="The time to look ahead.", show_default=False)],
    ages: Ages = None,
    dates: Dates = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
    output: opt.Output = None,
) -> None:
    """Test the predictions that a model would have made, against what then happened.

    Example:

    ssfit backtest mailbox_inspections.csv --horizon 96 --ages 288,384 --plot backtest.png
    """
    check_outputs(subject.file, plot=plot, output=output)
    if not (cuts := _cuts(ages, dates)):
        raise ss.DataError(_ONE_KIND_OF_CUT)
    fit = subject.fit()
    with pool(workers, scheduler) as where:
        test = ss.backtest(fit, horizon, **cuts, workers=where)
    keep(test.findings)
    if json:
        scores, caught = test.scores.to_dict("index"), test.caught(0.05)
        facts = {"scores": scores, "counts": test.counts, "gain": test.gain, "caught": caught}
        print_json(model=repr(fit._template), **facts)
    else:
        print(test)
    if output:
        write_csv(test.predictions, output)
    if plot:
        save_plot(ss.plot.backtest(test), plot)


def replace(
    subject: Either,
    planned_cost: Annotated[
        float, Option(help="Of a planned replacement, or an overhaul.", show_default=False)
    ],
    failure_cost: Annotated[float, Option(help="Of a failure, or a repair.", show_default=False)],
    discount: Discount = 0.0,
    level: opt.Level = 0.9,
    side: opt.Side = "both",
    replicates: Draws = 200,
    seed: opt.Seed = None,
    json: opt.Json = False,
    plot: opt.Plot = None,
) -> None:
    """Find when to replace a unit: at an age, at a count of shocks, or at whichever is first.

    For a list of repairs, find the time between overhauls.

    Example:

    ssfit replace battery.csv --planned-cost 1 --failure-cost 5 --plot cost.png
    """
    check_outputs(subject.file, plot=plot)
    basis = subject.basis()
    how: dict[str, Any] = {"level": level, "side": side, "replicates": replicates, "rng": seed}
    how |= {"discount": discount, "time_unit": subject.time_unit}
    with working("Comparing policies"):
        found = ss.replacement(basis, planned_cost=planned_cost, failure_cost=failure_cost, **how)
    keep(found.findings)
    if json:
        print_json(**about(basis), best=found.best, pays=found.pays, policies=found.policies)
    else:
        print(found)
    if plot:
        save_plot(ss.plot.replacement(found), plot)


def plan(
    subject: Either,
    units: Annotated[int, Option(help="The number of units.")] = 50,
    end: opt.End = None,
    inspections: opt.Inspections = None,
    best: Annotated[
        int | None, Option(help="Plan II: find the best times for this many inspections.")
    ] = None,
    se: Annotated[
        float | None, Option(help="Find the units needed for this standard error.")
    ] = None,
    parameter: Annotated[str | None, Option(help="Aim at this parameter.", metavar="NAME")] = None,
    time: Annotated[float | None, Option(help="Aim at the reliability at this time.")] = None,
    fraction_failed: Annotated[float | None, Option(help="Aim at this life quantile.")] = None,
    demonstrate: Annotated[
        float | None,
        Option(
            "--demonstrate",
            "--reliability",
            help="Find the units that can show this reliability. It needs no model.",
        ),
    ] = None,
    level: opt.Level = 0.95,
    failures: Annotated[int, Option(help="To demonstrate: the failures allowed.")] = 0,
    lives: Annotated[float, Option(help="To demonstrate: the test time over the life.")] = 1,
    shape: Annotated[float | None, Option(help="To demonstrate: the Weibull shape.")] = None,
    json: opt.Json = False,
) -> None:
    """Plan a test: its standard errors, the units that it needs, and when to inspect.

    --se and --best aim at one quantity, or by default at the whole curve. --demonstrate plans a
    test that is simply passed or failed.

    Example:

    ssfit plan battery.csv --inspections 55,65,80 --time 60 --se 0.03
    """
    if demonstrate is not None:
        if any(x is not None for x in (subject.file, end, inspections, best, se)):
            raise ss.DataError("--demonstrate takes only --level, --failures, --lives and --shape.")
        needed = ss.units_to_demonstrate(demonstrate, level, failures, lives, shape)
        if json:
            print_json(
                units=needed,
                reliability=demonstrate,
                level=level,
                failures=failures,
                lives=lives,
                shape=shape,
            )
        else:
            print(
                f"Test {needed:,} units for {lives:g} times the required life. If at most "
                f"{failures} fail, the reliability is at least {demonstrate:g}, with "
                f"{100 * level:g}% confidence."
            )
        return
    if inspections is not None and (best is not None or end is not None):
        raise ss.DataError("Give --inspections alone, without --best or --end.")
    basis = subject.basis()
    aim: dict[str, Any] = {"parameter": parameter, "time": time, "fraction_failed": fraction_failed}
    design = opt.plans(units, end, inspections)[0]
    if best is not None:
        design = ss.PlanII(
            units=units, inspections=ss.best_inspections(basis, best, end=end, **aim)
        )
    if se is not None:
        design = dataclasses.replace(design, units=ss.units_needed(basis, design, se, **aim))
    shares = [0.1, 0.5] if fraction_failed is None else [fraction_failed]
    table = ss.expected_errors(basis, design, [] if time is None else [time], shares)
    if json:
        print_json(model=about(basis)["model"], plan=vars(design), errors=table)
    else:
        print_table(f"Standard errors to expect from {design!r}", table)
