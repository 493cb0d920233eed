"""The test of a forecast's count: a refit to what was known at a cut, against what then came."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
from scipy import stats

from ssfit._alarms import MILD_ALARM
from ssfit._findings import Finding
from ssfit.analysis._backtest._cuts import Cut, cut_in_words
from ssfit.analysis._forecast._count import Counter
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.analysis._forecast._fleets import fleet_of_records
from ssfit.analysis._forecast._periods import Earlier
from ssfit.analysis._forecast._units import Units
from ssfit.data._records import counted
from ssfit.models._interface import has_life
from ssfit.models._shock_types import has_several_types
from ssfit.results._fit import Fit

LEVEL = 0.9
# The seed and the number of draws of each forecast.
_SEED, _DRAWS = 0, 400
# So many misses are a warning if a right forecast would have them with less than this chance.
_TOO_MANY = 0.03
# Only a count that is off by this factor is a reason to warn.
_FAR_OFF = 1.15
# With more parameters than this the usual draws take minutes, and with so many events they differ
# little from the estimates' normal law.
_MANY_PARAMETERS, _MANY_EVENTS = 8, 100
COLUMNS = ["expected", "lower", "upper", "observed"]


def tested_count(refit: Fit, cut: Cut) -> dict[str, float]:
    """The forecast that a user would have had, what came, and the p-value of that."""
    model, known = refit.model, cut.known
    large = (
        refit.params.size > _MANY_PARAMETERS and refit.likelihood._problem.events[0] > _MANY_EVENTS
    )
    # A type of shock that does no harm adds little to a count, unlike a level with no failures yet.
    regular = not refit.at_boundary or has_several_types(model)
    refit = replace(refit, _normal_draws=large and regular)
    units = Units.of(model, fleet_of_records(model, known))
    kind, earlier = (
        Failures if has_life(model) else Shocks,
        Earlier(known, model) if known._is_dated else None,
    )
    counter = Counter(units, kind, refit, LEVEL, "both", _DRAWS, _SEED, earlier=earlier)
    count = counter.within(cut.horizon)
    return {
        "expected": count.expected,
        "lower": count.lower,
        "upper": count.upper,
        "observed": cut.total,
        "pvalue": count.pvalue(cut.total, cut.variance),
    }


def held(counts: pd.DataFrame) -> pd.Series:
    """For each cut that was tested, whether its interval held."""
    tested = counts.dropna()
    return tested["observed"].round().between(tested["lower"], tested["upper"])


def counts_in_words(counts: pd.DataFrame, noun: str) -> str:
    tested = counts.dropna()
    if tested.empty:
        return "The count could not be tested, so nothing here vouches for it."
    total = ", in all" * (len(tested) > 1)
    return (
        f"Forecast from what was known at the time, the {LEVEL:.0%} interval of the count held at "
        f"{held(counts).sum()} of {counted(len(tested), 'cut')}. The model expected "
        f"{tested['expected'].sum():,.0f} {noun}, and {tested['observed'].sum():,.0f} came{total}."
    )


def miscount(counts: pd.DataFrame, noun: str) -> Iterator[Finding]:
    """A doubt if too many intervals missed, or one missed by far too much."""
    tested = counts.dropna()
    both = tested[["expected", "observed"]]
    missed = tested[
        (tested["pvalue"] < 1 - LEVEL) & (both.max(axis=1) > _FAR_OFF * both.min(axis=1))
    ]
    if missed.empty:
        return
    too_many = stats.binom.sf(len(missed) - 1, len(tested), 1 - LEVEL) < _TOO_MANY
    if too_many or len(tested) * missed["pvalue"].min() < MILD_ALARM:
        worst = missed.iloc[missed["pvalue"].argmin()]
        text = (
            f"Far {'more' if worst['observed'] > worst['expected'] else 'fewer'} {noun} came than "
            f"the model expected: {worst['observed']:,.0f} against {worst['expected']:,.0f} after "
            f"{cut_in_words(worst.name)}. The interval missed at {(~held(counts)).sum()} of "
            f"{counted(len(tested), 'cut')}. The ranking may still serve, but do not budget by the "
            "count."
        )
        yield Finding("miscount", text, observed=worst["observed"], expected=worst["expected"])
