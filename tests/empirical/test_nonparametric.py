"""Estimates without a model, against shares of units counted directly."""

import pickle

import numpy as np
import pytest
from pytest import approx

import ssfit as ss

UPPER = np.ceil(np.random.default_rng(1).weibull(2, 200) * 5) * 0.1
AGES = np.arange(1, 9) * 0.1 + 0.01
WORKING = (AGES[:, None] < UPPER).mean(axis=1)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_bounds_that_differ_by_rounding_are_one_inspection(unit):
    estimate = ss.kaplan_meier(ss.Lifetimes.between((UPPER - 0.1) * unit, UPPER * unit))
    curve = estimate.survival_function_.iloc[:, 0]
    assert curve.asof(AGES * unit).to_numpy() == approx(WORKING, abs=1e-5)


def test_rounded_bounds_do_not_change_the_distance_from_a_fitted_curve():
    fit = ss.fit(ss.Weibull(), ss.Lifetimes.between(UPPER - 0.1, UPPER))
    bounds = np.unique(UPPER)
    gaps = np.abs((bounds[:, None] < UPPER).mean(axis=1) - fit.model.sf(bounds))
    distance = ss.goodness_of_fit(fit, 1, rng=1).at["ks", "statistic"]
    assert distance == approx(gaps.max(), abs=1e-4)


def test_a_unit_censored_at_a_failure_up_to_rounding_was_still_at_risk():
    data = ss.Lifetimes(time=[0.3, 0.1 + 0.2, 1], failed=[0, 1, 1])
    assert ss.kaplan_meier(data).predict(0.5) == approx(2 / 3)


def test_an_estimate_from_intervals_answers_between_its_bounds():
    estimate = ss.kaplan_meier(ss.Lifetimes.between(UPPER - 0.1, UPPER))
    estimate = pickle.loads(pickle.dumps(estimate))
    assert estimate.survival_function_at_times(AGES).to_numpy() == approx(WORKING, abs=1e-5)
    assert estimate.cumulative_density_at_times(AGES).to_numpy() == approx(1 - WORKING, abs=1e-5)
    assert estimate.survival_function_at_times([0.25]).item() == approx(WORKING[1], abs=1e-5)
    assert estimate.predict(0.25) == approx(WORKING[1], abs=1e-5)


@pytest.mark.parametrize("width", [0, 1])
def test_a_unit_censored_before_the_others_entered_leaves_the_estimate_at_1(width):
    upper = np.array([np.inf, 6, 7, 8, np.inf])
    lower = [2, *(upper[1:4] - width), 9]
    data = ss.Lifetimes.between(lower, upper, entry=[0, 5, 5, 5, 5])
    with pytest.warns(ss.FitWarning, match="No unit was watched between the ages 2 and 5"):
        estimate = ss.kaplan_meier(data)
    assert estimate.predict([5, 6, 7, 8]).tolist() == approx([1, 0.75, 0.5, 0.25], abs=1e-3)


def test_an_estimate_that_is_0_while_units_work_is_never_given_in_silence():
    early = ss.Lifetimes(time=[2, 6, 7, 8, 9], failed=[1, 1, 1, 1, 0], entry=[0, 5, 5, 5, 5])
    with pytest.raises(ss.DataError, match="all failed before others entered"):
        ss.kaplan_meier(early)
    late = ss.Lifetimes(time=[1, 2, 3, 4, 9], failed=[1, 1, 1, 1, 0], entry=[0, 0, 0, 0, 5])
    with pytest.warns(ss.FitWarning, match="all failed before others entered"):
        ss.kaplan_meier(late)


def test_one_inspection_a_unit_gives_the_isotonic_estimate():
    time, failed = np.repeat([1, 2, 3, 4], 4), [0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0]
    data = ss.InspectionRecords(unit=range(16), time=time, shocks=time, failed=failed)
    estimate = ss.kaplan_meier(data).survival_function_.iloc[:, 0]
    assert estimate.tolist() == approx([1, 0.75, 0.5, 0.5, 0.25], abs=2e-3)
