"""How often the 90% interval holds on real fleets, each forecast from what was known on its date.

    python benchmarks/real_forecasts.py FOLDER

FOLDER holds Kitchener's water mains and Backblaze's drives, which ssfit does not ship. The score is
an interval's width plus 20 times any miss, over the count expected (Gneiting and Raftery, *Strictly
Proper Scoring Rules, Prediction, and Estimation*).
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import finish, report

import ssfit as ss

COUNTERS = ("pending", "reallocated", "timeout", "uncorrectable")


def mains(folder, until):
    columns = {"unit": ["ASSETID", "WATMAINID"], "date": "INCIDENT_DATE"}
    return ss.read_events(
        folder / "water_main_breaks.csv",
        register=folder / "water_mains.csv",
        since="1997-01-01",
        until=until,
        time_unit="years",
        columns=columns | {"start": "INSTALLATION_DATE"},
    )


def drives(folder, name, counted=(), until=None):
    log = pd.read_csv(folder / f"{name}_log.csv")
    kinds = {"failed": "failed"} | {x: "shock" if x in counted else "ignore" for x in COUNTERS}
    modes = {kind: role for kind, role in kinds.items() if (log == kind).any(axis=None)}
    register = folder / f"{name}_register.csv"
    window = {"since": "2013-04-10", "until": until}
    return ss.read_events(log, register=register, **window, time_unit="days", modes=modes)


def cases(folder):
    """Each fleet's name, fit, horizon and dates. Those marked * shaped the method."""
    repairs, of_mains = ss.PowerLawPoisson(dispersion=None), mains(folder, "2022-01-01")
    fit = ss.fit(repairs, of_mains, formulas={"rate": "log(Shape__Length) + MATERIAL"})
    yield "* water mains, by year", fit, 1, pd.date_range("2003", "2021", freq="YS")
    fit = ss.fit(repairs, of_mains, formulas={"rate": "log(Shape__Length)"})
    yield "water mains, by quarter", fit, 0.25, pd.date_range("2004", "2021", freq="15MS")
    yield "water mains, by three years", fit, 3, pd.date_range("2001", "2019", freq="3YS")
    for name, first, last in (
        ("seagate_3tb", "2014-01", "2015-01"),
        ("seagate_4tb", "2014-10", "2016-04"),
        ("hitachi_3tb", "2014-07", "2016-04"),
    ):
        fit = ss.fit(ss.Weibull(), drives(folder, name))
        yield f"* {name}, failures", fit, 90, pd.date_range(first, last, freq="QS")
        yield f"{name}, failures by month", fit, 30, pd.date_range(first, last, freq="2MS")
        fit = ss.fit(repairs, drives(folder, name, ["pending"]))
        yield f"{name}, pending sectors", fit, 60, pd.date_range(first, last, freq="QS")


def main(folder):
    tables = {}
    for name, fit, horizon, dates in cases(folder):
        table = ss.backtest(fit, horizon, dates=dates, workers=-1).counts.dropna()
        came = table["observed"].round()
        miss = np.maximum(table["lower"] - came, came - table["upper"]).clip(lower=0)
        score = (table["upper"] - table["lower"] + 20 * miss) / table["expected"]
        tables[name] = pd.DataFrame({"held": miss == 0, "score": score})
        print(f"{name}: {(miss == 0).sum()} of {len(table)} held; score {score.mean():.2f}")
    first, others = (
        pd.concat([table for name, table in tables.items() if name.startswith("*") == marked])
        for marked in (True, False)
    )
    report("marked *: held", first["held"].mean(), at_least=0.82, detail=f"of {len(first)}")
    report("marked *: mean score", first["score"].mean(), at_most=2.1)
    report("the others: held", others["held"].mean(), at_least=0.82, detail=f"of {len(others)}")


if __name__ == "__main__":
    # Real records break every model here, and the fits say so.
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main(Path(sys.argv[1]))
    finish()
