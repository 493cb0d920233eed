"""Random lives, written as a shuffled register and log, are read back as they were."""

import numpy as np
import pandas as pd
import pytest

import ssfit as ss

# Times are whole hours since the log began, so that many events share an instant.
ORIGIN, UNTIL = pd.Timestamp("2020-01-13"), 60
MODES = {"Trip": "shock", "Breakdown": "failed", "Overhaul": "installed", "Check": "ignore"}


def random_asset(rng):
    """An asset's start, end and events, and each life as birth, stop, outcome and shocks."""
    start = born = int(rng.integers(-40, UNTIL))
    events, lives = [], []
    while True:
        stop = born + int(rng.integers(1, 50))
        how = rng.choice(["failed", "renewed", "retired"], p=[0.45, 0.4, 0.15])
        shocks = sorted(rng.integers(born + 1, stop + 1, rng.poisson(3)).tolist())
        lives.append((born, stop, how, shocks))
        events += [(time, "Trip") for time in shocks] + [(stop, "Breakdown")] * (how == "failed")
        if how == "retired" or (how == "failed" and rng.random() < 0.3):
            return start, stop if how == "retired" else None, events, lives
        born = stop + int(rng.integers(3)) * (how == "failed")
        events.append((born, "Overhaul"))


def as_seen(born, stop, how, shocks):
    """What the window shows of a life: its entry, end, failure, service and shocks, as ages."""
    seen = [time - born for time in shocks if 0 <= time <= UNTIL]
    over = stop <= UNTIL
    return max(-born, 0), min(stop, UNTIL) - born, over and how == "failed", not over, seen


def misspelt(label, rng):
    return rng.choice([label, label.lower(), f" {label} ", label.replace("-", " - ")])


@pytest.mark.parametrize("seed", range(12))
def test_random_lives_are_read_back_from_a_shuffled_export(seed):
    rng = np.random.default_rng(seed)
    register, log, expected, rows_used = [], [], {}, 0
    for number in range(25):
        label, (start, end, events, lives) = f"P-{number}", random_asset(rng)
        register.append((label, number % 3, start, end))
        log += [(misspelt(label, rng), *event) for event in [*events, (number, "Check")]]
        watched = [life for life in lives if min(life[1], UNTIL) > max(life[0], 0)]
        for k, life in enumerate(watched, start=1):
            name = label if k == len(watched) else f"{label} (life {k})"
            expected[name] = (*as_seen(*life), number % 3)
            rows_used += len(expected[name][4]) + expected[name][2] + (life[0] != start)
        rows_used += bool(watched)

    tables = {
        "events": pd.DataFrame(log, columns=["Equipment", "Reported", "Work"]),
        "register": pd.DataFrame(register, columns=["Tag", "Size", "Installed", "Retired"]),
    }
    form = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", None][seed % 3]
    for name, table in tables.items():
        for column in {"Reported", "Installed", "Retired"} & set(table):
            table[column] = ORIGIN + pd.to_timedelta(table[column], "h")
        tables[name] = table = table.sample(frac=1, random_state=seed)
        if form:
            tables[name] = f"{name}.csv"
            table.to_csv(tables[name], index=False, date_format=form, sep=",;"[seed % 2])
    until = ORIGIN + pd.Timedelta(hours=UNTIL)
    records = ss.read_events(**tables, since=ORIGIN, until=until, time_unit="hours", modes=MODES)

    serving = dict(zip(records._labels_of_units(), records._in_service(), strict=True))
    found = {}
    for name, life in records.to_frame().groupby("unit"):
        *shocks, last = life.itertuples()
        ages = [shock.time for shock in shocks]
        found[name] = last.entry, last.time, last.event == "failed", serving[name], ages, last.Size
    assert found == expected
    assert len(records.set_aside) == len(log) + len(register) - rows_used
