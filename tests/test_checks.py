"""Goodness of fit, the Poisson check, and plain distributions as rivals."""

import numpy as np
import pandas as pd
import pytest
from cases import CONSTANT, SETTINGS, free_version, plan_of, public, reference_fit
from pytest import approx
from scipy import stats

import ssfit as ss

RIVALS = [ss.Weibull(), ss.Gamma(), ss.Lognormal()]


@pytest.mark.parametrize(
    ("name", "distances"),
    [
        ("mailbox gamma", [0.1868, 0.2022, 0.2049, 0.2096]),
        ("battery", [0.1809, 0.1452, 0.1747, 0.1841]),
    ],
)
def test_ks_statistics_are_the_published_ones(name, distances):
    first = reference_fit(name)
    fits = [first, *(ss.fit(law, first.data) for law in RIVALS)]
    found = [ss.goodness_of_fit(fit, 9, rng=1).at["ks", "statistic"] for fit in fits]
    assert found == approx(distances, abs=6e-5)


def test_without_refitting_or_censoring_the_tests_are_the_classical_ones():
    times = np.random.default_rng(1).exponential(1.2, 200)
    fit = ss.fit(ss.Exponential(scale=1), ss.Lifetimes(time=times, failed=[1] * 200))
    edges = [0.3, 0.7, 1.5]
    table = ss.goodness_of_fit(fit, 9999, refit=False, cells=edges, rng=1)
    cells = [0, *edges, np.inf]
    classical = [
        stats.kstest(times, "expon"),
        stats.chisquare(np.histogram(times, cells)[0], 200 * np.diff(stats.expon.cdf(cells))),
    ]
    assert table["statistic"].tolist() == approx([test.statistic for test in classical])
    assert table["pvalue"].tolist() == approx([test.pvalue for test in classical], abs=0.015)


def test_refitting_lowers_the_p_value():
    fit = reference_fit("mailbox gamma")
    refitted, published = (ss.goodness_of_fit(fit, 499, refit=x, rng=1) for x in (True, False))
    assert refitted.at["ks", "pvalue"] < published.at["ks", "pvalue"] / 2


@pytest.mark.parametrize("kind", ["I", "II"])
def test_a_clearly_wrong_model_is_rejected(kind):
    truth, inspections = SETTINGS["ii"]
    fit = ss.fit(ss.Exponential(), ss.simulate(truth, plan_of(kind, 100, inspections), rng=1))
    assert ss.goodness_of_fit(fit, 99, rng=1)["pvalue"].tolist() == [0.01, 0.01]


@pytest.mark.parametrize(("end", "own_cell"), [(20, True), (40, False)])
def test_survivors_of_plan_ii_have_their_own_cell_unless_they_are_few(end, own_cell):
    truth, _ = SETTINGS["i"]  # 15% of the units outlive time 20, and 2% time 40.
    data = ss.simulate(truth, plan_of("II", 200, np.arange(5, end + 1, 5)), rng=1)
    cells = ss.goodness_of_fit(ss.fit(free_version(truth), data), 9, rng=1).attrs
    assert (cells["cells"][-1] == end) == own_cell
    assert sum(cells["observed"]) == approx(200)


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


def test_the_shock_absorbers_give_their_known_fits():
    frame = pd.read_csv(public("shock_absorber.csv"))
    data = ss.Lifetimes(time=frame["km"], failed=frame["event"] == "Failure")
    weibull, lognormal = ss.fit(ss.Weibull(), data), ss.fit(ss.Lognormal(), data)
    shape, scale = weibull.params
    assert [np.log(scale), 1 / shape] == approx([10.229863, 0.316409], abs=2e-6)
    assert lognormal.params.tolist() == approx([10.144771, 0.530068], abs=2e-6)
    assert [weibull.llf, lognormal.llf] == approx([-123.9954, -124.6085], abs=1e-4)


@pytest.mark.parametrize("law", [*RIVALS, ss.LogLogistic(), ss.Normal(), ss.Exponential()])
def test_interval_censored_fits_reach_the_maximum_of_scipy(law):
    frame = ss.datasets.mailbox_inspections().to_frame().groupby("unit").last()
    fit, failed = ss.fit(law, ss.datasets.mailbox_inspections()), frame["failed"].astype(bool)
    late = frame["time"][failed]
    early = np.where(late > 96, late - 96, -np.inf)

    def llf(frozen):
        found = np.log(frozen.cdf(late) - frozen.cdf(early))
        return found.sum() + frozen.logsf(frame["time"][~failed]).sum()

    assert fit.llf == approx(llf(fit.model.to_scipy()))
    for name, value in fit.params.items():
        for nudge in (0.999, 1.001):
            assert llf(type(law)(**{**fit.params, name: value * nudge}).to_scipy()) < fit.llf


def test_compare_never_ranks_likelihoods_of_different_data():
    first = reference_fit("battery")
    fits = [first, *(ss.fit(law, first.data) for law in RIVALS)]
    mixed, alike = ss.compare(fits), ss.compare(fits[1:])
    assert "aic" not in mixed
    assert mixed.filter(like="aic").notna().sum().tolist() == [1, 3]
    assert alike["aic"].tolist() == sorted(fit.aic for fit in fits[1:])
    assert "aic" not in ss.compare([fits[1], ss.fit(ss.Weibull(), ss.datasets.mailbox())])
    assert len(ss.plot.compare(fits).lines) > 4
