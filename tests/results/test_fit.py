import pickle

import numpy as np
import pandas as pd
import pytest
from cases import (
    FADING,
    FITS,
    RUNS_OUT,
    SETTINGS,
    cumulative,
    free_version,
    plan_of,
    reference_fit,
    true_params,
)
from pytest import approx
from scipy import stats

import ssfit as ss

BATTERY = ss.datasets.battery()


@pytest.mark.parametrize("name", ["battery", "mailbox gamma", "mailbox_inspections gamma"])
def test_fits_match_the_reference(name):
    case, fit = FITS[name], reference_fit(name)
    assert list(fit.params.index) == list(case["params"])
    assert fit.params.to_dict() == approx(case["params"], rel=1e-4)
    assert fit.bse.to_dict() == approx(case["bse"], rel=2e-3)
    assert (fit.llf, fit.aic) == approx((case["llf"], case["aic"]), abs=1e-5)
    assert fit.bic == approx(len(fit.params) * np.log(fit.nobs) - 2 * case["llf"])
    table = fit.reliability(case["times"])
    assert table["estimate"].tolist() == approx(case["sf"], abs=1e-5)
    assert table["se"].tolist() == approx(case["sf_se"], rel=2e-3)
    assert fit.converged
    assert not fit.at_boundary


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("kind", ["I", "II"])
def test_large_samples_recover_the_truth(setting, kind):
    truth, inspections = SETTINGS[setting]
    fit = ss.fit(free_version(truth), ss.simulate(truth, plan_of(kind, 40_000, inspections), rng=7))
    assert (np.abs(fit.params - true_params(truth)) < 3.5 * fit.bse).all()
    assert (fit.bse < 0.03 * fit.params).all()


@pytest.mark.parametrize("kind", ["I", "II"])
@pytest.mark.filterwarnings("ignore:A unit failed with no shocks")
def test_a_linear_strength_that_runs_out_is_recovered(kind):
    data = ss.simulate(RUNS_OUT, plan_of(kind, 4000, [20, 40, 60, 80, 100]), rng=1)
    fit = ss.fit(cumulative(ss.LinearStrength(initial=81)), data)
    assert (np.abs(fit.params - [2, 10, 0.9, 0.02]) <= 3.5 * fit.bse + 1e-9).all()
    assert not fit.at_boundary
    assert any("exact time" in warning for warning in fit.warnings) == (kind == "I")


@pytest.mark.parametrize("shape", [2, 3e-6])
def test_a_million_shocks_a_unit(shape):
    rng = np.random.default_rng(1)
    strength = 1e6 * shape
    # The fatal shock's number has the law P[N <= n] = P[damage of n shocks >= strength].
    grid = np.unique(np.geomspace(1, 1e8, 2_000_000).astype(int))
    shocks = grid[np.searchsorted(stats.gamma.sf(strength, grid * shape), rng.random(300))]
    data = ss.FailureRecords(time=rng.gamma(shocks, 1 / 50), shocks=shocks, mode=np.ones(300))
    fit = ss.fit(cumulative(strength), data)
    assert (np.abs(fit.params - [shape, 1, 50]) < 3.5 * fit.bse).all()
    assert fit.reliability(np.median(data.time))["estimate"].item() == approx(0.5, abs=0.06)


@pytest.mark.parametrize("fixed", ["shape", "scale", "factor", "rate"])
def test_fixing_a_parameter_at_its_estimate_leaves_the_others(fixed):
    case = FITS["battery"]
    given = {name.split(".")[1]: v for name, v in case["params"].items() if name.endswith(fixed)}
    strength = ss.GeometricStrength(initial=100, factor=given.pop("factor", None))
    fit = ss.fit(cumulative(strength, **given), BATTERY)
    others = {name: v for name, v in case["params"].items() if not name.endswith(fixed)}
    assert fit.params.to_dict() == approx(others, rel=1e-4)
    assert fit.aic == approx(case["aic"] - 2, abs=1e-5)


def test_a_model_with_nothing_free_still_has_a_likelihood_and_a_summary():
    fit = ss.fit(reference_fit("battery").model, BATTERY)
    assert fit.llf == approx(FITS["battery"]["llf"])
    assert fit.params.empty
    assert fit.reliability(60).iloc[0].tolist() == approx([0.7775304, 0, 0.7775304, 0.7775304])
    assert "damage.shape = 0.198" in str(fit.summary())


def test_wald_and_delta_intervals_follow_their_formulas():
    case, fit, z = FITS["battery"], reference_fit("battery"), stats.norm.ppf(0.95)
    estimate, error = pd.Series(case["params"]), pd.Series(case["bse"])
    wald, delta = (fit.conf_int(0.9, method=method) for method in ("wald", "delta"))
    assert wald["lower"].tolist() == approx((estimate - z * error).clip(0).tolist(), rel=1e-3)
    upper = estimate * np.exp(z * error / estimate)
    assert delta.loc["damage.scale", "upper"] == approx(upper["damage.scale"], rel=1e-3)
    sf, error = np.array(case["sf"]), np.array(case["sf_se"])
    power = np.exp(z * error / (sf * -np.log(sf)))
    table = fit.reliability(case["times"], 0.9, method="delta")
    assert (
        approx(sf ** np.array([power, 1 / power]), 1e-3) == table[["lower", "upper"]].to_numpy().T
    )
    wald = fit.reliability(case["times"], 0.9, method="wald")
    assert wald["upper"].tolist() == approx(np.minimum(sf + z * error, 1), rel=1e-3)


def test_a_life_quantile_has_the_error_of_reliability_over_the_density():
    fit = reference_fit("battery")
    b10 = fit.life(0.1).iloc[0]
    assert b10["estimate"] == approx(FITS["battery decisions"]["b10"], rel=1e-5)
    error = fit.reliability(b10["estimate"])["se"].item() / fit.model.pdf(b10["estimate"])
    assert b10["se"] == approx(error, rel=1e-5)


def test_covariance_is_the_inverse_of_the_information_in_the_parameters():
    import numdifftools

    fit = reference_fit("battery")

    def llf(moves):
        shape, scale, factor, rate = fit.params + moves * fit.bse
        strength = ss.GeometricStrength(initial=100, factor=factor)
        return ss.fit(cumulative(strength, rate, shape, scale), BATTERY).llf

    correlation = np.linalg.inv(-numdifftools.Hessian(llf, step=1e-4)(np.zeros(4)))
    scaled = fit.cov_params() / np.outer(fit.bse, fit.bse)
    assert scaled.to_numpy() == approx(correlation, abs=3e-3)


def test_a_fit_is_immutable_and_pickles():
    fit = ss.fit(FADING, BATTERY.to_frame())
    changed = fit.params
    changed.iloc[0] = 99
    assert fit.params.iloc[0] < 1
    with pytest.raises(AttributeError):
        fit.llf = 0
    assert pickle.loads(pickle.dumps(fit)).reliability(60).equals(fit.reliability(60))


def test_summary_says_what_was_read_and_assumed():
    summary = reference_fit("battery").summary()
    for form in (str(summary), summary._repr_html_()):
        for words in (
            "3 failed at a shock, 7 by wear",
            "Poisson",
            "initial = 100",
            "0.1981",
            "B10",
        ):
            assert words in form
    assert max(map(len, str(summary).splitlines())) <= 88
