"""The coordinates that suit each kind of model, placed by the scales of its data."""

from functools import singledispatch
from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data._readings import Readings
from ssfit.likelihood._shock_log import log_recorded
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative._records import end_window
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._extreme import ExtremeShock
from ssfit.models._interface import AnyModel, arrival_parameters
from ssfit.models._mechanism import Mechanism
from ssfit.models._shocks import StrengthModel
from ssfit.models._virtual_age import VirtualAge
from ssfit.numerics._rows import Rows
from ssfit.optimize._coordinates import (
    ClockCoordinates,
    Coordinates,
    LawCoordinates,
    ModelCoordinates,
)
from ssfit.optimize._damage_coordinates import DamageCoordinates, ExtremeCoordinates
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._distribution import Distribution
from ssfit.parts._poisson import PowerLawPoisson
from ssfit.parts._renewals import Renewal
from ssfit.parts._settings import free_parameters, random_effects

# The count of shocks that a unit is taken to have had, if none was recorded and the rate is free.
_TYPICAL_COUNT = 3.0


def coordinates_of(model: AnyModel, rows: Any) -> list[Coordinates]:
    """Groups of coordinates that together hold the model's free parameters, in their order."""
    return coordinates_for(model, rows) if free_parameters(model) else [Coordinates({}, rows.sum())]


@singledispatch
def coordinates_for(model: AnyModel, rows: Any) -> list[Coordinates]:
    """The same for each kind of model, which has a free parameter."""
    raise NotImplementedError


@coordinates_for.register
def _distribution(model: Distribution, rows: Observations) -> list[Coordinates]:
    failures = rows.replace(frequency=rows.frequency * rows.failed)
    log_life = np.log(np.where(rows.failed, np.abs(rows.upper), 1.0))
    typical = rows.mean(np.abs(rows.time))
    if rows.entry is not None:
        # With no failure, all that the data tell of the scale is how long units were watched.
        watched = rows.mean(rows.time - rows.entry)
        typical = np.where((failures.sum() > 0) | (watched <= 0), typical, watched)
    return [_law(model, "", failures, log_life, np.log(typical))]


def _law(
    law: Distribution, prefix: str, rows: Rows, logs: FloatArray, log_size: FloatArray
) -> LawCoordinates:
    """From the log of one observed value for each row."""
    centre = rows.mean(logs)
    spread = np.sqrt(rows.mean((logs - centre[rows.sample]) ** 2))
    return LawCoordinates(
        law, prefix, log_size, np.where(np.isnan(centre), log_size, centre), spread
    )


@coordinates_for.register
def _arrivals(model: Arrivals, rows: Observations) -> list[Coordinates]:
    return [arrival_coordinates(model, "", rows)]


class RestorationCoordinates(Coordinates):
    """The logit of the share of age that a repair removes."""

    first_tries = (-2.0, 0.0, 2.0)


@coordinates_for.register
def _virtual_age(model: VirtualAge, rows: Observations) -> list[Coordinates]:
    """The lifetime is measured against the typical age at a machine's first repair."""
    repairs = rows.history
    assert repairs is not None
    first = rows.time.copy()
    first[repairs.per_row > 0] = repairs.end[repairs.starts[repairs.per_row > 0]]
    log_age = np.log(rows.sum(first) / np.maximum(rows.sum(repairs.per_row > 0), 1))
    life = LawCoordinates(model.lifetime, "lifetime.", log_age, log_age, 1 + 0 * log_age)
    own = {name: x for name, x in free_parameters(model).items() if x.role == "restoration"}
    return [group for group in (life, RestorationCoordinates(own, log_age)) if group.names]


def arrival_coordinates(arrivals: Arrivals, prefix: str, rows: Observations) -> Coordinates:
    shocks = np.maximum(rows.sum(rows.shocks), 1)
    log_gap = np.log(rows.sum(rows.time_counted) / shocks)
    coordinates = Coordinates(free_parameters(arrivals, prefix), log_gap, log_gap)
    if isinstance(arrivals, PowerLawPoisson) and arrivals.rate is None:
        coordinates = PowerLawCoordinates(arrivals, prefix, log_gap, np.log(rows.mean(rows.time)))
    if arrivals._is_steady:
        # Their likelihood has one peak, and the origin lies near it.
        coordinates.first_tries = (0.0,)
    if isinstance(arrivals, Renewal):
        coordinates.bound_sharpness(arrivals.gap, f"{prefix}gap.", 1.0, 1.0, summed=True)
        coordinates.noisy = not arrivals._has_formula()
    if (name := f"{prefix}dispersion") in coordinates.names:
        # A dispersion shows once it is comparable to one over a unit's count.
        coordinates.lower[coordinates.names.index(name)] -= np.log1p(shocks / rows.sum() / 1000)
    return coordinates


class PowerLawCoordinates(Coordinates):
    """The rate is replaced by the mean count at the typical age, which the data know far better."""

    def __init__(
        self, arrivals: PowerLawPoisson, prefix: str, log_gap: FloatArray, log_age: FloatArray
    ) -> None:
        super().__init__(free_parameters(arrivals, prefix), log_gap)
        self.exponent, self.prefix, self.log_age = arrivals.exponent, prefix, log_age
        if self.exponent is None:
            # Lower still, the rate would overflow.
            self.bound(f"{prefix}exponent", np.log(0.02), self.upper[-1])

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links, rate = super().links(point), f"{self.prefix}rate"
        exponent = self.exponent or np.exp(links[f"{self.prefix}exponent"])
        return links | {rate: (links[rate] + self.log_age) / exponent - self.log_age}


