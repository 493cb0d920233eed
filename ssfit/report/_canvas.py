"""Axes to draw on, and the colours and words that all plots share."""

from functools import cache
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime
from ssfit.inference._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA_COLOUR = "#333333"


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


def finish(ax: "Axes", xlabel: str, ylabel: str, **legend: Any) -> "Axes":
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"frameon": False, "edgecolor": "none"} | legend)
    return ax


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
    if isinstance(subject, Result) and subject.data._hold_lives:
        return np.linspace(0, 1.15 * subject.data.time.max(), 201)
    ends = as_lifetime(subject).ppf([0.995, 0.9, 0.5, 0.1, 1e-3])
    return np.linspace(0, 1.02 * next((end for end in ends if 0 < end < np.inf), 1.0), 201)
