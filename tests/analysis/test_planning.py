"""Planned precision, against formulas and against large simulated tests."""

import numpy as np
import pytest
from cases import SETTINGS, freed, plan_of
from pytest import approx
from scipy import optimize, stats

import ssfit as ss

UNIT = ss.Exponential(scale=1)


def grouped_information(times):
    """Of the log scale of a unit exponential, from one unit inspected at these times."""
    edges = np.r_[0, times, 700]
    return (np.diff(edges * np.exp(-edges)) ** 2 / -np.diff(np.exp(-edges))).sum()


def test_an_exponential_life_has_its_known_information():
    table = ss.expected_errors(UNIT, ss.PlanII(units=40, inspections=[0.5, 2]), [1], [0.5])
    watched = 1 / np.sqrt(40 * (1 - np.exp(-2)))
    assert table["se_plan_i"].tolist() == approx(watched * np.array([1, np.exp(-1), np.log(2)]))
    assert table["efficiency"].tolist() == approx(
        [grouped_information([0.5, 2]) / (1 - np.exp(-2))] * 3
    )
    own_ends = ss.expected_errors(UNIT, ss.PlanI(units=2, end=[1, 3]))
    assert own_ends["se"].item() == approx((2 - np.exp(-1) - np.exp(-3)) ** -0.5)


def test_the_best_inspections_of_an_exponential_life():
    best = optimize.minimize(lambda t: -grouped_information(t), [0.5, 1.5, 3]).x
    assert ss.best_inspections(UNIT, 3, parameter="scale") == approx(best, rel=0.02)
    assert ss.best_inspections(UNIT, 2, end=1)[-1] == 1


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.parametrize(
    ("truth", "inspections"),
    [
        *SETTINGS.values(),
        (
            ss.ExtremeShock(
                ss.PowerLawPoisson(rate=1, exponent=1.3),
                UNIT,
                ss.ExponentialStrength(initial=5, rate=0.1),
            ),
            [3, 6, 10],
        ),
        (
            ss.CumulativeDamage(
                ss.MixedPoisson(rate=1, dispersion=0.2), ss.Gamma(shape=2, scale=1), 10
            ),
            [3, 6, 9],
        ),
    ],
)
def test_planned_errors_are_those_of_a_large_simulated_test(truth, inspections, kind):
    plan = plan_of(kind, 20_000, inspections)
    fit, time = ss.fit(freed(truth), ss.simulate(truth, plan, rng=1)), inspections[2]
    tables = fit.reliability(time, method="delta"), fit.life(0.1, method="delta")
    observed = [*fit.bse, *(table["se"].item() for table in tables)]
    planned = ss.expected_errors(truth, plan, [time], [0.1])["se"]
    assert planned[[*fit.bse.index, *planned.index[-2:]]].tolist() == approx(observed, rel=0.12)


def test_the_units_needed_just_reach_the_precision():
    truth, inspections = SETTINGS["ii"]
    units = ss.units_needed(truth, plan_of("II", 7, inspections), 0.02, time=35)
    errors = [
        ss.expected_errors(truth, plan_of("II", n, inspections), [35])["se"].iloc[-1]
        for n in (units - 1, units)
    ]
    assert errors[0] > 0.02 >= errors[1]


def test_the_best_inspections_beat_the_published_ones():
    truth, inspections = SETTINGS["i"]
    plans = [inspections[1::2], ss.best_inspections(truth, 4, end=40, fraction_failed=0.1)]
    even, best = (
        ss.expected_errors(truth, plan_of("II", 50, x), [], [0.1])["se"].iloc[-1] for x in plans
    )
    assert best < 0.9 * even


def test_a_plan_that_cannot_determine_a_quantity_says_so():
    once = ss.PlanII(units=9, inspections=[1])
    errors = ss.expected_errors(ss.Weibull(shape=2, scale=2), once, [1])["se"]
    assert errors.tolist() == approx(
        [np.inf, np.inf, np.sqrt(np.exp(-0.25) * -np.expm1(-0.25) / 9)]
    )
    with pytest.raises(ss.ModelError, match="cannot determine"):
        ss.units_needed(ss.Weibull(shape=2, scale=2), once, 0.1, parameter="shape")


def test_a_spike_at_zero_and_a_long_tail_are_integrated():
    errors = ss.expected_errors(ss.Lognormal(mu=0, sigma=3), ss.PlanI(units=100))["se"]
    assert errors.tolist() == approx([0.3, 0.3 / np.sqrt(2)], rel=1e-4)
    errors = ss.expected_errors(
        ss.Gamma(shape=0.4, scale=1), ss.PlanI(units=100), fitted=ss.Gamma(shape=0.4)
    )
    assert errors["se"].item() == approx(1 / np.sqrt(40), rel=1e-4)


def test_a_demonstration_takes_the_fewest_units_that_the_binomial_allows():
    assert ss.units_to_demonstrate(0.9) == 29
    units = ss.units_to_demonstrate(0.95, level=0.9, failures=2, lives=1.5, shape=2)
    chances = stats.binom.cdf(2, [units, units - 1], 1 - 0.95 ** (1.5**2))
    assert chances[0] <= 0.1 < chances[1]
