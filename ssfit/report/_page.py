"""A fit as one self-contained HTML page."""

import base64
import platform
import secrets
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

import ssfit
import ssfit.plot as plot
from ssfit._arguments import as_count, as_generator
from ssfit._errors import FitWarning, ModelError
from ssfit._output import check_destination, whole_file
from ssfit._types import Seed
from ssfit.data._modes import in_words
from ssfit.data._readings import DegradationReadings
from ssfit.inference._fit import Fit
from ssfit.inference._fit_summary import round_times, summarise
from ssfit.inference._poisson_check import has_counts, poisson_check
from ssfit.inference._residuals import has_residuals
from ssfit.inference._result import Result, as_result
from ssfit.inference._summary import figures
from ssfit.parts._arrivals import Poisson
from ssfit.report._canvas import axes
from ssfit.report._groups import crossings_of
from ssfit.report._life_stress import stresses
from ssfit.report._probability import PAPERS
from ssfit.report._shocks import has_shocks, has_steps
from ssfit.resampling._goodness import can_be_tested, goodness_of_fit

_ROWS_SHOWN = 8
# A test of fit with this p-value or less is repeated among the warnings.
_MISFIT = 0.01
_TESTS = {
    "ks": "Kolmogorov-Smirnov",
    "chi2": "Chi-square",
    "pearson": "Counts: Pearson",
    "dispersion": "Counts: dispersion",
    "trend": "Counts: trend",
}
_OF_FIT = (_TESTS["ks"], _TESTS["chi2"])


