"""Tests of a model against a special case of it."""

import pytest
from cases import cumulative, public, warns
from pytest import approx
from scipy import stats

import ssfit as ss


def test_nested_fits_are_compared_by_chi_square_or_by_half_of_it():
    data = ss.datasets.mailbox()
    fits = [ss.fit(law, data) for law in (ss.Exponential(), ss.Weibull())]
    gain = 2 * (fits[1].llf - fits[0].llf)
    assert ss.lr_test(*fits).tolist() == approx([gain, 1, stats.chi2.sf(gain, 1)])
    shocks = [ss.fit(law, data) for law in (ss.Poisson(), ss.MixedPoisson())]
    found = ss.lr_test(*shocks)
    assert found["pvalue"] == approx(stats.chi2.sf(found["statistic"], 1) / 2, rel=1e-9, abs=0)
    with pytest.raises(ss.ModelError, match="special case"):
        ss.lr_test(*fits[::-1])
    with pytest.raises(ss.DataError, match="same data"):
        ss.lr_test(fits[0], ss.fit(cumulative(5), data))


def test_shocks_harm_the_patients_and_not_the_drives():
    damage = ss.CumulativeDamage(ss.MixedPoisson(), ss.Gamma(), 1)
    model = ss.CompetingRisks(shocks=damage, other=ss.Weibull())
    totals = ss.read(public("hf_action_totals.csv"), kind="failures")
    patients = ss.shock_effect(ss.fit(model, totals), 4, rng=1)
    assert patients.tolist() == approx([77.44, 0.2], abs=0.005)
    with warns("no harm from the cause 'shocks'"):
        drives = ss.fit(model, public("drives.csv"))
    assert ss.shock_effect(drives, 9, rng=1).tolist() == [0, 1]


def test_only_special_cases_are_tested_by_chi_square():
    data = ss.simulate(ss.Exponential(scale=10), ss.PlanI(units=100), rng=4)
    with pytest.raises(ss.ModelError, match="special case"):
        ss.lr_test(ss.fit(ss.Exponential(scale=9), data), ss.fit(ss.Weibull(shape=3), data))
    with warns("no maximum"):
        fits = ss.fit(ss.Exponential(), data), ss.fit(ss.Shifted(ss.Exponential()), data)
    exact = (1 - data.time.min() / data.time.mean()) ** 99
    assert ss.lr_test(*fits, rng=1)["pvalue"] == approx(exact, abs=0.035)
