"""The plot of shocks against age."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ssfit._errors import ModelError
from ssfit.inference._intervals import normal_quantile
from ssfit.inference._mean_count import mean_counts
from ssfit.inference._quantities import MeanCount
from ssfit.inference._result import Result, as_result
from ssfit.report._bands import Band, smoothed
from ssfit.report._canvas import (
    DATA_COLOUR,
    axes,
    finish,
    literal,
    new_label,
    next_colour,
    time_label,
)
from ssfit.report._groups import MOST_CONDITIONS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 2000


def shocks(fit: Result, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """Plot the mean count of shocks against age: the fitted arrivals, and what the data show.

    Times of shocks, or counts at inspections, give an estimate that needs no model. It describes
    the units still working, so it lies lower if those with many shocks fail first. With only a
    total for each unit, the units themselves are plotted.

    Parameters
    ----------
    fit : Fit or Posterior
        Of a model with shocks, or of arrivals alone.
    level : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Nelson, *Recurrent Events Data Analysis for Product Repairs, Disease Recurrences, and Other
    Applications*.

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> ss.plot.shocks(fit).get_ylabel()
    'Mean count of shocks'
    """
    if not has_shocks(as_result(fit)):
        raise ModelError("This plot needs a model with shocks, fitted to their counts or times.")
    if has_steps(fit):
        raise ModelError("This plot needs covariates that do not change during a life.")
    results = [fit]
    if (tested := fit.model._conditions) is not None and len(tested) <= MOST_CONDITIONS:
        results = [fit.at(tested.values(number)) for number in tested.in_order()]
    ax, band, top = axes(ax), Band(level), 0.0
    time = np.linspace(0, 1.03 * fit.data.time.max(), 101)
    for result in results:
        colour, knots = next_colour(ax), time[[1, 4, 10, 25, 50, 75, 100]]
        lower, upper = band.limits(result, MeanCount(knots))
        arrivals = result.model._arrivals
        mean = arrivals._expected(time)
        name = literal(result._view.label) or "Fitted arrivals"
        ax.plot(time, mean, color=colour, linewidth=2, label=new_label(ax, name))
        ratios = np.clip(np.nan_to_num([lower, upper] / arrivals._expected(knots), nan=1), 0, 1e6)
        band.draw(ax, time, mean * smoothed(knots, ratios, np.maximum(time, knots[0])), colour)
        shown = _draw_counts(
            ax, result._own_rows(), level, colour if len(results) > 1 else DATA_COLOUR
        )
        top = max(top, mean[-1], shown)
    return finish(
        ax,
        time_label(fit),
        "Mean count of shocks",
        time[[0, -1]],
        (0, 1.15 * top),
        loc="upper left",
    )


def has_steps(fit: Result) -> bool:
    """Whether its units, or the one that it answers for, have covariates that change."""
    tested = fit._template._conditions
    return bool(fit._view.number or (tested is not None and tested.profiles))


def has_shocks(fit: Result) -> bool:
    return fit.data._hold_counts and fit._template._arrivals is not None


def _draw_counts(ax: "Axes", rows: Any, level: float, colour: str) -> float:
    """Add what the data show, and return the height that it needs."""
    if not len(rows):
        return 0.0
    if rows.episodes is None:
        some = rows[:: 1 + len(rows) // _MOST_UNITS]
        size = 4 if len(some) < 100 else 2
        for which, mark, name in (
            (some.failed, "x", "failed"),
            (~some.failed, "o", "still working"),
        ):
            if which.any():
                style = {"markersize": size, "alpha": 0.6, "label": f"A unit's count, {name}"}
                ax.plot(some.time[which], some.shocks[which], mark, color=colour, **style)  # type: ignore[arg-type]
        return float(np.quantile(some.shocks, 0.995, method="higher"))
    age, mean, error = mean_counts(rows)
    # The limits are symmetric on a log scale, which keeps them positive.
    factor = np.exp(normal_quantile(level) * error / np.maximum(mean, 1e-300))
    name = "Recorded shocks" if rows.threshold else "From the data"
    ax.plot(age, mean, color=colour, linewidth=1.2, label=f"{name}, with {100 * level:g}% limits")
    ax.plot(age, np.transpose([mean / factor, mean * factor]), ":", color=colour, linewidth=1)
    return float((mean * factor).max())
