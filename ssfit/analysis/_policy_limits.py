"""Limits for where each policy's optimum lies, and for what the chosen policy really costs."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import FloatArray, IntArray
from ssfit.analysis._costs import Costs
from ssfit.analysis._plausible import plausible_models
from ssfit.analysis._policies import NAMES, NO_SAVING, discounted_ages, interpolated, quantiles
from ssfit.numerics._batch import chunks
from ssfit.results._result import Result

_BY_AGE, _BY_COUNT = NAMES[1::2], NAMES[2:]
_COLUMNS = ["age", "shocks", "cost_rate"]
# A greater error than this in the fitted model's own optimum is not one of interpolation.
_SLIGHT = 0.1


def policy_limits(
    result: Result,
    costs: Costs,
    table: pd.DataFrame,
    ages: FloatArray,
    most: int,
    replicates: int,
    tail: float,
) -> dict[str, FloatArray]:
    """Rows of lower and upper limits, for each column of the fitted model's best policies.

    That model was tried at these `ages`, and at counts up to `most`.
    """
    fitted, age = result.model, min(table.at["age", "age"], np.median(ages))
    failed = np.exp(fitted._tails(np.array(age)).below).clip(1e-3, 0.5)

    def speeds(models: Any) -> FloatArray:
        """How many times as soon as the fitted one each model has lost that share of its units."""
        return age / np.reshape(models._ppf_near(failed, np.array(age)), (-1, 1))

    models, draws = plausible_models(result, replicates, tail, speeds)
    slowest, fastest = draws.limits(speeds(models)[:, 0], tail) / speeds(fitted).item()
    scatter = np.nan_to_num(np.log(fastest / slowest), nan=np.inf)
    chosen = table["age"][table["age"] < np.inf].to_numpy()
    knots = _knots(fitted, ages, chosen, fastest)
    asked, counts = _tried(knots, chosen, scatter), _few_counts(most, table)
    asked = np.union1d(asked, discounted_ages(costs, asked[-1]))

    def optima(models: Any) -> FloatArray:
        return _optima(interpolated(models, costs, knots, asked, counts), table, asked, counts)

    pieces = chunks(draws.weights.size, 2**13 // (most + 8))
    found = [optima(models._take(np.arange(piece.start, piece.stop))) for piece in pieces]
    # Interpolation errs alike for models that are close, and in a large sample that error would
    # outweigh their differences. The fitted model shows how large it is.
    exact = table[_COLUMNS].to_numpy()[..., None]
    ratio = exact / optima(fitted)
    ratio[:, _COLUMNS.index("shocks")] = 1
    values = np.concatenate(found, axis=-1) * np.where(np.abs(ratio - 1) < _SLIGHT, ratio, 1)

    limits = {}
    for place, name in enumerate(_COLUMNS):
        lower, upper = np.transpose([draws.limits(each, tail) for each in values[:, place]])
        limits[name] = np.array([np.minimum(lower, table[name]), np.maximum(upper, table[name])])
    # The best age rises both as a law narrows and as it widens. Near its least value the draws'
    # quantiles lie too high, even under a flat prior, so the test is used in full.
    tested = draws._replace(cut=np.ones_like(draws.cut))
    earliest = [tested.limits(each, tail)[0] for each in values[:, _COLUMNS.index("age")]]
    limits["age"][0] = np.minimum(limits["age"][0], earliest)
    if draws.ran_off and fastest * slowest > 1:
        # The fitted life is only where a search for ever longer ones stopped.
        limits["age"][1] = limits["shocks"][1] = np.inf
        limits["cost_rate"][0] = 0
    return limits


def _knots(fitted: Any, ages: FloatArray, chosen: FloatArray, fastest: float) -> FloatArray:
    """Ages between which the curves of any plausible model are smooth.

    The `fastest` of those fails so many times as soon as the fitted one.
    """
    lives = quantiles(fitted, np.linspace(-7, 9, 17))
    lives = lives if lives.size else ages[[0, -1]]
    early = np.r_[lives[0] * np.geomspace(1e-3, 0.1, 3), np.median(lives) * np.arange(1, 8) / 8]
    late = lives[-1] * np.array([1.1, 1.3, 1.7, 2.5, 5, 12, 30])
    every = np.r_[early, lives, late, np.outer(chosen[:1], [0.92, 1.08]).ravel()]
    if 3 < fastest < np.inf:
        between = np.geomspace(lives[-1] / fastest, lives[0], 12)
        every = np.r_[every, np.r_[early, lives, late] / fastest, between]
    if fitted._mean() == np.inf:
        # Every policy then ends at the last of the ages.
        every = np.r_[every[every < 0.99 * ages[-1]], ages[-1]]
    every = np.unique(np.r_[every, chosen])
    return every[np.diff(np.log(every), prepend=-np.inf) > 1e-3]


def _tried(knots: FloatArray, chosen: FloatArray, scatter: float) -> FloatArray:
    """The ages at which policies are priced. They lie closer the less the models' lives scatter."""
    steps = np.r_[np.linspace(-0.5, 0.5, 81), min(2 * scatter, 0.5) * np.linspace(-1, 1, 81)]
    near = np.outer(chosen[:1], 1 + steps).ravel()
    between = (knots[1:] + knots[:-1]) / 2
    return np.unique(np.minimum(np.r_[knots, between, chosen, near], knots[-1]))


def _few_counts(most: int, table: pd.DataFrame) -> IntArray:
    """Every small count up to `most`, then steps of 2%, and the counts of the policies found."""
    steps = np.ceil(1.02 ** np.arange(np.log(most + 1) / np.log(1.02)))
    counts = np.unique(np.r_[steps, table["shocks"], most])
    return counts[(counts > 0) & (counts <= most)].astype(int)


def _optima(
    rates: FloatArray, table: pd.DataFrame, ages: FloatArray, shocks: IntArray
) -> FloatArray:
    """For each policy and case: the best age and count, and the rate of the policy in `table`."""
    times, counts = np.r_[ages[:-1], np.inf], np.r_[shocks, np.inf]
    handicap = 1 + NO_SAVING * np.add.outer(1.0 * (times < np.inf), counts < np.inf)
    judged, found = np.moveaxis(rates, -1, 0) * handicap, []
    for name, row in table.iterrows():
        # A policy that does not go by age, or by count, has only the last of them: never.
        by_time, by_count = (slice(0 if name in x else -1, None) for x in (_BY_AGE, _BY_COUNT))
        allowed = judged[:, by_time, by_count]
        age, count = np.unravel_index(
            allowed.reshape(len(allowed), -1).argmin(axis=1), allowed.shape[1:]
        )
        own = rates[np.searchsorted(times, row["age"]), np.searchsorted(counts, row["shocks"])]
        found.append([times[by_time][age], counts[by_count][count], own])
    return np.array(found)
