"""A log-likelihood as a sum of terms, each of which has a value for every row of data.

A row's log-likelihood is the sum of its model's terms, times its frequency. A kind of model joins
by registering `prepare` and `model_terms`, and so gains the fit, every interval, the bootstrap and
the plots.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ssfit._errors import ModelError
from ssfit._findings import Finding
from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.data._observations import Observations, Outcome
from ssfit.data._readings import Readings
from ssfit.data._records import Records
from ssfit.likelihood._jacobian import jacobian, needs_jacobian
from ssfit.models._exposure import Exposed
from ssfit.models._interface import AnyModel, for_rows, without_formulas
from ssfit.models._own_clock import in_exposure
from ssfit.numerics._batch import Batched
from ssfit.numerics._rows import Rows
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._part import Part

# What a likelihood may be the likelihood of. Only those of one kind can be ranked by AIC.
TIMES, CAUSES, COUNTS = "times", "times and causes", "times and counts"

# From a model and some rows to a value for each row. The model's parameters are numbers, or
# arrays whose last axis runs over the rows.
Formula: TypeAlias = Callable[[Any, Any], FloatArray]


@dataclass(frozen=True)
class Term(Batched):
    """A formula, the rows that it is summed over, and what it depends on."""

    formula: Formula
    rows: Any
    # The model's free parameters that it depends on. None stands for all.
    parameters: Collection[str] | None = None
    # Whether each row takes a sum over all counts of shocks.
    costly: bool = False
    # The places of its rows in the whole table, if it covers only some.
    which: IntArray | None = None
    # Whether it is about a unit's clock itself, and so takes ages that are not put on that clock.
    of_the_clock: bool = False
    # If it is the log of a sum: the log of each addend, with the parameters that it depends on.
    addends: Sequence[tuple[Formula, Collection[str]]] = ()

    def within(self, some: BoolArray) -> Self:
        """The same formula over some of the rows."""
        which = np.flatnonzero(some)
        return self._changed(rows=self.rows[which], which=which)

    def each(self, model: AnyModel) -> FloatArray:
        """Its value for one unit of each row."""
        values = [self._values(model, rows) for rows in self.rows.chunks]
        return np.concatenate(values, axis=-1)

    def total(self, model: AnyModel, shape: tuple[int, ...]) -> FloatArray:
        """Its sum in each sample, for parameters shaped (*shape, samples)."""
        return self.rows.total(lambda rows: self._values(model, rows), shape)

    def _values(self, model: AnyModel, rows: Any) -> FloatArray:
        each = for_rows(model, rows)
        # Where only lives are seen, `Exposed` answers for itself like any other lifetime.
        of_lives = isinstance(rows, Observations) and rows.shocks is None
        if isinstance(each, Exposed) and not (of_lives or self.of_the_clock):
            return in_exposure(self.formula, each, rows)
        return self.formula(each, rows)

    def merged(self) -> Self:
        """The same sum, over as few rows as possible."""
        return self._changed(rows=self.rows.replace(unit=None).merged(), which=None)


class Evidence(NamedTuple):
    """Records as one model's likelihood sees them."""

    # The model, with anything that it leaves to the records filled in, such as a starting level.
    model: AnyModel
    rows: Observations | Readings
    kind: str
    doubts: Sequence[Finding] = ()


@singledispatch
def prepare(model: object, data: Records | None) -> Evidence:
    """Check that a model can be fitted to these records, or without any to those of a plan."""
    if isinstance(model, type) and issubclass(model, Part):
        raise ModelError(f"Add parentheses to the model, as in ss.{model.__name__}().")
    if isinstance(model, Lifetime):
        raise ModelError(f"{type(model).__name__} has no likelihood, so it cannot be fitted.")
    raise ModelError(
        f"{model!r} cannot be fitted. Pass the model first, such as "
        "ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 1), and then the data."
    )


@singledispatch
def model_terms(model: AnyModel, rows: Any) -> list[Term]:
    """The terms of the log-likelihood, constants included."""
    raise NotImplementedError


def terms(model: AnyModel, rows: Rows) -> list[Term]:
    """The same for a model that may have formulas, which add a term only if its speed changes."""
    found = model_terms(without_formulas(model), rows)
    return (
        [*found, Term(jacobian, rows, of_the_clock=True)] if needs_jacobian(model, rows) else found
    )


@singledispatch
def events(model: AnyModel, rows: Any) -> FloatArray:
    """In each sample, the number of observations that its information mostly comes from."""
    return rows.sum(rows.failed)


def log_chances(model: AnyModel, rows: Rows, template: AnyModel | None = None) -> FloatArray:
    """The log-likelihood of one unit of each row, under the terms of `template` if one is given."""
    every = [(term.which, term.each(model)) for term in terms(template or model, rows)]
    each = np.zeros((*np.broadcast_shapes(*(x.shape[:-1] for _, x in every)), len(rows)))
    for which, values in every:
        each[..., slice(None) if which is None else which] += values
    return np.where(np.isnan(each), -np.inf, each)


def by_outcome(
    model: AnyModel, rows: Observations, formulas: Mapping[Outcome, Formula]
) -> FloatArray:
    """Each row's value under the formula for its outcome. A formula gets rows of one cause."""
    if (rows.outcome == rows.outcome[0]).all() and rows.cause is None:
        return formulas[rows.outcome[0]](model, rows)
    found = [
        (which, formulas[some.outcome[0]](model._take(which), some)) for which, some in rows.alike
    ]
    leading = np.broadcast_shapes(*(values.shape[:-1] for _, values in found))
    each = np.full((*leading, len(rows)), np.nan)
    for which, values in found:
        each[..., which] = values
    return each


def planned_rows() -> Observations:
    """Two typical units, which stand in for the records of a test that has not been run."""
    return Observations.watched(np.ones(2), np.full(2, 3), np.full(2, Outcome.SHOCK))
