"""The expected information of a test, by summing over everything that one unit can show.

Each outcome is a sample of one unit, so the fit's own likelihood gives its chance and its score.
Under Plan II a unit's future depends only on its present count, so each interval adds the
information of the record that ends with it, less that of the record before.
"""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from ssfit._errors import ModelError
from ssfit._past import Past
from ssfit._types import FloatArray, IntArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._plans import Schedule
from ssfit.likelihood._terms import log_chances
from ssfit.models._interface import AnyModel, cause_names, mechanism_of, shock_arrivals
from ssfit.models._risks import log_working, most_shocks
from ssfit.models._shock_types import cause_of_type
from ssfit.numerics._batch import chunks
from ssfit.numerics._gauss import legendre
from ssfit.optimize._likelihood import checked
from ssfit.parts._arrivals import window
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import free_parameters

_STEP = 1e-5
_MOST_OUTCOMES = 3 * 10**6
_NODES, _WEIGHTS = legendre(6)


class Information:
    """What units of a true model tell about the links of a template's free parameters."""

    def __init__(self, truth: Lifetime, template: AnyModel, recorded: bool) -> None:
        # The causes that a failure's record may name.
        self.causes = range(len(cause_names(truth))) if recorded else [-1]
        self.truth, self.template = truth, checked(template, None).model
        values = {setting.name: setting.value for setting in truth._settings()}
        free = free_parameters(template)
        self.names = list(free)
        links = np.array([free[name].domain.link(values[name]) for name in free])
        plain = [not parameter.domain.logarithmic for parameter in free.values()]
        steps = _STEP * np.where(plain, np.abs(links) + (links == 0), 1.0)
        moved = links + np.vstack([0 * links, np.diag(steps), -np.diag(steps)])
        self.links, self.steps = links, steps
        # The truth, and the truth nudged up and then down in each parameter.
        self.nudged = template._linked(dict(zip(free, moved.T[..., None], strict=True)))

    def slopes(self, values: FloatArray) -> FloatArray:
        """From values at the `nudged` models, their derivatives in the links."""
        up, down = np.split(values[1:], 2)
        return (up - down) / (2 * self.steps[:, None])

    def of(self, schedule: Schedule) -> FloatArray:
        each = Counter(map(tuple, np.split(schedule.time, schedule.last[:-1] + 1)))
        one = self._watched if schedule.watched else self.inspected
        return np.sum([units * one(np.array(times)) for times, units in each.items()], axis=0)

    def _counts(self, start: FloatArray, end: FloatArray, most: Any) -> tuple[IntArray, FloatArray]:
        """The row and the number of each count of shocks that a span can hold."""
        if cause_of_type(self.truth):
            raise ModelError("A test cannot be planned for several types of shock. Use ss.study.")
        if mechanism_of(self.truth) is None:
            return np.arange(end.size), np.zeros(end.size)
        arrivals = shock_arrivals(self.truth)
        span = arrivals._time_of(arrivals._expected(end) - arrivals._expected(start))
        high = np.minimum(arrivals._reach(span), most)
        low = arrivals._least(span)
        if (high - low).sum() > _MOST_OUTCOMES:
            raise ModelError(f"A unit could show more than {_MOST_OUTCOMES:.0e} different records.")
        return window(low, high, np.ones(end.size))

    def _likely(
        self,
        start: FloatArray,
        before: FloatArray,
        end: FloatArray,
        row: IntArray,
        more: FloatArray,
    ) -> tuple[IntArray, FloatArray]:
        """Of those counts, the ones that have a chance worth adding after the count `before`."""
        if not (mechanism_of(self.truth) and shock_arrivals(self.truth)._of_poisson_type):
            return row, more
        arrivals = shock_arrivals(self.truth)
        past = Past.of_totals(before, start + 0 * before)
        reached = arrivals._log_total(past) + log_working(self.truth, past)
        further = arrivals._uncounted(past.going_on(end))._take(row)
        kept = ~(reached[row] + further._log_count(more, np.ones(row.size)) < -21)
        return row[kept], more[kept]

    def _most(self, time: FloatArray) -> Any:
        return most_shocks(self.truth, time) + 1 if mechanism_of(self.truth) else 0

    def _add(self, columns: Any, weight: Any = 1.0) -> tuple[FloatArray, FloatArray]:
        """The information in some outcomes, and the chance of each."""
        *numbers, outcome, weight = np.broadcast_arrays(*columns, weight)
        information = np.zeros((len(self.names),) * 2)
        chances = np.zeros(outcome.size)
        causes = self.causes if (outcome != Outcome.CENSORED).all() else [-1]
        for some, cause in product(chunks(outcome.size, 2**14), causes):
            rows = _one_unit_samples(*(x[some] for x in (*numbers, outcome)))
            rows.cause = None if cause < 0 else np.full(len(rows), cause)
            nudged = self.nudged._take(np.zeros(len(rows), dtype=int))
            logs = log_chances(nudged, rows, self.template)
            chance = weight[some] * np.nan_to_num(np.exp(logs[0]))
            scores = np.nan_to_num(self.slopes(logs), posinf=0, neginf=0)
            information += (scores * chance) @ scores.T
            chances[some] += chance
        return information, chances

    def _watched(self, end: FloatArray) -> FloatArray:
        edges = self.truth._ppf(special.expit(np.linspace(-20, 20, 21)))
        edges = np.unique(
            np.minimum(np.r_[0, edges, end], min(end[0], edges[edges < np.inf].max()))
        )
        edges = np.union1d(edges, np.linspace(0, min(edges[-1], 4 * np.median(edges)), 25))
        # On a log scale, which suits a spike at zero and a long tail alike.
        edges = np.union1d(edges[1:], edges[1] * 0.01 ** np.arange(4))
        width = np.diff(np.log(edges))[:, None]
        time = (edges[:-1, None] * np.exp(width * _NODES)).ravel()
        weight = time * (width * _WEIGHTS).ravel()
        row, count = self._counts(0 * time, time, self._most(time))
        outcomes = (Outcome.SHOCK, Outcome.WEAR) if mechanism_of(self.truth) else (Outcome.FAILED,)
        parts = []
        for outcome in outcomes:
            kept = (count > 0) | (outcome != Outcome.SHOCK)
            parts.append(
                self._add((0.0, 0.0, time[row][kept], count[kept], outcome), weight[row][kept])
            )
        count = self._counts(np.zeros(1), edges[-1:], self._most(edges[-1:]))[1]
        parts.append(self._add((0.0, 0.0, edges[-1], count, Outcome.CENSORED)))
        _require_whole(sum(chances.sum() for _, chances in parts))
        return np.sum([information for information, _ in parts], axis=0)

    def inspected(self, times: FloatArray) -> FloatArray:
        """For one unit, inspected at these times."""
        total, failed, most = np.zeros((len(self.names),) * 2), 0.0, self._most(times)
        start: FloatArray = np.zeros(1)
        before = start
        for end in times[:, None]:
            row, more = self._counts(start + 0 * before, end + 0 * before, np.inf)
            row, more = self._likely(start, before, end, row, more)
            record = (start, before[row], end, before[row] + more)
            broken, chances = self._add((*record, Outcome.FOUND_FAILED))
            some = [np.broadcast_to(x, row.shape)[record[3] <= most] for x in record]
            total += broken + self._add((*some, Outcome.CENSORED))[0]
            count = self._counts(np.zeros(1), end, most)[1]
            seen, working = self._add((0.0, 0.0, end, count, Outcome.CENSORED))
            start, before, failed = end, count[working > 1e-13], failed + chances.sum()
            if end == times[-1] or not before.size:
                break
            total -= seen
        _require_whole(failed + working.sum())
        return total


def _one_unit_samples(
    middle: FloatArray, before: FloatArray, time: FloatArray, shocks: FloatArray, outcome: IntArray
) -> Observations:
    """Units last seen at `time`, and perhaps inspected at `middle` with the count `before`."""
    found = outcome == Outcome.FOUND_FAILED
    if not (middle.any() or found.any()):
        return Observations.watched(time, shocks, outcome, samples=time.size)
    unit = np.arange(2 * time.size) // 2
    times = np.c_[middle, time]
    counts = np.c_[before, shocks]
    return Observations.inspected(unit, times.ravel(), counts.ravel(), found, samples=time.size)


def _require_whole(chance: float) -> None:
    if not abs(chance - 1) < 1e-3:
        raise ModelError(
            f"The records that a unit can show have a total chance of {chance:.4f}, not 1. Life "
            "has a jump here, as where a strength runs out, and no standard error applies. Use "
            "ss.study."
        )
