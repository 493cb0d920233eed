"""Arrivals and processes of your own, each written as one method."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import ssfit as ss

UNIT = ss.Exponential(scale=1)
TIMES = np.array([0.5, 2, 5])


@dataclass(frozen=True, kw_only=True)
class Settling(ss.Arrivals):
    total: float = ss.positive()
    life: float = ss.positive(time=1)

    def mean_count(self, time):
        return self.total * (1 - np.exp(-time / self.life))


@dataclass(frozen=True, kw_only=True)
class Power(ss.Arrivals):
    life: float = ss.positive(time=1)
    power: float = ss.positive()

    def mean_count(self, time):
        return (time / self.life) ** self.power


@dataclass(frozen=True, kw_only=True)
class SpeltOut(Power):
    def rate_at(self, time):
        return self.power / self.life * (time / self.life) ** (self.power - 1)

    def time_of(self, count):
        return self.life * count ** (1 / self.power)


def test_the_rate_and_the_inverse_follow_from_the_mean_count():
    shocks = Settling(total=6, life=2)
    assert shocks.rate_at([0, 1, 7]) == approx(3 * np.exp(-np.array([0, 1, 7]) / 2), rel=1e-5)
    assert shocks.time_of([0, 3, 7]) == approx([0, 2 * np.log(2), np.inf])


def test_built_in_arrivals_and_processes_answer_the_same_questions():
    power = ss.PowerLawPoisson(rate=2, exponent=2)
    assert (power.mean_count(3), power.rate_at(3), power.time_of(36)) == approx((36, 24, 3))
    renewal = ss.Renewal(ss.Gamma(shape=2, scale=1))
    assert renewal.mean_count(TIMES) == approx(TIMES / 2 - (1 - np.exp(-2 * TIMES)) / 4)
    assert ss.Scheduled([1, 2, 3]).mean_count(TIMES) == approx([0, 2, 3])
    assert ss.GammaProcess(shape=2, scale=3).increment(4).mean() == 24
    assert all(isinstance(part, ss.Arrivals) for part in (power, renewal))
    assert issubclass(ss.WienerProcess, ss.Process)


def test_own_arrivals_are_evaluated_and_simulated():
    shocks, mean = Settling(total=6, life=2), 6 * (1 - np.exp(-TIMES / 2))
    for model, sf, never in [
        (
            ss.CumulativeDamage(shocks, UNIT, 4),
            stats.skellam.cdf(0, mean, 4),
            stats.skellam.cdf(0, 6, 4),
        ),
        (ss.ExtremeShock(shocks, UNIT, 2), np.exp(-mean * np.exp(-2)), np.exp(-6 * np.exp(-2))),
        (ss.MixedShock(shocks, threshold=1, fatal=0.2), np.exp(-0.2 * mean), np.exp(-1.2)),
    ]:
        assert model.sf([*TIMES, np.inf]) == approx([*sf, never], abs=1e-6)
        simulated = model.evaluate(TIMES, method="simulation", samples=4000, rng=1)
        assert simulated["sf"].to_numpy() == approx(sf, abs=0.025)


FADING = ss.ExponentialStrength(initial=4, rate=0.1)


@pytest.mark.parametrize("kind", [Power, SpeltOut])
@pytest.mark.parametrize("mechanism", [ss.CumulativeDamage, ss.ExtremeShock])
def test_an_own_power_law_has_the_curves_of_the_built_in_one(mechanism, kind):
    own = mechanism(kind(life=2, power=1.5), UNIT, FADING)
    same = mechanism(ss.PowerLawPoisson(rate=0.5, exponent=1.5), UNIT, FADING)
    assert own.pdf(TIMES) == approx(same.pdf(TIMES))
    assert (own.mean(), own.ppf(0.1)) == approx((same.mean(), same.ppf(0.1)))
    assert stats.kstest(own.rvs(1000, rng=1), same.cdf).pvalue > 0.01
    left = (ss.remaining_life(model, age=2, shocks=1).sf(3) for model in (own, same))
    assert next(left) == approx(next(left))


@pytest.mark.parametrize(
    "plan", [ss.PlanI(units=60, end=8), ss.PlanII(units=60, inspections=[2, 4, 6, 8])]
)
def test_an_own_power_law_has_the_fit_of_the_built_in_one(plan):
    data = ss.simulate(ss.CumulativeDamage(Power(life=2, power=1.5), UNIT, FADING), plan, rng=1)
    own, same = (
        ss.fit(ss.CumulativeDamage(shocks, ss.Exponential(), FADING), data)
        for shocks in (Power(), ss.PowerLawPoisson())
    )
    assert own.llf == approx(same.llf, abs=1e-6)
    assert own.bse["arrivals.power"] == approx(same.bse["arrivals.exponent"], rel=2e-3)
    curves = (fit.reliability([4], method="profile").to_numpy() for fit in (own, same))
    assert next(curves) == approx(next(curves), rel=2e-3)
    spreads = (ss.bootstrap(fit, 30, rng=1).bse["damage.scale"] for fit in (own, same))
    assert next(spreads) == approx(next(spreads), rel=1e-2)


def test_own_arrivals_are_fitted_under_extreme_shocks():
    truth = ss.ExtremeShock(Power(life=2, power=1.5), UNIT, FADING)
    data = ss.simulate(truth, ss.PlanI(units=80, end=10), rng=1)
    own, same = (
        ss.fit(ss.ExtremeShock(shocks, ss.Exponential(), FADING), data)
        for shocks in (Power(), ss.PowerLawPoisson())
    )
    assert own.llf == approx(same.llf, abs=1e-5)


def test_a_mean_count_may_be_a_table():
    @dataclass(frozen=True)
    class Logged(ss.Arrivals):
        ages: np.ndarray
        counts: np.ndarray

        def mean_count(self, time):
            return np.interp(time, self.ages, self.counts)

    shocks = Logged(np.array([0.0, 1, 9]), np.array([0.0, 3, 7]))
    model = ss.ExtremeShock(shocks, UNIT, ss.LinearStrength(initial=6, rate=1))
    fatal = np.exp(-6) * (3 * (np.e - 1) + 0.5 * (np.exp(5) - np.e))
    assert model.sf(5) == approx(np.exp(-fatal), rel=1e-5)


def test_a_mean_count_may_take_only_scalars():
    @dataclass(frozen=True)
    class Slowing(ss.Arrivals):
        def mean_count(self, time):
            return math.log1p(time)

    assert ss.CumulativeDamage(Slowing(), 1, 1).sf(TIMES) == approx(1 / (1 + TIMES))


@pytest.mark.parametrize("formula", [lambda t: 2 + 0 * t, lambda t: t * np.exp(-t), lambda t: -t])
def test_a_mean_count_that_is_none_is_refused(formula):
    @dataclass(frozen=True)
    class Wrong(ss.Arrivals):
        def mean_count(self, time):
            return formula(time)

    with pytest.raises(ss.ModelError, match=r"Wrong\.mean_count"):
        ss.CumulativeDamage(Wrong(), UNIT, 4).sf(5)


@dataclass(frozen=True, kw_only=True)
class Ours(ss.Process):
    shape: float = ss.positive(time=-1)
    scale: float = ss.positive(size=1)

    def increment(self, span):
        return ss.Gamma(shape=self.shape * span, scale=self.scale)


@dataclass(frozen=True, kw_only=True)
class Frozen(Ours):
    def increment(self, span):
        return stats.gamma(self.shape * span, scale=self.scale)


GAMMA = stats.make_distribution(stats.gamma)


@dataclass(frozen=True, kw_only=True)
class Variable(Ours):
    def increment(self, span):
        return GAMMA(a=self.shape * span) * self.scale


@dataclass(frozen=True, kw_only=True)
class Clocked(Frozen):
    exponent: float = ss.positive()


@pytest.mark.parametrize("kind", [Ours, Frozen, Variable])
def test_an_own_process_is_evaluated_and_simulated(kind):
    wear, same = kind(shape=2, scale=0.5), ss.GammaProcess(shape=2, scale=0.5)
    model = ss.DegradationProcess(wear, threshold=3)
    assert model.sf([0, *TIMES, np.inf]) == approx([1, *special.gammainc(2 * TIMES, 6), 0])
    assert model.mean() == approx(ss.DegradationProcess(same, threshold=3).mean())
    lives = model.rvs(2000, rng=1)
    assert stats.kstest(lives, lambda t: special.gammaincc(2 * t, 6)).pvalue > 0.01
    for build in (
        lambda x: ss.CumulativeDamage(
            ss.Poisson(rate=1), UNIT, ss.ProcessStrength(initial=6, loss=x)
        ),
        lambda x: ss.MixedShock(ss.Poisson(rate=1), threshold=6, damage=UNIT, fatal=0.1, wear=x),
    ):
        expected = build(same).sf(TIMES)
        assert build(wear).sf(TIMES) == approx(expected, abs=1e-6)
        lives = build(wear).rvs(2000, rng=1)
        assert (lives[:, None] > TIMES).mean(axis=0) == approx(expected, abs=0.035)


def test_a_process_with_no_mean_has_a_half_normal_life():
    @dataclass(frozen=True, kw_only=True)
    class Levy(ss.Process):
        scale: float = ss.positive(size=1, time=-2)

        def increment(self, span):
            return stats.levy(scale=self.scale * span**2)

    model, life = ss.DegradationProcess(Levy(scale=1), threshold=4), stats.halfnorm(scale=2)
    assert (model.mean(), model.ppf(0.1)) == approx((life.mean(), life.ppf(0.1)))
    assert stats.kstest(model.rvs(2000, rng=1), life.cdf).pvalue > 0.01


STEPS = np.random.default_rng(1).gamma(2, 0.5, (8, 6))
READINGS = ss.DegradationReadings(
    unit=np.repeat(range(8), 6), time=np.tile(range(1, 7), 8), level=STEPS.cumsum(axis=1).ravel()
)


@pytest.mark.parametrize("kind", [Ours, Frozen, Variable])
def test_an_own_process_is_fitted(kind):
    fit = ss.fit(ss.DegradationProcess(kind(scale=0.5), threshold=9), READINGS)
    shape = optimize.brentq(lambda a: special.digamma(a) - np.log(STEPS / 0.5).mean(), 0.1, 9)
    error = (STEPS.size * special.polygamma(1, shape)) ** -0.5
    assert (fit.params.item(), fit.bse.item()) == approx((shape, error), rel=1e-4)
    assert ss.bootstrap(fit, 100, rng=1).bse.item() == approx(error, rel=0.25)


def test_both_parameters_of_an_own_process_are_searched_for():
    shape, _, scale = stats.gamma.fit(STEPS.ravel(), floc=0)
    fit = ss.fit(ss.DegradationProcess(Frozen(), threshold=9), READINGS)
    assert fit.params.tolist() == approx([shape, scale], rel=1e-4)


def test_an_exponent_puts_an_own_process_on_a_clock():
    own, same = (
        ss.fit(ss.DegradationProcess(process, threshold=9), READINGS)
        for process in (Clocked(), ss.GammaProcess(exponent=None))
    )
    assert own.params.to_dict() == approx(same.params.to_dict(), rel=1e-4)
    assert own.life(0.1).to_numpy() == approx(same.life(0.1).to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda span: stats.norm(span, np.sqrt(span)), "positive and continuous"),
        (stats.poisson, "positive and continuous"),
        (lambda span: stats.expon(scale=span), "add up over spans"),
        (lambda span: ss.Gamma(shape=span), "leaves scale free"),
        (lambda span: "gamma", "must be a distribution"),
    ],
)
def test_increments_that_make_no_rising_process_are_refused(law, message):
    @dataclass(frozen=True)
    class Wrong(ss.Process):
        def increment(self, span):
            return law(span)

    with pytest.raises(ss.ModelError, match=message):
        ss.DegradationProcess(Wrong(), threshold=3)
