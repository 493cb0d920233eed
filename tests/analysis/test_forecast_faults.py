"""Designs in which a forecast or a backtest is easily wrong. Each has a plain right answer."""

import numpy as np
import pandas as pd
import pytest
from cases import public, warns
from pytest import approx

import ssfit as ss

pytestmark = pytest.mark.filterwarnings("ignore:The data do not determine:ssfit.FitWarning")


def codes(findings):
    return {finding.code for finding in findings}


def censored(life, end, **covariates):
    return pd.DataFrame({"time": np.minimum(life, end), "failed": 1 * (life < end), **covariates})


@pytest.mark.parametrize("formula", ["site", "new + load"])
def test_a_fleets_upper_limit_covers_that_of_a_group_with_no_failures(formula):
    rng, new = np.random.default_rng(0), np.arange(2300) >= 2000
    life = np.where(new, np.inf, rng.exponential(3000, new.size))
    end = rng.uniform(20, 60, new.size) / np.where(new, 100, 1)
    covariates = {"site": np.where(new, "new", "old"), "new": 1 * new, "load": rng.random(new.size)}
    lives = censored(life, end, **covariates)
    fit = ss.fit(ss.Exponential(), lives, formulas={"scale": formula})
    fleet = lives.query("failed == 0").drop(columns="failed").rename(columns={"time": "age"})
    whole, alone = (ss.forecast(fit, x, 12, rng=1) for x in (fleet, fleet.query("new == 1")))
    assert 30 < alone.upper <= whole.upper < alone.upper + 25
    assert "extrapolated-age" in codes(whole.findings)


@pytest.mark.parametrize(("sites", "renewed"), [(20, True), (60, False)])
def test_limits_with_many_sites_are_as_wide_as_those_of_the_exact_posterior(sites, renewed):
    rng = np.random.default_rng(1)
    site = rng.integers(sites, size=3000)
    lives = censored(rng.exponential(np.geomspace(9, 11, sites)[site]), 8, site=site.astype(str))
    fit = ss.fit(ss.Exponential(), lives, formulas={"scale": "C(site)"})
    found = ss.forecast(fit, fit.data, 5, renewed=renewed, rng=1)
    failures, time = (np.bincount(site, lives[name]) for name in ("failed", "time"))
    means = 5 * rng.gamma(failures, 1 / time, (20_000, sites))
    working = np.bincount(site, 1 - lives["failed"]).astype(int)
    counts = rng.poisson(working * means) if renewed else rng.binomial(working, -np.expm1(-means))
    wanted = np.quantile(counts.sum(axis=1), [0.05, 0.95])
    assert [found.lower, found.upper] == approx(wanted, abs=0.08 * np.ptp(wanted))


@pytest.mark.parametrize("by_site", [True, False])
def test_follow_up_that_differs_with_a_covariate_does_not_bias_the_count(by_site):
    rng = np.random.default_rng(0)
    frailty = np.arange(4000) % 2 if by_site else rng.random(4000)
    life = 25 * (6 / 25) ** frailty * rng.weibull(2, 4000)
    lives = censored(life, rng.uniform(2, 40 * (7 / 40) ** frailty), frailty=frailty)
    test = ss.backtest(ss.fit(ss.Weibull(), lives, formulas={"scale": "frailty"}), 4, ages=[2])
    truth = ((life > 2) & (life <= 6)).sum()
    assert test.counts["observed"].item() == approx(truth, rel=0.07)
    assert test.scores.at["model", "observed"] == approx(test.counts["observed"].item())
    assert not codes(test.findings) & {"miscount", "history-helps"}
    assert "owed to the covariates" in " ".join(repr(test).split())


def test_a_group_that_was_never_followed_to_the_horizon_leaves_the_count_blank():
    rng, frail = np.random.default_rng(0), np.arange(1000) % 2
    lives = censored((25 - 19 * frail) * rng.weibull(2, 1000), 30 - 26 * frail, frail=frail)
    test = ss.backtest(ss.fit(ss.Weibull(), lives, formulas={"scale": "frail"}), 4, ages=[2])
    assert test.counts.isna().all(axis=None)
    assert ("untested" in codes(test.findings), test.warnings) == (True, ())


@pytest.mark.parametrize("key", ["unit", "profile"])
def test_a_units_own_later_steps_are_not_known_at_a_cut_but_a_shared_plan_is(key):
    rng, raised = np.random.default_rng(0), np.arange(300) % 3 == 0
    clock = 20 * rng.weibull(2, 300)
    life = np.where(raised & (clock > 5.5), 5.5 + (clock - 5.5) / 8, clock)
    lives = censored(life, 12, unit=range(300), profile=np.where(raised, "up", "level"))
    first = lives[[key]].assign(start=0, load=1)
    steps = pd.concat([first, first[raised].assign(start=5.5, load=2)]).drop_duplicates()
    fit = ss.fit(ss.Weibull(), ss.read(lives, steps=steps), formulas={"speed": "log(load)"})
    chances = ss.forecast(fit.model, fit.data.as_of(age=5), 3).each
    test = ss.backtest(fit, 3, ages=[5])
    assert chances.round(9).nunique() == (1 if key == "unit" else 2)
    assert (test.scores.at["model", "auc"] == approx(0.5)) == (key == "unit")
    # No load had varied by then, so there is no refit to vouch for the count.
    assert test.counts.isna().all(axis=None)


