"""Plots of how a lifetime ages, of why units fail, and of several lifetimes together."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice
from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray
from ssfit.analysis import _ageing
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.empirical._nonparametric import aalen_johansen
from ssfit.limits._quantities import Incidence
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import cause_names, mechanism_of
from ssfit.report._bands import Band, smoothed
from ssfit.report._canvas import (
    COLOURS,
    DATA_COLOUR,
    axes,
    finish,
    literal,
    next_colour,
    time_grid,
    time_label,
)
from ssfit.report._curves import hazard
from ssfit.results._result import Result
from ssfit.results._views import own_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = {"sf": "Reliability", "hazard": "Hazard (failures per unit of time)", "pdf": "Density"}


def ageing(subject: Any, times: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the hazard of a fit or a lifetime, with its shape and its change points.

    Parameters
    ----------
    subject : Fit or Lifetime
    times, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ss.plot.ageing(ss.LogLogistic(shape=3, scale=1)).lines[0].get_label()
    'Hazard: upside-down'
    """
    lifetime = as_lifetime(subject)
    found = _ageing.ageing(lifetime)
    turns, time = np.array(found.change_points), time_grid(subject, times)
    if times is None and turns.size:
        time = np.linspace(0, np.clip(time[-1], 1.4 * turns[-1], 8 * turns[-1]), 401)
    ax = hazard(lifetime, time, label=f"Hazard: {found.shape}", ax=ax)
    if turns.size:
        name = f"Change point{'s' * (turns.size > 1)}: {', '.join(f'{t:.4g}' for t in turns[:5])}"
        label = name + ", ..." * (turns.size > 5)
        ax.plot(turns, lifetime.hazard(turns), "o", color=DATA_COLOUR, label=label)
    return finish(ax, ax.get_xlabel(), ax.get_ylabel())


def causes(
    model: Any,
    times: ArrayLike | None = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the chance of having failed by each cause.

    A model's causes are stacked. A fit of `CompetingRisks` has a line and a band for each, and
    Aalen and Johansen's estimate if causes were recorded.

    Parameters
    ----------
    model : CompetingRisks, MixedShock, or a fit or posterior of either
    times, level, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> model = ss.MixedShock(ss.Poisson(rate=1), threshold=2, damage=1, fatal=0.1, hazard=0.2)
    >>> ss.plot.causes(model).get_ylabel()
    'Chance of having failed'
    """
    life = as_lifetime(model)
    if not cause_names(life):
        raise ModelError(f"Only MixedShock and CompetingRisks have several causes, not {life!r}.")
    time, ax, top = time_grid(model, times), axes(ax), 1.02
    if within_one := on_own_clock(life) is mechanism_of(on_own_clock(life)):
        table = life.causes(time, rng=0)
        note = " (simulated)" * (table["method"].iloc[0] == "simulation")
        labels = [name + note for name in ("Fatal shock", "Sudden failure", "Soft failure")]
    else:
        time = time[:: 1 + time.size // 70] if times is None else time
        table, labels = life.causes(time), list(map(literal, cause_names(life)))
    chances = table.iloc[:, : len(labels)].to_numpy().T
    if stacked := within_one or model_and_fit(model)[1] is None:
        ax.stackplot(time, chances, labels=labels, colors=COLOURS, alpha=0.8)
    else:
        top = _draw_incidence(ax, model, time, dict(zip(labels, chances, strict=True)), Band(level))
    ylabel = "Chance of having failed"
    return finish(
        ax, time_label(model), ylabel, time[[0, -1]], (0, top), loc="upper left", reverse=stacked
    )


def _draw_incidence(
    ax: "Axes", fit: Result, time: FloatArray, chances: dict[str, FloatArray], band: Band
) -> float:
    """Draw each cause's line, band and data, and return the height that they need."""
    places = np.unique((np.linspace(0, 1, 8) ** 1.5 * (time.size - 1)).astype(int))
    knots, rows, top = time[places], own_rows(fit), 0.0
    recorded = len(rows) and rows.cause is not None and (rows.cause >= 0).any()
    if recorded:
        ages, steps = aalen_johansen(rows, len(chances))
        if rows.entry is not None:
            # The data say nothing of the ages before the first entry.
            first = rows.entry.min()
            steps = fit.model.causes(first).to_numpy().T + fit.model.sf(first) * steps
            ages = np.maximum(ages, first)
    limits = np.zeros((2, knots.size, len(chances)))
    knot, cause = np.nonzero(np.outer(knots > 0, np.ones(len(chances))))
    limits[:, knot, cause] = band.limits(fit, Incidence(knots[knot], cause))
    for number, (name, chance) in enumerate(chances.items()):
        colour = next_colour(ax)
        lower, upper = smoothed(knots, limits[..., number], time)
        ax.plot(time, chance, color=colour, linewidth=2, label=name)
        band.draw(
            ax, time, np.array([np.minimum(lower, chance), np.maximum(upper, chance)]), colour
        )
        if recorded:
            ax.step(ages, steps[number], where="post", color=colour, lw=1, label="Aalen-Johansen")
        top = max(top, upper.max())
    return min(1.25 * top, 1.02)


def lifetimes(
    subjects: Iterable[Any] | Mapping[str, Any],
    times: ArrayLike | None = None,
    *,
    curve: str = "sf",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot several lifetimes together: their ``"sf"``, ``"hazard"`` or ``"pdf"``.

    Parameters
    ----------
    subjects : list of lifetimes or fits, or a dict of them by name
    curve : {"sf", "hazard", "pdf"}
    times, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> rivals = {"old": ss.Weibull(shape=1, scale=1), "new": ss.Weibull(shape=3, scale=2)}
    >>> len(ss.plot.lifetimes(rivals, curve="hazard").lines)
    2
    """
    if not np.iterable(subjects) or not (given := list(subjects)):
        raise DataError("Give a list of lifetimes, or a dict of names and lifetimes.")
    pairs = subjects.items() if isinstance(subjects, Mapping) else ((None, x) for x in given)
    named = [(name, as_lifetime(subject)) for name, subject in pairs]
    label = _CURVES[as_choice(curve, _CURVES, "curve")]
    ax = axes(ax)
    time = max((time_grid(life, times) for _, life in named), key=np.max)
    for number, (name, life) in enumerate(named):
        ax.plot(
            time,
            np.ma.masked_invalid(getattr(life, curve)(time)),
            ["-", "--", "-.", ":"][number % 4],
            color=next_colour(ax),
            label=textwrap.fill(literal(str(life if name is None else name)), 40),
        )
    top = 1.02 if curve == "sf" else 1.05 * ax.dataLim.ymax or 1
    return finish(ax, "Time", label, time[[0, -1]], (0, top), fontsize="small")
