"""The extreme-shock model."""

import math

import numpy as np
import pytest
from cases import LIFETIMES, build
from pytest import approx
from scipy import stats

import ssfit as ss

POISSON, UNIT = ss.Poisson(rate=2), ss.Exponential(scale=1)


@pytest.mark.parametrize("name", ["extreme I.1", "extreme I.2"])
def test_the_reference_cases_match(name):
    case, model = LIFETIMES[name], build(LIFETIMES[name])
    assert model.sf(case["times"]) == approx(case["sf"], abs=1e-7)
    assert model.sf(case["times"], method="simulation", rng=1) == approx(case["sf"], abs=0.006)
    assert stats.kstest(model.rvs(5000, rng=1), model.cdf).pvalue > 0.01


def test_constant_strength_gives_an_exponential_life():
    model, law = ss.ExtremeShock(POISSON, UNIT, 3), stats.expon(scale=np.exp(3) / 2)
    assert model.sf([1, 5, 500]) == approx(law.sf([1, 5, 500]), rel=1e-9)
    assert [model.mean(), model.var(), model.pdf(2)] == approx([*law.stats(), law.pdf(2)])


@pytest.mark.parametrize("arrivals", [ss.Scheduled(range(1, 400)), ss.Renewal(1)])
def test_constant_strength_on_a_schedule_gives_a_geometric_life(arrivals):
    model, law = ss.ExtremeShock(arrivals, UNIT, 1), stats.geom(np.exp(-1))
    assert model.sf([0.5, 1, 2.5, 7]) == approx(law.sf([0.5, 1, 2.5, 7]))
    assert [model.mean(), model.ppf(0.5)] == approx([law.mean(), 2], rel=1e-6)


def test_a_rising_strength_may_never_be_reached():
    model = ss.ExtremeShock(POISSON, UNIT, lambda t: t)
    assert model.sf([1, np.inf]) == approx(np.exp(-2 * (1 - np.exp([-1, -np.inf]))))
    assert model.mean() == model.ppf(0.9) == np.inf
    assert np.isinf(model.rvs(20_000, rng=1)).mean() == approx(np.exp(-2), abs=0.01)


def test_a_damage_equal_to_the_strength_is_fatal():
    assert ss.ExtremeShock(POISSON, ss.Discrete([1, 3]), 3).sf(2) == approx(np.exp(-2))


@pytest.mark.parametrize(
    "model",
    [
        ss.ExtremeShock(ss.MixedPoisson(rate=2, dispersion=1), UNIT, lambda t: 2 + math.sin(t)),
        ss.ExtremeShock(ss.PowerLawPoisson(rate=1, exponent=0.4), UNIT, lambda t: max(2 - t, 1)),
        ss.ExtremeShock(ss.Renewal(ss.Lognormal(mu=0, sigma=1)), UNIT, 1),
        ss.ExtremeShock(POISSON, UNIT, ss.LinearStrength(initial=stats.uniform(2, 3), rate=0.5)),
        ss.ExtremeShock(ss.Scheduled([1, 2, 4]), ss.VaryingDamage(lambda i: stats.expon(0, i)), 2),
    ],
)
def test_each_formula_agrees_with_the_simulator(model):
    table = model.evaluate([1, 3, 6], method="simulation", samples=40_000, rng=1)
    assert (abs(table["sf"] - model.sf([1, 3, 6])) < 4 * table["error"]).all()


def test_dependent_damage_is_simulated():
    damage = ss.CommonFactorDamage(common=ss.Discrete([0, 1]), own=UNIT)
    table = ss.ExtremeShock(POISSON, damage, 3).evaluate(4, rng=1).iloc[0]
    assert table["method"] == "simulation"
    assert table["sf"] == approx(np.exp(-8 * np.exp([-3, -2])).mean(), abs=4 * table["error"])


def test_the_non_identical_example_has_its_quartiles():
    model = ss.ExtremeShock(
        ss.Renewal(ss.Lognormal(mu=1, sigma=1)),
        ss.VaryingDamage(lambda i: ss.Gamma(shape=3, scale=1.2 ** (i - 1))),
        ss.ExponentialStrength(initial=100, rate=0.1),
    )
    with pytest.warns(ss.FitWarning, match="simulation"):
        assert model.ppf([0.25, 0.5, 0.75]) == approx([24.40, 28.42, 33.57], abs=0.12)
