"""How often each limit is wrong, and each warning fires, when the truth is known.

    python benchmarks/audit.py [--seed N] [--cells N] [--samples N] [--models ...] [--hard]

Every sample is fitted and questioned through the public calls, with their default levels.
`audit_cells.py` holds the models and the designs.
"""

import argparse
import time
import warnings
from collections import Counter
from functools import partial, reduce
from itertools import starmap
from typing import NamedTuple

import numpy as np
import pandas as pd
from audit_cells import MODELS, SLOPE, cell_of, hard_cells, params_of
from joblib import Parallel, delayed
from scipy import stats

import ssfit as ss
from ssfit.models._shock_types import has_several_types

COSTS = {"planned_cost": 1, "failure_cost": 5}
FLEET = 500
# Warnings that say how little the data tell, and not that the model's form is wrong.
OF_THE_DATA = (
    "at-boundary",
    "few-failures",
    "harmless-cause",
    "no-shift",
    "not-converged",
    "rough-limits",
)


class Answer(NamedTuple):
    """`high` is the chance that the lower limit is above the truth; `low`, the upper below it."""

    estimate: float
    lower: float
    upper: float
    high: float
    low: float
    stated: float
    truth: float = 0


def judged(estimate, lower, upper, truth, stated=0.025):
    return Answer(estimate, lower, upper, not lower <= truth, not upper >= truth, stated, truth)


def from_table(table, truth):
    return judged(*table[["estimate", "lower", "upper"]].iloc[0], truth)


def as_history(units):
    """A fleet of such units, with the type and the time of each shock."""
    rows = [(k, unit["age"], "censored", None) for k, unit in enumerate(units)]
    for k, unit in enumerate(units):
        rows += [(k, age, "shock", name) for name, (age,) in unit["shock_times"].items()]
    table = pd.DataFrame(rows, columns=["unit", "time", "event", "shock_type"])
    return ss.ShockHistory(**table.assign(frequency=FLEET))


class Questions:
    """What is asked of each fit in a cell, with the true answers."""

    def __init__(self, cell):
        life = self.life = cell.life
        self.stepped = cell.stepped
        self.ages = {"early": cell.age(cell.reached / 20), "inside": cell.age(cell.reached / 2)}
        self.ages["beyond"] = cell.age(cell.reached + 0.8 * (1 - cell.reached))
        self.failed = {where: float(life.cdf(age)) for where, age in self.ages.items()}

        self.up_to, self.mean = None, life.mean()
        if self.mean == np.inf:
            self.up_to = 2 * self.ages["beyond"]
            ages = np.linspace(0, self.up_to, 4001)
            self.mean = np.trapezoid(life.sf(ages), ages)

        self.horizon = (cell.age(0.75) - cell.age(0.25)) / 2
        self.units = [self.unit(self.ages[where]) for where in ("early", "inside")]
        chances = [ss.remaining_life(life, **unit).cdf(self.horizon) for unit in self.units]
        self.lasts = 1 - chances[1]
        counts = (stats.binom.pmf(np.arange(FLEET + 1), FLEET, chance) for chance in chances)
        self.failures = reduce(np.convolve, counts)
        self.best = ss.replacement(life, **COSTS)

    def unit(self, age):
        """A working unit, with a typical count or level if the model can use one."""
        if isinstance(self.life, ss.DegradationProcess):
            return {"age": age, "level": 0.7 * self.life.threshold * age / self.life.ppf(0.5)}
        if has_several_types(self.life):
            return {"age": age, "shock_times": {"trip": [0.9 * age], "leak": [0.5 * age]}}
        arrivals = getattr(self.life, "arrivals", None)
        if arrivals is None or isinstance(arrivals, ss.Renewal):
            return {"age": age}
        return {"age": age, "shocks": round(0.8 * arrivals.mean_count(age))}

    def answers(self, fit, rng):
        found = {}
        for where, age in self.ages.items():
            failed = self.failed[where]
            found[f"reliability, {where}"] = from_table(fit.reliability(age), 1 - failed)
            found[f"life, {where}"] = from_table(fit.life(failed), age)
        found["mean life"] = from_table(fit.mean_life(up_to=self.up_to), self.mean)
        if self.stepped:
            slope = fit.params[SLOPE], *fit.conf_int().loc[SLOPE]
            found["slope of the steps"] = judged(*slope, params_of(self.life)[SLOPE])
            found["B10 below the steps"] = from_table(fit.life(0.1), self.life.ppf(0.1))
        return found | self.remaining(fit, rng) | self.policy(fit, rng)

    def remaining(self, fit, rng):
        left = ss.remaining_life(fit, **self.units[1]).reliability(self.horizon)
        fleet, options = pd.DataFrame(self.units).assign(frequency=FLEET), {"counted_from": "new"}
        if "shock_times" in fleet:
            fleet, options = as_history(self.units), {}
        count = ss.forecast(fit, fleet, self.horizon, rng=rng, **options)
        # The count to come is random too, so the chance of a miss is known exactly.
        misses = self.failures[: count.lower].sum(), self.failures[count.upper + 1 :].sum()
        return {
            "remaining life": from_table(left, self.lasts),
            "fleet's count": Answer(count.expected, count.lower, count.upper, *misses, 0.05),
        }

    def policy(self, fit, rng):
        if isinstance(self.life, ss.LimitedFailure):
            # Units that never fail make running to failure free in the long run.
            return {}
        row = ss.replacement(fit, **COSTS, rng=rng).policies.loc["age"]
        truths = {
            "age": self.best.policies.at["age", "age"],
            "cost_rate": self.best.cost_rate(row["age"]),
        }
        return {
            f"policy's {name.removesuffix('_rate')}": judged(
                *row.reindex([name, f"{name}_lower", f"{name}_upper"]), truth, 0.05
            )
            for name, truth in truths.items()
        }


