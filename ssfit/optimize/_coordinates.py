"""The transformed parameters, or *coordinates*, in which a likelihood is maximised.

Coordinates have no units, so nothing in a fit depends on the user's. They lie in a box whose
boundaries stand for zero and infinity: a parameter that reaches one has no finite estimate, and is
said to have run off. A *point* is shaped (coordinates, ..., samples). A parameter's *link* is its
value on an unbounded scale, such as its log. A law's *sharpness* is the parameter that makes it
narrow, such as a Weibull shape.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.models._interface import AnyModel
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import slope
from ssfit.parts._distribution import Distribution
from ssfit.parts._parameters import Parameter
from ssfit.parts._settings import free_parameters

# How far a link may go from the value that the data suggest. A pure number such as a shape has
# all but reached its limit at exp(12); a scale may have to follow it much farther.
_PURE_NUMBER_REACH = 12.0
_DIMENSIONED_REACH = 100.0
_MOST_STARTS = 135
# Sums of a law that is sharper than this take too long to compute by convolution.
_SHARPEST_CONVOLVED = 2500
# Values whose logs spread less than this need coordinates that are measured in that spread.
_NARROW = 0.02


class Leaf(NamedTuple):
    """A group that holds no others, with the places of its coordinates in the whole."""

    group: "Coordinates"
    places: IntArray


class Coordinates(Batched):
    """Each free parameter's link, measured from the value that the data's own scales suggest."""

    # Whether the terms that they enter may come from quadrature or convolution.
    noisy = False
    # Whether its part can trade roles with another, which gives the likelihood several peaks.
    many_peaks = False
    # The values of each coordinate to start from.
    first_tries: tuple[float, ...] = (-1.5, 0.0, 1.5)

    def __init__(
        self, free: Mapping[str, Parameter], log_time: FloatArray, log_size: Any = 0.0
    ) -> None:
        self.names, self.free = tuple(free), dict(free)
        shape = (len(free), log_time.size)
        size, time = (np.array([getattr(p, a) for p in free.values()]) for a in ("size", "time"))
        log_unit = size[:, None] * log_size + time[:, None] * log_time
        shifts = np.array([p.domain.logarithmic for p in free.values()], dtype=bool)[:, None]
        self.origin = np.where(shifts, log_unit, 0.0)
        # How far each link moves for a step of 1 in its coordinate.
        self.stride = np.where(shifts, 1.0, np.exp(log_unit))
        pure = (size == 0) & (time == 0)
        reach = np.where(pure, _PURE_NUMBER_REACH, _DIMENSIONED_REACH)
        self.upper = np.broadcast_to(reach[:, None], shape).copy()
        self.lower = -self.upper
        # A coordinate is confined if the likelihood of any data with a failure falls away on both
        # sides of it. Otherwise it may level off, as when a cause does no harm.
        self.confined: BoolArray = np.broadcast_to(~pure[:, None], shape).copy()
        # A coordinate is pinned where the data leave its parameter no freedom at all.
        self.pinned: BoolArray = np.zeros(shape, dtype=bool)
        # Lower (0) and upper (1) boundaries, by coordinate, at which the likelihood is so slow that
        # they are not searched routinely.
        self.slow_boundaries: list[tuple[int, int]] = []

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        """Each parameter's link at a point."""
        return {n: self.origin[i] + self.stride[i] * point[i] for i, n in enumerate(self.names)}

    def stacked_links(self, point: FloatArray) -> FloatArray:
        """The same as one array, shaped like the point."""
        links = np.empty_like(point)
        for row, link in enumerate(self.links(point).values()):
            links[row] = link
        return links

    def leaves(self) -> list[Leaf]:
        return [Leaf(self, np.arange(len(self.names)))]

    def has_many_peaks(self) -> bool:
        """Whether any of their parts can trade roles."""
        return any(leaf.group.many_peaks for leaf in self.leaves())

    def may_level_off(self) -> None:
        """Note that none of these coordinates is confined."""
        for leaf in self.leaves():
            leaf.group.confined[:] = False

    def explanations(self, point: FloatArray) -> list[str]:
        """Why one sample's search ended at this point, where there is a special reason."""
        return []

    def point_of(self, links: FloatArray) -> FloatArray:
        """For one sample, the point of the box that has these links, or comes nearest to them."""
        point = np.clip((links - self.origin) / self.stride, self.lower, self.upper)
        # The links are linear in any coordinate that has a wide box.
        longest = np.where(self.upper - self.lower > 1e6, np.inf, 2.0)
        for _ in range(100 if self.names else 0):
            found, slopes = slope(lambda z: self.stacked_links(z).swapaxes(0, 1), point, 1e-5)
            jacobian = np.nan_to_num(slopes[..., 0].T / self.stride, posinf=0, neginf=0)
            gap = np.nan_to_num((links - found) / self.stride, posinf=0, neginf=0)
            step = np.clip(np.linalg.lstsq(jacobian, gap)[0], -longest, longest)
            point, before = np.clip(point + step, self.lower, self.upper), point
            if np.allclose(point, before, rtol=1e-13, atol=1e-13):
                break
        for boundary in (self.lower, self.upper):
            point = np.where(np.abs(point - boundary) < 1e-6, boundary, point)
        return point

    def bound(self, name: str, lower: Any, upper: Any) -> None:
        self.lower[self.names.index(name)], self.upper[self.names.index(name)] = lower, upper

    def bound_sharpness(
        self, law: Distribution, prefix: str, count: Any, failed: Any, summed: bool
    ) -> None:
        """Keep a law's sharpness where it can be computed. Sums of a sharp one are slow."""
        for name, part in law._sharpnesses(prefix):
            if name in self.names:
                lower, upper = part._sharpness_range(count, failed)
                if summed and not law._has_formula():
                    upper = np.minimum(upper, np.log(_SHARPEST_CONVOLVED))
                    self.slow_boundaries.append((int(part._sharpens > 0), self.names.index(name)))
                self.bound(name, lower, upper)
        if summed and hasattr(law, "components"):
            self.slow_boundaries += product((0, 1), range(len(self.names)))

    def trials(self) -> list[list[Any]]:
        """A few values of each coordinate to start from."""
        return [list(self.first_tries) for _ in self.names]

    def starts(self) -> FloatArray:
        """A grid of starting points, shaped (coordinates, points, samples)."""
        trials = self.trials()
        sizes = [len(values) for values in trials]
        if np.prod(sizes, dtype=float) <= _MOST_STARTS:
            grid = np.array(list(product(*map(range, sizes))), dtype=int).T
        else:
            # A fixed random share of the grid, with as many for each value of the first coordinate.
            each = _MOST_STARTS // sizes[0]
            grid = np.random.default_rng(0).integers(sizes, size=(each * sizes[0], len(sizes))).T
            grid[0] = np.repeat(np.arange(sizes[0]), each)
        points = np.empty((*grid.shape, self.origin.shape[1]))
        for row, values in enumerate(trials):
            points[row] = np.array([value + 0 * self.origin[row] for value in values])[grid[row]]
        return np.clip(points, self.lower[:, None], self.upper[:, None])


