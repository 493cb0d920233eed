"""The coverage of each interval method over the 144 cells of the published study.

It runs twice, on one worker and on two, to measure the gain and to show that they agree.
"""

import time

import pandas as pd
from measure import finish, report

from ssfit.resampling._published_study import published_study

REPLICATES = 4000


def timed(workers):
    began = time.perf_counter()
    table = published_study(REPLICATES, rng=1, workers=workers, progress=True)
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
    report("lowest default coverage", summary.at["default", "lowest"], at_least=89)
    report("default cells from 93% to 97%", summary.at["default", "in 93-97"], at_least=135)


if __name__ == "__main__":
    table, together = timed(2)
    describe(table)
    again, alone = timed(1)
    report("two workers against one", alone / together, at_least=1.6, detail=f"{alone:.0f} s alone")
    report("cells that differ between them", len(table.compare(again)), at_most=0)
    finish()
