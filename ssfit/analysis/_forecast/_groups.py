"""Groups of units with like covariates, for whatever must not be pooled across them."""

import numpy as np
from scipy import stats

from ssfit._types import IntArray
from ssfit.data._conditions import Conditions

# Up to so many distinct conditions are each a group of their own.
_FEW_CONDITIONS = 48
# Otherwise there are so many groups, and two more for each term of the formulas.
_LEAST_GROUPS = 8


def like_covariates(conditions: Conditions, of_unit: IntArray) -> IntArray:
    """Each unit's group, from its place among the conditions or profiles.

    Many conditions are grouped by farthest-point clustering of their standardised terms. A rare
    level or an extreme value lies far from all others, so it gets a group of its own.
    """
    followed, place = np.unique(of_unit, return_inverse=True)
    if followed.size <= _FEW_CONDITIONS:
        return place
    steps = conditions.steps_of(followed)
    terms = np.hstack([conditions.terms(name) for name in conditions.formulas])
    terms = terms[steps.condition[steps.starts + steps.per_row - 1]]
    terms = stats.zscore(terms[:, np.ptp(terms, axis=0) > 0])
    squares = (terms**2).sum(axis=1)
    group, distance, centre = np.zeros(len(terms), dtype=int), np.inf, int(squares.argmin())
    for number in range(_LEAST_GROUPS + 2 * terms.shape[1]):
        from_centre = squares + squares[centre] - 2 * terms @ terms[centre]
        group[from_centre < distance - 1e-9] = number
        distance = np.minimum(distance, from_centre)
        centre = int(np.argmax(distance))
    return np.unique(group, return_inverse=True)[1][place]
