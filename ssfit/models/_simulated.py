"""The lifetime that stands in for a model with no formula: that of a fixed simulated sample."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ssfit._accuracy import note_error
from ssfit._types import FloatArray
from ssfit.numerics._tails import Tails
from ssfit.parts._lifetime import Lifetime

if TYPE_CHECKING:
    from ssfit.models._model import Model

SAMPLES = 100_000
_WINDOW = 0.03
_STANDARD_ERRORS = 3.5


def share_alive(lives: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The share of sorted lives that outlast each time, and its standard error."""
    alive = lives.size - np.searchsorted(lives, np.minimum(time, 1e308), side="right")
    # Adding a life on each side keeps the error above zero when all of them agree.
    share = (alive + 1) / (lives.size + 2)
    return alive / lives.size, np.sqrt(share * (1 - share) / lives.size)


@lru_cache(maxsize=8)
def _sorted_lives(model: "Model", identity: Hashable, horizon: float) -> FloatArray:
    """The `identity` tells apart models that compare as equal, yet hold different tables."""
    return np.sort(model._lives(SAMPLES, horizon, np.random.default_rng(0)))


@dataclass(frozen=True)
class Simulated(Lifetime):
    """Its seed is fixed, so a question asked twice gets one answer."""

    model: "Model"
    reason: str

    def _sample(self, horizon: Any) -> FloatArray:
        note_error(0.5 / np.sqrt(SAMPLES), self.reason)
        return _sorted_lives(self.model, self.model._identity(whole=True), max(float(horizon), 0.0))

    def _tails(self, time: FloatArray) -> Tails:
        return Tails.from_above(np.log(share_alive(self._sample(np.max(time, initial=0)), time)[0]))

    def _tail_error(self, tail: FloatArray) -> FloatArray:
        return _STANDARD_ERRORS * np.sqrt((tail * (1 - tail) + 4 / SAMPLES) / SAMPLES)

    def _note_error_given(self, log_sf: FloatArray) -> None:
        note_error(0.5 / np.sqrt(SAMPLES * np.exp(log_sf)))

    def _log_pdf(self, time: FloatArray) -> FloatArray:
        half = _WINDOW * np.maximum(time, 0.1 * self.model._typical())
        ends = np.stack([np.maximum(time - half, 0), time + half])
        early, late = np.exp(self._tails(ends).above)
        return np.where(time >= 0, np.log((early - late) / (ends[1] - ends[0])), -np.inf)

    def _ppf(self, fraction: FloatArray) -> FloatArray:
        rank = np.clip(np.ceil(fraction * SAMPLES).astype(int) - 1, 0, SAMPLES - 1)
        for horizon in float(self.model._typical()) * np.array([4, 32, np.inf]):
            time = np.where(fraction == 1, self.model._last(), self._sample(horizon)[rank])
            if np.isfinite(time[fraction < 1]).all():
                break
        return np.where(fraction == 0, 0.0, time)

    def _mean(self) -> float:
        return float(self._sample(np.inf).mean())

    def _var(self) -> float:
        return float(np.nan_to_num(self._sample(np.inf).var(), nan=np.inf))

    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        return self.model._draw(shape, rng)
