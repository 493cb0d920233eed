"""The speed of a virtual age's fit, of an overhaul policy and of a shortlist.

    python benchmarks/repairs.py [FOLDER]

FOLDER holds Kitchener's water mains, which ssfit does not ship. Without it, they are left out.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from baseline import seconds_per_replicate
from measure import finish, processor_seconds, report, seconds, side_by_side

import ssfit as ss

TRUTH = ss.VirtualAge(ss.Weibull(shape=2.5, scale=10), restoration=0.5)
MODEL = ss.VirtualAge(ss.Weibull())
PRICES = {"planned_cost": "500 * Shape__Length", "failure_cost": 40_000, "discount": 0.03}


def machines(count):
    return ss.simulate(TRUTH, ss.PlanI(units=count, end=50), rng=count)


def against_surpyval():
    from surpyval.recurrent import GeneralizedRenewal

    records = machines(200)
    columns = records.time, records.unit, 1 * (records.event == "censored")
    ours, theirs = side_by_side(
        lambda: ss.fit(MODEL, records), lambda: GeneralizedRenewal.fit(*columns, kijima="ii"), 3
    )
    report("times as fast as SurPyval, for 200 machines", theirs / ours, at_least=2)


def growth():
    few, many = machines(11_500), machines(115_000)
    took = [seconds(lambda x=x: ss.fit(MODEL, x), 1) for x in (few, many)]
    detail = f"{np.sum(many.event == 'shock'):,} repairs in {took[1]:.0f} s"
    report("a fit to ten times the repairs", took[1] / took[0], at_most=12, detail=detail)


def overhauls(replicate):
    fit = ss.fit(MODEL, machines(200))
    took = processor_seconds(lambda: ss.replacement(fit, planned_cost=1, failure_cost=3))
    report("an overhaul policy with its limits, in replicates", took / replicate, at_most=600)


def mains(folder, copies):
    """So many copies of the network, each with slightly other lengths."""
    log, register = (pd.read_csv(folder / f"water_{x}.csv") for x in ("main_breaks", "mains"))
    each, length = range(copies), register["Shape__Length"]
    logs = [log.assign(ASSETID=log["ASSETID"] + 10**8 * k) for k in each]
    labels = register["WATMAINID"]
    registers = [
        register.assign(WATMAINID=labels + 10**8 * k, Shape__Length=length * (1 + k / 997))
        for k in each
    ]
    columns = {
        "unit": ["ASSETID", "WATMAINID"],
        "date": "INCIDENT_DATE",
        "start": "INSTALLATION_DATE",
    }
    span = {"since": "1997-01-01", "until": "2022-01-01", "time_unit": "years"}
    log, register = (pd.concat(x, ignore_index=True) for x in (logs, registers))
    return ss.read_events(log, register=register, columns=columns, **span)


def shortlists(folder, replicate):
    took = []
    for copies in (1, 10):
        records, budget = mains(folder, copies), 1.5e6 * copies
        model = ss.PowerLawPoisson(dispersion=None)
        fit = ss.fit(model, records, formulas={"rate": "log(Shape__Length)"})
        took.append(
            processor_seconds(partial(ss.shortlist, fit, records, 1, **PRICES, budget=budget))
        )
    report("a shortlist of 15,000 mains, in replicates", took[0] / replicate, at_most=600)
    report("one of ten times as many, against that", took[1] / took[0], at_most=12)


if __name__ == "__main__":
    baseline = seconds_per_replicate()
    against_surpyval()
    growth()
    overhauls(baseline)
    if sys.argv[1:]:
        with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
            shortlists(Path(sys.argv[1]), baseline)
    finish()
