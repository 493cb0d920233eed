"""The tests that a report adds to the quick checks of every fit."""

from typing import NamedTuple

import pandas as pd

from ssfit._alarms import MILD_ALARM
from ssfit._findings import Finding
from ssfit.checks._poisson import has_counts, poisson_check
from ssfit.checks._residuals import residuals_decide
from ssfit.models._interface import arrivals_of, has_life
from ssfit.models._shock_types import cause_of_type
from ssfit.parts._arrivals import Poisson
from ssfit.resampling._goodness import until_clear
from ssfit.results._fit import Fit
from ssfit.results._result import Result

# With more events, the quick checks find any gap that matters, and such a test finds any gap.
_MOST_EVENTS = 300


class Tests(NamedTuple):
    """Their results, a doubt if they reject the model, and the number of samples simulated."""

    tables: list[pd.DataFrame]
    misfits: list[Finding]
    replicates: int


def further_tests(fit: Result, replicates: int, seed: int) -> Tests:
    """Tests of fit by simulation, where they could change the verdict, and the Poisson check."""
    tables, misfits, simulated = [], [], 0
    in_doubt = not any(doubt.code == "misfit" for doubt in fit.warnings)
    model, data = fit._template, fit.data
    telling = (has_life(model) and data._hold_lives) or residuals_decide(model, data)
    small = fit.likelihood._problem.events[0] <= _MOST_EVENTS
    if replicates and in_doubt and telling and small and isinstance(fit, Fit):
        tables.append(test := until_clear(fit, replicates, seed))
        simulated = sum(test.attrs["replicates"].values())
        if (pvalue := test["pvalue"].min()) <= MILD_ALARM:
            text = (
                f"A test of fit by simulation rejects the model (p = {pvalue:.2g}). Look at the "
                "plots, and try another model."
            )
            misfits.append(Finding("misfit", text, pvalue=pvalue))
    # The counts are tested against one steady rate, which other arrivals do not claim.
    if has_counts(data) and isinstance(arrivals_of(model), Poisson) and not cause_of_type(model):
        tables.append(poisson_check(data).dropna())
    return Tests(tables, misfits, simulated)
