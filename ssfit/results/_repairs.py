"""What a fit of arrivals alone says in words: the trend, and what a repair restores."""

from typing import Any

import numpy as np
import pandas as pd

from ssfit.checks._residuals import watched_by
from ssfit.data._observations import Observations
from ssfit.limits._intervals import normal_quantile
from ssfit.models._interface import without_formulas
from ssfit.models._virtual_age import VirtualAge
from ssfit.parts._poisson import PowerLawPoisson


def trend_in_words(fit: Any, parameters: pd.DataFrame, level: float) -> list[str]:
    """By the exponent of a power law if one was estimated, and otherwise by Laplace's test."""
    model, rows, noun = without_formulas(fit._template), fit.data._observations(), fit.data._noun
    if isinstance(model, PowerLawPoisson) and "exponent" in parameters.index:
        exponent, lower, upper = parameters.loc["exponent", ["estimate", "lower", "upper"]]
        way = int(lower > 1) - int(upper < 1)
        evidence = f"exponent {exponent:.3g}, {100 * level:g}% limits {lower:.3g} to {upper:.3g}"
    elif rows.history is not None and not rows.failed.any():
        score = laplace_score(rows)
        way = int(np.sign(score)) * (abs(score) > normal_quantile(level))
        evidence = f"Laplace's test gives z = {score:.1f}"
        # From new, even machines that are renewed at each repair start with a quiet spell.
        renewed = "gap" in model._inner() or getattr(model, "restoration", 0) == 1
        if way and (renewed or parameters["upper"].get("restoration") == 1):
            way, evidence = 0, f"each {noun} may leave a machine as good as new"
    else:
        return []
    verdict = {
        1: f"getting worse. {noun.capitalize()}s come ever faster as units age",
        -1: f"getting better. {noun.capitalize()}s come ever more slowly as units age",
        0: f"not shown. The rate of {noun}s may be steady",
    }
    return [f"Trend: {verdict[way]} ({evidence})."]


def laplace_score(rows: Observations) -> float:
    """How late events fall in their units' records, as a standard normal score if rates are steady.

    Each event's share of its unit's time under watch is then uniform, whatever that unit's rate.
    The variance is that of the units' sums where it is the larger, as when events come in bursts.
    """
    events = rows.history
    assert events is not None
    end = rows.time[events.row]
    entry = 0 * end if rows.entry is None else rows.entry[events.row]
    counts = (events.end >= entry) & (events.end < end)
    at_event, at_end = (watched_by(rows, np.positive, x) - entry for x in (events.end, end))
    sums = events.sums(np.where(counts, at_event / np.maximum(at_end, 1e-300) - 0.5, 0.0))
    scatter = rows.frequency @ (sums - rows.mean(sums)[0]) ** 2
    variance = max(rows.frequency @ events.sums(1.0 * counts) / 12, scatter, 1e-300)
    return float(rows.frequency @ sums / np.sqrt(variance))


def restoration_in_words(fit: Any, parameters: pd.DataFrame, level: float) -> list[str]:
    model = without_formulas(fit._template)
    if not isinstance(model, VirtualAge) or "restoration" not in parameters.index:
        return []
    share, lower, upper = parameters.loc["restoration", ["estimate", "lower", "upper"]]
    # The quantiles of a posterior only come near the ends of the range.
    near = parameters.at["restoration", "se"] / 4 if fit._priors() else 1e-3 * (upper - lower)
    age = "a machine's virtual age" if model.memory == "all" else "the age gained since the last"
    ends = {
        (True, True): 'The data rule out both "as bad as old" and "as good as new".',
        (True, False): 'The data rule out "as bad as old", but not "as good as new".',
        (False, True): 'The data rule out "as good as new", but not "as bad as old".',
        (False, False): 'The data rule out neither "as bad as old" nor "as good as new".',
    }
    return [
        f"A repair takes off {share:.0%} of {age} ({100 * level:g}% limits {lower:.0%} to "
        f"{upper:.0%}). {ends[lower > near, upper < 1 - near]}"
    ]
