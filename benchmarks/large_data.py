"""Large files: a Weibull against SurPyval's, and the command line against the fit alone."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import surpyval
from fitting import MODEL, TRUTH
from measure import finish, report, seconds

import ssfit as ss


def against_surpyval(rows, at_least):
    rng = np.random.default_rng(1)
    life, end = 100 * rng.weibull(1.5, rows), rng.uniform(0, 200, rows)
    time, failed, repeats = np.minimum(life, end), life < end, 3 if rows > 10**5 else 20

    def ours():
        return ss.fit(ss.Weibull(), ss.Lifetimes(time=time, failed=failed)).bse

    cost = seconds(ours, repeats)
    ratio = seconds(lambda: surpyval.Weibull.fit(time, c=1 - failed).hess_inv, repeats) / cost
    what = f"a Weibull, {rows:,} rows: speed against SurPyval"
    report(what, ratio, at_least=at_least, detail=f"{cost:.3f} s")


def command(*words):
    line = [sys.executable, "-m", "ssfit", *map(str, words)]
    return seconds(partial(subprocess.run, line, check=True, capture_output=True), 2)


def command_line(folder):
    data, path = ss.simulate(TRUTH, ss.PlanI(units=10**6, end=43), rng=1), folder / "units.csv"
    data.to_frame().to_csv(path, index=False)
    whole, alone = command("fit", path), seconds(lambda: ss.fit(MODEL, data), 2)
    detail = f"{whole:.1f} s against {alone:.1f} s"
    report("a million units: ssfit fit, against ss.fit", whole / alone, at_most=1.5, detail=detail)
    data.to_frame()[: 10**5].to_csv(path, index=False)
    page, plain = command("fit", path, "--report", folder / "r.html"), command("fit", path)
    what = "100,000 units: ssfit fit --report, against ssfit fit"
    report(what, page / plain, at_most=3, detail=f"{page:.1f} s against {plain:.1f} s")


if __name__ == "__main__":
    for rows, at_least in ((100, 1), (10**4, 1), (10**6, 2)):
        against_surpyval(rows, at_least)
    with tempfile.TemporaryDirectory() as scratch:
        command_line(Path(scratch))
    finish()
