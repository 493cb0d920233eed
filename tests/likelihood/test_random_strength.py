"""A random initial strength, against sums over a fine grid of the damage's quantiles."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ssfit as ss

BATTERY, RATE, MEAN_DAMAGE = ss.datasets.battery(), 0.29, 0.237
SCORES = np.linspace(-8, 8, 4001)[:, None]
WEIGHTS = stats.norm.pdf(SCORES[:, 0]) / stats.norm.pdf(SCORES).sum()
LAWS = [
    (ss.Lognormal(mu=4.6, sigma=0.5), stats.lognorm(0.5, scale=np.exp(4.6))),
    (ss.Weibull(shape=2, scale=100), stats.weibull_min(2, scale=100)),
    (ss.Normal(mu=100, sigma=18), stats.norm(100, 18)),
    (stats.invgauss(0.3, scale=330), stats.invgauss(0.3, scale=330)),
]


def totals(count, shape):
    law = stats.gamma(np.maximum(count, 1) * shape, scale=MEAN_DAMAGE / shape)
    tail = stats.norm.cdf(-np.abs(SCORES))
    return np.where(SCORES < 0, law.ppf(tail), law.isf(tail)) * (count > 0)


def needed(damage, time, linear):
    """The initial strength that is just used up at that time, and its slope in time."""
    if linear:
        return damage + 1.2 * time, 1.2
    return damage * np.exp(0.045 * time), 0.045 * damage * np.exp(0.045 * time)


def model_of(law, shape, linear):
    kind, rate = (ss.LinearStrength, 1.2) if linear else (ss.ExponentialStrength, 0.045)
    damage = ss.Gamma(shape=shape, scale=MEAN_DAMAGE / shape)
    return ss.CumulativeDamage(ss.Poisson(rate=RATE), damage, kind(initial=law, rate=rate))


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("shape", [0.02, 0.2, 200, 1e6])
@pytest.mark.parametrize(("law", "same"), LAWS)
def test_the_likelihood_is_right_however_narrow_or_wide_the_damage(law, same, shape, linear):
    time, shocks, mode = BATTERY.to_frame()[["time", "shocks", "mode"]].to_numpy().T
    before = needed(totals(shocks - 1, shape), time, linear)[0]
    after, slope = needed(totals(shocks, shape), time, linear)
    outcomes = [same.sf(after), same.pdf(after) * slope]
    at_shock = (same.sf(before) - same.sf(after)) * shocks / time
    chances = WEIGHTS @ np.select([mode == -1, mode == 0], outcomes, at_shock)
    expected = np.log(chances * stats.poisson.pmf(shocks, RATE * time)).sum()
    assert ss.fit(model_of(law, shape, linear), BATTERY).llf == approx(expected, abs=1e-5)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("shape", [0.2, 200])
def test_the_curve_and_a_remaining_life_are_sums_over_the_counts(shape, linear):
    (law, same), counts = LAWS[0], np.arange(70)

    def working(shocks, time):
        return WEIGHTS @ same.sf(needed(totals(shocks, shape), time, linear)[0])

    model = model_of(law, shape, linear)
    assert model.sf(60) == approx(stats.poisson.pmf(counts, RATE * 60) @ working(counts, 60), 1e-7)
    later = stats.poisson.pmf(counts, RATE * 20) @ working(12 + counts, 70)
    left = ss.remaining_life(model, age=50, shocks=12)
    assert left.sf(20) == approx(later / working(np.array([12]), 50), 1e-6)
