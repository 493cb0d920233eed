"""A law on [0, top) as weighted points, which stand in for it under any smooth function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._gauss import legendre
from ssfit.numerics._tails import Tails, log_difference, log_sum

_NODES, _WEIGHTS = legendre(10, 3)
# Toward zero, where a density may have a spike, panels shrink by these factors.
_GRADING = np.array([1e-13, 1e-8, 1e-5, 1e-3, 1 / 50, 1 / 6])
_DEEP_GRADING = np.r_[1e-30, 1e-13, 1e-8, 2.5 ** np.arange(-14.0, 0)]


class Measure(NamedTuple):
    """Points and their log masses, shaped (points, cases), and the log mass that lies above."""

    points: FloatArray
    log_mass: FloatArray
    log_beyond: FloatArray

    @classmethod
    def of_atoms(cls, values: FloatArray, masses: FloatArray, top: FloatArray) -> "Measure":
        below = values[:, None] < top
        return cls(
            np.clip(values[:, None], 0, top),
            np.log(masses[:, None] * below),
            np.log(masses @ ~below),
        )

    def log_transform(self, rate: FloatArray) -> FloatArray:
        """The log of the Laplace transform, at real rates shaped (rates, cases)."""
        return log_sum(self.log_mass[:, None] - self.points[:, None] * rate)


def even_edges(top: FloatArray, panels: int, deep: bool = False) -> FloatArray:
    """Equal panels up to each case's `top`, the first of them graded toward zero."""
    shares = np.r_[_DEEP_GRADING if deep else _GRADING, 1 : panels + 1] / panels
    return shares[:, None] * top


def gauss_panels(
    log_pdf: Callable[[FloatArray], FloatArray], edges: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Gauss's points, on a log scale, and the log mass of each: (nodes, panels, cases)."""
    width = np.log(edges[1:] / edges[:-1])
    points = edges[:-1] * np.exp(width * _NODES)
    return points, np.fmax(log_pdf(points) + np.log(points * width * _WEIGHTS), -1e300)


def measure_of_density(
    log_pdf: Callable[[FloatArray], FloatArray],
    tails: Callable[[FloatArray], Tails],
    edges: FloatArray,
    breakpoints: FloatArray,
) -> Measure:
    """Panels end at `edges` and at the law's own `breakpoints`, and each has its exact mass.

    Whatever lies below the first edge is put at zero.
    """
    inside = (breakpoints > edges[0]) & (breakpoints < edges[-1])
    extra = np.where(inside, breakpoints, edges[0])[inside.any(axis=1)]
    edges = np.sort(np.vstack([edges, extra]), axis=0)
    below, above = tails(edges)
    exact = log_difference(Tails(below[1:], above[1:]), Tails(below[:-1], above[:-1]))
    points, log_mass = gauss_panels(log_pdf, edges)
    log_mass = np.minimum(log_mass, 700.0)
    log_mass -= log_mass.max(axis=0)
    log_mass += exact - np.log(np.exp(log_mass).sum(axis=0))
    cases = edges.shape[1]
    return Measure(
        np.vstack([np.zeros(cases), points.reshape(-1, cases)]),
        np.vstack([below[0], log_mass.reshape(-1, cases)]),
        above[-1],
    )


def refined(
    log_pdf: Callable[[FloatArray], FloatArray],
    tails: Callable[[FloatArray], Tails],
    breakpoints: FloatArray,
) -> FloatArray:
    """More breakpoints, which close in on any corner, jump or pole of one law's density."""
    edges = np.unique(breakpoints[(breakpoints > 0) & (breakpoints < np.inf)])
    panels = np.stack([edges[:-1], edges[1:]])
    while panels.size and edges.size < 5000:
        mass = np.exp(gauss_panels(log_pdf, panels)[1]).sum(axis=(0, 1))
        wrong = np.abs(mass - np.diff(np.exp(tails(panels).below), axis=0)[0])
        low, high = panels[:, ~(wrong * np.minimum(np.log(panels[1] / panels[0]), 1) < 1e-12)]
        middle = np.sqrt(low) * np.sqrt(high)
        edges = np.r_[edges, middle]
        panels = np.stack([np.r_[low, middle], np.r_[middle, high]])
        panels = panels[:, panels[1] > panels[0] * (1 + 1e-13)]
    return edges
