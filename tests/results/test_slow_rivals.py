"""Fits that would take minutes are cut short or refused, and say so."""

import json

import numpy as np
import pytest
from pytest import approx

import ssfit as ss
from ssfit.choice import _rivals
from ssfit.results._fit import fit_if_hopeless

FADING = ss.MixedShock(ss.Poisson(rate=0.1), threshold=np.inf, hazard_jump=2.0, fading=4.0)
TRUTH = ss.CompetingRisks(shocks=FADING, other=ss.Weibull(shape=1, scale=200))


def test_only_a_model_that_is_far_behind_is_given_up():
    lives = ss.simulate(ss.Weibull(shape=3, scale=10), ss.PlanI(units=300), rng=1)
    weibull = ss.fit(ss.Weibull(), lives)
    assert fit_if_hopeless(ss.Gamma(), weibull) is None
    rough = fit_if_hopeless(ss.Exponential(), weibull)
    assert rough.llf == approx(-300 * (np.log(lives.time.mean()) + 1), abs=0.1)
    assert not rough.converged


def test_a_comparison_names_the_rivals_that_it_cut_short(run, monkeypatch):
    damage = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 1)
    rival = ss.CompetingRisks(shocks=damage, other=ss.Exponential())
    monkeypatch.setattr(_rivals, "usual_rivals", lambda first: [rival])
    monkeypatch.setattr(_rivals, "_MANY_UNITS", 100)
    plan = ss.PlanI(units=120, end=22, entry=2, counted_from="entry")
    history = ss.simulate(TRUTH, plan, kind="history", causes=False, rng=1)
    history.to_frame().to_csv("late.csv", index=False)
    found = json.loads(run("compare late.csv --counted-from entry --json").out)
    (said,) = (x["text"] for x in found["findings"] if x["code"] == "left-out")
    assert said.startswith(f"{rival!r} is far behind")


def test_a_random_strength_is_refused_for_shocks_counted_from_entry():
    records = ss.FailureRecords(
        time=[5, 7, 9], shocks=[3, 4, 2], mode=[1, 1, -1], entry=[1, 2, 3], counted_from="entry"
    )
    strength = ss.ConstantStrength(initial=ss.Lognormal(mu=0))
    with pytest.raises(ss.ModelError, match="random strength is not fitted to shocks counted from"):
        ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), strength), records)
