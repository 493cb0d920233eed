"""Lifetimes that follow from paths and processes of wear."""

import math

import numpy as np
import pytest
from cases import LIFETIMES, build
from pytest import approx
from scipy import stats

import ssfit as ss

TIMES = np.array([0.2, 1, 3, 8, 25])
UNIT = ss.Exponential(scale=1)


def times(path, effect, threshold):
    return ss.DegradationPath(path, effect, threshold=threshold, form="multiplicative")


@pytest.mark.parametrize("name", [name for name in LIFETIMES if name.startswith("degradation")])
def test_the_reference_cases_match_and_the_simulator_agrees(name):
    case, model = LIFETIMES[name], build(LIFETIMES[name])
    assert model.sf(case["times"]) == approx(case["sf"], abs=1e-7)
    simulated = model.evaluate(case["times"], method="simulation", samples=20_000, rng=1)
    assert (abs(simulated["sf"] - case["sf"]) < 4 * simulated["error"]).all()


@pytest.mark.parametrize(
    ("model", "law", "turn"),
    [
        (
            times(ss.LinearPath(rate=1), ss.Weibull(shape=3, scale=2), 10),
            stats.invweibull(3, 0, 5),
            None,
        ),
        (
            ss.DegradationPath(ss.ExponentialPowerPath(rate=0.1, exponent=0.5), UNIT, threshold=-1),
            stats.exponpow(0.5, scale=10),
            10,
        ),
        (
            times(ss.PowerPath(scale=1, exponent=-0.5), ss.LogLogistic(shape=4, scale=3), 1),
            stats.fisk(2, scale=9),
            9,
        ),
    ],
)
def test_the_implied_laws_are_the_named_ones(model, law, turn):
    assert model.cdf(TIMES) == approx(law.cdf(TIMES), rel=1e-9, abs=0)
    assert model.pdf(TIMES) == approx(law.pdf(TIMES), rel=1e-7)
    assert model.mean() == approx(law.mean(), rel=1e-6)
    found = ss.ageing(model)
    assert found.shape == ("bathtub" if law.dist.name == "exponpow" else "upside-down")
    assert turn is None or found.change_points == approx([turn], rel=1e-4)


def test_dhillons_second_law():
    model = times(ss.InverseLogPath(rate=0.5, exponent=2), UNIT, 1)
    assert model.sf(TIMES) == approx(np.exp(-(np.log1p(TIMES / 2) ** 2)))
    assert ss.ageing(model).change_points == approx([2 * (np.e - 1)], rel=1e-4)


@pytest.mark.parametrize(
    ("exponent", "shape"), [(1, "decreasing"), (2, "constant"), (3, "increasing")]
)
def test_the_path_and_not_the_effect_decides_the_hazard(exponent, shape):
    model = times(
        ss.HyperbolicPath(rate=0.1, exponent=exponent), ss.Weibull(shape=0.5, scale=1), 0.04
    )
    assert model.failed_at_start == approx(1 - np.exp(-0.2))
    assert ss.ageing(model).shape == shape


@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_corrosion_has_one_peak_and_an_infinite_mean(shape):
    model = times(ss.LogarithmicPath(scale=1, rate=1), ss.Gamma(shape=shape, scale=1), 5)
    assert model.sf(TIMES) == approx(stats.gamma.cdf(5 / np.log1p(TIMES), shape))
    assert (model.mean(), model.var(), model.never_fails) == approx((np.inf, np.inf, 0))
    assert ss.ageing(model).shape == "upside-down"


def test_birnbaum_saunders_is_an_approximation_to_the_first_passage():
    model = ss.DegradationProcess(ss.WienerProcess(drift=2, sigma=3), threshold=10)
    law, exact = stats.fatiguelife(3 / np.sqrt(20), scale=5), stats.invgauss(0.45, scale=100 / 9)
    table = model.evaluate(TIMES, method="birnbaum-saunders")
    assert table["sf"].tolist() == approx(law.sf(TIMES))
    assert table["error"].tolist() == approx(law.sf(TIMES) - exact.sf(TIMES), abs=1e-12)
    assert model.pdf(TIMES) == approx(exact.pdf(TIMES), rel=1e-5)
    assert ss.ageing(law).shape == ss.ageing(model).shape == "upside-down"


