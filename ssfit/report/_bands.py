"""The band of limits around a fitted curve."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate

from ssfit._arguments import as_choice, two_sided
from ssfit._types import FloatArray
from ssfit.limits._quantities import Curve, Reliability
from ssfit.results._posterior import Posterior
from ssfit.results._tables import table_of, viewed

# The limits are computed at this many ages, and smoothed between them.
KNOTS = 10
# The band of reliability has more, so that what is read from it agrees with the tables.
_FINE_KNOTS = 48
# A span in which a limit of reliability falls by more than this is halved, up to so many times.
_STEEP, _HALVINGS = 0.25, 3


class Band(NamedTuple):
    """The user's choices."""

    level: float = 0.95
    method: str | None = None
    side: str = "both"
    kind: str = "pointwise"

    @property
    def label(self) -> str:
        return f"{100 * self.level:g}% {self.kind} band"

    def limits(self, fit: Any, curve: Curve) -> FloatArray:
        """Rows of lower and upper limits."""
        level = self.level
        if as_choice(self.kind, ("pointwise", "simultaneous"), "band") == "simultaneous":
            with np.errstate(all="ignore"):
                level = fit._limits.joint_level(viewed(fit, curve), two_sided(level, self.side))
            level = level if self.side == "both" else (1 + level) / 2
        table = table_of(fit, curve, pd.Index(curve.argument), level, self.method, self.side)
        return table[["lower", "upper"]].to_numpy().T

    def of_reliability(
        self, fit: Any, time: FloatArray, sf: FloatArray, view: Any = None
    ) -> FloatArray:
        """At every time, from a few of them."""

        def at(knots: FloatArray) -> FloatArray:
            return self.limits(fit, Reliability(knots)._changed(view=view, for_a_plot=True))

        knots = _along(time, sf)
        found = at(knots)
        # A wide band falls long before its curve does, so it gets more knots where it is steep.
        for _ in range(_HALVINGS):
            if not (steep := np.abs(np.diff(found)).max(axis=0) > _STEEP).any():
                break
            more, place = (knots[:-1] + knots[1:])[steep] / 2, np.flatnonzero(steep) + 1
            knots, found = np.insert(knots, place, more), np.insert(found, place, at(more), axis=1)
        lower, upper = found
        # Reliability cannot rise, so a later lower limit holds earlier too, and likewise upward.
        limits = np.maximum.accumulate(lower[::-1])[::-1], np.minimum.accumulate(upper)
        lower, upper = smoothed(knots, np.array(limits), time)
        return np.array([np.clip(lower, 0, sf), np.clip(upper, sf, 1)])

    def draw(self, ax: Any, time: FloatArray, limits: FloatArray, colour: str) -> None:
        ax.fill_between(time, *limits, color=colour, alpha=0.18, linewidth=0, label=self.label)


def central_reliability(result: Any, life: Any, time: FloatArray) -> FloatArray:
    """The curve that a result's tables give: its model's, or for a posterior the median."""
    sf = life.sf(time)
    if not isinstance(result, Posterior):
        return sf
    knots = _along(time, sf)
    median = result.reliability(knots)["estimate"].to_numpy()
    # The two differ smoothly, as a ratio of their cumulative hazards.
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(np.log(median) / np.log(life.sf(knots)), nan=1, posinf=1, neginf=1)
    return sf ** smoothed(knots, np.where(ratio > 0, ratio, 1)[None], time)[0]


def _along(time: FloatArray, sf: FloatArray) -> FloatArray:
    """A few of the times, spread evenly along the curve."""
    length = np.linspace(0, 1, time.size) + 2 * (sf[0] - sf)
    return time[np.unique(np.searchsorted(length, np.linspace(0, length[-1], _FINE_KNOTS)))]


def smoothed(knots: FloatArray, values: FloatArray, at: FloatArray) -> FloatArray:
    """Rows of values at the knots, carried to other points without overshooting."""
    return interpolate.PchipInterpolator(knots, values, axis=1)(at)
