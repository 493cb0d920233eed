"""The mixed-shock model: its four methods, its special cases and its causes."""

import math

import numpy as np
import pytest
from cases import LIFETIMES, build
from pytest import approx
from scipy import integrate, special, stats

import ssfit as ss

POISSON, UNIT = ss.Poisson(rate=1), ss.Exponential(scale=1)
TIMES, COUNTS = np.array([0.3, 1, 2.5]), np.arange(60)[:, None]
METHODS = ["series", "laplace", "conditional-simulation", "simulation"]


def everything(**changes):
    parts = {
        "arrivals": ss.NonhomogeneousPoisson(lambda t: 1 + math.sin(t) / 2),
        "threshold": 3,
        "damage": ss.Lognormal(mu=-1, sigma=0.6),
        "hazard_jump": ss.Weibull(shape=0.7, scale=0.1),
        "shared_jump": ss.Gamma(shape=2, scale=0.1),
        "fatal": lambda t: 0.2 * t / (1 + t),
        "hazard": lambda t: 0.05 * t,
        "wear": ss.GammaProcess(shape=2, scale=0.3),
    }
    return ss.MixedShock(**parts | changes)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("name", ["mixed 2.1", "mixed 2.2", "mixed 2.3"])
def test_the_reference_cases_match(name, method):
    case = LIFETIMES[name]
    assert build(case).sf(case["times"], method=method) == approx(case["sf"], abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"wear": lambda t: t**2 / 4, "arrivals": ss.MixedPoisson(rate=1, dispersion=0.5)},
        {"wear": None, "arrivals": ss.PowerLawPoisson(rate=2, exponent=0.5), "threshold": 1},
    ],
)
def test_the_four_methods_agree_with_every_ingredient_on(changes):
    model = everything(**changes)
    series, *others = (model.evaluate(TIMES, method=m, samples=40_000, rng=1) for m in METHODS)
    assert (series["error"] < 1e-7).all()
    for other in others:
        assert (abs(other["sf"] - series["sf"]) < 4 * (other["error"] + series["error"])).all()
    assert (others[1]["error"] < others[2]["error"]).all()


def test_brown_and_proschan():
    model = ss.MixedShock(POISSON, threshold=1, fatal=lambda t: 1 - np.exp(-t))
    assert model.sf(TIMES) == approx(np.exp(1 - np.exp(-TIMES) - TIMES))
    fading = ss.MixedShock(POISSON, threshold=1, fatal=lambda t: np.exp(-t))
    assert [fading.sf(np.inf), fading.mean()] == approx([np.exp(-1), np.inf])


def test_cha_and_finkelstein_and_example_5():
    model = ss.MixedShock(POISSON, threshold=2, damage=UNIT, fatal=0.25, wear=lambda t: t)
    within = stats.poisson.sf(COUNTS - 1, np.maximum(2 - TIMES, 0)) * (TIMES <= 2)
    terms = stats.poisson.pmf(COUNTS, TIMES) * 0.75**COUNTS * within
    assert model.sf(TIMES) == approx(terms.sum(axis=0))
    assert model.sf([2, 2.001]) == approx([np.exp(-2), 0])


def test_cha_and_mi_with_a_constant_and_with_a_random_jump():
    constant = ss.MixedShock(POISSON, threshold=1, hazard_jump=2, hazard=0.1)
    assert constant.sf(TIMES) == approx(np.exp(-1.1 * TIMES + (1 - np.exp(-2 * TIMES)) / 2))
    random = ss.MixedShock(POISSON, threshold=np.inf, hazard_jump=stats.expon(), fatal=0.4)
    assert random.sf(TIMES) == approx(np.exp(-TIMES) * (1 + TIMES) ** 0.6)
    assert random.mean() == approx(np.e * special.gamma(1.6) * special.gammaincc(1.6, 1))


@pytest.mark.parametrize("fatal", [0, 0.3])
@pytest.mark.parametrize("damage", [UNIT, ss.Weibull(shape=3, scale=1)])
def test_esary_and_qian_are_cumulative_damage(damage, fatal):
    model = ss.MixedShock(POISSON, threshold=2, damage=damage, fatal=fatal)
    plain = ss.CumulativeDamage(ss.Poisson(rate=1 - fatal), damage, 2)
    assert model.sf(TIMES) == approx(np.exp(-fatal * TIMES) * plain.sf(TIMES))
    assert model.hazard(TIMES) == approx(fatal + plain.hazard(TIMES), rel=1e-5)


