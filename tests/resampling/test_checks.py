"""Goodness of fit, and plain distributions as rivals."""

import numpy as np
import pytest
from cases import SETTINGS, free_version, plan_of, reference_fit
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


def test_compare_never_ranks_likelihoods_of_different_data():
    first = reference_fit("battery")
    fits = [first, *(ss.fit(law, first.data) for law in RIVALS)]
    mixed, alike = ss.compare(fits), ss.compare(fits[1:])
    assert "aic" not in mixed
    assert mixed.filter(like="aic").notna().sum().tolist() == [1, 3]
    assert alike["aic"].tolist() == sorted(fit.aic for fit in fits[1:])
    assert "aic" not in ss.compare([fits[1], ss.fit(ss.Weibull(), ss.datasets.mailbox())])
    assert len(ss.plot.compare(fits).lines) > 4