@pytest.mark.parametrize("model", [ss.Weibull(), ss.Exponential()])
def test_a_model_that_ranks_nothing_has_an_auc_of_one_half(model):
    lives = ss.simulate(ss.Weibull(shape=1.2, scale=10), ss.PlanI(units=40, end=12), rng=1)
    assert ss.backtest(ss.fit(model, lives), 3, ages=[4]).scores.at["model", "auc"] == 0.5


def test_only_a_refit_to_what_was_known_vouches_for_a_count():
    """Wear sets in after the cut. Folds of other units have seen it, but no forecast could have."""
    truth = ss.CompetingRisks(chance=ss.Exponential(scale=60), wear=ss.Weibull(shape=14, scale=13))
    lives = ss.simulate(truth, ss.PlanI(units=600, end=13), causes=False, rng=1)
    with warns("Far more failures came"):
        test = ss.backtest(ss.fit(ss.Weibull(), lives), 4, ages=[8])
    known = lives.as_of(age=8)
    then = ss.forecast(ss.fit(ss.Weibull(), known), known, 4, rng=1)
    came = (lives.failed & (lives.time > 8) & (lives.time <= 12)).sum()
    assert test.counts.iloc[0].tolist() == approx(
        [then.expected, then.lower, then.upper, came], abs=1
    )
    assert "miscount" in codes(test.warnings)


def test_the_drives_backtest_warns_where_their_forecast_failed():
    records = ss.read(public("drive_history.csv"), counted_from="entry")
    jumps = ss.MixedShock(ss.Poisson(), threshold=np.inf, hazard_jump=ss.Exponential())
    fit = ss.fit(ss.CompetingRisks(errors=jumps, other=ss.Weibull()), records)
    with warns("Far more failures came"):
        counts = ss.backtest(fit, 2000, ages=[16_000]).counts
    assert counts["upper"].item() < 200 < counts["observed"].item()


@pytest.mark.parametrize(("horizon", "warranty"), [(6, None), (6, 6), (1.5, 3), (30, 12)])
def test_later_shipments_start_later_and_a_warranty_ends(horizon, warranty):
    life, shipped = (
        ss.Weibull(shape=1.8, scale=30),
        np.array([900, 1100, 1000, 1250, 1200, 1300, 1400]),
    )
    months = pd.period_range("2024-01", periods=8, freq="M").strftime("%b %Y")
    returns = 2.0 * (np.arange(4) - np.arange(7)[:, None] + 1)
    cells = pd.DataFrame(np.where(returns > 0, returns, np.nan), columns=months[1:5])
    chart = ss.read(pd.DataFrame({"Shipped": months[:7], "Quantity": shipped}).join(cells))
    ss.save(ss.fit(ss.Weibull(), chart), "fit.json")
    age, working = 4 - np.arange(7), shipped - cells.sum(axis=1)
    now, then = age.clip(0), np.minimum(age + horizon, warranty or np.inf).clip(age.clip(0))
    for fleet in (chart, ss.load("fit.json").data):
        found = ss.forecast(life, fleet, horizon, warranty=warranty, rng=1)
        assert found.expected == approx(working @ (1 - life.sf(then) / life.sf(now)))
    spares = ss.forecast(ss.Exponential(scale=30), chart, horizon, warranty=warranty, renewed=True)
    assert spares.expected == approx(working @ (then - now) / 30, rel=1e-3)


def test_each_keeps_the_fleets_own_order_and_index():
    life, fleet = ss.Weibull(shape=2, scale=10), pd.DataFrame({"age": [1, 9, 5]}, [7, 3, 3])
    fleet["chance"] = ss.forecast(life, fleet, 2).each
    assert list(fleet["chance"]) == approx(1 - life.sf(fleet["age"] + 2) / life.sf(fleet["age"]))
    listed = pd.DataFrame({"unit": ["a", "b", "Total"], "age": [1, 9, 10]})
    each = ss.forecast(life, listed, 2).each
    assert each.tolist() == approx([*fleet["chance"].iloc[:2], np.nan], nan_ok=True)


def test_a_summary_marks_ages_beyond_those_of_the_chosen_group():
    rng, new = np.random.default_rng(0), np.arange(400) % 2 == 0
    lives = censored(
        10 * rng.weibull(2, 400), np.where(new, 3, 30), site=np.where(new, "new", "old")
    )
    fit = ss.fit(ss.Weibull(), lives, formulas={"scale": "site"})
    marks = ["Extrapolated" in str(fit.at(site=x).summary()) for x in ("new", "old")]
    assert marks == [True, False]
