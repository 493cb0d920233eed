"""Factors that share a parameter, and a check that the data can tell parameters apart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.inference._chart import Atlas, Chart
from ssfit.inference._likelihood import Factor
from ssfit.numerics._differences import slope


class JoinedChart(Chart):
    """Several charts as one."""

    def __init__(self, *charts: Chart) -> None:
        self.atlas = atlas = Atlas(None, charts)  # type: ignore[arg-type]
        self.names = tuple(atlas.names)
        for name in ("origin", "stride", "lower", "upper", "idle"):
            setattr(self, name, atlas.stacked(name))
        self.slow_sides = charts[0].slow_sides

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        return self.atlas.links(point)

    def _trials(self) -> list[list[Any]]:
        return [trials for chart in self.atlas.charts for trials in chart._trials()]


class JointFactor(Factor):
    """The product of factors that cannot be maximised apart."""

    def __init__(self, *factors: Factor) -> None:
        self.model, self.factors = factors[0].model, factors
        self.chart = JoinedChart(*(factor.chart for factor in factors))
        self.rows = sum(factor.rows for factor in factors)

    def log_likelihood(self, model: Any, shape: tuple[int, ...]) -> FloatArray:
        return sum(factor.log_likelihood(model, shape) for factor in self.factors)  # type: ignore[return-value]


def require_identified(
    model: Any, chart: Chart, revealed: Callable[[Any], FloatArray], reason: str
) -> None:
    """Raise if some change of the parameters leaves all that the data reveal as it was.

    `revealed` takes a model whose parameters are shaped (points, 1, 1), and returns values
    shaped (points, ...). The check is of the rank of their derivatives, at a few typical points.
    """
    size, best = len(chart.names), None

    def values(point: FloatArray) -> FloatArray:
        found = revealed(model._linked(chart.links(point[..., None])))
        return (found + np.zeros((point.shape[1], 1, 1))).reshape(point.shape[1], -1)

    for shift in np.random.default_rng(0).normal(0, 0.6, (6, size, 1)) if size else []:
        gradient = slope(values, np.clip(shift, chart.lower + 0.1, chart.upper - 0.1), 1e-5)[1]
        gradient = gradient[:, np.isfinite(gradient).all(axis=0)]
        gradient = gradient / np.maximum(np.abs(gradient).max(axis=0, initial=0), 1)
        strengths = np.linalg.svd(np.c_[gradient, np.zeros((size, size))], compute_uv=False)
        best = max(best or 0, int((strengths > 1e-7 * max(strengths[0], 1)).sum()))
        if best == size:
            return
    if best is not None:
        raise ModelError(
            f"The data cannot identify all of {', '.join(chart.names)}: {reason} Fix "
            f"{size - best} of them."
        )