def write_report(
    fit: Result,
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
    """Write one HTML page that needs nothing else: data, assumptions, estimates, plots, checks.

    Parameters
    ----------
    fit : Fit or Posterior
    path : path
    times, level, method, side
        As in `Fit.reliability`.
    title : str
    replicates, rng
        Of the goodness-of-fit tests; 0 leaves them out. The page states the seed.
    command : str, optional
        What reproduces the page. By default, the Python calls.

    Returns
    -------
    None

    Examples
    --------
    >>> ss.write_report(ss.fit(ss.Weibull(), ss.datasets.battery()), "battery.html", rng=1)
    """
    from jinja2 import Environment, StrictUndefined

    check_destination(Path(path), *as_result(fit).data._files)
    replicates = as_count(replicates, "replicates", least=0)
    generator = as_generator(rng)
    seed = (
        secrets.randbelow(10**6)
        if rng is None
        else rng
        if isinstance(rng, int)
        else int(generator.integers(10**9))
    )
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
        ages = round_times(fit) if times is None else times
        sections = dict(summarise(fit, level, method, side, ages)._sections)
        plots = _plots(fit, level, method, side)
        checks = _checks(fit, replicates, seed)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    raised = [str(w.message) for w in caught if issubclass(w.category, FitWarning)]
    misfits = [row[2] for row in checks[1:3] if row[0] in _OF_FIT and float(row[2]) <= _MISFIT]
    raised += [
        f"The model does not fit the data (p = {p}). Look at the plots." for p in misfits[:1]
    ]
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
        f"from numpy import inf\nfrom ssfit import *\n\nresult = {fit._call()}\n"
        f"write_report(result, {Path(path).name!r}, {calls})"
    )
    template = files("ssfit.report").joinpath("_page.html").read_text(encoding="utf-8")
    page = (
        Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        .from_string(template)
        .render(
            title=title,
            model=f"{fit._template!r}{fit._view.words}",
            file=fit.data._places.file,
            data=sections.pop("Data"),
            rows=_cells(in_words(fit.data.to_frame().head(_ROWS_SHOWN)).map(_shown), index=False),
            remarks=sections.pop("Columns"),
            time_unit=fit.data._time_unit or "the data's own unit",
            more=len(fit.data) - _ROWS_SHOWN,
            assumed=[
                *sections.pop("Assumed"),
                *(f"Prior of {x}" for x in sections.pop("Priors", [])),
            ],
            criteria=sections.pop("Fit"),
            warnings=list(dict.fromkeys([*sections.pop("Warnings", []), *raised])),
            estimates={
                name: x if isinstance(x, str) else _cells(figures(x))
                for name, x in sections.items()
            },
            plots=plots,
            checks=checks,
            replicates=replicates * any(row[0] == _TESTS["ks"] for row in checks),
            command=command or script,
            seed=seed,
            versions={"ssfit": ssfit.__version__, "Python": platform.python_version()}
            | {name: version(name) for name in ("numpy", "scipy", "pandas")},
        )
    )
    with whole_file(Path(path)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _shown(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.8g}" if isinstance(value, float) else str(value)


def _cells(table: pd.DataFrame, index: bool = True) -> list[list[str]]:
    header = [""] * index + list(table.columns)
    return [header, *(list(map(str, row)) for row in table.itertuples(index=index))]


def _checks(fit: Result, replicates: int, seed: int) -> list[list[str]]:
    tables = []
    if replicates and isinstance(fit, Fit) and can_be_tested(fit):
        tables.append(goodness_of_fit(fit, replicates, rng=seed))
    # The counts are tested against one steady rate, which other arrivals do not claim.
    if has_counts(fit.data) and isinstance(fit._template._arrivals, Poisson):
        tables.append(poisson_check(fit.data).dropna())
    rows = [
        [_TESTS[name], f"{row['statistic']:.4g}", f"{row['pvalue']:.2g}"]
        for table in tables
        for name, row in table.iterrows()
    ]
    return rows and [["", "statistic", "p-value"], *rows]


def _plots(fit: Result, level: float, method: str | None, side: str) -> dict[str, str]:
    """Each plot's caption, and its picture in base 64."""
    drawn: dict[str, Callable[..., Any]] = {}
    limits: dict[str, Any] = {"level": level, "method": method, "side": side}
    template = fit._template
    if template._has_life:
        drawn["The chance of still working at each time."] = partial(plot.reliability, **limits)
    has_lives = fit.data._hold_lives or crossings_of(fit._whole) is not None
    if fit._view.condition is not None and fit._view.words and has_lives:
        drawn["Each tested condition, against its own units."] = lambda fit, ax: plot.reliability(
            fit._whole, **limits, ax=ax
        )
    if template._has_life and fit.data._hold_lives:
        paper = name if (name := type(template._base()).__name__.lower()) in PAPERS else "weibull"
        drawn["The failures, which should follow the line."] = partial(
            plot.probability, paper=paper, **limits
        )
    if stresses(fit):
        drawn["Life against stress."] = partial(plot.life_stress, level=level)
    if fit._has_curve:
        drawn["The rate of failure among units still working."] = partial(plot.hazard, **limits)
    if fit._has_curve and fit.model._cause_names():
        drawn["The chance of having failed by each cause."] = partial(plot.causes, level=level)
    if has_shocks(fit) and not has_steps(fit) and fit.model._conditions is None:
        drawn["The shocks, against the fitted arrivals."] = partial(plot.shocks, level=level)
    if isinstance(fit.data, DegradationReadings):
        drawn["The readings, against the fitted model."] = plot.degradation
    if has_residuals(fit.model, fit.data) or (template._has_life and template._formulas()):
        drawn["Residuals, which should follow the line."] = plot.residuals
    pictures = {}
    for caption, draw in drawn.items():
        ax, image = axes(None, size=(5.6, 4)), BytesIO()
        try:
            draw(fit, ax=ax).figure.savefig(
                image, format="png", dpi=160, metadata={"Software": None}
            )
        except ModelError as reason:
            warnings.warn(f"A plot is left out. {reason}", FitWarning, stacklevel=2)
        else:
            pictures[caption] = base64.b64encode(image.getvalue()).decode()
    return pictures
