"""Which units of a fleet will fail within a horizon, and how many."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_generator, as_level, as_positive, one_side, two_sided
from ssfit._types import FloatArray, Seed
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.analysis._forecast._count import Strata, limits_of_count, plausible_chances
from ssfit.analysis._forecast._units import Units, read_units
from ssfit.data.files._options import Options
from ssfit.inference._draws import Draws
from ssfit.inference._result import Result
from ssfit.inference._summary import Summary

_UNITS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of `forecast`.

    Attributes
    ----------
    units : DataFrame
        The fleet, likeliest to fail first, with each unit's ``rank`` and ``chance``.
    expected : float
        The number of failures to expect.
    lower, upper : int
        The prediction interval of that number, at `level`.
    horizon, level : float
    roles : dict
        The role that each column of the fleet played, or None.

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
    _basis: str
    roles: dict[str, str | None] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        title, *basis = repr(self).splitlines()
        units = self.units.head(_UNITS_SHOWN).set_index("rank").round({"chance": 4})
        return Summary.of(title, ("Basis", basis), ("Likeliest to fail", units))._repr_html_()

    def __repr__(self) -> str:
        units = self.units["frequency"].sum() if "frequency" in self.units else len(self.units)
        return (
            f"Expect {self.expected:,.1f} failures among {units:,} units within "
            f"{self.horizon:g}; {100 * self.level:g}% prediction interval {self.lower:,} to "
            f"{self.upper:,}.\n{self._basis}"
        )


def forecast(
    model_or_fit: Any,
    fleet: Any,
    horizon: float,
    *,
    level: float = 0.9,
    side: str = "both",
    replicates: int = 400,
    rng: Seed = None,
    **reading: Any,
) -> Forecast:
    """Each working unit's chance of failing within a horizon, and the number of failures.

    Parameters
    ----------
    model_or_fit : model, distribution, Fit or Posterior
        From a fit, the interval includes the uncertainty of the parameters.
    fleet : DataFrame or path
        A row for each unit in service: ``age``, and optionally ``unit``, and ``shocks`` or
        ``level`` as in `remaining_life`. With formulas, also each covariate. A ``frequency`` counts
        like units, and other columns are carried along.
    horizon : float
        A further time.
    level : float
    side : {"both", "lower", "upper"}
    replicates, rng
        How many of the fit's draws to use, and the seed of the failures simulated under them.
    **reading
        The options of `read`, for the fleet.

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
    if not (model._has_life and model._conditions is not None):
        model = as_lifetime(model_or_fit)
    model._require_fixed()
    generator, units = as_generator(rng), read_units(model, fit, fleet, Options(**reading))
    horizon, level = as_positive(horizon, "horizon"), as_level(level)
    tail = (1 - two_sided(level, side)) / 2
    chance = units.chances(horizon)[units.state]
    strata = Strata.of(units, chance)
    means, chances, draws = strata.means, strata.means[None], Draws.certain()
    if fit:
        chances, draws = plausible_chances(fit, units, strata, horizon, replicates, tail)
        means = fit._estimate_from(strata.means, draws.weights @ chances)
        chance = np.clip(chance + (means - strata.means)[strata.of_row], 0, 1)
    limits = limits_of_count(strata.sizes, chances, draws, tail, generator)
    lower, upper = map(int, one_side(limits, [0, strata.sizes.sum()], side))
    expected, ranked = float(means @ strata.sizes), _ranked(units, chance)
    return Forecast(ranked, expected, lower, upper, horizon, level, _basis(units, fit), units.roles)


def _ranked(units: Units, chance: FloatArray) -> pd.DataFrame:
    table = units.table.assign(chance=chance).sort_values("chance", ascending=False, kind="stable")
    unasked = ["rank"] if "frequency" in units.roles.values() else ["rank", "frequency"]
    table = table.drop(columns=unasked, errors="ignore").reset_index(drop=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table


def _basis(units: Units, fit: Result | None) -> str:
    source = "takes the model as known"
    if fit:
        source = f"includes the uncertainty of the fit, by {fit._kind_of_limit(None)} draws"
    lines = [f"It rests on each unit's {' and '.join(units.facts)}, and {source}."]
    if unused := [repr(name) for name, role in units.roles.items() if not role]:
        lines.append(f"No role: {', '.join(unused)}.")
    return "\n".join([*lines, *units.remarks])
