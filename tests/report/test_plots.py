import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import FITS, RUNS_OUT, reference_fit
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import ssfit as ss


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_reliability_plot_shows_curve_band_kaplan_meier_and_censoring():
    case, fit = FITS["battery"], reference_fit("battery")
    ax = ss.plot.reliability(fit)
    assert np.interp(case["times"], *line(ax, "Fitted model").T) == approx(case["sf"], abs=1e-3)
    assert line(ax, "Kaplan-Meier")[:, 1] == approx([*np.arange(11, 0, -1) / 11, 1 / 11])
    assert line(ax, "Censored") == approx(np.array([[80, 1 / 11]]))
    band = ax.collections[0].get_paths()[0].vertices
    assert ((band[:, 1] >= 0) & (band[:, 1] <= 1)).all()
    time = band[np.abs(band[:, 0] - 65).argmin(), 0]
    limits = fit.reliability(time).iloc[0][["lower", "upper"]].tolist()
    assert np.sort(band[band[:, 0] == time, 1]) == approx(limits, abs=2e-3)


def test_inspections_on_one_schedule_give_the_share_still_working():
    ax = ss.plot.reliability(reference_fit("mailbox_inspections gamma"))
    working = np.array([22, 19, 17, 15, 13, 13, 6, 4]) / 22
    assert line(ax, "Interval-censored estimate")[:, 1] == approx(working, abs=1e-5)


def test_a_pole_at_age_zero_does_not_flatten_a_hazard_plot():
    gaps = ss.Renewal(ss.Gamma(shape=0.7, scale=1))
    model = ss.CumulativeDamage(gaps, ss.Exponential(scale=1), 5)
    # No unit fails faster than its shocks come, at about 1 / 0.7.
    assert ss.plot.hazard(model).get_ylim()[1] < 2


def test_hazard_and_damage_plots_draw_the_model():
    time, rate = ss.plot.hazard(ss.Gamma(shape=3, scale=1)).lines[0].get_xydata().T
    assert rate == approx(stats.gamma.pdf(time, 3) / stats.gamma.sf(time, 3))
    time, damage = line(ss.plot.damage(RUNS_OUT, paths=30), "Failure").T
    assert len(time) == 30
    assert damage == approx(81 - 0.9 * time, abs=1e-9)


@pytest.mark.parametrize("plot", [ss.plot.reliability, ss.plot.hazard, ss.plot.damage])
def test_plots_take_axes_and_leave_global_state_alone(plot):
    settings, figures, ax = dict(mpl.rcParams), plt.get_fignums(), Figure().add_subplot()
    assert plot(RUNS_OUT, ax=ax) is ax
    assert plot(RUNS_OUT)._repr_png_().startswith(b"\x89PNG")
    assert (dict(mpl.rcParams), plt.get_fignums()) == (settings, figures)


def test_probability_paper_makes_its_own_family_straight_and_places_failures_by_kaplan_meier():
    data = ss.Lifetimes(time=[1, 2, 3, 4], failed=[1, 0, 1, 1], frequency=[1, 1, 1, 2])
    ax = ss.plot.probability(ss.fit(ss.Weibull(), data))
    across, up = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(across, up)[0, 1] == pytest.approx(1)
    steps = np.array([1, 4 / 5, 4 / 5 * 2 / 3, 0])
    assert ax.lines[1].get_ydata() == pytest.approx(1 - (steps[1:] + steps[:-1]) / 2)


def test_the_mean_count_of_shocks_is_that_of_the_units_under_watch():
    truth = ss.PowerLawPoisson(rate=0.5, exponent=1.5)
    history = ss.simulate(truth, ss.PlanI(units=30, end=10), rng=1)
    age, mean = ss.plot.shocks(ss.fit(ss.PowerLawPoisson(), history)).lines[1].get_data()
    assert (age[-1], mean[-1]) == pytest.approx((10, (len(history) - 30) / 30))


def test_a_second_plot_adds_to_the_first():
    short, long = (ss.fit(ss.Weibull(), x) for x in (ss.datasets.battery(), ss.datasets.mailbox()))
    ax = ss.plot.reliability(long)
    end = ax.get_xlim()[1]
    labels = [x.get_text() for x in ss.plot.reliability(short, ax=ax).get_legend().get_texts()]
    assert ax.get_xlim()[1] == end
    assert len(labels) == len(set(labels))


def test_a_simultaneous_band_is_wider_than_a_pointwise_one():
    fit = ss.fit(ss.Weibull(), ss.datasets.mailbox())
    pointwise, whole = (
        ss.plot.hazard(fit, band=band).collections[0].get_paths()[0].vertices[:, 1]
        for band in ("pointwise", "simultaneous")
    )
    assert whole.max() > pointwise.max()
    assert whole.min() < pointwise.min()


def test_a_band_that_falls_long_before_its_curve_agrees_with_the_table():
    path = ss.LinearPath(rate=1)
    truth = ss.DegradationPath(
        path, ss.Lognormal(mu=0, sigma=0.05), threshold=100, form="speed", noise=1
    )
    data = ss.simulate(truth, ss.PlanII(units=4, inspections=[1, 2, 3, 4]), rng=1)
    effect = ss.Lognormal(sigma=0.05)
    fit = ss.fit(ss.DegradationPath(path, effect, threshold=100, form="speed"), data)
    edge = ss.plot.reliability(fit).collections[0].get_paths()[0].vertices
    ages = np.unique(edge[:, 0])[20:200:20]
    drawn = [edge[edge[:, 0] == age, 1].min() for age in ages]
    assert drawn == pytest.approx(fit.reliability(ages)["lower"].tolist(), abs=0.04)
