"""Simulation studies: how estimates and intervals behave when the truth is known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_count, as_level, as_times
from ssfit._errors import DataError, ModelError
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.data._plans import PlanI, PlanII
from ssfit.inference._estimate import Estimate
from ssfit.inference._intervals import (
    METHODS,
    profile_drop,
    symmetric_limits,
    uses_profile,
)
from ssfit.inference._likelihood import checked
from ssfit.inference._profile import profile_contains
from ssfit.inference._quantities import Parameters, Quantity, Reliability
from ssfit.models._simulate import design_of
from ssfit.parts._lifetime import Lifetime
from ssfit.resampling._checkpoint import Checkpoint
from ssfit.resampling._replicates import Experiment, status_of
from ssfit.resampling._samplers import Sampler
from ssfit.resampling._workers import block_sizes, entropy_of, run, stream

# Checkpoints number their blocks, so this is part of their format.
_UNITS_PER_BLOCK = 25_000


def study(
    model: Lifetime,
    plans: PlanI | PlanII | Iterable[PlanI | PlanII],
    replicates: int = 1000,
    *,
    sizes: Iterable[int] | None = None,
    fitted: Lifetime | None = None,
    times: ArrayLike | None = None,
    methods: Sequence[str] = ("default", *METHODS),
    level: float = 0.95,
    rng: Seed = None,
    workers: Any = 1,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate tests from a true model, fit each, and report bias, spread and coverage.

    Parameters
    ----------
    model : model or distribution
        The truth, with every parameter given.
    plans : PlanI, PlanII, or a list of them
    replicates : int
        For each plan and size.
    sizes : list of int, optional
        Numbers of units, at each of which every plan is run in place of its own.
    fitted : model or distribution, optional
        What to fit. By default the true model, with only the initial strength fixed.
    times : array_like, optional
        Where to study reliability. By default, where it is 0.9, 0.7, 0.5, 0.3 and 0.1.
    methods : list of {"default", "wald", "delta", "profile"}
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
        ``coverage_se``, and the shares of replicates at a ``boundary`` or ``failed``.

    Examples
    --------
    >>> truth = ss.CumulativeDamage(ss.Poisson(rate=1), ss.Exponential(scale=1), 10)
    >>> table = ss.study(truth, ss.PlanI(units=30), 200, times=[8], methods=["delta"], rng=1)
    >>> table["quantity"].tolist()
    ['damage.scale', 'arrivals.rate', 'R(8)']
    """
    if not isinstance(model, Lifetime):
        raise ModelError(f"A study needs a model with every parameter given, not {model!r}.")
    model._require_fixed()
    template = model._freed() if fitted is None else fitted
    time = as_times(model.ppf([0.1, 0.3, 0.5, 0.7, 0.9]) if times is None else times)
    names = [methods] if isinstance(methods, str) else methods
    scoring = Scoring(
        {s.name: s.value for s in model._settings()} if same_form(model, template) else {},
        time,
        model.sf(time),
        tuple(as_choice(name, ("default", *METHODS), "method") for name in names),
        as_level(level),
    )
    designs = _designs(plans, sizes)
    replicates = as_count(replicates, "replicates", least=2)
    settings = {
        "model": [repr(model), [f"{sf:.6f}" for sf in scoring.sf]],
        "fitted": repr(template),
        "plans": [repr(plan) for plan in designs],
        "replicates": replicates,
        "times": [f"{t:.8g}" for t in time],
        "methods": scoring.methods,
        "level": level,
    }
    with np.errstate(all="ignore"):
        checked(template, None)
    path = None if checkpoint is None else Path(checkpoint)
    done = Checkpoint(path, settings, entropy_of(rng), seeded=rng is not None)
    tasks = {}
    for cell, plan in enumerate(designs):
        experiment = Experiment(model, Sampler.planned(model, plan), template)
        for block, size in enumerate(block_sizes(replicates, plan.units, _UNITS_PER_BLOCK)):
            tasks[cell, block] = partial(scoring.block, experiment, size, done.entropy, cell, block)
    remaining = {key: task for key, task in tasks.items() if key not in done.blocks}
    for key, totals in run(remaining, workers, "Study" if progress else None):
        done.record(key, totals)

    tables = []
    for cell, (plan, name) in enumerate(zip(designs, _plan_names(designs), strict=True)):
        table = _table([done.blocks[key] for key in tasks if key[0] == cell], scoring.methods)
        tables.append(pd.DataFrame({"plan": name, "units": plan.units, **table}))
    result = pd.concat(tables, ignore_index=True)
    result.attrs = {"level": level, "replicates": replicates}
    return result


