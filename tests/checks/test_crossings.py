"""The fitted life against the crossings that were seen, and a path that levels off."""

import numpy as np
import pytest
from cases import public
from pytest import approx

import ssfit as ss
from ssfit.checks._crossings import crossings
from ssfit.checks._fitted import Fitted

HEAT = {"speed": "arrhenius(celsius)"}
PLAN = ss.PlanII(units=60, inspections=np.arange(1, 11))


def saturating(limit=None, rate=None, sigma=None, noise=None):
    path, speed = ss.SaturatingPath(limit=limit, rate=rate), ss.Lognormal(mu=0, sigma=sigma)
    return ss.DegradationPath(path, speed, threshold=-0.5, form="speed", noise=noise)


def wiener(drift=None, sigma=None):
    return ss.DegradationProcess(ss.WienerProcess(drift=drift, sigma=sigma), threshold=6)


def test_a_saturating_path_at_a_lognormal_speed_gives_a_lognormal_life():
    life = ss.Lognormal(mu=np.log(-np.log(1 - 0.5 / 2) / 0.1), sigma=0.3)
    assert saturating(-2, 0.1, 0.3).sf([2, 3, 5]) == approx(life.sf([2, 3, 5]))
    assert saturating(-0.4, 0.1, 0.3).never_fails == 1


@pytest.mark.parametrize("truth", [wiener(1, 3), saturating(-0.7, 0.25, 0.1, 0.1)])
def test_unseen_passages_and_errors_of_reading_raise_no_alarm(truth):
    many = ss.PlanII(units=2000, inspections=np.arange(1, 11))
    like = ss.likelihood(truth, ss.simulate(truth, many, rng=0))
    assert not list(crossings(Fitted(truth, like)))


@pytest.mark.parametrize(("drift", "words"), [(0.4, "had crossed"), (2.5, "had not crossed")])
def test_a_life_that_is_too_long_or_too_short_is_warned_of(drift, words):
    readings = ss.simulate(wiener(1, 0.5), PLAN, rng=0)
    with pytest.warns(ss.FitWarning) as caught:
        ss.fit(wiener(drift), readings)
    assert any(f"of 60 units {words} it by age" in str(x.message) for x in caught)


def test_the_plot_steps_down_where_the_readings_cross():
    levels = [2, 5, 7, 4, 8, 9, 1, 3.5, 4]
    data = ss.DegradationReadings(unit=np.repeat([1, 2, 3], 3), time=[1, 2, 3] * 3, level=levels)
    lines = ss.plot.reliability(ss.fit(wiener(), data)).lines
    (seen,) = (line for line in lines if line.get_label() == "Crossings seen")
    assert seen.get_xydata()[1:3] == approx(np.array([[1.5, 2 / 3], [2.5, 1 / 3]]))


def test_on_device_b_a_random_drift_is_warned_of_and_the_advice_mends_it():
    data = ss.read(public("device_b.csv"), columns={"level": "powerdrop"})
    wear = ss.WienerProcess(drift=ss.Normal(), exponent=None)
    with pytest.warns(ss.FitWarning, match="celsius = 237: 13 of 15 .*SaturatingPath"):
        ss.fit(ss.DegradationProcess(wear, threshold=-0.5), data, formulas=HEAT)
    fit = ss.fit(saturating(), data, formulas=HEAT)
    assert fit.warnings == ()
    assert fit.params["speed[arrhenius(celsius)]"] == approx(-0.666, abs=5e-4)
    assert fit.model.at(celsius=80).ppf(0.5) == approx(184_000, abs=500)
