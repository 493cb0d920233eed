"""Cumulative damage with no closed form, against references and independent formulas."""

import pickle
from math import comb, factorial

import mpmath
import numpy as np
import pytest
from cases import LIFETIMES, build
from pytest import approx
from scipy import integrate, optimize, special, stats

import ssfit as ss

CASES = [name for name in LIFETIMES if name.startswith("cumulative")]
POISSON = ss.Poisson(rate=1)


def agrees_with_simulation(model, times, samples=20_000):
    simulated = model.evaluate(times, method="simulation", samples=samples, rng=1)
    return (np.abs(simulated["sf"] - model.sf(times)) < 4.2 * simulated["error"]).all()


@pytest.mark.parametrize("name", CASES)
def test_every_reference_case_matches_and_the_simulator_agrees(name):
    case, model = LIFETIMES[name], build(LIFETIMES[name])
    table = model.evaluate(case["times"])
    assert table["sf"].tolist() == approx(case["sf"], abs=1e-7)
    assert (table["error"] < 1e-6).all()
    assert (table["method"] != "simulation").all()
    assert agrees_with_simulation(model, case["times"])


@pytest.mark.parametrize(
    ("shape", "strength"),
    [(0.01, 1), (0.2, 30), (3, 0.01), (1e4, 1e5), (1e6, 2.5e6), (1, 1e4), (50, 5e5), (0.05, 500)],
)
def test_spikes_even_damages_and_many_shocks_match_the_gamma_formula(shape, strength):
    exact = ss.CumulativeDamage(POISSON, ss.Gamma(shape=shape, scale=1), strength)
    model = ss.CumulativeDamage(POISSON, stats.gamma(shape), strength)
    times = exact.ppf([1e-10, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-9])
    table = model.evaluate(times)
    assert (np.abs(table["sf"] - exact.sf(times)) < table["error"] + 1e-10).all()
    assert (table["error"] < 1e-7).all()
    assert model.cdf(times[:2]) == approx([1e-10, 1e-6], rel=1e-3)
    assert model.sf(times[-1]) == approx(1e-9, rel=1e-3)
    assert model.pdf(times[1:5]) == approx(exact.pdf(times[1:5]), rel=1e-4)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1.0])
def test_a_heavy_tail_matches_the_stable_law_and_keeps_its_digits(scale):
    model, count = ss.CumulativeDamage(POISSON, stats.levy(scale=scale), 50), np.arange(200)
    for time in (1e-4, 1, 20):
        failed = stats.poisson.pmf(count, time) @ special.erf(count * np.sqrt(scale / 100))
        assert model.cdf(time) == approx(failed, rel=1e-4, abs=0)


@pytest.mark.parametrize("law", [ss.Lognormal(mu=0, sigma=0.4), ss.Weibull(shape=0.7, scale=0.2)])
def test_a_tiny_chance_of_two_shocks_failing_matches_quadrature(law):
    frozen, model = law.to_scipy(), ss.CumulativeDamage(ss.Scheduled([1, 2]), law, 20)
    half = integrate.quad(lambda x: frozen.pdf(x) * frozen.sf(20 - x), 0, 10, epsabs=0)[0]
    assert model.cdf(2) == approx(2 * half + frozen.sf(10) ** 2, rel=1e-3, abs=0)


def test_uniform_damage_is_right_at_its_corners():
    for level in (1, 1.001, 2, 3.5):
        below = [
            sum((-1) ** k * comb(n, k) * mpmath.mpf(level - k) ** n for k in range(int(level) + 1))
            / factorial(n)
            for n in range(40)
        ]
        expected = stats.poisson.pmf(range(40), 3) @ np.array(below, dtype=float)
        found = ss.CumulativeDamage(POISSON, stats.uniform(), level).evaluate(3).iloc[0]
        assert abs(found["sf"] - expected) < min(found["error"], 1e-6)


def test_a_pole_away_from_zero_is_resolved():
    count = np.arange(1, 20)
    below = stats.poisson.pmf(count, 5) @ stats.gamma.cdf(7.5 - count, 0.4 * count)
    model = ss.CumulativeDamage(POISSON, stats.gamma(0.4, loc=1), 7.5)
    assert model.sf(5) == approx(np.exp(-5) + below, abs=1e-7)


def test_two_narrow_peaks_are_not_smoothed_over():
    peaks = [ss.Normal(mu=30, sigma=0.1), ss.Normal(mu=50, sigma=0.1)]
    model = ss.CumulativeDamage(ss.Renewal(1), ss.Mixture(peaks, [0.5, 0.5]), 4005)
    large = np.arange(101)
    expected = stats.binom.pmf(large, 100, 0.5) @ stats.norm.cdf(4005, 3000 + 20 * large, 1)
    assert model.sf(100.5) == approx(expected, abs=1e-7)


