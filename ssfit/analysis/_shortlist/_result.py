"""A shortlist: what to replace, what that costs, and what it should save."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ssfit._findings import Finding, HasFindings, notes_among, once, passed_on
from ssfit._types import IntArray
from ssfit.data._records import counted
from ssfit.results._result import Result
from ssfit.results._summary import Summary

_UNITS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Shortlist(HasFindings):
    """The result of `shortlist`.

    Attributes
    ----------
    units : DataFrame
        The whole fleet, with the largest ``saving`` first. That and the ``cost`` are for one unit.
        ``replace`` says whether it is chosen, or for rows with a ``frequency``, how many are.
    saving, cost : float
        The totals of the chosen units. The saving is against waiting, with all costs included.
    lower, upper : float
        From a fit, the limits of that saving at `level`. They allow for the uncertainty of the
        parameters, and not for the luck of one period.
    gap : float
        The share by which the best possible list could save more.
    budget, horizon, level : float
    findings, warnings : tuple of Finding
        They include those of the fit that bear on it.

    Examples
    --------
    >>> fleet = pd.DataFrame({"age": [5, 50]})
    >>> ss.shortlist(ss.Exponential(scale=10), fleet, 1, planned_cost=1, failure_cost=5).saving
    0.0
    """

    units: pd.DataFrame
    saving: float
    cost: float
    lower: float
    upper: float
    gap: float
    budget: float | None
    horizon: float
    level: float
    _findings: tuple[Finding, ...]
    _fit: Result | None = field(kw_only=True)
    # The place in the fleet of each row of `units`.
    _order: IntArray = field(kw_only=True)
    _time_unit: str | None = field(kw_only=True)
    # Makes the forecast of the same fleet if nothing is replaced.
    _forecast: Callable[..., Any] = field(kw_only=True)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return once([*self._findings, *passed_on(self._fit)])

    @property
    def _chosen(self) -> pd.DataFrame:
        return self.units[self.units["replace"] > 0]

    def _decision(self) -> list[str]:
        """What to replace, what that costs, and what it should save."""
        size = pd.Series(self.units.get("frequency", 1), self.units.index)
        pays, count = self.units["saving"] > 0, int(self.units["replace"].sum())
        if not pays.any():
            return ["Replace nothing now: at these prices, no replacement pays."]
        if not count:
            least = money(self.units.loc[pays, "cost"].min())
            return [f"Replace nothing now: the cheapest replacement that pays costs {least}."]
        budget = "" if self.budget is None else f", of a budget of {money(self.budget)}"
        saving = (
            f"Against waiting, it should save about {money(self.saving, 2)}, all costs included"
        )
        if self.lower < self.upper:
            ends = [money(x, 2) for x in (self.lower, self.upper)]
            span = f"between {ends[0]} and {ends[1]}"
            span = f"at least {ends[0]}" if self.upper == np.inf else span
            span = f"at most {ends[1]}" if self.lower == -np.inf else span
            saving += f": {span}, with {100 * self.level:g}% confidence"
        sentences = [
            f"Replace {count:,} of the {counted(int(size.sum()), 'unit')} now.",
            f"That costs {money(self.cost)}{budget}.",
            f"{saving}.",
        ]
        if left := int(size[pays].sum()) - count:
            every = (size * self.units[["cost", "saving"]].T).T[pays].sum()
            sentences.append(
                f"Another {left:,} would pay too. With a budget of {money(every['cost'], 3)}, the "
                f"saving would be about {money(every['saving'], 2)}."
            )
        return sentences

    def _summary(self) -> Summary:
        first = self._chosen.head(_UNITS_SHOWN).set_index("unit")
        first = first.filter(["age", "shocks", "chance", "expected", "saving", "cost", "replace"])
        first = first.loc[:, first.dtypes != "bool"]
        first = first.map(lambda x: money(x) if isinstance(x, float) else x)
        return Summary.of(
            f"Shortlist for a horizon of {self.horizon:g}",
            ("Decision", self._decision()),
            ("The chosen units that save the most", first),
            ("Notes", list(notes_among(self._findings))),
            ("Warnings", list(self.warnings)),
        )

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def money(value: float, figures: int | None = None) -> str:
    """To so many figures, or else in whole numbers unless it is small."""
    value = float(f"{value:.{figures}g}") if figures else value
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
