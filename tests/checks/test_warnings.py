"""A warning is true of the fit that carries it."""

import numpy as np
import pytest
from cases import CONSTANT, ROOT, reference_fit
from pytest import approx

import ssfit as ss

INTERVALS = ROOT / "tests/files/fits/intervals_false_warnings.csv"
NO_SHIFT = ROOT / "tests/files/fits/negative_location.csv"


def test_a_column_in_a_formula_plays_a_role_and_tells_failures_apart(run):
    assert not ss.fit(ss.Weibull(), INTERVALS, formulas={"scale": "weight"}).warnings
    with pytest.warns(ss.FitWarning, match="'weight' plays no role"):
        records = ss.read(INTERVALS)
    assert not ss.fit(ss.Weibull(), records, formulas={"scale": "weight"}).warnings
    result = run(f"fit {INTERVALS} --model weibull --formula 'scale ~ weight'")
    assert result.code == 0
    assert "warning" not in (result.out + result.err).lower()


def test_a_column_in_no_formula_is_still_doubted(run):
    with pytest.warns(ss.FitWarning, match="'weight' plays no role"):
        assert "plays no role" in ss.fit(ss.Weibull(), INTERVALS).warnings[0]
    assert run(f"fit {INTERVALS} --model weibull").err.count("plays no role") == 1


def test_two_inspections_of_many_units_are_enough_for_two_parameters():
    bounds = [0, 1, 2], [1, 2, np.inf]
    assert not ss.fit(ss.Weibull(), ss.Lifetimes.between(*bounds, frequency=[30, 40, 30])).warnings
    with pytest.warns(ss.FitWarning, match="only 2 distinct failures"):
        ss.fit(ss.Weibull(), ss.Lifetimes.between(*bounds, frequency=[1, 1, 30]))


@pytest.mark.parametrize("nested", [False, True])
def test_a_location_that_would_be_negative_is_said_to_be_held_at_0(nested):
    model = ss.Shifted(ss.Weibull())
    with pytest.warns(ss.FitWarning, match="location is held at 0"):
        fit = ss.fit(ss.CompetingRisks(wear=model) if nested else model, NO_SHIFT)
    assert len(fit.warnings) == 1
    assert fit.llf == pytest.approx(ss.fit(ss.Weibull(), NO_SHIFT).llf, abs=1e-3)


def test_the_poisson_warning_fires_on_the_mailbox_and_not_on_the_battery():
    for name, pearson, df in [("mailbox gamma", 161.7, 21), ("battery", 14.7, 10)]:
        fit = reference_fit(name)
        assert ss.poisson_check(fit.data).loc["pearson"].tolist()[:2] == approx(
            [pearson, df], abs=0.05
        )
        assert ("not Poisson" in str(fit.summary())) == (name != "battery")


def test_a_rising_rate_is_found_as_a_trend():
    arrivals = ss.PowerLawPoisson(rate=0.2, exponent=2)
    truth = ss.CumulativeDamage(arrivals, ss.Gamma(shape=2, scale=1), 30)
    data = ss.simulate(truth, ss.PlanII(units=60, inspections=[5, 10, 15, 20, 25]), rng=1)
    assert ss.poisson_check(data).at["trend", "pvalue"] < 1e-6
    assert "trend" in " ".join(ss.fit(CONSTANT, data).warnings)
