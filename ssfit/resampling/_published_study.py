"""The simulation study of Bhuyan and Dewanji (2015), Tables 1 to 8."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ssfit.data._plans import PlanI, PlanII
from ssfit.models._cumulative import CumulativeDamage
from ssfit.parts._arrivals import Poisson
from ssfit.parts._gamma_laws import Gamma
from ssfit.parts._strengths import GeometricStrength
from ssfit.resampling._study import study

SIZES = (50, 100, 200, 500)


class Setting(NamedTuple):
    model: CumulativeDamage
    inspections: tuple[float, ...]
    times: tuple[float, ...]

    def plans(self, units: int = SIZES[0]) -> list[Any]:
        end = self.inspections[-1]
        return [PlanI(units=units, end=end), PlanII(units=units, inspections=self.inspections)]


SETTINGS = {
    "i": Setting(
        CumulativeDamage(
            Poisson(rate=0.1), Gamma(shape=5, scale=3), GeometricStrength(initial=550, factor=0.8)
        ),
        (5, 10, 15, 20, 25, 30, 35, 40),
        (11.56, 13.44, 15.10, 17.10, 23.12),
    ),
    "ii": Setting(
        CumulativeDamage(
            Poisson(rate=0.3), Gamma(shape=0.5, scale=1), GeometricStrength(initial=200, factor=0.9)
        ),
        (28, 31, 34, 37, 40, 43),
        (30.43, 33.17, 35.25, 37.51, 41.10),
    ),
}


def published_study(
    replicates: int, *, checkpoint: Path | None = None, **options: Any
) -> pd.DataFrame:
    """Both settings under both plans. Each setting has a checkpoint of its own, named after it."""
    tables = []
    for name, setting in SETTINGS.items():
        path = checkpoint and checkpoint.with_stem(f"{checkpoint.stem}-{name}")
        options = {"sizes": SIZES} | options | {"times": setting.times, "checkpoint": path}
        table = study(setting.model, setting.plans(), replicates, **options)
        tables.append(table.assign(plan=table["plan"] + f" ({name})"))
    return pd.concat(tables, ignore_index=True)
