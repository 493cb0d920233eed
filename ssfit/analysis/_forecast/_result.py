"""A forecast: each unit's risk, the count to expect, and its interval."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_times
from ssfit._errors import DataError
from ssfit._findings import Finding, HasFindings, notes_among, once, passed_on
from ssfit.analysis._forecast._events import Failures
from ssfit.data._records import counted
from ssfit.models._interface import has_life
from ssfit.results._summary import Summary

_UNITS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(HasFindings):
    """The result of `forecast`.

    Attributes
    ----------
    units : DataFrame
        The fleet, likeliest to fail first, with each unit's ``rank`` and ``chance``. For arrivals
        alone it has the ``expected`` count in place of the chance, and if renewed it has both.
    each : Series
        The same chances or expected counts in the fleet's own order, with a frame's index or the
        labels of records. So ``fleet["chance"] = found.each`` gives each unit its own.
    periods : DataFrame
        For dated records, up to 16 earlier periods as long as the horizon: each one's ``start``,
        the count ``expected`` of the fleet as it then was, and that ``observed``.
    expected : float
        The number to expect.
    lower, upper : int
        The prediction interval of that number, at `level`.
    planned : float
        Under ``replace_at``, the planned replacements or overhauls to expect.
    horizon, level : float
    roles : dict
        The role that each column of the fleet played, or None.
    findings, warnings : tuple of Finding
        They include those of the fit that bear on it.

    Examples
    --------
    >>> ss.forecast(ss.Exponential(scale=10), pd.DataFrame({"age": [1, 2]}), 5).upper
    2
    """

    units: pd.DataFrame
    expected: float
    lower: int
    upper: int
    horizon: float
    level: float
    _findings: tuple[Finding, ...]
    roles: dict[str, str | None] = field(default_factory=dict)
    _counter: Any = field(default=None, kw_only=True)
    # The place in the fleet of each row of `units`.
    _order: Any = field(default=None, kw_only=True)
    # The planned replacements and their limits, and the fleet's records if it came as such.
    _planned: tuple[float, int, int] = field(default=(0.0, 0, 0), kw_only=True)
    _records: Any = field(default=None, kw_only=True)
    each: pd.Series = field(kw_only=True)
    periods: pd.DataFrame = field(kw_only=True)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return once([*self._findings, *passed_on(self._counter.fit)])

    @property
    def planned(self) -> float:
        return self._planned[0]

    def by(self, times: ArrayLike) -> pd.DataFrame:
        """The count from now until each further time.

        Parameters
        ----------
        times : array_like

        Returns
        -------
        DataFrame
            Columns ``expected, lower, upper``, indexed by time. Under ``replace_at`` also
            ``planned, planned_lower, planned_upper``, which include what is due at just that time.

        Examples
        --------
        >>> fleet = pd.DataFrame({"age": [0], "frequency": [100]})
        >>> ss.forecast(ss.Exponential(scale=10), fleet, 2, rng=1).by([1, 2]).round(1)
              expected  lower  upper
        time
        1.0        9.5      5     15
        2.0       18.1     12     25
        """
        time = as_times(times)
        if not np.isfinite(time).all():
            raise DataError("The times of a forecast must be finite.")
        known = {0: (0.0, 0, 0), self.horizon: (self.expected, self.lower, self.upper)}
        known |= {x: self._counter.within(x)[1:4] for x in time if x not in known}
        table = pd.DataFrame.from_dict(known, "index", columns=["expected", "lower", "upper"])
        # Each time has earlier periods of its own length, but a count can only grow.
        sooner, later = (
            table.sort_index().loc[: self.horizon],
            table.sort_index().loc[self.horizon :],
        )
        table.loc[sooner.index, "lower"] = sooner["lower"][::-1].cummin()
        table.loc[sooner.index, "upper"] = sooner["upper"].cummax().clip(upper=self.upper)
        table.loc[later.index, "lower"] = later["lower"][::-1].cummin().clip(lower=self.lower)
        table.loc[later.index, "upper"] = later["upper"].cummax()
        table.loc[self.horizon, ["lower", "upper"]] = self.lower, self.upper
        if self._counter.replace_at < np.inf:
            each = (
                self._planned if x == self.horizon else self._counter.planned(x)
                for x in table.index
            )
            names = ["planned", "planned_lower", "planned_upper"]
            table = table.join(pd.DataFrame(each, table.index, names))
        return table.loc[time].set_axis(pd.Index(time, name="time"))

    @property
    def _risk(self) -> str:
        """The column of `units` that holds the events to expect of each."""
        return "chance" if self._counter.kind is Failures else "expected"

    def _of_the_riskiest(self, rows: int) -> str:
        """A sentence on how much of the count the first rows carry."""
        units = np.ones(len(self.units)) * self.units.get("frequency", 1)
        events, some = (units * self.units[self._risk])[:rows].sum(), int(units[:rows].sum())
        return (
            f"The riskiest {counted(some, 'unit')}, {100 * some / units.sum():.3g}% of the fleet, "
            f"should have {events:,.1f} of that count, or {events / (self.expected or 1):.0%}."
        )

    def _headline(self) -> str:
        units = self.units["frequency"].sum() if "frequency" in self.units else len(self.units)
        fit = self._counter.fit
        unit = (fit and fit.data._time_unit) or ""
        horizon = f"{self.horizon:g} {unit.removesuffix('s' * (self.horizon == 1))}".rstrip()
        return (
            f"Expect {self.expected:,.1f} {self._counter.events} among {counted(units, 'unit')} "
            f"within {horizon}; {100 * self.level:g}% prediction interval {self.lower:,} to "
            f"{self.upper:,}.{self._of_the_plan()}"
        )

    def _of_the_plan(self) -> str:
        if self._counter.replace_at == np.inf:
            return ""
        planned, lower, upper = self._planned
        if not has_life(self._counter.units.lives.model):
            return f" Plan {counted(lower, 'overhaul')}."
        return f" Expect {planned:,.1f} planned replacements too; {lower:,} to {upper:,}."

    def _in_words(self) -> str:
        """The count, and what it rests on."""
        return "\n".join([self._headline(), *notes_among(self._findings)])

    def _repr_html_(self) -> str:
        units = self.units.head(_UNITS_SHOWN).set_index("rank").round({"chance": 4, "expected": 4})
        return Summary.of(
            self._headline(),
            ("Basis", list(notes_among(self._findings))),
            ("Warnings", list(self.warnings)),
            ("Riskiest units", units),
        )._repr_html_()

    def __repr__(self) -> str:
        return "\n".join([self._in_words(), *(f"Warning: {doubt}" for doubt in self.warnings)])
