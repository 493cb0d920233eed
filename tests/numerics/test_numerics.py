from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import interpolate, optimize, special, stats

from ssfit.numerics._batch import Batched
from ssfit.numerics._cubic import MonotoneCubic
from ssfit.numerics._differences import expand
from ssfit.numerics._fourier import exp_of, log1p_of
from ssfit.numerics._gamma import gamma_tails
from ssfit.numerics._newton import maximise_batch
from ssfit.numerics._rows import Rows
from ssfit.numerics._series import log_series


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("shape", [1e-8, 0.003, 0.7, 12, 900])
@pytest.mark.parametrize("log_x", [-2000, -300, -4, 0.05, 0.5, 4, 6.9, 9])
def test_gamma_tails_keep_their_digits_far_out(shape, log_x):
    with mpmath.workdps(80):
        x = mpmath.exp(log_x)
        below = mpmath.gammainc(shape, 0, x, regularized=True) if x < 1000 else None
        above = mpmath.gammainc(shape, x, regularized=True) if x > 1 else 1 - below
        expected = [float(mpmath.log(p)) for p in (below or 1 - above, above)]
    found = gamma_tails(np.array(shape), np.array(float(log_x)))
    assert np.array(found) == approx(expected, rel=1e-9, abs=1e-70)


@pytest.mark.parametrize("deviations", [4.6, 6, 30])
def test_gamma_lower_tail_is_right_for_a_huge_shape(deviations):
    shape = 10**8
    x = shape - deviations * 10**4
    # For a whole shape, the lower tail of the gamma is the upper tail of a Poisson count.
    expected = special.logsumexp(stats.poisson.logpmf(shape + np.arange(200_000), x))
    assert gamma_tails(np.array(1e8), np.log(x)).below == approx(expected, abs=1e-5)


def test_series_finds_a_peak_whatever_the_guess():
    means = np.array([0.01, 30, 4000, 3e6])

    def log_term(count, cases):
        return stats.poisson.logpmf(count, means[cases])

    assert log_series(log_term, np.full(4, 10.0)) == approx(0, abs=1e-7)
    assert log_series(log_term, np.full(4, 1e9)) == approx(0, abs=1e-7)


def test_series_does_not_stride_over_a_step():
    def log_term(count, cases):
        return np.where(count <= 1_000_321, stats.poisson.logpmf(count, 1e6), -np.inf)

    expected = stats.poisson.logcdf(1_000_321, 1e6)
    assert log_series(log_term, np.array([1.1e6])) == approx(expected, abs=1e-7)


@dataclass(eq=False, kw_only=True)
class Values(Rows):
    value: np.ndarray


def test_rows_merge_duplicates_and_sum_by_sample():
    values, sample = np.tile([1.0, 2, 1, 7, 9], 20), np.tile([0, 0, 0, 2, 2], 20)
    order = np.argsort(sample)
    rows = Values(samples=3, sample=sample[order], frequency=np.ones(100), value=values[order])
    merged = rows.merged()
    assert len(merged) == 4
    sums = merged._take(np.array([2, 1, 0, 2])).total(lambda some: some.value, ())
    assert sums.tolist() == [320, 0, 80, 320]


class Valley(Batched):
    def __init__(self, ceiling):
        self.upper = np.stack([ceiling, np.full(ceiling.size, 9.0)])

    @property
    def box(self):
        return np.full_like(self.upper, -9), self.upper

    def expand(self, point):
        return expand(lambda z: -optimize.rosen(z), point, 1e-5)


def test_newton_climbs_rosenbrocks_valley_and_stops_at_a_wall():
    optimum = maximise_batch(Valley(np.array([9.0, 0.5])), np.array([[-1.2, -1.2], [1, 1]]))
    assert optimum.converged.all()
    assert optimum.point == approx(np.array([[1, 0.5], [1, 0.25]]), abs=1e-4)


class Wall(Batched):
    box = np.array([[-9.0]]), np.array([[9.0]])

    def expand(self, point):
        return expand(lambda z: 50 * z[0] - np.exp(50 * z[0]), point, 1e-5)


def test_newton_comes_down_an_exponential_wall_in_a_few_steps():
    # Plain steps would each gain a factor of e, and need 75.
    optimum = maximise_batch(Wall(), np.array([[1.5]]), steps=12)
    assert optimum.converged.all()
    assert optimum.point == approx(0, abs=1e-6)


def test_complex_functions_agree_with_mpmath():
    z = np.array([1e-12 + 3e-12j, 0.3 - 2j, 9 + 250j, np.pi * 1j, 2 - 1e4j])
    assert exp_of(z) == approx([complex(mpmath.exp(x)) for x in z], rel=1e-14)
    z = np.r_[z, 1e200 + 1e201j]
    assert log1p_of(z) == approx([complex(mpmath.log1p(x)) for x in z], rel=1e-14, abs=0)


def test_many_cubics_at_once_agree_with_scipy():
    rng = np.random.default_rng(1)
    knots, values = rng.exponential(size=12).cumsum(), rng.normal(size=(12, 5, 40)).round(1)
    points = np.linspace(knots[0], knots[-1], 50)
    cubic, expected = MonotoneCubic(knots, points), interpolate.PchipInterpolator(knots, values)
    curves = cubic.through(values)
    assert cubic.values(curves) == approx(expected(points), abs=1e-12)
    assert cubic.integrals(curves) == approx(expected.antiderivative()(points), abs=1e-12)
