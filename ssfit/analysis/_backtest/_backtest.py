"""Predicting from what was known at a cut, by a fit that has not seen the outcome."""

from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_positive, as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import Finding, Note, collecting, doubts_among, holding_back, warn, warn_of
from ssfit._types import IntArray
from ssfit.analysis._backtest._counts import COLUMNS as COUNTS
from ssfit.analysis._backtest._counts import tested_count
from ssfit.analysis._backtest._cuts import Cut, cut_at, cut_in_words
from ssfit.analysis._backtest._result import AGE_ALONE, MODEL, NO_HISTORY, Backtest
from ssfit.analysis._forecast._events import Failures, Shocks
from ssfit.analysis._forecast._fleets import fleet_of_records
from ssfit.analysis._forecast._units import Units
from ssfit.data._life_records import LifeRecords, as_moment
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    formulas_of,
    has_life,
    has_profiles,
    mechanism_of,
    without_formulas,
)
from ssfit.models._shock_types import observed_by, types_not_seen
from ssfit.optimize._likelihood import Likelihood, likelihood
from ssfit.optimize._many import maximise_many
from ssfit.optimize._single import DEFAULT_METHOD, maximise
from ssfit.parts._location_scale import Weibull
from ssfit.parts._poisson import PowerLawPoisson
from ssfit.resampling._workers import run
from ssfit.results._fit import Fit, as_fit, maximised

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
    on their shocks. Two rivals are scored too: age alone, and the count of shocks so
    far. The count is tested apart, by the forecast of a refit to what was known at each cut.

    Parameters
    ----------
    fit : Fit
    horizon : float
    ages : array_like, optional
        Cut every unit's record at these ages. For the scores, the i-th unit is in fold i mod 5, and
        each fold is predicted by a refit to the others.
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
        If the intervals of the count missed too often, or by far too much.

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
        records = _testable(fit)
    if (ages is None) == (dates is None):
        raise DataError("Give the cuts as either ages or dates.")
    if ages is not None:
        cuts = [cut_at(records, fit.model, horizon, age=age) for age in np.unique(as_times(ages))]
    else:
        given: Any = [dates] if isinstance(dates, str) or not np.iterable(dates) else dates
        moments = map(pd.Timestamp, np.unique([as_moment(date) for date in given]))
        cuts = [cut_at(records, fit.model, horizon, date=date) for date in moments]
    if not cuts:
        raise DataError("Give at least one cut.")
    tasks = dict(enumerate([partial(_at_cut, fit, cut, ages is None) for cut in cuts]))
    if ages is not None:
        tasks |= {len(cuts) + k: partial(_of_fold, fit, cuts, k) for k in range(FOLDS)}
    done = dict(run(tasks, workers, "Backtest" if progress else None))
    found = [done[key] for key in tasks]
    if not (tables := [each.predictions for each in found if each.predictions is not None]):
        raise found[0].refusal
    table = pd.concat(tables).sort_values(["cut", "place"], kind="stable", ignore_index=True)
    index = pd.Index([cut.label for cut in cuts], name="cut")
    counts = pd.DataFrame([each.row for each in found[: len(cuts)]], index, [*COUNTS, "pvalue"])
    findings = [*raised, *chain(*(each.findings for each in found))]
    for cut in cuts:
        if cut.horizon < horizon * (1 - 1e-6):
            text = (
                f"After the cut {cut.label}, the records end {cut.horizon:.6g} later, which is "
                "taken as its horizon."
            )
            findings.append(Note("basis", text))
    if has_profiles(fit._template):
        findings.append(Note("basis", records._steps().outlook))
    result = Backtest._of(table, counts.astype(float), fit, horizon, ages is None, findings)
    warn(*(doubt for doubt in doubts_among(result._findings) if doubt not in raised))
    return result


class _Tested(NamedTuple):
    """What one refit gave: units' predictions and a row of `counts`, or why it gave neither."""

    predictions: pd.DataFrame | None
    row: dict[str, float]
    findings: list[Finding]
    refusal: Any = None


def _testable(fit: Fit) -> Any:
    """The records that can be cut."""
    records: Any = fit.data
    if not records._hold_lives:
        raise DataError(f"A backtest needs records of lives, not {type(records).__name__}.")
    if records._observations().gaps is not None:
        raise DataError(
            "Some units have gaps in which they were not watched, so what came after a cut is "
            "unknown."
        )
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