class ModelCoordinates(Coordinates):
    """Several groups of coordinates end to end, and the model that a point stands for."""

    def __init__(self, template: AnyModel, groups: tuple[Coordinates, ...]) -> None:
        self.template, self.groups = template, groups
        self.free = {name: p for group in groups for name, p in group.free.items()}
        self.names = tuple(self.free)
        for name in ("origin", "stride", "lower", "upper", "pinned"):
            setattr(self, name, np.concatenate([getattr(group, name) for group in groups]))
        ends = np.cumsum([len(group.names) for group in groups]).tolist()
        self.spans = [slice(end - len(g.names), end) for g, end in zip(groups, ends, strict=True)]
        self.slow_boundaries = [
            (side, span.start + row)
            for group, span in zip(groups, self.spans, strict=True)
            for side, row in group.slow_boundaries
        ]

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links: dict[str, FloatArray] = {}
        for group, span in zip(self.groups, self.spans, strict=True):
            links |= group.links(point[span])
        return links

    def leaves(self) -> list[Leaf]:
        return [
            Leaf(leaf.group, span.start + leaf.places)
            for group, span in zip(self.groups, self.spans, strict=True)
            for leaf in group.leaves()
        ]

    def explanations(self, point: FloatArray) -> list[str]:
        each = zip(self.groups, self.spans, strict=True)
        return [words for group, span in each for words in group.explanations(point[span])]

    def trials(self) -> list[list[Any]]:
        return [values for group in self.groups for values in group.trials()]

    def model(self, point: FloatArray) -> Any:
        return self.template._linked(self.links(point))

    def places(self, names: tuple[str, ...]) -> IntArray:
        return np.array([self.names.index(name) for name in names], dtype=int)


