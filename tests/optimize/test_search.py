"""The search for the maximum, for one sample and for many at once."""

import numpy as np
import pytest
from cases import FADING, FITS, SETTINGS, cumulative, free_version, freed, plan_of
from pytest import approx
from scipy import optimize, stats

import ssfit as ss
from ssfit.data._design import Design
from ssfit.optimize._block import Block
from ssfit.optimize._many import maximise_many
from ssfit.optimize._single import maximise
from ssfit.resampling._replicates import Experiment
from ssfit.resampling._samplers import Sampler


@pytest.mark.parametrize("method", [None, "Nelder-Mead", "L-BFGS-B", "bfgs", "Powell"])
def test_any_method_and_start_reach_the_same_maximum(method):
    case = FITS["battery"]
    model = cumulative(ss.GeometricStrength(initial=100))
    fit = ss.fit(model, ss.datasets.battery(), start={"damage.shape": 2}, method=method)
    assert fit.params.to_dict() == approx(case["params"], rel=1e-4)
    assert isinstance(fit.optimizer, optimize.OptimizeResult)
    assert fit.optimizer.success
    assert fit.optimizer.nfev > 3
    assert fit.optimizer.fun == approx(-case["llf"], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "best"}, "Nelder-Mead"), ({"start": {"k": 1}}, "shape"), ({"start": [1]}, "dict")],
)
def test_a_bad_start_or_method_is_named(options, message):
    with pytest.raises(ss.DataError, match=message):
        ss.fit(ss.Weibull(), ss.datasets.battery(), **options)


@pytest.mark.parametrize("spread", [1e-3, 1e-5, 1e-7])
def test_nearly_constant_lives_are_fitted_by_every_law(spread):
    lives = 1000 * np.exp(spread * np.random.default_rng(1).standard_normal(12))
    data, logs = ss.Lifetimes(time=lives, failed=[1] * 12), np.log(lives)
    assert ss.fit(ss.Lognormal(), data).params["sigma"] == approx(logs.std(), rel=1e-4)
    assert ss.fit(ss.Normal(), data).params["sigma"] == approx(lives.std(), rel=1e-4)
    # So narrow a gamma law is all but lognormal.
    assert ss.fit(ss.Gamma(), data).params["shape"] == approx(1 / logs.var(), rel=2e-3)
    gumbel = stats.gumbel_l.fit((logs - logs.mean()) / spread)[1] * spread
    assert ss.fit(ss.Weibull(), data).params["shape"] == approx(1 / gumbel, rel=1e-3)


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.parametrize("model", [FADING, cumulative(ss.GeometricStrength(), shape=1, scale=1)])
def test_gamma_derivatives_agree_with_plain_differences(kind, model):
    truth, inspections = SETTINGS["ii"]
    data = ss.simulate(truth, plan_of(kind, 60, inspections), rng=3)
    with np.errstate(all="ignore"):
        block = ss.likelihood(model, data)._problem.blocks[0]
        point = np.full((len(block.coordinates.names), 1), 0.3)
        assert type(block).expand is not Block.expand
        for quick, plain in zip(block.expand(point), Block.expand(block, point), strict=True):
            assert quick == approx(plain, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.parametrize("setting", SETTINGS)
def test_the_batched_fit_reaches_the_maximum_of_the_single_fit(setting, kind):
    truth, inspections = SETTINGS[setting]
    sampler = Sampler.planned(truth, Design.planned(plan_of(kind, 50, inspections)))
    experiment = Experiment(truth, sampler, free_version(truth))
    with np.errstate(all="ignore"):
        batch = experiment.refit(experiment.draw(15, np.random.default_rng(5)))
        alone = [maximise(batch.problem._take(np.array([case])))[0].value[0] for case in range(15)]
    assert np.abs(batch.llf - alone)[~batch.at_boundary].max() < 1e-6


WEIBULL, DAMAGE = ss.Weibull(shape=2, scale=20), cumulative(6, rate=0.5, shape=2, scale=0.5)


def without_modes(data):
    modes = np.where(data.mode == -1, "censored", "failed")
    return ss.FailureRecords(time=data.time, shocks=data.shocks, mode=modes)


def test_many_samples_at_once_leave_the_plateau_of_harmless_shocks():
    harmless = ss.MixedShock(ss.Poisson(rate=0.3), threshold=np.inf)
    truth = ss.CompetingRisks(shocks=harmless, other=WEIBULL)
    data = without_modes(ss.simulate(truth, ss.PlanI(units=50, end=15), rng=1))
    experiment = Experiment.behind(ss.fit(freed(truth), data), None)
    damage = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 1)
    with np.errstate(all="ignore"):
        rows = experiment.draw(24, np.random.default_rng(1))
        problem = experiment.problem(ss.CompetingRisks(shocks=damage, other=ss.Weibull()), rows)
        alone = np.array([maximise(problem._take(np.array([k])))[0].value[0] for k in range(24)])
        # The samples that show no harm come first, and so serve as the pilots.
        order = np.argsort(alone - experiment.refit(rows).llf)
        assert maximise_many(problem._take(order)).value == approx(alone[order], abs=0.01)


def test_many_units_counted_from_entry_have_the_maximum_of_their_whole_likelihood():
    entry = np.random.default_rng(1).uniform(1, 30, 4000)
    plan = ss.PlanI(units=4000, end=entry + np.roll(entry, 1), entry=entry, counted_from="entry")
    data = ss.simulate(ss.PowerLawPoisson(rate=0.02, exponent=2), plan, kind="history", rng=1)
    fit, times = ss.fit(ss.PowerLawPoisson(), data), data.time[data.event == "shock"]
    rate, exponent = fit.params
    means = (rate * np.array(plan.end)) ** exponent - (rate * entry) ** exponent
    assert means.sum() == approx(times.size, rel=1e-5)
    log_rates = np.log(exponent * rate * (rate * times) ** (exponent - 1))
    assert fit.llf == approx(log_rates.sum() - means.sum(), abs=1e-5)


@pytest.mark.parametrize("seed", [0, 4, 5])
@pytest.mark.filterwarnings("ignore::ssfit.FitWarning")
def test_a_mixture_beside_another_cause_fits_no_worse_than_alone(seed):
    rng = np.random.default_rng(seed)
    weak = rng.random(200) < 0.3
    life = np.where(weak, 100 * rng.weibull(1.5, 200), 1000 * rng.weibull(4, 200))
    data = ss.Lifetimes(time=np.minimum(life, 1100), failed=life < 1100)
    mixture = ss.Mixture([ss.Weibull(), ss.Weibull()])
    both = ss.fit(ss.CompetingRisks(own=mixture, other=ss.Exponential()), data)
    assert both.llf > ss.fit(mixture, data).llf - 0.01