def audited(cell, samples, seed):
    """A row for each question, and the share of the samples that got each warning or refusal."""
    questions, answers, said = Questions(cell), [], Counter()
    for sample in range(samples):
        rng = np.random.default_rng([seed, sample, *cell.name.encode()])
        with warnings.catch_warnings(record=True, action="always") as issued:
            try:
                fit = cell.fit(rng)
                answers.append(questions.answers(fit, rng))
                codes = codes_of(fit, issued)
            except (ss.DataError, ss.ModelError) as refusal:
                codes = {f"Refused: {str(refusal)[:50]}"}
        # A step-stress test is asked about a load below its own, and rightly says so.
        said.update(codes - {"extrapolation"} if cell.stepped else codes)
    rows = [
        {"cell": cell.name, "question": question, **scores([x[question] for x in answers])}
        for question in (answers[0] if answers else ())
    ]
    shares = [
        {"cell": cell.name, "warning": text, "samples": samples, "count": count}
        for text, count in said.items()
    ]
    return rows, shares


def codes_of(fit, issued):
    """Of the fit's doubts, and of the warnings that were issued."""
    found = [*fit.warnings, *(warning.message.args[0] for warning in issued)]
    return {getattr(doubt, "code", doubt) for doubt in found}


def scores(answers):
    """`width` is the median width, over that of the range that holds as many of the estimates."""
    table = pd.DataFrame(answers).astype(float)
    stated = table["stated"].iloc[0]
    with np.errstate(all="ignore"):
        spread = np.ptp(np.quantile(table["estimate"], [stated, 1 - stated], method="nearest"))
        width = np.median((table["upper"] - table["lower"]).fillna(0)) / spread
    return {
        "samples": len(table),
        "stated": stated,
        "high": table["high"].mean(),
        "low": table["low"].mean(),
        "width": width if 0 < spread < np.inf else np.nan,
        "open": np.isinf(table["upper"]).mean(),
        "never": np.isinf(table["truth"]).mean(),
    }


def tails_of(table):
    """A row for each limit. `pvalue` tests whether it is wrong at most twice as often as stated."""
    tails = table.melt(["cell", "question", "samples", "stated"], ["high", "low"], "tail", "wrong")
    tails = tails.dropna().eval("ratio = wrong / stated")
    misses = np.round(tails["wrong"] * tails["samples"])
    return tails.assign(pvalue=stats.binom.sf(misses - 1, tails["samples"], 2 * tails["stated"]))


