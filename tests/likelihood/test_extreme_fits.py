"""Fits of the extreme-shock model."""

import numpy as np
import pytest
from cases import freed
from pytest import approx
from scipy import integrate, stats

import ssfit as ss

POISSON, UNIT = ss.Poisson(rate=2), ss.Exponential(scale=1)
TRUTH = ss.ExtremeShock(POISSON, UNIT, ss.ExponentialStrength(initial=6, rate=0.08))
FREE = ss.ExtremeShock(ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=6))
PLANS = [ss.PlanI(units=500, end=14), ss.PlanII(units=500, inspections=[4, 7, 10, 14])]


def test_the_likelihood_is_that_of_two_poisson_processes():
    data = ss.FailureRecords(time=[5, 9], shocks=[8, 20], mode=[1, -1])

    def rate(time):
        return 2 * np.exp(-6 * np.exp(-0.08 * time))

    fatal = np.array([integrate.quad(rate, 0, time)[0] for time in data.time])
    harmless = stats.poisson.logpmf([7, 20], 2 * data.time - fatal).sum()
    assert ss.fit(TRUTH, data).llf == approx(harmless - fatal.sum() + np.log(rate(5)))


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("arrivals", [POISSON, ss.PowerLawPoisson(rate=1, exponent=1.3)])
def test_the_truth_is_recovered(plan, arrivals):
    truth = ss.ExtremeShock(arrivals, UNIT, TRUTH.strength)
    fit = ss.fit(freed(truth), ss.simulate(truth, plan, rng=1))
    assert (
        abs(fit.params - [1, 0.08, *filter(None, vars(arrivals).values())]) < 3.5 * fit.bse
    ).all()


def test_failure_times_alone_are_fitted_with_intervals_and_tests():
    life = TRUTH.rvs(150, rng=2)
    data = ss.Lifetimes(time=np.minimum(life, 14), failed=life < 14)
    fit = ss.fit(ss.ExtremeShock(POISSON, ss.Exponential(), FREE.strength), data)
    limits = fit.conf_int(0.999)
    assert ((limits["lower"] < [1, 0.08]) & (limits["upper"] > [1, 0.08])).all()
    error = ss.bootstrap(fit, 200, rng=1).reliability(8)["se"].item()
    assert error == approx(fit.reliability(8, method="delta")["se"].item(), rel=0.2)
    assert (ss.goodness_of_fit(fit, 39, rng=1)["pvalue"] > 0.025).all()


def test_a_log_of_shocks_is_fitted():
    log = ss.ShockLog(time=[1, 2, 3, 4], size=[1, 3, 2, 2], end=8)
    fit = ss.fit(ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 6), log)
    assert fit.reliability(10)["estimate"].item() == approx(np.exp(-5 * np.exp(-3)))


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (ss.ExtremeShock(ss.Poisson(), ss.Gamma(), 5), "mailbox", "only the chance that a shock"),
        (ss.ExtremeShock(ss.Poisson(), ss.Weibull(), FREE.strength), "mailbox", "Fix 1 of them"),
        (FREE, "battery", "failed by wear"),
        (ss.ExtremeShock(ss.Renewal(1), UNIT, 1), "mailbox", "Poisson type"),
    ],
)
def test_what_the_data_cannot_identify_is_refused(model, data, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.fit(model, getattr(ss.datasets, data)())


def test_failure_times_cannot_separate_the_rate_from_the_chance():
    with pytest.raises(ss.ModelError, match="rate of fatal shocks"):
        ss.fit(
            ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 1), ss.Lifetimes(time=[1], failed=[1])
        )


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("mechanism", [ss.CumulativeDamage, ss.ExtremeShock])
def test_compare_picks_the_true_mechanism(mechanism, plan):
    data = ss.simulate(
        mechanism(POISSON, UNIT, 3 if mechanism is ss.ExtremeShock else 15), plan, rng=3
    )
    rivals = [m(ss.Poisson(), ss.Exponential(), 1) for m in (ss.CumulativeDamage, ss.ExtremeShock)]
    assert ss.compare([ss.fit(m, data) for m in rivals]).index[0].startswith(mechanism.__name__)
