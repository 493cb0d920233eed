"""Probability plots: the fraction failed, on axes that make one family of laws a straight line."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ssfit._arguments import as_choice
from ssfit._types import FloatArray
from ssfit.data._observations import Outcome
from ssfit.limits._quantities import Reliability
from ssfit.models._interface import cause_names, risks_in
from ssfit.report._bands import KNOTS, Band, central_reliability, smoothed
from ssfit.report._canvas import (
    DATA_COLOUR,
    axes,
    finish,
    literal,
    new_label,
    next_colour,
    time_label,
)
from ssfit.report._groups import Group, groups_of, steps_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TINY = 1e-12
_MOST_POINTS = 400


class Paper(NamedTuple):
    """The standard quantile and distribution function, and whether time is on a log scale."""

    quantile: Callable[[FloatArray], FloatArray]
    cdf: Callable[[FloatArray], FloatArray]
    logarithmic: bool

    def height(self, fraction: FloatArray) -> FloatArray:
        return self.quantile(np.clip(fraction, _TINY, 1 - _TINY))


def _cumulative_hazard(fraction: FloatArray) -> FloatArray:
    return -np.log1p(-fraction)


def _log_hazard(fraction: FloatArray) -> FloatArray:
    return np.log(_cumulative_hazard(fraction))


def _exponential_cdf(hazard: FloatArray) -> FloatArray:
    return -np.expm1(-np.maximum(hazard, -50))


def _extreme_cdf(log_hazard: FloatArray) -> FloatArray:
    return _exponential_cdf(np.exp(np.minimum(log_hazard, 50)))


PAPERS = {
    "weibull": Paper(_log_hazard, _extreme_cdf, True),
    "lognormal": Paper(special.ndtri, special.ndtr, True),
    "loglogistic": Paper(special.logit, special.expit, True),
    "exponential": Paper(_cumulative_hazard, _exponential_cdf, False),
    "normal": Paper(special.ndtri, special.ndtr, False),
    "logistic": Paper(special.logit, special.expit, False),
    "gumbel": Paper(_log_hazard, _extreme_cdf, False),
}


def probability(
    subject: Any,
    paper: str = "weibull",
    *,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    band: str = "pointwise",
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the failures and the fitted curve on probability paper.

    A failure stands halfway up its step of the Kaplan-Meier estimate, which allows for censoring,
    frequencies and late entry. For intervals, Turnbull's estimate stands at each inspection.
    There is a line for each tested condition, and for each cause as if it were the only one.

    Parameters
    ----------
    subject : Fit, Posterior or Lifetime
    paper : {"weibull", "lognormal", "loglogistic", "exponential", "normal", "logistic", "gumbel"}
        The family that is a straight line. ``"gumbel"`` is the smallest extreme value.
    level, method, side, band, label, ax
        As in `reliability`.

    Returns
    -------
    matplotlib Axes
        Its heights are fractions failed, on a scale that is bent to the paper.

    References
    ----------
    Meeker, Escobar and Pascual, *Statistical Methods for Reliability Data*, chapter 6.

    Examples
    --------
    >>> fit = ss.fit(ss.Lognormal(), ss.datasets.battery())
    >>> ss.plot.probability(fit, paper="lognormal").get_ylabel()
    'Fraction failed, on Lognormal paper'
    """
    paper = as_choice(paper, PAPERS, "paper")
    limits = Band(level, method, side, band)
    return on_paper(_lines(subject, label), paper, limits, time_label(subject), ax)


def on_paper(
    groups: list[Group], paper: str, limits: Band, xlabel: str, ax: "Axes | None"
) -> "Axes":
    scale = PAPERS[paper]
    points = [_positions(group) for group in groups]
    time, fractions = _view(groups, points, scale)
    ax = axes(ax)
    ax.set_xscale("log" if scale.logarithmic else "linear")
    ax.set_yscale("function", functions=(scale.height, scale.cdf))
    for group, (ages, failed) in zip(groups, points, strict=True):
        colour = next_colour(ax)
        cdf = 1 - central_reliability(group.result, group.life, time)
        ax.plot(
            time, cdf, color=colour, linewidth=2, label=group.label and new_label(ax, group.label)
        )
        shown = time[(cdf > fractions[0] / 1000) & (cdf < 1 - 1e-6)]
        if group.result is not None and shown.size > 1:
            knots = shown[np.unique(np.linspace(0, shown.size - 1, KNOTS).astype(int))]
            heights = scale.height(1 - limits.limits(group.result, Reliability(knots)))
            across = np.log if scale.logarithmic else np.positive
            limits.draw(
                ax, shown, scale.cdf(smoothed(across(knots), heights, across(shown))), colour
            )
        if ages.size:
            style = (
                {"color": DATA_COLOUR, "label": "Failures"}
                if len(groups) == 1
                else {"color": colour}
            )
            ax.plot(ages, failed, "o", markersize=4 if ages.size < 100 else 2.5, **style)  # type: ignore[arg-type]
    finish(
        ax,
        xlabel,
        f"Fraction failed, on {paper.title()} paper",
        time[[0, -1]],
        fractions,
        loc="best",
    )
    _mark_percentages(ax, scale)
    return ax


