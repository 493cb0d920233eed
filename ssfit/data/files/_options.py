"""What a user may say about a file, and the limits on its size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ssfit._arguments import as_choice
from ssfit._errors import DataError

MOST_BYTES = 512 * 2**20
MOST_ROWS = 10**7
MOST_CELLS = 10**8
# As many as a spreadsheet has.
MOST_COLUMNS = 2**14
# A header is looked for in this many rows.
HEAD_ROWS = 100
# The ages from which shocks may have been counted.
ORIGINS = ("new", "entry")
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}
SECONDS |= {"months": 2629800, "years": 31557600}


def option(name: str, example: str) -> str:
    """An option as a message names it, for Python and for the command line."""
    flag = "column" if name == "columns" else name.replace("_", "-")
    return f"{name}= (--{flag} {example})"


AS_REPAIRS = f"If the rows are the repairs of machines, give {option('kind', 'history')}."


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read`."""

    columns: Mapping[str, Any] | None = None
    kind: str | None = None
    modes: Mapping[Any, str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    inspections: ArrayLike | None = None
    time_unit: str | None = None
    date_format: str | None = None
    start: Any = None
    end: Any = None
    threshold: float | None = None
    counted_from: str | None = None
    steps: Any = None
    where: str | None = None

    def __post_init__(self) -> None:
        if self.time_unit is not None:
            plural = f"{self.time_unit}".lower().removesuffix("s") + "s"
            object.__setattr__(self, "time_unit", as_choice(plural, SECONDS, "time_unit"))
        if self.counted_from is not None:
            as_choice(self.counted_from, ORIGINS, "counted_from")
        if self.decimal is not None:
            as_choice(self.decimal, (".", ","), "decimal")
        for name in ("columns", "modes"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise DataError(f"{name} must be a dict, not {getattr(self, name)!r}.")
