"""The labels that join a log to its register: which columns hold them, and when two are alike."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ssfit._errors import DataError
from ssfit.data.events._moments import dated_columns
from ssfit.data.files._cells import is_number, text_of
from ssfit.data.files._headers import listed, roles_of
from ssfit.data.files._load import lacking
from ssfit.data.files._options import Options, option
from ssfit.data.files._table import SAMPLE_ROWS, Table
from ssfit.data.files._vocabulary import plain

_WHOLE = re.compile(r"(\x00\d+)[.,]0{1,2}(?=\x00|$)")
_ZEROS = re.compile(r"(?<![^\x00])0+(?=\d)")
_PLAIN_NUMBER = re.compile(r"(0|[1-9][0-9]{0,14})(\.0)?")
# A column with no more distinct numbers than this may hold codes, and not labels.
_FEW_CODES = 50


def keys_of(labels: Any) -> list[str]:
    """Labels in the form in which they are matched: 'P 7' is 'p7', and 7.0 is '7'."""
    # All are treated as one text, which is several times quicker than one by one.
    text = "".join([f"\0{text_of(label)}" for label in labels])
    if text.count("\0") != len(labels):
        raise DataError("A unit's label holds a null character. Take it out.")
    text = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    return _WHOLE.sub(r"\1", text).split("\0")[1:]


def without_zeros(keys: Any) -> list[str]:
    """Without the zeros that begin a number."""
    return _ZEROS.sub("", "\0".join(keys)).split("\0") if len(keys) else []


def keys(table: Table) -> pd.Categorical:
    """Each row's label as it is matched, or missing if it is blank."""
    rows, labels = pd.factorize(table["unit"])
    # The blank comes first, so that its code, less 1, is that of a missing value.
    codes, distinct = pd.factorize(np.array(["", *keys_of(labels.tolist())], dtype=object))
    return pd.Categorical.from_codes(codes[rows + 1] - 1, distinct[1:])


def as_written(table: Table, rows: Any) -> Any:
    """The user's own labels in some rows. A file's are whole numbers if that loses nothing."""
    labels = table["unit"].iloc[rows]
    if table.file is None and labels.dtype.kind not in "Of":
        return labels.to_numpy()
    text = np.array([" ".join(text_of(x).split()) for x in labels.to_numpy()], dtype=object)
    numeric = table.file is not None or labels.dtype.kind == "f"
    if numeric and all(map(_PLAIN_NUMBER.fullmatch, text)):
        return text.astype(float).astype("int64")
    return text


def find_unit_columns(log: Table, register: Table | None) -> None:
    """Unless the user named them, take the two columns whose labels match."""
    if register is None:
        log.roles["unit"] = _named_as_labels(log)
        if not log.roles["unit"]:
            raise lacking(log, "the unit of each event")
        return
    if "unit" in log and "unit" in register:
        return
    pairs = _matching_columns(log, register) or [
        (i, j)
        for i in _named_as_labels(log)
        for j in _named_as_labels(register)
        if plain(log.names[i]) == plain(register.names[j]) != "id"
    ]
    # Work orders have numbers too, which may run through those of the units. But they never repeat.
    pairs = [pair for pair in pairs if not log.cells[pair[0]].is_unique] or pairs
    pairs = [(i, j) for i, j in pairs if plain(log.names[i]) == plain(register.names[j])] or pairs
    if len(pairs) != 1:
        found = "Several pairs of columns" if pairs else "No two columns"
        raise DataError(
            f"{found} share their labels between the log ({listed(log.header)}) and the register "
            f"({listed(register.header)}). Name the units' column in each, with "
            f"{option('columns', 'unit=NAME --column unit=NAME')}."
        )
    log.roles["unit"], register.roles["unit"] = ([place] for place in pairs[0])


def _named_as_labels(table: Table) -> list[int]:
    """The columns whose headers suggest labels. If one of them repeats, it is the unit's."""
    places = table.roles.get("unit") or [
        place
        for place, name in enumerate(table.names)
        if "unit" in roles_of([name], Options()) and place not in table.declined
    ]
    return [place for place in places if not table.cells[place].is_unique] or places


def _candidates(table: Table) -> list[int]:
    if "unit" in table:
        return table.roles["unit"]
    taken = {*dated_columns(table), *table.declined}
    return [place for place in range(len(table.header)) if place not in taken]


def _matching_columns(log: Table, register: Table) -> list[tuple[int, int]]:
    """The pairs of columns in which most of the log's values are among the register's."""
    assets = len(register.cells.astype(str).drop_duplicates())
    known = {
        place: set(without_zeros(keys_of(values)))
        for place in _candidates(register)
        if len(values := register.cells[place].dropna().unique()) > assets / 2 or "unit" in register
    }
    pairs, titled = [], _named_as_labels(log)
    for ours in _candidates(log):
        column = log.cells[ours]
        sample = without_zeros(keys_of(column.iloc[:: len(column) // SAMPLE_ROWS + 1].dropna()))
        # Priorities and the numbers of work orders could match too, unless a header says otherwise.
        varied = len(set(sample)) > _FEW_CODES and not column.is_unique
        distinctive = ours in titled or varied or not all(map(is_number, sample))
        for theirs, labels in known.items():
            words = set(plain(log.names[ours]).split()) & set(plain(register.names[theirs]).split())
            if (distinctive or words) and sum(key in labels for key in sample) > len(sample) / 2:
                pairs.append((ours, theirs))
    return pairs
