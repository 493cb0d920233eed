"""Discounts, overhauls, shortlists, and a fleet's future under a policy."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import FITS, ROOT, build, public, records_of, reference_fit
from pytest import approx
from scipy import integrate, optimize, stats

import ssfit as ss

REFERENCE = json.loads((ROOT / "tests/reference/money.json").read_text())
LIFE = ss.Weibull(shape=3, scale=20)
YEARLY = {"discount": 0.05, "time_unit": "years"}
R = np.log(1.05)
SHOCKED = ss.CumulativeDamage(ss.Poisson(rate=0.5), ss.Gamma(shape=4, scale=0.25), 8)


def present(curve, end):
    return integrate.quad(lambda t: np.exp(-R * t) * curve(t), 0, end)[0]


def level_cost(life, age, planned, failure):
    """r times the present value of all cycles, from the cost and the discount factor of one."""
    fails, lasts = present(life.pdf, age), np.exp(-R * age) * life.sf(age)
    return R * (failure * fails + planned * lasts) / (1 - fails - lasts)


def least(function, high):
    return optimize.minimize_scalar(function, bounds=(0.01, high))


def test_the_circuit_breakers_match_the_reference():
    case = REFERENCE["circuit breakers"]
    life, records, costs, listed = build(case), records_of(case), case["costs"], case["shortlist"]
    table = ss.replacement(life, **costs, time_unit="years").policies
    found = [*table.loc["age", ["age", "cost_rate"]], table["cost_rate"].iloc[0]]
    assert found == approx(list(case["replacement"].values()), rel=1e-4)
    every = ss.shortlist(life, records, 1, **costs)
    assert every.units["replace"].sum() == listed["units_that_pay"]
    assert every.saving == approx(listed["saving_with_no_budget"], rel=1e-3)
    assert ss.shortlist(life, records, 1, **costs, budget=40).saving == approx(
        listed["saving"], rel=1e-3
    )
    future = ss.forecast(life, records, 60, renewed=True, replace_at=50).by(case["policy"]["by"])
    for name in ("expected", "planned"):
        assert future[name].tolist() == approx(case["policy"][name], rel=3e-3)


def test_one_command_takes_the_water_mains_to_their_list_and_page(run):
    listed = REFERENCE["water mains"]["shortlist"]
    found = run(
        f"shortlist {public('water_main_breaks.csv')} --register {public('water_mains.csv')} "
        "--since 1997-01-01 --until 2022-01-01 --time-unit years --column unit=ASSETID --column "
        "unit=WATMAINID --formula 'rate ~ log(Shape__Length)' --horizon 1 --failure-cost 40000 "
        "--planned-cost '500 * Shape__Length' --discount 0.03 --budget 1500000 --json -o list.csv "
        "--report page.html --dates 2021-01-01"
    )
    totals, table = json.loads(found.out), pd.read_csv("list.csv", dtype={"unit": str})
    assert totals["saving"] == approx(listed["saving"], rel=1e-3)
    assert {"misfit", "drift"} <= {finding["code"] for finding in totals["findings"]}
    assert table.head(3).set_index("unit")["saving"].to_dict() == approx(
        listed["largest"], rel=1e-3
    )
    page = Path("page.html").read_text()
    assert "breaks in 2022. Plan for" in page
    assert page.index("Replace 46") < page.index("29200") < page.index("Brier")


@pytest.mark.parametrize("life", [LIFE, ss.LimitedFailure(LIFE, fraction=0.9), SHOCKED])
def test_a_discounted_policy_has_the_least_present_value(life):
    best = least(lambda age: level_cost(life, age, 1, 6), 25)
    table = ss.replacement(life, planned_cost=1, failure_cost=6, **YEARLY).policies
    assert table.loc["age", ["age", "cost_rate"]].tolist() == approx([best.x, best.fun], rel=1e-3)
    assert table["cost_rate"].iloc[0] == approx(level_cost(life, 300, 1, 6), rel=1e-4)


def test_a_discounted_policy_by_count_matches_its_closed_form():
    found = ss.replacement(SHOCKED, planned_cost=1, failure_cost=6, **YEARLY)
    count = np.arange(int(found.policies.at["shocks", "shocks"]) + 1)
    works, weight = (
        np.nan_to_num(stats.gamma.cdf(8, 4 * count, scale=0.25), nan=1),
        (0.5 / (0.5 + R)) ** count,
    )
    fails, lasts = -np.diff(works) @ weight[1:], works[-1] * weight[-1]
    rate = R * (6 * fails + lasts) / (1 - fails - lasts)
    assert found.policies.at["shocks", "cost_rate"] == approx(rate, rel=1e-4)


def test_the_limits_of_a_slight_discount_are_those_of_none():
    fit = reference_fit(next(name for name in FITS if "battery" in name))
    costs = {"planned_cost": 1, "failure_cost": 5}
    slight = ss.replacement(fit, **costs, discount=1e-4, time_unit="days").policies
    pd.testing.assert_frame_equal(slight, ss.replacement(fit, **costs).policies, rtol=0.02)


def test_overhauls_of_a_power_law_match_their_formulas():
    repairs = ss.PowerLawPoisson(rate=0.2, exponent=2.5, dispersion=0.5)
    found = ss.replacement(repairs, planned_cost=7, failure_cost=2)
    assert found.policies.at["age", "age"] == approx(5 * (7 / 2 / 1.5) ** 0.4, rel=1e-4)
    assert not found.warnings

    def rate(age):
        return R * (2 * present(repairs.rate_at, age) + 7 * np.exp(-R * age)) / -np.expm1(-R * age)

    best, found = least(rate, 50), ss.replacement(repairs, planned_cost=7, failure_cost=2, **YEARLY)
    assert found.policies.loc["age", ["age", "cost_rate"]].tolist() == approx(
        [best.x, best.fun], rel=1e-3
    )
    assert found.cost_rate(3) == approx(rate(3), rel=1e-3)


@pytest.mark.parametrize(
    "repairs",
    [
        ss.Poisson(rate=2),
        ss.PowerLawPoisson(rate=1, exponent=0.8),
        ss.VirtualAge(ss.Weibull(shape=0.8, scale=1), 0.5),
        ss.Renewal(ss.Exponential(scale=1)),
    ],
)
def test_no_overhaul_pays_for_machines_that_do_not_get_worse(repairs):
    found = ss.replacement(repairs, planned_cost=1, failure_cost=3)
    assert not found.pays
    assert "No overhaul pays" in str(found)


@pytest.mark.parametrize("horizon", [0.5, 60])
def test_a_unit_saves_what_the_formula_says_and_its_successor_may_differ(horizon):
    params = {"shape": 3, "scale[Intercept]": np.log(20), "scale[kind[T.new]]": np.log(2)}
    kinds = pd.DataFrame({"kind": pd.Categorical(["old", "new"], ["old", "new"])})
    model = ss.Regression(ss.Weibull(), {"scale": "kind"}, kinds, params)
    fleet = pd.DataFrame({"age": [25], "kind": ["old"], "Price (k)": [2.0]})
    prices = {"planned_cost": "Price (k)", "failure_cost": "2 + 5 * `Price (k)`"}
    plan = ss.shortlist(model, fleet, horizon, **prices, new={"kind": "new"}, **YEARLY)
    rate = least(lambda age: level_cost(ss.Weibull(shape=3, scale=40), age, 2, 12), 80).fun
    fails, serves = (
        present(lambda t, f=f: f(25 + t), horizon) / LIFE.sf(25) for f in (LIFE.pdf, LIFE.sf)
    )
    assert plan.saving == approx(10 * fails - (rate + 2 * R) * serves, rel=1e-3)


def test_a_unit_with_shocks_is_set_against_the_best_policy_of_any_kind():
    costs = {"planned_cost": 1, "failure_cost": 6}
    rate = ss.replacement(SHOCKED, **costs, **YEARLY).policies["cost_rate"].min()
    left = ss.remaining_life(SHOCKED, age=10, shocks=7)
    saving = 5 * present(left.pdf, 2) - (rate + R) * present(left.sf, 2)
    plan = ss.shortlist(SHOCKED, pd.DataFrame({"age": [10], "shocks": [7]}), 2, **costs, **YEARLY)
    assert plan.saving == approx(saving, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_list_is_the_best_within_its_budget_and_takes_groups_in_part(seed, capfd):
    rng = np.random.default_rng(seed)
    fleet = pd.DataFrame(
        {
            "age": rng.uniform(5, 40, 7),
            "cost": rng.uniform(1, 4, 7),
            "frequency": rng.integers(1, 4, 7),
        }
    )
    plan = ss.shortlist(LIFE, fleet, 1, planned_cost="cost", failure_cost=20, budget=11)
    every = np.array(list(itertools.product(*map(range, plan.units["frequency"] + 1))))
    assert plan.saving == approx(
        (every @ plan.units["saving"])[every @ plan.units["cost"] <= 11].max()
    )
    assert plan.cost == approx(plan.units["replace"] @ plan.units["cost"])
    assert plan.gap < 1e-4
    assert not capfd.readouterr().out


def test_a_page_says_when_nothing_pays_and_keeps_labels_as_text():
    fleet = pd.DataFrame({"unit": ["007", "<b>", "=1"], "age": [30, 31, 32]})
    costs = {"planned_cost": 1, "failure_cost": 9}
    ss.write_report(ss.shortlist(ss.Exponential(scale=9), fleet, 1, **costs), "none.html")
    assert "no replacement pays" in Path("none.html").read_text()
    ss.write_report(ss.shortlist(LIFE, fleet, 1, **costs), "some.html")
    assert all(f">{x}<" in Path("some.html").read_text() for x in ("007", "&lt;b&gt;", "=1"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"discount": 0.04}, "time_unit"),
        ({"discount": 4, "time_unit": "years"}, "percentage"),
        ({"planned_cost": "price"}, "row 1: planned_cost is missing"),
        ({"failure_cost": "age - 10"}, "row 0: failure_cost is negative"),
        ({"planned_cost": "2 * width"}, "'width', which is no column"),
        ({"planned_cost": "__import__('os').getcwd()"}, "cannot be read"),
        ({"planned_cost": "9 ** 9 ** 9 ** 9"}, "planned_cost is infinite"),
        ({"new": {"kind": "c"}}, "never saw"),
        ({"new": {"colour": "red"}}, "colour"),
        ({"budget": -1}, "budget"),
    ],
)
def test_bad_prices_are_refused_by_name(change, named):
    fleet = pd.DataFrame({"age": [5, 25], "kind": ["a", "b"], "price": [1, None]})
    params = {"shape": 3, "scale[Intercept]": 3, "scale[kind[T.b]]": 0.2}
    model = ss.Regression(ss.Weibull(), {"scale": "kind"}, fleet, params)
    with pytest.raises(ss.DataError, match=named):
        ss.shortlist(model, fleet, 1, **{"planned_cost": 1, "failure_cost": 5} | change)


def test_failures_and_planned_replacements_match_a_simulated_policy():
    rng, runs = np.random.default_rng(0), 40_000
    clock, age, counts = np.zeros(runs), 9.0, np.zeros((2, runs))
    while (clock <= 51).any():
        life = 20 * ((age / 20) ** 3 + rng.exponential(size=runs)) ** (1 / 3)
        clock, age = clock + np.minimum(life, 14) - age, 0.0
        counts += np.array([life < 14, life >= 14]) * (clock <= 51)
    fleet = pd.DataFrame({"age": [9], "frequency": [2000]})
    found = ss.forecast(LIFE, fleet, 51, replace_at=14, rng=1).by([0, 5, 51])
    assert found["planned"].tolist()[:2] == approx([0, 2000 * LIFE.sf(14) / LIFE.sf(9)])
    for simulated, columns in zip(counts, (found.columns[:3], found.columns[3:]), strict=True):
        mean, lower, upper = found.loc[51, columns]
        assert mean == approx(2000 * simulated.mean(), rel=0.01)
        assert upper - lower == approx(3.29 * np.sqrt(2000 * simulated.var()), rel=0.06)


def test_overhauls_come_on_schedule_and_each_cycle_has_the_repairs_of_a_new_machine():
    fleet = pd.DataFrame({"age": [4, 15]})
    found = ss.forecast(ss.PowerLawPoisson(rate=0.1, exponent=2), fleet, 20, replace_at=10)
    assert found.planned == 2 + 3
    assert found.expected == approx((1 - 0.4**2) + 1 + 0.4**2 + 2)


@pytest.mark.parametrize("discount", [0, 0.05])
@pytest.mark.parametrize(
    "model",
    [
        ss.Weibull(shape=0.6, scale=10),
        ss.LimitedFailure(ss.Weibull(shape=0.7, scale=3), fraction=0.3),
        ss.PowerLawPoisson(rate=0.3, exponent=0.98),
        ss.Poisson(rate=0.37),
    ],
    ids=repr,
)
def test_nothing_is_replaced_if_a_new_unit_is_no_safer(model, discount):
    fleet = pd.DataFrame({"age": [0, 0.1, 1, 5, 20, 50]})
    costs = {"planned_cost": 1, "failure_cost": 10, "discount": discount, "time_unit": "years"}
    plan = ss.shortlist(model, fleet, 1, **costs)
    assert (plan.saving, plan.cost) == (0, 0)


def test_a_machine_of_twice_the_usual_rate_is_replaced_however_long_it_could_be_kept():
    rows = [("a", 0.5 * k, "repair") for k in range(1, 20)] + [("a", 10, "end"), ("b", 10, "end")]
    records = ss.read(pd.DataFrame(rows, columns=["unit", "time", "event"]))
    model = ss.PowerLawPoisson(rate=1, exponent=1, dispersion=1)
    plan = ss.shortlist(model, records, 1, planned_cost=50, failure_cost=1)
    # Its rate has the posterior mean (1 + 19) / (1 + 10), and a new one's is 1.
    assert plan.saving == approx(20 / 11 - 1, rel=1e-4)


@pytest.mark.parametrize(
    ("repairs", "rate"),
    [
        (ss.VirtualAge(ss.Gamma(shape=3, scale=2), 0.5, "last"), 0.5),
        (ss.VirtualAge(ss.Weibull(shape=1.02, scale=1), 0), np.inf),
        (ss.Renewal(ss.Lognormal(mu=0, sigma=2.5)), np.exp(-(2.5**2) / 2)),
    ],
    ids=repr,
)
def test_the_cost_of_never_overhauling_is_that_of_the_final_rate(repairs, rate):
    policies = ss.replacement(repairs, planned_cost=1, failure_cost=1).policies
    assert policies["cost_rate"].iloc[0] == approx(rate, rel=1e-3)
