"""The finished blocks of a study, kept in a file so that it can resume.

The file is JSON Lines. The first line holds ``format`` (2), ``settings`` and ``entropy``; each
later line holds one block's ``key`` and ``totals``. A last line cut short by a crash is redone.
The blocks of format 1 come from an earlier estimator, and do not count the misses in each tail.
"""

import json
import os
from pathlib import Path
from typing import Any

from ssfit._errors import DataError
from ssfit._output import check_destination, whole_file

_FORMAT = 2


class Checkpoint:
    """Blocks already done, and a place to record more. With no path it only remembers."""

    def __init__(
        self, path: Path | None, settings: dict[str, Any], entropy: int, seeded: bool
    ) -> None:
        self.path, self.entropy = path, entropy
        self.blocks: dict[tuple[int, ...], Any] = {}
        if path is None:
            return
        check_destination(path)
        if path.exists() and path.stat().st_size:
            self._resume(path, json.loads(json.dumps(settings)), seeded)
            return
        with whole_file(path) as draft:
            header = {"format": _FORMAT, "settings": settings, "entropy": entropy}
            draft.write_text(json.dumps(header) + "\n", encoding="utf-8")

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
        self.blocks[key] = totals
        if self.path is not None:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"key": key, "totals": totals}) + "\n")
