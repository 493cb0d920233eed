"""The sentences that open a summary and a page, and the page of a fleet."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import public, warns
from pytest import approx
from scipy import stats

import ssfit as ss

LOADS = {"scale[Intercept]": np.log(100), "scale[load]": -0.5, "shape": 2}
LOADED = ss.Regression(ss.Weibull(), {"scale": "load"}, {"load": [0, 1, 2]}, LOADS)
TWO_KINDS = ss.Mixture([ss.Weibull(shape=6, scale=10), ss.Weibull(shape=6, scale=60)], [0.5, 0.5])


def words(text):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", str(text))).split())


def page(name="r.html"):
    return words(Path(name).read_text(encoding="utf-8").partition("</style>")[2])


def test_the_summary_opens_with_b10_and_the_mean_and_marks_what_lies_beyond_the_data():
    # Ten failures in 10,000 hours: the mean is 1,000, with the limits of a gamma law.
    data = ss.Lifetimes(time=100 + np.resize([-1, 1, -2, 2], 100), failed=np.arange(100) < 10)
    text = words(ss.fit(ss.Exponential(), data).summary(method="delta"))
    lower, upper = 1000 * np.exp(stats.norm.ppf([0.025, 0.975]) / np.sqrt(10))
    assert text.index("In brief") < text.index("Data")
    assert re.search(r"fails by the age of 105.4 \([^;)]*\), which is B10", text)
    assert f"mean life is 1,000 (95% limits {lower:.4g} to {upper:,.0f}; extrapolated)" in text
    assert "too few failures to show" in text


def test_an_infinite_mean_is_said_without_a_warning():
    truth = ss.LimitedFailure(ss.Weibull(shape=2, scale=5), fraction=0.5)
    fit = ss.fit(
        ss.LimitedFailure(ss.Weibull()), ss.simulate(truth, ss.PlanI(units=80, end=20), rng=1)
    )
    assert "The mean life is infinite" in words(fit.summary(method="delta"))


def test_a_slope_has_a_ratio_and_a_p_value_and_an_untested_load_is_marked():
    data = ss.simulate(LOADED, ss.PlanI(units=30), rng=1)
    fit = ss.fit(ss.Weibull(), data, formulas=LOADED.formulas)
    slope, error = fit.params["scale[load]"], fit.bse["scale[load]"]
    row = re.search(
        r"p-value scale\[load\] (\S+) (\S+) (\S+) (\S+)", words(fit.summary(method="wald"))
    )
    expected = [
        *np.exp(slope + np.array([0, -1.96, 1.96]) * error),
        2 * stats.norm.cdf(slope / error),
    ]
    assert list(map(float, row.groups())) == approx(expected, rel=0.04)
    with warns("outside the range"):
        assert "outside the conditions tested" in words(fit.at(load=3).summary(method="wald"))


@pytest.mark.parametrize(
    "plan", [ss.PlanI(units=150), ss.PlanII(units=300, inspections=range(5, 80, 5))]
)
@pytest.mark.parametrize(
    ("truth", "wrong"), [(TWO_KINDS, True), (ss.Weibull(shape=2, scale=30), False)]
)
def test_the_terminal_and_the_page_give_one_verdict(plan, truth, wrong):
    fit = ss.fit(ss.Weibull(), ss.simulate(truth, plan, rng=1))
    ss.write_report(fit, "r.html", method="delta", rng=1)
    for text in (words(fit.summary(method="delta")), page()):
        assert ("The model does not fit the data" in text) == wrong
        assert ("no sign that the model is wrong" in text) != wrong


def test_a_wrong_law_under_formulas_is_found():
    frames = [
        ss.simulate(TWO_KINDS, ss.PlanI(units=80), rng=k).to_frame().assign(load=k) for k in (1, 2)
    ]
    fit = ss.fit(
        ss.Weibull(),
        pd.concat(frames).drop(columns="unit", errors="ignore"),
        formulas={"scale": "load"},
    )
    assert "their own fitted chance of failure" in fit.warnings[0]


def test_device_b_does_not_fit_a_wiener_process_in_the_terminal_either(run):
    model = (
        "'process(wiener(exponent=None), threshold=-0.5)' --formula 'speed ~ arrhenius(celsius)'"
    )
    done = run(
        f"fit {public('device_b.csv')} --column level=powerdrop --model {model} --method delta"
    )
    assert "The model does not fit the data" in done.out


def test_a_legend_keeps_a_label_with_an_underscore_and_moves_off_the_data():
    fit = ss.fit(ss.Weibull(), ss.datasets.battery())
    ax = ss.plot.reliability(fit, label="_old", method="delta")
    assert "_old" in [text.get_text() for text in ax.get_legend().get_texts()]
    for height in np.linspace(0, 1, 30):
        ax.axhline(height)
    ss.plot.reliability(fit, ax=ax, method="delta").figure.canvas.draw()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_a_fleets_page_has_the_budget_the_units_and_the_backtest(run):
    # Each unit keeps a rate of its own, so the one with the most repairs should have the most.
    arrivals = ss.MixedPoisson(rate=0.2, dispersion=1)
    records = ss.simulate(arrivals, ss.PlanI(units=150, end=30), rng=1).to_frame()
    records.to_csv("log.csv", index=False)
    counts = (records["event"] == "shock").groupby(records["unit"]).sum()
    options = "--arrivals mixedpoisson --horizon 4 --top 3 --seed 1"
    assert run(f"predict log.csv {options} --report r.html -o top.csv").code == 0
    assert pd.read_csv("top.csv")["shocks"].tolist() == counts.nlargest(3).tolist()
    text, each_period = page(), counts.sum() / 30
    assert f"0 to 1 {each_period:.0f} {each_period:.0f}" in text
    assert f"1 {counts.idxmax()} 30 " in text
    assert f"{counts.max()} shocks, the last" in text
    assert "The same forecast was made for 4 earlier periods" in text
    assert "The history beats age alone" in text


def test_a_given_models_page_says_that_it_has_no_backtest():
    fleet = ss.forecast(ss.Weibull(shape=2, scale=10), pd.DataFrame({"age": range(1, 9)}), 2, rng=1)
    ss.write_report(fleet, "r.html")
    assert "could not be tested on the past" in page()
    assert f"1 8 {1 - np.exp(0.8**2 - 1):.0%} old" in page()


def test_a_forecast_says_where_it_is_extrapolated_and_for_which_condition():
    data = ss.simulate(LOADED, ss.PlanI(units=60, end=50), rng=1)
    fit = ss.fit(ss.Weibull(), data, formulas=LOADED.formulas).at(load=1)
    near, far = (ss.forecast(fit, pd.DataFrame({"age": [40]}), x, rng=1) for x in (10, 100))
    assert "extrapolated" not in repr(near)
    ss.write_report(far, "r.html")
    assert "forecast at load = 1. This is extrapolated: units reach ages up to 140" in page()


def test_an_inspected_fleet_is_backtested_from_its_inspections():
    plan = ss.PlanII(units=200, inspections=[3, 6, 9, 12])
    data = ss.simulate(ss.Weibull(shape=2, scale=15), plan, rng=1)
    ss.write_report(ss.forecast(ss.fit(ss.Weibull(), data), data, 3, rng=1), "r.html")
    assert "from age 3, age 6" in page()


def test_an_exponential_life_does_not_fit_the_turbine_wheels():
    fit = ss.fit(ss.Exponential(), ss.read(public("turbine_wheel.csv")))
    assert "does not follow the data" in fit.warnings[0]