def _of_fold(fit: Fit, cuts: list[Cut], fold: int) -> _Tested:
    records: Any = fit.data
    doubts: list[Finding]
    units = records._of_units(records.frequency)
    # Of a group's units, which are numbered on from those before, so many are in this fold.
    own = np.diff((np.r_[0, units.cumsum()] - fold + FOLDS - 1) // FOLDS)
    if not own.any():
        raise DataError(f"A backtest by ages needs {FOLDS} units or more.")
    others, which, doubts = records._with_frequency(units - own), f"without fold {fold}", []
    models = {
        MODEL: _estimated(fit._template, others, which, doubts, fit),
        AGE_ALONE: _estimated(_by_age(fit), others, which, doubts),
    }
    tables = [_predicted(models, cut, own[cut.place] * (cut.scored > 0)) for cut in cuts]
    return _Tested(pd.concat(tables).assign(fold=fold), {}, doubts)


def _at_cut(fit: Fit, cut: Cut, predict_units: bool) -> _Tested:
    """From a refit to what was known at the cut."""
    which, template = f"as of {cut_in_words(cut.label)}", fit._template
    doubts: list[Finding] = []
    try:
        if arrivals_of(template) and not cut.known._hold_counts:
            raise DataError(
                "Totals do not say how many shocks had come by a cut, so this model cannot be "
                "refitted to what was known then. Give ages, or test a plain lifetime."
            )
        like = _likelihood(template, cut.known, which, doubts)
        refit = maximised(like, None, DEFAULT_METHOD)
        if not refit.converged:
            doubts.append(_not_converged(template, which))
        table = None
        if predict_units:
            rival = _estimated(_by_age(fit), cut.known, which, doubts)
            models = {MODEL: refit._whole.model, AGE_ALONE: rival}
            table = _predicted(models, cut, cut.scored).assign(fold=0)
    except (DataError, ModelError) as reason:
        text = f"The refit {which} failed. {reason}"
        note = Note("untested", f"{text} So that cut's count is blank.")
        return _Tested(None, {}, [note], type(reason)(text))
    try:
        if np.isnan(cut.total):
            raise DataError("Some group of units was never followed to the end of the horizon.")
        if any(doubt.code == "few-failures" for doubt in refit._quick_doubts):
            raise DataError("Too few failures had come to determine the model.")
        # A doubt of this forecast's limits is what the test is there to settle.
        with holding_back():
            return _Tested(table, tested_count(refit, cut), doubts)
    except (DataError, ModelError) as reason:
        return _Tested(
            table, {}, [*doubts, Note("untested", f"The count {which} is blank. {reason}")]
        )


def _likelihood(
    model: AnyModel, records: LifeRecords, which: str, found: list[Finding]
) -> Likelihood:
    """Of the model, less any cause whose type of shock these records have not met."""
    plain, formulas = without_formulas(model), formulas_of(model)
    if lacking := types_not_seen(plain, observed_by(plain, records)):
        assert isinstance(plain, CompetingRisks)
        plain = plain.without(*lacking)
        formulas = {k: x for k, x in formulas.items() if k.partition(".")[0] not in lacking}
        text = f"The refit {which} has met no shock of {', '.join(lacking)}, and leaves that out."
        found.append(Note("basis", text))
    return likelihood(plain, records, formulas=formulas)


def _by_age(fit: Fit) -> AnyModel:
    return Weibull() if has_life(fit.model) else PowerLawPoisson()


def _not_converged(model: AnyModel, which: str) -> Finding:
    text = f"The refit of {model!r} {which} did not converge. It is kept in the test."
    return Finding("not-converged", text)


def _estimated(
    model: AnyModel,
    records: LifeRecords,
    which: str,
    doubts: list[Finding],
    whole: Fit | None = None,
) -> AnyModel:
    """A model at its estimates. Any doubt of the search is added to `doubts`.

    The `whole` fit only tells the search where to begin. At a sharp peak it leaves no trace.
    """
    try:
        like = _likelihood(model, records, which, doubts)
        if like._lacks_failures():
            raise DataError("No unit had failed.")
        if whole and like.names == whole.likelihood.names and not whole.at_boundary:
            optimum = maximise_many(like._problem, like._point(whole.params))
        else:
            optimum = maximise(like._problem)[0]
        if not like._confirm(optimum.point):
            optimum = maximise_many(like._problem, optimum.point)
    except (DataError, ModelError) as reason:
        raise type(reason)(f"The refit {which} failed. {reason}") from None
    if not optimum.converged.all():
        doubts.append(_not_converged(model, which))
    return like._model_at(optimum.point)


def _predicted(models: dict[str, Any], cut: Cut, frequency: IntArray) -> pd.DataFrame:
    """A row for each unit or group that has a frequency."""
    if not (some := np.flatnonzero(frequency)).size:
        return pd.DataFrame()
    columns: dict[str, Any] = {}
    fleets = {name: fleet_of_records(x, cut.known, frequency) for name, x in models.items()}
    rivals = {name: Units.of(model, fleets[name]) for name, model in models.items()}
    if "shocks" in rivals[MODEL].facts_used:
        by_age = fleets[MODEL]._replace(facts={"age": fleets[MODEL].facts["age"]}, episodes=None)
        rivals[NO_HISTORY] = Units.of(models[MODEL], by_age)
    of_failures = has_life(models[MODEL])
    for name, units in rivals.items():
        moments = units.moments((Failures if of_failures else Shocks)(cut.horizon))
        chance = moments.mean if of_failures else moments.chance
        columns |= {f"{name}: chance": chance, f"{name}: expected": moments.mean}
    known = {name: getattr(cut, name)[some] for name in ("place", "shocks", "observed", "weight")}
    table = fleets[MODEL].table[["unit", "age", "frequency"]]
    return table.assign(cut=cut.label, **known, **columns)
