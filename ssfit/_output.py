"""Writing files whole or not at all, and text that is safe to show."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ssfit._errors import DataError

# With them go the marks that reverse the direction of text, and bytes that are not text at all.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def as_path(path: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder, unless a file is really named so."""
    return Path(path) if os.path.lexists(path) else Path(os.path.expanduser(path))


def check_destination(path: Path, *inputs: Path) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    path, inputs = as_path(path), tuple(map(as_path, inputs))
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
    target = as_path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        if path.exists() and not path.is_file():
            yield path  # A device or a pipe must not be replaced.
            return
        if target.exists():
            # Until it is complete, the draft of a private file is private too.
            draft.touch(mode=0o600)
        yield draft
        if target.exists():
            _copy_access(target, draft)
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_access(old: Path, new: Path) -> None:
    """Keep a file's permissions, and its group and owner where we are allowed to."""
    status = old.stat()
    for owner in (-1, status.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    shutil.copymode(old, new)


def printable(text: str, but: str = "") -> str:
    """Text with its control characters spelt out, since a terminal would obey them."""
    return _CONTROL.sub(lambda match: match[0] if match[0] in but else ascii(match[0])[1:-1], text)
