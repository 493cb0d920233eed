"""Covariates: each row takes the model's own terms, with the parameters of its condition.

So the formulas need no likelihood of their own. A row only carries the number of its condition
or profile, and `Term` asks the model for that condition's parameters.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._findings import Finding
from ssfit._types import FloatArray
from ssfit.data._conditions import require_independent
from ssfit.data._observations import Observations
from ssfit.data._records import Records
from ssfit.likelihood._terms import Evidence
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    conditions_of,
    shock_arrivals,
    tested_conditions,
)
from ssfit.models._regression import SPEED, Regression


def with_formulas(evidence: Evidence, data: Records, formulas: Mapping[str, str]) -> Evidence:
    """The same evidence, for the model whose parameters follow these formulas."""
    base, rows = evidence.model, evidence.rows
    steps = data._steps()
    units = data._unit_covariates(()) if steps is None else steps
    seen = None if steps is None else _last_seen(data, rows)
    model = Regression._of(base, formulas, units, data._where, data._levels, seen)
    conditions = tested_conditions(model)
    check_covariates(model, data)
    if conditions.profiles and arrivals_of(base) and not shock_arrivals(base)._has_density():
        raise ModelError("Shocks at set times cannot be fitted under a speed that changes.")
    rows = rows.replace(condition=conditions.of_unit[rows.unit])
    # Rows with a frequency of 0 hold no unit, and so tell no conditions apart.
    held = np.flatnonzero(np.bincount(conditions.steps_of(np.unique(rows.condition)).condition))
    if held.size < len(conditions):
        for name, matrix in conditions.matrices.items():
            require_independent(conditions.formulas[name], matrix[held])
    warnings = [x for formula in conditions.formulas.values() for x in formula.doubts()]
    if SPEED in formulas and data._rows_seem_to_join():
        unjoined = Finding(
            "guessed-kind",
            "Each row is taken as a unit of its own, though every late one starts where a working "
            "one stops. If those are the steps of one unit, the speed is wrong: add a column unit.",
        )
        warnings.append(unjoined)
    return evidence._replace(model=model, rows=rows, doubts=[*evidence.doubts, *warnings])


def check_covariates(model: AnyModel, data: Records) -> None:
    """Refuse a unit for which the records do not say what its covariates were at each age."""
    if (conditions := conditions_of(model)) is None:
        return
    data._check_changes(
        [name for name in conditions.table if name in data.covariates],
        conditions.formulas[SPEED].columns if SPEED in conditions.formulas else [],
    )


def _last_seen(data: Records, rows: Any) -> FloatArray:
    seen = np.array(data._of_units(data.time))
    if isinstance(rows, Observations):
        seen[rows.unit] = rows.time
    return seen
