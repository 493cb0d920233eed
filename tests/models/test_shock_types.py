"""A cause for each type of shock."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, build, records_of, warns
from pytest import approx

import ssfit as ss

REFERENCE = json.loads((ROOT / "tests/reference/shock_types.json").read_text())
BACKGROUND = ss.Weibull(shape=2, scale=60)


def jumps(rate=None, scale=None, fading=0.0, **more):
    harm = {"hazard_jump": ss.Exponential(scale=scale), "fading": fading}
    return ss.MixedShock(ss.Poisson(rate=rate), threshold=np.inf, **harm, **more)


def harmless(rate):
    return ss.MixedShock(ss.Poisson(rate=rate), threshold=np.inf)


TRUTH = ss.CompetingRisks(trip=jumps(0.1, 0.15, 0.5), leak=jumps(0.2, 0.01), other=BACKGROUND)
FREE = ss.CompetingRisks(trip=jumps(fading=None), leak=jumps(), other=ss.Weibull(shape=2))


@pytest.fixture(scope="module")
def fit():
    return ss.fit(FREE, ss.simulate(TRUTH, ss.PlanI(units=500, end=25), causes=False, rng=1))


@pytest.mark.parametrize("name", ["fit: simulated", "fit: drives"])
def test_fits_match_the_reference(name):
    case = REFERENCE[name]
    found = ss.fit(build(case), records_of(case))
    assert found.llf == approx(case["llf"], abs=1e-3)
    assert ((found.params - pd.Series(case["params"])) / found.bse).abs().max() < 0.01
    assert found.bse.to_dict() == approx(case["bse"], rel=2e-3)
    curve = found.reliability(case["times"], method="delta")
    assert list(curve["estimate"]) == approx(case["sf"], abs=2e-6)
    assert list(curve["se"]) == approx(case["sf_se"], rel=2e-3)
    wanted = case["forecast"]
    fleet = ss.forecast(found.model, found.data, wanted["horizon"], steady=True)
    assert fleet.expected == approx(wanted["expected"], abs=0.01)
    first = fleet.units.head().astype({"unit": str}).set_index("unit")["chance"]
    assert first.to_dict() == approx(wanted["riskiest"], abs=1e-4)


def test_two_like_types_are_one_type_at_twice_the_rate():
    two = ss.CompetingRisks(a=jumps(0.1, 0.05, 0.3), b=jumps(0.1, 0.05, 0.3))
    one, times = jumps(0.2, 0.05, 0.3), [3, 20, 80]
    assert two.sf(times) == approx(one.sf(times), rel=1e-6)
    assert two.causes(times)["a"].to_numpy() == approx(one.cdf(times) / 2, rel=1e-5)
    typed = ss.remaining_life(two, age=10, shock_times={"A ": [9], "b": [2, 8]}, entry=1)
    assert typed.sf(5) == approx(
        ss.remaining_life(one, age=10, shock_times=[2, 8, 9], entry=1).sf(5)
    )


def test_the_chance_of_each_cause_agrees_with_simulation():
    lives = ss.simulate(TRUTH, ss.PlanI(units=40_000, end=25), kind="lifetimes", rng=1)
    seen = pd.Series(lives.cause).value_counts() / 40_000
    assert TRUTH.causes(25).iloc[0].to_dict() == approx(seen.to_dict(), abs=0.007)


@pytest.mark.parametrize("counted_from", ["new", "entry"])
@pytest.mark.parametrize("causes", [False, True])
def test_other_mechanisms_are_recovered_with_late_entry_loads_and_causes(counted_from, causes):
    def model(rate=None, each=None, fatal=None, life=None):
        damage = ss.CumulativeDamage(ss.Poisson(rate=rate), ss.Gamma(shape=2, scale=each), 1)
        strike = ss.ExtremeShock(ss.Poisson(rate=rate), ss.Exponential(scale=fatal), 1)
        return ss.CompetingRisks(knock=damage, strike=strike, other=ss.Exponential(scale=life))

    truth = {"knock.arrivals.rate": 0.3, "knock.damage.scale": 0.1, "strike.arrivals.rate": 0.3}
    truth |= {"strike.damage.scale": 0.3, "other.scale[Intercept]": 4.0, "other.scale[load]": -1.0}
    formulas, plan = (
        {"other.scale": "load"},
        {"entry": np.resize([0, 4], 600), "counted_from": counted_from},
    )
    loaded = ss.Regression(model(), formulas, {"load": [0, 1]}, truth)
    records = ss.simulate(loaded, ss.PlanI(units=600, end=16, **plan), causes=causes, rng=2)
    found = ss.fit(model(), records, formulas=formulas)
    assert ((found.params - pd.Series(truth)) / found.bse).abs().max(skipna=False) < 3.5
    assert found.likelihood.loglikeobs(found.params).sum() == approx(found.llf)


def test_without_a_cause_its_shocks_are_dropped_and_not_passed_on(fit):
    rest = fit.without("trip")
    past = {"trip": [9.5], "leak": [3]}
    alone = ss.CompetingRisks(**rest.model.lifetimes)
    wanted = ss.remaining_life(alone, age=10, shock_times=[3]).sf(4)
    assert ss.remaining_life(rest, age=10, shock_times=past).sf(4) == approx(wanted)
    assert (
        ss.forecast(rest, fit.data, 4, rng=1).expected
        < ss.forecast(fit, fit.data, 4, rng=1).expected
    )


def test_every_question_takes_types(fit):
    summary = str(fit.summary())
    assert re.search(r"trip( +\S+ \(\S+ to \S+\)){4}", summary)
    assert fit.warnings == ()
    assert list(ss.replacement(fit, planned_cost=1, failure_cost=9).policies.index)[-1] == "age"
    assert ss.shock_effect(fit, 3, rng=1)["pvalue"] == 0.25
    assert ss.bootstrap(fit, 30, rng=1).bse["trip.arrivals.rate"] == approx(
        fit.bse["trip.arrivals.rate"], rel=0.4
    )
    test = ss.backtest(fit, 3, ages=[8, 16])
    assert test.scores.at["model", "auc"] > test.scores.at["age alone", "auc"]
    assert len(ss.plot.shocks(fit).get_legend().get_texts()) >= 2
    assert ss.read(fit.data.as_of(age=9).to_frame()) == fit.data.as_of(age=9)


def test_mistakes_are_refused_by_name(fit):
    frame = fit.data.to_frame()
    shock = frame.index[frame["event"] == "shock"][0]
    totals = ss.FailureRecords(time=[3, 4], shocks=[1, 2], mode=["failed", "censored"])
    for model, records, words in (
        (FREE, frame.replace("leak", "drip"), "No cause takes the shocks of type 'drip'"),
        (ss.CompetingRisks(**FREE.lifetimes, surge=jumps()), frame, "'surge' counts shocks, but"),
        (FREE, frame.assign(shock_type=frame["shock_type"].drop(shock)), "a shock with no type"),
        (FREE, totals, "hold totals"),
    ):
        with pytest.raises(ss.ModelError, match=words):
            ss.fit(model, records)
    with pytest.raises(ss.DataError, match="each type"):
        ss.remaining_life(fit, age=9, shocks=2)


def test_one_cause_takes_every_type(fit):
    model = ss.CompetingRisks(shocks=jumps(), other=ss.Weibull())
    untyped = fit.data.to_frame().drop(columns="shock_type")
    assert ss.fit(model, fit.data).llf == ss.fit(model, untyped).llf


def test_the_default_keeps_harmful_types_drops_the_rest_and_remembers_that():
    idle = {f"code {k}": harmless(0.02 if k < 20 else 0.0004) for k in range(28)}
    truth = ss.CompetingRisks(**TRUTH.lifetimes, **idle)
    records = ss.simulate(truth, ss.PlanI(units=900, end=25), causes=False, rng=1)
    found = ss.autofit(records)
    assert set(found.model.lifetimes) == {"trip", "leak", "other"}
    assert "dropped" in str(found.summary())
    ss.save(found, "fit.json")
    for each in (found, ss.load("fit.json")):
        lives = [
            ss.remaining_life(each, age=9, shock_times={"Trip": [8], "code 1": x})
            for x in ([], [7])
        ]
        assert lives[0].sf(3) == lives[1].sf(3)
        with warns("has not met shocks of type 'new'"):
            ss.remaining_life(each, age=9, shock_times={"new": [8]})


def test_a_backtest_by_date_copes_with_a_type_that_had_not_yet_come(fit):
    frame = fit.data.to_frame().query("event != 'censored' and (shock_type != 'leak' or time > 12)")
    log = pd.DataFrame({"unit": frame["unit"], "event": frame["shock_type"].fillna("failed")})
    log["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["time"], "D")
    register = pd.DataFrame({"unit": range(1, 501), "start": "2020-01-01"})
    modes = {"trip": "shock", "leak": "shock"}
    records = ss.read_events(
        log, register=register, until="2020-01-26", time_unit="days", modes=modes
    )
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        test = ss.backtest(ss.fit(FREE, records), 4, dates=["2020-01-10", "2020-01-20"])
    assert test.counts.notna().all(axis=None)
    assert any("no shock of leak" in finding for finding in test.findings)
