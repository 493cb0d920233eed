"""A fit as one self-contained HTML page."""

import secrets
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import ssfit.plot as plot
from ssfit._arguments import as_count, as_generator
from ssfit._errors import DataError, ModelError
from ssfit._findings import collecting, once, tell, warn_of
from ssfit._output import check_destination
from ssfit._types import Seed
from ssfit.analysis._forecast import Forecast
from ssfit.analysis._shortlist import Shortlist
from ssfit.checks._residuals import has_residuals
from ssfit.data._modes import in_words
from ssfit.data._readings import DegradationReadings
from ssfit.models._interface import (
    cause_names,
    conditions_of,
    formulas_of,
    has_life,
    without_formulas,
)
from ssfit.models._shock_types import cause_of_type
from ssfit.report._canvas import axes
from ssfit.report._fleet import write_fleet_report
from ssfit.report._groups import crossings_of
from ssfit.report._html import cells, picture, write_page
from ssfit.report._life_stress import stresses
from ssfit.report._probability import PAPERS
from ssfit.report._shocks import has_shocks, has_steps
from ssfit.resampling._page_tests import further_tests
from ssfit.results._fit import Fit
from ssfit.results._fit_summary import summarise
from ssfit.results._result import Result, as_result
from ssfit.results._summary import figures
from ssfit.results._views import has_curve

_ROWS_SHOWN = 8
_TESTS = {
    "ks": "Kolmogorov-Smirnov",
    "chi2": "Chi-square",
    "pearson": "Counts: Pearson",
    "dispersion": "Counts: dispersion",
    "trend": "Counts: trend",
}


def write_report(
    fit: Result | Forecast | Shortlist,
    path: str | PathLike[str],
    times: ArrayLike | None = None,
    *,
    level: float = 0.95,
    method: str | None = None,
    side: str = "both",
    title: str = "Reliability report",
    replicates: int = 199,
    rng: Seed = None,
    command: str | None = None,
) -> None:
    """Write one HTML page that needs nothing else: the answer, then its plots, tables and checks.

    Parameters
    ----------
    fit : Fit, Posterior, Forecast or Shortlist
        A forecast's page has the count by each of the `times`, the riskiest units and a backtest.
        A shortlist's opens with the decision, and lists the units to replace.
    path : path
    times, level, method, side
        As in `Fit.reliability`.
    title : str
    replicates, rng
        The most samples for the tests of fit, which stop once their verdict is clear; 0 leaves them
        out. The page states the seed.
    command : str, optional
        What reproduces the page. By default, the Python calls.

    Returns
    -------
    None

    Examples
    --------
    >>> ss.write_report(ss.fit(ss.Weibull(), ss.datasets.battery()), "battery.html", rng=1)
    """
    if isinstance(fit, Forecast | Shortlist):
        kind = type(fit).__name__.lower()
        if (level, method, side) != (0.95, None, "both"):
            raise DataError(f"A {kind} has its own limits. Give level and side to ss.{kind}.")
        basis = fit._counter.fit if isinstance(fit, Forecast) else fit._fit
        check_destination(Path(path), *(basis.data._files if basis else ()))
        call = command or f"write_report({kind}, {Path(path).name!r})"
        return write_fleet_report(fit, Path(path), times=times, title=title, command=call)
    check_destination(Path(path), *as_result(fit).data._files)
    replicates, generator = as_count(replicates, "replicates", least=0), as_generator(rng)
    if rng is None:
        seed = secrets.randbelow(10**6)
    else:
        seed = rng if isinstance(rng, int) else int(generator.integers(10**9))
    options = {
        "times": times if times is None else list(map(float, pd.Series(times))),
        "level": level,
        "method": method,
        "side": None if side == "both" else side,
        "replicates": replicates,
        "rng": seed,
    }
    calls = ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
    script = (
        f"from numpy import inf\nfrom ssfit import *\n\nresult = {_call(fit)}\n"
        f"write_report(result, {Path(path).name!r}, {calls})"
    )
    how = {"level": level, "method": method, "side": side}
    return _write_fit_report(
        fit, Path(path), times, how, replicates, seed, title, command or script
    )


