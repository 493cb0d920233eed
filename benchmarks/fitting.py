"""The cost of importing ssfit, of one fit, and of more units or more shocks."""

import resource
import subprocess
import sys
from functools import partial

import baseline
from measure import finish, report, seconds

import ssfit as ss

TRUTH = ss.CumulativeDamage(
    ss.Poisson(rate=0.3),
    ss.Gamma(shape=0.5, scale=1),
    ss.GeometricStrength(initial=200, factor=0.9),
)
MODEL = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))


def importing():
    def timed(program):
        return seconds(partial(subprocess.run, [sys.executable, "-c", program], check=True), 5)

    theirs = timed("import surpyval")
    report("import, against SurPyval's", timed("import ssfit") / theirs, at_most=1)
    loaded = timed("import ssfit; ssfit.fit")
    report("the same, with every name loaded", loaded / theirs, at_most=1, detail=f"{loaded:.2f} s")
    usual = timed("import scipy.stats, pandas")
    report("that, against scipy.stats and pandas", loaded / usual, at_most=1.3)


def one_fit():
    data = ss.datasets.battery()
    cost = seconds(lambda: ss.fit(MODEL, data).bse, 10)
    replicates = cost / baseline.seconds_per_replicate()
    report("battery fit, in baseline replicates", replicates, at_most=10, detail=f"{cost:.3f} s")


def more_units():
    plans = {
        "Plan I": partial(ss.PlanI, end=43),
        "Plan II": partial(ss.PlanII, inspections=[28, 31, 34, 37, 40, 43]),
    }
    for name, plan in plans.items():
        previous = None
        for units in (10**3, 10**4, 10**5, 10**6):
            data = ss.simulate(TRUTH, plan(units=units), rng=1)
            cost = seconds(partial(ss.fit, MODEL, data))
            if previous:
                what = f"{name}, {units:,} units against a tenth as many"
                report(what, cost / previous, at_most=12, detail=f"{cost:.2f} s")
            if units == 10**6:
                replicates = cost / baseline.seconds_per_replicate()
                report(f"{name}, a million units, in baseline replicates", replicates, at_most=250)
            previous = cost
            del data
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report("peak memory, GiB", peak / 2 ** (30 if sys.platform == "darwin" else 20), at_most=1)


def more_shocks():
    def cost(shocks):
        strength = ss.ExponentialStrength(initial=3 * shocks, rate=1 / shocks)
        truth = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Gamma(shape=2, scale=0.5), strength)
        data = ss.simulate(truth, ss.PlanI(units=100), rng=1)
        return seconds(lambda: ss.fit(MODEL, data).reliability(data.time[:5]))

    report("a million shocks a unit, against a hundred", cost(10**6) / cost(100), at_most=10)


if __name__ == "__main__":
    importing()
    one_fit()
    more_units()
    more_shocks()
    finish()
