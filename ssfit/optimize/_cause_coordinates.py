"""The coordinates of models that are made of other lifetimes, or of several ways to fail."""

from typing import Any, cast

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.likelihood._lives import could_explain
from ssfit.models._competing import CompetingRisks
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._interface import AnyModel, arrival_parameters, mechanism_of
from ssfit.models._mixed import MixedShock
from ssfit.models._modified import LimitedFailure, Shifted
from ssfit.models._shock_types import has_several_types
from ssfit.optimize._coordinates import ClockCoordinates, Coordinates, ModelCoordinates
from ssfit.optimize._damage_coordinates import DamageCoordinates
from ssfit.optimize._model_coordinates import arrival_coordinates, coordinates_for
from ssfit.parts._distribution import Distribution
from ssfit.parts._settings import free_parameters

# The log of fading times the typical age is kept within this of 0. Beyond it nothing changes.
_FADING_REACH = 12.0
# The same for the log of a location, over a fifth of the age at the first failure.
_LOCATION_REACH = 18.0


class Prefixed(ModelCoordinates):
    """A group of coordinates, under the names that its parameters have in a larger model."""

    def __init__(self, prefix: str, group: Coordinates) -> None:
        # It only renames, so it has no model of its own.
        super().__init__(cast(AnyModel, None), (group,))
        self.prefix, self.noisy = prefix, group.noisy
        self.free = self._renamed(group.free)
        self.names = tuple(self.free)

    def _renamed(self, things: dict[str, Any]) -> dict[str, Any]:
        return {self.prefix + name: thing for name, thing in things.items()}

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        return self._renamed(self.groups[0].links(point))


def _of_inner(prefix: str, life: Any, rows: Observations) -> list[Coordinates]:
    """The coordinates of a lifetime inside another."""
    if not free_parameters(life):
        return []
    if mechanism_of(life) and rows.shocks is None:
        raise ModelError(f"Here only failure times are used, which cannot identify {life!r}.")
    if mechanism_of(life) or isinstance(
        life, Distribution | CompetingRisks | LimitedFailure | Shifted
    ):
        return [Prefixed(prefix, group) for group in coordinates_for(life, rows)]
    return [Coordinates(free_parameters(life, prefix), np.log(rows.mean(rows.time)))]


@coordinates_for.register
def _competing(model: CompetingRisks, rows: Observations) -> list[Coordinates]:
    groups, unrecorded = [], []
    for cause, (name, life) in enumerate(model.lifetimes.items()):
        # Each cause sees the failures that it could not have caused as units still working.
        own = could_explain(model, rows, cause)
        if isinstance(life, Shifted) and len(model._parts) > 1:
            # Only a failure that is known to be its own bounds the location.
            own = own & (rows.cause == cause)
        typed = rows.shocks is not None and has_several_types(model) and mechanism_of(life)
        seen = (rows.of_cause(cause) if typed else rows).replace(
            upper=np.where(own, rows.upper, np.inf),
            lower=np.where(own, rows.lower, rows.time),
            outcome=np.where(own, rows.outcome, Outcome.CENSORED),
        )
        recorded = rows.cause is not None and (rows.cause == cause).any()
        for group in _of_inner(f"{name}.", life, seen):
            if not (recorded or set(group.names) & set(arrival_parameters(model))):
                # With no failure to its name, a cause may be harmless.
                group.may_level_off()
                unrecorded += [] if mechanism_of(life) else [group]
            groups.append(group)
    if len(unrecorded) > 1:
        unrecorded[0].leaves()[0].group.many_peaks = True
    return groups


class FractionCoordinates(Coordinates):
    """The logit of the fraction that can fail, measured from that of the share which did."""


@coordinates_for.register
def _limited(model: LimitedFailure, rows: Observations) -> list[Coordinates]:
    rows = rows.without_shocks()
    weak = rows.replace(frequency=rows.frequency * np.where(rows.failed, 1, 1e-9))
    own = {name: p for name, p in free_parameters(model).items() if name == "fraction"}
    fraction = FractionCoordinates(own, rows.sum())
    fraction.origin += special.logit((rows.sum(rows.failed) + 0.5) / (rows.sum() + 1))
    inner = _of_inner("lifetime.", model.lifetime, weak)
    for group in inner:
        # A longer life and a larger fraction make up for each other.
        group.may_level_off()
    return [*inner, fraction]


