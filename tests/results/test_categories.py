"""A formula means the same for every new row, whatever the type of its labels."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from pytest import approx
from scipy import stats

import ssfit as ss

GROUP = np.random.default_rng(0).choice(3, 90)
LOAD = np.tile([1.0, 2, 4], 30)
TIME = (100 * 3.0**GROUP * np.random.default_rng(1).exponential(size=90)).round(2)
# With no censoring, the estimate of an exponential scale is the group's mean life.
MEANS = [TIME[group == GROUP].mean() for group in range(3)]
BANDS = pd.cut(5 * GROUP + 4, [2, 5, 10, 20])
DAYS = ["2024-01-09", "2024-01-10", "2024-02-01"]


def labelled(*labels):
    return np.array(labels, dtype=object)[GROUP]


def lives(**covariates):
    return ss.Lifetimes(time=TIME, failed=[True] * 90, covariates=covariates)


def fitted(formula, **covariates):
    return ss.fit(ss.Exponential(), lives(**covariates), formulas={"scale": formula})


def scales(fit, labels):
    return [fit.at(lot=label).model.scale for label in labels]


def reloaded(fit):
    ss.save(fit, "fit.json")
    return ss.load("fit.json")


# The formula, the column, and ways to spell its three levels.
KINDS = {
    "mixed": ("lot", labelled(101.0, 102, "103b"), [101, 102.0, "103b"], ["101", "102", "103b"]),
    "text": ("lot", labelled("007", "102", "103b"), ["007", "102", "103b"], [7, 102.0, "103b"]),
    "numbers": ("C(lot)", GROUP + 1, [1.0, 2.0, 3.0], [True, "2", np.int8(3)]),
    "category": ("lot", pd.Categorical(GROUP + 1, [3, 9, 1, 2]), [1, 2, 3], [1.0, "2", "3.0"]),
    "mixed category": ("lot", pd.Categorical(labelled(101, 102, "103b")), ["101", 102, "103b"]),
    "bands": ("lot", BANDS, BANDS.categories, ["(2, 5]", "(5,10]", pd.Interval(10.0, 20.0)]),
    "intervals": ("lot", pd.IntervalIndex(BANDS), BANDS.categories),
    "ordered": (
        "C(lot)",
        pd.Categorical.from_codes(GROUP, ["low", "mid", "high"], ordered=True),
        ["low", "mid", "high"],
    ),
    "dates": ("lot", pd.to_datetime(DAYS)[GROUP], DAYS, list(map(date.fromisoformat, DAYS))),
    "computed": ("C(log(lot))", GROUP + 1, [1, 2, 3], [1.0, "2", 3]),
    "centred": ("C(center(lot))", GROUP + 1, [1, 2, 3]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_level_has_its_own_life_however_it_is_spelt_and_after_saving(kind):
    formula, column, *spellings = KINDS[kind]
    fit = fitted(formula, lot=column)
    loaded = reloaded(fit)
    pd.testing.assert_frame_equal(loaded.data.covariates, fit.data.covariates)
    pd.testing.assert_series_equal(loaded.params, fit.params)
    for result in (fit, loaded):
        for labels in spellings:
            assert scales(result, labels) == approx(MEANS, rel=1e-4)
        with pytest.raises(ss.DataError, match=r"lot = 2\.9, .* never saw"):
            result.at(lot=2.9)
    assert reloaded(fit.at(lot=spellings[-1][1])).model.scale == approx(MEANS[1], rel=1e-4)


@pytest.mark.parametrize("kind", ["mixed", "text", "category", "bands", "ordered"])
def test_a_fleet_a_simulation_and_the_command_line_know_the_levels(kind, run):
    formula, column, labels, *_ = KINDS[kind]
    fit = fitted(formula, lot=column)
    # A fleet with only some of the levels, in another order, is read as another type.
    fleet = pd.DataFrame({"age": 5.0, "lot": [labels[1], labels[0]]})
    fleet.to_csv("fleet.csv", index=False)
    for source in (fleet, "fleet.csv", fleet.astype({"lot": "category"})):
        chances = ss.forecast(fit.model, source, 50, rng=1).units["chance"]
        assert chances.tolist() == approx(-np.expm1(-50 / np.array(MEANS[:2])), rel=1e-4)
    drawn = ss.simulate(fit, ss.PlanI(units=4000), covariates={"lot": [labels[1]]}, rng=1)
    assert drawn.time.mean() == approx(MEANS[1], rel=0.06)
    ss.save(fit, "fit.json")
    ended = run(f"fit fit.json --at 'lot={labels[1]}' --save at.json")
    assert ended.code == 0, ended.err
    assert ss.load("at.json").model.scale == approx(MEANS[1], rel=1e-4)


def test_a_posterior_and_a_bootstrap_know_the_levels():
    data, formulas = lives(lot=BANDS), {"scale": "lot"}
    drawn = reloaded(ss.posterior(ss.Exponential(), data, formulas=formulas, draws=200, rng=1))
    band = BANDS.categories[2]
    resampled = ss.bootstrap(ss.fit(ss.Exponential(), data, formulas=formulas).at(lot=band), rng=1)
    for result in (drawn.at(lot=band), resampled):
        assert result.life(0.5)["estimate"].item() == approx(MEANS[2] * np.log(2), rel=0.1)


def test_a_workbook_may_label_lots_with_numbers_and_words():
    fit = ss.fit(ss.Weibull(), ROOT / "tests/stored/lots.xlsx", formulas={"scale": "lot"})
    assert scales(fit, [101, 102, "103b"]) == approx([110.8, 306.1, 900.9], abs=0.05)


@pytest.mark.parametrize(
    ("formula", "kind"), [("C(lot)", bool), ("lot", bool), ("lot", object), ("lot", "category")]
)
def test_true_and_1_are_one_level(formula, kind):
    fit = fitted(formula, lot=pd.Series(GROUP > 0).astype(kind))
    for result in (fit, reloaded(fit)):
        assert scales(result, [True, 1, 1.0, "TRUE"]) == approx([TIME[GROUP > 0].mean()] * 4, 1e-4)
        assert scales(result, [False, 0, "false"]) == approx([MEANS[0]] * 3, rel=1e-4)


def test_a_number_and_its_text_in_one_column_are_one_level():
    column = labelled(101.0, True, "103b")
    column[:45] = labelled("101", 1, "103b")[:45]
    fit = fitted("lot", lot=column)
    for result in (fit, reloaded(fit)):
        assert len(result.params) == len(result.model.conditions) == 3
        assert scales(result, [101, 1, "103b"]) == approx(MEANS, rel=1e-4)


def test_texts_that_spell_one_number_stay_apart_and_the_number_is_refused():
    fit = fitted("lot", lot=labelled("1.1", "1.10", "2b"))
    assert scales(fit, ["1.1", "1.10", "2b"]) == approx(MEANS, rel=1e-4)
    with pytest.raises(ss.DataError, match=r"could be '1\.1' or '1\.10'"):
        fit.at(lot=1.1)
    with pytest.raises(ss.DataError, match="never saw"):
        fit.at(lot="1.100")


def test_a_computed_category_is_judged_by_its_own_value():
    fit = fitted("C(abs(lot))", lot=GROUP - 2)
    assert fit.model.at(lot=2).scale == approx(MEANS[0], rel=1e-4)
    joined = fitted("C(lot + site)", lot=labelled("a", "a", "b"), site=labelled("x", "y", "y"))
    with pytest.raises(ss.DataError, match="never saw"):
        joined.at(lot="b", site="x")


@pytest.mark.parametrize("value", ["heavy", "1,5", "true", pd.Timestamp("2024-01-09")])
def test_a_column_of_numbers_takes_only_numbers(value):
    with pytest.raises(ss.DataError, match="not a number"):
        fitted("load", load=LOAD).at(load=value)


def test_covariates_that_no_formula_uses_are_saved_as_they_are():
    fit = fitted(
        "load",
        load=LOAD,
        band=pd.cut(GROUP, [0, 1, np.inf]),
        span=pd.IntervalIndex(pd.cut(GROUP, [0, 1.5, np.inf])),
        count=pd.Categorical(GROUP, [2, 1]),
        month=pd.Categorical(pd.to_datetime(DAYS).to_period("M")[GROUP]),
        season=pd.cut(pd.to_datetime(DAYS)[GROUP], 2),
    )
    pd.testing.assert_frame_equal(reloaded(fit).data.covariates, fit.data.covariates)


def test_a_saved_file_names_the_levels_with_the_baseline_first():
    ss.save(fitted("lot + load", lot=KINDS["ordered"][1], load=LOAD), "fit.json")
    body = json.loads(Path("fit.json").read_text())
    assert (body["version"], body["levels"]) == (4, {"lot": ["low", "mid", "high"]})


# Release 0.2 wrote these files. Each has a condition, and what it adds to the log of the scale.
STORED = ROOT / "tests/stored/version-2"
SAVED = {
    "ordered": ({"lot": "high", "load": 1}, {"lot[T.high]": 1}),
    "ordered-slopes": ({"lot": "mid", "load": 2}, {"load:lot[mid]": 2}),
    "ordered-numbers": ({"lot": 1, "site": "south"}, {"C(lot)[T.1]": 1}),
    "bands": ({"lot": pd.Interval(10, 20)}, {"lot[T.(10, 20]]": 1}),
    "intervals": ({"lot": pd.Interval(2, 5)}, {"lot[T.(2, 5]]": 1}),
    "number-and-text": ({"lot": 101.0}, {"lot[T.101.0]": 1}),
    "mixed-at-101": ({"lot": 102}, {"lot[T.102.0]": 1}),
    "reciprocal": ({"load": 2}, {"load": 2}),
    "square": ({"load": 3}, {"load": 3}),
    "difference": ({"load": 3, "lot": 1}, {"load": 3}),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_fit_saved_in_version_2_opens_with_its_own_coefficients(name):
    condition, terms = SAVED[name]
    body = json.loads((STORED / f"{name}.json").read_text())
    params = body["params"]
    log_scale = sum(params[f"scale[{term}]"] * x for term, x in (terms | {"Intercept": 1}).items())
    fit = ss.load(STORED / f"{name}.json")
    for result in (fit, reloaded(fit)):
        assert list(result.params.items()) == list(params.items())
        assert result.llf == body["llf"]
        assert result.at(condition).model.scale == approx(np.exp(log_scale))


def test_a_posterior_saved_in_version_2_opens_with_its_own_draws():
    draws = json.loads((STORED / "posterior.json").read_text())["posterior"]
    log_scale = np.add(*(draws[f"scale[{x}]"]["links"] for x in ("Intercept", "lot[T.high]")))
    sf = np.exp(-np.exp(np.exp(draws["shape"]["links"]) * (np.log(400) - log_scale)))
    found = ss.load(STORED / "posterior.json").at(lot="high").reliability(400)
    assert found["estimate"].item() == approx(np.quantile(sf, 0.5, method="inverted_cdf"))


def test_a_fit_saved_at_a_level_that_it_never_saw_opens_without_that_condition():
    with pytest.warns(ss.FitWarning, match=r"without the condition.*lot = 2\.9"):
        assert isinstance(ss.load(STORED / "unseen-condition.json").model, ss.Regression)


@pytest.mark.parametrize(
    "formula",
    [
        *("1/lot", "1 / log(lot)", "1/(lot + load)", "load + 1/lot", "1000/lot", "lot/2"),
        *("lot**2", "lot + lot^2", "log(lot)**2", "(lot + 1)**2", "lot**-1", "lot**0.5"),
        *("lot*lot", "lot:lot", "lot*load*lot", "lot - load", "lot - 273", "-lot", "lot + (-load)"),
    ],
)
def test_arithmetic_outside_a_function_is_refused(formula):
    with pytest.raises(ss.ModelError, match=r"inside I\(\.\.\.\)"):
        fitted(formula, lot=GROUP + 1, load=LOAD)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("(a + b)**2", "a b a:b"),
        ("(a + b + c)^2 - a:c", "a b c a:b b:c"),
        ("(a + b) * (a + c)", "a b c a:c b:a b:c"),
        ("a / b", "a a:b"),
        ("0 + a", "a"),
        ("a - 1", "a"),
        ("exp(-a) + log(1/b)", "exp(-a) log(1/b)"),
    ],
)
def test_operators_that_change_the_terms_stay(formula, terms):
    covariates = {"a": GROUP + 1, "b": LOAD, "c": np.arange(90)}
    names = ss.likelihood(ss.Exponential(), lives(**covariates), formulas={"speed": formula}).names
    assert {name.replace(" ", "") for name in names[1:]} == {f"speed[{x}]" for x in terms.split()}


def test_arithmetic_inside_a_function_is_done():
    fit = fitted("I(1 / lot) + I(lot ** 2)", lot=GROUP + 1)
    assert scales(fit, [1, 2, 3]) == approx(MEANS, rel=1e-4)


def test_a_saved_formula_with_an_idle_operator_says_what_was_fitted():
    fit = ss.load(STORED / "reciprocal.json")
    assert fit.model.formulas == {"scale": "1/load"}
    assert "what was fitted is load." in fit.warnings[0]
    with pytest.warns(ss.FitWarning, match="'/' has no effect"):
        assert ss.fit(ss.Weibull(), fit.data, formulas=fit.model.formulas).llf == approx(fit.llf)


@pytest.mark.parametrize(
    ("column", "chosen", "agreeing", "contrary"),
    [
        (GROUP + 1, 1, [1.0, None, "1", 1 + 1e-9], [3, "heavy"]),
        (labelled(101.0, 102, "103b"), 101, ["101", None, 101], [102, "104"]),
        (BANDS, pd.Interval(2, 5), ["(2, 5]"], [pd.Interval(5, 10)]),
    ],
)
def test_a_fleet_that_contradicts_the_chosen_condition_is_warned_of(
    column, chosen, agreeing, contrary
):
    fit = fitted("lot", lot=column).at(lot=chosen)
    fleet = pd.DataFrame({"age": 50.0, "lot": agreeing})
    for quiet in (fleet, fleet[["age"]]):
        ss.forecast(fit, quiet, 50, replicates=10, rng=1)
    for label in contrary:
        fleet = pd.DataFrame({"age": 50.0, "lot": [*agreeing, label]})
        with pytest.warns(ss.FitWarning, match=re.escape(f"has lot = {label}, but every unit")):
            ss.forecast(fit, fleet, 50, replicates=10, rng=1)


def test_a_category_of_200_levels_has_the_exact_limits_of_exponential_lives():
    lot = np.arange(2000) % 200
    time = np.exp(lot / 200) * np.random.default_rng(0).exponential(size=lot.size)
    data = ss.Lifetimes(time=time, failed=time > 0, covariates={"lot": lot})
    fit = ss.fit(ss.Exponential(), data, formulas={"scale": "C(lot)"})
    logs = np.log(np.bincount(lot, time) / 10)
    assert fit.params.to_numpy() == approx(np.r_[logs[0], logs[1:] - logs[0]], abs=1e-4)
    assert fit.bse.iloc[1:].to_numpy() == approx(np.sqrt(2 / 10), rel=1e-4)
    # The ratio of two means of 10 lives, over that of their scales, is F on 20 and 20 degrees.
    reach = fit.conf_int().iloc[1:].to_numpy() - fit.params.to_numpy()[1:, None]
    assert reach.mean(axis=0) == approx(np.log(stats.f(20, 20).ppf([0.025, 0.975])), rel=0.04)


@pytest.mark.parametrize("formula", ["*".join("abcdefghijklmnopqrst"), "(a+b+c+d+e+f+g+h+i+j)**9"])
def test_too_many_crossed_terms_are_refused_before_they_are_listed(formula):
    data = lives(**dict.fromkeys("abcdefghijklmnopqrst", LOAD))
    with pytest.raises(ss.ModelError, match="more than 255 terms"):
        ss.fit(ss.Exponential(), data, formulas={"scale": formula})


def test_a_very_rare_level_with_no_failure_is_flagged_and_has_the_limit_of_a_count_of_zero():
    time = np.r_[np.random.default_rng(1).exponential(100, 20_000), 0.5, 0.5]
    site = {"site": ["a"] * 20_000 + ["b"] * 2}
    data = ss.Lifetimes(time=time, failed=np.arange(time.size) < 20_000, covariates=site)
    with pytest.warns(ss.FitWarning, match="nothing happened"):
        fit = ss.fit(ss.Exponential(), data, formulas={"scale": "site"})
    # In a total time of 1, the mid-p limit of the mean life solves exp(-1 / life) / 2 = 0.025.
    expected = np.log(1 / np.log(20) / time[:20_000].mean())
    assert fit.conf_int().at["scale[site[T.b]]", "lower"] == approx(expected, abs=0.05)
