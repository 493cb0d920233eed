"""Writing files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssfit._errors import DataError


def check_destination(path: Path, *inputs: Path) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    if path.is_dir():
        raise DataError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise DataError(f"Cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise DataError(f"Cannot write {path}: permission denied.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise DataError(f"Writing {path} would overwrite the input. Choose another name.")


@contextmanager
def whole_file(path: Path, *inputs: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is complete."""
    check_destination(path, *inputs)
    if path.exists() and not path.is_file():
        yield path  # A device or a pipe must not be replaced.
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
