"""The Jacobian of cumulative exposure, for records with shocks.

Their terms are worked out on each unit's own clock. A chance is the same on any clock. But a
density per unit of exposure becomes one per unit of time only when multiplied by the speed at that
moment. So there is one such factor for each time that was seen exactly, of a shock or of a failure.
"""

from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._observations import Observations, Outcome
from ssfit.models._exposure import Exposed
from ssfit.models._interface import AnyModel, arrivals_of, has_life, has_profiles


def needs_jacobian(model: AnyModel, rows: Any) -> bool:
    stepped = has_profiles(model)
    counted = isinstance(rows, Observations) and rows.shocks is not None
    return stepped and counted and arrivals_of(model) is not None


def jacobian(each: Exposed, rows: Observations) -> FloatArray:
    """Each row's sum of the log speed over its exact times."""
    clock, of_lives = each.course, has_life(each.life) and not rows.measured
    exact = rows.failed & (rows.outcome != Outcome.FOUND_FAILED) & of_lives
    if (shocks := rows.history) is None:
        return np.where(exact, clock.log_speed(rows.time), 0.0)
    # A fatal shock is among those of the history, and its time counts only once.
    total = np.where(exact & (rows.outcome != Outcome.SHOCK), clock.log_speed(rows.time), 0.0)
    if not of_lives and rows.entry is not None and rows.counted_from is None:
        # Arrivals alone are fitted to the shocks after entry, given those until then.
        entry = rows.entry[shocks.row]
        shocks = shocks.where((shocks.end > entry) | (entry == 0))
    return total + shocks.sums(clock._take(shocks.row).log_speed(shocks.end))
