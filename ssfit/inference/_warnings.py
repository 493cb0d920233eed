"""Reasons to doubt a fit, in words."""

from itertools import compress

from ssfit.data._records import Records, counted
from ssfit.inference._estimate import Estimate


def fit_doubts(estimate: Estimate, adrift: list[str], data: Records) -> tuple[str, ...]:
    """What the search, the curvature and the amount of data give cause to warn of."""
    doubts = list(estimate.likelihood.doubts)
    if not estimate.converged[0]:
        doubts.append(
            "The search did not converge: the likelihood has a corner or keeps rising there. Do "
            "not trust the estimates or their standard errors. Fix a parameter, or add data."
        )
    if adrift:
        doubts.append(
            f"The data do not determine {', '.join(adrift)}: the likelihood is flat or keeps "
            "rising toward a boundary. Those values only show where the search stopped, and have "
            "no standard error. Rely on the profile intervals, or fix a parameter."
        )
    atlas = estimate.likelihood.atlas
    for name in compress(atlas.names, atlas.stacked("idle")[:, 0]):
        doubts.append(
            f"A unit failed with no shocks, which marks the exact time when the strength ran "
            f"out. That sets {name}, and its standard error allows for no rounding of that time."
        )
    needed = len(atlas.charts[0].names)
    distinct, noun = data._distinct(needed + 1)
    if needed and distinct <= needed:
        doubts.append(
            f"The data hold only {counted(distinct, noun)}, too few to estimate "
            f"{', '.join(atlas.charts[0].names)} with any confidence."
        )
    return tuple(doubts)
