"""Whatever a user passes as a distribution: one of ours, one of scipy's, or a number."""

from typing import Any

import numpy as np
from scipy import stats

from ssfit._errors import ModelError
from ssfit.parts._damage import NEGLIGIBLY_NEGATIVE
from ssfit.parts._distribution import Distribution
from ssfit.parts._mixture import Mixture
from ssfit.parts._scipy_laws import as_single_law
from ssfit.parts._settings import free_parameters


def as_distribution(law: Any, name: str) -> Distribution:
    """A distribution, from one, from one of scipy's or from a number."""
    if isinstance(law, stats.Mixture):
        return Mixture(law.components, law.weights)
    return as_single_law(law, name)


def as_non_negative(law: object, name: str) -> Distribution:
    """The same, for a quantity that cannot be below zero."""
    law = as_distribution(law, name)
    with np.errstate(all="ignore"):
        if not free_parameters(law) and law._negative() > NEGLIGIBLY_NEGATIVE:
            raise ModelError(f"{name} must not be negative, but {law!r} can be.")
    return law
