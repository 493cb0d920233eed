"""Imperfect repairs: the likelihood, its two ends, the future, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, build, records_of
from pytest import approx
from scipy import stats

import ssfit as ss

REFERENCE = json.loads((ROOT / "tests/reference/repairs.json").read_text())
LIFE = ss.Weibull(shape=2.5, scale=10)
MEMORIES = ("all", "last")


def machines(restoration, memory="all", units=40, seed=1, **plan):
    truth = ss.VirtualAge(LIFE, restoration, memory)
    return ss.simulate(truth, ss.PlanI(units=units, end=30, **plan), rng=seed)


def repairs_of(restoration, memory, rng, until, past=(), now=0.0):
    """One machine's repairs after `now`, drawn one at a time by the model's definition."""
    times, age, last, found = iter(past), 0.0, 0.0, []
    while True:
        if (time := next(times, None)) is None:
            start = age + max(now - last, 0)
            time = last - age + 10 * ((start / 10) ** 2.5 + rng.exponential()) ** 0.4
            if time > until:
                return found
            found.append(time)
        kept = 1 - restoration
        age = kept * (age + time - last) if memory == "all" else age + kept * (time - last)
        last = time


@pytest.mark.parametrize("name", [name for name, case in REFERENCE.items() if "model" in case])
def test_fits_overhauls_and_forecasts_match_the_reference(name):
    case = REFERENCE[name]
    fit = ss.fit(build(case), records := records_of(case))
    assert fit.llf == approx(case["llf"], abs=1e-4)
    assert fit.params.to_dict() == approx(case["params"], rel=1e-4)
    assert fit.bse.to_dict() == approx(case["bse"], rel=2e-3)
    if best := case.get("overhaul"):
        costs = {x: best[x] for x in ("planned_cost", "failure_cost")}
        found = ss.replacement(fit.model, **costs).policies.loc["age"]
        assert found["age"] == approx(best["age"], rel=0.02)
        assert found["cost_rate"] == approx(best["cost_rate"], rel=0.005)
    if ahead := case.get("forecast"):
        found = ss.forecast(fit.model, records, ahead["horizon"])
        assert found.expected == approx(ahead["expected"], rel=0.005)


@pytest.mark.parametrize("memory", MEMORIES)
def test_no_restoration_is_a_power_law_and_full_restoration_a_renewal_process(memory):
    records = machines(0.4, memory)
    power_law = ss.fit(ss.PowerLawPoisson(), records)
    minimal = ss.fit(ss.VirtualAge(ss.Weibull(), 0, memory), records)
    assert minimal.llf == approx(power_law.llf, abs=1e-6)
    assert minimal.params["lifetime.scale"] == approx(1 / power_law.params["rate"], rel=1e-5)
    assert minimal.model.mean_count([3, 40]) == approx(
        power_law.model.mean_count([3, 40]), rel=2e-3
    )
    renewal = ss.fit(ss.Renewal(ss.Weibull()), records)
    perfect = ss.fit(ss.VirtualAge(ss.Weibull(), 1, memory), records)
    assert perfect.llf == approx(renewal.llf, abs=1e-6)
    assert perfect.model.mean_count([5, 40]) == approx(renewal.model.mean_count([5, 40]), rel=3e-3)


def test_repairs_at_one_instant_and_at_age_zero_leave_the_power_law_as_it_is():
    time, event = [0, 4, 4, 9, 12, 7, 11], ["shock"] * 4 + ["censored", "shock", "censored"]
    records = ss.ShockHistory(unit=[1] * 5 + [2] * 2, time=time, event=event)
    minimal = ss.fit(ss.VirtualAge(ss.Weibull(), 0), records)
    assert minimal.llf == approx(ss.fit(ss.PowerLawPoisson(), records).llf)
    assert "read-as" in [finding.code for finding in minimal.findings]


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_machine_is_forecast_from_its_own_virtual_age(memory):
    rng, past = np.random.default_rng(0), (8, 15, 19)
    counts = [len(repairs_of(0.6, memory, rng, 36, past, 26)) for _ in range(20_000)]
    columns = {"time": [*past, 26], "event": ["shock"] * 3 + ["censored"]}
    fleet = ss.ShockHistory(unit=[1] * 4, frequency=[1000] * 4, **columns)
    found = ss.forecast(ss.VirtualAge(LIFE, 0.6, memory), fleet, 10, rng=1)
    assert found.expected == approx(1000 * np.mean(counts), rel=0.015)
    width = 2 * stats.norm.ppf(0.95) * np.sqrt(1000 * np.var(counts))
    assert found.upper - found.lower == approx(width, rel=0.06)


@pytest.mark.parametrize(("restoration", "column"), [(0, "lower"), (1, "upper")])
def test_the_limits_reach_an_end_that_is_true_and_the_summary_says_so(restoration, column):
    fit = ss.fit(ss.VirtualAge(ss.Weibull()), machines(restoration))
    assert fit.conf_int().at["restoration", column] == restoration
    assert not fit.warnings
    kept = ["as bad as old", "as good as new"][restoration]
    assert f'but not "{kept}"' in " ".join(str(fit.summary()).split())


def test_the_default_tells_restoration_from_machines_that_differ():
    assert isinstance(ss.autofit(machines(0.6, units=80)).model, ss.VirtualAge)
    differing = ss.PowerLawPoisson(rate=0.1, exponent=1.5, dispersion=0.6)
    assert (
        "dispersion" in ss.autofit(ss.simulate(differing, ss.PlanI(units=80, end=30), rng=1)).params
    )
    assert list(ss.autofit(machines(0)).params.index) == ["rate", "exponent"]


@pytest.mark.parametrize(
    ("exponent", "verdict"), [(2, "getting worse"), (0.5, "getting better"), (1, "not shown")]
)
@pytest.mark.parametrize("model", [ss.PowerLawPoisson(), ss.MixedPoisson(dispersion=0.1)])
def test_the_summary_opens_with_the_trend(exponent, verdict, model):
    truth = ss.PowerLawPoisson(rate=5 ** (1 / exponent), exponent=exponent)
    fit = ss.fit(model, ss.simulate(truth, ss.PlanI(units=30, end=1), rng=3))
    assert f"In brief\n  - Trend: {verdict}" in str(fit.summary())


def test_records_that_end_at_a_repair_do_not_reject_a_true_model():
    time = np.sqrt(np.random.default_rng(0).exponential(size=(200, 3)).cumsum(axis=1))
    log = pd.DataFrame({"unit": np.repeat(range(200), 3), "time": time.ravel(), "event": "shock"})
    log = pd.concat([log, log.groupby("unit").tail(1).assign(event="censored")], ignore_index=True)
    for model in (ss.PowerLawPoisson(), ss.VirtualAge(ss.Weibull())):
        assert not ss.fit(model, log).warnings


@pytest.mark.parametrize("name", ["rate", "speed"])
def test_the_ratio_under_a_power_law_is_that_of_the_rates_of_repairs(name):
    sites = pd.DataFrame({"site": [0, 1]})
    params = {"rate[Intercept]": 0, "rate[site]": np.log(2), "exponent": 2}
    truth = ss.Regression(ss.PowerLawPoisson(), {"rate": "site"}, sites, params)
    records = ss.simulate(truth, ss.PlanI(units=400, end=2), rng=1)
    counts = records.covariates["site"][records.event == "shock"].value_counts()
    text = str(ss.fit(ss.PowerLawPoisson(), records, formulas={name: "site"}).summary())
    ratio = text.partition("Effects")[2].partition(f"{name}[site]")[2].split()[0]
    assert float(ratio) == approx(counts[1] / counts[0], rel=1e-3)


def test_a_fit_with_a_formula_is_saved_resampled_and_tested():
    sites = {"site": ["a", "b"]}
    truth = ss.VirtualAge(LIFE, 0.5, "last")
    records = ss.simulate(truth, ss.PlanI(units=60, end=30), covariates=sites, rng=2)
    fit = ss.fit(ss.VirtualAge(ss.Weibull(), memory="last"), records, formulas={"speed": "site"})
    ss.save(fit, "fit.json")
    assert ss.load("fit.json").params.to_dict() == approx(fit.params.to_dict())
    assert ss.bootstrap(fit, 200, rng=1).params.std().to_dict() == approx(
        fit.bse.to_dict(), rel=0.25
    )
    minimal = ss.fit(ss.PowerLawPoisson(), records, formulas={"speed": "site"})
    assert ss.lr_test(minimal, fit)["pvalue"] < 1e-6


def test_what_leaves_the_virtual_age_unknown_is_refused_by_name():
    model, steady = ss.VirtualAge(ss.Weibull()), ss.Poisson(rate=1)
    late = ss.simulate(steady, ss.PlanI(units=9, end=9, entry=3, counted_from="entry"), rng=1)
    totals = ss.FailureRecords(time=[5, 6], shocks=[2, 3], mode=["censored"] * 2)
    for refused in (
        lambda: ss.fit(model, late),
        lambda: ss.fit(model, totals),
        lambda: ss.forecast(ss.VirtualAge(LIFE, 0.5), late, 1),
        lambda: ss.forecast(ss.VirtualAge(LIFE, 0.5), pd.DataFrame({"age": [3]}), 1),
        lambda: ss.CumulativeDamage(model, ss.Gamma(), 1),
        lambda: ss.VirtualAge(LIFE, 1.2),
        lambda: ss.VirtualAge(LIFE, memory="some"),
    ):
        with pytest.raises((ss.ModelError, ss.DataError), match="VirtualAge"):
            refused()


@pytest.mark.parametrize(("restoration", "memory"), [(0.003, "all"), (0.3, "all"), (0.9, "last")])
def test_the_mean_count_holds_over_thousands_of_repairs(restoration, memory):
    model = ss.VirtualAge(ss.Weibull(shape=2, scale=1), restoration, memory)
    end = 1000 if restoration == 0.3 else 150
    rng, (age, clock, count) = np.random.default_rng(1), np.zeros((3, 400))
    while (clock < end).any():
        wait = np.sqrt(age**2 + rng.standard_exponential(400)) - age
        age = age + wait - restoration * (wait + age * (memory == "all"))
        clock += wait
        count += clock < end
    assert count.mean() > 2000
    assert model.mean_count(end) == approx(count.mean(), rel=0.01)
