"""Limits for small samples, one-sided limits, posteriors and demonstration tests."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import cumulative, free_version, public, reference_fit
from pytest import approx
from scipy import special, stats

import ssfit as ss

pytestmark = pytest.mark.filterwarnings("ignore::ssfit.FitWarning")
T = cumulative(ss.GeometricStrength(initial=100, factor=0.958), rate=0.29, shape=0.2, scale=1.6)
LIVES = np.array([12.0, 31, 44, 58, 73, 97, 120, 166])
COMPLETE = ss.Lifetimes(time=LIVES, failed=[True] * 8)
NO_FAILURE = ss.Lifetimes(time=[500], failed=[False], frequency=[40])


@pytest.fixture(scope="module")
def battery():
    return reference_fit("battery")


def test_an_exponential_mean_has_the_exact_chi_square_limits():
    exact = 2 * LIVES.sum() / stats.chi2.ppf([0.975, 0.025], 16)
    assert ss.fit(ss.Exponential(), COMPLETE).conf_int().iloc[0].tolist() == approx(exact, rel=0.02)


def test_a_lognormal_quantile_has_the_exact_noncentral_t_limits():
    logs, n = np.log(LIVES), LIVES.size
    factors = stats.nct.ppf([0.975, 0.025], n - 1, -special.ndtri(0.1) * np.sqrt(n)) / np.sqrt(n)
    found = ss.fit(ss.Lognormal(), COMPLETE).life(0.1)[["lower", "upper"]].iloc[0]
    assert np.log(found).tolist() == approx(logs.mean() - factors * logs.std(ddof=1), abs=0.06)


def test_each_tail_of_b10_misses_as_often_as_it_should():
    options = {"times": [], "fractions_failed": [0.1], "methods": ["default"], "rng": 1}
    table = ss.study(ss.Weibull(shape=2, scale=1), ss.PlanI(units=10), 400, **options)
    assert table[["lower_miss", "upper_miss"]].iloc[-1].tolist() == approx([0.025] * 2, abs=0.02)


def test_life_and_reliability_share_one_band(battery):
    large = ss.fit(ss.Weibull(), ss.simulate(T, ss.PlanI(units=200), kind="lifetimes", rng=1))
    for fit in (battery, large):
        lower, upper = fit.life(0.1)[["lower", "upper"]].iloc[0]
        assert fit.reliability(lower)["lower"].item() == approx(0.9, abs=1e-4)
        assert fit.reliability(upper)["upper"].item() == approx(0.9, abs=1e-4)


@pytest.mark.parametrize(("method", "most"), [(None, 0.94), ("profile", 0.98)])
def test_a_fit_at_a_boundary_has_no_empty_interval(method, most):
    fit = ss.fit(free_version(T), ss.simulate(T, ss.PlanI(units=10, end=80), rng=25))
    assert fit.reliability(50, method=method)["lower"].item() < most


def test_limits_repeat_without_a_seed_and_the_summary_names_them(battery):
    assert battery.reliability([50, 60]).equals(reference_fit("battery").reliability([50, 60]))
    assert "matching-prior" in str(battery.summary())


@pytest.mark.parametrize("method", [None, "profile", "wald"])
def test_a_one_sided_limit_is_one_end_of_a_wider_interval(battery, method):
    both = battery.reliability(60, 0.8, method=method).iloc[0]
    lower, upper = (
        battery.reliability(60, 0.9, method=method, side=side).iloc[0]
        for side in ("lower", "upper")
    )
    assert (lower["lower"], lower["upper"]) == approx((both["lower"], 1))
    assert (upper["lower"], upper["upper"]) == approx((0, both["upper"]))


def test_a_conjugate_prior_gives_its_known_posterior():
    found = ss.posterior(
        ss.Exponential(), COMPLETE, priors={"scale": stats.invgamma(3, scale=100)}, rng=1
    )
    exact = stats.invgamma(3 + 8, scale=100 + LIVES.sum())
    assert exact.cdf(found.conf_int(0.8).iloc[0]).tolist() == approx([0.1, 0.9], abs=0.02)
    assert found.diagnostics["r_hat"].item() < 1.05


def test_default_priors_do_not_depend_on_the_unit_of_time():
    lives = [
        ss.posterior(
            ss.Weibull(), ss.Lifetimes(time=LIVES * k, failed=LIVES < 90), draws=500, rng=1
        ).life(0.1)
        / k
        for k in (1, 3600)
    ]
    assert lives[0].to_numpy() == approx(lives[1].to_numpy(), rel=0.02)


def test_with_no_failure_a_fit_points_to_the_posterior_which_gives_the_binomial_limit():
    with pytest.raises(ss.DataError, match="posterior"):
        ss.fit(ss.Weibull(), NO_FAILURE)
    found = ss.posterior(ss.Weibull(), NO_FAILURE, rng=1)
    assert found.reliability(500, side="lower")["lower"].item() == approx(0.05**0.025, abs=0.02)
    assert "by default" in str(found.summary())


def test_a_posterior_serves_wherever_a_fit_does(battery):
    found = ss.posterior(free_version(T), battery.data, draws=400, rng=1)
    left = ss.remaining_life(found, age=60, shocks=25).reliability(10).iloc[0]
    assert left["lower"] < ss.remaining_life(battery, age=60, shocks=25).sf(10) < left["upper"]
    assert ss.replacement(found, planned_cost=1, failure_cost=5, replicates=20).pays
    assert ss.forecast(found, {"age": [60, 70]}, 10, replicates=20).upper <= 2
    ss.save(found, "draws.json")
    assert ss.load("draws.json").params.equals(found.params)
    time, drawn = ss.plot.reliability(found).lines[0].get_data()
    assert drawn[140] == approx(found.reliability(time[140])["estimate"].item(), abs=0.01)
    ss.write_report(found, "draws.html")
    assert "Prior of damage.shape" in Path("draws.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("priors", "message"),
    [({"size": ss.Normal(mu=0, sigma=1)}, "free parameters"), ({"shape": 2}, "continuous")],
)
def test_a_prior_that_cannot_serve_is_refused(priors, message):
    with pytest.raises(ValueError, match=message):
        ss.posterior(ss.Weibull(), COMPLETE, priors=priors)


def test_a_demonstration_takes_the_fewest_units_that_the_binomial_allows():
    assert ss.units_to_demonstrate(0.9) == 29
    units = ss.units_to_demonstrate(0.95, level=0.9, failures=2, lives=1.5, shape=2)
    chances = stats.binom.cdf(2, [units, units - 1], 1 - 0.95 ** (1.5**2))
    assert chances[0] <= 0.1 < chances[1]


def test_the_command_line_has_posteriors_sides_and_demonstrations(run):
    assert json.loads(run("plan --demonstrate 0.9 --json").out)["units"] == 29
    options = "--model weibull --side lower --times 60 --json"
    for command in ("fit", 'posterior --seed 1 --prior "shape=lognormal(mu=2, sigma=1)"'):
        (row,) = json.loads(run(f"{command} battery.csv {options}").out)["reliability"]
        assert row["lower"] < row["estimate"] < row["upper"] == 1


def test_a_steady_process_warns_of_cracks_that_speed_up():
    columns = {"unit": "specimen", "time": "megacycles", "level": "inches"}
    cracks = ss.read(public("alloy_a.csv"), columns=columns)
    with pytest.warns(ss.FitWarning, match="speeds up"):
        ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=1.6), cracks)


def test_with_no_failure_the_priors_that_were_given_follow_bayes_rule():
    model, priors = ss.LimitedFailure(ss.Exponential(scale=10)), {"fraction": stats.beta(1, 1)}
    found = ss.posterior(model, NO_FAILURE, priors=priors, rng=1)
    assert found.params["fraction"].median() == approx(stats.beta.median(1, 41), rel=0.1)
    model, priors = ss.Shifted(ss.Exponential(scale=1e9)), {"location": stats.uniform(0, 2000)}
    found = ss.posterior(model, NO_FAILURE, priors=priors, rng=1)
    assert found.params["location"].median() == approx(1000, rel=0.1)
