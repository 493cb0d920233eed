"""The plots behind a decision to replace."""

from typing import TYPE_CHECKING

import numpy as np

from ssfit._errors import DataError
from ssfit.analysis._replacement import Replacement
from ssfit.analysis._shortlist import Shortlist
from ssfit.analysis._shortlist._budget import by_return
from ssfit.analysis._shortlist._result import money
from ssfit.models._interface import has_life
from ssfit.report._canvas import COLOURS, DATA_COLOUR, axes, finish, time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def replacement(result: Replacement, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the cost rate against the age of replacement, with each policy's optimum.

    Parameters
    ----------
    result : Replacement
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> result = ss.replacement(ss.Weibull(shape=3, scale=10), planned_cost=1, failure_cost=5)
    >>> ss.plot.replacement(result).get_ylabel()
    'Long-run cost per unit of time'
    """
    if not isinstance(result, Replacement):
        raise DataError("This plot needs the result of ss.replacement.")
    table = result.policies
    of_lives, best = has_life(result._model), table.loc["age"]
    if of_lives:
        ages = time_grid(result._model, None)[1:]
    else:
        last = 3 * best["age"] if result.pays else 10 * result._model._time_of(np.ones(())).item()
        ages = np.linspace(0, min(last, result._ages[-1]), 201)[1:]
    ax = axes(ax)
    name = "By age alone" if of_lives else "With overhauls"
    ax.plot(ages, result.cost_rate(ages), color=COLOURS[0], linewidth=2, label=name)
    count = table["shocks"].iloc[-1]
    if count < np.inf:
        name = f"By age, or at shock {count:.0f} if sooner"
        ax.plot(ages, result.cost_rate(ages, int(count)), color=COLOURS[1], lw=2, label=name)
    running, chosen = table["cost_rate"].iloc[0], table[table["age"] < np.inf]
    top = 1.7 * running if of_lives else 2 * (best["cost_rate"] or result.cost_rate(ages[-1]))
    if running <= top:
        name = "Run to failure" if of_lives else "Never overhaul"
        ax.axhline(running, color=DATA_COLOUR, linestyle="--", linewidth=1, label=name)
    if len(chosen):
        name = "Best age" if of_lives else "Best time"
        ax.plot(chosen["age"], chosen["cost_rate"], "o", color=DATA_COLOUR, label=name)
    if "age_lower" in table and table.at["age", "age_lower"] < np.inf:
        low, high = np.minimum(table.loc["age", ["age_lower", "age_upper"]], ages[-1])
        name = f"Where the best {'age alone' if of_lives else 'time'} may lie"
        ax.axvspan(low, high, color=COLOURS[0], alpha=0.12, linewidth=0, label=name)
    ax.set(xlim=(0, ages[-1]), ylim=(0, top or None))
    return finish(
        ax,
        "Age at planned replacement" if of_lives else "Time between overhauls",
        "Long-run cost per unit of time",
        loc="upper right",
        frameon=True,
    )


def shortlist(plan: Shortlist, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the saving that each budget could buy, with the chosen list and its limits.

    The curve takes units in order of their saving for each unit of money.

    Parameters
    ----------
    plan : Shortlist
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> fleet = pd.DataFrame({"age": range(20)})
    >>> life = ss.Weibull(shape=3, scale=10)
    >>> plan = ss.shortlist(life, fleet, 1, planned_cost=1, failure_cost=5, budget=4)
    >>> ss.plot.shortlist(plan).get_xlabel()
    'Budget'
    """
    if not isinstance(plan, Shortlist):
        raise DataError("This plot needs the result of ss.shortlist.")
    table, ax = plan.units, axes(ax)
    saving, cost = (table[name].to_numpy() for name in ("saving", "cost"))
    order, size = by_return(saving, cost), np.asarray(table.get("frequency", 1))
    spent, saved = (np.r_[0, (size * x)[order].cumsum()] for x in (cost, saving))
    ax.plot(spent, saved, color=COLOURS[0], linewidth=2, label="The most that it can save")
    ends = np.clip([[plan.saving - plan.lower], [plan.upper - plan.saving]], 0, 10 * saved[-1])
    label = "This list" + f", with {100 * plan.level:g}% limits" * bool(ends.any())
    ax.errorbar([plan.cost], [plan.saving], ends, fmt="o", color=COLOURS[1], label=label)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda value, _: money(value))
    top = 1.08 * max(saved[-1], min(plan.upper, 3 * saved[-1])) or 1
    limits = (0, 1.03 * spent[-1] or 1), (min(plan.lower, 0) if plan.lower > -top else -top, top)
    return finish(ax, "Budget", "Saving against waiting", *limits, loc="lower right")
