"""The default limits of forecasts and of replacement policies."""

import numpy as np
import pandas as pd
import pytest
from cases import cumulative, free_version, warns
from pytest import approx
from scipy import integrate, optimize, special, stats

import ssfit as ss

BATTERY = cumulative(
    ss.GeometricStrength(initial=100, factor=0.958), rate=0.29, shape=0.2, scale=1.6
)
COSTS = {"planned_cost": 1, "failure_cost": 5}


def complete(times):
    return ss.Lifetimes(time=times, failed=np.ones(len(times), dtype=bool))


def misses_of_policies(truth, plan, samples):
    """How often the best age lies below its limits, and the policy's true cost above its own."""
    best, wrong = ss.replacement(truth, **COSTS), []
    for seed in range(samples):
        fit = ss.fit(free_version(truth), ss.simulate(truth, plan, rng=seed))
        row = ss.replacement(fit, **COSTS, replicates=40).policies.loc["age"]
        too_late = row["age_lower"] > best.policies.at["age", "age"]
        wrong.append([too_late, row["cost_rate_upper"] < best.cost_rate(row["age"])])
    return np.sum(wrong, axis=0)


def test_the_unsafe_ends_of_a_policy_from_eleven_batteries_seldom_miss():
    # 5% are promised. At the 45% of a bootstrap, 2 or fewer come in 4% of such runs.
    with warns("do not determine damage.shape"):
        misses = misses_of_policies(BATTERY, ss.PlanI(units=11, end=80), 12)
    assert misses.max() <= 2


@pytest.mark.parametrize("level", [0.9, 0.999])
def test_a_policy_for_an_exponential_life_has_the_exact_limits_of_its_cost(level):
    lives = np.array([12.0, 31, 44, 58, 73, 97, 120, 166])
    fit = ss.fit(ss.Exponential(), complete(lives))
    row = ss.replacement(fit, **COSTS, level=level).policies.iloc[0]
    exact = 5 * np.array(stats.chi2.interval(level, 16)) / (2 * lives.sum())
    found = row[["cost_rate_lower", "cost_rate_upper"]].tolist()
    assert found == approx(exact, abs=0.02 * np.ptp(exact))


def test_a_forecast_does_not_depend_on_how_slow_the_likelihood_is():
    frame, fleet = ss.datasets.battery().to_frame(), pd.DataFrame({"age": [50] * 200, "shocks": 15})
    plain, late = (
        ss.forecast(ss.fit(free_version(BATTERY), data), fleet, 10, rng=1)
        for data in (frame, frame.assign(entry=[1e-6] + [0] * 10))
    )
    assert [late.lower, late.upper] == approx([plain.lower, plain.upper], abs=2)
    assert "matching-prior" in str(plain)


def test_a_fleet_at_a_site_with_no_failure_has_the_limit_of_a_count_of_zero():
    lives = np.random.default_rng(1).exponential(10, 20)
    frame = pd.DataFrame({"time": [*lives, *[5] * 20], "site": np.repeat(["a", "b"], 20)})
    data = frame.assign(failed=frame["site"] == "a")
    with warns("do not determine scale"):
        fit = ss.fit(ss.Exponential(), data, formulas={"scale": "site"})
    fleet = pd.DataFrame({"age": 0, "site": ["a", "b"], "frequency": [10, 100_000]})
    # The mid-p limit of the rate, after none failed in a total time of 100.
    exact = 100_000 * -np.expm1(np.log(2 * 0.05) / 100)
    assert ss.forecast(fit, fleet, 1, rng=1).upper == approx(exact, rel=0.1)


def test_a_policy_for_a_lot_with_no_failure_rests_on_its_lower_limit_of_life():
    lives = 10 * np.random.default_rng(3).weibull(2, 15)
    frame = pd.DataFrame({"time": [*lives, *[10] * 15], "lot": np.repeat(["a", "b"], 15)})
    data = frame.assign(failed=frame["lot"] == "a")
    with warns("do not determine scale"):
        fit = ss.fit(ss.Weibull(), data, formulas={"scale": "lot"}).at(lot="b")
    table = ss.replacement(fit, **COSTS).policies
    shortest = fit.mean_life(0.9)["lower"].item()
    assert table["cost_rate_upper"].iloc[0] == approx(5 / shortest, rel=0.15)
    assert table.at["age", "age_lower"] < shortest < table.at["age", "age_upper"] == np.inf


def test_a_large_samples_policy_has_the_limits_of_the_delta_method():
    fit = ss.fit(ss.Weibull(), complete(100 * np.random.default_rng(5).weibull(3, 100_000)))

    def best_age(shape, scale):
        def rate(age):
            hazard = (age / scale) ** shape
            length = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
            return (5 - 4 * np.exp(-hazard)) / length

        return optimize.minimize_scalar(rate, bounds=(10, 100), options={"xatol": 1e-8}).x

    slopes = optimize.approx_fprime(fit.params, lambda x: best_age(*x), 0.01)
    error = np.sqrt(slopes @ fit.cov_params() @ slopes)
    exact = stats.norm.interval(0.9, best_age(*fit.params), error)
    found = ss.replacement(fit, **COSTS).policies.loc["age", ["age_lower", "age_upper"]]
    assert found.tolist() == approx(exact, abs=0.3 * error)


def test_a_tiny_chance_of_never_failing_does_not_cancel_a_replacement():
    wear = ss.WienerProcess(drift=ss.Normal(mu=1, sigma=0.25), sigma=0.3)
    truth = ss.DegradationProcess(wear, threshold=10)
    readings = ss.simulate(truth, ss.PlanII(units=20, inspections=[1, 2, 3, 4, 5, 6]), rng=1)
    fit = ss.fit(ss.DegradationProcess(ss.WienerProcess(drift=ss.Normal()), threshold=10), readings)
    found = ss.replacement(fit, planned_cost=1, failure_cost=20)
    table, ages = found.policies, np.linspace(0, 60, 6001)
    sf = fit.model.sf(ages)
    rates = (20 - 19 * sf[1:]) / integrate.cumulative_trapezoid(sf, ages)
    assert found.best == "age"
    assert table.at["age", "age"] == approx(ages[1:][rates.argmin()], abs=0.02)
    assert table["cost_rate"].tolist() == approx([rates[-1], rates.min()], rel=1e-3)
    for name in ("age", "cost_rate"):
        assert table[name].between(table[f"{name}_lower"], table[f"{name}_upper"]).all()
    assert "never fail" in str(found)


def test_where_many_units_never_fail_no_replacement_pays():
    life = ss.LimitedFailure(ss.Weibull(shape=3, scale=10), fraction=0.3)
    found = ss.replacement(life, **COSTS)
    assert not found.pays
    assert found.cost_rate() == 0


@pytest.mark.parametrize(
    ("units", "location", "rough"), [(40, None, True), (40, 20, False), (400, None, False)]
)
def test_a_best_age_is_called_rough_where_few_failures_must_place_a_location(
    units, location, rough
):
    truth = ss.Shifted(ss.Weibull(shape=2, scale=40), location=20)
    records = ss.simulate(truth, ss.PlanI(units=units), rng=1)
    fit = ss.fit(ss.Shifted(ss.Weibull(), location=location), records)
    plan = ss.replacement(fit, planned_cost=1, failure_cost=5)
    assert [doubt.code for doubt in plan.warnings] == ["rough-limits"] * rough
