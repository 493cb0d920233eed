"""The subcommand that shows what was read, before any fit."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ssfit._findings import notes_among
from ssfit.cli import _options as opt
from ssfit.cli._print import check_outputs, keep, print_json, write_csv
from ssfit.cli._subject import Subject


def read(
    subject: Subject,
    json: opt.Json = False,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="Write the rows that were set aside, as CSV.", metavar="FILE"
        ),
    ] = None,
) -> None:
    """Show what is read, with no fit: each column's role, the dates, and where every row went.

    Example:

    ssfit read battery.csv
    """
    from ssfit.results._summary import Summary

    check_outputs(subject.file, output=output)
    records = subject.records()
    keep([*records._findings, *records._doubts()])
    aside = records.set_aside
    tables = [
        table | {"set_aside": dict(Counter(aside["reason"][aside["file"] == table["file"]]))}
        for table in records._tables
    ]
    if output:
        write_csv(aside, output)
    if json:
        print_json(
            kind=type(records).__name__,
            data=records._describe(),
            columns=records.roles,
            tables=tables,
        )
        return
    notes = [note for note in notes_among(records._findings) if note.code != "set-aside"]
    sections = [section for table in tables for section in _sections(table)]
    print(
        Summary.of(
            f"{type(records).__name__}: {records._describe()}", *sections, ("Notes", list(notes))
        )
    )


def _sections(table: dict[str, Any]) -> list[tuple[str, Any]]:
    columns = []
    for name, role in table["columns"].items():
        span = ", from {} to {}".format(*table["dates"][role]) if role in table["dates"] else ""
        columns.append(f"{name}: {role or 'no role'}{span}")
    rows = [f"{table['used']:,} used"]
    rows += [f"{count:,} set aside: {reason}" for reason, count in table["set_aside"].items()]
    return [(f"Columns of {table['file']}", columns), (f"Its {table['rows']:,} rows", rows)]
