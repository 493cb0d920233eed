"""How each kind of data comes about, so that its test can be repeated."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._design import Design
from ssfit.data._plans import PlanI, PlanII
from ssfit.models._simulate import draw_samples, schedule_of


class Source(NamedTuple):
    """A way to draw samples from a model, and the rows that each takes."""

    draw: Callable[[Any, int, np.random.Generator], Any]
    rows: int
    # For data that hold no lifetimes: from a model and samples to values, shaped (samples, rows),
    # that are uniform on [0, 1] if the model is right. NaN pads them.
    shares: Callable[[Any, Any], FloatArray] | None = None

    @classmethod
    def of(cls, design: Design) -> "Source":
        return cls(partial(draw_samples, design), design.schedule.time.size)

    @classmethod
    def planned(cls, plan: PlanI | PlanII) -> "Source":
        return cls.of(Design.planned(schedule_of(plan)))


@singledispatch
def source(key: Any, other: Any) -> Source:
    """Registered by the kind of model, or of records, that does not deal in lifetimes."""
    return Source.of(Design.behind(other))


def source_of(model: Any, data: Any) -> Source:
    """The source of the records that this model was fitted to."""
    return source(data, model) if type(data) in source.registry else source(model, data)
