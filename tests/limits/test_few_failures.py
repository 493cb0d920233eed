"""Limits for small samples, and one-sided limits."""

import numpy as np
import pytest
from cases import cumulative, free_version, reference_fit, warns
from pytest import approx
from scipy import special, stats

import ssfit as ss

T = cumulative(ss.GeometricStrength(initial=100, factor=0.958), rate=0.29, shape=0.2, scale=1.6)
LIVES = np.array([12.0, 31, 44, 58, 73, 97, 120, 166])
COMPLETE = ss.Lifetimes(time=LIVES, failed=[True] * 8)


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


@pytest.fixture(scope="module")
def at_boundary():
    """Of thirty small samples, the fits whose damage has no estimate inside its range."""
    samples = [ss.simulate(T, ss.PlanI(units=10, end=80), rng=seed) for seed in range(30)]
    with warns("do not determine damage.shape"):
        fits = [ss.fit(free_version(T), data) for data in samples]
    return [fit for fit in fits if "damage.shape" in fit.at_boundary]


@pytest.mark.parametrize(("method", "most"), [(None, 0.94), ("profile", 0.98)])
def test_a_fit_at_a_boundary_has_no_empty_interval(at_boundary, method, most):
    assert len(at_boundary) >= 4
    for fit in at_boundary:
        found = fit.reliability(50, method=method).iloc[0]
        # The true reliability is 0.972, but these estimates are all but certain.
        assert found["lower"] < most < 0.99 < found["estimate"] <= found["upper"]


def test_limits_repeat_without_a_seed_and_the_summary_names_them(battery):
    again = ss.fit(free_version(T), battery.data)
    assert battery.reliability([50, 60]).equals(again.reliability([50, 60]))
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
