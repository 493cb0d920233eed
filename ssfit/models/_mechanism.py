"""The questions that a mechanism of failure answers about a unit's past.

With W the chance of still working at an age, given the shocks until then, they are

    `_log_working`                   W
    `_log_failing_at_shock`          W before the last shock, less W after it
    `_log_failing_between_shocks`    minus the slope of W in age

W itself is a product, with a factor for the number of shocks n and one for each shock's time w:

    W = withstands(n, age) times the product of spares(w, age)

So a new mechanism defines `_log_withstands`, `_log_spares` or both. It may replace any of the rest
with a formula of its own, for speed or for digits. It is asked about one unit's own parameters.
The mean over random effects follows below, and ``_risks`` adds uncounted shocks and other causes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ssfit._errors import ModelError, NotApplicable
from ssfit._past import Past
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Refuse
from ssfit.models._model import Model
from ssfit.numerics._tails import Tails, log_add, log_difference, log_power, log_subtract, log_sum
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._effects import log_mean, mean_tails
from ssfit.parts._settings import random_effects
from ssfit.parts._strengths import LATEST

# The place of a cause that was not recorded.
ANY_CAUSE = -1
# The steps of a slope in age, as shares of the age. A second-order difference then has 8 digits.
SLOPE_STEPS = 1e-4, 2e-4
# The points of the mean over the times at which a shock may have come.
POINTS_IN_A_SPAN = 24


class Mechanism(Model):
    """A model in which shocks do harm."""

    arrivals: Arrivals
    # Whether its parameters can be estimated from failure times with no counts.
    _fits_times_alone: ClassVar[bool] = False

    @property
    def _mechanism(self) -> Self:
        return self

    def _log_withstands(self, shocks: FloatArray, age: FloatArray) -> FloatArray:
        """Log chance of working at an age, as far as that depends on only the number of shocks."""
        return np.zeros(())

    def _log_spares(self, when: FloatArray, age: FloatArray) -> FloatArray:
        """Log chance that a shock that came at the age `when` has not ended a unit by `age`."""
        return np.zeros(())

    def _log_spares_within(self, start: FloatArray, end: FloatArray, age: FloatArray) -> FloatArray:
        """The same for a shock at some time in (start, end]: the mean under the rate of shocks."""
        model, (start, end, age), shape = self._flattened(start, end, age)
        when, weights = model.arrivals._times_within(start, end, POINTS_IN_A_SPAN)
        return log_sum(np.log(weights) + model._log_spares(when, age) + 0 * when).reshape(shape)

    @property
    def _number_matters(self) -> bool:
        """Whether `_log_withstands` depends on the shocks. If not, each shock acts alone."""
        return type(self)._log_withstands is not Mechanism._log_withstands

    @property
    def _times_matter(self) -> bool:
        """Whether it matters when the shocks came. If not, a unit's total says all."""
        return type(self)._log_spares is not Mechanism._log_spares

    # The questions.

    def _log_working(self, past: Past) -> FloatArray:
        """W."""
        withstands = self._log_withstands(past.total, past.age)
        return withstands + log_all_spare(self, past) if self._times_matter else withstands

    def _log_failing_at_shock(self, past: Past) -> list[FloatArray]:
        """For each of its causes, the chance that the last shock, which came just now, is fatal."""
        before = past.before_last_shock()
        return [self._log_failed_between(before, before.with_shock_now())]

    def _log_failing_between_shocks(self, past: Past) -> list[FloatArray]:
        """For each of its causes, the density of failing now, with no further shock."""
        ages = (past.age * (1 + share) for share in (0, *SLOPE_STEPS))
        now, *later = (self._log_working(replace(past, age=age)) for age in ages)
        return [now + np.log(rate_of_fall(now, later, past.age))]

    def _log_failed_between(self, earlier: Past, later: Past) -> FloatArray:
        """W at one moment of a unit's life, less W at a later one."""
        return log_subtract(self._log_working(earlier), self._log_working(later))

    def _tails_given(self, past: Past, rough: bool = False) -> Tails:
        """1 - W and W. A `rough` answer may let a tiny chance lose its digits."""
        return Tails.from_above(self._log_working(past))

    # The same for a unit whose random effects are not known.

    def _mean_tails(self, past: Past, rough: bool = False) -> Tails:
        return mean_tails(lambda unit: unit._tails_given(past, rough), self, past.age, past.total)

    def _log_mean_failing(self, past: Past, at_shock: bool, cause: int) -> FloatArray:
        """At the last shock or between shocks, by one of its causes or by `ANY_CAUSE`."""

        def of_one(unit: Mechanism) -> FloatArray:
            ask = unit._log_failing_at_shock if at_shock else unit._log_failing_between_shocks
            return log_add(ask(past)) if cause == ANY_CAUSE else ask(past)[cause]

        about_its_peak = log_mean(of_one, self, past.age, past.total)
        if not (at_shock and random_effects(self) and len(self._cause_names()) < 2):
            return about_its_peak
        # As a function of the effect, this chance may be a step or a box, which no rule for a peak
        # can follow. It is also a fall in W, and that serves wherever it keeps its digits.
        before = past.before_last_shock()
        early, late = self._mean_tails(before), self._mean_tails(before.with_shock_now())
        fall = log_difference(late, early)
        return np.where(fall > np.minimum(*late) + np.log(1e-3), fall, about_its_peak)

    def _log_working_over(self, number: Arrivals, past: Past) -> FloatArray:
        """The mean of W over the `number` of uncounted shocks, or NaN where it has to be summed."""
        return np.array(np.nan)

    def _log_failing_over(self, number: Arrivals, past: Past, at_shock: bool) -> FloatArray:
        """The same for failing, if it has one cause."""
        return np.array(np.nan)

    # Where the answers hold.

    def _require_formulas(self, time: FloatArray) -> None:
        """Raise `NotApplicable` unless the answers hold up to these times."""
        if not self.arrivals._of_poisson_type:
            raise NotApplicable("It needs arrivals of Poisson type.")

    def _require_likelihood(self, horizon: float) -> None:
        """Raise `ModelError` unless its free parameters can be fitted to counts and times."""
        try:
            self._require_formulas(np.array([horizon]))
        except NotApplicable as reason:
            name = type(self).__name__
            raise ModelError(f"This {name} has no exact likelihood. {reason}") from None

    def _finite(self, age: FloatArray) -> FloatArray:
        """The ages, with one beyond which nothing changes in place of infinity."""
        return np.minimum(age, LATEST)

    # Which records it can explain.

    def _ways_to_fail(self, shocked: BoolArray) -> list[tuple[Any, Any]]:
        """For each of its causes: whether a unit can fail at a shock, and between shocks.

        `shocked` marks the units that may have had a shock at all.
        """
        return [(True, True)]

    def _could_explain(self, rows: Observations) -> BoolArray:
        """The failures that some value of the parameters could give."""
        at_shock = (rows.outcome != Outcome.WEAR) & ~rows.failed_by_wear & (rows.shocks > 0)
        between = rows.outcome != Outcome.SHOCK
        possible = np.zeros(len(rows), dtype=bool)
        for cause, (can_at_shock, can_between) in enumerate(self._ways_to_fail(rows.shocked)):
            way = (at_shock & can_at_shock) | (between & can_between)
            possible |= way & rows.may_be_due_to(cause)
        return possible

    def _check_records(self, rows: Observations, refuse: Refuse) -> None:
        """As the only cause of failure, refuse the first record that it cannot explain."""
        refuse(rows.failed & ~self._could_explain(rows), self._cannot_explain())

    def _cannot_explain(self) -> str:
        return f"failed in a way that {self!r} cannot: check its mode, cause and count."

    def _simplified(self, rows: Observations) -> Observations:
        """As the only cause of failure: records that have the same chances, given their shocks."""
        return rows


