"""The plot of shocks against age."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ssfit._errors import ModelError
from ssfit._types import FloatArray, IntArray
from ssfit.checks._counts import law_of_counts, typical
from ssfit.data._observations import Observations, Outcome
from ssfit.empirical._mean_count import (
    MeanCounts,
    events_of,
    mean_counts_of,
    nelson,
    survivors,
    unwatched_ages,
    values_of_events,
)
from ssfit.limits._intervals import normal_quantile
from ssfit.limits._quantities import MeanCount
from ssfit.models._interface import (
    AnyModel,
    arrivals_of,
    cause_names,
    conditions_of,
    has_life,
    shock_arrivals,
)
from ssfit.models._shock_types import counting_causes, has_several_types
from ssfit.models._virtual_age import as_virtual_age
from ssfit.report._bands import Band, smoothed
from ssfit.report._canvas import (
    DATA_COLOUR,
    axes,
    finish,
    literal,
    new_label,
    next_colour,
    time_label,
)
from ssfit.report._groups import MOST_CONDITIONS
from ssfit.results._result import Result, as_result
from ssfit.results._views import own_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS, _TYPICAL_SURVIVORS = 2000, 12


def shocks(
    fit: Result, *, of: str | None = None, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Plot the mean count of shocks against age: what the fit implies, and what the data show.

    Units with many shocks fail first, so under a model of failure both are the mean among the units
    still working. For arrivals alone the data give Nelson's estimate, and the fit has a band. With
    only a total for each unit, the units themselves are plotted too.

    Parameters
    ----------
    fit : Fit or Posterior
        Of a model with shocks, or of arrivals alone.
    of : str, optional
        For arrivals alone, a column to add up as in `mean_count`, such as each repair's cost. The
        fit's count is then multiplied by that column's mean.
    level : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Nelson, *Recurrent Events Data Analysis for Product Repairs, Disease Recurrences, and Other
    Applications*.

    Examples
    --------
    >>> fit = ss.fit(ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), 5), ss.datasets.mailbox())
    >>> ss.plot.shocks(fit).get_ylabel()
    'Mean count of shocks'
    """
    if not has_shocks(as_result(fit)):
        raise ModelError("This plot needs a model with shocks, fitted to their counts or times.")
    if has_steps(fit):
        raise ModelError("This plot needs covariates that do not change during a life.")
    if has_several_types(fit.model) and conditions_of(fit.model) is not None:
        raise ModelError("With types of shock, this plot needs a condition. Choose one with at.")
    if of is not None and has_life(fit.model):
        raise ModelError("A column of costs can be plotted only for a fit of arrivals alone.")
    results = [fit]
    if (tested := conditions_of(fit.model)) is not None and len(tested) <= MOST_CONDITIONS:
        results = [fit.at(tested.values(number)) for number in tested.in_order()]
    ax, top = axes(ax), 0.0
    time = np.linspace(0, 1.03 * fit.data.time.max(), 101)
    curves = [(x, x.model, own_rows(x), x._view.label) for x in results]
    if has_several_types(fit.model) and len(results) == 1:
        names, rows = cause_names(fit.model), own_rows(fit)
        each = counting_causes(fit.model).items()
        curves = [(fit, life, rows.of_cause(k), names[k]) for k, life in each]
    for result, model, rows, name in curves:
        colour = next_colour(ax)
        if has_life(model):
            fitted, seen = _draw_survivors(ax, model, rows, time, colour, literal(name))
        else:
            fitted, seen = _draw_arrivals(ax, result, time, level, colour, literal(name), of)
        colour = colour if len(curves) > 1 else DATA_COLOUR
        top = max(top, fitted, _draw_totals(ax, rows, colour))
        if seen is not None and seen.age.size:
            top = max(top, _draw_means(ax, seen, level, colour, bool(rows.threshold)))
    late = has_life(fit.model) and getattr(fit.data, "counted_from", "new") == "entry"
    since = " since entry" if late else ""
    return finish(
        ax,
        time_label(fit),
        literal(
            f"Mean {of} of {fit.data._noun}s" if of else f"Mean count of {fit.data._noun}s{since}"
        ),
        time[[0, -1]],
        (0, 1.15 * top),
        loc="upper left",
    )


def has_steps(fit: Result) -> bool:
    """Whether its units, or the one that it answers for, have covariates that change."""
    tested = conditions_of(fit._template)
    return bool(fit._view.number or (tested is not None and tested.profiles))


def has_shocks(fit: Result) -> bool:
    return fit.data._hold_counts and arrivals_of(fit._template) is not None


