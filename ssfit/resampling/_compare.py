"""Several fits side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssfit._errors import DataError
from ssfit._types import Seed
from ssfit.checks._residuals import has_residuals
from ssfit.likelihood._terms import CAUSES, TIMES
from ssfit.resampling._goodness import can_be_tested, goodness_of_fit, statistics_for
from ssfit.results._fit import Fit, as_fit
from ssfit.results._views import has_curve


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    times: ArrayLike = (),
    *,
    replicates: int = 0,
    rng: Seed = None,
    workers: Any = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """Set fits side by side, the best first among those that can be ranked.

    AIC compares likelihoods of the same data only. If some fits use counts and others do not, or
    their records differ, each group has an AIC column of its own, such as ``aic (times)``. The
    distance ``ks`` from the nonparametric curve can be compared across groups.

    Parameters
    ----------
    fits : list of Fit, or dict of name to Fit
    times : array_like, optional
        Adds each fit's reliability at these times, and its standard error.
    replicates : int, optional
        Adds the statistics and p-values of `goodness_of_fit`, on the first fit's cells.
    rng, workers, progress
        As in `bootstrap`.

    Returns
    -------
    DataFrame
        A row for each fit.

    Examples
    --------
    >>> data = ss.datasets.battery()
    >>> ss.compare([ss.fit(law, data) for law in (ss.Lognormal(), ss.Weibull())]).round(2)
                 parameters    llf    aic  delta_aic    ks
    model
    Weibull()             2 -38.21  80.42       0.00  0.15
    Lognormal()           2 -38.58  81.15       0.73  0.18
    """
    named = named_fits(fits)
    groups: dict[tuple[str, bytes], list[str]] = {}
    for name, fit in named.items():
        groups.setdefault(evidence_of(fit), []).append(name)
    kinds = [kind for kind, _ in groups]
    rows: dict[str, dict[str, Any]] = {}
    for number, (kind, names) in enumerate(zip(kinds, groups.values(), strict=True), 1):
        label = kind if kinds.count(kind) == 1 else f"{kind}, data {number}"
        names.sort(key=lambda name: named[name].aic)
        for name in names:
            fit = named[name]
            ranks = {"llf": fit.llf, "aic": fit.aic, "delta_aic": fit.aic - named[names[0]].aic}
            rows[name] = {"parameters": len(fit.params)}
            rows[name] |= ranks if len(groups) == 1 else {f"aic ({label})": fit.aic}

    checks = {}
    for name, fit in named.items():
        first = next(other for other in named.values() if _seen(other) == _seen(fit))
        first = first if _is_judged_by_curve(fit) and _is_judged_by_curve(first) else fit
        checks[name] = _checks(
            fit, first, times, replicates, rng=rng, workers=workers, progress=progress
        )
    ranked = pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"))
    return ranked.join(pd.DataFrame.from_dict(checks, "index"))


def named_fits(fits: Iterable[Fit] | Mapping[str, Fit]) -> dict[str, Fit]:
    """Fits under the user's names, or else under the calls that build their models."""
    if not np.iterable(fits) or not (given := list(fits)):
        raise DataError("Give a list of fits, or a dict of names and fits.")
    if isinstance(fits, Mapping):
        return {str(name): as_fit(fit) for name, fit in fits.items()}
    named: dict[str, Fit] = {}
    for number, fit in enumerate(map(as_fit, given), 1):
        name = f"{fit._template!r}{fit._view.words}"
        named[f"{name} #{number}" if name in named else name] = fit
    return named


def _seen(fit: Fit, counts: bool = False) -> bytes:
    """What was observed, in a form that ignores the order and the labels of units."""
    if not fit.data._hold_lives:
        names = [name for name in fit.data._columns if name != "unit"]
        table = np.array([getattr(fit.data, name) for name in names])
        return table[:, np.lexsort(table)].tobytes()
    rows = fit.data._observations()
    columns = [
        rows.without_shocks().lower,
        rows.upper,
        0 * rows.lower if rows.entry is None else rows.entry,
    ]
    if counts:
        columns += [rows.shocks, rows.outcome, rows.until_entry().time]
        if (episodes := rows.episodes) is not None:
            # One number stands for each unit's episodes, and all but surely differs if they do.
            columns.append(episodes.sums(np.sqrt(episodes.end * (episodes.shocks + 2))))
    distinct, which = np.unique(np.transpose(columns), axis=0, return_inverse=True)
    return distinct.tobytes() + np.bincount(which.ravel(), rows.frequency).tobytes()


def evidence_of(fit: Fit) -> tuple[str, bytes]:
    """What a fit's likelihood is the likelihood of."""
    kind = fit.likelihood._evidence.kind
    return kind, _seen(fit, counts=fit.data._hold_counts and kind not in (TIMES, CAUSES))


def _is_judged_by_curve(fit: Fit) -> bool:
    return has_curve(fit._whole) and not has_residuals(fit.model, fit.data)


def _checks(
    fit: Fit, first: Fit, times: ArrayLike, replicates: int, **options: Any
) -> dict[str, float]:
    if not can_be_tested(fit):
        return {"ks": np.nan}
    with np.errstate(all="ignore"):
        test = statistics_for(first)
        row = {"ks": test.distance(fit._whole.model, fit.likelihood._evidence.rows)[0]}
    if replicates:
        tests = goodness_of_fit(fit, replicates, cells=test.edges, **options)
        row |= {"ks_pvalue": tests.at["ks", "pvalue"], "chi2": tests.at["chi2", "statistic"]}
        row["chi2_pvalue"] = tests.at["chi2", "pvalue"]
    for time, found in fit.reliability(times, method="delta").iterrows() if has_curve(fit) else ():
        row |= {f"R({time:.10g})": found["estimate"], f"se({time:.10g})": found["se"]}
    return row
