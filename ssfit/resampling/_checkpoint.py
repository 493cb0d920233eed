"""The finished blocks of a study, kept in a file so that it can resume.

The file is JSON Lines. The first line holds ``format`` (3), ``settings`` and ``entropy``; each
later line holds one block's ``key`` and ``totals``. A last line cut short by a crash is redone.
The blocks of format 1 come from an earlier estimator, and do not count the misses in each tail.
Those of format 2 come from earlier default limits, and lack the entry ``format`` of later ones.
"""

import json
import os
from pathlib import Path
from typing import Any

from ssfit._errors import DataError
from ssfit._findings import warn_of
from ssfit._output import check_destination, whole_file

_FORMAT = 3


class Checkpoint:
    """Blocks already done, and a place to record more. With no path it only remembers."""

    def __init__(
        self, path: Path | None, settings: dict[str, Any], entropy: int, seeded: bool
    ) -> None:
        self.path, self.settings, self.entropy = path, settings, entropy
        # Whether a write has failed, so that the file lacks some blocks or ends in part of one.
        self.behind = False
        self.blocks: dict[tuple[int, ...], Any] = {}
        if path is None:
            return
        check_destination(path)
        if path.exists() and path.stat().st_size:
            try:
                self._resume(path, json.loads(json.dumps(settings)), seeded)
            except OSError as error:
                raise DataError(f"Cannot resume from {path}: {error.strerror}.") from None
        else:
            self._write_all(path)

    def _write_all(self, path: Path) -> None:
        header = {"format": _FORMAT, "settings": self.settings, "entropy": self.entropy}
        lines = [json.dumps(header) + "\n", *map(self._line, self.blocks)]
        with whole_file(path) as draft:
            draft.write_text("".join(lines), encoding="utf-8")

    def _line(self, key: tuple[int, ...]) -> str:
        return json.dumps({"key": key, "totals": self.blocks[key]}) + "\n"

    def _resume(self, path: Path, settings: dict[str, Any], seeded: bool) -> None:
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        try:
            header, *blocks = map(json.loads, whole.splitlines())
            if header["format"] > _FORMAT:
                raise DataError(f"{path} was written by a newer ssfit. Upgrade to resume it.")
            differing = [
                name for name in settings if header["settings"].get(name) != settings[name]
            ]
            differing += ["seed"] * (seeded and header["entropy"] != self.entropy)
            self.entropy = int(header["entropy"])
            self.blocks = {tuple(block["key"]): block["totals"] for block in blocks}
        except DataError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise DataError(f"{path} is not a study's checkpoint, or is damaged.") from None
        if differing:
            raise DataError(
                f"{path} is from a study with other settings ({', '.join(differing)}). "
                "Repeat those settings, or choose another file."
            )
        os.truncate(path, len(whole))

    def record(self, key: tuple[int, ...], totals: Any) -> None:
        """Keep a block. If the file cannot take it, the study goes on and tries again later."""
        self.blocks[key] = totals
        if self.path is None:
            return
        try:
            if self.behind or not self.path.exists():
                self._write_all(self.path)
            else:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(self._line(key))
        except (OSError, DataError) as error:
            if not self.behind:
                reason = str(error)
                if isinstance(error, OSError):
                    reason = f"Cannot write {self.path}: {error.strerror}."
                warn_of(
                    "checkpoint",
                    f"{reason} The study goes on, and its table will be complete. The checkpoint "
                    "lacks the latest blocks until a later write succeeds.",
                )
            self.behind = True
        else:
            self.behind = False
