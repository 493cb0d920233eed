"""Results to standard output or a file, and everything else to standard error."""

import json
import math
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._output import check_destination, whole_file

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r"(?![+-]?[\d.,]+(?:[eE][+-]?\d+)?$)(?:\s*[=+\-@]|[\t\r])")
_PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def note(text: str) -> None:
    # A label could hold control characters, which a terminal would obey.
    print(_CONTROL.sub(lambda match: repr(match[0])[1:-1], text), file=sys.stderr)


def print_json(**fields: Any) -> None:
    print(json.dumps(_plain(fields), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Data that strict JSON can hold: a number that is missing or infinite becomes null."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.reset_index().to_dict("records"))
    if isinstance(value, dict | pd.Series):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _as_text(cell: Any) -> Any:
    """A spreadsheet takes text after an apostrophe as text, and not as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path | None) -> None:
    frame = frame.apply(lambda x: x.map(_as_text) if x.dtype.kind == "O" else x).rename(
        columns=_as_text
    )
    if path is None:
        text = frame.to_csv(index=False, lineterminator="\n")
        print(_CONTROL.sub("?", text) if sys.stdout.isatty() else text, end="")
        return
    with whole_file(path) as draft:
        frame.to_csv(draft, index=False, lineterminator="\n")


def check_outputs(*inputs: Path | None, **outputs: Path | None) -> None:
    """Refuse a bad destination before the work starts."""
    if (plot := outputs.get("plot")) and plot.suffix.lower() not in _PLOT_FORMATS:
        raise DataError(f"Cannot write {plot}: a plot's name must end in .png, .svg or .pdf.")
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs.values()):
        check_destination(path, *filter(None, inputs))
        if path.resolve() in taken:
            raise DataError(f"{path} is named for two things. Choose another name for one.")
        taken.append(path.resolve())


def save_plot(ax: Any, path: Path) -> None:
    with whole_file(path) as draft:
        ax.figure.savefig(draft, dpi=130)


def print_table(title: str, table: pd.DataFrame) -> None:
    """A table of numbers, to five figures, under its title."""
    text = table.astype(float).map(lambda x: "" if np.isnan(x) else f"{x:.5g}")
    text = text.rename(index=lambda x: f"{x:.5g}" if isinstance(x, float) else x)
    text = text.rename_axis(index=None, columns=str(table.index.name or "")).to_string(col_space=9)
    print(f"{title}\n{textwrap.indent(text, '  ')}")