class LawCoordinates(Coordinates):
    """For a distribution whose own values were observed, such as lives or sizes of shocks.

    If those are nearly equal, the law is so sharp that its scale is known to many digits, and
    only together with its shape. The scale is then replaced by the distance of the law's median
    from the values' centre, in units of the law's own width. The same serves if there are no
    values, since the law may then be of any width.
    """

    def __init__(
        self,
        law: Any,
        prefix: str,
        log_size: FloatArray,
        log_centre: FloatArray,
        spread: FloatArray,
    ) -> None:
        super().__init__(free_parameters(law, prefix), log_size, log_size)
        self.law, self.prefix, self.log_centre = law, prefix, log_centre
        sharp = (spread > 1e-13) & (spread < _NARROW)
        self.log_sharpness = np.where(sharp, -np.log(spread), 0.0)
        self.narrow = sharp | np.isnan(spread)
        sized = [name for name, parameter in self.free.items() if parameter.size]
        signed = [name for name in sized if not self.free[name].domain.logarithmic]
        self.scale = sized[0] if len(sized) == 1 and not signed else None
        for row, name in enumerate(self.names):
            if name in signed:
                self.origin[row] = np.where(self.narrow, np.exp(log_centre), 0.0)
                self.stride[row] *= np.exp(-self.log_sharpness)
            elif name not in sized:
                self.upper[row] += 2 * self.log_sharpness
                self.lower[row] -= 2 * self.log_sharpness
        self.many_peaks = hasattr(law, "components")
        self.confined |= not self.many_peaks

    def trials(self) -> list[list[Any]]:
        trials = super().trials()
        for row, name in enumerate(self.names):
            if self.narrow.any() and name != self.scale:
                trials[row] += [power * self.log_sharpness for power in (-1, 1, 2)]
        return trials

    def _median_and_width(self, links: dict[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Of the log of the law, were its scale the typical one."""
        typical = links | {str(self.scale): self.origin[self.names.index(str(self.scale))]}
        law = self.law._linked({n.removeprefix(self.prefix): x for n, x in typical.items()})
        low, median, high = (np.log(law._at_score(np.array(z)) + 1e-300) for z in (-1.0, 0.0, 1.0))
        return median, np.tanh((high - low) / 2)

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if self.scale is None or not self.narrow.any():
            return links
        row = self.names.index(self.scale)
        median, width = self._median_and_width(links)
        shift = self.log_centre + width * point[row] - median
        anchored = self.origin[row] + self.free[self.scale].size * shift
        return links | {self.scale: np.where(self.narrow, anchored, links[self.scale])}

    def scale_step(self, point: FloatArray) -> FloatArray:
        """How far the log of the scale moves for a step of 1 in its coordinate."""
        return np.where(self.narrow, self._median_and_width(super().links(point))[1], 1.0)


class ClockCoordinates(Coordinates):
    """For a part whose unit of time may be the clock ``t**exponent``."""

    def __init__(
        self,
        free: Mapping[str, Parameter],
        log_time: FloatArray,
        log_size: Any,
        prefix: str,
        part: Any,
    ) -> None:
        super().__init__(free, log_time, log_size)
        self.log_time, self.prefix, self.part = log_time, prefix, part
        # For each parameter that sets how much units differ: the slope of the log of that spread.
        self.spreads: dict[str, float] = {}

    def note_effect(self, law: Distribution, prefix: str) -> None:
        """Note a law from which each unit draws a value. Its spread may be as good as 0."""
        name = prefix + (law._sharpness or "sigma")
        if name in self.names:
            self.spreads[name] = -law._sharpens / (2 * law._widens) if law._sharpness else 1.0
            self.confined[self.names.index(name)] = False

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if not self.part._clocked:
            return links
        name, exponent = f"{self.prefix}exponent", self.part.exponent
        if name in links:
            exponent = self.free[name].domain.unlink(links[name])
        for name, parameter in self.free.items():
            if name.startswith(self.prefix):
                # How far the parameter's log unit is from that on an ordinary clock.
                shift = parameter.time * (exponent - 1) * self.log_time
                links[name] = parameter.rescaled(links[name], shift)
        return links
