"""The curves that a plot of a fit shows, each with the units that it should follow."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._types import FloatArray
from ssfit.analysis._evidence import as_lifetime, model_and_fit
from ssfit.checks._crossings import crossings_seen
from ssfit.data._observations import Observations
from ssfit.data._readings import DegradationReadings
from ssfit.empirical._nonparametric import Steps, steps_to_plot
from ssfit.models._exposure import Exposed
from ssfit.models._interface import formulas_of, has_life, in_conditions, tested_conditions
from ssfit.models._present_hazard import PresentHazard
from ssfit.report._canvas import DATA_COLOUR, literal
from ssfit.results._result import Result
from ssfit.results._views import at_tested, own_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CONDITIONS = 8
_MOST_MARKS, _MOST_STEPS, _MOST_CHANGES = 500, 2000, 40
_UNITS_AVERAGED = 100


class Group(NamedTuple):
    """A lifetime, with the result that gives its band and its own units, where there are any."""

    label: str | None
    life: Any
    result: Any = None
    rows: Observations | None = None
    # For measured wear: when its units crossed the threshold, if any did.
    crossings: Observations | None = None


class _Average(NamedTuple):
    """The mean reliability of units that each have their own parameters."""

    each: Any

    def sf(self, time: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.exp(self.each._rough_tails(time[:, None]).above).mean(axis=1)


def group_of(subject: Any, label: str | None = None) -> Group:
    life, fit = as_lifetime(subject), model_and_fit(subject)[1]
    if fit is None:
        return Group(label, life)
    rows = own_rows(fit) if fit.data._hold_lives else None
    words = literal(fit._view.label) or "Fitted model"
    rows = rows if rows is not None and len(rows) else None
    return Group(label or words, life, fit, rows, crossings_of(fit))


def crossings_of(fit: Result, rows: Any = None) -> Observations | None:
    """When the units of these rows, by default the fit's own, were seen to cross a threshold."""
    if not isinstance(fit.data, DegradationReadings):
        return None
    rows = own_rows(fit) if rows is None else rows
    return crossings_seen(fit._whole.model, fit.data, rows.unit)


def groups_of(subject: Any, label: str | None = None) -> list[Group]:
    """One group; or for a fit with formulas, one for each tested condition."""
    model, fit = model_and_fit(subject)
    if not (fit and has_life(model) and formulas_of(model)):
        return [group_of(subject, label and literal(label))]
    if len(tested := tested_conditions(model).followed()) <= MOST_CONDITIONS:
        groups = [group_of(at_tested(subject, number)) for number in tested]
        # The ages of the steps show in the plot, so the legend needs them only to tell two apart.
        short = [literal(tested_conditions(model).words(number, ages=False)) for number in tested]
        if tested_conditions(model).profiles and len(set(short)) == len(short):
            return [x._replace(label=name) for x, name in zip(groups, short, strict=True)]
        return groups
    return _by_risk(subject)


def _by_risk(fit: Result) -> list[Group]:
    """With many conditions, the units are sorted by their fitted risk into three groups."""
    rows: Any = fit.likelihood._evidence.rows
    with np.errstate(all="ignore"):
        age = np.full(len(rows), np.median(fit.data.time))
        order = np.argsort(
            in_conditions(fit.model, rows.condition)._rough_tails(age).below, kind="stable"
        )
    groups = []
    for name, some in zip(("Safest", "Middle", "Riskiest"), np.array_split(order, 3), strict=True):
        units = rows.frequency[some].cumsum()
        even = np.searchsorted(
            units, (np.arange(_UNITS_AVERAGED) + 0.5) / _UNITS_AVERAGED * units[-1]
        )
        life = _Average(in_conditions(fit.model, rows.condition[some[even]]))
        own = rows[np.sort(some)]
        lives = own if fit.data._hold_lives else None
        groups.append(Group(f"{name} third", life, None, lives, crossings_of(fit, own)))
    return groups


def changes_of(life: Any, until: float) -> FloatArray:
    """The ages at which a lifetime's condition changes, if they are few enough to show."""
    stepped = isinstance(life, Exposed | PresentHazard)
    return life.course.changes(until, _MOST_CHANGES) if stepped else np.empty(0)


def mark_changes(ax: "Axes", group: Group, until: float, colour: str) -> None:
    """Mark them on a reliability curve."""
    if (ages := changes_of(group.life, until)).size:
        style: dict[str, Any] = {"color": colour, "markerfacecolor": "white", "zorder": 3}
        ax.plot(ages, group.life.sf(ages), "D", markersize=5, label="Change of step", **style)


def steps_of(group: Group) -> Steps | None:
    """The nonparametric estimate of a group's reliability, if it has one."""
    if (rows := group.rows) is None:
        return None
    try:
        name, time, lower, upper = steps_to_plot(rows)
    except DataError as reason:
        warn_of("left-out", f"The plot has no nonparametric estimate. {reason}")
        return None
    if rows.entry is not None and rows.entry.min() > 0:
        # The data say little of the ages before enough units had entered. So the estimate starts
        # from the model's curve, once a fifth of them have.
        first = float(np.quantile(rows.entry, 0.2, weights=rows.frequency, method="inverted_cdf"))
        since = np.searchsorted(time, first, side="right") - 1
        name, time = f"{name}, from age {first:.6g}", np.r_[first, time[since + 1 :]]
        height = group.life.sf(np.array([first])) / max(upper[since], 1e-300)
        lower, upper = height * lower[since:], height * upper[since:]
    return Steps(name, time, lower, upper)


def draw_data(ax: "Axes", group: Group, colour: str = DATA_COLOUR) -> None:
    """Add the nonparametric estimate of reliability, with a mark at each censoring time."""
    if group.crossings is not None:
        group = group._replace(rows=group.crossings)
    if (steps := steps_of(group)) is None or group.rows is None:
        return
    shown = np.unique(np.linspace(0, steps.time.size - 1, _MOST_STEPS).round().astype(int))
    name, time, lower, upper = steps.name, *(x[shown] for x in steps[1:])
    name = name if group.crossings is None else "Crossings seen"
    earlier = [line for line in ax.lines if line.get_label() == name]
    if any(np.array_equal(line.get_xydata(), np.c_[time, upper]) for line in earlier):
        return
    if earlier and colour == DATA_COLOUR:
        colour = str(ax.lines[-1].get_color())
    if (lower == upper).all():
        ax.step(time, upper, where="post", color=colour, linewidth=1.2, label=name)
    else:
        # Between two inspections the estimate could be anywhere in the box.
        ax.fill_between(time, lower, upper, step="post", color=colour, alpha=0.1, linewidth=0)
        ax.plot(time, upper, "o", color=colour, markersize=4, label=name)
    censored = np.unique(group.rows.time[~group.rows.failed])
    if censored.size:
        size = 12 if censored.size < 50 else 5
        censored = censored[:: 1 + censored.size // _MOST_MARKS]
        censored = censored[censored >= time[0]]
        height = upper[np.searchsorted(time, censored, side="right") - 1]
        ax.plot(
            censored,
            height,
            "|",
            color=colour,
            markersize=size,
            markeredgewidth=size / 12,
            label="Censored",
        )
