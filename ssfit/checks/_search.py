"""Reasons to doubt a fit, in words."""

from itertools import compress

import numpy as np

from ssfit._accuracy import noting
from ssfit.checks._counts import count_warnings
from ssfit.checks._curve import curve_warnings, pooling_warnings
from ssfit.checks._poisson import poisson_warnings
from ssfit.checks._residuals import residuals_decide
from ssfit.checks._wear import direction_warnings, residual_warnings, spread_warnings
from ssfit.data._readings import Readings
from ssfit.data._records import Records, counted
from ssfit.limits._estimate import Estimate
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    AnyModel,
    as_regression,
    conditions_of,
    covariates_of,
    has_life,
    tested_conditions,
)
from ssfit.optimize._likelihood import Likelihood
from ssfit.parts._parameters import POSITIVE

# A log-likelihood that rises faster than this at a boundary is not levelling off.
_STILL_RISING = 0.5
# A location below this share of the age at the first failure is as good as 0.
_NO_SHIFT = 1e-3


def search_warnings(estimate: Estimate, undetermined: list[str], data: Records) -> list[str]:
    """What the search, the curvature and the amount of data give cause to warn of."""
    found, coordinates = [], estimate.problem.coordinates
    if not estimate.converged[0]:
        found.append(
            "The search did not converge: the likelihood has a corner or keeps rising there. Do "
            "not trust the estimates or their standard errors. Fix a parameter, or add data."
        )
    for name in _locations_at_zero(estimate, undetermined, data):
        undetermined = [other for other in undetermined if other != name]
        found.append(
            f"The estimate of {name} is held at 0, since it cannot be negative: the data do not "
            "show an age before which no unit fails. It has no standard error, but its upper "
            "limit still holds. The law without a shift fits as well."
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
    elif undetermined and all("[T." in name for name in undetermined):
        found.append(
            f"The data do not determine {', '.join(undetermined)}, as when nothing happened to the "
            "units of a level. Those values only show where the search stopped, and have no "
            "standard error. Their limits, and those of a forecast, allow for that. To be rid of "
            "them, give rare levels one name in the file."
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
    model, conditions = coordinates.template, np.zeros(data._groups, dtype=int)
    if conditions_of(model) is not None:
        conditions = tested_conditions(model).of_unit
    distinct, noun = data._distinct(len(needed) + 1, conditions)
    if needed and distinct <= len(needed) and has_life(model):
        found.append(
            f"The data hold only {counted(distinct, noun)}, too few to estimate "
            f"{', '.join(needed)} with any confidence."
        )
    return found


@np.errstate(all="ignore")
def data_warnings(model: AnyModel, like: Likelihood) -> list[str]:
    """What the reader had to assume, and where the data speak against an estimated model."""
    data, rows = like.data, like._evidence.rows
    used, changing = covariates_of(like._template), data._changing()
    notes = data._notes_unless_used(used)
    found = [*notes, *data._warnings(), *poisson_warnings(like)]
    found += [
        f"{name!r} changes during the units' lives, and this fit takes no notice of it. To allow "
        f"for it, give a formula such as 'speed ~ {name}', with formulas= (--formula)."
        for name in changing
        if name not in used
    ]
    if not like.names:
        return found if isinstance(rows, Readings) else [*found, *curve_warnings(model, rows)]
    if residuals_decide(model, data):
        found += residual_warnings(model, rows)
    if isinstance(rows, Readings):
        return [*found, *direction_warnings(model), *spread_warnings(model, rows)]
    found += [*curve_warnings(model, rows), *count_warnings(model, rows)]
    unused = data._unit_covariates(()).drop(columns=[*used, *changing], errors="ignore")
    return [*found, *pooling_warnings(model, rows, unused)]


@np.errstate(all="ignore")
def sign_warnings(model: AnyModel) -> list[str]:
    """Whether an assumed activation energy makes heat lengthen life, as a wrong sign does."""
    if (tested := conditions_of(model)) is None or not has_life(model):
        return []
    found = []
    for formula in tested.formulas.values():
        assumed = formula.columns_in(offset=True, function="arrhenius") - tested.estimated
        for column in sorted(assumed - tested.levels.keys()):
            values = tested.values(0)
            with noting():
                cool, hot = (
                    as_regression(model).at(values | {column: values[column] + x}) for x in (0, 10)
                )
                age = np.atleast_1d(cool._typical())
                longer = hot._rough_tails(age).below < cool._rough_tails(age).below - 1e-6
            if longer.all():
                found.append(
                    f"Under {formula.offset}, units last longer as {column} rises. Unless that is "
                    "meant, change the sign: an activation energy is positive in the formula of a "
                    "life's scale, and negative in that of a speed or a rate."
                )
    return found


def _locations_at_zero(estimate: Estimate, undetermined: list[str], data: Records) -> list[str]:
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
