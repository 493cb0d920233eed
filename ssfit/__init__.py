"""Reliability of things that shocks damage while their strength fades.

The names in ``__all__`` are the public API. Every module and attribute whose name begins with
an underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ssfit._errors import DataError as DataError
from ssfit._errors import FitWarning as FitWarning
from ssfit._errors import ModelError as ModelError

__version__ = "0.4.0"

if _TYPE_CHECKING:
    from ssfit._public import *  # noqa: F403
else:
    # A folder shares its name with the function `likelihood`, and would hide it when first loaded.
    _import_module("ssfit.likelihood")
    del globals()["likelihood"]

    def __getattr__(name: str) -> object:
        # The numerical libraries load with the first name that needs them, and not for --help.
        if "__all__" not in globals() and (name == "__all__" or not name.startswith("_")):
            public = {n: x for n, x in vars(_import_module("ssfit._public")).items() if n[0] != "_"}
            globals().update(public, __all__=sorted(public))
        if name not in globals():
            raise AttributeError(f"module 'ssfit' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        __getattr__("__all__")
        return list(globals()["__all__"])
