"""A mechanism that is one small class is fitted to every record, with no change to the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import ssfit as ss
from ssfit.models._shocks import ShockModel

RATE, DELAY, BACKGROUND, END = 0.5, 12.0, 25.0, 12.0


@dataclass(frozen=True)
class Cracking(ShockModel):
    """Each shock starts a crack, which ends the unit after a Rayleigh time."""

    arrivals: ss.Arrivals
    delay: float = ss.positive(time=1)

    def _log_spares(self, when, age):
        return -(((age - when) / self.delay) ** 2)


TRUTH = Cracking(ss.Poisson(rate=RATE), DELAY)


def reliability(age):
    """The shocks whose cracks have run their course are Poisson too."""
    ended = integrate.quad(lambda lag: -np.expm1(-((lag / DELAY) ** 2)), 0, age)[0]
    return np.exp(-RATE * ended)


def units(number, entry, background, rng):
    """The shocks, life and entry of units that outlived their entry, simulated from the story."""
    found = []
    while len(found) < number:
        shocks = np.sort(rng.uniform(0, END, rng.poisson(RATE * END)))
        life = np.min(shocks + DELAY * rng.weibull(2, shocks.size), initial=np.inf)
        life = min(life, rng.exponential(background)) if background else life
        if life > (own := entry * rng.random()):
            found.append((shocks, life, own))
    return found


def as_totals(shocks, life, entry):
    age = min(life, END)
    mode = "failed" if life < END else "censored"
    return [{"time": age, "shocks": (shocks <= age).sum(), "mode": mode}]


def as_inspections(shocks, life, entry):
    ages = [age for age in (3, 6, 9, 12) if entry < age < life + 3]
    return [{"time": x, "shocks": (shocks <= x).sum(), "failed": life < x} for x in ages]


def as_history(shocks, life, entry):
    ending = {"time": min(life, END), "event": "failed" if life < END else "censored"}
    return [*({"time": x, "event": "shock"} for x in shocks[shocks < life]), ending]


KINDS = {
    ss.FailureRecords: as_totals,
    ss.InspectionRecords: as_inspections,
    ss.ShockHistory: as_history,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("entry", "background"), [(0, None), (5, None), (5, BACKGROUND)])
def test_a_new_mechanism_recovers_the_truth_from_every_record(kind, entry, background):
    drawn = units(300, entry, background, np.random.default_rng(1))
    rows = [
        row | {"unit": number, "entry": unit[2]}
        for number, unit in enumerate(drawn)
        for row in KINDS[kind](*unit)
    ]
    model, truth = Cracking(ss.Poisson()), [DELAY, RATE]
    if background:
        model = ss.CompetingRisks(cracks=model, other=ss.Exponential())
        truth = [DELAY, RATE, background]
    fit = ss.fit(model, kind(**pd.DataFrame(rows)))
    assert (np.abs(fit.params - truth) < 3 * fit.bse).all()
    assert (fit.bse < 0.3 * fit.params).all()


def test_a_new_mechanism_has_the_likelihood_of_its_story():
    data = ss.ShockHistory(
        unit=[1] * 3, time=[1, 4, 7], event=["shock", "shock", "failed"], entry=[2] * 3
    )
    lags = 7 - np.array([1, 4])
    shocks = 2 * np.log(RATE) - RATE * 7
    failing = np.log(2 * lags.sum() / DELAY**2) - (lags**2).sum() / DELAY**2
    expected = shocks + failing - np.log(reliability(2))
    assert ss.likelihood(Cracking(ss.Poisson()), data).loglike([DELAY, RATE]) == approx(expected)


def test_a_new_mechanism_has_curves_and_a_simulator():
    assert TRUTH.sf([3, 10, 20]) == approx([reliability(age) for age in (3, 10, 20)])
    assert stats.kstest(TRUTH.rvs(2000, rng=1), TRUTH.cdf).pvalue > 0.01
