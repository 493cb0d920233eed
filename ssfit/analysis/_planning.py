"""How precise a test will be, before it is run."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from ssfit._arguments import as_choice, as_count, as_positive, as_probabilities, as_times
from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.analysis._information import Information
from ssfit.data._plans import PlanI, PlanII, Schedule
from ssfit.models._competing import CompetingRisks
from ssfit.models._exposure import Exposed
from ssfit.models._interface import AnyModel, without_formulas
from ssfit.models._present_hazard import PresentHazard
from ssfit.models._simulate import design_of
from ssfit.parts._settings import free_parameters
from ssfit.resampling._study import same_form


def _schedule_of(plan: PlanI | PlanII) -> Schedule:
    design = design_of(plan)
    if design.entry is not None:
        raise DataError("Test planning takes units that are watched from new. Use ss.study.")
    return design.schedule


class _Planner:
    """Some quantities, and their variances under a given information."""

    def __init__(
        self, model: AnyModel, fitted: Any, times: ArrayLike, fractions: ArrayLike
    ) -> None:
        self.truth = truth = as_lifetime(model)
        if isinstance(truth, Exposed | PresentHazard):
            raise ModelError("Test planning takes one condition. For a profile, use ss.study.")
        template = fitted or truth._freed()
        recorded = isinstance(truth, CompetingRisks)
        if fit := model_and_fit(model)[1]:
            # The test is planned to estimate what the fit did, from the same kind of records.
            own = without_formulas(fit._template)
            template = fitted or (own if same_form(truth, own) else template)
            recorded &= getattr(fit.likelihood._evidence.rows, "cause", None) is not None
        if not free_parameters(template) or not same_form(truth, template):
            raise ModelError("fitted must be the assumed model with some parameters left out.")
        self.information = information = Information(truth, template, recorded)
        time = as_times(times)
        share = as_probabilities(fractions, "Fractions failed").ravel()
        self.names = [
            *information.names,
            *(f"R({t:.10g})" for t in time),
            *(f"B{100 * q:g}" for q in share),
        ]
        domains = [parameter.domain for parameter in free_parameters(template).values()]
        pairs = list(zip(domains, information.links, strict=True))
        nudged, rows = information.nudged, np.zeros((1 + 2 * len(domains), 1))
        curves = np.hstack([np.exp(nudged._tails(time).above) + rows, nudged._ppf(share) + rows])
        self.values = np.r_[[domain.unlink(link) for domain, link in pairs], curves[0]]
        stretch = np.diag([domain.stretch(link) for domain, link in pairs])
        self.slopes = np.hstack([stretch, information.slopes(curves)])

    def errors(self, information: FloatArray) -> FloatArray:
        """Standard errors, which are infinite for a quantity that the test cannot determine."""
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        strength, axes = np.linalg.eigh(information / np.outer(scale, scale))
        moves, flat = axes.T @ (self.slopes / scale[:, None]), strength < 1e-9
        lost = np.abs(moves[flat]).sum(axis=0) > 1e-5 * np.abs(moves).sum(axis=0)
        return np.where(
            lost, np.inf, np.sqrt((moves[~flat] ** 2 / strength[~flat, None]).sum(axis=0))
        )


def _aimed(
    model: AnyModel, fitted: Any, parameter: str | None, time: float | None, fraction: float | None
) -> tuple[_Planner, Callable[[FloatArray], float]]:
    """A planner, and the error of the chosen quantity; by default, of the curve as a whole."""
    if sum(x is not None for x in (parameter, time, fraction)) > 1:
        raise DataError("Choose one of a parameter, a time or a fraction failed.")
    times = [] if time is None else [time]
    if (parameter, time, fraction) == (None, None, None):
        times = as_lifetime(model).ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    planner = _Planner(model, fitted, times, [] if fraction is None else [fraction])
    names = planner.information.names
    which = (
        [names.index(as_choice(parameter, names, "The parameter"))]
        if parameter
        else slice(len(names), None)
    )
    return planner, lambda information: float(
        np.sqrt(np.mean(planner.errors(information)[which] ** 2))
    )


@np.errstate(all="ignore")
def expected_errors(
    model: AnyModel,
    plan: PlanI | PlanII,
    times: ArrayLike = (),
    fractions_failed: ArrayLike = (),
    *,
    fitted: Any = None,
) -> pd.DataFrame:
    """The standard errors to expect from a test, by the expected information.

    Parameters
    ----------
    model : model, distribution or Fit
        The assumed truth.
    plan : PlanI or PlanII
    times, fractions_failed : array_like, optional
        Adds the reliability at these times, and these life quantiles.
    fitted : model or distribution, optional
        The model with the parameters to be estimated left out, as in `study`.

    Returns
    -------
    DataFrame
        Columns ``value`` and ``se``. For Plan II, also ``se_plan_i``, were the same units
        watched until their last inspection, and ``efficiency``, the ratio of the variances.

    Examples
    --------
    >>> ss.expected_errors(ss.Exponential(scale=10), ss.PlanI(units=25)).round(3)
              value   se
    quantity
    scale      10.0  2.0
    """
    schedule = _schedule_of(plan)
    planner = _Planner(model, fitted, times, fractions_failed)
    columns = {"value": planner.values, "se": planner.errors(planner.information.of(schedule))}
    if not schedule.watched:
        watched = planner.errors(
            planner.information.of(Schedule.watching(schedule.time[schedule.last]))
        )
        columns |= {"se_plan_i": watched, "efficiency": (watched / columns["se"]) ** 2}
    return pd.DataFrame(columns, pd.Index(planner.names, name="quantity"))


@np.errstate(all="ignore")
def units_needed(
    model: AnyModel,
    plan: PlanI | PlanII,
    se: float,
    *,
    parameter: str | None = None,
    time: float | None = None,
    fraction_failed: float | None = None,
    fitted: Any = None,
) -> int:
    """The number of units with which a plan should reach the standard error `se`.

    Parameters
    ----------
    model, plan, fitted
        As in `expected_errors`.
    se : float
    parameter, time, fraction_failed : optional
        Aim at one parameter, the reliability at a time, or a life quantile. By default the aim is
        the root mean square error of the reliability where that is 0.9, 0.7, ... 0.1.

    Returns
    -------
    int

    Examples
    --------
    >>> ss.units_needed(ss.Exponential(scale=10), ss.PlanI(units=1), 0.9, parameter="scale")
    124
    """
    schedule = _schedule_of(plan)
    planner, error = _aimed(model, fitted, parameter, time, fraction_failed)
    units = plan.units * (error(planner.information.of(schedule)) / as_positive(se, "se")) ** 2
    if not units < np.inf:
        raise ModelError("This plan cannot determine that quantity, with any number of units.")
    return max(int(np.ceil(units * (1 - 1e-6))), 1)


@np.errstate(all="ignore")
def best_inspections(
    model: AnyModel,
    count: int,
    *,
    end: float | None = None,
    parameter: str | None = None,
    time: float | None = None,
    fraction_failed: float | None = None,
    fitted: Any = None,
) -> tuple[float, ...]:
    """The times of `count` inspections that give a quantity its smallest standard error.

    Parameters
    ----------
    model, fitted
        As in `expected_errors`.
    count : int
    end : float, optional
        The time of the last inspection, if that is set.
    parameter, time, fraction_failed
        As in `units_needed`.

    Returns
    -------
    tuple of float

    Examples
    --------
    >>> round(ss.best_inspections(ss.Exponential(scale=1), 1, parameter="scale")[0], 2)
    1.59
    """
    count = as_count(count, "count")
    planner, error = _aimed(model, fitted, parameter, time, fraction_failed)
    quantiles = planner.truth._ppf(np.linspace(0, 0.9999, 50))
    last = quantiles[quantiles < np.inf].max() if end is None else as_positive(end, "end")
    free = count - (end is not None)

    def times(gaps: FloatArray) -> FloatArray:
        return last * special.softmax(np.r_[gaps, 0]).cumsum()[:count]

    def loss(gaps: FloatArray) -> float:
        return np.log(min(error(planner.information.inspected(times(gaps))), 1e100))

    def search(shares: FloatArray) -> Any:
        start = np.diff(np.minimum(shares, 1 - 1e-3), prepend=0, append=1).clip(1e-3)
        options = {"eps": 1e-4, "ftol": 1e-6, "maxiter": 40}
        return optimize.minimize(
            loss, np.log(start[:-1] / start[-1]), bounds=[(-9, 9)] * free, options=options
        )

    if not free:
        return (last,)
    even = np.arange(1, free + 1) / (free + 1)
    failed = np.exp(planner.truth._tails(np.array(last)).below)
    best = min(map(search, (planner.truth._ppf(even * failed) / last, even)), key=lambda x: x.fun)
    if best.fun > 200:
        raise ModelError(f"{count} inspections cannot determine that quantity. Allow more.")
    return tuple(float(f"{time:.6g}") for time in times(best.x))
