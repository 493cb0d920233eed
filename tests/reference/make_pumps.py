"""Simulate datasets/assets.csv and datasets/work_orders.csv. It does not import ssfit.

In days, a pump's life follows

    ss.CompetingRisks(
        shocks=ss.MixedShock(
            ss.MixedPoisson(rate=0.004, dispersion=0.5),
            threshold=np.inf,
            hazard_jump=ss.Exponential(scale=0.002),
            fading=1 / 30,
        ),
        other=ss.Weibull(shape=2.5, scale=3000),
    )

Each life draws its own rate of trips. The site and the power have no effect. The column Alarm is
Vibration for a trip whose jump is above the mean, and otherwise Sensor.
"""

from pathlib import Path

import numpy as np
import pandas as pd

PUMPS = 300
RATE, DISPERSION, JUMP, FADING, SHAPE, SCALE = 0.004, 0.5, 0.002, 1 / 30, 2.5, 3000
# Days since the log began.
ORIGIN, EARLIEST, UNTIL = pd.Timestamp("2020-01-01"), -2900, 1096
rng = np.random.default_rng(2020)


def one_life():
    """The age and the jump of each of a pump's trips, and the age at its failure."""
    worn_out = SCALE * rng.weibull(SHAPE)
    rate = RATE * rng.gamma(1 / DISPERSION, DISPERSION)
    trips = np.sort(rng.uniform(0, worn_out, rng.poisson(rate * worn_out)))
    # A jump's cumulative hazard is jump * (1 - exp(-fading * t)) / fading, which may fall short.
    needed, jumps = rng.exponential(size=trips.size) * FADING, rng.exponential(JUMP, trips.size)
    needed /= jumps
    fatal = needed < 1
    failure = np.min(trips[fatal] - np.log1p(-needed[fatal]) / FADING, initial=worn_out)
    return np.c_[trips, jumps][trips < failure], failure


def one_pump(start):
    """A pump's work orders, and the day on which it was retired, if it was."""
    orders = [(day, "Inspection") for day in rng.uniform(0, UNTIL, rng.poisson(0.7))]
    end = np.ceil(start + rng.exponential(25_000))
    while start < min(end, UNTIL):
        trips, failure = one_life()
        planned = rng.exponential(8000)
        stop = min(start + failure, start + planned, end)
        alarms = [(age, "Vibration" if jump > JUMP else "Sensor") for age, jump in trips]
        orders += [(start + age, f"Trip:{alarm}") for age, alarm in alarms if start + age < stop]
        if stop == start + failure:
            orders.append((stop, "Breakdown"))
            end = min(end, np.ceil(stop)) if rng.random() < 0.15 else end
            stop += rng.uniform(2, 20)
        if (start := stop) < end:
            orders.append((start, "Overhaul"))
    # Of the years before the log, only the overhauls were carried over.
    kept = [(day, kind) for day, kind in orders if day >= 0 or kind == "Overhaul"]
    return [(day, kind) for day, kind in kept if day < UNTIL and day <= end], end


def written(days, form):
    return (ORIGIN + pd.to_timedelta(days, "D")).strftime(form)


assets, orders = [], []
for number in range(101, 101 + PUMPS):
    label, start = f"P-{number}", int(rng.integers(EARLIEST, UNTIL - 200))
    own, end = one_pump(start)
    orders += [(label, day, kind) for day, kind in own if day > start]
    site, power = rng.choice(["North", "South", "Harbour"]), rng.choice([15, 30, 55])
    retired = written(end, "%Y-%m-%d") if end < UNTIL else ""
    assets.append((label, site, power, written(start, "%Y-%m-%d"), retired))

# What a real export has too: a pump of unknown age, stray rows, and labels typed by hand.
assets.append(("P-401", "South", 15, "", ""))
orders += [("P-401", 512.3, "Trip"), ("P-999", 77.6, "Trip"), ("P-102", UNTIL + 9.4, "Trip")]
log = pd.DataFrame(orders, columns=["Equipment", "Reported", "Work type"])
log[["Work type", "Alarm"]] = log["Work type"].str.split(":", expand=True)
log = log.sort_values("Reported", ignore_index=True)
log["Reported"] = written(log["Reported"].to_numpy(), "%Y-%m-%d %H:%M")
untidy = rng.choice(len(log), 12, replace=False)
log.loc[untidy[:8], "Equipment"] = log["Equipment"].str.lower()
log.loc[untidy[8:], "Equipment"] = log["Equipment"].str.replace("-", "- ")
log.insert(0, "WO", 7001 + log.index)

folder = Path(__file__).parents[2] / "datasets"
log.to_csv(folder / "work_orders.csv", index=False)
header = ["Asset No", "Site", "Power", "Commissioned", "Retired"]
pd.DataFrame(assets, columns=header).to_csv(folder / "assets.csv", index=False)
