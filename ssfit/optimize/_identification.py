"""Refusing, before any search, a model whose parameters the data cannot tell apart."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data._readings import Readings
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._extreme import ExtremeShock
from ssfit.numerics._differences import slope
from ssfit.optimize._coordinates import ModelCoordinates
from ssfit.optimize._model_coordinates import coordinates_for
from ssfit.parts._part import Part


@singledispatch
def require_identified(model: Part, rows: Any) -> None:
    """Raise if some change of the parameters leaves all that such rows reveal as it was."""


@require_identified.register
def _extreme(model: ExtremeShock, rows: Observations) -> None:
    if rows.measured:
        return
    time, constant = np.linspace(0.1, 1, 12) * rows.time.max(), model.strength._fades is False
    damage, arrivals = coordinates_for(model, rows)
    if rows.shocks is None:
        reason = "failure times reveal only the rate of fatal shocks"
        reason += ", not how many shocks were harmless." if constant else " over time."
        coordinates = ModelCoordinates(model, (damage, arrivals))
        require_full_rank(coordinates, lambda some: some._log_hazard(time), reason)
        return
    reason = "counts reveal only the chance that a shock is fatal"
    reason = f"under constant strength, {reason}." if constant else f"{reason}, over time."
    require_full_rank(
        ModelCoordinates(model, (damage,)),
        lambda some: np.subtract(*some._one_shock(time)),
        f"{reason} Exponential damage has one parameter.",
    )


@require_identified.register
def _path(model: DegradationPath, rows: Readings) -> None:
    time, scores = np.linspace(0.1, 1, 8) * rows.series.time.max(), np.array([[-1.0], [0], [1]])

    def revealed(some: DegradationPath) -> FloatArray:
        levels = np.broadcast_arrays(some._level_at_score(time, scores), some.noise)
        return np.concatenate(levels, axis=-1) / rows.series.value.std()

    reason = "the path and the effect can stand in for each other, as two scales or two shifts do."
    require_full_rank(
        ModelCoordinates(model, tuple(coordinates_for(model, rows))), revealed, reason
    )


def require_full_rank(
    coordinates: ModelCoordinates, revealed: Callable[[Any], FloatArray], reason: str
) -> None:
    """Check the rank of the derivatives of what the data reveal, at a few typical points.

    `revealed` takes a model whose parameters are shaped (points, 1, 1), and returns values
    shaped (points, ...).
    """
    size, best = len(coordinates.names), 0

    def values(point: FloatArray) -> FloatArray:
        found = revealed(coordinates.model(point[..., None]))
        return (found + np.zeros((point.shape[1], 1, 1))).reshape(point.shape[1], -1)

    for shift in np.random.default_rng(0).normal(0, 0.6, (6, size, 1)):
        if best == size:
            return
        point = np.clip(shift, coordinates.lower + 0.1, coordinates.upper - 0.1)
        gradient = slope(values, point, 1e-5)[1]
        gradient = gradient[:, np.isfinite(gradient).all(axis=0)]
        gradient = gradient / np.maximum(np.abs(gradient).max(axis=0, initial=0), 1)
        singular = np.linalg.svd(np.c_[gradient, np.zeros((size, size))], compute_uv=False)
        best = max(best, int((singular > 1e-7 * max(singular[0], 1)).sum()))
    if best < size:
        raise ModelError(
            f"The data cannot identify all of {', '.join(coordinates.names)}: {reason} Fix "
            f"{size - best} of them."
        )
