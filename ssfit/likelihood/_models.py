"""Every model that has a likelihood. Importing its file registers it."""

from ssfit.likelihood import (
    _arrivals,
    _competing,
    _cumulative,
    _extreme,
    _lifetimes,
    _mixed,
    _path,
    _process,
)

__all__ = [
    "_arrivals",
    "_competing",
    "_cumulative",
    "_extreme",
    "_lifetimes",
    "_mixed",
    "_path",
    "_process",
]
