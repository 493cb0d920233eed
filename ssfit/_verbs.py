"""The public names that fit, analyse and report. ``ssfit`` loads them on first use."""

import ssfit.plot as plot
from ssfit.analysis._ageing import Ageing, ageing
from ssfit.analysis._demonstration import units_to_demonstrate
from ssfit.analysis._forecast import Forecast, forecast
from ssfit.analysis._order import order
from ssfit.analysis._planning import best_inspections, expected_errors, units_needed
from ssfit.analysis._remaining import RemainingLife, remaining_life
from ssfit.analysis._replacement import Replacement, replacement
from ssfit.inference._fit import Fit, fit
from ssfit.inference._likelihood import Likelihood, likelihood
from ssfit.inference._nonparametric import kaplan_meier
from ssfit.inference._poisson_check import poisson_check
from ssfit.report._page import write_report
from ssfit.report._saved import load, save
from ssfit.resampling._bootstrap import Bootstrap, bootstrap
from ssfit.resampling._compare import compare
from ssfit.resampling._goodness import goodness_of_fit
from ssfit.resampling._nested import lr_test, shock_effect
from ssfit.resampling._posterior import Posterior, posterior
from ssfit.resampling._study import study

__all__ = [
    "Ageing",
    "Bootstrap",
    "Fit",
    "Forecast",
    "Likelihood",
    "Posterior",
    "RemainingLife",
    "Replacement",
    "ageing",
    "best_inspections",
    "bootstrap",
    "compare",
    "expected_errors",
    "fit",
    "forecast",
    "goodness_of_fit",
    "kaplan_meier",
    "likelihood",
    "load",
    "lr_test",
    "order",
    "plot",
    "poisson_check",
    "posterior",
    "remaining_life",
    "replacement",
    "save",
    "shock_effect",
    "study",
    "units_needed",
    "units_to_demonstrate",
    "write_report",
]
