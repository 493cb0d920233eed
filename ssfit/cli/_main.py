"""The ``ssfit`` command."""

import inspect
import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

import ssfit as ss
from ssfit.cli import _decisions, _fitting, _models, _reading, _resampling, _shortlist, _study
from ssfit.cli._options import TYPED
from ssfit.cli._print import note, safe_streams, saying_findings
from ssfit.cli._subject import with_options

_COMMANDS: list[Callable[..., None]] = [
    _reading.read,
    _fitting.fit,
    _fitting.posterior,
    _fitting.plot,
    _models.simulate,
    _models.reliability,
    _models.ageing,
    _resampling.profile,
    _resampling.bootstrap,
    _resampling.check,
    _resampling.compare,
    _study.study,
    _decisions.remaining,
    _decisions.predict,
    _decisions.backtest,
    _decisions.replace,
    _shortlist.shortlist,
    _decisions.plan,
]


def _without_types(params: list[Any]) -> list[Any]:
    """typer's help would put <bool> beside each flag, and <path> beside each argument."""
    for param in params:
        if isinstance(param, TyperArgument) or param.is_flag:
            param.display_type_rich = lambda ctx: None
    return params


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _help(command: Callable[..., None]) -> str:
    """A docstring with each paragraph on one line, for the terminal to wrap."""
    return "\n\n".join(" ".join(p.split()) for p in (inspect.getdoc(command) or "").split("\n\n"))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ssfit {ss.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Reliability of things that shocks damage while their strength fades.

    Example: ssfit fit battery.csv --times 50,60,70 --plot battery.png
    """


for _command in _COMMANDS:
    app.command(cls=_Command, help=_help(_command))(with_options(_command))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def _quoted(word: str) -> str:
    """A word of a command, in the double quotes that every shell takes wherever those will do."""
    if shlex.quote(word) == word:
        return word
    if not re.search(r'["$`!]|\\(\\|$)', word):
        return f'"{word}"'
    # The space makes list2cmdline add quotes, which it would leave off a word such as a&b.
    on_windows = '"' + subprocess.list2cmdline([f" {word}"])[2:]
    return on_windows if sys.platform == "win32" else shlex.quote(word)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand, and exit with 2 and a plain message on bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    with safe_streams(words), saying_findings(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            TYPED.set(" ".join(map(_quoted, ["ssfit", *words])))
            try:
                app(args=words, prog_name="ssfit")
            finally:
                sys.stdout.flush()
        except OSError as error:
            # What could not be written must not be tried again at exit.
            with suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                note(f"error: Cannot write {error.filename or 'the output'}: {error.strerror}.")
            sys.exit(2)
        except (ss.DataError, ss.ModelError) as error:
            note(f"error: {error}")
            sys.exit(2)
