"""Simulation studies: how estimates and intervals behave when the truth is known."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_count, as_level, as_probabilities, as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import warn_of
from ssfit._types import Seed
from ssfit.data._plans import PlanI, PlanII
from ssfit.limits._intervals import METHODS
from ssfit.models._interface import AnyModel, formulas_of, tested_conditions
from ssfit.models._regression import Regression
from ssfit.models._simulate import as_truth, design_of, planned_test
from ssfit.optimize._likelihood import checked
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import free_parameters
from ssfit.resampling._checkpoint import Checkpoint
from ssfit.resampling._replicates import Experiment
from ssfit.resampling._samplers import Sampler
from ssfit.resampling._scoring import Scoring, format_of, pooled_table
from ssfit.resampling._workers import block_sizes, entropy_of, run
from ssfit.results._views import View

# Checkpoints number their blocks, so this is part of their format.
_UNITS_PER_BLOCK = 25_000


def study(
    model: AnyModel,
    plans: PlanI | PlanII | Iterable[PlanI | PlanII],
    replicates: int = 1000,
    *,
    sizes: Iterable[int] | None = None,
    fitted: Lifetime | None = None,
    covariates: Any = None,
    steps: Any = None,
    at: Mapping[str, Any] | None = None,
    causes: bool | None = None,
    times: ArrayLike | None = None,
    fractions_failed: ArrayLike = (),
    methods: Sequence[str] = ("default", "wald", "delta", "profile"),
    level: float = 0.95,
    rng: Seed = None,
    workers: Any = 1,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate tests from a true model, fit each, and report bias, spread and coverage.

    Parameters
    ----------
    model : model, distribution or Regression
        The truth, with every parameter given.
    plans : PlanI, PlanII, or a list of them
    replicates : int
        For each plan and size.
    sizes : list of int, optional
        Numbers of units, at each of which every plan is run in place of its own.
    fitted : model or distribution, optional
        What to fit. By default the true model, with only the initial strength fixed.
    covariates, steps, causes
        As in `simulate`.
    at : dict, optional
        For a `Regression`, the condition at which to study reliability and life. By default, that
        of the first unit.
    times : array_like, optional
        Where to study reliability. By default, where it is 0.9, 0.7, 0.5, 0.3 and 0.1.
    fractions_failed : array_like, optional
        Adds these life quantiles, such as 0.1 for the B10 life.
    methods : list of {"default", "wald", "delta", "profile", "matching"}
    level : float
    checkpoint : path, optional
        A file that records progress. The same call resumes from it, with the same result.
    rng, workers, progress
        As in `bootstrap`.

    Returns
    -------
    DataFrame
        A row for each ``plan, units, quantity, method``, with ``true, mean, bias``, the
        ``empirical_se`` and the ``mean_se``, the ``coverage`` and its Monte Carlo error
        ``coverage_se``, and the shares of replicates at a ``boundary`` or ``failed``. Last come
        the shares whose lower limit is above the truth, ``lower_miss``, and whose upper limit is
        below it, ``upper_miss``.

    Examples
    --------
    >>> truth = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 10)
    >>> table = ss.study(truth, ss.PlanI(units=30), 200, times=[8], methods=["delta"], rng=1)
    >>> table["quantity"].tolist()
    ['damage.scale', 'arrivals.rate', 'R(8)']
    """
    model, designs = as_truth(model, "A study"), _designs(plans, sizes)
    tests = [planned_test(model, plan, covariates, causes, steps) for plan in designs]
    model, view = tests[0][0], _view(tests[0][0], at)
    if isinstance(fitted, Regression):
        raise ModelError(
            "fitted must be an ordinary model. By default the truth's formulas are fitted."
        )
    template, life = model._freed() if fitted is None else fitted, view(model)
    time = as_times(life.ppf([0.1, 0.3, 0.5, 0.7, 0.9]) if times is None else times)
    names = [methods] if isinstance(methods, str) else methods
    shares = as_probabilities(fractions_failed, "Fractions failed").ravel()
    scoring = Scoring(
        {s.name: s.value for s in model._settings()} if same_form(model, template) else {},
        time,
        life.sf(time),
        shares,
        life.ppf(shares),
        tuple(as_choice(name, ("default", *METHODS), "method") for name in names),
        as_level(level),
        view if fitted is None else None,
    )
    replicates = as_count(replicates, "replicates", least=2)
    settings = {
        "model": [repr(model), [f"{sf:.6f}" for sf in scoring.sf]],
        "fitted": repr(template),
        "plans": [repr(plan) for plan in designs],
        "replicates": replicates,
        "times": [f"{t:.8g}" for t in time],
        "methods": scoring.methods,
        "level": level,
        "fractions failed": shares.tolist() or None,
        "causes": causes,
        "conditions": [view.words, _digest(model)] if formulas_of(model) else None,
    }
    with np.errstate(all="ignore"):
        checked(template, None)
    path = None if checkpoint is None else Path(checkpoint)
    done = Checkpoint(path, settings, entropy_of(rng), seeded=rng is not None)
    tasks = {}
    for cell, (plan, (_, design, _)) in enumerate(zip(designs, tests, strict=True)):
        experiment = Experiment(model, Sampler.planned(model, design), template)
        for block, size in enumerate(block_sizes(replicates, plan.units, _UNITS_PER_BLOCK)):
            tasks[cell, block] = partial(scoring.block, experiment, size, done.entropy, cell, block)
    # Blocks of small samples take longest. They go first, so that the workers finish together.
    in_order = sorted(tasks, key=lambda key: designs[key[0]].units)
    remaining = {key: tasks[key] for key in in_order if key not in done.blocks}
    formats = [format_of(totals) for totals in done.blocks.values()]
    _warn_of_mixing(path, formats, len(tasks), scoring.methods)
    for key, totals in run(remaining, workers, "Study" if progress else None):
        done.record(key, totals)

    tables = []
    for cell, (plan, name) in enumerate(zip(designs, _plan_names(designs), strict=True)):
        table = pooled_table([done.blocks[key] for key in tasks if key[0] == cell], scoring.methods)
        tables.append(pd.DataFrame({"plan": name, "units": plan.units, **table}))
    result = pd.concat(tables, ignore_index=True)
    result.attrs = {"level": level, "replicates": replicates, "blocks_from_0.1": formats.count(1)}
    return result


