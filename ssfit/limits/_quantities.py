"""Things to be estimated, such as parameters, reliabilities and life quantiles: one to a case."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssfit._past import Episodes, Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.models._interface import is_plain_life, owner_of, shock_arrivals
from ssfit.models._risks import ByShocks
from ssfit.models._shock_types import counting_causes
from ssfit.models._virtual_age import as_virtual_age
from ssfit.numerics._batch import Batched, chunks
from ssfit.numerics._tails import log_complement
from ssfit.optimize._coordinates import Coordinates, ModelCoordinates
from ssfit.parts._parameters import FRACTION, POSITIVE, REAL, SURVIVING, Domain

# The most values of a quantity that are computed in one call.
_VALUES_AT_ONCE = 2**14
# With more parameters than this, building each draw's model is itself slow.
_FEW = 12


class Quantity(Batched, ABC):
    """A function of the parameters, handled on a *link* scale that has no bounds."""

    def __init__(self, domains: Sequence[Domain], which: IntArray) -> None:
        self.domains, self.which = list(domains), which

    @abstractmethod
    def link(self, coordinates: ModelCoordinates, point: FloatArray) -> FloatArray:
        """The link at points shaped (d, ..., cases)."""

    def at_draws(
        self, coordinates: ModelCoordinates, points: FloatArray, samples: IntArray
    ) -> FloatArray:
        """The link (draws, cases), at the points (d, draws, samples) of each case's sample."""
        links = np.empty((points.shape[1], samples.size))
        for chunk in chunks(samples.size, _VALUES_AT_ONCE // points.shape[1]):
            some = np.arange(samples.size)[chunk]
            own = coordinates._take(samples[some])
            links[:, some] = self._take(some).link(own, points[..., samples[some]])
        return links

    def is_quick(self, coordinates: ModelCoordinates) -> bool:
        """Whether it costs less to work out at every draw than to pick those that matter."""
        return is_plain_life(coordinates.template) and len(coordinates.names) <= _FEW

    def afresh(self) -> "Quantity":
        """The same quantity for a search in which each case goes its own way."""
        return self

    def about(self, link: FloatArray) -> "Quantity":
        """The same quantity, for draws whose links scatter about this one."""
        return self

    def stride(self, coordinates: ModelCoordinates) -> Any:
        """A large change in the link."""
        return 1.0

    def horizon(self, coordinates: ModelCoordinates, link: FloatArray) -> tuple[Any, Any]:
        """The links beyond which the quantity is as good as at the end of its domain."""
        return link - 100, link + 100

    def flat_by(self, coordinates: ModelCoordinates, flat: FloatArray) -> Any:
        """Whether these flat directions leave the quantity without a standard error outright."""
        return False

    def _by_domain(self, function: str, link: FloatArray) -> FloatArray:
        result = np.empty_like(link)
        for index, domain in enumerate(self.domains):
            cases = self.which == index
            result[..., cases] = getattr(domain, function)(link[..., cases])
        return result

    def to_link(self, value: FloatArray) -> FloatArray:
        return self._by_domain("link", value)

    def unlink(self, link: FloatArray) -> FloatArray:
        return self._by_domain("unlink", link)

    def stretch(self, link: FloatArray) -> FloatArray:
        """The size of the derivative of `unlink`."""
        return np.where(np.isinf(link), 0.0, self._by_domain("stretch", link))

    def range(self) -> FloatArray:
        """The lower and the upper end of each case's domain."""
        return np.array([(d.low, d.high) for d in self.domains]).reshape(-1, 2)[self.which].T


def values_at(quantity: Quantity, coordinates: ModelCoordinates, links: FloatArray) -> FloatArray:
    """The quantity (draws, cases), from each parameter's link in each draw. NaN gives NaN."""
    plain = ModelCoordinates(coordinates.template, (Coordinates(coordinates.free, np.zeros(1)),))
    values = np.full((links.shape[1], quantity.which.size), np.nan)
    known = np.flatnonzero(~np.isnan(links).any(axis=0))
    one = np.zeros_like(quantity.which)
    # The first draw alone gives the others a guess, where the quantity needs a search.
    for draws in filter(len, (known[:1], known[1:])):
        values[draws] = quantity.unlink(quantity.at_draws(plain, links[:, draws, None], one))
    return values


class Parameters(Quantity):
    """Free parameters, by their place among the coordinates."""

    @classmethod
    def of(cls, coordinates: ModelCoordinates) -> "Parameters":
        domains = [parameter.domain for parameter in coordinates.free.values()]
        return cls(domains, np.arange(len(domains)))

    def _pick(self, rows: Any) -> FloatArray:
        return rows[self.which, ..., np.arange(self.which.size)].T

    def link(self, coordinates: ModelCoordinates, point: FloatArray) -> FloatArray:
        return self._pick(coordinates.stacked_links(point))

    def at_draws(
        self, coordinates: ModelCoordinates, points: FloatArray, samples: IntArray
    ) -> FloatArray:
        # A point gives all of its links at once, so each sample's are worked out only once.
        used, own = np.unique(samples, return_inverse=True)
        return coordinates._take(used).stacked_links(points[..., used])[self.which, :, own].T

    def is_quick(self, coordinates: ModelCoordinates) -> bool:
        return True

    def stride(self, coordinates: ModelCoordinates) -> FloatArray:
        return self._pick(coordinates.stride)

    def horizon(
        self, coordinates: ModelCoordinates, link: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        # Measured from a value typical of the data, since the estimate itself may have run off.
        typical = self.link(coordinates, np.zeros((len(self.domains), link.size)))
        return typical - 100 * self.stride(coordinates), typical + 100 * self.stride(coordinates)

    def flat_by(self, coordinates: ModelCoordinates, flat: FloatArray) -> BoolArray:
        # The coefficients of a formula share their coordinates, so none has one of its own.
        owner = partial(owner_of, coordinates.template)
        own = np.array([owner(name) == name for name in coordinates.names], dtype=bool)[self.which]
        share = np.abs(flat).max(axis=0, initial=0) + np.zeros(self.which.size)
        return own & (self._pick(share) >= 0.5)


class SlopeTimesExponent(Quantity):
    """From each case's slope by name, its exponent by name, and that exponent's value if fixed."""

    def __init__(self, products: list[tuple[str, str, float | None]]) -> None:
        super().__init__([REAL], np.zeros(len(products), dtype=int))
        self.products, self.place = tuple(products), np.arange(len(products))

    def link(self, coordinates: ModelCoordinates, point: FloatArray) -> FloatArray:
        links = coordinates.links(point)
        each = [links[x] * (fixed or np.exp(links[name])) for x, name, fixed in self.products]
        return np.array(each)[self.place, ..., np.arange(self.place.size)].T

    def is_quick(self, coordinates: ModelCoordinates) -> bool:
        return True


class Curve(Quantity):
    """A verb of the lifetime, at one argument in each case."""

    domain: Domain
    # Turns a model into the lifetime that is asked about, if that is not the model's own.
    view: Any = None
    # Whether it needs a model of failure, and not only of the arrivals.
    of_a_life = True

    def __init__(self, argument: FloatArray) -> None:
        super().__init__([self.domain], np.zeros(argument.size, dtype=int))
        self.argument = argument

    @abstractmethod
    def link_for(self, lifetime: Any) -> FloatArray: ...

    def link(self, coordinates: ModelCoordinates, point: FloatArray) -> FloatArray:
        model = coordinates.model(point)
        return self.link_for(self.view(model) if self.view else model) + np.zeros(point.shape[1:])


class Reliability(Curve):
    """The chance of outliving a time, whose link is the log of the cumulative hazard."""

    domain = SURVIVING

    # The cases in which a tiny chance may lose its digits, which is often far quicker.
    rough: Any = False
    # Whether the limits are only to be drawn, on a scale that cannot show a tiny chance.
    for_a_plot = False

    def about(self, link: FloatArray) -> "Reliability":
        """Beside an ordinary chance, it does not matter just how tiny a limit is."""
        return self._changed(rough=self.for_a_plot | (np.abs(self.unlink(link) - 0.5) < 0.4995))

    def link_for(self, lifetime: Any) -> FloatArray:
        if np.all(self.rough) or not np.any(self.rough):
            tails = lifetime._rough_tails if np.any(self.rough) else lifetime._tails
            return tails(self.argument).log_minus_log_above()
        life, (time, rough), shape = lifetime._flattened(self.argument, self.rough)
        links = np.empty(time.size)
        for some in (np.flatnonzero(rough), np.flatnonzero(~rough)):
            own = self._changed(argument=time[some], rough=rough[some])
            links[some] = own.link_for(life._take(some))
        return links.reshape(shape)

    def horizon(self, coordinates: ModelCoordinates, link: FloatArray) -> tuple[float, float]:
        return -37.0, 6.7


class Life(Curve):
    """The time by which a fraction has failed."""

    domain = POSITIVE

    def __init__(self, argument: FloatArray) -> None:
        super().__init__(argument)
        # A search asks again and again about nearly the same models, so each answer is the next
        # guess. The list keeps the guesses whole when cases are taken.
        self.guesses = [np.full(argument.size, np.nan)]
        self.slot = np.arange(argument.size)

    def afresh(self) -> "Life":
        return Life(self.argument)._changed(view=self.view)

    def link_for(self, lifetime: Any) -> FloatArray:
        time = lifetime._ppf_near(self.argument, self.guesses[0][self.slot])
        if time.size:
            self.guesses[0][self.slot] = time.reshape(-1, self.slot.size)[0]
        # Whatever a law puts below zero has failed at the start.
        return np.log(np.maximum(time, 0))


class Incidence(Curve):
    """The chance of having failed by a cause; or as a `share`, that among all failures by then."""

    domain = FRACTION

    def __init__(self, time: FloatArray, cause: IntArray, share: bool = False) -> None:
        super().__init__(time)
        self.cause, self.share = cause, share

    def link_for(self, lifetime: Any) -> FloatArray:
        logs = np.moveaxis(lifetime._log_incidence(self.argument), 0, -1)
        own = np.arange(logs.shape[-1]) == self.cause[:, None]
        chance, others = (
            np.logaddexp.reduce(np.where(x, logs, -np.inf), axis=-1) for x in (own, ~own)
        )
        return chance - (others if self.share else log_complement(np.minimum(chance, 0)))

    def is_quick(self, coordinates: ModelCoordinates) -> bool:
        return False

    def horizon(self, coordinates: ModelCoordinates, link: FloatArray) -> tuple[float, float]:
        return -16.0, 16.0


class Acceleration(Quantity):
    """One life over another, such as the life in use over that in a test."""

    def __init__(self, longer: Life, shorter: Life) -> None:
        super().__init__([POSITIVE], longer.which)
        self.longer, self.shorter = longer, shorter

    def afresh(self) -> "Acceleration":
        return Acceleration(self.longer.afresh(), self.shorter.afresh())

    def link(self, coordinates: ModelCoordinates, point: FloatArray) -> FloatArray:
        return self.longer.link(coordinates, point) - self.shorter.link(coordinates, point)


class Hazard(Curve):
    """The rate of failure at a time."""

    domain = POSITIVE

    def link_for(self, lifetime: Any) -> FloatArray:
        return lifetime._log_hazard(self.argument)


class MeanCount(Curve):
    """The mean number of shocks by a time."""

    domain = POSITIVE
    of_a_life = False

    def link_for(self, lifetime: Any) -> FloatArray:
        arrivals = shock_arrivals(lifetime)
        return np.log((as_virtual_age(arrivals) or arrivals)._expected(self.argument))


class TimeBetween(Curve):
    """One over the rate of shocks at a time: for repairs, the mean time between failures then."""

    domain = POSITIVE
    of_a_life = False

    def link_for(self, lifetime: Any) -> FloatArray:
        return -shock_arrivals(lifetime)._log_intensity(self.argument)


class OfCause(Curve):
    """Something about one of several causes that count shocks."""

    def __init__(self, argument: FloatArray, place: int) -> None:
        super().__init__(argument)
        self.place = place

    def is_quick(self, coordinates: ModelCoordinates) -> bool:
        return True


class MeanRate(OfCause):
    """Its mean number of shocks by an age, over that age."""

    domain = POSITIVE

    def link_for(self, lifetime: Any) -> FloatArray:
        arrivals = counting_causes(lifetime)[self.place].arrivals
        return np.log(arrivals._expected(self.argument) / self.argument)


class HarmOfOne(OfCause):
    """The chance that one shock at half an age ends a unit by that age, if no other comes."""

    domain = FRACTION

    def link_for(self, lifetime: Any) -> FloatArray:
        life, (age,), shape = counting_causes(lifetime)[self.place]._flattened(self.argument)
        shock = Episodes.of_shocks(np.ones(age.size, dtype=int), age / 2)
        one = replace(Past.of_totals(1 + 0 * age, age), episodes=shock)
        spared = ByShocks(life).working(one) - ByShocks(life).working(Past.of_totals(0 * age, age))
        spared = np.minimum(spared, -1e-300)
        return (log_complement(spared) - spared).reshape(shape)

    def horizon(self, coordinates: ModelCoordinates, link: FloatArray) -> tuple[float, float]:
        return -16.0, 16.0
