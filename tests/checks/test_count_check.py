"""The counts of shocks that a fit implies, and the model that a history is given."""

import numpy as np
import pytest
from cases import freed, public
from pytest import approx

import ssfit as ss

EXTREME = ss.ExtremeShock(ss.Poisson(rate=0.5), ss.Exponential(scale=1), np.log(10))
DAMAGE = ss.CumulativeDamage(ss.Poisson(rate=0.5), ss.Gamma(shape=4, scale=0.25), 8)


def misjudges(fit):
    return [text for text in fit.warnings if text.startswith("The fit misjudges")]


def test_damage_that_adds_up_is_not_taken_for_single_blows():
    records = ss.simulate(DAMAGE, ss.PlanI(units=300, end=14), rng=1)
    assert misjudges(ss.fit(freed(EXTREME)._changed(strength=EXTREME.strength), records))
    assert not ss.fit(freed(DAMAGE), records).warnings


def test_the_drives_with_one_error_fail_far_more_often_than_the_fit_implies():
    jumps = ss.MixedShock(ss.MixedPoisson(), threshold=np.inf, hazard_jump=ss.Exponential())
    fit = ss.fit(ss.CompetingRisks(shocks=jumps, other=ss.Weibull()), public("drive_errors.csv"))
    assert "48% of the units with a count of 1 failed, where it implies 6%" in misjudges(fit)[0]


def test_the_plot_shows_the_mean_count_among_survivors():
    """One shock in ten is fatal, so a survivor's shocks come at nine tenths of the rate."""
    records = ss.simulate(EXTREME, ss.PlanI(units=2000, end=20), kind="history", rng=2)
    fitted, seen = ss.plot.shocks(ss.fit(EXTREME, records)).lines[:2]
    assert fitted.get_ydata() == approx(0.45 * fitted.get_xdata(), rel=1e-6)
    assert seen.get_ydata() == approx(0.45 * seen.get_xdata(), rel=0.06)


@pytest.mark.parametrize("fading", [0, 0.5])
def test_a_history_gets_the_arrivals_and_the_fading_that_it_shows(fading, run, tmp_path):
    arrivals = ss.MixedPoisson(rate=0.2, dispersion=1) if fading else ss.Poisson(rate=0.2)
    jump = ss.Exponential(scale=0.1 if fading else 0.01)
    shocks = ss.MixedShock(arrivals, threshold=np.inf, hazard_jump=jump, fading=fading)
    truth = ss.CompetingRisks(shocks=shocks, other=ss.Weibull(shape=2, scale=50))
    records = ss.simulate(truth, ss.PlanI(units=250, end=30), kind="history", causes=False, rng=3)
    records.to_frame().to_csv(tmp_path / "history.csv", index=False)
    found = run(f"fit {tmp_path / 'history.csv'} --method delta")
    assert "raise the hazard" in found.err
    for words in ("differs between units", "for a time"):
        assert (words in found.err) == bool(fading)


def test_a_history_of_damage_keeps_the_usual_model(run, tmp_path):
    records = ss.simulate(DAMAGE, ss.PlanI(units=60, end=20), kind="history", rng=4)
    records.to_frame().to_csv(tmp_path / "history.csv", index=False)
    assert "Fit of CumulativeDamage(Poisson()" in run(f"fit {tmp_path / 'history.csv'}").out


def test_many_failures_under_two_loads_and_many_entries_raise_no_false_alarm():
    life = ss.ExtremeShock(ss.Poisson(rate=0.4), ss.Exponential(scale=1), 2.5)
    formulas = {"speed": "log(load)"}
    truth = ss.Regression(life, formulas, {"load": [1, 3]}, {"speed[log(load)]": 1})
    entry = np.resize([0, 5, 10, 15, 20], 20_000)
    plan = ss.PlanI(units=20_000, end=40, entry=entry, counted_from="entry")
    for seed in range(3):
        assert not misjudges(ss.fit(life, ss.simulate(truth, plan, rng=seed), formulas=formulas))
