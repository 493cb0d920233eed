import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from cases import RUNS_OUT, SETTINGS, cumulative
from pytest import approx
from scipy import stats

import ssfit as ss


@pytest.mark.parametrize("part", [ss.Gamma(shape=2), ss.Poisson(), RUNS_OUT, cumulative(5)])
def test_parts_compare_pickle_and_print_as_their_call(part):
    assert eval(repr(part), vars(ss)) == part == pickle.loads(pickle.dumps(part))
    assert hash(part) == hash(pickle.loads(pickle.dumps(part)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        part.rate = 3


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "2", True, [1, 2]])
def test_a_parameter_outside_its_domain_is_named(value):
    with pytest.raises(ss.ModelError, match="Gamma: shape must be a positive number"):
        ss.Gamma(shape=value)


def test_parts_in_the_wrong_order_are_refused():
    with pytest.raises(ss.ModelError, match="arrivals come first"):
        ss.CumulativeDamage(ss.Gamma(), ss.Poisson(), 5)


def test_a_model_with_free_parameters_cannot_be_evaluated():
    with pytest.raises(ss.ModelError, match=r"damage\.scale free"):
        cumulative(5, rate=1, shape=2).sf(1)


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (ss.Gamma(shape=2.5, scale=3), stats.gamma(2.5, scale=3)),
        (ss.Gamma(shape=0.4, scale=3), stats.gamma(0.4, scale=3)),
        (ss.Exponential(scale=4), stats.expon(scale=4)),
    ],
)
def test_distributions_have_scipys_verbs(law, same):
    time = np.array([[-1, 0.01, 0.5], [3, 20, 90]])
    for verb in ("sf", "cdf", "pdf"):
        assert getattr(law, verb)(time) == approx(getattr(same, verb)(time), rel=1e-9)
    assert law.hazard(time) == approx(same.pdf(time) / same.sf(time), rel=1e-9)
    assert law.cumulative_hazard(time) == approx(-same.logsf(time))
    assert law.ppf([0, 0.1, 0.9, 1]) == approx(same.ppf([0, 0.1, 0.9, 1]))
    assert (law.mean(), law.var()) == approx((same.mean(), same.var()))
    assert (law.sf(np.inf), law.pdf(np.inf)) == (0, 0)
    assert stats.kstest(law.rvs(5000, rng=1), same.cdf).pvalue > 0.01


@dataclasses.dataclass(frozen=True, kw_only=True)
class HalfLife(ss.Strength):
    initial: float = ss.positive(size=1)
    half_life: float = ss.positive(time=1)

    def at(self, time):
        return self.initial * 0.5 ** (time / self.half_life)


def test_a_users_own_strength_works_everywhere():
    truth, _ = SETTINGS["ii"]
    own = cumulative(HalfLife(initial=200, half_life=np.log(0.5) / np.log(0.9)), 0.3, 0.5, 1)
    assert own.pdf([30, 40]) == approx(truth.pdf([30, 40]))
    assert stats.kstest(own.rvs(3000, rng=1), truth.cdf).pvalue > 0.01
    fit = ss.fit(cumulative(HalfLife(initial=100)), ss.datasets.battery())
    assert fit.llf == approx(-77.92777806, abs=1e-5)
    assert 0.5 ** (1 / fit.params["strength.half_life"]) == approx(0.9579103)
    assert "HalfLife(initial=100.0)" in str(fit.summary(method="delta"))


def test_importing_ssfit_leaves_the_slow_libraries_unloaded():
    slow = "{'matplotlib', 'lifelines', 'statsmodels', 'numdifftools', 'typer', 'joblib'}"
    program = f"import sys, ssfit; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
