"""Plots of a lifetime over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate

from ssfit._arguments import as_count, as_generator
from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray, Seed
from ssfit.analysis._evidence import as_lifetime
from ssfit.analysis._remaining import RemainingLife
from ssfit.inference._nonparametric import steps_to_plot
from ssfit.inference._result import Result
from ssfit.models._accumulation import damage_paths
from ssfit.models._cumulative import CumulativeDamage
from ssfit.report._canvas import (
    COLOURS,
    DATA_COLOUR,
    axes,
    finish,
    literal,
    next_colour,
    time_grid,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_POINTS = 24
_MOST_MARKS = 500


def reliability(
    subject: Any,
    times: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the reliability curve; for a fit, also its band and the nonparametric estimate.

    Parameters
    ----------
    subject : Fit or Lifetime
    times : array_like, optional
    level, method, side
        Of the pointwise band, as in `Fit.reliability`.
    label : str, optional
    ax : matplotlib Axes, optional
        By default new axes, outside pyplot. Pass ``plt.gca()`` to use ``plt.show()``.

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> ss.plot.reliability(fit).figure.savefig("mailbox.png")
    """
    lifetime, time = as_lifetime(subject), time_grid(subject, times)
    ax = axes(ax)
    colour, sf = next_colour(ax), lifetime.sf(time)
    name = literal(label) if label else "Fitted model" if isinstance(subject, Result) else None
    ax.plot(time, sf, color=colour, linewidth=2, label=name)
    left = isinstance(subject, RemainingLife)
    if isinstance(subject, Result) or (left and subject.fit is not None):
        lower, upper = _band(subject, time, sf, level, method, side)
        band = f"{100 * level:g}% pointwise band"
        ax.fill_between(time, lower, upper, color=colour, alpha=0.18, linewidth=0, label=band)
    if isinstance(subject, Result):
        draw_data(ax, subject)
    ax.set(xlim=(time[0], time[-1]), ylim=(0, 1.02))
    return finish(ax, "Further time" if left else "Time", "Reliability")


def _band(
    fit: Any, time: FloatArray, sf: FloatArray, level: float, method: str | None, side: str
) -> tuple[FloatArray, FloatArray]:
    """The band, computed at points spread evenly along the curve and smoothed between them."""
    length = np.linspace(0, 1, time.size) + 2 * (sf[0] - sf)
    knots = np.unique(np.searchsorted(length, np.linspace(0, length[-1], _BAND_POINTS)))
    table = fit.reliability(time[knots], level, method=method, side=side)
    # Reliability cannot rise, so a later lower limit holds earlier too, and likewise upward.
    limits = table["lower"][::-1].cummax()[::-1], table["upper"].cummin()
    lower, upper = (interpolate.PchipInterpolator(time[knots], limit)(time) for limit in limits)
    return np.clip(lower, 0, sf), np.clip(upper, sf, 1)


def draw_data(ax: "Axes", fit: Result) -> None:
    """Add the nonparametric estimate of reliability, with a mark at each censoring time."""
    if not fit.data._hold_lives:
        return
    rows = fit.data._observations()
    try:
        name, time, lower, upper = steps_to_plot(rows)
    except DataError as reason:
        warn(f"The plot has no nonparametric estimate. {reason}")
        return
    if rows.entry is not None and (first := rows.entry.min()) > 0:
        # The data say nothing of earlier ages, so the estimate starts from the model's curve.
        name, seen = f"{name}, from the first entry", time >= first * (1 - 1e-9)
        time, (lower, upper) = time[seen], fit.model.sf(first) * np.array([lower, upper])[:, seen]
    if (lower == upper).all():
        ax.step(time, upper, where="post", color=DATA_COLOUR, linewidth=1.2, label=name)
    else:
        # Between two inspections the estimate could be anywhere in the box.
        ax.fill_between(time, lower, upper, step="post", color=DATA_COLOUR, alpha=0.1, linewidth=0)
        ax.plot(time, upper, "o", color=DATA_COLOUR, markersize=4, label=name)
    censored = np.unique(rows.time[~rows.failed])
    if censored.size:
        censored = censored[:: 1 + censored.size // _MOST_MARKS]
        height = upper[np.searchsorted(time, censored, side="right") - 1]
        ax.plot(censored, height, "|", color=DATA_COLOUR, markersize=12, label="Censored")


def hazard(
    subject: Any,
    times: ArrayLike | None = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the failure rate of a fit or a lifetime. The arguments are those of `reliability`.

    Examples
    --------
    >>> ss.plot.hazard(ss.Gamma(shape=3, scale=10)).get_ylabel()
    'Hazard (failures per unit of time)'
    """
    lifetime, time = as_lifetime(subject), time_grid(subject, times)
    ax = axes(ax)
    rate = np.ma.masked_invalid(lifetime.hazard(time))
    ax.plot(time, rate, color=next_colour(ax), linewidth=2, label=label and literal(label))
    ax.set_xlim(time[0], time[-1])
    ax.autoscale(axis="y")
    ax.set_ylim(bottom=0)
    return finish(ax, "Time", "Hazard (failures per unit of time)")


def damage(
    subject: Any,
    times: ArrayLike | None = None,
    *,
    paths: int = 12,
    rng: Seed = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the strength against the accumulated damage of a few simulated units.

    Parameters
    ----------
    subject : Fit or CumulativeDamage
    paths : int
        The number of units. Each path ends where it meets the strength.
    rng : int or numpy Generator
    times, ax
        As in `reliability`.

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 10)
    >>> ss.plot.damage(model).get_ylabel()
    'Strength and accumulated damage'
    """
    model, time = as_lifetime(subject), time_grid(subject, times)
    if not isinstance(model, CumulativeDamage):
        raise ModelError(f"Only CumulativeDamage accumulates damage, not {model!r}.")
    if model.healing or not model.strength._is_curve():
        raise ModelError("This plot needs one strength curve for all units, and no healing.")
    with np.errstate(all="ignore"):
        units = list(damage_paths(model, as_count(paths, "paths"), time[-1], as_generator(rng)))
    ax = axes(ax)
    strength = model.strength.at(time)
    ax.plot(time, strength, color=COLOURS[0], linewidth=2, label="Strength")
    ends = []
    for unit, (shocks, totals, failed) in enumerate(units):
        name = None if unit else "Damage of simulated units"
        if failed:
            totals[-2:] = np.minimum(totals[-2:], model.strength.at(shocks[-1]))
        ax.step(shocks, totals, where="post", color=COLOURS[1], alpha=0.55, lw=1, label=name)
        ends += [(shocks[-1], totals[-1])] * failed
    if ends:
        ax.plot(*np.transpose(ends), "x", color=DATA_COLOUR, label="Failure")
    # A strength that fades to a sliver of itself would hide the damage on a linear axis.
    fatal = [total for _, total in ends if total > 0]
    if fatal and np.median(fatal) < 0.1 * strength[0] and strength[-1] > 0:
        ax.set(yscale="log", ylim=(min(fatal) / 30, 3 * strength[0]))
    else:
        ax.set_ylim(0, 1.2 * strength.max())
    ax.set_xlim(time[0], time[-1])
    return finish(ax, "Time", "Strength and accumulated damage", loc="upper center", ncols=3)
