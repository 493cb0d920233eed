"""The models that a fit or a posterior leaves plausible, for decisions to be tried on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssfit._arguments import as_count
from ssfit._types import FloatArray
from ssfit.limits._draws import Draws
from ssfit.results._result import Result

# A limit that may be wrong less often than this takes that many times as many draws.
_USUAL_TAIL = 0.05
# A risk is as good as 0 if it is below this share of what the data allow.
_VANISHED = 1e-2


@np.errstate(all="ignore")
def plausible_models(
    result: Result, replicates: int, tail: float, guide: Callable[[Any], FloatArray]
) -> tuple[Any, Draws]:
    """About so many of a result's draws, as one model with a case for each, and those draws.

    They are for limits that are each wrong with the chance `tail`. `guide` is a quick stand-in for
    the decision: some measures of risk under such a model, shaped (cases, measures). The draws are
    spread evenly over their sum, so that few do nearly as well as all.
    """

    def as_models(links: FloatArray) -> Any:
        return result._view(result._template._linked(dict(zip(result._names, links, strict=True))))

    count = round(as_count(replicates, "replicates", 2) * max(1, _USUAL_TAIL / tail))
    every = result._limits.draws(lambda links: guide(as_models(links)))
    risks = guide(as_models(every.points))
    if every.ran_off:
        every = every._replace(ran_off=_led_by_a_boundary(every, risks))
    some = every.fewer(risks.sum(axis=1), count)
    return as_models(some.points), some


def _led_by_a_boundary(draws: Draws, risks: FloatArray) -> Any:
    """The draws whose rise in the total is mostly that of measures which are estimated as 0.

    A group with no failures has such a measure. The others keep their usual limits.
    """
    best = risks[draws.deviance.argmin()]
    vanished = best < _VANISHED * np.nanmax(risks[draws.deviance < 4], axis=0, initial=0)
    if vanished.all() or not vanished.any():
        return True
    return risks[:, vanished].sum(axis=1) > np.abs(risks.sum(axis=1) - best.sum()) / 2
