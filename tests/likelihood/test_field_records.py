"""Frequencies, late entry, intervals and histories, through every verb."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import freed, warns
from pytest import approx
from scipy import stats

import ssfit as ss

LAW = ss.Weibull(shape=2, scale=10)
PARTS = ss.Poisson(rate=1), ss.Exponential(scale=1), ss.ExponentialStrength(initial=12, rate=0.03)
FREE = ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=12)
SHOCKED, CUMULATIVE = ss.CumulativeDamage(*PARTS), ss.CumulativeDamage(*FREE)
STRUCK = ss.ExtremeShock(ss.Poisson(rate=1), ss.Exponential(scale=1), 2.3)
EXTREME = ss.ExtremeShock(ss.Poisson(), ss.Exponential(), 2.3)
ENTRY = np.tile([0, 2, 4.5], 30)
WATCHED, LATE = (ss.PlanI(units=90, end=12, entry=entry) for entry in (None, ENTRY))
INSPECTED, LATE_INSPECTED = (
    ss.PlanII(units=90, inspections=[4, 7, 10, 13], entry=entry) for entry in (None, ENTRY)
)
ONCE = ss.PlanII(units=90, inspections=np.tile([[4], [8], [12]], (30, 1)))


def rebuilt(records, frame):
    return (ss.Lifetimes.between if "upper" in frame else type(records))(**frame)


def grouped(records):
    frame = records.to_frame()
    return rebuilt(records, frame.assign(frequency=1 + frame["unit"] % 3))


def repeated(records):
    frame = records.to_frame()
    copies = [frame.assign(unit=3 * frame["unit"] + k)[frame["frequency"] > k] for k in range(3)]
    return rebuilt(records, pd.concat(copies, ignore_index=True).drop(columns="frequency"))


def mixed_censoring():
    exact, inspected = (ss.simulate(LAW, plan, rng=3) for plan in (WATCHED, INSPECTED))
    return ss.Lifetimes.between(
        np.r_[exact.lower[:45], inspected.lower[45:]], np.r_[exact.upper[:45], inspected.upper[45:]]
    )


def drawn(truth, plan, kind=None):
    return ss.simulate(truth, plan, kind=kind, rng=2)


# For each kind of record: the truth, the model to fit, and records.
KINDS = {
    "lives": (LAW, ss.Weibull(), drawn(LAW, WATCHED)),
    "late lives": (LAW, ss.Weibull(), drawn(LAW, LATE)),
    "intervals": (LAW, ss.Weibull(), drawn(LAW, INSPECTED)),
    "late intervals": (LAW, ss.Weibull(), drawn(LAW, LATE_INSPECTED)),
    "one inspection": (LAW, ss.Weibull(), drawn(LAW, ONCE)),
    "mixed censoring": (LAW, ss.Weibull(), mixed_censoring()),
    "Plan I": (SHOCKED, CUMULATIVE, drawn(SHOCKED, WATCHED)),
    "late Plan I": (SHOCKED, CUMULATIVE, drawn(SHOCKED, LATE)),
    "Plan II": (SHOCKED, CUMULATIVE, drawn(SHOCKED, INSPECTED)),
    "late Plan II": (SHOCKED, CUMULATIVE, drawn(SHOCKED, LATE_INSPECTED)),
    "history": (SHOCKED, CUMULATIVE, drawn(SHOCKED, WATCHED, "history")),
    "late history": (SHOCKED, CUMULATIVE, drawn(SHOCKED, LATE, "history")),
    "extreme history": (STRUCK, EXTREME, drawn(STRUCK, WATCHED, "history")),
    "late extreme Plan II": (STRUCK, EXTREME, drawn(STRUCK, LATE_INSPECTED)),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def leaves_out_late_counts(kind):
    """Totals and inspections do not say how many of a late unit's shocks came after its entry."""
    return warns("Poisson check leaves out", when=kind.startswith("late") and "Plan" in kind)


