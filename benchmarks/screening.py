"""Whether working a curve out at only some of the draws changes its limits.

    python benchmarks/screening.py [SEED]

Each of the audit's models that is screened is fitted to three samples.
"""

import sys
import warnings
from unittest import mock

import numpy as np
from audit_cells import MODELS, cell_of
from measure import finish, report

import ssfit as ss
from ssfit.limits._quantities import Quantity
from ssfit.models._interface import is_plain_life


def limits(fit, ages):
    tables = fit.reliability(ages), fit.life([0.1, 0.5]), fit.mean_life(up_to=2 * ages[-1])
    return np.vstack([table[["lower", "upper"]] for table in tables])


def changes(cell, rng):
    """How far each interval's limits are from those of all draws, as a share of its width."""
    fit, ages = cell.fit(rng), [cell.age(x) for x in (0.002, 0.02, 0.1, 0.5, 0.9, 0.99)]
    screened = limits(fit, ages)
    with mock.patch.object(Quantity, "is_quick", return_value=True):
        whole = limits(fit, ages)
    same = np.isclose(screened, whole, rtol=1e-7, atol=1e-9)
    with np.errstate(all="ignore"):
        return np.where(same, 0, np.abs(screened - whole) / np.diff(whole)).max(axis=1)


def main(seed="2612"):
    cells = (cell_of(model, number, int(seed)) for model in MODELS for number in (0, 2, 4))
    rng = np.random.default_rng(int(seed))
    found = np.concatenate([changes(x, rng) for x in cells if not is_plain_life(x.life)])
    detail = f"of {found.size}; the most by {found.max():.1%} of its width"
    report(
        "intervals that screening changed, %", 100 * np.mean(found > 0), at_most=1, detail=detail
    )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        main(*sys.argv[1:])
    finish()
