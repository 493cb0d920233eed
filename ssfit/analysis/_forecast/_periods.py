"""Earlier periods of dated records: what a model expects of the fleet as it was, and what came."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ssfit._accuracy import noting
from ssfit._alarms import ALARM
from ssfit._findings import Finding, Note
from ssfit._types import FloatArray, IntArray
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.analysis._forecast._factor import Factor, next_factor
from ssfit.analysis._forecast._fleets import Fleet, fleet_of_records
from ssfit.analysis._forecast._groups import like_covariates
from ssfit.analysis._forecast._outcomes import outcomes, shocks_by
from ssfit.analysis._forecast._units import conditions_in, lives_left, moments_of
from ssfit.data._conditions import Conditions
from ssfit.data._life_records import LifeRecords
from ssfit.data._observations import Observations
from ssfit.data._records import counted
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import arrivals_of, has_life, mechanism_of
from ssfit.models._shock_types import observed_by
from ssfit.models._virtual_age import as_virtual_age
from ssfit.numerics._batch import members

_MOST_PERIODS = 16
# With fewer periods than this, the interval owes much to the prior.
_FEW_PERIODS = 6
# So many of the latest periods must all be off, each by this factor, to show a drift.
_RECENT, _WELL_OFF = 3, 1.15
# A period's expected count is summed over at most so many of its units with shocks, and as many
# without: under a plain model, and under one in which shocks do harm, which is far slower.
_MOST_UNITS, _MOST_IF_HARMED = 20_000, 1_500
COLUMNS = ["start", "expected", "observed"]


@dataclass(frozen=True)
class Earlier:
    """Dated records under a model: the evidence of how much periods differ."""

    records: LifeRecords
    # None if no model describes these records, which then show no periods.
    model: Any

    @cached_property
    def _units(self) -> tuple[Observations, Fleet, Conditions | None, IntArray]:
        """Every unit that was ever watched: its record, its facts, and its group of covariates."""
        records = self.records
        fleet = fleet_of_records(self.model, records, records._of_units(records.frequency))
        conditions = conditions_in(self.model, fleet)
        group = np.zeros(len(fleet.table), dtype=int)
        if conditions is not None:
            group = like_covariates(conditions, conditions.of_unit)
        return observed_by(on_own_clock(self.model), records), fleet, conditions, group

    def periods(self, length: float) -> pd.DataFrame:
        """Oldest first: each one's start, its count expected and observed, and their variance."""
        if self.model is None:
            return pd.DataFrame(columns=[*COLUMNS, "variance"])
        records, (rows, _, _, group), of_failures = self.records, self._units, has_life(self.model)
        last_age = records._of_units(records._ages_at(None, records._last_date))[rows.unit]
        entry = np.zeros(len(rows)) if rows.entry is None else rows.entry
        reach = int((last_age - entry).max() / length * (1 + 0.002))
        # Totals do not say when the shocks came, nor gaps how many there were.
        timed = of_failures or (rows.episodes is not None and rows.gaps is None)
        found, samples = [], []
        for back in range(min(reach, _MOST_PERIODS) * timed, 0, -1):
            age = last_age - back * length
            if back == reach:
                # A calendar's years fall short of those of 365.25 days by up to a day.
                age = np.where(np.abs(age - entry) < 0.002 * back * length, entry, age)
            serving = np.flatnonzero((entry <= age) & (age < rows.time))
            if serving.size:
                came = outcomes(rows[serving], age[serving], length, of_failures, group[serving])
                found.append((records._date_after(-back * length), came.total, came.variance))
                samples.append(self._sample(serving, age))
        table = pd.DataFrame(found, columns=["start", "observed", "variance"])
        expected, variance = self._moments(samples, length) if found else (0.0, 0.0)
        table = table.assign(expected=expected, variance=table["variance"] + variance)
        return table[[*COLUMNS, "variance"]]

    def _sample(
        self, serving: IntArray, age: FloatArray
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Some of the units in service, their ages, and how many units each stands for.

        It is a systematic sample, in order of the count of shocks, the covariates and the age.
        """
        rows, fleet, _, group = self._units
        most = (
            _MOST_IF_HARMED
            if mechanism_of(self.model) or as_virtual_age(arrivals_of(self.model))
            else _MOST_UNITS
        )
        if serving.size <= most:
            return serving, age[serving], rows.frequency[serving]
        counts = "shocks" in fleet.facts and rows.episodes is not None
        shocks = shocks_by(rows, age) if counts else np.zeros(len(rows))
        picks, sizes = [], []
        for some in members(1 * (shocks[serving] > 0)):
            some = serving[some]
            size = rows.frequency[some]
            if some.size > most:
                some = some[np.lexsort((age[some], group[some], shocks[some]))]
                marks = (np.arange(most) + 0.5) / most * size.sum()
                some = some[np.searchsorted(rows.frequency[some].cumsum(), marks)]
                size = np.full(most, size.sum() / most)
            picks.append(some)
            sizes.append(size)
        return np.concatenate(picks), age[np.concatenate(picks)], np.concatenate(sizes)

    def _moments(self, samples: list[Any], length: float) -> tuple[Any, Any]:
        """The mean and the variance of each period's count, from what was known at its start."""
        rows, fleet, conditions, _ = self._units
        unit, age, size = map(np.concatenate, zip(*samples, strict=True))
        facts, episodes = {"age": age}, None
        if "shocks" in fleet.facts and rows.episodes is not None:
            episodes = rows.episodes[unit]
            episodes = episodes.where(episodes.end <= age[episodes.row])
            facts["shocks"] = episodes.sums(episodes.shocks)
            if "entry" in fleet.facts:
                facts["entry"] = fleet.facts["entry"][unit]
        condition = 0 * unit if conditions is None else conditions.of_unit[unit]
        lives = lives_left(self.model, conditions, condition, facts, fleet.episodes and episodes)
        with noting():
            moments = moments_of(lives, (Failures if has_life(self.model) else Shocks)(length))
        period = np.repeat(np.arange(len(samples)), [len(units) for units, _, _ in samples])
        return np.bincount(period, size * moments.mean), np.bincount(
            period, size * moments.variance
        )


def factor_after(periods: pd.DataFrame) -> Factor:
    return next_factor(*(periods[x].to_numpy(float) for x in ("expected", "observed", "variance")))


def findings_of_periods(periods: pd.DataFrame, whose: str) -> Iterator[Finding]:
    """What the interval rests on, and whether the latest periods have all run high or low."""
    periods = periods.dropna()
    opening = "The interval allows for periods that differ"
    evidence = f"{counted(len(periods), 'earlier period')} of this length"
    if len(periods) >= _FEW_PERIODS:
        text = f"{opening}, as much as they did in {evidence} in {whose}."
    else:
        text = (
            f"{opening}. With {evidence if len(periods) else 'no earlier period of this length'} "
            f"in {whose}, how much they differ comes {'largely ' * bool(len(periods))}from a prior."
        )
    yield Note(
        "periods" if len(periods) >= _FEW_PERIODS else "few-periods", text, periods=len(periods)
    )
    yield from drift(periods, "The interval allows for that, but the expected count does not.")


def drift(periods: pd.DataFrame, consequence: str) -> Iterator[Finding]:
    """A doubt if the latest periods have all run high, or all low."""
    recent = periods.dropna().tail(_RECENT)
    expected, observed, variance = recent[["expected", "observed", "variance"]].sum()
    if len(recent) < _RECENT or not expected > 0:
        return
    high = (recent["observed"] > _WELL_OFF * recent["expected"]).all()
    low = (recent["expected"] > _WELL_OFF * recent["observed"]).all()
    count = stats.poisson(expected**2 / variance)
    scaled = round(observed * expected / variance)
    if (high and count.sf(scaled - 1) < ALARM) or (low and count.cdf(scaled) < ALARM):
        text = (
            f"The last {_RECENT} periods all ran well {'above' if high else 'below'} the model: "
            f"{observed:,.0f} against {expected:,.0f} in all. {consequence} Look for what has "
            "changed."
        )
        yield Finding("drift", text, observed=observed, expected=expected)
