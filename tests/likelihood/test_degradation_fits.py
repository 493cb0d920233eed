"""Fits to measured wear."""

import numpy as np
import pandas as pd
import pytest
from cases import FITS, build, freed, public, values_of
from pytest import approx
from scipy import integrate, stats

import ssfit as ss

LASERS = ["laser gamma", "laser inverse-gaussian", "laser wiener"]
GAMMA = ss.DegradationProcess(ss.GammaProcess(), threshold=10)


def readings(name, per=1):
    unit, time, level = pd.read_csv(public(name)).to_numpy().T
    return ss.DegradationReadings(unit=unit, time=time / per, level=level)


def irregular(rng, units=30):
    unit = np.repeat(np.arange(units), rng.integers(3, 10, units))
    return unit, pd.Series(rng.uniform(0.2, 1, unit.size)).groupby(unit).cumsum().to_numpy()


def stepped(law, seed=1, units=60, exponent=1):
    rng = np.random.default_rng(seed)
    unit, time = irregular(rng, units)
    span = pd.Series(time**exponent).groupby(unit).diff().fillna(pd.Series(time**exponent))
    level = pd.Series(law(span.to_numpy()).rvs(random_state=rng)).groupby(unit).cumsum()
    return pd.DataFrame({"unit": unit, "time": time, "level": level})


@pytest.mark.parametrize("name", LASERS)
def test_the_laser_fits_match_the_reference_in_either_unit(name):
    case = FITS[name]
    fit, in_hours = (ss.fit(build(case), readings("gaas_laser.csv", per)) for per in (1000, 1))
    assert fit.params.to_dict() == approx(case["params"], rel=1e-6)
    assert fit.bse.to_dict() == approx(case["bse"], rel=1e-4)
    for one, per in ((fit, 1), (in_hours, 1000)):
        curve = one.reliability(per * np.array(case["times"]))
        assert one.llf == approx(case["llf"], abs=1e-6)
        assert curve["estimate"].tolist() == approx(case["sf"], abs=2e-6)
        assert curve["se"].tolist() == approx(case["sf_se"], rel=1e-3)


def test_compare_prefers_the_inverse_gaussian_for_the_lasers():
    fits = [ss.fit(build(FITS[name]), readings("gaas_laser.csv")) for name in LASERS]
    assert "InverseGaussian" in ss.compare(fits).index[0]


def test_the_paris_law_covers_the_alloys_share_of_failures():
    path = ss.ParisPath(initial=0.9)
    model = ss.DegradationPath(path, ss.Lognormal(mu=0), threshold=1.6, form="speed")
    fit = ss.fit(model, readings("alloy_a.csv"))
    band = fit.reliability(0.12).iloc[0]
    assert 0.15 < band["lower"] < 9 / 21 < band["upper"] < 0.75


@pytest.mark.parametrize(
    ("process", "law", "truth"),
    [
        (ss.GammaProcess, lambda u: stats.gamma(3 * u, scale=0.5), [3, 0.5]),
        (ss.InverseGaussianProcess, lambda u: stats.invgauss(0.5 / u, scale=4 * u**2), [2, 4]),
        (ss.WienerProcess, lambda u: stats.norm(2 * u, 0.7 * np.sqrt(u)), [2, 0.7]),
    ],
)
def test_a_process_and_its_clock_are_recovered_in_any_unit(process, law, truth):
    frame = stepped(law, exponent=1.3)
    model = ss.DegradationProcess(process(exponent=None), threshold=10)
    fit, rescaled = ss.fit(model, frame), ss.fit(model, frame.assign(time=frame["time"] * 1e5))
    assert (abs(fit.params - [*truth, 1.3]) < 3.5 * fit.bse).all()
    assert rescaled.model.sf(3e5) == approx(fit.model.sf(3), abs=1e-5)
    exponent = fit.params["process.exponent"]
    held = ss.fit(ss.DegradationProcess(process(exponent=exponent), threshold=10), frame)
    assert held.params.tolist() == approx(fit.params.tolist()[:2], rel=1e-4)
    errors = ss.bootstrap(held, 1000, rng=1).bse
    assert errors.tolist() == approx(held.bse.tolist(), rel=0.1)


