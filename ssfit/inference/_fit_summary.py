"""What the summary of a fit says."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._arguments import limits_in_words
from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.data._records import Records
from ssfit.inference._summary import Content, Summary
from ssfit.parts._lifetime import Lifetime


class Fitted(Protocol):
    """What a summary asks of a fit or a posterior."""

    @property
    def model(self) -> Any: ...
    @property
    def data(self) -> Records: ...
    @property
    def _template(self) -> Any: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    def life(
        self, fractions: ArrayLike, level: float, /, *, method: str | None, side: str
    ) -> pd.DataFrame: ...
    def reliability(
        self, times: ArrayLike, level: float, *, method: str | None, side: str
    ) -> pd.DataFrame: ...
    def _parameters(self, level: float, method: str | None, side: str) -> pd.DataFrame: ...
    def _kinds_of_limit(self, method: str | None) -> tuple[str, str]: ...
    def _priors(self) -> list[str]: ...
    def _verdict(self) -> str: ...


def column_roles(data: Records) -> list[str]:
    """Which column played which role and which played none, and any rows that were set aside."""
    roles = data.roles
    played = [
        name if name == role else f"{name!r} as {role}" for name, role in roles.items() if role
    ]
    unused = ", ".join(repr(name) for name, role in roles.items() if not role)
    return [f"Read: {', '.join(played)}.", *[f"No role: {unused}."] * bool(unused), *data._remarks]


def round_times(fit: Fitted) -> FloatArray:
    """A few round times that span the failures in the data, or else those of the model."""
    if fit.data._hold_lives:
        rows = fit.data._observations()
        failures = rows.time[rows.failed] if rows.failed.any() else rows.time
        first, last = failures.min(), rows.time.max()
    elif not isinstance(fit.model, Lifetime):
        first, last = 0.0, fit.data.time.max()
    else:
        ends = [end for end in fit.model.ppf([0.05, 0.5, 0.95]) if 0 < end < np.inf]
        first, last = (ends[0], ends[-1]) if ends else (0.0, fit.data.time.max())
    first = first if 0 < first < 0.9 * last else last / 2
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((last - first) / 7))
    step = steps[steps >= (last - first) / 7][0]
    multiples = np.arange(np.ceil(first / step), np.round(last / step) + 1)
    return np.array([float(f"{step * multiple:.12g}") for multiple in multiples])


def summarise(
    fit: Fitted, level: float, method: str | None, side: str, times: ArrayLike | None = None
) -> Summary:
    template = fit._template
    has_life = isinstance(template, Lifetime)
    assumed = template._assumptions() if has_life else [f"Shocks come {template._describe()}."]
    fixed = [f"{s.name} = {s.value:.10g}" for s in template._settings() if s.value is not None]
    if fixed:
        assumed.append(f"Fixed, not estimated: {', '.join(fixed)}.")
    ends = [getattr(fit.model, name, 0) for name in ("failed_at_start", "never_fails")]
    if max(ends) > 1e-9:
        assumed.append(
            f"A share of {ends[0]:.3g} has failed at time 0, and {ends[1]:.3g} never fail."
        )
    parameters = fit._parameters(level, method, side)
    for_parameters, curves = (limits_in_words(level, side, x) for x in fit._kinds_of_limit(method))
    tables = []
    if has_life:
        try:
            life = fit.life([0.1, 0.5], level, method=method, side=side)
            ages = round_times(fit) if times is None else times
            sf = fit.reliability(ages, level, method=method, side=side)
            tables = [
                (f"Life, with {curves}", life.set_axis(["B10", "median"])),
                (f"Reliability, with {curves}", sf.rename(index="at {:.10g}".format)),
            ]
        except NotApplicable as reason:
            tables = [("Reliability", f"It has no formula, and so no intervals. {reason}")]
    sections: list[tuple[str, Content]] = [
        ("Data", fit.data._describe()),
        ("Columns", column_roles(fit.data)),
        ("Assumed", assumed),
        ("Priors", fit._priors()),
        (f"Parameters, with {for_parameters}", parameters),
        *tables,
        ("Fit", fit._verdict()),
        ("Warnings", list(fit.warnings)),
    ]
    return Summary.of(f"{type(fit).__name__} of {template!r}", *sections)