def _lines(subject: Any, label: str | None) -> list[Group]:
    """The fit's own groups, then its causes, or the tested conditions beside a chosen one."""
    groups = groups_of(subject, label)
    if len(groups) > 1 or groups[0].result is None:
        return groups
    whole = groups[0]
    if len(risks_in(whole.life)) > 1:
        causes = zip(cause_names(whole.life), risks_in(whole.life).values(), strict=True)
        for number, (name, alone) in enumerate(causes):
            rows = whole.rows
            if rows is not None and rows.cause is not None and (rows.cause[rows.failed] >= 0).all():
                # A unit that another cause took is one that this cause had not yet reached.
                own = rows.cause == number
                outcome = np.where(own, rows.outcome, Outcome.CENSORED)
                rows = rows.replace(upper=np.where(own, rows.upper, np.inf), outcome=outcome)
            else:
                rows = None
            groups.append(Group(f"{literal(name)} alone", alone, None, rows))
    elif subject._view.condition is not None and subject.data._hold_lives and subject._view.words:
        groups += [
            group._replace(result=None)
            for group in groups_of(subject._whole)
            if group.result is None or group.result._view.words != subject._view.words
        ]
    return groups


def _positions(group: Group) -> tuple[FloatArray, FloatArray]:
    """The times and fractions failed at which a group's failures are plotted."""
    if (steps := steps_of(group)) is None or group.rows is None:
        return np.empty(0), np.empty(0)
    _, time, _, sf = steps
    entry = 0.0 if group.rows.entry is None else group.rows.entry.min()
    before = np.r_[sf[0] if entry else 1.0, sf[:-1]]
    exact = not (group.rows.outcome == Outcome.FOUND_FAILED).any()
    failed = 1 - ((before + sf) / 2 if exact else sf)
    kept = np.flatnonzero(
        (before - sf > 1e-6 * (1 - sf)) & (failed > 1e-9) & (failed < 1 - 1e-9) & (time > 0)
    )
    if kept.size > _MOST_POINTS:
        # They are thinned evenly along the paper, so that both tails keep all their points.
        logits = special.logit(failed[kept])
        kept = kept[
            np.unique(np.round(_MOST_POINTS * logits / np.ptp(logits)), return_index=True)[1]
        ]
    return time[kept], failed[kept]


def _view(
    groups: list[Group], points: list[tuple[FloatArray, FloatArray]], paper: Paper
) -> tuple[FloatArray, FloatArray]:
    """A grid of times, and the least and greatest fraction failed, that take in all the points."""
    ages, failed = map(np.concatenate, zip(*points, strict=True))
    first = groups[0]
    if not points[0][0].size:
        shares = np.array([0.01, 0.1 if ages.size else 0.99])
        lives = first.life.ppf(shares) if hasattr(first.life, "ppf") else np.ones(2)
        ages = np.r_[ages, lives[(lives > 0) & (lives < np.inf)]]
        failed = np.r_[failed, shares]
    ages = np.r_[ages, [group.rows.time.max() for group in groups if group.rows is not None]]
    low, high = (ages.min(), ages.max()) if ages.size else (1.0, 10.0)
    if paper.logarithmic:
        margin = max((high / low) ** 0.08, 1.1)
        time = np.geomspace(low / margin, high * margin, 121)
    else:
        margin = 0.08 * (high - low) or high / 10
        time = np.linspace(max(low - margin, 0), high + margin, 121)
    odds = special.logit([failed.min(), failed.max()]) + np.array([-1.2, 1.2])
    return time, special.expit(odds)


def _mark_percentages(ax: "Axes", paper: Paper) -> None:
    """Ticks at round percentages, as many as there is room for."""
    from matplotlib import ticker

    small = [digit * 10.0**power for digit in (1, 5, 2) for power in range(-1, -10, -1)]
    candidates = [0.5, 0.9, 0.99, *small, 0.999, 0.7, 0.3, 0.95, 0.9999]
    (low, high), ticks = ax.get_ylim(), np.empty(0)
    room = np.ptp(paper.height(np.array([low, high]))) / 16
    for tick in (x for x in candidates if low <= x <= high):
        if (np.abs(paper.height(ticks) - paper.height(np.array(tick))) > room).all():
            ticks = np.r_[ticks, tick]
    ax.set_yticks(np.sort(ticks), [f"{100 * tick:.6g}%" for tick in np.sort(ticks)])
    if paper.logarithmic:
        decades = np.ptp(np.log10(ax.get_xlim()))
        steps = (1, 2, 5) if decades < 3.2 else (1,)
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=steps) if decades > 0.8 else ticker.MaxNLocator(4)
        )
        ax.xaxis.set_major_formatter(lambda time, _: f"{time:,.10g}" if time < 1e7 else f"{time:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
