"""Repeating a fit's own test on simulated data, which the bootstrap and the tests share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ssfit._arguments import as_count
from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.data._plans import PlanI, PlanII
from ssfit.limits._estimate import Estimate
from ssfit.models._interface import AnyModel, cause_names, conditions_of, has_life
from ssfit.models._simulate import planned_test
from ssfit.numerics._rows import Rows
from ssfit.optimize._many import maximise_many
from ssfit.optimize._problem import Problem
from ssfit.resampling._samplers import Sampler
from ssfit.resampling._workers import block_sizes, entropy_of, run, stream
from ssfit.results._fit import Fit

STATUSES = ("converged", "boundary", "failed")
_ROWS_PER_BLOCK = 60_000

Result = TypeVar("Result")


def status_of(estimate: Estimate) -> IntArray:
    """Each sample's place in `STATUSES`."""
    return np.where(estimate.converged, estimate.at_boundary, 2).astype(np.int8)


@dataclass(frozen=True)
class Experiment:
    """A true model, the design under which it is seen, and how each sample is refitted."""

    truth: AnyModel
    sampler: Sampler
    template: AnyModel
    start: FloatArray | None = None
    exact: bool = True

    @classmethod
    def behind(cls, fit: Fit, plan: PlanI | PlanII | None) -> "Experiment":
        truth, template, rows = fit._whole.model, fit._template, fit.likelihood._evidence.rows
        if plan is None:
            sampler = Sampler.behind(truth, rows)
        elif fit.data._hold_lives and has_life(truth):
            causes = getattr(rows, "cause", None) is not None
            truth, design, _ = planned_test(truth, plan, causes=causes)
            sampler = Sampler.planned(truth, design)
            template = template if conditions_of(truth) is None else truth._freed()
        else:
            raise DataError(f"A plan cannot stand in for the design of {type(fit.data).__name__}.")
        start = None if fit.at_boundary else fit._estimate.point
        return cls(truth, sampler, template, start, fit.likelihood._problem.exact)

    def draw(self, count: int, rng: np.random.Generator) -> Rows:
        return self.sampler.draw(self.truth, count, rng)

    def refit(self, rows: Rows, near: Mapping[str, float] | None = None) -> Estimate:
        """Where parts can trade roles, each keeps the role that it has `near` these parameters."""
        problem, start = self.problem(self.template, rows), self.start
        if near and problem.coordinates.has_many_peaks():
            first = problem.coordinates._take(np.zeros(1, dtype=int))
            links = [x.domain.link(np.array([near[name]])) for name, x in first.free.items()]
            start = first.point_of(np.array(links))
        return Estimate(problem, maximise_many(problem, start))

    def problem(self, template: AnyModel, rows: Any) -> Problem:
        """The likelihood of some samples under a model, whose causes need not be the true ones."""
        if getattr(rows, "cause", None) is not None:
            known, true = (cause_names(x) for x in (template, self.truth))
            places = [known.index(name) if name in known else -1 for name in true]
            rows = rows.replace(cause=np.array([*places, -1])[rows.cause] if known else None)
        return Problem(template, rows, self.exact)

    def repeat(
        self,
        work: Callable[["Experiment", Rows], Result],
        replicates: int,
        rng: Seed,
        workers: Any,
        progress: str | None,
    ) -> list[Result]:
        """The results of `work` on each block of simulated samples, in order."""
        rows, entropy = self.sampler.rows, entropy_of(rng)
        sizes = block_sizes(as_count(replicates, "replicates"), rows, _ROWS_PER_BLOCK)
        tasks = {k: partial(self._block, work, size, entropy, k) for k, size in enumerate(sizes)}
        results = dict(run(tasks, workers, progress))
        return [results[block] for block in tasks]

    def _block(
        self, work: Callable[["Experiment", Rows], Result], size: int, entropy: int, block: int
    ) -> Result:
        return work(self, self.draw(size, stream(entropy, block)))
