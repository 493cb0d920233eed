"""Harm that fades, and rising rates that differ between units, against plain formulas."""

import numpy as np
import pytest
from cases import ROOT, freed, values_of
from pytest import approx
from scipy import integrate, stats

import ssfit as ss

RATE, JUMP, FADING = 0.2, 0.05, 0.3
RISING = ss.PowerLawPoisson(rate=0.1, exponent=1.7, dispersion=0.6)


def jumps(arrivals):
    jump = ss.Exponential(scale=JUMP)
    return ss.MixedShock(arrivals, threshold=np.inf, hazard_jump=jump, fading=FADING)


def spares(lag):
    return 1 / (1 + JUMP * (1 - np.exp(-FADING * lag)) / FADING)


def test_the_curve_is_the_chance_of_no_harmful_shock():
    def harmful(age):
        def rate(when):
            return 0.17 * (0.1 * when) ** 0.7 * (1 - spares(age - when))

        return integrate.quad(rate, 0, age)[0]

    ages = [3, 20, 60]
    exact = [(1 + 0.6 * harmful(age)) ** (-1 / 0.6) for age in ages]
    assert jumps(RISING).sf(ages) == approx(exact, abs=1e-7)


def test_the_simulator_follows_the_curve():
    model = jumps(RISING)
    assert stats.kstest(model.rvs(3000, rng=1), model.cdf).pvalue > 0.01


def test_a_recent_shock_is_worse_than_an_old_one():
    model = jumps(ss.Poisson(rate=RATE))
    to_come = np.exp(-RATE * integrate.quad(lambda lag: 1 - spares(lag), 0, 5)[0])
    for when in (2, 19):
        left = ss.remaining_life(model, age=20, shock_times=[when])
        assert left.sf(5) == approx(to_come * spares(25 - when) / spares(20 - when), abs=1e-7)


@pytest.mark.parametrize("kind", ["history", None])
def test_the_truth_is_recovered_from_counts_that_begin_at_entry(kind, tmp_path):
    truth = jumps(RISING)
    plan = ss.PlanI(units=400, end=40, entry=np.resize([0, 8, 16, 24], 400), counted_from="entry")
    fit = ss.fit(freed(truth), ss.simulate(truth, plan, kind=kind, rng=2))
    assert (abs(fit.params - values_of(truth)[fit.params.index]) < 3 * fit.bse).all()
    assert not fit.warnings
    ss.save(fit, tmp_path / "fit.json")
    loaded = ss.load(tmp_path / "fit.json")
    assert (loaded.data.counted_from, loaded.llf) == ("entry", approx(fit.llf))


def test_repairs_that_were_logged_from_entry_are_taken_so():
    fit = ss.fit(ss.PowerLawPoisson(), ROOT / "tests/files/repairs_late_entry.csv")
    assert fit.params["exponent"] == approx(1.804, abs=1e-3)
    assert "counted from entry" in " ".join(str(fit.summary()).split())


def test_one_system_has_its_present_time_between_failures(run):
    text = run(f"fit {ROOT / 'tests/files/one_system_repairs.csv'} --end 1480").out
    assert "284.9" in text


def test_fading_without_a_jump_is_refused():
    with pytest.raises(ss.ModelError, match="fading needs a hazard_jump"):
        ss.MixedShock(ss.Poisson(rate=1), threshold=2, damage=1, fading=0.1)
