"""The coverage of each interval method over the 144 cells of the published study.

A shorter study then runs on one worker and on two, to measure the gain and show that they agree.
"""

import time

import pandas as pd
from measure import finish, report

from ssfit.resampling._published_study import published_study

REPLICATES = 2000


def timed(replicates, workers):
    began = time.perf_counter()
    table = published_study(replicates, rng=1, workers=workers, progress=True)
    return table, time.perf_counter() - began


def describe(table):
    def row(coverage):
        return pd.Series(
            {
                "lowest": coverage.min(),
                "highest": coverage.max(),
                "in 93-97": coverage.between(93, 97).sum(),
                "in 93.5-96.5": coverage.between(93.5, 96.5).sum(),
            }
        )

    table = table.assign(coverage=(100 * table["coverage"]).round(6))
    summary = table.groupby("method", sort=False)["coverage"].apply(row).unstack()
    default = table[table["method"] == "default"]
    misses = default[~default["coverage"].between(93.5, 96.5)]
    print(
        summary, misses[["plan", "units", "quantity", "coverage", "boundary", "failed"]], sep="\n"
    )
    report("default cells from 93% to 97%", summary.at["default", "in 93-97"], at_least=144)


if __name__ == "__main__":
    describe(timed(REPLICATES, -1)[0])
    (table, together), (again, alone) = timed(300, 2), timed(300, 1)
    report("two workers against one", alone / together, at_least=1.6, detail=f"{alone:.0f} s alone")
    report("cells that differ between them", len(table.compare(again)), at_most=0)
    finish()
