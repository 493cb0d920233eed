"""Simulating the mixed-shock model: directly, or only the shocks, with the rest averaged out."""

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._plans import Schedule
from ssfit.models._mixed._parts import MixedParts
from ssfit.models._watch import watch
from ssfit.numerics._batch import chunks
from ssfit.parts._functions import call


def draw_jumps(
    model: MixedParts, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """What each of `count` shocks adds to the hazard, and to the level."""
    hazard, damage, shared = (
        np.zeros(count) if law is None else law._draw((count,), rng)
        for law in (model.hazard_jump, model.damage, model.shared_jump)
    )
    pairs = np.zeros((count, 2))
    if model.jumps is not None:
        sampler = getattr(model.jumps, "rvs", None)
        try:
            drawn = sampler(size=count, random_state=rng) if sampler else model.jumps(count, rng)
            pairs = np.atleast_2d(np.asarray(drawn, dtype=float))
        except Exception as error:
            raise ModelError(f"jumps failed to draw {count} pairs: {error!r}.") from error
        if pairs.shape != (count, 2) or not (np.isfinite(pairs) & (pairs >= 0)).all():
            raise ModelError(
                f"jumps must draw an array shaped ({count}, 2), with no value negative or NaN."
            )
    return hazard + shared + pairs[:, 0], damage + shared + pairs[:, 1]


class Competing:
    """Each unit's level and hazard, and the cause by which it failed."""

    def __init__(self, model: MixedParts, units: int, rng: np.random.Generator) -> None:
        self.model, self.rng, self.cause = model, rng, np.full(units, -1)
        self.level, self.rate = np.zeros((2, units))
        # A unit fails suddenly when a cumulative hazard, its own or the jumps', reaches a standard
        # exponential draw.
        self.own_limit, self.left = rng.standard_exponential((2, units))
        self.watch = watch(model._margin(), 0.0, units, rng)
        self.survey = self.watch.survey

    def wait(self, units: IntArray, since: FloatArray, end: FloatArray) -> FloatArray:
        fading, to_act = self.model.fading, self.left[units] / self.rate[units]
        # The inverse of `_acted`. A hazard that fades may never add up to so much.
        lag = -np.log1p(-np.minimum(fading * to_act, 1)) / fading if fading else to_act
        sudden = since + lag
        self.left[units] -= self.rate[units] * self.model._acted(end - since)
        self.rate[units] *= np.exp(-fading * (end - since))
        if (due := np.flatnonzero(self.model._own_hazard(end) >= self.own_limit[units])).size:
            own = self.model._table.inverse(self.own_limit[units[due]])
            sudden[due] = np.minimum(sudden[due], np.minimum(own, end[due]))
        sudden[sudden > end] = np.inf
        soft = self.watch.meeting(units, since, end, self.level[units])
        self.cause[units] = np.where(sudden < soft, 1, 2)
        return np.minimum(sudden, soft)

    def hit(self, units: IntArray, number: int, time: FloatArray) -> BoolArray:
        fatal = self.rng.random(units.size) < call(self.model.fatal, time, "fatal", 0, 1)
        hazard, damage = draw_jumps(self.model, units.size, self.rng)
        self.rate[units] += hazard
        self.level[units] += damage
        self.cause[units] = np.where(fatal, 0, 2)
        return fatal | self.watch.reached(units, time, self.level[units])


def conditional(
    model: MixedParts, time: FloatArray, samples: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The mean, over simulated shocks, of the chance of working given them; and its error."""
    margin = model._margin()
    sums = np.zeros((2, time.size))
    end = time.max(initial=0)
    model._check_effort(Schedule.watching(np.full(samples, end)))
    for chunk in chunks(samples, 2**20 // max(time.size, 1)):
        units = chunk.stop - chunk.start
        stream, active = model.arrivals._stream(units, rng), np.arange(units)
        log_chance, level = np.zeros((2, units, time.size))
        while active.size:
            shock = stream(active, 1)[0]
            active, shock = active[shock <= end], shock[shock <= end, None]
            if active.size:
                hazard, damage = draw_jumps(model, active.size, rng)
                spares = np.log1p(-call(model._fatal, shock, "fatal", 0, 1))
                came = shock <= time
                log_chance[active] += np.where(
                    came, spares - hazard[:, None] * model._acted(time - shock), 0
                )
                level[active] += came * damage[:, None]
        if (wear := margin._loss()) is not None:
            within = np.exp(wear._at(time)._tails(np.exp(margin._barrier(time)[0]) - level).below)
        else:
            within = level < margin.at(np.maximum(time, 0))
        chance = within * np.exp(log_chance - model._own_hazard(time))
        sums += chance.sum(axis=0), (chance**2).sum(axis=0)
    mean, square = sums / samples
    return mean, np.sqrt((np.maximum(square - mean**2, 0) + 1 / samples) / samples)
