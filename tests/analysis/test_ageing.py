"""Hazard shapes, ageing properties and orders."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import ssfit as ss

POISSON, UNIT = ss.Poisson(rate=1), ss.Exponential(scale=1)


def extreme(strength, damage=UNIT, rate=1):
    return ss.ExtremeShock(ss.Poisson(rate=rate), damage, strength)


@pytest.mark.parametrize(
    ("lifetime", "shape"),
    [
        (extreme(lambda t: 1 + 0.5**t), "increasing"),
        (extreme(lambda t: 1 - 0.5**t), "decreasing"),
        (extreme(lambda t: 1 + 0 * t), "constant"),
        (extreme(lambda t: 1 + 0.8**t - 0.3**t), "bathtub"),
        (extreme(lambda t: 1 + 0.3**t - 0.8**t), "upside-down"),
        (ss.Exponential(scale=1e-7), "constant"),
        (stats.expon(), "constant"),
        (ss.Weibull(shape=1.001, scale=1e6), "increasing"),
        (ss.Gamma(shape=0.5, scale=1), "decreasing"),
        (ss.Lognormal(mu=0, sigma=0.3), "upside-down"),
        (stats.uniform(), "increasing"),
        (ss.Mixture([UNIT, ss.Exponential(scale=3)], [0.5, 0.5]), "decreasing"),
        (ss.CumulativeDamage(POISSON, ss.Weibull(shape=2, scale=1), 5), "increasing"),
        (ss.CumulativeDamage(ss.Renewal(stats.expon()), 1, 1), "constant"),
        (ss.MixedShock(POISSON, threshold=1, fatal=0.3, hazard=0.2), "constant"),
    ],
)
def test_the_shape_is_found(lifetime, shape):
    found = ss.ageing(lifetime)
    assert found.shape == shape
    assert len(found.change_points) == (shape in ("bathtub", "upside-down"))
    assert found.ifr == (shape in ("increasing", "constant"))
    assert found.dfr == (shape in ("decreasing", "constant"))
    assert (found.ifra and found.nbu) or not found.ifr
    assert (found.dfra and found.nwu) or not found.dfr


def test_three_change_points_are_placed():
    def bumps(t, power=0):
        return sum(w * stats.norm.pdf(t, m) * (m - t) ** power for w, m in [(0.4, 5), (0.6, 10)])

    found = ss.ageing(extreme(bumps))
    roots = [optimize.brentq(bumps, *ends, args=1) for ends in [(4, 6), (6, 9), (9, 11)]]
    assert found.shape == "multiple"
    assert found.change_points == approx(roots, abs=1e-5)


def test_simulation_noise_is_not_a_change_point():
    flat = ss.ExtremeShock(POISSON, ss.CommonFactorDamage(common=0, own=UNIT), 1)
    rising = ss.CumulativeDamage(POISSON, UNIT, 5, healing=0.01)
    with pytest.warns(ss.FitWarning, match="simulation"):
        found = [ss.ageing(flat), ss.ageing(rising), ss.order(flat, UNIT)]
    assert [found[0].shape, found[1].shape] == ["constant", "increasing"]
    assert found[0].simulated
    assert found[2]["larger"].all()


def test_example_13_is_nbu_only_while_shocks_grow_more_dangerous():
    def model(threshold, fatal):
        return ss.MixedShock(
            POISSON, threshold=threshold, damage=UNIT, hazard_jump=UNIT, fatal=fatal
        )

    assert ss.ageing(model(2, lambda t: 1 - np.exp(-t))).nbu
    gentler = model(4, lambda t: np.exp(-3 * t))
    found = ss.ageing(gentler)
    assert not found.nbu
    assert not found.nwu
    age, further = found.fails_at["nbu"]
    assert gentler.sf(age + further) > gentler.sf(age) * gentler.sf(further)


def test_examples_14_and_15_are_ordered():
    apart = ss.MixedShock(POISSON, threshold=2, damage=UNIT, hazard_jump=UNIT)
    together = ss.MixedShock(POISSON, threshold=2, shared_jump=UNIT)
    often, seldom = (
        ss.MixedShock(
            ss.Poisson(rate=r), threshold=2, damage=UNIT, hazard_jump=1, fatal=lambda t: np.exp(-t)
        )
        for r in (2, 1)
    )
    for pair in [(apart, together), (often, seldom)]:
        assert ss.order(*pair).loc["stochastic", ["smaller", "larger"]].tolist() == [True, False]


def test_the_extreme_shock_orderings_hold():
    def strength(t):
        return 1 + 2 * np.exp(-t)

    base = extreme(strength)
    for worse in [extreme(lambda t: strength(t) - 0.5), extreme(strength, rate=2)]:
        assert ss.order(worse, base).at["stochastic", "smaller"]
    table = ss.order(base, extreme(strength, ss.Exponential(scale=0.5)))
    assert table["smaller"].tolist()[:3] == [True] * 3
    assert not table["larger"][:3].any()


def test_each_order_can_hold_where_the_stronger_one_fails():
    table = ss.order(ss.Gamma(shape=3, scale=1), ss.Gamma(shape=2, scale=5))
    assert table["smaller"].tolist() == [False] * 3 + [True] * 3
    time = table.at["stochastic", "smaller_fails_at"]
    assert stats.gamma.cdf(time, 3) < stats.gamma.cdf(time, 2, scale=5)
    wavy = extreme(lambda t: 1 + np.sin(3 * t))
    assert ss.order(UNIT, wavy)["smaller"].tolist()[:3] == [True, True, False]
    assert ss.order(UNIT, stats.expon())[["smaller", "larger"]].all(axis=None)


def test_a_hazard_that_rises_only_very_early_is_not_nwu():
    assert not ss.ageing(ss.Lognormal(mu=0, sigma=3)).nwu
