"""How long a user waits on files of real size, and how that grows with them.

    python benchmarks/waiting.py [--data FOLDER] [NAME ...]

Costs are processor time in baseline replicates, and a command's cost includes its start. FOLDER may
hold the public files that `STAND_INS` names. Any that it lacks is simulated, at about its size.
"""

import argparse
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from baseline import seconds_per_replicate
from measure import finish, processor_seconds, report

import ssfit as ss

FOLDER = Path(tempfile.mkdtemp())
PARIS = "DegradationPath(ParisPath(initial=0.9), Lognormal(mu=0), threshold=1.6, form='speed')"
UNKNOWN = ss.CompetingRisks(
    shocks=ss.MixedShock(
        ss.PowerLawPoisson(dispersion=None),
        threshold=np.inf,
        hazard_jump=ss.Exponential(),
        fading=None,
    ),
    other=ss.Weibull(),
)


def drives(units, kind="history", rate=6.8e-5, dispersion=8.5):
    """Drives whose errors are logged from their entry, in hours."""
    arrivals = ss.PowerLawPoisson(rate=rate, exponent=2, dispersion=dispersion)
    errors = ss.MixedShock(
        arrivals, threshold=np.inf, hazard_jump=ss.Exponential(scale=1.5e-4), fading=1e-3
    )
    truth = ss.CompetingRisks(shocks=errors, other=ss.Weibull(shape=2, scale=60_000))
    entry = np.random.default_rng(1).integers(0, 10_000, units)
    plan = ss.PlanI(units=units, end=entry + 12_000, entry=entry, counted_from="entry")
    return ss.simulate(truth, plan, kind=kind, causes=False, rng=1)


def cracks():
    path = ss.ParisPath(initial=0.9, rate=1, exponent=5)
    speed = ss.Lognormal(mu=1.3, sigma=0.17)
    truth = ss.DegradationPath(path, speed, threshold=1.6, form="speed", noise=0.01)
    plan = ss.PlanII(units=21, inspections=np.arange(1, 13) / 100)
    return ss.simulate(truth, plan, rng=1)


STAND_INS = {
    "drive_errors.csv": partial(drives, 10_000, "failures", 2e-5),
    "drive_history.csv": partial(drives, 4000),
    "drive_history_large.csv": partial(drives, 30_000, rate=3e-5, dispersion=100),
    "alloy_a.csv": cracks,
}


def file(name, public):
    if public and (public / name).exists():
        return public / name
    STAND_INS[name]().to_frame().to_csv(FOLDER / name, index=False)
    return FOLDER / name


def many_shocks():
    """The histories of 300 units with some 400 shocks each."""
    strength = ss.GeometricStrength(initial=100, factor=0.998)
    truth = ss.CumulativeDamage(ss.Poisson(rate=4), ss.Gamma(shape=2, scale=0.1), strength)
    records = ss.simulate(truth, ss.PlanI(units=300), kind="history", rng=1)
    records.to_frame().to_csv(FOLDER / "many.csv", index=False)
    return FOLDER / "many.csv"


def command(*words, verb="fit"):
    line = [sys.executable, "-m", "ssfit", verb, *words]
    return partial(subprocess.run, line, check=True, capture_output=True, cwd=FOLDER)


def backtest(records):
    fit = ss.fit(UNKNOWN, records)
    return partial(ss.backtest, fit, 2000, ages=[10_000, 13_000, 16_000], progress=False)


def own_covariates(units):
    """A forecast from a regression, for units that each have a load of their own."""
    rng = np.random.default_rng(1)
    model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 1)
    params = {"arrivals.rate": 0.3, "damage.shape": 2, "damage.scale[Intercept]": -3.2}
    params["damage.scale[log(load)]"] = 0.7
    loads = {"load": rng.uniform(1, 2, 300)}
    truth = ss.Regression(model, {"damage.scale": "log(load)"}, loads, params)
    records = ss.simulate(truth, ss.PlanI(units=300, end=50), rng=1)
    fit = ss.fit(model, records, formulas=truth.formulas)
    age = rng.uniform(1, 25, units)
    fleet = {"age": age, "shocks": rng.poisson(0.2 * age), "load": rng.uniform(1.01, 1.99, units)}
    return partial(ss.forecast, fit, pd.DataFrame(fleet), 10, rng=1)


