"""The plot of a backtest."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from ssfit._errors import DataError
from ssfit.analysis._backtest import Backtest
from ssfit.report._canvas import COLOURS, DATA_COLOUR, axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each group of risk expects about this many events, and there are at most so many groups.
_EVENTS_IN_A_GROUP, _MOST_GROUPS = 15, 8


def backtest(test: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """Plot what came against what was predicted, and beside it what each ranking catches.

    Parameters
    ----------
    test : Backtest
    ax : matplotlib Axes, optional
        It gives up half of its place to the second panel.

    Returns
    -------
    matplotlib Axes
        The first panel. Its ``figure`` holds both.

    Examples
    --------
    >>> records = ss.simulate(ss.Weibull(shape=3, scale=10), ss.PlanI(units=100, end=12), rng=1)
    >>> test = ss.backtest(ss.fit(ss.Weibull(), records), 2, ages=[4, 8])
    >>> len(ss.plot.backtest(test).figure.axes)
    2
    """
    if not isinstance(test, Backtest):
        raise DataError("This plot needs the result of ss.backtest.")
    left: Any = axes(ax, size=(10, 4.4))
    if (place := left.get_subplotspec()) is None:
        raise DataError("This plot has two panels, so its axes must come from a grid of subplots.")
    halves = place.subgridspec(1, 2)
    left.set_subplotspec(halves[0])
    right = left.figure.add_subplot(halves[1])
    right.spines[["top", "right"]].set_visible(False)
    right.grid(alpha=0.25)
    _draw_calibration(left, test)
    _draw_capture(right, test)
    return left


def _draw_calibration(ax: "Axes", test: Backtest) -> None:
    """Groups of like risk, which each expect the same number of events."""
    risk, units = test._risks["model"], np.asarray(test._units)
    order = np.argsort(risk, kind="stable")
    reached = (units * risk)[order].cumsum()
    count = int(np.clip(reached[-1] // _EVENTS_IN_A_GROUP, 2, _MOST_GROUPS))
    edges = risk[order][np.searchsorted(reached, reached[-1] * np.arange(1, count) / count)]
    group = np.unique(np.searchsorted(edges, risk), return_inverse=True)[1]
    size, expected, events = (np.bincount(group, x) for x in (units, units * risk, test._events))
    # The limits of a Poisson count.
    limits = np.nan_to_num(stats.gamma.ppf([[0.025], [0.975]], [events, events + 1])) / size
    x, y = expected / size, events / size
    top = 1.25 * max(x.max(), limits.max())
    low = min(x.min(), np.min(y, where=y > 0, initial=np.inf)) / 2
    logs = low > 0 and top > 40 * low
    ends = (low if logs else 0, top)
    ax.plot(ends, ends, "--", color=DATA_COLOUR, linewidth=1, label="As predicted")
    label = "Groups of like risk, with 95% limits"
    ax.errorbar(x, y, np.abs(limits - y), fmt="o", color=COLOURS[0], label=label)
    if logs:
        ax.set(xscale="log", yscale="log")
    per_unit = f"{test._noun} per unit"
    finish(ax, f"Predicted {per_unit}", f"Observed {per_unit}", ends, ends, loc="upper left")


def _draw_capture(ax: "Axes", test: Backtest) -> None:
    share = np.linspace(0, 1, 201) ** 2
    for colour, name in zip(COLOURS, test._risks, strict=False):
        caught = test.caught(share, name)
        ax.plot(100 * share, 100 * caught, color=colour, linewidth=2, label=name.capitalize())
    ax.plot([0, 100], [0, 100], "--", color=DATA_COLOUR, linewidth=1, label="At random")
    labels = "Riskiest units, % of all", f"Their {test._noun}, % of all"
    finish(ax, *labels, (0, 100), (0, 100), loc="lower right")
