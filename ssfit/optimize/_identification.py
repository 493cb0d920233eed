"""Refusing, before any search, a model whose parameters the data cannot tell apart."""

from collections.abc import Callable
from functools import partial, singledispatch
from itertools import compress
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.data._observations import Observations
from ssfit.data._readings import Readings
from ssfit.likelihood._terms import events, log_chances
from ssfit.models._cumulative import CumulativeDamage
from ssfit.models._cumulative._records import failed_undamaged
from ssfit.models._degradation_path import DegradationPath
from ssfit.models._extreme import ExtremeShock
from ssfit.models._interface import (
    AnyModel,
    as_regression,
    has_profiles,
    is_slope,
    owner_of,
    tested_conditions,
    without_formulas,
)
from ssfit.models._regression import SPEED, Regression
from ssfit.numerics._differences import slope
from ssfit.numerics._rows import Rows
from ssfit.optimize._coordinates import ModelCoordinates
from ssfit.optimize._model_coordinates import coordinates_for
from ssfit.parts._effects import at_score
from ssfit.parts._settings import random_effects

_FEW_ROWS = 300


@singledispatch
def require_identified(model: AnyModel, rows: Any) -> None:
    """Raise if some change of the parameters leaves all that such rows reveal as it was."""


@require_identified.register
def _cumulative(model: CumulativeDamage, rows: Observations) -> None:
    if rows.condition is not None and rows.shocks is not None and failed_undamaged(rows).any():
        raise ModelError(
            "A unit failed with no shocks, which would fix the very time at which its strength ran "
            "out. With formulas, add a background cause with CompetingRisks."
        )


@require_identified.register
def _extreme(model: ExtremeShock, rows: Observations) -> None:
    if rows.measured:
        return
    time = np.linspace(0.1, 1, 12) * rows.time.max()
    constant = model.strength._fades is False
    damage, arrivals = coordinates_for(model, rows)
    if rows.shocks is None:
        reason = "failure times reveal only the rate of fatal shocks"
        reason += ", not how many shocks were harmless." if constant else " over time."
        coordinates = ModelCoordinates(model, (damage, arrivals))
        require_full_rank(coordinates, lambda some: some._log_hazard(time), reason)
        return

    def fatal_odds(some: ExtremeShock) -> FloatArray:
        """At each time; and for a weak, a middling and a strong unit, if they differ."""
        units = (
            [at_score(some, np.array(z)) for z in (-1.0, 0.0, 1.0)]
            if random_effects(some)
            else [some]
        )
        return np.concatenate([np.subtract(*unit._one_shock(time)) for unit in units], axis=-1)

    reason = "counts reveal only the chance that a shock is fatal"
    reason = f"under constant strength, {reason}." if constant else f"{reason}, over time."
    require_full_rank(
        ModelCoordinates(model, (damage,)),
        fatal_odds,
        f"{reason} Exponential damage has one parameter.",
    )


@require_identified.register
def _path(model: DegradationPath, rows: Readings) -> None:
    time = np.linspace(0.1, 1, 8) * rows.series.time.max()
    scores = np.array([[-1.0], [0], [1]])

    def revealed(some: DegradationPath) -> FloatArray:
        levels = np.broadcast_arrays(some._level_at_score(time, scores), some.noise)
        return np.concatenate(levels, axis=-1) / rows.series.value.std()

    reason = "the path and the effect can stand in for each other, as two scales or two shifts do."
    require_full_rank(
        ModelCoordinates(model, tuple(coordinates_for(model, rows))), revealed, reason
    )


