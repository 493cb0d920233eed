"""The likelihood of a log of shocks: their times, and their sizes.

A sensor with a threshold misses the small shocks. The model still describes them all, so its rate
is that of the recorded shocks over their share of the damage law.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.data._shock_log import Logs, ShockLog
from ssfit.inference._chart import Chart
from ssfit.inference._likelihood import Factor, Likelihood
from ssfit.inference._sources import Source, source
from ssfit.numerics._batch import Rows
from ssfit.parts._arrivals import PoissonType
from ssfit.parts._distribution import Distribution
from ssfit.parts._renewals import Renewal


class _LogChart(Chart):
    """Its coordinate for the rate is that of recorded shocks, which the data fix well."""

    def __init__(self, model: Any, logs: Logs) -> None:
        shocks = np.maximum(np.isfinite(logs.time).sum(axis=1), 1)
        log_gap = np.log(logs.end.sum() / shocks)
        log_size = np.log(np.nansum(logs.size, axis=1) / shocks + 1e-300)
        free = model.damage._free("damage.") | model.arrivals._free("arrivals.")
        units = [log_size if name.startswith("damage.") else log_gap for name in free]
        super().__init__(free, log_gap, np.reshape(units, (len(free), shocks.size)))
        self.model, self.threshold, self.log_end = model, logs.threshold, np.log(logs.end.mean())

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point)
        if "arrivals.rate" in links:
            model = self.model._linked(links)
            count = links["arrivals.rate"] + self.log_end - log_recorded(model, self.threshold)
            links["arrivals.rate"] = count / getattr(model.arrivals, "exponent", 1) - self.log_end
        return links


def log_recorded(model: Any, threshold: float) -> Any:
    """The log share of the shocks that the sensor records."""
    return model.damage._tails(np.array(threshold * (1 - 1e-12))).above if threshold else 0.0


class LogFactor(Factor):
    """The whole likelihood, since a threshold ties the arrivals to the damage."""

    step = 2e-4

    def __init__(self, model: Any, logs: Logs) -> None:
        self.model, self.rows, self.chart = model, logs.time.shape[1], _LogChart(model, logs)
        self.threshold, seen = logs.threshold, np.isfinite(logs.time)
        cases, units = len(seen), logs.end.size
        slot = (logs.unit + units * np.arange(cases)[:, None])[seen]
        counts, latest = np.bincount(slot, minlength=cases * units), np.zeros(cases * units)
        np.maximum.at(latest, slot, logs.time[seen])
        columns = 1.0 * counts.reshape(cases, units), latest.reshape(cases, units), logs.end
        self.units = Rows.where(np.ones((cases, units), dtype=bool), *columns)
        follows = np.diff(logs.unit, axis=1, prepend=-1) == 0
        since = np.where(follows, np.roll(logs.time, 1, axis=1), 0.0)
        self.shocks = Rows.where(seen, logs.size, logs.time, logs.time - since)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        renewal = isinstance(model.arrivals, Renewal)

        def shock(
            case: IntArray, size: FloatArray, time: FloatArray, gap: FloatArray
        ) -> FloatArray:
            arrivals = model.arrivals._take(case)
            timing = arrivals.gap._log_pdf(gap) if renewal else arrivals._log_intensity(time)
            return timing + model.damage._take(case)._log_pdf(size)

        def unit(case: IntArray, count: FloatArray, latest: FloatArray, end: FloatArray) -> Any:
            some = model._take(case)
            if renewal:
                return some.arrivals.gap._tails(end - latest).above
            # The chance of the count, and given that, of these times and sizes in order.
            expected = some.arrivals._expected(end) * np.exp(log_recorded(some, self.threshold))
            chance = some.arrivals._log_count_given(count, expected)
            return chance + special.gammaln(count + 1) - special.xlogy(count, expected)

        return self.shocks.total(shock, shape) + self.units.total(unit, shape)


def log_builder(model: Any, data: ShockLog) -> Callable[[Logs], Likelihood]:
    """The builder for any model that has `arrivals`, `damage` and a `strength`."""
    if free := model.strength._free("strength."):
        raise ModelError(
            f"A log of shocks says nothing of the strength. Give {', '.join(free)} a value, in "
            "the unit of the sizes."
        )
    if not isinstance(model.damage, Distribution):
        raise ModelError("A log of shocks can be fitted only with independent, identical damages.")
    if not isinstance(model.arrivals, PoissonType if data.threshold else PoissonType | Renewal):
        raise ModelError(
            f"{type(model.arrivals).__name__} arrivals cannot be fitted to this log. Use Poisson, "
            "MixedPoisson or PowerLawPoisson, or Renewal for a log with no threshold."
        )
    trial = model._linked({name: np.full(1, 0.1) for name in model._free()})
    if (zero := np.flatnonzero(data.size == 0)).size and trial.damage._negative() == 0:
        raise ModelError(
            f"{data._where(zero[0])} has a size of 0, which a positive, continuous law cannot "
            "give. If sizes were rounded, keep those from a threshold upward, and state it."
        )
    logs = data._observed()
    with_gap = np.diff(logs.time[0], prepend=0)[np.diff(logs.unit[0], prepend=0) == 0]
    tied = isinstance(model.arrivals, Renewal) and ((with_gap == 0).any() or (data.time == 0).any())
    if tied or (hasattr(model.arrivals, "exponent") and (data.time == 0).any()):
        raise ModelError(
            f"{type(model.arrivals).__name__} arrivals cannot explain a shock at time 0"
            f"{', or two at one time' * tied}. Give the times more digits."
        )
    return lambda logs: Likelihood(model, (LogFactor(model, logs),), "shock times and sizes")


def _draw_logs(log: ShockLog, model: Any, samples: int, rng: np.random.Generator) -> Logs:
    end, share = np.tile(log._ends, samples), np.exp(log_recorded(model, log.threshold))
    arrivals, active, found = model.arrivals, np.arange(end.size), []
    stream = (
        arrivals._stream(end.size, rng, share) if log.threshold else arrivals._stream(end.size, rng)
    )
    while active.size:
        times = stream(active, 8 + len(log) // log._units // 4)
        row, column = np.nonzero(times <= end[active])
        found.append((active[column], times[row, column]))
        active = active[times[-1] <= end[active]]
    slot, time = map(np.concatenate, zip(*found, strict=True))
    size = model.damage._draw(time.shape, rng)
    if log.threshold:
        size = model.damage._at_score(-special.ndtri(share * rng.random(time.size)))
    return Logs.padded(samples, *np.divmod(slot, log._units), time, size, log)


def _size_shares(model: Any, logs: Logs) -> FloatArray:
    above = model.damage._tails(np.nan_to_num(logs.size.T)).above - log_recorded(
        model, logs.threshold
    )
    return np.where(np.isnan(logs.size), np.nan, -np.expm1(above).T)


@source.register
def _source(data: ShockLog, model: Any) -> Source:
    return Source(partial(_draw_logs, data), len(data), _size_shares)
