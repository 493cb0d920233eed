"""Forecasts from dated records allow for periods that differ."""

import json

import numpy as np
import pandas as pd
import pytest
from audit_periods import BEGAN, PERIOD, dated_fleet
from cases import public
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.analysis._forecast._factor import next_factor


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.fixture(scope="module")
def fit():
    records, _ = dated_fleet("winters", np.random.default_rng(3), 4000)
    return ss.fit(ss.Weibull(), records, formulas={"scale": "site"})


def test_each_period_sets_the_fleet_as_it_was_against_what_came(fit):
    found = ss.forecast(fit, fit.data, PERIOD, rng=1)
    assert list(found.periods["start"]) == list(pd.date_range(BEGAN, periods=12, freq="91D"))
    for start, expected, observed in found.periods.iloc[[3, 11]].to_numpy():
        then = ss.forecast(fit.model, fit.data.as_of(date=start), PERIOD, steady=True)
        later = fit.data.as_of(date=start + pd.Timedelta(days=PERIOD)).to_frame()
        came = later["unit"][later["event"] == "failed"].isin(then.units["unit"]).sum()
        assert (expected, observed) == approx((then.expected, came), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"renewed": True}, {"side": "upper"}])
def test_only_the_interval_moves_and_it_only_widens(fit, options):
    found, steady = (ss.forecast(fit, fit.data, PERIOD, steady=x, rng=1, **options) for x in (0, 1))
    pd.testing.assert_frame_equal(found.units, steady.units)
    assert found.expected == steady.expected
    assert found.lower <= steady.lower
    assert found.upper > 1.1 * steady.upper
    assert ("periods" in codes(found), "steady" in codes(steady)) == (True, True)


def test_a_saved_fit_and_a_further_time_give_the_same_interval(fit):
    ss.save(fit, "fit.json")
    loaded = ss.load("fit.json")
    found, again = (
        ss.forecast(fit, fit.data, 60, rng=1),
        ss.forecast(loaded, loaded.data, 120, rng=1),
    )
    assert again.by(60).iloc[0].tolist() == approx([found.expected, found.lower, found.upper], 0.02)


def test_a_long_horizon_or_another_fleet_never_silently_gets_the_steady_interval(fit):
    table = pd.DataFrame({"age": [900], "site": "north", "frequency": 9000})
    for fleet, horizon, code in ((fit.data, 1500, "few-periods"), (table, PERIOD, "periods")):
        found, steady = (ss.forecast(fit, fleet, horizon, steady=x, rng=1) for x in (False, True))
        assert found.upper - found.lower > 1.5 * (steady.upper - steady.lower)
        assert code in codes(found)
    assert "taken to resemble" in repr(found)


def test_the_filter_agrees_with_importance_sampling_of_its_model():
    expected, observed = np.array([20.0, 25, 30]), np.array([31.0, 18, 52])
    rng, size = np.random.default_rng(0), 400_000
    step, scatter = np.abs(rng.normal(0, 0.25, (2, size)))
    level = np.vstack([rng.normal(0, 0.25, size), rng.normal(0, step, (3, size))]).cumsum(axis=0)
    logs = level + rng.normal(0, scatter, (4, size))
    weights = stats.poisson.pmf(observed[:, None], expected[:, None] * np.exp(logs[:3])).prod(
        axis=0
    )
    wanted = np.quantile(logs[3], [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    drawn = np.log(next_factor(expected, observed, expected).draw(size, rng))
    assert np.quantile(drawn, [0.05, 0.5, 0.95]) == approx(wanted, abs=0.03)


def test_a_finding_says_when_the_latest_periods_all_ran_high():
    days = np.r_[np.linspace(1, 900, 270), np.linspace(901, 1200, 180)]
    log = pd.DataFrame({"unit": np.arange(450) % 30, "date": BEGAN + pd.to_timedelta(days, "D")})
    records = ss.read_events(log, start=BEGAN, time_unit="days")
    found = ss.forecast(ss.Poisson(rate=0.01), records, 100, rng=1)
    (drift,) = found.warnings
    assert (drift.code, drift.facts["expected"]) == ("drift", approx(90))
    assert found.expected == approx(30)
    assert found.upper > 60


def test_as_of_on_the_command_line_fits_only_what_was_known(run):
    command = (
        f"predict {public('seagate_3tb_log.csv')} --register {public('seagate_3tb_register.csv')} "
        "--since 2013-04-10 --time-unit days --model weibull --horizon 90 --seed 1 --top 1 --json "
        "--modes "
        "failed=failed,pending=ignore,reallocated=ignore,timeout=ignore,uncorrectable=ignore"
    )
    cut, ended = (json.loads(run(f"{command} --{x} 2014-07-01").out) for x in ("as-of", "until"))
    for key in ("expected", "lower", "upper"):
        assert cut[key] == approx(ended[key], rel=0.005)
    # From an independent implementation.
    assert cut["expected"] == approx(401.4, abs=0.1)
