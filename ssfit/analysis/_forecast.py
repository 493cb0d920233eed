"""Which units of a fleet will fail within a horizon, and how many."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ssfit._arguments import as_generator, as_level, as_positive, one_side, two_sided
from ssfit._errors import DataError, ModelError, warn
from ssfit._types import FloatArray, IntArray, Seed
from ssfit.analysis._evidence import as_lifetime
from ssfit.analysis._plausible import plausible_models
from ssfit.analysis._remaining import RemainingLife
from ssfit.data._conditions import warn_of_contradictions
from ssfit.data._fleet import read_fleet
from ssfit.data.files._headers import listed
from ssfit.data.files._options import Options, option
from ssfit.inference._draws import Draws
from ssfit.inference._fit import Fit
from ssfit.inference._result import Result
from ssfit.inference._summary import Summary
from ssfit.models._counting import counts_shocks
from ssfit.models._degradation_process import DegradationProcess
from ssfit.models._regression import Regression
from ssfit.numerics._batch import chunks, distinct
from ssfit.parts._accuracy import noting
from ssfit.parts._lifetime import Lifetime

_UNITS_SHOWN = 10
_STRATA = 120
_OUTCOMES = 40_000
# So many strata guide the choice of draws.
_GUIDES = 6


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
    model = model_or_fit.model if isinstance(model_or_fit, Result) else model_or_fit
    if not (isinstance(model, Regression) and isinstance(model._base(), Lifetime)):
        model = as_lifetime(model_or_fit)
    model._require_fixed()
    generator, options = as_generator(rng), Options(**reading)
    if isinstance(model_or_fit, Result) and (unit := model_or_fit.data._time_unit):
        if options.time_unit not in (None, unit):
            raise DataError(
                f"The fit measures time in {unit}, so the fleet cannot be in {options.time_unit}."
            )
        options = replace(options, time_unit=unit)
    table, columns, others, roles, remarks = read_fleet(fleet, options)
    if isinstance(model_or_fit, Result):
        warn_of_contradictions(model_or_fit._view.condition, others)
    horizon, level = as_positive(horizon, "horizon"), as_level(level)
    conditions, condition = None, np.zeros(len(table), dtype=int)
    if isinstance(model, Regression):
        conditions = model._conditions.among(others, lambda row: f"{columns.places[row]}: the unit")
        for message in conditions.extrapolations(model._conditions):
            warn(message)
        condition = conditions.of_unit
        others = others.drop(columns=list(conditions.table))
        roles = roles | dict.fromkeys(conditions.table, "covariate")
    facts = _facts(model._base(), table, others)
    first, kind = distinct(condition, *facts.values())

    def of_states(models: Any, some: IntArray) -> Any:
        """The models with the covariates of these states."""
        return models._under(conditions)._in(condition[first[some]]) if conditions else models

    each = of_states(model, np.arange(first.size))
    states = RemainingLife(each)._changed(**{name: x[first] for name, x in facts.items()})
    with noting() as accuracy:
        impossible, chance = states._resolved(lambda life: _chances(life, first.size, horizon))
    columns.refuse(
        impossible[kind] > 0,
        lambda row: (
            f"under this model no unit can be working {_state(states, kind[row])}. Correct or "
            f"remove the row."
        ),
    )
    accuracy.warn()

    order = np.argsort(-chance[kind], kind="stable")
    ranked = chance[kind][order]
    # Units of like chance form a stratum, whose middle unit shows how the parameters move it.
    frequency = table["frequency"].to_numpy()[order]
    weight = np.sqrt(ranked * (1 - ranked)) + 0.05
    weight *= np.maximum(frequency, 1)
    stratum = np.unique(np.ceil(_STRATA * weight.cumsum() / weight.sum()), return_inverse=True)[1]
    stratum = stratum if order.size > _STRATA else np.arange(order.size)
    rows = np.bincount(stratum)
    sizes = np.bincount(stratum, frequency).astype(int)
    means = np.bincount(stratum, frequency * ranked) / np.maximum(sizes, 1)
    tail = (1 - two_sided(level, side)) / 2
    chances, draws, source = means[None], Draws.certain(), "takes the model as known"
    if isinstance(model_or_fit, Result):
        middle = kind[order][rows.cumsum() - (rows + 1) // 2]

        def under(models: Any, strata: Any) -> FloatArray:
            models = models._with({name: x[:, None] for name, x in models._arrays().items()})
            some = middle[strata]
            moved = _chances_under(states._take(some), of_states(models, some), horizon)
            # The correction is added: as a ratio it would explode where chances span many decades.
            return np.clip(moved + (means[strata] - chance[some]), 0, 1)

        guides, units_for_each = _guides(sizes, means)
        models, draws = plausible_models(
            model_or_fit, replicates, tail, lambda models: under(models, guides) * units_for_each
        )
        chances = under(models, slice(None))
        kind_of_draws = model_or_fit._kind_of_limit(None)
        source = f"includes the uncertainty of the fit, by {kind_of_draws} draws"
        if not isinstance(model_or_fit, Fit):
            # A posterior's chance of failure is the mean over its draws.
            ranked = np.clip(ranked + (draws.weights @ chances - means)[stratum], 0, 1)
            means = draws.weights @ chances
    limits = _limits_of_count(sizes, chances, draws, tail, generator)
    lower, upper = one_side(limits, [0, sizes.sum()], side)

    units = (
        table.iloc[order]
        .assign(chance=ranked)
        .sort_values("chance", ascending=False, kind="stable")
        .reset_index(drop=True)
    )
    unasked = ["rank"] if "frequency" in roles.values() else ["rank", "frequency"]
    units = units.drop(columns=unasked, errors="ignore")
    units.insert(0, "rank", np.arange(1, order.size + 1))
    used = [name for name, role in roles.items() if role == "covariate"]
    used = [*facts, *used]
    basis = f"It rests on each unit's {' and '.join(used)}, and {source}."
    unused = ", ".join(repr(name) for name, role in roles.items() if not role)
    basis = "\n".join([basis, *[f"No role: {unused}."] * bool(unused), *remarks])
    return Forecast(
        units, float(means @ sizes), int(lower), int(upper), horizon, level, basis, roles
    )


def _facts(model: Any, table: pd.DataFrame, others: pd.DataFrame) -> dict[str, FloatArray]:
    """What the fleet tells of each unit that the model can use."""
    usable = {"shocks": counts_shocks(model), "level": isinstance(model, DegradationProcess)}
    for name, can_use in usable.items():
        if name in table and not can_use:
            warn(f"{type(model).__name__} cannot use {name}, so the forecast rests on age alone.")
        elif can_use and name not in table and others.shape[1]:
            warn(
                f"The fleet has no column {name}, so the forecast rests on age alone. If one of "
                f"{listed(others)} holds that, say so with {option('columns', f'{name}=NAME')}."
            )
    names = ["age", *(name for name, can_use in usable.items() if can_use and name in table)]
    return {name: table[name].to_numpy(float) for name in names}


def _guides(sizes: IntArray, chances: FloatArray) -> tuple[IntArray, FloatArray]:
    """A few strata, and how many units each stands for in an estimate of the number of failures.

    They are picked in proportion to a blend of their units and their expected failures.
    """
    blend = chances + sizes @ chances / max(sizes.sum(), 1) + 1e-300
    reached = (sizes * blend).cumsum()
    picks = np.searchsorted(reached, reached[-1] * (np.arange(_GUIDES) + 0.5) / _GUIDES)
    picks, repeats = np.unique(picks, return_counts=True)
    return picks, repeats * reached[-1] / _GUIDES / blend[picks]


def _limits_of_count(
    sizes: IntArray, chances: FloatArray, draws: Draws, tail: float, rng: np.random.Generator
) -> list[int]:
    """From each stratum's size, and its chance under each draw: (draws, strata).

    For each limit, counts are simulated under the draws that give that same limit of the expected
    count, at evenly spaced levels of confidence.
    """
    limits, levels = [], (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    for sign in (1, -1):
        picks = draws.lowest(sign * chances @ sizes, levels)
        counts = rng.binomial(sizes, chances[picks]).sum(axis=-1)
        limits.append(sign * np.quantile(sign * counts, tail, method="inverted_cdf"))
    return limits


def _state(states: Any, case: int) -> str:
    return states._with({name: x[case] for name, x in states._arrays().items()})._state()


def _chances(life: Any, states: int, horizon: float) -> FloatArray:
    found = np.empty((2, states))
    for chunk in chunks(states, 2**14):
        some = life._take(np.arange(chunk.start, chunk.stop))
        found[:, chunk] = some._is_impossible(), -np.expm1(some._tails(np.array(horizon)).above)
    return found


@np.errstate(all="ignore")
def _chances_under(states: Any, models: Any, horizon: float) -> FloatArray:
    """The chance of failing from each state under each model, shaped (models, states)."""
    try:
        above = states._changed(model=models)._log_sf(np.array(horizon))
    except ModelError as reason:
        raise ModelError(f"{reason} Pass fit.model, to take the parameters as known.") from None
    # A model under which the unit should have failed already has it fail now.
    return np.atleast_2d(np.nan_to_num(-np.expm1(above), nan=1))
