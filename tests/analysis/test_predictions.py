"""Forecasts from a fleet's own records, and backtests of them."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, build, freed, public, warns
from pytest import approx
from scipy import stats
from sklearn import metrics

import ssfit as ss
from ssfit.analysis._backtest import _scores as scores

PATIENTS = json.loads((ROOT / "tests/reference/field.json").read_text())["fading: heart failure"]
TRUTH = ss.MixedShock(
    ss.MixedPoisson(rate=0.2, dispersion=1),
    threshold=np.inf,
    hazard_jump=ss.Exponential(scale=0.06),
    fading=0.3,
)


@pytest.fixture(scope="module")
def history():
    return ss.simulate(TRUTH, ss.PlanI(units=300, end=30), kind="history", rng=1)


def test_the_patients_forecast_and_backtest_match_the_reference():
    fit = ss.fit(build(PATIENTS), public("hf_action.csv"))
    case = PATIENTS["forecast"]
    found = ss.forecast(fit, fit.data.as_of(age=case["age"]), case["horizon"], rng=1)
    assert (len(found.units), found.expected) == (case["units"], approx(case["expected"], abs=2e-3))
    first = found.units.head().astype({"unit": str}).set_index("unit")["chance"]
    assert first.to_dict() == approx(case["riskiest"], abs=2e-4)

    case = PATIENTS["backtest"]
    test = ss.backtest(fit, case["horizon"], ages=case["ages"])
    for name in ("model", "age alone"):
        # The reference pools its AUC over the folds.
        wanted = pd.Series(case[name]).drop("auc")
        assert test.scores.loc[name, wanted.index].tolist() == approx(wanted.tolist(), rel=2e-3)
    folds = test.predictions.query("weight > 0").groupby("fold")[["observed", "chance", "weight"]]
    each = folds.apply(
        lambda x: metrics.roc_auc_score(x["observed"], x["chance"], sample_weight=x["weight"])
    )
    pairs = folds.apply(lambda x: x.groupby("observed")["weight"].sum().prod())
    assert test.scores.at["model", "auc"] == approx(np.average(each, weights=pairs))
    assert "The history beats age alone" in repr(test)


def test_nothing_after_a_cut_moves_the_predictions_made_at_it(history):
    table = history.to_frame()
    going_on = table.loc[table["time"] > 12, "unit"].unique()
    rng = np.random.default_rng(2)
    shocks = pd.DataFrame({"unit": going_on, "time": 12.001, "event": "shock"})
    ends = shocks.assign(
        time=rng.uniform(12.01, 50, going_on.size),
        event=rng.choice(["failed", "censored"], going_on.size),
    )
    other = ss.read(pd.concat([table[table["time"] <= 12], shocks, ends], ignore_index=True))
    first, second = (
        ss.forecast(TRUTH, records.as_of(age=12), 5, rng=1).units.set_index("unit")["chance"]
        for records in (history, other)
    )
    assert second[first.index].tolist() == approx(first.tolist(), rel=1e-12)

    tested = ss.backtest(ss.fit(TRUTH, history), 5, ages=[12]).predictions.set_index("unit")
    assert tested["chance"][first.index].tolist() == approx(first.tolist(), rel=1e-9)


def test_each_unit_is_forecast_as_its_remaining_life_says(history):
    known = history.as_of(age=12)
    found = ss.forecast(TRUTH, known, 5, rng=1)
    riskiest, table = found.units.iloc[0], known.to_frame()
    times = table.loc[(table["unit"] == riskiest["unit"]) & (table["event"] == "shock"), "time"]
    left = ss.remaining_life(TRUTH, age=12, shock_times=times.tolist())
    assert riskiest["chance"] == approx(left.cdf(5))
    assert "Replacements are not counted" in repr(found)


def test_repairs_are_forecast_from_each_units_own_rate():
    """A gamma factor of variance d has the mean (1 + d n) / (1 + d m) after n shocks of mean m."""
    model = ss.PowerLawPoisson(rate=0.1, exponent=2, dispersion=0.5)
    records = ss.ShockHistory(
        unit=list("aaaab"),
        time=[12, 15, 18, 20, 20],
        event=["shock"] * 3 + ["censored"] * 2,
        entry=[10] * 5,
        counted_from="entry",
    )
    found = ss.forecast(model, records, 10, rng=1).units.set_index("unit")["expected"]
    assert found.to_dict() == approx({"a": 5 * 2.5 / 2.5, "b": 5 / 2.5})


def test_spares_for_an_exponential_life_are_a_poisson_count():
    fleet = pd.DataFrame({"age": [3], "frequency": [40]})
    found = ss.forecast(ss.Exponential(scale=10), fleet, 25, renewed=True, rng=1)
    assert found.expected == approx(100, rel=2e-3)
    assert [found.lower, found.upper] == approx(stats.poisson.ppf([0.05, 0.95], 100), abs=1)
    assert found.by([5, 10])["expected"].tolist() == approx([20, 40], rel=2e-3)


def test_a_nevada_chart_gives_the_returns_month_by_month():
    fit = ss.fit(ss.Weibull(), ROOT / "tests/files/nevada.csv")
    found = ss.forecast(fit, fit.data, 3, rng=1).by([1, 2, 3])
    law, data = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]), fit.data
    age, units = data.time[~data.failed], data.frequency[~data.failed]
    exact = [units @ (1 - law.sf(age + months) / law.sf(age)) for months in (1, 2, 3)]
    assert found["expected"].tolist() == approx(exact, rel=1e-6)


def test_the_scores_are_those_of_scikit_learn():
    rng = np.random.default_rng(3)
    chance, weight = rng.random(200).round(1), rng.random(200)
    happened = 1.0 * (rng.random(200) < chance)
    theirs = metrics.brier_score_loss(happened, chance, sample_weight=weight)
    assert scores.brier(happened, chance, weight) == approx(theirs)
    theirs = metrics.roc_auc_score(happened, chance, sample_weight=weight)
    assert scores.auc(happened, chance, weight) == approx(theirs)


def test_a_backtest_says_when_far_fewer_fail_than_were_expected():
    records = ss.simulate(ss.Weibull(shape=2, scale=20), ss.PlanI(units=400, end=20), rng=4)
    with warns("Far fewer failures came"):
        test = ss.backtest(ss.fit(ss.Weibull(shape=2, scale=10), records), 5, ages=[5, 10])
    assert "does worse than age alone" in repr(test)
    assert len(ss.plot.backtest(test).figure.axes) == 2


def test_totals_are_tested_on_age_alone():
    truth = ss.CumulativeDamage(ss.Poisson(rate=0.5), ss.Exponential(scale=1), 8)
    records = ss.simulate(truth, ss.PlanI(units=60, end=25), rng=5)
    with warns("Totals do not say when the shocks came"):
        test = ss.backtest(ss.fit(truth, records), 4, ages=[10])
    assert test.predictions["chance"].tolist() == approx(
        [1 - truth.sf(14) / truth.sf(10)] * len(test.predictions)
    )


def test_the_commands_need_only_the_one_file(history, run, tmp_path):
    ss.save(ss.fit(freed(TRUTH), history), tmp_path / "fit.json")
    found = run(f"predict {tmp_path / 'fit.json'} --horizon 5 --by 1,2 --seed 1")
    working = (history.to_frame()["event"] == "censored").sum()
    assert f"among {working} units" in found.err
    assert "beats age alone" in run(f"backtest {tmp_path / 'fit.json'} --horizon 5 --ages 5,10").out


def test_the_drives_fit_and_forecast_match_the_reference():
    case = json.loads((ROOT / "tests/reference/drives.json").read_text())["drives"]
    records = ss.read(public("drive_history.csv"), **case["read"])
    fit, known = ss.fit(build(case), records), case["forecast"]
    assert fit.llf == approx(case["llf"], abs=1e-3)
    assert fit.bse.to_dict() == approx(case["bse"], rel=0.01)
    fleet = ss.forecast(fit.model, records.as_of(age=known["age"]), known["horizon"], rng=1)
    assert fleet.expected == approx(known["expected"], rel=1e-3)
    riskiest = fleet.units.head(5).astype({"unit": str}).set_index("unit")["chance"]
    assert riskiest.to_dict() == approx(known["riskiest"], abs=1e-3)
