import numpy as np
from cases import RUNS_OUT, SETTINGS
from pytest import approx
from scipy import integrate, stats

import ssfit as ss

MODEL, INSPECTIONS = SETTINGS["i"]


def test_plan_i_modes_and_counts_follow_theorem_3_1():
    data = ss.simulate(MODEL, ss.PlanI(units=200_000, end=18), rng=1)

    def below(count, time):
        return stats.gamma.cdf(550 * 0.8**time, 5 * count, scale=3)

    def by_second_shock(time):
        return (below(1, time) - below(2, time)) * stats.gamma.pdf(time, 2, scale=10)

    for mode, count, chance in [
        (1, 2, integrate.quad(by_second_shock, 0, 18)[0]),
        (-1, 0, np.exp(-1.8)),
        (-1, 1, below(1, 18) * stats.poisson.pmf(1, 1.8)),
    ]:
        hits = np.sum((data.mode == mode) & (data.shocks == count))
        assert stats.binomtest(hits, len(data), chance).pvalue > 0.001


def test_plan_ii_counts_go_on_after_failure_until_it_is_found():
    frame = ss.simulate(MODEL, ss.PlanII(units=50_000, inspections=[20, 40]), rng=2).to_frame()
    first = frame[frame.time == 20]
    assert first.failed.mean() == approx(MODEL.cdf(20), abs=0.006)
    assert (first.shocks.mean(), first.shocks.var()) == approx((2, 2), rel=0.025)
    assert set(frame[frame.time == 40].unit) == set(first[~first.failed].unit)


def test_each_unit_may_have_its_own_end_or_schedule():
    watched = ss.simulate(RUNS_OUT, ss.PlanI(units=3, end=[1e-3, 2e-3, 100]), rng=1)
    assert watched.time[:2].tolist() == [1e-3, 2e-3]
    assert (watched.mode == -1).tolist() == [True, True, False]
    plan = ss.PlanII(units=2, inspections=[[0.01, 0.02, 0.03], [0.05, 95, 99]])
    inspected = ss.simulate(RUNS_OUT, plan, rng=1)
    assert inspected.time.tolist() == [0.01, 0.02, 0.03, 0.05, 95]
    assert inspected.failed.tolist() == [False] * 4 + [True]


def test_a_seed_repeats_and_global_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    plan = ss.PlanII(units=20, inspections=INSPECTIONS)
    assert ss.simulate(MODEL, plan, rng=5) == ss.simulate(MODEL, plan, rng=5)
    assert ss.simulate(MODEL, plan) != ss.simulate(MODEL, plan)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
