"""Every model against every verb, on data of the battery's or the mailbox's size.

    python benchmarks/matrix.py [MODEL ...]

Each cell is processor time in baseline replicates. Those over their target are marked: 1,000 for a
verb that refits, and otherwise 200. A verb is stopped at 1,000, and shows as inf. A dash is one
that does not apply. Each verb starts from a fresh fit.
"""

import copy
import signal
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from baseline import seconds_per_replicate
from measure import finish, processor_seconds, report

import ssfit as ss

LIMIT, GIVE_UP = 200, 1000
REFITTING = ("bootstrap", "goodness", "report")
BATTERY, MAILBOX = ss.datasets.battery(), ss.datasets.mailbox()
INSPECTED, FADING = ss.datasets.mailbox_inspections(), ss.GeometricStrength(initial=100)
FOLDER = Path(tempfile.mkdtemp())


def simulated(truth, plan=None, **options):
    """The model with its parameters left out, and 24 units from it."""
    return truth._freed(), ss.simulate(truth, plan or ss.PlanI(units=24, end=80), rng=1, **options)


def damage(law=None, arrivals=None, strength=FADING):
    return ss.CumulativeDamage(arrivals or ss.Poisson(), law or ss.Gamma(), strength)


SHOCKS, WEIBULL = ss.Poisson(rate=0.2), ss.Weibull(shape=2, scale=90)
READ = ss.PlanII(units=15, inspections=np.arange(1, 9))
DAMAGED = damage(ss.Gamma(shape=2, scale=0.04), SHOCKS, 1)
LOADS = {"scale[Intercept]": np.log(90), "scale[log(load)]": -1, "shape": 2}
CASES = {
    "weibull": (ss.Weibull(), BATTERY),
    "gamma": (damage(), BATTERY),
    "inspected": (damage(strength=5), INSPECTED),
    "mixed-poisson": (damage(arrivals=ss.MixedPoisson(), strength=5), INSPECTED),
    "power-law": (damage(arrivals=ss.PowerLawPoisson()), BATTERY),
    "lognormal": (damage(ss.Lognormal()), BATTERY),
    "renewal": (damage(arrivals=ss.Renewal(ss.Gamma())), BATTERY),
    "weibull-renewal": (damage(arrivals=ss.Renewal(ss.Weibull())), BATTERY),
    "two-gammas": (damage(ss.Mixture([ss.Gamma(), ss.Gamma()]), strength=5), MAILBOX),
    "random-strength": (
        damage(strength=ss.GeometricStrength(initial=ss.Lognormal(mu=4.6))),
        BATTERY,
    ),
    "extreme": (
        ss.ExtremeShock(ss.Poisson(), ss.Exponential(), ss.ExponentialStrength(initial=1)),
        MAILBOX,
    ),
    "mixed-shock": simulated(
        ss.MixedShock(SHOCKS, threshold=np.inf, hazard_jump=ss.Exponential(scale=0.003), fatal=0.03)
    ),
    "two-causes": simulated(ss.CompetingRisks(early=ss.Exponential(scale=150), late=WEIBULL)),
    "background": simulated(ss.CompetingRisks(shocks=DAMAGED, other=WEIBULL)),
    "limited": simulated(ss.LimitedFailure(ss.Weibull(shape=2, scale=30), fraction=0.6)),
    "shifted": simulated(ss.Shifted(ss.Weibull(shape=2, scale=40), location=20)),
    "regression": simulated(
        ss.Regression(ss.Weibull(), {"scale": "log(load)"}, {"load": [1, 2, 4]}, LOADS)
    ),
    "process": simulated(
        ss.DegradationProcess(ss.GammaProcess(shape=4, scale=0.25), threshold=10), READ
    ),
    "random-drift": simulated(
        ss.DegradationProcess(
            ss.WienerProcess(drift=ss.Normal(mu=1, sigma=0.2), sigma=0.3), threshold=10
        ),
        READ,
    ),
    "path": (
        ss.DegradationPath(
            ss.LinearPath(rate=1), ss.Lognormal(), threshold=10, form="multiplicative"
        ),
        ss.simulate(
            ss.DegradationPath(
                ss.LinearPath(rate=1),
                ss.Lognormal(mu=0, sigma=0.2),
                threshold=10,
                form="multiplicative",
                noise=0.2,
            ),
            READ,
            rng=1,
        ),
    ),
}


