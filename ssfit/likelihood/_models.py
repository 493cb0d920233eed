"""Every model that has a likelihood. Importing its file registers it."""

from ssfit.likelihood import _arrivals, _lives, _path, _process, _shock_log

__all__ = ["_arrivals", "_lives", "_path", "_process", "_shock_log"]
