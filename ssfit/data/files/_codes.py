"""Two codes under a header such as Censor or status, where programs differ on which is which."""

import numpy as np

from ssfit._errors import DataError
from ssfit._types import BoolArray, IntArray
from ssfit.data._observations import Outcome
from ssfit.data.files._headers import shown
from ssfit.data.files._numerals import sample_numbers
from ssfit.data.files._options import option
from ssfit.data.files._table import Table
from ssfit.data.files._vocabulary import plain

# The headers under which one convention prevails, and whose it is.
_CONVENTIONS = {
    "censor": "JMP. Minitab's default is the reverse, with the lower code for still working",
    "status": "R",
    "delta": "textbooks",
    "δ": "textbooks",
}
# The codes for still working and for failed that R takes.
_PAIRS = (("0", "1"), ("false", "true"), ("1", "2"))


def readings_of(role: str, words: set[str], counted: bool) -> list[dict[str, int]]:
    """Both ways to read a pair of codes, the more usual one first."""
    pairs = {"censor": [("1", "0")], "status": _PAIRS, "mode": [] if counted else _PAIRS[:1]}
    for pair in pairs.get(role, []):
        if words <= set(pair):
            codes = (Outcome.CENSORED, Outcome.FAILED)
            return [dict(zip(way, codes, strict=True)) for way in (pair, pair[::-1])]
    return []


def likelier_reading(
    table: Table, name: str, readings: list[dict[str, int]], usual: IntArray
) -> dict[str, int]:
    """The usual reading, if the header has one and the times do not speak against it."""
    (working, failed), whose = readings[0], _CONVENTIONS.get(plain(name))
    one, other = (f"{a}=censored,{b}=failed" for a, b in readings)
    if whose is None or ends_together(table, usual == Outcome.FAILED):
        raise DataError(
            f"{table.name} has the codes {working} and {failed} under {shown(name)}, and either "
            f"could mean that the unit failed. Say what each means, with "
            f"{option('modes', 'CODE=failed,CODE=censored')}."
        )
    taken = f"Under {shown(name)}, {failed} is read as failed and {working} as still working"
    if ends_together(table, usual == Outcome.CENSORED):
        table.note("read-as", f"{taken}, as the times bear out.")
    else:
        table.doubt(
            "guessed-outcome",
            f"{taken}, as in {whose}. Confirm that with {option('modes', one)}, or if it is the "
            f"other way round, give {other}.",
        )
    return readings[0]


def ends_together(table: Table, rows: BoolArray) -> bool:
    """Whether these rows, and no others, share the last time, as the survivors of a test do."""
    times = sample_numbers(table, table.roles["time"][0]) if "time" in table else None
    if times is None or np.isnan(times).any():
        return False
    rows = rows[: times.size]
    several = rows.sum() > 1 or "frequency" in table
    return bool(several and not rows.all() and np.array_equal(rows, times == times.max()))
