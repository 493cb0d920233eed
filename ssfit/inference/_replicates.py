"""Repeating a fit's own test on simulated data, which the bootstrap and the tests share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ssfit._arguments import as_count
from ssfit._errors import DataError
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.data._observations import Samples
from ssfit.data._plans import PlanI, PlanII
from ssfit.inference._estimate import Estimate
from ssfit.inference._fit import Fit
from ssfit.inference._likelihood import Likelihood, builder
from ssfit.inference._maximise import maximise_many
from ssfit.inference._sources import Source, source_of
from ssfit.inference._workers import block_sizes, entropy_of, run, stream

STATUSES = ("converged", "boundary", "failed")
_ROWS_PER_BLOCK = 60_000

Result = TypeVar("Result")


def status_of(estimate: Estimate) -> IntArray:
    """Each case's place in `STATUSES`."""
    return np.where(estimate.converged, estimate.at_boundary, 2).astype(np.int8)


@dataclass(frozen=True)
class Experiment:
    """A true model, the design under which it is seen, and how each sample is refitted."""

    truth: Any
    source: Source
    build: Callable[[Samples], Likelihood]
    start: FloatArray | None = None

    @classmethod
    def behind(cls, fit: Fit, plan: PlanI | PlanII | None) -> "Experiment":
        if plan is not None and not fit.data._hold_lives:
            raise DataError(f"A plan cannot stand in for the design of {type(fit.data).__name__}.")
        origin = source_of(fit.model, fit.data) if plan is None else Source.planned(plan)
        start = None if fit.at_boundary else fit._estimate.point
        with np.errstate(all="ignore"):
            return cls(fit.model, origin, builder(fit._template, fit.data), start)

    def draw(self, count: int, rng: np.random.Generator) -> Samples:
        return self.source.draw(self.truth, count, rng)

    def refit(self, samples: Samples) -> Estimate:
        return maximise_many(self.build(samples), self.start)

    def repeat(
        self,
        work: Callable[["Experiment", Samples], Result],
        replicates: int,
        rng: Seed,
        workers: Any,
        progress: str | None,
    ) -> list[Result]:
        """The results of `work` on each block of simulated samples, in order."""
        rows, entropy = self.source.rows, entropy_of(rng)
        sizes = block_sizes(as_count(replicates, "replicates"), rows, _ROWS_PER_BLOCK)
        tasks = {k: partial(self._block, work, size, entropy, k) for k, size in enumerate(sizes)}
        results = dict(run(tasks, workers, progress))
        return [results[block] for block in tasks]

    def _block(
        self, work: Callable[["Experiment", Samples], Result], size: int, entropy: int, block: int
    ) -> Result:
        return work(self, self.draw(size, stream(entropy, block)))
