"""Adaptive integration of many functions at once, and antiderivatives that can be inverted.

A panel is halved until the Chebyshev series of the integrand dies away on it. The nodes include
the panel's ends, so a jump cannot hide there.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray, IntArray
from ssfit.numerics._batch import chunks

_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE) * (1 - 1e-13)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_AREAS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)])
_MOST_PANELS = 200_000
_MOST_HALVINGS = 120

# From points shaped (nodes, panels), and each panel's case, to the values there.
Integrand = Callable[[FloatArray, IntArray], FloatArray]


class _Panels(NamedTuple):
    case: IntArray
    low: FloatArray
    width: FloatArray
    series: FloatArray
    area: FloatArray
    error: FloatArray


def _settled(
    function: Integrand, edges: FloatArray, tolerance: FloatArray | float, relative: float
) -> Iterator[_Panels]:
    width = np.diff(edges, axis=0)
    kept = width > 0
    case, low, width = np.nonzero(kept)[1], edges[:-1][kept], width[kept]
    allowed = np.broadcast_to(tolerance, edges.shape[1:])
    most = max(_MOST_PANELS, 8 * case.size)
    for halvings in range(_MOST_HALVINGS + 1):
        if not case.size:
            return
        values = function(low + width * (1 + _NODES[:, None]) / 2, case)
        if halvings == _MOST_HALVINGS:
            # A panel is halved this often only at a pole at 0, whose infinite value must be left
            # out.
            values = np.vstack([values[1], values[1:]])
        series = _TO_SERIES @ values
        area = width * (_AREAS @ series)
        error = width * np.abs(series[-3:]).max(axis=0)
        rough = error > allowed[case] + relative * np.abs(area)
        rough &= (width > 1e-13 * np.abs(low)) & (halvings < _MOST_HALVINGS) & (case.size < most)
        yield _Panels._make(part[..., ~rough] for part in (case, low, width, series, area, error))
        case, low, width = case[rough], low[rough], width[rough] / 2
        case = np.r_[case, case]
        low = np.r_[low, low + width]
        width = np.r_[width, width]


def integrate(
    function: Integrand, edges: FloatArray, tolerance: FloatArray | float, relative: float = 1e-10
) -> tuple[FloatArray, FloatArray]:
    """Each case's integral and its error, from first panels whose `edges` are (edges, cases)."""
    total, error = np.zeros((2, edges.shape[1]))
    for panels in _settled(function, edges, tolerance, relative):
        total += np.bincount(panels.case, panels.area, total.size)
        error += np.bincount(panels.case, panels.error, total.size)
    return total, error


