"""A term whose coefficient is known."""

import numpy as np
import pytest
from cases import ROOT
from pytest import approx

import ssfit as ss
from ssfit.results._views import own_rows

ONE_OVEN = ROOT / "tests" / "files" / "one_oven.csv"
ENERGY = "offset(0.7 * arrhenius(celsius))"
# Arrhenius's factor from 125 to 55 degrees.
FACTOR = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
LOAD, SITE = np.tile([1.0, 2, 4], 20), np.repeat(["a", "b"], 30)
TIME = 100 / LOAD**2 * np.random.default_rng(0).exponential(size=60)
LIVES = ss.Lifetimes(time=TIME, failed=[True] * 60, covariates={"load": LOAD, "site": SITE})


def exponential(formula):
    return ss.fit(ss.Exponential(), LIVES, formulas=formula and {"scale": formula})


@pytest.mark.parametrize("formulas", [{"scale": ENERGY}, {"speed": ENERGY.replace("0.7", "-0.7")}])
def test_one_oven_gives_the_plain_fit_times_the_assumed_factor(formulas, tmp_path):
    plain = ss.fit(ss.Weibull(), ss.read(ONE_OVEN)).life(0.1).to_numpy()
    ss.save(ss.fit(ss.Weibull(), ONE_OVEN, formulas=formulas), tmp_path / "fit.json")
    fit = ss.load(tmp_path / "fit.json")
    assert fit.at(celsius=125).warnings == ()
    with pytest.warns(ss.FitWarning, match="125 alone.*cannot check.*allow for no error"):
        used = fit.at(celsius=55)
    assert used.life(0.1).to_numpy() == approx(FACTOR * plain, rel=1e-3)
    assert used.model.ppf(0.1) == approx(31359, abs=0.5)
    assert not len(own_rows(used))


def test_life_is_plotted_against_one_stress_only_with_another_to_reach():
    fit = ss.fit(ss.Weibull(), ONE_OVEN, formulas={"scale": ENERGY})
    with pytest.raises(ss.ModelError, match="whose numbers vary"):
        ss.plot.life_stress(fit)


def test_the_command_line_takes_an_offset(run):
    done = run(f"fit {ONE_OVEN} --model weibull --formula 'scale ~ {ENERGY}' --at celsius=55")
    assert "31359" in done.out
    assert "is taken as known" in done.out
    assert "125 alone" in done.err


def test_an_offset_beside_a_category_gives_each_groups_mean_of_rescaled_lives():
    fit = exponential("offset(-2 * log(load)) + site")
    for site in "ab":
        mean = (TIME * LOAD**2)[site == SITE].mean()
        assert fit.at(load=3, site=site).model.scale == approx(mean / 9, rel=1e-5)


def test_simulated_lives_follow_the_offset():
    formulas, loads = {"speed": "offset(2 * log(load))"}, {"load": LOAD}
    truth = ss.Regression(ss.Lognormal(mu=0, sigma=1e-6), formulas, loads, {})
    assert ss.simulate(truth, ss.PlanI(units=60), rng=0).time == approx(LOAD**-2, rel=1e-4)


def test_an_assumed_coefficient_is_a_special_case_only_of_an_estimated_one():
    from ssfit.choice._nesting import nesting

    assumed, free = "offset(-2 * log(load))", "log(load)"
    pairs = [(assumed, free), (assumed, f"{assumed} + site"), (assumed, "site")]
    pairs += [(None, f"{assumed} + site"), ("site", f"{assumed} + site")]
    found = [bool(nesting(*(exponential(x)._template for x in pair))) for pair in pairs]
    assert found == [True, True, False, False, False]


@pytest.mark.parametrize("formulas", [{"speed": ENERGY}, {"scale": ENERGY.replace("0.7", "-0.7")}])
def test_a_sign_that_makes_heat_lengthen_life_is_warned_of(formulas):
    with pytest.warns(ss.FitWarning, match="last longer as celsius rises"):
        ss.fit(ss.Weibull(), ONE_OVEN, formulas=formulas)


@pytest.mark.parametrize(
    "formula",
    [
        "site * offset(load)",
        "2:offset(load)",
        "site - offset(load)",
        "log(offset(load))",
        "offset(offset(load))",
        "offset(load) + offset(load)",
        "offset(2)",
        "offset(site)",
        "offset(C(load))",
    ],
)
def test_an_offset_that_is_not_a_number_added_once_is_refused(formula):
    with pytest.raises(ss.ModelError, match=r"offset\(\.\.\.\) (must be|needs numbers)"):
        exponential(formula)
