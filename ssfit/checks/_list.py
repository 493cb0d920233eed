"""Every check of a fit, in the order in which their findings are listed."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ssfit._findings import Finding
from ssfit.checks import _counts, _crossings, _curve, _inputs, _poisson, _search, _wear
from ssfit.checks._fitted import Fitted


class _Check(NamedTuple):
    findings: Callable[[Fitted], Iterable[Finding]]
    # Whether it is skipped for a model whose parameters were all given.
    needs_estimates: bool = False


# These are quick, so `fit` makes them, and warns of what they find.
AT_ONCE = (
    _Check(_inputs.of_the_likelihood),
    _Check(_search.of_the_maximum),
    _Check(_wear.course_of_wear),
    _Check(_inputs.sign_of_energy),
    _Check(_crossings.crossings, needs_estimates=True),
)
# These wait until the findings of a result are asked for.
ON_REQUEST = (
    _Check(_inputs.of_the_records),
    _Check(_search.unseen_component),
    _Check(_poisson.steady_rate),
    _Check(_inputs.changing_covariates),
    _Check(_inputs.shocks_at_zero),
    _Check(_wear.law_of_residuals, needs_estimates=True),
    _Check(_wear.direction_of_wear, needs_estimates=True),
    _Check(_wear.spread_of_wear, needs_estimates=True),
    _Check(_curve.failures_by_age),
    _Check(_counts.failures_by_shocks, needs_estimates=True),
    _Check(_curve.pooled_columns, needs_estimates=True),
)


@np.errstate(all="ignore")
def findings_of(fitted: Fitted, checks: Iterable[_Check]) -> tuple[Finding, ...]:
    made = [check for check in checks if fitted.likelihood.names or not check.needs_estimates]
    return tuple(finding for check in made for finding in check.findings(fitted))
