"""The plot from which an accelerated test is read: life against stress."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ssfit._arguments import as_choice, as_probabilities
from ssfit._errors import ModelError
from ssfit.data._formulas import in_words
from ssfit.models._interface import formulas_of, has_life, tested_conditions
from ssfit.report._bands import Band, smoothed
from ssfit.report._canvas import COLOURS, DATA_COLOUR, axes, finish, literal, time_label
from ssfit.results._result import Result, as_result
from ssfit.results._views import at_condition

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KELVIN = 273.15
_MOST_UNITS = 3000


def life_stress(
    fit: Result,
    stress: str | None = None,
    *,
    fractions_failed: ArrayLike = (0.1, 0.5, 0.9),
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot life against a covariate, with the units that were tested.

    The axis is bent as the formula bends the covariate, by ``log`` or ``arrhenius``.

    Parameters
    ----------
    fit : Fit or Posterior
        With formulas. After `Fit.at`, the lines reach that condition, and any other covariates
        keep its values. Otherwise they keep those of the commonest condition.
    stress : str, optional
        A covariate that holds numbers. By default, the first.
    fractions_failed : array_like
        There is a line for each. The first has a band.
    level : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> data = pd.DataFrame({"time": [90, 120, 25, 40, 9, 12], "load": [1, 1, 2, 2, 4, 4]})
    >>> data = ss.Lifetimes(time=data["time"], failed=[True] * 6, covariates=data[["load"]])
    >>> fit = ss.fit(ss.Weibull(), data, formulas={"scale": "log(load)"})
    >>> ss.plot.life_stress(fit).get_xlabel()
    'load'
    """
    whole = as_result(fit)._whole
    if not (names := stresses(fit)):
        raise ModelError("This plot needs a life with a formula in a covariate whose numbers vary.")
    stress = as_choice(stress or names[0], names, "stress")
    tested = tested_conditions(whole.model)
    shares = as_probabilities(fractions_failed, "Fractions failed").ravel()
    chosen = fit._view.condition
    chosen = None if fit._view.profile else chosen
    commonest = np.bincount(tested.steps_of(tested.of_unit).condition).argmax()
    held = chosen.values(0) if chosen else tested.values(int(commonest))
    values = np.r_[tested.table[stress], held[stress]].astype(float)

    ax, band = axes(ax), Band(level)
    ax.set_yscale("log")
    _bend(ax, stress, " ".join(whole.model.formulas.values()), values)
    bent = ax.xaxis.get_transform()
    low, high = bent.transform(np.array([values.min(), values.max()]))
    knots, fine = (np.linspace(low, high, points) for points in (7, 61))
    seen = [
        at_condition(fit, held | {stress: x}) for x in bent.inverted().transform(knots).tolist()
    ]
    lives = np.transpose([result.model.ppf(shares) for result in seen])
    limits = np.transpose(
        [result.life(shares[0], level).iloc[0][["lower", "upper"]] for result in seen]
    )
    across = bent.inverted().transform(fine)
    logs = np.log(np.clip([*lives, *limits], 1e-30, 1e30))
    *lines, lower, upper = np.exp(smoothed(knots, logs, fine))
    for number, (share, line) in enumerate(zip(shares, lines, strict=True)):
        if (lives[number] == np.inf).all():
            continue
        ax.plot(
            across,
            line,
            color=COLOURS[number % len(COLOURS)],
            lw=2,
            label=f"{100 * share:g}% failed",
        )
    band.draw(ax, across, np.array([lower, upper]), COLOURS[0])
    times = _draw_units(ax, whole, stress, held)
    if chosen:
        ax.axvline(held[stress], color=DATA_COLOUR, linestyle="--", linewidth=1)
    if others := {name: value for name, value in held.items() if name != stress}:
        ax.set_title(literal(f"At {in_words(others)}"), fontsize="medium")
    shown = np.r_[times, lives[(lives > 0) & (lives < 1e30)]]
    margins = bent.inverted().transform(
        np.array([low, high]) + 0.05 * (high - low) * np.array([-1, 1])
    )
    return finish(ax, literal(stress), time_label(fit), margins, (shown.min() / 2, shown.max() * 2))


def stresses(fit: Result) -> list[str]:
    """The covariates that a life can be plotted against."""
    model = fit._whole.model
    if not (formulas_of(model) and has_life(model)):
        return []
    categories, chosen = tested_conditions(model).levels, fit._view.condition
    # A stress in an offset may have been tested at one value alone.
    held = (chosen or tested_conditions(model)).values(0)
    return [
        name
        for name, x in model.conditions.items()
        if name not in categories and x.dtype.kind in "iuf" and (x != held[name]).any()
    ]


def _bend(ax: "Axes", stress: str, formulas: str, values: Any) -> None:
    from matplotlib import ticker

    def inside(function: str) -> bool:
        return bool(re.search(rf"{function}\(\s*`?{re.escape(stress)}`?\s*\)", formulas))

    if inside("arrhenius"):
        # The floors only keep matplotlib's own trial points from dividing by zero.
        functions = (
            lambda x: -1 / np.maximum(x + _KELVIN, 1e-9),
            lambda y: -1 / np.minimum(y, -1e-9) - _KELVIN,
        )
        ax.set_xscale("function", functions=functions)
    elif inside(r"log\d*"):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    if (ticks := np.unique(values)).size <= 8:
        ax.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])


def _draw_units(ax: "Axes", fit: Result, stress: str, held: dict[str, Any]) -> Any:
    """Add the units, faintly where their other covariates differ. Return their times."""
    # A unit that went through steps has no one stress to stand at.
    if not fit.data._hold_lives or tested_conditions(fit.model).profiles:
        return np.empty(0)
    rows: Any = fit.likelihood._evidence.rows
    rows = rows[:: 1 + len(rows) // _MOST_UNITS]
    table = tested_conditions(fit.model).table.iloc[rows.condition]
    alike = (table == [held[name] for name in table]).drop(columns=stress).all(axis=1).to_numpy()
    for which, mark, name in ((rows.failed, "o", "Failed"), (~rows.failed, "^", "Still working")):
        for some, alpha in ((which & alike, 0.8), (which & ~alike, 0.2)):
            if (some := some & (rows.time > 0)).any():
                style: dict[str, Any] = {
                    "markersize": 4,
                    "alpha": alpha,
                    "fillstyle": "full" if mark == "o" else "none",
                }
                ax.plot(
                    table[stress][some],
                    rows.time[some],
                    mark,
                    color=DATA_COLOUR,
                    label=name,
                    **style,
                )
    return rows.time[rows.time > 0]
