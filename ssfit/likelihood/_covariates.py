"""Covariates: each row takes the model's own terms, with the parameters of its condition.

So the formulas need no likelihood of their own. A row only carries the number of its condition,
and `Term` asks the model for that condition's parameters.
"""

from collections.abc import Mapping

import numpy as np

from ssfit.data._conditions import require_independent
from ssfit.data._records import Records
from ssfit.likelihood._terms import Evidence
from ssfit.models._regression import Regression


def with_formulas(evidence: Evidence, data: Records, formulas: Mapping[str, str]) -> Evidence:
    """The same evidence, for the model whose parameters follow these formulas."""
    base, rows = evidence.model, evidence.rows
    model = Regression._of(base, formulas, data._unit_covariates(()), data._where, data._levels)
    conditions = model._conditions
    data._unit_covariates(conditions.table.columns)
    rows = rows.replace(condition=conditions.of_unit[rows.unit])
    # Rows with a frequency of 0 hold no unit, and so tell no conditions apart.
    if (held := np.flatnonzero(np.bincount(rows.condition))).size < len(conditions):
        for name, matrix in conditions.matrices.items():
            require_independent(conditions.formulas[name], matrix[held])
    warnings = [x for formula in conditions.formulas.values() for x in formula.warnings()]
    return evidence._replace(model=model, rows=rows, warnings=[*evidence.warnings, *warnings])
