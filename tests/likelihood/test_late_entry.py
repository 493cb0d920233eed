"""A unit that enters late was selected by its survival, and so by its shocks until then."""

import numpy as np
import pandas as pd
import pytest
from cases import freed
from pytest import approx
from scipy import special, stats

import ssfit as ss

DAMAGE = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=0.15), 1)
JUMPS = ss.MixedShock(
    ss.Poisson(rate=1), threshold=np.inf, hazard_jump=ss.Exponential(scale=0.15), fatal=0.02
)
# Unit a enters at 4, after two shocks. Unit b is watched from new.
HISTORY = ss.ShockHistory(
    unit=list("aaaaabbb"),
    time=[1, 3, 5, 8, 10, 2, 6, 7],
    event=["shock"] * 4 + ["censored", "shock", "shock", "failed"],
    entry=[4] * 5 + [0] * 3,
)


def not_poisson(fit):
    return " ".join(warning for warning in fit.warnings if "not Poisson" in warning)


def test_the_rate_from_histories_is_the_shocks_after_entry_over_the_time_since():
    data = ss.simulate(DAMAGE, ss.PlanI(units=2000, end=11, entry=6), kind="history", rng=1)
    shocks = (data.time[data.event == "shock"] > 6).sum()
    watched = (data.time[data.event != "shock"] - 6).sum()
    fit = ss.fit(ss.Poisson(), data)
    assert fit.params["rate"] == approx(shocks / watched, rel=1e-5)
    assert fit.bse["rate"] == approx(np.sqrt(shocks) / watched, rel=1e-3)
    assert fit.params["rate"] == approx(1, abs=2 * fit.bse["rate"])
    assert not fit.warnings


def test_later_shocks_are_conditional_on_the_earlier_ones():
    def loglike(arrivals, params):
        return ss.likelihood(arrivals, HISTORY).loglike(params)

    # The intensity is 2t / 9, and the mean count t^2 / 9.
    power_law = np.log(2 * np.array([5, 8, 2, 6]) / 9).sum() - (10**2 - 4**2 + 7**2) / 9
    assert loglike(ss.PowerLawPoisson(), {"rate": 1 / 3, "exponent": 2}) == approx(power_law)

    def mixed(shape, rate, shocks, time):
        """The density of the times, if the unit's own rate is gamma."""
        ways = special.gammaln(shape + shocks) - special.gammaln(shape)
        return ways + shape * np.log(rate) - (shape + shocks) * np.log(rate + time)

    # The first unit's two shocks by age 4 update the gamma law of its rate.
    expected = mixed(2 + 2, 4 + 4, 2, 6) + mixed(2, 4, 2, 7)
    assert loglike(ss.MixedPoisson(), {"rate": 0.5, "dispersion": 0.5}) == approx(expected)

    # The gap from 3 to 5 is known to have lasted until the entry at 4.
    gap = stats.gamma(2, scale=1.5)
    expected = gap.logpdf([2, 3, 2, 4]).sum() + gap.logsf([2, 1]).sum() - gap.logsf(1)
    assert loglike(ss.Renewal(ss.Gamma()), [2, 1.5]) == approx(expected)


def test_inspections_count_from_the_first_one_after_entry():
    data = ss.InspectionRecords(
        unit=list("aaabbb"),
        time=[4, 6, 10, 4, 6, 10],
        shocks=[1, 2, 7, 0, 3, 9],
        failed=[0, 0, 0, 0, 0, 1],
        entry=[4, 4, 4, 5, 5, 5],
    )
    assert ss.fit(ss.Poisson(), data).params["rate"] == approx((6 + 6) / (6 + 4), rel=1e-5)


def test_totals_with_late_entry_are_left_out_by_name_or_said_to_be_biased():
    columns = {"time": [10, 10, 20], "shocks": [3, 9, 15], "mode": [-1, -1, 1]}
    some, every = (ss.FailureRecords(**columns, entry=x) for x in ([5, 0, 0], [5, 5, 5]))
    with pytest.warns(ss.FitWarning, match="leaves out the counts of 1 unit with late entry"):
        assert ss.fit(ss.Poisson(), some).params["rate"] == approx(24 / 30, rel=1e-5)
    with pytest.warns(ss.FitWarning, match="late entry.*rate is too low"):
        assert ss.fit(ss.Poisson(), every).params["rate"] == approx(27 / 40, rel=1e-5)
    with pytest.warns(ss.FitWarning, match="leaves out 1 unit with late entry"):
        pearson = ss.poisson_check(some).at["pearson", "statistic"]
    assert pearson == approx(stats.chisquare([9, 15], [8, 16]).statistic)
    with pytest.raises(ss.DataError, match="late entry"):
        ss.poisson_check(every)