def serves_every_verb(kind, records):
    truth, model, _ = KINDS[kind]
    fit = ss.fit(model, records)
    curve = fit.reliability([8], 0.999).iloc[0]
    assert curve["lower"] < truth.sf(8) < curve["upper"]
    boot = ss.bootstrap(fit, 150, rng=1).reliability([8]).iloc[0]
    assert boot["se"] == approx(curve["se"], rel=0.25)
    assert (boot["lower"] + boot["upper"]) / 2 == approx(curve["estimate"], abs=0.7 * curve["se"])
    # Kolmogorov's 1% point for 90 units. A fitted curve lies nearer than the true one.
    assert 0 < ss.goodness_of_fit(fit, 3, rng=1).at["ks", "statistic"] < stats.kstwo.ppf(0.99, 90)
    assert len(ss.plot.reliability(fit).lines) > 1
    with leaves_out_late_counts(kind):
        ss.write_report(fit, "page.html", replicates=0)
    assert f"{fit.nobs:,} units" in Path("page.html").read_text(encoding="utf-8")
    ss.save(fit, "fit.json")
    loaded = ss.load("fit.json")
    assert (loaded.data, loaded.llf) == (records, fit.llf)
    assert loaded.bse.tolist() == approx(fit.bse.tolist())


@every_kind
def test_every_kind_of_record_serves_every_verb(kind):
    serves_every_verb(kind, KINDS[kind][2])


@pytest.mark.parametrize("kind", ["late intervals", "late Plan I", "Plan II", "history"])
def test_grouped_records_serve_every_verb(kind):
    serves_every_verb(kind, grouped(KINDS[kind][2]))


@every_kind
def test_a_frequency_equals_repeating_the_row(kind):
    _, model, records = KINDS[kind]
    together, apart = (ss.fit(model, x) for x in (grouped(records), repeated(grouped(records))))
    assert together.nobs == apart.nobs == 180
    assert (together.llf, together.bic) == approx((apart.llf, apart.bic))
    assert together.bse.tolist() == approx(apart.bse.tolist(), rel=1e-4)
    curves = [ss.kaplan_meier(fit.data).survival_function_.to_numpy() for fit in (together, apart)]
    assert curves[0] == approx(curves[1], abs=1e-4)
    tests = [ss.goodness_of_fit(fit, 1, rng=1)["statistic"].tolist() for fit in (together, apart)]
    assert tests[0] == approx(tests[1], rel=1e-3)
    if records.to_frame().columns.isin(["shocks", "event"]).any():
        with leaves_out_late_counts(kind):
            checks = [ss.poisson_check(fit.data).to_numpy() for fit in (together, apart)]
        assert checks[0] == approx(checks[1], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("failing", [0.3, 2e-5])
@pytest.mark.parametrize("kind", ["lives", "intervals", "Plan I", "Plan II"])
def test_twenty_rows_may_stand_for_ten_million_units(kind, failing):
    truth, model, _ = KINDS[kind]
    end = float(truth.ppf(failing))
    time, count = end * np.r_[np.linspace(0.5, 1, 10), [1] * 10], np.arange(10)
    failed = np.arange(20) < 10
    shares = stats.poisson.pmf(count, end)
    units = np.r_[[1e6 * failing] * 10, 1e7 * (1 - failing) * shares / shares.sum()].round()
    shocks = np.r_[1 + count % 5, count]
    records = {
        "lives": lambda: ss.Lifetimes(time=time, failed=failed, frequency=units),
        "intervals": lambda: ss.Lifetimes.between(
            time - failed * end / 18, np.where(failed, time, np.inf), frequency=units
        ),
        "Plan I": lambda: ss.FailureRecords(
            time=time, shocks=shocks, mode=np.where(failed, 1, -1), frequency=units
        ),
        "Plan II": lambda: ss.InspectionRecords(
            unit=range(20), time=time, shocks=shocks, failed=failed, frequency=units
        ),
    }[kind]()
    fit = ss.fit(
        model if kind in ("lives", "intervals") else ss.CumulativeDamage(*FREE[:2], 12), records
    )
    assert fit.nobs == approx(1e7, abs=20)
    boot = ss.bootstrap(fit, 100, rng=1).reliability([end]).iloc[0]
    share = 1 - boot["estimate"]
    assert 0.3 < boot["se"] / np.sqrt(share * (1 - share) / 1e7) < 1.3


def test_late_entry_leaves_an_exponential_life_only_its_time_at_risk():
    records = ss.Lifetimes(time=[5, 9, 12], failed=[1, 0, 1], entry=[1, 8, 2], frequency=[2, 1, 1])
    assert ss.fit(ss.Exponential(), records).params["scale"] == approx((2 * 4 + 1 + 10) / 3)


@pytest.mark.parametrize("truth", [LAW, SHOCKED])
def test_simulated_late_entrants_follow_the_conditional_law(truth):
    lives = ss.simulate(truth, ss.PlanI(units=2000, entry=9), rng=5).time
    assert stats.kstest(lives, lambda t: 1 - truth.sf(t) / truth.sf(9)).pvalue > 0.01


def test_any_mix_of_censoring_matches_scipy():
    records = mixed_censoring()
    bounds = np.where(records.lower > 0, records.lower, -np.inf), records.upper
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.interval_censored(*bounds), floc=0)
    assert ss.fit(ss.Weibull(), records).params.tolist() == approx([shape, scale], rel=1e-4)


