"""Fits to readings of wear, against SurPyval's and as the readings grow.

The laser data are not ours to ship. Pass the path of a CSV file of unit, hours and level, or else
data of the same shape are simulated from their fit.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from measure import finish, report, seconds, side_by_side
from surpyval import degradation

import ssfit as ss


def simulated(units):
    steps = np.random.default_rng(1).gamma(28.8 * 0.25, 0.0708, (units, 16))
    unit, step = np.indices((units, 17)).reshape(2, -1)
    return unit, 250.0 * step, np.c_[np.zeros(units), steps.cumsum(axis=1)].ravel()


def ours(model, unit, time, level):
    return ss.fit(model, ss.DegradationReadings(unit=unit, time=time, level=level))


def against_surpyval(name, unit, time, level):
    model = ss.DegradationProcess(getattr(ss, name)(), threshold=10)

    def theirs():
        return getattr(degradation, name).fit(time, level, unit, 10)

    assert abs(ours(model, unit, time, level).llf - theirs().log_likelihood) < 1e-4
    cost, peer = side_by_side(
        lambda: ours(model, unit, time, level).bse, lambda: theirs().standard_errors(), 200
    )
    report(f"{name}, against SurPyval", cost / peer, at_most=1, detail=f"{1e3 * cost:.1f} ms")


def growth(name, model, sizes):
    costs = [seconds(lambda data=data: ours(model, *data), 2) for data in map(simulated, sizes)]
    worst = max(np.divide(costs[1:], costs[:-1]))
    detail = f"{costs[-1]:.2f} s for {17 * sizes[-1]:,}"
    report(f"{name}: ten times the readings", worst, at_most=12, detail=detail)


if __name__ == "__main__":
    lasers = pd.read_csv(sys.argv[1]).to_numpy().T if sys.argv[1:] else simulated(15)
    for name in ("GammaProcess", "WienerProcess"):
        against_surpyval(name, *lasers)
    growth("a process", ss.DegradationProcess(ss.GammaProcess(), threshold=10), [600, 6000, 60_000])
    line = ss.LinearPath(rate=1), ss.Lognormal()
    # These readings come from a process, so a path rightly warns that it does not follow them.
    warnings.simplefilter("ignore", ss.FitWarning)
    growth(
        "a path", ss.DegradationPath(*line, threshold=10, form="multiplicative"), [60, 600, 6000]
    )
    finish()
