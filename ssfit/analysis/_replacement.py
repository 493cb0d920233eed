"""When to replace a unit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._accuracy import noting
from ssfit._arguments import (
    as_count,
    as_generator,
    as_level,
    as_positive,
    as_times,
    limits_in_words,
    one_side,
    two_sided,
)
from ssfit._errors import ModelError
from ssfit._findings import Finding, HasFindings, Note, collecting, notes_among, once, passed_on
from ssfit._past import Past
from ssfit._types import FloatArray, Seed
from ssfit.analysis._costs import Costs, interest_of
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.analysis._overhauls import cost_rates, mean_counts, overhaul_limits, overhaul_policies
from ssfit.analysis._policies import NAMES, NO_SAVING, by_age, by_both, discounted_ages, quantiles
from ssfit.analysis._policy_limits import policy_limits
from ssfit.limits._mean_life import horizon_of
from ssfit.models._exposure import on_own_clock
from ssfit.models._interface import has_life, mechanism_of, shock_mechanism, without_formulas
from ssfit.models._risks import log_working, most_shocks
from ssfit.models._shock_types import cause_of_type
from ssfit.models._simulated import Simulated
from ssfit.optimize._boundary import MANY_EVENTS
from ssfit.parts._arrivals import Arrivals
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._settings import free_parameters, require_fixed
from ssfit.results._result import Result
from ssfit.results._summary import Summary
from ssfit.results._views import own_lives, require_condition

_MOST_SHOCKS = 5000
_INFINITE = "Under this model the mean life is infinite, as when some units never fail."


@dataclass(frozen=True, eq=False, repr=False)
class Replacement(HasFindings):
    """The result of `replacement`.

    Attributes
    ----------
    policies : DataFrame
        A row for running to failure and for the best policy of each kind: its ``age``,
        ``shocks``, ``cost_rate``, and ``saving`` as a share. An infinite age or count means
        never. From a fit, each of the first three has a ``_lower`` and an ``_upper`` limit.
    best : str
        The simplest policy that is as cheap as any.
    pays : bool
        Whether any planned replacement beats running to failure.
    findings, warnings : tuple of Finding
        They include those of the fit that bear on it.

    Examples
    --------
    >>> ss.replacement(ss.Exponential(scale=10), planned_cost=1, failure_cost=5).pays
    False
    """

    policies: pd.DataFrame
    _model: Any
    _costs: Costs
    _ages: FloatArray
    _findings: tuple[Finding, ...]
    _fit: Result | None = field(default=None, kw_only=True)

    @property
    def findings(self) -> tuple[Finding, ...]:
        return once([*self._findings, *passed_on(self._fit)])

    @property
    def best(self) -> str:
        rates = self.policies["cost_rate"]
        return str(rates.index[rates <= rates.min() * (1 + NO_SAVING)][0])

    @property
    def pays(self) -> bool:
        return self.best != NAMES[0]

    def cost_rate(self, age: ArrayLike = np.inf, shocks: int | None = None) -> Any:
        """The cost rate of replacing at each `age`, or at shock number `shocks` if sooner."""
        asked = as_times(age)
        ages = np.union1d(self._ages, asked[(asked > 0) & (asked < np.inf)])
        place = np.minimum(np.searchsorted(ages, asked), ages.size - 1)

        def rates(life: Any) -> FloatArray:
            if shocks is not None:
                _require_counts(life, ages)
                count = as_count(shocks, "shocks")
                mean = life._mean() if np.isinf(asked).any() else np.inf
                return by_both(life, self._costs, ages, count, mean=mean)[place, -1, 0]
            running = self.policies["cost_rate"].iloc[0]
            return np.where(asked < np.inf, by_age(life, self._costs, ages)[place, 0], running)

        if has_life(self._model):
            found = self._model._answer(rates)
        elif shocks is not None:
            raise ModelError("Overhauls are timed by age alone. Leave out shocks.")
        else:
            ages = ages[: place.max(initial=0) + 1]
            found = cost_rates(mean_counts(self._model, ages), self._costs, ages)[place, 0]
            found = np.where(asked < np.inf, found, self.policies["cost_rate"].iloc[0])
        return np.where(asked > 0, found, np.inf).reshape(np.shape(age))[()]

    def _on_overhauls(self) -> str:
        row = self.policies.loc["age"]
        unit = f" {self._fit.data._time_unit}" if self._fit and self._fit.data._time_unit else ""
        if not self.pays:
            return "No overhaul pays: machines do not get worse fast enough. Only repair them."
        advice = f"Overhaul every {_written(row['age'])}{unit}."
        if row["saving"] < 1:
            advice += f" That saves {row['saving']:.1%} against never overhauling."
        if row.get("age_upper") == np.inf and row.get("cost_rate_upper") < np.inf:
            advice += " But the data leave open that no overhaul pays."
        return advice

    def _summary(self) -> Summary:
        row, table = self.policies.loc[self.best], self.policies
        when = [f"at age {_written(row['age'])}"] * bool(row["age"] < np.inf)
        when += [f"at shock number {row['shocks']:.0f}"] * bool(row["shocks"] < np.inf)
        advice = "No planned replacement pays: run each unit until it fails."
        if self.pays:
            first = ", whichever comes first" * (len(when) > 1)
            advice = f"Replace {' or '.join(when)}{first}. That saves {row['saving']:.1%}."

        def written(name: str) -> pd.Series:
            text = table.filter(like=name).map(_written)
            text = text.replace("never", "no bound") if name == "cost_rate" else text
            if text.shape[1] == 1:
                return text[name]
            ranged = text.apply(lambda x: "{} ({} to {})".format(*x), axis="columns")
            ranged = ranged.where(table[f"{name}_lower"].notna(), text[name])
            return ranged.where(text.ne(text[name], axis=0).any(axis=1), text[name])

        columns = {name.replace("_", " "): written(name) for name in ("age", "shocks", "cost_rate")}
        shown = pd.DataFrame(columns | {"saving": table["saving"].map("{:.1%}".format)})
        planned, failure, _ = self._costs
        title = f"Replacement, at a cost of {planned:g} if planned and {failure:g} after a failure"
        if not has_life(self._model):
            title = f"Overhauls, at a cost of {planned:g} each and {failure:g} for a repair"
            advice, shown = self._on_overhauls(), shown[["age", "cost rate"]]
            shown = shown.set_axis(["repair only", "overhaul"])
        return Summary.of(
            title,
            ("Advice", advice),
            ("Best policies", shown),
            ("Notes", list(notes_among(self._findings))),
            ("Warnings", list(self.warnings)),
        )

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def _written(number: float) -> str:
    return "never" if number == np.inf else f"{float(f'{number:.4g}'):.10g}"


def replacement(
    model_or_fit: Any,
    *,
    planned_cost: float,
    failure_cost: float,
    discount: float = 0.0,
    time_unit: str | None = None,
    level: float = 0.9,
    side: str = "both",
    replicates: int = 200,
    rng: Seed = None,
) -> Replacement:
    """Find the cheapest policy by age, by count of shocks, and by whichever comes first.

    For arrivals alone, a machine is repaired at each failure. The policy ``"age"`` is then the time
    between overhauls that make it new.

    Parameters
    ----------
    model_or_fit : model, distribution, arrivals, Fit or Posterior
    planned_cost, failure_cost : float
        The whole cost of replacing a working unit, and a failed one. For arrivals alone, that of an
        overhaul and that of a repair.
    discount : float
        A yearly rate, such as 0.04. A cost rate is then the level cost that has the same present
        value as all future costs, from a new unit.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The model's unit of time, for a discount, if its records do not say.
    level, side
        For the limits of where each optimum lies, and of what the recommended policy really costs.
    replicates : int
        How many of the draws of a fit or a posterior those limits come from.
    rng : int or numpy Generator, optional
        It has no effect: the same question always gets the same answer.

    Returns
    -------
    Replacement

    Examples
    --------
    >>> fit = ss.fit(ss.Weibull(), ss.datasets.battery())
    >>> ss.replacement(fit.model, planned_cost=1, failure_cost=5).best
    'age'
    >>> repairs = ss.PowerLawPoisson(rate=0.001, exponent=2)
    >>> overhauls = ss.replacement(repairs, planned_cost=4, failure_cost=1)
    >>> print(overhauls.policies.at["age", "age"].round())
    2000.0
    """
    (model, fit), level = model_and_fit(model_or_fit), as_level(level)
    require_condition(model)
    model = model if isinstance(model, Arrivals) else as_lifetime(model_or_fit)
    require_fixed(model)
    costs = Costs(
        as_positive(planned_cost, "planned_cost"),
        as_positive(failure_cost, "failure_cost"),
        interest_of(discount, time_unit, fit.data._time_unit if fit else None),
    )
    as_generator(rng)
    with collecting() as raised:
        with noting() as accuracy:
            if isinstance(model, Lifetime):
                table, ages, most, notes = model._resolved(lambda life: best_policies(life, costs))
                find_limits: Any = partial(policy_limits, ages=ages, most=most)
            else:
                table, ages = overhaul_policies(model, costs)
                find_limits, notes = overhaul_limits, _of_overhauls(model, table)
            if fit and not accuracy.simulated:
                with noting():
                    tail = (1 - two_sided(level, side)) / 2
                    limits = find_limits(fit, costs, table, replicates=replicates, tail=tail)
                for name, both in limits.items():
                    ends = one_side(both, [0, np.inf], side)
                    table[[f"{name}_lower", f"{name}_upper"]] = pd.DataFrame(ends.T, table.index)
                kind = fit._limits.kind()
                notes.append(
                    f"Ranges are {limits_in_words(level, side, kind)}: of where the optimum lies, "
                    "and of the true cost rate of the policy shown."
                )
        accuracy.warn()
    if discount:
        notes.append(
            f"Costs are discounted at {100 * discount:g}% a year. A cost rate is the level cost "
            "with the same present value."
        )
    cautions = _cautions(model, fit, table, costs)
    findings = *cautions, *raised, *(Note("basis", text) for text in notes)
    return Replacement(table, model, costs, ages, findings, _fit=fit)


def _of_overhauls(arrivals: Arrivals, table: pd.DataFrame) -> list[str]:
    notes = ["An overhaul is taken to make a machine new."]
    if arrivals._units_differ:
        notes.append("Machines differ in their rates, and this is for one of average rate.")
    if (never := table["cost_rate"].iloc[0]) in (0, np.inf):
        way = "rises without end" if never else "falls toward 0"
        notes.append(f"With no overhaul, the model's cost rate {way}.")
    return notes


def _cautions(
    model: Any, fit: Result | None, table: pd.DataFrame, costs: Costs
) -> Iterator[Finding]:
    if costs.planned >= costs.failure and has_life(model):
        text = "A planned replacement costs no less than a failure. Are the costs swapped?"
        yield Finding("swapped-costs", text)
    if fit and table.at["age", "age"] < np.inf and _has_a_doubtful_location(fit):
        yield Finding(
            "rough-limits",
            "So few failures leave the location in doubt, and the best age may well lie below its "
            "lower limit. Go by the limits of the cost rate, or fix the location.",
        )
    lives = None if fit is None else own_lives(fit) if has_life(model) else fit.data
    if lives is not None and (oldest := lives.time.max()) < table.at["age", "age"] < np.inf:
        text = (
            f"The best age lies beyond the oldest unit in the data, at {oldest:.6g}. It rests on "
            "the model's form, and another that fits as well may differ."
        )
        yield Note("extrapolated-age", text, oldest=oldest)


def _has_a_doubtful_location(fit: Result) -> bool:
    """Whether a small sample had to estimate the age before which no unit fails.

    A later location and a smaller shape offset each other, and the best age is least partway along
    that ridge. There its lower limit is wrong up to three times as often as stated.
    """
    free = free_parameters(without_formulas(fit._template)).values()
    shifted = any(x.role == "location" for x in free)
    return shifted and bool(fit.likelihood._problem.events[0] <= MANY_EVENTS)


def _require_counts(life: Any, ages: FloatArray) -> None:
    if mechanism_of(life) is None:
        raise ModelError("This lifetime has no formula for its counts of shocks.")
    if cause_of_type(life):
        raise ModelError("Types of shock do different harm, so no one count describes a unit.")
    if not life.arrivals._has_density():
        raise ModelError("These shocks come at set times, so a count is an age.")
    shock_mechanism(life)._require_formulas(ages)
    log_working(life, Past.of_totals(np.ones(1), ages[:1]))


def _zoomed(rates: Callable[[FloatArray], FloatArray], ages: FloatArray) -> tuple[float, float]:
    """The best age and its rate, by making the grid ever finer around the best so far."""
    for _ in range(3):
        values = rates(ages)
        best = int(values.argmin())
        found = (ages[best], values[best])
        near = ages[[max(best - 1, 0), min(best + 1, ages.size - 1)]]
        ages = np.union1d(ages[: best + 1], np.linspace(*near, 40))  # type: ignore[call-overload]
    return found


def best_policies(life: Any, costs: Costs) -> tuple[pd.DataFrame, FloatArray, int, list[str]]:
    """The table of policies, the ages and the most shocks that were tried, and any notes."""
    reach = 9 if isinstance(life, Simulated) else 20
    ages = quantiles(life, np.linspace(-reach, reach, 61))
    if not ages.size:
        raise ModelError("Under this model no unit fails at a positive, finite age.")
    mean, notes = life._mean(), []
    # Under a discount, the far future counts for nothing, however long units last.
    endless = mean == np.inf and not costs.interest
    if mean == np.inf and costs.interest:
        ages = np.union1d(ages[ages < costs.last_that_counts], costs.last_that_counts)
    if endless:
        horizon = horizon_of(life)
        ages = np.r_[ages[ages < horizon], horizon]
    early = ages[0] * np.geomspace(1e-4, 1, 10)
    bulk = min(ages[-1], 20 * np.median(ages))
    ages = np.unique(
        np.r_[early, ages, np.linspace(0, bulk, 101)[1:], np.geomspace(*ages[[0, -1]])]
    )
    ages = np.union1d(ages, discounted_ages(costs, ages[-1]))
    running = costs.failure / mean
    if mean == np.inf or costs.interest:
        running = by_age(life, costs, ages)[-1, 0]
    rows, most = [(np.inf, np.inf, running)], 0

    def add(age: float, shocks: float, rate: float) -> None:
        simpler = min(rows[: 1 if len(rows) < 3 else 3], key=lambda row: row[2])
        rows.append((age, shocks, rate) if rate < simpler[2] * (1 - NO_SAVING) else simpler)

    age, rate = _zoomed(lambda ages: by_age(life, costs, ages)[:, 0], ages)
    add(age, np.inf, rate)
    try:
        _require_counts(life, ages)
        most = most_shocks(life, life._ppf(np.array([0.9999])).clip(max=ages[-1]))
        if most > _MOST_SHOCKS:
            raise ModelError(f"A unit may take more than {_MOST_SHOCKS:,} shocks.")
    except ModelError as reason:
        most = 0
        notes += [f"Only policies by age were tried. {reason}"] * bool(
            mechanism_of(on_own_clock(life))
        )
    else:
        rates = by_both(life, costs, ages, most, 3, mean)[..., 0]
        add(np.inf, int(rates[-1].argmin()) + 1, rates[-1].min())
        count = int(rates.min(axis=0).argmin()) + 1

        def lowest(ages: FloatArray) -> FloatArray:
            return by_both(life, costs, ages, count + 2, 3)[..., 0].min(axis=1)

        age, rate = _zoomed(lowest, ages[: rates.min(axis=1).argmin() + 2])
        near = by_both(life, costs, np.r_[ages[ages < age], age], count + 2)[-1, :, 0]
        add(age, int(near.argmin()) + 1, rate)
    table = pd.DataFrame(
        rows, pd.Index(NAMES[: len(rows)], name="policy"), ["age", "shocks", "cost_rate"]
    )
    if endless and table["cost_rate"].min() < running:
        notes.append(
            f"{_INFINITE} So that a few of them cannot decide the advice, every policy ends at age "
            f"{horizon:.4g}."
        )
    elif endless:
        table["cost_rate"] = running = 0.0
        notes.append(
            f"{_INFINITE} So running to failure costs nothing in the very long run, which is no "
            f"guide for a real fleet. But no policy pays if all end at age {horizon:.4g} either."
        )
    return table.assign(saving=np.nan_to_num(1 - table["cost_rate"] / running)), ages, most, notes
