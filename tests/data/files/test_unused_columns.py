"""A column with no role draws a warning if it could change the answer, and otherwise none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from writing import read

import ssfit as ss


def pooled(**columns):
    """Whether a Weibull fit warns that it pools unlike units."""
    with warnings.catch_warnings(action="ignore"):
        return "pools them" in " ".join(ss.fit(ss.Weibull(), pd.DataFrame(columns)).warnings)


@pytest.mark.parametrize("stress", [np.repeat([200, 250, 300], 3), np.linspace(200, 300, 40)])
def test_a_stress_is_noticed_in_a_small_test_or_with_many_values(stress):
    lives = np.random.default_rng(1).weibull(4, stress.size) * (stress / 300.0) ** -8
    assert pooled(time=lives, failed=1, MPa=stress)


def test_a_column_that_the_hazard_does_not_depend_on_is_not_blamed():
    rng = np.random.default_rng(2)
    lives, watched = rng.lognormal(0, 1, 300), rng.uniform(0.2, 3, 300)
    time, failed = np.minimum(lives, watched), lives < watched
    columns = {"built": 2024 - watched, "log": np.log(time), "cost": failed * rng.random(300)}
    assert not pooled(time=time, failed=failed, noise=rng.normal(size=300), **columns)


def test_the_codes_of_a_factor_are_not_taken_for_counts():
    frame = pd.DataFrame({"time": np.arange(1, 13), "failed": [1, 0] * 6, "oven": [1, 2, 3] * 4})
    assert list(ss.read(frame).covariates) == ["oven"]


def test_right_truncation_is_known_by_its_values():
    limit = [18, 8, 7, 23, 23, 18, 24, 23]
    frame = pd.DataFrame({"time": [4, 7, 5, 12, 7, 14, 15, 19], "failed": 1, "rt": limit})
    with pytest.warns(ss.FitWarning, match="Right truncation is not supported"):
        ss.read(frame)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("time,failed,days\n240,1,5\n600,1,22\n768,0,7", "time=days"),
        ("time,failed,entered on\n5,1,soon\n7,0,late", "unreadable"),
    ],
)
def test_entry_is_not_suggested_where_it_would_be_wrong(content, doubt):
    with pytest.warns(ss.FitWarning, match=doubt) as caught:
        read(content)
    assert "entry=" not in str(caught[0].message)


def test_a_serial_number_that_repeats_is_named():
    with pytest.warns(ss.FitWarning, match="'vin' repeat"):
        read("vin,days,failed\nWX11,5,1\nWX11,9,1\nWX12,7,0\nWX13,8,0\nWX14,3,1")


def test_failures_at_a_round_limit_are_probably_run_outs():
    with pytest.warns(ss.FitWarning, match="run-outs"):
        read("cycles,failed\n310000,1\n540000,1\n720000,1\n1e7,1\n1e7,1")


@pytest.mark.parametrize(
    "content",
    [
        "load,cycles\n200,5100\n200,3900\n260,410\n260,290",
        "Load (kN),Cycles to failure\n20,510\n22,3900\n26,4100",
        "load,hours\n15,50\n14,80\n13,120\n12,200\n11,400\n10,900",
    ],
)
def test_a_load_on_each_specimen_is_no_shock(content):
    with (
        pytest.warns(ss.FitWarning, match="No column says which units failed"),
        pytest.warns(ss.FitWarning, match="the condition that it was under"),
    ):
        assert read(content).covariates.shape[1] == 1
    assert isinstance(read(content, kind="log"), ss.ShockLog)
