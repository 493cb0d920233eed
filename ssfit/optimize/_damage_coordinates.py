"""Coordinates for damage and strength in which the likelihood's ridges run straight.

In the parameters themselves these likelihoods have long, curved ridges, often with no maximum.
Three changes straighten them, so that Newton's method needs few steps and a ridge that runs off
does so along a single coordinate:

* the unit of damage is replaced by the margin of strength over a typical unit's total damage,
  in standard deviations of the log of that total;
* the sharpness of the damage law is measured against the decay of the strength, because
  steeper decay and more widely spread damage make up for each other;
* a strength that runs out is placed by when it does, inside the window that the data allow.
"""

from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.models._shocks import StrengthModel
from ssfit.optimize._coordinates import Coordinates
from ssfit.parts._distribution import Distribution
from ssfit.parts._part import Part
from ssfit.parts._settings import free_parameters

# Over the whole test, strength may fall by no more than exp(-300), so that floats still hold it.
_STEEPEST_DECAY = 300.0
_FAINTEST = -14.0
_WIDEST_MARGIN = 1e8


class DamageCoordinates(Coordinates):
    """For a model's `damage` and `strength`, from data that hold no measure of either."""

    noisy = True

    def __init__(
        self, model: StrengthModel, rows: Observations, window: tuple[FloatArray, FloatArray] | None
    ) -> None:
        damage, strength = model.damage, model.strength
        self.model = model
        free = free_parameters(damage, "damage.") | free_parameters(strength, "strength.")
        # Shocks that came before the counting began are taken to have come at the same rate.
        all_shocks = rows.sum(rows.time) / rows.sum(rows.time_counted)
        self.count = np.maximum(all_shocks * rows.mean(rows.shocks_before + rows.shocks) / 2, 1.0)
        self.time = rows.mean(rows.lower + rows.time) / 2
        log_time = np.log(self.time)
        units = {"damage": _log_unit(damage, log_time), "strength": _log_unit(strength, log_time)}
        log_size = np.array([units[name.partition(".")[0]] for name in free])
        super().__init__(free, log_time, log_size.reshape(len(free), log_time.size))
        self.place = {name: i for i, name in enumerate(self.names)}

        self.decay = self._if_free(f"strength.{strength._decay}")
        if self.decay:
            steepest = _STEEPEST_DECAY * self.time / rows.max(rows.time)
            self.bound(self.decay, _FAINTEST, np.log(steepest))

        failed = np.maximum(rows.sum(rows.failed), 1) / rows.sum()
        # Where most units have no shock, the share that fail after `count` of them is far greater.
        for_each_shock = rows.sum(rows.failed & (rows.shocks > 0)) / rows.sum(rows.shocks)
        failed = np.fmax(failed, np.minimum(for_each_shock * self.count, 1))
        self.sharpnesses = {n: law for n, law in damage._sharpnesses("damage.") if n in self.free}
        self.bound_sharpness(damage, "damage.", self.count, failed, summed=window is not None)

        self.ending = None
        if strength._runs_out and window and rows.condition is None:
            self.earliest, self.latest = window
            self.time = np.minimum(self.time, 0.99 * self.earliest)
            self.span = np.exp(log_time)
            self.ending = next(
                (f"strength.{name}" for name in reversed(free_parameters(strength))), None
            )
        if self.ending:
            self.bound(self.ending, -12.0, -_FAINTEST)
            self.pinned[self.place[self.ending]] = self.earliest >= self.latest

        self.scaled, self.direction = _rescalable(model)
        self.margin = next((n for n in self.scaled if self.free[n].domain.logarithmic), None)
        if self.margin:
            self.bound(self.margin, -_WIDEST_MARGIN, _WIDEST_MARGIN)

        self.may_level_off()

    def _location(self, damage: Distribution) -> tuple[FloatArray, FloatArray]:
        """The centre and the spread of the log of what the strength has to bear."""
        centre, spread = damage._total_location(self.count)
        # However equal the damages, the count can place the strength only to within one shock.
        return centre, np.hypot(spread, 1 / self.count)

    def _centre_and_spread(self, model: StrengthModel) -> tuple[FloatArray, FloatArray]:
        """The same, with the spread of the log of the initial strength, if that is random."""
        centre, spread = self._location(model.damage)
        if (law := model.strength._start()) is None:
            return centre, spread
        low, high = (np.maximum(law._at_score(np.array(z)), 1e-300) for z in (-0.5, 0.5))
        return centre, np.hypot(spread, np.minimum(np.log(high / low), 50))

    def _weakest(self, model: StrengthModel) -> Any:
        """A floor for the log strength, in case it has run out by the typical time."""
        free_to_end = model.strength._runs_out and not hasattr(self, "earliest")
        return model.strength._central()._log_at(0 * self.time) - 3 if free_to_end else -np.inf

    def _if_free(self, name: str) -> str | None:
        return name if name in self.free else None

    def trials(self) -> list[list[Any]]:
        trials = super().trials()
        for name, law in self.sharpnesses.items():
            trials[self.place[name]] = law._sharpness_trials(self.count)
        if self.margin:
            trials[self.place[self.margin]] = [-1.0, 0.0, 1.5]
        if self.decay:
            trials[self.place[self.decay]] = [-1.5, 0.7, 2.5]
        return trials

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if self.margin:
            links[self.margin] = self.origin[self.place[self.margin]]
        if self.decay:
            widening = np.log1p(np.exp(point[self.place[self.decay]]))
            for name, law in self.sharpnesses.items():
                links[name] = links[name] - law._sharpens * law._widens * widening
        if self.ending:
            gap = self.span * np.exp(point[self.place[self.ending]])
            end = self.earliest + 1 / (1 / gap + 1 / np.maximum(self.latest - self.earliest, 0))
            strength = self.model._linked(links).strength
            links[self.ending] = strength._ending_at(end, self.ending.removeprefix("strength."))
        if self.margin:
            model = self.model._linked(links)
            centre, spread = self._centre_and_spread(model)
            strength = model.strength._central()._log_at(self.time)
            excess = np.maximum(strength, self._weakest(model)) - centre
            shift = self.direction * (excess - spread * point[self.place[self.margin]])
            for name in self.scaled:
                parameter = self.free[name]
                links[name] = parameter.rescaled(links[name], parameter.size * shift)
        return links

    def margin_step(self, links: dict[str, FloatArray]) -> FloatArray:
        """How far the log of strength over damage moves for a step of 1 in the margin."""
        return self._centre_and_spread(self.model._linked(links))[1]


