"""The likelihood of the units' outcomes, given their counts of shocks, under cumulative damage.

These are Theorems 3.1 and 3.2 of Bhuyan and Dewanji (2015). Every unit of either plan gives one
of three terms: it worked at a time and count; it worked at one time and count and had failed by
another (at a shock, the times are equal and the counts differ by one); or it wore out. A
failure whose mode was not recorded gives the sum of the last two.
"""

from typing import Any

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Outcome, Samples
from ssfit.inference._damage_chart import DamageChart
from ssfit.inference._likelihood import Factor
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative_sums import log_broken_between, log_worn_out
from ssfit.numerics._batch import Rows

# A wear failure this close to the end of the strength, relatively, is taken to be at the end.
AT_THE_END = 1e-9


class DamageFactor(Factor):
    """The factor that holds the parameters of damage and strength."""

    def __init__(self, model: CumulativeDamage, samples: Samples) -> None:
        self.model, self.rows = model, samples.outcome.shape[1]
        earliest, latest = end_window(samples)
        self.chart = DamageChart(model, samples, (earliest, latest))
        time, worn, either = (
            samples.time,
            samples.outcome == Outcome.WEAR,
            samples.outcome == Outcome.FAILED,
        )
        working = ~samples.failed
        if model.strength._runs_out:
            # A failure at the very end has a chance, not a density: that of lasting until then.
            end = latest[:, None] if model.strength._free() else model.strength._end()
            pinned = (earliest >= latest)[:, None] | (not model.strength._free())
            lasted = (worn | either) & pinned & (np.abs(time / end - 1) <= AT_THE_END)
            time = np.where(lasted, end * (1 - AT_THE_END), time)
            worn, either, working = worn & ~lasted, either & ~lasted, working | lasted
        self.working = Rows.where(working, samples.shocks, time)
        self.worn = Rows.where(worn, samples.shocks, time)
        self.either = Rows.where(either, samples.shocks, time)
        self.broken = Rows.where(
            ~working & ~worn & ~either, samples.worked_shocks, samples.worked, samples.shocks, time
        )

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        def working(case: IntArray, count: FloatArray, time: FloatArray) -> FloatArray:
            rows = model._take(case)
            return rows.damage._total_tails(count, rows.strength._log_at(time)).below

        def either(case: IntArray, count: FloatArray, time: FloatArray) -> FloatArray:
            rows = model._take(case)
            broken = log_broken_between(rows, np.maximum(count - 1, 0), time, count, time)
            broken = broken + rows.arrivals._log_latest(count, time)
            return np.logaddexp(broken, log_worn_out(rows, count, time))

        return (
            self.either.total(either, shape)
            + self.working.total(working, shape)
            + self.worn.total(lambda case, *x: log_worn_out(model._take(case), *x), shape)
            + self.broken.total(lambda case, *x: log_broken_between(model._take(case), *x), shape)
        )


def failed_undamaged(samples: Samples) -> BoolArray:
    """The units that failed without a shock, which only the end of the strength explains."""
    return samples.failed & (samples.shocks == 0)


def end_window(samples: Samples) -> tuple[FloatArray, FloatArray]:
    """The earliest and the latest time at which the data allow the strength to run out."""
    latest = np.where(failed_undamaged(samples), samples.time, np.inf).min(axis=1)
    return samples.worked.max(axis=1), latest
