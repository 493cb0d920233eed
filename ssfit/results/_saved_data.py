"""Records and findings as the plain values that JSON can hold, and back."""

import base64
import inspect
import json
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import ssfit
from ssfit._findings import Finding, Note
from ssfit.data._failures import FailureRecords
from ssfit.data._modes import MODE_WORDS
from ssfit.data._records import Records
from ssfit.data._shock_log import ShockLog
from ssfit.data.files._options import MOST_BYTES

# Data of up to so many bytes are left as they can be read, and none unpack to more than so many.
_LEGIBLE, _MOST_UNPACKED = 10_000, 4 * MOST_BYTES


def public_class(name: str, base: type) -> Any:
    found = getattr(ssfit, name) if name in dir(ssfit) else None
    if not (inspect.isclass(found) and issubclass(found, base)):
        raise ValueError(f"{name!r} is not one of ssfit's classes")
    return found


def plain_labels(labels: Any) -> list[Any]:
    """Values of any type: missing ones as None, and all but text and numbers as text."""
    return [plain_label(label) for label in list(labels)]


def plain_label(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if pd.isna(label) is True:
        return None
    plain = isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label))
    return label if plain else str(label)


def _written_column(column: Any) -> dict[str, Any]:
    written: dict[str, Any] = {"type": str(column.dtype), "values": plain_labels(column)}
    if isinstance(kind := column.dtype, pd.CategoricalDtype):
        written |= {"categories": _written_column(kind.categories), "ordered": bool(kind.ordered)}
    return written


def _built_column(written: dict[str, Any]) -> pd.Series:
    values = pd.Series(written["values"], dtype=object)
    if written["type"] == "category":
        codes = pd.Index(written["categories"]["values"], dtype=object).get_indexer(values)
        categories = _built_column(written["categories"])
        return pd.Series(pd.Categorical.from_codes(codes, categories, written["ordered"]))
    kind = pd.api.types.pandas_dtype(written["type"])
    if isinstance(kind, pd.IntervalDtype):
        ends = values.str.extract(r".(.*), (.*).")
        left, right = (ends[side].astype(kind.subtype) for side in ends)
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, kind.closed))
    return values.astype(kind)


def _written_table(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{"name": name, **_written_column(column)} for name, column in table.items()]


def _built_table(written: list[dict[str, Any]]) -> dict[str, pd.Series]:
    return {column["name"]: _built_column(column) for column in written}


def _written_covariates(table: pd.DataFrame) -> dict[str, Any]:
    """A register's row is written once for a run of events, with the number of `repeats`."""
    new = np.arange(len(table)) == 0
    for _, column in table.items():
        values = column.astype(str) if column.dtype == object else column
        new[1:] |= np.diff(pd.factorize(values)[0]) != 0
    if new.all() or not table.shape[1]:
        return {"covariates": _written_table(table)}
    repeats = np.diff(np.flatnonzero(np.r_[new, True])).tolist()
    return {"covariates": _written_table(table[new]), "repeats": repeats}


def written_data(data: Any) -> dict[str, Any]:
    columns = {name: getattr(data, name).tolist() for name in data._columns}
    columns["unit"] = plain_labels(data.unit)
    if isinstance(data, FailureRecords):
        columns["mode"] = [MODE_WORDS[mode] for mode in columns["mode"]]
    if "upper" in columns:
        columns["upper"] = [time if time < np.inf else None for time in columns["upper"]]
    written: dict[str, Any] = {
        "kind": type(data).__name__,
        "columns": columns,
        **_written_covariates(data.covariates),
        "steps": None if data._step_table is None else _written_table(data._step_table),
        "event_values": None if data._event_values is None else _written_table(data._event_values),
        "tables": data._tables,
        "roles": list(data._roles.items()),
        "findings": written_findings(data._findings),
        "time_unit": data._time_unit,
        "shock_word": data._shock_word,
        "set_aside": {name: plain_labels(column) for name, column in data._set_aside.items()},
    }
    if data._hold_lives and data._hold_counts:
        written["counted_from"] = data.counted_from
    if data._hold_lives:
        written["born"] = None if data._born is None else np.datetime_as_string(data._born).tolist()
        written["retired"] = None if data._retired is None else data._retired.tolist()
        written["delay"] = None if data._delay is None else data._delay.tolist()
    if isinstance(data, ShockLog):
        ends = list(map(list, zip(plain_labels(data.end), data.end.values(), strict=True)))
        written["log"] = {"threshold": data.threshold, "end": None if data._assumed_end else ends}
    return written


def packed(written: dict[str, Any]) -> dict[str, Any]:
    """Data that are not small as their JSON, compressed by zlib and written in base 64."""
    text = json.dumps(written, allow_nan=False, separators=(",", ":")).encode()
    return (
        written
        if len(text) <= _LEGIBLE
        else {"zlib": base64.b64encode(zlib.compress(text, 4)).decode()}
    )


def _unpacked(written: dict[str, Any]) -> dict[str, Any]:
    if "zlib" not in written:
        return written
    try:
        return json.loads(
            zlib.decompressobj().decompress(base64.b64decode(written["zlib"]), _MOST_UNPACKED)
        )
    except zlib.error as error:
        raise ValueError(error) from None


def built_data(written: dict[str, Any]) -> Records:
    written = _unpacked(written)
    kind = public_class(written["kind"], Records)
    columns = written["columns"]
    log = written.get("log")
    options = {"threshold": log["threshold"], "end": log["end"] and dict(log["end"])} if log else {}
    options["covariates"] = {
        name: column.repeat(written.get("repeats", 1)).reset_index(drop=True)
        for name, column in _built_table(written.get("covariates", [])).items()
    }
    if kind._hold_lives and kind._hold_counts:
        options["counted_from"] = written.get("counted_from", "new")
    data: Records = (kind.between if "upper" in columns else kind)(**columns, **options)
    data._freeze(
        _findings=built_findings(written["findings"]), _shock_word=written.get("shock_word")
    )
    data._freeze(_roles=dict(written.get("roles", [])), _time_unit=written["time_unit"])
    data._freeze(_tables=tuple(written.get("tables", ())))
    data._freeze(_set_aside={name: tuple(x) for name, x in written.get("set_aside", {}).items()})
    for key, name in (("steps", "_step_table"), ("event_values", "_event_values")):
        if written.get(key):
            data._freeze(**{name: pd.DataFrame(_built_table(written[key]))})
    for key, held_as in (("born", "datetime64"), ("retired", "bool"), ("delay", "float")):
        if written.get(key) is not None:
            data._freeze(**{f"_{key}": np.array(written[key], held_as).reshape(len(data))})
    return data


def written_findings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [
        {
            "code": x.code,
            "text": str(x),
            "subject": x.subject,
            "facts": x.facts,
            "note": isinstance(x, Note),
        }
        for x in findings
    ]


def built_findings(written: list[dict[str, Any]]) -> tuple[Finding, ...]:
    return tuple(
        (Note if x["note"] else Finding)(x["code"], x["text"], x["subject"], **x["facts"])
        for x in written
    )