class ExtremeCoordinates(DamageCoordinates):
    """The margin is that of the strength over the largest of a typical unit's damages."""

    def _location(self, damage: Distribution) -> tuple[FloatArray, FloatArray]:
        score = np.sqrt(2 * np.log(self.count))
        low, high = (np.log(np.maximum(damage._at_score(score + k), 1e-300)) for k in (-0.5, 0))
        return high, np.clip(2 * (high - low), 1e-6, 50)


def _log_unit(part: Part, log_time: FloatArray) -> FloatArray:
    """The log of the unit of size that a part's fixed parameters imply."""
    for _, parameter, value in part._settings():
        if parameter.size and value is not None and parameter.domain.logarithmic:
            return (parameter.domain.link(value) - parameter.time * log_time) / parameter.size
    return np.zeros_like(log_time)


def _sizes_if_all_free(part: Part, prefix: str) -> list[str]:
    sized = [setting for setting in part._settings(prefix) if setting.parameter.size]
    return [s.name for s in sized] if all(s.value is None for s in sized) else []


def _rescalable(model: StrengthModel) -> tuple[list[str], int]:
    """The parameters that together rescale damage (1) or strength (-1), if either can be."""
    damage = _sizes_if_all_free(model.damage, "damage.")
    strength = _sizes_if_all_free(model.strength, "strength.")
    if damage and strength:
        raise ModelError(
            f"Counts and times reveal only damage relative to strength, so {damage[0]} and "
            f"{strength[0]} cannot both be estimated. Fix one of them, for example "
            f"{type(model.strength).__name__}({strength[0].removeprefix('strength.')}=1). "
            "Reliability does not depend on which you fix, or on the value."
        )
    return (damage, 1) if damage else (strength, -1)
