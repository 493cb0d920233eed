"""Each tail of the default limits in small samples, over designs that are drawn at random.

    python benchmarks/small_samples.py [SEED [CELLS [SAMPLES]]]

Half of the cells have a plain distribution, and half a shock model. Every sample counts. Widths
come from the first 40 samples of a cell, through `ss.fit`.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from measure import finish, report

import ssfit as ss

FAILED = [0.01, 0.1, 0.5]


def plain_truth(rng):
    shape = float(np.exp(rng.uniform(np.log(0.7), np.log(5))))
    laws = [
        ss.Weibull(shape=shape, scale=100),
        ss.Weibull(shape=shape, scale=100),
        ss.Lognormal(mu=4, sigma=1 / shape),
        ss.LogLogistic(shape=1 + shape, scale=100),
        ss.Gamma(shape=shape, scale=30),
        ss.Exponential(scale=100),
    ]
    return laws[rng.integers(len(laws))]


def shock_truth(rng):
    """A unit typically takes `shocks` by the age of 50, when its strength has met their damage."""
    shape, shocks, decay = np.exp(rng.uniform(np.log([0.15, 3, 0.5]), np.log([6, 30, 4]))).tolist()
    fading = rng.random() < 0.75
    strength = ss.ExponentialStrength(initial=1, rate=decay / 50) if fading else 1
    damage = ss.Gamma(shape=shape, scale=float(np.exp(-decay * fading)) / (shape * shocks))
    return ss.CumulativeDamage(ss.Poisson(rate=shocks / 50), damage, strength)


def plan_for(truth, rng):
    if rng.random() < 0.25:
        units, failed = 200, rng.uniform(0.035, 0.045)
    else:
        units = int(rng.integers(8, 31))
        failed = rng.uniform(max(0.4, 6 / units), 1)
    end = float(truth.ppf(failed))
    if rng.random() < 0.5:
        return ss.PlanI(units=units, end=None if failed > 0.9 else end)
    first = float(truth.ppf(failed / 6))
    return ss.PlanII(units=units, inspections=np.linspace(first, end, rng.integers(4, 9)))


def median_widths(truth, plan, fitted):
    """The upper over the lower limit of B10, and the width of the interval where R is 0.9."""
    widths = []
    for seed in range(40):
        try:
            fit = ss.fit(fitted, ss.simulate(truth, plan, rng=seed))
        except (ss.DataError, ss.ModelError):
            widths.append([np.inf, 1])
            continue
        life, curve = fit.life(0.1).iloc[0], fit.reliability(truth.ppf(0.1)).iloc[0]
        widths.append([life["upper"] / life["lower"], curve["upper"] - curve["lower"]])
    return np.median(widths, axis=0)


def cell(truth, rng, samples):
    plan, fitted = plan_for(truth, rng), truth._freed()
    options = {"times": truth.ppf(FAILED), "fractions_failed": FAILED[:2], "methods": ["default"]}
    table = ss.study(truth, plan, samples, fitted=fitted, rng=rng, **options)
    names = [*table["quantity"][:-5], "R=0.99", "R=0.9", "R=0.5", "B1", "B10"]
    table = table.assign(quantity=names, shocks=not isinstance(truth, ss.Distribution))
    ratio, width = median_widths(truth, plan, fitted)
    misses = (
        f"{x.quantity} {100 * x.lower_miss:.1f}/{100 * x.upper_miss:.1f}"
        for x in table.itertuples()
    )
    print(f"{truth}\n  Plan {table['plan'][0]}, {plan.units} units: {', '.join(misses)}")
    print(f"  B10's limits differ {ratio:.2f}-fold; R = 0.9 has a width of {width:.2f}", flush=True)
    return table.assign(ratio=ratio, width=width)


def main(seed=122411, cells=40, samples=2000):
    rng = np.random.default_rng(seed)
    truths = [(shock_truth if number % 2 else plain_truth)(rng) for number in range(cells)]
    sizes = [samples // (1 + number % 2) for number in range(cells)]
    table = pd.concat(map(cell, truths, rng.spawn(cells), sizes))
    for (shocks, plan), rows in table.groupby(["shocks", "plan"]):
        tails = 100 * rows[["lower_miss", "upper_miss"]].to_numpy()
        name = f"{'shock models' if shocks else 'distributions'}, Plan {plan}"
        met = tails <= 5 if shocks else (tails >= 1.5) & (tails <= 3.5)
        ratio, width = rows[["ratio", "width"]].median()
        detail = (
            f"of {tails.size}; mean misses {tails.mean(axis=0).round(2)}%, from {tails.min():.1f} "
            f"to {tails.max():.1f}; median widths {ratio:.2f}, {width:.2f}"
        )
        report(f"{name}: share of tails on target", met.mean(), at_least=1, detail=detail)
        if shocks:
            # The data may set no limit on a parameter of damage or strength.
            both = tails[~rows["quantity"].str.contains("damage|strength")].sum(axis=1)
            report(
                f"{name}: least miss of both tails, %",
                both.min(),
                at_least=2,
                detail=f"mean {both.mean():.1f}",
            )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main(*map(int, sys.argv[1:]))
    finish()
