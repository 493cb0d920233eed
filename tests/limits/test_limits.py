"""The default limits, where the likelihood is awkward and for every question."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import cumulative, free_version, public, reference_fit, warns
from pytest import approx
from scipy import special, stats

import ssfit as ss

BATTERY = cumulative(
    ss.GeometricStrength(initial=100, factor=0.958), rate=0.29, shape=0.2, scale=1.6
)
LIMITS = ["lower", "upper"]


def complete(times):
    return ss.Lifetimes(time=times, failed=np.ones(len(times), dtype=bool))


@pytest.mark.parametrize("units", [5, 74, 75, 5000])
def test_a_normal_mean_has_students_limits_at_any_size(units):
    lives = np.random.default_rng(units).normal(100, 5, units)
    exact = stats.t.interval(0.95, units - 1, lives.mean(), stats.sem(lives))
    found = ss.fit(ss.Normal(), complete(lives)).mean_life().iloc[0]
    assert found["estimate"] == approx(lives.mean())
    assert found[LIMITS].tolist() == approx(exact, abs=0.02 * np.ptp(exact))


def test_many_coefficients_have_the_limits_of_least_squares():
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(20), 6)
    logs = rng.normal(0.1 * lot, 0.3)
    frame = pd.DataFrame({"time": np.exp(logs), "failed": 1, "lot": lot})
    fit = ss.fit(ss.Lognormal(), frame, formulas={"mu": "C(lot)"})
    means = logs.reshape(20, 6).mean(axis=1)
    error = np.sqrt(((logs - means[lot]) ** 2).sum() / 100 / 3)
    exact = np.transpose(stats.t.interval(0.95, 100, means[1:] - means[0], error))
    assert fit.conf_int().iloc[1:20].to_numpy() == approx(exact, abs=0.25 * error)


def test_a_spread_beside_many_coefficients_is_not_held_at_its_biased_estimate():
    rng = np.random.default_rng(0)
    terms = pd.DataFrame(rng.normal(size=(45, 30))).add_prefix("x")
    logs = rng.normal(3, 0.5, 45)
    data = terms.assign(time=np.exp(logs), failed=1)
    fit = ss.fit(ss.Lognormal(), data, formulas={"mu": "+".join(terms)})
    squares = np.linalg.lstsq(terms.assign(one=1), logs)[1].item()
    assert 0.01 < stats.chi2.cdf(squares / fit.conf_int().at["sigma", "upper"] ** 2, 14) < 0.05


def test_a_level_beyond_the_reach_of_the_draws_is_called_rough():
    with pytest.warns(ss.FitWarning, match="level so high"):
        ss.fit(ss.Lognormal(), complete([3.0, 8, 20])).life(0.5, 0.99999)


def test_an_infinite_time_can_be_asked_about_with_others():
    found = reference_fit("battery").reliability([50, np.inf]).iloc[1]
    assert found.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("late", [1e12, np.inf])
def test_a_very_late_time_leaves_the_curve_of_extreme_shocks_as_it_is(late):
    model = ss.ExtremeShock(ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=1))
    fit = ss.fit(model, ss.datasets.mailbox())
    assert fit.reliability([170, late]).iloc[0].tolist() == approx(fit.reliability(170).iloc[0])


def test_after_a_single_failure_early_reliability_is_not_left_open():
    shocks = np.r_[28, np.random.default_rng(1).poisson(10.8, 13_000).clip(max=26)]
    records = ss.FailureRecords(time=[0.98] + [1] * 13_000, shocks=shocks, mode=[1] + [-1] * 13_000)
    with pytest.warns(ss.FitWarning):
        fit = ss.fit(cumulative(ss.ExponentialStrength(initial=32)), records)
    lower = fit.reliability([0.1, 0.5, 1])["lower"]
    assert lower.is_monotonic_decreasing
    assert lower.min() > 0.999


def test_a_large_sample_has_nearly_the_limits_of_the_profile():
    fit = ss.fit(free_version(BATTERY), ss.simulate(BATTERY, ss.PlanI(units=3000, end=80), rng=1))
    default, profile = (fit.reliability([55, 70], method=x) for x in (None, "profile"))
    assert default[LIMITS].to_numpy() == approx(profile[LIMITS], abs=0.2 * default["se"].min())


@pytest.mark.parametrize(
    ("name", "times"), [("mailbox gamma", [50, 300]), ("battery", [0, 30, 70])]
)
def test_screening_the_draws_does_not_change_a_limit(monkeypatch, name, times):
    fit = reference_fit(name)

    def answers():
        return np.vstack([fit.reliability(times), fit.life([0.1, 0.5]), fit.mean_life()])

    screened = answers()

    def at_every_draw(quantity, coordinates, draws, samples, _):
        return quantity.at_draws(coordinates, draws.points, samples)

    monkeypatch.setattr("ssfit.limits._intervals.screened_links", at_every_draw)
    assert screened == approx(answers(), rel=1e-8)


@pytest.mark.parametrize(
    ("scale", "fraction", "plan"),
    [(10, 0.9, ss.PlanI(units=100, end=4)), (4, 0.6, ss.PlanI(units=400, end=3.3))],
)
def test_a_limited_failure_has_a_safe_lower_limit_beyond_the_test(scale, fraction, plan):
    truth = ss.LimitedFailure(ss.Weibull(shape=2, scale=scale), fraction=fraction)
    table = ss.study(truth, plan, 100, times=[12], methods=["default"], rng=1)
    # With a true rate of 2.5%, more than 7 misses come once in 270 studies.
    assert table["lower_miss"].iloc[-1] <= 0.07


def test_a_mixtures_limits_take_in_a_second_peak():
    weak, strong = ss.Weibull(shape=1.3, scale=10), ss.Lognormal(mu=4, sigma=0.22)
    plan = ss.PlanII(units=500, inspections=[5, 12, 22, 35, 45, 52])
    # Either component can be the weak one. Fixing a parameter shows each peak apart.
    roles = [ss.Weibull(scale=10), ss.Lognormal()], [ss.Weibull(), ss.Lognormal(mu=2)]
    inside = []
    for seed in range(4):
        data = ss.simulate(ss.Mixture([weak, strong], [0.35, 0.65]), plan, rng=seed)
        fit = ss.fit(ss.Mixture([ss.Weibull(), ss.Lognormal()]), data)
        lower, upper = fit.reliability(70)[LIMITS].iloc[0]
        peaks = [ss.fit(ss.Mixture(laws), data) for laws in roles]
        inside += [lower < x.model.sf(70) < upper for x in peaks if fit.llf - x.llf < 1.5]
    assert len(inside) > 4
    assert all(inside)


def test_a_component_that_has_yet_to_fail_leaves_later_life_without_an_upper_limit():
    weak, strong = ss.Weibull(shape=1.5, scale=10), ss.Weibull(shape=6, scale=100)
    truth, plan = ss.Mixture([weak, strong], [0.4, 0.6]), ss.PlanI(units=600, end=20)
    model = ss.Mixture([ss.Weibull(), ss.Weibull()])
    fits = [ss.fit(model, ss.simulate(truth, plan, rng=seed)) for seed in range(3)]
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        medians = [fit.life(0.5).iloc[0] for fit in fits]
    # The test cannot tell the strong units' scale of 100 from any greater one.
    assert [median["upper"] for median in medians] == [np.inf] * 3
    assert all(median["lower"] < truth.ppf(0.5) for median in medians)
    assert all("at-boundary" in {doubt.code for doubt in fit.warnings} for fit in fits)


def test_a_mixture_whose_components_both_fail_has_finite_limits():
    weak, strong = ss.Weibull(shape=1.5, scale=10), ss.Weibull(shape=6, scale=100)
    data = ss.simulate(ss.Mixture([weak, strong], [0.4, 0.6]), ss.PlanI(units=300, end=110), rng=1)
    fit = ss.fit(ss.Mixture([ss.Weibull(), ss.Weibull()]), data)
    assert fit.life(0.5)["upper"].item() < 100
    assert not fit.warnings


def test_once_every_unit_has_failed_no_component_is_said_to_be_unseen():
    fit = ss.fit(
        ss.Mixture([ss.Weibull(), ss.Weibull()]),
        ss.Lifetimes(time=1000 * np.random.default_rng(2).weibull(4, 100), failed=[True] * 100),
    )
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        late, median = fit.reliability(2000).iloc[0], fit.life(0.5).iloc[0]
    # With no survivor among 100, the binomial upper limit is 0.036.
    assert late["upper"] < 0.05
    assert 800 < median["lower"] < 1000 * np.log(2) ** 0.25
    assert not fit.warnings


def test_a_mixture_with_a_very_wide_component_has_the_right_quantiles():
    laws = [ss.Weibull(shape=0.001, scale=1000), ss.Weibull(shape=4, scale=1000)]
    ages = ss.Mixture(laws, [0.01, 0.99]).ppf([0.1, 0.5, 0.9]) / 1000
    failed = 0.01 * stats.weibull_min.cdf(ages, 0.001) + 0.99 * stats.weibull_min.cdf(ages, 4)
    assert failed.tolist() == approx([0.1, 0.5, 0.9])


@pytest.mark.parametrize("seed", range(6))
def test_under_a_formula_a_shifted_laws_limits_take_in_the_plain_law(seed):
    speed, params = {"speed": "log(load)"}, {"lifetime.shape": 2, "lifetime.scale": 40}
    params |= {"location": 18, "speed[log(load)]": 1}
    truth = ss.Regression(ss.Shifted(ss.Weibull()), speed, {"load": [1, 1.5]}, params)
    data = ss.simulate(truth, ss.PlanII(units=20, inspections=np.linspace(30, 54, 8)), rng=seed)
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        shifted = ss.fit(ss.Shifted(ss.Weibull()), data, formulas=speed)
        plain = ss.fit(ss.Weibull(), data, formulas=speed)
        lower = shifted.at(load=1).reliability(10)["lower"].item()
    rejected = 2 * (shifted.llf - plain.llf) > stats.chi2.ppf(0.95, 1)
    assert rejected or lower <= plain.at(load=1).model.sf(10) + 1e-4


def test_one_more_failure_makes_no_limit_leap():
    truth, lower = ss.LimitedFailure(ss.Weibull(shape=2, scale=4), fraction=0.6), []
    for n in (73, 74, 75, 76):
        times = truth.ppf([*(np.arange(n) + 0.5) / n * 0.55, 0.55])
        frequency = [1] * n + [round(n * 0.45 / 0.55)]
        data = ss.Lifetimes(time=times, failed=[1] * n + [0], frequency=frequency)
        lower.append(ss.fit(ss.LimitedFailure(ss.Weibull()), data).reliability(30)["lower"].item())
    assert np.ptp(lower) < 0.03
    # The profile likelihood gives 0.17. A limit near 0 would be safe, but of no use.
    assert 0.08 < min(lower) < 0.2


@pytest.mark.parametrize("method", [None, "profile"])
def test_reliability_before_the_estimated_location_is_not_certain(method):
    truth = ss.Shifted(ss.Weibull(shape=2.5, scale=6), location=3)
    fit = ss.fit(ss.Shifted(ss.Weibull()), ss.simulate(truth, ss.PlanI(units=100), rng=4))
    found = fit.reliability(4.25, method=method).iloc[0]
    assert found["estimate"] == 1
    assert found["lower"] < (truth.sf(4.25) if method is None else 0.99)


def test_a_cause_that_does_no_harm_hardly_moves_a_limit():
    drives = ss.read(public("drives.csv"))
    shocks = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 1)
    models = ss.Weibull(), ss.CompetingRisks(shocks=shocks, other=ss.Weibull())
    with warns("no harm from the cause 'shocks'"):
        alone, beside = (ss.fit(x, drives).life(0.1)[LIMITS].iloc[0].tolist() for x in models)
    assert beside == approx(alone, rel=0.3)


def test_with_no_failure_only_the_time_since_entry_counts():
    passed = ss.Lifetimes(time=[500], failed=[0], frequency=[40], entry=[490])
    found = ss.posterior(ss.Exponential(), passed, draws=40_000, rng=1)
    lower = found.conf_int(side="lower")["lower"].item()
    assert lower == approx(40 * 10 / -np.log(0.05), rel=0.12)


# The mean life


def test_an_exponential_mean_life_has_the_chi_square_limits_restricted_or_not():
    lives = np.array([12.0, 31, 44, 58, 73, 97, 120, 166])
    fit = ss.fit(ss.Exponential(), complete(lives))
    scales = np.r_[lives.mean(), 2 * lives.sum() / stats.chi2.ppf([0.975, 0.025], 16)]
    columns = ["estimate", *LIMITS]
    assert fit.mean_life()[columns].iloc[0].tolist() == approx(scales, rel=0.02)
    assert fit.mean_life()["se"].item() == approx(lives.mean() / np.sqrt(8), rel=1e-4)
    for up_to in (0.5, 50, 1e6):
        restricted = scales * -np.expm1(-up_to / scales)
        found = fit.mean_life(up_to=up_to)[columns].iloc[0]
        assert found["estimate"] == approx(restricted[0], rel=1e-7)
        assert found.tolist() == approx(restricted, rel=0.02)
    lower = fit.mean_life(0.975, side="lower")[LIMITS].iloc[0]
    assert lower.tolist() == approx([scales[1], np.inf], rel=0.02)


@pytest.mark.parametrize("shape", [0.4, 2, 40, 4000])
def test_a_mean_life_by_quadrature_is_that_of_the_formula(shape):
    lives = complete(100 * np.random.default_rng(1).weibull(shape, 12))
    fit = ss.fit(ss.Weibull(), lives)
    by_formula, by_quadrature = fit.mean_life(), fit.mean_life(up_to=1e30)
    shape, scale = fit.params
    assert by_formula["estimate"].item() == approx(scale * special.gamma(1 + 1 / shape))
    assert by_quadrature.to_numpy() == approx(by_formula.to_numpy(), rel=2e-3)


def test_a_shock_models_mean_life_is_the_area_under_its_curve():
    fit, ages = reference_fit("battery"), np.linspace(0, 400, 4001)
    found = fit.mean_life().iloc[0]
    assert found["estimate"] == approx(np.trapezoid(fit.model.sf(ages), ages), rel=1e-5)
    # Eleven lives that are nearly normal say about as much of the mean without a model.
    assert found["se"] == approx(stats.sem(fit.data.time), rel=0.3)
    assert found["lower"] < found["estimate"] < found["upper"]


def test_an_infinite_mean_life_points_to_the_restricted_one():
    truth = ss.LimitedFailure(ss.Exponential(scale=10), fraction=0.4)
    data = ss.simulate(truth, ss.PlanI(units=200, end=80), rng=1)
    fit = ss.fit(ss.LimitedFailure(ss.Exponential()), data)
    with pytest.warns(ss.FitWarning, match="up_to"):
        assert fit.mean_life()["estimate"].item() == np.inf
    scale, fraction = fit.params
    exact = 50 * (1 - fraction) + fraction * scale * -np.expm1(-50 / scale)
    assert fit.mean_life(up_to=50)["estimate"].item() == approx(exact)
    with pytest.raises(ss.DataError, match="up_to"):
        fit.mean_life(up_to=-1)


def test_a_mean_life_that_may_be_finite_has_a_finite_lower_limit():
    data = complete(100 * np.random.default_rng(1).weibull(3, 30))
    plain = ss.fit(ss.Weibull(), data).mean_life()
    with warns("do not determine fraction"):
        limited = ss.fit(ss.LimitedFailure(ss.Weibull()), data)
    with warns("infinite"):
        found = limited.mean_life()
    assert found["lower"].item() == approx(plain["lower"].item(), rel=0.1)


def test_a_posterior_and_a_condition_have_a_mean_life():
    lives = np.random.default_rng(1).exponential(np.repeat([10, 40], 15))
    frame = pd.DataFrame({"time": lives, "failed": 1, "site": np.repeat(["a", "b"], 15)})
    exact = 2 * lives[15:].sum() / stats.chi2.ppf([0.975, 0.025], 30)
    for result in (
        ss.fit(ss.Exponential(), frame, formulas={"scale": "site"}),
        ss.posterior(ss.Exponential(), frame, formulas={"scale": "site"}, rng=1),
    ):
        found = result.at(site="b").mean_life()[LIMITS].iloc[0]
        assert found.tolist() == approx(exact, rel=0.05)
        with pytest.raises(ss.ModelError, match="condition"):
            result.mean_life()
