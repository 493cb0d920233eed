"""The audit of repairs and of money, on simulated fleets whose truth is known.

    python benchmarks/audit_decisions.py [--seed N] [--samples N]

It checks the limits of a virtual age, of overhauls, of discounted policies and of shortlists, and
sets a shortlist's real saving against that of simpler ways to choose.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from audit import codes_of, judged, scores, summarise
from joblib import Parallel, delayed
from measure import finish, report

import ssfit as ss

LIFE = ss.Weibull(shape=2.5, scale=10)
SITES = pd.DataFrame({"site": [0, 1]})
PRICES = {"planned_cost": "length", "failure_cost": 12, "discount": 0.04, "time_unit": "years"}
COSTS = PRICES | {"planned_cost": 1, "failure_cost": 4}
RIVALS = ("age", "risk", "past count")


def virtual(restoration, memory, machines):
    return (
        ss.VirtualAge(LIFE, restoration, memory),
        ss.VirtualAge(ss.Weibull(), memory=memory),
        machines,
    )


def by_site(model, name, params):
    """A truth with a formula, and the model to fit."""
    return ss.Regression(model, {name: "site"}, SITES, params), model


JUMPS = {"threshold": np.inf, "hazard_jump": ss.Exponential(scale=0.02)}
# Each cell's truth, the model that is fitted, and the number of units.
CELLS = {
    "as bad as old": virtual(0, "all", 20),
    "nearly as bad as old": virtual(0.05, "last", 20),
    "half restored, few machines": virtual(0.5, "all", 10),
    "half restored": virtual(0.5, "last", 60),
    "nearly as good as new": virtual(0.95, "all", 40),
    "as good as new": virtual(1, "last", 40),
    "power law": (ss.PowerLawPoisson(rate=0.1, exponent=1.6), ss.PowerLawPoisson(), 10),
    "machines that differ, late entry": (
        *by_site(
            ss.PowerLawPoisson(dispersion=None),
            "rate",
            {"rate[Intercept]": -2.5, "rate[site]": 0.4, "exponent": 2, "dispersion": 0.7},
        ),
        200,
    ),
    "lives, late entry": (
        *by_site(ss.Weibull(), "scale", {"shape": 3, "scale[Intercept]": 3.2, "scale[site]": -0.4}),
        200,
    ),
    "lives with shocks": (
        ss.MixedShock(ss.Poisson(rate=0.2), **JUMPS),
        ss.MixedShock(ss.Poisson(), threshold=np.inf, hazard_jump=ss.Exponential()),
        200,
    ),
}


def simulated(name, rng):
    """Units that were watched for different times, each with a length that sets its cost."""
    truth, _, units = CELLS[name]
    late = {"entry": 4, "counted_from": "entry"} if "late" in name else {}
    kind, parts = None if name.startswith("lives,") else "history", []
    for k, end in enumerate((10, 18, 25, 30, 14)):
        size = 2 * max(units // 10, 1)
        covariates = pd.DataFrame(
            {"site": np.arange(size) % 2, "length": rng.lognormal(0.7, 0.6, size)}
        )
        plan = ss.PlanI(units=size, end=end, **late)
        frame = ss.simulate(truth, plan, kind=kind, covariates=covariates, rng=rng).to_frame()
        parts.append(frame.assign(unit=frame["unit"] + 1000 * k))
    columns = {"covariates": ["site", "length"]}
    return ss.read(
        pd.concat(parts, ignore_index=True), columns=columns, counted_from=late.get("counted_from")
    )


def real_saving(true_units, order, budget):
    """Of units that are taken in this order for as long as the budget allows."""
    taken, left = 0.0, budget
    for saving, cost in true_units.loc[order, ["saving", "cost"]].to_numpy():
        if cost <= left:
            taken, left = taken + saving, left - cost
    return taken


def true_policy(name):
    truth = CELLS[name][0]
    return ss.replacement(truth.at(site=1) if isinstance(truth, ss.Regression) else truth, **COSTS)


def one_sample(name, best, rng):
    (truth, model, _), records = CELLS[name], simulated(name, rng)
    formulas, answers = getattr(truth, "formulas", None), {}
    fit = ss.fit(model, records, formulas=formulas)
    if isinstance(truth, ss.VirtualAge):
        true = {"lifetime.shape": LIFE.shape, "restoration": truth.restoration}
        limits = fit.conf_int()
        answers = {x: judged(fit.params[x], *limits.loc[x], value) for x, value in true.items()}
    row = ss.replacement(fit.at(site=1) if formulas else fit, **COSTS).policies.loc["age"]
    truths = {"age": best.policies.at["age", "age"], "cost_rate": best.cost_rate(row["age"])}
    for x, value in truths.items():
        answers[f"policy's {x}"] = judged(*row[[x, f"{x}_lower", f"{x}_upper"]], value, 0.05)

    true = ss.shortlist(truth, records, 1, **PRICES).units.set_index("unit")
    budget = true["cost"].sum() / 5
    plan = ss.shortlist(fit, records, 1, **PRICES, budget=budget)
    units = plan.units.set_index("unit")
    real = true.loc[units.index[units["replace"]], "saving"].sum()
    answers["shortlist's saving"] = judged(plan.saving, plan.lower, plan.upper, real, 0.05)
    risk = "chance" if "chance" in units else "expected"
    by = {
        "age": ["age"],
        "risk": [risk],
        "past count": units.columns.intersection(["shocks", "age"])[::-1],
    }
    rivals = [
        real_saving(true, units.sort_values(list(by[x]), ascending=False).index, budget)
        for x in RIVALS
    ]
    return fit, answers, [real, *rivals]


def audited(name, samples, seed):
    best, answers, savings, said = true_policy(name), [], [], Counter()
    for sample in range(samples):
        with warnings.catch_warnings(record=True, action="always") as issued:
            fit, found, saved = one_sample(
                name, best, np.random.default_rng([seed, sample, *name.encode()])
            )
            said.update(codes_of(fit, issued))
        answers.append(found)
        savings.append(saved)
    rows = [{"cell": name, "question": x, **scores([y[x] for y in answers])} for x in answers[0]]
    shares = [{"cell": name, "warning": x, "samples": samples, "count": n} for x, n in said.items()]
    return rows, shares, np.mean(savings, axis=0)


def audit_decisions(seed, samples, cells=tuple(CELLS), workers=-1):
    rows, said, savings = zip(
        *Parallel(workers)(delayed(audited)(x, samples, seed) for x in cells), strict=True
    )
    table = pd.DataFrame([row for each in rows for row in each])
    print(table.round(3).to_string())
    warned = [row for each in said for row in each]
    summarise(
        table,
        pd.DataFrame(warned, columns=["cell", "warning", "samples", "count"]).astype(
            {"count": int}
        ),
    )
    savings = pd.DataFrame(savings, cells, ["shortlist", *RIVALS])
    print("\nThe real saving, by the way of choosing", savings.round(2), sep="\n")
    beaten = (savings[list(RIVALS)].max(axis=1) > savings["shortlist"]).sum()
    report("cells in which a simpler way saves more", beaten, at_most=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2512)
    parser.add_argument("--samples", type=int, default=80)
    parser.add_argument("--cells", nargs="+", default=list(CELLS), choices=CELLS)
    parser.add_argument("--workers", type=int, default=-1)
    audit_decisions(**vars(parser.parse_args()))
    finish()
