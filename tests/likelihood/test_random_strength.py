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
    (ss.LogLogistic(shape=2, scale=100), stats.fisk(2, scale=100)),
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
    outcomes = [same.sf(after), np.exp(same.logpdf(after)) * slope]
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


def test_under_a_linear_strength_a_weak_unit_wears_out_with_no_shock():
    law, same = LAWS[1]
    records = ss.FailureRecords(time=[5.0], shocks=[0], mode=[0])
    found = ss.fit(model_of(law, 2, linear=True), records).llf
    assert found == approx(same.logpdf(1.2 * 5) + np.log(1.2) - RATE * 5)


@pytest.mark.parametrize(
    "strength",
    [
        ss.ConstantStrength(initial=ss.Normal(mu=20, sigma=3)),
        ss.ProcessStrength(
            initial=ss.Lognormal(mu=3, sigma=0.2), loss=ss.GammaProcess(shape=1, scale=0.5)
        ),
    ],
)
def test_a_normal_strength_and_one_with_a_random_loss_agree_with_simulation(strength):
    model = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Gamma(shape=2, scale=0.5), strength)
    assert model.sf(14) == approx((model.rvs(40_000, rng=1) > 14).mean(), abs=0.008)


def test_a_mixture_of_effects_gives_the_mixture_of_their_curves():
    drifts, times = [ss.Lognormal(mu=0, sigma=0.05), ss.Lognormal(mu=0.7, sigma=0.05)], [5, 7, 10]
    slow, fast, both = (
        ss.DegradationProcess(ss.WienerProcess(drift=drift, sigma=0.1), threshold=10)
        for drift in (*drifts, ss.Mixture(drifts, [0.7, 0.3]))
    )
    assert both.sf(times) == approx(0.7 * slow.sf(times) + 0.3 * fast.sf(times))
    # By then a unit's level shows which kind it is.
    left = [ss.remaining_life(model, age=3, level=6).sf(2) for model in (both, fast)]
    assert left[0] == approx(left[1])


def test_extreme_shocks_of_nearly_one_size_on_a_random_strength():
    strength = ss.ConstantStrength(initial=ss.Lognormal(mu=3, sigma=0.3))
    model = ss.ExtremeShock(ss.Poisson(rate=1), ss.Lognormal(mu=2.9, sigma=0.03), strength)
    counts = np.array([1, 2, 5])
    fatal = stats.lognorm(0.03, scale=np.exp(2.9)).sf(np.exp(3 + 0.3 * SCORES))
    chances = WEIGHTS @ ((1 - fatal) ** (counts - 1) * fatal) * stats.poisson.pmf(counts - 1, 4)
    records = ss.FailureRecords(time=[4.0] * 3, shocks=counts, mode=[1] * 3)
    assert ss.fit(model, records).llf == approx(np.log(chances).sum(), abs=1e-3)


def test_extreme_shocks_on_a_random_strength_can_be_fitted():
    def model(scale=None, sigma=None, rate=None):
        strength = ss.ConstantStrength(initial=ss.Lognormal(mu=1, sigma=sigma))
        return ss.ExtremeShock(ss.Poisson(rate=rate), ss.Exponential(scale=scale), strength)

    fit = ss.fit(model(), ss.simulate(model(1, 0.5, 2), ss.PlanI(units=300, end=20), rng=1))
    assert (np.abs(fit.params - [1, 0.5, 2]) < 3 * fit.bse).all()
