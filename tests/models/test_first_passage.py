"""Models in which a unit that is below its strength now may have failed earlier."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ssfit as ss

POISSON, NEVER = ss.Poisson(rate=1), ss.Scheduled([1e6])


def simulated(model, times):
    table = model.evaluate(times, samples=40_000, rng=1)
    assert (table["method"] == "simulation").all()
    return table["sf"].tolist()


@pytest.mark.parametrize("arrivals", [NEVER, POISSON])
@pytest.mark.parametrize("exponent", [1, 2])
def test_a_wiener_loss_has_no_time_step_bias(arrivals, exponent):
    loss, times = ss.WienerProcess(drift=1, sigma=2, exponent=exponent), np.array([0.5, 1, 2, 4])
    model = ss.CumulativeDamage(arrivals, 0, ss.ProcessStrength(initial=3, loss=loss))
    passage = stats.invgauss(3 / 2.25, scale=2.25)
    assert simulated(model, times) == approx(passage.sf(times**exponent), abs=0.009)


@pytest.mark.parametrize(
    ("loss", "level"),
    [
        (ss.GammaProcess(shape=2, scale=1), lambda t: stats.gamma(2 * t)),
        (
            ss.InverseGaussianProcess(drift=2, shape=3),
            lambda t: stats.invgauss(2 / (3 * t), scale=3 * t**2),
        ),
    ],
)
def test_the_bridge_gives_the_exact_time_between_shocks(loss, level):
    model = ss.CumulativeDamage(NEVER, 1, ss.ProcessStrength(initial=5, loss=loss))
    assert stats.kstest(model.rvs(20_000, rng=1), lambda t: level(t).sf(5)).pvalue > 0.01


def test_a_strength_that_recovers_is_judged_at_its_lowest():
    model = ss.CumulativeDamage(ss.Scheduled([1]), stats.expon(), lambda t: 1 + abs(t - 5))
    assert simulated(model, [4.5, 5, 9]) == approx(stats.expon.cdf([1.5, 1, 1]), abs=0.009)
    assert model.sf(4.5) == approx(stats.expon.cdf(1.5))


def test_damage_heals_between_shocks():
    model = ss.CumulativeDamage(ss.Scheduled([1, 2]), stats.uniform(), 1, healing=np.log(2))
    assert simulated(model, [1.5, 2, 50]) == approx([1, 0.75, 0.75], abs=0.009)
    falling = ss.ExponentialStrength(initial=8, rate=2)
    chased = ss.CumulativeDamage(ss.Scheduled([1]), 1, falling, healing=1)
    assert chased.rvs(2, rng=1) == approx(np.log(8) - 1)


def test_a_negative_damage_does_not_undo_a_failure():
    model = ss.CumulativeDamage(ss.Scheduled([1, 2]), ss.Discrete([-1, 1]), 1)
    assert simulated(model, [2]) == approx([0.5], abs=0.009)


@pytest.mark.parametrize(
    "model",
    [
        ss.CumulativeDamage(POISSON, ss.Exponential(scale=1), lambda t: 5 + 3 * np.sin(t)),
        ss.CumulativeDamage(POISSON, ss.Exponential(scale=1), 4, healing=0.1),
    ],
)
def test_the_shortcut_is_never_taken_silently(model):
    for verb in (model.sf, model.cdf, model.hazard, lambda t: model.ppf(t / 10)):
        with pytest.warns(ss.FitWarning, match="simulation"):
            assert verb(6) > 0
    for method in ("closed-form", "convolution", "normal"):
        with pytest.raises(ss.ModelError, match=r"failed earlier\. Use 'simulation'"):
            model.sf(6, method=method)


def test_a_life_that_may_be_endless_is_refused_quickly():
    with pytest.raises(ss.ModelError, match="may never fail"):
        ss.CumulativeDamage(POISSON, 1, 40, healing=1).rvs(10, rng=1)
