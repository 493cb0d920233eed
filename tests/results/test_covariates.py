"""Units that differ: formulas, conditions and random effects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import cumulative, warns
from lifelines import WeibullAFTFitter
from pytest import approx
from scipy import stats

import ssfit as ss

LOADS, LAW = {"load": [1, 2, 4]}, {"scale": "log(load)"}
WEIBULL, DAMAGE = ss.Weibull(), ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 6)
TRUTH = ss.Regression(
    WEIBULL, LAW, LOADS, {"shape": 2, "scale[Intercept]": 4, "scale[log(load)]": -1}
)
SHOCKED = ss.Regression(
    DAMAGE,
    {"damage.scale": "log(load)"},
    LOADS,
    {
        "damage.shape": 2,
        "damage.scale[Intercept]": -1,
        "damage.scale[log(load)]": 0.7,
        "arrivals.rate": 0.5,
    },
)
FRAME = ss.simulate(TRUTH, ss.PlanI(units=150, end=60), rng=1).to_frame()[["time", "failed"]]
FRAME = FRAME.assign(load=np.repeat(LOADS["load"], 50), site=["north", "south"] * 75)


def lives(frame):
    others = frame.drop(columns=["time", "failed"])
    return ss.Lifetimes(time=frame["time"], failed=frame["failed"], covariates=others)


@pytest.fixture(scope="module")
def fit():
    return ss.fit(ss.Weibull(), lives(FRAME), formulas=LAW)


@pytest.mark.parametrize("units", [150, 6000])
def test_a_weibull_regression_is_that_of_lifelines(units):
    frame = ss.simulate(TRUTH, ss.PlanI(units=units, end=60), rng=1).to_frame()
    frame = frame[["time", "failed"]].assign(
        x=np.log(np.repeat(LOADS["load"], units // 3)), y=np.cos(np.arange(units))
    )
    ours = ss.fit(ss.Weibull(), lives(frame), formulas={"scale": "x + y"})
    theirs = WeibullAFTFitter().fit(frame, "time", "failed")
    assert ours.llf == approx(theirs.log_likelihood_, abs=1e-4)
    for term in ("x", "y", "Intercept"):
        assert ours.bse[f"scale[{term}]"] == approx(
            theirs.standard_errors_["lambda_"][term], rel=1e-3
        )


@pytest.mark.parametrize(
    ("model", "truth", "name"), [(WEIBULL, TRUTH, "scale"), (DAMAGE, SHOCKED, "damage.scale")]
)
def test_a_formula_of_one_is_no_formula(model, truth, name):
    data = ss.simulate(truth, ss.PlanI(units=30, end=40), rng=1)
    plain, same = (ss.fit(model, data, formulas=x) for x in (None, {name: "1"}))
    assert same.llf == approx(plain.llf)
    assert same.reliability(10).to_numpy() == approx(plain.reliability(10).to_numpy(), rel=1e-3)


def test_a_category_on_every_parameter_equals_separate_fits():
    model, truth = cumulative(6), cumulative(6, rate=0.5, shape=2, scale=0.5)
    sites = {"site": ["north", "south"]}
    data = ss.simulate(truth, ss.PlanI(units=120, end=15), covariates=sites, rng=1)
    both = ss.fit(model, data, formulas=dict.fromkeys(ss.likelihood(model, data).names, "site"))
    apart = {site: ss.fit(model, rows) for site, rows in data.to_frame().groupby("site")}
    assert both.llf == approx(sum(one.llf for one in apart.values()), abs=1e-5)
    curves = (x.reliability(10, method="delta") for x in (both.at(site="south"), apart["south"]))
    assert next(curves).to_numpy() == approx(next(curves).to_numpy(), rel=2e-3)


def test_nothing_depends_on_a_covariates_unit_or_origin():
    fits = [
        ss.fit(ss.Weibull(), lives(FRAME.assign(x=x(FRAME["load"]))), formulas={"scale": "x"})
        .at(x=x(1.5))
        .life(0.1)
        for x in (lambda load: load, lambda load: 1e6 + 1e-3 * load)
    ]
    assert fits[0].to_numpy() == approx(fits[1].to_numpy(), rel=1e-3)


def test_speed_is_the_inverse_of_a_scale_and_gives_the_acceleration(fit):
    fast = ss.fit(ss.Weibull(), fit.data, formulas={"speed": "log(load)"})
    slope = fit.params["scale[log(load)]"]
    assert (fast.llf, fast.params["speed[log(load)]"]) == approx((fit.llf, -slope), abs=1e-4)
    factor = fit.at(load=1).acceleration(load=4, method="delta").iloc[0]
    limits = fit.conf_int(method="delta").loc["scale[log(load)]"]
    assert factor[["estimate", "upper", "lower"]].tolist() == approx(4.0 ** -np.r_[slope, limits])


def test_a_condition_outside_those_tested_is_an_extrapolation(fit):
    with pytest.warns(ss.FitWarning, match="outside the range tested"):
        assert "extrapolation" in fit.at(load=0.5).warnings[0]
    with pytest.raises(ss.ModelError, match="choose a condition"):
        fit.reliability(10)


@pytest.mark.parametrize(
    ("model", "truth"), [(WEIBULL, TRUTH), (DAMAGE, SHOCKED)], ids=["weibull", "shocks"]
)
@pytest.mark.parametrize(
    "plan",
    [ss.PlanI(units=90, end=30, entry=1), ss.PlanII(units=90, inspections=[4, 8, 15, 30])],
    ids=["late", "inspected"],
)
def test_a_condition_serves_wherever_a_fit_does(model, truth, plan):
    data = ss.simulate(truth, plan, rng=1)
    whole = ss.fit(model, data, formulas=truth.formulas)
    use, true = whole.at(load=2), truth.at(load=2)
    age = true.ppf(0.3)
    for method in (None, "profile", "wald"):
        curve = use.reliability(age, 0.999, method=method).iloc[0]
        assert curve["lower"] < 0.7 < curve["upper"]
    spread = ss.bootstrap(use, 30, rng=1).reliability(age)["se"].item()
    assert spread == approx(curve["se"], rel=0.4)
    drawn = ss.posterior(model, data, formulas=truth.formulas, draws=200, rng=1)
    assert drawn.at(load=2).reliability(age)["se"].item() == approx(curve["se"], rel=0.4)
    assert ss.goodness_of_fit(whole, 19, rng=1)["pvalue"].min() > 0.05
    assert ss.remaining_life(use, age=age).sf(1) == approx(true.sf(age + 1) / 0.7, abs=0.05)
    assert ss.replacement(use, planned_cost=1, failure_cost=5, replicates=10, rng=1).pays
    fleet = pd.DataFrame({"age": [age, age], "load": [1, 4]})
    assert ss.forecast(whole, fleet, 2, replicates=10, rng=1).units["load"].tolist() == [4, 1]
    ss.save(use, "use.json")
    assert ss.load("use.json").model.sf(age) == approx(use.model.sf(age))
    assert "load = 4" in [line.get_label() for line in ss.plot.reliability(whole).lines]


def test_limits_cover_neither_too_seldom_nor_always_at_an_untested_load():
    options = {"at": {"load": 0.5}, "times": [], "fractions_failed": [0.1], "rng": 2}
    table = ss.study(TRUTH, ss.PlanI(units=60, end=60), 200, methods=["default"], **options)
    fewest, most = stats.binom.interval(0.999, 200, 0.95)
    assert len(table) == 4
    assert (200 * table["coverage"]).round().between(fewest, most).all()


@pytest.mark.parametrize(
    ("frame", "formulas", "message"),
    [
        (FRAME.assign(load=FRAME["load"].where(FRAME.index != 7)), LAW, "7.* has no load"),
        (FRAME, {"scale": "heat"}, "heat"),
        (FRAME.assign(twice=2 * FRAME["load"]), {"scale": "load + twice"}, "collinear with load"),
        (FRAME, {"scale": "load", "speed": "load"}, "cannot separate"),
        (FRAME.assign(load=FRAME["load"] - 1), LAW, r"log\(load\)"),
        (FRAME, {"size": "load"}, "no parameter"),
    ],
)
def test_bad_covariates_are_named(frame, formulas, message):
    with pytest.raises(ValueError, match=message):
        ss.fit(ss.Weibull(), lives(frame), formulas=formulas)


def test_an_unseen_category_is_named_and_a_group_with_no_failure_is_a_boundary():
    frame = FRAME.assign(failed=FRAME["failed"] & (FRAME["site"] == "north"))
    with warns(r"do not determine scale\[site"):
        fit = ss.fit(ss.Weibull(), lives(frame), formulas={"scale": "site"})
    assert fit.at_boundary == ("scale[site[T.south]]",)
    lower, upper = fit.at(site="south").life(0.1)[["lower", "upper"]].iloc[0]
    assert 30 < lower < upper == np.inf
    with pytest.raises(ss.DataError, match="east"):
        fit.at(site="east")


@pytest.mark.parametrize(
    "text",
    ["open('ran', 'w')", "{open('ran', 'w')}", "log(load.to_csv('ran'))", "I(__import__('os'))"],
)
def test_a_formula_runs_nothing(run, text):
    FRAME.to_csv("test.csv", index=False)
    assert run(f'fit test.csv --model weibull --formula "scale ~ {text}"').code == 2
    assert not Path("ran").exists()


@pytest.mark.parametrize("header", ["Load (kN)", "it's [x]", "open('ran', 'w')"])
def test_any_header_can_be_a_covariate(fit, header):
    data = lives(FRAME.rename(columns={"load": header}))
    other = ss.fit(ss.Weibull(), data, formulas={"scale": f"log(`{header}`)"})
    assert other.llf == approx(fit.llf)
    assert not Path("ran").exists()


def test_formulas_are_nested_only_if_their_terms_are(fit):
    site, both = (
        ss.fit(ss.Weibull(), fit.data, formulas={"scale": x}) for x in ("site", "C(load)")
    )
    assert ss.lr_test(fit, both)["pvalue"] == approx(stats.chi2.sf(2 * (both.llf - fit.llf), 1))
    with pytest.raises(ss.ModelError, match="special case"):
        ss.lr_test(site, both)


def test_a_truth_whose_speed_cannot_change_is_refused():
    model = ss.MixedShock(ss.Poisson(rate=1), threshold=np.inf, hazard=lambda t: 0.2 * t)
    with pytest.raises(ss.ModelError, match="cannot change its speed"):
        ss.Regression(model, {"speed": "x"}, {"x": [0, 1]}, {"speed[x]": 0.7})


def test_a_fit_that_pools_different_loads_says_so():
    (warning,) = (x for x in ss.fit(ss.Weibull(), lives(FRAME)).warnings if "pools" in x)
    assert "'load'" in warning


def test_a_curved_path_takes_a_speed():
    path = ss.DegradationPath(
        ss.PowerPath(), ss.Lognormal(mu=0), threshold=-9, form="multiplicative"
    )
    params = {"path.scale": -1, "path.exponent": 0.5, "effect.sigma": 0.1, "noise": 0.05}
    truth = ss.Regression(path, {"speed": "log(load)"}, LOADS, params | {"speed[log(load)]": 1})
    data = ss.simulate(truth, ss.PlanII(units=30, inspections=[1, 2, 4, 8]), rng=1)
    fit = ss.fit(path, data, formulas=truth.formulas)
    assert fit.params["speed[log(load)]"] == approx(1, abs=0.2)
    with warns("speeds up or slows down"), warns("taken to start at 0"):
        away = ss.fit(ss.DegradationProcess(ss.WienerProcess(), threshold=9), data)
    assert any("check its sign" in warning for warning in away.warnings)
