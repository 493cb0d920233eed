"""Types of shock: how often a harmless one is blamed, what they cost, and what they gain.

    python benchmarks/shock_types.py [FOLDER]

FOLDER holds Backblaze's drives, which ssfit does not ship. Without it, only simulations are run.
"""

import resource
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from baseline import seconds_per_replicate
from measure import finish, processor_seconds, report
from real_forecasts import COUNTERS, drives

import ssfit as ss

BACKTESTS = {
    "seagate_3tb": ("2015-04-02", pd.date_range("2014-01", "2015-01", freq="QS")),
    "seagate_4tb": ("2016-08-31", pd.date_range("2015-03", "2016-06", freq="5MS")),
    "hitachi_3tb": ("2016-07-01", pd.date_range("2014-10", "2016-04", freq="QS")),
}


def jumps(scale, fading=0.3):
    harm = {"hazard_jump": ss.Exponential(scale=scale), "fading": fading} if scale else {}
    return ss.MixedShock(ss.Poisson(rate=0.1), threshold=np.inf, **harm)


def simulated(units, rng, **types):
    truth = ss.CompetingRisks(**types, other=ss.Weibull(shape=2, scale=60))
    return ss.simulate(truth, ss.PlanI(units=units, end=25), causes=False, rng=rng)


def false_blame(samples=200):
    fits = (ss.autofit(simulated(400, k, trip=jumps(0.1), idle=jumps(0))) for k in range(samples))
    blamed = np.mean(["idle" in getattr(fit.model, "lifetimes", ()) for fit in fits])
    report("a harmless type is given a cause", blamed, at_most=0.06, detail=f"of {samples}")


def growth():
    def cost(types, units):
        causes = {f"type {k}": jumps(0.2 / types) for k in range(types)}
        free = ss.MixedShock(
            ss.Poisson(), threshold=np.inf, hazard_jump=ss.Exponential(), fading=None
        )
        model = ss.CompetingRisks(**dict.fromkeys(causes, free), other=ss.Weibull())
        records = simulated(units, 1, **causes)
        return processor_seconds(lambda: ss.fit(model, records))

    base = cost(2, 5000)
    report("a fit with four times the types", cost(8, 5000) / base, at_most=6)
    report("a fit with ten times the events", cost(2, 50_000) / base, at_most=12)


def on_drives(folder):
    for name, (until, dates) in BACKTESTS.items():
        records, fits = drives(folder, name, COUNTERS, until), []
        took = processor_seconds(
            lambda fits=fits, records=records: fits.append(ss.autofit(records))
        )
        if name == "seagate_4tb":
            report(
                "choosing and fitting, in replicates", took / seconds_per_replicate(), at_most=5000
            )
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            report("peak memory, GiB", peak, at_most=1.5)
        brier = ss.backtest(fits[0], 90, dates=dates, workers=-1).scores["brier"]
        report(f"{name}: cut in Brier score", 1 - brier["model"] / brier["age alone"], at_least=0)


if __name__ == "__main__":
    # A harmless type lies at a boundary, and real records break every model. The fits say so.
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        false_blame()
        growth()
        if sys.argv[1:]:
            on_drives(Path(sys.argv[1]))
    finish()
