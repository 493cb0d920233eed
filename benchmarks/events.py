"""Reading a million events on 100,000 assets, against pandas' own reading of both files."""

import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from measure import finish, report

import ssfit as ss

ASSETS, EVENTS, DAYS = 10**5, 10**6, 1096
MODES = {"Trip": "shock", "Breakdown": "failed", "Overhaul": "installed", "Inspection": "ignore"}
COLUMNS = {"unit": ["Equipment", "Asset No"], "date": "Reported", "event": "Work type"}
# How the register and the log write their dates.
FORMS = {
    "with times": ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S"),
    "without times": ("%Y-%m-%d", "%Y-%m-%d"),
    "day first": ("%d/%m/%Y", "%d/%m/%Y %H:%M"),
}


def write(folder, form):
    rng, since = np.random.default_rng(1), pd.Timestamp("2020-01-01")
    labels = np.array([f"P-{number}" for number in range(ASSETS)])
    start = since - pd.to_timedelta(rng.integers(1, 3000, ASSETS), "D")
    end = since + pd.to_timedelta(rng.integers(1, 20 * DAYS, ASSETS), "D")
    register = {
        "Asset No": labels,
        "Site": rng.choice(["North", "South"], ASSETS),
        "Power": rng.uniform(5, 90, ASSETS).round(1),
        "Commissioned": start.strftime(form[0]),
        "Retired": end.strftime(form[0]).where(end.year < 2023),
    }
    moments = since + pd.to_timedelta(rng.integers(0, DAYS * 86400, EVENTS), "s")
    log = {
        "WO": np.arange(EVENTS),
        "Equipment": rng.choice(labels, EVENTS),
        "Reported": moments.strftime(form[1]),
        "Work type": rng.choice(list(MODES), EVENTS, p=[0.84, 0.01, 0.05, 0.1]),
    }
    pd.DataFrame(register).to_csv(folder / "register.csv", index=False)
    pd.DataFrame(log).to_csv(folder / "log.csv", index=False)


def ours(folder, form):
    window = {"since": "2020-01-01", "until": "2023-01-01", "time_unit": "days"}
    files = {"events": folder / "log.csv", "register": folder / "register.csv"}
    # The events are drawn at random, so some follow a failure or a retirement.
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        ss.read_events(**files, **window, columns=COLUMNS, modes=MODES)


def theirs(folder, form):
    pd.read_csv(folder / "log.csv", parse_dates=["Reported"], date_format=form[1])
    dated = ["Commissioned", "Retired"]
    pd.read_csv(folder / "register.csv", parse_dates=dated, date_format=form[0])


def cost(work, folder, form, repeats):
    """The least processor time of a few runs, and the peak memory of the process in GiB."""
    timings = []
    for _ in range(repeats):
        began = time.process_time()
        work(folder, form)
        timings.append(time.process_time() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(timings), peak / 2 ** (30 if sys.platform == "darwin" else 20)


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(cost, *arguments).result()


if __name__ == "__main__":
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            in_a_new_process(write, Path(folder), form, 1)
            seconds, peak = in_a_new_process(ours, Path(folder), form, 2)
            ratio = seconds / in_a_new_process(theirs, Path(folder), form, 2)[0]
        report(f"Dates {name}, against pandas", ratio, at_most=5, detail=f"{seconds:.2f} s")
        report(f"Dates {name}, peak memory in GiB", peak, at_most=1)
    finish()
