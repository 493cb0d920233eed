"""Saved fits of earlier format versions, as the present version holds them."""

import re
from typing import Any

import pandas as pd

from ssfit._findings import Finding, Note
from ssfit.results._saved_data import written_findings


def upgraded(body: dict[str, Any]) -> dict[str, Any]:
    if body["version"] < 3:
        _add_levels(body)
    if body["version"] < 4:
        _code_the_sentences(body["data"])
    return body


def _code_the_sentences(data: dict[str, Any]) -> None:
    """Versions 1 to 3 kept the reader's doubts as `notes`, and its notes as `remarks`.

    A doubt that a formula settles ended by naming its column, which becomes its subject.
    """
    doubts = []
    for text in map(str, data.get("notes", [])):
        column = re.search(r" covariates=(.*)\.$", text)
        doubts.append(Finding("stored", text, column and column[1]))
    notes = [Note("stored", str(text)) for text in data.get("remarks", [])]
    data["findings"] = written_findings([*doubts, *notes])


def _add_levels(body: dict[str, Any]) -> None:
    """Versions 1 and 2 kept no levels of a category, but the coefficients' names show them."""
    coefficients = "\n".join(body["posterior" if "posterior" in body else "params"])
    body["levels"] = {}
    for column in body["data"].get("covariates", []):
        if column["type"] not in ("object", "category"):
            continue
        labels = sorted(dict.fromkeys(x for x in column["values"] if x is not None), key=str)
        if fitted := _in_fitted_order(column["name"], labels, coefficients):
            labels = fitted
            body["levels"][column["name"]] = list(dict.fromkeys(map(str, labels)))
        if column["type"] == "category":
            kind = str(pd.Index(labels).dtype)
            column.update(categories={"type": kind, "values": labels}, ordered=False)


def _in_fitted_order(name: str, labels: list[Any], coefficients: str) -> list[Any]:
    """A column's labels in the order of their coefficients, or none if no coefficient names it.

    In lot[T.b] and C(lot)[T.b] the baseline is the level left out. In load:lot[a] none is.
    """
    for contrast in ("T.", ""):
        column = rf"[\[:](?:{re.escape(name)}|C\({re.escape(name)}\))\[{re.escape(contrast)}"
        if starts := [match.end() for match in re.finditer(column, coefficients)]:
            places = {
                label: next((x for x in starts if coefficients.startswith(f"{label}]", x)), -1)
                for label in labels
            }
            return sorted(labels, key=places.__getitem__)
    return []
