"""Exact reliability curves against simulation and against the aggregate package."""

import json
import math
import random
import warnings
from pathlib import Path

import baseline
import numpy as np
from measure import finish, report, seconds

import ssfit as ss

CASES = json.loads((Path(__file__).parents[1] / "tests/reference/lifetimes.json").read_text())
CASES = {case["name"]: case for case in CASES}


def model_and_times(name):
    model = eval(CASES[name]["model"])
    return model, np.linspace(*model.ppf([0.001, 0.999]), 100)


def sampler(law):
    """The standard library's own draws, which are the quickest in a plain loop."""
    if isinstance(law, ss.Weibull):
        return random.weibullvariate, (law.scale, law.shape)
    if isinstance(law, ss.Lognormal):
        return random.lognormvariate, (law.mu, law.sigma)
    return random.expovariate, (law.rate if isinstance(law, ss.Poisson) else 1 / law.scale,)


def plain_loop(model):
    """10,000 lifetimes by section 3.5 of Bhuyan and Dewanji (2014)."""
    gap, gap_is = sampler(getattr(model.arrivals, "gap", model.arrivals))
    damage, damage_is = sampler(model.damage)
    initial, rate = model.strength.initial, model.strength.rate
    linear, lives = isinstance(model.strength, ss.LinearStrength), []
    for _ in range(10_000):
        time = total = 0.0
        while True:
            time += gap(*gap_is)
            left = initial - rate * time if linear else initial * math.exp(-rate * time)
            if total >= left:
                time = (initial - total if linear else math.log(initial / total)) / rate
                break
            total += damage(*damage_is)
            if total >= left:
                break
        lives.append(time)
    return lives


def against_the_loop(name):
    model, times = model_and_times(name)
    assert model.evaluate(times, tolerance=1e-6)["error"].max() < 1e-6
    cost = seconds(lambda: model.evaluate(times, tolerance=1e-6), 5)
    ratio = cost / seconds(lambda: plain_loop(model), 5)
    report(f"{name}: a curve, against the loop", ratio, at_most=1, detail=f"{1e3 * cost:.0f} ms")


def against_aggregate():
    from aggregate import Aggregate

    model, times = model_and_times("cumulative 2.3")
    severity = {"sev_a": model.damage.sigma, "sev_scale": math.exp(model.damage.mu)}

    def one(time, log2):
        mean, cells = model.arrivals.rate * time, 2 ** (log2 - 3)
        total = Aggregate("total", exp_en=mean, sev_name="lognorm", freq_name="poisson", **severity)
        # The strength falls on the edge of a cell, which makes the rounding of second order.
        step = model.strength.at(time) / (cells - 0.5)
        total.update_work(step * np.arange(2**log2), normalize=False)
        return total.agg_density[:cells].sum()

    exact, log2 = model.sf(times), 10
    while np.abs([one(time, log2) for time in times[::11]] - exact[::11]).max() > 1e-6:
        log2 += 1
    theirs = seconds(lambda: [one(time, log2) for time in times], 1)
    ratio = seconds(lambda: model.evaluate(times, tolerance=1e-6)) / theirs
    report("a lognormal curve, against aggregate", ratio, at_most=1, detail=f"2^{log2} cells")


def lognormal_fit():
    model, data = ss.CumulativeDamage(ss.Poisson(), ss.Lognormal(), 5), ss.datasets.mailbox()
    cost = seconds(lambda: ss.fit(model, data).bse)
    replicates = cost / baseline.seconds_per_replicate()
    report(
        "the mailbox lognormal fit, in replicates", replicates, at_most=5, detail=f"{cost:.2f} s"
    )


def mixed(name, model):
    times = np.linspace(*model.ppf([0.001, 0.999]), 100)
    assert model.evaluate(times, tolerance=1e-6)["error"].max() < 1e-6
    cost = seconds(lambda: model.evaluate(times, tolerance=1e-6), 5)
    ratio = cost / seconds(lambda: model.evaluate(times, method="simulation", rng=1), 5)
    report(f"{name}: a curve, against simulation", ratio, at_most=1, detail=f"{1e3 * cost:.0f} ms")


if __name__ == "__main__":
    for name in CASES:
        if name.startswith(("cumulative 1.", "cumulative 2.")):
            against_the_loop(name)
        if name.startswith("mixed"):
            mixed(name, model_and_times(name)[0])
    everything = ss.MixedShock(
        ss.NonhomogeneousPoisson(lambda t: 1 + np.sin(t) / 2),
        threshold=3,
        damage=ss.Lognormal(mu=-1, sigma=0.6),
        hazard_jump=ss.Weibull(shape=0.7, scale=0.1),
        shared_jump=ss.Gamma(shape=2, scale=0.1),
        fatal=lambda t: 0.2 * t / (1 + t),
        hazard=lambda t: 0.05 * t,
        wear=ss.GammaProcess(shape=2, scale=0.3),
    )
    mixed("mixed, with every ingredient", everything)
    lognormal_fit()
    with warnings.catch_warnings(action="ignore"):
        against_aggregate()
    finish()
