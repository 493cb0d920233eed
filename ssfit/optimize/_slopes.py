"""The coordinates of a regression: the model's own at the mean condition, and uncorrelated slopes.

So nothing in a fit depends on a covariate's unit or origin.
"""

from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._conditions import Conditions
from ssfit.models._interface import owner_of, tested_conditions, without_formulas
from ssfit.models._regression import SPEED, Regression
from ssfit.numerics._rows import Rows
from ssfit.optimize._coordinates import Coordinates, Leaf, ModelCoordinates
from ssfit.optimize._model_coordinates import coordinates_for, coordinates_of

# A scaled term is at most this far from its mean. Scaled by its spread alone, a rare level would be
# so far out that a search toward its boundary would seem to have arrived.
_FARTHEST = 5.0


@coordinates_for.register
def _regression(model: Regression, rows: Rows) -> list[Coordinates]:
    groups = coordinates_of(without_formulas(model), rows)
    # A speed changes every parameter that has a unit of time, and so ties the groups together.
    gathered = [groups] if SPEED in model.formulas else [[group] for group in groups]
    return [_WithSlopes(model, tuple(some), rows) for some in gathered]


class _Slopes(NamedTuple):
    """One formula's slopes are ``mapping @ z``. In z, its terms are uncorrelated and alike."""

    names: list[str]
    means: FloatArray
    mapping: FloatArray
    mean_offset: Any

    @classmethod
    def of(cls, conditions: Conditions, name: str, units: Any, stride: float) -> "_Slopes":
        """For a parameter whose own coordinate moves its link by `stride`."""
        means = np.average(conditions.matrices[name], axis=0, weights=units)
        centred = (conditions.matrices[name] - means) * np.sqrt(units / units.sum())[:, None]
        root = np.linalg.qr(centred).R
        names = [f"{name}[{term}]" for term in conditions.formulas[name].terms]
        mapping = np.linalg.inv(root * np.sign(np.diag(root))[:, None])
        farthest = np.abs((conditions.matrices[name][units > 0] - means) @ mapping).max(axis=0)
        mapping = stride * mapping / np.maximum(farthest / _FARTHEST, 1)
        return cls(names, means, mapping, np.average(conditions.offsets[name], weights=units))


class SlopeCoordinates(Coordinates):
    """The coefficients of terms that have been centred, scaled and made uncorrelated."""


class _WithSlopes(ModelCoordinates):
    """Some groups of the model's coordinates, with the slopes of their parameters among them."""

    template: Regression

    def __init__(self, model: Regression, groups: tuple[Coordinates, ...], rows: Rows) -> None:
        own, conditions = (
            ModelCoordinates(without_formulas(model), groups),
            tested_conditions(model),
        )
        of_each = np.bincount(rows.condition, rows.frequency)
        steps = conditions.steps_of(np.arange(of_each.size))
        units = np.bincount(steps.condition, of_each[steps.row], len(conditions))
        strides = dict(zip(own.names, own.stride.mean(axis=1), strict=True)) | {SPEED: 1.0}
        self.slopes = {
            name: _Slopes.of(conditions, name, units, strides[name])
            for name in conditions.formulas
            if name in strides
        }
        every = {name: model._parameters[name] for x in self.slopes.values() for name in x.names}
        slopes = SlopeCoordinates(every, np.zeros(rows.samples))
        slopes.confined[:] = all(leaf.group.confined.all() for leaf in own.leaves())
        super().__init__(model, (own, slopes))
        self.noisy = any(group.noisy for group in groups)
        self._widen_strides(own)
        self._put_in_order(model, own)

    def _widen_strides(self, own: ModelCoordinates) -> None:
        """An intercept lies at the covariates' origin, so it also moves when the slopes do."""
        for name, (names, means, mapping, _) in self.slopes.items():
            self.stride[self.places(tuple(names))] = np.linalg.norm(mapping, axis=1)[:, None]
            moved = own.places(own.names if name == SPEED else (name,))
            lever = np.linalg.norm(means @ mapping) * (self.stride[moved] if name == SPEED else 1)
            self.stride[moved] = np.hypot(self.stride[moved], lever)

    def _put_in_order(self, model: Regression, own: ModelCoordinates) -> None:
        """Order the coordinates as the model's parameters are, each followed by its slopes."""
        renamed = [f"{name}[Intercept]" if name in self.slopes else name for name in self.names]
        rank = {name: place for place, name in enumerate((*own.names, SPEED))}
        self.order = sorted(range(len(renamed)), key=lambda k: rank[owner_of(model, renamed[k])])
        self.back = np.argsort(self.order).tolist()
        self.free = {renamed[k]: model._parameters[renamed[k]] for k in self.order}
        self.names = tuple(self.free)
        for array in ("origin", "stride", "lower", "upper", "pinned"):
            setattr(self, array, getattr(self, array)[self.order])
        self.slow_boundaries = [(side, self.back[row]) for side, row in self.slow_boundaries]

    def links(self, point: FloatArray) -> dict[str, FloatArray]:
        links = super().links(point[self.back])
        for name, (names, mean, mapping, offset) in sorted(
            self.slopes.items(), key=lambda x: x[0] != SPEED
        ):
            slopes = np.tensordot(
                mapping, np.reshape([links[n] for n in names], (len(names), *point.shape[1:])), 1
            )
            at_the_mean = np.tensordot(mean, slopes, 1) + offset
            links |= dict(zip(names, slopes, strict=True))
            if name == SPEED:
                links |= self.template._hastened_links(links, -at_the_mean)
            else:
                links[f"{name}[Intercept]"] = links[name] - at_the_mean
        return {name: links[name] for name in self.names}

    def trials(self) -> list[list[Any]]:
        trials = self.groups[0].trials() + [[0.0] for _ in self.groups[1].names]
        return [trials[k] for k in self.order]

    def leaves(self) -> list[Leaf]:
        return [Leaf(group, np.array(self.back, int)[places]) for group, places in super().leaves()]

    def explanations(self, point: FloatArray) -> list[str]:
        return super().explanations(point[self.back])
