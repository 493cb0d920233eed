"""Doubts of a maximum of the likelihood: whether it was reached, and whether it is well defined."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ssfit._findings import Finding, Note
from ssfit.checks._fitted import Fitted
from ssfit.data._records import Records, counted
from ssfit.limits._estimate import Estimate
from ssfit.limits._intervals import profile_drop
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import AnyModel, conditions_of, has_life
from ssfit.parts._parameters import POSITIVE

# A log-likelihood that rises faster than this at a boundary is not levelling off.
_STILL_RISING = 0.5
# A location below this share of the age at the first failure is as good as 0.
_NO_SHIFT = 1e-3


def of_the_maximum(fitted: Fitted) -> Iterator[Finding]:
    """What the search, the curvature there and the amount of data give cause to doubt."""
    if (estimate := fitted.estimate) is None:
        return
    if not estimate.converged[0]:
        yield Finding(
            "not-converged",
            "The search did not converge: the likelihood has a corner or keeps rising there. Do "
            "not trust the estimates or their standard errors. Fix a parameter, or add data.",
        )
    at_zero = _locations_at_zero(estimate, fitted.undetermined, fitted.data)
    for name in at_zero:
        text = (
            f"The estimate of {name} is held at 0, since it cannot be negative: the data do not "
            "show an age before which no unit fails. It has no standard error, but its upper "
            "limit still holds. The law without a shift fits as well."
        )
        yield Finding("no-shift", text, name)
    coordinates = estimate.problem.coordinates
    links = coordinates.links(estimate.point)
    for name in fitted.undetermined:
        if coordinates.free[name].role == "restoration" and len(fitted.undetermined) == 1:
            at_zero, end = [*at_zero, name], int(links[name][0] > 0)
            text = (
                f"The estimate of {name} is at the end of its range, {end}. It has no standard "
                "error, but its limits hold."
            )
            yield Note("at-an-end", text, name)
    if explained := coordinates.explanations(estimate.point):
        yield from (Finding("not-converged", text) for text in explained)
    elif undetermined := [name for name in fitted.undetermined if name not in at_zero]:
        yield _why_undetermined(estimate, fitted.data, undetermined)
    for name in compress(coordinates.names, coordinates.pinned[:, 0]):
        text = (
            f"A unit failed with no shocks, which marks the exact time when the strength ran "
            f"out. That sets {name}, and its standard error allows for no rounding of that time."
        )
        yield Finding("set-exactly", text, name)
    yield from _too_few(coordinates.template, coordinates.groups[0].names, fitted.data)


def _why_undetermined(estimate: Estimate, data: Records, names: list[str]) -> Finding:
    """The likeliest reason why these parameters have no standard error."""
    code, listed = "at-boundary", ", ".join(names)
    if idle := _idle_causes(estimate, data, names):
        code, text = (
            "harmless-cause",
            (
                f"The data show no harm from the cause {idle[0]!r}: the best fit lies at the "
                f"boundary where it does none, and so does not determine {listed}. The reliability "
                "and its limits still hold."
            ),
        )
    elif cut_short := _cut_short(estimate):
        text = (
            f"The search reached the limit of what it can compute for {', '.join(cut_short)}, "
            "where the likelihood is still rising. The maximum, if there is one, lies beyond. So "
            f"the values of {listed} only show where it stopped, and have no "
            "standard error. Fix a parameter, or try another model."
        )
    elif all("[T." in name for name in names):
        text = (
            f"The data do not determine {listed}, as when nothing happened to the "
            "units of a level. Those values only show where the search stopped, and have no "
            "standard error. Their limits, and those of a forecast, allow for that. To be rid of "
            "them, give rare levels one name in the file."
        )
    else:
        text = (
            f"The data do not determine {listed} within the range searched: the "
            "likelihood is flat, or levels off toward a boundary. Those values only show where "
            "the search stopped, and have no standard error. Rely on their limits, or "
            "fix a parameter."
        )
    return Finding(code, text, names[0], parameters=names)


def _too_few(model: AnyModel, needed: Sequence[str], data: Records) -> Iterator[Finding]:
    """Whether the distinct observations are no more than the parameters `needed` for a life."""
    tested = conditions_of(model)
    conditions = np.zeros(data._groups, dtype=int) if tested is None else tested.of_unit
    distinct, noun = data._distinct(len(needed) + 1, conditions)
    if needed and distinct <= len(needed) and has_life(model):
        text = (
            f"The data hold only {counted(distinct, noun)}, too few to estimate "
            f"{', '.join(needed)} with any confidence."
        )
        yield Finding("few-failures", text, distinct=distinct)


def _locations_at_zero(estimate: Estimate, undetermined: Sequence[str], data: Records) -> list[str]:
    """The locations of `Shifted` lives that the search took to the end of their range."""
    coordinates = estimate.problem.coordinates
    locations = [
        name
        for name in undetermined
        if coordinates.free[name].role == "location" and coordinates.free[name].domain is POSITIVE
    ]
    if not (locations and data._hold_lives):
        return []
    links, first = coordinates.links(estimate.point), data._observations().upper.min()
    return [name for name in locations if np.exp(links[name][0]) < _NO_SHIFT * first]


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


def unseen_component(fitted: Fitted) -> Iterator[Finding]:
    """Whether a mixture fits about as well if one of its components fails only after the test."""
    plateaus = fitted.estimate.plateaus if fitted.estimate else ()
    if any(drops[-1, 0] <= profile_drop(0.95) for _, drops in plateaus):
        yield Finding(
            "at-boundary",
            "The data do not rule out that one component of the mixture has yet to fail. Beyond "
            "the ages tested the estimates mean little, and a life may have no upper limit. Test "
            "for longer, or fix that component.",
        )
