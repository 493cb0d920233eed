"""Fits with any damage law and any arrivals, and fits to logs of shocks."""

import numpy as np
import pandas as pd
import pytest
from cases import FITS, freed, public, reference_fit, values_of
from pytest import approx
from scipy import integrate, optimize, signal, stats

import ssfit as ss

OTHERS = [name for name in FITS if name.endswith(("lognormal", "weibull", "mixed-poisson"))]


@pytest.mark.parametrize("name", OTHERS)
def test_the_mailbox_fits_match_the_reference(name):
    fit, case = reference_fit(name), FITS[name]
    assert fit.llf == approx(case["llf"], abs=1e-5)
    assert fit.params.to_dict() == approx(case["params"], rel=1e-3)
    assert fit.bse.to_dict() == approx(case["bse"], rel=0.003)
    if "times" in case:
        curve = fit.reliability(case["times"], method="delta")
        assert curve["estimate"].tolist() == approx(case["sf"], abs=1e-5)
        assert curve["se"].tolist() == approx(case["sf_se"], rel=0.003)


def battery_llf_on_a_lattice(model, cells=2**15):
    """The same likelihood, by rounding each damage to a fine lattice."""
    total, rate = 0.0, model.arrivals.rate
    for _, time, shocks, mode in ss.datasets.battery().to_frame().itertuples(index=False):
        step = model.strength.at(time) / (cells - 0.5)
        mass = np.diff(model.damage.to_scipy().cdf(step * (np.arange(cells + 1) - 0.5)))
        sums = [mass]
        for _ in range(shocks - 1):
            sums.append(signal.fftconvolve(sums[-1], mass)[:cells])
        chance = {
            -1: sums[-1].sum(),
            0: sums[-1][-1] * cells * -np.log(model.strength.factor),
            1: (sums[-2].sum() - sums[-1].sum()) * shocks / time,
        }[mode]
        total += np.log(chance) + stats.poisson.logpmf(shocks, rate * time)
    return total


@pytest.mark.parametrize("law", [ss.Weibull(), ss.Lognormal(), ss.LogLogistic()])
def test_the_battery_fits_with_its_wear_failures(law):
    model = ss.CumulativeDamage(ss.Poisson(), law, ss.GeometricStrength(initial=100))
    fit, gamma = ss.fit(model, ss.datasets.battery()), FITS["battery"]
    assert fit.converged
    assert fit.llf == approx(battery_llf_on_a_lattice(fit.model), abs=2e-3)
    assert fit.model.sf(gamma["times"]) == approx(gamma["sf"], abs=0.08)


def test_a_weibull_of_shape_one_has_the_exponential_likelihood():
    fits = [
        ss.fit(
            ss.CumulativeDamage(ss.Poisson(), law, ss.GeometricStrength(initial=100)),
            ss.datasets.battery(),
        )
        for law in (ss.Weibull(shape=1), ss.Exponential())
    ]
    assert fits[0].llf == approx(fits[1].llf, abs=1e-7)
    np.testing.assert_allclose(*(fit.conf_int(method="profile") for fit in fits), rtol=1e-3)
    np.testing.assert_allclose(*(fit.reliability(60, method="delta") for fit in fits), rtol=1e-4)
    # The default limits of a convolution rest on fewer draws.
    np.testing.assert_allclose(*(fit.conf_int() for fit in fits), rtol=0.05)


def test_intervals_the_bootstrap_and_the_tests_serve_a_convolution():
    fit = reference_fit("mailbox lognormal")
    sigma = fit.conf_int(method="profile").at["damage.sigma", "upper"]
    held = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Lognormal(sigma=sigma), 5), fit.data)
    assert 2 * (fit.llf - held.llf) == approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    boot = ss.bootstrap(fit, 60, rng=1)
    assert boot.reliability(400)["se"].item() == approx(0.094, rel=0.25)
    # With 19 replicates the least p-value is 0.05: the true family escapes it, a wrong one not.
    data = ss.simulate(fit.model, ss.PlanI(units=40), rng=2)
    larger = ss.Lognormal(mu=fit.params["damage.mu"] + 3, sigma=fit.params["damage.sigma"])
    fits = [
        ss.fit(ss.CumulativeDamage(ss.Poisson(), law, 5), data) for law in (ss.Lognormal(), larger)
    ]
    right, wrong = (ss.goodness_of_fit(one, 19, rng=1).loc["ks"] for one in fits)
    assert right["pvalue"] > 0.05 == wrong["pvalue"]
    classical = stats.kstest(data.time, fits[0].model.cdf).statistic
    assert right["statistic"] == approx(classical, abs=1e-5)


@pytest.mark.parametrize(
    ("arrivals", "plan"),
    [
        (ss.Renewal(ss.Weibull(shape=2, scale=1)), ss.PlanI(units=150, end=14)),
        (ss.Renewal(ss.Gamma(shape=0.5, scale=2)), ss.PlanI(units=150, end=14)),
        (ss.PowerLawPoisson(rate=0.5, exponent=1.4), ss.PlanI(units=150, end=14)),
        (ss.MixedPoisson(rate=1, dispersion=0.3), ss.PlanII(units=150, inspections=[5, 9, 14])),
    ],
)
def test_other_arrivals_are_recovered(arrivals, plan):
    truth = ss.CumulativeDamage(arrivals, ss.Weibull(shape=1.5, scale=2), 20)
    fit = ss.fit(freed(truth), ss.simulate(truth, plan, rng=1))
    true = values_of(truth)
    assert (((fit.params - true) / fit.bse).dropna().abs() < 3.5).sum() == 4


