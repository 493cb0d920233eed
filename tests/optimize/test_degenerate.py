"""Data and models that cannot give an ordinary answer must not appear to."""

import numpy as np
import pytest
from cases import CONSTANT, FADING, RUNS_OUT, cumulative
from scipy import stats

import ssfit as ss


def watched(time, shocks, mode):
    return ss.FailureRecords(time=time, shocks=shocks, mode=mode)


@pytest.mark.parametrize("strength", [ss.ConstantStrength, ss.GeometricStrength, ss.LinearStrength])
def test_damage_scale_and_initial_strength_cannot_both_be_free(strength):
    message = r"damage\.scale and strength\.initial.*Fix one.*Reliability does not depend"
    with pytest.raises(ss.ModelError, match=message):
        ss.fit(cumulative(strength()), ss.datasets.mailbox())


def test_constant_strength_cannot_explain_wear():
    with pytest.raises(ss.ModelError, match=r"battery\.csv, line 2: unit 1 failed by wear.*Geom"):
        ss.fit(CONSTANT, ss.datasets.battery())
    data = ss.InspectionRecords(unit=["a", "a"], time=[1, 2], shocks=[3, 3], failed=[0, 1])
    with pytest.raises(ss.ModelError, match="row 1: unit a failed with no new shock"):
        ss.fit(CONSTANT, data)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (FADING, watched([5, 6], [2, 0], [1, 0]), "row 1.*after 0 shocks.*LinearStrength"),
        (RUNS_OUT, watched([5, 95], [2, 1], [1, -1]), "row 1.*runs out at time 90"),
        (RUNS_OUT, watched([5, 60], [2, 0], [1, 0]), "row 1.*while strength was left"),
        (cumulative(ss.LinearStrength(initial=1)), watched([9, 6], [2, 0], [1, 0]), "by time 6"),
    ],
)
def test_a_unit_that_the_strength_cannot_explain_is_named(model, data, message):
    with pytest.raises(ss.ModelError, match=message):
        ss.fit(model, data)


def test_no_failures_is_an_error():
    with pytest.raises(ss.DataError, match="No unit failed"):
        ss.fit(CONSTANT, watched([5, 5, 5], [1, 4, 2], [-1, -1, -1]))


DOUBTFUL = {
    "one unit": watched([5], [7], [1]),
    "one failure": watched([5, 9, 9, 9, 9], [7, 9, 12, 4, 8], [1, -1, -1, -1, -1]),
    "identical rows": watched([5] * 30, [7] * 30, [1] * 30),
    "equal counts": watched([3, 5, 6, 8, 4, 7], [7] * 6, [1] * 6),
    "first shock always fatal": watched([3, 5, 6, 8, 4, 7], [1] * 6, [1] * 6),
    "overdispersed": watched([1, 2, 3, 300, 900, 4], [1, 1, 2, 290, 950, 3], [1] * 6),
    "all found failed at once": ss.InspectionRecords(
        unit=range(6), time=[9] * 6, shocks=[3, 4, 5, 6, 7, 8], failed=[1] * 6
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
@pytest.mark.parametrize("model", [CONSTANT, FADING, cumulative(ss.LinearStrength(initial=1))])
@pytest.mark.filterwarnings("ignore:The search for a profile limit stalled")
def test_doubtful_data_give_a_flagged_fit(name, model):
    data = DOUBTFUL[name]
    with pytest.warns(ss.FitWarning, match="do not determine|hold only 1 distinct failure"):
        fit = ss.fit(model, data)
    # No unit failed by wear, so nothing shows that a strength fades. Only in "one failure" did
    # some units survive the count that broke another, which gives the damage a finite spread.
    undetermined = [] if name == "one failure" else ["damage.shape", "damage.scale"]
    undetermined += [] if model is CONSTANT else ["strength.rate"]
    assert list(fit.at_boundary) == undetermined
    assert all(parameter in fit.warnings[0] for parameter in undetermined)
    shocks, exposure = data.shocks.sum(), data.time.sum()
    assert fit.bse["arrivals.rate"] == pytest.approx(np.sqrt(shocks) / exposure, rel=1e-4)
    if name not in ("one failure", "overdispersed"):
        # At the boundary every outcome is certain, and only the arrivals' likelihood is left.
        arrivals = stats.poisson.logpmf(data.shocks, shocks / exposure * data.time)
        if isinstance(data, ss.FailureRecords):
            arrivals += np.log(data.shocks / data.time)
        assert fit.llf == pytest.approx(arrivals.sum(), abs=1e-3)
    for method in (None, "wald", "delta"):
        table = fit.reliability([0, 4, 20], method=method)
        ordered = table[["lower", "estimate", "upper"]].to_numpy()
        assert (np.diff(ordered, prepend=0, append=1) >= 0).all()


def test_equal_counts_send_the_shape_off_and_open_its_interval():
    with pytest.warns(ss.FitWarning, match=r"do not determine damage\.shape"):
        fit = ss.fit(CONSTANT, DOUBTFUL["equal counts"])
    assert fit.at_boundary == ("damage.shape", "damage.scale")
    assert fit.conf_int().loc["damage.shape", "upper"] == np.inf
    assert fit.bse["arrivals.rate"] == pytest.approx(np.sqrt(42) / 33)


@pytest.mark.parametrize("units", [1, 2, 20])
def test_identical_wear_failures_are_flagged(units):
    with pytest.warns(ss.FitWarning):
        fit = ss.fit(FADING, watched([5] * units, [7] * units, [0] * units))
    assert fit.at_boundary or not fit.converged


def test_a_single_inspection_time_cannot_tell_how_fast_strength_fades():
    data = ss.simulate(cumulative(20, 1, 2, 1), ss.PlanII(units=300, inspections=[10]), rng=1)
    with pytest.warns(ss.FitWarning, match=r"strength\.rate"):
        fit = ss.fit(FADING, data)
    assert fit.conf_int(method="profile").loc["strength.rate"].tolist() == [0, np.inf]


def test_where_few_units_have_shocks_a_vanishing_shape_stops_before_the_scale_overflows():
    # Each shock kills outright with one chance, which is the limit of a vanishing shape.
    counts = {(0, -1): 20_000, (1, 1): 36, (2, 1): 18, (3, 1): 12, (3, -1): 34}
    shocks, mode = np.repeat(list(counts), list(counts.values()), axis=0).T
    with pytest.warns(ss.FitWarning, match="do not determine"):
        fit = ss.fit(CONSTANT, watched(np.full(shocks.size, 10.0), shocks, mode))
    assert fit.converged
    assert fit.params["damage.scale"] < 1e200
    one_shock = stats.gamma.sf(1, fit.params["damage.shape"], scale=fit.params["damage.scale"])
    assert one_shock == pytest.approx(66 / 210, abs=0.002)


def test_wear_under_discrete_damage_is_refused_by_name():
    model = ss.CumulativeDamage(ss.Poisson(), 1, ss.GeometricStrength(initial=100))
    with pytest.raises(ss.ModelError, match=r"unit 1 failed by wear.*continuous law"):
        ss.fit(model, ss.datasets.battery())
