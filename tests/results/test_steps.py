"""Stress that changes with time: cumulative exposure, and life along a profile."""

import json

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, build, freed, public, values_of, warns
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.parts._settings import free_parameters

REFERENCE = json.loads((ROOT / "tests/reference/steps.json").read_text())
STEP_STRESS = ROOT / "tests/files/step_stress.csv"
SPEED, SLOPE = {"speed": "log(load)"}, "speed[log(load)]"
# At a load of L the clock runs L times as fast, so by the ages 10 and 20 it shows 10 and 30.
RISING = {"start": [0, 10, 20], "load": [1, 2, 1.5]}
TWO_PROFILES = {
    "profile": ["up"] * 3 + ["down"] * 2,
    "start": [0, 10, 20, 0, 15],
    "load": [1, 2, 1.5, 2, 1],
}
SHOCKS = ss.Poisson(rate=0.3)
JUMPS = ss.MixedShock(SHOCKS, threshold=np.inf, hazard_jump=ss.Exponential(scale=0.02), fading=0.2)
DAMAGE = ss.CumulativeDamage(
    SHOCKS, ss.Gamma(shape=2, scale=0.02), ss.ExponentialStrength(initial=1, rate=0.02)
)
WEIBULL = ss.Weibull(shape=2, scale=40)
LIVES = {
    "weibull": WEIBULL,
    "lognormal": ss.Lognormal(mu=3.5, sigma=0.5),
    "limited": ss.LimitedFailure(WEIBULL, fraction=0.7),
    "causes": ss.CompetingRisks(early=ss.Exponential(scale=90), late=WEIBULL),
    "damage": DAMAGE,
    "extreme": ss.ExtremeShock(SHOCKS, ss.Exponential(scale=0.4), 1),
    "fading": JUMPS,
    "background": ss.CompetingRisks(shocks=JUMPS, other=WEIBULL),
    "gamma process": ss.DegradationProcess(ss.GammaProcess(shape=1, scale=0.25), threshold=10),
    "wiener": ss.DegradationProcess(ss.WienerProcess(drift=0.25, sigma=0.3), threshold=10),
}


def exposure(age):
    return np.interp(age, [0, 10, 20, 1020], [0, 10, 30, 1530])


def truth_of(life, covariates=None, steps=RISING):
    params = values_of(life)[list(free_parameters(freed(life)))].to_dict() | {SLOPE: 1}
    return ss.Regression(freed(life), SPEED, covariates, params, steps=steps), pd.Series(params)


def file_of(name):
    folder, file = name.split("/")
    return public(file) if folder == "public" else ROOT / "tests" / name


@pytest.mark.parametrize("name", REFERENCE)
def test_fits_and_curves_match_an_independent_implementation(name):
    case = REFERENCE[name]
    data = ss.read(file_of(case["data"]), steps=case.get("steps") and file_of(case["steps"]))
    fit = ss.fit(build(case), data, formulas=case["formulas"])
    assert fit.llf == approx(case["llf"], abs=1e-3)
    for parameter, value in case["params"].items():
        assert fit.params[parameter] == approx(value, abs=case["bse"][parameter] / 100)
        assert fit.bse[parameter] == approx(case["bse"][parameter], rel=0.01)
    with warns("outside the range", when=name == "three profiles"):
        curve = fit.along(case["along"]).reliability(case["times"], method="delta")
    assert curve["estimate"].tolist() == approx(case["sf"], abs=1e-4)
    assert curve["se"].tolist() == approx(case["sf_se"], rel=0.01)


def test_the_command_line_follows_a_profile(run):
    case = REFERENCE["three profiles"]
    pd.DataFrame(case["along"]).to_csv("duty.csv", index=False)
    done = run(
        f"fit {file_of(case['data'])} --steps {file_of(case['steps'])} --model weibull "
        "--formula 'speed ~ log(volts)' --along duty.csv --times 450 --report page.html"
    )
    assert "0.812" in done.out
    assert "cumulative exposure" in done.out


