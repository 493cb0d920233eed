"""Which units of a fleet will fail within a horizon, and how many."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import as_level, as_positive, as_times
from ssfit._errors import DataError, ModelError
from ssfit._findings import (
    Finding,
    HasFindings,
    Note,
    collecting,
    notes_among,
    once,
    passed_on,
    warn,
)
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.analysis._forecast._count import Counter
from ssfit.analysis._forecast._events import Events, Failures, Shocks, Spares
from ssfit.analysis._forecast._fleets import (
    Fleet,
    fleet_of_records,
    fleet_of_table,
    require_same_time,
)
from ssfit.analysis._forecast._units import Units
from ssfit.data._conditions import contradictions
from ssfit.data._records import Records, counted
from ssfit.data.files._options import Options
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    formulas_of,
    has_life,
    shock_arrivals,
    tested_conditions,
)
from ssfit.parts._settings import require_fixed
from ssfit.resampling._workers import entropy_of
from ssfit.results._brief import FAR
from ssfit.results._result import Result
from ssfit.results._summary import Summary

_UNITS_SHOWN = 10
# An extrapolation is named if it accounts for this share of the count.
_NOTABLE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(HasFindings):
    """The result of `forecast`.

    Attributes
    ----------
    units : DataFrame
        The fleet, likeliest to fail first, with each unit's ``rank`` and ``chance``. For arrivals
        alone it has the ``expected`` count in place of the chance, and if renewed it has both.
    expected : float
        The number to expect.
    lower, upper : int
        The prediction interval of that number, at `level`.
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

    @property
    def findings(self) -> tuple[Finding, ...]:
        return once([*self._findings, *passed_on(self._counter.fit)])

    def by(self, times: ArrayLike) -> pd.DataFrame:
        """The count from now until each further time.

        Parameters
        ----------
        times : array_like

        Returns
        -------
        DataFrame
            Columns ``expected, lower, upper``, indexed by time.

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
        counts = [known.get(x) or self._counter.within(x)[1:] for x in time]
        return pd.DataFrame(counts, pd.Index(time, name="time"), ["expected", "lower", "upper"])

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
            f"Expect {self.expected:,.1f} {self._counter.kind.noun} among {counted(units, 'unit')} "
            f"within {horizon}; {100 * self.level:g}% prediction interval {self.lower:,} to "
            f"{self.upper:,}."
        )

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


def forecast(
    model_or_fit: Any,
    fleet: Any,
    horizon: float,
    *,
    renewed: bool = False,
    level: float = 0.9,
    side: str = "both",
    replicates: int = 400,
    rng: Seed = None,
    **reading: Any,
) -> Forecast:
    """Each working unit's chance of failing within a horizon, and the number of failures.

    Parameters
    ----------
    model_or_fit : model, distribution, arrivals, Fit or Posterior
        From a fit, the interval includes the uncertainty of the parameters. For arrivals alone, the
        forecast counts the shocks or repairs to come.
    fleet : records, DataFrame or path
        From records, each unit in service is forecast by its own shocks, entry and covariates. A
        table has a row for each unit: ``age``, and optionally ``unit``, and ``shocks`` or ``level``
        as in `remaining_life`. With formulas, also each covariate. A ``frequency`` counts like
        units, and other columns are carried along.
    horizon : float
        A further time.
    renewed : bool
        Whether each failed unit is replaced by a new one, whose failures count too. That gives the
        spares to stock.
    level : float
    side : {"both", "lower", "upper"}
    replicates, rng
        How many of the fit's draws to use, and the seed of the failures simulated under them.
    **reading
        The options of `read`, for a table of the fleet.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> model = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
    >>> fleet = pd.DataFrame({"unit": ["a", "b"], "age": [60, 60], "shocks": [10, 25]})
    >>> ss.forecast(ss.fit(model, ss.datasets.battery()), fleet, 10, rng=1).units.round(2)
       rank unit   age  shocks  chance
    0     1    b  60.0      25    0.73
    1     2    a  60.0      10    0.26
    """
    model, fit = model_and_fit(model_or_fit)
    if not (formulas_of(model) or arrivals_of(model)):
        model = as_lifetime(model_or_fit)
    require_fixed(model)
    kind, seed = _kind_of_events(model, renewed), entropy_of(rng)
    horizon, level = as_positive(horizon, "horizon"), as_level(level)
    with collecting() as raised:
        units = Units.of(model, _fleet_of(model, fit, fleet, Options(**reading)))
        if units.conditions:
            warn(*units.conditions.extrapolations(tested_conditions(model)))
        if renewed and units.conditions and units.conditions.profiles:
            raise ModelError(
                "These units' covariates change in steps, which do not say what a replacement "
                "would see. Leave out renewed, or give all units one profile with fit.along."
            )
        if has_life(model):
            units.refuse_impossible()
        counter = Counter(units, kind, fit, level, side, replicates, seed)
        each, expected, lower, upper = counter.within(horizon)
    risks = {"chance" if kind is Failures else "expected": each}
    if kind is Spares:
        risks = {"chance": units.moments(Failures(horizon)).mean} | risks
    used = [] if units.conditions is None else list(units.conditions.table)
    roles = units.fleet.roles | dict.fromkeys(used, "covariate")
    found = (
        *raised,
        *_basis(units, roles, fit, kind),
        *_extrapolation(units.fleet, each, horizon, fit),
    )
    order = np.lexsort([-x for x in reversed(risks.values())])
    ranked = _ranked(units.fleet, risks, order)
    return Forecast(
        ranked, expected, lower, upper, horizon, level, found, roles, _counter=counter, _order=order
    )


def _kind_of_events(model: AnyModel, renewed: bool) -> type[Events]:
    if has_life(model):
        return Spares if renewed else Failures
    if renewed:
        raise ModelError("Under arrivals alone no unit fails, so none is renewed.")
    if not shock_arrivals(model)._forgets_the_last:
        raise ModelError(
            f"The shocks to come cannot be forecast under {arrivals_of(model)!r}. Use Poisson, "
            "MixedPoisson or PowerLawPoisson."
        )
    return Shocks


def _fleet_of(model: AnyModel, fit: Result | None, source: Any, options: Options) -> Fleet:
    if not isinstance(source, Records):
        fleet = fleet_of_table(model, fit, source, options)
    elif options != Options():
        raise DataError(
            "These records have been read already, so they take no options for reading."
        )
    else:
        if fit:
            require_same_time(fit, source._time_unit)
        fleet = fleet_of_records(model, source)
    if fit:
        warn(*contradictions(fit._view.condition, (fleet.steps or fleet).covariates))
    return fleet


def _ranked(fleet: Fleet, risks: dict[str, FloatArray], order: IntArray) -> pd.DataFrame:
    table = fleet.table.assign(**risks).iloc[order]
    grouped = "frequency" in fleet.roles.values() or (table["frequency"] != 1).any()
    table = table.drop(columns=["rank"] if grouped else ["rank", "frequency"], errors="ignore")
    table = table.reset_index(drop=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table


def _extrapolation(
    fleet: Fleet, each: FloatArray, horizon: float, fit: Result | None
) -> Iterator[Note]:
    """A note of the share of the count that is from units which reach ages far beyond the data."""
    if fit is None:
        return
    reached, oldest = fleet.facts["age"] + horizon, fit.data.time.max()
    events, far = each * fleet.table["frequency"].to_numpy(), reached > FAR * oldest
    if events[far].sum() > _NOTABLE * events.sum():
        yield Note(
            "extrapolated-age",
            f"This is extrapolated: units reach ages up to {reached.max():.6g}, and the oldest in "
            f"the fit was {oldest:.6g}.",
            oldest=oldest,
        )


def _basis(
    units: Units, roles: dict[str, str | None], fit: Result | None, kind: type[Events]
) -> Iterator[Finding]:
    fleet = units.fleet
    used = [*units.facts_used, *(name for name, role in roles.items() if role == "covariate")]
    if fleet.episodes is not None:
        used[used.index("shocks")] = "shocks with their times"
    facts = f"{', '.join(used[:-1])} and {used[-1]}" if used[1:] else used[0]
    source = "takes the model as known"
    if fit:
        source = f"includes the uncertainty of the fit, by {fit._limits.kind()} draws"
    yield Note("basis", f"It rests on each unit's {facts}, and {source}.")
    if fit and fit._view.words:
        yield Note("one-condition", f"Every unit is forecast{fit._view.words}.")
    if fleet.steps and "covariate" in roles.values():
        yield Note("basis", fleet.steps.outlook)
    if kind is Failures:
        advice = "Replacements are not counted. For the spares, give renewed=True (--renewed)."
        yield Note("basis", advice)
    if unused := [repr(name) for name, role in roles.items() if not role]:
        yield Note("read-as", f"No role: {', '.join(unused)}.")
    yield from fleet.notes