def pooled(table):
    """For each question: how many times as often as stated each limit is wrong, overall.

    Cells whose best age is "never" are left out, since no limit can be too high for that.
    """
    table = table[table["never"] == 0]

    def ratio(rows):
        return np.average(rows["ratio"], weights=rows["samples"])

    tails = tails_of(table).groupby(["question", "tail"], sort=False)
    ratios = tails[["ratio", "samples"]].apply(ratio).unstack()
    widths = table.groupby("question")["width"].quantile([0.5, 0.9]).unstack()
    return ratios.join(widths.set_axis(["width", "width, 90%"], axis=1))


def of_form(said):
    """The warnings of form. `pvalue` tests whether each fires at most 5% of the time."""
    rows = said[~said["warning"].str.startswith((*OF_THE_DATA, "Refused"))]
    return rows.assign(pvalue=stats.binom.sf(rows["count"] - 1, rows["samples"], 0.05))


def timed(model, number, seed, samples):
    began, cell = time.perf_counter(), cell_of(model, number, seed)
    table, said = audited(cell, round(samples * MODELS[model][0]), seed)
    table, said = ([x | {"cell": f"{number}. {cell.name}"} for x in rows] for rows in (table, said))
    return cell.name, table, said, time.perf_counter() - began


def worst_of(rows):
    if not rows:
        return "every sample was refused"
    worst = tails_of(pd.DataFrame(rows)).nlargest(1, "ratio").iloc[0]
    return f"worst is {worst.question}, {worst.wrong:.1%}"


def summarise(table, said):
    from measure import report

    tails, overall = tails_of(table), pooled(table)
    samples = table.groupby("cell")["samples"].first()
    print(f"\n{len(samples)} cells, {samples.sum():,} samples", overall.round(2), sep="\n")
    print("\nThe worst limits", tails.nsmallest(8, "pvalue").round(4).to_string(), sep="\n")
    counts = said.groupby("warning")["count"].sum().sort_values(ascending=False)
    print("\nWarnings, in % of all samples", (100 * counts / samples.sum()).round(2), sep="\n")
    form = of_form(said)
    print("\nThe worst of form", form.nsmallest(3, "pvalue").to_string(), sep="\n")

    # Beyond Monte Carlo error: so far off that any of so many tests would be, one time in twenty.
    beyond = int((tails["pvalue"] < 0.05 / len(tails)).sum())
    report(
        "limits wrong over twice as often as stated", beyond, at_most=0, detail=f"of {len(tails)}"
    )
    ratios = overall[["high", "low"]].to_numpy()
    report("the least pooled ratio", ratios.min(), at_least=0.6)
    report("the greatest pooled ratio", ratios.max(), at_most=1.3)
    false = int((form["pvalue"] < 0.05 / len(samples)).sum())
    report("warnings of form in over 5% of a cell's samples", false, at_most=0)


def main():
    from audit_periods import audit_periods
    from measure import finish

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=122419)
    parser.add_argument("--cells", type=int, default=6, help="for each model")
    parser.add_argument("--samples", type=int, default=80, help="in a cell of a quick model")
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--hard", action="store_true", help="only the hardest designs")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--csv", help="a file for every cell's scores")
    asked = parser.parse_args()

    work = partial(delayed(timed), seed=asked.seed, samples=asked.samples)
    cells = [(model, number) for number in range(asked.cells) for model in asked.models]
    tasks = starmap(work, hard_cells(asked.cells, asked.seed) if asked.hard else cells)
    table, said = [], []
    for name, rows, shares, took in Parallel(asked.workers, return_as="generator")(tasks):
        print(f"{name}: {took:.0f} s; {worst_of(rows)}", flush=True)
        table += rows
        said += shares
        if asked.csv:
            pd.DataFrame(table + said).to_csv(asked.csv, index=False)
    summarise(pd.DataFrame(table), pd.DataFrame(said))
    if asked.models == list(MODELS) and not asked.hard:
        audit_periods(asked.seed, asked.samples)
    finish()


if __name__ == "__main__":
    main()
