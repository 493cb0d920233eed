"""Titled sections and tables, as text and as HTML."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

import numpy as np
import pandas as pd

# Limits that differ by less than this share differ only by rounding.
_EXACT = 1e-13
_WIDTH = 88
_DIGITS = {"se": 4, "p-value": 2}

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


def figures(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text: four figures, or as many as tell a row's limits apart."""
    if not {"estimate", "ratio", "p-value"} & set(table):
        return table

    def written(row: pd.Series) -> pd.Series:
        lower, upper, estimate = (float(row.get(x) or 0) for x in ("lower", "upper", "estimate"))
        width = abs(upper - lower) / (abs(estimate) or 1)
        digits = int(np.clip(2 - np.floor(np.log10(width)), 4, 15)) if _EXACT < width < 1 else 4
        return pd.Series({k: _figure(x, _DIGITS.get(str(k), digits)) for k, x in row.items()})

    return table.apply(written, axis="columns")


def _figure(value: float | str, digits: int) -> str:
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return "none"
    if 10**digits <= abs(value) < 1e9 or value in (0, 1):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def _as_text(content: Content) -> str:
    if isinstance(content, pd.DataFrame):
        lines = figures(content).to_string(col_space=11, index_names=False).splitlines()
        return "\n".join(f"  {line}".rstrip() for line in lines)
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
