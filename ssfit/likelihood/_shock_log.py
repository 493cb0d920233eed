"""The likelihood of a log of shocks: the density of their times, times that of each size.

A sensor with a threshold misses the small shocks. The model still describes them all, so its rate
is that of the recorded shocks over their share of the damage law.
"""

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.likelihood._arrivals import counted_rows
from ssfit.likelihood._lives import life_terms, prepare_lives
from ssfit.likelihood._terms import Evidence, Term, events, model_terms, prepare
from ssfit.models._shocks import StrengthModel
from ssfit.parts._distribution import Distribution
from ssfit.parts._settings import free_parameters


def times_and_sizes(model: StrengthModel, rows: Observations) -> FloatArray:
    history = rows.history
    assert history is not None
    sizes = history.sums(model.damage._take(history.row)._log_pdf(history.size))
    return sizes + model.arrivals._log_times(rows.past, log_recorded(model.damage, rows.threshold))


def log_recorded(damage: Distribution, threshold: float) -> FloatArray | float:
    """The log share of the shocks that the sensor records."""
    return damage._tails(np.array(threshold * (1 - 1e-12))).above if threshold else 0.0


@model_terms.register
def _terms(model: StrengthModel, rows: Observations) -> list[Term]:
    return [Term(times_and_sizes, rows)] if rows.measured else life_terms(model, rows)


@events.register
def _shocks_or_failures(model: StrengthModel, rows: Observations) -> FloatArray:
    return rows.sum(rows.shocks if rows.measured else rows.failed)


@prepare.register
def _prepare(model: StrengthModel, data: Records | None) -> Evidence:
    if not isinstance(data, ShockLog):
        return prepare_lives(model, data)
    if free := free_parameters(model.strength, "strength."):
        raise ModelError(
            f"A log of shocks says nothing of the strength. Give {', '.join(free)} a value, in "
            "the unit of the sizes."
        )
    if not model.damage._identical:
        raise ModelError("A log of shocks can be fitted only with independent, identical damages.")
    rows = counted_rows(model, data)
    trial = model.damage._linked({name: np.full(1, 0.1) for name in free_parameters(model.damage)})
    if (zero := np.flatnonzero(data.size == 0)).size and trial._negative() == 0:
        raise ModelError(
            f"{data._where(zero[0])} has a size of 0, which a positive, continuous law cannot "
            "give. If sizes were rounded, keep those from a threshold upward, and state it."
        )
    return Evidence(model, rows, "shock times and sizes")
