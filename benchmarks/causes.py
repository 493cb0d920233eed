"""Fleets with a background cause: the size of the test of shocks, coverage, and the cost of a fit.

    python benchmarks/causes.py [FILE ...]

Each FILE holds failure times and counts. Without any, a fleet of 500 is simulated.
"""

import sys
import warnings

import numpy as np
from baseline import seconds_per_replicate
from joblib import Parallel, delayed
from measure import finish, report, seconds

import ssfit as ss

SAMPLES, REPLICATES = 1000, 19
SHOCKS = ss.Poisson(rate=0.3)
DAMAGE = ss.CumulativeDamage(SHOCKS, ss.Gamma(shape=1, scale=0.2), 1)
JUMPS = ss.MixedShock(SHOCKS, threshold=np.inf, hazard_jump=ss.Exponential(scale=0.02))
OTHER = ss.Weibull(shape=1.5, scale=20)


def field_records(shocks, units, rng):
    """Times and counts, with neither the mode nor the cause of a failure."""
    truth = ss.CompetingRisks(shocks=shocks, other=OTHER)
    data = ss.simulate(truth, ss.PlanI(units=units, end=15), rng=rng)
    modes = np.where(data.mode == -1, "censored", "failed")
    return ss.FailureRecords(time=data.time, shocks=data.shocks, mode=modes)


def rejects(units, seed):
    rng = np.random.default_rng([units, seed])
    data = field_records(ss.MixedShock(SHOCKS, threshold=np.inf), units, rng)
    damage = ss.CumulativeDamage(ss.Poisson(), ss.Exponential(), 1)
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        fit = ss.fit(ss.CompetingRisks(shocks=damage, other=ss.Weibull()), data)
        return ss.shock_effect(fit, REPLICATES, rng=rng)["pvalue"] <= 0.05


def size_of_the_test():
    for units in (50, 500):
        share = 100 * np.mean(Parallel(-1)(delayed(rejects)(units, k) for k in range(SAMPLES)))
        report(f"harmless shocks blamed, {units} units, %", share, at_least=3.5, at_most=6.5)


def coverage():
    truths = [
        ss.CompetingRisks(early=ss.Exponential(scale=40), late=OTHER),
        ss.CompetingRisks(shocks=DAMAGE, other=OTHER),
        JUMPS,
        ss.LimitedFailure(ss.Weibull(shape=2, scale=6), fraction=0.6),
        ss.Shifted(ss.Weibull(shape=2.5, scale=10), location=3),
    ]
    options = {"times": [6, 9, 12], "methods": ["default"], "rng": 1, "workers": -1}
    for truth in truths:
        covered = 100 * ss.study(truth, ss.PlanI(units=100, end=15), 400, **options)["coverage"]
        detail = f"highest {covered.max():.1f}; {truth}"
        report("lowest coverage, %", covered.min(), at_least=91.5, detail=detail)


def cost(data):
    baseline, arrivals = seconds_per_replicate(), ss.MixedPoisson()
    mechanisms = {
        "damage": ss.CumulativeDamage(arrivals, ss.Gamma(), 1),
        "hazard jumps": ss.MixedShock(arrivals, threshold=np.inf, hazard_jump=ss.Exponential()),
    }
    for name, shocks in mechanisms.items():
        model = ss.CompetingRisks(shocks=shocks, other=ss.Weibull())
        replicates = seconds(lambda model=model: ss.fit(model, data).bse) / baseline
        report(f"a fit of {name} to {len(data)} units, in replicates", replicates, at_most=50)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        for records in map(ss.read, sys.argv[1:] or [field_records(DAMAGE, 500, 1)]):
            cost(records)
        coverage()
        size_of_the_test()
    finish()
