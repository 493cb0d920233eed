"""The speed and the coverage of fleet forecasts, and planned against simulated errors."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import finish, report, seconds

import ssfit as ss
from ssfit.resampling._published_study import SETTINGS

MODEL = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
SAMPLES = 300


def fleet_of(truth, units, horizon, rng):
    """Working units of random ages, and how many of them then fail, shock by shock."""
    age = rng.uniform(0.3, 1.2, units) * truth.ppf(0.5)
    shocks, more = (rng.poisson(truth.arrivals.rate * span) for span in (age, horizon + 0 * age))
    damage, added = (rng.gamma(truth.damage.shape * n, truth.damage.scale) for n in (shocks, more))
    working, failed = (
        damage < truth.strength.at(age),
        damage + added >= truth.strength.at(age + horizon),
    )
    return pd.DataFrame({"age": age, "shocks": shocks})[working], failed[working].sum()


def growth(fit):
    sizes, costs = (10_000, 100_000), []
    for units in sizes:
        fleet = fleet_of(fit.model, 2 * units, 10, np.random.default_rng(1))[0][:units]
        costs.append(seconds(lambda fleet=fleet: ss.forecast(fit, fleet, 10, rng=1)))
    detail = f"{costs[1]:.1f} s for 100,000"
    report("ten times the fleet", costs[1] / costs[0], at_most=12, detail=detail)


def covers(truth, plan, fleet_size, horizon, seed):
    rng = np.random.default_rng([1, seed])
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        fit = ss.fit(MODEL, ss.simulate(truth, plan, rng=rng))
        fleet, failures = fleet_of(truth, fleet_size, horizon, rng)
        found = ss.forecast(fit, fleet, horizon, rng=rng)
    return found.lower <= failures <= found.upper


def coverage(name, truth, plan, fleet_size, horizon):
    tasks = (delayed(covers)(truth, plan, fleet_size, horizon, seed) for seed in range(SAMPLES))
    what = f"{name}, {plan.units} tested, a fleet of {fleet_size}: coverage of the 90% interval"
    report(what, 100 * np.mean(Parallel(-1)(tasks)), at_least=87)


def planned_errors(name, setting, plan):
    options = {"times": setting.times, "methods": ["wald"], "rng": 1, "workers": -1}
    spread = ss.study(setting.model, plan, 10_000, **options)["empirical_se"].to_numpy()
    table = ss.expected_errors(setting.model, plan, setting.times)
    gaps = 100 * (table["se"].iloc[[1, 2, 3, 0, *range(4, 9)]] / spread - 1).abs()
    what = f"setting ({name}), {type(plan).__name__}: largest % between planned and simulated"
    report(what, gaps.max(), at_most=5, detail=f"{gaps.idxmax()}; curve {gaps.iloc[4:].max():.1f}")


if __name__ == "__main__":
    battery = ss.fit(MODEL, ss.datasets.battery())
    growth(battery)
    for name, setting in SETTINGS.items():
        for plan in setting.plans(500):
            planned_errors(name, setting, plan)
    coverage("battery", battery.model, ss.PlanI(units=11, end=80), 200, 10)
    coverage("setting (ii)", SETTINGS["ii"].model, ss.PlanI(units=50, end=43), 2000, 4)
    finish()
