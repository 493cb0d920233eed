"""The time between overhauls of a machine that is repaired whenever it fails.

An overhaul makes the machine new. With M the mean count of repairs since then, overhauling at the
age T has the cost rate

    g(T) = (failure M(T) + planned) / T.

Under a discount, each repair, the overhaul and each moment are weighted by exp(-r t).
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssfit._arguments import as_count
from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.analysis._costs import Costs
from ssfit.analysis._plausible import plausible_models
from ssfit.analysis._policies import NAMES, NO_SAVING
from ssfit.models._virtual_age import FEW_FUTURES, FUTURES, as_virtual_age
from ssfit.parts._settings import batched_parameters
from ssfit.results._result import Result

# Ages are tried until about so many repairs: where their mean has a formula, and where it has not.
_REPAIRS_BY_FORMULA, _REPAIRS_OTHERWISE = 1e8, 300
# The step in the log of age: for the model itself, and for the many that give its limits.
_FINE, _COARSE = 0.01, 0.06
# Where the mean count is simulated, a smaller share than this is no saving and no trend.
_NOISE = 0.005


class Optimum(NamedTuple):
    """For each case: the best age or infinity, its cost rate, and that of never overhauling."""

    age: FloatArray
    cost_rate: FloatArray
    never: FloatArray


def mean_counts(arrivals: Any, ages: FloatArray, precise: bool = True) -> FloatArray:
    """M at each rising age, shaped (ages, cases)."""
    if (repairs := as_virtual_age(arrivals)) is not None:
        each, (span,), _ = repairs._flattened(np.ones(1))
        return each._to_come(None, span, ages, FUTURES if precise else FEW_FUTURES)[0]
    mean_count = arrivals._expected if arrivals._of_poisson_type else arrivals.mean_count
    return np.asarray(mean_count(ages[:, None]))


def cost_rates(counts: FloatArray, costs: Costs, ages: FloatArray) -> FloatArray:
    """g at each rising age, shaped like the mean `counts` at those ages."""
    time = ages[:, None]
    cycle = costs.failure * costs.present(counts, ages) + costs.planned * costs.weight(time)
    return np.nan_to_num(cycle / costs.annuity(time), nan=np.inf, posinf=np.inf)


def _by_formula(arrivals: Any) -> bool:
    return bool(arrivals._of_poisson_type and arrivals._smooth)


def ages_to_try(arrivals: Any, costs: Costs, step: float = _FINE) -> FloatArray:
    """Evenly spaced in their logs, from hardly any repairs under every case to very many."""
    ratio = np.clip(costs.planned / np.maximum(costs.failure, 1e-300), 1e-6, 1e6)
    exact = _by_formula(arrivals)
    most = max(_REPAIRS_BY_FORMULA if exact else _REPAIRS_OTHERWISE, 30 * np.max(ratio))
    counts = np.array([1e-3 * min(np.min(ratio), 1), 1, most])
    early, first, late = np.broadcast_arrays(*arrivals._time_of(counts[:, None]))
    if not np.isfinite(early).all():
        raise ModelError("Under this model no repair is ever needed.")
    # A mean count may level off, and a repair may put off the next.
    first = np.where(np.isfinite(first), first, 1e3 * early)
    late = np.where(np.isfinite(late), late, 0)
    last = np.clip(late, first * (most if not exact else 1e3), first * 1e12).max()
    if costs.interest:
        last = costs.last_that_counts
    start = min(max(early.min() / 10, 1e-12 * first.min()), last / 1e3)
    return np.exp(np.arange(np.log(start), np.log(last) + step, step))


def _final_rate(arrivals: Any, ages: FloatArray, counts: FloatArray) -> FloatArray:
    """The rate of repairs in the long run, which may rise or fall without end."""

    def limit(ages: FloatArray, counts: FloatArray, noise: float) -> tuple[FloatArray, FloatArray]:
        sooner, later = np.diff(counts, axis=0) / np.diff(ages)[:, None]
        growth = np.where(later == 0, 0, np.nan_to_num(np.log(later / sooner), nan=np.inf))
        return later, np.where(np.abs(growth) > noise, np.where(growth > 0, np.inf, 0), later)

    last = np.searchsorted(ages, ages[-1] * np.array([0.25, 0.5, 1]))
    late, final = limit(ages[last], counts[last], 1e-9 if _by_formula(arrivals) else 4 * _NOISE)
    if (repairs := as_virtual_age(arrivals)) is None:
        return final
    if not batched_parameters(repairs) and repairs.restoration == 1:
        return np.array([1 / repairs.lifetime._mean()])
    # If the virtual age grows without end, the rate tends to the limit of the lifetime's hazard.
    far = 1e4 * ages[last]
    final = limit(far, -repairs.lifetime._log_sf(far[:, None]), 1e-5)[1]
    settles = repairs.memory == "all" and repairs.restoration * counts[-1] > 0.5
    return np.where(settles | (repairs.restoration == 1), late, final)


@np.errstate(all="ignore")
def optimum(arrivals: Any, costs: Costs, ages: FloatArray, counts: FloatArray) -> Optimum:
    """From the mean `counts` at `ages_to_try`. A parabola through three refines the best."""
    rates = cost_rates(counts, costs, ages)
    noise = NO_SAVING if arrivals._of_poisson_type else _NOISE
    never = rates[-1] if costs.interest else costs.failure * _final_rate(arrivals, ages, counts)
    best = rates.argmin(axis=0).clip(1, ages.size - 2)
    before, least, after = (np.take_along_axis(rates, best[None] + k, 0)[0] for k in (-1, 0, 1))
    shift = np.nan_to_num((before - after) / (before - 2 * least + after) / 2).clip(-0.5, 0.5)
    shift = shift * (arrivals._has_density() and np.isfinite(before + after))
    age = ages[best] * (ages[1] / ages[0]) ** shift
    least = least - np.nan_to_num((before - after) * shift / 4)
    pays = (least < never * (1 - noise)) & (least < rates[-1])
    # If the rate still falls at the last age, an overhaul is too far off to matter.
    otherwise = np.where(never < np.inf, never, rates[-1])
    return Optimum(np.where(pays, age, np.inf), np.where(pays, least, otherwise), never + 0 * age)


def overhaul_policies(arrivals: Any, costs: Costs) -> tuple[pd.DataFrame, FloatArray]:
    """The table of `Replacement.policies`, and the ages that were tried."""
    ages = ages_to_try(arrivals, costs)
    age, rate, never = np.ravel(optimum(arrivals, costs, ages, mean_counts(arrivals, ages)))
    never = never if age < np.inf else rate
    columns = {"age": [np.inf, age], "shocks": np.inf, "cost_rate": [never, rate]}
    saving = [0.0, 1 - rate / never if age < np.inf else 0.0]
    return pd.DataFrame(columns | {"saving": saving}, pd.Index(NAMES[:2], name="policy")), ages


def overhaul_limits(
    result: Result, costs: Costs, table: pd.DataFrame, replicates: int, tail: float
) -> dict[str, FloatArray]:
    """Rows of lower and upper limits, for where the optimum lies and what each policy costs."""
    fitted, chosen = result.model, table.at["age", "age"]
    ages = ages_to_try(fitted, costs, _COARSE)

    def found(models: Any) -> FloatArray:
        every = np.union1d(ages, [chosen] * bool(chosen < np.inf))
        counts = mean_counts(models, every, precise=False)
        best = optimum(models, costs, ages, counts[np.isin(every, ages)])
        own = cost_rates(counts, costs, every)[every == chosen]
        return np.array([best.age, best.never, own[0] if len(own) else best.never])

    def growth(models: Any) -> FloatArray:
        """How much repairs speed up, or would if they restored nothing."""
        repairs, time = as_virtual_age(models), result.data.time.max() * np.array([[0.25], [1]])
        early, late = repairs.lifetime._log_sf(time) if repairs else models._expected(time)
        return (late / early)[:, None]

    # A formula is so quick that more draws cost nothing.
    replicates = as_count(replicates, "replicates", 2) * (5 if _by_formula(fitted) else 1)
    models, draws = plausible_models(result, replicates, tail, growth)
    # Few futures err alike for models that are close. The fitted model shows by how much.
    ratio = np.r_[chosen, table["cost_rate"]][:, None] / found(fitted)
    values = found(models) * np.where(np.abs(ratio - 1) < 0.2, ratio, 1)
    age, never, own = (draws.limits(each, tail) for each in values)
    limits = {"age": np.c_[[np.inf] * 2, age], "shocks": np.full((2, 2), np.inf)}
    limits["cost_rate"] = np.c_[never, own]
    return {
        name: np.array([np.minimum(lower, table[name]), np.maximum(upper, table[name])])
        for name, (lower, upper) in limits.items()
    }
