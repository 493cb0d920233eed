"""Reasons to doubt a fit, in words."""

from itertools import compress

import numpy as np

from ssfit.data._records import Records, counted
from ssfit.inference._checks import (
    curve_warnings,
    direction_warnings,
    pooling_warnings,
    spread_warnings,
)
from ssfit.inference._estimate import Estimate
from ssfit.inference._likelihood import Likelihood
from ssfit.inference._poisson_check import poisson_warnings
from ssfit.models._competing import CompetingRisks
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part

# A log-likelihood that rises faster than this at a boundary is not levelling off.
_STILL_RISING = 0.5


def search_warnings(estimate: Estimate, undetermined: list[str], data: Records) -> list[str]:
    """What the search, the curvature and the amount of data give cause to warn of."""
    found, coordinates = [], estimate.problem.coordinates
    if not estimate.converged[0]:
        found.append(
            "The search did not converge: the likelihood has a corner or keeps rising there. Do "
            "not trust the estimates or their standard errors. Fix a parameter, or add data."
        )
    if explained := coordinates.explanations(estimate.point):
        found += explained
    elif undetermined and (idle := _idle_causes(estimate, data, undetermined)):
        found.append(
            f"The data show no harm from the cause {idle[0]!r}: the best fit lies at the boundary "
            f"where it does none, and so does not determine {', '.join(undetermined)}. The "
            "reliability and its limits still hold."
        )
    elif undetermined and (cut_short := _cut_short(estimate)):
        found.append(
            f"The search reached the limit of what it can compute for {', '.join(cut_short)}, "
            "where the likelihood is still rising. The maximum, if there is one, lies beyond. So "
            f"the values of {', '.join(undetermined)} only show where it stopped, and have no "
            "standard error. Fix a parameter, or try another model."
        )
    elif undetermined:
        found.append(
            f"The data do not determine {', '.join(undetermined)} within the range searched: the "
            "likelihood is flat, or levels off toward a boundary. Those values only show where "
            "the search stopped, and have no standard error. Rely on their limits, or "
            "fix a parameter."
        )
    for name in compress(coordinates.names, coordinates.pinned[:, 0]):
        found.append(
            f"A unit failed with no shocks, which marks the exact time when the strength ran "
            f"out. That sets {name}, and its standard error allows for no rounding of that time."
        )
    needed = coordinates.groups[0].names
    distinct, noun = data._distinct(len(needed) + 1)
    if needed and distinct <= len(needed) and isinstance(coordinates.template._base(), Lifetime):
        found.append(
            f"The data hold only {counted(distinct, noun)}, too few to estimate "
            f"{', '.join(needed)} with any confidence."
        )
    return found


@np.errstate(all="ignore")
def data_warnings(model: Part, like: Likelihood) -> list[str]:
    """What the reader had to assume, and where the data speak against an estimated model."""
    data, rows = like.data, like._evidence.rows
    found = [*data._notes, *data._warnings(), *poisson_warnings(model, data)]
    if like.names:
        for check in (direction_warnings, spread_warnings, curve_warnings):
            found += check(model, rows)
        found += pooling_warnings(model, rows, data)
    return found


def _idle_causes(estimate: Estimate, data: Records, undetermined: list[str]) -> list[str]:
    """The cause that all these parameters belong to, if it would end hardly any of the units."""
    model = estimate.problem.coordinates.model(estimate.point)
    if not isinstance(model, CompetingRisks):
        return []
    return [
        name
        for name, life in model.lifetimes.items()
        if all(parameter.startswith(f"{name}.") for parameter in undetermined)
        and -life._log_sf(np.array([data.time.max()]))[0] * data._units < 0.01
    ]


def _cut_short(estimate: Estimate) -> list[str]:
    """The parameters whose boundary is the search's own, and not a limit of the likelihood."""
    lower, upper = estimate.problem.box
    outward = 1.0 * (estimate.point >= upper) - (estimate.point <= lower)
    rise = outward * np.nan_to_num(estimate.problem.expand(estimate.point).gradient)
    return list(compress(estimate.problem.coordinates.names, rise[:, 0] > _STILL_RISING))