def same_form(model: Any, template: Any) -> bool:
    """Whether the fitted model's parameters mean what the true model's do."""
    truth = {s.name: s.value for s in model._settings()}
    free = template._free()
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


@dataclass(frozen=True)
class Scoring:
    """The truth, and the intervals to hold against it."""

    params: dict[str, float]
    time: FloatArray
    sf: FloatArray
    methods: tuple[str, ...]
    level: float

    def block(self, experiment: Experiment, size: int, entropy: int, *key: int) -> dict[str, Any]:
        """The totals of one block of replicates, as JSON can hold them."""
        estimate = experiment.refit(experiment.draw(size, stream(entropy, *key)))
        coordinates = estimate.problem.coordinates
        names = list(coordinates.names) if self.params else []
        groups: list[tuple[Quantity, list[str], Any]] = [
            (Parameters.of(coordinates), names, [self.params[name] for name in names]),
            (Reliability(self.time), [f"R({time:.4g})" for time in self.time], self.sf),
        ]
        quantities = []
        for quantity, labels, truths in groups:
            which, cases = np.indices((len(labels), size)).reshape(2, -1)
            scores = self._scores(estimate, quantity._take(which), cases, np.array(truths)[which])
            for row, (label, truth) in enumerate(zip(labels, truths, strict=True)):
                value, error, *covers = scores[:, which == row]
                quantities.append(
                    {"name": label, "true": float(truth), "value": _moments(value)}
                    | {"error": _moments(error), "covered": [int(sum(hits)) for hits in covers]}
                )
        status = np.bincount(status_of(estimate), minlength=3)
        return {"status": status.tolist(), "quantities": quantities}

    def _scores(
        self, estimate: Estimate, quantity: Quantity, cases: IntArray, truth: FloatArray
    ) -> FloatArray:
        """Rows of estimates, standard errors, and whether each method's interval covers."""
        tangent = estimate.linearised(quantity, cases)
        link, error = tangent.link, tangent.error
        methods = [None if method == "default" else method for method in self.methods]
        profiled = [uses_profile(estimate, quantity, cases, error, method) for method in methods]
        in_profile = np.zeros(cases.size, dtype=bool)
        if (some := np.flatnonzero(np.any(profiled, axis=0))).size:
            target, drop = (
                quantity.to_link(truth)[some],
                profile_drop(estimate, self.level)[cases[some]],
            )
            in_profile[some] = profile_contains(
                estimate, quantity._take(some), cases[some], tangent.take(some), target, drop
            )
        rows: list[Any] = [quantity.unlink(link), quantity.stretch(link) * error]
        for method, profile in zip(methods, profiled, strict=True):
            lower, upper = symmetric_limits(quantity, link, error, self.level, method)
            # With no standard error there is no interval, and that is a miss.
            covers = (lower <= truth) & (truth <= upper) & ~np.isnan(error)
            rows.append(np.where(profile, in_profile, covers) & np.isfinite(estimate.llf[cases]))
        return np.array(rows)


def _moments(values: FloatArray) -> list[float]:
    """The count, mean and sum of squared deviations of the values that are not NaN."""
    known = values[~np.isnan(values)]
    mean = known.sum() / max(known.size, 1)
    return [known.size, float(mean), float(((known - mean) ** 2).sum())]


def _pooled(moments: list[list[float]]) -> tuple[float, float]:
    """The mean and standard deviation of several blocks together."""
    count, mean, squares = np.array(moments).T
    with np.errstate(all="ignore"):
        overall = (count * mean).sum() / count.sum()
        return overall, np.sqrt((squares + count * (mean - overall) ** 2).sum() / (count.sum() - 1))


def _table(blocks: list[dict[str, Any]], methods: tuple[str, ...]) -> pd.DataFrame:
    status = np.sum([block["status"] for block in blocks], axis=0)
    total, rows = status.sum(), []
    for parts in zip(*(block["quantities"] for block in blocks), strict=True):
        truth, (mean, spread) = parts[0]["true"], _pooled([part["value"] for part in parts])
        coverages = np.sum([part["covered"] for part in parts], axis=0) / total
        rows += [
            {
                "quantity": parts[0]["name"],
                "method": method,
                "true": truth,
                "mean": mean,
                "bias": mean - truth,
                "empirical_se": spread,
                "mean_se": _pooled([part["error"] for part in parts])[0],
                "coverage": coverage,
                "coverage_se": np.sqrt(coverage * (1 - coverage) / total),
                "boundary": status[1] / total,
                "failed": status[2] / total,
            }
            for method, coverage in zip(methods, coverages, strict=True)
        ]
    return pd.DataFrame(rows)