@pytest.mark.parametrize("process", [ss.GammaProcess(), ss.WienerProcess()])
def test_a_falling_level_mirrors_a_rising_one_and_serves_as_wear(process):
    frame = stepped(lambda u: stats.gamma(3 * u, scale=0.5))
    rising = ss.fit(ss.DegradationProcess(process, threshold=10), frame)
    mirrored = frame.assign(level=100 - frame["level"])
    model = ss.DegradationProcess(process, threshold=90, start=100)
    falling = ss.fit(model, mirrored)
    assert falling.model.sf(6) == approx(rising.model.sf(6))
    with pytest.raises(ss.ModelError, match="its start"):
        ss.fit(ss.DegradationProcess(process, threshold=90), mirrored)
    never = ss.Scheduled([1e9])
    for worn in [
        ss.CumulativeDamage(never, 1, ss.ProcessStrength(initial=10, loss=falling)),
        ss.MixedShock(never, threshold=10, wear=falling.model),
    ]:
        assert worn.evaluate(6, samples=20_000, rng=1)["sf"].item() == approx(
            rising.model.sf(6), abs=0.012
        )


def test_steps_of_zero_are_taken_as_rounding():
    frame = stepped(lambda u: stats.gamma(3 * u, scale=0.5), units=300)
    with pytest.warns(ss.FitWarning, match=r"rounded to 0\.5"):
        fit = ss.fit(GAMMA, frame.assign(level=(2 * frame["level"]).round() / 2))
    assert (abs(fit.params - [3, 0.5]) < 3 * fit.bse).all()
    assert (ss.bootstrap(fit, 20, rng=1).status == "converged").all()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (
            {"level": [1, 3, 2]},
            ss.ModelError,
            r"unit b at time 7: the level falls .* WienerProcess",
        ),
        ({"time": [1, 5, 5]}, ss.DataError, "unit b at time 5 has two readings"),
        ({"level": [1, np.nan, 3]}, ss.DataError, "row 1: level is missing"),
        ({"level": [0, 0, 0]}, ss.DataError, "No level changes"),
    ],
)
def test_bad_readings_are_named(change, error, message):
    frame = pd.DataFrame({"unit": list("abb"), "time": [1, 5, 7], "level": [1, 2, 3]} | change)
    with pytest.raises(error, match=message):
        ss.fit(GAMMA, frame)


PATHS = [
    (
        ss.LinearPath(rate=-2),
        ss.Normal(mu=50, sigma=2),
        "additive",
        (ss.LinearPath(), ss.Normal()),
        40,
    ),
    (
        ss.PowerPath(scale=1, exponent=0.6),
        ss.Weibull(shape=4, scale=3),
        "multiplicative",
        (ss.PowerPath(scale=1), ss.Weibull()),
        7,
    ),
    (
        ss.ExponentialPath(scale=1, rate=-0.1),
        ss.Lognormal(mu=3, sigma=0.1),
        "multiplicative",
        (ss.ExponentialPath(scale=1), ss.Lognormal()),
        12,
    ),
    (
        ss.LogarithmicPath(scale=1, rate=2),
        ss.Gamma(shape=5, scale=1),
        "multiplicative",
        (ss.LogarithmicPath(scale=1), ss.Gamma()),
        12,
    ),
    (
        ss.ParisPath(initial=10, rate=0.07, exponent=3),
        ss.Lognormal(mu=0, sigma=0.2),
        "speed",
        (ss.ParisPath(), ss.Lognormal(mu=0)),
        16,
    ),
]


@pytest.mark.parametrize(("path", "effect", "form", "free", "threshold"), PATHS)
def test_a_path_is_recovered_with_the_likelihood_of_its_definition(
    path, effect, form, free, threshold
):
    truth = ss.DegradationPath(path, effect, threshold=threshold, form=form, noise=0.3)
    rng = np.random.default_rng(1)
    unit, time = irregular(rng)

    def level(model, time, x):
        path = model.path.at
        return {
            "additive": path(time) + x,
            "multiplicative": path(time) * x,
            "speed": path(time * x),
        }[form]

    seen = level(truth, time, effect.rvs(30, rng=rng)[unit]) + rng.normal(0, 0.3, unit.size)
    data = ss.DegradationReadings(unit=unit, time=time, level=seen)
    fit = ss.fit(ss.DegradationPath(*free, threshold=threshold, form=form), data)
    true = values_of(truth)
    assert (abs(fit.params - true[fit.params.index]) < 3.5 * fit.bse).all()

    model, total = fit.model, 0.0
    x = np.linspace(*model.effect.ppf([1e-9, 1 - 1e-9]), 4001)
    with np.errstate(all="ignore"):
        for one in range(30):
            errors = seen[unit == one, None] - level(model, time[unit == one, None], x)
            chance = stats.norm.pdf(errors, 0, model.noise).prod(axis=0) * model.effect.pdf(x)
            total += np.log(integrate.trapezoid(chance, x))
    assert fit.llf == approx(total, abs=1e-4)
    assert "median" in str(fit.summary(method="delta"))
    assert ss.plot.degradation(fit).lines
    assert abs(ss.plot.residuals(fit).lines[0].get_ydata().std() - 1) < 0.15


