"""Plots of measured wear against a fit, and of what the fit leaves unexplained."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ssfit._arguments import as_level
from ssfit._errors import DataError
from ssfit.data._readings import DegradationReadings
from ssfit.inference._residuals import has_residuals, uniform_residuals
from ssfit.inference._result import Result, as_result
from ssfit.report._canvas import COLOURS, DATA_COLOUR, axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 200


def degradation(fit: Result, *, level: float = 0.9, ax: "Axes | None" = None) -> "Axes":
    """Plot the measured paths, the threshold, and the band that holds a share `level` of units.

    Examples
    --------
    >>> data = ss.DegradationReadings(unit=[1, 1, 2, 2], time=[1, 2] * 2, level=[2, 3, 1, 3.5])
    >>> fit = ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=5), data)
    >>> ss.plot.degradation(fit).get_ylabel()
    'Level'
    """
    data, model = as_result(fit).data, fit.model
    if not isinstance(data, DegradationReadings):
        raise DataError("This plot needs a fit to DegradationReadings.")
    median = np.nan_to_num(model.ppf(0.5), posinf=0)
    time = np.linspace(0, np.clip(1.15 * median, 1.05 * data.time.max(), 3 * data.time.max()), 201)
    scores = special.ndtri((1 + as_level(level)) / 2) * np.array([[-1.0], [0], [1]])
    with np.errstate(all="ignore"):
        low, middle, high = np.clip(model._level_at_score(time, scores), -1e30, 1e30)
    ax, readings = axes(ax), data._readings().series
    for unit in range(min(data._units, _MOST_PATHS)):
        rows = readings.row == unit
        name = "Readings" + f" ({_MOST_PATHS} units)" * (data._units > _MOST_PATHS)
        style = {"lw": 0.7, "markersize": 2.5, "alpha": 0.6, "label": None if unit else name}
        ax.plot(readings.time[rows], readings.value[rows], "o-", color=DATA_COLOUR, **style)  # type: ignore[arg-type]
    ax.plot(time, middle, color=COLOURS[0], linewidth=2, label="Fitted median")
    band = f"{100 * level:g}% of units"
    ax.fill_between(time, low, high, color=COLOURS[0], alpha=0.18, linewidth=0, label=band)
    ax.axhline(model.threshold, color=COLOURS[1], linestyle="--", label="Threshold")
    ends = min(data.level.min(), model.threshold), max(data.level.max(), model.threshold)
    ax.set(xlim=(0, time[-1]), ylim=ends + np.ptp(ends) * np.array([-0.06, 0.1]))
    return finish(ax, "Time", "Level")


def residuals(fit: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Plot residuals as normal scores against those expected. They should follow the line.

    They are the steps of a process, the readings about each unit's own path, the sizes in a log
    of shocks, or the times of shocks under arrivals that were fitted alone.

    Examples
    --------
    >>> data = ss.DegradationReadings(unit=[1, 1, 2, 2], time=[1, 2] * 2, level=[2, 3, 1, 3.5])
    >>> fit = ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=5), data)
    >>> len(ss.plot.residuals(fit).lines[0].get_xdata())
    4
    """
    if not has_residuals(as_result(fit).model, fit.data):
        raise DataError("This plot needs a fit to readings, to a log, or of arrivals to a history.")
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