@pytest.mark.parametrize(("size", "strength"), [(1, 3), (0.1, 0.3), (0.7, 2.1), (np.pi, 3 * np.pi)])
def test_damage_that_equals_the_strength_has_reached_it(size, strength):
    model = ss.CumulativeDamage(POISSON, size, strength)
    assert model.sf([1, 4]) == approx(stats.poisson.cdf(2, [1, 4]), abs=1e-12)
    assert model.sf([1, 4], method="panjer") == approx(stats.poisson.cdf(2, [1, 4]), abs=1e-12)
    assert model.mean() == approx(3)
    assert agrees_with_simulation(model, [1, 4])


def test_discrete_damage_makes_a_right_continuous_staircase():
    strength = ss.LinearStrength(initial=100, rate=1)
    model = ss.CumulativeDamage(ss.Poisson(rate=0.02), ss.Discrete([30, 50]), strength)
    assert model.sf([50 - 1e-6, 50]) == approx(np.exp(-1) * np.array([2, 1.5]), abs=1e-7)
    lives = model.rvs(40_000, rng=1)
    assert model.mean() == approx(lives.mean(), abs=4 * lives.std() / 200)
    assert model.ppf([0.35, 0.99]).tolist() == approx([50, 100])


@pytest.mark.parametrize(
    "damage",
    [
        stats.poisson(2),
        ss.Discrete([1, np.sqrt(2), np.pi]),
        ss.Mixture([0, 2.5, ss.Weibull(shape=2, scale=3)], [0.2, 0.5, 0.3]),
        ss.LogLogistic(shape=0.8, scale=1),
        ss.Normal(mu=2, sigma=0.3),
        ss.CommonFactorDamage(common=ss.Discrete([0, 2]), own=ss.Exponential(scale=1)),
        ss.StateDependentDamage(lambda total: ss.Gamma(shape=2, scale=0.5 + total / 10)),
        ss.StateDependentDamage(lambda total: stats.expon(scale=1 + total / 5)),
    ],
)
def test_the_simulator_agrees_for_every_kind_of_damage(damage):
    assert agrees_with_simulation(ss.CumulativeDamage(POISSON, damage, 12), [2, 5, 9])


@pytest.mark.parametrize(
    "arrivals",
    [
        ss.NonhomogeneousPoisson(lambda t: 1 + np.sin(t)),
        ss.NonhomogeneousPoisson(lambda t: 0.2 if t < 4 else 3),
        ss.MixedPoisson(rate=1, dispersion=0.7),
        ss.PowerLawPoisson(rate=1, exponent=0.6),
        ss.Renewal(ss.Discrete([0.5, 2])),
        ss.Scheduled([1, 2, 2, 3, 5]),
    ],
)
@pytest.mark.parametrize(
    "strength",
    [
        lambda t: 9 - np.sqrt(t),
        ss.LinearStrength(initial=ss.Lognormal(mu=2.3, sigma=0.3), rate=0.5),
        ss.ProcessStrength(initial=10, loss=ss.InverseGaussianProcess(drift=0.5, shape=0.1)),
        ss.ProcessStrength(initial=10, loss=ss.GammaProcess(shape=0.1, scale=2, exponent=1.5)),
    ],
)
def test_the_simulator_agrees_for_every_kind_of_arrivals_and_strength(arrivals, strength):
    model = ss.CumulativeDamage(arrivals, ss.Weibull(shape=2, scale=1.5), strength)
    assert agrees_with_simulation(model, [2, 5, 9], samples=6000)


def test_special_cases_reduce_to_the_plain_model():
    law, times = ss.Gamma(shape=2, scale=1), [2, 6, 11]
    plain = ss.CumulativeDamage(POISSON, law, 12)
    for model in [
        ss.CumulativeDamage(ss.Renewal(ss.Weibull(shape=1, scale=1)), law, 12),
        ss.CumulativeDamage(ss.NonhomogeneousPoisson(lambda t: 1), law, lambda t: 12),
        ss.CumulativeDamage(POISSON, ss.VaryingDamage(lambda i: law), ss.Discrete([12])),
        ss.CumulativeDamage(POISSON, ss.StateDependentDamage(lambda total: law), 12),
        ss.CumulativeDamage(POISSON, ss.CommonFactorDamage(common=0, own=law), 12),
        ss.CumulativeDamage(POISSON, ss.Mixture([law, law], [0.3, 0.7]), 12),
    ]:
        assert model.sf(times) == approx(plain.sf(times), abs=1e-7)
        assert model.hazard(6) == approx(plain.hazard(6), rel=1e-4)
        assert [model.mean(), model.var()] == approx([plain.mean(), plain.var()], rel=1e-5)


