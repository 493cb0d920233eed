"""Fits with formulas: coverage in an accelerated test, and speed against lifelines."""

import warnings

import numpy as np
import pandas as pd
from lifelines import WeibullAFTFitter
from measure import finish, report, seconds, side_by_side

import ssfit as ss

LOADS = {"load": [1, 2, 4]}
TRUTHS = {
    "Weibull": ss.Regression(
        ss.Weibull(),
        {"scale": "log(load)"},
        LOADS,
        {"shape": 2, "scale[Intercept]": 4, "scale[log(load)]": -1},
    ),
    "damage": ss.Regression(
        ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 20),
        {"damage.scale": "log(load)"},
        LOADS,
        {
            "damage.shape": 1,
            "damage.scale[Intercept]": 0,
            "damage.scale[log(load)]": 0.8,
            "arrivals.rate": 0.35,
        },
    ),
}


def coverage():
    options = {"times": [], "fractions_failed": [0.1], "methods": ["default"], "workers": -1}
    for name, truth in TRUTHS.items():
        table = ss.study(
            truth, ss.PlanI(units=60, end=60), 2000, at={"load": 0.5}, rng=1, **options
        )
        for row in table.itertuples():
            what = f"{name}, 60 units at three loads: coverage of {row.quantity}, %"
            report(what, 100 * row.coverage, at_least=93, at_most=97)


def table_of(rows):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(rows, 5)), columns=list("abcde"))
    life = 100 * rng.weibull(1.5, rows) * np.exp(table @ np.arange(5) / 10)
    end = rng.uniform(0, 200, rows)
    return table.assign(time=np.minimum(life, end), failed=life < end)


def ours(table):
    data = ss.Lifetimes(time=table["time"], failed=table["failed"], covariates=table[list("abcde")])
    return ss.fit(ss.Weibull(), data, formulas={"scale": "a + b + c + d + e"})


def speed():
    table, larger = table_of(10**5), table_of(10**6)

    def theirs():
        return WeibullAFTFitter().fit(table, "time", "failed")

    assert abs(ours(table).llf - theirs().log_likelihood_) < 1e-3
    cost, peer = side_by_side(lambda: ours(table).bse, theirs, 7)
    report("100,000 rows: speed against lifelines", peer / cost, at_least=2, detail=f"{cost:.2f} s")
    report("ten times the rows", seconds(lambda: ours(larger).bse) / cost, at_most=12)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        speed()
        coverage()
    finish()
