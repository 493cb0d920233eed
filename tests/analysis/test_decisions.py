"""Remaining life, forecasts and replacement."""

import numpy as np
import pandas as pd
import pytest
from cases import FITS, build, freed, reference_fit
from pytest import approx
from scipy import optimize, stats

import ssfit as ss

KNOWN = FITS["battery decisions"]
UNIT = ss.Exponential(scale=1)
FADING = ss.ExponentialStrength(initial=9, rate=0.1)
MIXED = ss.MixedPoisson(rate=1, dispersion=0.5)


@pytest.fixture(scope="module")
def battery():
    return reference_fit("battery")


def test_the_battery_decisions_match_the_reference(battery):
    assert [battery.model.mean(), battery.model.ppf(0.1)] == approx(
        [KNOWN["mean"], KNOWN["b10"]], rel=1e-5
    )
    # The reference was computed from its parameters as rounded to seven digits.
    rounded = battery.likelihood.model(FITS["battery"]["params"])
    for case in KNOWN["remaining_sf"]:
        state = {"age": case["age"], "shocks": case["shocks"]}
        given, fitted = (
            ss.remaining_life(x, **state).sf(case["further"]) for x in (rounded, battery)
        )
        assert given == approx(case["sf"], rel=1e-6)
        assert fitted == approx(case["sf"], abs=2e-6)
    known = KNOWN["replacement"]
    table = ss.replacement(battery, planned_cost=1, failure_cost=5, rng=1).policies
    assert table.at["age", "age"] == approx(known["best_age"], abs=0.002)
    assert table.at["shocks", "shocks"] == known["best_shocks"]
    rates = [5 / KNOWN["mean"], known["best_age_cost_rate"], known["best_shocks_cost_rate"]]
    assert table["cost_rate"].tolist()[:3] == approx(rates, rel=1e-5)
    assert 35 < table.at["age", "age_lower"] < known["best_age"] < table.at["age", "age_upper"] < 65


@pytest.mark.parametrize(
    "model",
    [
        ss.CumulativeDamage(ss.Poisson(rate=1), ss.Gamma(shape=2, scale=0.5), FADING),
        ss.CumulativeDamage(MIXED, ss.Weibull(shape=2, scale=1), FADING),
        ss.CumulativeDamage(
            ss.PowerLawPoisson(rate=1, exponent=1.2), UNIT, ss.LinearStrength(initial=9, rate=1.2)
        ),
        ss.ExtremeShock(MIXED, ss.Exponential(scale=3), FADING),
    ],
)
def test_averaging_over_the_survivors_counts_gives_the_age_only_answer(model):
    further, counts = np.array([0.01, 1, 4]), np.arange(40.0)
    survivors = ss.FailureRecords(time=[4] * 40, shocks=counts, mode=["censored"] * 40)
    weights = np.exp(ss.likelihood(model, survivors).loglikeobs([]))
    each = [ss.remaining_life(model, age=4, shocks=n).sf(further) for n in counts[weights > 1e-9]]
    expected = model.sf(4 + further) / model.sf(4)
    assert np.average(each, axis=0, weights=weights[weights > 1e-9]) == approx(expected, abs=1e-6)
    assert ss.remaining_life(model, age=4).sf(further) == approx(expected)


def test_a_count_updates_a_units_own_rate():
    left = ss.remaining_life(ss.CumulativeDamage(MIXED, 1, 8), age=3, shocks=6)
    assert left.sf(2) == approx(stats.nbinom.cdf(1, 2 + 6, 5 / 7))
    scheduled = ss.CumulativeDamage(ss.Scheduled([1, 2, 3]), UNIT, 2)
    expected = stats.gamma.cdf(2, 3) / stats.gamma.cdf(2, 1)
    assert ss.remaining_life(scheduled, age=1.5, shocks=1).sf(5) == approx(expected)


def test_what_is_left_has_every_verb():
    left = ss.remaining_life(ss.CumulativeDamage(ss.Poisson(rate=2), 1, 5), age=7, shocks=2)
    law = stats.gamma(3, scale=0.5)
    assert [left.mean(), left.var(), left.ppf(0.1)] == approx([1.5, 0.75, law.ppf(0.1)])
    assert [left.cdf(1e-4), left.hazard(1)] == approx(
        [law.cdf(1e-4), law.pdf(1) / law.sf(1)], rel=1e-5
    )
    assert stats.kstest(left.rvs(2000, rng=1), law.cdf).pvalue > 0.01
    old = ss.remaining_life(UNIT, age=900)
    assert [old.mean(), old.pdf(1)] == approx([1, np.exp(-1)])
    for age in (1, 900):
        assert stats.kstest(ss.remaining_life(UNIT, age=age).rvs(500, rng=1), "expon").pvalue > 0.01


