import numpy as np
import pytest
from cases import LIFETIMES, RUNS_OUT, SETTINGS, build, cumulative
from pytest import approx
from scipy import integrate, special, stats

import ssfit as ss

MODELS = [SETTINGS["i"][0], SETTINGS["ii"][0], RUNS_OUT, cumulative(5, 0.3, 0.01, 6)]


@pytest.mark.parametrize("name", ["1.1", "2.1", "study (i)", "study (ii)"])
def test_reliability_matches_the_reference(name):
    case = LIFETIMES[f"cumulative {name}"]
    assert build(case).sf(case["times"]) == approx(case["sf"], abs=1e-7)


@pytest.mark.parametrize("strength", [0.5, 40, 1e6])
def test_exponential_damage_on_constant_strength_has_known_moments_and_tails(strength):
    # The fatal shock is number 1 + Poisson(strength / scale), which makes life noncentral chi2.
    model = ss.CumulativeDamage(ss.Poisson(rate=2), ss.Exponential(scale=1), strength)
    life = stats.ncx2(2, 2 * strength, scale=1 / 4)
    time = life.ppf([1e-12, 0.01, 0.5, 1 - 1e-9])
    assert model.cdf(time) == approx(life.cdf(time), rel=1e-7, abs=0)
    assert model.sf(time) == approx(life.sf(time), rel=1e-7, abs=0)
    assert model.pdf(time) == approx(life.pdf(time), rel=1e-7, abs=0)
    assert model.mean() == approx((1 + strength) / 2, rel=1e-9)
    assert model.var() == approx((1 + 2 * strength) / 4, rel=1e-8)


def test_cumulative_hazard_is_right_where_reliability_underflows():
    count = np.arange(1, 2000)
    terms = stats.poisson.logpmf(count, 5000) + stats.gamma.logcdf(5, count)
    model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 5)
    assert model.sf(5000) == 0
    assert model.cumulative_hazard(5000) == approx(-special.logsumexp(terms), rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_density_integrates_to_the_chance_of_failure(model):
    time = model.ppf(0.7)
    assert integrate.quad(model.pdf, 0, time)[0] == approx(0.7)
    assert model.hazard(time) == approx(model.pdf(time) / 0.3)


@pytest.mark.parametrize("model", MODELS)
def test_simulator_agrees_with_the_curve_and_moments(model):
    lives, fractions = model.rvs(100_000, rng=1), np.array([0.001, 0.05, 0.3, 0.5, 0.8])
    failed = (lives[:, None] <= model.ppf(fractions)).mean(axis=0)
    assert (np.abs(failed - fractions) < 4 * np.sqrt(fractions * (1 - fractions) / 1e5)).all()
    assert lives.mean() == approx(model.mean(), abs=4 * stats.sem(lives))
    assert lives.var() == approx(model.var(), rel=0.03)


def test_reliability_jumps_to_zero_where_strength_runs_out():
    undamaged = np.exp(-0.02 * 90)
    assert RUNS_OUT.sf([90 - 1e-7, 90, 91]) == approx([undamaged, 0, 0])
    assert RUNS_OUT.ppf([0.85, 0.99, 1]).tolist() == [90, 90, 90]
    assert (RUNS_OUT.rvs(50_000, rng=2) == 90).mean() == approx(undamaged, abs=0.006)
    assert RUNS_OUT.mean() == approx(integrate.quad(RUNS_OUT.sf, 0, 90)[0])


@pytest.mark.parametrize("model", MODELS)
def test_verbs_broadcast_and_know_the_ends_of_time(model):
    assert model.sf([[-1, 0], [1e300, np.inf]]).tolist() == [[1, 1], [0, 0]]
    assert isinstance(model.sf(3), float)
    assert model.sf([]).shape == model.rvs(0).shape == (0,)
    assert model.rvs((2, 3), rng=1).shape == (2, 3)
    assert model.ppf(0) == 0
    with pytest.raises(ss.DataError, match="between 0 and 1"):
        model.ppf(10)
    with pytest.raises(ss.DataError, match="missing"):
        model.sf(np.nan)


def test_a_simulated_answer_says_so_and_states_its_error():
    case = LIFETIMES["cumulative study (i)"]
    table = build(case).evaluate(case["times"], method="simulation", rng=1)
    assert set(table["method"]) == {"simulation"}
    assert (np.abs(table["sf"] - case["sf"]) < 4 * table["error"]).all()
    with pytest.raises(ss.ModelError, match="closed-form"):
        build(case).sf(1, method="magic")


def test_an_endless_simulation_is_refused():
    with pytest.raises(ss.ModelError, match="limit"):
        cumulative(1e12, 1, 1, 1).rvs(1)
