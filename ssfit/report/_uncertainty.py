"""Plots of uncertainty: a profile likelihood, rival fits, and a study's coverage."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import DataError
from ssfit.limits._intervals import profile_curve, profile_drop
from ssfit.report._canvas import COLOURS, DATA_COLOUR, axes, finish, literal, time_grid
from ssfit.report._groups import draw_data, group_of
from ssfit.report._mechanisms import lifetimes
from ssfit.resampling._compare import named_fits
from ssfit.results._fit import Fit, as_fit
from ssfit.results._tables import chosen_quantity, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profile(
    fit: Fit,
    parameter: str | None = None,
    *,
    time: float | None = None,
    fraction_failed: float | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the profile likelihood of a parameter, a reliability or a life quantile.

    Parameters
    ----------
    fit : Fit
    parameter : str, optional
        By default, the first.
    time, fraction_failed : float, optional
        Profile the reliability at this time, or the life at this fraction, instead.
    level : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ss.plot.profile(ss.fit(ss.Weibull(), ss.datasets.battery()), "shape").get_xlabel()
    'shape'
    """
    name, quantity = chosen_quantity(as_fit(fit), parameter, time, fraction_failed)
    cut = 2 * profile_drop(level)
    with np.errstate(all="ignore"):
        value, deviance = profile_curve(fit._estimate, quantity, 1.6 * cut)
    centre, error, lower, upper = table_of(
        fit, quantity, pd.Index([name]), level, "profile", "both"
    ).iloc[0]
    ax = axes(ax)
    ax.plot(value, deviance, color=COLOURS[0], linewidth=2, label="Profile likelihood")
    # An open side runs on without end, so the view stops a little past the closed one.
    low, high = quantity.range()[:, 0]
    left, right = value.min(), value.max()
    if upper == high == np.inf:
        right = min(right, centre + 8 * (centre - left))
    if lower == low == -np.inf:
        left = max(left, centre - 8 * (right - centre))
    if error > 0:
        near = np.linspace(left, right, 200)
        parabola = ((near - centre) / error) ** 2
        ax.plot(near, parabola, ":", color=COLOURS[1], label="Normal approximation")
    is_open = " (open)" if lower == low or upper == high else ""
    interval = f"{100 * level:g}% interval: {lower:.4g} to {upper:.4g}{is_open}"
    ax.hlines(cut, max(lower, left), min(upper, right), color=DATA_COLOUR, label=interval)
    ax.set(xlim=(left, right), ylim=(0, 2.1 * cut))
    return finish(ax, name, "Twice the drop in log-likelihood", loc="upper center", frameon=True)


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    times: ArrayLike | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot several fits' reliability curves over the first one's nonparametric estimate.

    Parameters
    ----------
    fits : list of Fit, or dict of name to Fit
    times, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> fits = [ss.fit(law, ss.datasets.battery()) for law in (ss.Weibull(), ss.Lognormal())]
    >>> ss.plot.compare(fits).lines[1].get_label()
    'Lognormal()'
    """
    named = named_fits(fits)
    first = next(iter(named.values()))
    ax = lifetimes(named, time_grid(first, times), ax=ax)
    draw_data(ax, group_of(first))
    return finish(ax, "Time", "Reliability", fontsize="small")


def study(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the coverage of each method in a `study`: a point for each quantity, plan and size.

    The grey band is where 95% of the points would fall by chance if coverage were exact.

    Parameters
    ----------
    table : DataFrame
        What `ssfit.study` returns.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> table = ss.study(ss.Weibull(shape=2, scale=1), ss.PlanI(units=20), 100, rng=1)
    >>> ss.plot.study(table).get_ylabel()
    'Coverage (%)'
    """
    from statsmodels.stats.proportion import proportion_confint

    if not (isinstance(table, pd.DataFrame) and {"plan", "method", "coverage"} <= set(table)):
        raise DataError("This plot needs the table that ss.study returns.")
    cells = "Plan " + table["plan"].astype(str) + ", " + table["units"].astype(str) + " units"
    place, points = pd.factorize(pd.MultiIndex.from_arrays([cells, table["quantity"]]))
    ax = axes(ax, size=(max(7, 0.17 * len(points)), 4.8))
    methods = table["method"].unique()
    for number, method in enumerate(methods):
        rows = (table["method"] == method).to_numpy()
        shift = 0.7 * (number - (len(methods) - 1) / 2) / len(methods)
        style: dict[str, Any] = {"color": COLOURS[number], "markersize": 4, "alpha": 0.75}
        ax.plot(
            place[rows] + shift,
            100 * table["coverage"][rows],
            "osD^v"[number],
            label=method,
            **style,
        )
    if {"level", "replicates"} <= set(table.attrs):
        level, count = table.attrs["level"], table.attrs["replicates"]
        chance = 100 * np.array(proportion_confint(level * count, count, method="wilson"))
        ax.axhspan(chance[0], chance[1], color=DATA_COLOUR, alpha=0.12, linewidth=0)
        ax.axhline(100 * level, color=DATA_COLOUR, linewidth=0.8)
    ax.set_xticks(
        range(len(points)), [literal(name) for _, name in points], rotation=90, fontsize="small"
    )
    middles = pd.Series(place).groupby(cells.to_numpy(), sort=False).mean()
    above = ax.secondary_xaxis("top")
    above.set_xticks(middles, middles.index.str.replace(", ", "\n"), fontsize="small")
    above.tick_params(length=0)
    for first in np.flatnonzero(np.diff(pd.factorize(points.get_level_values(0))[0])):
        ax.axvline(first + 0.5, color=DATA_COLOUR, linewidth=0.5)
    return finish(ax, "Quantity", "Coverage (%)", loc="best", frameon=True)
