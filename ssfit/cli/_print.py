"""Results to standard output or a file, and everything else to standard error."""

import io
import json
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from ssfit._errors import DataError
from ssfit._findings import Finding, Note, doubts_among, once, telling
from ssfit._output import check_destination, printable, whole_file
from ssfit._progress import working

_FORMULA = re.compile(r"(?![+-]?[\d.,]+(?:[eE][+-]?\d+)?$)(?:\s*[=+\-@]|[\t\r])")
_PLOT_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_LAYOUT = "\n\t"


class _Guarded(io.TextIOBase):
    """A stream that spells out control characters. It is no terminal, so gets no colours."""

    def __init__(self, stream: TextIO, words: Sequence[str]) -> None:
        self._stream, self._words = stream, words

    def write(self, text: str) -> int:
        shown = printable(text, but=_LAYOUT)
        for word in self._words:
            shown = shown.replace(printable(word, but=_LAYOUT), printable(word))
        self._stream.write(shown)
        return len(text)

    def flush(self) -> None:
        if not self._stream.closed:
            self._stream.flush()


@contextmanager
def safe_streams(words: Sequence[str]) -> Iterator[None]:
    """Write UTF-8 to files and pipes, and let no name or label command the terminal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    odd = [word for word in words if word.strip() and printable(word) != word]
    shows_data = sys.stdout.isatty() and words and "--help" not in words
    out: Any = _Guarded(sys.stdout, odd) if odd or shows_data else sys.stdout
    err: Any = _Guarded(sys.stderr, odd) if odd else sys.stderr
    with redirect_stdout(out), redirect_stderr(err):
        yield


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, show that a command is at work. Its results wait, lest the two mix."""
    if not sys.stderr.isatty():
        yield
        return
    results = io.StringIO()
    try:
        with working("Working"), redirect_stdout(results):
            yield
    finally:
        sys.stdout.write(results.getvalue())


def note(text: str) -> None:
    print(printable(text, but=_LAYOUT), file=sys.stderr)


# The findings of the command that is running.
_FOUND: ContextVar[list[Finding]] = ContextVar("found")


@contextmanager
def saying_findings() -> Iterator[None]:
    """Print each finding that arises once, and keep all of them for `print_json`."""
    _FOUND.set([])
    with telling(say):
        yield


def say(findings: Iterable[Finding]) -> None:
    found = _FOUND.get()
    for finding in findings:
        if (merged := list(once([*found, finding]))) != found:
            found[:] = merged
            note(finding if isinstance(finding, Note) else f"warning: {finding}")


def keep(findings: Sequence[Finding]) -> None:
    """Say a result's doubts. Its notes are in its own text, so they are only kept for JSON."""
    say(doubts_among(findings))
    _FOUND.set(list(once([*_FOUND.get(), *findings])))


def print_json(**fields: Any) -> None:
    """One object, with the findings of the whole command."""
    found = _FOUND.get()
    fields["warnings"] = doubts_among(found)
    fields["findings"] = [
        {"code": x.code, "subject": x.subject, "text": x, "facts": x.facts} for x in found
    ]
    print(json.dumps(_plain(fields), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Data that strict JSON can hold: a number that is missing or infinite becomes null."""
    import numpy as np
    import pandas as pd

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


def write_csv(frame: Any, path: Path | None) -> None:
    frame = frame.apply(lambda x: x.map(_as_text) if x.dtype.kind == "O" else x).rename(
        columns=_as_text
    )
    if path is None:
        print(frame.to_csv(index=False, lineterminator="\n"), end="")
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


def print_table(title: str, table: Any) -> None:
    """A table of numbers, to five figures or more, under its title."""

    def written(value: float) -> str:
        # Large criteria such as AIC differ only in their last digits.
        return f"{value:.1f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"

    text = table.astype(float).map(written).replace("nan", "")
    text = text.rename(index=lambda x: f"{x:.5g}" if isinstance(x, float) else x)
    text = text.rename_axis(index=None, columns=str(table.index.name or "")).to_string(col_space=9)
    print(f"{title}\n{textwrap.indent(text, '  ')}")
