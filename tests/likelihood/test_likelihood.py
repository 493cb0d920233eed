"""The likelihood: that it is a probability, and that a user can hand it to scipy."""

import itertools

import mpmath
import numdifftools
import numpy as np
import pandas as pd
import pytest
from cases import FITS, RUNS_OUT, SETTINGS, cumulative, reference_fit, seeded
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import ssfit as ss

MODELS = [(SETTINGS["i"][0], 20), (SETTINGS["ii"][0], 36), (cumulative(5, 0.3, 0.4, 6), 30)]


def chances(model, records):
    return np.exp(ss.likelihood(model, records).loglikeobs([]))


def watched(model, time, shocks, mode):
    time, shocks, mode = map(np.ravel, np.broadcast_arrays(time, shocks, mode))
    return chances(model, ss.FailureRecords(time=time, shocks=shocks, mode=mode))


def failing_by(model, end, start=0.0, most=60, entry=None):
    """The chance of all Plan I records of a failure between two ages."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    time = start + (nodes[:, None] + 1) * (end - start) / 2
    wears = isinstance(model, ss.CumulativeDamage) and model.strength.at(end) < model.strength.at(0)
    time, shocks, mode = np.broadcast_arrays(time[..., None], np.c_[1:most], [1] + [0] * int(wears))
    columns = {"time": time.ravel(), "shocks": shocks.ravel(), "mode": mode.ravel()}
    density = chances(model, ss.FailureRecords(**columns, entry=entry and [entry] * time.size))
    return weights @ density.reshape(200, -1).sum(axis=1) * (end - start) / 2


def all_inspections(model, times, most=42, entry=None):
    """The chance of all Plan II records."""
    total = 0
    for seen, failed in [*((n, True) for n in range(1, len(times) + 1)), (len(times), False)]:
        counts = np.array(list(itertools.combinations_with_replacement(range(most), seen)))
        if failed:
            # ssfit refuses a record that the model could never give.
            new_shock = counts[:, -1] > (counts[:, -2] if seen > 1 else 0)
            start, now = model.strength.at(np.array([0, times[seen - 1]]))
            wears = isinstance(model, ss.CumulativeDamage) and now < start
            counts = counts[new_shock | (wears & (counts[:, -1] > 0)) | (now == 0)]
        elif model.strength.at(times[-1]) == 0:
            continue
        unit, place = np.indices(counts.shape).reshape(2, -1)
        records = ss.InspectionRecords(
            unit=unit,
            time=times[place],
            shocks=counts.ravel(),
            failed=failed & (place == seen - 1),
            entry=entry and [entry] * unit.size,
        )
        total += chances(model, records).sum()
    return total


@pytest.mark.parametrize(("model", "end"), [*MODELS, (RUNS_OUT, 70), (RUNS_OUT, 90)])
def test_plan_i_density_sums_and_integrates_to_one(model, end):
    # When the test outlasts the strength, those left fail together, by wear and with no shocks.
    left = watched(model, 90.0, 0, 0) if end == 90 else watched(model, 1.0 * end, np.arange(60), -1)
    assert failing_by(model, end) + left.sum() == approx(1, abs=1e-9)


@pytest.mark.parametrize(("model", "end"), [*MODELS, (RUNS_OUT, 70), (RUNS_OUT, 110)])
def test_plan_ii_probabilities_sum_to_one(model, end):
    assert all_inspections(model, end * np.array([0.6, 0.8, 1.0])) == approx(1, abs=1e-9)


SIZES = st.floats(0.7, 2)
SHOCK_MODELS = st.builds(
    lambda mechanism, arrivals, damage, strength: mechanism(arrivals, damage, strength),
    st.sampled_from([ss.CumulativeDamage, ss.ExtremeShock]),
    st.builds(ss.Poisson, rate=SIZES)
    | st.builds(ss.MixedPoisson, rate=SIZES, dispersion=st.floats(0.01, 0.1))
    | st.builds(ss.PowerLawPoisson, rate=st.floats(0.5, 1), exponent=st.floats(1, 1.5)),
    st.builds(ss.Gamma, shape=SIZES, scale=SIZES),
    st.floats(2, 4) | st.builds(ss.ExponentialStrength, initial=st.floats(2, 6), rate=SIZES),
)


@seeded(12)
@given(model=SHOCK_MODELS, entry=st.none() | st.floats(0.1, 0.9))
def test_the_chances_of_all_records_sum_to_one_for_any_model_and_entry(model, entry):
    ages = entry and [entry] * 35
    working = ss.FailureRecords(time=[2] * 35, shocks=range(35), mode=[-1] * 35, entry=ages)
    watching = failing_by(model, 2, entry or 0, 35, entry) + chances(model, working).sum()
    assert watching == approx(1, abs=1e-6)
    assert all_inspections(model, np.array([1.0, 2.0]), 35, entry) == approx(1, abs=1e-6)


@pytest.mark.parametrize("name", ["battery", "mailbox gamma", "mailbox_inspections gamma"])
def test_scipy_and_numdifftools_reproduce_the_reference_fits(name):
    case, like = FITS[name], reference_fit(name).likelihood
    params, errors = ([case[key][n] for n in like.names] for key in ("params", "bse"))

    def loss(params):
        return -like.loglike(params)

    best = optimize.minimize(loss, like.start, bounds=like.bounds)
    assert -best.fun == approx(case["llf"], abs=1e-6)
    assert best.x == approx(params, rel=1e-4)
    information = numdifftools.Hessian(loss, step=1e-4 * best.x)(best.x)
    assert np.sqrt(np.diag(np.linalg.inv(information))) == approx(errors, rel=1e-3)
    assert np.sqrt(np.diag(np.linalg.inv(-like.hessian(best.x)))) == approx(errors, rel=2e-4)
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 5000}
    afar = optimize.minimize(loss, 0.8 * like.start, method="Nelder-Mead", options=options)
    assert afar.x == approx(params, rel=1e-3)


def test_the_likelihood_of_a_weibull_is_scipys():
    data = ss.Lifetimes(time=[2, 3, 7], failed=[1, 0, 1], frequency=[1, 4, 2])
    like, law = ss.likelihood(ss.Weibull(), data), stats.weibull_min(1.5, scale=6)
    each = [law.logpdf(2), 4 * law.logsf(3), 2 * law.logpdf(7)]
    for params in ([1.5, 6], {"scale": 6, "shape": 1.5}, pd.Series({"scale": 6, "shape": 1.5})):
        assert like.loglikeobs(params) == approx(each)
        assert like.loglike(params) == approx(sum(each))
        assert like.model(params) == ss.Weibull(shape=1.5, scale=6)
    exposure = data.frequency @ (data.time / 6) ** 1.5
    assert like.score([1.5, 6])[1] == approx(1.5 / 6 * (exposure - 3))
    assert like.loglike([-1, 6]) == like.loglike([np.nan, 6]) == -np.inf
    with pytest.raises(ss.DataError, match="shape, scale"):
        like.loglike([1])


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