@pytest.mark.parametrize("sign", [1, -1])
def test_mass_at_either_end_is_kept(sign):
    model = ss.DegradationPath(
        lambda t: sign * (2 - 2 * math.exp(-t)), stats.norm(), threshold=sign
    )
    assert [model.failed_at_start, model.never_fails] == approx([stats.norm.sf(1)] * 2)
    assert model.ppf([0.1, 0.5, 0.9]).tolist() == approx([0, np.log(2), np.inf])
    lives = model.rvs(3000, rng=1)
    assert [np.mean(lives == 0), np.isinf(lives).mean()] == approx([0.159] * 2, abs=0.025)


def test_a_rate_of_the_wrong_sign_never_fails():
    model = times(ss.LinearPath(rate=-1), ss.Normal(mu=1, sigma=1), -4)
    assert [model.sf(2), model.never_fails] == approx(stats.norm.cdf([1, -1]))
    assert np.isinf(model.rvs(3000, rng=1)).mean() == approx(0.159, abs=0.025)
    away = ss.DegradationProcess(ss.WienerProcess(drift=-0.5, sigma=1), threshold=1)
    assert away.cdf(np.inf) == approx(np.exp(-1))
    assert np.isfinite(away.rvs(3000, rng=1)).mean() == approx(np.exp(-1), abs=0.03)


@pytest.mark.parametrize(
    ("process", "level"),
    [
        (ss.GammaProcess(shape=2, scale=1, exponent=0.7), lambda u: stats.gamma(2 * u)),
        (
            ss.InverseGaussianProcess(drift=2, shape=3, exponent=0.7),
            lambda u: stats.invgauss(2 / (3 * u), scale=3 * u**2),
        ),
    ],
)
def test_a_level_may_fall_from_its_start_on_a_power_clock(process, level):
    model = ss.DegradationProcess(process, threshold=94, start=100)
    assert model.sf(TIMES) == approx(level(TIMES**0.7).cdf(6))
    assert stats.kstest(model.rvs(3000, rng=1), model.cdf).pvalue > 0.01


def test_the_paris_law_at_a_random_speed():
    path, speed = ss.ParisPath(initial=1, rate=0.1, exponent=3), ss.Lognormal(mu=0, sigma=0.3)
    model = ss.DegradationPath(path, speed, threshold=4, form="speed")
    assert model.sf(TIMES) == approx(stats.lognorm(0.3, scale=10).sf(TIMES))
    frozen = ss.CrackGrowth(path, threshold=4, sigma=0.3, correlation_time=1e9)
    assert frozen.sf(TIMES, method="two-moment", samples=9) == approx(model.sf(TIMES), abs=1e-5)
    assert stats.kstest(frozen.rvs(3000, rng=1), model.cdf).pvalue > 0.01


def test_a_simulation_shows_the_error_of_the_two_moment_formula():
    crack = ss.CrackGrowth(ss.LinearPath(rate=1), threshold=10, sigma=1.2, correlation_time=1)
    mean, variance = 12 * np.exp(0.72), np.exp(1.44) * np.expm1(1.44) * 2 * (11 + np.exp(-12))
    spread = np.sqrt(np.log1p(variance / mean**2))
    table = crack.evaluate(12, method="two-moment", samples=40_000, rng=1).iloc[0]
    assert table["sf"] == approx(stats.lognorm(spread, 0, mean * np.exp(-(spread**2) / 2)).cdf(10))

    lag = np.linspace(0, 12, 301)
    covariance = np.log1p(np.expm1(1.44) * np.exp(-abs(lag - lag[:, None])))
    paths = np.random.default_rng(2).multivariate_normal(0 * lag, covariance, 30_000)
    expected = (np.trapezoid(np.exp(paths), lag) < 10).mean()
    assert crack.sf(12, method="simulation", samples=40_000, rng=1) == approx(expected, abs=0.007)
    assert table["error"] == approx(table["sf"] - expected, abs=0.007)
    assert table["error"] > 0.01


@pytest.mark.parametrize(
    ("path", "message"), [(lambda t: t + 2 * np.sin(t), "turns near"), (lambda t: 1, "neither")]
)
def test_a_path_that_is_not_monotone_is_refused(path, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.DegradationPath(path, UNIT, threshold=5).sf(6)


def test_a_wide_lognormal_life_has_a_finite_variance():
    model = times(ss.LinearPath(rate=1), ss.Lognormal(mu=0, sigma=3.5), 1)
    assert model.var() == approx(stats.lognorm(3.5).var(), rel=1e-5)
