"""Which types of shock matter, how much and for how long: a table with a row for each."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit.limits._quantities import HarmOfOne, Incidence, MeanRate
from ssfit.models._interface import cause_names, conditions_of, formulas_of, tested_conditions
from ssfit.models._regression import SPEED
from ssfit.models._shock_types import counting_causes
from ssfit.results._summary import Content
from ssfit.results._tables import table_of
from ssfit.results._views import at_condition

SYMPTOM = "A shock may be a symptom of coming failure, and not its cause."


def table_of_types(fit: Any, parameters: pd.DataFrame, how: dict[str, Any]) -> pd.DataFrame:
    """Columns of estimates and limits, indexed by cause and by what is estimated.

    With formulas, it is for the chosen condition, or else for the commonest one.
    """
    if (tested := conditions_of(fit.model)) is not None or fit._view.profile:
        tested = tested_conditions(fit._template).at_first()
        fit = at_condition(fit, tested.values(int(np.bincount(tested.of_unit).argmax())))
    age, names, rows = np.array([fit.data.time.max()]), cause_names(fit.model), {}
    causes = counting_causes(fit.model)
    asked = Incidence(np.repeat(age, len(causes)), np.array(list(causes)), share=True)
    shares = table_of(fit, asked, pd.Index(names)[list(causes)], **how)
    for place, life in causes.items():
        name = names[place]
        for what, quantity in (("rate", MeanRate), ("harm", HarmOfOne)):
            rows[name, what] = table_of(fit, quantity(age, place), pd.Index([name]), **how).iloc[0]
        for parameter in life._decay_rates():
            if (full := f"{name}.{parameter}") in parameters.index and SPEED not in formulas_of(
                fit._template
            ):
                rows[name, "half-life"] = half_life(parameters.loc[full])
        rows[name, "share"] = shares.loc[name]
    return pd.DataFrame(rows).T.rename_axis(["cause", "quantity"])


def half_life(rate: pd.Series) -> pd.Series:
    """log(2) over a rate of decay, with its error and limits."""
    value, error, low, high = rate.to_numpy()
    with np.errstate(divide="ignore"):
        return pd.Series(
            np.log(2) * np.array([1 / value, error / value**2, 1 / high, 1 / low]), rate.index
        )


def types_in_words(fit: Any, table: pd.DataFrame, limits: str) -> list[tuple[str, Content]]:
    """That table as sections of a summary."""
    age, unit = fit.data.time.max(), fit.data._time_unit or "units of time"
    # A rate is given for a round span in which the rarest type comes a tenth of a time or more.
    span = 10 ** max(np.ceil(-1 - np.log10(table.xs("rate", level=1)["estimate"].min())), 0)

    def written(row: pd.Series) -> str:
        what = row.name[1]
        values = row[["estimate", "lower", "upper"]] * {"rate": span, "half-life": 1}.get(what, 100)
        value, lower, upper = (f"{float(f'{x:.2g}'):g}" for x in values.where(values > 1e-4, 0))
        return f"{value}{'%' * (what in ('harm', 'share'))} ({lower} to {upper})"

    cells = pd.DataFrame("", table.index.unique("cause"), ["rate", "harm", "half-life", "share"])
    for place, row in table.iterrows():
        cells.loc[place] = written(row)
    where = " They are for the commonest condition." * (conditions_of(fit.model) is not None)
    key = (
        f"The rate is the mean count for a unit in {span:,.0f} "
        f"{unit.replace('s', '', int(span == 1))}, up to age {age:.4g}. The harm is the chance "
        "that one shock at half that age ends a unit by then. The half-life is the time in which "
        "its jump in the hazard halves; with none, the harm lasts. The share is of the failures "
        f"by that age.{where}"
    )
    return [(f"Types of shock, with {limits}", cells), ("In that table", key)]


def weightiest_type(table: pd.DataFrame, level: float) -> str:
    shares = table.xs("share", level=1)
    name = shares["estimate"].idxmax()
    share, _, lower, upper = shares.loc[name]
    return (
        f"Shocks explain {shares['estimate'].sum():.0%} of the failures, and {name!r} the most: "
        f"{share:.0%} ({100 * level:g}% limits {lower:.0%} to {upper:.0%}). {SYMPTOM}"
    )
