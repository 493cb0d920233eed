"""What divides the values of a text file: whichever makes the best table of its first rows."""

import csv
import io
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

from ssfit._errors import DataError
from ssfit.data.files._aligned import split_at_gaps, split_at_gutters, split_at_spaces
from ssfit.data.files._cells import is_value
from ssfit.data.files._locate import Complete, Header, Promise, filled, find_header
from ssfit.data.files._options import HEAD_ROWS, MOST_COLUMNS, Options

# Enough for the rows in which a header is looked for, and as many below it.
_HEAD_BYTES = 2**17
# No aligned table is wider, and finding the gutters takes memory in proportion.
_WIDEST_LINE = 2000


class Dialect(NamedTuple):
    mark: str
    header: Header
    # The first rows, and the number of each one's last line.
    rows: list[list[str]]
    lines: list[int]
    # For aligned text, what turns it into text with tabs.
    with_tabs: Callable[[bytes], bytes] | None = None

    @property
    def sample(self) -> list[list[str]]:
        return [row for row in self.rows[self.header.below :] if filled(row)]

    @property
    def has_row_names(self) -> bool:
        """Whether each row begins with its number and the header does not, as R writes them."""
        width, rows = len(self.header.cells), self.sample
        numbers = [row[0] for row in rows if len(row) == width + 1 and row[0].isdigit()]
        counting = [[str(first + k) for k in range(len(rows))] for first in (0, 1)]
        return self.mark == "\t" and len(rows) > 1 and numbers in counting

    @property
    def hides_columns(self) -> bool:
        """Whether a single column such as 120,1 is two, since its header has a comma too."""
        lone = self.mark == ";" and self.header.promise == Promise.BARE_LIST
        rows = [self.header.cells, *self.sample]
        return lone and all(len(row) == 1 and "," in row[0] for row in rows)

    @property
    def merit(self) -> tuple[int, int, float, int]:
        width = len(self.header.cells) + self.has_row_names
        data = [row for row in self.sample if any(map(is_value, row))]
        regular = sum(len(row) == width for row in data) / max(len(data), 1)
        return self.header.promise, self.header.roles, regular, width


def find_dialect(data: bytes, name: str, options: Options, complete: Complete) -> Dialect:
    head = data[:_HEAD_BYTES]
    if len(data) > _HEAD_BYTES and b"\n" in head:
        head = head[: head.rindex(b"\n")]
    head = b"\n".join(head.split(b"\n")[: 4 * HEAD_ROWS])

    def tried(mark: str, with_tabs: Callable[[bytes], bytes] | None = None) -> Dialect:
        rows, lines = _first_rows(with_tabs(head) if with_tabs else head, mark)
        if any(len(row) > MOST_COLUMNS for row in rows):
            raise DataError(f"{name} has more columns than the limit, {MOST_COLUMNS:,}.")
        return Dialect(mark, find_header(rows, options, complete), rows, lines, with_tabs)

    # A semicolon is tried even if there is none, since that reads a single column.
    found = [tried(mark) for mark in ",;\t|" if mark == ";" or mark.encode() in head]
    found = [dialect for dialect in found if not dialect.hides_columns]
    complete_already = any(dialect.header.promise == Promise.COMPLETE for dialect in found)
    if not complete_already and b" " in head and max(map(len, head.split(b"\n"))) < _WIDEST_LINE:
        spaced = [tried("\t", split_at_spaces), tried("\t", split_at_gaps)]
        for line in {x.lines[x.header.below - 1] - 1 for x in spaced if x.header.roles}:
            spaced.append(tried("\t", partial(split_at_gutters, header=line)))
        # Prose has spaces too, so they divide values only where that gives rows of one width.
        found += [dialect for dialect in spaced if dialect.merit[2] > 0.5 and dialect.merit[3] > 1]
    best = max(found or [tried(",")], key=lambda dialect: dialect.merit)
    if best.header.promise == Promise.NOTHING:
        raise DataError(f"{name} needs a header and at least one row of data.")
    return best


def _first_rows(head: bytes, mark: str) -> tuple[list[list[str]], list[int]]:
    text = io.StringIO(head.decode(errors="ignore"))
    reader = csv.reader(text, delimiter=mark, skipinitialspace=True)
    rows = []
    lines = []
    with suppress(csv.Error):
        for row in islice(reader, 2 * HEAD_ROWS):
            rows.append(row)
            lines.append(reader.line_num)
    return rows, lines
