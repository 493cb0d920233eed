"""Stress that changes in steps: cost against their number, speed against SurPyval, and limits."""

import warnings

import numpy as np
import pandas as pd
from audit_cells import SLOPE, SPEED, with_steps
from measure import finish, report, seconds, side_by_side
from scipy import stats

import ssfit as ss

UNITS, SAMPLES = 10_000, 800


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


def limits(units):
    """Two profiles through the loads 2, 4 and 8, and the B10 life at a load of 1."""
    life, misses, refused = ss.Weibull(shape=2, scale=50), np.zeros(4), 0
    truth, b10 = with_steps(life, 15), life.ppf(0.1)
    for sample in range(SAMPLES):
        data = ss.simulate(truth, ss.PlanI(units=units, end=15), rng=2026_000 + sample)
        try:
            fit = ss.fit(ss.Weibull(), data, formulas=SPEED)
        except ss.ModelError:
            refused += 1
            continue
        slope, early = fit.conf_int().loc[SLOPE], fit.at(load=1).life(0.1).iloc[0]
        misses += [slope.lower > 1, slope.upper < 1, early.lower > b10, early.upper < b10]
    # More than this would be beyond the Monte Carlo error of a stated 2.5%.
    most, shares = stats.binom.isf(0.0025, SAMPLES, 0.025) / SAMPLES, misses / (SAMPLES - refused)
    detail = f"slope {shares[:2].round(3)}, B10 {shares[2:].round(3)}; {refused} refused"
    report(f"{units} units: the worst miss", shares.max(), at_most=most, detail=detail)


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
    for units in (20, 80):
        limits(units)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main()
    finish()