@coordinates_for.register
def _shifted(model: Shifted, rows: Observations) -> list[Coordinates]:
    rows = rows.without_shocks()
    if rows.condition is not None or not rows.sum(rows.failed).all():
        # With no failure, or a first one for each condition, no one time bounds the location.
        own = {name: p for name, p in free_parameters(model).items() if name == "location"}
        first = np.minimum(rows.min(rows.upper), rows.max(rows.time))
        plain = Coordinates(own, np.log(first / 5))
        plain.may_level_off()
        # A location of 0 is the plain law, so that boundary must be near enough to be searched.
        plain.lower[:], plain.upper[:] = -_LOCATION_REACH, _LOCATION_REACH
        plain.slow_boundaries += [(1, 0)] * len(own)
        return [*_of_inner("lifetime.", model.lifetime, rows), plain]
    location = LocationCoordinates(model, rows)
    shift = location.first - location.gap(0 * location.first) if location.names else model.location
    shift = (shift + 0 * location.first)[rows.sample]
    later = rows.replace(lower=np.maximum(rows.lower - shift, 0), upper=rows.upper - shift)
    return [*_of_inner("lifetime.", model.lifetime, later), location]


class LocationCoordinates(Coordinates):
    """The log of the time from the location to the first failure, which keeps it before that."""

    def __init__(self, model: Shifted, rows: Observations) -> None:
        last = rows.max(rows.time)
        self.first = np.minimum(rows.min(rows.upper), last)
        self.spread = np.maximum(
            rows.mean(np.abs(rows.time - self.first[rows.sample])) / 4, 1e-6 * last
        )
        super().__init__(
            {n: p for n, p in free_parameters(model).items() if n == "location"}, np.log(last)
        )
        self.lower[:], self.upper[:] = -12.0, 12.0 + np.log1p(self.first / self.spread)
        self.may_level_off()
        # Any density that is infinite at its start makes the likelihood infinite there. That is no
        # estimate, so the search is not sent to look.
        self.slow_boundaries += [(0, 0)] * len(self.names)

    def gap(self, z: FloatArray) -> FloatArray:
        return 1 / (np.exp(-z) / self.spread + 1 / self.first)

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        return {name: np.log(self.first - self.gap(point[0])) for name in self.names}

    def explanations(self, point: FloatArray) -> list[str]:
        message = (
            "The likelihood has no maximum: it keeps rising as the location nears the first "
            f"failure, at {self.first[0]:.6g}. Fix the location, or fit the law without a shift."
        )
        return [message] * bool((point < self.lower + 3).any())


class FadingCoordinates(ModelCoordinates):
    """Coordinates for a jump in the hazard and its rate of fading.

    A larger jump and a quicker fading offset each other. So the jump is measured against one that
    does the same harm over a typical life.
    """

    template: MixedShock

    def __init__(
        self, model: MixedShock, jumps: tuple[Coordinates, ...], log_age: FloatArray
    ) -> None:
        fading = Coordinates(
            {n: p for n, p in free_parameters(model).items() if n == "fading"}, log_age
        )
        fading.first_tries = (-1.0, 1.5, 4.0)
        fading.lower[:], fading.upper[:] = -_FADING_REACH, _FADING_REACH
        super().__init__(model, (*jumps, fading))
        self.typical_lag = np.exp(log_age) / 2

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        fading = np.exp(links["fading"]) if "fading" in links else self.template.fading
        larger = np.log1p(fading * self.typical_lag)
        for name, parameter in self.groups[0].free.items():
            links[name] = parameter.rescaled(links[name], parameter.size * larger)
        return links


@coordinates_for.register
def _mixed(model: MixedShock, rows: Observations) -> list[Coordinates]:
    failures, free = np.maximum(rows.sum(rows.failed), 1), free_parameters(model)
    shocks = np.maximum(rows.sum(rows.shocks), 1)
    log_time = np.log(rows.mean(rows.time))
    # The jump in the hazard that would alone explain the failures, and the jump in the level.
    jump = np.log(
        failures / np.maximum(rows.sum(rows.shocks * rows.time) / 2, rows.mean(rows.time))
    )
    step = np.log(model.threshold / (1 + shocks / failures))

    def named(prefix: str) -> dict[str, Any]:
        return {name: p for name, p in free.items() if name.partition(".")[0] == prefix}

    groups: list[Coordinates] = []
    if named("damage"):
        levels = CumulativeDamage(model.arrivals, model.damage, model.threshold)
        groups.append(DamageCoordinates(levels, rows, (rows.max(rows.time), failures + np.inf)))
    fatal = Coordinates(named("fatal"), log_time)
    fatal.origin += special.logit(failures / (shocks + 2 * failures))
    jumps: tuple[Coordinates, ...] = (
        Coordinates(named("hazard_jump"), jump, jump),
        Coordinates(named("shared_jump"), jump, np.minimum(jump, step)),
    )
    if model._fades:
        jumps = (FadingCoordinates(model, jumps, log_time),)
    groups += [
        *jumps,
        fatal,
        Coordinates(named("hazard"), np.log(2 * rows.sum(rows.time) / failures)),
    ]
    if named("wear"):
        groups.append(
            ClockCoordinates(
                named("wear"), log_time, np.log(model.threshold / 2), "wear.", model.wear
            )
        )
    for group in groups:
        group.may_level_off()
        group.noisy = True
    return [*(g for g in groups if g.names), arrival_coordinates(model.arrivals, "arrivals.", rows)]
