"""Doubts of what went into a fit: its records and its formulas."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ssfit._accuracy import noting
from ssfit._findings import Finding, Note
from ssfit.checks._fitted import Fitted
from ssfit.data._records import counted
from ssfit.models._interface import as_regression, conditions_of, covariates_of, has_life


def of_the_likelihood(fitted: Fitted) -> Iterable[Finding]:
    """What had to be assumed in order to set the model against these records."""
    return fitted.likelihood._evidence.doubts


def of_the_records(fitted: Fitted) -> Iterable[Finding]:
    """What the reader had to assume, and what the records allow but may be a mistake."""
    return *fitted.data._reading_doubts(covariates_of(fitted.model)), *fitted.data._doubts()


def changing_covariates(fitted: Fitted) -> Iterator[Finding]:
    """The covariates that change during a life, and that no formula uses."""
    for name in fitted.data._changing():
        if name not in covariates_of(fitted.model):
            text = (
                f"{name!r} changes during the units' lives, and this fit takes no notice of it. To "
                f"allow for it, give a formula such as 'speed ~ {name}', with formulas= "
                "(--formula)."
            )
            yield Finding("unused-column", text, name)


def shocks_at_zero(fitted: Fitted) -> Iterator[Finding]:
    """Where the likelihood has put shocks at age 0, at which a rate may be 0 or infinite."""
    used: Any = getattr(fitted.rows, "history", None)
    seen = used and fitted.data._observations().history
    if seen and used.end.all() and (count := int((seen.end == 0).sum())):
        yield Note(
            "read-as",
            f"The fit keeps {counted(count, fitted.data._noun)} at age 0, as if rounded down from "
            f"{used.end.min():g}, which is half of the least positive age in the records.",
        )


def sign_of_energy(fitted: Fitted) -> Iterator[Finding]:
    """Whether an assumed activation energy makes heat lengthen life, as a wrong sign does."""
    model = fitted.model
    if (tested := conditions_of(model)) is None or not has_life(model):
        return
    for formula in tested.formulas.values():
        assumed = formula.columns_in(offset=True, function="arrhenius") - tested.estimated
        for column in sorted(assumed - tested.levels.keys()):
            values = tested.values(0)
            with noting():
                cool, hot = (
                    as_regression(model).at(values | {column: values[column] + x}) for x in (0, 10)
                )
                age = np.atleast_1d(cool._typical())
                longer = hot._rough_tails(age).below < cool._rough_tails(age).below - 1e-6
            if longer.all():
                yield Finding(
                    "formula",
                    f"Under {formula.offset}, units last longer as {column} rises. Unless that is "
                    "meant, change the sign: an activation energy is positive in the formula of a "
                    "life's scale, and negative in that of a speed or a rate.",
                    column,
                )
