import itertools

import mpmath
import numpy as np
import pytest
from cases import FADING, RUNS_OUT, SETTINGS, cumulative, plan_of
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.data._observations import Samples
from ssfit.inference._likelihood import Factor, builder

MODELS = [(SETTINGS["i"][0], 20), (SETTINGS["ii"][0], 36), (cumulative(5, 0.3, 0.4, 6), 30)]


def chances(model, samples):
    """The density of each sample, here a single unit."""
    known = ss.FailureRecords(time=[1], shocks=[1], mode=[-1])
    with np.errstate(all="ignore"):
        return np.exp(builder(model, known)(samples).value(np.empty((0, len(samples.time)))))


def watched(model, time, shocks, mode):
    columns = (np.reshape(x, (-1, 1)) for x in np.broadcast_arrays(time, shocks, mode))
    return chances(model, Samples.watched(*columns))


@pytest.mark.parametrize(("model", "end"), [*MODELS, (RUNS_OUT, 70), (RUNS_OUT, 90)])
def test_plan_i_density_sums_and_integrates_to_one(model, end):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    time, count = (nodes[:, None] + 1) * end / 2, np.arange(1, 60)
    failing = sum(watched(model, time, count, mode) for mode in (0, 1)).reshape(200, -1)
    # When the test outlasts the strength, those left fail together, by wear and with no shocks.
    left = watched(model, 90.0, 0, 0) if end == 90 else watched(model, 1.0 * end, np.arange(60), -1)
    assert weights @ failing.sum(axis=1) * end / 2 + left.sum() == approx(1, abs=1e-9)


@pytest.mark.parametrize(("model", "end"), [*MODELS, (RUNS_OUT, 70), (RUNS_OUT, 120)])
def test_plan_ii_probabilities_sum_to_one(model, end):
    total, times = 0, end * np.array([0.6, 0.8, 1.0])
    for seen, failed in [(1, True), (2, True), (3, True), (3, False)]:
        counts = np.array(list(itertools.combinations_with_replacement(range(42), seen)))
        last, found = np.full((len(counts), 1), seen - 1), np.full((len(counts), 1), failed)
        samples = Samples.inspected(np.zeros(seen, int), times[:seen], counts, last, found)
        total += chances(model, samples).sum()
    assert total == approx(1, abs=1e-9)


@pytest.mark.parametrize("count", [1, 3, 400, 3000])
@pytest.mark.parametrize("time", [1, 15, 4000])
@pytest.mark.parametrize("mode", [1, 0, -1])
def test_log_likelihood_is_right_in_the_far_tails(count, time, mode):
    model = cumulative(ss.ExponentialStrength(initial=3000, rate=0.25), 0.1, 5, 3)
    with mpmath.workdps(600):
        x = 1000 * mpmath.exp(-mpmath.mpf(time) / 4)
        before, after = (
            mpmath.gammainc(5 * n, 0, x, regularized=True) if n else 1 for n in (count - 1, count)
        )
        wear = x ** (5 * count) * mpmath.exp(-x) / mpmath.gamma(5 * count) / 4
        chance = {1: (before - after) * count / time, 0: wear, -1: after}[mode]
        expected = float(mpmath.log(chance)) + stats.poisson.logpmf(count, 0.1 * time)
    data = ss.FailureRecords(time=[time], shocks=[count], mode=[mode])
    assert ss.fit(model, data).llf == approx(expected, rel=1e-10)


def test_a_unit_with_no_shocks_and_a_failure_in_the_first_interval():
    model = SETTINGS["i"][0]
    data = ss.InspectionRecords(unit=[1, 2], time=[12, 30], shocks=[2, 0], failed=[1, 0])
    first = stats.gamma.logsf(550 * 0.8**12, 10, scale=3) + stats.poisson.logpmf(2, 1.2)
    assert ss.fit(model, data).llf == approx(first - 3)


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.parametrize("model", [FADING, cumulative(ss.GeometricStrength(), shape=1, scale=1)])
def test_gamma_derivatives_agree_with_plain_differences(kind, model):
    truth, inspections = SETTINGS["ii"]
    data = ss.simulate(truth, plan_of(kind, 60, inspections), rng=3)
    with np.errstate(all="ignore"):
        factor = builder(model, data)(data._samples()).factors[0]
        point = np.full((len(factor.chart.names), 1), 0.3)
        for quick, plain in zip(factor.expand(point), Factor.expand(factor, point), strict=True):
            assert quick == approx(plain, rel=1e-4, abs=1e-4)
