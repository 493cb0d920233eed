"""Things that must change no reliability, tried on seeded random samples."""

from copy import deepcopy

import numpy as np
import pytest
from cases import FADING, SETTINGS, cumulative, plan_of
from pytest import approx

import ssfit as ss


@pytest.fixture(scope="module", params=range(8))
def sample(request):
    rng = np.random.default_rng(request.param)
    truth, inspections = SETTINGS[["i", "ii"][request.param % 2]]
    plan = plan_of(["I", "II"][request.param // 2 % 2], int(rng.integers(150, 300)), inspections)
    frame, times = ss.simulate(truth, plan, rng=rng).to_frame(), truth.ppf([0.1, 0.5, 0.9])
    return rng, frame, times, approx(ss.fit(FADING, frame).reliability(times).to_numpy(), rel=2e-5)


@pytest.fixture
def case(sample):
    """The shared sample and its fit, with a generator that no other test has advanced."""
    return deepcopy(sample[0]), *sample[1:]


def test_row_order_and_unit_labels(case):
    rng, frame, times, expected = case
    names = dict(zip(frame.unit.unique(), rng.permutation(frame.unit.unique()), strict=True))
    shuffled = frame.sample(frac=1, random_state=rng).assign(unit=lambda f: f.unit.map(names))
    shuffled["unit"] = "no. " + shuffled.unit.astype(str)
    assert ss.fit(FADING, shuffled).reliability(times).to_numpy() == expected


def test_the_unit_of_damage_and_which_side_fixes_it(case):
    rng, frame, times, expected = case
    unit = 10 ** rng.uniform(-12, 12)
    for model in (
        cumulative(ss.ExponentialStrength(initial=unit)),
        cumulative(ss.GeometricStrength(), scale=unit),
    ):
        assert ss.fit(model, frame).reliability(times).to_numpy() == expected


def test_the_unit_of_time(case):
    rng, frame, times, expected = case
    for unit in (1e-9, 10 ** rng.uniform(-9, 9), 1e9):
        fit = ss.fit(FADING, frame.assign(time=frame.time * unit))
        assert fit.reliability(times * unit).to_numpy() == expected


@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1e9, 1e15])
def test_a_factor_that_floats_cannot_hold_points_to_exponential_strength(unit):
    frame = ss.datasets.battery().to_frame()
    with pytest.raises(ss.ModelError, match="Use ExponentialStrength"):
        ss.fit(cumulative(ss.GeometricStrength(initial=1)), frame.assign(time=frame.time * unit))
