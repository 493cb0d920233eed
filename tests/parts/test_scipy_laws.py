"""scipy's distributions, frozen or of the newer kind, serve as parts and can be saved."""

import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.parts._any_law import as_distribution
from ssfit.parts._scipy_laws import built_law, written_law

GAMMA = stats.make_distribution(stats.gamma)
NORMAL = stats.Normal(mu=1, sigma=2)
SHOCKS, UNIT = ss.Poisson(rate=1), ss.Exponential(scale=1)
LIVES = ss.Lifetimes(time=[1.0, 2, 4, 5, 8], failed=[True] * 5)
needs_discrete = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="scipy is too old")

# Each random variable, and the same law as it has long been written.
TWINS = {
    "uniform": (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
    "made": (GAMMA(a=2), stats.gamma(2)),
    "moved": (0.5 * GAMMA(a=2) + 1, stats.gamma(2, 1, 0.5)),
    "truncated": (stats.truncate(NORMAL, lb=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    "exp": (stats.exp(stats.Normal(mu=0, sigma=0.5)), stats.lognorm(0.5)),
    "mixture": (
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=3)], weights=[1 / 3, 2 / 3]),
        stats.uniform(0, 3),
    ),
}


@dataclass(frozen=True)
class Own(ss.Distribution):
    law: object

    def to_scipy(self):
        return self.law


ROLES = {
    "damage": lambda law: ss.CumulativeDamage(SHOCKS, law, 6),
    "gap": lambda law: ss.CumulativeDamage(ss.Renewal(law), UNIT, 2),
    "strength": lambda law: ss.CumulativeDamage(SHOCKS, UNIT, law),
    "initial": lambda law: ss.ExtremeShock(SHOCKS, UNIT, ss.LinearStrength(initial=law, rate=0.1)),
    "component": lambda law: ss.Mixture([law, UNIT], [0.6, 0.4]),
    "effect": lambda law: ss.DegradationPath(lambda t: t, law, threshold=4),
    "lifetime": lambda law: ss.remaining_life(law, age=0.5),
    "to_scipy": lambda law: ss.CumulativeDamage(SHOCKS, Own(law), 6),
}


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("name", TWINS)
def test_a_random_variable_serves_wherever_its_frozen_twin_does(name, role):
    new, old = map(ROLES[role], TWINS[name])
    assert new.sf([1.2, 2.3]) == approx(old.sf([1.2, 2.3]), abs=2e-6)
    assert np.mean(new.rvs(2000, rng=1) > 2.3) == approx(old.sf(2.3), abs=0.04)


def test_a_normal_variable_is_damage_and_a_gamma_one_ages():
    model = ss.CumulativeDamage(ss.Scheduled([1, 2]), stats.Normal(mu=10, sigma=1), 21)
    assert model.sf(3) == approx(stats.norm.cdf(1 / np.sqrt(2)), abs=1e-6)
    assert ss.ageing(GAMMA(a=2)).ifr
    assert ss.ageing(GAMMA(a=0.5)).dfr


@needs_discrete
@pytest.mark.parametrize("wrap", [lambda law: law, Own])
def test_sums_of_discrete_laws_stay_in_their_family(wrap):
    poisson = stats.make_distribution(stats.poisson)
    for law, total in [
        (stats.Binomial(n=4, p=0.3), stats.binom(12, 0.3)),
        (poisson(mu=2), stats.poisson(6)),
        (stats.poisson(2), stats.poisson(6)),
    ]:
        for strength in (4.5, 5):
            model = ss.CumulativeDamage(ss.Scheduled([1, 2, 3]), wrap(law), strength)
            assert model.sf(4) == approx(total.cdf(4))
        assert np.isinf(model.rvs(3000, rng=1)).mean() == approx(total.cdf(4), abs=0.03)
    life = ss.Mixture([wrap(stats.Binomial(n=4, p=0.3))], [1])
    assert life.cdf(1.5) == approx(0.7**4 + 4 * 0.3 * 0.7**3)


def test_a_distribution_written_with_a_random_variable_is_fitted():
    @dataclass(frozen=True, kw_only=True)
    class TwoStages(ss.Distribution):
        scale: float = ss.positive(size=1)

        def to_scipy(self):
            return GAMMA(a=2) * self.scale

    fit = ss.fit(TwoStages(), LIVES)
    assert (fit.params["scale"], fit.bse["scale"]) == approx((2, 2 / np.sqrt(10)), rel=1e-4)


