"""Competing causes, mixed shocks, and limited and shifted lives."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import cumulative, freed, warns
from pytest import approx
from scipy import integrate, stats

import ssfit as ss

TIMES = np.array([2.0, 8, 20])
WEIBULL, DAMAGE = ss.Weibull(shape=2, scale=20), cumulative(6, rate=0.5, shape=2, scale=0.5)
TWO = ss.CompetingRisks(seal=ss.Exponential(scale=30), motor=WEIBULL)
BACKGROUND = ss.CompetingRisks(shocks=DAMAGE, other=ss.Exponential(scale=30))
MIXED = ss.MixedShock(
    ss.Poisson(rate=0.5), threshold=np.inf, hazard_jump=ss.Exponential(scale=0.02), fatal=0.05
)
TRUTHS = {
    "two": TWO,
    "background": BACKGROUND,
    "mixed": MIXED,
    "limited": ss.LimitedFailure(ss.Weibull(shape=2, scale=6), fraction=0.6),
    "shifted": ss.Shifted(ss.Weibull(shape=2.5, scale=10), location=3),
}
RECORDS = {
    "watched": (ss.PlanI(units=150, end=15), {}),
    "inspected": (ss.PlanII(units=100, inspections=[4, 6, 8, 11, 15]), {}),
    "late": (ss.PlanI(units=150, end=15, entry=2), {}),
    "history": (ss.PlanI(units=150, end=15), {"kind": "history"}),
    "no causes": (ss.PlanI(units=150, end=15), {"causes": False}),
}
PAIRS = [
    (model, records)
    for model in TRUTHS
    for records in RECORDS
    if (records != "history" or model in ("background", "mixed"))
    and (records != "no causes" or model in ("two", "background"))
]


def without_modes(data):
    modes = np.where(data.mode == -1, "censored", "failed")
    return ss.FailureRecords(time=data.time, shocks=data.shocks, mode=modes)


@pytest.mark.parametrize(("model", "records"), PAIRS)
def test_every_model_takes_every_kind_of_record_through_every_verb(model, records):
    truth, (plan, options) = TRUTHS[model], RECORDS[records]
    # Without recorded causes, one Weibull life explains this sample as well as two causes do.
    with warns("no harm from the cause 'seal'", when=(model, records) == ("two", "no causes")):
        fit = ss.fit(freed(truth), ss.simulate(truth, plan, rng=1, **options))
    assert fit.converged
    curve = fit.reliability(8, 0.999).iloc[0]
    assert curve["lower"] < truth.sf(8) < curve["upper"]
    assert 0.4 < ss.bootstrap(fit, 12, rng=1).reliability(8)["se"].item() / curve["se"] < 2.5
    assert ss.goodness_of_fit(fit, 3, rng=1).at["ks", "statistic"] < 0.12
    unit = {"age": 5} | ({"shocks": 3} if hasattr(truth, "arrivals") else {})
    left = ss.remaining_life(truth, **unit).sf(3)
    assert ss.remaining_life(fit, **unit).sf(3) == approx(left, abs=0.1)
    fleet = {name: [value] * 30 for name, value in unit.items()}
    found = ss.forecast(fit, fleet, 3, replicates=5, rng=1)
    assert found.lower <= 30 * (1 - left) <= found.upper
    ss.save(fit, "fit.json")
    assert ss.load("fit.json").bse.tolist() == approx(fit.bse.tolist(), nan_ok=True)


@pytest.mark.parametrize("model", TRUTHS)
def test_every_model_has_a_posterior_a_decision_a_plan_and_a_report(model):
    truth, plan = TRUTHS[model], ss.PlanI(units=150, end=15)
    fit = ss.fit(freed(truth), ss.simulate(truth, plan, rng=2))
    error = fit.reliability(8, method="delta")["se"].item()
    drawn = ss.posterior(freed(truth), fit.data, draws=200, rng=1).reliability(8)
    assert drawn["se"].item() == approx(error, rel=0.3)
    assert ss.expected_errors(fit, plan, [8]).at["R(8)", "se"] == approx(error, rel=0.25)
    found = ss.replacement(fit, planned_cost=1, failure_cost=5, replicates=10, rng=1)
    assert found.policies["cost_rate"].iloc[0] == approx(5 / fit.model.mean())
    ss.write_report(fit, "fit.html", replicates=0, method="delta")
    assert "Life" in Path("fit.html").read_text(encoding="utf-8")


def test_each_model_reduces_to_its_special_cases():
    alone = ss.CompetingRisks(a=ss.Exponential(scale=10), b=ss.Exponential(scale=15))
    assert alone.sf(TIMES) == approx(np.exp(-TIMES / 6))
    assert alone.causes(TIMES)["a"].tolist() == approx(0.6 * -np.expm1(-TIMES / 6))
    assert ss.LimitedFailure(WEIBULL, fraction=0.3).cdf(TIMES) == approx(0.3 * WEIBULL.cdf(TIMES))
    shifted = ss.Shifted(WEIBULL, location=5)
    assert shifted.pdf(TIMES) == approx(stats.weibull_min.pdf(TIMES, 2, 5, 20))
    data = ss.simulate(DAMAGE, ss.PlanI(units=60, end=15), rng=1)
    same = [
        cumulative(6),
        ss.CompetingRisks(shocks=cumulative(6)),
        ss.MixedShock(ss.Poisson(), threshold=6, damage=ss.Gamma()),
    ]
    assert np.ptp([ss.fit(model, data).llf for model in same]) < 1e-4


def test_recorded_causes_are_fitted_as_if_each_censored_the_other():
    data = ss.simulate(TWO, ss.PlanI(units=80, end=25), rng=1)
    fit, cause = ss.fit(freed(TWO), data), data.to_frame()["cause"]
    motor = ss.fit(ss.Weibull(), ss.Lifetimes(time=data.time, failed=cause == "motor"))
    assert fit.params["motor.shape"] == approx(motor.params["shape"], rel=1e-4)
    assert fit.without("seal").life(0.1, method="delta").to_numpy() == approx(
        motor.life(0.1, method="delta").to_numpy(), rel=1e-3
    )
    assert fit.causes(20)["estimate"].sum() == approx(fit.model.cdf(20))


def test_causes_that_cannot_be_told_apart_are_flagged():
    data = ss.simulate(TWO, ss.PlanI(units=80, end=25), causes=False, rng=1)
    with pytest.warns(ss.FitWarning) as caught:
        ss.fit(ss.CompetingRisks(a=ss.Exponential(), b=ss.Exponential()), data)
    assert "which is which" in str(caught[0].message)


def test_a_shifted_likelihood_with_no_maximum_says_so():
    truth = ss.Shifted(ss.Weibull(shape=0.6, scale=10), location=3)
    with pytest.warns(ss.FitWarning) as caught:
        ss.fit(freed(truth), ss.simulate(truth, ss.PlanI(units=30), rng=1))
    assert any("no maximum" in str(warning.message) for warning in caught)


def test_with_no_options_failures_without_shocks_get_a_background_cause(run):
    data = without_modes(ss.simulate(BACKGROUND, ss.PlanI(units=200, end=15), rng=1))
    data.to_frame().assign(mode=np.where(data.mode == -1, "censored", "failed")).to_csv(
        "fleet.csv", index=False
    )
    result = run("fit fleet.csv --times 10 --json")
    assert "background cause" in result.err
    assert json.loads(result.out)["reliability"][0]["estimate"] == approx(
        BACKGROUND.sf(10), abs=0.06
    )
    assert "Shocks explain" in run("fit fleet.csv").out
    best = json.loads(run("compare fleet.csv --json").out)["fits"][0]
    assert "CumulativeDamage" in best["model"]


def test_a_sharp_cause_within_a_wide_interval_has_the_chance_that_quadrature_gives():
    sharp, broad = stats.lognorm(0.1, scale=np.exp(4)), stats.weibull_min(2, scale=60)
    model = ss.CompetingRisks(a=ss.Lognormal(mu=4, sigma=0.1), b=ss.Weibull(shape=2, scale=60))
    first = integrate.quad(lambda t: sharp.pdf(t) * broad.sf(t), 20, 150)[0]
    data = ss.Lifetimes.between([0, 0], [150, 150], cause=["a", "b"])
    assert np.exp(ss.likelihood(model, data).loglikeobs([])) == approx([first, 1 - first], rel=1e-4)
    many = model._with({"b.scale": np.full(2, 60.0)})
    with np.errstate(all="ignore"):
        assert np.exp(many._log_incidence(np.array([300, np.inf])))[0] == approx(first, rel=2e-3)


def test_recorded_causes_share_out_the_chance_of_being_found_failed():
    spans = {"unit": [1, 1], "time": [4, 12], "shocks": [2, 7], "failed": [0, 1]}
    shocks, other, either = (
        np.exp(
            ss.likelihood(BACKGROUND, ss.InspectionRecords(**spans, cause=[None, x])).loglike([])
        )
        for x in ("shocks", "other", None)
    )

    def by_other(time):
        standing = stats.gamma.cdf(6, 2 * (2 + np.arange(6)), scale=0.5)
        return (
            stats.expon.pdf(time, scale=30)
            * stats.binom.pmf(range(6), 5, (time - 4) / 8)
            @ standing
        )

    counts = stats.poisson.pmf(2, 2) * stats.poisson.pmf(5, 4)
    assert other == approx(counts * integrate.quad(by_other, 4, 12)[0], rel=1e-5)
    assert shocks + other == approx(either, rel=1e-5)


def test_a_failure_of_unknown_cause_does_not_bound_a_shift():
    rng = np.random.default_rng(0)
    lives = np.array([20 + 10 * rng.weibull(2.5, 300), rng.exponential(40, 300)])
    time, cause = lives.min(axis=0), np.array(["a", "b"], dtype=object)[lives.argmin(axis=0)]
    cause[time.argmin()] = None
    model = ss.CompetingRisks(a=ss.Shifted(ss.Weibull()), b=ss.Exponential())
    fit = ss.fit(model, ss.Lifetimes(time=time, failed=[True] * 300, cause=cause))
    assert fit.params["a.location"] == approx(20, abs=3)
