"""Predicting from what was known at a cut, by a fit that has not seen the outcome."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_positive, as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, collecting, doubts_among, warn, warn_of
from ssfit._types import IntArray
from ssfit.analysis._backtest._cuts import Cut, cut_at
from ssfit.analysis._backtest._result import AGE_ALONE, MODEL, Backtest
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.analysis._forecast._fleets import fleet_of_records
from ssfit.analysis._forecast._units import Units
from ssfit.data._life_records import LifeRecords, as_moment
from ssfit.models._interface import (
    arrivals_of,
    formulas_of,
    has_life,
    has_profiles,
    mechanism_of,
    without_formulas,
)
from ssfit.optimize._likelihood import likelihood
from ssfit.optimize._many import maximise_many
from ssfit.optimize._single import maximise
from ssfit.parts._location_scale import Weibull
from ssfit.parts._poisson import PowerLawPoisson
from ssfit.resampling._workers import run
from ssfit.results._fit import Fit, as_fit

FOLDS = 5


def backtest(
    fit: Fit,
    horizon: float,
    *,
    ages: ArrayLike | None = None,
    dates: Iterable[Any] | None = None,
    workers: Any = 1,
    progress: bool = True,
) -> Backtest:
    """Test a fit's predictions against what then happened.

    At each cut, the units that are watched and working are predicted from what was known of them
    then, and scored on whether they failed within the horizon. For arrivals alone, they are scored
    on their shocks or repairs. Two rivals are scored too: age alone, and the count of shocks so
    far.

    Parameters
    ----------
    fit : Fit
    horizon : float
    ages : array_like, optional
        Cut every unit's record at these ages. The i-th unit is in fold i mod 5, and each fold is
        predicted by a refit to the others.
    dates : list of dates, optional
        Or cut the records on these dates, and refit to what was known on each.
    workers, progress
        As in `bootstrap`.

    Returns
    -------
    Backtest

    Warns
    -----
    FitWarning
        If far more or fewer events came than were expected.

    Examples
    --------
    >>> jump = ss.Exponential(scale=0.1)
    >>> truth = ss.MixedShock(ss.Poisson(rate=0.1), threshold=np.inf, hazard_jump=jump)
    >>> records = ss.simulate(truth, ss.PlanI(units=300, end=20), kind="history", rng=1)
    >>> model = ss.MixedShock(ss.Poisson(), threshold=np.inf, hazard_jump=ss.Exponential())
    >>> ss.backtest(ss.fit(model, records), 5, ages=[5, 10, 15]).scores.columns.tolist()
    ['brier', 'auc', 'expected', 'observed']
    """
    fit, horizon = as_fit(fit)._whole, as_positive(horizon, "horizon")
    with collecting() as raised:
        records, of_failures = _testable(fit), has_life(fit.model)
    if (ages is None) == (dates is None):
        raise DataError("Give the cuts as either ages or dates.")
    tasks: dict[int, Callable[[], Any]]
    if ages is not None:
        cuts = [cut_at(records, horizon, of_failures, age=age) for age in np.unique(as_times(ages))]
        tasks = {fold: partial(_of_fold, fit, cuts, fold) for fold in range(FOLDS)}
    else:
        given: Any = [dates] if isinstance(dates, str) or not np.iterable(dates) else dates
        moments = map(pd.Timestamp, np.unique([as_moment(date) for date in given]))
        cuts = [cut_at(records, horizon, of_failures, date=date) for date in moments]
        tasks = {number: partial(_on_date, fit, cut) for number, cut in enumerate(cuts)}
    if not cuts:
        raise DataError("Give at least one cut.")
    found = dict(run(tasks, workers, "Backtest" if progress else None))
    tables, doubts = zip(*(found[key] for key in tasks), strict=True)
    table = pd.concat(tables).sort_values(["cut", "place"], kind="stable", ignore_index=True)
    notes = [
        f"After the cut {cut.label}, the records end {cut.horizon:.6g} later, which is taken as "
        "its horizon."
        for cut in cuts
        if cut.horizon < horizon * (1 - 1e-6)
    ]
    if has_profiles(fit._template):
        notes.append(records._steps().outlook)
    result = Backtest._of(table, fit, horizon, ages is None, notes, [*raised, *chain(*doubts)])
    warn(*(doubt for doubt in doubts_among(result._findings) if doubt not in raised))
    return result


def _testable(fit: Fit) -> Any:
    """The records that can be cut."""
    records: Any = fit.data
    if not records._hold_lives:
        raise DataError(f"A backtest needs records of lives, not {type(records).__name__}.")
    if not records._hold_counts or records._observations().episodes is not None:
        return records
    if not has_life(fit.model):
        raise DataError(
            "Totals do not say when the shocks came, so there is no telling which came after a "
            "cut. A backtest of arrivals needs a history, or counts at inspections."
        )
    if mechanism_of(fit.model):
        warn_of(
            "totals-only",
            "Totals do not say when the shocks came, so a unit's count at a cut is not known, and "
            "its final count would give its future away. The model is tested on age and covariates "
            "only.",
        )
    return records._without_counts()


def _of_fold(fit: Fit, cuts: list[Cut], fold: int) -> tuple[pd.DataFrame, list[Finding]]:
    records: Any = fit.data
    units = records._of_units(records.frequency)
    # Of a group's units, which are numbered on from those before, so many are in this fold.
    own = np.diff((np.r_[0, units.cumsum()] - fold + FOLDS - 1) // FOLDS)
    if not own.any():
        raise DataError(f"A backtest by ages needs {FOLDS} units or more.")
    models, doubts = _refitted(
        fit, records._with_frequency(units - own), f"without fold {fold}", True
    )
    tables = [_predicted(models, cut, own[cut.place] * (cut.scored > 0)) for cut in cuts]
    return pd.concat(tables).assign(fold=fold), doubts


def _on_date(fit: Fit, cut: Cut) -> tuple[pd.DataFrame, list[Finding]]:
    if arrivals_of(fit.model) and not cut.known._hold_counts:
        raise DataError(
            "Totals do not say how many shocks had come by a date, so this model cannot be "
            "refitted to what was known then. Give ages, or test a plain lifetime."
        )
    models, doubts = _refitted(fit, cut.known, f"as of {cut.label}", False)
    return _predicted(models, cut, cut.scored).assign(fold=0), doubts


def _refitted(
    fit: Fit, records: LifeRecords, which: str, from_estimate: bool
) -> tuple[dict[str, Any], list[Finding]]:
    """The model and that of age alone, fitted to these records; and any doubt of the search."""
    template, models, doubts = fit._template, {}, []
    by_age = Weibull() if has_life(template) else PowerLawPoisson()
    rivals = {MODEL: (without_formulas(template), formulas_of(template)), AGE_ALONE: (by_age, None)}
    for name, (model, formulas) in rivals.items():
        try:
            like = likelihood(model, records, formulas=formulas)
            if like._lacks_failures():
                raise DataError("No unit had failed.")
            # The whole fit only tells the search where to begin. At a sharp peak it leaves no
            # trace.
            same = from_estimate and like.names == list(fit.params.index) and name == MODEL
            if same and not fit.at_boundary:
                optimum = maximise_many(like._problem, like._point(fit.params))
            else:
                optimum = maximise(like._problem)[0]
            if not like._confirm(optimum.point):
                optimum = maximise_many(like._problem, optimum.point)
        except (DataError, ModelError) as reason:
            raise type(reason)(f"The refit {which} failed. {reason}") from None
        if not optimum.converged.all():
            text = f"The refit of {name!r} {which} did not converge. It is kept in the test."
            doubts.append(Finding("not-converged", text))
        models[name] = like._model_at(optimum.point)
    return models, doubts


def _predicted(models: dict[str, Any], cut: Cut, frequency: IntArray) -> pd.DataFrame:
    """A row for each unit or group that has a frequency."""
    if not (some := np.flatnonzero(frequency)).size:
        return pd.DataFrame()
    columns: dict[str, Any] = {}
    for name, model in models.items():
        events = (Failures if has_life(model) else Shocks)(cut.horizon)
        fleet = fleet_of_records(model, cut.known, frequency)
        moments = Units.of(model, fleet).moments(events)
        chance = moments.mean if has_life(model) else moments.chance
        columns |= {f"{name}: chance": chance, f"{name}: expected": moments.mean}
    known = {name: getattr(cut, name)[some] for name in ("place", "shocks", "observed", "weight")}
    table = fleet.table[["unit", "age", "frequency"]]
    return table.assign(cut=cut.label, **known, **columns)