class Harm(Protocol):
    """What gives each shock its factor in W: a mechanism, or a stand-in that works for one."""

    @property
    def arrivals(self) -> Arrivals: ...

    def _take(self, cases: IntArray) -> Self: ...

    def _log_spares(self, when: FloatArray, age: FloatArray) -> FloatArray: ...

    def _log_spares_within(
        self, start: FloatArray, end: FloatArray, age: FloatArray
    ) -> FloatArray: ...


def log_all_spare(harm: Harm, past: Past) -> FloatArray:
    """The log of the product over a unit's shocks, of the chance that each has spared it."""
    age, episodes = past.age, past.episodes
    if episodes is not None:
        each, seen_from = harm._take(episodes.row), age[..., episodes.row]
        if episodes.timed:
            spares = each._log_spares(episodes.end, seen_from)
        else:
            spares = each._log_spares_within(episodes.start, episodes.end, seen_from)
        total = episodes.sums(log_power(spares, episodes.shocks))
    elif past.uncounted_spans and not past.shocks.any():
        total = np.zeros(())
    else:
        since = np.zeros(()) if past.since is None else past.since
        spares = harm._log_spares_within(since, np.minimum(past.until, age), age)
        total = log_power(spares, past.shocks - past.at_shock)
    if past.at_shock:
        total = total + harm._log_spares(age, age)
    return total + _log_uncounted_spare(harm, past) if past.uncounted_spans else total


def _log_uncounted_spare(harm: Harm, past: Past) -> FloatArray:
    """The same for the shocks that were not counted.

    Given their number N, they fall independently, so each is harmful with one chance p. The answer
    is (1 - p)^N, or if no N is supposed, its mean: the generating function of N.
    """
    arrivals, every, harmful = harm.arrivals, np.zeros(()), np.zeros(())
    for start, end in past.uncounted_spans:
        mean = arrivals._expected(end) - arrivals._expected(start)
        chance = -np.expm1(harm._log_spares_within(start, end, past.age))
        every, harmful = every + mean, harmful + np.where(mean > 0, mean * chance, 0.0)
    chance = harmful / np.maximum(every, 1e-300)
    if past.supposed is not None:
        return log_power(np.log1p(-chance), past.supposed)
    number = arrivals._uncounted(past)
    return number._log_none(number._expected(np.ones(())) * chance)


def rate_of_fall(now: FloatArray, later: Sequence[FloatArray], age: FloatArray) -> FloatArray:
    """Minus the slope in age of a log chance, from its values now and after the `SLOPE_STEPS`."""
    one, two = later
    return np.fmax((3 * now - 4 * one + two) / (SLOPE_STEPS[1] * age), 0)