def test_a_life_that_may_never_end_has_an_infinite_mean():
    fading = ss.NonhomogeneousPoisson(lambda t: 2 * np.exp(-t))
    for arrivals, lasts in [(fading, stats.poisson.cdf(2, 2)), (ss.Scheduled([1, 2]), 1)]:
        model = ss.CumulativeDamage(arrivals, 1, 3)
        assert model.sf(np.inf) == approx(lasts)
        assert model.mean() == model.ppf(0.9) == np.inf
        assert np.isinf(model.rvs(4000, rng=1)).mean() == approx(lasts, abs=0.03)


@pytest.mark.parametrize(
    ("name", "method", "printed"),
    [
        ("cumulative 1.1", "normal", [0.911, 0.668, 0.451, 0.278, 0.121]),
        ("cumulative 1.2", "normal", [0.907, 0.702, 0.477, 0.276, 0.105]),
        ("cumulative 1.3", "normal", [0.897, 0.607, 0.414, 0.276, 0.155]),
        ("cumulative 1.1", "johnson", [0.900, 0.704, 0.499, 0.303, 0.106]),
        ("cumulative 1.2", "johnson", [0.902, 0.716, 0.497, 0.286, 0.099]),
    ],
)
def test_the_moment_methods_reproduce_the_published_table(name, method, printed):
    case = LIFETIMES[name]
    table = build(case).evaluate(case["times"], method=method)
    assert table["sf"].tolist() == approx(printed, abs=0.002)
    assert table["error"].tolist() == approx(np.abs(table["sf"] - case["sf"]).tolist(), abs=1e-6)


def test_the_johnson_law_for_lognormal_damage_has_the_four_moments():
    case = LIFETIMES["cumulative 1.3"]
    model, time, order = build(case), case["times"][2], np.arange(1, 5)
    mean, variance, third, fourth = 0.1 * time * np.exp(0.1 * order + order**2 / 2)
    wanted = np.array([third / variance**1.5, fourth / variance**2])
    shapes = optimize.fsolve(lambda x: stats.johnsonsu.stats(*x, moments="sk") - wanted, [-2, 1.5])
    law, score = stats.johnsonsu(*shapes), (model.strength.at(time) - mean) / np.sqrt(variance)
    expected = law.cdf(law.mean() + score * law.std())
    assert model.sf(time, method="johnson") == approx(expected, abs=1e-4)


def test_nearly_equal_damages_under_a_falling_strength():
    strength, times = ss.LinearStrength(initial=200, rate=1), [99.98, 100, 100.003, 100.4]
    exact = ss.CumulativeDamage(POISSON, ss.Gamma(shape=1e6, scale=1e-6), strength)
    assert exact.sf(times, method="convolution") == approx(exact.sf(times), abs=1e-7)


@pytest.mark.parametrize("method", ["panjer", "inversion"])
@pytest.mark.parametrize("name", ["cumulative 1.1", "cumulative 1.2", "cumulative 2.2"])
def test_recursion_and_inversion_match_the_reference(name, method):
    case = LIFETIMES[name]
    assert build(case).sf(case["times"], method=method) == approx(case["sf"], abs=2e-6)


def test_panjer_serves_mixed_poisson_counts_with_harmless_shocks():
    arrivals = ss.MixedPoisson(rate=2, dispersion=0.5)
    model = ss.CumulativeDamage(arrivals, ss.Discrete([0, 1]), 4)
    assert model.sf(3, method="panjer") == approx(stats.nbinom.cdf(3, 2, 2 / 5))


@pytest.mark.parametrize(
    ("name", "method"),
    [("cumulative 1.2", "closed-form"), ("cumulative 1.5", "panjer"), ("cumulative 3.2", "normal")],
)
def test_a_method_that_does_not_apply_names_one_that_does(name, method):
    with pytest.raises(ss.ModelError, match=r"It needs .* Use 'convolution'"):
        build(LIFETIMES[name]).sf(30, method=method)


@pytest.mark.parametrize("name", ["cumulative 4.1", "cumulative 6.2", "cumulative 7.1"])
def test_models_print_compare_and_pickle_as_their_call(name):
    model = build(LIFETIMES[name])
    assert eval(repr(model), vars(ss)) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: ss.Mixture([], []), "list of components"),
        (lambda: ss.Renewal(0), "must be positive"),
        (lambda: ss.Renewal(stats.norm()), "must not be negative"),
        (lambda: ss.Scheduled([2, 1]), "in order"),
        (lambda: ss.CumulativeDamage(POISSON, stats.gamma(-1), 1), "valid number"),
        (lambda: ss.CumulativeDamage(POISSON, 1, 1, healing=-1), "healing"),
        (lambda: ss.CumulativeDamage(POISSON, 1, lambda t: np.sqrt(4 - t)).sf(5), "strength.*NaN"),
        (lambda: ss.CumulativeDamage(ss.NonhomogeneousPoisson(np.cos), 1, 1).sf(5), "intensity"),
        (lambda: ss.CumulativeDamage(POISSON, ss.VaryingDamage(str), 1).sf(5), "law at 1"),
        (lambda: ss.CumulativeDamage(POISSON, stats.expon(), 1e12).rvs(1), "limit"),
    ],
)
def test_bad_parts_are_named(make, message):
    with pytest.raises(ss.ModelError, match=message):
        make()


