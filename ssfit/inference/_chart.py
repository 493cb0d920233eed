"""The coordinates in which a likelihood is searched.

Coordinates have no units, so nothing in a fit depends on the user's. They lie in a box whose
sides stand for zero and infinity: a search that reaches one has run off.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.numerics._batch import Batched
from ssfit.parts._parameters import Parameter
from ssfit.parts._part import Part

_PURE_NUMBER_REACH = 12.0
_DIMENSIONED_REACH = 100.0
_MOST_STARTS = 135


class Chart(Batched):
    """Each free parameter's link, measured from the value that the data's own scales suggest."""

    def __init__(
        self, free: Mapping[str, Parameter], log_time: FloatArray, log_size: Any = 0.0
    ) -> None:
        self.names = tuple(free)
        shape = (len(free), log_time.size)
        size, time = (np.array([getattr(p, a) for p in free.values()]) for a in ("size", "time"))
        log_unit = size[:, None] * log_size + time[:, None] * log_time
        shifts = np.array([p.domain.logarithmic for p in free.values()], dtype=bool)[:, None]
        self.origin = np.where(shifts, log_unit, 0.0)
        self.stride = np.where(shifts, 1.0, np.exp(log_unit))
        reach = np.where((size == 0) & (time == 0), _PURE_NUMBER_REACH, _DIMENSIONED_REACH)
        self.upper = np.broadcast_to(reach[:, None], shape).copy()
        self.lower = -self.upper
        # A coordinate is idle where the data leave its parameter no freedom at all.
        self.idle = np.zeros(shape, dtype=bool)
        # Lower (0) and upper (1) sides, by coordinate, that are too slow to visit on a mere chance.
        self.slow_sides: list[tuple[int, int]] = []

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        """The parameters on their link scale, at points shaped (d, ..., cases)."""
        return {n: self.origin[i] + self.stride[i] * point[i] for i, n in enumerate(self.names)}

    def bound_sharpness(self, law: Any, prefix: str, count: Any, failed: Any, summed: bool) -> None:
        """Keep a law's sharpness where it can be computed. Sums of a sharp one are slow."""
        for name, part in law._sharpnesses(prefix):
            if name in self.names:
                row = self.names.index(name)
                self.lower[row], self.upper[row] = part._sharpness_range(count, failed)
                if summed and not law._has_formula():
                    self.upper[row] = np.minimum(self.upper[row], np.log(2500))
                    self.slow_sides.append((int(part._sharpens > 0), row))
        if summed and hasattr(law, "components"):
            self.slow_sides += product((0, 1), range(len(self.names)))

    def _trials(self) -> list[list[Any]]:
        """A few values of each coordinate to start from."""
        return [[-1.5, 0.0, 1.5] for _ in self.names]

    def starts(self) -> FloatArray:
        """A grid of starting points, shaped (d, points, cases)."""
        grid = list(product(*self._trials()))
        if len(grid) > _MOST_STARTS:
            # An even share of each group, since groups differ in the first coordinate.
            groups = np.arange(len(grid)).reshape(len(self._trials()[0]), -1)
            some = np.random.default_rng(0).permuted(groups, axis=1)[
                :, : _MOST_STARTS // len(groups)
            ]
            grid = [grid[index] for index in some.ravel()]
        points = np.empty((len(self.names), len(grid), self.origin.shape[1]))
        for k, values in enumerate(grid):
            for i, value in enumerate(values):
                points[i, k] = value
        return np.clip(points, self.lower[:, None], self.upper[:, None])


class Atlas(Batched):
    """The charts of a likelihood's factors, end to end: from a point to a whole model."""

    def __init__(self, template: Part, charts: tuple[Chart, ...]) -> None:
        self.template, self.charts = template, charts
        self.names = [name for chart in charts for name in chart.names]
        ends = np.cumsum([len(chart.names) for chart in charts])
        self.spans = [slice(end - len(c.names), end) for c, end in zip(charts, ends, strict=True)]

    def stacked(self, attribute: str) -> Any:
        """One of the charts' arrays, for all coordinates."""
        return np.concatenate([getattr(chart, attribute) for chart in self.charts])

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links: dict[str, FloatArray] = {}
        for chart, span in zip(self.charts, self.spans, strict=True):
            links |= chart.links(point[span])
        return links

    def model(self, point: FloatArray) -> Any:
        return self.template._linked(self.links(point))


class ClockChart(Chart):
    """A chart with a part whose unit of time may be the clock ``t**exponent``."""

    def __init__(
        self,
        free: Mapping[str, Parameter],
        log_time: FloatArray,
        log_size: Any,
        prefix: str,
        part: Any,
    ) -> None:
        super().__init__(free, log_time, log_size)
        self.log_time, self.prefix, self.part, self.free = log_time, prefix, part, free

    def _shifts(self, exponent: Any) -> list[Any]:
        """How far the log unit of each parameter is from that on an ordinary clock."""
        return [
            parameter.time * (exponent - 1) * self.log_time * name.startswith(self.prefix)
            for name, parameter in self.free.items()
        ]

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if not self.part._clocked:
            return links
        name, exponent = f"{self.prefix}exponent", self.part.exponent
        if name in links:
            exponent = self.free[name].domain.unlink(links[name])
        for (name, parameter), shift in zip(self.free.items(), self._shifts(exponent), strict=True):
            shifts = parameter.domain.logarithmic
            links[name] = links[name] + shift if shifts else links[name] * np.exp(shift)
        return links

    def straight(self, links: FloatArray) -> tuple[FloatArray, FloatArray]:
        """With a fixed exponent, the point that has these links, and the slope of each link."""
        zero, one = (np.array(list(self.links(0 * links + k).values())) for k in (0, 1))
        return (links - zero) / (one - zero), one - zero
