"""Draws datasets/compressors.csv: 40 machines whose repairs each remove 15% of their virtual age.

A new machine's first repair comes after a Weibull time of shape 2.5 and scale 3,000 hours.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SHAPE, SCALE, RESTORATION = 2.5, 3000, 0.15

rng, rows = np.random.default_rng(1), []
for number in range(1, 41):
    name, end, hours, age = f"C-{number:02}", round(rng.uniform(4000, 14_000)), 0, 0
    while True:
        wait = SCALE * ((age / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE) - age
        hours, age = hours + wait, (1 - RESTORATION) * (age + wait)
        if hours >= end:
            break
        rows.append((name, round(hours), "repair", round(rng.lognormal(6.8, 0.45), -1)))
    rows.append((name, end, "end", None))
table = pd.DataFrame(rows, columns=["Machine", "Hours", "Event", "Cost"])
table.to_csv(Path(__file__).parents[2] / "datasets/compressors.csv", index=False, float_format="%g")
