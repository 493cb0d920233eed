"""Mixed shocks: the model, its chances given a unit's past, its series and its simulator."""

from ssfit.models._mixed._model import MixedShock

__all__ = ["MixedShock"]
