"""Cumulative damage: the model, its sums, the published approximations and its simulator."""

from ssfit.models._cumulative._model import CumulativeDamage

__all__ = ["CumulativeDamage"]
