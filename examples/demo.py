"""Fit the battery and mailbox data, print the summaries, and write the plots to demo/."""

from pathlib import Path

import ssfit as ss

fading = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
five_megabytes = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5)
cases = {
    "battery": (fading, ss.datasets.battery()),
    "mailbox": (five_megabytes, ss.datasets.mailbox()),
    "mailbox_inspections": (five_megabytes, ss.datasets.mailbox_inspections()),
}

folder = Path("demo")
folder.mkdir(exist_ok=True)
for name, (model, data) in cases.items():
    fit = ss.fit(model, data)
    print(f"{f' {name} ':=^88}\n{fit.summary()}\n")
    for plot in (ss.plot.reliability, ss.plot.hazard, ss.plot.damage):
        plot(fit).figure.savefig(folder / f"{name}_{plot.__name__}.png", dpi=110)
print(f"The plots are in {folder.resolve()}")