def test_rows_that_join_are_one_unit_and_the_summary_names_the_model():
    fit = ss.fit(ss.Weibull(), STEP_STRESS, formulas={"speed": "boost"})
    assert fit.nobs == 40
    assert np.exp(fit.params["speed[boost]"]) == approx(3.88, abs=0.005)
    assert "(cumulative exposure)" in " ".join(str(fit.summary(method="delta")).split())
    other = ss.fit(ss.Weibull(), STEP_STRESS, formulas={"scale": "boost"})
    assert np.exp(-other.params["scale[boost]"]) == approx(2.48, abs=0.005)
    assert "proportional hazards" in " ".join(str(other.summary(method="delta")).split())


def test_the_likelihood_of_late_and_inspected_units_is_that_of_their_exposures():
    lower, upper, entry = np.array([[5, 12, 18, 25], [12, 18, np.inf, 25], [0, 3, 11, 14]])
    data = ss.read(pd.DataFrame({"lower": lower, "upper": upper, "entry": entry}), steps=RISING)
    law = stats.weibull_min(2, scale=40)
    terms = law.sf(exposure(lower)) - law.sf(exposure(upper))
    terms[3] = 1.5 * law.pdf(exposure(25))
    likelihood = ss.likelihood(ss.Weibull(), data, formulas=SPEED)
    expected = np.log(terms / law.sf(exposure(entry))).sum()
    assert likelihood.loglike([2, 40, 1]) == approx(expected)


@pytest.mark.parametrize("name", LIVES)
def test_every_model_recovers_its_truth_and_follows_its_own_clock(name):
    life = LIVES[name]
    truth, params = truth_of(life, {"profile": ["up", "down"]}, TWO_PROFILES)
    if isinstance(life, ss.DegradationProcess):
        data = ss.simulate(truth, ss.PlanII(units=40, inspections=[6, 13, 18, 24, 30]), rng=2)
    else:
        plan = ss.PlanI(units=150, end=30, entry=np.resize([0, 4, 12], 150))
        data = ss.simulate(truth, plan, kind="history" if name == "fading" else None, rng=2)
    fit = ss.fit(freed(life), data, formulas=SPEED)
    assert ((fit.params - params) / fit.bse).abs().max(skipna=False) < 3.5
    assert fit.warnings == ()

    ages, speeds = np.array([5, 15, 28]), np.array([1, 2, 1.5]) ** fit.params[SLOPE]
    shown = np.interp(ages, [0, 10, 20, 30], np.r_[0, np.cumsum(10 * speeds)])
    expected = fit.at(load=1).model.sf(shown)
    halved = {"start": [0, 4, 10, 15, 20], "load": [1, 1, 2, 2, 1.5]}
    assert fit.along(RISING).model.sf(ages) == approx(expected)
    assert fit.along(halved).model.sf(ages) == approx(expected)
    constant = fit.along({"start": [0], "load": [1.5]})
    assert constant.model.sf(ages) == approx(fit.at(load=1.5).model.sf(ages))


@pytest.fixture(scope="module")
def fit():
    truth, _ = truth_of(WEIBULL, {"profile": ["up", "down"]}, TWO_PROFILES)
    return ss.fit(
        ss.Weibull(), ss.simulate(truth, ss.PlanI(units=80, end=30), rng=1), formulas=SPEED
    )


def test_a_cycle_repeated_a_million_times_runs_at_its_mean_speed(fit):
    duty = fit.along({"start": [0, 1e-5], "load": [2, 1]}, period=4e-5)
    speed = 0.25 * 2 ** fit.params[SLOPE] + 0.75
    assert duty.model.sf(40) == approx(fit.at(load=1).model.sf(40 * speed))


def test_a_step_outside_the_stresses_tested_is_warned_of(fit):
    with warns("load = 3 lies outside the range tested, 1 to 2"):
        fit.along({"start": [0, 10], "load": [1, 3]})


