"""How often a forecast from a fleet's own records misses what then happens.

    python benchmarks/forecasts.py [--seed N] [--samples N]

Each fleet is simulated to an end, cut at an earlier age, fitted and forecast through the public
calls. Each end of a 90% prediction interval should be passed in at most 5% of the fleets.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from audit import OF_THE_DATA, codes_of
from measure import finish, report
from scipy import stats

import ssfit as ss

CUT, HORIZON, UNITS = 30, 10, 150
LATE = {"entry": np.resize(np.linspace(0, 20, 5), UNITS), "counted_from": "entry"}
RISING = ss.PowerLawPoisson(rate=0.08, exponent=1.6, dispersion=0.7)
WEIBULL = ss.Weibull(shape=2.5, scale=35)


def jumps(arrivals, scale, fading=0.0):
    jump = ss.Exponential(scale=scale)
    return ss.MixedShock(arrivals, threshold=np.inf, hazard_jump=jump, fading=fading)


def events_after_the_cut(truth, records):
    table = records.to_frame()
    counted = "shock" if isinstance(truth, ss.Arrivals) else "failed"
    return ((table["event"] == counted) & (table["time"] > CUT)).sum()


def from_history(truth, **design):
    def trial(rng):
        plan = ss.PlanI(units=UNITS, end=CUT + HORIZON, **design)
        records = ss.simulate(truth, plan, kind="history", rng=rng)
        known = records.as_of(age=CUT)
        fit = ss.fit(truth._freed(), known)
        return fit, ss.forecast(fit, known, HORIZON, rng=rng), events_after_the_cut(truth, records)

    return trial


def spares(rng):
    """Each working unit is renewed by drawing lives until the horizon is passed."""
    records = ss.simulate(WEIBULL, ss.PlanI(units=UNITS, end=CUT), rng=rng)
    fit, law = ss.fit(ss.Weibull(), records), stats.weibull_min(2.5, scale=35)
    count = ss.forecast(fit, records, 60, renewed=True, rng=rng)
    working = int(count.units.get("frequency", pd.Series(1, count.units.index)).sum())
    first = law.isf(law.sf(CUT) * rng.random((1, working))) - CUT
    ends = np.vstack([first, law.rvs((12, working), random_state=rng)]).cumsum(axis=0)
    return fit, count, (ends <= 60).sum()


TRIALS = {
    "failures, harm that fades": from_history(jumps(ss.Poisson(rate=0.2), 0.03, 0.25)),
    "failures, rising rates counted from entry": from_history(jumps(RISING, 0.004), **LATE),
    "repairs, rising rates counted from entry": from_history(RISING, **LATE),
    "spares": spares,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2612)
    parser.add_argument("--samples", type=int, default=200)
    asked = parser.parse_args()
    for number, (name, trial) in enumerate(TRIALS.items()):
        misses, said = np.zeros(2, dtype=int), Counter()
        for sample in range(asked.samples):
            with warnings.catch_warnings(record=True, action="always") as issued:
                fit, count, came = trial(np.random.default_rng([asked.seed, number, sample]))
            misses += [came < count.lower, came > count.upper]
            said.update(codes_of(fit, issued).difference(OF_THE_DATA))
        detail = f"{misses[0]} below and {misses[1]} above, of {asked.samples}; warned {dict(said)}"
        # More than this would be beyond the Monte Carlo error of a stated 5%.
        most = stats.binom.isf(0.01, asked.samples, 0.05) / asked.samples
        report(name, misses.max() / asked.samples, at_most=most, detail=detail)
    finish()


if __name__ == "__main__":
    main()
