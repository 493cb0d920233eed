"""The models that a fit or a posterior leaves plausible, for decisions to be tried on."""

from typing import Any

import numpy as np

from ssfit._arguments import as_count
from ssfit._errors import warn
from ssfit._types import FloatArray
from ssfit.inference._fit import Fit, as_fit
from ssfit.inference._result import Result
from ssfit.models._counting import counts_shocks
from ssfit.resampling._bootstrap import bootstrap
from ssfit.resampling._posterior import Posterior


def source_of_models(result: Result) -> str:
    """A fit is bootstrapped, unless its refits are slow.

    They are if they need a convolution, an average over units, or a sum over counts at each entry.
    """
    if isinstance(result, Posterior):
        return "posterior"
    base = result._template._base()
    late = (
        counts_shocks(base) and getattr(result.likelihood._evidence.rows, "entry", None) is not None
    )
    return "matching-prior" if late or base._effects() or not base._is_quick() else "bootstrap"


def plausible_models(result: Result, replicates: int, rng: np.random.Generator) -> Any:
    """So many draws or replicates, as one model with a case for each."""
    shares = (np.arange(count := as_count(replicates, "replicates", 2)) + 0.5) / count
    if isinstance(result, Posterior):
        links = result._links[:, (shares * result._links.shape[1]).astype(int)]
    elif source_of_models(result) == "bootstrap":
        links = _bootstrapped(as_fit(result), count, rng)
    else:
        estimate = as_fit(result)._estimate
        with np.errstate(all="ignore"):
            points, weights = estimate.draws
            picked = points[:, np.searchsorted(weights.cumsum(), shares)]
            links = estimate.problem.coordinates.stacked_links(picked)[..., 0]
    return result._view(result._template._linked(dict(zip(result._names, links, strict=True))))


def _bootstrapped(fit: Fit, replicates: int, rng: np.random.Generator) -> FloatArray:
    links = bootstrap(fit, replicates, rng=rng)._links
    if np.isnan(links).any():
        warn("Some bootstrap replicates have no estimate. Others stand in for them.")
        known = np.flatnonzero(~np.isnan(links).any(axis=0))
        links = links[:, np.resize(known, replicates)]
    return links