def test_example_8():
    model, times = ss.MixedShock(POISSON, threshold=2, shared_jump=UNIT, fatal=0.3), TIMES / 5
    terms = special.binom(0.7, COUNTS + 1) * times ** (COUNTS + 1) * stats.gamma.cdf(2, COUNTS + 1)
    assert model.sf(times) == approx(np.exp(-times) * (1 + terms.sum(axis=0)))


def test_a_level_equal_to_the_threshold_survives():
    model = ss.MixedShock(POISSON, threshold=0.3, damage=0.1)
    assert model.sf(TIMES) == approx(stats.poisson.cdf(3, TIMES))
    shared = ss.MixedShock(POISSON, threshold=2, shared_jump=ss.Discrete([1, 2]))
    one, two = ((1 - np.exp(-size * TIMES)) / size / 2 for size in (1, 2))
    assert shared.sf(TIMES) == approx(np.exp(-TIMES) * (1 + one + one**2 / 2 + two))
    for method in METHODS[2:]:
        assert shared.sf(TIMES, method=method, rng=1) == approx(shared.sf(TIMES), abs=0.006)


def test_a_joint_law_of_jumps_is_simulated():
    model = ss.MixedShock(
        POISSON, threshold=2, fatal=0.5, jumps=lambda n, rng: rng.exponential(size=(n, 1)) * [1, 1]
    )
    table = model.evaluate(1, rng=1).iloc[0]
    assert table["method"] == "conditional-simulation"
    assert table["sf"] == approx(LIFETIMES["mixed 2.2"]["sf"][0], abs=4 * table["error"])


def test_causes_match_the_simulator_and_add_up():
    model = everything(arrivals=ss.MixedPoisson(rate=1, dispersion=0.5))
    exact, simulated = model.causes(TIMES), model.causes(TIMES, method="simulation", rng=1)
    np.testing.assert_allclose(exact.iloc[:, :3], simulated.iloc[:, :3], atol=0.005)
    assert exact.iloc[:, :3].sum(axis=1).tolist() == approx(model.cdf(TIMES).tolist())


def test_causes_match_their_integrals():
    model = ss.MixedShock(POISSON, threshold=np.inf, hazard_jump=UNIT, fatal=0.4)
    fatal = integrate.quad(lambda t: 0.4 * np.exp(-t) * (1 + t) ** 0.6, 0, 2)[0]
    found = model.causes(2).iloc[0]
    assert found.tolist()[:3] == approx([fatal, model.cdf(2) - fatal, 0], abs=found["error"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fatal": 1.2}, "fatal"),
        ({"fatal": lambda t: t}, "fatal is .* between 0 and 1"),
        ({"hazard": lambda t: 1 - t}, "hazard is -"),
        ({"wear": lambda t: np.log(1 - t)}, "wear is NaN"),
        ({"arrivals": ss.NonhomogeneousPoisson(np.cos)}, "intensity is -"),
        ({"hazard_jump": -1}, "hazard_jump"),
        ({"threshold": 0}, "threshold"),
        ({"jumps": lambda n, rng: rng.normal(size=(n, 2))}, "jumps"),
    ],
)
def test_a_bad_ingredient_is_named(changes, message):
    with pytest.raises(ss.ModelError, match=message):
        everything(**changes).evaluate(2)


def test_a_pole_in_the_hazard_and_a_brief_danger_are_integrated():
    model = ss.MixedShock(POISSON, threshold=4, fatal=0.1, hazard=lambda t: 0.2 * t**-0.8)
    sudden = integrate.quad(lambda u: np.exp(-u - 0.1 * u**5), 0, 1)[0]
    assert model.causes(1)["sudden"].item() == approx(sudden, abs=1e-6)
    brief = ss.MixedShock(POISSON, threshold=4, fatal=lambda t: 1.0 * (abs(t - 1000.5) < 0.5))
    assert [brief.sf(1002), brief.causes(2000)["fatal"].item()] == approx([1 / np.e, 1 - 1 / np.e])