@coordinates_for.register
def _mechanism(model: Mechanism, rows: Observations) -> list[Coordinates]:
    """By default, the harm of shocks is measured against the typical age."""
    of_arrivals = arrival_parameters(model)
    free = {name: p for name, p in free_parameters(model).items() if name not in of_arrivals}
    harm = Coordinates(free, np.log(rows.mean(rows.time)))
    harm.noisy = True
    harm.may_level_off()
    return [harm, arrival_coordinates(model.arrivals, "arrivals.", rows)]


@coordinates_for.register
def _cumulative(model: CumulativeDamage, rows: Observations) -> list[Coordinates]:
    if rows.measured:
        return [_LogCoordinates(model, rows)]
    damage = DamageCoordinates(model, rows, end_window(rows))
    return [damage, arrival_coordinates(model.arrivals, "arrivals.", rows)]


@coordinates_for.register
def _extreme(model: ExtremeShock, rows: Observations) -> list[Coordinates]:
    if rows.measured:
        return [_LogCoordinates(model, rows)]
    if rows.shocks is None:
        count = np.full(rows.samples, _TYPICAL_COUNT)
        if not free_parameters(model.arrivals):
            count = model.arrivals._expected(rows.mean(rows.time))
        rows = rows.replace(shocks=count[rows.sample], shocks_before=count[rows.sample])
    damage = ExtremeCoordinates(model, rows, None)
    return [damage, arrival_coordinates(model.arrivals, "arrivals.", rows)]


class _LogCoordinates(ModelCoordinates):
    """For a log of shocks. The rate's coordinate is the well-known one of recorded shocks."""

    def __init__(self, model: StrengthModel, rows: Observations) -> None:
        history = rows.history
        assert history is not None
        shocks = Rows(
            samples=rows.samples,
            sample=rows.sample[history.row],
            frequency=np.ones(history.row.size),
        )
        log_size = np.log(shocks.sum(history.size) / np.maximum(shocks.sum(), 1) + 1e-300)
        damage = _law(model.damage, "damage.", shocks, np.log(history.size), log_size)
        super().__init__(model, (damage, arrival_coordinates(model.arrivals, "arrivals.", rows)))
        self.threshold = rows.threshold

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if "arrivals.rate" in links:
            model = self.template._linked(links)
            missed = log_recorded(model.damage, self.threshold)
            links["arrivals.rate"] = links["arrivals.rate"] - missed / getattr(
                model.arrivals, "exponent", 1
            )
        return links


@coordinates_for.register
def _process(model: DegradationProcess, rows: Readings) -> list[Coordinates]:
    steps = rows.series
    log_time = np.log(rows.sum(steps.sums(steps.time)) / rows.sum(steps.per_row))
    speed = rows.sum(steps.sums(np.abs(steps.value))) / rows.sum(
        steps.sums(steps.time - steps.since)
    )
    free = free_parameters(model.process, "process.")
    found = ClockCoordinates(free, log_time, log_time + np.log(speed), "process.", model.process)
    for name, law in random_effects(model).items():
        found.note_effect(law, f"{name}.")
    return [found]


@coordinates_for.register
def _path(model: DegradationPath, rows: Readings) -> list[Coordinates]:
    return [_PathCoordinates(model, rows)]


class _PathCoordinates(ClockCoordinates):
    """The effect is measured from the value that carries the path through the readings' middle."""

    def __init__(self, model: DegradationPath, rows: Readings) -> None:
        series = rows.series

        def mean(values: FloatArray) -> FloatArray:
            return rows.sum(series.sums(values)) / rows.sum(series.per_row)

        self.model = model
        self.middle = mean(series.value)
        self.time = mean(series.time)
        self.spread = np.sqrt(mean((series.value - self.middle[rows.sample[series.row]]) ** 2))
        whole = self.spread if model.form == "additive" else np.hypot(self.middle, self.spread)
        sizes, free = {"path": whole, "noise": self.spread / 5}, free_parameters(model)
        log_size = np.log([sizes.get(name.partition(".")[0], 1 + 0 * whole) for name in free])
        log_size = log_size.reshape(len(free), rows.samples)
        super().__init__(free, np.log(self.time), log_size, "path.", model.path)
        self.note_effect(model.effect, "effect.")
        if "noise" in free:
            self.lower[self.names.index("noise")] = -12.0

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        sized = {n: p for n, p in self.free.items() if p.size and n.startswith("effect.")}
        if not sized:
            return links
        model, offset = self.model._linked(links), 0.0
        if model.form == "additive":
            unit, offset = self.spread, self.middle - model.path.at(self.time)
        elif model.form == "multiplicative":
            unit = np.abs(self.middle / model.path.at(self.time))
        else:
            unit = np.clip(model._reaching(self.middle) / self.time, 1e-100, 1e100)
        for name, parameter in sized.items():
            links[name] = parameter.rescaled(links[name], np.log(unit))
            links[name] = links[name] + (0.0 if parameter.domain.logarithmic else offset)
        return links
