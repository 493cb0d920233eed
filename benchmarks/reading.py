"""Reading a million rows, against pandas' own time for the same file."""

import csv
import tempfile
from pathlib import Path

import pandas as pd
from measure import finish, report, seconds

import ssfit as ss
from ssfit.data._modes import in_words
from ssfit.resampling._published_study import SETTINGS

ROWS = 10**6


def against_pandas(name, frame, quoting=csv.QUOTE_MINIMAL, **style):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        frame.to_csv(path, index=False, quoting=quoting, **style)
        cost = seconds(lambda: ss.read(path))
        ratio = cost / seconds(lambda: pd.read_csv(path, **style))
    report(f"{name}, against pandas", ratio, at_most=3, detail=f"{cost:.2f} s")


if __name__ == "__main__":
    setting = SETTINGS["ii"]
    watched, inspected = (
        ss.simulate(setting.model, p, rng=1).to_frame() for p in setting.plans(ROWS)
    )
    rounded = watched.round(2)
    against_pandas("Plan I, times to two decimals", rounded)
    against_pandas("Plan I, times to 17 digits", watched)
    against_pandas("Plan I, quoted words", in_words(rounded), csv.QUOTE_NONNUMERIC)
    against_pandas("Plan I, semicolons and decimal commas", rounded, sep=";", decimal=",")
    against_pandas("Plan I, text labels", rounded.assign(unit="u" + rounded["unit"].astype(str)))
    against_pandas("Plan II", inspected[:ROWS])
    lives = in_words(rounded).drop(columns="shocks").rename(columns={"mode": "status"})
    lives = lives.assign(qty=1 + lives["unit"] % 3, celsius=lives["unit"] % 4 * 20.5)
    lives = lives.assign(site=(lives["unit"] % 2).map({0: "north", 1: "south"}))
    against_pandas("Lifetimes with frequencies and covariates", lives)
    against_pandas("Lifetimes with covariates alone", lives.drop(columns=["unit", "qty"]))
    against_pandas("Inspections without shocks", inspected[:ROWS].drop(columns="shocks"))
    readings = inspected[:ROWS].drop(columns="failed").rename(columns={"shocks": "level"})
    against_pandas("Readings", readings.assign(level=readings["level"] / 8))
    finish()