def test_paths_and_processes_are_compared_bootstrapped_and_tested(run):
    frame = stepped(lambda u: stats.gamma(3 * u, scale=0.5), units=25)
    linear = ss.DegradationPath(
        ss.LinearPath(rate=1), ss.Lognormal(), threshold=10, form="multiplicative"
    )
    path, process = ss.fit(linear, frame), ss.fit(GAMMA, frame)
    assert "GammaProcess" in ss.compare([path, process])["aic"].idxmin()
    error = ss.bootstrap(path, 100, rng=1).reliability(6)["se"].item()
    assert error == approx(path.reliability(6, method="delta")["se"].item(), rel=0.25)
    assert ss.goodness_of_fit(process, 99, rng=1)["pvalue"].min() > 0.02
    frame.to_csv("wear.csv", index=False)
    assert f"{process.aic:.2f}" in run('fit wear.csv --model "process(gamma, threshold=10)"').out
    assert "Wiener" in run('compare wear.csv --model "process(gamma, threshold=10)"').out
    with pytest.raises(ss.ModelError, match="stand in for each other"):
        ss.fit(freed(linear), frame)


def test_the_readings_say_from_which_side_the_threshold_is_crossed():
    rng = np.random.default_rng(0)
    unit, time = irregular(rng)
    noise, own = rng.normal(0, 0.1, time.size), rng.normal(1, 0.1, 30)[unit]
    stable = ss.DegradationReadings(unit=unit, time=time, level=100 * own + 0.02 * time + noise)
    fit = ss.fit(ss.DegradationPath(ss.LinearPath(), ss.Normal(), threshold=40), stable)
    assert [fit.model.never_fails, fit.reliability(5)["lower"].item()] == approx([1, 1], abs=1e-3)
    falling = ss.DegradationReadings(unit=unit, time=time, level=noise - own * time)
    model = ss.DegradationPath(
        ss.LinearPath(rate=1), ss.Normal(), threshold=-20, form="multiplicative"
    )
    assert ss.fit(model, falling).model.ppf(0.5) == approx(20, rel=0.05)


def test_a_start_that_is_probably_not_zero_is_doubted():
    frame = stepped(lambda u: stats.gamma(3 * u, scale=0.5))
    with pytest.warns(ss.FitWarning) as caught:
        ss.fit(GAMMA, frame.assign(level=frame["level"] + 2))
    assert "its start" in str(caught[0].message)


# A gamma step of shape 0.2 can be too small to change the level, and then looks rounded.
@pytest.mark.filterwarnings("ignore:Some steps are exactly 0:ssfit.FitWarning")
@pytest.mark.filterwarnings("ignore:.*its start:ssfit.FitWarning")
@pytest.mark.parametrize(
    ("process", "step", "units"),
    [(ss.WienerProcess(), stats.norm(1, 0.5), 2), (ss.GammaProcess(), stats.gamma(0.2), 10)],
)
def test_a_start_of_zero_is_seldom_doubted_from_few_or_skewed_steps(process, step, units):
    model, doubted = ss.DegradationProcess(process, threshold=10), 0
    for steps in step.rvs((100, units, 2), random_state=1):
        data = ss.DegradationReadings(
            unit=np.arange(units).repeat(2), time=[1, 2] * units, level=steps.cumsum(axis=1).ravel()
        )
        doubted += "its start" in str(ss.fit(model, data).warnings)
    assert doubted <= 5


def test_a_steady_process_warns_of_cracks_that_speed_up():
    columns = {"unit": "specimen", "time": "megacycles", "level": "inches"}
    cracks = ss.read(public("alloy_a.csv"), columns=columns)
    with pytest.warns(ss.FitWarning, match="speeds up"):
        ss.fit(ss.DegradationProcess(ss.GammaProcess(), threshold=1.6), cracks)


def test_a_random_drift_has_the_multivariate_normal_likelihood_and_learns_from_a_level():
    process = ss.WienerProcess(drift=ss.Normal(mu=1, sigma=0.3), sigma=0.4)
    truth, times = ss.DegradationProcess(process, threshold=10), np.arange(1.0, 6)
    data = ss.simulate(truth, ss.PlanII(units=8, inspections=times), rng=1)
    law = stats.multivariate_normal(
        times, 0.09 * np.outer(times, times) + 0.16 * np.minimum.outer(times, times)
    )
    params = {"process.drift.mu": 1, "process.drift.sigma": 0.3, "process.sigma": 0.4}
    found = ss.likelihood(freed(truth), data).loglike(params)
    assert found == approx(law.logpdf(data.level.reshape(8, 5)).sum())
    quick, slow = (ss.remaining_life(truth, age=age, level=6).ppf(0.5) for age in (4, 8))
    assert quick < 0.7 * slow
