"""The parametric bootstrap, and the designs that it repeats."""

import numpy as np
import pytest
from cases import reference_fit
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.data._design import Design


@pytest.mark.parametrize(
    ("name", "times", "errors"),
    [
        ("battery", [50, 65, 80], [0.031, 0.127, 0.075]),
        ("mailbox gamma", [100, 400, 700], [0.048, 0.093, 0.083]),
    ],
)
def test_standard_errors_match_an_independent_bootstrap(name, times, errors):
    boot = ss.bootstrap(reference_fit(name), 4000, rng=1)
    assert boot.reliability(times)["se"].tolist() == approx(errors, rel=0.06)


def test_replicates_at_a_boundary_are_counted_kept_and_reported():
    boot = ss.bootstrap(reference_fit("battery"), 2000, rng=2)
    assert len(boot.params) == len(boot.status) == 2000
    assert boot.params.notna().all(axis=None)
    assert 0.05 < (boot.status == "boundary").mean() < 0.3
    assert "ran to a boundary" in str(boot.summary())
    with pytest.warns(ss.FitWarning, match="boundary"):
        assert np.isfinite(boot.bse["arrivals.rate"])


def test_intervals_of_an_exponential_mean_follow_its_gamma_law():
    data = ss.Lifetimes(time=np.arange(1, 11), failed=[1] * 10)
    boot, law = (
        ss.bootstrap(ss.fit(ss.Exponential(), data), 20_000, rng=3),
        stats.gamma(10, 0, 0.55),
    )
    assert boot.conf_int().iloc[0].tolist() == approx(law.ppf([0.025, 0.975]), rel=0.015)
    shares = stats.norm.cdf(2 * stats.norm.ppf(law.cdf(5.5)) + np.array([-1.96, 1.96]))
    corrected = boot.conf_int(method="bias-corrected").iloc[0]
    assert corrected.tolist() == approx(law.ppf(shares), rel=0.02)


def test_a_failed_unit_borrows_its_end_from_the_units_censored_later():
    data = ss.Lifetimes(time=[1, 2, 3, 4, 6], failed=[0, 1, 0, 0, 0])
    ends = Design.behind(data._observations()).ends(9000, np.random.default_rng(4))
    assert (ends[:, [0, 2, 3, 4]] == [1, 3, 4, 6]).all()
    values, counts = np.unique(ends[:, 1], return_counts=True)
    assert values.tolist() == [3, 4, 6]
    assert counts == approx([3000] * 3, rel=0.06)


def test_a_failed_unit_keeps_the_schedule_that_it_was_on():
    data = ss.InspectionRecords(
        unit=list("aaabbcd"), time=[2, 4, 9, 3, 7, 2, 3], shocks=[1] * 7, failed=[0] * 5 + [1, 1]
    )
    assert Design.behind(data._observations()).schedule.time.tolist() == [2, 4, 9, 3, 7] * 2


@pytest.mark.parametrize("options", [{"replicates": 1}, {"workers": 0}, {"rng": "x"}])
def test_bad_options_are_named(options):
    with pytest.raises(ss.DataError, match=r"replicates|workers|seed"):
        ss.bootstrap(reference_fit("battery"), **options)