def test_arrivals_alone_give_crows_estimates():
    truth = ss.PowerLawPoisson(rate=0.5, exponent=1.6)
    history = ss.simulate(truth, ss.PlanI(units=12, end=10), rng=1)
    times = history.time[history.event == "shock"]
    exponent = times.size / np.log(10 / times).sum()
    fit = ss.fit(ss.PowerLawPoisson(), history)
    assert fit.params.tolist() == approx([(times.size / 12) ** (1 / exponent) / 10, exponent])
    assert ss.bootstrap(fit, 200, rng=1).bse.tolist() == approx(fit.bse.tolist(), rel=0.2)
    assert (ss.goodness_of_fit(fit, 19, rng=1)["pvalue"] > 0.05).tolist() == [True, True]
    assert re.search(r"exponent +1\.\d", str(fit.summary()))
    ss.write_report(fit, "page.html", replicates=9, rng=1)
    ss.save(fit, "fit.json")
    assert ss.load("fit.json").data == history
    with pytest.raises(ss.ModelError, match="no lifetime"):
        fit.reliability([1])


@pytest.mark.parametrize(
    ("truth", "kind"),
    [
        (ss.DegradationProcess(ss.GammaProcess(shape=2, scale=0.5), threshold=9), "readings"),
        (ss.DegradationProcess(ss.WienerProcess(drift=-1, sigma=0.4), threshold=-9), "readings"),
        (ss.CumulativeDamage(ss.Poisson(rate=2), ss.Gamma(shape=2, scale=1), 30), "log"),
    ],
)
def test_simulated_readings_and_logs_give_back_their_model(truth, kind):
    plan = (
        ss.PlanI(units=40, end=5) if kind == "log" else ss.PlanII(units=40, inspections=[1, 3, 4])
    )
    fit = ss.fit(freed(truth), ss.simulate(truth, plan, kind=kind, rng=1))
    curve = fit.reliability(truth.ppf(0.5), 0.999).iloc[0]
    assert curve["lower"] < 0.5 < curve["upper"]


def test_causes_and_covariates_are_kept_and_saved():
    covariates = pd.DataFrame({"celsius": [40, 60, 60], "site": ["a", None, "b"]})
    records = ss.Lifetimes(
        time=[3, 5, 8], failed=[1, 1, 0], cause=["seal", None, None], covariates=covariates
    )
    ss.save(ss.fit(ss.Exponential(), records), "fit.json")
    loaded = ss.load("fit.json").data
    assert loaded.cause.tolist() == ["seal", None, None]
    pd.testing.assert_frame_equal(loaded.covariates, covariates)