def _in_order(found: Iterator[_Panels]) -> _Panels:
    panels = _Panels._make(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    order = np.lexsort((panels.low, panels.case))
    return _Panels._make(part[..., order] for part in panels)


def rule(
    function: Integrand, edges: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Points and weights, shaped (points, cases), that suit this function, and its error."""
    panels = _in_order(_settled(function, edges, tolerance, 1e-10))
    place = np.arange(panels.case.size) - np.searchsorted(panels.case, panels.case)
    points, weights = np.zeros((2, _DEGREE + 1, place.max() + 1, edges.shape[1]))
    points += edges[-1]
    points[:, place, panels.case] = panels.low + panels.width * (1 + _NODES[:, None]) / 2
    weights[:, place, panels.case] = panels.width * (_AREAS @ _TO_SERIES)[:, None]
    cases = edges.shape[1]
    error = np.bincount(panels.case, panels.error, cases).astype(float)
    return points.reshape(-1, cases), weights.reshape(-1, cases), error


def cumulative(
    function: Integrand, edges: FloatArray, case: IntArray, end: FloatArray, tolerance: float
) -> FloatArray:
    """The integral of each row's case of the function, from that case's first edge to `end`."""
    panels = _in_order(_settled(function, edges, tolerance, 1e-9))
    place = np.arange(panels.case.size) - np.searchsorted(panels.case, panels.case)
    before = np.zeros((place.max() + 2, edges.shape[1]))
    before[place + 1, panels.case] = panels.area
    series = chebyshev.chebint(panels.series, lbnd=-1) * panels.width / 2
    panel = np.searchsorted(panels.case + 1j * panels.low, case + 1j * end, side="right") - 1
    total = before.cumsum(axis=0)[place[panel], case]
    within = 2 * (end - panels.low[panel]) / panels.width[panel] - 1
    for some in chunks(end.size, 2**14):
        total[some] += chebyshev.chebval(within[some], series[:, panel[some]], tensor=False)
    return total


class Antiderivative:
    """The integral from 0 of a rate, such as a hazard, tabulated as far as it has been needed.

    A rate that is not known to be `smooth` may hold brief bursts, so it is looked at closely.
    """

    _FIRST, _LAST, _CLOSELY = -100, 200, (2.0**-10, 2.0**45)

    def __init__(self, rate: Callable[[FloatArray], FloatArray], smooth: bool = False) -> None:
        self.rate, self.smooth, self.ended, self.error = rate, smooth, False, 0.0
        self.edges, self.totals = np.array([2.0**self._FIRST]), np.zeros(1)
        self.series = np.empty((_DEGREE + 2, 0))
        # Below the table the rate is taken to follow a power law, which may be singular at 0.
        first, second = rate(self.edges[0] * np.array([1.0, 2.0]))
        self.power = 1 + np.log2(second / first) if first > 0 and second > 0 else 1.0
        self.totals[0] = first * self.edges[0] / self.power if self.power > 0 else np.inf

    def _extend(self, end: float) -> None:
        start = self.edges[-1]
        closely = not self.smooth and self._CLOSELY[0] < start < self._CLOSELY[1]
        each, ends = 512 if closely else 16, np.log2([start, end])
        inner = 2 ** (np.arange(np.floor(each * ends[0]) + 1, each * ends[1]) / each)
        edges = np.r_[start, inner[(inner > start) & (inner < end)], end][:, None]
        panels = _in_order(_settled(lambda time, _: self.rate(time), edges, 1e-18, 1e-11))
        if self.edges.size + panels.low.size > _MOST_PANELS:
            raise NotApplicable(
                f"A rate varies too often before time {end:.3g} to be integrated in "
                f"{_MOST_PANELS:,} pieces."
            )
        series = chebyshev.chebint(panels.series, lbnd=-1) * panels.width / 2
        self.series = np.hstack([self.series, series])
        self.edges = np.r_[self.edges, panels.low[1:], end]
        self.totals = np.r_[self.totals, self.totals[-1] + np.maximum(panels.area, 0).cumsum()]
        self.error += panels.error.sum()

    def _extend_until(self, total: Any) -> None:
        """Extend the table until the integral reaches `total`, or is unchanged for 20 doublings."""
        while self.totals[-1] < total and not self.ended:
            self._extend(2 * self.edges[-1])
            earlier = self.totals[np.searchsorted(self.edges, self.edges[-1] / 2**20)]
            still = earlier > 0 and self.totals[-1] - earlier < 1e-15 * earlier
            self.ended = bool(still) or self.edges[-1] > 2.0**self._LAST

    def _within(self, panel: IntArray, place: FloatArray) -> FloatArray:
        return chebyshev.chebval(place, self.series[:, panel], tensor=False)

    def __call__(self, time: FloatArray, enough: float = np.inf) -> FloatArray:
        """The integral to each time. One that has passed `enough` may be given as infinite."""
        time = np.maximum(time, 0)
        latest = float(np.max(time, initial=2 * self.edges[0]))
        if latest > 2.0**self._LAST:
            self._extend_until(min(enough, 1e4))
        else:
            while self.edges[-1] < latest and self.totals[-1] < enough and not self.ended:
                # Far out, one octave at a time, so that no more is tabulated than is needed.
                self._extend(min(latest, max(1e-3, 2 * self.edges[-1])))
        if self.edges.size == 1:
            self._extend(2 * self.edges[0])
        panel = np.clip(np.searchsorted(self.edges, time) - 1, 0, self.edges.size - 2)
        low, high = self.edges[panel], self.edges[panel + 1]
        place = np.clip(2 * (time - low) / (high - low) - 1, -1, 1)
        value = self.totals[panel] + np.maximum(self._within(panel, place), 0)
        value = np.where(time < low, self.totals[0] * (time / low) ** self.power, value)
        return np.where((time > high) & (not self.ended), np.inf, np.where(time > 0, value, 0.0))

    def jumps(self, end: float) -> FloatArray:
        """The times up to `end` at which the rate jumps, where the panels have closed in."""
        self(np.array(end))
        narrow = self.edges[:-1][np.diff(self.edges) < 1e-10 * self.edges[:-1]]
        return narrow[(np.diff(narrow, prepend=0) > 1e-7 * narrow) & (narrow < end)]

    def inverse(self, total: FloatArray) -> FloatArray:
        """When the integral reaches each total, or infinity if it never does."""
        self._extend_until(np.max(total, where=total < np.inf, initial=2 * self.totals[0] + 1e-300))
        panel = np.clip(np.searchsorted(self.totals, total) - 1, 0, self.edges.size - 2)
        rest, low = total - self.totals[panel], self.edges[panel]
        series = self.series[:, panel]
        slopes = chebyshev.chebder(series)
        sides = np.multiply.outer([-1.0, 1.0], np.ones_like(rest))
        place = np.clip(np.nan_to_num(2 * rest / np.diff(self.totals)[panel] - 1), -1, 1)
        for _ in range(60):
            excess = chebyshev.chebval(place, series, tensor=False) - rest
            sides = np.where([excess < 0, excess >= 0], place, sides)
            newton = place - excess / chebyshev.chebval(place, slopes, tensor=False)
            before, inside = place, (sides[0] <= newton) & (newton <= sides[1])
            place = np.where(inside, newton, sides.mean(axis=0))
            if not (np.abs(place - before) > 1e-7).any():
                break
        time = low + (self.edges[panel + 1] - low) * (place + 1) / 2
        time = np.where(rest < 0, low * (total / self.totals[0]) ** (1 / self.power), time)
        return np.where(total > self.totals[-1], np.inf, time)


def tanh_sinh(points: int) -> tuple[FloatArray, FloatArray]:
    """Points in (0, 1) and weights that add up to 1, for an integrand with steep ends."""
    steps = np.linspace(-3, 3, points)
    shares = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    weights = np.cosh(steps) * shares * shares[::-1]
    return shares, weights / weights.sum()
