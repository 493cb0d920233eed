"""Stress that changes in steps: cost against their number, and speed against SurPyval."""

import warnings

import numpy as np
import pandas as pd
from measure import finish, report, seconds, side_by_side

import ssfit as ss

UNITS = 10_000


def spans(steps):
    """Rows of `start, stop`. Each unit has steps and loads of its own, and ends in its last."""
    rng = np.random.default_rng(1)
    load = rng.uniform(0, 1, (UNITS, steps))
    life, end = 100 * rng.weibull(2, UNITS), rng.uniform(50, 200, UNITS)
    shares = rng.dirichlet(np.full(steps, 5), UNITS)
    stop = (np.minimum(life, end)[:, None] * shares / np.exp(1.5 * load)).cumsum(axis=1)
    columns = {
        "unit": np.arange(UNITS)[:, None] + np.zeros(steps, dtype=int),
        "start": np.c_[np.zeros(UNITS), stop[:, :-1]],
        "stop": stop,
        "failed": (life < end)[:, None] & (np.arange(steps) == steps - 1),
        "stress": load,
    }
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()})


def ours(table):
    return ss.fit(ss.Weibull(), table, formulas={"speed": "stress"})


def against_surpyval(table):
    from surpyval import WeibullAFT

    def theirs():
        columns = (table[name].to_numpy() for name in ("unit", "start", "stop"))
        return WeibullAFT.fit_tvc(*columns, 1 - table["failed"], table[["stress"]].to_numpy())

    assert abs(ours(table).llf + theirs().neg_ll()) < 1e-2
    cost, peer = side_by_side(lambda: ours(table).bse, theirs, 3)
    detail = f"{cost:.2f} s against {peer:.2f} s"
    report(
        "10,000 units of five steps: speed against SurPyval", peer / cost, at_least=1, detail=detail
    )


def main():
    table, longer = spans(5), spans(50)
    few, many = side_by_side(lambda: ours(table).bse, lambda: ours(longer).bse, 3)
    report("ten times the steps", many / few, at_most=12, detail=f"{few:.2f} s and {many:.2f} s")

    fit, duty = ours(table), {"start": [0, 0.3], "stress": [0.2, 0.8]}
    once = seconds(lambda: fit.along(duty, period=1).reliability(0.9))
    tiny = duty | {"start": [0, 0.3e-6]}
    often = seconds(lambda: fit.along(tiny, period=1e-6).reliability(0.9))
    report("a million cycles, against one", often / once, at_most=1.5)
    against_surpyval(table)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main()
    finish()