def _call(fit: Result) -> str:
    """The Python call that gives this result from ``data``."""
    options = {"formulas": formulas_of(fit._template), "priors": getattr(fit, "priors", None)}
    given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
    call = f"{type(fit).__name__.lower()}({without_formulas(fit._template)!r}, data{given})"
    if fit._reasons and cause_of_type(fit._template) and isinstance(fit, Fit):
        call = f"autofit(data{given})"
    if profile := fit._view.profile:
        call += f".along({profile['profile']}, period={profile['period']})"
    elif fit._view.condition is not None:
        call += f".at({fit._view.condition.values(0)})"
    return call + "".join(f".without({cause!r})" for cause in fit._view.removed)


def _write_fit_report(
    fit: Result,
    path: Path,
    times: ArrayLike | None,
    how: dict[str, Any],
    replicates: int,
    seed: int,
    title: str,
    command: str,
) -> None:
    with collecting() as raised:
        tests = further_tests(fit, replicates, seed)
        summary = summarise(fit, **how, times=times, more_doubts=tests.misfits)
        plots = _plots(fit, **how)
    tell(*tests.misfits)
    checks = [
        [_TESTS[name], f"{row['statistic']:.4g}", f"{row['pvalue']:.2g}"]
        for table in tests.tables
        for name, row in table.iterrows()
    ]
    sections = dict(summary._sections)
    write_page(
        "_page.html",
        path,
        title=title,
        model=f"{fit._template!r}{fit._view.words}",
        file=fit.data._places.file,
        brief=sections.pop("In brief"),
        data=sections.pop("Data"),
        rows=cells(in_words(fit.data.to_frame().head(_ROWS_SHOWN)).map(_shown), index=False),
        remarks=sections.pop("Columns"),
        time_unit=fit.data._time_unit or "the data's own unit",
        more=len(fit.data) - _ROWS_SHOWN,
        assumed=[
            *sections.pop("Why this model", []),
            *sections.pop("Assumed"),
            *(f"Prior of {x}" for x in sections.pop("Priors", [])),
        ],
        criteria=sections.pop("Fit"),
        warnings=once([*sections.pop("Warnings", []), *raised]),
        estimates={
            name: x if isinstance(x, str) else cells(figures(x)) for name, x in sections.items()
        },
        plots=plots,
        checks=checks and [["", "statistic", "p-value"], *checks],
        replicates=tests.replicates,
        command=command,
        seed=seed,
    )


def _shown(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.8g}" if isinstance(value, float) else str(value)


def _plots(fit: Result, level: float, method: str | None, side: str) -> dict[str, str]:
    """Each plot's caption, and its picture in base 64."""
    drawn: dict[str, Callable[..., Any]] = {}
    limits: dict[str, Any] = {"level": level, "method": method, "side": side}
    template = fit._template
    if has_life(template):
        drawn["The chance of still working at each time."] = partial(plot.reliability, **limits)
    has_lives = fit.data._hold_lives or crossings_of(fit._whole) is not None
    if fit._view.condition is not None and fit._view.words and has_lives:
        drawn["Each tested condition, against its own units."] = lambda fit, ax: plot.reliability(
            fit._whole, **limits, ax=ax
        )
    if has_life(template) and fit.data._hold_lives:
        paper = (
            name
            if (name := type(without_formulas(template)).__name__.lower()) in PAPERS
            else "weibull"
        )
        drawn["The failures, which should follow the line."] = partial(
            plot.probability, paper=paper, **limits
        )
    if stresses(fit):
        drawn["Life against stress."] = partial(plot.life_stress, level=level)
    if has_curve(fit):
        drawn["The rate of failure among units still working."] = partial(plot.hazard, **limits)
    if has_curve(fit) and cause_names(fit.model):
        drawn["The chance of having failed by each cause."] = partial(plot.causes, level=level)
    if has_shocks(fit) and not has_steps(fit) and conditions_of(fit.model) is None:
        drawn["The shocks, against the fitted arrivals."] = partial(plot.shocks, level=level)
    if isinstance(fit.data, DegradationReadings):
        drawn["The readings, against the fitted model."] = plot.degradation
    if has_residuals(fit.model, fit.data) or (has_life(template) and formulas_of(template)):
        drawn["Residuals, which should follow the line."] = plot.residuals
    pictures = {}
    for caption, draw in drawn.items():
        try:
            pictures[caption] = picture(draw(fit, ax=axes(None, size=(5.6, 4))))
        except ModelError as reason:
            warn_of("left-out", f"A plot is left out. {reason}")
    return pictures
