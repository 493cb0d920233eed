"""The summary of a fit, as text and as HTML."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import NotApplicable
from ssfit._types import FloatArray
from ssfit.inference._intervals import METHODS

if TYPE_CHECKING:
    from ssfit.inference._fit import Fit

_WIDTH = 88
_METHOD_WORDS = dict(zip(METHODS, ("Wald", "delta-method", "profile-likelihood"), strict=True))

Content: TypeAlias = str | list[str] | pd.DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Titled sections, which print as text and show as HTML in a notebook."""

    _title: str
    _sections: tuple[tuple[str, Content], ...]

    @classmethod
    def of(cls, title: str, *sections: tuple[str, Content]) -> "Summary":
        """A summary of the sections that are not empty."""
        return cls(title, tuple(section for section in sections if len(section[1])))

    def __repr__(self) -> str:
        blocks = [textwrap.fill(self._title, _WIDTH, subsequent_indent="  ")]
        blocks += [f"{title}\n{_as_text(content)}" for title, content in self._sections]
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        blocks = [f"<p><code>{escape(self._title)}</code></p>"]
        blocks += [f"<h4>{escape(title)}</h4>{_as_html(x)}" for title, x in self._sections]
        return f"<div>{''.join(blocks)}</div>"


def round_times(fit: "Fit") -> FloatArray:
    """A few round times that span the failures in the data, or else those of the model."""
    if fit.data._hold_lives:
        samples = fit.data._samples()
        failures = samples.time[samples.failed] if samples.failed.any() else samples.time
        first, last = failures.min(), samples.time.max()
    else:
        ends = [end for end in fit.model.ppf([0.05, 0.5, 0.95]) if 0 < end < np.inf]
        first, last = (ends[0], ends[-1]) if ends else (0.0, fit.data.time.max())
    first = first if 0 < first < 0.9 * last else last / 2
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((last - first) / 7))
    step = steps[steps >= (last - first) / 7][0]
    multiples = np.arange(np.ceil(first / step), np.round(last / step) + 1)
    return np.array([float(f"{step * multiple:.12g}") for multiple in multiples])


def summarise(fit: "Fit", level: float, method: str | None, times: ArrayLike) -> Summary:
    template = fit._template
    assumed = template._assumptions()
    fixed = [f"{s.name} = {s.value:.10g}" for s in template._settings() if s.value is not None]
    if fixed:
        assumed.append(f"Fixed, not estimated: {', '.join(fixed)}.")
    ends = [getattr(fit.model, name, 0) for name in ("failed_at_start", "never_fails")]
    if max(ends) > 1e-9:
        assumed.append(
            f"A share of {ends[0]:.3g} has failed at time 0, and {ends[1]:.3g} never fail."
        )
    regular = fit.converged and not fit.at_boundary

    def titled(subject: str, default: str) -> str:
        return f"{subject}, with {100 * level:g}% {_METHOD_WORDS[method or default]} intervals"

    parameters = pd.DataFrame({"estimate": fit.params, "se": fit.bse})
    parameters = parameters.join(fit.conf_int(level, method=method))
    curves, tables = "delta" if regular else "profile", []
    try:
        life = fit.life([0.1, 0.5], level, method=method).set_axis(["B10", "median"])
        reliability = fit.reliability(times, level, method=method).rename(index="at {:.10g}".format)
        tables = [(titled("Life", curves), life), (titled("Reliability", curves), reliability)]
    except NotApplicable as reason:
        tables = [("Reliability", f"It has no formula, and so no intervals. {reason}")]
    criteria = f"log-likelihood {fit.llf:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
    sections: list[tuple[str, Content]] = [
        ("Data", fit.data._describe()),
        ("Assumed", assumed),
        (titled("Parameters", "profile"), parameters),
        *tables,
        ("Fit", f"{criteria}; {'converged' if fit.converged else 'did not converge'}"),
        ("Warnings", list(fit.warnings)),
    ]
    return Summary.of(f"Fit of {template!r}", *sections)


def figures(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text: four figures, or as many as tell a row's limits apart."""
    if "estimate" not in table:
        return table

    def written(row: pd.Series) -> pd.Series:
        width = abs(row["upper"] - row["lower"]) / (abs(row["estimate"]) or 1)
        digits = int(np.clip(2 - np.floor(np.log10(width)), 4, 15)) if 0 < width < 1 else 4
        return pd.Series({k: _figure(x, 4 if k == "se" else digits) for k, x in row.items()})

    return table.apply(written, axis="columns")


def _figure(value: float, digits: int) -> str:
    if np.isnan(value):
        return "none"
    if 10**digits <= abs(value) < 1e9 or value in (0, 1):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def _as_text(content: Content) -> str:
    if isinstance(content, pd.DataFrame):
        return textwrap.indent(figures(content).to_string(col_space=11, index_names=False), "  ")
    first, rest = ("  ", "  ") if isinstance(content, str) else ("  - ", "    ")
    return "\n".join(
        textwrap.fill(item, _WIDTH, initial_indent=first, subsequent_indent=rest)
        for item in ([content] if isinstance(content, str) else content)
    )


def _as_html(content: Content) -> str:
    if isinstance(content, pd.DataFrame):
        return figures(content).to_html(border=0, index_names=False)
    if isinstance(content, str):
        return f"<p>{escape(content)}</p>"
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in content)}</ul>"