def test_a_mixture_is_recovered():
    severe = ss.Gamma(shape=8, scale=1)
    damage = ss.Mixture([ss.Exponential(scale=0.5), severe], [0.8, 0.2])
    truth = ss.CumulativeDamage(ss.Poisson(rate=1), damage, 12)
    model = ss.CumulativeDamage(ss.Poisson(), ss.Mixture([ss.Exponential(), severe]), 12)
    fit = ss.fit(model, ss.simulate(truth, ss.PlanI(units=1500), rng=1))
    assert list(fit.params.index[:2]) == ["damage.components.0.scale", "damage.weights.0"]
    assert (abs(fit.params - [0.5, 0.8, 1]) < 3.5 * fit.bse).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ss.CumulativeDamage(ss.Renewal(ss.Gamma()), ss.Gamma(), 5), "Plan II has no tractable"),
        (ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5, healing=1), "heals"),
        (ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), lambda t: 5 + t), "rises"),
        (ss.CumulativeDamage(ss.Poisson(), ss.Normal(), 5), "positive, continuous"),
        (ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), stats.poisson(9)), "one strength curve"),
    ],
)
def test_what_has_no_likelihood_is_refused(model, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.fit(model, ss.datasets.mailbox_inspections())


def test_a_log_of_exponential_sizes_has_closed_form_estimates():
    log = ss.ShockLog(
        unit=list("aaabb"),
        time=[1, 2, 5, 3, 4],
        size=[2.5, 3, 7, 2, 4.5],
        end={"a": 6, "b": 8, "c": 6},
        threshold=2,
    )
    assert ss.read(log.to_frame()) == log
    fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 30), log)
    assert fit.params.tolist() == approx([1.8, 5 / 20 * np.exp(2 / 1.8)])
    assert fit.bse["damage.scale"] == approx(1.8 / np.sqrt(5), rel=1e-4)
    assert fit.llf == approx(5 * np.log(5 / 20) - 5 - 5 * np.log(1.8) - 5)


@pytest.mark.parametrize(
    "arrivals", [ss.MixedPoisson(), ss.PowerLawPoisson(), ss.Renewal(ss.Gamma())]
)
def test_a_log_has_the_likelihood_of_its_definition(arrivals):
    times = [np.array([0.4, 0.5, 2, 2.2, 2.3, 3.9, 4]), np.array([3.0]), np.array([])]
    log = ss.ShockLog(
        unit=[0] * 7 + [1],
        time=np.concatenate(times),
        size=range(1, 9),
        end=dict.fromkeys(range(3), 5),
    )
    fit = ss.fit(ss.CumulativeDamage(arrivals, ss.Exponential(scale=4), 30), log)
    a, b = fit.params

    def chance(time):
        if isinstance(arrivals, ss.Renewal):
            *gaps, last = np.diff(time, prepend=0, append=5)
            return stats.gamma(a, scale=b).pdf(gaps).prod() * stats.gamma(a, scale=b).sf(last)
        if isinstance(arrivals, ss.PowerLawPoisson):
            return (a * b * (a * time) ** (b - 1)).prod() * np.exp(-((5 * a) ** b))
        rate = stats.gamma(1 / b, scale=a * b)
        return integrate.quad(lambda r: rate.pdf(r) * r**time.size * np.exp(-5 * r), 0, 30)[0]

    sizes = stats.expon(scale=4).logpdf(log.size).sum()
    assert fit.llf == approx(sizes + np.log([chance(time) for time in times]).sum(), abs=1e-6)


def test_the_danish_fire_losses_fit_above_their_threshold():
    frame = pd.read_csv(public("danish_fire.csv"), parse_dates=["date"])
    years = (frame["date"] - pd.Timestamp("1980")).dt.days / 365.25
    log = ss.ShockLog(time=years, size=frame["loss"], end=11, threshold=1)
    fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Lognormal(), 5000), log)

    def loss(x):
        law = stats.lognorm(x[1], scale=np.exp(x[0]))
        return (law.logsf(1) - law.logpdf(log.size)).sum()

    best = optimize.minimize(loss, [0, 1], method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert fit.params.tolist()[:2] == approx(best, rel=1e-4)
    assert fit.params["arrivals.rate"] * fit.model.damage.sf(1) == approx(2167 / 11)
    assert "median" in str(fit.summary(method="delta"))
    boot = ss.bootstrap(fit, 40, rng=1)
    assert boot.params["damage.sigma"].std() == approx(fit.bse["damage.sigma"], rel=0.5)
    thin = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 5000), log)
    assert ss.goodness_of_fit(thin, 19, rng=1)["pvalue"].tolist() == [0.05, 0.05]
    assert "Lognormal" in ss.compare([thin, fit]).index[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"end": 1.5}, "row 1: time 2 is after the end"),
        ({"threshold": 4}, "row 0: size 3 is below"),
        ({"end": {7: 5}}, "has no end"),
        ({"end": [3, 4]}, "another end"),
    ],
)
def test_a_bad_log_is_named(change, message):
    with pytest.raises(ss.DataError, match=message):
        ss.ShockLog(**{"time": [1, 2], "size": [3, 5]} | change)


RIVALS = [ss.Weibull(), ss.Gamma(), ss.Lognormal()]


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