def test_brief_bursts_of_shocks_are_seen_whatever_was_asked_before():
    storms = ss.NonhomogeneousPoisson(lambda t: 0.001 + 2.0 * (np.abs(t % 365 - 200.5) < 0.5))
    model = ss.CumulativeDamage(storms, 1, 20)
    assert model.sf(3650) == approx(stats.poisson.cdf(19, 23.65))
    assert model.cdf(1000) == approx(stats.poisson.sf(19, 7))


def test_a_jump_is_no_part_of_a_differenced_density():
    strength = ss.LinearStrength(initial=ss.Discrete([2, 8]), rate=1)
    model = ss.CumulativeDamage(POISSON, ss.Exponential(scale=1), strength)
    assert model.pdf(2) == approx(model.pdf(2.001), rel=0.01)


def test_a_heavy_tail_has_its_mean_and_no_times_give_no_answers():
    model = ss.CumulativeDamage(ss.MixedPoisson(rate=1, dispersion=0.9), 1, 3)
    assert model.mean() == approx(30)
    assert ss.ExtremeShock(ss.Renewal(ss.Weibull(shape=2, scale=1)), 1, 3).pdf([]).shape == (0,)


@pytest.mark.parametrize(
    "damage",
    [
        ss.Gamma(shape=0.3, scale=3),
        ss.Gamma(shape=37.175, scale=0.0269),
        ss.Lognormal(mu=-1, sigma=1.4),
    ],
)
@pytest.mark.parametrize(
    "arrivals",
    [
        ss.Poisson(rate=200),
        ss.MixedPoisson(rate=292.67, dispersion=1.46375),
        ss.Renewal(ss.Gamma(shape=3, scale=0.002)),
    ],
)
def test_the_short_cuts_for_many_models_at_once_give_the_curve_of_one(arrivals, damage):
    model, time = ss.CumulativeDamage(arrivals, damage, 239.6), np.array([0.3, 0.7, 1, 1.5, 2.5])
    many = model._with({x.name: np.full(time.size, x.value) for x in model._settings()})
    with np.errstate(all="ignore"):
        assert np.exp(many._tails(time).above) == pytest.approx(model.sf(time), abs=2e-7)


def test_weibull_gaps_of_shape_one_give_the_curve_of_poisson_shocks():
    strength, times = ss.LinearStrength(initial=12, rate=0.1), np.array([[1], [15], [30], [60]])
    model = ss.CumulativeDamage(
        ss.Renewal(ss.Weibull(shape=1, scale=2)), ss.Gamma(shape=0.7, scale=1), strength
    )
    counts = np.arange(1, 150)
    terms = stats.poisson.pmf(counts, times / 2) * stats.gamma.cdf(12 - times / 10, 0.7 * counts)
    assert model.sf(times[:, 0]) == approx(np.exp(-times[:, 0] / 2) + terms.sum(axis=1), abs=1e-8)


@pytest.mark.parametrize("damage", [ss.Weibull(shape=1, scale=0.1), ss.Exponential(scale=0.1)])
def test_a_remaining_life_sums_a_long_tail_of_shocks_to_come(damage):
    model = ss.CumulativeDamage(ss.MixedPoisson(rate=1, dispersion=5), damage, 8)
    # After 30 shocks by age 20, a unit's rate is gamma, and its next count negative binomial.
    counts, horizons = np.arange(3000), np.array([[5], [40], [400]])
    chances = stats.nbinom.pmf(counts, 30.2, 20.2 / (20.2 + horizons))
    expected = chances @ stats.gamma.cdf(80, 30 + counts) / stats.gamma.cdf(80, 30)
    assert ss.remaining_life(model, age=20, shocks=30).sf(horizons[:, 0]) == approx(
        expected, 1e-5, 0
    )


@pytest.mark.parametrize("strength", [30.25, 90.75])
def test_damages_of_nearly_one_size_make_a_staircase_in_a_fits_curve_too(strength):
    damage = ss.Lognormal(mu=0, sigma=0.002)
    truth = ss.CumulativeDamage(ss.Poisson(rate=1), damage, strength)
    records = ss.simulate(truth, ss.PlanI(units=20, end=200), rng=1)
    fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), damage, strength), records)
    found = fit.reliability(strength)["estimate"].item()
    assert found == approx(stats.poisson.cdf(strength, fit.params.item() * strength), abs=1e-6)