def test_a_process_goes_on_from_its_present_level():
    model = ss.DegradationProcess(
        ss.GammaProcess(shape=2, scale=1, exponent=2), threshold=0, start=30
    )
    assert ss.remaining_life(model, age=3, level=12).sf(1) == approx(stats.gamma.cdf(12, 14))


def test_age_alone_serves_a_simulated_model():
    model = ss.ExtremeShock(ss.Poisson(rate=1), ss.CommonFactorDamage(common=0, own=UNIT), 1)
    left = ss.remaining_life(model, age=2)
    with pytest.warns(ss.FitWarning, match="simulation"):
        assert [left.mean(), left.ppf(0.5)] == approx([np.e, np.e * np.log(2)], rel=0.03)


def test_intervals_of_what_is_left(battery):
    fresh = ss.remaining_life(battery, age=0, shocks=0)
    np.testing.assert_allclose(fresh.reliability([60]), battery.reliability([60]), rtol=1e-5)
    left = ss.remaining_life(battery, age=60, shocks=25)
    lower = left.life(0.5, method="profile")["lower"].item()
    assert left.reliability(lower, method="profile")["lower"].item() == approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda m: ss.remaining_life(m, age=10), ss.ModelError, "no unit can be working at age 10"),
        (lambda m: ss.remaining_life(m, age=1, shocks=9), ss.ModelError, "after 9 shocks"),
        (lambda m: ss.remaining_life(m, age=-1), ss.DataError, "age"),
        (lambda m: ss.remaining_life(m, age=1, level=2), ss.ModelError, "level"),
        (
            lambda m: ss.replacement(m, planned_cost=-1, failure_cost=2),
            ss.DataError,
            "planned_cost",
        ),
        (lambda m: ss.forecast(m, pd.DataFrame({"age": [1, 11]}), 1), ss.DataError, "row 1"),
    ],
)
def test_impossible_questions_get_clear_errors(ask, error, message):
    with pytest.raises(error, match=message):
        ask(ss.CumulativeDamage(ss.Poisson(rate=1), 1, ss.LinearStrength(initial=10, rate=1)))


def test_a_known_model_gives_the_poisson_binomial_interval():
    ages = np.random.default_rng(1).uniform(0, 10, 900)
    found = ss.forecast(ss.Weibull(shape=3, scale=8), pd.DataFrame({"Age": ages}), 1, rng=1)
    chances = np.sort(1 - np.exp((ages**3 - (ages + 1) ** 3) / 512))[::-1]
    assert found.units["chance"].tolist() == approx(chances)
    assert found.expected == approx(chances.sum())
    spread = np.sqrt(chances @ (1 - chances))
    assert [found.lower, found.upper] == approx(
        stats.norm.interval(0.9, chances.sum(), spread), abs=1
    )


def test_a_fits_interval_carries_its_uncertainty():
    # Twice the total of n exponential lives, over their mean, is chi-square on 2n degrees. In a
    # fleet this large the share that fails is its chance, whose exact interval follows.
    lives, fleet = UNIT.rvs(60, rng=1), pd.DataFrame({"age": [0], "frequency": [50_000]})
    fit = ss.fit(ss.Exponential(), ss.Lifetimes(time=lives, failed=[True] * 60))
    rates = stats.chi2.ppf([0.05, 0.95], 120) / (2 * lives.sum())
    found = ss.forecast(fit, fleet, 0.5, replicates=4000, rng=1)
    shares = np.array([found.lower, found.upper]) / 50_000
    assert shares == approx(stats.expon.cdf(0.5 * rates), abs=0.02)
    known = ss.forecast(fit.model, fleet, 0.5, rng=1)
    assert known.upper - known.lower < (found.upper - found.lower) / 10


def test_an_interval_from_few_failures_covers_nearly_as_often_as_it_says():
    # Exponential fits scale with their data, so one forecast gives the coverage over all samples.
    fit = ss.fit(ss.Exponential(), ss.Lifetimes(time=[0.2, 0.5, 0.8, 1.5, 2], failed=[True] * 5))
    found = ss.forecast(fit, pd.DataFrame({"age": np.zeros(50_000)}), 0.3, replicates=4000, rng=1)
    rates = -np.log1p(-np.array([found.lower, found.upper]) / 50_000) / 0.3
    # A percentile bootstrap would cover 0.85.
    assert np.ptp(stats.gamma.cdf(rates, 5, scale=1 / 5)) == approx(0.9, abs=0.035)