def category(levels):
    """A Weibull fit with its summary, with 20 units at each level."""
    rng = np.random.default_rng(1)
    site = np.repeat(np.arange(levels), 20)
    life = 100 * rng.lognormal(0, 0.3, levels)[site] * rng.weibull(2, site.size)
    sites = {"site": [f"site {number}" for number in site]}
    records = ss.Lifetimes(time=np.minimum(life, 150), failed=life < 150, covariates=sites)
    return lambda: ss.fit(ss.Weibull(), records, formulas={"scale": "site"}).summary()


def two_causes():
    early, late = ss.Weibull(shape=1, scale=150), ss.Weibull(shape=3, scale=70)
    plan = ss.PlanII(units=60, inspections=np.arange(10, 81, 10))
    records = ss.simulate(ss.CompetingRisks(early=early, late=late), plan, rng=1)
    fit = ss.fit(ss.CompetingRisks(early=ss.Weibull(), late=ss.Weibull()), records)
    return partial(ss.forecast, fit, pd.DataFrame({"age": np.linspace(5, 60, 60)}), 10, rng=1)


def waits(public):
    """For each name: the target, and a function that prepares the work."""
    given, page = partial(file, public=public), ("--report", "page.html")
    battery = Path(__file__).parents[1] / "datasets" / "battery.csv"
    return {
        "drives-report": (900, lambda: command(given("drive_errors.csv"), *page)),
        "battery-report": (300, lambda: command(battery, *page)),
        "choice-of-model": (1200, lambda: command(given("drive_history_large.csv"))),
        "backtest": (600, lambda: backtest(ss.read(given("drive_history.csv")))),
        "own-covariates": (200, lambda: own_covariates(10_000)),
        "category": (400, lambda: category(200)),
        "crack-report": (600, lambda: command(given("alloy_a.csv"), "--model", PARIS, *page)),
        "two-causes": (200, two_causes),
        "many-shocks": (700, lambda: command(many_shocks())),
        "compare": (4000, lambda: command(given("drive_history.csv"), verb="compare")),
        "study": (2500, lambda: command("--paper", "--replicates", "100", verb="study")),
    }


def history_forecast(units):
    records = drives(units)
    return partial(ss.forecast, ss.fit(UNKNOWN, records), records, 2000, rng=1)


# For each name: the smaller size, and a function that prepares the work at any size.
GROWTH = {
    "more-histories": (3000, lambda units: partial(ss.fit, UNKNOWN, drives(units))),
    "more-shocks": (1, lambda k: partial(ss.fit, UNKNOWN, drives(3000, rate=7e-5 * k**0.5))),
    "more-forecasts": (3000, history_forecast),
    "more-backtests": (1500, lambda units: backtest(drives(units))),
    "more-levels": (20, category),
}


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(name):
    size, prepared = GROWTH[name]
    for what, measure in (("time", processor_seconds), ("memory", peak_memory)):
        few, many = (measure(prepared(x)) for x in (size, 10 * size))
        report(f"{name}: {what}, for ten times as many", many / few, at_most=12)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=lambda folder: Path(folder).resolve())
    asked = parser.parse_args()
    # The first use of a library costs its import, which the commands measure.
    category(2)()
    baseline, cases = seconds_per_replicate(), waits(asked.data)
    print(f"A baseline replicate takes {baseline:.4f} s.")
    for name in asked.names or [*cases, *GROWTH]:
        if name in GROWTH:
            growth(name)
        else:
            cost = processor_seconds(cases[name][1]())
            report(name, round(cost / baseline), at_most=cases[name][0], detail=f"{cost:.1f} s")


if __name__ == "__main__":
    # Some of these models do not suit the real files, and say so.
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main()
    finish()
