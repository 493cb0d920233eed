"""What every model must obey, tried on models that Hypothesis draws with a fixed seed.

Each model is a function of the unit of time, so that it can be built again in another unit.
"""

import numpy as np
import pytest
from cases import seeded
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import ssfit as ss

SHAPES = st.floats(0.6, 4)
UNITS = st.floats(-6, 6).map(lambda power: 10**power)


def family(*formulas):
    """Functions of the unit, from formulas of a shape and the unit."""
    return st.builds(
        lambda f, shape: lambda unit: f(shape, unit), st.sampled_from(formulas), SHAPES
    )


def composed(kind, *parts, **facts):
    return st.tuples(*parts).map(lambda drawn: lambda u: kind(*(f(u) for f in drawn), **facts))


LAWS = family(
    lambda k, u: ss.Gamma(shape=k, scale=u),
    lambda k, u: ss.Exponential(scale=k * u),
    lambda k, u: ss.Weibull(shape=k, scale=u),
    lambda k, u: ss.Lognormal(mu=np.log(u), sigma=1 / k),
    lambda k, u: ss.LogLogistic(shape=1 + k, scale=u),
    lambda k, u: ss.Mixture([ss.Gamma(shape=k, scale=u), stats.uniform(0, u)], [0.7, 0.3]),
)
DAMAGES = LAWS.map(lambda law: lambda unit: law(1.0))
POISSON_TYPES = family(
    lambda k, u: ss.Poisson(rate=k / u),
    lambda k, u: ss.MixedPoisson(rate=1 / u, dispersion=0.3 / k),
    lambda k, u: ss.PowerLawPoisson(rate=1 / u, exponent=0.5 + k / 3),
)
ARRIVALS = POISSON_TYPES | family(lambda k, u: ss.Renewal(ss.Gamma(shape=k, scale=u / k)))
STRENGTHS = family(
    lambda k, u: 1 + k,
    lambda k, u: ss.ExponentialStrength(initial=2 + k, rate=0.1 / u),
    lambda k, u: ss.LinearStrength(initial=2 + k, rate=0.2 / u),
)
PROCESSES = family(
    lambda k, u: ss.GammaProcess(shape=k / u, scale=1),
    lambda k, u: ss.InverseGaussianProcess(drift=1 / u, shape=k / u**2),
    lambda k, u: ss.WienerProcess(drift=k / u, sigma=u**-0.5),
)
MODELS = {
    "distribution": LAWS,
    "cumulative": composed(ss.CumulativeDamage, ARRIVALS, DAMAGES, STRENGTHS),
    "extreme": composed(
        ss.ExtremeShock,
        POISSON_TYPES,
        family(lambda k, u: ss.Gamma(shape=k, scale=2), lambda k, u: stats.lognorm(k)),
        STRENGTHS,
    ),
    "mixed": composed(
        ss.MixedShock, POISSON_TYPES, threshold=4, damage=ss.Gamma(shape=2, scale=0.5), fatal=0.05
    ),
    "process": composed(ss.DegradationProcess, PROCESSES, threshold=5),
    "path": family(
        lambda k, u: ss.DegradationPath(lambda t: (t / u) ** k, stats.uniform(), threshold=5)
    ),
}
every_kind = pytest.mark.parametrize("kind", MODELS)


@every_kind
@seeded(12)
@given(data=st.data(), times=st.lists(st.floats(1e-3, 100), min_size=2, max_size=8))
def test_reliability_falls_from_one_and_the_rest_has_failed(kind, data, times):
    model, times = data.draw(MODELS[kind])(1.0), np.sort([0, *times])
    sf = model.sf(times)
    assert sf[0] == approx(1, abs=1e-12)
    assert (np.diff(sf, append=0) <= 1e-7).all()
    assert sf + model.cdf(times) == approx(1, abs=1e-7)


@every_kind
@seeded(8)
@given(data=st.data(), share=st.floats(0.001, 0.99))
def test_a_quantile_is_where_the_chance_of_failure_passes_its_share(kind, data, share):
    model = data.draw(MODELS[kind])(1.0)
    # Either side of the quantile, since cdf jumps where a strength runs out.
    before, after = model.cdf(model.ppf(share) * np.array([1 - 1e-7, 1 + 1e-7]))
    assert before - 1e-6 <= share <= after + 1e-6


@every_kind
@seeded(5)
@given(data=st.data(), unit=UNITS)
def test_no_curve_depends_on_the_unit_of_time(kind, data, unit):
    build, times = data.draw(MODELS[kind]), np.array([0.4, 1.7, 6.1])
    model, rescaled = build(1.0), build(unit)
    assert rescaled.sf(times * unit) == approx(model.sf(times), abs=1e-6)
    assert rescaled.pdf(times * unit) * unit == approx(model.pdf(times), rel=1e-3, abs=1e-5)
    assert rescaled.ppf(0.3) / unit == approx(model.ppf(0.3), rel=1e-4)


def records(truth, plan):
    return lambda seed: ss.simulate(truth, plan, rng=seed).to_frame()


def lifetimes(seed):
    life = ss.Weibull(shape=2, scale=6).rvs(40, rng=seed)
    return ss.Lifetimes(time=np.minimum(life, 8), failed=life < 8).to_frame()


def readings(seed):
    level = np.random.default_rng(seed).gamma(3, 0.4, (8, 5)).cumsum(axis=1).ravel()
    unit, time = np.indices((8, 5)).reshape(2, -1) + 1
    return ss.DegradationReadings(unit=unit, time=time, level=level).to_frame()


PARTS = ss.Poisson(rate=1), ss.Exponential(scale=2), ss.ExponentialStrength(initial=8, rate=0.1)
FREE = ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=8)
WATCHED, INSPECTED = ss.PlanI(units=120, end=12), ss.PlanII(units=120, inspections=[2, 4, 6, 9])
FITS = {
    "Plan I": (ss.CumulativeDamage(*FREE), records(ss.CumulativeDamage(*PARTS), WATCHED)),
    "Plan II": (ss.CumulativeDamage(*FREE), records(ss.CumulativeDamage(*PARTS), INSPECTED)),
    "extreme": (ss.ExtremeShock(*FREE), records(ss.ExtremeShock(*PARTS), WATCHED)),
    "Weibull": (ss.Weibull(), lifetimes),
    "lognormal": (ss.Lognormal(), lifetimes),
    "gamma process": (ss.DegradationProcess(ss.GammaProcess(), threshold=6), readings),
    "Wiener process": (ss.DegradationProcess(ss.WienerProcess(), threshold=6), readings),
}


@pytest.mark.parametrize("name", FITS)
@seeded(4)
@given(seed=st.integers(0, 10**6), unit=UNITS)
def test_no_fit_depends_on_the_unit_of_time_or_the_order_of_rows(name, seed, unit):
    def curve(frame, times):
        return ss.fit(model, frame).reliability(times, method="delta").to_numpy()

    model, draw = FITS[name]
    frame, times = draw(seed), np.array([4.0, 6.0])
    expected = approx(curve(frame, times), rel=1e-3)
    assert curve(frame.assign(time=frame.time * unit), times * unit) == expected
    assert curve(frame.sample(frac=1, random_state=seed), times) == expected
