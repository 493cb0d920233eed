"""Plots. Each takes an optional matplotlib ``ax``, draws on it and returns it.

Without ``ax`` a plot has a figure of its own, outside pyplot. It shows as the result of a
notebook cell, and ``.figure.savefig(path)`` saves it.
"""

from ssfit.report._backtest import backtest
from ssfit.report._curves import damage, hazard, reliability
from ssfit.report._decisions import replacement, shortlist
from ssfit.report._degradation import degradation, residuals
from ssfit.report._life_stress import life_stress
from ssfit.report._mechanisms import ageing, causes, lifetimes
from ssfit.report._probability import probability
from ssfit.report._shocks import shocks
from ssfit.report._uncertainty import compare, profile, study

__all__ = [
    "ageing",
    "backtest",
    "causes",
    "compare",
    "damage",
    "degradation",
    "hazard",
    "life_stress",
    "lifetimes",
    "probability",
    "profile",
    "reliability",
    "replacement",
    "residuals",
    "shocks",
    "shortlist",
    "study",
]
