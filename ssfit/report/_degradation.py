"""Plots of measured wear against a fit, and of what the fit leaves unexplained."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ssfit._arguments import as_level
from ssfit._errors import DataError
from ssfit.checks._residuals import cox_snell, has_residuals, uniform_residuals
from ssfit.data._readings import DegradationReadings
from ssfit.models._interface import conditions_of, has_life, without_formulas
from ssfit.parts._gamma_laws import Exponential
from ssfit.report._bands import Band
from ssfit.report._canvas import (
    COLOURS,
    DATA_COLOUR,
    axes,
    finish,
    literal,
    next_colour,
    time_label,
)
from ssfit.report._groups import MOST_CONDITIONS, Group
from ssfit.report._probability import on_paper
from ssfit.results._result import Result, as_result
from ssfit.results._views import own_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 200


def degradation(fit: Result, *, level: float = 0.9, ax: "Axes | None" = None) -> "Axes":
    """Plot the measured paths, the threshold, and the band that holds a share `level` of units.

    Parameters
    ----------
    fit : Fit or Posterior
        Of `DegradationReadings`.
    level : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = ss.DegradationReadings(unit=[1, 1, 2, 2], time=[1, 2] * 2, level=[2, 3, 1, 3.5])
    >>> fit = ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=5), data)
    >>> ss.plot.degradation(fit).get_ylabel()
    'Level'
    """
    data, whole = as_result(fit).data, fit._whole.model
    if not isinstance(data, DegradationReadings):
        raise DataError("This plot needs a fit to DegradationReadings.")
    # Each fitted model to draw, with its name and the units that it describes.
    every, readings = np.arange(data._units), data._readings().series
    shown = [("Fitted median", whole, every)]
    if (tested := conditions_of(whole)) is not None:
        followed = tested.followed()
        shown = [
            (literal(tested.words(k)), whole._one(k), every[tested.of_unit == k])
            for k in followed[:: 1 + (len(followed) - 1) // MOST_CONDITIONS]
        ]
        if fit._view.words and not len(own_rows(fit)):
            shown.append((literal(fit._view.label), fit.model, every[:0]))
    median = np.nan_to_num(shown[0][1].ppf(0.5), posinf=0)
    wear: Any = without_formulas(whole)
    threshold = wear.threshold
    last = np.clip(
        1.15 * median, 1.05 * data.time.max(), (3 if len(shown) == 1 else 1.2) * data.time.max()
    )
    time, ax = np.linspace(0, last, 201), axes(ax)
    scores = special.ndtri((1 + as_level(level)) / 2) * np.array([[-1.0], [0], [1]])
    for label, model, units in shown:
        colour, most = next_colour(ax), _MOST_PATHS // len(shown)
        name = "Readings" + f" ({most} units)" * (units.size > most)
        style = {"color": DATA_COLOUR if len(shown) == 1 else colour, "lw": 0.7, "markersize": 2.5}
        for unit in units[:most]:
            rows = readings.row == unit
            ax.plot(readings.time[rows], readings.value[rows], "o-", alpha=0.6, label=name, **style)  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            low, middle, high = np.clip(model._level_at_score(time, scores), -1e30, 1e30)
        ax.plot(time, middle, color=colour, linewidth=2, label=label)
        band = f"{100 * level:g}% of units"
        ax.fill_between(time, low, high, color=colour, alpha=0.18, linewidth=0, label=band)
    ax.axhline(threshold, color=next_colour(ax), linestyle="--", label="Threshold")
    ends = min(data.level.min(), threshold), max(data.level.max(), threshold)
    return finish(
        ax, time_label(fit), "Level", (0, last), ends + np.ptp(ends) * np.array([-0.06, 0.1])
    )


def residuals(fit: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Plot residuals as normal scores against those expected. They should follow the line.

    They are the steps of a process, the readings about each unit's own path, the sizes in a log
    of shocks, or the times of shocks under arrivals that were fitted alone. For failure times they
    are Cox and Snell's, on Weibull paper, which puts units with any covariates on one line.

    Parameters
    ----------
    fit : Fit or Posterior
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = ss.DegradationReadings(unit=[1, 1, 2, 2], time=[1, 2] * 2, level=[2, 3, 1, 3.5])
    >>> fit = ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=5), data)
    >>> len(ss.plot.residuals(fit).lines[0].get_xdata())
    4
    """
    fit = as_result(fit)._whole
    if not has_residuals(fit.model, fit.data):
        if not has_life(fit.model):
            raise DataError("Arrivals have residuals only if the times of shocks are known.")
        with np.errstate(all="ignore"):
            hazards = cox_snell(fit.model, fit.likelihood._evidence.rows)  # type: ignore[arg-type]
        standard = Group("The model", Exponential(scale=1), None, hazards)
        return on_paper(
            [standard], "weibull", Band(), "Residual: each unit's cumulative hazard", ax
        )
    with np.errstate(all="ignore"):
        found = uniform_residuals(fit.model, fit.likelihood._evidence.rows)[0]
    scores = special.ndtri(np.clip(np.sort(found[~np.isnan(found)]), 1e-15, 1 - 1e-15))
    rank = np.arange(1, scores.size + 1)
    expected, ax = special.ndtri((rank - 0.5) / rank.size), axes(ax)
    low, high = special.ndtri(special.betaincinv(rank, rank[::-1], [[0.025], [0.975]]))
    ax.plot(expected, scores, "o", color=DATA_COLOUR, markersize=3, label="Residuals")
    ax.plot(expected, expected, color=COLOURS[0], label="The model")
    ax.fill_between(expected, low, high, color=COLOURS[0], alpha=0.18, lw=0, label="95% pointwise")
    return finish(ax, "Expected normal score", "Residual, as a normal score")
