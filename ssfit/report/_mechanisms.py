"""Plots of how a lifetime ages, of why units fail, and of several lifetimes together."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice
from ssfit._errors import DataError, ModelError
from ssfit.analysis import _ageing
from ssfit.analysis._evidence import as_lifetime
from ssfit.models._mixed import MixedShock
from ssfit.report._canvas import (
    COLOURS,
    DATA_COLOUR,
    axes,
    finish,
    literal,
    next_colour,
    time_grid,
)
from ssfit.report._curves import hazard

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = {"sf": "Reliability", "hazard": "Hazard (failures per unit of time)", "pdf": "Density"}


def ageing(subject: Any, times: ArrayLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the hazard of a fit or a lifetime, with its shape and its change points.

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
    model: MixedShock, times: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plot the chance of having failed by each cause, stacked.

    Examples
    --------
    >>> model = ss.MixedShock(ss.Poisson(rate=1), threshold=2, damage=1, fatal=0.1, hazard=0.2)
    >>> ss.plot.causes(model).get_ylabel()
    'Chance of having failed'
    """
    if not isinstance(model, MixedShock):
        raise ModelError(f"Only MixedShock has several causes of failure, not {model!r}.")
    time = time_grid(model, times)
    table, ax = model.causes(time, rng=0), axes(ax)
    note = " (simulated)" * (table["method"].iloc[0] == "simulation")
    labels = [name + note for name in ("Fatal shock", "Sudden failure", "Soft failure")]
    ax.stackplot(time, table.iloc[:, :3].to_numpy().T, labels=labels, colors=COLOURS, alpha=0.8)
    ax.set(xlim=(time[0], time[-1]), ylim=(0, 1.02))
    return finish(ax, "Time", "Chance of having failed", loc="upper left", reverse=True)


def lifetimes(
    subjects: Iterable[Any] | Mapping[str, Any],
    times: ArrayLike | None = None,
    *,
    curve: str = "sf",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot several lifetimes together: their ``"sf"``, ``"hazard"`` or ``"pdf"``.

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
    ax, time = axes(ax), max((time_grid(life, times) for _, life in named), key=np.max)
    for number, (name, life) in enumerate(named):
        ax.plot(
            time,
            np.ma.masked_invalid(getattr(life, curve)(time)),
            ["-", "--", "-.", ":"][number % 4],
            color=next_colour(ax),
            label=textwrap.fill(literal(str(life if name is None else name)), 40),
        )
    ax.set(xlim=(time[0], time[-1]), ylim=(0, 1.02 if curve == "sf" else None))
    return finish(ax, "Time", label, fontsize="small")