@require_identified.register
def _regression(model: Regression, rows: Rows) -> None:
    require_identified(without_formulas(model), rows)
    one_profile = has_profiles(model) and not np.ptp(rows.condition)
    if len(model.formulas) < 2 and SPEED not in model.formulas and not one_profile:
        return
    coordinates = ModelCoordinates(model, tuple(coordinates_for(model, rows)))
    if SPEED in model.formulas:
        _require_speed(coordinates)
    # A few rows nearly always show that the formulas differ. Only if they do not are all asked.
    few = np.unique(np.linspace(0, len(rows) - 1, _FEW_ROWS).astype(int))
    if one_profile:
        _require_stress_apart_from_age(coordinates, (rows[few], rows))
    for some in (rows[few], rows) if len(model.formulas) > 1 else ():
        flat = flat_directions(coordinates, partial(log_chances, rows=some, template=model))
        moved = compress(coordinates.names, np.abs(flat).max(axis=0, initial=0) > 1e-3)
        tangled = list(dict.fromkeys(owner_of(model, x) for x in moved if is_slope(model, x)))
        if len(tangled) < 2:
            return
        if some is rows:
            raise ModelError(
                f"The data cannot separate the formulas of {' and '.join(tangled)}: a change in "
                "one is exactly made up for by the other. Leave their shared terms out of one."
            )


def _require_stress_apart_from_age(coordinates: ModelCoordinates, tables: tuple[Any, ...]) -> None:
    """With one profile, only the model's form separates the effect of stress from that of age."""
    model = coordinates.template
    if not events(without_formulas(model), tables[-1]).all():
        return
    slopes = [is_slope(model, name) for name in coordinates.names]
    for rows in tables:
        flat = flat_directions(coordinates, partial(log_chances, rows=rows, template=model))
        if not np.abs(flat[:, slopes]).max(initial=0) > 1e-3:
            return
    steps = tested_conditions(model).words(rows.condition[0])
    raise ModelError(
        f"Stress and age cannot be told apart: every unit follows the same steps "
        f"({steps}), and the records fit as well if it is age "
        "that makes the difference. Fix a parameter such as the shape, add units on another "
        "profile, or look at the units more often."
    )


def _require_speed(coordinates: ModelCoordinates) -> None:
    """Try it at typical values of the parameters."""
    # At the very origin, a parameter of either sign would be 0.
    point = np.full((len(coordinates.names), 1), 0.2)
    links = coordinates.links(np.clip(point, coordinates.lower, coordinates.upper))
    typical = {name: float(x[0]) for name, x in links.items()}
    as_regression(coordinates.template)._linked(typical)._require_speed()


def require_full_rank(
    coordinates: ModelCoordinates, revealed: Callable[[Any], FloatArray], reason: str
) -> None:
    if flat := len(flat_directions(coordinates, revealed)):
        raise ModelError(
            f"The data cannot identify all of {', '.join(coordinates.names)}: {reason} Fix "
            f"{flat} of them."
        )


def flat_directions(
    coordinates: ModelCoordinates, revealed: Callable[[Any], FloatArray]
) -> FloatArray:
    """The moves of the coordinates that change nothing, at the best of a few typical points.

    `revealed` takes a model whose parameters are shaped (points, 1, 1), and returns what the data
    reveal of it, shaped (points, ...).
    """
    size = len(coordinates.names)
    fewest = np.eye(size)

    def values(point: FloatArray) -> FloatArray:
        found = revealed(coordinates.model(point[..., None]))
        return (found + np.zeros((point.shape[1], 1, 1))).reshape(point.shape[1], -1)

    for shift in np.random.default_rng(0).normal(0, 0.6, (6, size, 1)):
        if not len(fewest):
            break
        point = np.clip(shift, coordinates.lower + 0.1, coordinates.upper - 0.1)
        gradient = slope(values, point, 1e-5)[1]
        gradient = gradient[:, np.isfinite(gradient).all(axis=0)]
        gradient = gradient / np.maximum(np.abs(gradient).max(axis=0, initial=0), 1)
        padded = np.c_[gradient, np.zeros((size, size))]
        axes, singular, _ = np.linalg.svd(padded, full_matrices=False)
        fewest = min(fewest, axes.T[singular <= 1e-7 * max(singular[0], 1)], key=len)
    return fewest