def test_pooling_does_not_change_the_interval_when_chances_span_many_decades(monkeypatch):
    strength = ss.GeometricStrength(initial=100, factor=0.83)
    truth = ss.CumulativeDamage(ss.Poisson(rate=0.3), ss.Gamma(shape=0.33, scale=0.06), strength)
    fit = ss.fit(build(FITS["battery"]), ss.simulate(truth, ss.PlanI(units=50, end=43), rng=3))
    rng = np.random.default_rng(1)
    ages = rng.uniform(10, 36, 400)
    fleet = pd.DataFrame({"age": ages, "shocks": rng.poisson(0.3 * ages)})
    pooled = ss.forecast(fit, fleet, 4, replicates=100, rng=1)
    monkeypatch.setattr("ssfit.analysis._forecast._events.Events.strata", len(fleet))
    monkeypatch.setattr("ssfit.analysis._forecast._count._SIMULATED_GROUPS", len(fleet))
    singly = ss.forecast(fit, fleet, 4, replicates=100, rng=1)
    assert [pooled.lower, pooled.upper] == approx([singly.lower, singly.upper], abs=1)


@pytest.mark.parametrize("mechanism", [ss.CumulativeDamage, ss.ExtremeShock])
def test_a_simulation_of_each_policy_confirms_its_cost_rate(mechanism):
    size = 0.6 if mechanism is ss.CumulativeDamage else 1.0
    model = mechanism(
        MIXED, ss.Gamma(shape=2, scale=size), ss.ExponentialStrength(initial=15, rate=0.1)
    )
    result, rng = ss.replacement(model, planned_cost=1, failure_cost=6), np.random.default_rng(1)
    times = (rng.exponential(size=(170, 40_000)) / rng.gamma(2, 0.5, 40_000)).cumsum(axis=0)
    damage = rng.gamma(2, size, times.shape)
    damage = damage.cumsum(axis=0) if mechanism is ss.CumulativeDamage else damage
    crossing = np.maximum(times, 10 * np.log(15 / damage))
    life = (
        crossing if mechanism is ss.CumulativeDamage else np.where(crossing == times, times, np.inf)
    ).min(axis=0)
    policies = [*result.policies.to_numpy()[:, :3], (6, 4, result.cost_rate(6, shocks=4))]
    for age, shocks, rate in policies:
        planned = np.minimum(age, times[int(shocks) - 1] if shocks < np.inf else np.inf)
        cost = np.where(life <= planned, 6, 1).sum() / np.minimum(life, planned).sum()
        assert cost == approx(rate, rel=0.02)
    assert result.pays
    assert ss.plot.replacement(result).lines


def test_the_best_age_of_a_uniform_life_solves_its_equation():
    age = optimize.brentq(lambda t: (t - t**2 / 2) / (1 - t) - t - 1 / 4, 0, 0.99)
    table = ss.replacement(stats.uniform(), planned_cost=1, failure_cost=5).policies
    assert table.loc["age", ["age", "cost_rate"]].tolist() == approx([age, 4 / (1 - age)], rel=1e-5)


@pytest.mark.parametrize(
    ("lifetime", "planned"),
    [
        (UNIT, 1),
        (ss.Weibull(shape=0.7, scale=1), 1),
        (ss.Weibull(shape=3, scale=1), 5),
        (ss.ExtremeShock(ss.Poisson(rate=1), UNIT, 1), 1),
    ],
)
def test_it_says_when_no_replacement_pays(lifetime, planned):
    result = ss.replacement(lifetime, planned_cost=planned, failure_cost=5)
    assert not result.pays
    assert np.isinf(result.policies[["age", "shocks"]]).all(axis=None)
    assert "No planned replacement pays" in repr(result)


def test_a_long_wait_for_shocks_counts_in_the_cycle():
    model = ss.CumulativeDamage(ss.MixedPoisson(rate=1, dispersion=0.9), UNIT, 10)
    working = stats.gamma.cdf(10, np.arange(1, 7))
    rate = (5 - 4 * working[-1]) * 0.1 / (1 + working[:-1].sum())
    assert ss.replacement(model, planned_cost=1, failure_cost=5).cost_rate(shocks=6) == approx(
        rate, rel=1e-4
    )


@pytest.mark.parametrize(
    "truth",
    [
        ss.Weibull(shape=1.3, scale=10),
        ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 3),
    ],
)
def test_with_much_data_the_limits_close_in_on_a_flat_optimum(truth):
    fit = ss.fit(freed(truth), ss.simulate(truth, ss.PlanI(units=50_000), rng=1))
    row = ss.replacement(fit, planned_cost=1, failure_cost=4, replicates=40, rng=1).policies.iloc[1]
    for name, width in (("age", 0.07), ("cost_rate", 0.02)):
        assert row[f"{name}_lower"] <= row[name] <= row[f"{name}_upper"]
        assert row[f"{name}_upper"] - row[f"{name}_lower"] < width * row[name]


def test_the_remaining_life_of_a_very_old_unit_warns_of_its_error():
    strength = ss.ExponentialStrength(initial=ss.Lognormal(mu=2, sigma=0.1), rate=0.01)
    model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Lognormal(mu=0, sigma=0.5), strength)
    with pytest.warns(UserWarning, match="may be wrong by up to"):
        ss.remaining_life(model, age=24).sf(1)
