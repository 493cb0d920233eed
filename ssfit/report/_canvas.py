"""Axes to draw on, and the colours and words that all plots share."""

import re
from functools import cache
from io import BytesIO
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime
from ssfit.results._result import Result
from ssfit.results._views import own_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette and a few of Tol's, which colour-blind readers can tell apart.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#999933",
    "#444444",
)
DATA_COLOUR = "#333333"
# The labels that matplotlib gives to what has none.
_UNNAMED = re.compile(r"_(child|container|line|collection)\d+|_nolegend_")
# Below a plot, labels of up to so many characters stand in two columns.
_SHORT_LABEL = 32


@cache
def _notebook_axes() -> type:
    from matplotlib.axes import Axes

    class NotebookAxes(Axes):
        """Axes that show themselves as a cell's result, which spares us pyplot's global state."""

        def _repr_png_(self) -> bytes:
            image = BytesIO()
            self.figure.savefig(image, format="png", dpi=100)  # type: ignore[union-attr]
            return image.getvalue()

    return NotebookAxes


def axes(ax: "Axes | None", size: tuple[float, float] = (7, 4.4)) -> "Axes":
    """The user's axes, or new ones on a figure that pyplot does not know of."""
    if ax is not None:
        return ax
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    ax = figure.add_subplot(axes_class=_notebook_axes())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return ax


def next_colour(ax: "Axes") -> str:
    """The first colour that no line on these axes has yet."""
    used = {str(line.get_color()) for line in ax.lines}
    return next((colour for colour in COLOURS if colour not in used), COLOURS[0])


def finish(
    ax: "Axes", xlabel: str, ylabel: str, xlim: Any = None, ylim: Any = None, **legend: Any
) -> "Axes":
    """Label the axes. What an earlier plot showed stays in view, and nothing is listed twice."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if xlim is not None:
        ends = [*xlim, *([] if ax.get_autoscalex_on() else ax.get_xlim())]
        ax.set_xlim(min(ends), max(ends))
        if ax.get_xscale() == "linear" and max(ends) > 5e4:
            ax.locator_params(axis="x", nbins=6)
    if ylim is not None:
        ends = [*ylim, *([] if ax.get_autoscaley_on() else ax.get_ylim())]
        ax.set_ylim(min(ends), max(ends))
    entries: dict[str, Any] = {}
    artists: list[Any] = [*ax.get_children(), *ax.containers]
    for artist in artists:
        drawn = artist not in (ax.xaxis, ax.yaxis)
        if drawn and (label := str(artist.get_label() or "")) and not _UNNAMED.fullmatch(label):
            entries.setdefault(label, artist)
    if entries and _covers_data(ax, _legend(ax, entries, legend)):
        columns = 2 if max(map(len, entries)) <= _SHORT_LABEL else 1
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": columns}
        _legend(ax, entries, legend | below | {"fontsize": "small"})
    return ax


def _legend(ax: "Axes", entries: dict[str, Any], options: dict[str, Any]) -> Any:
    style: dict[str, Any] = {"frameon": False, "edgecolor": "none"}
    style["fontsize"] = "small" if len(entries) > 4 else None
    # matplotlib would leave out a label that begins with an underscore, so they are set afterwards.
    legend = ax.legend(entries.values(), ["label"] * len(entries), **style | options)
    labels = list(entries)[:: -1 if options.get("reverse") else 1]
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend


def _covers_data(ax: "Axes", legend: Any) -> bool:
    """Whether a line, a point or a band passes under the legend."""
    ax.autoscale_view()
    box = legend.get_window_extent()
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        joined = line.get_linestyle() != "None" and path.intersects_bbox(box, filled=False)
        if joined or box.count_contains(path.vertices):
            return True
    if any(patch.get_window_extent().overlaps(box) for patch in ax.patches):
        return True
    paths = (x.get_transform().transform_path(p) for x in ax.collections for p in x.get_paths())
    return any(path.intersects_bbox(box, filled=path.codes is not None) for path in paths)


def new_label(ax: "Axes", label: str) -> str:
    """The label, numbered if an earlier line has it."""
    taken = {line.get_label() for line in ax.lines}
    return next(x for k in count(1) if (x := label + f" {k}" * (k > 1)) not in taken)


def time_label(subject: Any) -> str:
    if not isinstance(subject, Result):
        return "Time"
    if unit := subject.data._time_unit:
        return f"Time ({unit})"
    headers = [name for name, role in subject.data.roles.items() if role == "time"]
    headers = [name for name in headers if name.lower() not in ("stop", "tstop")]
    named = len(headers) == 1 and len(headers[0]) > 1 and headers[0].isprintable()
    return literal(headers[0][0].upper() + headers[0][1:40]) if named else "Time"


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def time_grid(subject: Any, times: ArrayLike | None) -> FloatArray:
    """The user's times, or a range that covers a fit's data or nearly all of a life."""
    if times is not None:
        grid = np.unique(as_times(times))
        if grid.size < 2 or not np.isfinite(grid).all():
            raise DataError("A plot needs at least two times, all of them finite.")
        return grid
    shares = [0.995, 0.9, 0.5, 0.1, 1e-3]
    if isinstance(subject, Result) and subject.data._hold_lives:
        if (rows := own_lives(subject)) is not None or subject._view.removed:
            return np.linspace(0, 1.15 * (rows or subject.data).time.max(), 201)
        # Far from the tested conditions, the early failures are what matters.
        shares = shares[2:]
    ends = as_lifetime(subject).ppf(shares)
    return np.linspace(0, 1.02 * next((end for end in ends if 0 < end < np.inf), 1.0), 201)