def test_state_dependent_damage_may_be_a_random_variable():
    new, old = (
        ss.CumulativeDamage(SHOCKS, ss.StateDependentDamage(law), 5)
        for law in (lambda x: stats.Uniform(a=0, b=1 + x), lambda x: stats.uniform(0, 1 + x))
    )
    assert np.mean(new.rvs(3000, rng=1) > 4) == approx(np.mean(old.rvs(3000, rng=2) > 4), abs=0.04)


def test_one_law_is_equal_however_its_arguments_are_written():
    laws = [
        stats.gamma(2),
        stats.gamma(2, scale=1),
        stats.gamma(a=2.0, loc=0),
        stats.gamma(np.int64(2), np.float32(0), np.array(1.0)),
    ]
    assert len({ss.Renewal(law) for law in laws}) == 1
    assert ss.Renewal(stats.gamma(2, 0, 0.5)) == ss.Renewal(stats.gamma(2, scale=0.5))
    assert ss.Renewal(stats.gamma(2, 0.5)) != ss.Renewal(stats.gamma(2, scale=0.5))
    assert ss.Renewal(GAMMA(a=2)) == ss.Renewal(stats.make_distribution(stats.gamma)(a=2.0))


@pytest.mark.parametrize(
    "law",
    [
        *(law for name, pair in TWINS.items() if name != "mixture" for law in pair),
        stats.binom(np.int64(7), 0.3, 2),
        stats.rv_histogram(([1, 3], [0, 1, 4]), density=False)(scale=2),
        stats.Normal(),
        abs(NORMAL),
        NORMAL**2,
        NORMAL**3,
        2**NORMAL,
        3 / GAMMA(a=2),
        stats.log(GAMMA(a=2)),
        stats.order_statistic(GAMMA(a=2), r=1, n=3),
    ],
)
def test_a_law_comes_back_from_json_and_from_a_pickle(law):
    ours = as_distribution(law, "law")
    back = built_law(json.loads(json.dumps(written_law(ours, "law"), allow_nan=False)))
    assert back == ours == pickle.loads(pickle.dumps(ours))
    assert back.cdf([1.0, 3.0]) == approx(law.cdf([1.0, 3.0]))


@pytest.mark.parametrize(
    "law", [stats.gamma(2, scale=1), stats.gamma(2, 0, 0.5), TWINS["moved"][0], TWINS["mixture"][0]]
)
def test_a_fit_that_holds_a_scipy_law_is_saved(law):
    model = ss.ExtremeShock(ss.Poisson(), law, 2)
    fit = ss.fit(model, LIVES)
    ss.save(fit, "fit.json")
    assert ss.load("fit.json").model == fit.model


def test_a_family_of_your_own_is_not_saved_under_scipys_name():
    class Impostor(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - np.exp(-(x**2))

    fit = ss.fit(ss.ExtremeShock(ss.Poisson(), Impostor(a=0, name="expon"), 1), LIVES)
    with pytest.raises(ss.ModelError, match=r"model\.damage, .* is not a law that scipy's own"):
        ss.save(fit, "fit.json")


@pytest.mark.parametrize("name", ["describe", "Mixture", "__builtins__", "rv_continuous"])
def test_a_file_can_name_only_distributions(name):
    for form in ({"scipy": name}, {"scipy": "make_distribution", "family": name}):
        with pytest.raises(ValueError, match="not one of scipy's distributions"):
            built_law(form | {"kwds": {}})


@pytest.mark.parametrize("law", [stats.Uniform(a=2, b=1), stats.Normal(mu=[1, 2]), stats.Normal])
def test_a_variable_needs_one_valid_number_for_each_parameter(law):
    with pytest.raises(ss.ModelError, match="parameter"):
        ss.CumulativeDamage(SHOCKS, law, 5)


@pytest.mark.parametrize("loc", [0.1, 0.5, 2.7])
def test_a_discrete_law_keeps_a_fractional_loc(loc):
    law, steps = stats.binom(12, 0.4, loc=loc), np.arange(13)
    values = steps + loc
    table = ss.Discrete(values, stats.binom.pmf(steps, 12, 0.4))
    found, expected = (ss.CumulativeDamage(ss.Poisson(rate=1), x, 15.05) for x in (law, table))
    assert found.sf([1, 3, 5]) == approx(expected.sf([1, 3, 5]), abs=1e-6)
    lives = found.rvs(20_000, rng=1)
    assert (lives > 3).mean() == approx(expected.sf(3), abs=0.011)
    life = ss.CompetingRisks(only=law)
    assert np.isin(life.rvs(100, rng=1), values).all()
    assert life.cdf(values) == approx(stats.binom.cdf(steps, 12, 0.4))
