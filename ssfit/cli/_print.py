"""Results to standard output or a file, and everything else to standard error."""

import json
import math
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit._output import check_destination, whole_file

_PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def note(text: str) -> None:
    print(text, file=sys.stderr)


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
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(frame: pd.DataFrame, path: Path | None) -> None:
    if path is None:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with whole_file(path) as draft:
        frame.to_csv(draft, index=False, lineterminator="\n")


def check_outputs(
    *inputs: Path | None, plot: Path | None = None, output: Path | None = None
) -> None:
    """Refuse a bad destination before the work starts."""
    if plot is not None and plot.suffix.lower() not in _PLOT_FORMATS:
        raise DataError(f"Cannot write {plot}: a plot's name must end in .png, .svg or .pdf.")
    for path in filter(None, (plot, output)):
        check_destination(path, *filter(None, inputs))


def save_plot(ax: Any, path: Path) -> None:
    with whole_file(path) as draft:
        ax.figure.savefig(draft, dpi=130)


def print_table(title: str, table: pd.DataFrame) -> None:
    """A table of numbers, to five figures, under its title."""
    text = table.astype(float).map(lambda x: "" if np.isnan(x) else f"{x:.5g}")
    text = text.rename(index=lambda x: f"{x:.5g}" if isinstance(x, float) else x)
    text = text.rename_axis(index=None, columns=str(table.index.name or "")).to_string(col_space=9)
    print(f"{title}\n{textwrap.indent(text, '  ')}")
