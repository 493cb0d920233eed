"""The audit of forecasts on simulated, dated fleets whose periods differ.

    python benchmarks/audit_periods.py [--seed N] [--samples N]

A fleet is watched for 13 quarters. It is fitted and forecast from the first 12, through the public
calls, by a model that knows nothing of what moves its periods.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import finish, report, side_by_side

import ssfit as ss

PERIOD, PERIODS = 91, 13
BEGAN = pd.Timestamp("2020-01-01")
WORLDS = ("steady", "winters", "drift", "batches")


def factors(world, born, rng):
    """The factor on each unit's hazard in each period, shaped (periods, units)."""
    each = np.ones((PERIODS, born.size))
    if world == "winters":
        hard = (np.arange(PERIODS) + rng.integers(4)) % 4 == 0
        return each * np.exp(hard * rng.normal(0.4, 0.3, PERIODS))[:, None]
    if world == "drift":
        return each * np.exp(rng.normal(rng.normal(0, 0.04), 0.1, PERIODS).cumsum())[:, None]
    if world == "batches":
        # Units of one half-year share a weakness, which sets in at a date of its own.
        batch = pd.factorize(born // 182)[0]
        onset = rng.integers(0, 3 * PERIODS, batch.max() + 1)
        weakness = rng.lognormal(0.7, 0.5, onset.size)
        return np.where(np.arange(PERIODS)[:, None] >= onset[batch], weakness[batch], 1.0)
    return each


def dated_fleet(world, rng, units=3000, repaired=False, periods=PERIODS - 1):
    """The records until the last period, and the count that then came to the units in service."""
    born = rng.integers(-1500, 500, units)
    site = rng.choice(["north", "south"], units)
    scale = np.where(site == "north", 4000, 6000) / (3 if repaired else 1)
    ages = np.maximum(PERIOD * np.arange(PERIODS + 1)[:, None] - born, 0)
    hazards = np.diff((ages / scale) ** 1.5, axis=0) * factors(world, born, rng)
    period, unit = np.nonzero(counts := rng.poisson(hazards))
    period, unit = (np.repeat(x, counts[period, unit]) for x in (period, unit))
    day = born[unit] + rng.uniform(ages[period, unit], ages[period + 1, unit])
    log = pd.DataFrame({"unit": unit, "day": day}).sort_values("day")
    log = log if repaired else log.drop_duplicates("unit")
    log["event"] = "shock" if repaired else "failed"
    log["date"] = BEGAN + pd.to_timedelta(log.pop("day"), "D").dt.ceil("s")
    start = BEGAN + pd.to_timedelta(born, "D")
    register = pd.DataFrame({"unit": range(units), "start": start, "site": site})
    since, until = (BEGAN + pd.Timedelta(days=PERIOD * (PERIODS - k)) for k in (periods + 1, 1))
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        records = ss.read_events(log, register=register, since=since, until=until, time_unit="days")
    return records, int((log["date"] > until).sum())


def trial(world, rng, units, repaired):
    """Whether the default and the steady interval held, their widths' ratio, and any drift."""
    records, came = dated_fleet(world, rng, units, repaired)
    model, name = (ss.PowerLawPoisson(), "rate") if repaired else (ss.Weibull(), "scale")
    fit = ss.fit(model, records, formulas={name: "site"})
    found, steady = (ss.forecast(fit, records, PERIOD, steady=x, rng=rng) for x in (False, True))
    return (
        found.lower <= came <= found.upper,
        steady.lower <= came <= steady.upper,
        (found.upper - found.lower) / (steady.upper - steady.lower),
        any(doubt.code == "drift" for doubt in found.warnings),
    )


def audit_periods(seed, samples):
    for number, world in enumerate(WORLDS):
        trials = [
            trial(world, np.random.default_rng([seed, number, k]), (500, 2000, 8000)[k % 3], k % 2)
            for k in range(samples)
        ]
        held, steady, width, drift = np.mean(trials, axis=0)
        detail = f"steady ones {steady:.0%}; {width:.2f} times as wide; drift found in {drift:.0%}"
        report(f"{world}: intervals that held", held, at_least=0.85, detail=detail)
        if world == "steady":
            report("steady: width against the steady interval", width, at_most=1.6)


def cost():
    for units in (3000, 100_000):
        records, _ = dated_fleet("winters", np.random.default_rng(0), units)
        fit = ss.fit(ss.Weibull(), records, formulas={"scale": "site"})
        default, steady = side_by_side(
            lambda fit=fit: ss.forecast(fit, fit.data, PERIOD),
            lambda fit=fit: ss.forecast(fit, fit.data, PERIOD, steady=True),
            3,
        )
        report(f"a default forecast of {units:,} units, over a steady", default / steady, at_most=3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2512)
    parser.add_argument("--samples", type=int, default=200)
    asked = parser.parse_args()
    audit_periods(asked.seed, asked.samples)
    cost()
    finish()
