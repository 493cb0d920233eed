"""How each kind of data comes about, so that its test can be repeated on a fitted model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssfit.data._design import Design
from ssfit.data._observations import Observations
from ssfit.data._readings import Readings
from ssfit.models import _draws as draws
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._interface import AnyModel, arrivals_of, has_life, mechanism_of, without_formulas
from ssfit.models._shock_types import cause_of_type
from ssfit.numerics._rows import Rows
from ssfit.parts._lifetime import Lifetime
from ssfit.resampling._tabulated import Tabulated

# A test of more units than this is repeated on a share of them.
_MOST_SINGLE_UNITS = 5000
# From this many failures and units on, errors shrink as one over the root of a sample's size.
_ENOUGH_FAILURES, _ENOUGH_UNITS = 1000, 1500


class Sampler(NamedTuple):
    """A way to draw samples from a model, and the rows that each takes."""

    draw: Callable[[Any, int, np.random.Generator], Rows]
    rows: int
    # The share of the data's units that a sample holds.
    share: float = 1.0

    @classmethod
    def planned(cls, model: AnyModel, design: Design) -> "Sampler":
        design = replace(design, timed=True) if cause_of_type(model) else design
        return cls._of(design, mechanism_of(model) is not None)

    @classmethod
    def behind(cls, model: AnyModel, rows: Observations | Readings) -> "Sampler":
        """The sampler that repeats the test which gave these rows."""
        if isinstance(rows, Readings):
            if isinstance(without_formulas(model), DegradationProcess):
                return cls(partial(draws.draw_steps, rows), rows.size)
            return cls(partial(draws.draw_levels, rows), 20 * rows.size)
        if rows.measured:
            return cls(partial(draws.draw_log, rows), rows.size)
        design, units = Design.behind(rows), rows.sum()[0]
        # Under formulas, a share of the rows might leave out a rare condition.
        most = max(_MOST_SINGLE_UNITS, 0 if rows.condition is None else 5 * len(rows))
        many = units > most
        events = rows.sum(rows.failed if has_life(model) else rows.shocks)[0]
        share = min(max(_ENOUGH_FAILURES / max(events, 1), _ENOUGH_UNITS / units), 1.0)
        if many:
            design = design.thinned(share)
        counted = arrivals_of(model) is not None and rows.shocks is not None
        share = design.frequency.sum() / units
        alike = counted and rows.condition is None
        if (
            alike
            and isinstance(model, Lifetime)
            and Tabulated.suits(design)
            and share * units > 2 * most
        ):
            with np.errstate(all="ignore"):
                table = Tabulated.of(model, design)
            return cls(table.draw, min(len(table.records), most), share)
        design = design.split(~design.ended | counted | (not many))
        if not has_life(model):
            single = rows[np.searchsorted(rows.unit, design.unit)]
            return cls(partial(draws.draw_arrivals, single), single.size, share)
        draw, size, _ = cls._of(design, counted)
        return cls(
            draw, size + (int(share * rows.sum(rows.shocks)[0]) if design.timed else 0), share
        )

    @classmethod
    def _of(cls, design: Design, counted: bool) -> "Sampler":
        draw = draws.draw_shocked if counted else draws.draw_lifetimes
        return cls(partial(draw, design), design.schedule.time.size)