def _warn_of_mixing(
    path: Path | None, formats: list[int], blocks: int, methods: tuple[str, ...]
) -> None:
    """Say if some of a study's blocks, but not all, come from an earlier estimator."""
    changes = {1: "0.1, which had another search and other default limits"}
    if {"default", "matching"} & set(methods):
        changes[2] = "0.2, which had other default limits"
    for number, change in changes.items():
        if 0 < formats.count(number) < blocks:
            warn_of(
                "checkpoint",
                f"{path} holds {formats.count(number)} of this study's {blocks} blocks from ssfit "
                f"{change}. The table mixes the two. For one estimator, start a new checkpoint.",
            )


def _view(model: AnyModel, at: Mapping[str, Any] | None) -> View:
    if isinstance(model, Regression):
        return View(model._condition(tested_conditions(model).values(0) if at is None else at, {}))
    if at is not None:
        raise ModelError("Only a Regression has conditions to be at.")
    return View()


def _digest(model: Regression) -> str:
    """A short sign of which unit has which condition."""
    conditions = tested_conditions(model)
    if conditions.profiles is None:
        table = conditions.table.iloc[conditions.of_unit]
    else:
        table = conditions.step_table(conditions.of_unit)
    return hashlib.sha256(table.to_csv().encode()).hexdigest()


def same_form(model: AnyModel, template: AnyModel) -> bool:
    """Whether the fitted model's parameters mean what the true model's do."""
    if formulas_of(model):
        return bool(template == model._freed())
    truth = {s.name: s.value for s in model._settings()}
    free = free_parameters(template)
    return set(free) <= set(truth) and template._with({n: truth[n] for n in free}) == model


def _designs(plans: Any, sizes: Iterable[int] | None) -> list[PlanI | PlanII]:
    given = list(plans) if np.iterable(plans) else [plans]
    for plan in given:
        design_of(plan)
    if sizes is not None:
        given = [
            replace(plan, units=units) for plan in given for units in np.ravel(list(sizes)).tolist()
        ]
    if not given:
        raise DataError("A study needs at least one plan and one size.")
    return given


def _plan_names(plans: list[PlanI | PlanII]) -> list[str]:
    """'I' and 'II', numbered if there is more than one schedule of a kind."""
    forms = [
        (type(p).__name__[4:], getattr(p, "end", None) or getattr(p, "inspections", None), p.entry)
        for p in plans
    ]
    names = []
    for form in forms:
        alike = [other for other in dict.fromkeys(forms) if other[0] == form[0]]
        names.append(form[0] if len(alike) == 1 else f"{form[0]}.{alike.index(form) + 1}")
    return names