def fitted(model, data):
    fit = ss.fit(model, data)
    return fit.at(load=1) if isinstance(model, ss.Regression) else fit


def fleet_for(fit):
    """Twenty units up to the median age, with typical counts if the model can use them."""
    fleet = pd.DataFrame({"age": fit.model.ppf(0.4) * np.linspace(0.2, 1, 20)})
    arrivals = getattr(fit.model, "arrivals", None)
    if arrivals is None or isinstance(arrivals, ss.Renewal):
        return fleet
    return fleet.assign(shocks=np.round(0.8 * arrivals.mean_count(fleet["age"])).astype(int))


def remaining(fit):
    unit = fleet_for(fit).to_dict("records")[10]
    return ss.remaining_life(fit, **unit).reliability(unit["age"] * np.array([0.2, 0.5]))


def planned(fit):
    if isinstance(fit.data, ss.InspectionRecords):
        return ss.expected_errors(fit, ss.PlanII(units=30, inspections=np.unique(fit.data.time)))
    return ss.expected_errors(fit, ss.PlanI(units=30, end=fit.data.time.max()))


def saved(fit):
    ss.save(fit, FOLDER / "fit.json")
    return ss.load(FOLDER / "fit.json")


VERBS = {
    "summary": lambda fit: fit.summary(),
    "posterior": lambda fit: ss.posterior(fit._template, fit.data, rng=1),
    "bootstrap": lambda fit: ss.bootstrap(fit, 200, rng=1),
    "goodness": lambda fit: ss.goodness_of_fit(fit, 199, rng=1),
    "remaining": remaining,
    "forecast": lambda fit: ss.forecast(fit, fleet_for(fit), fit.model.ppf(0.4) / 5, rng=1),
    "replace": lambda fit: ss.replacement(fit, planned_cost=1, failure_cost=5, rng=1),
    "plan": planned,
    "report": lambda fit: ss.write_report(fit, FOLDER / "fit.html", rng=1),
    "save": saved,
}


class TooLong(BaseException):
    pass


def at_most(limit, work):
    """The seconds that some work takes, or infinity if it had to be stopped."""

    def stop(*_):
        raise TooLong

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        return processor_seconds(work)
    except TooLong:
        return np.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def row_of(name, limit):
    """Seconds for the fit and for each verb."""
    model, data = CASES[name]
    began, first = time.process_time(), fitted(model, data)
    times = {"fit": time.process_time() - began}
    for verb, work in VERBS.items():
        if verb == "plan" and isinstance(data, ss.DegradationReadings):
            times[verb] = np.nan
            continue
        fit = copy.deepcopy(first)
        times[verb] = at_most(limit, partial(work, fit))
    return times


def main(*names):
    # The first use of a library costs its import, which is measured elsewhere.
    row_of("weibull", 60), ss.poisson_check(BATTERY)
    baseline, rows = seconds_per_replicate(), {}
    print(f"A baseline replicate takes {baseline:.4f} s.")
    print(" " * 16 + "".join(f"{verb:>10}" for verb in ("fit", *VERBS)))
    limits = pd.Series({verb: GIVE_UP if verb in REFITTING else LIMIT for verb in ("fit", *VERBS)})
    for name in names or CASES:
        rows[name] = pd.Series(row_of(name, GIVE_UP * baseline)) / baseline
        each = zip(rows[name], limits, strict=True)
        cells = ("- " if np.isnan(x) else f"{x:.0f}{'*' if x > most else ' '}" for x, most in each)
        print(f"{name:16}" + "".join(f"{cell:>10}" for cell in cells), flush=True)
    table = pd.DataFrame(rows).T
    over = int((table > limits).to_numpy().sum())
    report("cells over their target", over, at_most=0, detail=f"of {table.count().sum()}")
    if "gamma" in table.index:
        for verb, most in {"summary": 100, "posterior": 300, "replace": 50}.items():
            report(f"the battery's {verb}", table.at["gamma", verb], at_most=most)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main(*sys.argv[1:])
    finish()
