"""Posteriors, from priors that are given or chosen by default."""

from pathlib import Path

import numpy as np
import pytest
from cases import cumulative, free_version, reference_fit
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.limits._chains import mixing

T = cumulative(ss.GeometricStrength(initial=100, factor=0.958), rate=0.29, shape=0.2, scale=1.6)
LIVES = np.array([12.0, 31, 44, 58, 73, 97, 120, 166])
COMPLETE = ss.Lifetimes(time=LIVES, failed=[True] * 8)
NO_FAILURE = ss.Lifetimes(time=[500], failed=[False], frequency=[40])


@pytest.fixture(scope="module")
def battery():
    return reference_fit("battery")


def test_a_conjugate_prior_gives_its_known_posterior():
    found = ss.posterior(
        ss.Exponential(), COMPLETE, priors={"scale": stats.invgamma(3, scale=100)}, rng=1
    )
    exact = stats.invgamma(3 + 8, scale=100 + LIVES.sum())
    assert exact.cdf(found.conf_int(0.8).iloc[0]).tolist() == approx([0.1, 0.9], abs=0.02)
    assert found.diagnostics["r_hat"].item() < 1.05


def test_r_hat_shows_chains_that_differ_only_in_spread():
    chains = np.random.default_rng(1).normal(size=(1000, 4, 1))
    assert mixing(chains)[0].item() < 1.01
    assert mixing(chains * np.array([1, 1, 1, 0.2])[:, None])[0].item() > 1.05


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
    assert ss.replacement(found, planned_cost=1, failure_cost=5, replicates=20, rng=1).pays
    fleet = ss.forecast(found, {"age": [60] * 100}, 10, replicates=20, rng=1)
    due = 100 * (1 - battery.model.sf(70) / battery.model.sf(60))
    assert 0 < fleet.lower < due < fleet.upper < 100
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


def test_with_no_failure_the_priors_that_were_given_follow_bayes_rule():
    model, priors = ss.LimitedFailure(ss.Exponential(scale=10)), {"fraction": stats.beta(1, 1)}
    found = ss.posterior(model, NO_FAILURE, priors=priors, rng=1)
    assert found.params["fraction"].median() == approx(stats.beta.median(1, 41), rel=0.1)
    model, priors = ss.Shifted(ss.Exponential(scale=1e9)), {"location": stats.uniform(0, 2000)}
    found = ss.posterior(model, NO_FAILURE, priors=priors, rng=1)
    assert found.params["location"].median() == approx(1000, rel=0.1)
