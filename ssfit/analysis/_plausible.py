"""The models that a fit or a posterior leaves plausible, for decisions to be tried on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._arguments import as_count
from ssfit._types import FloatArray
from ssfit.inference._draws import Draws
from ssfit.inference._result import Result


@np.errstate(all="ignore")
def plausible_models(
    result: Result, replicates: int, guide: Callable[[Any], FloatArray]
) -> tuple[Any, Draws]:
    """About so many of a result's draws, as one model with a case for each, and those draws.

    `guide` is a quick stand-in for the decision: some chances of failure under such a model, or
    multiples of them, shaped (cases, chances). The draws are spread evenly over their sum, so that
    few do nearly as well as all.
    """

    def as_models(links: FloatArray) -> Any:
        return result._view(result._template._linked(dict(zip(result._names, links, strict=True))))

    count = as_count(replicates, "replicates", 2)
    every = result._draws(lambda links: guide(as_models(links)))
    some = every.fewer(guide(as_models(every.points)).sum(axis=1), count)
    return as_models(some.points), some
