"""Profile intervals, against refits with the quantity held fixed."""

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, cumulative, public, reference_fit
from pytest import approx
from scipy import optimize, stats

import ssfit as ss

CUT = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def battery():
    return reference_fit("battery")


def test_holding_a_parameter_at_its_limit_costs_the_chi_square_point(battery):
    limits = battery.conf_int(method="profile")
    strength = ss.GeometricStrength(initial=100)
    held = [
        cumulative(strength, shape=limits.at["damage.shape", "upper"]),
        cumulative(ss.GeometricStrength(initial=100, factor=limits.at["strength.factor", "upper"])),
        *(cumulative(strength, rate=rate) for rate in limits.loc["arrivals.rate"]),
    ]
    for model in held:
        assert 2 * (battery.llf - ss.fit(model, battery.data).llf) == approx(CUT, abs=2e-3)


def test_the_battery_shape_is_open_on_the_left(battery):
    assert battery.conf_int().at["damage.shape", "lower"] == 0


def test_the_limits_of_a_weibull_curve_match_a_reparameterised_search():
    data = ss.datasets.mailbox()
    fit, failed = ss.fit(ss.Weibull(), data), data.mode >= 0

    def deviance(time, sf):
        def loss(shape):
            law = stats.weibull_min(shape, scale=time / (-np.log(sf)) ** (1 / shape))
            return -law.logpdf(data.time[failed]).sum() - law.logsf(data.time[~failed]).sum()

        return 2 * (fit.llf + optimize.minimize_scalar(loss, bounds=(0.2, 8)).fun)

    for side in ("lower", "upper"):
        sf = fit.reliability(200, method="profile")[side].item()
        life = fit.life(0.1, method="profile")[side].item()
        assert [deviance(200, sf), deviance(life, 0.9)] == approx([CUT, CUT], abs=2e-3)


def test_the_limits_of_life_and_of_reliability_trace_one_band(battery):
    life = battery.life([0.1, 0.5], method="profile")
    for side in ("lower", "upper"):
        band = battery.reliability(life[side], method="profile")
        assert band[side].tolist() == approx([0.9, 0.5], abs=3e-4)


def test_the_profile_plot_crosses_its_threshold_at_the_limits(battery):
    value, height = ss.plot.profile(battery, "arrivals.rate").lines[0].get_data()
    rate, shocks = battery.params["arrivals.rate"], battery.data.shocks.sum()
    assert height == approx(2 * shocks * (value / rate - 1 - np.log(value / rate)), abs=1e-4)
    assert min(height[0], height[-1]) > CUT


def test_lots_that_scatter_very_little_have_closed_limits():
    frame = pd.read_csv(ROOT / "tests/files/fits/tight_lots.csv")
    fit = ss.fit(ss.Weibull(), frame, formulas={"scale": "lot"})
    limits = fit.conf_int(method="profile").loc["scale[lot[T.b]]"]
    assert limits["upper"] == approx(0.15204, abs=1e-5)

    def deviance(effect):
        # Less its effect, lot b shares the scale of lot a. Each scale then has a closed form.
        logs = np.log(frame["time"]) - effect * (frame["lot"] == "b")
        lots = frame["lot"].replace("b", "a")
        centred = logs - logs.groupby(lots).transform("max")

        def loss(shape):
            powers = np.exp(shape * centred)
            hazard = powers / powers.groupby(lots).transform("mean")
            return -(np.log(shape * hazard / frame["time"]) - hazard).sum()

        return 2 * (fit.llf + optimize.minimize_scalar(loss, bounds=(50, 500)).fun)

    assert [deviance(limit) for limit in limits] == approx([CUT, CUT], abs=5e-3)


def test_a_drift_far_from_the_tested_conditions_has_closed_limits():
    data = ss.read(public("device_b.csv"), columns={"level": "powerdrop"})
    model = ss.DegradationProcess(ss.WienerProcess(exponent=None), threshold=-0.5)
    fit = ss.fit(model, data, formulas={"speed": "arrhenius(celsius)"})
    lower = fit.conf_int(method="profile").at["process.drift", "lower"]
    assert lower == approx(-1430, rel=0.002)


def test_the_effect_of_a_lot_with_no_failure_is_open_above():
    frame = pd.DataFrame({"time": [3, 5, 6, 8, 9, 9], "failed": [1, 1, 1, 1, 0, 0]})
    with pytest.warns(ss.FitWarning, match="do not determine"):
        fit = ss.fit(ss.Weibull(), frame.assign(lot=list("aaaabb")), formulas={"scale": "lot"})
    assert fit.conf_int(method="profile").at["scale[lot[T.b]]", "upper"] == np.inf


def test_a_search_that_stalls_gives_the_farthest_value_that_it_reached(monkeypatch):
    fit = ss.fit(ss.Weibull(), ss.datasets.mailbox())
    true = fit.conf_int(method="profile")
    monkeypatch.setattr("ssfit.limits._profile._MOST_STAGES", 1)
    with pytest.warns(ss.FitWarning, match="stalled.*may lie farther out"):
        found = ss.fit(ss.Weibull(), ss.datasets.mailbox()).conf_int(method="profile")
    ordered = [true["lower"], found["lower"], fit.params, found["upper"], true["upper"]]
    assert (np.diff(ordered, axis=0) > 0).all()