def _draw_arrivals(
    ax: "Axes",
    result: Result,
    time: FloatArray,
    level: float,
    colour: str,
    name: str,
    of: str | None,
) -> tuple[float, MeanCounts | None]:
    """Draw the fitted mean. Return its height, and the mean that the data show."""
    band, knots, rows = Band(level), time[[1, 4, 10, 25, 50, 75, 100]], own_rows(result)
    values, each = None, 1.0
    if of is not None:
        every, values = result.data._observations(), values_of_events(result.data, of)
        assert every.history is not None
        own = values[np.isin(every.unit[every.history.row], rows.unit)]
        values, each = own, (own if own.size else values).mean()
    lower, upper = band.limits(result, MeanCount(knots))
    arrivals = shock_arrivals(result.model)
    arrivals = as_virtual_age(arrivals) or arrivals
    mean = each * arrivals._expected(time)
    ax.plot(time, mean, color=colour, linewidth=2, label=new_label(ax, name or "Fitted arrivals"))
    ratios = np.clip(np.nan_to_num([lower, upper] / arrivals._expected(knots), nan=1), 0, 1e6)
    if of is None:
        band.draw(ax, time, mean * smoothed(knots, ratios, np.maximum(time, knots[0])), colour)
    if not len(rows) or rows.episodes is None:
        return mean[-1], None
    events = events_of(rows, values)
    age = time * rows.time.max() / time[-1]
    if not events.timed and np.unique(events.end).size <= age.size:
        age = np.union1d(0, events.end)
    seen = nelson(rows, events, age)
    # Over ages at which no unit was watched, it rises as the fitted mean does.
    missed = (
        np.interp(np.clip(age, *x), time, mean) - np.interp(x[0], time, mean)
        for x in unwatched_ages(rows)
    )
    return mean[-1], seen._replace(mean=seen.mean + sum(missed))


def _draw_survivors(
    ax: "Axes", model: AnyModel, rows: Observations, time: FloatArray, colour: str, name: str
) -> tuple[float, MeanCounts | None]:
    """The same among the units still working."""
    groups = survivors(rows) if len(rows) else []
    seen = mean_counts_of(groups)

    def mean_of(units: Observations) -> FloatArray:
        counts, chances = law_of_counts(model, units)
        return counts @ chances

    if groups and rows.counted_from is not None:
        # A count since entry depends on when the units of each group entered.
        some = [typical(model, group, _TYPICAL_SURVIVORS) for group in groups]
        age, mean = seen.age, np.array([x.mean(mean_of(x))[0] for x in some])
    else:
        age = time[::4]
        mean = np.r_[0, mean_of(Observations.watched(age[1:], 0 * age[1:], _working(age[1:])))]
    label = new_label(ax, name or "Fitted, among units still working")
    ax.plot(age, mean, color=colour, linewidth=2, label=label)
    return float(np.nanmax(mean)), seen


def _working(age: FloatArray) -> IntArray:
    return np.full(age.size, Outcome.CENSORED)


def _draw_totals(ax: "Axes", rows: Any, colour: str) -> float:
    """Mark each unit if only its total is known, and return the height that they need."""
    if not len(rows) or rows.episodes is not None:
        return 0.0
    some = rows[:: 1 + len(rows) // _MOST_UNITS]
    size = 4 if len(some) < 100 else 2
    for which, mark, name in ((some.failed, "x", "failed"), (~some.failed, "o", "still working")):
        if which.any():
            style = {"markersize": size, "alpha": 0.6, "label": f"A unit's count, {name}"}
            ax.plot(some.time[which], some.shocks[which], mark, color=colour, **style)  # type: ignore[arg-type]
    # A few units with very many shocks would leave no room for the means.
    return float(np.quantile(some.shocks, 0.95 if len(some) > 100 else 1, method="higher"))


def _draw_means(ax: "Axes", seen: MeanCounts, level: float, colour: str, partly: bool) -> float:
    age, mean, error = seen
    # The limits are symmetric on a log scale, which keeps them positive.
    factor = np.exp(normal_quantile(level) * error / np.maximum(mean, 1e-300))
    name = f"{'Recorded shocks' if partly else 'From the data'}, with {100 * level:g}% limits"
    if age.size == 1:
        ax.errorbar(age, mean, [mean - mean / factor, mean * factor - mean], fmt="s", label=name)
    else:
        ax.plot(age, mean, color=colour, linewidth=1.2, label=name)
        ax.plot(age, np.transpose([mean / factor, mean * factor]), ":", color=colour, linewidth=1)
    return float(np.minimum(mean * factor, 2 * mean.max()).max())