def test_remaining_life_along_a_profile_is_a_ratio_of_its_reliabilities(fit):
    duty = fit.along(RISING).model
    assert ss.remaining_life(duty, age=12).sf(10) == approx(duty.sf(22) / duty.sf(12))


def test_a_saved_fit_keeps_its_steps_and_its_profile(fit):
    duty = fit.along(RISING, period=25)
    ss.save(duty, "fit.json")
    again = ss.load("fit.json")
    assert again.llf == approx(fit.llf)
    pd.testing.assert_frame_equal(again.life(0.1), duty.life(0.1))


def test_resampling_keeps_each_units_steps(fit):
    spread = ss.bootstrap(fit, 200, rng=1, progress=False).bse
    assert spread[SLOPE] == approx(fit.bse[SLOPE], rel=0.3)
    assert ss.goodness_of_fit(fit, replicates=49, rng=1, progress=False).pvalue.min() > 0.05


def spans(*rows):
    good = [("a", 0, 5, 0, 1), ("a", 5, 9, 1, 2), ("b", 0, 4, 1, 1), ("c", 0, 7, 1, 2)]
    return pd.DataFrame([*good, *rows], columns=["unit", "start", "stop", "failed", "load"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("z", 0, 5, 0, 1), ("z", 4, 9, 1, 2)], "z.*overlap"),
        ([("z", 0, 5, 0, 1), ("z", 6, 9, 1, 2)], "z.*gap"),
        ([("z", 2, 5, 0, 1), ("z", 5, 9, 1, 2)], "z.*begin at 2"),
    ],
)
def test_rows_that_do_not_follow_on_are_refused_by_unit(rows, message):
    with pytest.raises(ss.DataError, match=message):
        ss.fit(ss.Weibull(), spans(*rows), formulas=SPEED)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"profile": ["up", "side"], "start": [0, 0], "load": [1, 2]}, "z.*down.*no such profile"),
        ({"Profile": ["up", "down"], "start": [0, 3], "load": [1, 2]}, "z.*begin at 3"),
        ({"profile": ["up", "down", "down"], "start": [0] * 3, "load": [1, 2, 3]}, "z.*overlap"),
    ],
)
def test_a_bad_table_of_profiles_is_refused_by_unit(steps, message):
    lives = pd.DataFrame({"unit": ["a", "z"], "time": [4, 6], "profile": ["up", "down"]})
    with pytest.raises(ss.DataError, match=message):
        ss.read(lives.assign(failed=1), steps=steps)


def test_a_changing_covariate_with_no_meaning_for_a_parameter_is_refused():
    data = ss.simulate(truth_of(DAMAGE)[0], ss.PlanI(units=20, end=30), rng=1)
    with pytest.raises(ss.ModelError, match=r"no defined meaning for damage\.scale"):
        ss.fit(freed(DAMAGE), data, formulas={"damage.scale": "log(load)"})


def test_a_test_in_which_all_fail_in_one_step_cannot_tell_stress_from_age():
    lives = pd.DataFrame({"time": [22, 25, 26, 29, 31, 34, 38], "failed": 1})
    data = ss.read(lives, steps={"start": [0, 20], "load": [1, 2]})
    with pytest.raises(ss.ModelError, match="told apart"):
        ss.fit(ss.Weibull(), data, formulas=SPEED)


def test_steps_that_no_formula_uses_are_warned_of():
    assert "'boost' changes during" in ss.fit(ss.Weibull(), STEP_STRESS).warnings[0]


def test_rows_that_join_but_have_no_labels_are_warned_of():
    unlabelled = pd.read_csv(STEP_STRESS).drop(columns="id")
    with warns("add a column unit"):
        ss.fit(ss.Weibull(), unlabelled, formulas={"speed": "boost"})


def test_a_period_has_to_agree_with_the_last_stop(fit):
    with pytest.raises(ss.DataError, match="stops at 24, but the period is 48"):
        fit.along({"start": [0, 10], "stop": [10, 24], "load": [1, 2]}, period=48)
