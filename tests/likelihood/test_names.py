"""No name of a cause, and no class of a user's, changes what a model means."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ssfit as ss

NAMES = ["late_arrivals", "arrivals", "damage", "speed", "process", "seal [outer]"]
SHOCKS = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 8)
LOADS = pd.DataFrame({"load": [1.0, 2.0]})


@pytest.mark.parametrize("name", NAMES)
def test_a_cause_of_any_name_is_not_fitted_without_failures(name):
    none_failed = ss.Lifetimes(time=[5, 6, 7], failed=[0, 0, 0])
    with pytest.raises(ss.DataError, match="No unit failed"):
        ss.fit(ss.CompetingRisks(**{name: ss.Weibull()}), none_failed)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("formula", [None, "log(load)"])
def test_the_name_of_a_cause_does_not_change_the_fit(name, formula):
    truth = ss.CompetingRisks(shocks=SHOCKS, other=ss.Weibull(shape=2, scale=12))
    data = ss.simulate(truth, ss.PlanI(units=120, end=10), covariates=LOADS, causes=False, rng=1)

    def fitted(cause):
        shocks = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 8)
        model = ss.CompetingRisks(shocks=shocks, **{cause: ss.Weibull()})
        return ss.fit(model, data, formulas=formula and {f"{cause}.scale": formula})

    plain, named = fitted("other"), fitted(name)
    assert named.params.to_numpy() == approx(plain.params.to_numpy())
    assert named.bse.to_numpy() == approx(plain.bse.to_numpy())


def test_a_subclass_of_a_mechanism_competes_as_the_mechanism_does():
    @dataclass(frozen=True, init=False)
    class Own(ss.CumulativeDamage):
        pass

    truth = ss.CompetingRisks(shocks=SHOCKS, other=ss.Exponential(scale=20))
    data = ss.simulate(truth, ss.PlanI(units=60, end=10), rng=1)
    own, usual = (
        ss.fit(
            ss.CompetingRisks(
                shocks=kind(ss.Poisson(), ss.Exponential(), 8), other=ss.Exponential()
            ),
            data,
        )
        for kind in (Own, ss.CumulativeDamage)
    )
    assert own.llf == approx(usual.llf)


@pytest.mark.parametrize("causes", [False, True])
def test_rows_that_differ_only_in_their_entry_are_not_merged(causes):
    """The whole is found from merged rows, and each unit's part from its own."""
    model = ss.CompetingRisks(shocks=SHOCKS, other=ss.Exponential(scale=20)) if causes else SHOCKS
    plan = ss.PlanII(units=200, inspections=[8, 12], entry=np.tile([0, 3, 6, 7], 50))
    like = ss.likelihood(model, ss.simulate(model, plan, rng=1))
    assert like.loglike([]) == approx(like.loglikeobs([]).sum())


def test_a_speed_changes_a_strength_that_is_fixed():
    """With one free parameter of the arrivals, the failures still tell of the speed."""
    strength = ss.ExponentialStrength(initial=12, rate=0.1)
    model = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(scale=1), strength)
    truth = ss.Regression(
        model, {"speed": "load"}, LOADS, {"arrivals.rate": 0.4, "speed[load]": 0.5}
    )
    data = ss.simulate(truth, ss.PlanI(units=60, end=8), rng=1)
    fit = ss.fit(model, data, formulas={"speed": "load"})
    assert fit.llf == approx(fit.likelihood.loglike(fit.params))