def test_resampled_arrivals_keep_their_entry():
    data = ss.simulate(DAMAGE, ss.PlanI(units=100, end=11, entry=6), kind="history", rng=2)
    fit = ss.fit(ss.Poisson(), data)
    # From new, the units' time would be four times as long, and the error half as large.
    assert ss.bootstrap(fit, 200, rng=1).bse["rate"] == approx(fit.bse["rate"], rel=0.15)


@pytest.mark.parametrize(
    ("truth", "plan", "kind"),
    [
        (DAMAGE, ss.PlanI(units=200, end=11, entry=4), "failures"),
        (DAMAGE, ss.PlanI(units=500, end=11, entry=6), "history"),
        (DAMAGE, ss.PlanII(units=500, inspections=[7, 9, 11], entry=6), "inspections"),
        (JUMPS, ss.PlanI(units=200, end=6, entry=3), "failures"),
        (JUMPS, ss.PlanI(units=2000, end=6), "failures"),
    ],
)
def test_the_true_model_is_not_told_that_its_counts_are_not_poisson(truth, plan, kind):
    data = ss.simulate(truth, plan, kind=kind, rng=1)
    assert not not_poisson(ss.fit(freed(truth), data))


def test_a_group_of_late_units_counts_as_its_members_do():
    frame = HISTORY.to_frame()
    copy = frame[frame["unit"] == "a"].assign(unit="c")
    grouped = ss.read(frame.assign(frequency=np.where(frame["unit"] == "a", 2, 1)))
    apart = ss.read(pd.concat([frame, copy], ignore_index=True))
    checks = [ss.poisson_check(data).to_numpy() for data in (grouped, apart)]
    assert checks[0] == approx(checks[1], rel=1e-4, abs=1e-6)


def test_many_fatal_shocks_are_not_taken_for_a_trend():
    truth = ss.ExtremeShock(ss.Poisson(rate=1), ss.Exponential(scale=1), 0.5)
    data = ss.simulate(truth, ss.PlanI(units=20_000), kind="history", rng=1)
    assert ss.poisson_check(data).at["trend", "pvalue"] > 0.01


@pytest.mark.parametrize("kind", ["failures", "history"])
@pytest.mark.parametrize(
    ("arrivals", "word"),
    [
        (ss.MixedPoisson(rate=1, dispersion=0.5), "dispersion"),
        (ss.PowerLawPoisson(rate=0.3, exponent=2.5), "trend"),
    ],
)
def test_other_arrivals_are_still_found_with_late_entry(arrivals, word, kind):
    truth = ss.CumulativeDamage(arrivals, DAMAGE.damage, 1)
    data = ss.simulate(truth, ss.PlanI(units=200, end=11, entry=4), kind=kind, rng=1)
    assert word in not_poisson(ss.fit(freed(DAMAGE), data))


def late_history(shocks, **options):
    """One unit that entered halfway: each shock had an even chance of coming before that."""
    time = [*np.linspace(11, 19, shocks), 20]
    event = ["shock"] * shocks + ["censored"]
    entry = [10] * len(time)
    return ss.ShockHistory(unit=[1] * len(time), time=time, event=event, entry=entry, **options)


def test_counts_are_taken_from_entry_only_if_earlier_shocks_were_due():
    assert late_history(10).counted_from == "entry"
    assert late_history(5).counted_from == "new"


def test_a_user_who_says_that_counts_are_from_new_is_warned():
    fit = ss.fit(ss.Poisson(), late_history(10, counted_from="new"))
    assert fit.data.counted_from == "new"
    assert any("No unit has a shock before its entry" in x for x in fit.warnings)


@pytest.mark.parametrize("origin", ["new", "entry"])
def test_totals_that_began_at_entry_are_noticed(origin):
    entry = np.resize(np.linspace(0, 8, 9), 300)
    plan = ss.PlanI(units=300, end=11, entry=entry, counted_from=origin)
    seen = ss.simulate(DAMAGE, plan, rng=1)
    data = ss.FailureRecords(time=seen.time, shocks=seen.shocks, mode=seen.mode, entry=seen.entry)
    noticed = any("entered later have fewer" in x for x in ss.fit(ss.Weibull(), data).warnings)
    assert noticed == (origin == "entry")
