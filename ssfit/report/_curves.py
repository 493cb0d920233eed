"""Plots of a lifetime over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_count, as_generator
from ssfit._errors import ModelError
from ssfit._types import FloatArray, Seed
from ssfit.analysis._evidence import as_lifetime
from ssfit.analysis._remaining import RemainingLife
from ssfit.limits._quantities import Hazard
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative._simulation import damage_paths
from ssfit.models._interface import tested_conditions
from ssfit.report._bands import KNOTS, Band, central_reliability, smoothed
from ssfit.report._canvas import (
    COLOURS,
    DATA_COLOUR,
    axes,
    finish,
    new_label,
    next_colour,
    time_grid,
    time_label,
)
from ssfit.report._groups import (
    MOST_CONDITIONS,
    Group,
    changes_of,
    draw_data,
    groups_of,
    mark_changes,
)
from ssfit.results._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reliability(
    subject: Any,
    times: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    band: str = "pointwise",
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the reliability curve; for a fit, also its band and the nonparametric estimate.

    A fit with formulas has a curve for each tested condition or profile, against its own units.
    For measured wear, the estimate is from the ages at which the readings crossed the threshold.

    Parameters
    ----------
    subject : Fit, Posterior or Lifetime
    times : array_like, optional
    level, method, side
        Of the band, as in `Fit.reliability`.
    band : {"pointwise", "simultaneous"}
        Whether the level holds at each age, or at all the ages shown at once.
    label : str, optional
    ax : matplotlib Axes, optional
        By default new axes, outside pyplot. Pass ``plt.gca()`` to use ``plt.show()``.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> ss.plot.reliability(fit).figure.savefig("mailbox.png")
    """
    groups, limits = groups_of(subject, label), Band(level, method, side, band)
    time, ax, lowest = shared_times(subject, groups, times), axes(ax), 1.0
    left = isinstance(subject, RemainingLife)
    for group in groups:
        colour = next_colour(ax)
        sf = central_reliability(group.result, group.life, time)
        ax.plot(
            time, sf, color=colour, linewidth=2, label=group.label and new_label(ax, group.label)
        )
        if left and subject.fit is not None:
            limits.draw(
                ax, time, limits.of_reliability(subject.fit, time, sf, subject._under), colour
            )
        elif group.result is not None:
            limits.draw(ax, time, limits.of_reliability(group.result, time, sf), colour)
        mark_changes(ax, group, time[-1], colour)
        draw_data(ax, group, DATA_COLOUR if len(groups) == 1 else colour)
    if isinstance(subject, Result):
        # Where few units fail, the whole story is near the top.
        lowest = min(float(np.nanmin(line.get_ydata())) for line in ax.lines)
    span = (1 - lowest) * 2.5 if 0.8 < lowest < 1 else 1.0
    xlabel = "Further time" if left else time_label(subject)
    return finish(ax, xlabel, "Reliability", time[[0, -1]], (1 - span, 1 + 0.02 * span))


def shared_times(subject: Any, groups: list[Group], times: ArrayLike | None) -> FloatArray:
    """A grid for all the groups. Their lives may differ greatly, so it is finer early on."""
    if len(groups) == 1 or times is not None:
        return time_grid(subject, times)
    last = 1.15 * subject.data.time.max()
    if not subject.data._hold_lives and all(group.crossings is None for group in groups):
        conditions = range(min(len(tested_conditions(subject.model)), MOST_CONDITIONS))
        last = max(time_grid(subject.model._one(number), None)[-1] for number in conditions)
    return last * np.linspace(0, 1, 301) ** 2


def hazard(
    subject: Any,
    times: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    band: str = "pointwise",
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the failure rate; for a fit, also its band.

    Parameters
    ----------
    subject, times, level, method, side, band, label, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ss.plot.hazard(ss.Gamma(shape=3, scale=10)).get_ylabel()
    'Hazard (failures per unit of time)'
    """
    groups, limits = groups_of(subject, label), Band(level, method, side, band)
    if len(groups) > 1 and groups[0].result is None:
        as_lifetime(subject)
    time, ax, top = shared_times(subject, groups, times), axes(ax), 0.0
    for name, life, result, *_ in groups:
        colour, rate = next_colour(ax), np.ma.masked_invalid(life.hazard(time))
        # A pole at age 0 may come out as a huge number, which would flatten all the rest.
        rate[(time == 0) & (rate.filled(0) > 1e3 * rate[1:].filled(0).max())] = np.ma.masked
        ax.plot(time, rate, color=colour, linewidth=2, label=name and new_label(ax, name))
        highest = float(rate.filled(0).max())
        known = time[(time > 0) & (rate.filled(0) > 1e-12 * highest)]
        if result is not None and known.size > 1:
            ends = _hazard_band(result, known, limits)
            limits.draw(ax, known, ends, colour)
            highest = float(np.clip(ends[1].max(), highest, 2 * highest))
        top = max(top, 1.05 * highest)
    return finish(
        ax, time_label(subject), "Hazard (failures per unit of time)", time[[0, -1]], (0, top or 1)
    )


def _hazard_band(result: Result, time: FloatArray, limits: Band) -> FloatArray:
    places = np.linspace(0, 1, KNOTS) ** 1.5 * (time.size - 1)
    # The band jumps where the condition changes.
    after = np.searchsorted(time, changes_of(result.model, time[-1]), side="right")
    knots = time[np.unique(np.r_[places, after, np.maximum(after - 1, 0)].astype(int))]
    # The limits vary more smoothly as multiples of the curve.
    with np.errstate(all="ignore"):
        ratios = limits.limits(result, Hazard(knots)) / result.model.hazard(knots)
    logs = smoothed(knots, np.log(np.clip(np.nan_to_num(ratios, nan=1), 1e-9, 1e9)), time)
    return np.exp(logs) * result.model.hazard(time)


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

    Returns
    -------
    matplotlib Axes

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
    return finish(
        ax, "Time", "Strength and accumulated damage", time[[0, -1]], loc="upper center", ncols=3
    )
